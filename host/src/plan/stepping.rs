//! The stepper and the step that reach an error for the least work.

use parawave_core::{Stepper, whole_steps};
use serde::{Deserialize, Serialize};

use super::sample::{self, Growth};
use super::{Scales, Situation, Trials};
use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stepping {
    pub stepper: Stepper,
    pub step: f64,
}

/// The share of a run's work that may go on trying further steppers.
const CONTEST: f64 = 0.06;
/// Enough that most of a sample's steps come after the start-up of Adams.
pub const SAMPLED: u32 = 12;

impl Stepping {
    /// The factor on the step that multiplies the error by `ratio`.
    pub fn factor(self, ratio: f64) -> f64 {
        libm::pow(ratio, f64::from(self.stepper.order()).recip())
    }

    /// The steps in a slice, and the slices in a step. One of them is 1.
    pub fn across(self, slice: f64) -> (u64, u64) {
        let stride = if self.stepper.is_adams() { (self.step / slice) as u64 } else { 1 };
        (whole_steps(slice, self.step), stride.max(1))
    }

    /// Evaluations of `N` in a slice, without any start-up.
    pub fn evaluations(self, slice: f64) -> f64 {
        let (steps, stride) = self.across(slice);
        (steps * self.stepper.evaluations()) as f64 / stride as f64
    }

    /// The next of `steppers` that stays stable at this cost a unit of time, where this one did not.
    pub fn steadier(self, steppers: &[Stepper]) -> Option<Self> {
        let (stepper, step) = match Stepper::adams(self.stepper.order() - 1) {
            Some(lower) => (lower, self.step),
            None => (Stepper::Etdrk4, 2.0 * self.step),
        };
        (self.stepper.is_adams() && steppers.contains(&stepper)).then_some(Self { stepper, step })
    }
}

/// What is asked of the steps: at most this error over this time.
#[derive(Clone, Copy)]
pub struct Demand {
    pub error: f64,
    pub time: f64,
}

/// Samples until the step is close enough to the one needed that the order tells the rest.
fn fit(
    at: Situation,
    trials: &mut Trials,
    scales: &Scales,
    mut trial: Stepping,
    demand: Demand,
) -> Result<(Stepping, Growth)> {
    let longest =
        if trial.stepper.is_adams() { demand.time / 8.0 } else { at.case.timeline.slice.min(demand.time / 2.0) };
    let (mut growth, mut has_fallen) = (Growth::default(), false);
    for _ in 0..24 {
        trial.step = trial.step.min(longest);
        // Aliasing shows slowly, so a long run gets a longer sample.
        let most = if trial.stepper.is_modal() {
            f64::from(SAMPLED)
        } else {
            (demand.time / trial.step / 1e3).clamp(6.0, 256.0)
        };
        let steps = (demand.time / trial.step).clamp(2.0, most) as u32 & !1;
        growth = sample::growth(at, trials, scales, trial.stepper, trial.step, steps)?;
        let error = growth.after(demand.time);
        let factor = if error > 0.0 {
            trial.factor(demand.error / error)
        } else if has_fallen {
            1.0
        } else {
            4.0
        };
        if factor > 0.6 && (factor < 1.6 || has_fallen || trial.step == longest) {
            let step = (trial.step * factor.min(1.4)).min(longest);
            return Ok((
                Stepping { step, ..trial },
                growth.times((step / trial.step).powi(trial.stepper.order() as i32)),
            ));
        }
        has_fallen |= factor < 1.0;
        trial.step *= factor.clamp(0.2, 4.0);
    }
    Ok((trial, growth))
}

/// Tries the steppers in turn, for as long as the trials are a small part of the run.
pub fn contest(
    at: Situation,
    trials: &mut Trials,
    scales: &Scales,
    steppers: &[Stepper],
    demand: Demand,
) -> Result<(Stepping, Growth)> {
    let (slice, before) = (at.case.timeline.slice.min(demand.time), trials.evaluations);
    let for_each_evaluation =
        |stepper: Stepper, step: f64| Stepping { stepper, step: step * stepper.evaluations() as f64 };
    let guess = (0.4 / scales.fastest.min(4.0 * scales.typical)).min(0.02 / scales.nonlinear).max(1e-9 * slice);
    let mut best = fit(at, trials, scales, for_each_evaluation(steppers[0], guess), demand)?;
    for &stepper in &steppers[1..] {
        let work = best.0.evaluations(slice) * demand.time / slice;
        if (trials.evaluations - before) as f64 > CONTEST * work {
            break;
        }
        let rival = fit(
            at,
            trials,
            scales,
            for_each_evaluation(stepper, best.0.step / best.0.stepper.evaluations() as f64),
            demand,
        )?;
        // A step of Adams does more besides `N` than a stage of the others, and more at each order.
        let cost = |stepping: Stepping| {
            stepping.evaluations(slice)
                * if stepping.stepper.is_adams() { 1.0 + 0.04 * f64::from(stepping.stepper.order()) } else { 1.0 }
        };
        if cost(rival.0) < cost(best.0) {
            best = rival;
        }
    }
    Ok(best)
}
