//! Memory that is fetched a line at a time from within other work, so that arithmetic hides the wait for it.

use crate::number::Lane;

/// The bytes in a line of the cache.
const LINE: usize = 64;

/// Some bytes in memory. They are never read through this.
#[derive(Clone, Copy)]
pub struct Extent {
    start: usize,
    end: usize,
}

impl Extent {
    pub fn of<T>(values: &[T]) -> Self {
        let start = values.as_ptr().addr();
        Self { start: start / LINE * LINE, end: start + size_of_val(values) }
    }

    /// The run with this index, among runs of `len` values. Past their end it is empty.
    pub fn within<T>(values: &[T], index: usize, len: usize) -> Self {
        Self::of(values.get(index * len..(index + 1) * len).unwrap_or_default())
    }
}

/// What is still to be fetched.
#[derive(Clone, Copy)]
pub struct Ahead<'a> {
    next: usize,
    own: Extent,
    /// So many more like its own, each `stride` bytes after the last, and then the `others`.
    repeats: usize,
    stride: usize,
    others: &'a [Extent],
}

impl<'a> Ahead<'a> {
    pub fn of(extents: &'a [Extent]) -> Self {
        Self { next: 0, own: Extent { start: 0, end: 0 }, repeats: 0, stride: 0, others: extents }
    }

    /// `count` runs of values like the `first`, each `stride` values after the last.
    pub fn strided<T>(first: &[T], count: usize, stride: usize) -> Self {
        let own = Extent::of(first);
        Self { next: own.start, own, repeats: count.saturating_sub(1), stride: stride * size_of::<T>(), others: &[] }
    }

    #[inline(always)]
    pub fn is_done(&self) -> bool {
        self.next >= self.own.end && self.repeats == 0 && self.others.is_empty()
    }

    /// Asks for as many lines as so many bytes fill, and for one at least.
    #[inline(always)]
    pub fn fetch<L: Lane>(&mut self, lane: L, bytes: usize) {
        for _ in 0..bytes.div_ceil(LINE) {
            if self.next >= self.own.end {
                if self.repeats > 0 {
                    self.repeats -= 1;
                    self.own = Extent { start: self.own.start + self.stride, end: self.own.end + self.stride };
                } else if let Some(&own) = self.others.split_off_first() {
                    self.own = own;
                } else {
                    return;
                }
                self.next = self.own.start;
            }
            lane.prefetch(core::ptr::without_provenance(self.next));
            self.next += LINE;
        }
    }
}
