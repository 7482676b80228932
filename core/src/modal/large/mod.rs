//! The engine for large grids, in 2-D and 3-D. It serves the `parawave` crate, and is no part of the promised interface.
//!
//! A large grid is bound by memory, so this engine holds no matrix for each mode. An equation reaches it as a few [`Term`]s,
//! most of which are powers of the wavenumbers and need no table. Its stages are those of the other engines in amplitudes.

mod engine;
mod products;
mod ranks;
mod route;
mod sector;
mod terms;
mod tiling;
mod transforms;
mod work;

pub use engine::{in_mixed_precision, uniform};
pub use terms::{Factored, Map, Term};

use core::ops::Range;

use heapless::Vec;

use crate::engine::Join;
use crate::error::Error;
use crate::memory::Memory;
use crate::number::{Complex, Lane};

/// Some values, and the part of them that concerns each rank.
pub type Parts<'a, T> = (T, &'a dyn Fn(usize) -> Range<usize>);

/// Memory that any thread can take more of at any time, as of a heap. Where the grid is a slab, it also reaches the other ranks.
pub trait Lender: Memory + Clone + Send + Sync {
    /// Waits for the other ranks, which have all come to the same evaluation of `N`.
    fn meet(&self);

    /// Gives each rank its part of what is `sent`, and fills each one's part of what is `taken`. All ranks call it together.
    fn trade<N: Lane>(&self, sent: Parts<&[Complex<N>]>, taken: Parts<&mut [Complex<N>]>);
}

/// The most shares that a grid is cut into, and so the most threads that work on one step.
const MOST_SHARES: usize = 64;

/// Does `work` on each item with its index, on several threads if there is a `join`.
fn each<T: Send>(join: Option<Join>, items: &mut [T], work: &(dyn Fn(usize, &mut T) + Sync)) {
    fn from<T: Send>(first: usize, join: Option<Join>, items: &mut [T], work: &(dyn Fn(usize, &mut T) + Sync)) {
        let Some(both) = join.filter(|_| items.len() > 1) else {
            return (first..).zip(items).for_each(|(index, item)| work(index, item));
        };
        let middle = items.len() / 2;
        let (early, late) = items.split_at_mut(middle);
        both(&mut || from(first, join, early, work), &mut || from(first + middle, join, late, work));
    }
    from(0, join, items, work);
}

/// Makes one thing for each of so many shares. Threads do it side by side, since the first touch of memory is slow.
fn for_each_share<T: Send, A: Lender>(
    (join, memory): (Option<Join>, &A),
    shares: usize,
    make: &(dyn Fn(usize, &mut A) -> Result<T, Error> + Sync),
) -> Result<Vec<T, MOST_SHARES>, Error> {
    let mut made: Vec<_, MOST_SHARES> = (0..shares).map(|_| Err(Error::Memory)).collect();
    each(join, &mut made, &|share, slot| *slot = make(share, &mut memory.clone()));
    made.into_iter().collect()
}
