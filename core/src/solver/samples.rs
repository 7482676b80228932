//! Between values on the grid and a spectrum, in f64 and with the bits that the desktop gives.

use crate::error::Error;
use crate::grid::Grid;
use crate::memory::{Arena, Memory};
use crate::number::{Complex, Real};
use crate::transform::Fourier;

type Z = Complex<f64>;

const ZERO: Z = Z::new(0.0, 0.0);

pub struct Sampler<'a> {
    grid: Grid,
    /// Along x and y, where the grid has that axis.
    axes: [Option<Fourier<f64, Arena<'a>>>; 2],
    line: &'a mut [Z],
    /// One field, transformed along one axis.
    half: &'a mut [Z],
}

/// `Σ_j value(j) exp(-2πi jk / len)` at each `k`.
fn transform<'b>(
    axis: &Option<Fourier<f64, Arena>>,
    line: &'b mut [Z],
    len: usize,
    value: impl Fn(usize) -> Z,
) -> &'b [Z] {
    let line = &mut line[..len];
    (0..len).for_each(|point| line[axis.as_ref().map_or(0, |axis| axis.position(point))] = value(point));
    axis.iter().for_each(|axis| axis.down(line));
    line
}

impl<'a> Sampler<'a> {
    pub fn new(grid: Grid, memory: &mut Arena<'a>) -> Result<Self, Error> {
        let mut axis = |len: usize| (len > 1).then(|| Fourier::new(len, memory)).transpose();
        let axes = [axis(grid.points())?, axis(grid.rows())?];
        Ok(Self {
            grid,
            axes,
            line: memory.take(grid.points().max(grid.rows()), ZERO)?,
            half: memory.take(grid.modes(), ZERO)?,
        })
    }

    /// One field's spectrum, from its value in each cell.
    pub fn analyse<S: Real>(&mut self, value: impl Fn(usize) -> f64, spectrum: &mut [S]) {
        let (nx, ny, columns, modes) = (self.grid.points(), self.grid.rows(), self.grid.columns(), self.grid.modes());
        for (y, row) in self.half.chunks_exact_mut(columns).enumerate() {
            row.copy_from_slice(
                &transform(&self.axes[0], self.line, nx, |x| Z::new(value(y * nx + x), 0.0))[..columns],
            );
        }
        for column in 0..columns {
            for (row, &sum) in
                transform(&self.axes[1], self.line, ny, |y| self.half[y * columns + column]).iter().enumerate()
            {
                let part = |part: f64| S::from_f64(if 2 * row == ny { 0.0 } else { part / (nx * ny) as f64 + 0.0 });
                (spectrum[row * columns + column], spectrum[modes + row * columns + column]) =
                    (part(sum.re), part(sum.im));
            }
        }
    }

    /// Hands each cell of one field to `put`, with its value.
    pub fn synthesise<S: Real>(&mut self, spectrum: &[S], mut put: impl FnMut(usize, f64)) {
        let (nx, ny, columns, modes) = (self.grid.points(), self.grid.rows(), self.grid.columns(), self.grid.modes());
        for column in 0..columns {
            let mode = |row: usize| {
                Z::new(spectrum[row * columns + column].to_f64(), spectrum[modes + row * columns + column].to_f64())
            };
            let sums = transform(&self.axes[1], self.line, ny, |row| mode(row) * if column == 0 { 1.0 } else { 2.0 });
            (0..ny).for_each(|y| self.half[y * columns + column] = sums[(ny - y) % ny]);
        }
        for (y, row) in self.half.chunks_exact(columns).enumerate() {
            let sums = transform(&self.axes[0], self.line, nx, |column| row.get(column).copied().unwrap_or(ZERO));
            (0..nx).for_each(|x| put(y * nx + x, sums[(nx - x) % nx].re));
        }
    }
}
