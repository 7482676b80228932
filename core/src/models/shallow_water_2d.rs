use super::ShallowWater;
use crate::prelude::*;

/// Rotating shallow water in 2-D: velocities `v1` and `v2`, and height `h`.
pub struct ShallowWater2d;

impl Model for ShallowWater2d {
    const NAME: &'static str = ShallowWater::NAME;
    const DIMS: usize = 2;
    const FIELDS: &'static [&'static str] = ShallowWater::FIELDS;
    const HEIGHT: usize = ShallowWater::HEIGHT;
    const MASS: Option<usize> = ShallowWater::MASS;
    const VISCOSITY: f64 = ShallowWater::VISCOSITY;

    type Fields<T: Item> = [T; 3];
    type Waves<T: Item> = [T; 1];
    type Symbols<T: Item> = [T; 6];
    type Factors<T: Item> = [T; 4];
    type Products<T: Item> = [T; 5];

    fn frequencies(mode: &Mode) -> [f64; 1] {
        ShallowWater::frequencies(mode)
    }

    /// The shares of rotation and of gravity, the wave's direction, and its wavenumbers.
    fn symbols(mode: &Mode) -> [f64; 6] {
        let ([omega], k) = (Self::frequencies(mode), mode.magnitude());
        let (east, north) = if k > 0.0 { (mode.kx / k, mode.ky / k) } else { (1.0, 0.0) };
        [1.0 / omega, mode.physics.wave_speed * k / omega, east, north, mode.i, mode.j]
    }

    /// Along its own direction each mode is a 1-D wave.
    #[inline(always)]
    fn waves<L: Lane>(symbols: [L; 6], turns: [Turn<L>; 1], [v1, v2, h]: [Complex<L>; 3]) -> [Complex<L>; 3] {
        let [rotation, gravity, east, north, kx, _] = symbols;
        let aligned = [v1 * east + v2 * north, v2 * east - v1 * north, h];
        let [along, across, dh] = ShallowWater::waves([rotation, gravity, kx], turns, aligned);
        [along * east - across * north, along * north + across * east, dh]
    }

    #[inline(always)]
    fn lift<L: Lane>([.., kx, ky]: [L; 6], [v1, v2, h]: [Complex<L>; 3]) -> [Complex<L>; 4] {
        [v1, v2, h, (v2 * kx - v1 * ky).times_i()]
    }

    #[inline(always)]
    fn products<L: Lane>([v1, v2, h, vorticity]: [L; 4]) -> [L; 5] {
        [v1 * v1 + v2 * v2, v1 * vorticity, v2 * vorticity, v1 * h, v2 * h]
    }

    #[inline(always)]
    fn project<L: Lane>([.., kx, ky]: [L; 6], products: [Complex<L>; 5]) -> [Complex<L>; 3] {
        let [speed_squared, v1_vorticity, v2_vorticity, flux1, flux2] = products;
        let kinetic = speed_squared.times(0.5).times_i();
        [kinetic * kx - v2_vorticity, kinetic * ky + v1_vorticity, (flux1 * kx + flux2 * ky).times_i()]
    }

    fn gain(physics: &Physics) -> Option<f64> {
        ShallowWater::gain(physics)
    }

    fn nonlinear_energy(physics: &Physics, epsilon: f64, u: [f64; 3]) -> f64 {
        ShallowWater::nonlinear_energy(physics, epsilon, u)
    }
}
