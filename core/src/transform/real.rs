//! The transform of one real signal with modes `c_k`, `|k| < m`, to and from a padded grid.
//!
//! **Two points in one.** On `2P` points, let `z_j = u_2j + i u_(2j+1)`. With `w = exp(iπ/P)`, its `P` modes are
//!
//! ```text
//! Z_q = (c_q + conj c_(P-q)) + i w^q (c_q - conj c_(P-q))
//! ```
//!
//! `mix` forms these and `unmix` undoes them. On most grids a complex transform does the rest.
//!
//! **Three times a power of two.** On `3m` points, take as zero any modes up to `m` that the signal lacks. Sort the modes by
//! their remainder on division by three:
//!
//! ```text
//! u_j = a_j + 2 Re(ζ^-j b_j)      ζ = exp(2πi/3)
//! a_j = Σ c_3q exp(2πi qj/m)      b_j = Σ c_(3i-m) exp(2πi ij/m)
//! ```
//!
//! `a` is real and `b` complex, and both have period `m`. The third remainder holds the conjugates of `b`'s modes, and
//! needs no transform. `a` goes two points in one, as above. One radix-2 pass, `halve`, parts `b` into its even and odd
//! points. That leaves three transforms of `m/2` values. The factors `ζ^-j` are constants, so the last pass has no
//! twiddles: it is [`points_of`](super::points_of), which the products supply.

use core::ops::Range;

use super::butterfly::sixteen;
use super::odd::split_in_three;
use super::power::{LEAF, Padded};
use super::{Padding, mode_or_zero, root, set_if_held};
use crate::error::Error;
use crate::grid::ANY_GRID;
use crate::memory::Memory;
use crate::number::{Complex, Lane, Real, vectorized};

/// The transform of one real signal.
pub struct RealFft<L: Lane, A: Memory> {
    pub(super) inner: Padded<L, A>,
    pub(super) modes: usize,
    /// `i w^q`, with `w` the real signal's root of unity, and the same times half the scale.
    mixing: A::Buffer<[Complex<L::Scalar>; 2]>,
    /// `w^i`, for the odd points of the complex signal.
    halving: A::Buffer<Complex<L::Scalar>>,
    half_scale: L::Scalar,
    scale: L::Scalar,
}

impl<L: Lane, A: Memory> RealFft<L, A> {
    pub fn new(modes: usize, padding: Padding<L>, memory: &mut A) -> Result<Self, Error> {
        let points = padding.points(modes);
        let inner = Padded::new(points / 2, padding.radix2.map(|radix2| radix2.along_x), memory)?;
        let (period, scale) = (if inner.third == 0 { points } else { points / 3 }, 1.0 / points as f64);
        let mut mixing = memory.take(modes.min(period / 4 + 1), [root(0, 1).narrow(); 2])?;
        for (q, slot) in mixing.iter_mut().enumerate() {
            let twiddle = root(q, period).times_i();
            *slot = [twiddle.narrow(), (twiddle * (0.5 * scale)).narrow()];
        }
        let mut halving = memory.take(inner.third, root(0, 1).narrow())?;
        for (i, slot) in halving.iter_mut().enumerate() {
            *slot = root(i, period).narrow();
        }
        Ok(Self {
            inner,
            modes,
            mixing,
            halving,
            half_scale: Real::from_f64(0.5 * scale),
            scale: Real::from_f64(scale),
        })
    }

    /// Complex values, each worth two points, in a signal on the grid.
    pub fn pairs(&self) -> usize {
        self.inner.len
    }

    /// Whether each third is one leaf, as on the default grid. Vectors and boards then take a path of constant lengths.
    #[inline(always)]
    fn is_unrolled(&self) -> bool {
        let has_path = L::WIDTH > 1 || cfg!(all(target_os = "none", not(feature = "compact")));
        has_path && self.inner.third == LEAF && self.modes == 2 * LEAF
    }

    /// Ignores the imaginary part of mode 0.
    #[inline(never)]
    pub fn up(&self, spectrum: &[Complex<L>], grid: &mut [Complex<L>]) {
        let grid = &mut grid[..self.pairs()];
        let (spectrum, target) = (&spectrum[..self.modes], &mut *grid);
        if self.is_unrolled() {
            return vectorized!(spectrum[0].re, {
                self.split(&spectrum[..2 * LEAF], split_in_three(target, LEAF));
                for leaf in target[..3 * LEAF].as_chunks_mut().0 {
                    sixteen::<true, L>(leaf);
                }
            });
        }
        self.pad(spectrum, target);
        self.inner.transform::<true>(grid);
    }

    /// All of [`up`](Self::up) that comes before the complex transforms.
    #[inline(always)]
    pub(super) fn pad(&self, spectrum: &[Complex<L>], target: &mut [Complex<L>]) {
        vectorized!(spectrum[0].re, {
            // With few modes, `mix` does not reach all of its values.
            if self.inner.third == 0 {
                if self.modes <= target.len() / 2 {
                    target.fill(spectrum[0].zero());
                }
                self.mix(spectrum, 1, target);
            } else {
                if ANY_GRID && self.modes <= self.inner.third / 2 {
                    target.fill(spectrum[0].zero());
                }
                self.split(spectrum, split_in_three(target, self.inner.third));
            }
        });
    }

    /// Uses `grid` as scratch space.
    #[inline(never)]
    pub fn down(&self, grid: &mut [Complex<L>], spectrum: &mut [Complex<L>]) {
        let (grid, spectrum) = (&mut grid[..self.pairs()], &mut spectrum[..self.modes]);
        if self.is_unrolled() {
            return vectorized!(grid[0].re, {
                for leaf in grid[..3 * LEAF].as_chunks_mut().0 {
                    sixteen::<false, L>(leaf);
                }
                self.gather(split_in_three(grid, LEAF), &mut spectrum[..2 * LEAF]);
            });
        }
        self.inner.transform::<false>(grid);
        self.cut(grid, spectrum);
    }

    /// All of [`down`](Self::down) that comes after the complex transforms.
    #[inline(always)]
    pub(super) fn cut(&self, grid: &mut [Complex<L>], spectrum: &mut [Complex<L>]) {
        vectorized!(grid[0].re, {
            if self.inner.third == 0 {
                self.unmix(grid, 1, spectrum);
            } else {
                self.gather(split_in_three(grid, self.inner.third), spectrum);
            }
        });
    }

    #[inline(always)]
    fn split(&self, spectrum: &[Complex<L>], [real, even, odd]: [&mut [Complex<L>]; 3]) {
        self.mix(spectrum, 3, real);
        self.halve(spectrum, even, odd);
    }

    #[inline(always)]
    fn gather(&self, [real, even, odd]: [&mut [Complex<L>]; 3], spectrum: &mut [Complex<L>]) {
        self.unmix(real, 3, spectrum);
        self.join(even, odd, spectrum);
    }

    /// Turns every `stride`-th mode of a real signal into the modes of its paired points.
    #[inline(always)]
    fn mix(&self, spectrum: &[Complex<L>], stride: usize, paired: &mut [Complex<L>]) {
        paired[0] = Complex::new(spectrum[0].re, spectrum[0].re);
        let mixing = &self.mixing[..spectrum.len().min(paired.len() / 2 + 1)];
        for (q, [twiddle, _]) in mixing.iter().enumerate().skip(1) {
            let (mode, back) = (mode_or_zero(spectrum, stride * q), paired.len() - q);
            [paired[q], paired[back]] = match spectrum.get(stride * back) {
                Some(&partner) => {
                    let (sum, difference) = mode.plus_minus_conjugate(partner);
                    mirrored::<true, L>(sum, difference, *twiddle)
                }
                None => mirrored::<true, L>(mode, mode, *twiddle),
            };
        }
    }

    #[inline(always)]
    fn unmix(&self, paired: &[Complex<L>], stride: usize, spectrum: &mut [Complex<L>]) {
        let (first, half_scale) = (paired[0], paired[0].re.splat(self.half_scale));
        spectrum[0] = Complex::new((first.re + first.im) * first.re.splat(self.scale), first.re.zero());
        let mixing = &self.mixing[..spectrum.len().min(paired.len() / 2 + 1)];
        for (q, [_, twiddle]) in mixing.iter().enumerate().skip(1) {
            let back = paired.len() - q;
            let (sum, difference) = paired[q].plus_minus_conjugate(paired[back]);
            let [mode, partner] = mirrored::<false, L>(sum * half_scale, difference, *twiddle);
            set_if_held(spectrum, stride * q, mode);
            if let Some(slot) = spectrum.get_mut(stride * back) {
                *slot = partner;
            }
        }
    }

    /// A radix-2 pass over the modes `3i - m`, which never touches the padding's zeros.
    #[inline(always)]
    fn halve(&self, spectrum: &[Complex<L>], even: &mut [Complex<L>], odd: &mut [Complex<L>]) {
        even[0] = mode_or_zero(spectrum, even.len());
        odd[0] = -even[0];
        if L::WIDTH > 1 && even.len() == LEAF {
            // Within each of these runs the loop takes the same branches, so the compiler unrolls it.
            self.halve_run(1..6, spectrum, even, odd);
            self.halve_run(6..11, spectrum, even, odd);
            self.halve_run(11..LEAF, spectrum, even, odd);
        } else {
            self.halve_run(1..even.len(), spectrum, even, odd);
        }
    }

    #[inline(always)]
    fn halve_run(&self, run: Range<usize>, spectrum: &[Complex<L>], even: &mut [Complex<L>], odd: &mut [Complex<L>]) {
        let (m, twiddles) = (2 * even.len(), &self.halving[..even.len()]);
        for i in run {
            let low =
                if 3 * i < m { mode_or_zero(spectrum, m - 3 * i).conj() } else { mode_or_zero(spectrum, 3 * i - m) };
            (even[i], odd[i]) = match spectrum.get(3 * i + m / 2) {
                Some(&high) => (low + high, (low - high).twiddle::<true>(twiddles[i])),
                None => (low, low.twiddle::<true>(twiddles[i])),
            };
        }
    }

    #[inline(always)]
    fn join(&self, even: &[Complex<L>], odd: &[Complex<L>], spectrum: &mut [Complex<L>]) {
        let (m, twiddles, scale) = (2 * even.len(), &self.halving[..even.len()], even[0].re.splat(self.scale));
        set_if_held(spectrum, m / 2, (even[0] - odd[0]) * scale);
        for i in 1..even.len() {
            let turned = odd[i].twiddle::<false>(twiddles[i]);
            let low = (even[i] + turned) * scale;
            if 3 * i < m {
                set_if_held(spectrum, m - 3 * i, low.conj());
            } else {
                set_if_held(spectrum, 3 * i - m, low);
            }
            if let Some(high) = spectrum.get_mut(3 * i + m / 2) {
                *high = (even[i] - turned) * scale;
            }
        }
    }
}

/// `sum + t` and the conjugate of `sum - t`, with `t` the twiddled difference.
#[inline(always)]
fn mirrored<const UP: bool, L: Lane>(
    sum: Complex<L>,
    difference: Complex<L>,
    twiddle: Complex<L::Scalar>,
) -> [Complex<L>; 2] {
    let turned = difference.twiddle::<UP>(twiddle);
    [sum + turned, Complex::new(sum.re - turned.re, turned.im - sum.im)]
}

impl<L: Lane> Complex<L> {
    #[inline(always)]
    fn plus_minus_conjugate(self, other: Self) -> (Self, Self) {
        (Self::new(self.re + other.re, self.im - other.im), Self::new(self.re - other.re, self.im + other.im))
    }
}
