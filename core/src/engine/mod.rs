//! A model's steppers and averaging nodes on one core, at one lane width.

mod layout;
mod line;
mod linear;
mod nodes;
mod plane;
mod products;
mod steppers;
mod workspace;

use layout::Layout;
pub use linear::Flow;
use nodes::NodeTable;
pub use nodes::Nodes;
use workspace::Workspace;

use crate::error::{Error, require};
use crate::memory::Memory;
use crate::model::Model;
use crate::number::{Array, Lane, Real, vectorized};
use crate::transform::Radix2;
use crate::{Physics, Span, Stepper};

/// Runs two closures, side by side if it can, and returns when both have finished.
pub type Join = fn(&mut (dyn FnMut() + Send), &mut (dyn FnMut() + Send));

/// What an [`Engine`] is built for.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Setup<L> {
    /// The equation's constants.
    pub physics: Physics,
    /// The most averaging nodes that it will be asked for.
    pub nodes: u32,
    /// A transform to use in place of the built-in one.
    pub radix2: Option<Radix2<L>>,
    /// How to share a 2-D step, and among how many threads at most.
    pub threads: Option<(Join, usize)>,
    /// Called at each evaluation of `N`, to feed a watchdog or keep a link alive.
    pub pulse: Option<fn()>,
}

impl<L> Setup<L> {
    /// One thread and the built-in transform.
    pub const fn new(physics: Physics, nodes: u32) -> Self {
        Self { physics, nodes, radix2: None, threads: None, pulse: None }
    }
}

/// Which propagator a call serves. Each keeps its own tables, so that taking turns recomputes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tables {
    /// The fine propagator's.
    Fine = 0,
    /// The coarse propagator's.
    Coarse = 2,
}

/// An engine with its model and lanes hidden. States are laid out as [`Grid`](crate::Grid) describes.
///
/// A driver that spreads nodes over cores or ranks wraps an engine and overrides [`nodes`](Self::nodes).
pub trait Kernels<S: Real>: Send {
    /// Numbers in one state.
    fn state_len(&self) -> usize;
    /// How many states one call can take.
    fn width(&self) -> usize;
    /// Evaluations of `N` so far, one for each state.
    fn evaluations(&self) -> u64;
    /// Lets later calls share each step among this many threads, where the grid and set-up allow.
    fn share(&mut self, threads: usize);

    /// Carries each of `states` across `span`.
    fn step(
        &mut self,
        tables: Tables,
        stepper: Stepper,
        span: Span,
        epsilon: f64,
        states: &mut [S],
    ) -> Result<(), Error>;

    /// Applies a linear flow to one state. The last two flows are kept in tables.
    fn flow(&mut self, flow: Flow, state: &mut [S]) -> Result<(), Error>;

    /// Replaces each of `states` by `W(-t) N(W(t) u)` at its node, counting from `first`, a multiple of the width.
    fn nodes(&mut self, nodes: &Nodes, first: u32, states: &mut [S]) -> Result<(), Error>;

    /// Adds `weight · rate` to `sum`, and leaves in `rate` the value of `base - sum` half-way through that.
    fn accumulate(&self, weight: f64, rate: &mut [S], sum: &mut [S], base: &[S]);
}

/// The [`Kernels`] of model `M` on lanes `L`.
pub struct Engine<M: Model, L: Lane, A: Memory> {
    /// One state, with neighbouring modes in the lanes.
    single: Workspace<M, L, A>,
    /// A state in each lane. In 2-D that many would fall out of cache.
    batch: Option<Workspace<M, L, A>>,
    nodes: NodeTable<M, L, A>,
    evaluations: u64,
}

impl<M: Model, L: Lane, A: Memory> Engine<M, L, A> {
    /// An engine on the lanes of which `lane` is any value. A grid needs four points for each lane.
    pub fn new(setup: &Setup<L>, lane: L, memory: &mut A) -> Result<Self, Error> {
        let grid = setup.physics.grid;
        setup.physics.check()?;
        require(grid.dims() == M::DIMS && (M::DIMS == 0 || grid.points() >= 4 * L::WIDTH), Error::Grid)?;
        require(M::FIELDS.len() == <M::Fields<f64>>::LEN, Error::Setting("number of field names"))?;
        require(M::DEGREE <= 7, Error::Setting("degree"))?;
        require(setup.radix2.is_none_or(|radix2| radix2.grid == grid && M::DEGREE <= 3), Error::Setting("transform"))?;
        let single = Workspace::new(setup, Layout::new(grid, lane, false), memory)?;
        let batched = L::WIDTH > 1 && M::DIMS < 2;
        let batch = if batched { Some(Workspace::new(setup, Layout::new(grid, lane, true), memory)?) } else { None };
        let nodes = NodeTable::new(batch.as_ref().unwrap_or(&single).layout, setup.nodes, memory)?;
        Ok(Self { single, batch, nodes, evaluations: 0 })
    }

    fn count(&self, states: &[L::Scalar]) -> Result<usize, Error> {
        let count = states.len() / self.state_len();
        require((1..=self.width()).contains(&count) && count * self.state_len() == states.len(), Error::Length)?;
        Ok(count)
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
        let count = self.count(states)?;
        require(span.steps > 0, Error::Setting("number of steps"))?;
        let workspace = self.batch.as_mut().filter(|_| count > 1).unwrap_or(&mut self.single);
        workspace.load(states);
        match stepper {
            Stepper::Strang => workspace.strang(tables as usize, span, epsilon),
            Stepper::Rk4 => workspace.rk4(tables as usize, span, epsilon),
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
        let count = self.count(states)?;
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
        let half = L::Scalar::from_f64(0.5 * weight * self.single.gain);
        vectorized!(self.single.layout.lane, {
            for ((rate, sum), &base) in rate.iter_mut().zip(sum).zip(base) {
                let part = half * *rate;
                let halfway = *sum + part;
                (*rate, *sum) = (base - halfway, halfway + part);
            }
        });
    }
}
