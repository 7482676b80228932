//! The step controller: from a step's own error, whether to keep the step, and how long the next one is.
//!
//! An estimate of order `q` grows as the `q`-th power of the step. So a step `h` whose error is `r` times its
//! allowance says that a step of `h (TARGET / r)^(1/q)` would have had the error `TARGET`. This is the elementary
//! controller of Hairer, Nørsett and Wanner, with two changes. Steps stay on a ladder, because each new step needs new
//! weights. And a step grows only when two estimates in a row allow it, because the error of a wave passes through zero.

use serde::{Deserialize, Serialize};

/// The share of its allowance that a new step's error is aimed at. At order 4 it is the usual safety factor, 0.84.
const TARGET: f64 = 0.5;
/// Above this share a step is kept but the next is shortened, which is cheaper than a rejection.
const CLOSE: f64 = 0.85;
/// The ladder's rungs in each halving of the step, which are powers of `2^(-1/4)`. A step is at most 16% shorter than it could be.
const RUNGS: [f64; 4] = [1.0, 0.840_896_415_253_714_5, core::f64::consts::FRAC_1_SQRT_2, 0.594_603_557_501_360_5];
/// The limits on one change. Beyond them an estimate no longer follows its order.
const LEAST_FACTOR: f64 = 0.125;
const MOST_FACTOR: f64 = 4.0;
/// The steps after a rejection in which the step may not grow. An unstable mode needs a few steps to die down.
const PAUSE: u32 = 3;

/// What to do after a step.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Decision {
    /// Whether the step is kept. If not, it is taken again from where it began.
    pub is_accepted: bool,
    /// The length of the next step.
    pub step: f64,
}

/// All that the controller remembers.
///
/// ```
/// use parawave_core::control::Controller;
///
/// // A step of 0.1 made 8 times the error that is allowed, by an estimate of order 4.
/// let decision = Controller::new().judge(0.1, 8.0, 4);
/// assert_eq!((decision.is_accepted, decision.step), (false, 0.05));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Controller {
    /// The step that the last estimate asked for.
    asked: Option<f64>,
    /// The steps that must still pass before the step may grow.
    pause: u32,
}

impl Controller {
    /// One that has seen no step.
    pub const fn new() -> Self {
        Self { asked: None, pause: 0 }
    }

    /// Judges a `step` whose error is `error` times its allowance, by an estimate of this `order`.
    ///
    /// An error that is not a number counts as infinite.
    pub fn judge(&mut self, step: f64, error: f64, order: u32) -> Decision {
        let error = if error.is_nan() { f64::INFINITY } else { error };
        let asked = step * root(TARGET / error, order);
        let asked_before = self.asked.replace(asked).unwrap_or(asked);
        if error > 1.0 {
            self.asked = None;
            self.pause = PAUSE;
            return Decision { is_accepted: false, step: on_ladder(step, asked) };
        }
        let next = if error > CLOSE {
            on_ladder(step, asked)
        } else if self.pause > 0 {
            step
        } else {
            on_ladder(step, asked.min(asked_before)).max(step)
        };
        self.pause = self.pause.saturating_sub(1);
        Decision { is_accepted: true, step: next }
    }
}

/// A root by `exp` and `log`, which a board has anyway. `pow` would cost it 3 KB of flash.
pub(crate) fn root(value: f64, order: u32) -> f64 {
    libm::exp(libm::log(value) / f64::from(order))
}

/// The highest rung that is no longer than `wanted`, on the ladder through `step`.
fn on_ladder(step: f64, wanted: f64) -> f64 {
    // Unlike `clamp`, these leave no NaN, so the search ends.
    let factor = MOST_FACTOR.min(LEAST_FACTOR.max(wanted / step));
    let mut rung = MOST_FACTOR;
    loop {
        // A factor within rounding of a rung reaches it.
        if let Some(share) = RUNGS.into_iter().find(|share| rung * share <= factor * (1.0 + 1e-14)) {
            return step * (rung * share);
        }
        rung *= 0.5;
    }
}

#[cfg(test)]
mod tests {
    use std::vec::Vec;

    use super::*;

    /// The decisions on a made-up problem, whose error is a function of the count of tries and of the step.
    fn decisions(first: f64, error: impl Fn(usize, f64) -> f64) -> Vec<Decision> {
        let (mut controller, mut step) = (Controller::new(), first);
        let decide = |count| {
            let decision = controller.judge(step, error(count, step), 4);
            step = decision.step;
            decision
        };
        (0..60).map(decide).collect()
    }

    #[test]
    fn from_any_first_step_it_settles_within_a_rung_of_the_longest_and_stays() {
        for first in [1e-9, 0.013, 0.7, 1.0, 1e9] {
            let settled = &decisions(first, |_, step| step.powi(4))[20..];
            assert!(settled.iter().all(|decision| *decision == settled[0]), "{first}");
            assert!(settled[0].is_accepted && (0.7..1.0).contains(&settled[0].step), "{first}: {:?}", settled[0]);
        }
    }

    #[test]
    fn the_unit_of_time_changes_nothing() {
        let unit = libm::exp2(-40.0);
        let error = |count: usize, step: f64| (step * (1.5 + (count as f64).sin())).powi(4);
        for (plain, scaled) in decisions(0.1, error).iter().zip(decisions(0.1 * unit, |n, h| error(n, h / unit))) {
            assert_eq!((plain.is_accepted, plain.step * unit), (scaled.is_accepted, scaled.step));
        }
    }

    #[test]
    fn one_small_estimate_does_not_lengthen_the_step() {
        let all = decisions(1.0, |count, _| if count % 2 == 1 { 0.0 } else { 0.4 });
        assert!(all.iter().all(|decision| decision.is_accepted && decision.step == 1.0));
    }

    #[test]
    fn a_lost_step_is_cut_by_the_most_and_growth_then_waits() {
        for lost in [f64::NAN, f64::INFINITY, 1e300] {
            let all = decisions(1.0, |count, _| if count == 0 { lost } else { 0.0 });
            assert!(!all[0].is_accepted);
            assert_eq!(all[..5].iter().map(|next| next.step).collect::<Vec<_>>(), [0.125, 0.125, 0.125, 0.125, 0.5]);
        }
    }

    #[test]
    fn a_rejected_step_is_always_shortened() {
        let decision = Controller::new().judge(1.0, 1.0 + 1e-12, 8);
        assert!(!decision.is_accepted && decision.step < 0.85);
    }
}
