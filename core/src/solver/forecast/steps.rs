//! Serial steps under the controller.

use super::super::tools::{Tools, Watcher};
use super::{Forecast, Moment, Rounds, Stage, bias, refinement};
use crate::engine::{Origin, Tables};
use crate::error::Error;
use crate::number::Real;
use crate::time::Span;

/// A step of this share of a slice means that the solution has blown up.
const SINGULAR: f64 = 1e-12;
/// A new step needs new weights, which a board makes in software f64. So within a slice it grows only by this much or more.
const LEAST_GROWTH: f64 = 1.4;

/// Equal steps of the pilot, up to a slice's end.
#[derive(Clone, Copy)]
pub struct Leg {
    end: Moment,
    pub step: f64,
    /// Those that are left. Outside the frame of the waves each is one step.
    pub rounds: Rounds,
    pub epsilon: f64,
    /// The rate whose rounding adds up: see [`Forecast::drifting`].
    drifting: f64,
    /// Whether the controller's wish set the step, and not the waves.
    is_wished: bool,
}

/// What the controller has made of a step that it keeps.
#[derive(Clone, Copy)]
pub struct Judgement {
    /// The step's relative error.
    level: f64,
    /// Whether the rest of the leg may have the same step.
    may_go_on: bool,
}

impl<S: Real> Forecast<'_, S> {
    /// Begins steps of at most `longest` to an `end`.
    pub(super) fn open_leg(
        &mut self,
        end: Moment,
        longest: f64,
        epsilon: f64,
        drifting: f64,
        tools: &Tools<S>,
    ) -> Result<(), Error> {
        if longest < SINGULAR * self.slice() {
            return self.fail(Error::Diverged);
        }
        let time = end.since(self.now.record.moment, self.slice());
        let rounds = match self.is_in_frame(tools) {
            true => Rounds::in_frame(time, longest, self.guess.stepper),
            false => Rounds::new(time, longest, 1),
        };
        let step = time / rounds.count as f64 / f64::from(rounds.steps);
        let is_wished = longest == self.wish;
        self.stage = Stage::Leg(Leg { end, step, rounds, epsilon, drifting, is_wished });
        Ok(())
    }

    /// Tries one step of the pilot. If it is kept, the run follows.
    #[inline(never)]
    pub(super) fn step(&mut self, leg: Leg, tools: &mut Tools<S>, watcher: Watcher<S>) -> Result<(), Error> {
        let stepper = self.guess.stepper;
        let parts = if self.control.accuracy.is_some() { refinement(stepper) } else { 0 };
        self.charge(1 + stepper.work(1 + u64::from(parts)))?;
        let (kernels, fields) = (tools.engines.kernels(), self.now.histories.len());
        if !matches!(self.after, Origin::Again) {
            bias::offset(kernels, fields, self.now.pilot, self.error)?;
        }
        let stepwise = kernels.stepwise().ok_or(Error::Order)?;
        stepwise.begin(stepper, leg.step, leg.epsilon, self.now.pilot, self.after)?;
        stepwise.advance(1, false, self.trial, self.error)?;

        let Some(judgement) = self.judge(leg) else { return Ok(()) };
        if parts == 0 {
            self.now.run.copy_from_slice(self.trial);
        } else {
            bias::offset(kernels, fields, self.now.run, self.error)?;
            // The second table of weights is free in serial steps, so the pilot keeps its own.
            kernels.step(Tables::Coarse, stepper, Span::new(leg.step, parts), leg.epsilon, self.now.run)?;
        }
        self.keep(leg, 1, judgement, tools, watcher)
    }

    /// Has the controller judge the step's own error, which is in `error`. A rejection ends the leg.
    pub(super) fn judge(&mut self, leg: Leg) -> Option<Judgement> {
        let mut level = self.gauge.level(self.error, self.trial, self.now.histories, self.wanted());
        if level.is_nan() {
            // A forcing can take a tiny state beyond the gauge's range in one step.
            self.gauge.rescale(self.trial);
            level = self.gauge.level(self.error, self.trial, self.now.histories, self.wanted());
        }
        let decision = self.controller.judge(leg.step, level / self.tolerance, self.guess.stepper.estimate_order());
        let must_shorten = decision.step < leg.step;
        let may_lengthen = leg.is_wished && decision.step >= LEAST_GROWTH * leg.step;
        self.wish = if must_shorten { decision.step } else { decision.step.max(self.wish) };
        self.after = if decision.is_accepted { Origin::Onward } else { Origin::Again };
        if !decision.is_accepted {
            self.stage = Stage::Between;
        }
        decision.is_accepted.then_some(Judgement { level, may_go_on: !must_shorten && !may_lengthen })
    }

    /// Moves past so many `rounds` of a leg. The run has taken them, and the pilot's end is in `trial`.
    pub(super) fn keep(
        &mut self,
        leg: Leg,
        rounds: u32,
        judgement: Judgement,
        tools: &Tools<S>,
        watcher: Watcher<S>,
    ) -> Result<(), Error> {
        self.used = self.used.max(judgement.level);
        self.now.pilot.copy_from_slice(self.trial);
        self.gauge.observe(self.now.pilot, self.now.histories);
        let steps = rounds * leg.rounds.steps;
        let (record, time) = (&mut self.now.record, leg.step * f64::from(steps));
        record.steps += f64::from(steps * refinement(self.guess.stepper));
        record.angle += leg.drifting * time;
        record.moment.into += time;
        let left = Rounds { count: leg.rounds.count - u64::from(rounds), ..leg.rounds };
        if left.count == 0 {
            record.moment = leg.end;
            self.pass(tools.plan.start, watcher);
            return self.review();
        }
        self.stage = if judgement.may_go_on { Stage::Leg(Leg { rounds: left, ..leg }) } else { Stage::Between };
        Ok(())
    }
}
