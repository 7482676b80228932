//! The transforms of one strip and of one sheet, and where their values lie.

use core::ops::Range;

use heapless::Vec;

use super::super::places::{Places, Scene};
use super::super::program::Op;
use super::super::system::Shape;
use super::MOST_SHARES;
use super::products::{self, PIECE, Quadratic};
use super::tiling::Tiling;
use crate::engine::tiles::take_tile;
use crate::error::{Error, require};
use crate::memory::Memory;
use crate::number::{Complex, Lane, vectorized};
use crate::transform::ahead::Ahead;
use crate::transform::{ColumnFft, Padding, RealFft};

/// Some sheets' values in each share of the strips. One sheet's can also have those of the ranks before and after.
pub type Pieces<'a, N> = Vec<&'a mut [Complex<N>], { MOST_SHARES + 2 }>;

pub struct Transforms<N: Lane, A: Memory> {
    pub tiling: Tiling,
    shape: Shape,
    program: A::Buffer<Op>,
    /// The products, if all are of this kind.
    quadratics: A::Buffer<Quadratic>,
    along_x: RealFft<N, A>,
    /// Along y in 3-D, and along the last axis.
    inner: Option<ColumnFft<N, A>>,
    outer: ColumnFft<N, A>,
    places: Option<Places<A>>,
    /// The time of the next products.
    pub time: f64,
    /// The vectors in a whole row. Where ranks share the grid each begins a new one, and these are their counts of columns.
    tiles: usize,
    slabs: A::Buffer<usize>,
}

impl<N: Lane, A: Memory> Transforms<N, A> {
    pub fn new(tiling: Tiling, shape: Shape, program: &[Op], lane: N, memory: &mut A) -> Result<Self, Error> {
        let grid = tiling.grid().whole();
        let padding = Padding::new(grid.dims(), shape.degree, None);
        let results = shape.factors.max(shape.products);
        let quadratics =
            (results..results + shape.products).map_while(|row| Quadratic::in_row(program, shape.factors, row));
        let mut slabs = memory.take(if tiling.grid().is_slab() { tiling.grid().rank().1 } else { 0 }, 0)?;
        slabs.iter_mut().zip(tiling.grid().slabs()).for_each(|(columns, slab)| *columns = slab.columns());
        let mut transforms = Self {
            tiling,
            shape,
            program: memory.take(program.len(), Op::Fill(0, 0.0))?,
            quadratics: memory.take(quadratics.clone().count(), Quadratic::BLANK)?,
            along_x: RealFft::new(grid.columns(), padding, memory)?,
            inner: (grid.dims() == 3).then(|| ColumnFft::new(tiling.inner, padding, memory)).transpose()?,
            outer: ColumnFft::new(tiling.outer, padding, memory)?,
            places: shape.terms.has_places.then(|| Places::new(grid, padding, lane, memory)).transpose()?,
            time: f64::NAN,
            tiles: tiling.grid().slabs().map(|slab| slab.columns().div_ceil(N::WIDTH)).sum(),
            slabs,
        };
        // A band has a row in each lane.
        let along_y = transforms.inner.as_ref().unwrap_or(&transforms.outer);
        require(along_y.points().is_multiple_of(N::WIDTH), Error::Grid)?;
        transforms.program.copy_from_slice(program);
        transforms.quadratics.iter_mut().zip(quadratics).for_each(|(slot, own)| *slot = own);
        Ok(transforms)
    }

    fn signals(&self) -> usize {
        self.shape.factors.max(self.shape.products)
    }

    /// The points along the last axis in a sheet.
    #[inline(always)]
    fn depth(&self) -> usize {
        if self.inner.is_some() { 1 } else { N::WIDTH }
    }

    pub fn sheets(&self) -> usize {
        self.outer.points() / self.depth()
    }

    /// The values of one strip in one sheet.
    pub fn granule(&self) -> usize {
        self.signals() * self.depth()
    }

    pub fn strips_of(&self, share: usize) -> Range<usize> {
        self.tiling.share_of(share, self.tiling.strips())
    }

    /// A sheet's room in a share. An odd count of strips spreads one strip's values over the sets of a cache.
    pub fn sheet_len(&self, share: usize) -> usize {
        (self.strips_of(share).len() | 1) * self.granule()
    }

    /// The room that a band works in: a spectrum, each signal on the grid, and a piece of the program's rows.
    fn band_len(&self) -> usize {
        let line = self.tiles * N::WIDTH;
        line + self.signals() * self.along_x.pairs() + Op::rows(&self.program, &self.shape) * PIECE
    }

    pub fn scratch_len(&self) -> usize {
        let Tiling { inner, outer, .. } = self.tiling;
        let plane = self.inner.as_ref().map_or(0, |along_y| inner + self.tiles * (along_y.points() + 1));
        (self.signals() * (self.outer.points() + outer)).max(self.signals() * plane + self.band_len())
    }

    /// Takes so many sheets from the front of each share's values.
    pub fn split_off<'a>(&self, pieces: &mut Pieces<'a, N>, sheets: usize) -> Pieces<'a, N> {
        let front =
            |(share, piece): (usize, &mut &'a mut [Complex<N>])| piece.split_off_mut(..sheets * self.sheet_len(share));
        pieces.iter_mut().enumerate().filter_map(front).collect()
    }

    pub fn strips(
        &self,
        index: usize,
        (takes, gives): (bool, bool),
        (values, scratch): (&mut [Complex<N>], &mut [Complex<N>]),
        work: &mut dyn FnMut(usize, &mut [Complex<N>]),
    ) {
        let (Shape { factors, products, .. }, points, cells) = (self.shape, self.outer.points(), self.tiling.outer);
        let (columns, spectra) = scratch.split_at_mut(self.signals() * points);
        for strip in 0..self.strips_of(index).len() {
            let values = &mut values[strip * self.granule()..];
            let next = values.get(self.granule()..2 * self.granule()).unwrap_or_default();
            let ahead = &mut Ahead::strided(next, self.sheets(), self.sheet_len(index));
            if takes {
                self.exchange::<true>(values, self.sheet_len(index), &mut columns[..products * points]);
                for signal in 0..products {
                    self.outer.long_down(&mut columns[signal * points..], &mut spectra[signal * cells..], ahead);
                }
            }
            work(strip, spectra);
            if gives {
                for signal in 0..factors {
                    self.outer.long_up(&spectra[signal * cells..], &mut columns[signal * points..], ahead);
                }
                self.exchange::<false>(values, self.sheet_len(index), &mut columns[..factors * points]);
            }
        }
    }

    /// Copies a strip's values, whose sheets lie `stride` apart, into its `columns` if it `GATHERS`, and otherwise back.
    #[inline(never)]
    fn exchange<const GATHERS: bool>(&self, values: &mut [Complex<N>], stride: usize, columns: &mut [Complex<N>]) {
        vectorized!(columns[0].re, {
            if self.inner.is_some() {
                exchange::<N, GATHERS>(values, stride, columns, self.outer.points(), 1);
            } else {
                exchange::<N, GATHERS>(values, stride, columns, self.outer.points(), N::WIDTH);
            }
        });
    }

    /// Takes one sheet from the front of each share's values, without the spare strip of an even count.
    pub fn next_sheet<'a>(&self, pieces: &mut Pieces<'a, N>) -> Pieces<'a, N> {
        let shares = self.split_off(pieces, 1).into_iter().enumerate();
        shares.map(|(share, piece)| &mut piece[..self.strips_of(share).len() * self.granule()]).collect()
    }

    /// Takes a sheet up, through the products and down. Its `pieces` have every strip of the whole grid, in order.
    pub fn sheet(&self, sheet: usize, pieces: &mut Pieces<N>, scratch: &mut [Complex<N>], ahead: &mut Ahead) {
        match &self.inner {
            Some(along_y) => self.plane(sheet, along_y, pieces, scratch, ahead),
            None => {
                let band = Band { first: 0, tile: self.granule(), signal: N::WIDTH, rows: (sheet * N::WIDTH, 0) };
                self.band(pieces, band, scratch, ahead);
            }
        }
    }

    fn plane(
        &self,
        layer: usize,
        along_y: &ColumnFft<N, A>,
        pieces: &mut Pieces<N>,
        scratch: &mut [Complex<N>],
        ahead: &mut Ahead,
    ) {
        let (Shape { factors, products, .. }, signals, rows) = (self.shape, self.signals(), self.tiling.inner);
        // One spare value spreads a band's tiles over the sets of a cache.
        let column = along_y.points() + 1;
        // The next plane is fetched last, so that it does not crowd this one out of the cache.
        let idle = &mut Ahead::of(&[]);
        let (spectra, scratch) = scratch.split_at_mut(signals * rows);
        let (plane, scratch) = scratch.split_at_mut(self.tiles * signals * column);
        for (tile, columns) in plane.chunks_exact_mut(signals * column).enumerate() {
            self.exchange_rows::<true>(pieces, tile, &mut spectra[..factors * rows]);
            for signal in 0..factors {
                along_y.long_up(&spectra[signal * rows..], &mut columns[signal * column..], idle);
            }
        }
        for first in (0..along_y.points()).step_by(N::WIDTH) {
            let band = Band { first, tile: signals * column, signal: column, rows: (first, layer) };
            self.band(&mut [&mut *plane], band, scratch, idle);
        }
        for (tile, columns) in plane.chunks_exact_mut(signals * column).enumerate() {
            for signal in 0..products {
                along_y.long_down(&mut columns[signal * column..], &mut spectra[signal * rows..], ahead);
            }
            self.exchange_rows::<false>(pieces, tile, &mut spectra[..products * rows]);
        }
    }

    /// Copies the rows of one tile of a plane into `spectra` if it `GATHERS`, and otherwise back.
    #[inline(never)]
    fn exchange_rows<const GATHERS: bool>(&self, pieces: &mut Pieces<N>, tile: usize, spectra: &mut [Complex<N>]) {
        let (rows, signals) = (self.tiling.inner, self.signals());
        vectorized!(spectra[0].re, {
            let mut own = 0..0;
            for piece in pieces.iter_mut() {
                own = own.end..own.end + piece.len() / signals;
                for strip in own.start.max(tile * rows)..own.end.min((tile + 1) * rows) {
                    let cells = spectra[strip - tile * rows..].iter_mut().step_by(rows);
                    for (cell, value) in cells.zip(&mut piece[(strip - own.start) * signals..]) {
                        copy::<N, GATHERS>(value, cell);
                    }
                }
            }
        });
    }

    /// Takes a band up along x, through the products, and down again.
    fn band(&self, pieces: &mut [&mut [Complex<N>]], band: Band, scratch: &mut [Complex<N>], ahead: &mut Ahead) {
        let pairs = self.along_x.pairs();
        let (line, scratch) = scratch.split_at_mut(self.tiles * N::WIDTH);
        let (grid, piece) = scratch.split_at_mut(self.signals() * pairs);
        for signal in 0..self.shape.factors {
            band.transpose::<N, true>(pieces, signal, line);
            close_gaps(&self.slabs, line);
            self.along_x.long_up(line, &mut grid[signal * pairs..], ahead);
        }
        let scene = Scene::new(self.time, self.places.as_ref(), band.rows.0, band.rows.1);
        products::multiply((&self.program, &self.quadratics), self.shape, scene, grid, pairs, piece);
        for signal in 0..self.shape.products {
            // The line's dead columns keep the zeros of the last factor.
            self.along_x.long_down(&mut grid[signal * pairs..], line, ahead);
            open_gaps(&self.slabs, line);
            band.transpose::<N, false>(pieces, signal, line);
        }
    }
}

/// Moves the columns of `slabs` that are so wide together, over the dead lanes in which each one ends.
fn close_gaps<N: Lane>(slabs: &[usize], line: &mut [Complex<N>]) {
    let (mut apart, mut together) = (0, 0);
    for &columns in slabs {
        if apart > together {
            line.copy_within(apart..apart + columns, together);
        }
        apart += columns.next_multiple_of(N::WIDTH);
        together += columns;
    }
}

/// The inverse of [`close_gaps`], with zero in the dead lanes.
fn open_gaps<N: Lane>(slabs: &[usize], line: &mut [Complex<N>]) {
    let (mut apart, mut together, zero) = (line.len(), slabs.iter().sum::<usize>(), line[0].zero());
    for &columns in slabs.iter().rev() {
        let room = columns.next_multiple_of(N::WIDTH);
        apart -= room;
        together -= columns;
        if apart > together {
            line.copy_within(together..together + columns, apart);
        }
        line[apart + columns..apart + room].fill(zero);
    }
}

#[inline(always)]
fn copy<N: Lane, const GATHERS: bool>(stored: &mut Complex<N>, own: &mut Complex<N>) {
    if GATHERS { *own = *stored } else { *stored = *own }
}

#[inline(always)]
fn exchange<N: Lane, const GATHERS: bool>(
    values: &mut [Complex<N>],
    stride: usize,
    columns: &mut [Complex<N>],
    points: usize,
    depth: usize,
) {
    let signals = columns.len() / points;
    for sheet in 0..points / depth {
        let granule = &mut values[sheet * stride..][..signals * depth];
        for signal in 0..signals {
            let stored = &mut granule[signal * depth..][..depth];
            let own = &mut columns[signal * points + sheet * depth..][..depth];
            for point in 0..depth {
                copy::<N, GATHERS>(&mut stored[point], &mut own[point]);
            }
        }
    }
}

/// Where a band's squares of values lie: the first of them, and the gaps from tile to tile and from signal to signal.
#[derive(Clone, Copy)]
struct Band {
    first: usize,
    tile: usize,
    signal: usize,
    /// Its first row on the padded grid, and its layer.
    rows: (usize, usize),
}

impl Band {
    /// Turns one signal's squares on their side: into a `line` with a row in each lane if it `GATHERS`, and otherwise back.
    #[inline(never)]
    fn transpose<N: Lane, const GATHERS: bool>(
        self,
        pieces: &mut [&mut [Complex<N>]],
        signal: usize,
        line: &mut [Complex<N>],
    ) {
        vectorized!(line[0].re, {
            let mut squares = line.chunks_exact_mut(N::WIDTH);
            for piece in pieces {
                for (tile, own) in piece.chunks_exact_mut(self.tile).zip(&mut squares) {
                    let stored = &mut tile[self.first + signal * self.signal..][..N::WIDTH];
                    let (from, to) = if GATHERS { (stored, own) } else { (own, stored) };
                    let (re, im) = take_tile(from);
                    for (row, value) in to.iter_mut().enumerate() {
                        *value = Complex::new(re.as_ref()[row], im.as_ref()[row]);
                    }
                }
            }
        });
    }
}
