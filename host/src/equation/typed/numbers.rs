//! Complex arithmetic on known values. All of it comes from `libm`, so its bits are the same everywhere.

use parawave_core::modal::{Binary, Function};

use crate::fields::{Z, ZERO};

pub const ONE: Z = Z { re: 1.0, im: 0.0 };
pub const I: Z = Z { re: 0.0, im: 1.0 };

/// `kx`, `ky` and `kz`.
pub type Wavenumbers = [f64; 3];

pub fn squared([kx, ky, kz]: Wavenumbers) -> f64 {
    kx * kx + ky * ky + kz * kz
}

pub fn raised(base: f64, power: u32) -> f64 {
    (0..power).fold(1.0, |product, _| product * base)
}

/// The product of these powers of the wavenumbers.
pub fn monomial([kx, ky, kz]: Wavenumbers, [x, y, z]: [u32; 3]) -> f64 {
    raised(kx, x) * raised(ky, y) * raised(kz, z)
}

pub fn real(value: f64) -> Z {
    Z::new(value, 0.0)
}

pub fn modulus(z: Z) -> f64 {
    libm::hypot(z.re, z.im)
}

pub fn is_finite(z: Z) -> bool {
    z.re.is_finite() && z.im.is_finite()
}

pub fn divide(a: Z, b: Z) -> Z {
    if b.im == 0.0 { Z::new(a.re / b.re, if a.im == 0.0 { 0.0 } else { a.im / b.re }) } else { a * b.recip() }
}

fn exp(z: Z) -> Z {
    if z.im == 0.0 { real(libm::exp(z.re)) } else { Z::cis(z.im) * libm::exp(z.re) }
}

pub fn sqrt(z: Z) -> Z {
    let larger = libm::sqrt(0.5 * (modulus(z) + z.re.abs()));
    match (larger == 0.0, z.re >= 0.0) {
        (true, _) => ZERO,
        (_, true) => Z::new(larger, 0.5 * z.im / larger),
        _ => Z::new(0.5 * z.im.abs() / larger, larger.copysign(z.im + 0.0)),
    }
}

pub fn power(base: Z, exponent: Z) -> Z {
    let is_whole = exponent.im == 0.0 && exponent.re == libm::round(exponent.re);
    if base.im == 0.0 && exponent.im == 0.0 && (is_whole || base.re >= 0.0) {
        real(if exponent.re == 2.0 { base.re * base.re } else { libm::pow(base.re, exponent.re) })
    } else if is_whole && (0.0..=64.0).contains(&exponent.re) {
        (0..exponent.re as u32).fold(ONE, |product, _| product * base)
    } else {
        exp(exponent * log(base))
    }
}

fn log(z: Z) -> Z {
    Z::new(libm::log(modulus(z)), libm::atan2(z.im + 0.0, z.re))
}

fn sin(z: Z) -> Z {
    Z::new(libm::sin(z.re) * libm::cosh(z.im), libm::cos(z.re) * libm::sinh(z.im))
}

fn cos(z: Z) -> Z {
    Z::new(libm::cos(z.re) * libm::cosh(z.im), -libm::sin(z.re) * libm::sinh(z.im))
}

fn tanh(z: Z) -> Z {
    // The exponential must not overflow.
    if z.re > 0.0 { -tanh(-z) } else { ONE - (exp(z * 2.0) + ONE).recip() * 2.0 }
}

/// A function of one value that can be typed.
#[derive(Clone, Copy, PartialEq)]
pub enum Unary {
    Conj,
    Abs2,
    Real,
    Imag,
    Of(Function),
}

/// Each with its name.
pub const UNARY: [(&str, Unary); 18] = [
    ("conj", Unary::Conj),
    ("abs2", Unary::Abs2),
    ("real", Unary::Real),
    ("imag", Unary::Imag),
    ("abs", Unary::Of(Function::Abs)),
    ("sign", Unary::Of(Function::Sign)),
    ("sqrt", Unary::Of(Function::Sqrt)),
    ("exp", Unary::Of(Function::Exp)),
    ("log", Unary::Of(Function::Log)),
    ("sin", Unary::Of(Function::Sin)),
    ("cos", Unary::Of(Function::Cos)),
    ("tan", Unary::Of(Function::Tan)),
    ("atan", Unary::Of(Function::Atan)),
    ("sinh", Unary::Of(Function::Sinh)),
    ("cosh", Unary::Of(Function::Cosh)),
    ("tanh", Unary::Of(Function::Tanh)),
    ("sech", Unary::Of(Function::Sech)),
    ("erf", Unary::Of(Function::Erf)),
];

impl Unary {
    pub fn named(name: &str) -> Option<Self> {
        UNARY.iter().find(|known| known.0 == name).map(|known| known.1)
    }

    /// Its principal value.
    pub fn of(self, z: Z) -> Z {
        match self {
            Self::Conj => Z::new(z.re, 0.0 - z.im),
            Self::Abs2 => real(z.norm_sqr()),
            Self::Real => real(z.re),
            Self::Imag => real(z.im),
            Self::Of(Function::Sqrt) => sqrt(z),
            Self::Of(Function::Log) => log(z),
            Self::Of(function) if z.im == 0.0 => real(function.of(z.re)),
            Self::Of(function) => of_complex(function, z),
        }
    }
}

fn of_complex(function: Function, z: Z) -> Z {
    match function {
        Function::Abs => real(modulus(z)),
        Function::Sign => z * modulus(z).recip(),
        Function::Exp => exp(z),
        Function::Sin => sin(z),
        Function::Cos => cos(z),
        Function::Tan => -tanh(z.times_i()).times_i(),
        Function::Atan => (log(ONE - z.times_i()) - log(ONE + z.times_i())).times_i() * 0.5,
        Function::Sinh => -sin(z.times_i()).times_i(),
        Function::Cosh => cos(z.times_i()),
        Function::Tanh => tanh(z),
        Function::Sech => (exp(z) + exp(-z)).recip() * 2.0,
        _ => real(f64::NAN),
    }
}

/// An operation on two values.
#[derive(Clone, Copy, PartialEq)]
pub enum Pair {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Atan2,
}

impl Pair {
    /// The one that joins a part to a sum or to a product.
    pub fn joining(is_sum: bool, is_inverse: bool) -> Self {
        match (is_sum, is_inverse) {
            (true, false) => Self::Add,
            (true, true) => Self::Subtract,
            (false, false) => Self::Multiply,
            (false, true) => Self::Divide,
        }
    }

    #[inline]
    pub fn of(self, a: Z, b: Z) -> Z {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => divide(a, b),
            Self::Power => power(a, b),
            Self::Atan2 if a.im == 0.0 && b.im == 0.0 => real(Binary::Atan2.of(a.re, b.re)),
            Self::Atan2 => real(f64::NAN),
        }
    }
}
