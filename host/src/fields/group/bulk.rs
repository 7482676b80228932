//! How whole slabs move between the ranks of a group, and to and from the first one's files.

use std::ops::Range;

use parawave_core::Grid;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Group, link, packed, unpacked};
use crate::error::Result;

/// The most bytes in one message of a stream.
const PIECE: usize = 1 << 20;

impl Group {
    /// Gives each rank its part of the numbers that are `sent`, and fills each one's part of those `taken`, within a meeting.
    pub(in crate::fields) fn trade(
        self,
        (sent, to): (&[u32], impl Fn(usize) -> Range<usize>),
        (taken, from): (&mut [u32], impl Fn(usize) -> Range<usize>),
    ) {
        let (to, from): (Vec<_>, Vec<_>) = (0..self.ranks).map(|rank| (to(rank), from(rank))).unzip();
        link().trade((sent, &to), (taken, &from));
    }

    /// Sends each rank the numbers that `pack` adds to a list for it, and returns those that all have sent this one, in order.
    #[track_caller]
    pub fn deal(self, pack: impl Fn(Self, &mut Vec<f64>)) -> Vec<f64> {
        let (mut sent, mut edges) = (Vec::new(), vec![0]);
        for other in self.each() {
            pack(other, &mut sent);
            edges.push(2 * sent.len());
        }
        self.meet(0);
        let (own_lens, mut lens): (Vec<_>, _) =
            (edges.windows(2).map(|part| (part[1] - part[0]) as u32).collect(), vec![0; self.ranks]);
        self.trade((&own_lens, |rank| rank..rank + 1), (&mut lens, |rank| rank..rank + 1));
        let start = |rank: usize| lens[..rank].iter().map(|&len| len as usize).sum::<usize>();
        let mut taken = vec![0.0; start(self.ranks) / 2];
        self.trade(
            (bytemuck::cast_slice(&sent), |rank| edges[rank]..edges[rank + 1]),
            (bytemuck::cast_slice_mut(&mut taken), |rank| start(rank)..start(rank + 1)),
        );
        taken
    }

    /// Shows the first rank every rank's value in turn, with that rank's number. It holds only one at a time.
    #[track_caller]
    pub fn each_to_first<T: Serialize + DeserializeOwned>(self, own: T, mut take: impl FnMut(usize, T)) {
        let bytes = if self.is_first() { Vec::new() } else { packed(&own) };
        let lens = self.meet(bytes.len());
        if !self.is_first() {
            return bytes.chunks(PIECE).for_each(|piece| link().send(0, piece));
        }
        take(0, own);
        for (rank, len) in lens.into_iter().enumerate().skip(1) {
            let bytes: Vec<_> = (0..len.div_ceil(PIECE)).flat_map(|_| link().receive(rank)).collect();
            take(rank, unpacked(&bytes));
        }
    }

    /// Shows the first rank every rank's bytes in turn, a piece at a time. If it fails, all do.
    #[track_caller]
    pub fn stream_to_first(self, own: &[u8], mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let lens = self.meet(own.len());
        if !self.is_first() {
            own.chunks(PIECE).for_each(|piece| link().send(0, piece));
            return self.agree(Ok(()));
        }
        let mut taken = take(own);
        for (rank, len) in lens.into_iter().enumerate().skip(1) {
            for piece in (0..len.div_ceil(PIECE)).map(|_| link().receive(rank)) {
                taken = taken.and_then(|()| take(&piece));
            }
        }
        self.agree(taken)
    }
}

/// The bytes of a slab's part in a whole row of words, and the rows that travel together.
fn rows_of(slab: Grid) -> (Range<usize>, usize) {
    let first = 8 * slab.first_column();
    (first..first + 8 * slab.columns(), PIECE.div_ceil(8 * slab.whole().columns()))
}

/// Shows the first rank the words of a whole state as little-endian bytes, a few rows at a time. If it fails, all do.
#[track_caller]
pub fn gather_rows(grid: Grid, words: &[u64], mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
    let (group, row, mut taken) = (Group::of(grid), 8 * grid.whole().columns(), Ok(()));
    group.meet(0);
    for words in words.chunks(rows_of(grid).1 * grid.columns()) {
        let own: Vec<_> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        if !group.is_first() {
            link().send(0, &own);
            continue;
        }
        let mut whole = vec![0; words.len() / grid.columns() * row];
        for (rank, slab) in grid.slabs().enumerate() {
            let (part, bytes) = (rows_of(slab).0, if rank == 0 { own.clone() } else { link().receive(rank) });
            for (whole, bytes) in whole.chunks_mut(row).zip(bytes.chunks(part.len())) {
                whole[part.clone()].copy_from_slice(bytes);
            }
        }
        taken = taken.and_then(|()| take(&whole));
    }
    group.agree(taken)
}

/// The inverse of [`gather_rows`], for a whole state of `len` words. The first rank is to `fill` its bytes in turn.
#[track_caller]
pub fn scatter_rows(grid: Grid, len: usize, mut fill: impl FnMut(&mut [u8]) -> Result<()>) -> Result<Vec<u64>> {
    let (group, row, mut filled) = (Group::of(grid), 8 * grid.whole().columns(), Ok(()));
    let (rows, together) = (8 * len / row, rows_of(grid).1);
    let mut words = Vec::with_capacity(rows * grid.columns());
    group.meet(0);
    for first in (0..rows).step_by(together) {
        let own = if group.is_first() {
            let mut whole = vec![0; together.min(rows - first) * row];
            filled = filled.and_then(|()| fill(&mut whole));
            let part =
                |slab: Grid| whole.chunks(row).flat_map(move |row| &row[rows_of(slab).0]).copied().collect::<Vec<_>>();
            grid.slabs().enumerate().skip(1).for_each(|(rank, slab)| link().send(rank, &part(slab)));
            part(grid)
        } else {
            link().receive(0)
        };
        words.extend(own.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)));
    }
    group.agree(filled).map(|()| words)
}
