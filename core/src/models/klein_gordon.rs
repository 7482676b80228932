use crate::prelude::*;

/// Klein-Gordon: `a_t = Ω b / ε` and `b_t = -Ω a / ε - Ω⁻¹(a²)`, with `Ω = sqrt(1 - ∂xx)`.
pub struct KleinGordon;

impl Model for KleinGordon {
    const NAME: &'static str = "klein-gordon";
    const DIMS: usize = 1;
    const FIELDS: &'static [&'static str] = &["a", "b"];

    type Fields<T: Item> = [T; 2];
    type Waves<T: Item> = [T; 1];
    type Symbols<T: Item> = [T; 1];
    type Factors<T: Item> = [T; 1];
    type Products<T: Item> = [T; 1];

    fn frequencies(mode: &Mode) -> [f64; 1] {
        [libm::sqrt(1.0 + mode.kx * mode.kx)]
    }

    fn symbols(mode: &Mode) -> [f64; 1] {
        [1.0 / Self::frequencies(mode)[0]]
    }

    #[inline(always)]
    fn waves<L: Lane>(_: [L; 1], [turn]: [Turn<L>; 1], [a, b]: [Complex<L>; 2]) -> [Complex<L>; 2] {
        turn.exchange(a, b)
    }

    #[inline(always)]
    fn lift<L: Lane>(_: [L; 1], [a, _]: [Complex<L>; 2]) -> [Complex<L>; 1] {
        [a]
    }

    #[inline(always)]
    fn products<L: Lane>([a]: [L; 1]) -> [L; 1] {
        [a * a]
    }

    #[inline(always)]
    fn project<L: Lane>([inverse_omega]: [L; 1], [square]: [Complex<L>; 1]) -> [Complex<L>; 2] {
        [square.zero(), square * inverse_omega]
    }

    fn gain(physics: &Physics) -> Option<f64> {
        Some(physics.amplitude)
    }

    fn energy_weight(mode: &Mode, _: usize) -> f64 {
        1.0 + mode.kx * mode.kx
    }

    fn nonlinear_energy(_: &Physics, epsilon: f64, [a, _]: [f64; 2]) -> f64 {
        epsilon * a * a * a / 3.0
    }
}
