//! The way to a large grid and back, in one buffer.
//!
//! Each strip finishes its transforms along the last axis, does its pointwise work and begins the next transforms while it is in
//! cache. Then each *sheet* goes up along the other axes, through the products and down again. A sheet is a plane of points in 3-D,
//! and in 2-D it is a *band*: as many rows as there are lanes. Both leave their results where they found their input.

use heapless::Vec;

use super::super::program::Op;
use super::super::system::Shape;
use super::ranks::Counters;
use super::tiling::Tiling;
use super::transforms::{Pieces, Transforms};
use super::{Lender, MOST_SHARES, each, for_each_share};
use crate::engine::Join;
use crate::error::Error;
use crate::memory::Memory;
use crate::number::{Complex, Lane};
use crate::transform::ahead::{Ahead, Extent};

/// The work on one strip of a share, counted from the share's first, with its signals' spectra.
pub type Pointwise<'a, N, T> = &'a (dyn Fn(&mut T, usize, &mut [Complex<N>]) + Sync);

/// One share of the strips.
struct Share<N: Lane, A: Memory> {
    /// Indexed `[sheet][strip][signal][point of the sheet]`.
    values: A::Buffer<Complex<N>>,
    scratch: A::Buffer<Complex<N>>,
}

pub struct Route<N: Lane, A: Memory> {
    transforms: Transforms<N, A>,
    shares: Vec<Share<N, A>, MOST_SHARES>,
    /// Where ranks share the grid.
    counters: Option<Counters<N, A>>,
}

impl<N: Lane, A: Lender> Route<N, A> {
    pub fn new(
        tiling: Tiling,
        shape: Shape,
        program: &[Op],
        (lane, threads): (N, usize),
        (join, memory): (Option<Join>, &mut A),
    ) -> Result<Self, Error> {
        let (transforms, zero) =
            (Transforms::new(tiling, shape, program, lane, memory)?, Complex::new(lane, lane).zero());
        let shares = for_each_share((join, memory), tiling.shares, &|share, memory| {
            let values = memory.take(transforms.sheets() * transforms.sheet_len(share), zero)?;
            Ok(Share { values, scratch: memory.take(transforms.scratch_len(), zero)? })
        })?;
        let counters =
            tiling.grid().is_slab().then(|| Counters::new(&transforms, threads, zero, memory)).transpose()?;
        Ok(Self { transforms, shares, counters })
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
            transforms.strips(index, (takes, gives), (&mut share.values, &mut share.scratch), &mut |strip, spectra| {
                work(own, strip, spectra)
            });
        });
        drop(tasks);
        match &mut self.counters {
            _ if !gives => {}
            Some(counters) => {
                let values = self.shares.iter_mut().map(|share| &mut *share.values).collect();
                counters.sheets(&self.transforms, values, join);
            }
            None => self.sheets(join),
        }
    }

    fn sheets(&mut self, join: Option<Join>) {
        let transforms = &self.transforms;
        let sheets_of = |share| transforms.tiling.share_of(share, transforms.sheets());
        let (mut tasks, mut left) = (Vec::<_, MOST_SHARES>::new(), Pieces::new());
        for Share { values, scratch } in &mut self.shares {
            let _ = tasks.push((&mut **scratch, Pieces::new()));
            let _ = left.push(values);
        }
        for (share, (_, pieces)) in tasks.iter_mut().enumerate() {
            *pieces = transforms.split_off(&mut left, sheets_of(share).len());
        }
        each(join, &mut tasks, &|share, (scratch, pieces)| {
            for sheet in sheets_of(share) {
                let mut own = transforms.next_sheet(pieces);
                let next =
                    pieces.iter().enumerate().filter_map(|(share, piece)| piece.get(..transforms.sheet_len(share)));
                let next: Vec<_, MOST_SHARES> = next.map(Extent::of).collect();
                transforms.sheet(sheet, &mut own, scratch, &mut Ahead::of(&next));
            }
        });
    }
}
