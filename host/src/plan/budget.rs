//! How an accuracy becomes a tolerance for each step.
//!
//! The error of the whole is near a constant times that tolerance, but the constant belongs to the flow. So the tolerance
//! starts from a guess, and is steered by the error that is measured.

use super::constants::{
    AIM, FIRST_TOLERANCE, GRANTED, LEAST_TOLERANCE, LOOSEST_TOLERANCE, MOST_TIGHTENING, STEERING, STEERINGS,
    USUAL_SHARE,
};

/// The error of a run at the end of a block, in units of the accuracy.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reading {
    /// The slices that are done.
    pub slices: u64,
    /// The error there, and the largest since the reading before.
    pub error: f64,
    pub peak: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Budget {
    /// The relative error that a step of the pilot may have.
    pub tolerance: f64,
    /// The loosest tolerance that has set the steps of a block in this pass.
    pub loosest: Option<f64>,
    /// Where the tolerance was last steered, and the largest error since then.
    pub steered: Reading,
    /// The tolerance stays as it is up to this slice, because an earlier pass has shown what the flow makes of it.
    pub steady_until: u64,
}

/// The error that a run is steered to once a share `done` of it is done.
pub fn aim(done: f64) -> f64 {
    AIM * (GRANTED + (1.0 - GRANTED) * done)
}

impl Budget {
    pub fn new(accuracy: f64) -> Self {
        Self { tolerance: FIRST_TOLERANCE * accuracy, loosest: None, steered: Reading::default(), steady_until: 0 }
    }

    /// Multiplies the steps' errors by a `factor` below one. They were at most `used`, which may be far below the tolerance.
    pub fn tighten(&mut self, factor: f64, used: f64) {
        self.tolerance = (factor * self.binding(used)).max(LEAST_TOLERANCE);
    }

    /// The tolerance at which the controller would have made errors of at most `used`, if that is tighter than this one.
    fn binding(&self, used: f64) -> f64 {
        if used > 0.0 { self.tolerance.min(used / USUAL_SHARE) } else { self.tolerance }
    }

    /// The budget of a new pass whose errors are `factor` times this one's, up to a slice. There is none if rounding forbids it.
    pub fn again(&self, factor: f64, until: u64) -> Option<Self> {
        let tolerance = factor * self.loosest.unwrap_or(self.tolerance);
        let fresh = Self { tolerance, loosest: None, steered: Reading::default(), steady_until: until };
        (tolerance >= LEAST_TOLERANCE).then_some(fresh)
    }

    /// Notes a block that was accepted, in a run of `all` slices. Its steps' errors were at most `used`, and the run's error
    /// was at most `early` in its first half.
    pub fn steer(&mut self, now: Reading, early: f64, used: f64, all: u64, accuracy: f64) {
        let binding = self.binding(used);
        let loosest = *self.loosest.insert(self.loosest.map_or(binding, |loosest| loosest.max(binding)));
        let (then, peak) = (self.steered, self.steered.peak.max(now.peak));
        self.steered.peak = peak;
        let since = now.slices - then.slices;
        if since < then.slices.min(all / STEERINGS) || now.slices >= all {
            return;
        }
        self.steered = Reading { peak: 0.0, ..now };
        if now.slices < self.steady_until {
            return;
        }

        // What the error may gain over as many slices again, if the rest of the run is to gain it evenly.
        let room = (AIM - now.error).max(0.25 * (1.0 - now.error)) * since as f64 / (all - now.slices) as f64;
        // Part of a run's error is there at once, and does not grow. The second half of the first block shows the rest.
        let gain = if then.slices == 0 { 2.0 * (now.error - early) } else { now.error - then.error };
        // Where damping erases old errors, the error follows the tolerance and does not add up.
        let for_the_peak = AIM / peak;
        if gain > room || (for_the_peak < 1.0 && peak > now.error.max(then.error)) {
            let before = self.tolerance;
            let factor = (room / gain.max(room)).min(for_the_peak).max(*STEERING.start());
            // Steps that were far within their tolerance are hardly to blame, so a small change need not reach them.
            self.tighten(factor, used.max(factor * before));
            self.tolerance = self.tolerance.max(before.min(MOST_TIGHTENING * loosest));
        } else {
            // An error that has stood still may only be in a lull.
            let likely_gain = gain.max(GRANTED * peak * since as f64 / now.slices as f64);
            let factor = (room / likely_gain).min(for_the_peak).clamp(1.0, *STEERING.end());
            let wanted = factor * binding;
            self.tolerance = wanted.min(LOOSEST_TOLERANCE * accuracy).max(self.tolerance);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The largest error in a run of 64 blocks, where each block makes a new error from the old one and the tolerance.
    fn worst(tolerance: f64, flow: impl Fn(f64, f64) -> f64) -> (f64, f64) {
        let (mut budget, mut error, mut worst) = (Budget { tolerance, ..Budget::new(1.0) }, 0.0, 0.0f64);
        for slices in 1..=64 {
            error = flow(error, budget.tolerance);
            worst = worst.max(error);
            budget.steer(Reading { slices, error, peak: error }, 0.5 * error, budget.tolerance, 64, 1.0);
        }
        (worst, error)
    }

    #[test]
    fn errors_that_add_up_or_fade_both_end_near_the_aim() {
        for first in [0.5, FIRST_TOLERANCE] {
            for size in [0.005, 0.05, 0.3] {
                let (worst, last) = worst(first, |error, tolerance| error + size * tolerance);
                assert!(worst < 1.0 && last > 0.5 * AIM, "{first}, {size}: {worst}, {last}");
            }
            // Nothing steers the first block, so a flow that uses up the accuracy there is a matter for recovery.
            for size in [0.2, 0.5, 1.0].into_iter().filter(|size| size * first < 1.0) {
                let (worst, last) = worst(first, |_, tolerance| size * tolerance);
                assert!(worst < 1.0 && last > 0.3 * AIM, "{first}, {size}: {worst}, {last}");
            }
        }
    }

    #[test]
    fn a_new_pass_is_refused_below_rounding() {
        let budget = Budget::new(1e-6);
        assert_eq!(budget.again(1e-3, 5).map(|next| next.tolerance), Some(1e-3 * budget.tolerance));
        assert_eq!(budget.again(1e-12, 5), None);
    }
}
