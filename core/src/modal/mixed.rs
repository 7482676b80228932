//! Mixed precision: states in f64, and the bulk of the work in f32.

use heapless::Vec;

use super::arithmetic::Narrowed;
use super::engine::{Buffers, ModalEngine};
use super::frame::{self, Frame};
use super::program::{Op, Products};
use super::retune::Retune;
use super::system::System;
use crate::engine::kernels::{count, one_by_one};
use crate::engine::layout::Layout;
use crate::engine::team::share_out;
use crate::engine::{Flow, Fork, Kernels, Nodes, Setup, Stepwise, Tables, in_turn};
use crate::error::{Error, require};
use crate::memory::{Arena, Memory};
use crate::number::{Complex, Lane};
use crate::time::{Clock, Span, Stepper};

/// A core's frame for one state, and one for a state in each lane.
type Frames<N, A> = (Frame<N, A>, Option<Frame<N, A>>);

/// The [`Kernels`] of a [`System`] in [`Precision::Mixed`](crate::number::Precision::Mixed), on lanes `L` of f64 and `N` of f32.
///
/// On a small grid, fine slices of `rk4` and `strang` are stepped wholly in f32, in the frame of the waves. Everything
/// else has `N` alone in f32. Either way the result lies within a few times 1e-8 of that in f64, for each unit of the change
/// that `N` makes, however far the waves turn.
///
/// ```
/// use parawave_core::engine::{Engine, Kernels, Setup, Tables};
/// use parawave_core::modal::{MixedEngine, OfModel, Products};
/// use parawave_core::{Grid, Physics, Span, Stepper, memory::Storage, models::Kdv};
///
/// let (physics, mut storage) = (Physics::new(Grid::of::<1, 16>()), Storage::<32768>::new());
/// let (system, mut memory) = (OfModel::<Kdv>::new(physics), storage.arena());
/// let mut mixed =
///     MixedEngine::<f64, f32, _>::new(&Setup::new(physics, 0), &system, Products::of::<Kdv>(), (0.0, 0.0), &mut memory)?;
/// let mut double = Engine::<Kdv, f64, _>::new(&Setup::new(physics, 0), 0.0, &mut memory)?;
///
/// let mut states = [[0.0; 16]; 2];
/// for (engine, state) in [&mut mixed as &mut dyn Kernels<f64>, &mut double].into_iter().zip(&mut states) {
///     state[1] = 0.5; // u = cos x
///     engine.step(Tables::Fine, Stepper::Rk4, Span::new(1.0, 10_000), 0.01, state)?;
/// }
/// assert!(physics.grid.distance(&states[0], &states[1]) < 1e-8);
/// # Ok::<(), parawave_core::Error>(())
/// ```
pub struct MixedEngine<L: Lane<Scalar = f64>, N: Lane<Scalar = f32>, A: Memory, const CORES: usize = 1> {
    /// The engine with `N` alone in f32.
    alone: ModalEngine<L, A, CORES, Narrowed<N>>,
    /// The tables of the frame, if it suits the equation.
    tables: Option<frame::Tables<N, A>>,
    frames: Vec<Frames<N, A>, CORES>,
    fork: Fork,
}

impl<L: Lane<Scalar = f64>, N: Lane<Scalar = f32>, A: Memory, const CORES: usize> MixedEngine<L, N, A, CORES> {
    /// An engine for one core, on the lanes of which `lanes` are any values. Vectors of f32 may be twice as wide as those of f64.
    #[inline(never)]
    pub fn new(
        setup: &Setup<N>,
        system: &dyn System,
        products: Products<N>,
        lanes: (L, N),
        memory: &mut A,
    ) -> Result<Self, Error> {
        const { assert!(N::WIDTH == L::WIDTH || (N::WIDTH == 2 * L::WIDTH && L::WIDTH > 1), "the lanes do not pair") };
        let alone = ModalEngine::on_lanes(setup, system, products, lanes, memory)?;
        let mut engine = Self { alone, tables: None, frames: Vec::new(), fork: in_turn };
        engine.add_tables(memory)?;
        Ok(engine)
    }

    /// Makes room for the frame's tables and for the first core's frames, if the frame suits.
    #[inline(never)]
    fn add_tables(&mut self, memory: &mut A) -> Result<(), Error> {
        let (routing, shape) = (&self.alone.routing, self.alone.linear().shared.shape);
        let grid = routing.setup.physics.grid;
        if frame::suits_frame(grid, shape) {
            self.tables = Some(frame::Tables::new(Layout::new(grid, routing.lane, false), shape, memory)?);
        }
        self.add_frames(memory)
    }

    /// Makes room for one more core to work beside the others, through `fork`.
    ///
    /// Where the set-up has no exponential stepper and no nodes, and the frame suits, the core shares only the fine slices.
    pub fn add_core(&mut self, fork: Fork, memory: &mut A) -> Result<(), Error> {
        let setup = self.alone.routing.setup;
        if self.tables.is_none() || setup.stepper.is_modal() || setup.nodes > 0 {
            self.alone.add_core(fork, memory)?;
        }
        self.fork = fork;
        self.add_frames(memory)
    }

    #[inline(never)]
    fn add_frames(&mut self, memory: &mut A) -> Result<(), Error> {
        if self.tables.is_none() {
            return Ok(());
        }
        let (fields, has_batches) = (self.alone.linear().shared.shape.fields, self.lanes() > 1);
        let mut frame = |batched| Frame::new(&self.alone.routing, fields, batched, memory);
        let frames = (frame(false)?, has_batches.then(|| frame(true)).transpose()?);
        require(self.frames.push(frames).is_ok(), Error::Setting("number of cores"))
    }

    /// The states in a core's frame.
    fn lanes(&self) -> usize {
        if self.alone.routing.setup.physics.grid.dims() < 2 { N::WIDTH } else { 1 }
    }

    /// Each state goes through the span in the frame of the waves.
    fn in_frame(&mut self, stepper: Stepper, span: Span, epsilon: f64, states: &mut [f64]) -> Result<(), Error> {
        require(span.steps > 0, Error::Setting("number of steps"))?;
        let (len, lanes) = (self.state_len(), self.lanes());
        self.alone.evaluations += (states.len() / len) as u64 * stepper.work(span.steps.into());
        let (linear, tables) = (&self.alone.linear(), self.tables.as_mut().ok_or(Error::Order)?);
        tables.prepare(linear, span, epsilon);
        let tables = &*tables;
        share_out::<_, _, CORES>(self.fork, &mut self.frames, states, lanes * len, &|(single, batch), _, states| {
            let frame = batch.as_mut().filter(|_| states.len() > len).unwrap_or(single);
            frame.steps(linear, tables, stepper, span.steps, states);
            Ok(())
        })
    }
}

impl<'a, const CORES: usize> MixedEngine<f64, f32, Arena<'a>, CORES> {
    /// An engine for one core, built within the arena so that the room for all its cores is never on the stack.
    #[inline(never)]
    pub(crate) fn within(
        setup: &Setup<f32>,
        system: &dyn System,
        products: Products<f32>,
        memory: &mut Arena<'a>,
    ) -> Result<&'a mut Self, Error> {
        let buffers = Buffers::take(setup, system, products, memory)?;
        let engine = memory.room()?.write(Self {
            alone: ModalEngine::blank(setup, system, products, (0.0, 0.0), buffers),
            tables: None,
            frames: Vec::new(),
            fork: in_turn,
        });
        engine.alone.furnish(system, memory)?;
        engine.alone.add_core(in_turn, memory)?;
        engine.add_tables(memory)?;
        Ok(engine)
    }
}

impl<L: Lane<Scalar = f64>, N: Lane<Scalar = f32>, A: Memory, const CORES: usize> Retune
    for MixedEngine<L, N, A, CORES>
{
    fn retune(&mut self, system: &dyn System, values: &mut [Complex<f64>]) {
        self.alone.retune(system, values);
        self.tables.iter_mut().for_each(frame::Tables::forget);
    }

    fn program(&mut self) -> &mut [Op] {
        self.alone.program()
    }

    fn rates(&self, mode: usize) -> &[Complex<f64>] {
        self.alone.rates(mode)
    }

    fn is_in_frame(&self, stepper: Stepper) -> bool {
        self.tables.is_some() && !stepper.is_modal()
    }
}

impl<L: Lane<Scalar = f64>, N: Lane<Scalar = f32>, A: Memory, const CORES: usize> Kernels<f64>
    for MixedEngine<L, N, A, CORES>
{
    fn state_len(&self) -> usize {
        self.alone.state_len()
    }

    fn width(&self) -> usize {
        self.alone.width().max(self.frames.len() * self.lanes())
    }

    fn evaluations(&self) -> u64 {
        self.alone.evaluations()
    }

    fn share(&mut self, threads: usize) {
        self.alone.share(threads);
    }

    fn set_clock(&mut self, start: Clock) {
        self.alone.set_clock(start);
    }

    fn step(&mut self, tables: Tables, stepper: Stepper, span: Span, epsilon: f64, u: &mut [f64]) -> Result<(), Error> {
        count(u, self.state_len(), self.width())?;
        if tables == Tables::Fine && self.is_in_frame(stepper) {
            return self.in_frame(stepper, span, epsilon, u);
        }
        let mut chunks = u.chunks_mut(self.alone.width() * self.state_len());
        chunks.try_for_each(|chunk| self.alone.step(tables, stepper, span, epsilon, chunk))
    }

    fn chain(&mut self, stepper: Stepper, span: Span, stride: u32, epsilon: f64, u: &mut [f64]) -> Result<(), Error> {
        match self.is_in_frame(stepper) {
            true => one_by_one(self, stepper, span, stride, epsilon, u),
            false => self.alone.chain(stepper, span, stride, epsilon, u),
        }
    }

    fn chain_on(
        &mut self,
        stepper: Stepper,
        span: Span,
        stride: u32,
        epsilon: f64,
        u: &mut [f64],
    ) -> Result<(), Error> {
        match self.is_in_frame(stepper) {
            true => self.chain(stepper, span, stride, epsilon, u),
            false => self.alone.chain_on(stepper, span, stride, epsilon, u),
        }
    }

    /// These steps have `N` alone in f32, so under `rk4` their bits are not those of a slice in the frame.
    fn stepwise(&mut self) -> Option<&mut dyn Stepwise<f64>> {
        self.alone.stepwise()
    }

    fn flow(&mut self, flow: Flow, state: &mut [f64]) -> Result<(), Error> {
        // An ODE's one mode neither fills a vector nor can be shared.
        if self.tables.is_none() || self.alone.routing.setup.physics.grid.dims() == 0 {
            return self.alone.flow(flow, state);
        }
        require(state.len() == self.state_len(), Error::Length)?;
        self.alone.prepare_flow(flow)?;
        let (linear, changes) = (self.alone.linear(), self.alone.recent_flow());
        frame::flow::<L, A, CORES>(&linear, changes, (self.fork, self.frames.len()), state);
        Ok(())
    }

    fn nodes(&mut self, nodes: &Nodes, first: u32, states: &mut [f64]) -> Result<(), Error> {
        let (len, width) = (self.state_len(), self.alone.width());
        count(states, len, self.width())?;
        let mut chunks = (first..).step_by(width).zip(states.chunks_mut(width * len));
        chunks.try_for_each(|(first, chunk)| self.alone.nodes(nodes, first, chunk))
    }

    fn accumulate(&self, weight: f64, rate: &mut [f64], sum: &mut [f64], base: &[f64]) {
        self.alone.accumulate(weight, rate, sum, base);
    }
}
