use super::power::{Padded, split_in_three};
use super::{Padding, butterfly};
use crate::error::Error;
use crate::memory::Memory;
use crate::number::{Complex, Lane, Real, vectorized};

/// The complex transform along y, between the rows `0, 1, …, -1` of a spectrum and a padded column.
pub struct ColumnFft<L: Lane, A: Memory> {
    pub(super) inner: Padded<L, A>,
    modes: usize,
    scale: L::Scalar,
}

impl<L: Lane, A: Memory> ColumnFft<L, A> {
    pub fn new(modes: usize, padding: Padding<L>, memory: &mut A) -> Result<Self, Error> {
        let points = padding.points(modes);
        let inner = Padded::new(points, padding.radix2.map(|radix2| radix2.along_y), memory)?;
        Ok(Self { inner, modes, scale: Real::from_f64(1.0 / points as f64) })
    }

    pub fn points(&self) -> usize {
        self.inner.len
    }

    #[inline(never)]
    pub fn up(&self, spectrum: &[Complex<L>], column: &mut [Complex<L>]) {
        let column = &mut column[..self.points()];
        let target = &mut *column;
        vectorized!(spectrum[0].re, {
            let modes = self.modes;
            let (positive, negative) = (&spectrum[..modes], &spectrum[modes..][..modes]);
            if self.inner.third == 0 {
                target.fill(positive[0].zero());
                target[..modes].copy_from_slice(positive);
                target[self.points() - modes..].copy_from_slice(negative);
                return;
            }
            // A radix-3 pass whose middle input is the padding.
            let [a, b, c] = split_in_three(target, modes);
            for k in 0..modes {
                let (low, high, Triple { start, place }) = (positive[k], negative[k], Triple::new(k, modes));
                [a[place], b[place], c[place]] = match start {
                    0 => butterfly::two_of_three::<false, L>(low, high),
                    1 => butterfly::three::<true, L>([low.zero(), high, low]),
                    _ => butterfly::two_of_three::<true, L>(high, low),
                };
            }
        });
        self.inner.transform::<true>(column);
    }

    /// Uses `column` as scratch space.
    #[inline(never)]
    pub fn down(&self, column: &mut [Complex<L>], spectrum: &mut [Complex<L>]) {
        let column = &mut column[..self.points()];
        self.inner.transform::<false>(column);
        vectorized!(column[0].re, {
            let (modes, scale) = (self.modes, column[0].re.splat(self.scale));
            let (positive, negative) = spectrum.split_at_mut(modes);
            let negative = &mut negative[..modes];
            if self.inner.third == 0 {
                for k in 0..modes {
                    (positive[k], negative[k]) = (column[k] * scale, column[self.points() - modes + k] * scale);
                }
            } else {
                let [a, b, c] = split_in_three(column, modes);
                for k in 0..modes {
                    let Triple { start, place } = Triple::new(k, modes);
                    let [x, y, z] = butterfly::three::<false, L>([a[place], b[place], c[place]]);
                    (positive[k], negative[k]) = match start {
                        0 => (x * scale, z * scale),
                        1 => (z * scale, y * scale),
                        _ => (y * scale, x * scale),
                    };
                }
            }
            // The Nyquist row.
            negative[0] = negative[0].zero();
        });
    }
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
