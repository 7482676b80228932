use core::ops::Range;

use super::kernels::Join;
use super::layout::Layout;
use super::tiles::{Multiply, Pointwise, Signals, take_tile};
use crate::error::Error;
use crate::memory::Memory;
use crate::number::{Complex, Lane, vectorized};
use crate::transform::{ColumnFft, Padding, RealFft};

/// The way to the grid and back in 2-D.
///
/// A *strip* is a lane's width of columns, and a *band* is as many rows. Each strip finishes its
/// transforms, does its pointwise work and begins the next transforms while it is in cache. Each band
/// goes up along x, multiplies and comes down again. Threads take whole strips or bands.
pub struct Plane<L: Lane, A: Memory> {
    along_x: RealFft<L, A>,
    along_y: ColumnFft<L, A>,
    /// The room of a row, with its dead lanes.
    modes: usize,
    /// The factors, indexed `[strip][signal][y]`.
    strips: A::Buffer<Complex<L>>,
    /// The products, indexed `[band][signal][kx]`.
    bands: A::Buffer<Complex<L>>,
    scratch: A::Buffer<Complex<L>>,
    threads: Option<(Join, usize)>,
    signals: Signals,
    rows: usize,
}

impl<L: Lane, A: Memory> Plane<L, A> {
    pub fn new(
        layout: Layout<L>,
        signals: Signals,
        padding: Padding<L>,
        threads: Option<(Join, usize)>,
        memory: &mut A,
    ) -> Result<Self, Error> {
        let (modes, zero) = (layout.columns(), Complex::new(layout.lane, layout.lane).zero());
        let (rows, Signals { up, down, .. }) = (layout.grid.rows(), signals);
        let (points, pairs) = (padding.points(rows.div_ceil(2)), padding.points(layout.grid.columns()) / 2);
        let strips = modes / L::WIDTH;
        let threads = threads.map(|(join, most)| (join, most.clamp(1, strips)));
        let scratch = (points + up.max(down) * rows).max(modes + signals.on_grid() * pairs);
        Ok(Self {
            along_x: RealFft::new(layout.grid.columns(), padding, memory)?,
            along_y: ColumnFft::new(rows, padding, memory)?,
            modes,
            strips: memory.take(strips * (up * points + SKEW), zero)?,
            bands: memory.take(points / L::WIDTH * (down * modes + SKEW), zero)?,
            scratch: memory.take(threads.map_or(1, |(_, most)| most) * scratch, zero)?,
            threads,
            signals,
            rows,
        })
    }

    #[inline(never)]
    pub fn pass<R: Send>(
        &mut self,
        (takes, gives): (bool, bool),
        threads: usize,
        registers: &mut [R],
        work: Pointwise<L, R>,
        multiply: Multiply<L>,
    ) {
        let (Signals { up, down, .. }, each) = (self.signals, registers.len() / (self.modes / L::WIDTH));
        let (along_x, along_y, modes) = (&self.along_x, &self.along_y, self.modes);
        let (points, pairs, rows) = (along_y.points(), along_x.pairs(), self.rows);
        let (strip_len, band_len) = (up * points + SKEW, down * modes + SKEW);
        let (join, most) = self.threads.map_or((None, 1), |(join, most)| (Some(join), most));
        let threads = threads.clamp(1, most);
        let used = self.scratch.len() / most * threads;

        let bands = &*self.bands;
        let (items, scratch) = (0..modes / L::WIDTH, &mut self.scratch[..used]);
        Share { items, threads, scratch, output: &mut self.strips, registers }.run(join, &|share| {
            let (column, spectra) = share.scratch.split_at_mut(points);
            for (done, strip) in share.items.enumerate() {
                for signal in 0..if takes { down } else { 0 } {
                    gather(&bands[signal * modes + strip * L::WIDTH..], band_len, column);
                    along_y.down(column, &mut spectra[signal * rows..]);
                }
                work(strip * rows, &mut share.registers[done * each..][..each], spectra);
                for signal in 0..if gives { up } else { 0 } {
                    along_y.up(&spectra[signal * rows..], &mut share.output[done * strip_len + signal * points..]);
                }
            }
        });
        if !gives {
            return;
        }

        let strips = &*self.strips;
        let (items, scratch) = (0..points / L::WIDTH, &mut self.scratch[..used]);
        Share { items, threads, scratch, output: &mut self.bands, registers: &mut registers[..0] }.run(
            join,
            &|share| {
                let (line, grid) = share.scratch.split_at_mut(modes);
                for (done, band) in share.items.enumerate() {
                    for signal in 0..up {
                        gather(&strips[signal * points + band * L::WIDTH..], strip_len, line);
                        along_x.up(line, &mut grid[signal * pairs..]);
                    }
                    multiply(grid, pairs, band * L::WIDTH);
                    for signal in 0..down {
                        along_x
                            .down(&mut grid[signal * pairs..], &mut share.output[done * band_len + signal * modes..]);
                    }
                }
            },
        );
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
struct Share<'a, Z, R> {
    items: Range<usize>,
    threads: usize,
    scratch: &'a mut [Z],
    output: &'a mut [Z],
    registers: &'a mut [R],
}

impl<Z: Send, R: Send> Share<'_, Z, R> {
    fn run(self, join: Option<Join>, work: &(dyn Fn(Share<Z, R>) + Sync)) {
        let Some(both) = join.filter(|_| self.threads > 1) else { return work(self) };
        let (threads, count) = (self.threads / 2, self.items.len());
        let taken = count * threads / self.threads;
        let middle = self.items.start + taken;
        let (scratch, other_scratch) = self.scratch.split_at_mut(self.scratch.len() / self.threads * threads);
        let (output, other_output) = self.output.split_at_mut(self.output.len() / count * taken);
        let (registers, other_registers) = self.registers.split_at_mut(self.registers.len() / count * taken);
        let mut first = Some(Share { items: self.items.start..middle, threads, scratch, output, registers });
        let mut second = Some(Share {
            items: middle..self.items.end,
            threads: self.threads - threads,
            scratch: other_scratch,
            output: other_output,
            registers: other_registers,
        });
        let run = |share: Option<Share<Z, R>>| share.into_iter().for_each(|share| share.run(join, work));
        both(&mut || run(first.take()), &mut || run(second.take()));
    }
}
