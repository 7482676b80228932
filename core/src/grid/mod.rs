mod slab;

use core::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use crate::error::{Error, require};
use crate::number::Real;

/// Whether this build's engines take any grid. A compact one for a microcontroller takes only powers of two from 16 up,
/// unless it has the feature `any-grid`.
pub(crate) const ANY_GRID: bool = !cfg!(all(feature = "compact", target_os = "none")) || cfg!(feature = "any-grid");

/// Whether this build has grids in 3-D. No microcontroller has the memory for one, so none carries the code.
pub(crate) const BOXES: bool = !cfg!(target_os = "none");
/// A box's layers are stored above this many bits of its rows.
const LAYER_SHIFT: u32 = 16;

/// Whether an axis can have so many points, in a grid whose axes have at most `most`.
const fn is_allowed(points: usize, most: usize) -> bool {
    Grid::LEAST_POINTS <= points && points <= most
}

const fn is_radix_two(points: usize) -> bool {
    points >= 16 && points.is_power_of_two()
}

/// A periodic grid, and the layout of a state's spectrum on it.
///
/// A state is a flat slice indexed `[field][real, imaginary][layer][row][column]`. Columns are the
/// wavenumbers `0 ≤ kx < n/2`. Rows, from 2-D up, are `ky = 0, 1, …, -1`, and layers, in 3-D, are `kz` in the same order.
/// An even number of rows or of layers has a Nyquist one, which is zero.
///
/// ```
/// use parawave_core::Grid;
///
/// let grid = Grid::rectangle(64, 16)?;
/// assert_eq!((grid.columns(), grid.rows(), grid.state_len(3)), (32, 16, 3 * 64 * 16));
/// assert_eq!(grid.wavenumbers(15 * 32 + 2), (2, -1));
/// # Ok::<(), parawave_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "(usize, usize)", into = "(usize, usize)")]
pub struct Grid {
    dims: u16,
    layers: u16,
    points: usize,
    rows: usize,
    /// Where ranks share the grid: this one's number, their count, and its first column and count of columns. Otherwise all are zero.
    slab: [u16; SLAB],
}

/// A microcontroller never shares a grid, so its grids have no room for that.
const SLAB: usize = if BOXES { 4 } else { 0 };

impl Grid {
    /// The fewest points on an axis.
    pub const LEAST_POINTS: usize = 8;

    /// The most points on an axis of a grid with so many axes, or zero if there is no such grid.
    pub const fn most_points(dims: usize) -> usize {
        match dims {
            0 => 1,
            1 => 1 << 20,
            2 => 8192,
            3 if BOXES => 1024,
            _ => 0,
        }
    }

    /// A grid whose size is checked at compile time.
    ///
    /// ```compile_fail
    /// parawave_core::Grid::of::<1, 4>();
    /// ```
    pub const fn of<const DIMS: usize, const POINTS: usize>() -> Self {
        const { assert!(Self::new(DIMS, POINTS).is_ok(), "unsupported grid") };
        let (rows, layers) = (if DIMS >= 2 { POINTS } else { 1 }, if DIMS == 3 { POINTS as u16 } else { 1 });
        Self { dims: DIMS as u16, points: POINTS, rows, layers, slab: [0; SLAB] }
    }

    /// A grid of `points` on each of `dims` axes. An ODE has no axes and one point.
    pub const fn new(dims: usize, points: usize) -> Result<Self, Error> {
        match (dims, points) {
            (0, 1) => Ok(Self { dims: 0, points, rows: 1, layers: 1, slab: [0; SLAB] }),
            (1, _) if is_allowed(points, Self::most_points(1)) => {
                Ok(Self { dims: 1, points, rows: 1, layers: 1, slab: [0; SLAB] })
            }
            (2, _) => Self::rectangle(points, points),
            (3, _) if BOXES => Self::cuboid([points; 3]),
            _ => Err(Error::Grid),
        }
    }

    /// A 2-D grid of `points` along x and `rows` along y.
    pub const fn rectangle(points: usize, rows: usize) -> Result<Self, Error> {
        match is_allowed(points, Self::most_points(2)) && is_allowed(rows, Self::most_points(2)) {
            true => Ok(Self { dims: 2, points, rows, layers: 1, slab: [0; SLAB] }),
            false => Err(Error::Grid),
        }
    }

    /// A 3-D grid of so many points along x, y and z. Only a desktop has engines for it.
    pub const fn cuboid([points, rows, layers]: [usize; 3]) -> Result<Self, Error> {
        let most = Self::most_points(3);
        match is_allowed(points, most) && is_allowed(rows, most) && is_allowed(layers, most) {
            true => Ok(Self { dims: 3, points, rows, layers: layers as u16, slab: [0; SLAB] }),
            false => Err(Error::Grid),
        }
    }

    /// The number of axes.
    #[inline]
    pub const fn dims(self) -> usize {
        self.dims as usize
    }

    /// Points along x.
    #[inline]
    pub const fn points(self) -> usize {
        self.points
    }

    /// Whether the points on each axis are a power of two, from 16 up. Compact firmware and `microfft` need that.
    pub const fn is_radix_two(self) -> bool {
        let is_in_plane = (self.dims < 1 || is_radix_two(self.points)) && (self.dims < 2 || is_radix_two(self.rows));
        is_in_plane && (self.layers() == 1 || is_radix_two(self.layers()))
    }

    /// Columns of the spectrum.
    #[inline]
    pub const fn columns(self) -> usize {
        match *self.slab.as_slice() {
            [.., columns] if columns > 0 => columns as usize,
            _ => self.points.div_ceil(2),
        }
    }

    /// Rows of the spectrum, and of the grid.
    #[inline]
    pub const fn rows(self) -> usize {
        self.rows
    }

    /// Layers of the spectrum, and of the grid. Below 3-D there is one.
    #[inline]
    pub const fn layers(self) -> usize {
        if BOXES { self.layers as usize } else { 1 }
    }

    /// Points along x, y and z. An axis that the grid lacks has one.
    pub const fn sizes(self) -> [usize; 3] {
        [self.points, self.rows, self.layers()]
    }

    /// Stored modes of one field.
    #[inline]
    pub const fn modes(self) -> usize {
        self.layers() * self.rows() * self.columns()
    }

    /// Numbers in a state of `fields` fields.
    #[inline]
    pub const fn state_len(self, fields: usize) -> usize {
        (2 * self.modes()).saturating_mul(fields)
    }

    /// The signed wavenumbers `(kx, ky)` of a stored mode.
    #[inline]
    pub const fn wavenumbers(self, mode: usize) -> (i32, i32) {
        let row = (mode / self.columns() % self.rows()) as i32;
        let rows = self.rows() as i32;
        ((self.first_column() + mode % self.columns()) as i32, if 2 * row >= rows { row - rows } else { row })
    }

    /// The signed wavenumbers `[kx, ky, kz]` of a stored mode.
    #[inline]
    pub const fn waves(self, mode: usize) -> [i32; 3] {
        let (i, j) = self.wavenumbers(mode);
        let layers = self.layers() as i32;
        let layer = if layers > 1 { (mode / (self.columns() * self.rows)) as i32 } else { 0 };
        [i, j, if 2 * layer >= layers { layer - layers } else { layer }]
    }

    /// The stored mode with these wavenumbers, which must be on the grid and have `kx ≥ 0`.
    #[inline]
    pub const fn mode_with(self, [i, j, l]: [i32; 3]) -> usize {
        let row = if j < 0 { j + self.rows as i32 } else { j };
        let layer = if l < 0 { l + self.layers() as i32 } else { l };
        (layer as usize * self.rows + row as usize) * self.columns() + (i as usize - self.first_column())
    }

    /// The column of each number in a state, without end.
    fn each_column(self) -> impl Iterator<Item = usize> {
        let last = self.columns() - 1;
        core::iter::successors(Some(0), move |&column| Some(if column < last { column + 1 } else { 0 }))
    }

    /// The relative L2 distance of `other` from `state`, over all fields. NaN if either is not finite.
    pub fn distance<S: Real>(self, state: &[S], other: &[S]) -> f64 {
        let (mut size, mut gap) = (0.0, 0.0);
        for ((a, b), column) in state.iter().zip(other).zip(self.each_column()) {
            // A column with kx > 0 also stands for its mirror image.
            let weight = if column == 0 { 1.0 } else { 2.0 };
            let (a, difference) = (a.to_f64(), a.to_f64() - b.to_f64());
            size += weight * a * a;
            gap += weight * difference * difference;
        }
        relative(gap, size)
    }

    /// The square of a state's L2 norm.
    pub(crate) fn squared_size<S: Real>(self, state: &[S]) -> f64 {
        self.sum_of_squares(state.iter().map(|value| value.to_f64()))
    }

    /// The square of the L2 norm of a difference.
    pub(crate) fn squared_gap<S: Real>(self, state: &[S], other: &[S]) -> f64 {
        self.sum_of_squares(state.iter().zip(other).map(|(a, b)| a.to_f64() - b.to_f64()))
    }

    fn sum_of_squares(self, values: impl Iterator<Item = f64>) -> f64 {
        // A column with kx > 0 also stands for its mirror image.
        let (mut single, mut mirrored) = (0.0, 0.0);
        for (value, column) in values.zip(self.each_column()) {
            if column == 0 {
                single += value * value;
            } else {
                mirrored += value * value;
            }
        }
        single + 2.0 * mirrored
    }
}

/// A relative distance, from the squares of a gap and of a size. NaN if either is not finite.
pub(crate) fn relative(gap: f64, size: f64) -> f64 {
    if !(size + gap).is_finite() {
        f64::NAN
    } else if size > 0.0 {
        libm::sqrt(gap / size)
    } else {
        f64::from(gap > 0.0)
    }
}

impl TryFrom<(usize, usize)> for Grid {
    type Error = Error;
    fn try_from((dims, points): (usize, usize)) -> Result<Self, Error> {
        if BOXES && dims >> LAYER_SHIFT > 0 {
            return Self::cuboid([points, dims % (1 << LAYER_SHIFT), dims >> LAYER_SHIFT]);
        }
        if dims > 2 { Self::rectangle(points, dims) } else { Self::new(dims, points) }
    }
}

/// A rectangle gives its rows in place of its dimensions, and a box its rows and its layers.
impl From<Grid> for (usize, usize) {
    fn from(grid: Grid) -> Self {
        if grid.layers() > 1 {
            return (grid.rows + (grid.layers() << LAYER_SHIFT), grid.points);
        }
        (if grid.dims == 2 && grid.rows != grid.points { grid.rows } else { grid.dims() }, grid.points)
    }
}

/// The parts of an equation that stay fixed through a run.
///
/// ```
/// use parawave_core::{Grid, Physics};
///
/// let mut physics = Physics::new(Grid::of::<1, 64>());
/// physics.length = core::f64::consts::PI;
/// assert_eq!(physics.mode((3, 0)).kx, 6.0);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Physics {
    /// The grid.
    pub grid: Grid,
    /// The periodic domain's length in x.
    pub length: f64,
    /// The wave speed `c`.
    pub wave_speed: f64,
    /// `μ` in the damping `μ |k|^p`.
    pub viscosity: f64,
    /// `p` in the damping `μ |k|^p`.
    pub viscosity_order: f64,
    /// States are stored divided by this, which keeps them of order one.
    pub amplitude: f64,
    /// A model's own constants, which [`Model::PARAMETERS`](crate::model::Model::PARAMETERS) names.
    pub parameters: [f64; 4],
    /// The domain's length in y over its length in x. On the wire it travels in [`Extras`](crate::wire::Extras).
    #[serde(skip, default = "square")]
    pub aspect: f64,
    /// The domain's length in z over its length in x.
    #[serde(skip, default = "square")]
    pub aspect_z: f64,
}

fn square() -> f64 {
    1.0
}

impl Physics {
    /// The paper's settings: length 2π, wave speed 1 and damping `1e-4 |k|⁴`.
    pub const fn new(grid: Grid) -> Self {
        let (amplitude, parameters, aspect) = (1.0, [0.0; 4], 1.0);
        Self {
            grid,
            length: TAU,
            wave_speed: 1.0,
            viscosity: 1e-4,
            viscosity_order: 4.0,
            amplitude,
            parameters,
            aspect,
            aspect_z: 1.0,
        }
    }

    /// The lowest wavenumber, `2π / length`.
    pub fn fundamental(&self) -> f64 {
        TAU / self.length
    }

    /// The mode with `i` waves across the domain in x and `j` in y.
    pub fn mode(&self, (i, j): (i32, i32)) -> Mode<'_> {
        let (i, j) = (f64::from(i), f64::from(j) / self.aspect);
        Mode { i, j, l: 0.0, kx: i * self.fundamental(), ky: j * self.fundamental(), kz: 0.0, physics: self }
    }

    /// The mode with so many waves across the domain in x, y and z.
    #[inline]
    pub fn mode_with(&self, [i, j, l]: [i32; 3]) -> Mode<'_> {
        let l = if BOXES { f64::from(l) / self.aspect_z } else { 0.0 };
        Mode { l, kz: if BOXES { l * self.fundamental() } else { 0.0 }, ..self.mode((i, j)) }
    }

    /// A stored mode.
    #[inline]
    pub fn stored(&self, mode: usize) -> Mode<'_> {
        self.mode_with(self.grid.waves(mode))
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
        require(positive(self.length) && positive(self.aspect), Error::Setting("length"))?;
        require(!BOXES || positive(self.aspect_z), Error::Setting("length"))?;
        require(positive(self.amplitude), Error::Setting("amplitude"))?;
        require(self.wave_speed.is_finite(), Error::Setting("wave speed"))?;
        require(self.viscosity >= 0.0 && self.viscosity_order >= 0.0, Error::Setting("viscosity"))
    }
}

/// One Fourier mode, `exp(i (kx x + ky y + kz z))`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Mode<'a> {
    /// `kx` over [`Physics::fundamental`]: the waves across the domain in x.
    pub i: f64,
    /// `ky` over [`Physics::fundamental`]: on a square, the waves across the domain in y.
    pub j: f64,
    /// `kz` over [`Physics::fundamental`].
    pub l: f64,
    /// The wavenumber in x.
    pub kx: f64,
    /// The wavenumber in y.
    pub ky: f64,
    /// The wavenumber in z.
    pub kz: f64,
    /// The run's constants.
    pub physics: &'a Physics,
}

impl Mode<'_> {
    /// `|k|`.
    pub fn magnitude(&self) -> f64 {
        let in_plane = self.kx * self.kx + self.ky * self.ky;
        libm::sqrt(if BOXES { in_plane + self.kz * self.kz } else { in_plane })
    }
}
