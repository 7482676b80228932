use super::micro::Kernel;
use super::{butterfly, root};
use crate::error::{Error, require};
use crate::memory::Memory;
use crate::number::{Complex, Lane, Real, vectorized};

/// The longest transform that is held in registers.
pub(crate) const LEAF: usize = 16;

/// A complex transform of power-of-two length, without scaling: radix-4 passes over a short leaf.
pub struct Fourier<L: Lane, A: Memory> {
    len: usize,
    leaf: usize,
    /// The passes' factors, shortest pass first.
    twiddles: A::Buffer<[Complex<L::Scalar>; 3]>,
}

impl<L: Lane, A: Memory> Fourier<L, A> {
    /// A transform of `len` values, a power of two from 4 up.
    pub fn new(len: usize, memory: &mut A) -> Result<Self, Error> {
        require(len >= 4 && len.is_power_of_two(), Error::Grid)?;
        let mut leaf = len;
        while leaf > LEAF {
            leaf /= 4;
        }
        let zero = Complex::new(L::Scalar::ZERO, L::Scalar::ZERO);
        let mut twiddles = memory.take((len - leaf) / 3, [zero; 3])?;
        let (mut quarter, mut index) = (leaf, 0);
        for factors in twiddles.iter_mut() {
            *factors = [1, 2, 3].map(|power| root(power * index, 4 * quarter).narrow());
            index += 1;
            if index == quarter {
                (quarter, index) = (4 * quarter, 0);
            }
        }
        Ok(Self { len, leaf, twiddles })
    }

    /// Where [`up`](Self::up) leaves, and [`down`](Self::down) expects, the given grid point.
    pub fn position(&self, mut point: usize) -> usize {
        let (mut len, mut position) = (self.len, 0);
        while len > self.leaf {
            len /= 4;
            position += point % 4 * len;
            point /= 4;
        }
        position + point
    }

    /// Modes to points, for each whole run of `len` values.
    #[inline(never)]
    pub fn up(&self, values: &mut [Complex<L>]) {
        let Some(lane) = values.first().map(|value| value.re) else { return };
        vectorized!(lane, {
            let mut quarter = self.len / 4;
            while quarter >= self.leaf {
                self.pass::<true>(quarter, values);
                quarter /= 4;
            }
            self.leaves::<true>(values);
        });
    }

    /// Points to modes, for each whole run of `len` values.
    #[inline(never)]
    pub fn down(&self, values: &mut [Complex<L>]) {
        let Some(lane) = values.first().map(|value| value.re) else { return };
        vectorized!(lane, {
            self.leaves::<false>(values);
            let mut quarter = self.leaf;
            while quarter < self.len {
                self.pass::<false>(quarter, values);
                quarter *= 4;
            }
        });
    }

    #[inline(always)]
    fn leaves<const UP: bool>(&self, values: &mut [Complex<L>]) {
        match self.leaf {
            LEAF => {
                for leaf in values.as_chunks_mut().0 {
                    butterfly::sixteen::<UP, L>(leaf);
                }
            }
            8 => {
                for leaf in values.as_chunks_mut().0 {
                    butterfly::eight::<UP, L>(leaf);
                }
            }
            _ => {
                for leaf in values.as_chunks_mut().0 {
                    *leaf = butterfly::four::<UP, L>(*leaf);
                }
            }
        }
    }

    #[inline(always)]
    fn pass<const UP: bool>(&self, quarter: usize, mut values: &mut [Complex<L>]) {
        let twiddles = &self.twiddles[(quarter - self.leaf) / 3..][..quarter];
        while let Some((run, rest)) = values.split_at_mut_checked(4 * quarter) {
            let (a, run) = run.split_at_mut(quarter);
            let (b, run) = run.split_at_mut(quarter);
            let (c, d) = run.split_at_mut(quarter);
            let d = &mut d[..quarter];
            for (j, &[one, two, three]) in twiddles.iter().enumerate() {
                [a[j], b[j], c[j], d[j]] = if UP {
                    let [w, x, y, z] = butterfly::four::<UP, L>([a[j], b[j], c[j], d[j]]);
                    [w, x.twiddle::<UP>(one), y.twiddle::<UP>(two), z.twiddle::<UP>(three)]
                } else {
                    let (x, y, z) = (b[j].twiddle::<UP>(one), c[j].twiddle::<UP>(two), d[j].twiddle::<UP>(three));
                    butterfly::four::<UP, L>([a[j], x, y, z])
                };
            }
            values = rest;
        }
    }
}

/// A complex transform of `2^p` or `3·2^p` values, less the radix-3 pass, which its users fuse with their own.
pub(super) struct Padded<L: Lane, A: Memory> {
    pub len: usize,
    pub fourier: Fourier<L, A>,
    /// A third of the length, or zero when that is a power of two.
    pub third: usize,
    radix2: Option<Kernel<L>>,
}

impl<L: Lane, A: Memory> Padded<L, A> {
    pub fn new(len: usize, radix2: Option<Kernel<L>>, memory: &mut A) -> Result<Self, Error> {
        let third = if len.is_power_of_two() { 0 } else { len / 3 };
        let fourier = Fourier::new(if third == 0 { len } else { third }, memory)?;
        Ok(Self { len, fourier, third, radix2 })
    }

    #[inline(always)]
    pub fn transform<const UP: bool>(&self, values: &mut [Complex<L>]) {
        match self.radix2 {
            Some(radix2) => radix2(values, UP),
            None if UP => self.fourier.up(values),
            None => self.fourier.down(values),
        }
    }

    #[cfg(test)]
    pub fn position(&self, point: usize) -> usize {
        match self.third {
            _ if self.radix2.is_some() => point,
            0 => self.fourier.position(point),
            third => point % 3 * third + self.fourier.position(point % third),
        }
    }
}

#[inline(always)]
pub(super) fn split_in_three<T>(values: &mut [T], third: usize) -> [&mut [T]; 3] {
    let (a, rest) = values.split_at_mut(third);
    let (b, c) = rest.split_at_mut(third);
    [a, b, &mut c[..third]]
}
