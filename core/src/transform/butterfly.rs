//! Short transforms held in registers, in natural order. `UP` selects the positive exponent.

use core::f64::consts::FRAC_1_SQRT_2;

use crate::number::{Complex, Lane, Precision, Real};

const SIN_THIRD: f64 = 0.866_025_403_784_438_6;
const FIFTH: Complex<f64> = Complex::new(0.309_016_994_374_947_45, 0.951_056_516_295_153_5);
const TWO_FIFTHS: Complex<f64> = Complex::new(-0.809_016_994_374_947_5, 0.587_785_252_292_473_1);
const SIXTEENTH: Complex<f64> = Complex::new(0.923_879_532_511_286_7, 0.382_683_432_365_089_8);

#[inline(always)]
pub fn three<const UP: bool, L: Lane>([a, b, c]: [Complex<L>; 3]) -> [Complex<L>; 3] {
    let sum = b + c;
    let (first, second) = (a - sum.times(0.5)).plus_minus_i::<UP>((b - c).times(SIN_THIRD));
    [a + sum, first, second]
}

/// The three points `a + 2 Re(w^-s (re + i im))`, with `w` the cube root of unity.
#[inline(always)]
pub fn points_of<L: Lane>([a, re, im]: [L; 3]) -> [L; 3] {
    let (middle, spread) = (a - re, im.times(2.0 * SIN_THIRD));
    [a + re.times(2.0), middle + spread, middle - spread]
}

/// Three times the inverse of [`points_of`].
#[inline(always)]
pub fn parts_of<L: Lane>([a, b, c]: [L; 3]) -> [L; 3] {
    let sum = b + c;
    [a + sum, a - sum.times(0.5), (b - c).times(SIN_THIRD)]
}

/// [`three`] of `[a, b, 0]`.
#[inline(always)]
pub fn two_of_three<const UP: bool, L: Lane>(a: Complex<L>, b: Complex<L>) -> [Complex<L>; 3] {
    let (first, second) = (a - b.times(0.5)).plus_minus_i::<UP>(b.times(SIN_THIRD));
    [a + b, first, second]
}

#[inline(always)]
pub fn four<const UP: bool, L: Lane>(values: [Complex<L>; 4]) -> [Complex<L>; 4] {
    // A microcontroller makes a call for each sum in f64, so one more call costs little time and saves much flash.
    match cfg!(all(feature = "compact", target_os = "none")) && matches!(L::Scalar::PRECISION, Precision::F64) {
        true => four_by_call::<UP, L>(values),
        false => four_in_place::<UP, L>(values),
    }
}

#[inline(never)]
fn four_by_call<const UP: bool, L: Lane>(values: [Complex<L>; 4]) -> [Complex<L>; 4] {
    four_in_place::<UP, L>(values)
}

#[inline(always)]
fn four_in_place<const UP: bool, L: Lane>([a, b, c, d]: [Complex<L>; 4]) -> [Complex<L>; 4] {
    let (even, odd) = (a + c, b + d);
    let (first, third) = (a - c).plus_minus_i::<UP>(b - d);
    [even + odd, first, even - odd, third]
}

#[inline(always)]
pub fn five<const UP: bool, L: Lane>([a, b, c, d, e]: [Complex<L>; 5]) -> [Complex<L>; 5] {
    let (outer_sum, inner_sum) = (b + e, c + d);
    let (outer_difference, inner_difference) = (b - e, c - d);
    let cosines = a + outer_sum.times(FIFTH.re) + inner_sum.times(TWO_FIFTHS.re);
    let sines = outer_difference.times(FIFTH.im) + inner_difference.times(TWO_FIFTHS.im);
    let (first, fourth) = cosines.plus_minus_i::<UP>(sines);
    let cosines = a + outer_sum.times(TWO_FIFTHS.re) + inner_sum.times(FIFTH.re);
    let sines = outer_difference.times(TWO_FIFTHS.im) - inner_difference.times(FIFTH.im);
    let (second, third) = cosines.plus_minus_i::<UP>(sines);
    [a + outer_sum + inner_sum, first, second, third, fourth]
}

#[inline(always)]
fn eighth_turn<const UP: bool, L: Lane>(z: Complex<L>) -> Complex<L> {
    z.plus_minus_i::<UP>(z).0.times(FRAC_1_SQRT_2)
}

#[inline(always)]
fn quarter_turn<const UP: bool, L: Lane>(z: Complex<L>) -> Complex<L> {
    if UP { z.times_i() } else { Complex::new(z.im, -z.re) }
}

#[inline(always)]
pub fn eight<const UP: bool, L: Lane>(x: &mut [Complex<L>; 8]) {
    let even = four::<UP, L>([x[0], x[2], x[4], x[6]]);
    let odd = four::<UP, L>([x[1], x[3], x[5], x[7]]);
    let first = eighth_turn::<UP, L>(odd[1]);
    (x[0], x[4]) = (even[0] + odd[0], even[0] - odd[0]);
    (x[1], x[5]) = (even[1] + first, even[1] - first);
    (x[2], x[6]) = even[2].plus_minus_i::<UP>(odd[2]);
    (x[3], x[7]) = even[3].plus_minus_i::<UP>(eighth_turn::<UP, L>(odd[3]));
}

#[inline(always)]
pub fn sixteen<const UP: bool, L: Lane>(x: &mut [Complex<L>; 16]) {
    let one = SIXTEENTH.narrow();
    let three = Complex::new(SIXTEENTH.im, SIXTEENTH.re).narrow();
    let nine = (-SIXTEENTH).narrow();
    let a = four::<UP, L>([x[0], x[4], x[8], x[12]]);
    let b = four::<UP, L>([x[1], x[5], x[9], x[13]]);
    let b = [b[0], b[1].twiddle::<UP>(one), eighth_turn::<UP, L>(b[2]), b[3].twiddle::<UP>(three)];
    let c = four::<UP, L>([x[2], x[6], x[10], x[14]]);
    let c3 = quarter_turn::<UP, L>(eighth_turn::<UP, L>(c[3]));
    let c = [c[0], eighth_turn::<UP, L>(c[1]), quarter_turn::<UP, L>(c[2]), c3];
    let d = four::<UP, L>([x[3], x[7], x[11], x[15]]);
    let d2 = quarter_turn::<UP, L>(eighth_turn::<UP, L>(d[2]));
    let d = [d[0], d[1].twiddle::<UP>(three), d2, d[3].twiddle::<UP>(nine)];
    for k in 0..4 {
        [x[k], x[k + 4], x[k + 8], x[k + 12]] = four::<UP, L>([a[k], b[k], c[k], d[k]]);
    }
}
