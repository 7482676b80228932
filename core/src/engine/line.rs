use super::layout::Layout;
use super::tiles::{Multiply, Pointwise, Signals, take_tile};
use crate::error::Error;
use crate::memory::Memory;
use crate::number::{Array, Complex, Lane, vectorized};
use crate::transform::{Padding, RealFft};

/// The way to the grid and back in 1-D.
///
/// A batch transforms each signal with a state in each lane. A single state puts a signal in each lane.
pub struct Line<L: Lane, A: Memory> {
    fft: RealFft<L, A>,
    modes: usize,
    signals: Signals,
    /// The signals on the grid, and from `offset` on, their spectra. Where signals take turns, the two
    /// overlap, which keeps a batch nearer the size of the first cache.
    values: A::Buffer<Complex<L>>,
    offset: usize,
    /// A spectrum and then its grid, with a signal in each lane. Empty for a batch and for scalars.
    bundle: A::Buffer<Complex<L>>,
}

impl<L: Lane, A: Memory> Line<L, A> {
    pub fn new(layout: Layout<L>, signals: Signals, padding: Padding<L>, memory: &mut A) -> Result<Self, Error> {
        let (modes, zero) = (layout.grid.columns(), Complex::new(layout.lane, layout.lane).zero());
        let fft = RealFft::new(modes, padding, memory)?;
        let (most, pairs) = (signals.up.max(signals.down).max(1), fft.pairs());
        let (is_bundled, on_grid) = (layout.breadth() > 1, signals.on_grid() * pairs / layout.breadth());
        let offset = if is_bundled { on_grid } else { most * (pairs - modes) + modes };
        Ok(Self {
            values: memory.take(on_grid.max(offset + most * layout.cells()), zero)?,
            bundle: memory.take(if is_bundled { modes + pairs } else { 0 }, zero)?,
            offset,
            fft,
            modes,
            signals,
        })
    }

    #[inline(never)]
    pub fn pass(&mut self, gives: bool, registers: &mut [Complex<L>], work: Pointwise<L>, multiply: Multiply<L>) {
        work(0, registers, &mut self.values[self.offset..]);
        let (modes, pairs, Signals { up, down, .. }) = (self.modes, self.fft.pairs(), self.signals);
        if !gives {
        } else if L::WIDTH > 1 && !self.bundle.is_empty() {
            let (grids, spectra) = self.values.split_at_mut(self.offset);
            let (spectrum, grid) = self.bundle.split_at_mut(modes);
            let (cells, tiles) = (modes / L::WIDTH, pairs / L::WIDTH);
            for first in (0..up).step_by(L::WIDTH) {
                bundle(&spectra[first * cells..], up - first, spectrum);
                self.fft.up(spectrum, grid);
                unbundle(grid, up - first, &mut grids[first * tiles..]);
            }
            multiply(grids, tiles);
            for first in (0..down).step_by(L::WIDTH) {
                bundle(&grids[first * tiles..], down - first, grid);
                self.fft.down(grid, spectrum);
                unbundle(spectrum, down - first, &mut spectra[first * cells..]);
            }
        } else {
            for signal in 0..up {
                let (grid, spectrum) = self.values.split_at_mut(self.offset + signal * modes);
                self.fft.up(spectrum, &mut grid[signal * pairs..]);
            }
            multiply(&mut self.values, pairs);
            for signal in (0..down).rev() {
                let (grid, spectrum) = self.values.split_at_mut(self.offset + signal * modes);
                self.fft.down(&mut grid[signal * pairs..], spectrum);
            }
        }
    }
}

/// Puts each of up to `count` signals, whose neighbouring values share a vector, in a lane of `target`.
#[inline(never)]
fn bundle<L: Lane>(signals: &[Complex<L>], count: usize, target: &mut [Complex<L>]) {
    vectorized!(signals[0].re, {
        let (tiles, zero) = (target.len() / L::WIDTH, signals[0].re.zero());
        for (tile, target) in target.chunks_exact_mut(L::WIDTH).enumerate() {
            let (mut re, mut im) = (L::Square::filled(zero), L::Square::filled(zero));
            for lane in 0..L::WIDTH {
                if lane < count {
                    Complex { re: re.as_mut()[lane], im: im.as_mut()[lane] } = signals[lane * tiles + tile];
                }
            }
            let (re, im) = (L::transpose(re), L::transpose(im));
            for (row, value) in target.iter_mut().enumerate() {
                *value = Complex::new(re.as_ref()[row], im.as_ref()[row]);
            }
        }
    });
}

/// The inverse of [`bundle`].
#[inline(never)]
fn unbundle<L: Lane>(source: &[Complex<L>], count: usize, signals: &mut [Complex<L>]) {
    vectorized!(source[0].re, {
        let tiles = source.len() / L::WIDTH;
        for (tile, source) in source.chunks_exact(L::WIDTH).enumerate() {
            let (re, im) = take_tile(source);
            for lane in 0..L::WIDTH {
                if lane < count {
                    signals[lane * tiles + tile] = Complex::new(re.as_ref()[lane], im.as_ref()[lane]);
                }
            }
        }
    });
}
