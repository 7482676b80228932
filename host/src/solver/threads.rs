//! The driver for threads, and for the MPI rank that they belong to.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use parawave_core::Grid;
use parawave_core::parareal::{Block, Job, Measures, Parareal};

use super::state::{from_words, to_words};
use super::worker::Worker;
use super::{Blueprint, Driver, Engines, Heap, Iterate, Scalar, Solved, World, spread};
use crate::case::Case;
use crate::error::{Error, Result, system};

/// How many threads can share one step with profit.
pub fn sharers(grid: Grid) -> usize {
    if grid.dims() == 2 { (grid.points() / 64).max(1) } else { 1 }
}

pub struct Threads<S: Scalar> {
    engines: Engines,
    blueprint: Blueprint,
    threads: usize,
    world: World,
    spreads_nodes: bool,
    lanes: usize,
    workers: Vec<Worker<S>>,
    solved: Option<Parareal<S, Heap>>,
}

/// What the threads share while a block is in progress.
struct Crew<S: Scalar> {
    machine: Parareal<S, Heap>,
    idle: Vec<Worker<S>>,
    /// Threads that have a job, or are on their way to one.
    busy: usize,
    /// Jobs of the other kind are left for later.
    coarse: bool,
    fine: bool,
    iterates: Option<Vec<Iterate>>,
    failure: Option<Error>,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<S: Scalar> Crew<S> {
    /// How many slices the next fine job should have. Lanes wait to be filled, unless there is a thread for each slice.
    fn batch(&self, lanes: u32, threads: usize) -> u32 {
        let (ready, left) = self.machine.fine_supply();
        let most = if left as usize <= threads + 1 - self.busy || left <= lanes / 4 { 1 } else { lanes };
        if self.fine && ready >= most.min(left) { most.min(ready) } else { 0 }
    }

    fn judge(&mut self, measures: Measures) -> Result<()> {
        if let Some(iterates) = &mut self.iterates {
            let iteration = self.machine.iteration();
            let is_new = iterates.last().is_none_or(|last| last.iteration < iteration);
            for slice in self.machine.corrected().filter(|_| is_new) {
                iterates.push(Iterate {
                    iteration,
                    slice,
                    words: to_words(self.machine.end(slice).unwrap_or_default()),
                });
            }
        }
        Ok(self.machine.judge(measures)?)
    }
}

impl<S: Scalar> Threads<S> {
    /// A driver that uses up to `threads` of the thread pool that it is called in.
    pub fn new(case: &Case, threads: usize, world: World) -> Result<Self> {
        let (engines, spreads_nodes) = (case.equation.engines, case.options.spread_nodes && world.size > 1);
        // Threads that wait for one another inside a step must each have a core.
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let sharers =
            Some(threads.min(sharers(case.physics.grid))).filter(|&many| many > 1).map_or(1, |many| many.min(cores()));
        let blueprint = Blueprint { threads: sharers, ..case.blueprint() };
        let worker = Worker::new(engines, blueprint)?;
        let lanes = worker.kernels.width();
        Ok(Self { engines, blueprint, threads, world, spreads_nodes, lanes, workers: vec![worker], solved: None })
    }

    /// Does jobs of the given kinds until none is ready and none is running.
    fn drain(&self, crew: &Mutex<Crew<S>>, coarse: bool, fine: bool) -> Result<()> {
        let slices = {
            let mut crew = lock(crew);
            (crew.coarse, crew.fine, crew.busy) = (coarse, fine, 1);
            crew.machine.block().slices
        };
        if self.threads > 1 && slices > 1 {
            let shared = self.shared();
            rayon::in_place_scope(|scope| shared.work(crew, Some(scope)));
        } else {
            self.shared().work(crew, None);
        }
        lock(crew).failure.take().map_or(Ok(()), Err)
    }

    fn shared(&self) -> Shift {
        let Self { engines, blueprint, threads, lanes, .. } = *self;
        Shift { engines, blueprint, threads, lanes: lanes as u32, is_alone: self.world.size == 1 }
    }

    /// One pass of this rank's slices. Corrections flow from each rank to the next.
    fn pass_among_ranks(&self, crew: &Mutex<Crew<S>>) -> Result<()> {
        let (world, block) = (self.world, *lock(crew).machine.block());
        let is_first = lock(crew).machine.iteration() == 0;
        let spreads = self.spreads_nodes && block.coarse.is_some_and(|coarse| coarse.nodes() > 0);
        self.drain(crew, !spreads, !is_first)?;
        let receive = || {
            let machine = &mut lock(crew).machine;
            if machine.awaits_start() { machine.set_start(&from_words(&world.receive(world.rank - 1))) } else { Ok(()) }
        };
        let send =
            || lock(crew).machine.handover().into_iter().for_each(|end| world.send(world.rank + 1, &to_words(end)));
        if spreads {
            let mut worker = self.shared().worker(&mut lock(crew))?;
            worker.make_room_for(block.coarse)?;
            for owner in 0..world.size {
                if owner == world.rank {
                    receive()?;
                    spread::lead(world, self.blueprint.physics.grid, &mut worker, &mut lock(crew).machine)?;
                    send();
                } else {
                    spread::follow(world, owner, &mut worker)?;
                }
            }
            lock(crew).idle.push(worker);
        } else {
            receive()?;
            self.drain(crew, true, false)?;
            send();
        }
        let mut crew = lock(crew);
        let own = crew.machine.measures().ok_or(parawave_core::Error::Order)?;
        let all = if crew.machine.needs_agreement() { world.gather(&own) } else { vec![own] };
        crew.judge(all.into_iter().fold(Measures::default(), Measures::merge))
    }
}

/// What a thread needs to know to join in.
#[derive(Clone, Copy)]
struct Shift {
    engines: Engines,
    blueprint: Blueprint,
    threads: usize,
    lanes: u32,
    is_alone: bool,
}

impl Shift {
    fn worker<S: Scalar>(&self, crew: &mut Crew<S>) -> Result<Worker<S>> {
        crew.idle.pop().map_or_else(|| Worker::new(self.engines, self.blueprint), Ok)
    }

    fn work<'a, S: Scalar>(self, crew: &'a Mutex<Crew<S>>, scope: Option<&rayon::Scope<'a>>) {
        if let Err(error) = self.try_work(crew, scope) {
            lock(crew).failure.get_or_insert(error);
        }
    }

    fn next_job<S: Scalar>(&self, crew: &mut Crew<S>) -> Result<Option<Job>> {
        while let Some(measures) = crew.machine.measures().filter(|_| self.is_alone) {
            crew.judge(measures)?;
        }
        let coarse = if crew.coarse { crew.machine.coarse_job() } else { None };
        let batch = crew.batch(self.lanes, self.threads);
        Ok(coarse.or_else(|| crew.machine.fine_job(batch)))
    }

    fn try_work<'a, S: Scalar>(self, mutex: &'a Mutex<Crew<S>>, scope: Option<&rayon::Scope<'a>>) -> Result<()> {
        let mut crew = lock(mutex);
        let (mut worker, block) = (self.worker(&mut crew)?, *crew.machine.block());
        worker.make_room_for(block.coarse)?;
        while let Some(job) = self.next_job(&mut crew)? {
            let states = crew.machine.load(&job, &mut worker.buffer)?;
            if let Some(scope) = scope.filter(|_| crew.busy < self.threads && crew.batch(self.lanes, self.threads) > 0)
            {
                crew.busy += 1;
                scope.spawn(move |scope| self.work(mutex, Some(scope)));
            }
            worker.kernels.share(self.threads / (crew.busy + crew.machine.fine_supply().0 as usize));
            drop(crew);
            job.solve(&block, &mut *worker.kernels, &mut worker.propagator, states)?;
            crew = lock(mutex);
            crew.machine.finish(job, states)?;
        }
        crew.busy -= 1;
        crew.idle.push(worker);
        Ok(())
    }
}

/// A rank's slices. Where there are too few to go round, the last ranks have none.
fn owned(slices: u32, rank: usize, ranks: usize) -> Range<u32> {
    let ranks = ranks.min(slices as usize);
    let edge = |rank: usize| (rank.min(ranks) * slices as usize / ranks) as u32;
    edge(rank)..edge(rank + 1)
}

impl<S: Scalar> Driver for Threads<S> {
    fn solve(&mut self, block: &Block, start: &[u64], keep_iterates: bool) -> Result<Solved> {
        self.solved = None;
        let (grid, slices) = (self.blueprint.physics.grid, owned(block.slices, self.world.rank, self.world.size));
        let machine = self
            .world
            .or_abort(Parareal::new(block, grid, &from_words(start), slices, &mut Heap).map_err(Error::from))?;
        let (idle, iterates) = (std::mem::take(&mut self.workers), keep_iterates.then(Vec::new));
        let crew = Mutex::new(Crew { machine, idle, busy: 0, coarse: true, fine: true, iterates, failure: None });
        if self.world.size == 1 {
            self.drain(&crew, true, true)?;
        }
        while self.world.size > 1 && lock(&crew).machine.outcome().is_none() {
            self.world.or_abort(self.pass_among_ranks(&crew))?;
        }
        let Crew { machine, idle, iterates, .. } = crew.into_inner().unwrap_or_else(PoisonError::into_inner);
        let outcome = machine.outcome().ok_or_else(|| system!("the block stopped without an outcome"))?;
        let solved = Solved {
            outcome,
            probes: machine.probes(),
            increments: machine.increments().to_vec(),
            iterates: iterates.unwrap_or_default(),
        };
        (self.workers, self.solved) = (idle, Some(machine));
        Ok(solved)
    }

    fn ends(&mut self, visit: &mut dyn FnMut(u32, Vec<u64>)) -> Result<()> {
        let (machine, world) = (self.solved.as_ref().ok_or(parawave_core::Error::Order)?, self.world);
        let slices = machine.block().slices;
        for owner in 0..world.size {
            for slice in owned(slices, owner, world.size) {
                let own = machine.end(slice).map(to_words);
                match (own, world.rank) {
                    (own, _) if slice + 1 == slices => visit(slice, world.broadcast(owner, own.unwrap_or_default())),
                    (Some(end), 0) => visit(slice, end),
                    (Some(end), _) => world.send(0, &end),
                    (None, 0) => visit(slice, world.receive(owner)),
                    (None, _) => {}
                }
            }
        }
        Ok(())
    }

    fn lanes(&self) -> usize {
        self.lanes
    }
}
