use super::odd::{Pass, fill_pass, split_in_five, split_in_three, twiddled_five};
use super::power::Padded;
use super::{Padding, butterfly, mode_or_zero, root, set_if_held};
use crate::error::Error;
use crate::grid::ANY_GRID;
use crate::memory::Memory;
use crate::number::{Complex, Lane, Real, vectorized};

/// The complex transform along y, between the rows `0, 1, …, -1` of a spectrum and a padded column.
pub struct ColumnFft<L: Lane, A: Memory> {
    pub(super) inner: Padded<L, A>,
    /// The twiddle factors of the first radix-5 pass, which `inner` lacks. It is empty if there is none.
    fifths: A::Buffer<[Complex<L::Scalar>; 4]>,
    rows: usize,
    scale: L::Scalar,
}

impl<L: Lane, A: Memory> ColumnFft<L, A> {
    pub fn new(rows: usize, padding: Padding<L>, memory: &mut A) -> Result<Self, Error> {
        let points = padding.points(rows.div_ceil(2));
        let fifth = if ANY_GRID && points.is_multiple_of(5) { points / 5 } else { 0 };
        let inner = match fifth {
            0 => Padded::new(points, padding.radix2.map(|radix2| radix2.along_y), memory)?,
            _ => Padded::in_fifths(points, memory)?,
        };
        let mut fifths = memory.take(fifth, [root(0, 1).narrow(); 4])?;
        if fifth > 0 {
            fill_pass(Pass { radix: 5, span: fifth }, fifths.as_flattened_mut());
        }
        Ok(Self { inner, fifths, rows, scale: Real::from_f64(1.0 / points as f64) })
    }

    pub fn points(&self) -> usize {
        self.inner.len
    }

    #[inline(never)]
    pub fn up(&self, spectrum: &[Complex<L>], column: &mut [Complex<L>]) {
        let column = &mut column[..self.points()];
        self.pad(spectrum, column);
        self.inner.transform::<true>(column);
    }

    /// All of [`up`](Self::up) that comes before the complex transforms.
    ///
    /// On a board this and `cut` are calls, so that their stack is free again while the transforms run.
    #[cfg_attr(target_os = "none", inline(never))]
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(super) fn pad(&self, spectrum: &[Complex<L>], target: &mut [Complex<L>]) {
        vectorized!(spectrum[0].re, {
            let (positive, negative) = spectrum[..self.rows].split_at(self.rows.div_ceil(2));
            if self.is_in_fifths() {
                return self.pad_in_fifths(positive, negative, target);
            }
            let third = self.inner.third;
            if third == 0 {
                let (low, rest) = target.split_at_mut(positive.len());
                let (padding, high) = rest.split_at_mut(rest.len() - negative.len());
                low.copy_from_slice(positive);
                padding.fill(positive[0].zero());
                high.copy_from_slice(negative);
                return;
            }
            // A radix-3 pass whose middle input is the padding.
            let [a, b, c] = split_in_three(target, third);
            for k in 0..third {
                let Triple { start, place } = Triple::new(k, third);
                let (low, high) = (mode_or_zero(positive, k), mode_or_zero(negative, below(k, third, negative.len())));
                [a[place], b[place], c[place]] = match start {
                    0 => butterfly::two_of_three::<false, L>(low, high),
                    1 => butterfly::three::<true, L>([low.zero(), high, low]),
                    _ => butterfly::two_of_three::<true, L>(high, low),
                };
            }
        });
    }

    /// Uses `column` as scratch space.
    #[inline(never)]
    pub fn down(&self, column: &mut [Complex<L>], spectrum: &mut [Complex<L>]) {
        let column = &mut column[..self.points()];
        self.inner.transform::<false>(column);
        self.cut(column, spectrum);
    }

    /// All of [`down`](Self::down) that comes after the complex transforms.
    #[cfg_attr(target_os = "none", inline(never))]
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(super) fn cut(&self, column: &mut [Complex<L>], spectrum: &mut [Complex<L>]) {
        vectorized!(column[0].re, {
            let (third, scale) = (self.inner.third, column[0].re.splat(self.scale));
            let (positive, negative) = spectrum[..self.rows].split_at_mut(self.rows.div_ceil(2));
            if self.is_in_fifths() {
                self.cut_in_fifths(column, scale, positive, negative);
            } else if third == 0 {
                for (mode, &sum) in positive.iter_mut().zip(&*column) {
                    *mode = sum * scale;
                }
                for (mode, &sum) in negative.iter_mut().zip(&column[self.points() - self.rows / 2..]) {
                    *mode = sum * scale;
                }
            } else {
                let [a, b, c] = split_in_three(column, third);
                for k in 0..third {
                    let Triple { start, place } = Triple::new(k, third);
                    let [x, y, z] = butterfly::three::<false, L>([a[place], b[place], c[place]]);
                    let (low, high) = match start {
                        0 => (x * scale, z * scale),
                        1 => (z * scale, y * scale),
                        _ => (y * scale, x * scale),
                    };
                    set_if_held(positive, k, low);
                    set_if_held(negative, below(k, third, self.rows / 2), high);
                }
            }
            // The Nyquist row.
            if !ANY_GRID || self.rows.is_multiple_of(2) {
                negative[0] = negative[0].zero();
            }
        });
    }

    #[inline(always)]
    fn is_in_fifths(&self) -> bool {
        ANY_GRID && !self.fifths.is_empty()
    }

    /// A radix-5 pass that reads the modes where they lie. They fill a third at each end, so the middle fifth is padding.
    #[inline(always)]
    fn pad_in_fifths(&self, positive: &[Complex<L>], negative: &[Complex<L>], target: &mut [Complex<L>]) {
        let fifth = self.fifths.len();
        let [a, b, c, d, e] = split_in_five(target, fifth);
        for (k, twiddles) in self.fifths.iter().enumerate() {
            let modes = [
                mode_or_zero(positive, k),
                mode_or_zero(positive, k + fifth),
                positive[0].zero(),
                mode_or_zero(negative, below(k, 2 * fifth, negative.len())),
                mode_or_zero(negative, below(k, fifth, negative.len())),
            ];
            [a[k], b[k], c[k], d[k], e[k]] = twiddled_five::<true, L>(modes, twiddles);
        }
    }

    #[inline(always)]
    fn cut_in_fifths(
        &self,
        column: &mut [Complex<L>],
        scale: L,
        positive: &mut [Complex<L>],
        negative: &mut [Complex<L>],
    ) {
        let fifth = self.fifths.len();
        let [a, b, c, d, e] = split_in_five(column, fifth);
        for (k, twiddles) in self.fifths.iter().enumerate() {
            let [v, w, _, y, z] = twiddled_five::<false, L>([a[k], b[k], c[k], d[k], e[k]], twiddles);
            set_if_held(positive, k, v * scale);
            set_if_held(positive, k + fifth, w * scale);
            set_if_held(negative, below(k, 2 * fifth, negative.len()), y * scale);
            set_if_held(negative, below(k, fifth, negative.len()), z * scale);
        }
    }
}

/// Where mode `k - shift` lies among so many negative ones. It is past their end if they lack it.
#[inline(always)]
fn below(k: usize, shift: usize, negatives: usize) -> usize {
    if ANY_GRID { (k + negatives).wrapping_sub(shift) } else { k }
}

/// Where modes `k`, `k + third` and `k + 2 third` enter the radix-3 pass.
///
/// Three and a power of two are coprime. So if each triple starts at its multiple of three, the pass
/// needs no twiddle factors (Good and Thomas's mapping).
#[derive(Clone, Copy)]
struct Triple {
    /// Which of the three modes is the multiple of three.
    start: u32,
    /// That mode over three.
    place: usize,
}

impl Triple {
    #[inline(always)]
    fn new(k: usize, third: usize) -> Self {
        // A product with the inverse of three modulo 2³² divides without a division, which small cores lack.
        let place = (k as u32).wrapping_mul(0xaaaa_aaab) as usize & (third - 1);
        Self { start: ((3 * place) >> third.trailing_zeros()) as u32, place }
    }
}
