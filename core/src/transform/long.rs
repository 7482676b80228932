//! The transforms of a large grid. They have the bits of the others, but finish each part while it is in the first cache, and
//! fetch what comes next as they go.

use super::ahead::Ahead;
use super::power::{Fourier, Meanwhile, power_of_two_in};
use super::{ColumnFft, RealFft};
use crate::memory::Memory;
use crate::number::{Complex, Lane, vectorized};

/// The bytes of a part that stays in the first cache, with room to spare.
const PART_BYTES: usize = 16 << 10;

impl<L: Lane> Meanwhile for (&mut Ahead<'_>, L) {
    #[inline(always)]
    fn after(&mut self, values: usize) {
        self.0.fetch(self.1, values * size_of::<Complex<L>>());
    }
}

impl<L: Lane, A: Memory> Fourier<L, A> {
    /// The radix-4 passes from this `quarter` down, and the leaves, on whole runs of four quarters.
    fn parts<const UP: bool>(&self, quarter: usize, values: &mut [Complex<L>], ahead: &mut Ahead) {
        let most = PART_BYTES / size_of::<Complex<L>>();
        for part in values.chunks_mut(most.max(4 * quarter)) {
            if part.len() <= most {
                self.passes::<UP>(quarter, 0, part, ahead);
                continue;
            }
            if UP {
                self.passes::<UP>(quarter, quarter, part, ahead);
            }
            self.parts::<UP>(quarter / 4, part, ahead);
            if !UP {
                self.passes::<UP>(quarter, quarter, part, ahead);
            }
        }
    }

    /// The passes with quarters from `longest` to `shortest`. A `shortest` of zero takes in the leaves.
    #[inline(never)]
    fn passes<const UP: bool>(&self, longest: usize, shortest: usize, values: &mut [Complex<L>], ahead: &mut Ahead) {
        let lane = values[0].re;
        vectorized!(lane, {
            if ahead.is_done() {
                return self.passes_with::<UP>(longest, shortest, values, &mut ());
            }
            let mut own = *ahead;
            self.passes_with::<UP>(longest, shortest, values, &mut (&mut own, lane));
            *ahead = own;
        });
    }

    #[inline(always)]
    fn passes_with<const UP: bool>(
        &self,
        longest: usize,
        shortest: usize,
        values: &mut [Complex<L>],
        meanwhile: &mut impl Meanwhile,
    ) {
        if !UP && shortest == 0 {
            self.leaves::<UP>(values, meanwhile);
        }
        let quarters = shortest.max(self.leaf)..=longest;
        let mut quarter = if UP { *quarters.end() } else { *quarters.start() };
        while quarters.contains(&quarter) {
            self.pass::<UP>(quarter, values, meanwhile);
            quarter = if UP { quarter / 4 } else { quarter * 4 };
        }
        if UP && shortest == 0 {
            self.leaves::<UP>(values, meanwhile);
        }
    }

    fn long<const UP: bool>(&self, values: &mut [Complex<L>], ahead: &mut Ahead) {
        if UP {
            self.odd_passes::<UP>(values);
        }
        self.parts::<UP>(power_of_two_in(self.len) / 4, values, ahead);
        if !UP {
            self.odd_passes::<UP>(values);
        }
    }
}

impl<L: Lane, A: Memory> ColumnFft<L, A> {
    #[inline(never)]
    pub fn long_up(&self, spectrum: &[Complex<L>], column: &mut [Complex<L>], ahead: &mut Ahead) {
        let column = &mut column[..self.points()];
        self.pad(spectrum, column);
        self.inner.fourier.long::<true>(column, ahead);
    }

    #[inline(never)]
    pub fn long_down(&self, column: &mut [Complex<L>], spectrum: &mut [Complex<L>], ahead: &mut Ahead) {
        let column = &mut column[..self.points()];
        self.inner.fourier.long::<false>(column, ahead);
        self.cut(column, spectrum);
    }
}

impl<L: Lane, A: Memory> RealFft<L, A> {
    #[inline(never)]
    pub fn long_up(&self, spectrum: &[Complex<L>], grid: &mut [Complex<L>], ahead: &mut Ahead) {
        let grid = &mut grid[..self.pairs()];
        self.pad(&spectrum[..self.modes], grid);
        self.inner.fourier.long::<true>(grid, ahead);
    }

    #[inline(never)]
    pub fn long_down(&self, grid: &mut [Complex<L>], spectrum: &mut [Complex<L>], ahead: &mut Ahead) {
        let grid = &mut grid[..self.pairs()];
        self.inner.fourier.long::<false>(grid, ahead);
        self.cut(grid, &mut spectrum[..self.modes]);
    }
}
