//! The step from block to block of a serial run, so that its measured error ends under the accuracy.

use parawave_core::Stepper;
use serde::{Deserialize, Serialize};

use super::{Review, Stepping};

/// The share of the accuracy that the error is steered to, and the share that it may never pass. The estimate is good to about their ratio.
pub const AIM: f64 = 0.47;
const LIMIT: f64 = 0.7;
/// The part of the aim that is granted at once, for an error that does not grow with time.
const GRANTED: f64 = 0.3;
const MOST_RESTARTS: u32 = 4;
const MOST_RETRIES: u32 = 16;

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(default)]
pub struct Control {
    /// The factor on the aim, after runs that the flow carried past it.
    pub tightness: f64,
    restarts: u32,
    /// Whether the accuracy is out of reach, so that the steps stay as they are.
    is_resigned: bool,
    /// The steps are eased no further than to one that proved unstable, and tightened only so far beyond one that proved right.
    ceiling: f64,
    floor: f64,
    retries: u32,
    /// The error of the last try at this block, and its step.
    tried: Option<f64>,
    tried_step: f64,
    /// What to go back to if `rk4` does no better, and whether it has had its try.
    fallback: Option<Stepping>,
    has_raced: bool,
}

impl Default for Control {
    fn default() -> Self {
        Self {
            tightness: 1.0,
            restarts: 0,
            is_resigned: false,
            ceiling: f64::MAX,
            floor: 0.0,
            retries: 0,
            tried: None,
            tried_step: 0.0,
            fallback: None,
            has_raced: false,
        }
    }
}

/// What a block did to the error, in units of the accuracy.
pub struct Measured {
    pub before: f64,
    pub after: f64,
    /// The shares of the run that are done before and after it.
    pub done: [f64; 2],
    /// Whether errors are too near rounding for shorter steps to help.
    pub is_at_rounding: bool,
}

impl Control {
    /// Starts from a stepping that samples have chosen.
    pub fn anchor(&mut self, stepping: Stepping) {
        (self.ceiling, self.floor) = (f64::MAX, stepping.step * stepping.factor(1.0 / 30.0));
    }

    /// Counts a try at a Parareal block, and returns whether it is worth making.
    pub fn may_retry(&mut self) -> bool {
        self.retries += 1;
        self.retries <= 4
    }

    pub fn pass(&mut self) {
        (self.retries, self.tried, self.fallback) = (0, None, None);
    }

    /// Shortens or changes a stepping that blew up. It returns whether another try is worth making.
    pub fn steady(&mut self, stepping: &mut Stepping, steppers: &[Stepper]) -> bool {
        match self.fallback.take().or(stepping.steadier(steppers)) {
            Some(steadier) => *stepping = steadier,
            None => (self.ceiling, stepping.step) = (0.8 * stepping.step, 0.6 * stepping.step),
        }
        (self.retries, self.tried, self.floor) = (self.retries + 1, None, self.floor.min(stepping.step));
        self.retries <= MOST_RETRIES
    }

    /// Changes a stepping whose error is `error`, and must be `ratio` times that.
    ///
    /// Adams loses its order where `N` turns faster than the steps can follow. `rk4` may not, so it gets one try at half the work.
    fn shorten(&mut self, stepping: &mut Stepping, error: f64, ratio: f64, may_race: bool) {
        let (taken, nominal) = (*stepping, f64::from(stepping.stepper.order()));
        let seen = self.tried.map(|tried| libm::log(tried / error) / libm::log(self.tried_step / taken.step));
        let order = seen.filter(|order| order.is_finite()).map_or(nominal, |order| order.clamp(0.5 * nominal, nominal));
        let needed = Stepping { step: taken.step * libm::pow(ratio, order.recip()), ..taken };
        stepping.step = needed.step.clamp(0.4 * taken.step, 0.88 * taken.step);
        (self.retries, self.tried, self.tried_step) = (self.retries + 1, Some(error), taken.step);

        let rate = |stepping: Stepping| stepping.stepper.evaluations() as f64 / stepping.step;
        let has_lost_order = taken.stepper.is_adams() && order < 0.7 * nominal && needed.step < 0.5 * taken.step;
        if let Some(fallback) = self.fallback.take().filter(|&fallback| rate(fallback) < rate(needed)) {
            (*stepping, self.tried) = (fallback, None);
        } else if may_race && has_lost_order && !self.has_raced {
            (self.fallback, self.has_raced, self.tried) = (Some(needed), true, None);
            *stepping = Stepping { stepper: Stepper::Rk4, step: 8.0 * needed.step };
        }
    }

    pub fn review(&mut self, stepping: &mut Stepping, steppers: &[Stepper], measured: Measured) -> Review {
        let Measured { before, after, done: [from, done], is_at_rounding } = measured;
        let (aim, share) = (AIM * (GRANTED + (1.0 - GRANTED) * done), done - from);
        let (limit, gain) = (
            LIMIT.min(2.0 * aim),
            (after - before.max(GRANTED * AIM * self.tightness)).max(0.3 * after * share / done),
        );
        if after > 30.0 * limit.max(before)
            && !is_at_rounding
            && self.tried.is_none_or(|tried| after > 0.1 * tried)
            && (from > 0.0 || after > 1e3)
        {
            return if self.steady(stepping, steppers) { Review::Retry } else { Review::Fail };
        }
        if after > limit && !self.is_resigned && !is_at_rounding {
            // If shorter steps in this block changed little, the flow is magnifying the errors of earlier ones.
            let is_inherited = from > 0.0 && self.tried.is_some_and(|tried| after > 0.7 * tried);
            if !is_inherited && self.retries < MOST_RETRIES {
                let may_race = from == 0.0 && steppers.contains(&Stepper::Rk4);
                self.shorten(stepping, after, (aim - before).max(0.1 * aim) / gain, may_race);
                self.floor = self.floor.min(stepping.step * stepping.factor(0.1));
                return Review::Retry;
            } else if self.restarts < MOST_RESTARTS {
                // An error in a wave's amplitude becomes one in its phase, which grows as the square of time.
                let tightness = self.tightness
                    * (0.4 * AIM * done * done / after).max(1e-4).min(0.1 / 10f64.powi(self.restarts as i32));
                *self = Self { tightness, restarts: self.restarts + 1, ..Self::default() };
                return Review::Restart;
            }
            self.is_resigned = true;
        }
        self.pass();
        let room = |aim: f64| ((aim - after) * share / (1.0 - done).max(share)).min(2.0 * aim * share);
        if self.is_resigned || (is_at_rounding && after > self.tightness * aim) {
            return Review::Accept;
        } else if gain > room(AIM) {
            stepping.step = (stepping.step * stepping.factor(room(AIM).max(0.0) / gain).max(0.85))
                .max(self.floor.min(stepping.step));
        } else if gain < 0.6 * room(self.tightness * AIM) {
            stepping.step =
                (stepping.step * stepping.factor(0.8 * room(self.tightness * AIM) / gain).min(1.3)).min(self.ceiling);
        }
        Review::Accept
    }
}
