//! The host's drivers of the core's state machine, and the choices that it makes for them.

mod accuracy;
mod choose;
mod engines;
mod heap;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod lanes;
mod march;
#[cfg(target_arch = "x86_64")]
mod paired;
mod probe;
mod spread;
pub mod state;
mod threads;
pub mod window;
mod worker;
mod world;

pub use choose::{Trial, VECTOR};
pub(crate) use engines::{Blueprint, Engines, Scalar, with_scalar};
pub use heap::Heap;
pub use march::{March, Progress};
use parawave_core::parareal::{Block, Outcome};
pub use probe::Probe;
pub use threads::{Threads, lock, sharers};
pub use world::World;

use crate::error::Result;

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
}

/// Something that solves blocks: this machine's threads, or a board.
pub trait Driver: Send {
    fn solve(&mut self, block: &Block, start: &[u64], keep_iterates: bool) -> Result<Solved>;

    /// Shows the last block's slice ends in order. Under MPI only the first rank sees them all, and every rank the last.
    fn ends(&mut self, visit: &mut dyn FnMut(u32, Vec<u64>)) -> Result<()>;

    /// How many slices share a vector.
    fn lanes(&self) -> usize {
        1
    }
}
