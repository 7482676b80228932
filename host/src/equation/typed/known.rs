//! Known values on the grid. Those that are the same all along an axis are held only once for it.

use std::sync::Arc;

use crate::fields::{Z, ZERO, in_pieces};

/// The rows that a thread takes at a time.
const ROWS: usize = 64;

#[derive(Clone)]
pub struct Known {
    /// Along x, y and z: the grid's points, or 1.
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

    pub fn is_real(&self) -> bool {
        self.values.iter().all(|value| value.im == 0.0)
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
