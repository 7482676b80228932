//! Blocks of serial steps under the controller: how the march is set up, and how its result is reviewed.

use std::borrow::Cow;
use std::sync::Arc;

use parawave_core::Stepper;
use parawave_core::number::Precision;

use super::budget::{Budget, Reading};
use super::constants::{
    BLOCK_NUMBERS, BLOCK_WORK, BOARD_NUMBERS, FADED_ERROR, FIELD_SLACK, MOST_FADING, ODD_STEPS, OUT_OF_CACHE,
    ROUNDING_IN_A_STEP, SATURATED, SETTLING_STEP, STATISTICS, STEERINGS,
};
use super::cost::Machine;
use super::estimate::{OwnErrors, Pilot};
use super::gauge::{Estimate, rounding, worst};
use super::ledger::Ledger;
use super::march::{Course, Halt, Linear, March, Marched, Pace, Purpose, Stall, Tools, candidates, with_rk4};
use super::recovery::{Evidence, Phase, Review, Rung};
use super::{Leg, Planner};
use crate::case::{Case, Methods, Steps, limits};
use crate::equation::{Controlled, Hardware, Stage, Transform, controlled, sharers};
use crate::error::Result;

/// The tools of a march, and its result until that is reviewed. No checkpoint holds them.
#[derive(Default)]
pub struct Marcher {
    /// The engine, with its format and whether its states are the result.
    engine: Option<(Box<dyn Controlled>, (Precision, bool))>,
    linear: Option<Arc<Linear>>,
    stall: Stall,
    /// Whether the run's next steps are to be in mixed precision.
    pub is_mixed: bool,
    /// The last march, with its pace at the end, and the same legs in f64 if the run needs them.
    marched: Marched,
    pace: Option<Pace>,
    twin: Option<Vec<Cow<'static, [f64]>>>,
    /// The state at which a march last halted.
    stranded: Vec<f64>,
}

impl Marcher {
    pub fn restart(&mut self) {
        self.stall = Stall::default();
        self.marched = Marched::default();
    }
}

/// The most slices in a serial block.
pub fn room(case: &Case) -> u64 {
    let numbers = if Machine::new(case).is_desktop { BLOCK_NUMBERS } else { BOARD_NUMBERS };
    ((numbers / case.state_len()) as u64).clamp(4, limits::BLOCK.into())
}

/// Whether a march and the run that follows it take turns, each on all threads.
///
/// Side by side the march has one thread, which limits the gain from threads to three. A block in 3-D is too short for the two
/// to overlap much. Two large solutions crowd each other out of the cache.
/// And the ranks that share a grid can be in only one engine at a time.
pub fn takes_turns(case: &Case) -> bool {
    let (grid, is_shared) = (case.grid(), case.equation.is_large() && sharers(case.grid()) >= 3);
    let is_crowded = grid.dims() == 3 || grid.modes() >= OUT_OF_CACHE;
    grid.is_slab() || (is_shared && (case.hardware.threads >= 3 || is_crowded))
}

impl Planner<'_> {
    /// What the march of the next block is for.
    fn purpose(&self) -> Purpose {
        match (self.case.method.accuracy(), self.choices.recovery.phase) {
            (Some(accuracy), Phase::Holding | Phase::Missed) => Purpose::Check { accuracy },
            (Some(_), Phase::Scouting { .. }) => Purpose::Scout,
            (Some(_), Phase::OutOfReach) | (None, _) => Purpose::Run,
        }
    }

    pub(super) fn is_checking(&self) -> bool {
        self.purpose().is_check()
    }

    /// Whether the march goes beside the run, from a state of its own.
    fn has_pilot(&self) -> bool {
        self.purpose() != Purpose::Run
    }

    fn steppers(&self) -> &'static [Stepper] {
        let rung = self.choices.recovery.rung;
        if rung <= Rung::Serial && self.keeps_to_frame {
            return &[Stepper::Rk4];
        }
        candidates(rung.steppers(self.case.method.steppers()))
    }

    /// Whether the driver's slice ends are the result. A march has a driver's bits only where both use the same engine, and
    /// a built-in model has its own for `strang` and `rk4`, as has mixed precision.
    pub(super) fn is_followed(&self) -> bool {
        let (method, stepper) = (&self.case.method, self.steppers()[0]);
        let has_own_engine = !stepper.is_modal() && (self.case.equation.typed().is_none() || self.must_mix());
        let may_differ = has_own_engine || stepper == Stepper::Strang;
        self.has_pilot() || (may_differ && (method.accuracy().is_some() || method.methods == Methods::Basic))
    }

    fn budget(&self, accuracy: f64) -> Budget {
        self.choices.budget.unwrap_or(Budget::new(accuracy))
    }

    pub(super) fn tolerance_of_a_step(&self) -> f64 {
        match self.case.method.steps {
            Steps::ForAccuracy(accuracy, _) if self.is_checking() => self.budget(accuracy).tolerance,
            Steps::ForAccuracy(accuracy, _) => accuracy.min(STATISTICS),
            Steps::ForStepTolerance(tolerance, _) => tolerance,
            Steps::Given => f64::INFINITY,
        }
    }

    /// How far a pilot lets a field fade before it controls that field by what is left of it. Once a pass has failed, the
    /// flow is known to magnify errors, and it does so at once.
    fn fading(&self) -> Option<f64> {
        let accuracy = self.case.method.accuracy().filter(|_| self.has_pilot())?;
        let most = if self.choices.recovery.restarts > 0 { 1.0 } else { MOST_FADING };
        Some((FADED_ERROR / (FIELD_SLACK * accuracy)).clamp(FIELD_SLACK.recip(), most))
    }

    /// The course of the next block. Under a pilot the first block is short, so that the budget is steered early.
    pub(super) fn course(&self, first: u64) -> Result<Course> {
        let (case, timeline) = (self.case, &self.case.timeline);
        let most = room(case).min(timeline.left(first));
        let shortest = timeline.slices().div_ceil(STEERINGS);
        // On a large grid every block is short. Its review costs little beside its steps, and a miss then wastes few.
        let longest = if case.equation.is_large() { shortest } else { 4 * shortest };
        let wanted = if self.has_pilot() { (3 * first).clamp(shortest, longest) } else { most };
        let is_mixed = self.marcher.is_mixed;
        let precision = if self.is_followed() { Precision::F64 } else { case.precision };
        Ok(Course {
            first,
            wanted: wanted.min(most) as u32,
            most: most as u32,
            most_work: BLOCK_WORK,
            precision,
            is_mixed,
            arithmetic: if is_mixed && !self.is_followed() { Precision::Mixed } else { precision },
            steppers: self.steppers(),
            tolerance: self.tolerance_of_a_step(),
            longest: self.tries.longest.unwrap_or(f64::INFINITY),
            purpose: self.purpose(),
            fading: self.fading(),
            may_stride: !timeline.is_timed && !case.equation.has_functions(timeline.epsilon(first))?,
        })
    }

    /// Marches through the next block, from the run's `state` after `first` slices, and publishes each leg as soon as it can.
    pub fn march(&mut self, first: u64, state: &[f64], publish: &mut dyn FnMut(Leg)) -> Result<()> {
        // A march that halted has said all there is to say of the next slice.
        if let Some(halt) = self.marcher.marched.halt {
            self.marcher.marched =
                Marched { halt: Some(halt), is_mixed: self.marched().is_mixed, ..Marched::default() };
        } else {
            let needs_twin = self.case.precision != Precision::F64;
            self.march_on(self.course(first)?, state, needs_twin, publish)?;
        }
        Ok(())
    }

    /// What the last march did.
    pub fn marched(&self) -> &Marched {
        &self.marcher.marched
    }

    /// How the march after `first` slices begins, for a driver to get ready.
    pub fn first_stage(&self, first: u64) -> Stage {
        Stage { is_mixed: self.marcher.is_mixed, ..Stage::new(self.steppers()[0], self.case.timeline.epsilon(first)) }
    }

    pub(super) fn march_on(
        &mut self,
        course: Course,
        state: &[f64],
        needs_twin: bool,
        publish: &mut dyn FnMut(Leg),
    ) -> Result<()> {
        let (case, epsilon, has_pilot) = (self.case, self.case.timeline.epsilon(course.first), self.has_pilot());
        let is_result = !self.is_followed();
        let (marcher, kind) = (&mut self.marcher, (course.arithmetic, is_result));
        let build = || {
            // Beside a run that follows it, a march has one thread.
            let beside = Hardware { threads: 1, transform: Transform::Native, ..case.hardware };
            let hardware =
                if is_result || takes_turns(case) { case.hardware.for_one_step(case.grid()) } else { beside };
            (controlled(&case.equation, hardware, course.arithmetic), kind)
        };
        let engine = marcher.engine.take().filter(|engine| engine.1 == kind).unwrap_or_else(build);
        let engine = &mut marcher.engine.insert(engine).0;
        let linear = match marcher.linear.take().filter(|linear| linear.epsilon == epsilon) {
            Some(linear) => linear,
            None => Arc::new(Linear::new(case, epsilon)?),
        };
        let tools = Tools {
            timeline: &case.timeline,
            gauge: &self.gauge,
            machine: Machine::new(case),
            engine: &mut **engine,
            stall: &mut marcher.stall,
            publish,
        };
        let step = self.choices.pace.map_or(case.timeline.slice, |pace| pace.step.min(case.timeline.slice));
        let is_mild = has_pilot && case.equation.is_large() && !course.is_mixed && linear.is_mild(step);
        let course = Course { steppers: if is_mild { with_rk4(course.steppers) } else { course.steppers }, ..course };
        let pace = self.choices.pace.and_then(|pace| pace.among(course.steppers));
        let mut pace = pace.unwrap_or(Pace::new(course.steppers[0], case.timeline.slice));
        // A field that falls into balance within a step leaves an error of first order, and the gap shows too little of that.
        if let Some(settling) = linear.settling.filter(|_| has_pilot && course.first == 0) {
            pace.step = pace.step.min(SETTLING_STEP * settling);
        }
        if case.equation.has_functions(epsilon)? {
            pace.step = pace.step.min(case.timeline.slice / ODD_STEPS);
        }
        let Ledger { deviation, sizes, .. } = &self.choices.ledger;
        let start =
            if has_pilot { deviation.pilot(course.purpose, &linear, &self.gauge, state) } else { state.to_vec() };
        let (mut marched, pace) = March::new(tools, marcher.linear.insert(linear), course, pace, sizes, start).run()?;
        if !is_result && takes_turns(case) {
            engine.shelve();
        }

        let twin = (has_pilot && needs_twin).then(|| self.trials.follow(&marched.legs, deviation.twin(state)));
        marcher.twin = twin.transpose()?.map(|ends| ends.into_iter().map(Cow::from).collect());
        marcher.stranded = std::mem::take(&mut marched.stranded);
        marcher.marched = marched;
        marcher.pace = Some(pace);
        Ok(())
    }

    /// Why the last march could not go on, and the time since the start at which it stopped.
    pub fn halt(&self) -> Option<(Halt, f64)> {
        self.marcher.marched.halt.filter(|_| self.marcher.marched.slices == 0)
    }

    /// The state at which it stopped.
    pub fn stranded(&self) -> &[f64] {
        &self.marcher.stranded
    }

    /// Reviews a march that could not cross its first slice.
    pub fn review_halt(&mut self, halt: Halt, time: f64) -> Review {
        // It may have stopped only at the end of the range of f32.
        if self.leave_mixed(self.marched().is_mixed) {
            self.marcher.restart();
            return Review::Retry;
        }
        let Some(accuracy) = self.case.method.accuracy().filter(|_| halt == Halt::Singular) else {
            return Review::Fail;
        };
        let mut budget = self.budget(accuracy);
        let review = self.choices.recovery.blow_up(time, self.case.timeline.duration, accuracy, &mut budget);
        self.choices.budget = Some(budget);
        review
    }

    /// Reviews the last march by the run's slice `ends`: all of them, or under Parareal the last, with its distance from serial steps.
    pub fn review_march(&mut self, first: u64, start: &[f64], ends: &[Cow<[f64]>], unconverged: f64) -> Result<Review> {
        let (marched, twin) = (std::mem::take(&mut self.marcher.marched), self.marcher.twin.take());
        let (place, states) = ((first, marched.slices), [start, ends.last().map_or(start, Cow::as_ref)]);
        let (ledger, review) = match self.case.method.accuracy().filter(|_| self.has_pilot()) {
            Some(accuracy) => {
                let purpose = self.purpose();
                let linear = &self.marcher.linear.clone().ok_or(parawave_core::Error::Order)?;
                let pilot =
                    Pilot { purpose, accuracy, linear, marched: &marched, ends, twin: twin.as_deref(), unconverged };
                let (mut ledger, estimate) = self.assess(&pilot, place, states)?;
                let review = self.recover(&marched, &ledger, first, estimate, accuracy);
                if self.choices.recovery.phase == Phase::OutOfReach {
                    ledger.give_up();
                }
                (ledger, review)
            }
            None => {
                let own = OwnErrors { marched: &marched, tolerance: self.tolerance_of_a_step() };
                let (ledger, _) = self.assess(&own, place, states)?;
                let rounding = ledger.mixed.rates.map_or(0.0, |rates| rates.all * marched.longest);
                if marched.is_mixed && self.undoes_mixed(rounding, 2.0 * rounding, ROUNDING_IN_A_STEP * own.tolerance) {
                    return Ok(Review::Retry);
                }
                (ledger, Review::Accept)
            }
        };
        if review == Review::Accept {
            self.accept(ledger);
            self.choices.pace = self.marcher.pace;
            self.marcher.marched = Marched { halt: marched.halt, is_mixed: marched.is_mixed, ..Marched::default() };
        }
        Ok(review)
    }

    /// Puts a block under a pilot before the budget and the ladder of recovery.
    fn recover(&mut self, marched: &Marched, ledger: &Ledger, first: u64, estimate: Estimate, accuracy: f64) -> Review {
        let (case, [stepping, other]) = (self.case, ledger.deviation.shares);
        let is_tolerance_open = case.method.is_open_ended() && case.method.tolerance.given().is_none();
        let is_narrow = case.precision != Precision::F64;
        let is_at_rounding = ledger.sums.rounding > stepping.max(other);
        let level = worst(&estimate);
        let tried = &self.tries.estimate;
        let shared = tried.partition_point(|(slices, _)| *slices <= marched.slices);
        let last_try = (self.tries.count > 0).then(|| worst(&tried[..shared]));
        // An unstable step magnifies the rounding of a narrow run, which the pilot and the twin lack. Shorter steps cure that.
        let is_other_stubborn = match is_narrow {
            true => other <= rounding(case.precision, ledger.steps) || !self.tries.may_gain(level, last_try),
            false => !is_tolerance_open,
        };
        let evidence = Evidence {
            last_try: last_try.map(|last| last / accuracy),
            early: worst(&estimate[..estimate.len() / 2]) / accuracy,
            accuracy,
            first,
            before: self.choices.ledger.latest / accuracy,
            now: Reading {
                slices: first + u64::from(marched.slices),
                error: ledger.latest / accuracy,
                peak: level / accuracy,
            },
            all: case.timeline.slices(),
            trusted: ledger.trusted,
            worst: (ledger.worst.0 / accuracy, ledger.worst.1),
            used: marched.used_tolerance,
            longest: marched.longest,
            order: self.marcher.pace.map_or(4, |pace| pace.stepper.order()),
            best_order: self.steppers().iter().map(|stepper| stepper.order()).max().unwrap_or(4),
            is_stubborn: (other > stepping && is_other_stubborn) || is_at_rounding,
            may_switch: !is_at_rounding
                && case.method.steppers().contains(&Stepper::Etdrk4)
                && case.method.steppers().len() > 1,
        };
        let mut budget = self.budget(accuracy);
        let before = budget.tolerance;
        let review = self.choices.recovery.review(&evidence, &mut budget, &mut self.tries);
        self.choices.budget = Some(budget);
        self.tries.estimate = estimate;
        // Adams can be unstable in the run's steps and not in the pilot's, where waves turn far in one. No estimate shows that.
        if review == Review::Retry && (level > 0.1 * SATURATED || self.tries.count > 1) {
            let pace = self.choices.pace.unwrap_or(Pace::new(self.steppers()[0], case.timeline.slice));
            self.choices.pace = Some(pace.without_adams(self.steppers()[0]));
        }
        // The next steps start at the length that the new tolerance allows.
        let pace = if review == Review::Retry { &mut self.choices.pace } else { &mut self.marcher.pace };
        if let Some(pace) = pace {
            pace.step *= libm::pow(budget.tolerance / before, f64::from(pace.stepper.estimate_order()).recip());
        }
        review
    }
}
