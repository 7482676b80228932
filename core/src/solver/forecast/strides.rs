//! Serial steps in mixed precision, in the frame of the waves.
//!
//! A step that gives its own error has its sums in software f64, and costs as much as fifteen in the frame. So the pilot takes a
//! *stride* of equal steps in the frame, and the controller judges one step from its end. If that is kept, the run follows.

use super::super::tools::{Tools, Watcher};
use super::steps::{Judgement, Leg};
use super::{Forecast, Stage, refinement};
use crate::engine::{Origin, Tables};
use crate::error::Error;
use crate::number::Real;
use crate::time::Span;

/// The most rounds in a stride. The judgement and the tables of both lengths of step then take about a tenth of the work.
const MOST_ROUNDS: u64 = 8;

/// The first rounds of a leg.
#[derive(Clone, Copy)]
pub struct Stride {
    leg: Leg,
    rounds: u32,
    task: Task,
}

#[derive(Clone, Copy)]
enum Task {
    /// The pilot has so many rounds left. Its state is in `trial`.
    Pilot(u32),
    Judge,
    /// The run has so many left. Its state is in `error`.
    Run(u32, Judgement),
}

impl<S: Real> Forecast<'_, S> {
    pub(super) fn open_stride(&mut self, leg: Leg) {
        let rounds = leg.rounds.count.min(MOST_ROUNDS) as u32;
        self.trial.copy_from_slice(self.now.pilot);
        self.stage = Stage::Stride(Stride { leg, rounds, task: Task::Pilot(rounds) });
    }

    /// One piece of a stride.
    #[inline(never)]
    pub(super) fn stride(&mut self, stride: Stride, tools: &mut Tools<S>, watcher: Watcher<S>) -> Result<(), Error> {
        let (leg, stepper) = (stride.leg, self.guess.stepper);
        let of_the_pilot = Span::new(leg.step * f64::from(leg.rounds.steps), leg.rounds.steps);
        let of_the_run = Span::new(of_the_pilot.duration, of_the_pilot.steps * refinement(stepper));
        let task = match stride.task {
            Task::Pilot(left) => {
                self.charge(stepper.work(of_the_pilot.steps.into()))?;
                tools.engines.kernels().step(Tables::Fine, stepper, of_the_pilot, leg.epsilon, self.trial)?;
                if left > 1 { Task::Pilot(left - 1) } else { Task::Judge }
            }
            Task::Judge => {
                self.charge(1 + stepper.work(1))?;
                let stepwise = tools.engines.kernels().stepwise().ok_or(Error::Order)?;
                stepwise.begin(stepper, leg.step, leg.epsilon, self.trial, Origin::Fresh)?;
                stepwise.advance(1, false, &mut tools.buffer[..self.trial.len()], self.error)?;
                let Some(judgement) = self.judge(leg) else { return Ok(()) };
                self.error.copy_from_slice(self.now.run);
                Task::Run(stride.rounds, judgement)
            }
            Task::Run(left, judgement) => {
                self.charge(stepper.work(of_the_run.steps.into()))?;
                tools.engines.kernels().step(Tables::Fine, stepper, of_the_run, leg.epsilon, self.error)?;
                if left == 1 {
                    self.now.run.copy_from_slice(self.error);
                    return self.keep(leg, stride.rounds, judgement, tools, watcher);
                }
                Task::Run(left - 1, judgement)
            }
        };
        self.stage = Stage::Stride(Stride { task, ..stride });
        Ok(())
    }
}
