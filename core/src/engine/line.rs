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
    /// The room of a spectrum, with its dead lanes.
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
        let (modes, zero) = (layout.columns(), Complex::new(layout.lane, layout.lane).zero());
        let fft = RealFft::new(layout.grid.columns(), padding, memory)?;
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
    pub fn pass<R>(&mut self, gives: bool, registers: &mut [R], work: Pointwise<L, R>, multiply: Multiply<L>) {
        work(0, registers, &mut self.values[self.offset..]);
        let (modes, pairs, Signals { up, down, .. }) = (self.modes, self.fft.pairs(), self.signals);
        if !gives {
        } else if L::WIDTH > 1 && !self.bundle.is_empty() {
            match L::WIDTH {
                ..=4 => self.in_bundles::<4>(multiply),
                5..=16 => self.in_bundles::<16>(multiply),
                _ => self.in_bundles::<256>(multiply),
            }
        } else {
            for signal in 0..up {
                let (grid, spectrum) = self.values.split_at_mut(self.offset + signal * modes);
                self.fft.up(spectrum, &mut grid[signal * pairs..]);
            }
            multiply(&mut self.values, pairs, 0);
            for signal in (0..down).rev() {
                let (grid, spectrum) = self.values.split_at_mut(self.offset + signal * modes);
                self.fft.down(&mut grid[signal * pairs..], spectrum);
            }
        }
    }

    /// The way there and back for a single state, with a signal in each lane. A short array of `ROWS` stays in registers.
    #[inline(always)]
    fn in_bundles<const ROWS: usize>(&mut self, multiply: Multiply<L>) {
        let (modes, pairs, Signals { up, down, .. }) = (self.modes, self.fft.pairs(), self.signals);
        let (grids, spectra) = self.values.split_at_mut(self.offset);
        let (spectrum, grid) = self.bundle.split_at_mut(modes);
        let (cells, tiles) = (modes / L::WIDTH, pairs / L::WIDTH);
        for first in (0..up).step_by(L::WIDTH) {
            bundle::<L, ROWS>(&spectra[first * cells..], up - first, spectrum);
            self.fft.up(spectrum, grid);
            unbundle::<L, ROWS>(grid, up - first, &mut grids[first * tiles..]);
        }
        multiply(grids, tiles, 0);
        for first in (0..down).step_by(L::WIDTH) {
            bundle::<L, ROWS>(&grids[first * tiles..], down - first, grid);
            self.fft.down(grid, spectrum);
            unbundle::<L, ROWS>(spectrum, down - first, &mut spectra[first * cells..]);
        }
    }
}

/// Puts each of up to `count` signals, whose neighbouring values share a vector, in a lane of `target`. Any spare lanes
/// repeat the last signal. There must be as many `ROWS` as lanes, or more.
#[inline(never)]
fn bundle<L: Lane, const ROWS: usize>(signals: &[Complex<L>], count: usize, target: &mut [Complex<L>]) {
    vectorized!(signals[0].re, {
        let (tiles, zero) = (target.len() / L::WIDTH, signals[0].re.zero());
        // Slices of one known length need no check of their indices.
        let mut rows = [&signals[..tiles]; ROWS];
        for (lane, row) in rows.iter_mut().enumerate().take(L::WIDTH) {
            *row = &signals[lane.min(count - 1) * tiles..][..tiles];
        }
        for (tile, target) in (0..tiles).zip(target.chunks_exact_mut(L::WIDTH)) {
            let (mut re, mut im) = (L::Square::filled(zero), L::Square::filled(zero));
            for (lane, row) in rows.iter().enumerate().take(L::WIDTH) {
                Complex { re: re.as_mut()[lane], im: im.as_mut()[lane] } = row[tile];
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
fn unbundle<L: Lane, const ROWS: usize>(source: &[Complex<L>], count: usize, signals: &mut [Complex<L>]) {
    vectorized!(source[0].re, {
        let tiles = source.len() / L::WIDTH;
        // A spare lane has an empty row.
        let (mut rows, mut rest): ([&mut [Complex<L>]; ROWS], _) = (core::array::from_fn(|_| &mut [][..]), signals);
        for (lane, row) in rows.iter_mut().enumerate().take(L::WIDTH) {
            (*row, rest) = rest.split_at_mut(if lane < count { tiles } else { 0 });
        }
        for (tile, source) in source.chunks_exact(L::WIDTH).enumerate() {
            let (re, im) = take_tile(source);
            for (lane, row) in rows.iter_mut().enumerate().take(L::WIDTH) {
                if let Some(slot) = row.get_mut(tile) {
                    *slot = Complex::new(re.as_ref()[lane], im.as_ref()[lane]);
                }
            }
        }
    });
}
