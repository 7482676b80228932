//! The way to a large grid and back, in one buffer.
//!
//! Each strip finishes its transforms along the last axis, does its pointwise work and begins the next transforms while it is in
//! cache. Then each *slab* goes up along the other axes, through the products and down again. A slab is a plane of points in 3-D,
//! and in 2-D it is a *band*: as many rows as there are lanes. Both leave their results where they found their input.

use core::ops::Range;

use heapless::Vec;

use super::super::places::{Places, Scene};
use super::super::program::Op;
use super::super::system::Shape;
use super::products::{self, PIECE, Quadratic};
use super::tiling::Tiling;
use super::{Lender, MOST_SHARES, each, for_each_share};
use crate::engine::Join;
use crate::engine::tiles::take_tile;
use crate::error::{Error, require};
use crate::memory::Memory;
use crate::number::{Complex, Lane, vectorized};
use crate::transform::ahead::{Ahead, Extent};
use crate::transform::{ColumnFft, Padding, RealFft};

/// The work on one strip of a share, counted from the share's first, with its signals' spectra.
pub type Pointwise<'a, N, T> = &'a (dyn Fn(&mut T, usize, &mut [Complex<N>]) + Sync);

/// One slab's values in each share of the strips.
type Pieces<'a, N> = Vec<&'a mut [Complex<N>], MOST_SHARES>;

struct Transforms<N: Lane, A: Memory> {
    tiling: Tiling,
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
    time: f64,
}

/// One share of the strips.
struct Share<N: Lane, A: Memory> {
    /// Indexed `[slab][strip][signal][point of the slab]`.
    values: A::Buffer<Complex<N>>,
    scratch: A::Buffer<Complex<N>>,
}

pub struct Route<N: Lane, A: Memory> {
    transforms: Transforms<N, A>,
    shares: Vec<Share<N, A>, MOST_SHARES>,
}

impl<N: Lane, A: Lender> Route<N, A> {
    pub fn new(
        tiling: Tiling,
        shape: Shape,
        program: &[Op],
        lane: N,
        (join, memory): (Option<Join>, &mut A),
    ) -> Result<Self, Error> {
        let (grid, zero) = (tiling.grid(), Complex::new(lane, lane).zero());
        let padding = Padding::new(grid.dims(), shape.degree, None);
        let results = shape.factors.max(shape.products);
        let quadratics =
            (results..results + shape.products).map_while(|row| Quadratic::in_row(program, shape.factors, row));
        let mut transforms = Transforms {
            tiling,
            shape,
            program: memory.take(program.len(), Op::Fill(0, 0.0))?,
            quadratics: memory.take(quadratics.clone().count(), Quadratic::BLANK)?,
            along_x: RealFft::new(grid.columns(), padding, memory)?,
            inner: (grid.dims() == 3).then(|| ColumnFft::new(tiling.inner, padding, memory)).transpose()?,
            outer: ColumnFft::new(tiling.outer, padding, memory)?,
            places: shape.terms.has_places.then(|| Places::new(grid, padding, lane, memory)).transpose()?,
            time: f64::NAN,
        };
        // A band has a row in each lane.
        let along_y = transforms.inner.as_ref().unwrap_or(&transforms.outer);
        require(along_y.points().is_multiple_of(N::WIDTH), Error::Grid)?;
        transforms.program.copy_from_slice(program);
        transforms.quadratics.iter_mut().zip(quadratics).for_each(|(slot, own)| *slot = own);
        let shares = for_each_share((join, memory), tiling.shares, &|share, memory| {
            let values = memory.take(transforms.slabs() * transforms.slab_len(share), zero)?;
            Ok(Share { values, scratch: memory.take(transforms.scratch_len(), zero)? })
        })?;
        Ok(Self { transforms, shares })
    }

    /// Ends one evaluation of `N` if it `takes`, does `work` with each share's own part, and begins the next at a `time` if it `gives`.
    pub fn pass<T: Send>(
        &mut self,
        (takes, gives): (bool, bool),
        time: f64,
        join: Option<Join>,
        own: &mut [T],
        work: Pointwise<N, T>,
    ) {
        self.transforms.time = time;
        let transforms = &self.transforms;
        let mut tasks: Vec<_, MOST_SHARES> = self.shares.iter_mut().zip(own).collect();
        each(join, &mut tasks, &|index, (share, own)| {
            transforms.strips(index, (takes, gives), share, &mut |strip, spectra| work(own, strip, spectra));
        });
        drop(tasks);
        if gives {
            self.slabs(join);
        }
    }

    fn slabs(&mut self, join: Option<Join>) {
        let transforms = &self.transforms;
        let slabs_of = |share| transforms.tiling.share_of(share, transforms.slabs());
        let (mut tasks, mut left) = (Vec::<_, MOST_SHARES>::new(), Pieces::new());
        for Share { values, scratch } in &mut self.shares {
            let _ = tasks.push((&mut **scratch, Pieces::new()));
            let _ = left.push(values);
        }
        for (share, (_, pieces)) in tasks.iter_mut().enumerate() {
            *pieces = transforms.split_off(&mut left, slabs_of(share).len());
        }
        each(join, &mut tasks, &|share, (scratch, pieces)| {
            for slab in slabs_of(share) {
                let mut own = transforms.split_off(pieces, 1);
                let next =
                    pieces.iter().enumerate().filter_map(|(share, piece)| piece.get(..transforms.slab_len(share)));
                let next: Vec<_, MOST_SHARES> = next.map(Extent::of).collect();
                transforms.slab(slab, &mut own, scratch, &mut Ahead::of(&next));
            }
        });
    }
}

impl<N: Lane, A: Memory> Transforms<N, A> {
    fn signals(&self) -> usize {
        self.shape.factors.max(self.shape.products)
    }

    /// The points along the last axis in a slab.
    #[inline(always)]
    fn depth(&self) -> usize {
        if self.inner.is_some() { 1 } else { N::WIDTH }
    }

    fn slabs(&self) -> usize {
        self.outer.points() / self.depth()
    }

    /// The values of one strip in one slab.
    fn granule(&self) -> usize {
        self.signals() * self.depth()
    }

    fn strips_of(&self, share: usize) -> Range<usize> {
        self.tiling.share_of(share, self.tiling.strips())
    }

    /// A slab's room in a share. An odd count of strips spreads one strip's values over the sets of a cache.
    fn slab_len(&self, share: usize) -> usize {
        (self.strips_of(share).len() | 1) * self.granule()
    }

    /// The room that a band works in: a spectrum, each signal on the grid, and a piece of the program's rows.
    fn band_len(&self) -> usize {
        let line = self.tiling.tiles() * N::WIDTH;
        line + self.signals() * self.along_x.pairs() + Op::rows(&self.program, &self.shape) * PIECE
    }

    fn scratch_len(&self) -> usize {
        let Tiling { inner, outer, .. } = self.tiling;
        let plane = self.inner.as_ref().map_or(0, |along_y| inner + self.tiling.tiles() * (along_y.points() + 1));
        (self.signals() * (self.outer.points() + outer)).max(self.signals() * plane + self.band_len())
    }

    /// Takes so many slabs from the front of each share's values.
    fn split_off<'a>(&self, pieces: &mut Pieces<'a, N>, slabs: usize) -> Pieces<'a, N> {
        let front =
            |(share, piece): (usize, &mut &'a mut [Complex<N>])| piece.split_off_mut(..slabs * self.slab_len(share));
        pieces.iter_mut().enumerate().filter_map(front).collect()
    }

    fn strips(
        &self,
        index: usize,
        (takes, gives): (bool, bool),
        share: &mut Share<N, A>,
        work: &mut dyn FnMut(usize, &mut [Complex<N>]),
    ) {
        let (Shape { factors, products, .. }, points, cells) = (self.shape, self.outer.points(), self.tiling.outer);
        let (columns, spectra) = share.scratch.split_at_mut(self.signals() * points);
        for strip in 0..self.strips_of(index).len() {
            let values = &mut share.values[strip * self.granule()..];
            let next = values.get(self.granule()..2 * self.granule()).unwrap_or_default();
            let ahead = &mut Ahead::strided(next, self.slabs(), self.slab_len(index));
            if takes {
                self.exchange::<true>(values, self.slab_len(index), &mut columns[..products * points]);
                for signal in 0..products {
                    self.outer.long_down(&mut columns[signal * points..], &mut spectra[signal * cells..], ahead);
                }
            }
            work(strip, spectra);
            if gives {
                for signal in 0..factors {
                    self.outer.long_up(&spectra[signal * cells..], &mut columns[signal * points..], ahead);
                }
                self.exchange::<false>(values, self.slab_len(index), &mut columns[..factors * points]);
            }
        }
    }

    /// Copies a strip's values, whose slabs lie `stride` apart, into its `columns` if it `GATHERS`, and otherwise back.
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

    fn slab(&self, slab: usize, pieces: &mut Pieces<N>, scratch: &mut [Complex<N>], ahead: &mut Ahead) {
        for (share, piece) in pieces.iter_mut().enumerate() {
            // Leaves out the spare strip of an even count.
            *piece = &mut core::mem::take(piece)[..self.strips_of(share).len() * self.granule()];
        }
        match &self.inner {
            Some(along_y) => self.plane(slab, along_y, pieces, scratch, ahead),
            None => {
                let band = Band { first: 0, tile: self.granule(), signal: N::WIDTH, rows: (slab * N::WIDTH, 0) };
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
        let (plane, scratch) = scratch.split_at_mut(self.tiling.tiles() * signals * column);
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
            for (share, piece) in pieces.iter_mut().enumerate() {
                let own = self.strips_of(share);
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
        let (line, scratch) = scratch.split_at_mut(self.tiling.tiles() * N::WIDTH);
        let (grid, piece) = scratch.split_at_mut(self.signals() * pairs);
        for signal in 0..self.shape.factors {
            band.transpose::<N, true>(pieces, signal, line);
            self.along_x.long_up(line, &mut grid[signal * pairs..], ahead);
        }
        let scene = Scene::new(self.time, self.places.as_ref(), band.rows.0, band.rows.1);
        products::multiply((&self.program, &self.quadratics), self.shape, scene, grid, pairs, piece);
        for signal in 0..self.shape.products {
            // The line's dead columns keep the zeros of the last factor.
            self.along_x.long_down(&mut grid[signal * pairs..], line, ahead);
            band.transpose::<N, false>(pieces, signal, line);
        }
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
    for slab in 0..points / depth {
        let granule = &mut values[slab * stride..][..signals * depth];
        for signal in 0..signals {
            let stored = &mut granule[signal * depth..][..depth];
            let own = &mut columns[signal * points + slab * depth..][..depth];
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
