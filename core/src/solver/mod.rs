//! The front door: samples in, a plan carried out in bounded pieces, and samples out.
//!
//! ```
//! use parawave_core::coarse::{Coarse, Triads};
//! use parawave_core::parareal::{Block, Goal};
//! use parawave_core::solver::{Cores, Plan, Solver};
//! use parawave_core::{Grid, Physics, Span, Stepper, models::ShallowWater};
//!
//! // 32 points, blocks of 8 slices and one core. It can be a `static`.
//! let mut solver = Solver::<ShallowWater, f32, 32, 8, 1, 98304>::new();
//!
//! let goal = Goal::Converge { tolerance: 2e-5, limit: 8 };
//! let block = Block::new(8, Span::new(0.1, 60), 0.01, Stepper::Rk4).with_coarse(Coarse::Triads(Triads::new(8, 0.6, 2)), goal);
//! let plan = Plan::new(Physics::new(Grid::of::<1, 32>()), block, 2);
//!
//! let mut samples = [[0.0f32; 32]; 3]; // v1, v2 and h
//! samples[2] = core::array::from_fn(|point| 0.2 * (point as f32 * core::f32::consts::TAU / 32.0).cos());
//! let mut run = solver.start(plan, samples.as_flattened(), Cores::ONE)?;
//! while !run.advance()? {
//!     // The control loop has its turn.
//! }
//! run.samples(samples.as_flattened_mut())?;
//! assert!(run.slices() == 16 && samples[1][8] != 0.0);
//! # Ok::<(), parawave_core::Error>(())
//! ```

mod equation;
mod plan;
mod run;
mod samples;

use core::marker::PhantomData;

pub use equation::{Equation, Typed};
pub use plan::{Plan, Table};
pub use run::Run;

use crate::engine::{Fork, in_turn};
use crate::error::{Error, require};
use crate::grid::Grid;
use crate::memory::Storage;
use crate::number::Real;

/// The cores that an application lends.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Cores {
    /// How many there are, the caller's included.
    pub count: usize,
    /// Runs a task on each.
    pub fork: Fork,
    /// Called on any of them at each evaluation of `N`, for a watchdog that cannot wait a slice.
    pub pulse: Option<fn()>,
}

impl Cores {
    /// The caller's core alone.
    pub const ONE: Self = Self::new(1, in_turn);

    /// `count` cores behind `fork`.
    pub const fn new(count: usize, fork: Fork) -> Self {
        Self { count, fork, pulse: None }
    }
}

/// The storage of runs of equation `M` in precision `S`, on `POINTS` along x, with up to `BLOCK` slices a block on up to `CORES`.
///
/// [`Plan::bytes`] gives `BYTES`, and `parawave boards --export` writes the whole type. The [module](self) has an example.
///
/// ```compile_fail
/// use parawave_core::{models::Kdv, solver::Solver};
///
/// static SOLVER: Solver<Kdv, f32, 64, 16, 2, 1024> = Solver::new(); // too small for its block
/// ```
pub struct Solver<M, S, const POINTS: usize, const BLOCK: usize, const CORES: usize, const BYTES: usize> {
    storage: Storage<BYTES>,
    kinds: PhantomData<fn() -> (M, S)>,
}

impl<M: Equation, S: Real, const POINTS: usize, const BLOCK: usize, const CORES: usize, const BYTES: usize>
    Solver<M, S, POINTS, BLOCK, CORES, BYTES>
{
    /// A solver that needs no initial image in flash.
    pub const fn new() -> Self {
        const {
            let (dims, fields) = if let Some(size) = M::SIZE { size } else { (1, 1) };
            assert!(Grid::new(dims, POINTS).is_ok(), "unsupported grid");
            let least = fields * POINTS * if dims == 2 { 16 } else { 1 } * size_of::<S>() * (BLOCK + 8 * CORES);
            assert!(CORES > 0 && BYTES >= least, "BYTES is too small for this grid, block and cores");
        }
        Self { storage: Storage::new(), kinds: PhantomData }
    }

    /// Begins a run from the fields' values on the grid, indexed `[field][y][x]`.
    pub fn start<'a, T: Real>(
        &'a mut self,
        plan: Plan<'a>,
        samples: &[T],
        cores: Cores,
    ) -> Result<Run<'a, M, S, CORES>, Error> {
        require(plan.physics.grid.points() == POINTS, Error::Grid)?;
        require(plan.blocks().all(|block| block.slices as usize <= BLOCK), Error::Setting("number of slices"))?;
        Run::new(plan, samples, cores, self.storage.arena())
    }
}

impl<M: Equation, S: Real, const POINTS: usize, const BLOCK: usize, const CORES: usize, const BYTES: usize> Default
    for Solver<M, S, POINTS, BLOCK, CORES, BYTES>
{
    fn default() -> Self {
        Self::new()
    }
}
