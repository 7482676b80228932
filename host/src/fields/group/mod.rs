//! The ranks that share one grid, and what they work out together.
//!
//! Every rank of a group runs the same code on its own slab, and must make the same calls here in the same order. Each call begins
//! with a *meeting*, at which the ranks say where in the code they are. One that has failed says that in its place, and the others
//! then abandon their work too, so that none waits for ever.

mod bulk;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

pub use bulk::{gather_rows, scatter_rows};
use parawave_core::Grid;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result, system};

/// How the ranks of this process's group reach one another.
pub trait Link: Send + Sync {
    /// Every rank's pair of numbers.
    fn gather_pairs(&self, own: [u64; 2]) -> Vec<[u64; 2]>;
    /// Every rank's bytes in turn, given how many each has.
    fn gather(&self, own: &[u8], lens: &[usize]) -> Vec<u8>;
    /// Gives each rank its part of what is `sent`, and fills each one's part of what is `taken`.
    fn trade(&self, sent: (&[u32], &[Range<usize>]), taken: (&mut [u32], &[Range<usize>]));
    fn send(&self, to: usize, bytes: &[u8]);
    fn receive(&self, from: usize) -> Vec<u8>;
    /// Ends every rank of the job.
    fn abort(&self, error: Error) -> !;
}

static LAUNCHED: OnceLock<(Group, Box<dyn Link>)> = OnceLock::new();
static IS_DISSOLVED: AtomicBool = AtomicBool::new(false);

/// What a rank says at a meeting in place of where it is.
const FAILED: u64 = 0;
const FINISHED: u64 = 1;

/// What a rank leaves its work with, when another has failed.
struct Abandoned;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Group {
    pub rank: usize,
    pub ranks: usize,
}

impl Default for Group {
    fn default() -> Self {
        Self::ALONE
    }
}

fn link() -> &'static dyn Link {
    &*LAUNCHED.get().expect("only a group that was launched has several ranks").1
}

pub fn packed(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("a value that ranks share has a known length")
}

pub fn unpacked<T: DeserializeOwned>(bytes: &[u8]) -> T {
    postcard::from_bytes(bytes).expect("the ranks at one meeting share values of one type")
}

impl Group {
    pub const ALONE: Self = Self { rank: 0, ranks: 1 };

    /// Makes this the group of the process.
    #[cfg(feature = "mpi")]
    pub fn launch(self, link: Box<dyn Link>) {
        LAUNCHED.get_or_init(|| (self, link));
    }

    pub fn launched() -> Self {
        LAUNCHED.get().filter(|_| !IS_DISSOLVED.load(Relaxed)).map_or(Self::ALONE, |launched| launched.0)
    }

    /// Leaves each rank by itself, since the grid is not one that they can share.
    pub fn dissolve() {
        IS_DISSOLVED.store(true, Relaxed);
    }

    /// Those that share a grid. A whole grid has this rank alone.
    pub fn of(grid: Grid) -> Self {
        let (rank, ranks) = grid.rank();
        Self { rank, ranks }
    }

    pub fn is_alone(self) -> bool {
        self.ranks == 1
    }

    pub fn is_first(self) -> bool {
        self.rank == 0
    }

    pub fn each(self) -> impl Iterator<Item = Self> + Clone {
        (0..self.ranks).map(move |rank| Self { rank, ..self })
    }

    /// This rank's points, of so many along a grid's slowest axis. Each begins at an even one, since two rows can share a transform.
    pub fn points(self, len: usize) -> Range<usize> {
        let edge = |rank: usize| if rank == self.ranks { len } else { 2 * (rank * (len / 2) / self.ranks) };
        edge(self.rank)..edge(self.rank + 1)
    }

    /// Waits for the others to come to the same place, and returns the number that each has brought.
    #[track_caller]
    pub fn meet(self, number: usize) -> Vec<usize> {
        let place = Location::caller();
        let own = parawave_core::digest(place.line().into(), place.file().bytes().map(u64::from)).max(FINISHED + 1);
        let all = link().gather_pairs([own, number as u64]);
        if all.iter().any(|said| said[0] == FAILED) {
            resume_unwind(Box::new(Abandoned));
        } else if all.iter().any(|said| said[0] != own) {
            link().abort(system!("the ranks of a grid have lost step at {place}, which is a fault in parawave"));
        }
        all.into_iter().map(|said| said[1] as usize).collect()
    }

    /// Does some work that the ranks may meet in, after which they are in step whatever has happened. There is no result if it was
    /// abandoned for another rank's failure.
    pub fn attempt<T>(self, work: impl FnOnce() -> Result<T>) -> Option<Result<T>> {
        if self.is_alone() {
            return Some(work());
        }
        match catch_unwind(AssertUnwindSafe(work)) {
            Ok(own) => {
                link().gather_pairs([if own.is_ok() { FINISHED } else { FAILED }, 0]);
                Some(own)
            }
            Err(cause) if cause.is::<Abandoned>() => None,
            Err(_) => link().abort(system!("it has met a fault in parawave")),
        }
    }

    /// The same, with one result on all ranks.
    pub fn together<T>(self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let own = self.attempt(work);
        self.agree(own.transpose())?.ok_or_else(|| parawave_core::Error::Order.into())
    }

    /// Every rank's value, in order.
    #[track_caller]
    pub fn gather<T: Serialize + DeserializeOwned>(self, own: T) -> Vec<T> {
        if self.is_alone() {
            return vec![own];
        }
        let bytes = packed(&own);
        let lens = self.meet(bytes.len());
        let mut all = &link().gather(&bytes, &lens)[..];
        lens.into_iter().map(|len| unpacked(all.split_off(..len).unwrap_or_default())).collect()
    }

    /// Every rank's value, combined in order.
    #[track_caller]
    #[inline]
    pub fn combine<T: Serialize + DeserializeOwned>(self, own: T, combine: impl FnMut(T, T) -> T) -> T {
        if self.is_alone() {
            return own;
        }
        self.gather(own).into_iter().reduce(combine).expect("a group has a rank")
    }

    /// The first rank's value.
    #[track_caller]
    pub fn first<T: Serialize + DeserializeOwned>(self, own: T) -> T {
        self.combine(own, |first, _| first)
    }

    #[track_caller]
    pub fn all(self, own: bool) -> bool {
        self.combine(own, |all, own| all && own)
    }

    #[track_caller]
    pub fn any(self, own: bool) -> bool {
        self.combine(own, |any, own| any || own)
    }

    #[track_caller]
    pub fn most(self, own: f64) -> f64 {
        self.combine(own, f64::max)
    }

    /// The same for each place of a list.
    #[track_caller]
    pub fn most_of_each(self, own: Vec<f64>) -> Vec<f64> {
        self.combine(own, |most, own| most.into_iter().zip(own).map(|(most, own)| most.max(own)).collect())
    }

    /// The largest size among all ranks' values.
    #[track_caller]
    pub fn largest(self, values: &[f64]) -> f64 {
        self.most(super::largest(values))
    }

    #[track_caller]
    pub fn is_finite(self, values: &[f64]) -> bool {
        // With no early exit, the compiler can use vectors.
        self.all(values.iter().fold(true, |are_finite, value| are_finite & value.is_finite()))
    }

    /// Hands a value from each rank to the next to be added to, and returns the last one's.
    #[track_caller]
    pub fn in_turn<T: Serialize + DeserializeOwned + Clone>(self, mut so_far: T, add: impl Fn(T) -> T) -> T {
        for rank in 0..self.ranks {
            let own = (rank == self.rank).then(|| add(so_far.clone()));
            so_far = self.combine(own, Option::or).unwrap_or(so_far);
        }
        so_far
    }

    /// A rank's own result, unless any has failed. Then all return the first failure.
    #[track_caller]
    pub fn agree<T>(self, own: Result<T>) -> Result<T> {
        if self.is_alone() {
            return own;
        }
        self.combine(own.as_ref().err().map(Error::packed), Option::or).map_or(own, |first| Err(Error::unpacked(first)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ranks_share_out_all_points_and_columns_in_order() {
        for (len, ranks) in (8..40).flat_map(|len| (1..=len / 2).map(move |ranks| (len, ranks))) {
            let shares: Vec<_> = Group { rank: 0, ranks }.each().map(|group| group.points(len)).collect();
            assert!(shares.iter().all(|own| own.len() >= 2 && own.start % 2 == 0), "{shares:?}");
            assert!(shares.into_iter().flatten().eq(0..len));
            let grid = Grid::new(2, len).unwrap();
            let columns =
                grid.slab(0, ranks).slabs().flat_map(|slab| (0..slab.columns()).map(move |mode| slab.waves(mode)[0]));
            assert!(columns.eq(0..grid.columns() as i32));
        }
    }
}
