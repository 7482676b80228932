//! Serial steps under the controller, through one block.
//!
//! A *march* takes steps whose own errors are within a tolerance. It leaves them as [`Leg`]s, which any driver can take again,
//! or take with shorter steps.

mod linear;
mod round;
mod selection;
mod stall;

use parawave_core::Stepper;
use parawave_core::control::Controller;
use parawave_core::engine::Origin;
use parawave_core::number::Precision;

pub use self::linear::Linear;
use self::round::{Ahead, Round};
pub use self::selection::candidates;
pub use self::stall::{Halt, Stall};
use super::Leg;
use super::constants::{
    ADAMS_WORK, ALIASING_STEPS, CALM_STEPS, LEAST_WORK, LEG_STEPS, PATIENCE, RESOLVED_TURN, RETREAT, RINGING,
    RUN_NOISE, SELECTING, SINGULAR, STABLE_STEP, START_UP, TOO_LARGE,
};
use super::cost::Machine;
use super::gauge::{Gauge, Noise, Norms, Sizes, last_digit};
use crate::case::Timeline;
use crate::equation::Controlled;
use crate::error::Result;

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

    /// The same after Adams was unstable with this step.
    fn after_instability(self, step: f64) -> Self {
        Self {
            step: RETREAT * step,
            instability: selection::stable_step(self.stepper, RETREAT * step),
            highest: self.stepper.order() - 1,
            patience: (2 * self.patience).min(*PATIENCE.end()),
            ..self
        }
    }

    /// The same after a step had too large an `error`. For Adams, the next choice of a stepper rests on that error.
    fn after_rejection(self, step: f64, error: f64, is_starting: bool) -> Self {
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

/// What a march is asked to do.
#[derive(Clone, Copy)]
pub struct Course {
    /// Its first slice, the slices that it should cross, and the most that it may.
    pub first: u64,
    pub wanted: u32,
    pub most: u32,
    /// The evaluations after which it ends with the slice that it is in.
    pub most_work: u64,
    pub precision: Precision,
    pub steppers: &'static [Stepper],
    /// The relative error that a step may have, and the longest step.
    pub tolerance: f64,
    pub longest: f64,
    /// For a pilot, whose legs have shorter steps than its own: the accuracy of the run.
    pub accuracy: Option<f64>,
    /// Whether a run takes its legs again, from a state of its own.
    pub is_pilot: bool,
    pub may_stride: bool,
}

/// What a march works with.
pub struct Tools<'a> {
    pub timeline: &'a Timeline,
    pub gauge: &'a Gauge,
    pub machine: Machine,
    pub engine: &'a mut dyn Controlled,
    pub stall: &'a mut Stall,
    /// Is given each leg, once the march has reached the end of its slice.
    pub publish: &'a mut dyn FnMut(Leg),
}

/// What a march has done.
#[derive(Default)]
pub struct Marched {
    pub slices: u32,
    pub legs: Vec<Leg>,
    /// Its states at the ends of rounds, each after its count of slices.
    pub states: Vec<(u32, Vec<f64>)>,
    pub steps: u64,
    pub evaluations: u64,
    /// The sum of its steps' errors, the largest of them as a tolerance, and its longest step.
    pub step_error: f64,
    pub used_tolerance: f64,
    pub longest: f64,
    /// The lowest frequency that one of its steps did not resolve.
    pub unresolved: Option<f64>,
    /// The relative size of `N`, where it first chose a stepper.
    pub change: Option<f64>,
    /// Why it stopped within the next slice, and at what time since the run's start.
    pub halt: Option<(Halt, f64)>,
}

pub struct March<'a> {
    tools: Tools<'a>,
    linear: &'a Linear,
    course: Course,
    pace: Pace,
    sizes: Sizes,
    controller: Controller,
    /// The last state that was kept, with its norms, the time since its slice began, and the legs through that time.
    state: Vec<f64>,
    norms: Norms,
    into: f64,
    parts: Vec<Leg>,
    origin: Origin,
    /// Whether a step has been rejected since then.
    is_rejected: bool,
    /// The longest step that follows the waves. It is found once a step might not.
    for_waves: Option<f64>,
    /// The same for stability. It is found once the steps show no error at all.
    for_stability: Option<f64>,
    done: Marched,
}

/// The steps that a stepper must take before its estimate is whole.
fn warm_up(stepper: Stepper) -> u64 {
    if stepper.is_adams() { u64::from(stepper.order()) - 1 } else { 1 }
}

/// The steps since the engine was last begun.
struct Stretch {
    round: Round,
    /// In all, in this round, and as far as they have been kept within this round.
    taken: u64,
    in_round: u64,
    kept: u64,
    /// Rounds that are finished, and wait for an estimate that is whole.
    pending: Vec<(Leg, Vec<f64>)>,
    /// The steps that have not yet been kept.
    unkept: u64,
    /// For Adams: the largest error that its start-up has shown, as that of a steady step, and the largest errors in this
    /// period of its patience and in the last.
    start_up: f64,
    peaks: [f64; 2],
    period: u64,
}

impl Stretch {
    /// Whether the estimate still rings from the start-up of Adams.
    fn is_starting(&self) -> bool {
        self.round.stepper.is_adams() && self.taken <= RINGING * warm_up(self.round.stepper)
    }

    /// The error that the controller is shown.
    ///
    /// A new step of Adams is dear, so it is chosen for the largest error over the last `patience` steps or more. The start-up
    /// errs only once, so it may err more. But a new step needs a new one, so it limits the step when it is long past.
    fn shown(&mut self, error: f64, patience: u64) -> f64 {
        if !self.round.stepper.is_adams() {
            return error;
        }
        if self.is_starting() {
            self.start_up = self.start_up.max(error / START_UP);
            return self.start_up;
        }
        if self.taken / patience > self.period {
            self.period = self.taken / patience;
            self.peaks = [0.0, self.peaks[0]];
        }
        self.peaks[0] = self.peaks[0].max(error);
        self.start_up.max(self.peaks[0]).max(self.peaks[1])
    }
}

impl<'a> March<'a> {
    pub fn new(
        tools: Tools<'a>,
        linear: &'a Linear,
        course: Course,
        pace: Pace,
        sizes: &Sizes,
        start: Vec<f64>,
    ) -> Self {
        let mut sizes = sizes.clone();
        let norms = tools.gauge.observe(&mut sizes, &start);
        Self {
            tools,
            linear,
            course,
            pace,
            sizes,
            controller: Controller::new(),
            state: start,
            norms,
            into: 0.0,
            parts: Vec::new(),
            origin: Origin::Fresh,
            is_rejected: false,
            for_waves: None,
            for_stability: None,
            done: Marched::default(),
        }
    }

    /// Crosses the block, or as much of it as can be crossed.
    pub fn run(mut self) -> Result<(Marched, Pace)> {
        while !self.is_finished() {
            let ahead = self.ahead();
            if let Some(error) = self.pace.error.filter(|_| self.is_time_to_select(ahead)) {
                if self.pace.work >= self.pace.interval {
                    self.pace.interval = (4 * self.pace.interval).min(*SELECTING.end());
                    self.pace.work = 0;
                    self.pace.highest = (self.pace.highest + 1).min(8);
                }
                self.select(error, ahead, self.horizon())?;
                self.origin = Origin::Fresh;
                self.controller = Controller::new();
            }
            self.stretch()?;
        }
        self.count_work();
        Ok((self.done, self.pace))
    }

    fn count_work(&mut self) {
        let evaluations = self.tools.engine.take_evaluations();
        self.done.evaluations += evaluations;
        self.pace.work += evaluations;
    }

    fn slice(&self) -> u64 {
        self.course.first + u64::from(self.done.slices)
    }

    /// The time since the run's start.
    fn time(&self) -> f64 {
        self.tools.timeline.elapsed(self.slice()) + self.into
    }

    fn ahead(&self) -> Ahead {
        let (timeline, room) = (self.tools.timeline, self.course.most - self.done.slices);
        Ahead {
            rest: timeline.duration_of(self.slice()) - self.into,
            regular: if self.into == 0.0 { timeline.regular(self.slice()).min(room.into()) as u32 } else { 0 },
            is_refined: self.course.accuracy.is_some(),
            may_stride: self.course.may_stride,
        }
    }

    /// The time over which the steps could stay as they are.
    fn horizon(&self) -> f64 {
        let ahead = self.ahead();
        ahead.rest * f64::from(ahead.regular.max(1))
    }

    fn block_time(&self) -> f64 {
        self.tools.timeline.slice * f64::from(self.course.wanted)
    }

    /// A block ends with a slice, once it is long enough and has enough work to be worth a new start.
    fn is_finished(&self) -> bool {
        let (Marched { slices, evaluations, .. }, course) = (&self.done, self.course);
        let least = if self.pace.stepper.is_adams() { ADAMS_WORK } else { LEAST_WORK };
        let leaves_little = 2 * (course.most - slices) < *slices;
        let is_enough = *slices >= course.wanted && *evaluations >= least && !leaves_little;
        let may_end = *slices > 0 && self.parts.is_empty();
        self.done.halt.is_some()
            || *slices == course.most
            || (may_end && (is_enough || *evaluations >= course.most_work))
    }

    /// Adams is weighed again whenever it must start anyway. A steadier stepper is weighed at ever longer intervals.
    fn is_time_to_select(&self, ahead: Ahead) -> bool {
        let pace = &self.pace;
        if self.course.steppers.len() == 1 {
            return false;
        }
        let work_ahead = self.horizon() / pace.step.min(ahead.rest) * pace.stepper.evaluations() as f64;
        pace.stepper.is_adams()
            || (!self.is_rejected && pace.work >= pace.interval && work_ahead >= ADAMS_WORK as f64 / 2.0)
    }

    /// A stepper's tolerance over the course's. It differs only for a pilot, whose errors matter only through the run's.
    fn allowance(&self, stepper: Stepper) -> f64 {
        if self.course.accuracy.is_some() { selection::allowance(stepper) } else { 1.0 }
    }

    /// A change as a share of the state that was kept last.
    fn relate(&self, change: &Norms) -> f64 {
        let noise = Noise::of_a_step(self.course.precision, self.course.tolerance);
        noise.relate(change, &self.norms, 0.0, &self.sizes).level()
    }

    /// The relative error of the step that led to a state, with what the step aliases.
    fn step_error(&self, round: &Round, error: &[f64], norms: &Norms, sizes: &Sizes) -> f64 {
        let (gauge, course) = (self.tools.gauge, self.course);
        let allowed = course.tolerance * self.allowance(round.stepper);
        let (horizon, budget) = match course.accuracy {
            Some(accuracy) => (self.tools.timeline.duration, accuracy),
            None => (ALIASING_STEPS * round.step, allowed),
        };
        let mut own = gauge.norms(error);
        if let Some(aliased) = self.linear.aliased(gauge, error, round.stepper, round.step, horizon) {
            own = own.plus(&aliased.times(allowed / budget));
        }
        // A state that passes through zero within the step is as large as it was before.
        let state = if norms.all() < self.norms.all() { &self.norms } else { norms };
        Noise::of_a_step(course.precision, allowed).relate(&own, state, 0.0, sizes).level()
    }

    /// Takes equal steps until the controller asks for others, or the block ends.
    fn stretch(&mut self) -> Result<()> {
        let (stepper, epsilon) = (self.pace.stepper, self.linear.epsilon);
        if self.for_waves.is_none() && self.linear.may_alias(self.wish()) {
            let allowed = self.course.accuracy.unwrap_or(self.course.tolerance);
            let horizon = self.tools.timeline.duration;
            self.for_waves = Some(self.linear.longest_for_waves(self.tools.engine, &self.state, horizon, allowed)?);
            self.origin = Origin::Fresh;
        }
        // A pilot that has landed exactly on a steady state has no disturbance to show it an unstable step, but the run has.
        let is_steady = self.pace.error.is_some_and(|error| error < RUN_NOISE * f64::EPSILON);
        if is_steady && self.for_stability.is_none() && self.course.is_pilot && self.wish() > self.pace.last_step {
            let rate = self.tools.engine.rate(epsilon, &self.state)?;
            self.for_stability = Some(STABLE_STEP / self.stiffness(&rate, self.pace.last_step)?);
            self.origin = Origin::Fresh;
        }
        // A Runge-Kutta step sees how `N` changes only with a step behind it, so a run's first waits for its second.
        let least = warm_up(stepper).max(if self.pace.error.is_none() { 2 } else { 1 });
        let round = Round::with_room(stepper, self.wish(), self.ahead(), least);
        if round.step <= SINGULAR * self.time() || !round.step.is_normal() {
            let halt = if self.norms.all() > TOO_LARGE { Halt::Overflow } else { Halt::Singular };
            self.done.halt = Some((halt, self.time()));
            return Ok(());
        }
        self.tools.engine.begin(stepper, round.step, epsilon, &self.state, self.origin)?;
        let mut stretch = Stretch {
            round,
            taken: 0,
            in_round: 0,
            kept: 0,
            pending: Vec::new(),
            unkept: 0,
            start_up: 0.0,
            peaks: [0.0; 2],
            period: 0,
        };
        let (mut state, mut error) = (self.state.clone(), self.state.clone());
        loop {
            // The estimate of Adams speaks for as many steps as it needs to warm up. Past its start it need not speak for
            // them all, unless `N` can switch on and off between two readings.
            let is_calm = stepper.is_adams() && stretch.taken >= RINGING * warm_up(stepper) && self.course.may_stride;
            let between_readings = if is_calm { CALM_STEPS } else { warm_up(stepper) };
            let steps = between_readings.min(round.steps - stretch.in_round);
            let ends_round = stretch.in_round + steps == round.steps;
            self.tools.engine.advance(steps as u32, ends_round, &mut state, &mut error)?;
            self.count_work();
            stretch.taken += steps;
            stretch.in_round += steps;
            stretch.unkept += steps;
            if ends_round {
                let is_carried_on = stepper.is_adams() && stretch.taken > round.steps;
                stretch.pending.push((round.leg(epsilon, is_carried_on), state.clone()));
                stretch.in_round = 0;
            }

            let mut sizes = self.sizes.clone();
            let norms = self.tools.gauge.observe(&mut sizes, &state);
            let own = stretch.shown(self.step_error(&round, &error, &norms, &sizes), self.pace.patience);
            let ratio = own / (self.course.tolerance * self.allowance(stepper));
            if stretch.taken < least && ratio <= 1.0 {
                continue;
            }
            if ratio > 1.0 && self.is_unstable(&stretch, &mut error)? {
                self.reject(&stretch);
                self.pace = self.pace.after_instability(round.step);
                return Ok(());
            }
            let decision = self.controller.judge(round.step, ratio, stepper.estimate_order());
            let is_early = stepper.is_adams() && stretch.taken < self.pace.patience;
            if !decision.is_accepted || !is_early {
                self.pace.step = decision.step;
            }
            if !decision.is_accepted {
                self.reject(&stretch);
                self.pace = self.pace.after_rejection(round.step, own, stretch.is_starting());
                return Ok(());
            }
            if !stretch.is_starting() || self.pace.error.is_none() {
                self.pace.error = Some(own);
                self.pace.last_step = round.step;
            }
            if self.may_keep(&stretch) {
                self.sizes = sizes;
                self.norms = norms;
                self.keep(&mut stretch, &state, own);
                if self.is_finished() && stretch.kept == 0 || self.done.halt.is_some() || self.must_change(&stretch) {
                    self.end(&stretch);
                    self.origin = Origin::Onward;
                    return Ok(());
                }
            }
        }
    }

    /// The controller's step, within the limits of the course and of stability.
    fn wish(&self) -> f64 {
        let stiffness = self.pace.stiffness.max(self.pace.instability);
        self.pace.step.min(self.longest()).min(selection::stable_step(self.pace.stepper, stiffness))
    }

    /// The longest step that an estimate can speak for. It cannot once the linear part grows a mode by more than `e` in a step.
    fn longest(&self) -> f64 {
        let limits = self.for_waves.into_iter().chain(self.for_stability).chain([self.linear.growth.recip()]);
        limits.fold(self.course.longest, f64::min)
    }

    /// Whether a leg could end here. It always can where a round does.
    fn may_keep(&self, stretch: &Stretch) -> bool {
        let (round, steps) = (&stretch.round, stretch.in_round);
        let is_pilot = self.course.accuracy.is_some();
        // A leg is a time and a count, so only some counts give the same step to the bit.
        let is_exact = round.part(self.linear.epsilon, steps).step() == round.step;
        let has_own_past = !round.stepper.is_adams() || stretch.taken == steps;
        // A new start of Adams within a slice forces another at its end. A short way is better taken again.
        let is_worth_it = !round.stepper.is_adams() || self.into > 0.0 || steps >= 2 * round.stepper.work(0);
        steps == 0 || (round.slices == 1 && is_worth_it && (is_pilot || (is_exact && has_own_past)))
    }

    /// Keeps all steps so far. They have led to `state`, and the last had this relative error.
    fn keep(&mut self, stretch: &mut Stretch, state: &[f64], error: f64) {
        self.state.copy_from_slice(state);
        self.is_rejected = false;
        stretch.kept = stretch.in_round;
        for (leg, end) in stretch.pending.drain(..) {
            for leg in self.parts.drain(..).chain([leg]) {
                (self.tools.publish)(leg);
                self.done.legs.push(leg);
            }
            self.into = 0.0;
            self.done.slices += leg.block.slices;
            self.done.states.push((self.done.slices, end));
        }
        let (round, steps, done) = (stretch.round, std::mem::take(&mut stretch.unkept), &mut self.done);
        done.steps += steps;
        done.step_error += error * steps as f64;
        let unresolved = RESOLVED_TURN[usize::from(round.stepper.is_adams())] / round.step;
        done.unresolved = Some(done.unresolved.map_or(unresolved, |lowest| lowest.min(unresolved)));
        done.longest = done.longest.max(round.step);
        self.done.used_tolerance = self.done.used_tolerance.max(error / self.allowance(round.stepper));

        let (timeline, time) = (self.tools.timeline, self.time() + round.step * stretch.kept as f64);
        let rest = timeline.elapsed((self.slice() + 1).min(timeline.slices())) - time;
        let halt = self.tools.stall.count(steps, time, self.norms.all(), rest, timeline.duration - time);
        self.done.halt = halt.map(|halt| (halt, time));
    }

    /// Whether the next steps should be others.
    fn must_change(&self, stretch: &Stretch) -> bool {
        let (round, ahead) = (stretch.round, self.ahead());
        let is_between_rounds = stretch.kept == 0;
        // What is left of this round, or else the next round.
        let rest = Ahead { rest: round.step * (round.steps - stretch.kept) as f64, regular: 0, ..ahead };
        let ahead = if is_between_rounds { ahead } else { rest };
        let fits = !is_between_rounds
            || (round.slices <= ahead.regular && round == Round::new(round.stepper, round.step, ahead));
        if !fits || stretch.kept >= LEG_STEPS {
            return true;
        }
        let wished = Round::new(round.stepper, self.wish(), ahead);
        let time = if is_between_rounds { self.horizon().min(self.block_time()) } else { ahead.rest };
        let saved = time * (1.0 / round.step - 1.0 / wished.step);
        if round.stepper.is_adams() {
            // A new start costs as much as a rejection, so Adams shortens its step only after one.
            return stretch.taken >= self.pace.patience && saved > 2.0 * round.stepper.work(0) as f64;
        }
        self.is_time_to_select(ahead) || saved.abs() > if is_between_rounds { 1e-6 * time / round.step } else { 0.99 }
    }

    /// Ends the leg where steps were last kept.
    fn end(&mut self, stretch: &Stretch) {
        if stretch.kept > 0 {
            let part = stretch.round.part(self.linear.epsilon, stretch.kept);
            self.into += part.block.span(0).duration;
            self.parts.push(part);
        }
    }

    /// Whether Adams owes its `error` to an unstable mode.
    ///
    /// In a smooth run each order gains. An unstable mode changes its sign in every step, so there each order loses.
    fn is_unstable(&mut self, stretch: &Stretch, error: &mut [f64]) -> Result<bool> {
        if !stretch.round.stepper.is_adams() || stretch.is_starting() {
            return Ok(false);
        }
        let own = self.relate(&self.tools.gauge.norms(error));
        self.tools.engine.lower_error(error)?;
        Ok(own > self.relate(&self.tools.gauge.norms(error)))
    }

    /// Goes back to the state that was kept last.
    fn reject(&mut self, stretch: &Stretch) {
        self.end(stretch);
        self.is_rejected = true;
        self.origin = if stretch.unkept == 1 { Origin::Again } else { Origin::Fresh };
    }
}
