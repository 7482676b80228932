//! The stepper, step, propagator, window and block, and the estimate of the error.

mod alone;
mod amplification;
mod choose;
mod companion;
mod control;
mod cost;
mod ledger;
mod planner;
mod review;
mod sample;
mod scales;
mod stepping;
pub mod stiffness;
mod triads;
mod trials;
pub mod window;

pub use cost::VECTOR;
pub use planner::{Choices, Planner, Proposal};
use scales::Scales;
pub use scales::{Situation, Trial};
pub use stepping::Stepping;
pub use trials::Trials;

/// What is to become of a block that has been solved.
#[derive(Clone, Copy, PartialEq)]
pub enum Review {
    Accept,
    /// Solve it again, with the choices as they now are.
    Retry,
    /// Solve the whole run again.
    Restart,
    Fail,
}
