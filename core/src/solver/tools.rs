//! What a run solves with, whoever chooses its steps.

use super::equation::Engines;
use super::{Cores, Plan};
use crate::coarse::{Coarse, Propagator};
use crate::error::Error;
use crate::memory::{Arena, Memory};
use crate::number::Real;
use crate::parareal::{Block, Parareal};

/// Is shown each slice as it is finished: the count of slices so far, the clock, and the stored state.
pub type Watcher<'w, S> = &'w mut dyn FnMut(u64, f64, &[S]);

pub struct Tools<'a, S: Real> {
    pub plan: &'a Plan<'a>,
    pub engines: &'a mut dyn Engines<S>,
    pub propagator: &'a mut Propagator<S, Arena<'a>>,
    pub machine: Option<&'a mut Parareal<S, Arena<'a>>>,
    /// Room for a job's states.
    pub buffer: &'a mut [S],
    /// What is left for tables of triads.
    pub memory: Arena<'a>,
    cores: Cores,
}

#[inline(never)]
fn machine<'a, S: Real>(
    plan: &Plan,
    start: &[S],
    memory: &mut Arena<'a>,
) -> Result<Option<&'a mut Parareal<S, Arena<'a>>>, Error> {
    let Some(block) = plan.longest() else { return Ok(None) };
    let room = memory.room()?;
    Ok(Some(room.write(Parareal::new(&block, plan.physics.grid, start, 0..block.slices, memory)?)))
}

impl<'a, S: Real> Tools<'a, S> {
    /// Those for a plan whose states are like `start`. They keep what is left of the memory.
    #[inline(never)]
    pub fn new(
        plan: &'a Plan<'a>,
        engines: &'a mut dyn Engines<S>,
        cores: Cores,
        start: &[S],
        mut memory: Arena<'a>,
    ) -> Result<Self, Error> {
        let (width, nodes) = (engines.kernels().width(), plan.nodes());
        let averaged = if nodes > 0 { start.len() } else { 0 };
        let propagator = memory.room()?.write(Propagator::new(averaged, width, nodes, &mut memory)?);
        let machine = machine(plan, start, &mut memory)?;
        let states = if plan.control.is_some() { width } else { plan.stride() };
        let buffer = memory.take(start.len().saturating_mul(states), S::ZERO)?;
        Ok(Self { plan, engines, propagator, machine, buffer, memory, cores })
    }

    /// Gets ready for a block of Parareal. The plan's table of triads is used if it has one, and otherwise that is built.
    #[inline(never)]
    pub fn open(&mut self, block: &Block, start: &[S]) -> Result<(), Error> {
        if let Some(Coarse::Triads(triads)) = &block.coarse {
            let (system, memory) = (self.engines.system(), &mut self.memory);
            let form = match self.plan.triads(triads) {
                Some(bytes) => self.propagator.load(system, triads, bytes, memory)?,
                None => self.propagator.prepare(system, triads, memory)?,
            };
            form.share(self.cores.fork, self.cores.count);
        }
        self.machine.as_mut().ok_or(Error::Order)?.reuse(block, start)
    }
}
