//! A plan whose blocks are carried out as they are.

use super::Plan;
use super::tools::{Tools, Watcher};
use crate::digest::digest;
use crate::error::{Error, require};
use crate::number::Real;
use crate::parareal::{Block, Verdict};

pub struct Script<'a, S> {
    /// The blocks that have not begun.
    ahead: Plan<'a>,
    /// What is left of the block in hand, and whether any of it is done.
    block: Option<Block>,
    is_begun: bool,
    /// The end of the steps so far.
    pub state: &'a mut [S],
    pub reached: Reached,
}

#[derive(Default)]
pub struct Reached {
    pub slices: u64,
    pub elapsed: f64,
    pub digest: u64,
}

impl Reached {
    fn pass<S: Real>(&mut self, start: f64, end: &[S], watcher: Watcher<S>) {
        self.digest = digest(self.digest, end.iter().map(|value| value.to_word()));
        self.slices += 1;
        watcher(self.slices, start + self.elapsed, end);
    }
}

impl<'a, S: Real> Script<'a, S> {
    pub fn new(plan: &Plan<'a>, state: &'a mut [S]) -> Self {
        Self { ahead: *plan, block: None, is_begun: false, state, reached: Reached::default() }
    }

    /// Does the least piece of the work, and returns whether none is left.
    #[inline(never)]
    pub fn advance(&mut self, tools: &mut Tools<S>, watcher: Watcher<S>) -> Result<bool, Error> {
        match &self.block {
            Some(block) if block.coarse.is_some() => self.iterate(tools, watcher)?,
            Some(_) => self.step(tools, watcher)?,
            None => return self.open(tools),
        }
        Ok(false)
    }

    /// Takes up the next block, and returns whether there is none.
    #[inline(never)]
    fn open(&mut self, tools: &mut Tools<S>) -> Result<bool, Error> {
        self.block = self.ahead.pop();
        self.is_begun = false;
        if let Some(block) = &self.block {
            require(block.slices > 0, Error::Setting("number of slices"))?;
            match block.coarse {
                Some(_) => tools.open(block, self.state)?,
                None => Block { slices: 1, ..*block }.check()?,
            }
        }
        Ok(self.block.is_none())
    }

    /// One serial slice, or those that one step of Adams spans.
    #[inline(never)]
    fn step(&mut self, tools: &mut Tools<S>, watcher: Watcher<S>) -> Result<(), Error> {
        let block = self.block.as_mut().ok_or(Error::Order)?;
        let (len, slices, kernels) = (self.state.len(), block.stride.clamp(1, block.slices), tools.engines.kernels());
        let ends = &mut tools.buffer[..len * slices as usize];
        ends[..len].copy_from_slice(self.state);
        if self.is_begun {
            kernels.chain_on(block.stepper, block.span(0), block.stride, block.epsilon, ends)?;
        } else {
            kernels.chain(block.stepper, block.span(0), block.stride, block.epsilon, ends)?;
        }
        require(ends.iter().all(|value| value.to_f64().abs() < 1e150), Error::Diverged)?;
        for end in ends.chunks_exact(len) {
            self.state.copy_from_slice(end);
            self.reached.elapsed += block.span(0).duration;
            if self.ahead.ends_slice() {
                self.reached.pass(self.ahead.start, end, watcher);
            }
        }
        block.slices -= slices;
        if block.slices == 0 {
            self.block = None;
        }
        self.is_begun = true;
        Ok(())
    }

    /// One job of Parareal, or the end of a pass or of the block.
    #[inline(never)]
    fn iterate(&mut self, tools: &mut Tools<S>, watcher: Watcher<S>) -> Result<(), Error> {
        let (machine, kernels) = (tools.machine.as_mut().ok_or(Error::Order)?, tools.engines.kernels());
        if let Some(outcome) = machine.outcome() {
            require(matches!(outcome.verdict, Verdict::Converged | Verdict::Stopped), Error::Diverged)?;
            for slice in 0..machine.block().slices {
                self.state.copy_from_slice(machine.end(slice).ok_or(Error::Order)?);
                self.reached.elapsed += machine.block().span(slice).duration;
                self.reached.pass(self.ahead.start, self.state, watcher);
            }
            self.block = None;
            Ok(())
        } else if let Some(job) = machine.coarse_job().or_else(|| machine.fine_job(kernels.width() as u32)) {
            machine.work(job, kernels, tools.propagator, tools.buffer)
        } else {
            machine.judge(machine.measures().ok_or(Error::Order)?)
        }
    }
}
