use std::fmt;
use std::path::Path;

use serde_json::{Value, json};

/// Why a command failed. Each kind has its own exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file, board or system failure: exit code 1.
    System = 1,
    /// A bad option or bad input: exit code 2.
    Input = 2,
    /// Not converged, blown up or overflowed: exit code 3.
    Diverged = 3,
}

/// A failure, with a message that names its cause.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    /// What `--json` prints of a command that got some way.
    report: Option<Box<Value>>,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string(), report: None }
    }

    /// The kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn report(&self) -> Option<Value> {
        self.report.as_deref().cloned()
    }

    pub(crate) fn with_report(self, report: &impl serde::Serialize) -> Self {
        Self { report: Some(Box::new(json!(report))), ..self }
    }

    pub(crate) fn with_notes(mut self, notes: &[String]) -> Self {
        self.message.extend(notes.iter().flat_map(|note| ["; ", note]));
        self
    }

    /// The same failure, said of a file.
    pub(crate) fn of(self, path: &Path) -> Self {
        Self::new(self.kind, format_args!("{}: {self}", path.display()))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<parawave_core::Error> for Error {
    fn from(error: parawave_core::Error) -> Self {
        match error {
            parawave_core::Error::Memory => system!("out of memory: use a smaller --grid, --block or --threads"),
            _ => input!("{error}"),
        }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        system!("{error}")
    }
}

/// Says which file an I/O failure concerns.
pub(crate) trait OnFile<T> {
    fn on(self, action: &str, path: &Path) -> Result<T>;
}

impl<T, E: fmt::Display> OnFile<T> for Result<T, E> {
    fn on(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|error| system!("cannot {action} {}: {error}", path.display()))
    }
}

macro_rules! input {
    ($($message:tt)*) => { $crate::Error::new($crate::ErrorKind::Input, format_args!($($message)*)) };
}
macro_rules! system {
    ($($message:tt)*) => { $crate::Error::new($crate::ErrorKind::System, format_args!($($message)*)) };
}
/// Returns an input error unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::input!($($message)*));
        }
    };
}
pub(crate) use {ensure, input, system};
