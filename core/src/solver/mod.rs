//! The front door: samples in, a plan carried out in bounded pieces, and samples out.
//!
//! ```
//! use parawave_core::parareal::Block;
//! use parawave_core::solver::{Control, Cores, Plan, Solver};
//! use parawave_core::{Grid, Physics, Span, Stepper, models::ShallowWater};
//!
//! // 32 points, serial steps and one core. It can be a `static`.
//! let mut solver = Solver::<ShallowWater, f32, 32, 1, 1, 32768>::new();
//!
//! // A first guess of 8 steps in a slice of 0.1, and an error of 1e-4 over a time of 1.
//! let guess = Block::new(1, Span::new(0.1, 8), 0.1, Stepper::Etdrk4);
//! let mut plan = Plan::new(Physics::new(Grid::of::<1, 32>()), guess, 1);
//! plan.control = Some(Control::new(1e-4, 1.0, 100_000));
//!
//! let mut samples = [[0.0f32; 32]; 3]; // v1, v2 and h
//! samples[2] = core::array::from_fn(|point| 0.2 * (point as f32 * core::f32::consts::TAU / 32.0).cos());
//! let mut run = solver.start(plan, samples.as_flattened(), Cores::ONE)?;
//! while !run.advance_to(0.75)? {
//!     // The control loop has its turn.
//! }
//! run.samples(samples.as_flattened_mut())?;
//! assert!(run.time() == 0.75 && run.estimate() < Some(1e-4) && samples[1][8] != 0.0);
//! # Ok::<(), parawave_core::Error>(())
//! ```

mod adjusted;
mod engines;
mod equation;
mod forecast;
mod plan;
mod run;
mod samples;
mod script;
mod self_test;
mod tabulator;
mod tools;

use core::marker::PhantomData;
use core::mem::MaybeUninit;

pub use equation::{Equation, Mixed, Typed};
pub use plan::{Control, Plan, Table};
pub use run::Run;
pub use self_test::self_test;

use crate::engine::{Fork, in_turn};
use crate::error::{Error, require};
use crate::grid::Grid;
use crate::memory::{Arena, Storage};
use crate::number::Real;

/// The stack that is enough for any call, on a 32-bit core and with optimised code.
pub const STACK_BYTES: usize = 4096;

/// The room that a run takes for itself besides its buffers, and the same for each core that it could have.
const OWN_BYTES: usize = 768 * size_of::<usize>();
const CORE_BYTES: usize = 192 * size_of::<usize>();

const NO_CONSTANT: Error = Error::Setting("constant's name");

/// How a call ended, as the number that `parawave.h` gives it.
pub const fn status(result: Result<bool, Error>) -> i8 {
    match result {
        Ok(is_finished) => is_finished as i8,
        Err(Error::Memory) => -2,
        Err(Error::Diverged) => -3,
        Err(Error::Tolerance) => -4,
        Err(Error::Budget) => -5,
        Err(Error::Sample) => -6,
        Err(Error::Unsuited) => -7,
        Err(Error::Damaged) => -8,
        Err(Error::Inaccurate) => -9,
        Err(_) => -1,
    }
}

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
    storage: MaybeUninit<(Storage<BYTES>, Storage<OWN_BYTES>, [Storage<CORE_BYTES>; CORES])>,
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
        Self { storage: MaybeUninit::uninit(), kinds: PhantomData }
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
        Run::new(plan, samples, cores, Arena::over(&mut self.storage))
    }
}

impl<M: Equation, S: Real, const POINTS: usize, const BLOCK: usize, const CORES: usize, const BYTES: usize> Default
    for Solver<M, S, POINTS, BLOCK, CORES, BYTES>
{
    fn default() -> Self {
        Self::new()
    }
}
