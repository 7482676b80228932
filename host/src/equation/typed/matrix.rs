//! Small complex matrices: inverses, and eigenvectors by the shifted QR iteration.
//!
//! They are written out because a library's bits could change with the processor, and because a defective matrix must
//! come back as its Schur form and not as an error.

use smallvec::SmallVec;

use super::numbers::{is_finite, real, sqrt};
use crate::fields::{Z, ZERO};

/// Eigenvectors that lose more than this many times rounding are not used.
const MOST_CONDITION: f64 = 1e4;
/// A direction that a matrix shrinks by this much more than another is outside its range.
const RANK: f64 = 1e-10;

/// A large grid has millions of these, so the usual sizes stay off the heap, and what makes them is inlined to spare copies.
pub type Vector = SmallVec<[Z; 16]>;

/// Stored by rows.
#[derive(Clone)]
pub struct Matrix {
    /// The count of its rows.
    pub size: usize,
    pub columns: usize,
    pub entries: Vector,
}

impl std::ops::Index<[usize; 2]> for Matrix {
    type Output = Z;

    fn index(&self, [row, column]: [usize; 2]) -> &Z {
        &self.entries[row * self.columns + column]
    }
}

impl std::ops::IndexMut<[usize; 2]> for Matrix {
    fn index_mut(&mut self, [row, column]: [usize; 2]) -> &mut Z {
        &mut self.entries[row * self.columns + column]
    }
}

/// `A = basis (diag(rates) + rest) inverse`.
pub struct Split {
    pub rates: Vector,
    pub basis: Matrix,
    pub inverse: Matrix,
    pub rest: Option<Matrix>,
}

fn size(z: Z) -> f64 {
    z.re.abs() + z.im.abs()
}

impl Matrix {
    #[inline(always)]
    pub fn zero(size: usize, columns: usize) -> Self {
        let mut matrix = Self { size, columns, entries: Vector::new() };
        matrix.entries.extend(std::iter::repeat_n(ZERO, size * columns));
        matrix
    }

    #[inline(always)]
    pub fn rectangle(size: usize, columns: usize, entry: impl Fn(usize, usize) -> Z) -> Self {
        let mut matrix = Self::zero(size, columns);
        for (row, entries) in matrix.entries.chunks_exact_mut(columns.max(1)).enumerate() {
            entries.iter_mut().enumerate().for_each(|(column, slot)| *slot = entry(row, column));
        }
        matrix
    }

    pub fn from_fn(size: usize, entry: impl Fn(usize, usize) -> Z) -> Self {
        Self::rectangle(size, size, entry)
    }

    #[inline(always)]
    pub fn identity(size: usize) -> Self {
        let mut matrix = Self::zero(size, size);
        matrix.entries.iter_mut().step_by(size + 1).for_each(|entry| *entry = real(1.0));
        matrix
    }

    #[inline(always)]
    pub fn times(&self, other: &Self) -> Self {
        let (left, right, inner, columns) = (&self.entries[..], &other.entries[..], self.columns, other.columns);
        Self::rectangle(self.size, columns, |row, column| {
            (0..inner).fold(ZERO, |sum, k| sum + left[row * inner + k] * right[k * columns + column])
        })
    }

    /// The sum with a multiple of another.
    #[inline(always)]
    pub fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.entries.iter_mut().zip(&other.entries).for_each(|(entry, &other)| *entry = *entry + other * factor);
        self
    }

    #[inline(always)]
    pub fn scaled(mut self, factor: f64) -> Self {
        self.entries.iter_mut().for_each(|entry| *entry = *entry * factor);
        self
    }

    /// The same, with zero for each entry that is no larger than `noise`.
    #[inline(always)]
    pub fn cleaned(mut self, noise: f64) -> Self {
        self.entries.iter_mut().filter(|entry| size(**entry) <= noise).for_each(|entry| *entry = ZERO);
        self
    }

    pub fn row(&self, row: usize) -> &[Z] {
        &self.entries[row * self.columns..][..self.columns]
    }

    pub fn is_zero(&self) -> bool {
        self.entries.iter().all(|&entry| entry == ZERO)
    }

    pub fn is_diagonal(&self) -> bool {
        (0..self.size)
            .all(|row| self.row(row).iter().enumerate().all(|(column, &entry)| row == column || entry == ZERO))
    }

    fn adjoint(&self) -> Self {
        Self::rectangle(self.columns, self.size, |row, column| self[[column, row]].conj())
    }

    pub fn norm(&self) -> f64 {
        self.entries.iter().fold(0.0, |most, &entry| most.max(size(entry)))
    }

    pub fn is_finite(&self) -> bool {
        self.entries.iter().all(|&entry| is_finite(entry) && size(entry) < 1e100)
    }

    /// Gauss and Jordan's elimination. `None` if a pivot is lost in its row's rounding.
    pub fn inverse(&self) -> Option<Self> {
        let (n, mut left, mut right) = (self.size, self.clone(), Self::identity(self.size));
        for (left, right) in left.entries.chunks_mut(n).zip(right.entries.chunks_mut(n)) {
            let scale = left.iter().fold(0.0, |most: f64, &entry| most.max(size(entry)));
            let factor = if scale.is_normal() { libm::scalbn(1.0, -libm::ilogb(scale)) } else { 0.0 };
            left.iter_mut().chain(right).for_each(|entry| *entry = *entry * factor);
        }
        for column in 0..n {
            let pivot =
                (column..n).rev().max_by(|&a, &b| size(left[[a, column]]).total_cmp(&size(left[[b, column]])))?;
            let factor = Some(left[[pivot, column]]).filter(|&pivot| size(pivot) > 1e-13)?.recip();
            for k in 0..n {
                for side in [&mut left, &mut right] {
                    side.entries.swap(pivot * n + k, column * n + k);
                    side[[column, k]] = side[[column, k]] * factor;
                }
            }
            for row in (0..n).filter(|&row| row != column) {
                let factor = left[[row, column]];
                for k in 0..n {
                    left[[row, k]] = left[[row, k]] - factor * left[[column, k]];
                    right[[row, k]] = right[[row, k]] - factor * right[[column, k]];
                }
            }
        }
        Some(right)
    }

    /// The inverse on its range, and zero off it. What is lost in the rounding of its largest column counts as zero.
    pub fn pseudo_inverse(&self) -> Self {
        if self.is_zero() {
            return Self::zero(self.columns, self.size);
        } else if let [only] = self.entries[..] {
            return Self::from_fn(1, |_, _| only.recip());
        } else if let Some(inverse) = (self.size == self.columns).then(|| self.inverse()).flatten() {
            return inverse;
        }
        // With an orthonormal basis U of the range, it is U R, and R has full rank.
        let range = self.range().adjoint();
        let reduced = range.times(self);
        let gram = reduced.times(&reduced.adjoint()).inverse();
        gram.map_or(Self::zero(self.columns, self.size), |gram| reduced.adjoint().times(&gram).times(&range))
    }

    /// An orthonormal basis of its columns, by Gram and Schmidt's method. The longest that is left goes first.
    fn range(&self) -> Self {
        let (mut left, mut basis) = (self.clone(), Vec::new());
        while basis.len() < self.size {
            let length = |column: usize| (0..self.size).map(|row| left[[row, column]].norm_sqr()).sum::<f64>().sqrt();
            let longest = (0..self.columns).max_by(|&a, &b| length(a).total_cmp(&length(b)));
            let Some(longest) = longest.filter(|&column| length(column) > RANK * self.norm()) else { break };
            let unit = Self::rectangle(self.size, 1, |row, _| left[[row, longest]] * length(longest).recip());
            let along = unit.times(&unit.adjoint().times(&left));
            left = left.plus(-1.0, &along);
            basis.push(unit);
        }
        Self::rectangle(self.size, basis.len(), |row, column| basis[column][[row, 0]])
    }

    /// Scales the fields by powers of two until each one's row and column are alike in size, and returns the scales.
    fn balance(&mut self) -> Vec<f64> {
        let (n, mut scales) = (self.size, vec![1.0; self.size]);
        for field in (0..n).cycle().take(3 * n) {
            let others = || (0..n).filter(|&other| other != field);
            let (column, row) = (
                others().map(|other| size(self[[other, field]])).sum::<f64>(),
                others().map(|other| size(self[[field, other]])).sum::<f64>(),
            );
            if (row / column).is_normal() && !(0.25..4.0).contains(&(row / column)) {
                let factor = libm::scalbn(1.0, libm::ilogb(row / column) / 2);
                scales[field] *= factor;
                for other in others() {
                    (self[[other, field]], self[[field, other]]) =
                        (self[[other, field]] * factor, self[[field, other]] * factor.recip());
                }
            }
        }
        scales
    }

    /// The similarity that turns `(a, b)`, in this row and the next, into `(r, 0)`.
    fn rotate(&mut self, basis: &mut Self, row: usize, [a, b]: [Z; 2]) {
        let length = (a.norm_sqr() + b.norm_sqr()).sqrt();
        if size(b) == 0.0 || !length.is_normal() {
            return;
        }
        let (c, s) = (a * length.recip(), b * length.recip());
        for k in 0..self.size {
            let (upper, lower) = (self[[row, k]], self[[row + 1, k]]);
            (self[[row, k]], self[[row + 1, k]]) = (c.conj() * upper + s.conj() * lower, c * lower - s * upper);
        }
        for matrix in [self, basis] {
            for pair in matrix.entries.chunks_exact_mut(matrix.size).map(|line| &mut line[row..row + 2]) {
                (pair[0], pair[1]) = (pair[0] * c + pair[1] * s, pair[1] * c.conj() - pair[0] * s.conj());
            }
        }
    }

    /// Makes it upper triangular, as far as it converges, and returns the unitary basis.
    fn schur(&mut self) -> Self {
        let (n, mut basis, noise) = (self.size, Self::identity(self.size), f64::EPSILON * self.norm());
        for (column, row) in (0..n).flat_map(|column| (column + 1..n - 1).rev().map(move |row| (column, row))) {
            self.rotate(&mut basis, row, [self[[row, column]], self[[row + 1, column]]]);
        }
        for sweep in 1..=40 * n {
            let is_open = |row: &usize| size(self[[*row, *row - 1]]) > noise;
            let Some(last) = (1..n).rev().find(is_open) else { break };
            let first = (1..last).rev().find(|row| !is_open(row)).unwrap_or(0);
            // Wilkinson's shift, and now and then another to break a cycle.
            let (corner, product) = (self[[last, last]], self[[last - 1, last]] * self[[last, last - 1]]);
            let half = (self[[last - 1, last - 1]] - corner) * 0.5;
            let root = sqrt(half * half + product);
            let shift = corner + half + if size(half + root) < size(half - root) { root } else { -root };
            let shift = if sweep % 12 == 0 { corner + Z::new(0.75, 0.4) * size(self[[last, last - 1]]) } else { shift };
            self.rotate(&mut basis, first, [self[[first, first]] - shift, self[[first + 1, first]]]);
            for row in first + 1..last {
                self.rotate(&mut basis, row, [self[[row, row - 1]], self[[row + 1, row - 1]]]);
            }
        }
        basis
    }

    /// The eigenvectors of a triangular matrix, if they are far enough apart, and their inverse.
    fn vectors(&self, noise: f64) -> Option<[Self; 2]> {
        let mut vectors = Self::identity(self.size);
        for (column, row) in (0..self.size).flat_map(|column| (0..column).rev().map(move |row| (column, row))) {
            let coupling = (row + 1..=column).fold(ZERO, |sum, k| sum + self[[row, k]] * vectors[[k, column]]);
            let gap = self[[column, column]] - self[[row, row]];
            vectors[[row, column]] = if size(coupling) <= noise {
                ZERO
            } else {
                Some(coupling * gap.recip()).filter(|&entry| size(entry) < MOST_CONDITION)?
            };
        }
        let inverse = vectors.inverse().filter(|inverse| inverse.norm() * vectors.norm() < MOST_CONDITION)?;
        Some([vectors, inverse])
    }

    pub fn split(mut self) -> Split {
        let n = self.size;
        if self.is_diagonal() {
            let rates = self.rates(if n == 1 { 0.0 } else { 32.0 * f64::EPSILON * self.norm() });
            return Split { rates, basis: Self::identity(n), inverse: Self::identity(n), rest: None };
        }
        let scales = self.balance();
        let (noise, unitary) = (32.0 * f64::EPSILON * self.norm(), self.schur());
        let is_triangular = (1..n).all(|row| size(self[[row, row - 1]]) <= noise);
        let (mut basis, mut inverse, rest) = match self.vectors(noise).filter(|_| is_triangular) {
            Some([vectors, inverse]) => (unitary.times(&vectors), inverse.times(&unitary.adjoint()), None),
            None => (
                unitary.clone(),
                unitary.adjoint(),
                Some(Self::from_fn(n, |row, column| if row == column { ZERO } else { self[[row, column]] })),
            ),
        };
        for (row, column) in (0..n).flat_map(|row| (0..n).map(move |column| (row, column))) {
            (basis[[row, column]], inverse[[column, row]]) =
                (basis[[row, column]] * scales[row], inverse[[column, row]] * scales[row].recip());
        }
        Split { rates: self.rates(if rest.is_some() { 0.0 } else { noise }), basis, inverse, rest }
    }

    /// Its diagonal. A part within the `noise` is zero, since rounding must not pass for growth, or for a slow wave's frequency.
    fn rates(&self, noise: f64) -> Vector {
        let clean = |part: f64| if part.abs() > noise { part } else { 0.0 };
        (0..self.size).map(|k| Z::new(clean(self[[k, k]].re), clean(self[[k, k]].im))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fields::random::Random;

    #[test]
    fn the_parts_rebuild_any_matrix_and_only_a_defective_one_has_a_rest() {
        let mut random = Random::new(5);
        let dense = (1..=16).flat_map(|size| [size; 8]).map(|size| Matrix {
            size,
            columns: size,
            entries: (0..size * size).map(|_| Z::new(random.signed(), random.signed())).collect(),
        });
        let jordan =
            Matrix::from_fn(3, |row, column| real(f64::from(column == row + 1) + 2.0 * f64::from(column == row)));
        let cyclic = Matrix::from_fn(4, |row, column| real(f64::from(column == (row + 1) % 4)));
        let wave = Matrix { size: 2, columns: 2, entries: [0.0, 1.0, -1e9, 0.0].map(real)[..].into() };
        for (matrix, is_defective) in
            dense.chain([cyclic, wave, Matrix::identity(3)]).map(|matrix| (matrix, false)).chain([(jordan, true)])
        {
            let Split { rates, basis, inverse, rest } = matrix.clone().split();
            assert_eq!(rest.is_some(), is_defective);
            let middle = Matrix::from_fn(matrix.size, |row, column| {
                if row == column { rates[row] } else { rest.as_ref().map_or(ZERO, |rest| rest[[row, column]]) }
            });
            let rebuilt = basis.times(&middle).times(&inverse);
            assert!(
                Matrix::from_fn(matrix.size, |row, column| rebuilt[[row, column]] - matrix[[row, column]]).norm()
                    < 1e-12 * matrix.norm()
            );
        }
    }

    #[test]
    fn a_pseudo_inverse_meets_the_conditions_of_penrose_at_any_rank() {
        let mut random = Random::new(6);
        let mut draw = |size: usize, columns: usize| {
            let entries = (0..size * columns).map(|_| Z::new(random.signed(), random.signed())).collect();
            Matrix { size, columns, entries }
        };
        for (rows, rank, columns) in [(1, 1, 1), (1, 1, 3), (3, 1, 3), (3, 2, 3), (4, 2, 2), (3, 3, 3), (2, 0, 2)] {
            let matrix = draw(rows, rank).times(&draw(rank, columns));
            let inverse = matrix.pseudo_inverse();
            let (onto, back) = (matrix.times(&inverse), inverse.times(&matrix));
            for (left, right) in [
                (onto.times(&matrix), &matrix),
                (back.times(&inverse), &inverse),
                (onto.adjoint(), &onto),
                (back.adjoint(), &back),
            ] {
                assert!(left.plus(-1.0, right).norm() < 1e-11, "{rows}, {rank}, {columns}");
            }
        }
    }
}
