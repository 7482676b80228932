//! What the ways to the grid share: their callers' work, and squares of values turned on their side.

use crate::model::Model;
use crate::number::{Array, Complex, Lane, array};

/// A pass's work on a run of cells: the first one's index, their registers and their signals' spectra.
pub type Pointwise<'a, L, R = Complex<L>> = &'a (dyn Fn(usize, &mut [R], &mut [Complex<L>]) + Sync);

/// Replaces factors by products on the grid, in signals of this many values, on the padded rows from this one on.
pub type Multiply<'a, L> = &'a (dyn Fn(&mut [Complex<L>], usize, usize) + Sync);

/// The transforms in one evaluation of `N`.
#[derive(Clone, Copy)]
pub struct Signals {
    pub up: usize,
    pub down: usize,
    /// Signals' worth of room that the products work in, where that is more than either.
    pub rows: usize,
    pub degree: usize,
}

impl Signals {
    #[inline(always)]
    pub fn of<M: Model>() -> Self {
        Self { up: <M::Factors<f64>>::LEN, down: <M::Products<f64>>::LEN, rows: 0, degree: M::DEGREE }
    }

    #[inline(always)]
    pub fn on_grid(&self) -> usize {
        self.up.max(self.down).max(self.rows)
    }
}

/// The real and imaginary parts of the first `WIDTH` values, each transposed.
#[inline(always)]
pub fn take_tile<L: Lane>(values: &[Complex<L>]) -> (L::Square, L::Square) {
    let values = &values[..L::WIDTH];
    (L::transpose(array!(L::Square, |row| values[row].re)), L::transpose(array!(L::Square, |row| values[row].im)))
}
