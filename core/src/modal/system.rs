//! An equation as tables.

use core::ops::Range;

use serde::{Deserialize, Serialize};

use crate::grid::Physics;
use crate::number::Complex;

/// The sizes of a [`System`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Shape {
    /// Real fields, and so amplitudes in each mode.
    pub fields: usize,
    /// Signals that go up to the grid.
    pub factors: usize,
    /// Signals that come down from it.
    pub products: usize,
    /// The degree that the grid is padded for.
    pub degree: usize,
    /// Whether it has [`Part::Offset`], [`Part::Forcing`] and [`Part::Rest`].
    pub extras: [bool; 3],
}

/// One of a mode's tables. Matrices are stored by rows.
///
/// With `z` the amplitudes, `N = Project products(Lift z + Offset) + Forcing + Rest z`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Part {
    /// Each amplitude's rate of growth, and as the imaginary part its frequency at ε = 1.
    Rates,
    /// From amplitudes to fields.
    Basis,
    /// From fields to amplitudes.
    Inverse,
    /// From amplitudes to factors.
    Lift,
    /// From products to amplitudes.
    Project,
    /// What fixed fields add to each factor.
    Offset,
    /// What is added to `N`.
    Forcing,
    /// The linear terms that could not be diagonalised.
    Rest,
}

impl Shape {
    /// A shape without extras.
    pub const fn new(fields: usize, factors: usize, products: usize, degree: usize) -> Self {
        Self { fields, factors, products, degree, extras: [false; 3] }
    }

    /// Where a part lies among a mode's values.
    pub const fn place(&self, part: Part) -> Range<usize> {
        let Self { fields, factors, products, extras: [offset, forcing, rest], .. } = *self;
        let columns = [1, fields, fields, factors, products, 0, forcing as usize, fields * rest as usize];
        let (mut index, mut start, mut end) = (0, 0, 0);
        while index <= part as usize {
            let offsets = if index == Part::Offset as usize { factors * offset as usize } else { 0 };
            (start, end, index) = (end, end + fields * columns[index] + offsets, index + 1);
        }
        start..end
    }

    /// Turns each eigenvector of a mode so that its largest factor is real. Where that makes them all real, it halves the work.
    pub(super) fn align_phases(&self, values: &mut [Complex<f64>]) {
        for amplitude in 0..self.fields {
            let factors = values[self.place(Part::Lift)].iter().skip(amplitude).step_by(self.fields);
            let largest = factors
                .fold(values[0].zero(), |most, &next| if next.norm_sqr() > most.norm_sqr() { next } else { most });
            if largest.im == 0.0 {
                continue;
            }
            let turn = largest * libm::sqrt(largest.norm_sqr()).recip();
            for part in [Part::Basis, Part::Lift, Part::Rest] {
                let column = values[self.place(part)].iter_mut().skip(amplitude).step_by(self.fields);
                column.for_each(|value| *value = *value * turn.conj());
            }
            for part in [Part::Inverse, Part::Project, Part::Forcing, Part::Rest] {
                let (matrix, len) = (&mut values[self.place(part)], self.place(part).len() / self.fields);
                matrix[amplitude * len..][..len].iter_mut().for_each(|value| *value = *value * turn);
            }
        }
    }

    /// Values in one mode's tables.
    pub const fn values(&self) -> usize {
        self.place(Part::Rest).end
    }
}

/// An equation in the amplitudes of its linear part's eigenvectors.
pub trait System: Sync {
    /// The grid and the constants.
    fn physics(&self) -> &Physics;
    /// The sizes.
    fn shape(&self) -> Shape;
    /// The factor that `N` lacks.
    fn gain(&self) -> f64;
    /// Writes the [`Shape::values`] values of a stored mode.
    fn mode(&self, mode: usize, values: &mut [Complex<f64>]);
    /// Replaces the factors at one point by the products. There is room for [`rows`](Self::rows) values.
    fn multiply(&self, point: &mut [f64]);
    /// Values that the products are formed in.
    fn rows(&self) -> usize {
        self.shape().factors.max(self.shape().products)
    }
}
