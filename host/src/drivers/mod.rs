//! Threads, MPI ranks and boards, as drivers of the core's state machine.

#[cfg(feature = "boards")]
pub mod board;
mod jobs;
mod mpi;
mod threads;

use parawave_core::parareal::{Block, Outcome};

pub use self::mpi::World;
use crate::case::Case;
use crate::error::Result;
use crate::fields::words::with_scalar;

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

/// Something that solves blocks: this machine's threads, or a board.
pub trait Driver: Send {
    fn solve(&mut self, block: &Block, start: &[u64], keep_iterates: bool) -> Result<Solved>;

    /// Shows the last block's slice ends in order. Under MPI only the first rank sees them.
    fn ends(&mut self, visit: &mut dyn FnMut(u32, Vec<u64>)) -> Result<()>;

    /// The run is back at its start.
    fn restart(&mut self) {}

    /// How many slices share a vector.
    fn lanes(&self) -> usize {
        1
    }
}

/// The driver for up to `threads` of the thread pool that it is called in, on each rank.
pub fn on_host(case: &Case, threads: usize, world: World) -> Box<dyn Driver> {
    with_scalar!(case.precision, {
        let threads = threads::Threads::<S>::new(case, threads);
        if world.size > 1 { Box::new(mpi::Ranks::new(threads, world, case.spreads_nodes)) } else { Box::new(threads) }
    })
}
