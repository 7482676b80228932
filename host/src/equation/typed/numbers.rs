//! Complex arithmetic on known values, and typed symbols. All of it comes from `libm`, so its bits are the same everywhere.

use smallvec::SmallVec;

use super::algebra::Operator;
use crate::fields::{Z, ZERO};

pub const ONE: Z = Z { re: 1.0, im: 0.0 };
pub const I: Z = Z { re: 0.0, im: 1.0 };

/// `kx`, `ky` and `kz`.
pub type Wavenumbers = [f64; 3];

fn squared([kx, ky, kz]: Wavenumbers) -> f64 {
    kx * kx + ky * ky + kz * kz
}

fn raised(base: f64, power: u32) -> f64 {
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
        exp(exponent * Z::new(libm::log(modulus(base)), libm::atan2(base.im, base.re)))
    }
}

/// A function of one value, by its name.
pub fn function(name: &str) -> Option<fn(Z) -> Z> {
    Some(match name {
        "conj" => |z| Z::new(z.re, 0.0 - z.im),
        "abs2" => |z| real(z.norm_sqr()),
        "real" => |z| real(z.re),
        "imag" => |z| real(z.im),
        "sin" => |z| {
            if z.im == 0.0 {
                real(libm::sin(z.re))
            } else {
                Z::new(libm::sin(z.re) * libm::cosh(z.im), libm::cos(z.re) * libm::sinh(z.im))
            }
        },
        "cos" => |z| {
            if z.im == 0.0 {
                real(libm::cos(z.re))
            } else {
                Z::new(libm::cos(z.re) * libm::cosh(z.im), -libm::sin(z.re) * libm::sinh(z.im))
            }
        },
        "tanh" => |z| if z.im == 0.0 { real(libm::tanh(z.re)) } else { ONE - (exp(z * 2.0) + ONE).recip() * 2.0 },
        "exp" => exp,
        "sqrt" => sqrt,
        "sech" => |z| if z.im == 0.0 { real(libm::cosh(z.re).recip()) } else { (exp(z) + exp(-z)).recip() * 2.0 },
        _ => return None,
    })
}

/// A formula in the wavenumbers, as steps for a stack.
#[derive(Clone, Default)]
pub struct Symbol(pub Vec<Step>);

#[derive(Clone, Copy)]
pub enum Step {
    Number(Z),
    /// `kx`, `ky` or `kz`, and `k`.
    Wavenumber(usize),
    Magnitude,
    Unary(fn(Z) -> Z),
    Binary(fn(Z, Z) -> Z),
}

impl Symbol {
    /// A symbol such as `1/k` is zero on the mean, as `invlap` is.
    pub fn at(&self, k: Wavenumbers) -> Z {
        let mut stack = SmallVec::<[Z; 8]>::new();
        for step in &self.0 {
            let mut pop = || stack.pop().unwrap_or(ZERO);
            let value = match *step {
                Step::Number(value) => value,
                Step::Wavenumber(axis) => real(k[axis]),
                Step::Magnitude => real(libm::sqrt(squared(k))),
                Step::Unary(function) => function(pop()),
                Step::Binary(function) => {
                    let second = pop();
                    function(pop(), second)
                }
            };
            stack.push(value);
        }
        stack.pop().filter(|&value| is_finite(value) || k != [0.0; 3]).unwrap_or(ZERO)
    }

    /// The two multipliers that keep real fields real, of which it is the first plus `i` times the second.
    pub fn parts(&self, k: Wavenumbers) -> [Z; 2] {
        let (own, mirrored) = (self.at(k), self.at(k.map(|k| -k)).conj());
        [(own + mirrored) * 0.5, (mirrored - own).times_i() * 0.5]
    }
}

impl Operator {
    /// Its value at a wavenumber, given the parts of each symbol there.
    pub fn at(&self, k: Wavenumbers, symbols: &[[Z; 2]]) -> Z {
        let mut size = monomial(k, self.derivatives);
        if self.inverse_laplacians > 0 {
            size *= raised(if squared(k) > 0.0 { -squared(k).recip() } else { 0.0 }, self.inverse_laplacians);
        }
        let value = [ONE, I, -ONE, -I][self.order() as usize % 4] * size;
        self.symbols.iter().fold(value, |value, &(symbol, is_second)| value * symbols[symbol][usize::from(is_second)])
    }
}
