//! One block's jobs, shared among threads.

use std::sync::Mutex;

use parawave_core::engine::Tables;
use parawave_core::parareal::{Job, Measures, Parareal};

use super::{Iterate, Solved};
use crate::equation::{Coarsener, Equation, Hardware, Scalar, Stage, Worker};
use crate::error::{Error, Result, lock, system};
use crate::fields::Heap;
use crate::fields::words::to_words;

/// What the threads share while a block is in progress.
pub struct Jobs<S: Scalar> {
    pub machine: Parareal<S, Heap>,
    /// Threads that have a job, or are on their way to one.
    busy: usize,
    /// Jobs of the other kind are left for later.
    coarse: bool,
    fine: bool,
    /// So is every job from the first probe on.
    pub waits_at_probe: bool,
    iterates: Option<Vec<Iterate>>,
    failure: Option<Error>,
}

impl<S: Scalar> Jobs<S> {
    pub fn new(machine: Parareal<S, Heap>, keep_iterates: bool) -> Self {
        Self {
            machine,
            busy: 0,
            coarse: true,
            fine: true,
            waits_at_probe: false,
            iterates: keep_iterates.then(Vec::new),
            failure: None,
        }
    }

    /// The slices in a full job. Half a vector is sooner than a whole one, so a block that would leave threads idle is halved.
    fn full(&self, lanes: u32, threads: usize) -> u32 {
        if threads > 1 && self.machine.block().slices <= lanes { lanes.div_ceil(2) } else { lanes }
    }

    /// The slices for an idle thread to take from the next iteration: a full job, or none.
    fn early_batch(&self, lanes: u32, threads: usize) -> u32 {
        let full = self.full(lanes, threads);
        if self.machine.early_supply() >= full { full } else { 0 }
    }

    /// How many slices the next fine job should have. Lanes wait to be filled, unless there is a thread for each slice.
    fn batch(&self, lanes: u32, threads: usize) -> u32 {
        let ((ready, left), lanes) = (self.machine.fine_supply(), self.full(lanes, threads));
        let most = if left as usize <= threads + 1 - self.busy || left <= lanes / 4 { 1 } else { lanes };
        if self.fine && ready >= most.min(left) { most.min(ready) } else { 0 }
    }

    pub fn judge(&mut self, measures: Measures) -> Result<()> {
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

    /// The finished block. Its last end is empty if another rank has it.
    pub fn solved(&mut self) -> Result<Solved> {
        let machine = &self.machine;
        Ok(Solved {
            outcome: machine.outcome().ok_or_else(|| system!("the block stopped without an outcome"))?,
            probes: machine.probes(),
            increments: machine.increments().to_vec(),
            iterates: self.iterates.take().unwrap_or_default(),
            last: to_words(machine.end(machine.block().slices - 1).unwrap_or_default()),
        })
    }
}

/// The engines that threads take up, and what a thread needs to know to join in.
pub struct Engines<S: Scalar> {
    pub equation: Equation,
    hardware: Hardware,
    pub threads: usize,
    /// The jobs that may run at once. The ranks that share a grid must take theirs in one order, so there it is one.
    pub at_once: usize,
    pub idle: Mutex<Vec<Worker<S>>>,
    pub coarsener: Mutex<Coarsener<S>>,
}

impl<S: Scalar> Engines<S> {
    pub fn new(equation: &Equation, hardware: Hardware, threads: usize) -> Self {
        Self {
            equation: equation.clone(),
            hardware,
            threads,
            at_once: if equation.physics.grid.is_slab() { 1 } else { threads },
            idle: Mutex::default(),
            coarsener: Mutex::new(Coarsener::new(equation, hardware.simd)),
        }
    }

    pub fn worker(&self) -> Worker<S> {
        lock(&self.idle).pop().unwrap_or_else(|| Worker::new(&self.equation, self.hardware))
    }

    /// Does jobs of the given kinds until none is ready and none is running. It judges each pass if it `is_alone`.
    pub fn drain(&self, jobs: &Mutex<Jobs<S>>, [coarse, fine]: [bool; 2], is_alone: bool) -> Result<()> {
        {
            let mut jobs = lock(jobs);
            (jobs.coarse, jobs.fine, jobs.busy) = (coarse, fine, 1);
        }
        match self.at_once {
            1 => self.work(jobs, is_alone, None),
            _ => rayon::in_place_scope(|scope| {
                // A second thread builds its engine while this one makes the first coarse slices.
                if coarse && fine && lock(&self.idle).len() < 2 && lock(jobs).machine.fine_supply().1 > 0 {
                    lock(jobs).busy += 1;
                    scope.spawn(|scope| self.work(jobs, is_alone, Some(scope)));
                }
                self.work(jobs, is_alone, Some(scope));
            }),
        }
        lock(jobs).failure.take().map_or(Ok(()), Err)
    }

    fn work<'a>(&'a self, jobs: &'a Mutex<Jobs<S>>, is_alone: bool, scope: Option<&rayon::Scope<'a>>) {
        let mut worker = self.worker();
        if let Err(error) = self.try_work(&mut worker, jobs, is_alone, scope) {
            lock(jobs).failure.get_or_insert(error);
        }
        lock(&self.idle).push(worker);
    }

    /// The next job, and whether it is a coarse one.
    fn next(&self, jobs: &mut Jobs<S>, lanes: u32, is_alone: bool) -> Result<Option<(Job, bool)>> {
        while let Some(measures) = jobs.machine.measures().filter(|_| is_alone) {
            jobs.judge(measures)?;
        }
        if jobs.waits_at_probe && jobs.machine.probes() > 0 {
            return Ok(None);
        }
        if let Some(job) = jobs.coarse.then(|| jobs.machine.coarse_job()).flatten() {
            return Ok(Some((job, true)));
        }
        let [batch, early] = self.batches(jobs, lanes, is_alone);
        Ok(jobs.machine.fine_job(batch).or_else(|| jobs.machine.early_job(early)).map(|job| (job, false)))
    }

    /// The slices of the next fine job in this iteration, and in the next. A rank starts none early, since its neighbour would wait.
    fn batches(&self, jobs: &Jobs<S>, lanes: u32, is_alone: bool) -> [u32; 2] {
        [jobs.batch(lanes, self.at_once), if is_alone { jobs.early_batch(lanes, self.at_once) } else { 0 }]
    }

    fn try_work<'a>(
        &'a self,
        worker: &mut Worker<S>,
        shared: &'a Mutex<Jobs<S>>,
        is_alone: bool,
        scope: Option<&rayon::Scope<'a>>,
    ) -> Result<()> {
        let block = *lock(shared).machine.block();
        let (stage, kernels) = (Stage::from(&block), worker.kernels(Stage::from(&block))?);
        let (lanes, mut buffer) = (kernels.width() as u32, vec![S::ZERO; kernels.width() * kernels.state_len()]);
        let mut jobs = lock(shared);
        while let Some((job, is_coarse)) = self.next(&mut jobs, lanes, is_alone)? {
            let states = jobs.machine.load(&job, &mut buffer)?;
            let is_help_wanted = jobs.busy < self.at_once && self.batches(&jobs, lanes, is_alone) != [0; 2];
            if let Some(scope) = scope.filter(|_| is_help_wanted) {
                jobs.busy += 1;
                scope.spawn(move |scope| self.work(shared, is_alone, Some(scope)));
            }
            kernels.share(self.threads / self.at_once.min(jobs.busy + jobs.machine.fine_supply().0 as usize));
            drop(jobs);
            match is_coarse {
                true => lock(&self.coarsener).propagate((kernels, stage), states, |kernels, propagator, state| {
                    job.solve(&block, kernels, propagator, state)
                })?,
                false => {
                    block.set_clock(job.slices().start, kernels);
                    kernels.step(Tables::Fine, block.stepper, block.span(job.slices().start), block.epsilon, states)?
                }
            }
            jobs = lock(shared);
            jobs.machine.finish(job, states)?;
        }
        jobs.busy -= 1;
        Ok(())
    }
}
