//! The last pass of a signal in thirds, which is left to whoever works on its points.

use core::cell::Cell;

use super::butterfly::{parts_of, points_of};
use crate::number::{Complex, Lane};

/// The radix-3 pass of a signal in thirds, from row `from` to row `to`: to points going `UP`, and else to parts.
#[inline(always)]
pub fn radix_three<L: Lane, const UP: bool>(from: &[Cell<Complex<L>>], to: &[Cell<Complex<L>>]) {
    let third = from.len() / 3;
    let inputs = from[..third].iter().zip(&from[third..]).zip(&from[2 * third..]);
    for (((real, even), odd), ((a, b), c)) in inputs.zip(to[..third].iter().zip(&to[third..]).zip(&to[2 * third..])) {
        let [first, second, last] = of_three::<L, UP>([real.get(), even.get(), odd.get()]);
        a.set(first);
        b.set(second);
        c.set(last);
    }
}

/// That pass on one value from each third.
#[inline(always)]
pub fn of_three<L: Lane, const UP: bool>([real, even, odd]: [Complex<L>; 3]) -> [Complex<L>; 3] {
    let (even, odd) = ([real.re, even.re, even.im], [real.im, odd.re, odd.im]);
    let (even, odd) = if UP { (points_of(even), points_of(odd)) } else { (parts_of(even), parts_of(odd)) };
    [Complex::new(even[0], odd[0]), Complex::new(even[1], even[2]), Complex::new(odd[1], odd[2])]
}
