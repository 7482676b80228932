//! The passes of radix 3 and 5. They cut a transform into shorter ones whose length is a power of two.
//!
//! A pass of radix `r` works on runs of `r` *spans*. Going up, it leaves in each span the modes of every `r`-th point.

use super::{butterfly, root};
use crate::number::{Complex, Lane, Real, vectorized};

/// The largest power of two that divides a length.
#[inline(always)]
pub const fn power_of_two_in(len: usize) -> usize {
    1 << len.trailing_zeros()
}

/// Whether a length has no prime factor above 5.
pub fn is_smooth(len: usize) -> bool {
    len > 0 && passes(len).last().map_or(len, |pass| pass.span).is_power_of_two()
}

#[derive(Clone, Copy)]
pub struct Pass {
    pub radix: usize,
    pub span: usize,
}

impl Pass {
    /// The first pass of a transform on its way up, unless it has none.
    fn first(len: usize) -> Option<Self> {
        let radix = [5, 3].into_iter().find(|&radix| len.is_multiple_of(radix))?;
        Some(Self { radix, span: len / radix })
    }

    /// Where its twiddle factors lie. Those of the shortest pass come first.
    fn factors(self) -> core::ops::Range<usize> {
        let skipped = power_of_two_in(self.span);
        self.span - skipped..self.radix * self.span - skipped
    }
}

/// The passes of a transform on its way up.
pub fn passes(len: usize) -> impl Iterator<Item = Pass> {
    core::iter::successors(Pass::first(len), |pass| Pass::first(pass.span))
}

/// The twiddle factors of all passes.
pub const fn factors(len: usize) -> usize {
    len - power_of_two_in(len)
}

pub fn fill<S: Real>(len: usize, twiddles: &mut [Complex<S>]) {
    for pass in passes(len) {
        fill_pass(pass, &mut twiddles[pass.factors()]);
    }
}

/// The twiddle factors of one pass, butterfly by butterfly.
pub fn fill_pass<S: Real>(pass: Pass, twiddles: &mut [Complex<S>]) {
    for (index, factors) in twiddles.chunks_exact_mut(pass.radix - 1).enumerate() {
        for (power, factor) in (1..).zip(factors) {
            *factor = root(power * index, pass.radix * pass.span).narrow();
        }
    }
}

/// All passes, for each whole run of `len` values. Going down they come in the opposite order.
pub fn transform<const UP: bool, L: Lane>(len: usize, twiddles: &[Complex<L::Scalar>], values: &mut [Complex<L>]) {
    let Some(pass) = Pass::first(len) else { return };
    let whole = values.len() / len * len;
    let values = &mut values[..whole];
    if !UP {
        transform::<UP, L>(pass.span, twiddles, values);
    }
    run::<UP, L>(pass, &twiddles[pass.factors()], values);
    if UP {
        transform::<UP, L>(pass.span, twiddles, values);
    }
}

#[inline(never)]
fn run<const UP: bool, L: Lane>(pass: Pass, twiddles: &[Complex<L::Scalar>], values: &mut [Complex<L>]) {
    let Some(lane) = values.first().map(|value| value.re) else { return };
    vectorized!(lane, {
        for run in values.chunks_exact_mut(pass.radix * pass.span) {
            match pass.radix {
                3 => radix_three::<UP, L>(twiddles.as_chunks().0, run),
                _ => radix_five::<UP, L>(twiddles.as_chunks().0, run),
            }
        }
    });
}

#[inline(always)]
fn radix_three<const UP: bool, L: Lane>(twiddles: &[[Complex<L::Scalar>; 2]], run: &mut [Complex<L>]) {
    let [a, b, c] = split_in_three(run, twiddles.len());
    for (j, &[one, two]) in twiddles.iter().enumerate() {
        [a[j], b[j], c[j]] = if UP {
            let [x, y, z] = butterfly::three::<UP, L>([a[j], b[j], c[j]]);
            [x, y.twiddle::<UP>(one), z.twiddle::<UP>(two)]
        } else {
            butterfly::three::<UP, L>([a[j], b[j].twiddle::<UP>(one), c[j].twiddle::<UP>(two)])
        };
    }
}

#[inline(always)]
fn radix_five<const UP: bool, L: Lane>(twiddles: &[[Complex<L::Scalar>; 4]], run: &mut [Complex<L>]) {
    let [a, b, c, d, e] = split_in_five(run, twiddles.len());
    for (j, twiddles) in twiddles.iter().enumerate() {
        [a[j], b[j], c[j], d[j], e[j]] = twiddled_five::<UP, L>([a[j], b[j], c[j], d[j], e[j]], twiddles);
    }
}

/// One butterfly of a radix-5 pass, with its twiddle factors.
#[inline(always)]
pub fn twiddled_five<const UP: bool, L: Lane>(
    [a, b, c, d, e]: [Complex<L>; 5],
    &[one, two, three, four]: &[Complex<L::Scalar>; 4],
) -> [Complex<L>; 5] {
    if UP {
        let [v, w, x, y, z] = butterfly::five::<UP, L>([a, b, c, d, e]);
        [v, w.twiddle::<UP>(one), x.twiddle::<UP>(two), y.twiddle::<UP>(three), z.twiddle::<UP>(four)]
    } else {
        let (w, x) = (b.twiddle::<UP>(one), c.twiddle::<UP>(two));
        let (y, z) = (d.twiddle::<UP>(three), e.twiddle::<UP>(four));
        butterfly::five::<UP, L>([a, w, x, y, z])
    }
}

#[inline(always)]
pub fn split_in_five<T>(values: &mut [T], fifth: usize) -> [&mut [T]; 5] {
    let (a, rest) = values.split_at_mut(fifth);
    let (b, rest) = rest.split_at_mut(fifth);
    let [c, d, e] = split_in_three(rest, fifth);
    [a, b, c, d, e]
}

#[inline(always)]
pub fn split_in_three<T>(values: &mut [T], third: usize) -> [&mut [T]; 3] {
    let (a, rest) = values.split_at_mut(third);
    let (b, c) = rest.split_at_mut(third);
    [a, b, &mut c[..third]]
}
