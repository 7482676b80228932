//! What can go wrong in a run of an equation that is sound as text: a value outside a function's domain, and a mean that no
//! time derivative can balance.

use parawave_core::Grid;

use super::Typed;
use super::direct::{Direct, Sample};
use super::matrix::Matrix;
use super::numbers::real;
use crate::error::Error;
use crate::fields::{Group, Z, spectrum};

/// The most points on which a state is looked at between those of its grid.
const MOST_CELLS: usize = 1 << 23;
/// A mean of this share of an equation's terms is more than their aliasing.
const UNBALANCED: f64 = 1e-4;

/// Looks for a value outside a function's domain, on twice the points, as the products are formed.
pub struct Inspector {
    direct: Direct,
    grid: Grid,
    finer: usize,
}

impl Inspector {
    /// The fault in a state, with its term and its place.
    pub fn fault(&mut self, sample: Sample) -> Option<Error> {
        let values = spectrum::synthesise(self.grid, sample.state, self.finer);
        let state = &spectrum::analyse(self.direct.setting.physics.grid, &values);
        self.direct.terms(Sample { state, ..sample }).err().filter(|_| self.direct.was_outside())
    }
}

impl Typed {
    pub fn inspector(&self) -> Inspector {
        let (mut setting, grid) = (self.setting.clone(), self.setting.physics.grid);
        let sizes @ [nx, ny, _] = grid.sizes().map(|points| 2 * points);
        let doubled = match grid.dims() {
            1 => Grid::new(1, nx),
            2 => Grid::rectangle(nx, ny),
            _ => Grid::cuboid(sizes),
        };
        let doubled = doubled.ok().filter(|&doubled| spectrum::cells(doubled) <= MOST_CELLS);
        let finer = 1 + usize::from(doubled.is_some());
        let Group { rank, ranks } = Group::of(grid);
        setting.physics.grid = doubled.map_or(grid, |doubled| doubled.slab(rank, ranks));
        for (_, values) in &mut setting.fixed {
            let (re, im): (Vec<_>, Vec<_>) = values.iter().map(|value| (value.re, value.im)).unzip();
            let [re, im] = [re, im].map(|part| spectrum::synthesise(grid, &spectrum::analyse(grid, &part), finer));
            *values = re.into_iter().zip(im).map(|(re, im)| Z::new(re, im)).collect();
        }
        Inspector { direct: Direct::of_text(&self.text, setting, self.is_complex), grid, finer }
    }

    /// A warning, if a state leaves the equations without a solution, as `dt(lap(p)) = 1` has none.
    pub fn warning_of_the_mean(&self, sample: Sample) -> Option<String> {
        let (projection, grid) = (self.unbalanced.as_ref()?, self.setting.physics.grid);
        let terms = self.direct().terms(sample).ok()?;
        let means: Vec<_> = terms.iter().map(|own| real(spectrum::mean(grid, &own.spectrum))).collect();
        let left = projection.times(&Matrix::rectangle(terms.len(), 1, |row, _| means[row]));
        let size = terms.iter().map(|own| spectrum::mean_square(grid, &own.spectrum)).sum::<f64>().sqrt();
        // The terms of a steady state cancel, and leave only their rounding.
        let rounding = 1e-10 * Group::of(grid).largest(sample.state);
        (left.norm() > (UNBALANCED * size).max(rounding)).then(|| {
            format!(
                "the equation has no solution: what stands under dt has no mean, but the other terms have one of {:.1e} at t = {}, \
                 which is left out: subtract mean(...) from them if that is meant",
                left.norm(),
                sample.time
            )
        })
    }
}
