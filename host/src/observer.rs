//! What a run tells its caller on the way.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// One array of an output: a coordinate, a field that is kept, or a tracked formula.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Variable<'a> {
    /// Its name. One that is complex comes as two, `NAME_real` and `NAME_imag`.
    pub name: &'a str,
    /// The coordinates that it lies along, of which the last changes fastest. A number has none.
    pub dimensions: Vec<&'static str>,
    /// Its values.
    pub values: &'a [f64],
}

/// Is told how a run is going, and can stop it. `()` ignores it all.
///
/// ```
/// struct FirstBlock(bool);
///
/// impl parawave::Observer for FirstBlock {
///     fn progress(&mut self, _done: u64, _total: u64) {
///         self.0 = true;
///     }
///     fn should_stop(&mut self) -> bool {
///         self.0
///     }
/// }
///
/// let error = parawave::Problem::new().t_end(1e6).run(&mut FirstBlock(false)).unwrap_err();
/// assert_eq!(error.kind(), parawave::ErrorKind::Interrupted);
/// ```
pub trait Observer: Send {
    /// A reason to doubt the result, or the case.
    fn warning(&mut self, _message: &str) {}
    /// A line of a board's log or of its build, or from the source `note`, something that was assumed.
    fn log(&mut self, _source: &str, _line: &str) {}
    /// `done` of the `total` slices are finished. It falls if the run starts again to meet its accuracy.
    fn progress(&mut self, _done: u64, _total: u64) {}
    /// Whether [`state`](Self::state) should be called. Each call costs a transform.
    fn wants_states(&self) -> bool {
        false
    }
    /// The fields at the start and at each slice end, indexed `[field][z][y][x]`.
    ///
    /// Under a given accuracy the run may start again, so its states wait in a temporary file until it ends. An ensemble has no such order, and refuses.
    fn state(&mut self, _time: f64, _values: &[f64]) {}
    /// Whether [`output`](Self::output) should be called.
    fn wants_outputs(&self) -> bool {
        false
    }
    /// Each output, as soon as its block is accepted. A run that starts again to meet its accuracy shows them again.
    ///
    /// To break ends the run with this output, as a success. In an ensemble each output is one member's, and has the number `member`.
    fn output(&mut self, _time: f64, _variables: &[Variable]) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
    /// Asked after each block. A run that is stopped saves its files, and fails as interrupted.
    fn should_stop(&mut self) -> bool {
        false
    }
    /// A flag that another thread can set, to stop the run within one evaluation of `N`.
    fn stop_flag(&self) -> Option<Arc<AtomicBool>> {
        None
    }
}

impl Observer for () {}

/// Keeps every time and state.
impl Observer for Vec<(f64, Vec<f64>)> {
    fn wants_states(&self) -> bool {
        true
    }

    fn state(&mut self, time: f64, values: &[f64]) {
        self.push((time, values.to_vec()));
    }
}

/// Passes everything on to an observer, and keeps each warning once for the report.
pub(crate) struct Relay<'a> {
    pub observer: &'a mut dyn Observer,
    pub warnings: Vec<String>,
    /// How options are named to this caller.
    pub wording: fn(&str) -> String,
    /// Whether this caller only prints the report, so that an ensemble's members need not all be in memory.
    pub only_prints: bool,
}

impl<'a> Relay<'a> {
    pub fn new(observer: &'a mut dyn Observer) -> Self {
        Self { observer, warnings: Vec::new(), wording: str::to_string, only_prints: false }
    }

    /// One that only keeps the warnings.
    pub fn silent(wording: fn(&str) -> String) -> Self {
        Self { wording, ..Self::new(Box::leak(Box::new(()))) }
    }

    pub fn in_keywords(observer: &'a mut dyn Observer) -> Self {
        Self { wording: crate::error::keywords, ..Self::new(observer) }
    }

    pub fn warn(&mut self, message: impl AsRef<str>) {
        // A schedule can repeat one kind of warning with ever new numbers.
        const MOST: usize = 100;
        let message = (self.wording)(message.as_ref());
        if self.warnings.len() < MOST && !self.warnings.contains(&message) {
            self.observer.warning(&message);
            self.warnings.push(message);
        }
    }

    pub fn note(&mut self, message: impl AsRef<str>) {
        self.observer.log("note", &(self.wording)(message.as_ref()));
    }
}
