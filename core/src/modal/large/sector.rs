//! What the engine holds of an equation, and of each share of the strips.

use core::ops::Range;

use heapless::Vec;

use super::super::held::Weights;
use super::super::noise::{Noises, Sources};
use super::super::program::Op;
use super::super::system::Shape;
use super::terms::{Chunk, Factored, Map, Term, is_identity};
use super::tiling::{CHUNK, Row, Tiling};
use crate::engine::layout::Layout;
use crate::error::Error;
use crate::memory::Memory;
use crate::number::{Complex, Lane, Real};

/// What all shares read.
pub struct Shared<L: Lane, A: Memory> {
    pub tiling: Tiling,
    pub lane: L,
    pub shape: Shape,
    pub sources: usize,
    pub classes: A::Buffer<u8>,
    maps: Vec<A::Buffer<Term>, 8>,
    pub program: A::Buffer<Op>,
    /// Their cells are counted through all chunks of all halves.
    pub noises: Option<Noises<L, A>>,
    tables: usize,
    /// `kx` in each column of cells, `ky` in each row of a box, and the wavenumber in each cell of a strip.
    kx: A::Buffer<L>,
    ky: A::Buffer<f64>,
    outer: A::Buffer<[L::Scalar; CHUNK]>,
    /// Whether [`Map::Extend`] and [`Map::Share`] leave their input as it is.
    pub skips: [bool; 2],
}

impl<L: Lane, A: Memory> Shared<L, A> {
    pub fn new(tiling: Tiling, equation: &Factored, lane: L, memory: &mut A) -> Result<Self, Error> {
        let (physics, grid) = (&tiling.physics, tiling.grid());
        let mut maps = Vec::new();
        for terms in equation.maps {
            let blank = Term { to: 0, from: None, scale: 0.0, is_imaginary: false, powers: [0; 3], table: None };
            let mut own = memory.take(terms.len(), blank)?;
            own.copy_from_slice(terms);
            let _ = maps.push(own);
        }
        let mut classes = memory.take(equation.classes.len(), 0)?;
        classes.copy_from_slice(equation.classes);

        let mut kx = memory.take(tiling.tiles() * tiling.halves, lane)?;
        for (first, vector) in (grid.first_column()..).step_by(L::WIDTH).zip(kx.iter_mut()) {
            let of_lane = |lane: usize| Real::from_f64(physics.mode(((first + lane) as i32, 0)).kx);
            *vector = lane.load(&core::array::from_fn::<_, 16, _>(of_lane));
        }
        let mut ky = memory.take(tiling.inner, 0.0)?;
        for (row, k) in ky.iter_mut().enumerate() {
            *k = physics.stored(row * grid.columns()).ky;
        }
        let mut outer = memory.take(tiling.chunks(), [L::Scalar::ZERO; CHUNK])?;
        for (cell, k) in outer.as_flattened_mut().iter_mut().enumerate().take(tiling.outer) {
            let mode = physics.stored(cell * tiling.inner * grid.columns());
            *k = Real::from_f64(if grid.dims() == 3 { mode.kz } else { mode.ky });
        }
        let Factored { shape, sources, .. } = *equation;
        let skips = [(Map::Extend, sources), (Map::Share, shape.fields)];
        let skips = skips.map(|(map, rows)| is_identity(equation.maps[map as usize], rows));
        let mut program = memory.take(equation.program.len(), Op::Fill(0, 0.0))?;
        program.copy_from_slice(equation.program);

        let in_half = tiling.chunks() * CHUNK;
        let modes_in = &|cell: usize| tiling.modes(&tiling.half(cell / in_half), cell % in_half);
        let of_noises =
            Sources { grid, shape, cells: tiling.strips() * tiling.halves * in_half, modes_in, mode: equation.noises };
        let noises = (shape.terms.noises > 0).then(|| Noises::new(&of_noises, lane, memory)).transpose()?;
        let tables = equation.tables.len();
        Ok(Self { tiling, lane, shape, sources, classes, maps, program, noises, tables, kx, ky, outer, skips })
    }

    pub fn map(&self, map: Map) -> &[Term] {
        &self.maps[map as usize]
    }

    /// The rows that the work on a chunk needs beside its amplitudes: each half's spectra, the sources, the rates, a `given`, and
    /// the factors that are fed back.
    pub fn scratch_rows(&self) -> usize {
        let Shape { fields, factors, products, .. } = self.shape;
        self.tiling.halves * factors.max(products) + self.sources + 2 * fields + factors
    }

    /// A chunk of one of a sector's halves, and its place among the sector's chunks.
    #[inline(always)]
    pub fn chunk<'a>(
        &'a self,
        (halves, tables): (&Range<usize>, &'a [[L; CHUNK]]),
        half: usize,
        chunk: usize,
    ) -> (Chunk<'a, L>, usize) {
        let place = (half - halves.start) * self.tiling.chunks() + chunk;
        let tables = &tables[place * self.tables..][..self.tables];
        let Tiling { halves, inner, .. } = self.tiling;
        let (strip, axis) = (half / halves, self.tiling.grid().dims() - 1);
        let (kx, ky) = (self.kx[strip / inner * halves + half % halves], self.ky[strip % inner]);
        (Chunk { kx, ky, axis, outer: &self.outer[chunk], tables }, place)
    }
}

/// A share's amplitudes and tables. Its chunks are counted through all its halves.
pub struct Sector<L: Lane, A: Memory> {
    /// Its halves, counted through all strips.
    pub halves: Range<usize>,
    /// For each chunk: each amplitude's `given`, and then each one's registers with any records of the step's error.
    pub values: A::Buffer<Row<L>>,
    /// Indexed `[chunk][table]`.
    pub tables: A::Buffer<[L; CHUNK]>,
    pub weights: Weights<L, A>,
}

impl<L: Lane, A: Memory> Sector<L, A> {
    /// One with room for so many `copies` of each amplitude.
    pub fn new(
        shared: &Shared<L, A>,
        equation: &Factored,
        share: usize,
        copies: usize,
        memory: &mut A,
    ) -> Result<Self, Error> {
        let (tiling, lane) = (&shared.tiling, shared.lane.zero());
        let strips = tiling.share_of(share, tiling.strips());
        let halves = strips.start * tiling.halves..strips.end * tiling.halves;
        let (chunks, zeros) = (halves.len() * tiling.chunks(), [Complex::new(lane, lane); CHUNK]);
        let classes = shared.classes.iter().max().map_or(0, |&last| usize::from(last) + 1);
        let rates = memory.take(chunks * CHUNK * L::WIDTH * classes, Complex::new(0.0, 0.0))?;
        let mut sector = Self {
            halves,
            values: memory.take(0, zeros)?,
            tables: memory.take(chunks * shared.tables, [lane; CHUNK])?,
            weights: Weights::new(Layout::new(tiling.grid(), lane, false), classes, 1.0, rates),
        };
        sector.weights.furnish_later(memory)?;
        sector.make_room(shared, copies, memory)?;
        sector.fill(shared, equation);
        Ok(sector)
    }

    /// Makes room for so many `copies` of each amplitude. If it had too little, the amplitudes are lost.
    pub fn make_room(&mut self, shared: &Shared<L, A>, copies: usize, memory: &mut A) -> Result<(), Error> {
        let rows = self.halves.len() * shared.tiling.chunks() * shared.shape.fields * copies;
        if self.values.len() < rows {
            let zeros = [Complex::new(shared.lane, shared.lane).zero(); CHUNK];
            // The old room goes first, so that the two are never held together.
            self.values = memory.take(0, zeros)?;
            self.values = memory.take(rows, zeros)?;
        }
        Ok(())
    }

    /// Copies the equation's tables and rates, in the order that the strips read them.
    fn fill(&mut self, shared: &Shared<L, A>, equation: &Factored) {
        let (tiling, classes) = (&shared.tiling, self.weights.fields);
        // A state runs through the halves before it moves along a strip, so this does too.
        for cell in 0..tiling.outer {
            for (own, half) in self.halves.clone().enumerate() {
                let (modes, chunk) = (tiling.modes(&tiling.half(half), cell), own * tiling.chunks() + cell / CHUNK);
                for (table, source) in self.tables[chunk * shared.tables..].iter_mut().zip(equation.tables) {
                    let mut lanes = [L::Scalar::ZERO; 16];
                    lanes
                        .iter_mut()
                        .zip(&source[modes.clone()])
                        .for_each(|(lane, &value)| *lane = Real::from_f64(value));
                    table[cell % CHUNK] = shared.lane.load(&lanes);
                }
                let rates = &mut self.weights.rates[(chunk * CHUNK + cell % CHUNK) * L::WIDTH * classes..];
                for (mode, rates) in modes.zip(rates.chunks_exact_mut(classes)) {
                    for (class, rate) in rates.iter_mut().enumerate() {
                        *rate = (equation.rate)(class, mode);
                    }
                }
            }
        }
    }
}
