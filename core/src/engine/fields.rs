//! The engine that steps a model's own fields, with the model's code compiled in.

use super::kernels::{Flow, Kernels, Nodes, Setup, Tables, accumulate, count};
use super::layout::{Layout, has_batches};
use super::nodes::NodeTable;
use super::route::Route;
use super::workspace::Workspace;
use crate::error::{Error, require};
use crate::memory::Memory;
use crate::model::Model;
use crate::number::{Array, Lane};
use crate::time::{Span, Stepper};

/// The [`Kernels`] of model `M` on lanes `L`, with `strang` and `rk4`.
///
/// ```
/// use parawave_core::engine::{Engine, Kernels, Setup, Tables};
/// use parawave_core::{Grid, Physics, Span, Stepper, memory::Storage, models::Kdv};
///
/// let (setup, mut storage) = (Setup::new(Physics::new(Grid::of::<1, 16>()), 0), Storage::<4096>::new());
/// let mut engine = Engine::<Kdv, f32, _>::new(&setup, 0.0, &mut storage.arena())?;
/// let mut state = [0.0; 16];
/// state[1] = 0.5; // u = cos x
/// engine.step(Tables::Fine, Stepper::Rk4, Span::new(0.1, 10), 1.0, &mut state)?;
/// assert!(state[2] != 0.0 && engine.evaluations() == 40);
/// # Ok::<(), parawave_core::Error>(())
/// ```
pub struct Engine<M: Model, L: Lane, A: Memory> {
    /// One state, with neighbouring modes in the lanes.
    single: Workspace<M, L, A>,
    /// A state in each lane.
    batch: Option<Workspace<M, L, A>>,
    nodes: NodeTable<M, L, A>,
    evaluations: u64,
}

impl<M: Model, L: Lane, A: Memory> Engine<M, L, A> {
    /// An engine on the lanes of which `lane` is any value. A grid needs four points for each lane.
    pub fn new(setup: &Setup<L>, lane: L, memory: &mut A) -> Result<Self, Error> {
        let route = Self::route(setup, lane, memory)?;
        Self::around(route, setup, lane, memory)
    }

    /// The first half of [`new`](Self::new): the checks, and the transform of one state. Its calls go deepest, so a board makes
    /// them before the engine takes up room on the stack.
    #[inline(never)]
    pub(crate) fn route(setup: &Setup<L>, lane: L, memory: &mut A) -> Result<Route<L, A>, Error> {
        const {
            let counts =
                <M::Fields<f64>>::LEN * <M::Waves<f64>>::LEN * <M::Factors<f64>>::LEN * <M::Products<f64>>::LEN;
            assert!(counts > 0, "of a model's arrays, only `Symbols` can be empty");
        }
        let grid = setup.physics.grid;
        setup.physics.check()?;
        require(grid.dims() == M::DIMS && Layout::<L>::fits(grid), Error::Grid)?;
        require(M::FIELDS.len() == <M::Fields<f64>>::LEN, Error::Setting("number of field names"))?;
        require(M::DEGREE <= 7, Error::Setting("degree"))?;
        require(setup.radix2.is_none_or(|radix2| radix2.suits(grid, M::DEGREE)), Error::Setting("transform"))?;
        Workspace::<M, L, A>::route(setup, Layout::new(grid, lane, false), memory)
    }

    /// The second half: all the rest, around that transform.
    #[inline(always)]
    pub(crate) fn around(route: Route<L, A>, setup: &Setup<L>, lane: L, memory: &mut A) -> Result<Self, Error> {
        let grid = setup.physics.grid;
        let single = Workspace::new(setup, Layout::new(grid, lane, false), route, memory)?;
        let mut batch = None;
        if L::WIDTH > 1 && M::DIMS < 2 && has_batches(grid) {
            let layout = Layout::new(grid, lane, true);
            let route = Workspace::<M, L, A>::route(setup, layout, memory)?;
            batch = Some(Workspace::new(setup, layout, route, memory)?);
        }
        let nodes = NodeTable::new(batch.as_ref().unwrap_or(&single).layout, setup.nodes, memory)?;
        Ok(Self { single, batch, nodes, evaluations: 0 })
    }
}

impl<M: Model, L: Lane, A: Memory> Kernels<L::Scalar> for Engine<M, L, A> {
    fn state_len(&self) -> usize {
        self.single.physics.grid.state_len(M::FIELDS.len())
    }

    fn width(&self) -> usize {
        if self.batch.is_some() { L::WIDTH } else { 1 }
    }

    fn evaluations(&self) -> u64 {
        self.evaluations
    }

    fn share(&mut self, threads: usize) {
        self.single.threads = threads;
    }

    fn step(
        &mut self,
        tables: Tables,
        stepper: Stepper,
        span: Span,
        epsilon: f64,
        states: &mut [L::Scalar],
    ) -> Result<(), Error> {
        let count = count(states, self.state_len(), self.width())?;
        require(span.steps > 0, Error::Setting("number of steps"))?;
        let workspace = self.batch.as_mut().filter(|_| count > 1).unwrap_or(&mut self.single);
        workspace.load(states);
        match stepper {
            Stepper::Strang => workspace.strang(tables as usize, span, epsilon),
            Stepper::Rk4 => workspace.rk4(tables as usize, span, epsilon),
            _ => return Err(Error::Setting("stepper")),
        }
        workspace.store(states);
        self.evaluations += count as u64 * u64::from(span.steps) * stepper.evaluations();
        Ok(())
    }

    fn flow(&mut self, flow: Flow, state: &mut [L::Scalar]) -> Result<(), Error> {
        require(state.len() == self.state_len(), Error::Length)?;
        self.single.load(state);
        self.single.flow(flow);
        self.single.store(state);
        Ok(())
    }

    fn nodes(&mut self, nodes: &Nodes, first: u32, states: &mut [L::Scalar]) -> Result<(), Error> {
        let count = count(states, self.state_len(), self.width())?;
        require((first as usize).is_multiple_of(self.width()) && first < nodes.count, Error::Setting("node"))?;
        self.nodes.prepare(&self.single.physics, nodes)?;
        let workspace = self.batch.as_mut().unwrap_or(&mut self.single);
        workspace.load(states);
        self.nodes.evaluate(workspace, first as usize);
        workspace.store(states);
        self.evaluations += count as u64;
        Ok(())
    }

    fn accumulate(&self, weight: f64, rate: &mut [L::Scalar], sum: &mut [L::Scalar], base: &[L::Scalar]) {
        accumulate(self.single.layout.lane, weight * self.single.gain, rate, sum, base);
    }
}
