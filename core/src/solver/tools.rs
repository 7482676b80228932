//! What a run solves with, whoever chooses its steps.

use super::engines::Engines;
use super::plan::Needs;
use super::tabulator::{Tabulator, Wanted};
use super::{Cores, Plan};
use crate::coarse::{Coarse, Propagator};
use crate::error::Error;
use crate::grid::Grid;
use crate::memory::{Arena, Memory};
use crate::number::Real;
use crate::parareal::{Block, Goal, Parareal};
use crate::time::{Span, Stepper};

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
    tabulator: Tabulator<S>,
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
        (engines, tabulator): (&'a mut dyn Engines<S>, Tabulator<S>),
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
        Ok(Self { plan, engines, propagator, machine, buffer, memory, tabulator, cores })
    }

    /// Gets ready for a block of Parareal.
    #[inline(never)]
    pub fn open(&mut self, block: &Block, start: &[S]) -> Result<(), Error> {
        if let Some(Coarse::Triads(triads)) = &block.coarse {
            let (system, stored) = (self.engines.system(), self.plan.triads(triads));
            (self.tabulator)(self.propagator, &Wanted { system, triads, stored, cores: self.cores }, &mut self.memory)?;
        }
        self.machine.as_mut().ok_or(Error::Order)?.reuse(block, start)
    }
}
