//! An equation as tables.

use core::ops::Range;

use serde::{Deserialize, Serialize};

use crate::grid::Physics;
use crate::number::Complex;
use crate::time::ALL_TERMS;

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
    /// What its program needs besides the factors.
    #[serde(skip)]
    pub terms: Terms,
}

/// What a program of products needs besides its factors. [`Op::terms`](super::Op::terms) finds it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Terms {
    /// Whether it changes with time, as noise does too.
    pub has_clock: bool,
    /// Whether it reads the coordinates of the padded points.
    pub has_places: bool,
    /// The count of its noises.
    pub noises: u8,
    /// The rounds of transforms after the first, in which products come back as factors.
    pub rounds: u8,
}

impl Terms {
    /// Nothing.
    pub const NONE: Self = Self { has_clock: false, has_places: false, noises: 0, rounds: 0 };
}

/// One of a mode's tables. Matrices are stored by rows.
///
/// With `z` the amplitudes, `n` the noises and `p` the products of the round before,
/// `N = Project products(Lift z + Offset + Feed p + Stir n) + Forcing + Rest z + Drive n`.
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
    /// From products to the factors of the next round.
    Feed,
    /// From noises to amplitudes.
    Drive,
    /// From noises to factors.
    Stir,
}

impl Shape {
    /// A shape without extras.
    pub const fn new(fields: usize, factors: usize, products: usize, degree: usize) -> Self {
        Self { fields, factors, products, degree, extras: [false; 3], terms: Terms::NONE }
    }

    /// Whether its products depend on its factors alone.
    pub const fn is_plain(&self) -> bool {
        matches!(self.terms, Terms::NONE)
    }

    /// Its terms, or none in a build that leaves them out.
    #[inline(always)]
    pub(super) const fn built_terms(&self) -> Terms {
        if ALL_TERMS { self.terms } else { Terms::NONE }
    }

    /// Where a part lies among a mode's values.
    pub const fn place(&self, part: Part) -> Range<usize> {
        let Self { fields, factors, products, extras: [offset, forcing, rest], .. } = *self;
        let Terms { noises, rounds, .. } = self.built_terms();
        let sizes = [
            fields,
            fields * fields,
            fields * fields,
            factors * fields,
            fields * products,
            factors * offset as usize,
            fields * forcing as usize,
            fields * fields * rest as usize,
            factors * products * (rounds > 0) as usize,
            fields * noises as usize,
            factors * noises as usize,
        ];
        let (mut index, mut start, mut end) = (0, 0, 0);
        while index <= part as usize {
            (start, end, index) = (end, end + sizes[index], index + 1);
        }
        start..end
    }

    /// Turns each eigenvector of a mode so that its largest factor is real. Where that makes them all real, it halves the work.
    pub(crate) fn align_phases(&self, values: &mut [Complex<f64>]) {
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
            for part in [Part::Inverse, Part::Project, Part::Forcing, Part::Rest, Part::Drive] {
                let (matrix, len) = (&mut values[self.place(part)], self.place(part).len() / self.fields);
                matrix[amplitude * len..][..len].iter_mut().for_each(|value| *value = *value * turn);
            }
        }
    }

    /// Values in one mode's tables.
    pub const fn values(&self) -> usize {
        self.place(Part::Stir).end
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
