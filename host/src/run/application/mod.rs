//! Plans for applications: exporting one, and replaying it as a unit in the field would run it.

#[cfg(feature = "boards")]
mod contents;
#[cfg(feature = "boards")]
mod export;
#[cfg(feature = "boards")]
mod noting;
mod replay;
mod source;
#[cfg(feature = "boards")]
mod tuning;
#[cfg(feature = "boards")]
mod writing;

#[cfg(feature = "boards")]
pub use export::{Export, export};
pub use replay::replay;
#[cfg(feature = "boards")]
pub use replay::{Unit, failure};
use serde::Serialize;

/// What a plan needs of an application, and what its run tells of itself.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Application {
    /// How the run ended, as the number that `parawave.h` gives it. It is 1 if it finished.
    pub status: i8,
    /// The plan's accuracy, and the run's own estimate of its error at the end. Each is `None` if the plan has no accuracy.
    pub accuracy: Option<f64>,
    /// See `accuracy`.
    pub estimate: Option<f64>,
    /// The largest relative error of a slice end against a far finer run in f64, unless that run failed too.
    pub true_error: Option<f64>,
    /// The most evaluations of `N` in one forecast, unless the plan's steps are fixed.
    pub budget: Option<u64>,
    /// The most evaluations on one core in the least piece of the work.
    pub piece_evaluations: u64,
    /// The bytes of storage that the run takes, on the cores of `plan_for`. A replay has the most that a run can have.
    pub storage_bytes: usize,
    /// The bytes of stack that are enough for any call.
    pub stack_bytes: usize,
}
