//! The Gardner equation, `u_t + u_xxx / ε + (u²/2 + u³/3)_x = 0`.
#![no_std]

use parawave_core::prelude::*;

pub struct Gardner;

impl Model for Gardner {
    const NAME: &'static str = "gardner";
    const DIMS: usize = 1;
    const FIELDS: &'static [&'static str] = &["u"];
    const DEGREE: usize = 3;
    const MASS: Option<usize> = Some(0);
    const EPSILON: Option<f64> = Some(10.0);

    type Fields<T: Item> = [T; 1];
    type Waves<T: Item> = [T; 1];
    type Symbols<T: Item> = [T; 1];
    type Factors<T: Item> = [T; 1];
    type Products<T: Item> = [T; 1];

    fn frequencies(mode: &Mode) -> [f64; 1] {
        [mode.kx * mode.kx * mode.kx]
    }

    fn symbols(mode: &Mode) -> [f64; 1] {
        [mode.kx]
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
        [(u * u).times(0.5) + (u * u * u).times(1.0 / 3.0)]
    }

    #[inline(always)]
    fn project<L: Lane>([k]: [L; 1], [flux]: [Complex<L>; 1]) -> [Complex<L>; 1] {
        [(flux * k).times_i()]
    }
}
