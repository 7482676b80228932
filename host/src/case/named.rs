//! The initial states that have names.

use std::f64::consts::TAU;

use super::Case;
use crate::equation::Z;
use crate::error::{Result, ensure};
use crate::random::Random;
use crate::spectrum::{analyse, filtered, synthesise};

pub const NAMES: [&str; 4] = ["gaussian", "vortex", "jet", "turbulence"];

/// The named state on the case's grid, in a file's units.
pub fn values(case: &Case) -> Result<Vec<f64>> {
    let (grid, length) = (case.physics.grid, case.physics.length);
    let name = case.options.initial.as_deref().and_then(|name| name.to_str()).unwrap_or_default();
    // `shape` takes the offset from the centre, over the domain's length.
    let sample = |shape: &mut dyn FnMut(f64, f64) -> f64| -> Vec<f64> {
        let offset = |index: usize, len: usize| if len > 1 { index as f64 / len as f64 - 0.5 } else { 0.0 };
        let (nx, ny) = (grid.points(), grid.rows());
        (0..nx * ny).map(|cell| shape(offset(cell % nx, nx), offset(cell / nx, ny))).collect()
    };
    if name == "gaussian" {
        let field = |field| sample(&mut |x, y| (case.equation.initial)(field, (x * x + y * y) * length * length));
        return Ok((0..case.scales.len()).flat_map(field).collect());
    }
    ensure!(case.equation.is_shallow_water(), "--initial {name} is a state of shallow-water: use gaussian or a file");
    let mut random = Random::new(case.options.seed.unwrap_or(1).into());
    let stream = sample(&mut |x, y| match name {
        "vortex" => libm::exp(-50.0 * (x * x + y * y)),
        // Two opposed jets along y, with a slight meander for the instability to grow from.
        "jet" => libm::tanh(4.0 * libm::cos(TAU * x + 0.01 * libm::sin(2.0 * TAU * y))),
        _ => random.signed(),
    });
    let mut stream = analyse(grid, &stream, grid.points(), grid.rows());
    if name == "turbulence" {
        let band = |k_squared: f64| k_squared * libm::exp(-k_squared / 12.0);
        stream = filtered(grid, &stream, |i, j| Z::new(band(i * i + j * j), 0.0));
    }
    Ok(balanced(case, &stream))
}

/// The geostrophic flow with this stream function, whose largest speed or height is of order one.
fn balanced(case: &Case, height: &[f64]) -> Vec<f64> {
    let (grid, slope) = (case.physics.grid, case.physics.wave_speed * case.physics.fundamental());
    let v1 = filtered(grid, height, |_, j| Z::new(0.0, -slope * j));
    let v2 = filtered(grid, height, |i, _| Z::new(0.0, slope * i));
    let mut values = synthesise(grid, &[&v1, &v2, height].concat(), grid.points());
    let largest = values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    // In physical units that would be a metre a second, whatever the depth. There it is a tenth of the wave speed.
    let wanted = case.options.coriolis.map_or(1.0, |f| 0.1 * f * case.physics.wave_speed);
    let cells = values.len() / 3;
    for (field, scale) in values.chunks_mut(cells).zip(&case.scales) {
        field.iter_mut().for_each(|value| *value *= wanted / largest / scale);
    }
    values
}
