//! The stepper and the step that reach an error for the least work.

use parawave_core::{Stepper, whole_steps};

use super::constants::{CONTEST, FAST_WAVES, LOOSE};
use super::cost::Machine;
use super::sample::{self, Growth};
use super::{Scales, Situation, Trials, aliasing, drift};
use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stepping {
    pub stepper: Stepper,
    pub step: f64,
}

/// The steps in a sample of a run of `steps`. Most must come after the start-up of Adams, and aliasing shows slowly.
pub fn sampled(stepper: Stepper, steps: f64) -> u32 {
    let least = if stepper.is_adams() { 12.0 } else { 4.0 };
    (steps / 1000.0).clamp(least, if stepper.is_modal() { 48.0 } else { 32.0 }).min(steps).max(2.0) as u32 & !1
}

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
    let mut measured = None;
    for _ in 0..24 {
        trial.step = trial.step.min(longest);
        let steps = sampled(trial.stepper, demand.time / trial.step);
        let sample = sample::growth(at, trials, scales, trial.stepper, trial.step, steps)?;
        // The drift is dear, and follows the order, so it is measured once.
        if sample.hides_drift && measured.is_none() {
            measured = Some((trial.step, drift::rate(at, trials, scales, trial.stepper, trial.step)?));
        }
        let scaled = measured.map(|(step, drift)| drift * (trial.step / step).powi(trial.stepper.order() as i32));
        growth = Growth { drift: scaled.filter(|_| sample.hides_drift), ..sample.growth };
        growth = growth.plus(aliasing::foreseen(at, scales, trial)?);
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
    // Fast waves favour a high order, and very fast ones `rk4`, which is exact on the resonant triads.
    let likeliest: &[_] = match scales.typical / scales.nonlinear {
        // Where following the waves sets the step, the cheapest step wins.
        FAST_WAVES.. if demand.error > LOOSE => &[Stepper::Rk4, Stepper::Strang, Stepper::Adams7],
        1e3.. => &[Stepper::Rk4, Stepper::Adams7, Stepper::Adams8],
        10.0.. => &[Stepper::Adams7, Stepper::Rk4, Stepper::Adams8],
        _ => &[],
    };
    let mut steppers = steppers.to_vec();
    steppers.sort_by_key(|stepper| likeliest.iter().position(|likely| likely == stepper).unwrap_or(usize::MAX));
    let for_each_evaluation =
        |stepper: Stepper, step: f64| Stepping { stepper, step: step * stepper.evaluations() as f64 };
    let guess = (0.4 / scales.fastest.min(4.0 * scales.typical)).min(0.02 / scales.nonlinear).max(1e-9 * slice);
    let mut best = fit(at, trials, scales, for_each_evaluation(steppers[0], guess), demand)?;
    for (rank, &stepper) in (1..).zip(&steppers[1..]) {
        let work = best.0.evaluations(slice) * demand.time / slice;
        let is_cheap = stepper == Stepper::Strang && rank == 1;
        if !is_cheap && (trials.evaluations - before) as f64 > CONTEST * work / f64::from(rank) {
            break;
        }
        let rival = fit(
            at,
            trials,
            scales,
            for_each_evaluation(stepper, best.0.step / best.0.stepper.evaluations() as f64),
            demand,
        )?;
        let cost =
            |stepping: Stepping| stepping.evaluations(slice) * Machine::new(at.case).evaluation(stepping.stepper);
        if cost(rival.0) < cost(best.0) {
            best = rival;
        }
    }
    Ok(best)
}
