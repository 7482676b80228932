//! The grid, the domain and its units.

use std::f64::consts::{PI, TAU};

use parawave_core::{Grid, Physics};

use super::Options;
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

/// The grid and the domain's sides. It fills in those options.
pub fn physics(
    name: &str,
    dims: usize,
    options: &mut Options,
    file: Option<&Periodic>,
    edition: Edition,
) -> Result<Physics> {
    ensure!(dims > 0 || options.grid.is_none(), "{name} is an ODE, and has no --grid");
    let [mut nx, mut ny] = file.map_or([64; 2], Periodic::points);
    if edition == Edition::First && dims == 2 {
        [nx, ny] = [nx.max(ny).min(512); 2];
    }
    let (nx, ny) = (options.grid.unwrap_or(nx), options.grid_y.or(options.grid).unwrap_or(ny));
    let refusal = |name: &str, points: usize| {
        input!(
            "--{name} is {points}, but in {dims}-D must be a power of two from 16 to {}",
            if dims == 2 { 2048 } else { 4096 }
        )
    };
    let mut grid = Grid::new(dims, if dims == 0 { 1 } else { nx }).or(Err(refusal("grid", nx)))?;
    if dims == 2 {
        grid = Grid::rectangle(nx, ny).or(Err(refusal("grid-y", ny)))?;
    }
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
