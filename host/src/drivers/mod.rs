//! Threads, MPI ranks and boards, as drivers of the core's state machine.

#[cfg(feature = "boards")]
pub mod board;
mod head_start;
mod jobs;
pub mod members;
mod mpi;
mod threads;

use std::sync::atomic::AtomicBool;

use parawave_core::parareal::{Block, Outcome};

pub use self::mpi::World;
use crate::case::Case;
use crate::equation::{Equation, Stage};
use crate::error::Result;
use crate::fields::words::with_scalar;
use crate::plan::Leg;

/// A slice's end after some iteration.
#[derive(Clone, PartialEq)]
pub struct Iterate {
    pub iteration: u32,
    pub slice: u32,
    pub words: Vec<u64>,
}

/// A finished block.
pub struct Solved {
    pub outcome: Outcome,
    pub increments: Vec<f64>,
    /// Fine solves that only checked convergence.
    pub probes: u32,
    /// Every iterate in order, if they were asked for.
    pub iterates: Vec<Iterate>,
    /// The end of the last slice.
    pub last: Vec<u64>,
}

/// Whether a driver keeps no copy of a block's one end, so that it is only in [`Solved::last`]. That spares a large grid a state.
pub fn is_handed_over(equation: &Equation, block: &Block) -> bool {
    equation.is_large() && block.coarse.is_none() && block.slices == 1
}

pub type Meanwhile<'a> = &'a mut (dyn FnMut(&[u64]) + Send);

/// Something that solves blocks: this machine's threads, or a board.
pub trait Driver: Send {
    fn solve(&mut self, block: &Block, start: &[u64], keep_iterates: bool) -> Result<Solved>;

    /// The same without iterates. A thread that a probe leaves idle may do something `meanwhile`, with the block's likely end.
    fn solve_beside(&mut self, block: &Block, start: &[u64], _meanwhile: Meanwhile) -> Result<Solved> {
        self.solve(block, start, false)
    }

    /// Shows the last block's slice ends in order. Under MPI only the first rank sees them.
    fn ends(&mut self, visit: &mut dyn FnMut(u32, &[u64])) -> Result<()>;

    /// A run's digest with the last block's slice ends added to it, if that is known already.
    fn digest_of_ends(&self, _so_far: u64) -> Option<u64> {
        None
    }

    /// Does what it can to get ready for legs, while it waits for the first.
    fn prepare(&mut self, _stage: Stage) -> Result<()> {
        Ok(())
    }

    /// Builds an engine and a table for a block of Parareal that may come, if it has a thread to spare. A failure is met again in that block.
    fn anticipate(&mut self, _stage: Stage) {}

    /// Begins the block that is likely to be next, until the review of the last one `is_over`. A failure is met again in that block.
    fn look_ahead(&mut self, _block: &Block, _start: &[u64], _is_over: &AtomicBool) {}

    /// Takes the legs of a march in turn, and returns the ends of their slices.
    fn follow(&mut self, legs: &mut dyn Iterator<Item = Leg>, start: &[u64]) -> Result<Vec<Vec<u64>>> {
        block_by_block(legs, start, |block, start, _| self.solve(block, start, true))
    }

    /// The run keeps the legs that were last followed, which had these slice ends.
    fn keep(&mut self, _legs: &[Leg], _ends: &[Vec<u64>]) {}

    /// Whether steps that this machine has already taken need not be taken again.
    fn is_this_machine(&self) -> bool {
        false
    }

    /// The run is back at its start.
    fn restart(&mut self) {}

    /// How many slices share a vector.
    fn lanes(&self) -> usize {
        1
    }
}

/// Follows legs as serial blocks. `solve` is also told how many slices lie before each, and must keep its iterates.
pub fn block_by_block(
    legs: &mut dyn Iterator<Item = Leg>,
    start: &[u64],
    mut solve: impl FnMut(&Block, &[u64], usize) -> Result<Solved>,
) -> Result<Vec<Vec<u64>>> {
    let (mut state, mut ends) = (start.to_vec(), Vec::new());
    for leg in Leg::joined(legs) {
        let solved = solve(&leg.block, &state, ends.len())?;
        state = solved.last;
        ends.extend(solved.iterates.into_iter().filter(|_| leg.ends_slice).map(|iterate| iterate.words));
    }
    Ok(ends)
}

/// The driver for up to `threads` of the thread pool that it is called in, on each rank.
pub fn on_host(case: &Case, threads: usize, world: World) -> Box<dyn Driver> {
    let world = world.alike_in(case.grid());
    with_scalar!(case.precision, {
        let threads = threads::Threads::<S>::new(case, threads);
        if world.size > 1 { Box::new(mpi::Ranks::new(threads, world, case.spreads_nodes)) } else { Box::new(threads) }
    })
}
