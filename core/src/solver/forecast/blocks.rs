//! A block of Parareal, solved once for the pilot and once for the run.

use super::super::tools::{Tools, Watcher};
use super::rounds::IN_PARAREAL;
use super::{Forecast, Rounds, Stage, bias, refinement};
use crate::engine::{Origin, Tables};
use crate::error::Error;
use crate::number::Real;
use crate::parareal::{Block, Goal, Job};
use crate::time::Span;

/// The share of the accuracy for the blocks' distances from serial steps.
const FOR_TOLERANCE: f64 = 0.3;
/// Beyond this many iterations serial steps are sooner.
const MOST_ITERATIONS: u32 = 4;
/// A coarse slice of `triads` makes no evaluation, and is charged this many for each of its steps.
const TRIADS_STEP: u64 = 4;
/// The most rounds in a slice.
const MOST_ROUNDS: u64 = 1 << 24;

pub struct InBlock {
    /// Whether the pilot has crossed it, so that this is the run.
    is_run: bool,
    /// A fine slice is this many [`Rounds`] of so many steps.
    rounds: u32,
    steps: u32,
    /// The fine job in hand, and the rounds that it has left.
    job: Option<(Job, u32)>,
    /// The rate whose rounding adds up: see [`Forecast::drifting`].
    drifting: f64,
}

impl<S: Real> Forecast<'_, S> {
    /// Begins a block of so many slices, with steps of at most `longest` for the pilot.
    #[inline(never)]
    pub(super) fn open_block(
        &mut self,
        slices: u32,
        longest: f64,
        drifting: f64,
        tools: &mut Tools<S>,
    ) -> Result<(), Error> {
        let span = self.target.0.since(self.origin.record.moment, self.slice()).max(self.control.duration);
        let share = FOR_TOLERANCE * f64::from(slices) * self.slice() / span;
        let tolerance = (share * self.wanted()).max(self.precision().least_tolerance());
        let goal = Goal::Converge { tolerance, limit: MOST_ITERATIONS };
        tools.open(&Block { slices, goal, ..self.guess }, self.now.pilot)?;
        let Rounds { count, steps } = match self.is_in_frame(tools) {
            true => Rounds::in_frame(self.slice(), longest, self.guess.stepper),
            false => Rounds::new(self.slice(), longest, IN_PARAREAL),
        };
        let rounds = count.min(MOST_ROUNDS) as u32;
        self.stage = Stage::Block(InBlock { is_run: false, rounds, steps, job: None, drifting });
        self.after = Origin::Fresh;
        Ok(())
    }

    /// One coarse slice, one round of fine slices, or the end of a pass or of the block.
    #[inline(never)]
    pub(super) fn iterate(&mut self, tools: &mut Tools<S>, watcher: Watcher<S>) -> Result<(), Error> {
        let (Stage::Block(block), Some(machine)) = (&mut self.stage, &mut tools.machine) else {
            return Err(Error::Order);
        };
        let kernels = tools.engines.kernels();
        if block.job.is_some() {
            self.round(tools)
        } else if machine.outcome().is_some() {
            self.close_block(tools, watcher)
        } else if let Some(job) = machine.coarse_job() {
            machine.work(job, kernels, tools.propagator, tools.buffer)?;
            self.charge_coarse();
            Ok(())
        } else if let Some(job) = machine.fine_job(kernels.width() as u32) {
            machine.load(&job, tools.buffer)?;
            block.job = Some((job, block.rounds));
            Ok(())
        } else {
            machine.judge(machine.measures().ok_or(Error::Order)?)
        }
    }

    /// A coarse slice has been taken. The next round finds out whether the budget is spent.
    fn charge_coarse(&mut self) {
        let cost = match self.guess.coarse {
            Some(crate::coarse::Coarse::Triads(triads)) => TRIADS_STEP * u64::from(triads.steps),
            coarse => coarse.map_or(0, |coarse| coarse.evaluations()),
        };
        self.spent += cost;
        self.evaluations += cost;
    }

    fn round(&mut self, tools: &mut Tools<S>) -> Result<(), Error> {
        let Stage::Block(InBlock { is_run, rounds, steps, job: Some((job, _)), .. }) = &self.stage else {
            return Err(Error::Order);
        };
        let (Block { stepper, epsilon, .. }, slices) = (self.guess, job.slices().len());
        // The frame has one set of tables. Elsewhere the run takes the second, so the pilot keeps its own.
        let tables = if *is_run && !self.is_in_frame(tools) { Tables::Coarse } else { Tables::Fine };
        let steps = if *is_run { steps * refinement(stepper) } else { *steps };
        let span = Span::new(self.slice() / f64::from(*rounds), steps);
        self.charge(slices as u64 * stepper.work(steps.into()))?;
        let states = &mut tools.buffer[..slices * self.trial.len()];
        for state in states.chunks_exact_mut(self.trial.len()) {
            bias::offset(tools.engines.kernels(), self.now.histories.len(), state, self.error)?;
        }
        tools.engines.kernels().step(tables, stepper, span, epsilon, states)?;

        let (Stage::Block(block), Some(machine)) = (&mut self.stage, &mut tools.machine) else {
            return Err(Error::Order);
        };
        match block.job.take() {
            Some((job, 1)) => machine.finish(job, states)?,
            job => block.job = job.map(|(job, left)| (job, left - 1)),
        }
        Ok(())
    }

    /// Goes from the pilot to the run, or from the run to the review. A block that did not converge is left to serial steps.
    fn close_block(&mut self, tools: &mut Tools<S>, watcher: Watcher<S>) -> Result<(), Error> {
        let (Stage::Block(block), Some(machine)) = (&mut self.stage, &mut tools.machine) else {
            return Err(Error::Order);
        };
        let (solved, Some(outcome)) = (*machine.block(), machine.outcome().filter(|outcome| outcome.converged()))
        else {
            self.may_iterate = false;
            self.stage = Stage::Between;
            return Ok(());
        };
        if !block.is_run {
            self.trial.copy_from_slice(machine.end(solved.slices - 1).ok_or(Error::Order)?);
            block.is_run = true;
            return machine.reuse(&solved, self.now.run);
        }
        let (record, slices) = (&mut self.now.record, f64::from(solved.slices));
        record.iterating += outcome.estimate.unwrap_or(0.0);
        record.steps += slices * f64::from(block.rounds) * f64::from(block.steps * refinement(solved.stepper));
        record.angle += slices * solved.span(0).duration * block.drifting;
        self.now.pilot.copy_from_slice(self.trial);
        for slice in 0..solved.slices {
            self.now.run.copy_from_slice(machine.end(slice).ok_or(Error::Order)?);
            self.now.record.moment = self.now.record.moment.after(1);
            self.gauge.observe(self.now.run, self.now.histories);
            self.pass(tools.plan.start, watcher);
        }
        self.review()
    }
}
