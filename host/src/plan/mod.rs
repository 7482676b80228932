//! The stepper, step, propagator, window and block, and the estimate of the error.
//!
//! | Part | Files | Job |
//! |---|---|---|
//! | The planner | `planner`, `serial`, `blocks`, `preview` | Proposes each block, and reviews it |
//! | The march | `march`, `leg` | Takes serial steps under the core's controller |
//! | Estimators | `estimate`, `gauge`, `ledger` | Find the error of the whole, and keep it |
//! | The budget | `budget` | Turns an accuracy into a tolerance for steps |
//! | The strategy | `strategy`, `choose`, `alone`, `cost` | Serial, Parareal or the coarse solution alone, by counted work |
//! | Mixed precision | `mixing` | Chooses it, counts its rounding, and goes back to f64 |
//! | Recovery | `recovery` | What to do when the accuracy is missed |
//!
//! docs/control.md describes the method.

mod aliasing;
mod alone;
mod amplification;
mod blocks;
mod budget;
mod choose;
mod constants;
mod cost;
mod drift;
mod estimate;
mod forcing;
mod gauge;
mod ledger;
mod leg;
mod march;
mod mixing;
mod planner;
mod preview;
mod pulses;
mod recovery;
mod sample;
mod scales;
mod serial;
mod stepping;
pub mod stiffness;
mod strategy;
mod triads;
mod trials;
pub mod window;

pub use blocks::Report;
pub use constants::VECTOR;
pub use gauge::{Gauge, rounding};
pub use leg::{Leg, follow};
pub use march::Halt;
pub use mixing::keeps_to_frame;
pub use planner::{Choices, Planner, Proposal};
pub use recovery::Review;
use scales::Scales;
pub use scales::{Situation, Trial};
pub use serial::takes_turns;
pub use stepping::Stepping;
pub use trials::Trials;

/// The parts of [`Choices`], for a checkpoint to store.
pub mod state {
    pub use super::amplification::Nudge;
    pub use super::budget::{Budget, Reading};
    pub use super::choose::Plan;
    pub use super::estimate::{Companion, Deviation, Sums, Tracker};
    pub use super::gauge::{Errors, Sizes};
    pub use super::ledger::Ledger;
    pub use super::march::Pace;
    pub use super::mixing::{Rates, Rounding};
    pub use super::recovery::{Phase, Recovery, Rung};
    pub use super::sample::Growth;
    pub use super::strategy::{Strategy, Trust};
}
