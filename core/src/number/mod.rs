//! One arithmetic at any width: scalars, lanes of them, and complex numbers of either.

mod array;
mod complex;
mod fixed;
mod quad;

use core::ops::{Add, Mul, Neg, Sub};

use serde::{Deserialize, Serialize};

pub use self::fixed::Fixed;
pub use array::Array;
pub(crate) use array::{array, each, specialized, vectorized};
pub use complex::Complex;
pub use quad::Quad;

/// Plain data that can sit in a buffer and cross threads.
pub trait Item: Copy + Send + Sync + 'static {}
impl<T: Copy + Send + Sync + 'static> Item for T {}

/// A scalar, or a vector in which each lane does exactly what the scalar would.
///
/// Methods that make a value take `self` as well: a vector exists only on a processor that has
/// its instructions, so holding one proves that they are safe to use.
pub trait Lane: Item + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Neg<Output = Self> {
    /// What one lane holds.
    type Scalar: Real;
    /// `WIDTH` vectors: a square of scalars.
    type Square: Array<Self>;
    /// The number of lanes: a power of two, at most 16.
    const WIDTH: usize;

    /// `value` in every lane.
    fn splat(self, value: Self::Scalar) -> Self;
    /// The first `WIDTH` values. Lanes past the end of a shorter slice are zero.
    fn load(self, values: &[Self::Scalar]) -> Self;
    /// Writes as many lanes as fit.
    fn store(self, values: &mut [Self::Scalar]);
    /// Swaps rows and lanes.
    fn transpose(square: Self::Square) -> Self::Square;
    /// Runs `work`, which must be inlined, with this vector's instructions enabled.
    fn vectorize<R>(self, work: impl FnOnce() -> R) -> R;

    /// Asks for the memory at an address to be brought into the cache. It is only a hint, and any address will do.
    #[inline(always)]
    fn prefetch(self, _address: *const u8) {}

    /// Zero in every lane.
    #[inline(always)]
    fn zero(self) -> Self {
        self.splat(Self::Scalar::ZERO)
    }

    /// The product with a constant.
    #[inline(always)]
    fn times(self, constant: f64) -> Self {
        self * self.splat(Self::Scalar::from_f64(constant))
    }
}

/// A number format.
pub trait Real: Lane<Scalar = Self> {
    /// Zero.
    const ZERO: Self;
    /// Which format this is.
    const PRECISION: Precision;

    /// The nearest value. One that is out of range becomes infinite or not a number.
    fn from_f64(value: f64) -> Self;
    /// The value, widened.
    fn to_f64(self) -> f64;
    /// The bits, in the low `size_of::<Self>()` bytes.
    fn to_word(self) -> u64;
    /// The inverse of [`to_word`](Self::to_word).
    fn from_word(word: u64) -> Self;
}

/// The name of a number format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Precision {
    /// IEEE double precision.
    F64,
    /// IEEE single precision.
    F32,
    /// [`Fixed`].
    Fixed,
    /// States in f64, and the bulk of the work in f32, as a [`MixedEngine`](crate::modal::MixedEngine) does it.
    Mixed,
}

impl Precision {
    /// The least tolerance that rounding lets Parareal reach before every slice is exact.
    pub const fn least_tolerance(self) -> f64 {
        match self {
            Self::F64 => 2e-15,
            Self::F32 => 2e-6,
            Self::Fixed => 1e-7,
            Self::Mixed => 2e-8,
        }
    }
}

macro_rules! scalar_lane {
    ($($scalar:ty),*) => {$(
        impl Lane for $scalar {
            type Scalar = Self;
            type Square = [Self; 1];
            const WIDTH: usize = 1;

            #[inline(always)]
            fn splat(self, value: Self) -> Self {
                value
            }
            #[inline(always)]
            fn load(self, values: &[Self]) -> Self {
                values.first().copied().unwrap_or(<Self as Real>::ZERO)
            }
            #[inline(always)]
            fn store(self, values: &mut [Self]) {
                if let Some(first) = values.first_mut() {
                    *first = self;
                }
            }
            #[inline(always)]
            fn transpose(square: [Self; 1]) -> [Self; 1] {
                square
            }
            #[inline(always)]
            fn vectorize<R>(self, work: impl FnOnce() -> R) -> R {
                work()
            }
        }
    )*};
}
scalar_lane!(f64, f32, Fixed);

macro_rules! float {
    ($float:ty, $bits:ty, $precision:ident) => {
        impl Real for $float {
            const ZERO: Self = 0.0;
            const PRECISION: Precision = Precision::$precision;

            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as $float
            }
            #[inline(always)]
            fn to_f64(self) -> f64 {
                self.into()
            }
            #[inline]
            fn to_word(self) -> u64 {
                self.to_bits().into()
            }
            #[inline]
            fn from_word(word: u64) -> Self {
                Self::from_bits(word as $bits)
            }
        }
    };
}
float!(f64, u64, F64);
float!(f32, u32, F32);
