//! The grid, the domain and its units.

use std::f64::consts::{PI, TAU};

use parawave_core::{Grid, Physics};

use super::Options;
use super::values::INPUT_GRID;
use crate::error::{Result, ensure, input};
use crate::fields::{Edition, Periodic};

#[derive(Clone, Copy)]
pub struct Physical {
    pub coriolis: f64,
    pub gravity: f64,
    pub depth: f64,
}

#[derive(Clone, Copy)]
pub enum Units {
    Scaled,
    /// Metres and seconds.
    Physical(Physical),
}

impl Units {
    pub fn new(options: &Options) -> Result<Self> {
        match (options.coriolis, options.gravity, options.depth) {
            (Some(coriolis), Some(gravity), Some(depth)) => Ok(Self::Physical(Physical { coriolis, gravity, depth })),
            (None, None, None) => Ok(Self::Scaled),
            _ => Err(input!("physical units need all three of --coriolis, --gravity and --depth")),
        }
    }

    pub fn physical(self) -> Option<Physical> {
        if let Self::Physical(physical) = self { Some(physical) } else { None }
    }
}

/// The largest of 1, 2 and 5 times a power of ten that is at most `value`.
fn round_down(value: f64) -> f64 {
    let power = libm::floor(libm::log10(value));
    let candidates = [5, 2, 1].into_iter().filter_map(|digit| format!("{digit}e{power}").parse::<f64>().ok());
    candidates.into_iter().find(|&round| round <= value).unwrap_or(value)
}

impl Physical {
    pub fn speed(self) -> f64 {
        (self.gravity * self.depth).sqrt()
    }

    /// A slice in which the longest waves turn by a fifth of a radian, and a step in which the shortest turn by a tenth.
    pub fn slice_and_step(self, physics: &Physics) -> (f64, f64) {
        let shortest = (physics.length / physics.grid.points() as f64)
            .min(physics.length * physics.aspect / physics.grid.rows() as f64);
        let frequency = |k: f64| libm::hypot(self.coriolis, self.speed() * k);
        (round_down(0.2 / frequency(physics.fundamental())), round_down(0.1 / frequency(PI / shortest)))
    }
}

fn grid(dims: usize, options: &Options, file: Option<&Periodic>, edition: Edition) -> Result<Grid> {
    let mut usual = file.map_or([64; 3], Periodic::points);
    if edition == Edition::First && dims == 2 {
        usual = [usual[0].max(usual[1]).min(512); 3];
    }
    let along = |axis: usize| {
        let name = ["grid", "grid-y", "grid-z"][axis];
        let (points, what) = match options.points()[axis] {
            Some(INPUT_GRID) => {
                let file = file.ok_or_else(|| input!("--{name} input needs a file or an array as --initial"))?;
                (file.sizes[axis], format!("--{name} input is"))
            }
            given => (given.unwrap_or(usual[axis]), format!("--{name} is")),
        };
        let (least, most) = (Grid::LEAST_POINTS, Grid::most_points(dims));
        ensure!((least..=most).contains(&points), "{what} {points}, but in {dims}-D must be from {least} to {most}");
        Ok(points)
    };
    Ok(match dims {
        0 => Grid::new(0, 1)?,
        2 => Grid::rectangle(along(0)?, along(1)?)?,
        3 => Grid::cuboid([along(0)?, along(1)?, along(2)?])?,
        _ => Grid::new(dims, along(0)?)?,
    })
}

/// The grid and the domain's sides. It fills in those options.
pub fn physics(
    name: &str,
    dims: usize,
    options: &mut Options,
    file: Option<&Periodic>,
    edition: Edition,
) -> Result<Physics> {
    ensure!(dims > 0 || options.grid.is_none(), "{name} is an ODE, and has no --grid");
    let grid = grid(dims, options, file, edition)?;
    let [nx, ny, nz] = grid.sizes();
    (options.dims, options.grid) = if dims > 0 { (Some(dims), Some(nx)) } else { (None, None) };
    options.grid_y = Some(ny).filter(|_| dims >= 2 && ny != nx);
    options.grid_z = Some(nz).filter(|_| dims == 3 && nz != nx);

    let lengths = file.map_or([None; 3], |file| file.lengths);
    let length = *options.length.get_or_insert(lengths[0].unwrap_or(TAU));
    let aspect = |axis: usize, side: &mut Option<f64>| {
        let scaled = lengths[0].zip(lengths[axis]).map(|(x, own)| if x == own { length } else { own * (length / x) });
        *side = side.or(scaled).or(lengths[axis]).filter(|&side| axis < dims && side != length);
        side.map_or(1.0, |side| side / length)
    };
    let mut physics = Physics::new(grid);
    physics.length = length;
    physics.aspect = aspect(1, &mut options.length_y);
    physics.aspect_z = aspect(2, &mut options.length_z);
    Ok(physics)
}

/// The first point's coordinates: those that were given, or else a file's.
pub fn origin(dims: usize, options: &Options, file: Option<&Periodic>) -> Result<[f64; 3]> {
    let Some(given) = &options.origin else { return Ok(file.map_or([0.0; 3], |file| file.origin)) };
    let count = given.0.len();
    ensure!(
        count == 1 || count == dims,
        "--origin has {count} values, but the case is {dims}-D: give one, or one for each axis"
    );
    ensure!(given.0.iter().all(|value| value.abs() <= 1e30), "--origin must be from -1e30 to 1e30");
    Ok([0, 1, 2].map(|axis| if axis < dims { given.0[axis % count] } else { 0.0 }))
}
