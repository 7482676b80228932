use core::ops::{Add, Mul, Neg, Sub};

use super::{Lane, Real};

/// Four lanes in a plain array, which the compiler turns into vector instructions where the target has them.
///
/// ```
/// use parawave_core::number::{Lane, Quad};
///
/// let (mut values, lanes) = ([1.0f32, 2.0, 3.0, 4.0], Quad::ZERO);
/// (lanes.load(&values) * lanes.splat(0.5)).store(&mut values);
/// assert_eq!(values, [0.5, 1.0, 1.5, 2.0]);
/// ```
#[derive(Clone, Copy)]
#[repr(align(16))]
pub struct Quad<S>(pub(crate) [S; 4]);

impl<S: Real> Quad<S> {
    /// Zero in every lane.
    pub const ZERO: Self = Self([S::ZERO; 4]);
}

macro_rules! operators {
    ($($trait:ident $method:ident),*) => {$(
        impl<S: Real> $trait for Quad<S> {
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

impl<S: Real> Neg for Quad<S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self([-self.0[0], -self.0[1], -self.0[2], -self.0[3]])
    }
}

impl<S: Real> Lane for Quad<S> {
    type Scalar = S;
    type Square = [Self; 4];
    const WIDTH: usize = 4;

    #[inline(always)]
    fn splat(self, value: S) -> Self {
        Self([value; 4])
    }

    #[inline(always)]
    fn load(self, values: &[S]) -> Self {
        Self(
            values
                .first_chunk()
                .copied()
                .unwrap_or_else(|| core::array::from_fn(|lane| values.get(lane).copied().unwrap_or(S::ZERO))),
        )
    }

    #[inline(always)]
    fn store(self, values: &mut [S]) {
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
