//! The initial states that have names.

use std::f64::consts::TAU;

use super::Case;
use crate::error::{Result, ensure};
use crate::fields::random::Random;
use crate::fields::spectrum::{analyse, filtered, own_corner, own_sizes, synthesise};
use crate::fields::{Edition, Z, largest};

pub const NAMES: [&str; 4] = ["gaussian", "vortex", "jet", "turbulence"];

/// The named state on the case's grid, in a file's units.
pub fn values(case: &Case, name: &str, seed: u32) -> Result<Vec<f64>> {
    let (grid, length, aspect) = (case.grid(), case.equation.physics.length, case.equation.physics.aspect);
    // `shape` takes the offset from the centre, over the domain's length.
    let sample = |shape: &mut dyn FnMut([f64; 3]) -> f64| -> Vec<f64> {
        let offset = |index: usize, len: usize| if len > 1 { index as f64 / len as f64 - 0.5 } else { 0.0 };
        let ([nx, ny, nz], corner) = (own_sizes(grid), own_corner(grid));
        let offsets = |cell: usize| {
            let point = [cell % nx, cell / nx % ny, cell / (nx * ny)];
            [0, 1, 2].map(|axis| offset(corner[axis] + point[axis], grid.sizes()[axis]))
        };
        (0..nx * ny * nz).map(|cell| shape(offsets(cell))).collect()
    };
    if name == "gaussian" {
        // In physical units it covers the share of the domain that it does in the paper's, and leaves the bottom wet.
        let physical = case.units.physical().filter(|_| case.edition != Edition::First);
        let (length, size) = physical.map_or((length, 1.0), |physical| (TAU, f64::min(1.0, 0.1 * physical.depth)));
        let value = |field, squared: f64| match case.equation.model() {
            Some(model) => size * (model.initial)(field, squared),
            None => f64::from(field == case.equation.height) * libm::exp(-2.0 * squared),
        };
        let tall = case.equation.physics.aspect_z;
        let squared = |[x, y, z]: [f64; 3]| (x * x + y * y * aspect * aspect + z * z * tall * tall) * length * length;
        let field = |field| sample(&mut |offsets| value(field, squared(offsets)));
        return Ok((0..case.scales.len()).flat_map(field).collect());
    }
    ensure!(
        case.equation.is_shallow_water(),
        "--initial {name} is a state of shallow-water: use gaussian, formulas or a file"
    );
    let mut random = Random::new(seed.into());
    let stream = sample(&mut |[x, y, _]| match name {
        "vortex" => libm::exp(-50.0 * (x * x + y * y * aspect * aspect) / aspect.min(1.0).powi(2)),
        // Two opposed jets along y, with a slight meander for the instability to grow from.
        "jet" => libm::tanh(4.0 * libm::cos(TAU * x + 0.01 * libm::sin(2.0 * TAU * y))),
        _ => random.signed(),
    });
    let mut stream = analyse(grid, &stream);
    if name == "turbulence" {
        let band = |k_squared: f64| k_squared * libm::exp(-k_squared / 12.0);
        stream = filtered(grid, &stream, |[i, j, _]| {
            Z::new(band(f64::from(i).powi(2) + f64::from(j).powi(2) / (aspect * aspect)), 0.0)
        });
    }
    Ok(balanced(case, &stream))
}

/// The geostrophic flow with this stream function, whose largest speed or height is of order one.
fn balanced(case: &Case, height: &[f64]) -> Vec<f64> {
    let physics = &case.equation.physics;
    let (grid, slope) = (physics.grid, physics.wave_speed * physics.fundamental());
    let v1 = filtered(grid, height, |[_, j, _]| Z::new(0.0, -slope * f64::from(j) / physics.aspect));
    let v2 = filtered(grid, height, |[i, ..]| Z::new(0.0, slope * f64::from(i)));
    let mut values = synthesise(grid, &[&v1, &v2, height].concat(), 1);
    let largest = largest(&values);
    // In physical units that would be a metre a second, whatever the depth. There it is a tenth of the wave speed.
    let wanted = case.units.physical().map_or(1.0, |physical| 0.1 * physical.coriolis * physics.wave_speed);
    let cells = values.len() / 3;
    for (field, scale) in values.chunks_mut(cells).zip(&case.scales) {
        field.iter_mut().for_each(|value| *value *= wanted / largest / scale);
    }
    values
}
