//! Whether this core's arithmetic is IEEE's, on which the desktop's bits rest.

use core::hint::black_box;

/// The checks of one format, each against the result that IEEE 754 fixes. No operand is known to the compiler.
macro_rules! conforms {
    ($float:ty) => {{
        let [one, three, epsilon, least] = black_box([1.0, 3.0, <$float>::EPSILON, <$float>::MIN_POSITIVE]);
        let bits = |value: $float| value.to_bits();
        let least_bits = bits(<$float>::MIN_POSITIVE);
        let (half_digit, subnormal) = (black_box(0.5 * epsilon), black_box(<$float>::from_bits(least_bits / 4)));
        [
            // A tie goes to the even neighbour, on either side of zero.
            bits(one + half_digit) == bits(1.0),
            bits(one + three * half_digit) == bits(1.0) + 2,
            bits(-one - half_digit) == bits(-1.0),
            // Subnormals are neither made zero nor read as zero.
            bits(least * black_box(0.25)) == least_bits / 4,
            bits(least - subnormal) == least_bits / 4 * 3,
            bits(subnormal * black_box(4.0)) == least_bits,
            // A product is rounded before it is added.
            bits((one + epsilon) * (one - epsilon) - one) == 0,
            bits(one / three) == bits(1.0 / 3.0),
            (black_box(<$float>::NAN) + one).is_nan(),
        ]
        .iter()
        .all(|&holds| holds)
    }};
}

/// Whether the calling core will compute the desktop's bits.
///
/// It fails where subnormals are flushed to zero, where rounding is not to nearest, and where an application has put other
/// floating-point routines in the place of Rust's. Each core has its own modes, so call it on each.
///
/// ```
/// assert!(parawave_core::solver::self_test());
/// ```
#[inline] // So that it is compiled with the caller's instructions, as the generic kernels are.
pub fn self_test() -> bool {
    let least = black_box(f32::from_bits(1));
    let converts = (black_box(f64::from(least)) as f32).to_bits() == 1 && black_box(0.1f64) as f32 == 0.1;
    let has_roots = libm::sqrt(black_box(2.0)) == core::f64::consts::SQRT_2
        && libm::sqrtf(black_box(2.0)) == core::f32::consts::SQRT_2;
    conforms!(f32) && conforms!(f64) && converts && has_roots
}
