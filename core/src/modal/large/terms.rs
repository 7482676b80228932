//! An equation as sparse matrices, whose entries are powers of the wavenumbers times tables.

use super::super::program::Op;
use super::super::system::Shape;
use super::tiling::{CHUNK, Row};
use crate::number::{Complex, Lane, Real, vectorized};
use crate::transform::ahead::Ahead;

/// One term of a matrix's entry: `scale kx^a ky^b kz^c`, perhaps times `i` and times a table.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Term {
    /// The row.
    pub to: u8,
    /// The column. A term without one multiplies nothing, and is added as it is.
    pub from: Option<u8>,
    /// The constant.
    pub scale: f64,
    /// Whether it has the factor `i`.
    pub is_imaginary: bool,
    /// The powers of `kx`, `ky` and `kz`.
    pub powers: [u8; 3],
    /// One of [`Factored::tables`].
    pub table: Option<u16>,
}

/// The matrices of an equation. With `z` the amplitudes, `N = Share Project products(Lift Extend z) + Rest z`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Map {
    /// From fields to amplitudes.
    Inverse,
    /// From amplitudes to fields.
    Basis,
    /// From amplitudes to the *sources*: the fields, and the names that constraints solve for.
    Extend,
    /// From sources to factors.
    Lift,
    /// From products to the terms of each equation.
    Project,
    /// From those to amplitudes.
    Share,
    /// The linear terms that could not be diagonalised.
    Rest,
    /// From products to the factors of the next round.
    Feed,
}

/// An equation on a large grid.
#[derive(Clone, Copy)]
pub struct Factored<'a> {
    /// Its counts of fields, factors and products, and its degree.
    pub shape: Shape,
    /// The count of its sources.
    pub sources: usize,
    /// The terms of each [`Map`] in turn, by rows.
    pub maps: [&'a [Term]; 8],
    /// Each with a real number for each stored mode.
    pub tables: &'a [&'a [f64]],
    /// Which class each amplitude is in. Those of a class have the same rates, and so share their weights.
    pub classes: &'a [u8],
    /// From a class and a stored mode to the rate of growth, and as the imaginary part the frequency at ε = 1.
    pub rate: &'a (dyn Fn(usize, usize) -> Complex<f64> + Sync),
    /// The products.
    pub program: &'a [Op],
    /// Writes the weights of the noises among a mode's values, where a [`System`](super::super::System) has them.
    pub noises: &'a (dyn Fn(usize, &mut [Complex<f64>]) + Sync),
}

/// The wavenumbers and the tables of a chunk.
#[derive(Clone, Copy)]
pub struct Chunk<'a, L: Lane> {
    pub kx: L,
    /// The wavenumber that its cells share in 3-D, and the axis along which they run.
    pub ky: f64,
    pub axis: usize,
    pub outer: &'a [L::Scalar; CHUNK],
    pub tables: &'a [[L; CHUNK]],
}

/// Whether the terms are those of an identity matrix with so many rows.
pub fn is_identity(terms: &[Term], rows: usize) -> bool {
    let one = |row| Term { to: row, from: Some(row), scale: 1.0, is_imaginary: false, powers: [0; 3], table: None };
    terms.iter().copied().eq((0..rows as u8).map(one))
}

impl<L: Lane> Chunk<'_, L> {
    /// A term's real factor in each cell.
    #[inline(always)]
    fn weights(self, term: &Term) -> [L; CHUNK] {
        let of_row = (0..if self.axis == 2 { term.powers[1] } else { 0 }).fold(term.scale, |scale, _| scale * self.ky);
        let mut of_strip = self.kx.splat(Real::from_f64(of_row));
        for _ in 0..term.powers[0] {
            of_strip = of_strip * self.kx;
        }
        let mut weights = [of_strip; CHUNK];
        if let Some(table) = term.table {
            for (weight, &entry) in weights.iter_mut().zip(&self.tables[usize::from(table)]) {
                *weight = of_strip * entry;
            }
        }
        for _ in 0..term.powers[self.axis] {
            for (weight, &k) in weights.iter_mut().zip(self.outer) {
                *weight = *weight * self.kx.splat(k);
            }
        }
        weights
    }

    /// Sets `output` to a matrix times the rows of `input`, or `adds` that to it. Meanwhile it fetches what lies `ahead`.
    #[inline(never)]
    pub fn apply(self, terms: &[Term], input: &[Row<L>], output: &mut [Row<L>], adds: bool, ahead: &mut Ahead) {
        vectorized!(self.kx, {
            let (zero, mut left) = (self.kx.zero(), terms);
            for (row, output) in output.iter_mut().enumerate() {
                let mut has_begun = adds;
                while let Some((term, rest)) = left.split_first().filter(|(term, _)| usize::from(term.to) == row) {
                    ahead.fetch(self.kx, size_of::<Row<L>>() * 3 / 4);
                    let weights = self.weights(term);
                    match (term.from.map(|from| &input[usize::from(from)]), term.is_imaginary, has_begun) {
                        (Some(input), false, false) => gather::<L, false, false>(&weights, input, output),
                        (Some(input), false, true) => gather::<L, false, true>(&weights, input, output),
                        (Some(input), true, false) => gather::<L, true, false>(&weights, input, output),
                        (Some(input), true, true) => gather::<L, true, true>(&weights, input, output),
                        (None, ..) => {
                            for (slot, &weight) in output.iter_mut().zip(&weights) {
                                let (re, im) = if term.is_imaginary { (zero, weight) } else { (weight, zero) };
                                *slot = if has_begun { *slot + Complex::new(re, im) } else { Complex::new(re, im) };
                            }
                        }
                    }
                    has_begun = true;
                    left = rest;
                }
                if !has_begun {
                    output.fill(Complex::new(zero, zero));
                }
            }
        });
    }
}

#[inline(always)]
fn gather<L: Lane, const IMAGINARY: bool, const ADDS: bool>(weights: &[L; CHUNK], input: &Row<L>, output: &mut Row<L>) {
    for cell in 0..CHUNK {
        let (term, old) = (input[cell] * weights[cell], output[cell]);
        output[cell] = match (IMAGINARY, ADDS) {
            (false, false) => term,
            (false, true) => old + term,
            (true, false) => term.times_i(),
            (true, true) => Complex::new(old.re - term.im, old.im + term.re),
        };
    }
}
