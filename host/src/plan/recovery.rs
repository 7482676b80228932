//! What to do when the accuracy is missed. There is one ladder:
//!
//! 1. The block is solved again with shorter steps.
//! 2. Parareal gives way to serial steps.
//! 3. The run starts again with shorter steps, once it has seen how far the flow magnifies errors.
//! 4. It starts again with a steadier stepper.
//! 5. It finishes as well as it can, and says how far it is to be trusted.

use parawave_core::Stepper;

use super::budget::{Budget, Reading, aim};
use super::constants::{
    EXPONENTIAL, LEAST_TOLERANCE, LOST, MOST_RESTARTS, MOST_RETRIES, RUN_NOISE, SATURATED, SATURATED_RETRIES, STEERING,
};
use super::gauge::Estimate;

/// What is to become of a block that has been solved.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Review {
    Accept,
    /// Solve it again, with the choices as they now are.
    Retry,
    /// Solve the whole run again.
    Restart,
    Fail,
}

/// How a pass through the run stands with its accuracy.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Phase {
    /// It has been met so far.
    #[default]
    Holding,
    /// It is missed, and the growth of the error is being followed, to learn what a new pass would need. The error was `error`
    /// after `slices`, and is looked at again after twice as many.
    Scouting { slices: u64, error: f64 },
    /// It is missed for good, and the error is still measured.
    Missed,
    /// It is out of reach, and each step is controlled by itself.
    OutOfReach,
}

/// The methods that are left to a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub enum Rung {
    #[default]
    Any,
    Serial,
    /// Serial steps of one stepper.
    Etdrk4,
    Rk4,
}

impl Rung {
    /// Those of the steppers that it allows.
    pub fn steppers(self, allowed: &'static [Stepper]) -> &'static [Stepper] {
        let only: &'static [Stepper] = match self {
            Self::Any | Self::Serial => return allowed,
            Self::Etdrk4 => &[Stepper::Etdrk4],
            Self::Rk4 => &[Stepper::Rk4],
        };
        if allowed.contains(&only[0]) { only } else { allowed }
    }
}

/// What a block under a pilot has shown. Errors are in units of the accuracy.
#[derive(Clone, Copy)]
pub struct Evidence {
    pub accuracy: f64,
    /// The slices before the block, and the error there.
    pub first: u64,
    pub before: f64,
    pub now: Reading,
    /// The largest error in the first half of the block.
    pub early: f64,
    /// The largest error that the last try at the block had in these slices. Shorter steps may have ended the block sooner.
    pub last_try: Option<f64>,
    /// The run's slices, those that met the accuracy, and the largest error so far with its slice.
    pub all: u64,
    pub trusted: u64,
    pub worst: (f64, u64),
    /// The largest error of a step of the pilot, its longest step, and the order of its stepper.
    pub used: f64,
    pub longest: f64,
    pub order: u32,
    /// The highest order that a new pass could use.
    pub best_order: u32,
    /// Whether most of the error is of a kind that shorter steps leave as it is, such as the rounding of f32.
    pub is_stubborn: bool,
    /// Whether the case leaves the stepper open.
    pub may_switch: bool,
}

impl Evidence {
    fn is_lost(&self) -> bool {
        self.now.peak * self.accuracy > 0.5 * LOST
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Recovery {
    pub phase: Phase,
    pub rung: Rung,
    pub restarts: u32,
    /// The slices that met the accuracy in the last pass that missed it, and the error of the block that did.
    pub reached: Option<(u64, f64)>,
    /// The time at which the pass before this one blew up.
    pub blew_up_at: Option<f64>,
}

/// The tries at one block. No checkpoint falls between them.
#[derive(Default)]
pub struct Tries {
    pub count: u32,
    /// The longest step of the next.
    pub longest: Option<f64>,
    /// The errors of the last, and the tolerance that it had.
    pub estimate: Estimate,
    pub tolerance: Option<f64>,
}

impl Tries {
    /// Whether shorter steps may yet lower an `error`, which was `last` in the try before. One that fills the state shows no trend.
    pub fn may_gain(&self, error: f64, last: Option<f64>) -> bool {
        let is_saturated = error > 0.1 * SATURATED && self.count < SATURATED_RETRIES;
        is_saturated || last.is_none_or(|last| error < 0.5 * last)
    }
}

impl Recovery {
    pub fn review(&mut self, evidence: &Evidence, budget: &mut Budget, tries: &mut Tries) -> Review {
        let review = match self.phase {
            Phase::Holding => self.hold(evidence, budget, tries),
            Phase::Scouting { slices, error } => self.scout(evidence, budget, slices, error),
            Phase::Missed | Phase::OutOfReach => self.resign(evidence),
        };
        // A run that has lost its numbers on the pilot's legs is no result. Its own controller must take the block.
        if review == Review::Accept && evidence.is_lost() {
            self.phase = Phase::OutOfReach;
            return Review::Retry;
        }
        review
    }

    fn hold(&mut self, evidence: &Evidence, budget: &mut Budget, tries: &mut Tries) -> Review {
        let Evidence { accuracy, first, before, now, all, used, .. } = *evidence;
        let done = now.slices as f64 / all as f64;
        // A first block is cheap to solve again, and one that uses up the budget would leave nothing for the rest.
        let is_wasteful = first == 0 && done < 0.5 && now.error > 2.0 * aim(done) && budget.steady_until == 0;
        if now.peak <= 1.0 && (!is_wasteful || tries.count > 0 || evidence.is_stubborn) {
            budget.steer(now, evidence.early, used, all, accuracy);
            return Review::Accept;
        }
        if evidence.is_stubborn {
            // Shorter steps that gained nothing are not kept.
            let was_in_vain = !tries.may_gain(now.peak * accuracy, evidence.last_try.map(|peak| peak * accuracy));
            budget.tolerance = tries.tolerance.filter(|_| was_in_vain).unwrap_or(budget.tolerance);
            return self.steady(evidence, budget);
        }
        // If shorter steps in this block changed little, the flow is magnifying the errors of earlier ones, if they had any.
        let has_inheritance = before * accuracy > RUN_NOISE * f64::EPSILON;
        let is_inherited =
            has_inheritance && evidence.last_try.is_some_and(|peak| (0.5..2.0).contains(&(now.peak / peak)));
        if !is_inherited && tries.count < MOST_RETRIES && budget.tolerance > LEAST_TOLERANCE {
            let room = (aim(done) - before).max(0.25 * (1.0 - before)).min(aim(done));
            // A try that may only show the error to be inherited is kept cheap.
            let least = if has_inheritance && tries.count == 0 { *STEERING.start() } else { 1e-3 };
            let factor = (room / now.peak).clamp(least, 0.25);
            tries.tolerance = Some(budget.tolerance);
            budget.tighten(factor, used);
            // The pilot may not have seen what the run did, and then only a limit makes its steps shorter.
            tries.longest = Some(evidence.longest * libm::pow(2.0 * factor, f64::from(evidence.order).recip()));
            tries.count += 1;
            return Review::Retry;
        }
        if first == 0 {
            return self.steady(evidence, budget);
        }
        if let Some(next) =
            budget.again(1e-3, now.slices).filter(|_| evidence.is_lost() && self.restarts < MOST_RESTARTS)
        {
            *budget = next;
            return self.restart(None);
        }
        // Steps that stability or the slices have kept short do not follow the tolerance until it is far tighter.
        if self.reached.is_some_and(|(trusted, peak)| evidence.trusted <= trusted && now.peak > 0.5 * peak) {
            budget.loosest = budget.loosest.map(|tolerance| tolerance * *STEERING.start() * *STEERING.start());
        }
        if self.restarts >= MOST_RESTARTS || Self::next_pass(evidence, budget).is_none() {
            return self.resign(evidence);
        }
        self.reached = Some((evidence.trusted, now.peak));
        self.phase = Phase::Scouting { slices: now.slices, error: now.peak };
        self.scout(evidence, budget, now.slices, now.peak)
    }

    /// The budget that would have kept the worst error so far within the aim, unless rounding would undo it.
    fn next_pass(evidence: &Evidence, budget: &Budget) -> Option<Budget> {
        let (error, slices) = evidence.worst;
        let factor = 0.5 * aim(slices as f64 / evidence.all as f64) / error;
        // Shorter steps are more steps, and rounding grows as the root of their count.
        let more_steps = libm::pow(factor, -f64::from(evidence.best_order).recip());
        let rounding = LEAST_TOLERANCE * more_steps.sqrt();
        budget.again(factor, slices).filter(|next| next.tolerance >= rounding)
    }

    fn scout(&mut self, evidence: &Evidence, budget: &mut Budget, slices: u64, error: f64) -> Review {
        let Some(next) = Self::next_pass(evidence, budget) else {
            self.phase = Phase::OutOfReach;
            return Review::Accept;
        };
        let (now, worst) = (evidence.now.slices, evidence.worst.0);
        let is_due = now >= 2 * slices;
        if now == evidence.all || (is_due && worst < EXPONENTIAL * error) {
            *budget = next;
            return self.restart(self.reached);
        }
        if is_due {
            self.phase = Phase::Scouting { slices: now, error: worst };
        }
        Review::Accept
    }

    /// Starts again with the next stepper, if there is one. Fewer and simpler steps gather less rounding.
    fn steady(&mut self, evidence: &Evidence, budget: &mut Budget) -> Review {
        self.rung = match self.rung {
            Rung::Any | Rung::Serial if evidence.may_switch => Rung::Etdrk4,
            Rung::Etdrk4 if evidence.is_stubborn && evidence.may_switch => Rung::Rk4,
            _ => return self.resign(evidence),
        };
        *budget = budget.again(1.0, budget.steady_until).unwrap_or(*budget);
        self.restart(None)
    }

    fn resign(&mut self, evidence: &Evidence) -> Review {
        let is_lost = evidence.worst.0 * evidence.accuracy > 0.1 * SATURATED && evidence.worst.0 > 10.0;
        self.phase = if is_lost { Phase::OutOfReach } else { Phase::Missed };
        Review::Accept
    }

    fn restart(&mut self, reached: Option<(u64, f64)>) -> Review {
        self.phase = Phase::Holding;
        self.restarts += 1;
        self.reached = reached;
        Review::Restart
    }

    /// Parareal has missed the accuracy. It gives way to serial steps, if the case allows them.
    pub fn leave_parareal(&mut self, may_be_serial: bool) -> Review {
        if !may_be_serial {
            self.phase = Phase::Missed;
            return Review::Accept;
        }
        self.rung = Rung::Serial;
        self.restart(None)
    }

    /// The steps have shrunk to nothing at a `time`, in a run of this `duration`. Near the end, or after the accuracy was
    /// lost, the errors may be to blame. Then the run starts again, until two passes agree on the time.
    pub fn blow_up(&mut self, time: f64, duration: f64, accuracy: f64, budget: &mut Budget) -> Review {
        let doubt = match self.blew_up_at {
            Some(earlier) => 10.0 * (time - earlier).abs(),
            None if self.phase == Phase::Holding => 100.0 * accuracy * time,
            None => f64::INFINITY,
        };
        let is_worth_a_pass =
            doubt > duration - time && self.phase != Phase::OutOfReach && self.restarts < MOST_RESTARTS;
        match budget.again(0.01, u64::MAX).filter(|_| is_worth_a_pass) {
            Some(next) => {
                *budget = next;
                self.blew_up_at = Some(time);
                self.restart(None)
            }
            None => Review::Fail,
        }
    }
}
