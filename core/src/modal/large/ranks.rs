//! The sheets of a grid that several ranks share.
//!
//! A rank has the strips of its own columns, but a sheet needs all columns. So the ranks deal the sheets out in *turns*, with one
//! for each rank. In a turn each sends the others its part of their sheets, works on its own, and sends the results back. What
//! it has been sent then stays in cache, and needs little room.

use core::ops::Range;

use heapless::Vec;

use super::transforms::{Pieces, Transforms};
use super::{Lender, MOST_SHARES, each};
use crate::engine::Join;
use crate::error::Error;
use crate::memory::Memory;
use crate::number::{Complex, Lane};
use crate::transform::ahead::Ahead;

/// One thread's room for a turn.
struct Counter<N: Lane, A: Memory> {
    /// This rank's strips in each rank's sheet. It is empty if there is one share, which has them in that order already.
    outbox: A::Buffer<Complex<N>>,
    /// The other ranks' strips in this one's sheet.
    inbox: A::Buffer<Complex<N>>,
    scratch: A::Buffer<Complex<N>>,
}

pub struct Counters<N: Lane, A: Memory> {
    /// So many turns go on at once. All ranks have the same count.
    counters: Vec<Counter<N, A>, MOST_SHARES>,
    /// Where each rank's strips begin in an inbox, and where the last one's end.
    edges: A::Buffer<usize>,
    link: A,
}

struct Turn<'a, N: Lane, A: Memory> {
    transforms: &'a Transforms<N, A>,
    /// Its sheets, from the first rank's on. The last turn can have too few to go round.
    sheets: Range<usize>,
    values: Pieces<'a, N>,
    counter: &'a mut Counter<N, A>,
    edges: &'a [usize],
}

impl<N: Lane, A: Lender> Counters<N, A> {
    pub fn new(transforms: &Transforms<N, A>, threads: usize, zero: Complex<N>, memory: &mut A) -> Result<Self, Error> {
        let (tiling, (rank, ranks)) = (transforms.tiling, transforms.tiling.grid().rank());
        let mut edges = memory.take(ranks + 1, 0)?;
        for (other, slab) in tiling.grid().slabs().enumerate() {
            let strips = if other == rank { 0 } else { slab.columns().div_ceil(N::WIDTH) * tiling.inner };
            edges[other + 1] = edges[other] + strips * transforms.granule();
        }
        let sent = if tiling.shares > 1 { ranks * tiling.strips() * transforms.granule() } else { 0 };
        let counter = |_| {
            Ok(Counter {
                outbox: memory.take(sent, zero)?,
                inbox: memory.take(edges[ranks], zero)?,
                scratch: memory.take(transforms.scratch_len(), zero)?,
            })
        };
        let counters = (0..threads.min(MOST_SHARES)).map(counter).collect::<Result<_, Error>>()?;
        Ok(Self { counters, edges, link: memory.clone() })
    }

    /// Takes every sheet of each share's `values` through the products.
    pub fn sheets(&mut self, transforms: &Transforms<N, A>, mut values: Pieces<N>, join: Option<Join>) {
        let (ranks, mut left) = (transforms.tiling.grid().rank().1, 0..transforms.sheets());
        self.link.meet();
        while !left.is_empty() {
            let mut turns = Vec::<_, MOST_SHARES>::new();
            for counter in self.counters.iter_mut().take(left.len().div_ceil(ranks)) {
                let sheets = left.start..left.end.min(left.start + ranks);
                left.start = sheets.end;
                let values = transforms.split_off(&mut values, sheets.len());
                let _ = turns.push(Turn { transforms, sheets, values, counter, edges: &self.edges });
            }
            each(join, &mut turns, &|_, turn| turn.copy_outbox(true));
            turns.iter_mut().for_each(|turn| turn.trade(&self.link, true));
            each(join, &mut turns, &|_, turn| turn.work());
            turns.iter_mut().for_each(|turn| turn.trade(&self.link, false));
            each(join, &mut turns, &|_, turn| turn.copy_outbox(false));
        }
    }
}

impl<N: Lane, A: Lender> Turn<'_, N, A> {
    fn rank(&self) -> usize {
        self.transforms.tiling.grid().rank().0
    }

    /// The values of this rank's strips in one sheet.
    fn own_len(&self) -> usize {
        self.transforms.tiling.strips() * self.transforms.granule()
    }

    /// Copies the other ranks' sheets from the shares to the outbox if it `fills`, and otherwise back.
    fn copy_outbox(&mut self, fills: bool) {
        let (rank, len) = (self.rank(), self.own_len());
        let mut values: Pieces<N> = self.values.iter_mut().map(|piece| &mut **piece).collect();
        for (other, mut room) in self.counter.outbox.chunks_mut(len).take(self.sheets.len()).enumerate() {
            for piece in self.transforms.next_sheet(&mut values).into_iter().filter(|_| other != rank) {
                let boxed = room.split_off_mut(..piece.len()).unwrap_or_default();
                if fills { boxed.copy_from_slice(piece) } else { piece.copy_from_slice(boxed) }
            }
        }
    }

    /// Sends each rank its sheet if the values are going `out`, and otherwise sends the results back.
    fn trade(&mut self, link: &A, out: bool) {
        let (rank, len, count, edges) = (self.rank(), self.own_len(), self.sheets.len(), self.edges);
        let Counter { outbox, inbox, .. } = &mut *self.counter;
        let (own, stride) =
            if outbox.is_empty() { (&mut *self.values[0], self.transforms.sheet_len(0)) } else { (&mut **outbox, len) };
        let in_own =
            |other: usize| if other < count && other != rank { other * stride..other * stride + len } else { 0..0 };
        let in_inbox = |other: usize| if rank < count { edges[other]..edges[other + 1] } else { 0..0 };
        if out {
            link.trade((own, &in_own), (inbox, &in_inbox));
        } else {
            link.trade((inbox, &in_inbox), (own, &in_own));
        }
    }

    fn work(&mut self) {
        let (rank, transforms) = (self.rank(), self.transforms);
        let Some(sheet) = self.sheets.clone().nth(rank) else { return };
        let mut values: Pieces<N> = self.values.iter_mut().map(|piece| &mut **piece).collect();
        transforms.split_off(&mut values, rank);
        let (before, after) = self.counter.inbox.split_at_mut(self.edges[rank]);
        let mut pieces = [before].into_iter().chain(transforms.next_sheet(&mut values)).chain([after]).collect();
        transforms.sheet(sheet, &mut pieces, &mut self.counter.scratch, &mut Ahead::of(&[]));
    }
}
