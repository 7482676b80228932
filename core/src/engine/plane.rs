use core::marker::PhantomData;
use core::ops::Range;

use super::Join;
use super::layout::Layout;
use super::line::take_tile;
use super::products::multiply;
use super::workspace::{Cell, Pointwise, signals};
use crate::Error;
use crate::memory::Memory;
use crate::model::Model;
use crate::number::{Array, Complex, Lane, vectorized};
use crate::transform::{ColumnFft, Padding, RealFft};

/// The way to the grid and back in 2-D.
///
/// A *strip* is a lane's width of columns, and a *band* is as many rows. Each strip finishes its
/// transforms, does its pointwise work and begins the next transforms while it is in cache. Each band
/// goes up along x, multiplies and comes down again. Threads take whole strips or bands.
pub struct Plane<M: Model, L: Lane, A: Memory> {
    along_x: RealFft<L, A>,
    along_y: ColumnFft<L, A>,
    modes: usize,
    /// The factors, indexed `[strip][signal][y]`.
    strips: A::Buffer<Complex<L>>,
    /// The products, indexed `[band][signal][kx]`.
    bands: A::Buffer<Complex<L>>,
    scratch: A::Buffer<Complex<L>>,
    threads: Option<(Join, usize)>,
    model: PhantomData<fn() -> M>,
}

impl<M: Model, L: Lane, A: Memory> Plane<M, L, A> {
    const UP: usize = <M::Factors<f64>>::LEN;
    const DOWN: usize = <M::Products<f64>>::LEN;

    pub fn new(
        layout: Layout<L>,
        padding: Padding<L>,
        threads: Option<(Join, usize)>,
        memory: &mut A,
    ) -> Result<Self, Error> {
        let (modes, zero) = (layout.grid.columns(), Complex::new(layout.lane, layout.lane).zero());
        let (points, strips) = (padding.points(modes), modes / L::WIDTH);
        let threads = threads.map(|(join, most)| (join, most.clamp(1, strips)));
        let scratch = points + signals::<M>() * (2 * modes).max(points / 2);
        Ok(Self {
            along_x: RealFft::new(modes, padding, memory)?,
            along_y: ColumnFft::new(modes, padding, memory)?,
            modes,
            strips: memory.take(strips * (Self::UP * points + SKEW), zero)?,
            bands: memory.take(points / L::WIDTH * (Self::DOWN * modes + SKEW), zero)?,
            scratch: memory.take(threads.map_or(1, |(_, most)| most) * scratch, zero)?,
            threads,
            model: PhantomData,
        })
    }

    #[inline(never)]
    pub fn pass(
        &mut self,
        (takes, gives): (bool, bool),
        threads: usize,
        state: &mut [Cell<M, L>],
        spare: &mut [Cell<M, L>],
        work: Pointwise<M, L>,
    ) {
        let (along_x, along_y, modes) = (&self.along_x, &self.along_y, self.modes);
        let (points, pairs, rows) = (along_y.points(), along_x.pairs(), 2 * modes);
        let (strip_len, band_len) = (Self::UP * points + SKEW, Self::DOWN * modes + SKEW);
        let (join, most) = self.threads.map_or((None, 1), |(join, most)| (Some(join), most));
        let threads = threads.clamp(1, most);
        let used = self.scratch.len() / most * threads;

        let bands = &*self.bands;
        let (items, scratch) = (0..modes / L::WIDTH, &mut self.scratch[..used]);
        Share { items, threads, scratch, output: &mut self.strips, state, spare }.run(join, &|share| {
            let (column, spectra) = share.scratch.split_at_mut(points);
            for (done, strip) in share.items.enumerate() {
                for signal in 0..if takes { Self::DOWN } else { 0 } {
                    gather(&bands[signal * modes + strip * L::WIDTH..], band_len, column);
                    along_y.down(column, &mut spectra[signal * rows..]);
                }
                let cells = done * rows..(done + 1) * rows;
                work(strip * rows, &mut share.state[cells.clone()], &mut share.spare[cells], spectra);
                for signal in 0..if gives { Self::UP } else { 0 } {
                    along_y.up(&spectra[signal * rows..], &mut share.output[done * strip_len + signal * points..]);
                }
            }
        });
        if !gives {
            return;
        }

        let strips = &*self.strips;
        let (items, scratch) = (0..points / L::WIDTH, &mut self.scratch[..used]);
        let none: [&mut [Cell<M, L>]; 2] = [&mut [], &mut []];
        let [state, spare] = none;
        Share { items, threads, scratch, output: &mut self.bands, state, spare }.run(join, &|share| {
            let (line, grid) = share.scratch.split_at_mut(modes);
            for (done, band) in share.items.enumerate() {
                for signal in 0..Self::UP {
                    gather(&strips[signal * points + band * L::WIDTH..], strip_len, line);
                    along_x.up(line, &mut grid[signal * pairs..]);
                }
                multiply::<M, L>(grid, pairs);
                for signal in 0..Self::DOWN {
                    along_x.down(&mut grid[signal * pairs..], &mut share.output[done * band_len + signal * modes..]);
                }
            }
        });
    }
}

/// Spare values after each strip and band, so that tiles a stride apart fall in different cache sets.
const SKEW: usize = 4;

/// Fills `target` with transposed tiles that lie `stride` apart in `source`.
#[inline(never)]
fn gather<L: Lane>(source: &[Complex<L>], stride: usize, target: &mut [Complex<L>]) {
    vectorized!(source[0].re, {
        for (index, tile) in target.chunks_exact_mut(L::WIDTH).enumerate() {
            let (re, im) = take_tile(&source[index * stride..]);
            for (row, value) in tile.iter_mut().enumerate() {
                *value = Complex::new(re.as_ref()[row], im.as_ref()[row]);
            }
        }
    });
}

/// Some strips or bands, with the memory that belongs to them and to the threads that will do them.
struct Share<'a, Z, C> {
    items: Range<usize>,
    threads: usize,
    scratch: &'a mut [Z],
    output: &'a mut [Z],
    state: &'a mut [C],
    spare: &'a mut [C],
}

impl<Z: Send, C: Send> Share<'_, Z, C> {
    fn run(self, join: Option<Join>, work: &(dyn Fn(Share<Z, C>) + Sync)) {
        let Some(both) = join.filter(|_| self.threads > 1) else { return work(self) };
        let (threads, count) = (self.threads / 2, self.items.len());
        let taken = count * threads / self.threads;
        let middle = self.items.start + taken;
        let (scratch, other_scratch) = self.scratch.split_at_mut(self.scratch.len() / self.threads * threads);
        let (output, other_output) = self.output.split_at_mut(self.output.len() / count * taken);
        let (state, other_state) = self.state.split_at_mut(self.state.len() / count * taken);
        let (spare, other_spare) = self.spare.split_at_mut(self.spare.len() / count * taken);
        let mut first = Some(Share { items: self.items.start..middle, threads, scratch, output, state, spare });
        let mut second = Some(Share {
            items: middle..self.items.end,
            threads: self.threads - threads,
            scratch: other_scratch,
            output: other_output,
            state: other_state,
            spare: other_spare,
        });
        let run = |share: Option<Share<Z, C>>| share.into_iter().for_each(|share| share.run(join, work));
        both(&mut || run(first.take()), &mut || run(second.take()));
    }
}
