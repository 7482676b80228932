use crate::prelude::*;

/// Rotating shallow water in 1-D: velocities `v1` and `v2`, and height `h`.
pub struct ShallowWater;

impl Model for ShallowWater {
    const NAME: &'static str = "shallow-water";
    const DIMS: usize = 1;
    const FIELDS: &'static [&'static str] = &["v1", "v2", "h"];
    const HEIGHT: usize = 2;
    const MASS: Option<usize> = Some(2);
    const VISCOSITY: f64 = 1e-4;

    type Fields<T: Item> = [T; 3];
    type Waves<T: Item> = [T; 1];
    type Symbols<T: Item> = [T; 3];
    type Factors<T: Item> = [T; 3];
    type Products<T: Item> = [T; 3];

    fn frequencies(mode: &Mode) -> [f64; 1] {
        let gravity = mode.physics.wave_speed * mode.magnitude();
        [libm::sqrt(1.0 + gravity * gravity)]
    }

    /// The shares of rotation and of gravity in the frequency, and the wavenumber.
    fn symbols(mode: &Mode) -> [f64; 3] {
        let [omega] = Self::frequencies(mode);
        [1.0 / omega, mode.physics.wave_speed * mode.kx / omega, mode.i]
    }

    /// `v1` trades places with the departure from geostrophic balance, and the balanced part stands still.
    #[inline(always)]
    fn waves<L: Lane>([rotation, gravity, _]: [L; 3], [turn]: [Turn<L>; 1], u: [Complex<L>; 3]) -> [Complex<L>; 3] {
        let [v1, v2, h] = u;
        let [dv1, imbalance] = turn.exchange(v1, v2 * rotation - (h * gravity).times_i());
        [dv1, imbalance * rotation, (imbalance * gravity).times_i()]
    }

    #[inline(always)]
    fn lift<L: Lane>([_, _, k]: [L; 3], [v1, v2, h]: [Complex<L>; 3]) -> [Complex<L>; 3] {
        [v1, (v2 * k).times_i(), h]
    }

    #[inline(always)]
    fn products<L: Lane>([v1, vorticity, h]: [L; 3]) -> [L; 3] {
        [v1 * v1, v1 * vorticity, v1 * h]
    }

    #[inline(always)]
    fn project<L: Lane>([_, _, k]: [L; 3], [square, advection, flux]: [Complex<L>; 3]) -> [Complex<L>; 3] {
        [(square * k.times(0.5)).times_i(), advection, (flux * k).times_i()]
    }

    fn gain(physics: &Physics) -> Option<f64> {
        Some(physics.amplitude * physics.fundamental())
    }

    /// Kinetic energy is weighted by the depth, whose mean is `c / ε`.
    fn nonlinear_energy(physics: &Physics, epsilon: f64, [v1, v2, h]: [f64; 3]) -> f64 {
        0.5 * epsilon / physics.wave_speed * h * (v1 * v1 + v2 * v2)
    }
}
