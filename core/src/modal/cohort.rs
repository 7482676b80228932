//! The engine for members of an ensemble that take the same steps, in 1-D. It serves the `parawave` crate, and is no part of the promised interface.
//!
//! Each member has a lane of the state and a lane of every table, so their starts, constants and seeds may all differ. Where only
//! their starts do, one table serves all lanes.
//! A lane does what [`ModalEngine`](super::ModalEngine) does for that member alone, and has its bits.

use heapless::Vec;

use super::arithmetic::{Arithmetic, Narrowed, Uniform};
use super::desk::{Desk, Routing, Shared, Work};
use super::engine::PARTS;
use super::held::{FINE, Held, Weights};
use super::noise::{Noises, Owner, Sources};
use super::passes::{Passes, Running};
use super::places::Places;
use super::program::{Op, Products};
use super::schemes::Stage;
use super::system::{Part, Shape, System};
use super::table::{Table, note_parts};
use crate::engine::Setup;
use crate::engine::layout::Layout;
use crate::engine::route::Signals;
use crate::error::{Error, require};
use crate::memory::Memory;
use crate::number::{Complex, Lane};
use crate::time::{Clock, Span, Stepper};
use crate::transform::Padding;

type Z = Complex<f64>;

/// The most lanes in a vector.
const MOST_MEMBERS: usize = 16;

/// One member's equation.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    /// Its tables.
    pub system: &'a dyn System,
    /// Its products.
    pub program: &'a [Op],
}

/// What decides which operations an engine does on a member's tables. Members can share a vector only if they agree in it.
#[derive(Clone, Copy, PartialEq)]
pub struct Pattern {
    shape: Shape,
    gain: f64,
    /// As for a strip, and for each table.
    still: u64,
    parts: [[bool; 2]; PARTS.len()],
}

impl Member<'_> {
    /// Its pattern. `values` has room for one mode's.
    pub fn pattern(self, values: &mut [Z]) -> Pattern {
        let (shape, gain) = (self.system.shape(), self.system.gain());
        let mut pattern = Pattern { shape, gain, still: u64::MAX >> 1, parts: Default::default() };
        for mode in 0..self.system.physics().grid.modes() {
            self.mode(mode, values);
            for (field, rate) in values[..shape.fields].iter().enumerate().take(63) {
                pattern.still &= !(u64::from(rate.im != 0.0) << field);
            }
            for (parts, part) in pattern.parts.iter_mut().zip(PARTS) {
                note_parts(parts, &values[shape.place(part)]);
            }
        }
        pattern
    }

    /// Whether two have the same products, but for the seeds of their noises.
    pub fn has_program_of(self, other: Self) -> bool {
        let unseeded = |op: &Op| match *op {
            Op::Noise { occurrence, tau, .. } => Op::Noise { occurrence, seed: 0, tau },
            op => op,
        };
        self.program.iter().map(unseeded).eq(other.program.iter().map(unseeded))
    }

    fn seed(self) -> Option<u32> {
        self.program.iter().find_map(|op| if let Op::Noise { seed, .. } = *op { Some(seed) } else { None })
    }

    fn mode(self, mode: usize, values: &mut [Z]) {
        self.system.mode(mode, values);
        self.system.shape().align_phases(values);
    }
}

/// One slice of a serial block.
#[derive(Clone, Copy)]
pub struct Crossing {
    /// The fine stepper.
    pub stepper: Stepper,
    /// Its steps.
    pub span: Span,
    /// The scale separation ε.
    pub epsilon: f64,
    /// The time at the block's start, for an equation with terms in `t`.
    pub clock: Option<Clock>,
    /// Whether the slice is the block's first.
    pub is_first: bool,
}

/// An engine with a member in each lane.
pub trait Cohort<S> {
    /// Carries each member's state across one slice of a serial block. Adams keeps its past from one slice to the next.
    fn cross(&mut self, crossing: Crossing, states: &mut [S]) -> Result<(), Error>;
}

/// The tables have one *entry* for each lane of each cell. A cell is a mode of the first `L::WIDTH` members, or of the rest.
/// Members that are alike have one entry for each mode.
#[derive(Clone, Copy)]
struct Entries {
    modes: usize,
    lanes: usize,
    members: usize,
    are_alike: bool,
}

impl Entries {
    /// An entry's member and mode. The lanes past the last member repeat it.
    fn place(self, entry: usize) -> (usize, usize) {
        if self.are_alike {
            return (0, entry.min(self.modes - 1));
        }
        let (cell, lane) = (entry / self.lanes, entry % self.lanes);
        ((cell / self.modes * self.lanes + lane).min(self.members - 1), cell % self.modes)
    }
}

struct Engine<L: Lane, A: Memory, P: Arithmetic<L>> {
    shared: Shared<L, A>,
    weights: Weights<L, A>,
    desk: Desk<L, A, P>,
    entries: Entries,
    seeds: Vec<Option<u32>, MOST_MEMBERS>,
    state_len: usize,
}

/// An engine for up to `L::WIDTH` members of one pattern and one program.
pub fn uniform<L: Lane, A: Memory>(
    setup: &Setup<L>,
    members: &[Member],
    lane: L,
    memory: &mut A,
) -> Result<impl Cohort<L::Scalar> + use<L, A>, Error> {
    Engine::<L, A, Uniform>::new(setup, members, (lane, lane), memory)
}

/// The same for up to `N::WIDTH` members, with `N` alone in f32.
pub fn in_mixed_precision<L: Lane<Scalar = f64>, N: Lane<Scalar = f32>, A: Memory>(
    setup: &Setup<N>,
    members: &[Member],
    lanes: (L, N),
    memory: &mut A,
) -> Result<impl Cohort<f64> + use<L, N, A>, Error> {
    Engine::<L, A, Narrowed<N>>::new(setup, members, lanes, memory)
}

impl<L: Lane, A: Memory, P: Arithmetic<L>> Engine<L, A, P> {
    fn new(
        setup: &Setup<P::Lane>,
        members: &[Member],
        (lane, of_n): (L, P::Lane),
        memory: &mut A,
    ) -> Result<Self, Error> {
        let grid = setup.physics.grid;
        require(grid.dims() == 1 && L::WIDTH > 1, Error::Grid)?;
        require((1..=P::Lane::WIDTH).contains(&members.len()), Error::Length)?;
        let (first, shape) = (members[0], members[0].system.shape());
        let is_like = |member: &Member| core::ptr::addr_eq(member.system, first.system);
        let are_alike = shape.terms.noises == 0 && members.iter().all(is_like);
        let layout = Layout::of_members::<P::Lane>(grid, lane, !are_alike);
        let cells = if are_alike { grid.modes().div_ceil(L::WIDTH) } else { layout.cells() };
        let mut values = memory.take(shape.values(), Z::new(0.0, 0.0))?;
        let Pattern { gain, still, .. } = first.pattern(&mut values);

        let mut program = memory.take(first.program.len(), Op::Fill(0, 0.0))?;
        program.copy_from_slice(first.program);
        let mut shared = Shared { shape, gain, still, parts: Vec::new(), program, places: None, noises: None };
        for part in PARTS.into_iter().filter(|&part| part != Part::Feed || shape.terms.rounds > 0) {
            let _ = shared.parts.push(Table::new(cells, shape.place(part).len(), memory)?);
        }
        let entries = Entries { modes: grid.modes(), lanes: L::WIDTH, members: members.len(), are_alike };
        let fill = &|entry: usize, values: &mut [Z]| {
            let (member, mode) = entries.place(entry);
            members[member].mode(mode, values);
        };
        let mut rates = memory.take(cells * L::WIDTH * shape.fields, Z::new(0.0, 0.0))?;
        for (entry, rates) in rates.chunks_exact_mut(shape.fields).enumerate() {
            fill(entry, &mut values);
            rates.copy_from_slice(&values[..shape.fields]);
            for (table, part) in shared.parts.iter_mut().zip(PARTS) {
                table.set_all((entry / L::WIDTH, entry % L::WIDTH), &values[shape.place(part)]);
            }
        }
        if shape.terms.has_places {
            shared.places = Some(Places::new(grid, Padding::new(1, shape.degree, None), of_n, memory)?);
        }
        if shape.terms.noises > 0 {
            let modes_in = &|cell: usize| cell * L::WIDTH..(cell + 1) * L::WIDTH;
            shared.noises = Some(Noises::new(&Sources { grid, shape, cells, modes_in, mode: fill }, lane, memory)?);
        }

        let mut weights = Weights::new(Layout::new(grid, lane, false), shape.fields, gain, rates);
        weights.furnish_later(memory)?;
        // A set-up for `rk4` serves `strang` too, which has one more weight.
        for stepper in [setup.stepper, Stepper::Strang] {
            weights.make_room(FINE, Held::Step(stepper, 0.0, 1.0), memory)?;
        }
        let signals =
            Signals { up: shape.factors, down: shape.products, rows: first.system.rows(), degree: shape.degree };
        let routing = Routing { setup: *setup, lane: of_n, signals, multiply: Products::program(&[]).run };
        let desk = Desk::new(&routing, layout, &shared, memory)?;
        let seeds = members.iter().map(|member| member.seed()).collect();
        Ok(Self { shared, weights, desk, entries, seeds, state_len: grid.state_len(shape.fields) })
    }
}

impl<L: Lane, A: Memory, P: Arithmetic<L>> Cohort<L::Scalar> for Engine<L, A, P> {
    fn cross(&mut self, crossing: Crossing, states: &mut [L::Scalar]) -> Result<(), Error> {
        let Crossing { stepper, span, epsilon, clock, is_first } = crossing;
        require(states.len() == self.entries.members * self.state_len, Error::Length)?;
        self.weights.prepare(FINE, Held::Step(stepper, span.step(), epsilon))?;
        let work = Work { desk: &mut self.desk, shared: &self.shared, stepper, weights: self.weights.table(FINE) };
        let mut work = Together { work, entries: self.entries, seeds: &self.seeds };
        if let Some(clock) = clock.filter(|_| is_first) {
            work.wind(Running { clock, step: span.step() });
        }
        if is_first || !stepper.is_adams() {
            work.load(states);
            work.start_up();
        }
        work.steps(span.step(), span.steps);
        work.store(states);
        Ok(())
    }
}

/// A desk's work, with each lane's noise drawn from its own member's seed.
struct Together<'a, L: Lane, A: Memory, P: Arithmetic<L>> {
    work: Work<'a, L, A, P>,
    entries: Entries,
    seeds: &'a [Option<u32>],
}

impl<L: Lane, A: Memory, P: Arithmetic<L>> Passes<L::Scalar> for Together<'_, L, A, P> {
    fn stepper(&self) -> Stepper {
        self.work.stepper()
    }

    fn gain(&self) -> f64 {
        self.work.gain()
    }

    fn wind(&mut self, running: Running) {
        self.work.wind(running);
    }

    fn load(&mut self, states: &[L::Scalar]) {
        self.work.load(states);
    }

    fn store(&mut self, states: &mut [L::Scalar]) {
        self.work.store(states);
    }

    fn store_record(&mut self, record: usize, state: &mut [L::Scalar]) {
        self.work.store_record(record, state);
    }

    fn pass(&mut self, takes: bool, stages: &[Stage<L::Scalar>], gives: bool) {
        let (entries, seeds) = (self.entries, self.seeds);
        let owner = |entry| {
            let (member, mode) = entries.place(entry);
            Owner { seed: seeds[member], mode }
        };
        self.work.pass_for(takes, stages, gives, owner);
    }
}
