use core::ops::{Add, Mul, Neg, Sub};

use super::{Lane, Real};

/// A complex number in each lane.
///
/// `num-complex` needs division and a context-free zero, which vector lanes do not offer. Scalars convert.
///
/// ```
/// use parawave_core::number::Complex;
///
/// let z: num_complex::Complex<f64> = Complex::new(1.0, 2.0).times_i().into();
/// assert_eq!(z, num_complex::Complex::new(-2.0, 1.0));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Complex<L> {
    /// The real part.
    pub re: L,
    /// The imaginary part.
    pub im: L,
}

impl<L: Lane> Complex<L> {
    /// `re + i im`.
    #[inline(always)]
    pub const fn new(re: L, im: L) -> Self {
        Self { re, im }
    }

    /// Zero, in the same lanes.
    #[inline(always)]
    pub fn zero(self) -> Self {
        Self::new(self.re.zero(), self.re.zero())
    }

    /// The conjugate.
    #[inline(always)]
    pub fn conj(self) -> Self {
        Self::new(self.re, -self.im)
    }

    /// The product with `i`.
    #[inline(always)]
    pub fn times_i(self) -> Self {
        Self::new(-self.im, self.re)
    }

    /// The product with a real constant.
    #[inline(always)]
    pub fn times(self, constant: f64) -> Self {
        Self::new(self.re.times(constant), self.im.times(constant))
    }

    #[inline(always)]
    pub(crate) fn part_mut(&mut self, imaginary: bool) -> &mut L {
        if imaginary { &mut self.im } else { &mut self.re }
    }

    /// The product with `factor` when going `UP`, and with its conjugate otherwise.
    #[inline(always)]
    pub(crate) fn twiddle<const UP: bool>(self, factor: Complex<L::Scalar>) -> Self {
        let (re, im) = (self.re.splat(factor.re), self.re.splat(factor.im));
        if UP { self * Self::new(re, im) } else { Self::new(self.re * re + self.im * im, self.im * re - self.re * im) }
    }

    /// `(self + i other, self - i other)` when going `UP`, and the two swapped otherwise.
    #[inline(always)]
    pub(crate) fn plus_minus_i<const UP: bool>(self, other: Self) -> (Self, Self) {
        let plus = Self::new(self.re - other.im, self.im + other.re);
        let minus = Self::new(self.re + other.im, self.im - other.re);
        if UP { (plus, minus) } else { (minus, plus) }
    }
}

impl<S: Real> From<Complex<S>> for num_complex::Complex<S> {
    fn from(z: Complex<S>) -> Self {
        Self::new(z.re, z.im)
    }
}

impl<S: Real> From<num_complex::Complex<S>> for Complex<S> {
    fn from(z: num_complex::Complex<S>) -> Self {
        Self::new(z.re, z.im)
    }
}

impl Complex<f64> {
    /// `1 / self`.
    pub fn recip(self) -> Self {
        self.conj() * self.norm_sqr().recip()
    }

    /// `exp(i angle)`.
    pub fn cis(angle: f64) -> Self {
        let (sin, cos) = libm::sincos(angle);
        Self::new(cos, sin)
    }

    /// The squared modulus.
    #[inline]
    pub fn norm_sqr(self) -> f64 {
        self.re * self.re + self.im * self.im
    }

    pub(crate) fn narrow<S: Real>(self) -> Complex<S> {
        Complex::new(S::from_f64(self.re), S::from_f64(self.im))
    }
}

impl<L: Lane> Add for Complex<L> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.re + other.re, self.im + other.im)
    }
}

impl<L: Lane> Sub for Complex<L> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::new(self.re - other.re, self.im - other.im)
    }
}

impl<L: Lane> Neg for Complex<L> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(-self.re, -self.im)
    }
}

impl<L: Lane> Mul for Complex<L> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::new(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)
    }
}

impl<L: Lane> Mul<L> for Complex<L> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: L) -> Self {
        Self::new(self.re * factor, self.im * factor)
    }
}
