//! What a run solves with, whoever chooses its steps.

use super::equation::Engines;
use super::plan::Needs;
use super::{Cores, Plan};
use crate::coarse::{Coarse, NormalForm, Propagator, Triads};
use crate::error::Error;
use crate::grid::Grid;
use crate::memory::{Arena, Memory};
use crate::modal::System;
use crate::number::Real;
use crate::parareal::{Block, Goal, Parareal};
use crate::time::{Span, Stepper};

/// Is shown each slice as it is finished: the count of slices so far, the clock, and the stored state.
pub type Watcher<'w, S> = &'w mut dyn FnMut(u64, f64, &[S]);

/// Has a propagator build its table of triads. It is a pointer, so that a program that never needs it links none of its code.
pub type Builder<S> = for<'a, 'p> fn(
    &'p mut Propagator<S, Arena<'a>>,
    &dyn System,
    &Triads,
    &mut Arena<'a>,
) -> Result<&'p mut NormalForm<S, Arena<'a>>, Error>;

pub struct Tools<'a, S: Real> {
    pub plan: &'a Plan<'a>,
    pub engines: &'a mut dyn Engines<S>,
    pub propagator: &'a mut Propagator<S, Arena<'a>>,
    pub machine: Option<&'a mut Parareal<S, Arena<'a>>>,
    /// Room for a job's states.
    pub buffer: &'a mut [S],
    /// What is left for tables of triads.
    pub memory: Arena<'a>,
    pub builder: Option<Builder<S>>,
    cores: Cores,
}

/// A machine with room for so many slices. Each block sets it up anew.
#[inline(never)]
fn machine<'a, S: Real>(
    grid: Grid,
    slices: u32,
    start: &[S],
    memory: &mut Arena<'a>,
) -> Result<&'a mut Parareal<S, Arena<'a>>, Error> {
    let any = Block::new(slices, Span::new(1.0, 1), 1.0, Stepper::Rk4)
        .with_coarse(Coarse::Plain { substeps: 1 }, Goal::Iterations(0));
    Ok(memory.room()?.write(Parareal::new(&any, grid, start, 0..slices, memory)?))
}

impl<'a, S: Real> Tools<'a, S> {
    /// Those for a plan whose states are like `start`. They keep what is left of the memory.
    #[inline(never)]
    pub fn new(
        plan: &'a Plan<'a>,
        engines: &'a mut dyn Engines<S>,
        (needs, cores): (&Needs, Cores),
        start: &[S],
        mut memory: Arena<'a>,
    ) -> Result<Self, Error> {
        let (width, nodes) = (engines.kernels().width(), needs.nodes);
        let averaged = if nodes > 0 { start.len() } else { 0 };
        let propagator = memory.room()?.write(Propagator::new(averaged, width, nodes, &mut memory)?);
        let machine =
            (needs.slices > 0).then(|| machine(plan.physics.grid, needs.slices, start, &mut memory)).transpose()?;
        let states = if plan.control.is_some() { width } else { needs.stride as usize };
        let buffer = memory.take(start.len().saturating_mul(states), S::ZERO)?;
        Ok(Self { plan, engines, propagator, machine, buffer, memory, builder: None, cores })
    }

    /// Gets ready for a block of Parareal. The plan's table of triads is used if it has one, and otherwise that is built.
    #[inline(never)]
    pub fn open(&mut self, block: &Block, start: &[S]) -> Result<(), Error> {
        if let Some(Coarse::Triads(triads)) = &block.coarse {
            let (system, memory) = (self.engines.system(), &mut self.memory);
            let form = match self.plan.triads(triads) {
                Some(bytes) => self.propagator.load(system, triads, bytes, memory)?,
                None => {
                    self.builder.ok_or(Error::Setting("table of triads"))?(self.propagator, system, triads, memory)?
                }
            };
            form.share(self.cores.fork, self.cores.count);
        }
        self.machine.as_mut().ok_or(Error::Order)?.reuse(block, start)
    }
}
