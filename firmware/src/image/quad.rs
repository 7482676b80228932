//! Four f32 lanes, which the compiler turns into RISC-V vector instructions.
#![allow(dead_code)] // Images in other precisions do without it.

use core::ops::{Add, Mul, Neg, Sub};

use parawave_core::number::Lane;

#[derive(Clone, Copy)]
#[repr(align(16))]
pub struct Quad([f32; 4]);

impl Quad {
    pub const ZERO: Self = Self([0.0; 4]);
}

macro_rules! operators {
    ($($trait:ident $method:ident),*) => {$(
        impl $trait for Quad {
            type Output = Self;

            #[inline(always)]
            fn $method(self, Self(b): Self) -> Self {
                let a = self.0;
                Self([a[0].$method(b[0]), a[1].$method(b[1]), a[2].$method(b[2]), a[3].$method(b[3])])
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul);

impl Neg for Quad {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self([-self.0[0], -self.0[1], -self.0[2], -self.0[3]])
    }
}

impl Lane for Quad {
    type Scalar = f32;
    type Square = [Self; 4];
    const WIDTH: usize = 4;

    #[inline(always)]
    fn splat(self, value: f32) -> Self {
        Self([value; 4])
    }

    #[inline(always)]
    fn load(self, values: &[f32]) -> Self {
        Self(
            values
                .first_chunk()
                .copied()
                .unwrap_or_else(|| core::array::from_fn(|lane| values.get(lane).copied().unwrap_or(0.0))),
        )
    }

    #[inline(always)]
    fn store(self, values: &mut [f32]) {
        values.iter_mut().zip(self.0).for_each(|(slot, value)| *slot = value);
    }

    #[inline(always)]
    fn transpose([a, b, c, d]: [Self; 4]) -> [Self; 4] {
        let column = |lane: usize| Self([a.0[lane], b.0[lane], c.0[lane], d.0[lane]]);
        [column(0), column(1), column(2), column(3)]
    }

    #[inline(always)]
    fn vectorize<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }
}
