//! Complex numbers for each mode, laid out so that one copy serves both uses of the lanes.

use crate::error::Error;
use crate::memory::Memory;
use crate::number::{Complex, Lane, Real, vectorized};

/// Indexed `[tile][entry][real, imaginary][lane]`. A *tile* is the modes that one state keeps in one vector.
pub struct Table<L: Lane, A: Memory> {
    values: A::Buffer<L::Scalar>,
    /// Where the first aligned vector begins.
    start: usize,
    pub entries: usize,
    /// As for a [`Matrix`].
    pub parts: [bool; 2],
}

/// Notes whether any of a mode's entries has a real part above rounding, and whether any has an imaginary one.
#[inline(always)]
pub fn note_parts(parts: &mut [bool; 2], values: &[Complex<f64>]) {
    let least = 1e-14 * values.iter().fold(0.0, |most: f64, value| most.max(value.re.abs()).max(value.im.abs()));
    for value in values {
        *parts = [parts[0] || value.re.abs() > least, parts[1] || value.im.abs() > least];
    }
}

impl<L: Lane, A: Memory> Table<L, A> {
    pub fn new(cells: usize, entries: usize, memory: &mut A) -> Result<Self, Error> {
        let len = cells.saturating_mul(entries).saturating_mul(2 * L::WIDTH);
        // Room to align it, and to read its imaginary parts where the real ones are.
        let values = memory.take(len.saturating_add(2 * L::WIDTH - 1), L::Scalar::ZERO)?;
        let start = values.as_ptr().align_offset(L::WIDTH * size_of::<L::Scalar>()) % L::WIDTH;
        Ok(Self { values, start, entries, parts: [false; 2] })
    }

    pub fn set(&mut self, (tile, lane): (usize, usize), entry: usize, value: Complex<f64>) {
        let at = self.start + 2 * L::WIDTH * (tile * self.entries + entry) + lane;
        Complex { re: self.values[at], im: self.values[at + L::WIDTH] } = value.narrow();
    }

    pub fn get(&self, (tile, lane): (usize, usize), entry: usize) -> Complex<f64> {
        let at = self.start + 2 * L::WIDTH * (tile * self.entries + entry) + lane;
        Complex::new(self.values[at].to_f64(), self.values[at + L::WIDTH].to_f64())
    }

    /// Sets all of a mode's entries, and notes which of their parts are above rounding.
    pub fn set_all(&mut self, at: (usize, usize), values: &[Complex<f64>]) {
        note_parts(&mut self.parts, values);
        values.iter().enumerate().for_each(|(entry, &value)| self.set(at, entry, value));
    }

    /// Where the run of so many tiles with this index lies.
    #[cfg(not(target_os = "none"))]
    pub fn extent(&self, index: usize, tiles: usize) -> crate::transform::ahead::Extent {
        crate::transform::ahead::Extent::within(&self.values[self.start..], index, 2 * L::WIDTH * tiles * self.entries)
    }

    /// The entries of the tiles from `first` on.
    pub fn from(&self, first: usize) -> Entries<'_, L> {
        Entries { values: &self.values[self.start + 2 * L::WIDTH * first * self.entries..], entries: self.entries }
    }
}

/// Part of a [`Table`].
#[derive(Clone, Copy)]
pub struct Entries<'a, L: Lane> {
    values: &'a [L::Scalar],
    entries: usize,
}

/// Neighbouring entries of one cell.
#[derive(Clone, Copy)]
pub struct Run<'a, L: Lane, const BATCH: bool> {
    values: &'a [L::Scalar],
    place: usize,
    lane: L,
}

impl<'a, L: Lane> Entries<'a, L> {
    #[cfg(not(target_os = "none"))]
    /// The same without the first `count` entries of each tile. A table that was never filled stays empty.
    pub fn skip(self, count: usize) -> Self {
        Self { values: self.values.get(2 * L::WIDTH * count..).unwrap_or_default(), ..self }
    }

    /// `count` entries of a cell, from the `first`. In a `BATCH` a cell is one mode, and otherwise a tile.
    #[inline(always)]
    pub fn run<const BATCH: bool>(self, lane: L, cell: usize, first: usize, count: usize) -> Run<'a, L, BATCH> {
        let tile = if BATCH { cell / L::WIDTH } else { cell };
        let values = &self.values[2 * L::WIDTH * (tile * self.entries + first)..][..2 * L::WIDTH * count];
        Run { values, place: cell % L::WIDTH, lane }
    }
}

impl<L: Lane, const BATCH: bool> Run<'_, L, BATCH> {
    /// Each entry from the `first`, as a run of one.
    #[inline(always)]
    pub fn each_from(self, first: usize) -> impl Iterator<Item = Self> {
        self.values[2 * L::WIDTH * first..].chunks_exact(2 * L::WIDTH).map(move |values| Self { values, ..self })
    }

    #[inline(always)]
    pub fn get(self, entry: usize) -> Complex<L> {
        let (re, im) = self.values[2 * L::WIDTH * entry..][..2 * L::WIDTH].split_at(L::WIDTH);
        if BATCH {
            Complex::new(self.lane.splat(re[self.place % L::WIDTH]), self.lane.splat(im[self.place % L::WIDTH]))
        } else {
            Complex::new(self.lane.load(re), self.lane.load(im))
        }
    }
}

/// `N` neighbouring entries of a real matrix's row, in each cell, and the components that they multiply.
struct HalfRow<'a, L: Lane, const N: usize> {
    entries: Entries<'a, L>,
    first: usize,
    inputs: [&'a [Complex<L>]; N],
    lane: L,
}

impl<L: Lane, const N: usize> HalfRow<'_, L, N> {
    #[inline(always)]
    fn apply<const BATCH: bool>(self, output: &mut [Complex<L>], is_imaginary: bool, adds: bool) {
        let Self { entries, first, mut inputs, lane } = self;
        // Slices of one known length need no check of their indices.
        for input in &mut inputs {
            *input = &input[..output.len()];
        }
        for (cell, slot) in output.iter_mut().enumerate() {
            let run = entries.run::<BATCH>(lane, cell, first, N);
            let mut sum = inputs[0][cell] * run.get(0).re;
            for (column, input) in inputs.iter().enumerate().skip(1) {
                sum = sum + input[cell] * run.get(column).re;
            }
            let sum = if is_imaginary { sum.times_i() } else { sum };
            *slot = if adds { *slot + sum } else { sum };
        }
    }
}

/// A matrix for each cell of a strip. Vectors are indexed `[component][cell]`.
#[derive(Clone, Copy)]
pub struct Matrix<'a, L: Lane> {
    pub entries: Entries<'a, L>,
    pub rows: usize,
    /// Whether any entry has a real part, and whether any has an imaginary one.
    pub parts: [bool; 2],
    pub cells: usize,
    pub batched: bool,
}

impl<L: Lane> Matrix<'_, L> {
    /// `output = self · input`, or that added to `output`.
    #[inline(never)]
    pub fn apply(self, input: &[Complex<L>], output: &mut [Complex<L>], adds: bool) {
        let columns = self.entries.entries / self.rows;
        // Columns go in groups that fit in registers.
        for first in (0..columns).step_by(5) {
            let (input, adds) = (&input[first * self.cells..], adds || first > 0);
            match columns - first {
                1 => self.columns::<1>(first, input, output, adds),
                2 => self.columns::<2>(first, input, output, adds),
                3 => self.columns::<3>(first, input, output, adds),
                4 => self.columns::<4>(first, input, output, adds),
                _ => self.columns::<5>(first, input, output, adds),
            }
        }
    }

    #[inline(never)]
    fn columns<const N: usize>(self, first: usize, input: &[Complex<L>], output: &mut [Complex<L>], adds: bool) {
        vectorized!(input[0].re, {
            match (L::WIDTH > 1 && self.batched, self.parts) {
                (true, [true, true]) => self.product::<true, N>(first, input, output, adds),
                (true, _) => self.half_product::<true, N>(first, input, output, adds),
                (false, [true, true]) => self.product::<false, N>(first, input, output, adds),
                (false, _) => self.half_product::<false, N>(first, input, output, adds),
            }
        });
    }

    #[inline(always)]
    fn product<const BATCH: bool, const N: usize>(
        self,
        first: usize,
        input: &[Complex<L>],
        output: &mut [Complex<L>],
        adds: bool,
    ) {
        let (Self { entries, rows, cells, .. }, lane) = (self, input[0].re);
        let columns = entries.entries / rows;
        for cell in 0..cells {
            let mut vector = [input[cell]; N];
            for (column, value) in vector.iter_mut().enumerate().skip(1) {
                *value = input[column * cells + cell];
            }
            for row in 0..rows {
                let run = entries.run::<BATCH>(lane, cell, row * columns + first, N);
                let mut sum = run.get(0) * vector[0];
                for (column, &value) in vector.iter().enumerate().skip(1) {
                    sum = sum + run.get(column) * value;
                }
                let slot = &mut output[row * cells + cell];
                *slot = if adds { *slot + sum } else { sum };
            }
        }
    }

    /// The product of a matrix that is real or imaginary, as those of a reversible equation in 1-D are.
    #[inline(always)]
    fn half_product<const BATCH: bool, const N: usize>(
        self,
        first: usize,
        input: &[Complex<L>],
        output: &mut [Complex<L>],
        adds: bool,
    ) {
        let (Self { entries, rows, cells, parts: [_, is_imaginary], .. }, lane) = (self, input[0].re);
        let columns = entries.entries / rows;
        let inputs = core::array::from_fn::<_, N, _>(|column| &input[column * cells..][..cells]);
        let entries = Entries::<L> { values: &entries.values[L::WIDTH * usize::from(is_imaginary)..], ..entries };
        for (row, output) in output.chunks_exact_mut(cells).take(rows).enumerate() {
            let row = HalfRow { entries, first: row * columns + first, inputs, lane };
            // Desktops spend a sixth of a step here, so each of their cases gets a loop without a branch.
            match (L::WIDTH > 1, is_imaginary, adds) {
                (true, false, false) => row.apply::<BATCH>(output, false, false),
                (true, true, false) => row.apply::<BATCH>(output, true, false),
                _ => row.apply::<BATCH>(output, is_imaginary, adds),
            }
        }
    }

    /// Adds the one column to `output`.
    #[inline(never)]
    pub fn add_to(self, output: &mut [Complex<L>]) {
        vectorized!(output[0].re, {
            for (row, output) in output.chunks_exact_mut(self.cells).take(self.rows).enumerate() {
                for (cell, slot) in output.iter_mut().enumerate() {
                    let entry = match self.batched {
                        true => self.entries.run::<true>(slot.re, cell, row, 1).get(0),
                        false => self.entries.run::<false>(slot.re, cell, row, 1).get(0),
                    };
                    *slot = *slot + entry;
                }
            }
        });
    }
}
