//! How each rank's workers reach the collector, and how the first rank finds time to answer them.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::collector::Collector;
use super::news::Letter;
use super::worker::{self, Post};
use super::{Ensemble, slabs};
use crate::drivers::World;
use crate::error::{Result, lock};
use crate::run::Summary;

/// How long the first rank sleeps when no other is calling. MPI's own wait would keep a core busy.
const NAP: Duration = Duration::from_micros(200);

/// Answers one letter from a rank, and says whether another follows at once. There is none once that rank is done.
fn hear(world: World, rank: usize, collector: &Mutex<Collector>) -> Result<Option<bool>> {
    Ok(world.collect::<Option<Letter>>(rank)?.map(|letter| {
        let is_continued = letter.is_continued;
        world.post(rank, &lock(collector).answer(letter));
        is_continued
    }))
}

/// Answers so many other ranks until each has said that it is done.
fn serve(world: World, mut working: usize, collector: &Mutex<Collector>) -> Result<()> {
    while working > 0 {
        match world.caller() {
            Some(rank) => working -= usize::from(hear(world, rank, collector)?.is_none()),
            None => std::thread::sleep(NAP),
        }
    }
    Ok(())
}

/// Hears out each group that is still `working`, in turn.
fn serve_round(world: World, working: &mut Vec<usize>, collector: &Mutex<Collector>) {
    let heard = |rank: usize| world.heard(hear(world, rank, collector));
    working
        .retain(|&rank| std::iter::repeat_with(|| heard(rank)).find(|&heard| heard != Some(true)) == Some(Some(false)));
}

impl Ensemble<'_> {
    /// Has this rank's workers solve members, with the others of its group if it shares the grid.
    pub(super) fn work(&self, flag: Option<Arc<AtomicBool>>, post: Post, meanwhile: impl FnOnce()) -> Option<Summary> {
        let grid = self.model.grid();
        let together = |letter: Letter| slabs::post_together(grid, post, letter);
        worker::work(self, flag, if grid.is_slab() { &together } else { post }, meanwhile)
    }

    /// The first rank's part: it solves members too, and answers the first ranks of the other groups, its `peers`.
    pub(super) fn work_and_collect(
        &self,
        flag: Option<Arc<AtomicBool>>,
        peers: World,
        collector: &Mutex<Collector>,
    ) -> Option<Summary> {
        if !self.model.grid().is_slab() {
            let served = || drop(peers.or_abort(serve(peers, peers.size - 1, collector)));
            return self.work(flag, &|letter| lock(collector).answer(letter), served);
        }
        let working = Mutex::new((1..peers.size).collect::<Vec<_>>());
        let post = |letter: Letter| {
            let (is_last, reply) = (!letter.is_continued, lock(collector).answer(letter));
            if is_last {
                serve_round(peers, &mut lock(&working), collector);
            }
            reply
        };
        let base = self.work(flag, &post, || ());
        while !lock(&working).is_empty() {
            serve_round(peers, &mut lock(&working), collector);
        }
        base
    }
}
