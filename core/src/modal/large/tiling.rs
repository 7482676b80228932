//! How a large grid's modes are cut into strips, and the strips into shares.

use core::ops::Range;

use crate::grid::{Grid, Physics};
use crate::number::{Complex, Lane, vectorized};

/// The cells that the work between two transforms takes at a time. Its rows then stay in the first cache.
pub const CHUNK: usize = 16;

/// One signal's values in a chunk.
pub type Row<L> = [Complex<L>; CHUNK];

/// A *cell* is one vector of neighbouring columns. A *strip* is the cells that one transform along the last axis takes, which is
/// y in 2-D and z in 3-D. In 3-D the strips run through y before they move on in x.
///
/// Strips are as wide as the lanes of `N`. Where those are twice as many as the state's, a strip has two *halves*.
#[derive(Clone, Copy)]
pub struct Tiling {
    pub physics: Physics,
    /// The lanes of the state, and the halves of a strip.
    pub width: usize,
    pub halves: usize,
    /// The strips that have the same columns, and the cells in one.
    pub inner: usize,
    pub outer: usize,
    /// The parts of the work that threads can take.
    pub shares: usize,
}

/// The modes of one half of a strip.
#[derive(Clone)]
pub struct Half {
    /// The columns that are on the grid. Any further lanes are dead, and hold zero.
    pub columns: Range<usize>,
    /// In 3-D, its row.
    pub row: usize,
}

impl Tiling {
    pub fn new(physics: Physics, width: usize, halves: usize, shares: usize) -> Self {
        let grid = physics.grid;
        let (inner, outer) = if grid.dims() == 3 { (grid.rows(), grid.layers()) } else { (1, grid.rows()) };
        let tiling = Self { physics, width, halves, inner, outer, shares };
        Self { shares: shares.min(tiling.strips()), ..tiling }
    }

    #[inline(always)]
    pub fn grid(&self) -> Grid {
        self.physics.grid
    }

    /// The vectors of `N` in a row.
    pub fn tiles(&self) -> usize {
        self.grid().columns().div_ceil(self.width * self.halves)
    }

    pub fn strips(&self) -> usize {
        self.tiles() * self.inner
    }

    /// The chunks in one half of a strip. The last can end in dead cells.
    pub fn chunks(&self) -> usize {
        self.outer.div_ceil(CHUNK)
    }

    /// One share of so many things.
    pub fn share_of(&self, share: usize, count: usize) -> Range<usize> {
        share * count / self.shares..(share + 1) * count / self.shares
    }

    /// A half, counted through all strips.
    pub fn half(&self, index: usize) -> Half {
        let (strip, last) = (index / self.halves, self.grid().columns());
        let first = (strip / self.inner * self.halves + index % self.halves) * self.width;
        Half { columns: first.min(last)..(first + self.width).min(last), row: strip % self.inner }
    }

    /// The stored modes in a cell of a half. A dead cell has none.
    #[inline(always)]
    pub fn modes(&self, half: &Half, cell: usize) -> Range<usize> {
        let first = (cell * self.inner + half.row) * self.grid().columns();
        if cell < self.outer { first + half.columns.start..first + half.columns.end } else { 0..0 }
    }

    /// Fills a row from one field's modes in a chunk of a half.
    #[inline(never)]
    pub fn read<L: Lane>(&self, half: &Half, chunk: usize, field: &[L::Scalar], row: &mut Row<L>) {
        let ((re, im), lane) = (field.split_at(field.len() / 2), row[0].re);
        vectorized!(lane, {
            for (cell, value) in (chunk * CHUNK..).zip(row) {
                let modes = self.modes(half, cell);
                *value = Complex::new(lane.load(&re[modes.clone()]), lane.load(&im[modes]));
            }
        });
    }

    /// The inverse of [`read`](Self::read), into a field's real and imaginary parts from the mode `first` on.
    #[inline(never)]
    pub fn write<L: Lane>(
        &self,
        half: &Half,
        chunk: usize,
        row: &Row<L>,
        first: usize,
        [re, im]: [&mut [L::Scalar]; 2],
    ) {
        vectorized!(row[0].re, {
            for (cell, value) in (chunk * CHUNK..self.outer).zip(row) {
                let modes = self.modes(half, cell);
                value.re.store(&mut re[modes.start - first..modes.end - first]);
                value.im.store(&mut im[modes.start - first..modes.end - first]);
            }
        });
    }
}
