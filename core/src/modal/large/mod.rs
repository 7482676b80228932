//! The engine for large grids, in 2-D and 3-D. It serves the `parawave` crate, and is no part of the promised interface.
//!
//! A large grid is bound by memory, so this engine holds no matrix for each mode. An equation reaches it as a few [`Term`]s,
//! most of which are powers of the wavenumbers and need no table. Its stages are those of the other engines in amplitudes.

mod engine;
mod products;
mod route;
mod sector;
mod terms;
mod tiling;
mod work;

pub use engine::{in_mixed_precision, uniform};
pub use terms::{Factored, Map, Term};

use crate::engine::Join;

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
