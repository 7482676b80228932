//! One core's states in amplitudes, and the passes over them.

use super::arithmetic::{Arithmetic, Pass};
use super::estimate::RECORDS;
use super::noise::{Drawn, Noises, Owner};
use super::passes::{Passes, Running};
use super::places::{Places, Scene};
use super::program::{Multiplier, Op};
use super::schemes::{Stage, Strip, registers};
use super::system::{Part, Shape};
use super::table::{Matrix, Table};
use crate::engine::Setup;
use crate::engine::layout::Layout;
use crate::engine::route::{Route, Signals};
use crate::error::Error;
use crate::grid::Grid;
use crate::memory::Memory;
use crate::number::{Complex, Lane, Real};
use crate::time::{ALL_TERMS, Clock, Stepper};

/// What all cores read.
pub struct Shared<L: Lane, A: Memory> {
    pub shape: Shape,
    pub gain: f64,
    /// As for a [`Strip`].
    pub still: u64,
    /// The parts from [`Part::Basis`] to [`Part::Feed`].
    pub parts: heapless::Vec<Table<L, A>, 8>,
    pub program: A::Buffer<Op>,
    pub places: Option<Places<A>>,
    pub noises: Option<Noises<L, A>>,
}

impl<L: Lane, A: Memory> Shared<L, A> {
    pub fn table(&self, part: Part) -> &Table<L, A> {
        &self.parts[part as usize - 1]
    }

    /// One entry of a part, for the mode at this cell and lane of one state.
    pub fn entry(&self, part: Part, at: (usize, usize), entry: usize) -> Complex<f64> {
        self.table(part).get(at, entry)
    }

    /// A part for the strip from cell `first`, unless the system lacks it.
    fn matrix(&self, part: Part, first: usize, cells: usize, batched: bool) -> Option<Matrix<'_, L>> {
        let table = self.parts.get(part as usize - 1).filter(|table| table.entries > 0)?;
        let rows =
            if matches!(part, Part::Lift | Part::Offset | Part::Feed) { self.shape.factors } else { self.shape.fields };
        Some(Matrix { entries: table.from(first), rows, parts: table.parts, cells, batched })
    }
}

/// What the way to the grid is built from, on the lanes of `N`.
#[derive(Clone, Copy)]
pub struct Routing<N> {
    pub setup: Setup<N>,
    pub lane: N,
    pub signals: Signals,
    pub multiply: Multiplier<N>,
}

impl<N: Lane> Routing<N> {
    pub fn route<A: Memory>(&self, batched: bool, memory: &mut A) -> Result<Route<N, A>, Error> {
        let grid = self.setup.physics.grid;
        Route::new(grid.dims(), self.signals, &self.setup, Layout::new(grid, self.lane, batched), memory)
    }
}

pub struct Desk<L: Lane, A: Memory, P: Arithmetic<L>> {
    layout: Layout<L>,
    route: Route<P::Lane, A>,
    multiply: Multiplier<P::Lane>,
    /// For each strip: what was given to `N`, its rate, the registers, any records of the step's error, and any factors that are fed back.
    values: A::Buffer<Complex<L>>,
    records: usize,
    running: Running,
    drawn: Option<Drawn<L, A>>,
    pub threads: usize,
}

/// A desk at work with one stepper.
pub struct Work<'a, L: Lane, A: Memory, P: Arithmetic<L>> {
    pub desk: &'a mut Desk<L, A, P>,
    pub shared: &'a Shared<L, A>,
    pub stepper: Stepper,
    pub weights: &'a Table<L, A>,
}

impl<L: Lane, A: Memory, P: Arithmetic<L>> Desk<L, A, P> {
    pub fn new(
        routing: &Routing<P::Lane>,
        layout: Layout<L>,
        shared: &Shared<L, A>,
        memory: &mut A,
    ) -> Result<Self, Error> {
        let records = if routing.setup.estimates && !layout.batched { RECORDS } else { 0 };
        let copies = 2 + registers(routing.setup.stepper).max(2) + records;
        let len = layout.cells().saturating_mul(shared.shape.fields * copies + Self::spare_rows(shared.shape));
        let route = routing.route(layout.batched, memory)?;
        let values = memory.take(len, Complex::new(layout.lane, layout.lane).zero())?;
        let noises = shared.noises.as_ref().filter(|_| ALL_TERMS);
        let drawn = noises.map(|noises| noises.room(layout.lane, memory)).transpose()?;
        let running = Running::at(Clock::UNSET);
        Ok(Self { layout, route, multiply: routing.multiply, values, records, running, drawn, threads: 1 })
    }

    /// The rows of a strip that are no copies of the amplitudes.
    fn spare_rows(shape: Shape) -> usize {
        fed_rows(shape) + if P::COPIES_SPECTRA { shape.factors.max(shape.products) } else { 0 }
    }
}

fn fed_rows(shape: Shape) -> usize {
    if shape.built_terms().rounds > 0 { shape.factors } else { 0 }
}

/// `N` never sees the part of the column kx = 0 that would make a field complex, so growth could feed it for ever.
pub fn make_real<S: Real>(grid: Grid, states: &mut [S]) {
    let (modes, columns, half) = (grid.modes(), grid.columns(), S::from_f64(0.5));
    if grid.first_column() > 0 {
        return;
    }
    for field in states.chunks_exact_mut(2 * modes) {
        field[modes] = S::ZERO;
        for up in (columns..modes).step_by(columns) {
            let down = if grid.layers() > 1 { grid.mode_with(grid.waves(up).map(|waves| -waves)) } else { modes - up };
            if up < down {
                let (re, im) = ((field[up] + field[down]) * half, (field[modes + up] - field[modes + down]) * half);
                (field[up], field[down], field[modes + up], field[modes + down]) = (re, re, im, -im);
            }
        }
    }
}

impl<L: Lane, A: Memory, P: Arithmetic<L>> Work<'_, L, A, P> {
    /// The cells of a strip, its amplitudes, and all its values.
    fn strip(&self) -> (usize, usize, usize) {
        let (cells, shape) = (self.desk.layout.strip(), self.shared.shape);
        let amplitudes = cells * shape.fields;
        let copies = 2 + registers(self.stepper) + self.desk.records;
        (cells, amplitudes, amplitudes * copies + cells * Desk::<L, A, P>::spare_rows(shape))
    }

    /// Changes the basis, between the rate and another copy of the amplitudes. `given` is copy 0, and the rate is copy 1.
    fn convert(&mut self, part: Part, copy: usize) {
        let ((cells, amplitudes, len), layout) = (self.strip(), self.desk.layout);
        for (index, strip) in self.desk.values.chunks_exact_mut(len).take(layout.cells() / cells).enumerate() {
            let (given, rest) = strip.split_at_mut(amplitudes);
            let (rate, rest) = rest.split_at_mut(amplitudes);
            let other = copy.checked_sub(2).map_or(given, |later| &mut rest[later * amplitudes..]);
            let (input, output) = if part == Part::Inverse { (rate, other) } else { (other, rate) };
            self.shared
                .matrix(part, layout.in_tables(index * cells), cells, layout.shares_tables())
                .inspect(|m| m.apply(input, output, false));
        }
    }

    #[inline(never)]
    fn store_copy(&mut self, copy: usize, states: &mut [L::Scalar]) {
        self.convert(Part::Basis, copy);
        let ((cells, amplitudes, len), values) = (self.strip(), &*self.desk.values);
        let layout = self.desk.layout;
        layout.store(
            self.shared.shape.fields,
            #[inline(always)]
            |field, (strip, cell)| values[strip * len + amplitudes + field * cells + cell],
            states,
        );
        make_real(layout.grid, states);
    }
}

impl<L: Lane, A: Memory, P: Arithmetic<L>> Passes<L::Scalar> for Work<'_, L, A, P> {
    fn stepper(&self) -> Stepper {
        self.stepper
    }

    fn gain(&self) -> f64 {
        self.shared.gain
    }

    fn wind(&mut self, running: Running) {
        if ALL_TERMS {
            self.desk.running = running;
        }
    }

    #[inline(never)]
    fn load(&mut self, states: &[L::Scalar]) {
        let ((cells, amplitudes, len), values) = (self.strip(), &mut *self.desk.values);
        self.desk.layout.load(
            self.shared.shape.fields,
            states,
            #[inline(always)]
            |field, (strip, cell), value| {
                values[strip * len + amplitudes + field * cells + cell] = value;
            },
        );
        self.convert(Part::Inverse, 0);
    }

    fn store(&mut self, states: &mut [L::Scalar]) {
        self.store_copy(0, states);
    }

    fn store_record(&mut self, record: usize, state: &mut [L::Scalar]) {
        self.store_copy(2 + registers(self.stepper) + record, state);
    }

    #[inline]
    fn pass(&mut self, takes: bool, stages: &[Stage<L::Scalar>], gives: bool) {
        self.pass_for(takes, stages, gives, Owner::of_one_state);
    }
}

impl<L: Lane, A: Memory, P: Arithmetic<L>> Work<'_, L, A, P> {
    /// A [`pass`](Passes::pass). `owner` says whose noise lies in each mode of the tables.
    #[inline(always)]
    pub fn pass_for(&mut self, takes: bool, stages: &[Stage<L::Scalar>], gives: bool, owner: impl Fn(usize) -> Owner) {
        let terms = self.shared.shape.built_terms();
        if terms.has_clock {
            self.desk.running.follow(stages);
            if let Some((noises, drawn)) = self.shared.noises.as_ref().zip(self.desk.drawn.as_mut()) {
                noises.prepare(&self.shared.program, drawn, gives.then_some(self.desk.running.clock.time()), owner);
            }
        }
        self.round(0, takes, stages, gives);
        for round in (0..terms.rounds).take_while(|_| gives) {
            self.round(round + 1, true, &[], true);
        }
    }

    /// One way to the grid and back. After the first round of a pass, the products that come in are fed to the factors.
    #[inline(never)]
    fn round(&mut self, round: u8, takes: bool, stages: &[Stage<L::Scalar>], gives: bool) {
        let ((cells, amplitudes, len), layout) = (self.strip(), self.desk.layout);
        let (shared, stepper, weights, batched) = (self.shared, self.stepper, self.weights, layout.shares_tables());
        let Desk { route, multiply, values, threads, running, drawn, .. } = &mut *self.desk;
        let (shape, is_fed) = (&shared.shape, ALL_TERMS && round > 0);
        let noises = shared.noises.as_ref().zip(drawn.as_ref());
        let pointwise = |first: usize, strip: &mut [Complex<L>], spectra: &mut [Complex<L>]| {
            let (given, rest) = strip.split_at_mut(amplitudes);
            let (rate, rest) = rest.split_at_mut(amplitudes);
            let (registers, fed) = rest.split_at_mut(rest.len() - cells * fed_rows(*shape));
            let matrix = |part| shared.matrix(part, layout.in_tables(first), cells, batched);
            let add_noises = |part, rows: &mut [Complex<L>]| {
                if ALL_TERMS && let Some((noises, drawn)) = noises {
                    noises.add(shape, part, drawn, first..first + cells, rows);
                }
            };
            if is_fed {
                keep_fed(&shared.program, round, &mut spectra[..shape.products * cells], cells);
                matrix(Part::Feed).inspect(|matrix| matrix.apply(spectra, fed, false));
            } else if takes {
                matrix(Part::Project).inspect(|matrix| matrix.apply(spectra, rate, false));
                matrix(Part::Forcing).inspect(|matrix| matrix.add_to(rate));
                matrix(Part::Rest).inspect(|matrix| matrix.apply(given, rate, true));
                add_noises(Part::Drive, rate);
            }
            for &stage in stages {
                Strip { given, rate, registers, cells, batched, still: shared.still }.work(
                    stepper,
                    stage,
                    weights.from(layout.in_tables(first)),
                );
            }
            if gives {
                if is_fed {
                    spectra[..fed.len()].copy_from_slice(fed);
                }
                matrix(Part::Lift).inspect(|matrix| matrix.apply(given, spectra, is_fed));
                matrix(Part::Offset).inspect(|matrix| matrix.add_to(spectra));
                add_noises(Part::Stir, spectra);
            }
        };
        let pass = Pass {
            layout,
            takes,
            gives,
            threads: *threads,
            up: shape.factors,
            down: shape.products,
            values: &mut values[..layout.cells() / cells * len],
            strip: len,
            work: &pointwise,
        };
        P::pass(route, pass, &|grid, pairs, row| {
            let scene = Scene::new(running.clock.time(), shared.places.as_ref().filter(|_| ALL_TERMS), row, 0);
            multiply(&shared.program, shape, &scene, grid, pairs);
        });
    }
}

/// Clears the products that are not fed back in a round. They lack a factor yet, and may not even be numbers.
pub fn keep_fed<L: Lane>(program: &[Op], round: u8, products: &mut [Complex<L>], cells: usize) {
    for (product, row) in products.chunks_exact_mut(cells).enumerate() {
        if !Op::feeds(program, product, round) {
            row.fill(row[0].zero());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_mode_without_a_wave_in_x_is_paired_with_its_opposite() {
        for grid in [Grid::rectangle(8, 9), Grid::cuboid([8, 8, 9]), Grid::cuboid([8, 9, 8])].map(Result::unwrap) {
            let mut numbers: [f64; 576] = core::array::from_fn(|at| (at * at % 17) as f64);
            let state = &mut numbers[..grid.state_len(1)];
            make_real(grid, state);
            let (re, im) = state.split_at(grid.modes());
            let reach = (grid.layers() as i32 - 1) / 2;
            for (j, l) in (-3..=3).flat_map(|j| (-reach..=reach).map(move |l| (j, l))) {
                let [own, opposite] = [1, -1].map(|sign| grid.mode_with([0, sign * j, sign * l]));
                assert_eq!((re[own], im[own]), (re[opposite], -im[opposite]), "{grid:?} at {j}, {l}");
            }
        }
    }
}
