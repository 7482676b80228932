//! The engine's parts, and the calls that it takes.

use heapless::Vec;

use super::super::arithmetic::{Arithmetic, Narrowed, Uniform};
use super::super::estimate::RECORDS;
use super::super::held::{COARSE, FINE, Held, NODES};
use super::super::noise::Drawn;
use super::super::passes::{Passes, Running};
use super::super::schemes::registers;
use super::super::stepping::{Chain, Stepping};
use super::super::stepwise::Stance;
use super::route::Route;
use super::sector::{Sector, Shared};
use super::terms::Factored;
use super::tiling::{CHUNK, Row, Tiling};
use super::work::{MOST_PARTS, Work};
use super::{Lender, MOST_SHARES, each, for_each_share};
use crate::engine::kernels::accumulate;
use crate::engine::{Flow, Join, Kernels, Nodes, Setup, Stepwise, Tables};
use crate::error::{Error, require};
use crate::number::{Complex, Lane};
use crate::time::{Clock, Span, Stepper};

/// The shares of a grid for each of several threads. One that is done early then takes on another's.
const SHARES_OF_A_THREAD: usize = 2;

pub struct LargeEngine<L: Lane, A: Lender, P: Arithmetic<L>> {
    pub setup: Setup<P::Lane>,
    pub shared: Shared<L, A>,
    /// One of each for each share.
    pub sectors: Vec<Sector<L, A>, MOST_SHARES>,
    pub scratch: Vec<A::Buffer<Row<L>>, MOST_SHARES>,
    pub route: Route<P::Lane, A>,
    /// The records of the step's error. Only steps that are taken one by one keep any.
    pub records: usize,
    pub running: Running,
    pub drawn: Option<Drawn<L, A>>,
    start: Clock,
    memory: A,
    threads: usize,
    evaluations: u64,
    stance: Option<Stance>,
}

/// An engine on the lanes of which `lane` is any value.
pub fn uniform<L: Lane, A: Lender>(
    setup: &Setup<L>,
    equation: &Factored,
    lane: L,
    memory: &mut A,
) -> Result<impl Kernels<L::Scalar> + use<L, A>, Error> {
    LargeEngine::<L, A, Uniform>::new(setup, equation, (lane, lane), memory)
}

/// An engine with `N` alone in f32, on as many lanes as the state or on twice as many.
pub fn in_mixed_precision<L: Lane<Scalar = f64>, N: Lane<Scalar = f32>, A: Lender>(
    setup: &Setup<N>,
    equation: &Factored,
    lanes: (L, N),
    memory: &mut A,
) -> Result<impl Kernels<f64> + use<L, N, A>, Error> {
    LargeEngine::<L, A, Narrowed<N>>::new(setup, equation, lanes, memory)
}

impl<L: Lane, A: Lender, P: Arithmetic<L>> LargeEngine<L, A, P> {
    fn new(
        setup: &Setup<P::Lane>,
        equation: &Factored,
        (lane, of_n): (L, P::Lane),
        memory: &mut A,
    ) -> Result<Self, Error> {
        let (grid, shape) = (setup.physics.grid, equation.shape);
        setup.physics.check()?;
        require(grid.dims() >= 2, Error::Grid)?;
        require(shape.degree <= 7, Error::Setting("degree"))?;
        require(2 * shape.fields <= MOST_PARTS && equation.classes.len() == shape.fields, Error::Length)?;
        require(setup.radix2.is_none(), Error::Setting("transform"))?;

        let threads = setup.threads.map_or(1, |(_, threads)| threads);
        let shares = if threads > 1 { (SHARES_OF_A_THREAD * threads).min(MOST_SHARES) } else { 1 };
        let tiling = Tiling::new(setup.physics, L::WIDTH, P::Lane::WIDTH / L::WIDTH, shares);
        let (shared, join) = (Shared::new(tiling, equation, lane, memory)?, setup.threads.map(|(join, _)| join));
        let (records, zeros) = (if setup.estimates { RECORDS } else { 0 }, [Complex::new(lane, lane).zero(); CHUNK]);
        // The controller may never turn to Adams, so there its registers are made when it does.
        let copies = 1 + registers(if setup.estimates { Stepper::Rk4 } else { setup.stepper }).max(2) + records;
        let sector = |share, memory: &mut A| Sector::new(&shared, equation, share, copies, memory);
        Ok(Self {
            setup: *setup,
            sectors: for_each_share((join, memory), tiling.shares, &sector)?,
            scratch: for_each_share((None, memory), tiling.shares, &|_, memory| {
                memory.take(shared.scratch_rows(), zeros)
            })?,
            route: Route::new(tiling, shape, equation.program, (of_n, threads), (join, memory))?,
            drawn: shared.noises.as_ref().map(|noises| noises.room(lane, memory)).transpose()?,
            running: Running::at(Clock::UNSET),
            start: Clock::UNSET,
            shared,
            memory: memory.clone(),
            records,
            threads: 1,
            evaluations: 0,
            stance: None,
        })
    }

    /// How the shares are spread over threads, if they are.
    pub fn join(&self) -> Option<Join> {
        self.setup.threads.map(|(join, _)| join).filter(|_| self.threads > 1)
    }

    /// The copies of each amplitude that a stepper works with.
    pub fn copies(&self, stepper: Stepper) -> usize {
        1 + registers(stepper) + self.records
    }

    /// Has each sector fill a table of its weights. It first makes room for that, and for the steps that will use it.
    fn weigh(&mut self, place: usize, wanted: Held) -> Result<(), Error> {
        let (join, memory, shared) = (self.join(), &self.memory, &self.shared);
        let copies = if let Held::Step(stepper, ..) = wanted { self.copies(stepper) } else { 0 };
        let weigh = |sector: &mut Sector<L, A>| {
            sector.make_room(shared, copies, &mut memory.clone())?;
            sector.weights.make_room(place, wanted, &mut memory.clone())?;
            sector.weights.prepare(place, wanted)
        };
        let mut tasks: Vec<_, MOST_SHARES> = self.sectors.iter_mut().map(|sector| (sector, Ok(()))).collect();
        each(join, &mut tasks, &|_, (sector, result)| *result = weigh(sector));
        tasks.into_iter().try_for_each(|(_, result)| result)
    }

    fn check(&self, state: &[L::Scalar]) -> Result<(), Error> {
        require(state.len() == self.state_len(), Error::Length)
    }
}

impl<L: Lane, A: Lender, P: Arithmetic<L>> Stepping<L::Scalar> for LargeEngine<L, A, P> {
    fn work(&mut self, place: usize, stepper: Stepper) -> impl Passes<L::Scalar> {
        Work { engine: self, place, stepper }
    }

    fn hold(&mut self, place: usize, wanted: Held) -> Result<(), Error> {
        self.weigh(place, wanted)
    }

    fn roomiest(&self) -> Stepper {
        self.setup.stepper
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

impl<L: Lane, A: Lender, P: Arithmetic<L>> Kernels<L::Scalar> for LargeEngine<L, A, P> {
    fn state_len(&self) -> usize {
        self.setup.physics.grid.state_len(self.shared.shape.fields)
    }

    fn width(&self) -> usize {
        1
    }

    fn evaluations(&self) -> u64 {
        self.evaluations
    }

    fn share(&mut self, threads: usize) {
        self.threads = threads;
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
        u: &mut [L::Scalar],
    ) -> Result<(), Error> {
        self.check(u)?;
        self.records = 0;
        let place = if tables == Tables::Fine { FINE } else { COARSE };
        let dt = self.prepare(place, stepper, span, epsilon)?;
        self.evaluations += stepper.work(span.steps.into());
        self.running = Running { clock: self.start, step: dt };
        let mut work = self.work(place, stepper);
        work.load(u);
        work.start_up();
        work.steps(dt, span.steps);
        work.store(u);
        Ok(())
    }

    fn chain(
        &mut self,
        stepper: Stepper,
        span: Span,
        stride: u32,
        epsilon: f64,
        u: &mut [L::Scalar],
    ) -> Result<(), Error> {
        self.records = 0;
        self.step_through(Chain { stepper, span, stride, epsilon, is_carried_on: false }, u)
    }

    fn chain_on(
        &mut self,
        stepper: Stepper,
        span: Span,
        stride: u32,
        epsilon: f64,
        u: &mut [L::Scalar],
    ) -> Result<(), Error> {
        self.records = 0;
        self.step_through(Chain { stepper, span, stride, epsilon, is_carried_on: stepper.is_adams() }, u)
    }

    fn stepwise(&mut self) -> Option<&mut dyn Stepwise<L::Scalar>> {
        if !self.setup.estimates {
            return None;
        }
        self.records = RECORDS;
        Some(self)
    }

    fn flow(&mut self, flow: Flow, state: &mut [L::Scalar]) -> Result<(), Error> {
        self.check(state)?;
        let place = self.sectors[0].weights.place_of(flow);
        self.weigh(place, Held::Flow(flow))?;
        self.work(place, Stepper::Rk4).flow(state);
        Ok(())
    }

    fn nodes(&mut self, nodes: &Nodes, first: u32, state: &mut [L::Scalar]) -> Result<(), Error> {
        self.check(state)?;
        require(first < nodes.count, Error::Setting("node"))?;
        self.hold(NODES, Held::Nodes(*nodes))?;
        self.evaluations += 1;
        self.running = Running::at(self.start.after(nodes.lapse(first as usize)));
        self.work(NODES, Stepper::Rk4).node(first as usize, state);
        Ok(())
    }

    fn accumulate(&self, weight: f64, rate: &mut [L::Scalar], sum: &mut [L::Scalar], base: &[L::Scalar]) {
        accumulate(self.shared.lane, weight, rate, sum, base);
    }
}
