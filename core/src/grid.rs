use core::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use crate::error::{Error, require};
use crate::model::Mode;
use crate::number::Real;

/// A periodic grid, and the layout of a state's spectrum on it.
///
/// A state is a flat slice indexed `[field][real, imaginary][row][column]`. Columns are the
/// wavenumbers `0 ≤ kx < n/2`. Rows, in 2-D, are `ky = 0, 1, …, -1`, with the Nyquist row zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "(usize, usize)", into = "(usize, usize)")]
pub struct Grid {
    dims: usize,
    points: usize,
}

impl Grid {
    /// A grid whose size is checked at compile time.
    ///
    /// ```compile_fail
    /// parawave_core::Grid::of::<1, 100>();
    /// ```
    pub const fn of<const DIMS: usize, const POINTS: usize>() -> Self {
        const { assert!(Self::new(DIMS, POINTS).is_ok(), "unsupported grid") };
        Self { dims: DIMS, points: POINTS }
    }

    /// A grid of `points` on each of `dims` axes. An ODE has no axes and one point.
    pub const fn new(dims: usize, points: usize) -> Result<Self, Error> {
        match (dims, points) {
            (0, 1) | (1, 16..=4096) | (2, 16..=512) if points.is_power_of_two() => Ok(Self { dims, points }),
            _ => Err(Error::Grid),
        }
    }

    /// The number of axes.
    pub const fn dims(self) -> usize {
        self.dims
    }

    /// Points on each axis.
    pub const fn points(self) -> usize {
        self.points
    }

    /// Columns of the spectrum.
    pub const fn columns(self) -> usize {
        self.points.div_ceil(2)
    }

    /// Rows of the spectrum, and of the grid.
    pub const fn rows(self) -> usize {
        if self.dims == 2 { self.points } else { 1 }
    }

    /// Stored modes of one field.
    pub const fn modes(self) -> usize {
        self.rows() * self.columns()
    }

    /// Numbers in a state of `fields` fields.
    pub const fn state_len(self, fields: usize) -> usize {
        (2 * self.modes()).saturating_mul(fields)
    }

    /// The signed wavenumbers `(kx, ky)` of a stored mode.
    pub const fn wavenumbers(self, mode: usize) -> (i32, i32) {
        let row = (mode / self.columns() % self.rows()) as i32;
        let rows = self.rows() as i32;
        ((mode % self.columns()) as i32, if 2 * row >= rows { row - rows } else { row })
    }

    /// The relative L2 distance of `other` from `state`, over all fields. NaN if either is not finite.
    pub fn distance<S: Real>(self, state: &[S], other: &[S]) -> f64 {
        let (mut size, mut gap) = (0.0, 0.0);
        for (index, (a, b)) in state.iter().zip(other).enumerate() {
            // A column with kx > 0 also stands for its mirror image.
            let weight = if index & (self.columns() - 1) == 0 { 1.0 } else { 2.0 };
            let (a, difference) = (a.to_f64(), a.to_f64() - b.to_f64());
            size += weight * a * a;
            gap += weight * difference * difference;
        }
        if !(size + gap).is_finite() {
            f64::NAN
        } else if size > 0.0 {
            libm::sqrt(gap / size)
        } else {
            f64::from(gap > 0.0)
        }
    }
}

impl TryFrom<(usize, usize)> for Grid {
    type Error = Error;
    fn try_from((dims, points): (usize, usize)) -> Result<Self, Error> {
        Self::new(dims, points)
    }
}

impl From<Grid> for (usize, usize) {
    fn from(grid: Grid) -> Self {
        (grid.dims, grid.points)
    }
}

/// The parts of an equation that stay fixed through a run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Physics {
    /// The grid.
    pub grid: Grid,
    /// The side of the periodic domain.
    pub length: f64,
    /// The wave speed `c`.
    pub wave_speed: f64,
    /// `μ` in the damping `μ |k|^p`.
    pub viscosity: f64,
    /// `p` in the damping `μ |k|^p`.
    pub viscosity_order: f64,
    /// States are stored divided by this, which keeps them of order one.
    pub amplitude: f64,
    /// Free for a user's model to read.
    pub parameters: [f64; 4],
}

impl Physics {
    /// The paper's settings: length 2π, wave speed 1 and damping `1e-4 |k|⁴`.
    pub const fn new(grid: Grid) -> Self {
        let parameters = [0.0; 4];
        Self { grid, length: TAU, wave_speed: 1.0, viscosity: 1e-4, viscosity_order: 4.0, amplitude: 1.0, parameters }
    }

    /// The lowest wavenumber, `2π / length`.
    pub fn fundamental(&self) -> f64 {
        TAU / self.length
    }

    /// The mode with `i` waves across the domain in x and `j` in y.
    pub fn mode(&self, (i, j): (i32, i32)) -> Mode<'_> {
        let (i, j) = (f64::from(i), f64::from(j));
        Mode { i, j, kx: i * self.fundamental(), ky: j * self.fundamental(), physics: self }
    }

    /// The damping rate of a mode.
    pub fn damping(&self, mode: &Mode) -> f64 {
        if self.viscosity == 0.0 || self.viscosity_order == 0.0 {
            return self.viscosity;
        }
        // `pow` would cost a board 2 KB of flash, for digits that a rate does not need.
        self.viscosity * libm::exp(self.viscosity_order * libm::log(mode.magnitude()))
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let positive = |value: f64| value > 0.0 && value.is_finite();
        require(positive(self.length), Error::Setting("length"))?;
        require(positive(self.amplitude), Error::Setting("amplitude"))?;
        require(self.wave_speed.is_finite(), Error::Setting("wave speed"))?;
        require(self.viscosity >= 0.0 && self.viscosity_order >= 0.0, Error::Setting("viscosity"))
    }
}
