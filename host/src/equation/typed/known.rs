//! Known values on the grid. Those that are the same all along an axis are held only once for it.

use std::sync::Arc;

use parawave_core::Grid;

use crate::fields::{Group, Z, ZERO, in_pieces, spectrum};

/// The rows that a thread takes at a time.
const ROWS: usize = 64;

#[derive(Clone)]
pub struct Known {
    /// Along x, y and z: this rank's points of the grid, or 1.
    pub sizes: [usize; 3],
    /// Indexed `[z][y][x]`.
    pub values: Arc<Vec<Z>>,
}

impl Known {
    pub fn new(sizes: [usize; 3], values: Vec<Z>) -> Self {
        Self { sizes, values: Arc::new(values) }
    }

    /// Values that change along one axis.
    pub fn along(axis: usize, values: Vec<Z>) -> Self {
        Self::new([0, 1, 2].map(|other| if other == axis { values.len() } else { 1 }), values)
    }

    /// The same value at every point.
    pub fn uniform(value: Z) -> Self {
        Self::new([1; 3], vec![value])
    }

    /// The point of the value with this index.
    pub fn point_of(&self, index: usize) -> [usize; 3] {
        let [nx, ny, _] = self.sizes;
        [index % nx, index / nx % ny, index / (nx * ny)]
    }

    /// The same, among the points of all ranks.
    pub fn point_on(&self, grid: Grid, index: usize) -> [usize; 3] {
        let (point, corner) = (self.point_of(index), spectrum::own_corner(grid));
        [0, 1, 2].map(|axis| if self.sizes[axis] > 1 { corner[axis] + point[axis] } else { 0 })
    }

    /// Its values at some points of the whole grid, whichever ranks have those.
    pub fn at_points(&self, grid: Grid, points: impl Iterator<Item = [usize; 3]>) -> Vec<Z> {
        let (corner, sizes) = (spectrum::own_corner(grid), spectrum::own_sizes(grid));
        let own = |point: [usize; 3]| {
            let point = [0, 1, 2].map(|axis| point[axis].wrapping_sub(corner[axis]));
            let Z { re, im } = (0..3).all(|axis| point[axis] < sizes[axis]).then(|| self.at(point))?;
            Some([re, im])
        };
        let either =
            |all: Vec<_>, own: Vec<_>| all.into_iter().zip(own).map(|(all, own)| Option::or(all, own)).collect();
        let all = Group::of(grid).combine(points.map(own).collect::<Vec<_>>(), either);
        all.into_iter().flatten().map(|[re, im]| Z::new(re, im)).collect()
    }

    pub fn is_real(&self, grid: Grid) -> bool {
        Group::of(grid).all(self.values.iter().all(|value| value.im == 0.0))
    }

    pub fn mean(&self, grid: Grid) -> Z {
        let is_shared = grid.is_slab() && self.sizes[grid.dims() - 1] > 1;
        let add = |(re, im, count): (f64, f64, usize)| {
            let sum = self.values.iter().fold(Z::new(re, im), |sum, &value| sum + value);
            (sum.re, sum.im, count + self.values.len())
        };
        let (re, im, count) = if is_shared { Group::of(grid) } else { Group::ALONE }.in_turn((0.0, 0.0, 0), add);
        Z::new(re, im) * (count as f64).recip()
    }

    pub fn at(&self, point: [usize; 3]) -> Z {
        let ([x, y, z], [nx, ny, _]) = ([0, 1, 2].map(|axis| point[axis].min(self.sizes[axis] - 1)), self.sizes);
        self.values[(z * ny + y) * nx + x]
    }

    fn from_fn(sizes @ [nx, ny, nz]: [usize; 3], value: impl Fn([usize; 3]) -> Z + Sync) -> Self {
        let mut values = vec![ZERO; nx * ny * nz];
        in_pieces(&mut values, ROWS * nx, |piece, values| {
            for (row, values) in (piece * ROWS..).zip(values.chunks_mut(nx)) {
                values.iter_mut().enumerate().for_each(|(x, slot)| *slot = value([x, row % ny, row / ny]));
            }
        });
        Self::new(sizes, values)
    }

    pub fn map(&self, function: impl Fn(Z) -> Z + Sync) -> Self {
        Self::from_fn(self.sizes, |point| function(self.at(point)))
    }

    pub fn zip(&self, other: &Self, function: impl Fn(Z, Z) -> Z + Sync) -> Self {
        let sizes = [0, 1, 2].map(|axis| self.sizes[axis].max(other.sizes[axis]));
        Self::from_fn(sizes, |point| function(self.at(point), other.at(point)))
    }

    /// A value at each point of a grid of these sizes.
    pub fn everywhere(&self, sizes: [usize; 3]) -> Arc<Vec<Z>> {
        if sizes == self.sizes { self.values.clone() } else { Self::from_fn(sizes, |point| self.at(point)).values }
    }
}
