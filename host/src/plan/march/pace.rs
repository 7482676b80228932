//! The stepper and the step of a march, with what it has learnt about them.

use parawave_core::Stepper;

use super::super::constants::{PATIENCE, RETREAT, SELECTING};
use super::selection;

/// What one march hands to the next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pace {
    pub stepper: Stepper,
    /// The step that the controller asks for, and the last that was kept.
    pub step: f64,
    pub last_step: f64,
    /// The relative error of that last step. Before the first there is none.
    pub error: Option<f64>,
    /// The spectral radius of the Jacobian of `N`: as last measured, and as an unstable step has shown it.
    pub stiffness: f64,
    pub instability: f64,
    /// The highest order of Adams that has not proved unstable of late.
    pub highest: u32,
    /// The steps that Adams takes before it may lengthen them. It grows with each rejection.
    pub patience: u64,
    /// The evaluations since the stepper was last chosen, and those after which it is chosen again.
    pub work: u64,
    pub interval: u64,
}

impl Pace {
    pub fn new(stepper: Stepper, step: f64) -> Self {
        let interval = *SELECTING.start();
        Self {
            stepper,
            step,
            last_step: step,
            error: None,
            stiffness: 0.0,
            instability: 0.0,
            highest: 8,
            patience: *PATIENCE.start(),
            work: 0,
            interval,
        }
    }

    /// The same, if it can go on with these steppers. `rk4` and `etdrk4` take like steps, so each can stand in for the other.
    pub fn among(self, steppers: &[Stepper]) -> Option<Self> {
        let is_like = |stepper: &Stepper| matches!(stepper, Stepper::Rk4 | Stepper::Etdrk4);
        let fits = |other: &&Stepper| **other == self.stepper || (is_like(other) && is_like(&self.stepper));
        steppers.iter().find(fits).map(|&stepper| Self { stepper, ..self })
    }

    /// The same after Adams was unstable with this step.
    pub(super) fn after_instability(self, step: f64) -> Self {
        Self {
            step: RETREAT * step,
            instability: selection::stable_step(self.stepper, RETREAT * step),
            highest: self.stepper.order() - 1,
            patience: (2 * self.patience).min(*PATIENCE.end()),
            ..self
        }
    }

    /// The same after a step had too large an `error`. For Adams, the next choice of a stepper rests on that error.
    pub(super) fn after_rejection(self, step: f64, error: f64, is_starting: bool) -> Self {
        if !self.stepper.is_adams() || self.error.is_none() {
            return self;
        }
        let patience = if is_starting { self.patience } else { (2 * self.patience).min(*PATIENCE.end()) };
        Self { last_step: step, error: Some(error), patience, ..self }
    }

    /// The same with the `steadiest` stepper, for as long as a choice may last.
    pub fn without_adams(self, steadiest: Stepper) -> Self {
        Self { stepper: steadiest, highest: self.highest.min(4), work: 0, interval: *SELECTING.end(), ..self }
    }
}
