//! Fourier transforms between a spectrum and a grid that is padded against aliasing.
//!
//! *Up* goes from modes to points and *down* comes back. Products are taken point by point, so the
//! points stay in whatever order the passes leave them, and no pass reorders anything. The error of
//! a transform is under `4 log₂ n` roundings of its largest output.

#[cfg(not(target_os = "none"))]
pub(crate) mod ahead;
mod butterfly;
mod column;
#[cfg(not(target_os = "none"))]
mod long;
mod micro;
mod odd;
mod power;
mod real;
#[cfg(test)]
mod tests;
mod thirds;

use core::f64::consts::TAU;

pub(crate) use butterfly::{parts_of, points_of};
pub(crate) use column::ColumnFft;
pub use micro::Radix2;
pub use power::Fourier;
pub(crate) use power::LEAF;
pub(crate) use real::RealFft;
#[cfg(not(target_os = "none"))]
pub(crate) use thirds::of_three;
pub(crate) use thirds::radix_three;

use crate::grid::{ANY_GRID, Grid};
use crate::number::{Complex, Lane};

/// `exp(2πi numerator / denominator)`.
fn root(numerator: usize, denominator: usize) -> Complex<f64> {
    Complex::cis(TAU * (numerator as f64 / denominator as f64))
}

/// A mode, which is zero past the end of a spectrum. On a grid that is a power of two, none is asked for there.
#[inline(always)]
fn mode_or_zero<L: Lane>(spectrum: &[Complex<L>], index: usize) -> Complex<L> {
    if !ANY_GRID || index < spectrum.len() { spectrum[index] } else { spectrum[0].zero() }
}

#[inline(always)]
fn set_if_held<L: Lane>(spectrum: &mut [Complex<L>], index: usize, mode: Complex<L>) {
    if !ANY_GRID || index < spectrum.len() {
        spectrum[index] = mode;
    }
}

/// Whether a transform of this length has its one radix-3 pass fused with the work around it.
#[inline(always)]
pub(crate) const fn is_in_thirds(len: usize) -> bool {
    if ANY_GRID { len == 3 * odd::power_of_two_in(len) } else { !len.is_power_of_two() }
}

/// How far to pad, and what transforms the padded signal.
#[derive(Clone, Copy)]
pub(crate) struct Padding<L> {
    /// The degree of the products that must come out free of aliasing.
    pub degree: usize,
    pub radix2: Option<Radix2<L>>,
    /// What every long transform's length is a multiple of, so that the widest vectors can share it out.
    pub multiple: usize,
}

/// The points along x on which products of this degree are formed.
///
/// ```
/// use parawave_core::{Grid, transform::padded_points};
///
/// assert_eq!([padded_points(Grid::of::<1, 64>(), 2), padded_points(Grid::of::<2, 100>(), 2)], [96, 160]);
/// ```
pub fn padded_points(grid: Grid, degree: usize) -> usize {
    if grid.dims() == 0 { 1 } else { Padding::<f64>::new(grid.dims(), degree, None).points(grid.columns()) }
}

impl<L: Lane> Padding<L> {
    #[inline(always)]
    pub fn new(dims: usize, degree: usize, radix2: Option<Radix2<L>>) -> Self {
        // The widest vector holds sixteen pairs of points in 1-D, and sixteen rows in 2-D.
        Self { degree, radix2, multiple: if dims == 1 { 32 } else { 16 } }
    }

    /// Points for a signal with wavenumbers `|k| < modes`.
    pub fn points(&self, modes: usize) -> usize {
        let waves = self.degree.max(2) + 1;
        if !ANY_GRID || (modes >= 8 && modes.is_power_of_two()) {
            let is_in_thirds = self.degree <= 2 && self.radix2.is_none();
            return if is_in_thirds { waves * modes } else { (waves * modes).next_power_of_two() };
        }
        // A product's wavenumbers reach `degree` times the highest, and their aliases must miss the highest.
        let needed = waves * (modes - 1) + 1;
        let short = [16, 24, 32, 48, 64].into_iter().find(|&points| points >= needed);
        let mut points = short.unwrap_or(needed.next_multiple_of(self.multiple));
        while !odd::is_smooth(points) {
            points += self.multiple;
        }
        points
    }
}
