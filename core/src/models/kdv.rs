use crate::prelude::*;

/// Korteweg-de Vries: `u_t + u_xxx / ε + u u_x = 0`.
pub struct Kdv;

impl Model for Kdv {
    const NAME: &'static str = "kdv";
    const DIMS: usize = 1;
    const FIELDS: &'static [&'static str] = &["u"];
    const MASS: Option<usize> = Some(0);

    type Fields<T: Item> = [T; 1];
    type Waves<T: Item> = [T; 1];
    type Symbols<T: Item> = [T; 1];
    type Factors<T: Item> = [T; 1];
    type Products<T: Item> = [T; 1];

    fn frequencies(mode: &Mode) -> [f64; 1] {
        [mode.kx * mode.kx * mode.kx]
    }

    fn symbols(mode: &Mode) -> [f64; 1] {
        [0.5 * mode.i]
    }

    #[inline(always)]
    fn waves<L: Lane>(_: [L; 1], [turn]: [Turn<L>; 1], [u]: [Complex<L>; 1]) -> [Complex<L>; 1] {
        [turn.spin(u)]
    }

    #[inline(always)]
    fn lift<L: Lane>(_: [L; 1], u: [Complex<L>; 1]) -> [Complex<L>; 1] {
        u
    }

    #[inline(always)]
    fn products<L: Lane>([u]: [L; 1]) -> [L; 1] {
        [u * u]
    }

    #[inline(always)]
    fn project<L: Lane>([half_k]: [L; 1], [square]: [Complex<L>; 1]) -> [Complex<L>; 1] {
        [(square * half_k).times_i()]
    }

    fn gain(physics: &Physics) -> Option<f64> {
        Some(physics.amplitude * physics.fundamental())
    }
}
