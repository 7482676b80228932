//! Between values on the grid and a spectrum, in f64 and with the bits that the desktop gives.

use core::f64::consts::TAU;

use crate::error::{Error, require};
use crate::grid::{ANY_GRID, Grid};
use crate::memory::{Arena, Memory};
use crate::number::{Complex, Real};
use crate::transform::Fourier;

type Z = Complex<f64>;

const ZERO: Z = Z::new(0.0, 0.0);

pub struct Sampler<'a> {
    grid: Grid,
    /// What each field's samples are multiplied by on the way in, and the power of two that they are then divided by.
    units: &'a [f64],
    amplitude: f64,
    /// Along x and y.
    axes: [Axis<'a>; 2],
    line: &'a mut [Z],
    /// One field, transformed along one axis.
    half: &'a mut [Z],
}

/// The transform along one axis.
enum Axis<'a> {
    /// The grid lacks this axis.
    Point,
    Fast(Fourier<f64, Arena<'a>>),
    /// The roots of unity, for a length that has no fast transform.
    Plain(&'a [Z]),
}

impl<'a> Axis<'a> {
    fn new(len: usize, memory: &mut Arena<'a>) -> Result<Self, Error> {
        if len == 1 {
            return Ok(Self::Point);
        } else if !ANY_GRID || Fourier::<f64, Arena>::takes(len) {
            return Fourier::new(len, memory).map(Self::Fast);
        }
        let roots = memory.take(len, ZERO)?;
        for (power, root) in roots.iter_mut().enumerate() {
            *root = Z::cis(-TAU * power as f64 / len as f64);
        }
        Ok(Self::Plain(roots))
    }
}

/// `Σ_j value(j) exp(-2πi jk / len)` at each `k`.
fn transform<'b>(axis: &Axis, line: &'b mut [Z], len: usize, value: impl Fn(usize) -> Z) -> &'b [Z] {
    let line = &mut line[..len];
    line.fill(ZERO);
    for point in 0..len {
        let value = value(point);
        match axis {
            Axis::Fast(fourier) => line[fourier.position(point)] = value,
            Axis::Plain(roots) if ANY_GRID => add_point(point, value, roots, line),
            _ => line[point] = value,
        }
    }
    if let Axis::Fast(fourier) = axis {
        fourier.down(line);
    }
    line
}

/// Adds one point's share to each sum.
fn add_point(point: usize, value: Z, roots: &[Z], sums: &mut [Z]) {
    let mut power = 0;
    for sum in sums {
        *sum = *sum + value * roots[power];
        power = (power + point) % roots.len();
    }
}

impl<'a> Sampler<'a> {
    /// One within the arena.
    #[inline(never)]
    pub fn new(grid: Grid, units: &'a [f64], memory: &mut Arena<'a>) -> Result<&'a mut Self, Error> {
        let axes = [Axis::new(grid.points(), memory)?, Axis::new(grid.rows(), memory)?];
        let line = memory.take(grid.points().max(grid.rows()), ZERO)?;
        let half = memory.take(grid.modes(), ZERO)?;
        Ok(memory.room()?.write(Self { grid, units, amplitude: 1.0, axes, line, half }))
    }

    fn cells(&self) -> usize {
        self.grid.points() * self.grid.rows()
    }

    /// The largest of some samples in the stored units, if they are sound.
    fn largest<T: Real>(&self, samples: &[T]) -> Result<f64, Error> {
        require(samples.len() == self.cells() * self.units.len(), Error::Length)?;
        let mut largest = 0.0f64;
        for (index, sample) in samples.iter().enumerate() {
            require(sample.to_f64().abs() < 1e100, Error::Sample)?;
            largest = largest.max((sample.to_f64() * self.units[index / self.cells()]).abs());
        }
        Ok(largest)
    }

    /// Whether samples are far smaller than a state of order one.
    pub fn is_tiny<T: Real>(&self, samples: &[T]) -> bool {
        self.largest(samples).is_ok_and(|largest| largest < 1e-6 * self.amplitude)
    }

    /// Chooses the amplitude that keeps these samples of order one, if they `may_scale`, and returns it.
    pub fn scale_for<T: Real>(&mut self, samples: &[T], may_scale: bool) -> Result<f64, Error> {
        let largest = self.largest(samples)?;
        if largest > 1e-100 && may_scale {
            self.amplitude = libm::scalbn(1.0, libm::round(libm::log2(largest)) as i32);
        }
        Ok(self.amplitude)
    }

    /// Writes the state that has these samples, indexed `[field][y][x]`.
    #[inline(never)]
    pub fn read<S: Real, T: Real>(&mut self, samples: &[T], state: &mut [S]) -> Result<(), Error> {
        // A mode's square must stay in range, for the products.
        let largest = S::from_f64(self.largest(samples)? / self.amplitude);
        require((largest * largest).to_f64().is_finite(), Error::Sample)?;
        let (fields, shrink) = (samples.chunks(self.cells()).zip(self.units), self.amplitude.recip());
        for ((samples, unit), spectrum) in fields.zip(state.chunks_mut(self.grid.state_len(1))) {
            self.analyse(|cell| samples[cell].to_f64() * unit * shrink, spectrum);
        }
        Ok(())
    }

    /// Writes a state's samples.
    #[inline(never)]
    pub fn write<S: Real, T: Real>(&mut self, state: &[S], samples: &mut [T]) -> Result<(), Error> {
        require(samples.len() == self.cells() * self.units.len(), Error::Length)?;
        let fields = samples.chunks_mut(self.cells()).zip(self.units);
        for ((samples, unit), spectrum) in fields.zip(state.chunks(self.grid.state_len(1))) {
            let scale = unit / self.amplitude;
            self.synthesise(spectrum, |cell, value| samples[cell] = T::from_f64(value / scale));
        }
        Ok(())
    }

    /// One field's spectrum, from its value in each cell.
    fn analyse<S: Real>(&mut self, value: impl Fn(usize) -> f64, spectrum: &mut [S]) {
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
    fn synthesise<S: Real>(&mut self, spectrum: &[S], mut put: impl FnMut(usize, f64)) {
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
