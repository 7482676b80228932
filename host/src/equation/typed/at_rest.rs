//! The size of the terms that `N` has where all fields are zero.
//!
//! In `1 - exp(u)` each term is rounded to its own last digit, however small `u` is. An application has no run in f64 to show
//! it that, so its plan tells it.

use parawave_core::modal::{Op, Part, Shape, System};

use super::tables::Tables;
use crate::fields::{ZERO, largest};

/// What a row of the grid holds, and the sum of the sizes of its terms.
#[derive(Clone, Copy, Default)]
struct Row {
    value: f64,
    size: f64,
}

impl Row {
    fn of(value: f64) -> Self {
        Self { value, size: value.abs() }
    }

    fn plus(self, other: Self) -> Self {
        Self { value: self.value + other.value, size: self.size + other.size }
    }

    fn times(self, other: Self) -> Self {
        Self { value: self.value * other.value, size: self.size * other.size }
    }
}

impl Tables {
    /// The products at rest, where a factor holds only its fixed fields.
    fn products_at_rest(&self) -> Vec<Row> {
        let Shape { factors, products, .. } = self.shape;
        let mut rows = vec![Row::default(); self.rows()];
        for mode in self.values.chunks(self.shape.values()) {
            for (row, offset) in rows.iter_mut().zip(&mode[self.shape.place(Part::Offset)]) {
                *row = Row::of(libm::sqrt(row.value * row.value + offset.norm_sqr()));
            }
        }
        for &op in &self.program {
            let row = |index: u8| rows[usize::from(index)];
            let (to, result) = match op {
                Op::Fill(to, constant) => (to, Row::of(constant)),
                Op::Scale(to, a, constant) => (to, row(a).times(Row::of(constant))),
                Op::Add(to, a, constant) => (to, row(to).plus(row(a).times(Row::of(constant)))),
                Op::Multiply(to, a, b) => (to, row(a).times(row(b))),
                Op::AddProduct(to, a, b, constant) => (to, row(to).plus(row(a).times(row(b)).times(Row::of(constant)))),
                Op::Apply(to, a, function) => (to, Row::of(function.of(row(a).value))),
                Op::Combine(to, a, b, function) => (to, Row::of(function.of(row(a).value, row(b).value))),
                _ => continue,
            };
            rows[usize::from(to)] = result;
        }
        rows[factors.max(products)..][..products].to_vec()
    }

    /// The rate at which those terms would change the fields. It is zero if an equation has none, or is singular at rest.
    ///
    /// Only the mean and the longest waves count, since rounding adds up in those.
    pub fn size_at_rest(&self) -> f64 {
        let (Shape { fields, products, .. }, grid) = (self.shape, self.physics().grid);
        let is_long = |mode: usize| matches!(grid.wavenumbers(mode), (-1..=1, -1..=1));
        let sizes = self.products_at_rest();
        let mut rates = Vec::new();
        for (_, mode) in self.values.chunks(self.shape.values()).enumerate().filter(|(mode, _)| is_long(*mode)) {
            let project = &mode[self.shape.place(Part::Project)];
            for row in mode[self.shape.place(Part::Basis)].chunks(fields) {
                let of_product = |(product, term): (usize, &Row)| {
                    let shares = row.iter().zip(project.iter().skip(product).step_by(products));
                    let weight = shares.fold(ZERO, |sum, (&entry, &share)| sum + entry * share);
                    libm::sqrt(weight.norm_sqr()) * term.size
                };
                rates.push(sizes.iter().enumerate().map(of_product).filter(|rate| rate.is_finite()).sum());
            }
        }
        largest(&rates)
    }
}
