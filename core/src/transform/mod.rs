//! Fourier transforms between a spectrum and a grid that is padded against aliasing.
//!
//! *Up* goes from modes to points and *down* comes back. Products are taken point by point, so the
//! points stay in whatever order the passes leave them, and no pass reorders anything. The error of
//! a transform is under `4 log₂ n` roundings of its largest output.

mod butterfly;
mod column;
mod micro;
mod power;
mod real;
#[cfg(test)]
mod tests;

use core::f64::consts::TAU;

pub(crate) use butterfly::{parts_of, points_of};
pub(crate) use column::ColumnFft;
pub use micro::Radix2;
pub use power::Fourier;
pub(crate) use power::LEAF;
pub(crate) use real::RealFft;

use crate::number::{Complex, Lane};

/// `exp(2πi numerator / denominator)`.
fn root(numerator: usize, denominator: usize) -> Complex<f64> {
    Complex::cis(TAU * (numerator as f64 / denominator as f64))
}

/// How far to pad, and what transforms the padded signal.
#[derive(Clone, Copy)]
pub(crate) struct Padding<L> {
    /// The degree of the products that must come out free of aliasing.
    pub degree: usize,
    pub radix2: Option<Radix2<L>>,
}

impl<L: Lane> Padding<L> {
    /// Points for a signal with wavenumbers `|k| < modes`.
    pub fn points(&self, modes: usize) -> usize {
        let needed = (self.degree.max(2) + 1) * modes;
        if self.degree <= 2 && self.radix2.is_none() { needed } else { needed.next_power_of_two() }
    }
}
