use core::marker::PhantomData;

use super::layout::Layout;
use super::products::{at_three_points, is_in_thirds, multiply};
use super::workspace::{Cell, Pointwise, signals};
use crate::Error;
use crate::memory::Memory;
use crate::model::Model;
use crate::number::{Array, Complex, Lane, array, vectorized};
use crate::transform::{Padding, RealFft};

/// The way to the grid and back in 1-D.
///
/// A batch transforms each signal with a state in each lane. A single state puts a signal in each lane.
pub struct Line<M: Model, L: Lane, A: Memory> {
    fft: RealFft<L, A>,
    modes: usize,
    /// The signals on the grid, and from `offset` on, their spectra. Where signals take turns, the two
    /// overlap, which keeps a batch nearer the size of the first cache.
    signals: A::Buffer<Complex<L>>,
    offset: usize,
    /// One spectrum with a signal in each lane. Empty for a batch and for scalars.
    bundle: A::Buffer<Complex<L>>,
    model: PhantomData<fn() -> M>,
}

impl<M: Model, L: Lane, A: Memory> Line<M, L, A> {
    const UP: usize = <M::Factors<f64>>::LEN;
    const DOWN: usize = <M::Products<f64>>::LEN;

    pub fn new(layout: Layout<L>, padding: Padding<L>, memory: &mut A) -> Result<Self, Error> {
        let (modes, zero) = (layout.grid.columns(), Complex::new(layout.lane, layout.lane).zero());
        let fft = RealFft::new(modes, padding, memory)?;
        let overlap = if layout.breadth() > 1 { 0 } else { (signals::<M>() - 1) * modes };
        let offset = signals::<M>().div_ceil(layout.breadth()) * fft.pairs() - overlap;
        Ok(Self {
            signals: memory.take(offset + signals::<M>() * layout.cells(), zero)?,
            offset,
            bundle: memory.take(if layout.breadth() > 1 { modes } else { 0 }, zero)?,
            fft,
            modes,
            model: PhantomData,
        })
    }

    #[inline(never)]
    pub fn pass(&mut self, gives: bool, state: &mut [Cell<M, L>], spare: &mut [Cell<M, L>], work: Pointwise<M, L>) {
        work(0, state, spare, &mut self.signals[self.offset..]);
        if !gives {
        } else if L::WIDTH > 1 && !self.bundle.is_empty() {
            self.signals_in_lanes();
        } else {
            let (modes, pairs) = (self.modes, self.fft.pairs());
            for signal in 0..Self::UP {
                let (grid, spectrum) = self.signals.split_at_mut(self.offset + signal * modes);
                self.fft.up(spectrum, &mut grid[signal * pairs..]);
            }
            multiply::<M, L>(&mut self.signals, pairs);
            for signal in (0..Self::DOWN).rev() {
                let (grid, spectrum) = self.signals.split_at_mut(self.offset + signal * modes);
                self.fft.down(&mut grid[signal * pairs..], spectrum);
            }
        }
    }

    fn signals_in_lanes(&mut self) {
        let (fft, cells, pairs) = (&self.fft, self.modes / L::WIDTH, self.fft.pairs());
        let ((grid, spectra), bundle) = (self.signals.split_at_mut(self.offset), &mut *self.bundle);
        vectorized!(spectra[0].re, {
            for group in 0..Self::UP.div_ceil(L::WIDTH) {
                for cell in 0..cells {
                    let (mut re, mut im) =
                        (L::Square::filled(bundle[0].re.zero()), L::Square::filled(bundle[0].re.zero()));
                    for lane in 0..L::WIDTH.min(Self::UP - group * L::WIDTH) {
                        let value = spectra[(group * L::WIDTH + lane) * cells + cell];
                        (re.as_mut()[lane], im.as_mut()[lane]) = (value.re, value.im);
                    }
                    put_tile(re, im, &mut bundle[cell * L::WIDTH..]);
                }
                fft.up(bundle, &mut grid[group * pairs..]);
            }
            if is_in_thirds::<M>(pairs) {
                let third = pairs / 3;
                for tile in 0..third / L::WIDTH {
                    let first = tile * L::WIDTH;
                    Self::multiply_parts(grid, pairs, [(first, false), (third + first, false), (third + first, true)]);
                    Self::multiply_parts(
                        grid,
                        pairs,
                        [(first, true), (2 * third + first, false), (2 * third + first, true)],
                    );
                }
            } else {
                for tile in 0..pairs / L::WIDTH {
                    Self::multiply_points(grid, pairs, (tile * L::WIDTH, false));
                    Self::multiply_points(grid, pairs, (tile * L::WIDTH, true));
                }
            }
            for group in 0..Self::DOWN.div_ceil(L::WIDTH) {
                fft.down(&mut grid[group * pairs..], bundle);
                for cell in 0..cells {
                    let (re, im) = take_tile(&bundle[cell * L::WIDTH..]);
                    for lane in 0..L::WIDTH.min(Self::DOWN - group * L::WIDTH) {
                        let value = Complex::new(re.as_ref()[lane], im.as_ref()[lane]);
                        spectra[(group * L::WIDTH + lane) * cells + cell] = value;
                    }
                }
            }
        });
    }

    #[inline(always)]
    fn multiply_points(grid: &mut [Complex<L>], pairs: usize, tile: Tile) {
        let products = M::products(Self::factors(grid, pairs, tile));
        Self::put_products(grid, pairs, tile, products);
    }

    #[inline(always)]
    fn multiply_parts(grid: &mut [Complex<L>], pairs: usize, tiles: [Tile; 3]) {
        let parts = [
            Self::factors(grid, pairs, tiles[0]),
            Self::factors(grid, pairs, tiles[1]),
            Self::factors(grid, pairs, tiles[2]),
        ];
        let products = at_three_points::<M, L>(array!(M::Factors<[L; 3]>, |signal| {
            [parts[0].as_ref()[signal], parts[1].as_ref()[signal], parts[2].as_ref()[signal]]
        }));
        Self::put_products(grid, pairs, tiles[0], array!(M::Products<L>, |signal| products.as_ref()[signal][0]));
        Self::put_products(grid, pairs, tiles[1], array!(M::Products<L>, |signal| products.as_ref()[signal][1]));
        Self::put_products(grid, pairs, tiles[2], array!(M::Products<L>, |signal| products.as_ref()[signal][2]));
    }

    /// Turns a tile so that the lanes hold points.
    #[inline(always)]
    fn factors(grid: &[Complex<L>], pairs: usize, (first, imaginary): Tile) -> M::Factors<L> {
        let mut factors = <M::Factors<L>>::filled(grid[0].re.zero());
        for group in 0..Self::UP.div_ceil(L::WIDTH) {
            let (re, im) = take_tile(&grid[group * pairs + first..]);
            let points = if imaginary { im } else { re };
            for lane in 0..L::WIDTH.min(Self::UP - group * L::WIDTH) {
                factors.as_mut()[group * L::WIDTH + lane] = points.as_ref()[lane];
            }
        }
        factors
    }

    #[inline(always)]
    fn put_products(grid: &mut [Complex<L>], pairs: usize, (first, imaginary): Tile, products: M::Products<L>) {
        let zero = grid[0].re.zero();
        for group in 0..Self::DOWN.div_ceil(L::WIDTH) {
            let turned = L::transpose(array!(L::Square, |lane| {
                products.as_ref().get(group * L::WIDTH + lane).copied().unwrap_or(zero)
            }));
            let tile = &mut grid[group * pairs + first..][..L::WIDTH];
            for (pair, &value) in tile.iter_mut().zip(turned.as_ref()) {
                *pair.part_mut(imaginary) = value;
            }
        }
    }
}

/// The first of `WIDTH` values on the grid, and whether their imaginary parts are meant.
type Tile = (usize, bool);

/// The real and imaginary parts of the first `WIDTH` values, each transposed.
#[inline(always)]
pub fn take_tile<L: Lane>(values: &[Complex<L>]) -> (L::Square, L::Square) {
    let values = &values[..L::WIDTH];
    (L::transpose(array!(L::Square, |row| values[row].re)), L::transpose(array!(L::Square, |row| values[row].im)))
}

#[inline(always)]
fn put_tile<L: Lane>(re: L::Square, im: L::Square, values: &mut [Complex<L>]) {
    let (re, im) = (L::transpose(re), L::transpose(im));
    for (row, value) in values[..L::WIDTH].iter_mut().enumerate() {
        *value = Complex::new(re.as_ref()[row], im.as_ref()[row]);
    }
}
