use super::power::{Padded, Triple, split_in_three};
use super::{Padding, butterfly, root};
use crate::Error;
use crate::memory::Memory;
use crate::number::{Complex, Lane, Real, vectorized};

/// The transform of one real signal, whose even and odd points ride as one complex signal of half the length.
///
/// Modes `k` and `len - k` of the real signal mix into the same two modes of the complex one.
pub struct RealFft<L: Lane, A: Memory> {
    pub(super) inner: Padded<L, A>,
    /// `i w^k`, with `w` the grid's root of unity, and the same times the scale.
    twiddles: A::Buffer<[Complex<L::Scalar>; 2]>,
    scale: L::Scalar,
}

impl<L: Lane, A: Memory> RealFft<L, A> {
    pub fn new(modes: usize, padding: Padding<L>, memory: &mut A) -> Result<Self, Error> {
        let points = padding.points(modes);
        let inner = Padded::new(points / 2, padding.radix2.map(|radix2| radix2.along_x), memory)?;
        let (mut twiddles, scale) = (memory.take(modes, [root(0, 1).narrow(); 2])?, 0.5 / points as f64);
        for (k, slot) in twiddles.iter_mut().enumerate() {
            let twiddle = root(k, points).times_i();
            *slot = [twiddle.narrow(), (twiddle * scale).narrow()];
        }
        Ok(Self { inner, twiddles, scale: Real::from_f64(scale) })
    }

    /// Complex values, each two points, in a signal on the grid.
    pub fn pairs(&self) -> usize {
        self.inner.len
    }

    /// Ignores the imaginary part of mode 0.
    #[inline(never)]
    pub fn up(&self, spectrum: &[Complex<L>], grid: &mut [Complex<L>]) {
        let grid = &mut grid[..self.pairs()];
        let (twiddles, target, third) = (&*self.twiddles, &mut *grid, self.inner.third);
        let spectrum = &spectrum[..twiddles.len()];
        vectorized!(spectrum[0].re, {
            let mean = Complex::new(spectrum[0].re, spectrum[0].re);
            if third == 0 {
                target.fill(mean.zero());
                target[0] = mean;
                for k in 1..twiddles.len() {
                    [target[k], target[target.len() - k]] = mix::<true, L>(spectrum[k], spectrum[k], twiddles[k][0]);
                }
                return;
            }
            // Mixing and the radix-3 pass in one, which never touches the padding's zeros.
            let [a, b, c] = split_in_three(target, third);
            let [ahead, behind] = mix::<true, L>(spectrum[third], spectrum[third], twiddles[third][0]);
            [a[0], b[0], c[0]] = butterfly::three::<true, L>([mean, ahead, behind]);
            for k in 1..third / 2 + 1 {
                let (back, triple) = (third - k, Triple::new(k, third));
                let (high, partner) = (spectrum[third + k], spectrum[third + back]);
                let [first, first_mirror] = mix::<true, L>(spectrum[k], spectrum[k], twiddles[k][0]);
                let (sum, difference) = high.plus_minus_conjugate(partner);
                let [second, second_mirror] = mix::<true, L>(sum, difference, twiddles[third + k][0]);
                let [last_mirror, last] = mix::<true, L>(spectrum[back], spectrum[back], twiddles[back][0]);
                let (place, mirror) = (triple.place, third - triple.place);
                let (values, mirrors) =
                    triple.rotate([first, second, last], [first_mirror, second_mirror, last_mirror]);
                [a[place], b[place], c[place]] = butterfly::three::<true, L>(values);
                [a[mirror], b[mirror], c[mirror]] = butterfly::three::<false, L>(mirrors);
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
            let (twiddles, third, scale) = (&*self.twiddles, self.inner.third, grid[0].re.splat(self.scale));
            let spectrum = &mut spectrum[..twiddles.len()];
            let mut mean = grid[0];
            if third == 0 {
                for k in 1..twiddles.len() {
                    spectrum[k] = unmix(grid[k], grid[grid.len() - k], scale, twiddles[k][1])[0];
                }
            } else {
                let [a, b, c] = split_in_three(grid, third);
                let [zeroth, ahead, behind] = butterfly::three::<false, L>([a[0], b[0], c[0]]);
                (mean, spectrum[third]) = (zeroth, unmix(ahead, behind, scale, twiddles[third][1])[0]);
                for k in 1..third / 2 + 1 {
                    let (back, triple) = (third - k, Triple::new(k, third));
                    let (place, mirror) = (triple.place, third - triple.place);
                    let (values, mirrors) = triple.undone().rotate(
                        butterfly::three::<false, L>([a[place], b[place], c[place]]),
                        butterfly::three::<true, L>([a[mirror], b[mirror], c[mirror]]),
                    );
                    spectrum[k] = unmix(values[0], mirrors[0], scale, twiddles[k][1])[0];
                    [spectrum[third + k], spectrum[third + back]] =
                        unmix(values[1], mirrors[1], scale, twiddles[third + k][1]);
                    spectrum[back] = unmix(mirrors[2], values[2], scale, twiddles[back][1])[0];
                }
            }
            let half_mean = (mean.re + mean.im) * scale;
            spectrum[0] = Complex::new(half_mean + half_mean, half_mean.zero());
        });
    }
}

/// `sum + t` and the conjugate of `sum - t`, with `t` the twiddled difference.
#[inline(always)]
fn mix<const UP: bool, L: Lane>(
    sum: Complex<L>,
    difference: Complex<L>,
    twiddle: Complex<L::Scalar>,
) -> [Complex<L>; 2] {
    let turned = difference.twiddle::<UP>(twiddle);
    [sum + turned, Complex::new(sum.re - turned.re, turned.im - sum.im)]
}

#[inline(always)]
fn unmix<L: Lane>(value: Complex<L>, mirror: Complex<L>, scale: L, scaled: Complex<L::Scalar>) -> [Complex<L>; 2] {
    let (sum, difference) = value.plus_minus_conjugate(mirror);
    mix::<false, L>(sum * scale, difference, scaled)
}

impl<L: Lane> Complex<L> {
    #[inline(always)]
    fn plus_minus_conjugate(self, other: Self) -> (Self, Self) {
        (Self::new(self.re + other.re, self.im - other.im), Self::new(self.re - other.re, self.im + other.im))
    }
}
