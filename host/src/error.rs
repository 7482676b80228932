use std::fmt;
use std::io::Write;
use std::panic::RefUnwindSafe;
use std::path::Path;
use std::sync::Arc;

use serde::Serialize;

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
    /// Stopped by a signal or by the observer: exit code 130.
    Interrupted = 130,
}

impl ErrorKind {
    /// The kind that has this exit code.
    fn of_code(code: u8) -> Self {
        [Self::Input, Self::Diverged, Self::Interrupted]
            .into_iter()
            .find(|&kind| kind as u8 == code)
            .unwrap_or(Self::System)
    }
}

/// A failure, with a message that names its cause.
///
/// ```
/// let error = parawave::Problem::new().grid(7).solve().unwrap_err();
/// assert_eq!(error.kind(), parawave::ErrorKind::Input);
/// assert!(error.to_string().starts_with("`grid` is 7"));
/// ```
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    /// What `--json` prints of a command that got some way.
    report: Option<Arc<dyn Report>>,
}

pub(crate) trait Report: Send + Sync + RefUnwindSafe {
    /// Writes it as JSON, with the key `error` last.
    fn write_with(&self, error: &str, target: &mut dyn Write) -> serde_json::Result<()>;
}

impl<R: Serialize + Send + Sync + RefUnwindSafe> Report for R {
    fn write_with(&self, error: &str, target: &mut dyn Write) -> serde_json::Result<()> {
        #[derive(Serialize)]
        struct Failed<'a, R> {
            #[serde(flatten)]
            report: &'a R,
            error: &'a str,
        }
        serde_json::to_writer(target, &Failed { report: self, error })
    }
}

impl fmt::Debug for dyn Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("..")
    }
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

    /// Its exit code and its message, as they travel between ranks.
    pub(crate) fn packed(&self) -> (u8, String) {
        (self.kind as u8, self.message.clone())
    }

    pub(crate) fn unpacked((code, message): (u8, String)) -> Self {
        Self::new(ErrorKind::of_code(code), message)
    }

    pub(crate) fn report(&self) -> Option<&dyn Report> {
        self.report.as_deref()
    }

    pub(crate) fn with_report(self, report: impl Report + 'static) -> Self {
        Self { report: Some(Arc::new(report)), ..self }
    }

    pub(crate) fn with_notes(mut self, notes: &[String]) -> Self {
        self.message.extend(notes.iter().flat_map(|note| ["; ", note]));
        self
    }

    /// The same failure, with options named as the library names them.
    pub(crate) fn in_keywords(self) -> Self {
        Self { message: keywords(&self.message), ..self }
    }

    /// The same failure, said of a file.
    pub(crate) fn of(self, path: &Path) -> Self {
        Self::new(self.kind, format_args!("{}: {self}", path.display()))
    }
}

/// Messages name options as flags. This turns `--t-end` into `` `t_end` ``, outside quoted commands and equations.
pub(crate) fn keywords(message: &str) -> String {
    let (mut result, mut rest) = (String::new(), message);
    while let Some(at) = rest.find("--") {
        result.push_str(&rest[..at]);
        let len = rest[at + 2..]
            .find(|letter: char| !letter.is_ascii_lowercase() && letter != '-')
            .unwrap_or(rest.len() - at - 2);
        let is_quoted = result.matches('`').count() % 2 == 1
            || result.rsplit('\n').next().is_some_and(|line| line.starts_with("  | "));
        let is_flag = len > 1 && !is_quoted && (result.is_empty() || result.ends_with([' ', '(', '\'']));
        let word = &rest[at..at + 2 + len];
        result.push_str(&if is_flag { format!("`{}`", word[2..].replace('-', "_")) } else { word.into() });
        rest = &rest[at + 2 + len..];
    }
    result + rest
}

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
    ($condition:expr, $($message:tt)*) => {{
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::input!($($message)*));
        }
    }};
}
pub(crate) use {ensure, input, system};

/// A lock that a panic elsewhere does not spoil.
pub(crate) fn lock<T: ?Sized>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
