//! One core's states in amplitudes, and the passes over them.

use super::arithmetic::{Arithmetic, Pass};
use super::estimate::RECORDS;
use super::passes::Passes;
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
use crate::time::Stepper;

/// What all cores read.
pub struct Shared<L: Lane, A: Memory> {
    pub shape: Shape,
    pub gain: f64,
    /// As for a [`Strip`].
    pub still: u64,
    /// The parts from [`Part::Basis`] on.
    pub parts: heapless::Vec<Table<L, A>, 7>,
    pub program: A::Buffer<Op>,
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
        let rows = if matches!(part, Part::Lift | Part::Offset) { self.shape.factors } else { self.shape.fields };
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
    /// For each strip: what was given to `N`, its rate, the registers, and any records of the step's error.
    values: A::Buffer<Complex<L>>,
    records: usize,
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
    pub fn new(routing: &Routing<P::Lane>, layout: Layout<L>, shape: Shape, memory: &mut A) -> Result<Self, Error> {
        let records = if routing.setup.estimates && !layout.batched { RECORDS } else { 0 };
        let copies = 2 + registers(routing.setup.stepper).max(2) + records;
        let len = layout.cells().saturating_mul(shape.fields * copies + Self::copied_spectra(shape));
        let route = routing.route(layout.batched, memory)?;
        let values = memory.take(len, Complex::new(layout.lane, layout.lane).zero())?;
        Ok(Self { layout, route, multiply: routing.multiply, values, records, threads: 1 })
    }

    fn copied_spectra(shape: Shape) -> usize {
        if P::COPIES_SPECTRA { shape.factors.max(shape.products) } else { 0 }
    }
}

/// `N` never sees the part of the column kx = 0 that would make a field complex, so growth could feed it for ever.
pub fn make_real<S: Real>(grid: Grid, states: &mut [S]) {
    let (modes, columns, half) = (grid.modes(), grid.columns(), S::from_f64(0.5));
    for field in states.chunks_exact_mut(2 * modes) {
        field[modes] = S::ZERO;
        for up in (columns..modes / 2).step_by(columns) {
            let down = modes - up;
            let (re, im) = ((field[up] + field[down]) * half, (field[modes + up] - field[modes + down]) * half);
            (field[up], field[down], field[modes + up], field[modes + down]) = (re, re, im, -im);
        }
    }
}

impl<L: Lane, A: Memory, P: Arithmetic<L>> Work<'_, L, A, P> {
    /// The cells of a strip, its amplitudes, and all its values.
    fn strip(&self) -> (usize, usize, usize) {
        let (cells, shape) = (self.desk.layout.strip(), self.shared.shape);
        let amplitudes = cells * shape.fields;
        let copies = 2 + registers(self.stepper) + self.desk.records;
        (cells, amplitudes, amplitudes * copies + cells * Desk::<L, A, P>::copied_spectra(shape))
    }

    /// Changes the basis, between the rate and another copy of the amplitudes. `given` is copy 0, and the rate is copy 1.
    fn convert(&mut self, part: Part, copy: usize) {
        let ((cells, amplitudes, len), layout) = (self.strip(), self.desk.layout);
        for (index, strip) in self.desk.values.chunks_exact_mut(len).take(layout.cells() / cells).enumerate() {
            let (given, rest) = strip.split_at_mut(amplitudes);
            let (rate, rest) = rest.split_at_mut(amplitudes);
            let other = copy.checked_sub(2).map_or(given, |later| &mut rest[later * amplitudes..]);
            let (input, output) = if part == Part::Inverse { (rate, other) } else { (other, rate) };
            self.shared.matrix(part, index * cells, cells, layout.batched).inspect(|m| m.apply(input, output, false));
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

    #[inline(never)]
    fn pass(&mut self, takes: bool, stages: &[Stage<L::Scalar>], gives: bool) {
        let ((cells, amplitudes, len), layout) = (self.strip(), self.desk.layout);
        let (shared, stepper, weights, batched) = (self.shared, self.stepper, self.weights, layout.batched);
        let pointwise = |first: usize, strip: &mut [Complex<L>], spectra: &mut [Complex<L>]| {
            let (given, rest) = strip.split_at_mut(amplitudes);
            let (rate, registers) = rest.split_at_mut(amplitudes);
            let matrix = |part| shared.matrix(part, first, cells, batched);
            if takes {
                matrix(Part::Project).inspect(|matrix| matrix.apply(spectra, rate, false));
                matrix(Part::Forcing).inspect(|matrix| matrix.add_to(rate));
                matrix(Part::Rest).inspect(|matrix| matrix.apply(given, rate, true));
            }
            for &stage in stages {
                Strip { given, rate, registers, cells, batched, still: shared.still }.work(
                    stepper,
                    stage,
                    weights.from(first),
                );
            }
            if gives {
                matrix(Part::Lift).inspect(|matrix| matrix.apply(given, spectra, false));
                matrix(Part::Offset).inspect(|matrix| matrix.add_to(spectra));
            }
        };
        let Desk { route, multiply, values, threads, .. } = &mut *self.desk;
        let pass = Pass {
            layout,
            takes,
            gives,
            threads: *threads,
            up: shared.shape.factors,
            down: shared.shape.products,
            values: &mut values[..layout.cells() / cells * len],
            strip: len,
            work: &pointwise,
        };
        P::pass(route, pass, &|grid, pairs| multiply(&shared.program, &shared.shape, grid, pairs));
    }
}
