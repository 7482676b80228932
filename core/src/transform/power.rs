use super::micro::Kernel;
use super::{butterfly, is_in_thirds, odd, root};
use crate::error::{Error, require};
use crate::grid::ANY_GRID;
use crate::memory::Memory;
use crate::number::{Complex, Lane, Real, vectorized};

/// The longest transform that is held in registers.
pub(crate) const LEAF: usize = 16;

/// The part of a length that the radix-4 passes and the leaves take.
#[inline(always)]
pub(super) const fn power_of_two_in(len: usize) -> usize {
    if ANY_GRID { odd::power_of_two_in(len) } else { len }
}

/// What is done between butterflies. It is told how many values it has the time to fetch.
pub(super) trait Meanwhile {
    fn after(&mut self, values: usize);
}

impl Meanwhile for () {
    #[inline(always)]
    fn after(&mut self, _: usize) {}
}

/// A complex transform without scaling: passes of radix 5, 3 and 4 over a short leaf.
pub struct Fourier<L: Lane, A: Memory> {
    pub(super) len: usize,
    pub(super) leaf: usize,
    /// The factors of the radix-4 passes, shortest pass first, and then those of the odd ones.
    twiddles: A::Buffer<[Complex<L::Scalar>; 3]>,
}

impl<L: Lane, A: Memory> Fourier<L, A> {
    /// A transform of `len` values. That must be a multiple of 4 with no prime factor above 5.
    pub fn new(len: usize, memory: &mut A) -> Result<Self, Error> {
        require(Self::takes(len), Error::Grid)?;
        let mut leaf = power_of_two_in(len);
        while leaf > LEAF {
            leaf /= 4;
        }
        let zero = Complex::new(L::Scalar::ZERO, L::Scalar::ZERO);
        let of_odd_passes = if ANY_GRID { odd::factors(len).div_ceil(3) } else { 0 };
        let of_radix_four = (power_of_two_in(len) - leaf) / 3;
        let mut twiddles = memory.take(of_radix_four + of_odd_passes, [zero; 3])?;
        if ANY_GRID {
            odd::fill(len, twiddles[of_radix_four..].as_flattened_mut());
        }
        let (mut quarter, mut index) = (leaf, 0);
        for factors in twiddles.iter_mut().take(of_radix_four) {
            *factors = [1, 2, 3].map(|power| root(power * index, 4 * quarter).narrow());
            index += 1;
            if index == quarter {
                (quarter, index) = (4 * quarter, 0);
            }
        }
        Ok(Self { len, leaf, twiddles })
    }

    pub(crate) fn takes(len: usize) -> bool {
        len.is_multiple_of(4) && if ANY_GRID { odd::is_smooth(len) } else { len.is_power_of_two() }
    }

    /// Where [`up`](Self::up) leaves, and [`down`](Self::down) expects, the given grid point.
    pub fn position(&self, mut point: usize) -> usize {
        let (mut len, mut position) = (self.len, 0);
        for pass in odd::passes(len).take(if ANY_GRID { usize::MAX } else { 0 }) {
            len = pass.span;
            position += point % pass.radix * len;
            point /= pass.radix;
        }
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
        self.odd_passes::<true>(values);
        vectorized!(lane, {
            let mut quarter = power_of_two_in(self.len) / 4;
            while quarter >= self.leaf {
                self.pass::<true>(quarter, values, &mut ());
                quarter /= 4;
            }
            self.leaves::<true>(values, &mut ());
        });
    }

    /// Points to modes, for each whole run of `len` values.
    #[inline(never)]
    pub fn down(&self, values: &mut [Complex<L>]) {
        let Some(lane) = values.first().map(|value| value.re) else { return };
        let runs = &mut *values;
        vectorized!(lane, {
            self.leaves::<false>(runs, &mut ());
            let mut quarter = self.leaf;
            while quarter < power_of_two_in(self.len) {
                self.pass::<false>(quarter, runs, &mut ());
                quarter *= 4;
            }
        });
        self.odd_passes::<false>(values);
    }

    #[inline(always)]
    pub(super) fn odd_passes<const UP: bool>(&self, values: &mut [Complex<L>]) {
        if ANY_GRID && !self.len.is_power_of_two() {
            let twiddles = &self.twiddles[(power_of_two_in(self.len) - self.leaf) / 3..];
            odd::transform::<UP, L>(self.len, twiddles.as_flattened(), values);
        }
    }

    #[inline(always)]
    pub(super) fn leaves<const UP: bool>(&self, values: &mut [Complex<L>], meanwhile: &mut impl Meanwhile) {
        match self.leaf {
            LEAF => {
                for leaf in values.as_chunks_mut().0 {
                    butterfly::sixteen::<UP, L>(leaf);
                    meanwhile.after(6);
                }
            }
            8 => {
                for leaf in values.as_chunks_mut().0 {
                    butterfly::eight::<UP, L>(leaf);
                    meanwhile.after(2);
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
    pub(super) fn pass<const UP: bool>(
        &self,
        quarter: usize,
        mut values: &mut [Complex<L>],
        meanwhile: &mut impl Meanwhile,
    ) {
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
                meanwhile.after(1);
            }
            values = rest;
        }
    }
}

/// A complex transform. One of `3·2^p` values lacks its radix-3 pass, which its users fuse with their own.
pub(super) struct Padded<L: Lane, A: Memory> {
    pub len: usize,
    pub fourier: Fourier<L, A>,
    /// A third of such a length, and zero for any other.
    pub third: usize,
    radix2: Option<Kernel<L>>,
}

impl<L: Lane, A: Memory> Padded<L, A> {
    pub fn new(len: usize, radix2: Option<Kernel<L>>, memory: &mut A) -> Result<Self, Error> {
        let third = if is_in_thirds(len) { len / 3 } else { 0 };
        let fourier = Fourier::new(if third == 0 { len } else { third }, memory)?;
        Ok(Self { len, fourier, third, radix2 })
    }

    /// One that lacks its first radix-5 pass instead.
    pub fn in_fifths(len: usize, memory: &mut A) -> Result<Self, Error> {
        Ok(Self { len, fourier: Fourier::new(len / 5, memory)?, third: 0, radix2: None })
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
            0 if self.fourier.len < self.len => point % 5 * self.fourier.len + self.fourier.position(point / 5),
            0 => self.fourier.position(point),
            third => point % 3 * third + self.fourier.position(point % third),
        }
    }
}
