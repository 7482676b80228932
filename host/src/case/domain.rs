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
    let [mut usual_x, mut usual_y] = file.map_or([64; 2], Periodic::points);
    if edition == Edition::First && dims == 2 {
        [usual_x, usual_y] = [usual_x.max(usual_y).min(512); 2];
    }
    let axis = |name: &str, given: Option<usize>, usual: usize, own: Option<usize>| {
        let (points, what) = match given {
            Some(INPUT_GRID) => {
                let own = own.ok_or_else(|| input!("--{name} input needs a file or an array as --initial"))?;
                (own, format!("--{name} input is"))
            }
            _ => (given.unwrap_or(usual), format!("--{name} is")),
        };
        let (least, most) = (Grid::LEAST_POINTS, Grid::most_points(dims));
        ensure!((least..=most).contains(&points), "{what} {points}, but in {dims}-D must be from {least} to {most}");
        Ok(points)
    };
    let along_x = || axis("grid", options.grid, usual_x, file.map(|file| file.nx));
    let along_y = || axis("grid-y", options.grid_y.or(options.grid), usual_y, file.map(|file| file.ny));
    Ok(match dims {
        0 => Grid::new(0, 1)?,
        2 => Grid::rectangle(along_x()?, along_y()?)?,
        _ => Grid::new(dims, along_x()?)?,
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
    let (nx, ny) = (grid.points(), grid.rows());
    (options.dims, options.grid) = if dims > 0 { (Some(dims), Some(nx)) } else { (None, None) };
    options.grid_y = Some(ny).filter(|_| dims == 2 && ny != nx);

    let [along_x, along_y] = file.map_or([None; 2], |file| file.lengths);
    let mut physics = Physics::new(grid);
    physics.length = *options.length.get_or_insert(along_x.unwrap_or(TAU));
    let of_the_file =
        along_x.zip(along_y).map(|(x, y)| if x == y { physics.length } else { y * (physics.length / x) }).or(along_y);
    options.length_y = options.length_y.or(of_the_file).filter(|&side| dims == 2 && side != physics.length);
    physics.aspect = options.length_y.map_or(1.0, |side| side / physics.length);
    Ok(physics)
}
