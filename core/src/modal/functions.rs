//! Functions of the values on the grid. All come from `libm`, in f64, so their bits are the same everywhere.

use serde::{Deserialize, Serialize};

use crate::number::{Lane, Real};
use crate::time::ALL_TERMS;

/// A function of a value on the grid. Outside its domain it is not a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Function {
    Sin,
    Cos,
    Tanh,
    Exp,
    Reciprocal,
    Abs,
    Sign,
    Log,
    Sqrt,
    Tan,
    Sinh,
    Cosh,
    Sech,
    Atan,
    Erf,
}

impl Function {
    /// Whether every build has it.
    pub(super) const fn is_basic(self) -> bool {
        self as u8 <= Self::Reciprocal as u8
    }

    /// The value at `x`.
    pub fn of(self, x: f64) -> f64 {
        match self {
            Self::Sin => libm::sin(x),
            Self::Cos => libm::cos(x),
            Self::Tanh => libm::tanh(x),
            Self::Exp => libm::exp(x),
            Self::Reciprocal => x.recip(),
            _ if !ALL_TERMS => f64::NAN,
            Self::Abs => x.abs(),
            Self::Sign if x == 0.0 => 0.0,
            Self::Sign => x.signum(),
            Self::Log => libm::log(x),
            Self::Sqrt => libm::sqrt(x),
            Self::Tan => libm::tan(x),
            Self::Sinh => libm::sinh(x),
            Self::Cosh => libm::cosh(x),
            Self::Sech => libm::cosh(x).recip(),
            Self::Atan => libm::atan(x),
            Self::Erf => libm::erf(x),
        }
    }
}

/// A function of two values on the grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Binary {
    /// The first to the power of the second.
    Power,
    /// The angle of the point whose ordinate is the first.
    Atan2,
}

impl Binary {
    /// The value at `a` and `b`.
    pub fn of(self, a: f64, b: f64) -> f64 {
        match self {
            // A power could turn a lost value into 1.
            _ if !ALL_TERMS || a.is_nan() || b.is_nan() => f64::NAN,
            Self::Power => libm::pow(a, b),
            // Adding zero drops a zero's sign, which would choose between π and -π.
            Self::Atan2 => libm::atan2(a + 0.0, b + 0.0),
        }
    }
}

#[inline(always)]
pub(super) fn apply<L: Lane>(function: Function, values: L) -> L {
    let mut lanes = [L::Scalar::ZERO; 16];
    values.store(&mut lanes);
    for lane in &mut lanes[..L::WIDTH] {
        *lane = Real::from_f64(function.of(lane.to_f64()));
    }
    values.load(&lanes)
}

#[inline(always)]
pub(super) fn combine<L: Lane>(function: Binary, first: L, second: L) -> L {
    let [mut lanes, mut others] = [[L::Scalar::ZERO; 16]; 2];
    first.store(&mut lanes);
    second.store(&mut others);
    for (lane, other) in lanes[..L::WIDTH].iter_mut().zip(others) {
        *lane = Real::from_f64(function.of(lane.to_f64(), other.to_f64()));
    }
    first.load(&lanes)
}
