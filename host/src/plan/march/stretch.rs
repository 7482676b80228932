//! A *stretch*: equal steps from one start of the engine, judged as they come, until the controller asks for others.

use parawave_core::engine::Origin;
use parawave_core::{Clock, Stepper};

use super::super::Leg;
use super::super::constants::{CALM_STEPS, LEG_STEPS, LOST, RESOLVED_TURN, RINGING, SINGULAR, START_UP, STEP_NOISE};
use super::super::gauge::{last_digit, too_large};
use super::round::{Ahead, Round, warm_up};
use super::{Halt, March, StepError};
use crate::error::Result;

/// The steps since the engine was last begun.
struct Stretch {
    round: Round,
    origin: Origin,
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
    fn new(round: Round, origin: Origin) -> Self {
        Self {
            round,
            origin,
            taken: 0,
            in_round: 0,
            kept: 0,
            pending: Vec::new(),
            unkept: 0,
            start_up: 0.0,
            peaks: [0.0; 2],
            period: 0,
        }
    }

    /// Whether the estimate lacks how `N` changes, which a Runge-Kutta step sees only with a step behind it. Such an estimate
    /// can be far too small, so it may shorten the step but not lengthen it.
    fn is_partial(&self) -> bool {
        matches!(self.round.stepper, Stepper::Rk4 | Stepper::Etdrk4) && self.origin == Origin::Fresh && self.taken == 1
    }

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

impl March<'_> {
    /// Takes equal steps until the controller asks for others, or the block ends.
    pub(super) fn stretch(&mut self) -> Result<()> {
        let (stepper, epsilon) = (self.pace.stepper, self.linear.epsilon);
        self.find_limits()?;
        // No estimate has vouched for a run's first step, so it waits for its second.
        let least = warm_up(stepper).max(if self.pace.error.is_none() { 2 } else { 1 });
        let round = Round::with_room(stepper, self.wish(), self.ahead(), least);
        if round.step <= SINGULAR * self.time() || !round.step.is_normal() {
            let halt = if self.is_too_large() { Halt::Overflow } else { Halt::Singular };
            self.done.halt = Some((halt, self.time()));
            return Ok(());
        }
        self.tools.engine.begin(stepper, round.step, self.moment, &self.state, self.origin)?;
        let mut stretch = Stretch::new(round, self.origin);
        let [mut state, mut error] = [(); 2].map(|()| vec![0.0; self.state.len()]);
        let mut sizes = self.sizes.clone();
        loop {
            // The estimate of Adams speaks for as many steps as it needs to warm up. Past its start it need not speak for
            // them all, unless `N` can switch on and off between two readings.
            let is_calm = stepper.is_adams() && stretch.taken >= RINGING * warm_up(stepper) && self.course.may_stride;
            let between_readings = if is_calm { CALM_STEPS } else { warm_up(stepper) };
            let steps = between_readings.min(round.steps - stretch.in_round);
            let ends_round = stretch.in_round + steps == round.steps;
            if self.meets_a_pulse(round.step, stretch.unkept, steps) {
                self.turn_back(&stretch);
                return Ok(());
            }
            self.tools.engine.advance(steps as u32, ends_round, &mut state, &mut error)?;
            self.count_work();
            stretch.taken += steps;
            stretch.in_round += steps;
            stretch.unkept += steps;
            if ends_round {
                let is_carried_on = stepper.is_adams() && stretch.taken > round.steps;
                let mut leg = round.leg(epsilon, is_carried_on);
                leg.block.clock = self.clock_after(round.step, stretch.unkept, round.steps);
                stretch.pending.push((leg, state.clone()));
                stretch.in_round = 0;
            }

            sizes.largest.clone_from(&self.sizes.largest);
            let norms = self.tools.gauge.observe(&mut sizes, &state);
            let StepError { own, counted } = self.step_error(&round, &error, &norms, &sizes);
            let shown = stretch.shown(counted, self.pace.patience);
            let ratio = shown / (self.course.tolerance * self.allowance(stepper));
            // A jump in time errs by as much of a state at rest, however short the step.
            let ratio = if round.step <= self.step_across_a_jump() && shown < LOST { ratio.min(1.0) } else { ratio };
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
            let must_wait = is_early || (stretch.is_partial() && decision.step >= round.step);
            if !decision.is_accepted || !must_wait {
                self.pace.step = decision.step;
            }
            if !decision.is_accepted {
                self.reject(&stretch);
                self.pace = self.pace.after_rejection(round.step, shown, stretch.is_starting());
                return Ok(());
            }
            if !(stretch.is_starting() || stretch.is_partial()) || self.pace.error.is_none() {
                self.pace.error = Some(shown);
                self.pace.last_step = round.step;
            }
            if self.may_keep(&stretch) {
                self.sizes.largest.clone_from(&sizes.largest);
                self.norms = norms;
                self.keep(&mut stretch, &mut state, StepError { own, counted: shown });
                if self.is_finished() && stretch.kept == 0 || self.done.halt.is_some() || self.must_change(&stretch) {
                    self.end(&stretch);
                    self.origin = Origin::Onward;
                    return Ok(());
                }
            }
        }
    }

    /// The clock so many steps `ahead` of the state that was kept last, and then so many `back`.
    fn clock_after(&self, step: f64, ahead: u64, back: u64) -> Option<Clock> {
        self.moment.clock.map(|clock| clock.after_steps(step, ahead).after_steps(-step, back))
    }

    /// Whether a leg could end here. It always can where a round does.
    fn may_keep(&self, stretch: &Stretch) -> bool {
        let (round, steps, accuracy) = (&stretch.round, stretch.in_round, self.course.purpose.accuracy());
        // A leg is a time and a count, so only some counts give the same step to the bit. A run with shorter steps needs none.
        let is_exact = accuracy.is_some() || round.part(self.linear.epsilon, steps).step() == round.step;
        // Whoever takes a part of a slice again must start Adams afresh. If the march did not, the run has an error that the
        // pilot lacks. That is harmless only in a flow that has never made the tolerance tighter.
        let has_own_past = !round.stepper.is_adams() || stretch.taken == steps;
        let is_benign = accuracy.is_some_and(|accuracy| self.course.tolerance >= accuracy);
        // A new start of Adams within a slice forces another at its end. A short way is better taken again.
        let is_worth_it = !round.stepper.is_adams() || self.into > 0.0 || steps >= 2 * round.stepper.work(0);
        steps == 0 || (round.slices == 1 && is_exact && (has_own_past || is_benign) && is_worth_it)
    }

    /// Keeps all steps so far. They have led to `state`, which it takes in exchange for its own. The last had this relative error.
    fn keep(&mut self, stretch: &mut Stretch, state: &mut Vec<f64>, error: StepError) {
        let is_stuck = self.is_stuck(state);
        std::mem::swap(&mut self.state, state);
        self.moment.clock = self.clock_after(stretch.round.step, stretch.unkept, 0);
        self.is_rejected = false;
        stretch.kept = stretch.in_round;
        for (leg, end) in stretch.pending.drain(..) {
            for leg in self.parts.drain(..).chain([leg]) {
                let leg = leg.with_mixing(self.course.is_mixed);
                (self.tools.publish)(leg);
                self.done.legs.push(leg);
            }
            self.into = 0.0;
            self.done.slices += leg.block.slices;
            self.done.states.push((self.done.slices, end));
        }
        let (round, steps, done) = (stretch.round, std::mem::take(&mut stretch.unkept), &mut self.done);
        done.steps += steps;
        done.step_error += error.own * steps as f64;
        let unresolved = RESOLVED_TURN[usize::from(round.stepper.is_adams())] / round.step;
        done.unresolved = Some(done.unresolved.map_or(unresolved, |lowest| lowest.min(unresolved)));
        done.longest = done.longest.max(round.step);
        self.done.used_tolerance = self.done.used_tolerance.max(error.counted / self.allowance(round.stepper));

        let (timeline, time) = (self.tools.timeline, self.time() + round.step * stretch.kept as f64);
        let rest = timeline.elapsed((self.slice() + 1).min(timeline.slices())) - time;
        let halt = self.tools.stall.count(steps, time, self.norms.all(), rest, timeline.duration - time);
        self.done.halt = halt.or(is_stuck.then_some(Halt::Overflow)).map(|halt| (halt, time));
    }

    fn is_too_large(&self) -> bool {
        self.linear.group().largest(&self.state) > too_large(self.course.precision)
    }

    /// Whether the state is at the edge of its format: a step was rejected, and the one that led to `next` changed nothing.
    fn is_stuck(&self, next: &[f64]) -> bool {
        let rounding = STEP_NOISE * last_digit(self.course.precision) * self.norms.all();
        self.is_rejected && self.is_too_large() && self.tools.gauge.gap(next, &self.state).all() <= rounding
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
        if !fits || stretch.kept >= LEG_STEPS || self.must_measure() {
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
            let mut part = stretch.round.part(self.linear.epsilon, stretch.kept);
            part.block.clock = self.clock_after(stretch.round.step, 0, stretch.kept);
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

    /// Goes back to the state that was kept last, since a pulse lies ahead. Adams cannot change its step often enough for one.
    fn turn_back(&mut self, stretch: &Stretch) {
        self.end(stretch);
        self.origin = Origin::Fresh;
        // As after a rejection, no stepper with a longer step may be chosen before the march has moved on.
        self.is_rejected = true;
        self.pace.step = 0.5 * stretch.round.step;
        self.pace.last_step = self.pace.last_step.min(self.pace.step);
        if let Some(&steadiest) = self.course.steppers.first().filter(|first| !first.is_adams()) {
            self.pace.stepper = steadiest;
            self.pace.work = 0;
        }
    }

    /// Goes back to the state that was kept last.
    fn reject(&mut self, stretch: &Stretch) {
        self.end(stretch);
        self.is_rejected = true;
        self.origin = if stretch.unkept == 1 { Origin::Again } else { Origin::Fresh };
    }
}
