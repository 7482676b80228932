use core::ops::{Add, Mul, Neg, Sub};

use fixed::types::I32F32;

use super::{Precision, Real};

/// Fixed point with 32 integer and 32 fraction bits, for cores without an FPU.
///
/// Overflow never wraps. It gives a reserved value that spreads through arithmetic as NaN does, and
/// that widens to NaN. Products are rounded to nearest, so each is within 2⁻³³ of the exact one.
///
/// ```
/// use parawave_core::number::{Fixed, Real};
///
/// let large = Fixed::from_f64(1e6);
/// assert_eq!((large * Fixed::from_f64(0.5)).to_f64(), 5e5);
/// assert!((large * large).to_f64().is_nan());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fixed(I32F32);

const ONE: f64 = (1u64 << 32) as f64;

impl Fixed {
    const OVERFLOW: Self = Self(I32F32::MIN);

    #[inline(always)]
    fn checked(self, other: Self, result: Option<I32F32>) -> Self {
        match result {
            Some(value) if self != Self::OVERFLOW && other != Self::OVERFLOW => Self(value),
            _ => Self::OVERFLOW,
        }
    }
}

impl Real for Fixed {
    const ZERO: Self = Self(I32F32::ZERO);
    const PRECISION: Precision = Precision::Fixed;

    // Plain arithmetic, so that a model's constants fold at compile time.
    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        if value.abs() < ONE / 2.0 {
            Self(I32F32::from_bits((value * ONE + 0.5f64.copysign(value)) as i64))
        } else {
            Self::OVERFLOW
        }
    }

    fn to_f64(self) -> f64 {
        if self == Self::OVERFLOW { f64::NAN } else { self.0.to_bits() as f64 / ONE }
    }

    fn to_word(self) -> u64 {
        self.0.to_bits().cast_unsigned()
    }

    fn from_word(word: u64) -> Self {
        Self(I32F32::from_bits(word.cast_signed()))
    }
}

impl Add for Fixed {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        self.checked(other, self.0.checked_add(other.0))
    }
}

impl Sub for Fixed {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        self.checked(other, self.0.checked_sub(other.0))
    }
}

impl Neg for Fixed {
    type Output = Self;
    /// The reserved value is its own negative.
    #[inline]
    fn neg(self) -> Self {
        Self(self.0.wrapping_neg())
    }
}

impl Mul for Fixed {
    type Output = Self;
    #[cfg_attr(not(target_os = "none"), inline)]
    #[cfg_attr(target_os = "none", inline(never))]
    fn mul(self, other: Self) -> Self {
        // `I32F32`'s own product rounds down, and that bias would add up over thousands of steps.
        let nearest = (self.0.wide_mul(other.0).to_bits() + (1 << 31)) >> 32;
        self.checked(other, i64::try_from(nearest).ok().map(I32F32::from_bits))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn overflow_spreads_and_never_wraps() {
        let (large, zero) = (Fixed::from_f64(2e9), Fixed::ZERO);
        for lost in [large + large, -large - large, large * large, Fixed::from_f64(3e9), Fixed::from_f64(f64::NAN)] {
            for result in [lost, -lost, lost * zero, lost + large, large + lost, -large - lost] {
                assert!(result.to_f64().is_nan());
            }
        }
    }

    #[test]
    fn products_round_to_nearest() {
        for step in -500..500 {
            let (a, b) = (Fixed::from_f64(f64::from(step) * 0.0123), Fixed::from_f64(0.777));
            assert!(((a * b).to_f64() - a.to_f64() * b.to_f64()).abs() <= 0.500_01 / ONE);
        }
    }
}
