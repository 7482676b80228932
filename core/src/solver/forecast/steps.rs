//! Serial steps under the controller.

use super::super::tools::{Tools, Watcher};
use super::{Forecast, Moment, Stage, refinement};
use crate::engine::{Origin, Tables};
use crate::error::Error;
use crate::number::Real;
use crate::time::{Span, whole_steps};

/// A step of this share of a slice means that the solution has blown up.
const SINGULAR: f64 = 1e-12;
/// A new step needs new weights, which a board makes in software f64. So within a slice it grows only by this much or more.
const LEAST_GROWTH: f64 = 1.4;

/// Equal steps of the pilot, up to a slice's end.
#[derive(Clone, Copy)]
pub struct Leg {
    end: Moment,
    step: f64,
    left: u64,
    epsilon: f64,
    /// The typical frequency of the waves.
    frequency: f64,
    /// Whether the controller's wish set the step, and not the waves.
    is_wished: bool,
}

impl<S: Real> Forecast<'_, S> {
    /// Begins steps of at most `longest` to an `end`.
    pub(super) fn open_leg(&mut self, end: Moment, longest: f64, epsilon: f64, frequency: f64) -> Result<(), Error> {
        if longest < SINGULAR * self.slice() {
            return self.fail(Error::Diverged);
        }
        let time = end.since(self.now.record.moment, self.slice());
        let left = whole_steps(time, longest);
        let is_wished = longest == self.wish;
        self.stage = Stage::Leg(Leg { end, step: time / left as f64, left, epsilon, frequency, is_wished });
        Ok(())
    }

    /// Tries one step of the pilot. If it is kept, the run follows.
    #[inline(never)]
    pub(super) fn step(&mut self, leg: Leg, tools: &mut Tools<S>, watcher: Watcher<S>) -> Result<(), Error> {
        let stepper = self.guess.stepper;
        let parts = if self.control.accuracy.is_some() { refinement(stepper) } else { 0 };
        self.charge(1 + stepper.work(1 + u64::from(parts)))?;
        let stepwise = tools.engines.kernels().stepwise().ok_or(Error::Order)?;
        stepwise.begin(stepper, leg.step, leg.epsilon, self.now.pilot, self.after)?;
        stepwise.advance(1, false, self.trial, self.error)?;

        let level = self.gauge.level(self.error, self.trial, self.now.histories, self.wanted());
        let decision = self.controller.judge(leg.step, level / self.tolerance, stepper.estimate_order());
        let must_shorten = decision.step < leg.step;
        self.wish = if must_shorten { decision.step } else { decision.step.max(self.wish) };
        self.after = if decision.is_accepted { Origin::Onward } else { Origin::Again };
        if !decision.is_accepted {
            self.stage = Stage::Between;
            return Ok(());
        }

        self.used = self.used.max(level);
        self.now.pilot.copy_from_slice(self.trial);
        match parts {
            0 => self.now.run.copy_from_slice(self.trial),
            // The second table of weights is free in serial steps, so the pilot keeps its own.
            _ => tools.engines.kernels().step(
                Tables::Coarse,
                stepper,
                Span::new(leg.step, parts),
                leg.epsilon,
                self.now.run,
            )?,
        }
        self.gauge.observe(self.now.pilot, self.now.histories);
        let record = &mut self.now.record;
        record.steps += f64::from(parts);
        record.angle += leg.frequency * leg.step;
        record.moment.into += leg.step;
        if leg.left == 1 {
            record.moment = leg.end;
            self.pass(tools.plan.start, watcher);
            return self.review();
        }
        let may_lengthen = leg.is_wished && decision.step >= LEAST_GROWTH * leg.step;
        self.stage =
            if must_shorten || may_lengthen { Stage::Between } else { Stage::Leg(Leg { left: leg.left - 1, ..leg }) };
        Ok(())
    }
}
