//! The engine: its tables, and a desk for each core.

use heapless::Vec;

use super::arithmetic::{Arithmetic, Uniform};
use super::desk::{Desk, Routing, Shared, Work};
use super::held::{COARSE, FINE, Held, NODES, Weights};
use super::noise::{Noises, Sources};
use super::passes::{Passes, Running};
use super::places::Places;
use super::program::{Op, Products};
use super::retune::Retune;
use super::stepping::{Chain, Stepping};
use super::stepwise::Stance;
use super::system::{Part, System};
use super::table::Table;
use crate::engine::kernels::{accumulate, count};
use crate::engine::layout::{Layout, has_batches};
use crate::engine::route::Signals;
use crate::engine::team::share_out;
use crate::engine::{Flow, Fork, Kernels, Nodes, Setup, Stepwise, Tables, in_turn};
use crate::error::{Error, require};
use crate::memory::{Arena, Memory};
use crate::number::{Complex, Lane, Real};
use crate::time::{ALL_TERMS, Clock, Span, Stepper};
use crate::transform::Padding;

type Z = Complex<f64>;

/// The tables of [`Shared`], in its order.
pub(super) const PARTS: [Part; 8] =
    [Part::Basis, Part::Inverse, Part::Lift, Part::Project, Part::Offset, Part::Forcing, Part::Rest, Part::Feed];

/// The buffers that an engine cannot be without.
pub(super) struct Buffers<A: Memory> {
    program: A::Buffer<Op>,
    rates: A::Buffer<Z>,
}

impl<A: Memory> Buffers<A> {
    /// Those for a system, if it suits the set-up.
    #[inline(never)]
    pub(super) fn take<N: Lane>(
        setup: &Setup<N>,
        system: &dyn System,
        products: Products<N>,
        memory: &mut A,
    ) -> Result<Self, Error> {
        let (grid, shape) = (setup.physics.grid, system.shape());
        setup.physics.check()?;
        require(Layout::<N>::fits(grid) && grid == system.physics().grid, Error::Grid)?;
        require(shape.degree <= 7, Error::Setting("degree"))?;
        require(setup.radix2.is_none_or(|radix2| radix2.suits(grid, shape.degree)), Error::Setting("transform"))?;
        require(ALL_TERMS || products.program.iter().all(Op::is_basic), Error::Unsuited)?;
        require(usize::from(shape.built_terms().noises) <= Op::MOST_NOISES, Error::Length)?;
        let mut program = memory.take(products.program.len(), Op::Fill(0, 0.0))?;
        program.copy_from_slice(products.program);
        Ok(Self { program, rates: memory.take(Layout::<N>::padded_modes(grid) * shape.fields, Z::new(0.0, 0.0))? })
    }
}

/// Each mode's tables in f64, for whoever needs them one by one.
pub(super) struct Linear<'a, L: Lane, A: Memory> {
    pub layout: Layout<L>,
    pub shared: &'a Shared<L, A>,
    rates: &'a [Z],
}

impl<L: Lane, A: Memory> Linear<'_, L, A> {
    /// The rates of the mode at this cell and lane.
    pub fn rates(&self, (cell, lane): (usize, usize)) -> &[Z] {
        let fields = self.shared.shape.fields;
        &self.rates[(cell * self.layout.breadth() + lane) * fields..][..fields]
    }
}

/// A core's desk for one state, and one for a state in each lane.
type Desks<L, A, P> = (Desk<L, A, P>, Option<Desk<L, A, P>>);

/// The [`Kernels`] of a [`System`] on lanes `L`, with every stepper. Up to `CORES` cores share its tables.
///
/// ```
/// use parawave_core::engine::{Kernels, Setup, Tables};
/// use parawave_core::modal::{ModalEngine, OfModel, Products};
/// use parawave_core::{Grid, Physics, Span, Stepper, memory::Storage, models::Kdv};
///
/// let (setup, mut storage) = (Setup::new(Physics::new(Grid::of::<1, 16>()), 0), Storage::<8192>::new());
/// let system = OfModel::<Kdv>::new(setup.physics);
/// let mut engine = ModalEngine::<f64, _>::new(&setup, &system, Products::of::<Kdv>(), 0.0, &mut storage.arena())?;
/// let mut state = [0.0; 16];
/// state[1] = 0.5; // u = cos x
/// engine.step(Tables::Fine, Stepper::Adams5, Span::new(0.1, 20), 1.0, &mut state)?;
/// assert!(state[2] != 0.0 && engine.evaluations() == 30);
/// # Ok::<(), parawave_core::Error>(())
/// ```
pub struct ModalEngine<L: Lane, A: Memory, const CORES: usize = 1, P: Arithmetic<L> = Uniform> {
    shared: Shared<L, A>,
    weights: Weights<L, A>,
    desks: Vec<Desks<L, A, P>, CORES>,
    pub(super) routing: Routing<P::Lane>,
    fork: Fork,
    pub(super) evaluations: u64,
    start: Clock,
    /// Set by [`Stepwise::begin`].
    stance: Option<Stance>,
}

impl<L: Lane, A: Memory, const CORES: usize> ModalEngine<L, A, CORES> {
    /// An engine for one core, on the lanes of which `lane` is any value.
    pub fn new(
        setup: &Setup<L>,
        system: &dyn System,
        products: Products<L>,
        lane: L,
        memory: &mut A,
    ) -> Result<Self, Error> {
        Self::on_lanes(setup, system, products, (lane, lane), memory)
    }
}

impl<'a, S: Real, const CORES: usize> ModalEngine<S, Arena<'a>, CORES> {
    /// An engine with no core yet, built within the arena so that the room for all its cores is never on the stack.
    #[inline(never)]
    pub(crate) fn within(
        setup: &Setup<S>,
        system: &dyn System,
        products: Products<S>,
        memory: &mut Arena<'a>,
    ) -> Result<&'a mut Self, Error> {
        let buffers = Buffers::take(setup, system, products, memory)?;
        let engine = memory.room()?.write(Self::blank(setup, system, products, (S::ZERO, S::ZERO), buffers));
        engine.furnish(system, memory)?;
        Ok(engine)
    }
}

impl<L: Lane, A: Memory, const CORES: usize, P: Arithmetic<L>> ModalEngine<L, A, CORES, P> {
    /// An engine for one core, on these lanes of the state and of `N`.
    #[inline(never)]
    pub(super) fn on_lanes(
        setup: &Setup<P::Lane>,
        system: &dyn System,
        products: Products<P::Lane>,
        lanes: (L, P::Lane),
        memory: &mut A,
    ) -> Result<Self, Error> {
        let mut engine = Self::blank(setup, system, products, lanes, Buffers::take(setup, system, products, memory)?);
        engine.furnish(system, memory)?;
        engine.add_core(in_turn, memory)?;
        Ok(engine)
    }

    /// One with no table and no core yet. It cannot fail, so the compiler builds it where it is to lie.
    #[inline(always)]
    pub(super) fn blank(
        setup: &Setup<P::Lane>,
        system: &dyn System,
        products: Products<P::Lane>,
        (lane, lane_of_n): (L, P::Lane),
        Buffers { program, rates }: Buffers<A>,
    ) -> Self {
        let (shape, gain) = (system.shape(), system.gain());
        let layout = Layout::under::<P::Lane>(setup.physics.grid, lane, false);
        let signals = Signals { up: shape.factors, down: shape.products, rows: system.rows(), degree: shape.degree };
        Self {
            shared: Shared {
                shape,
                gain,
                still: u64::MAX >> 1,
                parts: Vec::new(),
                program,
                places: None,
                noises: None,
            },
            weights: Weights::new(layout, shape.fields, gain, rates),
            desks: Vec::new(),
            routing: Routing { setup: *setup, lane: lane_of_n, signals, multiply: products.run },
            fork: in_turn,
            evaluations: 0,
            start: Clock::UNSET,
            stance: None,
        }
    }

    /// Makes room for the tables, and fills in those of the system.
    #[inline(never)]
    pub(super) fn furnish(&mut self, system: &dyn System, memory: &mut A) -> Result<(), Error> {
        let (layout, shape, setup) = (self.weights.layout, self.shared.shape, &self.routing.setup);
        for part in PARTS.into_iter().filter(|&part| part != Part::Feed || shape.built_terms().rounds > 0) {
            let _ = self.shared.parts.push(Table::new(layout.cells(), shape.place(part).len(), memory)?);
        }
        self.weights.furnish(setup, layout.cells(), memory)?;
        self.tabulate(system, &mut memory.take(shape.values(), Z::new(0.0, 0.0))?);
        if ALL_TERMS { self.add_terms(system, memory) } else { Ok(()) }
    }

    /// Finds the places of the points and the weights of the noises, if the system has any.
    #[inline(never)]
    fn add_terms(&mut self, system: &dyn System, memory: &mut A) -> Result<(), Error> {
        let (layout @ Layout { grid, .. }, shape) = (self.weights.layout, self.shared.shape);
        if shape.terms.has_places {
            let padding = Padding::new(grid.dims(), shape.degree, self.routing.setup.radix2);
            self.shared.places = Some(Places::new(grid, padding, self.routing.lane, memory)?);
        }
        if shape.terms.noises > 0 {
            let mode = &|mode, values: &mut [Z]| {
                system.mode(mode, values);
                shape.align_phases(values);
            };
            let sources = Sources { grid, shape, cells: layout.cells(), modes_in: &|cell| layout.modes_in(cell), mode };
            self.shared.noises = Some(Noises::new(&sources, layout.lane, memory)?);
        }
        Ok(())
    }

    /// Fills in the tables of a system. `values` has room for one mode's.
    #[inline(never)]
    fn tabulate(&mut self, system: &dyn System, values: &mut [Z]) {
        let (layout, shape, shared) = (self.weights.layout, self.shared.shape, &mut self.shared);
        for (index, rates) in self.weights.rates.chunks_exact_mut(shape.fields).enumerate() {
            let (tile, lane) = (index / layout.breadth(), index % layout.breadth());
            let Some(mode) = layout.modes_in(tile).nth(lane) else { continue };
            system.mode(mode, values);
            rates.copy_from_slice(&values[..shape.fields]);
            (0..63).zip(&*rates).for_each(|(field, rate)| shared.still &= !(u64::from(rate.im != 0.0) << field));
            shape.align_phases(values);
            for (table, part) in shared.parts.iter_mut().zip(PARTS) {
                table.set_all((tile, lane), &values[shape.place(part)]);
            }
        }
        self.shared.gain = system.gain();
        self.weights.gain = system.gain();
        self.weights.forget();
        self.stance = None;
    }

    /// Makes room for one more core to work beside the others, through `fork`.
    #[inline(never)]
    pub fn add_core(&mut self, fork: Fork, memory: &mut A) -> Result<(), Error> {
        let Layout { grid, lane, .. } = self.weights.layout;
        let layout = |batched| Layout::under::<P::Lane>(grid, lane, batched);
        let mut desk = |batched| Desk::new(&self.routing, layout(batched), &self.shared, memory);
        // The lanes share one clock.
        let is_batched = L::WIDTH > 1 && has_batches(grid) && !self.shared.shape.terms.has_clock;
        let desks = (desk(false)?, if is_batched { Some(desk(true)?) } else { None });
        self.fork = fork;
        require(self.desks.push(desks).is_ok(), Error::Setting("number of cores"))
    }

    /// The linear part's tables, as this engine holds them.
    pub(super) fn linear(&self) -> Linear<'_, L, A> {
        Linear { layout: self.weights.layout, shared: &self.shared, rates: &self.weights.rates }
    }

    fn lanes(&self) -> usize {
        if self.desks[0].1.is_some() { L::WIDTH } else { 1 }
    }

    pub(super) fn prepare_flow(&mut self, flow: Flow) -> Result<(), Error> {
        self.weights.prepare_flow(flow)
    }

    /// Each amplitude's change under the recent flow.
    pub(super) fn recent_flow(&self) -> &Table<L, A> {
        self.weights.table(self.weights.recent)
    }
}

impl<L: Lane, A: Memory, const CORES: usize, P: Arithmetic<L>> Stepping<L::Scalar> for ModalEngine<L, A, CORES, P> {
    fn work(&mut self, place: usize, stepper: Stepper) -> impl Passes<L::Scalar> {
        Work { desk: &mut self.desks[0].0, shared: &self.shared, stepper, weights: self.weights.table(place) }
    }

    fn hold(&mut self, place: usize, wanted: Held) -> Result<(), Error> {
        self.weights.prepare(place, wanted)
    }

    fn roomiest(&self) -> Stepper {
        self.routing.setup.stepper
    }

    fn start(&self) -> Clock {
        self.start
    }

    fn tally(&mut self) -> &mut u64 {
        &mut self.evaluations
    }

    fn stance(&mut self) -> &mut Option<Stance> {
        &mut self.stance
    }
}

impl<L: Lane, A: Memory, const CORES: usize, P: Arithmetic<L>> Retune for ModalEngine<L, A, CORES, P> {
    fn retune(&mut self, system: &dyn System, values: &mut [Z]) {
        self.tabulate(system, values);
    }

    fn program(&mut self) -> &mut [Op] {
        &mut self.shared.program
    }

    fn rates(&self, mode: usize) -> &[Z] {
        let (cell, lane) = self.weights.layout.place_of(mode);
        let fields = self.shared.shape.fields;
        &self.weights.rates[(cell * self.weights.layout.breadth() + lane) * fields..][..fields]
    }
}

impl<L: Lane, A: Memory, const CORES: usize, P: Arithmetic<L>> Kernels<L::Scalar> for ModalEngine<L, A, CORES, P> {
    fn state_len(&self) -> usize {
        self.routing.setup.physics.grid.state_len(self.shared.shape.fields)
    }

    fn width(&self) -> usize {
        self.desks.len() * self.lanes()
    }

    fn evaluations(&self) -> u64 {
        self.evaluations
    }

    fn share(&mut self, threads: usize) {
        self.desks[0].0.threads = threads;
    }

    fn set_clock(&mut self, start: Clock) {
        self.start = start;
    }

    fn step(
        &mut self,
        tables: Tables,
        stepper: Stepper,
        span: Span,
        epsilon: f64,
        states: &mut [L::Scalar],
    ) -> Result<(), Error> {
        let (len, place) = (self.state_len(), if tables == Tables::Fine { FINE } else { COARSE });
        let (count, each) = (count(states, len, self.width())?, self.lanes() * len);
        let dt = self.prepare(place, stepper, span, epsilon)?;
        self.evaluations += count as u64 * stepper.work(span.steps.into());
        let (shared, weights) = (&self.shared, self.weights.table(place));
        let start = shared.shape.built_terms().has_clock.then_some(self.start);
        share_out::<_, _, CORES>(self.fork, &mut self.desks, states, each, &|(single, batch), core, states| {
            let mut work = Work {
                desk: batch.as_mut().filter(|_| states.len() > len).unwrap_or(single),
                shared,
                stepper,
                weights,
            };
            if let Some(start) = start {
                work.wind(Running { clock: start.after_steps(dt, core as u64 * u64::from(span.steps)), step: dt });
            }
            work.load(states);
            work.start_up();
            work.steps(dt, span.steps);
            work.store(states);
            Ok(())
        })
    }

    fn chain(
        &mut self,
        stepper: Stepper,
        span: Span,
        stride: u32,
        epsilon: f64,
        states: &mut [L::Scalar],
    ) -> Result<(), Error> {
        self.step_through(Chain { stepper, span, stride, epsilon, is_carried_on: false }, states)
    }

    fn chain_on(
        &mut self,
        stepper: Stepper,
        span: Span,
        stride: u32,
        epsilon: f64,
        states: &mut [L::Scalar],
    ) -> Result<(), Error> {
        self.step_through(Chain { stepper, span, stride, epsilon, is_carried_on: stepper.is_adams() }, states)
    }

    fn stepwise(&mut self) -> Option<&mut dyn Stepwise<L::Scalar>> {
        if self.routing.setup.estimates { Some(self) } else { None }
    }

    fn flow(&mut self, flow: Flow, state: &mut [L::Scalar]) -> Result<(), Error> {
        require(state.len() == self.state_len(), Error::Length)?;
        self.prepare_flow(flow)?;
        self.work(self.weights.recent, Stepper::Rk4).flow(state);
        Ok(())
    }

    fn nodes(&mut self, nodes: &Nodes, first: u32, states: &mut [L::Scalar]) -> Result<(), Error> {
        let (len, lanes) = (self.state_len(), self.lanes());
        let count = count(states, len, self.width())?;
        require(first as usize + count <= nodes.count as usize, Error::Setting("node"))?;
        self.weights.prepare(NODES, Held::Nodes(*nodes))?;
        self.evaluations += count as u64;
        let (shared, weights) = (&self.shared, self.weights.table(NODES));
        let start = shared.shape.built_terms().has_clock.then_some(self.start);
        share_out::<_, _, CORES>(self.fork, &mut self.desks, states, lanes * len, &|(desk, _), core, states| {
            let mut work = Work { desk, shared, stepper: Stepper::Rk4, weights };
            for (node, state) in (first as usize + core * lanes..).zip(states.chunks_exact_mut(len)) {
                if let Some(start) = start {
                    work.wind(Running::at(start.after(nodes.lapse(node))));
                }
                work.node(node, state);
            }
            Ok(())
        })
    }

    fn accumulate(&self, weight: f64, rate: &mut [L::Scalar], sum: &mut [L::Scalar], base: &[L::Scalar]) {
        accumulate(self.weights.layout.lane, weight * self.shared.gain, rate, sum, base);
    }
}
