use core::f64::consts::{PI, TAU};

use crate::prelude::*;

/// The swinging spring, an ODE in 2:1 resonance. Each rate is stored over its frequency.
pub struct Spring;

const SWINGING: f64 = PI;
const SPRINGING: f64 = TAU;
/// λ.
const COUPLING: f64 = 1.2 * SPRINGING * SPRINGING;
const FREQUENCY: [f64; 3] = [SWINGING, SWINGING, SPRINGING];

impl Model for Spring {
    const NAME: &'static str = "spring";
    const DIMS: usize = 0;
    const FIELDS: &'static [&'static str] = &["x", "y", "z", "vx", "vy", "vz"];
    const HEIGHT: usize = 2;
    const EPSILON: Option<f64> = None;

    type Fields<T: Item> = [T; 6];
    type Waves<T: Item> = [T; 2];
    type Symbols<T: Item> = [T; 2];
    type Factors<T: Item> = [T; 3];
    type Products<T: Item> = [T; 3];

    fn frequencies(_: &Mode) -> [f64; 2] {
        [SWINGING, SPRINGING]
    }

    fn symbols(_: &Mode) -> [f64; 2] {
        [-COUPLING / SWINGING, -0.5 * COUPLING / SPRINGING]
    }

    #[inline(always)]
    fn waves<L: Lane>(_: [L; 2], [swing, spring]: [Turn<L>; 2], u: [Complex<L>; 6]) -> [Complex<L>; 6] {
        let [x, vx] = swing.exchange(u[0], u[3]);
        let [y, vy] = swing.exchange(u[1], u[4]);
        let [z, vz] = spring.exchange(u[2], u[5]);
        [x, y, z, vx, vy, vz]
    }

    #[inline(always)]
    fn lift<L: Lane>(_: [L; 2], [x, y, z, ..]: [Complex<L>; 6]) -> [Complex<L>; 3] {
        [x, y, z]
    }

    #[inline(always)]
    fn products<L: Lane>([x, y, z]: [L; 3]) -> [L; 3] {
        [x * z, y * z, x * x + y * y]
    }

    #[inline(always)]
    fn project<L: Lane>([swing, spring]: [L; 2], [xz, yz, radial]: [Complex<L>; 3]) -> [Complex<L>; 6] {
        [xz.zero(), xz.zero(), xz.zero(), xz * swing, yz * swing, radial * spring]
    }

    fn gain(physics: &Physics) -> Option<f64> {
        Some(physics.amplitude)
    }

    fn unit(field: usize) -> f64 {
        if field < 3 { 1.0 } else { 1.0 / FREQUENCY[field % 3] }
    }

    fn initial(field: usize, _: f64) -> f64 {
        [0.04, 0.0, 0.08, 0.0, 0.03427, 0.0][field % 6]
    }

    fn energy_weight(_: &Mode, field: usize) -> f64 {
        FREQUENCY[field % 3] * FREQUENCY[field % 3]
    }

    fn nonlinear_energy(_: &Physics, _: f64, [x, y, z, ..]: [f64; 6]) -> f64 {
        -0.5 * COUPLING * (x * x + y * y) * z
    }
}
