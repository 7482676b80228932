//! A *slab* is the part of a grid that one of several ranks holds: some neighbouring columns of the spectrum. It has the sizes of
//! the whole, but its `columns`, its `modes` and its states are only its own. This serves the `parawave` crate, and is no part of the
//! promised interface.

use super::{Grid, SLAB};

#[doc(hidden)]
impl Grid {
    /// One rank's slab. There must be no more ranks than columns.
    pub fn slab(self, rank: usize, ranks: usize) -> Self {
        let (mut slab, columns) = (self.whole(), self.whole().columns());
        let [first, end] = [rank, rank + 1].map(|edge| edge * columns / ranks);
        for (slot, value) in slab.slab.iter_mut().zip([rank, ranks, first, end - first]).filter(|_| ranks > 1) {
            *slot = value as u16;
        }
        slab
    }

    #[inline]
    pub const fn whole(self) -> Self {
        Self { slab: [0; SLAB], ..self }
    }

    /// The rank that holds it, and the count of those that share the whole.
    #[inline]
    pub const fn rank(self) -> (usize, usize) {
        match *self.slab.as_slice() {
            [rank, ranks, ..] if ranks > 0 => (rank as usize, ranks as usize),
            _ => (0, 1),
        }
    }

    #[inline]
    pub const fn is_slab(self) -> bool {
        self.rank().1 > 1
    }

    #[inline]
    pub const fn first_column(self) -> usize {
        if let [_, _, first, _] = *self.slab.as_slice() { first as usize } else { 0 }
    }

    /// Every rank's slab, in order.
    pub fn slabs(self) -> impl DoubleEndedIterator<Item = Self> + Clone {
        let ranks = self.rank().1;
        (0..ranks).map(move |rank| self.slab(rank, ranks))
    }
}
