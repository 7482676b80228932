use super::power::{Padded, split_in_three};
use super::{Padding, butterfly, root};
use crate::Error;
use crate::memory::Memory;
use crate::number::{Complex, Lane, vectorized};

/// The transform of one real signal, whose even and odd points ride as one complex signal of half the length.
pub struct RealFft<L: Lane, A: Memory> {
    pub(super) inner: Padded<L, A>,
    /// `1 + i w^k` and `1 + i w^-k`, with `w` the grid's root of unity: what modes `±k` add to the complex signal.
    pack: A::Buffer<[Complex<L::Scalar>; 2]>,
    /// The same, with the transform's scale folded in.
    unpack: A::Buffer<[Complex<L::Scalar>; 2]>,
}

impl<L: Lane, A: Memory> RealFft<L, A> {
    pub fn new(modes: usize, padding: Padding<L>, memory: &mut A) -> Result<Self, Error> {
        let points = padding.points(modes);
        let inner = Padded::new(points / 2, padding.radix2.map(|radix2| radix2.along_x), memory)?;
        let one = Complex::new(1.0, 0.0);
        let mut pack = memory.take(modes, [one.narrow(); 2])?;
        let mut unpack = memory.take(modes, [one.narrow(); 2])?;
        for k in 0..modes {
            let w = root(k, points);
            let factors = [one + w.times_i(), one + w.conj().times_i()];
            pack[k] = factors.map(Complex::narrow);
            unpack[k] = factors.map(|factor| (factor * (0.5 / points as f64)).narrow());
        }
        Ok(Self { inner, pack, unpack })
    }

    /// Complex values, each two points, in a signal on the grid.
    pub fn pairs(&self) -> usize {
        self.inner.len
    }

    /// Ignores the imaginary part of mode 0.
    #[inline(never)]
    pub fn up(&self, spectrum: &[Complex<L>], grid: &mut [Complex<L>]) {
        let grid = &mut grid[..self.pairs()];
        let (pack, target) = (&*self.pack, &mut *grid);
        let spectrum = &spectrum[..pack.len()];
        vectorized!(spectrum[0].re, {
            let mean = Complex::new(spectrum[0].re, spectrum[0].re);
            let thirds = &*self.inner.thirds;
            let third = thirds.len();
            if third == 0 {
                target.fill(mean.zero());
                target[0] = mean;
                for k in 1..pack.len() {
                    target[k] = spectrum[k].twiddle::<true>(pack[k][0]);
                    target[target.len() - k] = mirror(spectrum[k], pack[k][1]);
                }
                return;
            }
            // Packing and the radix-3 pass in one, which never touches the padding's zeros.
            let [a, b, c] = split_in_three(target, third);
            let (low, high) = (&spectrum[..third], &spectrum[third..][..third]);
            let (pack_low, pack_high) = (&pack[..third], &pack[third..][..third]);
            let middle = [mean, high[0].twiddle::<true>(pack_high[0][0]), mirror(high[0], pack_high[0][1])];
            [a[0], b[0], c[0]] = butterfly::three::<true, L>(middle);
            for k in 1..third {
                let back = third - k;
                let [x, y, z] = butterfly::three::<true, L>([
                    low[k].twiddle::<true>(pack_low[k][0]),
                    high[k].twiddle::<true>(pack_high[k][0]) + mirror(high[back], pack_high[back][1]),
                    mirror(low[back], pack_low[back][1]),
                ]);
                [a[k], b[k], c[k]] = [x, y.twiddle::<true>(thirds[k][0]), z.twiddle::<true>(thirds[k][1])];
            }
        });
        self.inner.transform::<true>(grid);
    }

    /// Uses `grid` as scratch space.
    #[inline(never)]
    pub fn down(&self, grid: &mut [Complex<L>], spectrum: &mut [Complex<L>]) {
        let grid = &mut grid[..self.pairs()];
        self.inner.transform::<false>(grid);
        vectorized!(grid[0].re, {
            let (thirds, unpack) = (&*self.inner.thirds, &*self.unpack);
            let [a, b, c] = split_in_three(grid, thirds.len());
            for (k, &[one, two]) in thirds.iter().enumerate() {
                [a[k], b[k], c[k]] =
                    butterfly::three::<false, L>([a[k], b[k].twiddle::<false>(one), c[k].twiddle::<false>(two)]);
            }
            let modes = unpack.len();
            let spectrum = &mut spectrum[..modes];
            let (front, back) = (&grid[..modes], &grid[grid.len() - modes..][..modes]);
            let half_mean = front[0].twiddle::<false>(unpack[0][0]).re;
            spectrum[0] = Complex::new(half_mean + half_mean, half_mean.zero());
            for k in 1..modes {
                spectrum[k] = front[k].twiddle::<false>(unpack[k][0]) + mirror(back[modes - k], unpack[k][1]);
            }
        });
    }
}

/// `conj(z) factor`.
#[inline(always)]
fn mirror<L: Lane>(z: Complex<L>, factor: Complex<L::Scalar>) -> Complex<L> {
    let (re, im) = (z.re.splat(factor.re), z.re.splat(factor.im));
    Complex::new(z.re * re + z.im * im, z.re * im - z.im * re)
}
