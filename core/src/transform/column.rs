use super::Padding;
use super::butterfly::SIN_THIRD;
use super::power::{Padded, split_in_three};
use crate::Error;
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
            if self.inner.thirds.is_empty() {
                target.fill(positive[0].zero());
                target[..modes].copy_from_slice(positive);
                target[self.points() - modes..].copy_from_slice(negative);
                return;
            }
            // A radix-3 pass whose middle input is the padding.
            let [a, b, c] = split_in_three(target, modes);
            for (k, &[one, two]) in self.inner.thirds[..modes].iter().enumerate() {
                let (low, high) = (positive[k], negative[k]);
                let (y, z) = (low - high.times(0.5)).plus_minus_i::<false>(high.times(SIN_THIRD));
                [a[k], b[k], c[k]] = [low + high, y.twiddle::<true>(one), z.twiddle::<true>(two)];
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
            if self.inner.thirds.is_empty() {
                for k in 0..modes {
                    (positive[k], negative[k]) = (column[k] * scale, column[self.points() - modes + k] * scale);
                }
            } else {
                let [a, b, c] = split_in_three(column, modes);
                for (k, &[one, two]) in self.inner.thirds[..modes].iter().enumerate() {
                    let (y, z) = (b[k].twiddle::<false>(one), c[k].twiddle::<false>(two));
                    let sum = y + z;
                    let high = (a[k] - sum.times(0.5)).plus_minus_i::<true>((y - z).times(SIN_THIRD)).0;
                    (positive[k], negative[k]) = ((a[k] + sum) * scale, high * scale);
                }
            }
            // The Nyquist row.
            negative[0] = negative[0].zero();
        });
    }
}
