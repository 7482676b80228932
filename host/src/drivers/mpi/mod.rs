//! The driver for MPI ranks, each with its threads.

mod spread;
mod world;

use std::ops::Range;
use std::sync::Mutex;

use parawave_core::Error::Order;
use parawave_core::parareal::{Block, Measures};
pub use world::World;

use super::jobs::Jobs;
use super::threads::Threads;
use super::{Driver, Solved};
use crate::equation::{Scalar, Stage};
use crate::error::{Result, lock};
use crate::fields::words::{from_words, to_words};
use crate::plan::Leg;

pub struct Ranks<S: Scalar> {
    own: Threads<S>,
    world: World,
    spreads_nodes: bool,
}

impl<S: Scalar> Ranks<S> {
    pub fn new(own: Threads<S>, world: World, spreads_nodes: bool) -> Self {
        Self { own, world, spreads_nodes }
    }

    /// A rank's slices. Where there are too few to go round, the last ranks have none.
    fn owned(&self, slices: u32, rank: usize) -> Range<u32> {
        let ranks = self.world.size.min(slices as usize);
        let edge = |rank: usize| (rank.min(ranks) * slices as usize / ranks) as u32;
        edge(rank)..edge(rank + 1)
    }

    /// One pass of this rank's slices. Corrections flow from each rank to the next.
    fn pass(&self, jobs: &Mutex<Jobs<S>>, block: &Block) -> Result<()> {
        let (world, engines, is_first) = (self.world, &self.own.engines, lock(jobs).machine.iteration() == 0);
        let spreads =
            self.spreads_nodes && block.clock.is_none() && block.coarse.is_some_and(|coarse| coarse.nodes() > 0);
        engines.drain(jobs, [!spreads, !is_first], false)?;
        let receive = || {
            let machine = &mut lock(jobs).machine;
            if machine.awaits_start() { machine.set_start(&from_words(&world.receive(world.rank - 1))) } else { Ok(()) }
        };
        let send =
            || lock(jobs).machine.handover().into_iter().for_each(|end| world.send(world.rank + 1, &to_words(end)));
        if spreads {
            let mut worker = engines.worker();
            let kernels = worker.kernels(Stage::from(block))?;
            for owner in 0..world.size {
                if owner == world.rank {
                    receive()?;
                    spread::lead(world, engines.equation.physics.grid, kernels, &mut lock(jobs).machine)?;
                    send();
                } else {
                    spread::follow(world, owner, kernels)?;
                }
            }
            lock(&engines.idle).push(worker);
        } else {
            receive()?;
            engines.drain(jobs, [true, false], false)?;
            send();
        }
        let mut jobs = lock(jobs);
        let own = jobs.machine.measures().ok_or(Order)?;
        let all = if jobs.machine.needs_agreement() { world.gather(&own) } else { vec![own] };
        jobs.judge(all.into_iter().fold(Measures::default(), Measures::merge))
    }
}

impl<S: Scalar> Driver for Ranks<S> {
    /// Every rank steps through a serial block itself, which is sooner than waiting to be sent its end.
    fn solve(&mut self, block: &Block, start: &[u64], keep_iterates: bool) -> Result<Solved> {
        if block.coarse.is_none() {
            return self.world.or_abort(self.own.solve(block, start, keep_iterates));
        }
        self.world.or_abort(self.own.begin(block, start, self.owned(block.slices, self.world.rank), keep_iterates))?;
        let jobs = self.own.jobs.as_ref().ok_or(Order)?;
        while lock(jobs).machine.outcome().is_none() {
            self.world.or_abort(self.pass(jobs, block))?;
        }
        let solved = lock(jobs).solved()?;
        Ok(Solved { last: self.world.broadcast(self.world.size.min(block.slices as usize) - 1, solved.last), ..solved })
    }

    fn ends(&mut self, visit: &mut dyn FnMut(u32, &[u64])) -> Result<()> {
        let (Some(jobs), world) = (self.own.jobs.as_ref(), self.world) else { return self.own.ends(visit) };
        let machine = &lock(jobs).machine;
        for owner in 0..world.size {
            for slice in self.owned(machine.block().slices, owner) {
                match (machine.end(slice).map(to_words), world.rank) {
                    (Some(end), 0) => visit(slice, &end),
                    (Some(end), _) => world.send(0, &end),
                    (None, 0) => visit(slice, &world.receive(owner)),
                    (None, _) => {}
                }
            }
        }
        Ok(())
    }

    fn follow(&mut self, legs: &mut dyn Iterator<Item = Leg>, start: &[u64]) -> Result<Vec<Vec<u64>>> {
        self.own.follow(legs, start)
    }

    fn is_this_machine(&self) -> bool {
        true
    }

    fn lanes(&self) -> usize {
        self.own.lanes()
    }
}
