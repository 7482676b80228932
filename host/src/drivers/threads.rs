//! The driver for this machine's threads.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use parawave_core::parareal::{Block, Outcome, Parareal, Verdict};

use super::head_start::HeadStart;
use super::jobs::{Engines, Jobs};
use super::{Driver, Iterate, Meanwhile, Solved, is_handed_over};
use crate::case::Case;
use crate::equation::{Hardware, Scalar, Stage};
use crate::error::{Result, lock};
use crate::fields::words::{from_words, into_words, to_words};
use crate::fields::{Group, Heap, collect, sums};
use crate::plan::{Leg, follow};

pub struct Threads<S: Scalar> {
    pub(super) engines: Engines<S>,
    lanes: usize,
    /// The last block: its machine, or the ends of its serial slices.
    pub(super) jobs: Option<Mutex<Jobs<S>>>,
    ends: Vec<S>,
    head_start: Option<HeadStart<S>>,
}

impl<S: Scalar> Threads<S> {
    pub fn new(case: &Case, threads: usize) -> Self {
        let engines =
            Engines::new(&case.equation, Hardware { threads, ..case.hardware }.for_one_step(case.grid()), threads);
        Self { engines, lanes: 1, jobs: None, ends: Vec::new(), head_start: None }
    }

    /// Leaves an idle worker with an engine for a stage, and returns its width.
    fn build_engine(&self, stage: Stage) -> Result<usize> {
        let mut worker = self.engines.worker();
        let width = worker.kernels(stage)?.width();
        lock(&self.engines.idle).push(worker);
        Ok(width)
    }

    /// The same, with the stage's coarse propagator and its table.
    fn build_propagator(&self, stage: Stage) -> Result<()> {
        let mut worker = self.engines.worker();
        lock(&self.engines.coarsener).propagator(worker.kernels(stage)?, stage)?;
        lock(&self.engines.idle).push(worker);
        Ok(())
    }

    fn new_machine(&self, block: &Block, start: &[u64], owned: Range<u32>) -> Result<Parareal<S, Heap>> {
        let equation = &self.engines.equation;
        let mut machine = Parareal::new(block, equation.physics.grid, &from_words(start), owned, &mut Heap)?;
        if equation.is_large() {
            machine.measure_with(sums::distance);
        }
        Ok(machine)
    }

    /// Sets up a machine for some of a block's slices.
    pub(super) fn begin(&mut self, block: &Block, start: &[u64], owned: Range<u32>, keep_iterates: bool) -> Result<()> {
        self.jobs = None;
        self.lanes = self.build_engine(Stage::from(block))?;
        let machine = self.new_machine(block, start, owned)?;
        self.jobs = Some(Mutex::new(Jobs::new(machine, keep_iterates)));
        Ok(())
    }

    fn start_ahead(&self, block: &Block, start: &[u64], is_over: &AtomicBool) -> Result<HeadStart<S>> {
        let (mut worker, mut coarsener) = (self.engines.worker(), lock(&self.engines.coarsener));
        let kernels = worker.kernels(Stage::from(block))?;
        let propagator = coarsener.propagator(kernels, Stage::from(block))?;
        // Enough for each thread's first fine job.
        let most = (kernels.width() * self.engines.threads) as u32;
        kernels.share(1);
        let mut head_start = HeadStart::new(block, start);
        head_start.run(kernels, propagator, most, is_over)?;
        lock(&self.engines.idle).push(worker);
        Ok(head_start)
    }

    /// A machine for a whole block, with the coarse slices that have had a head start.
    ///
    /// A long block's memory takes as long to come by as dozens of those, so another thread solves them meanwhile.
    fn machine(&mut self, block: &Block, start: &[u64]) -> Result<Parareal<S, Heap>> {
        let (head_start, is_over) = (self.head_start.take(), AtomicBool::new(false));
        let build = || {
            let machine = self.new_machine(block, start, 0..block.slices);
            is_over.store(true, Relaxed);
            machine
        };
        let has_spare_thread = self.engines.at_once > 1 && self.lanes > 1 && rayon::current_thread_index().is_some();
        let (machine, head_start) = match head_start {
            None if has_spare_thread => rayon::join(build, || self.start_ahead(block, start, &is_over).ok()),
            head_start => (build(), head_start),
        };
        let mut machine = machine?;
        if let Some(head_start) = head_start {
            head_start.hand_to(&mut machine, start)?;
        }
        Ok(machine)
    }

    fn iterate(
        &mut self,
        block: &Block,
        start: &[u64],
        keep_iterates: bool,
        meanwhile: Option<Meanwhile>,
    ) -> Result<Solved> {
        self.jobs = None;
        self.lanes = self.build_engine(Stage::from(block))?;
        let mut jobs = Jobs::new(self.machine(block, start)?, keep_iterates);
        jobs.waits_at_probe = meanwhile.is_some();
        let jobs = &*self.jobs.insert(Mutex::new(jobs));
        let drain = || self.engines.drain(jobs, [true; 2], true);
        drain()?;
        if let Some(meanwhile) = meanwhile.filter(|_| lock(jobs).machine.outcome().is_none()) {
            let likely_end = to_words(lock(jobs).machine.end(block.slices - 1).unwrap_or_default());
            lock(jobs).waits_at_probe = false;
            rayon::join(drain, || meanwhile(&likely_end)).0?;
        }
        lock(jobs).solved()
    }

    fn chain(&mut self, block: &Block, start: &[u64], keep_iterates: bool) -> Result<Solved> {
        let (mut worker, len) = (self.engines.worker(), start.len());
        let kernels = worker.kernels(Stage::from(block))?;
        (self.jobs, self.lanes) = (None, kernels.width());
        let starts =
            (0..len * block.slices as usize).map(|index| start.get(index).map_or(S::ZERO, |&word| S::from_word(word)));
        self.ends = collect(starts);
        kernels.share(self.engines.threads);
        let own = block.chain(kernels, &mut self.ends)?;
        let lost_at = |own: Outcome| if let Verdict::BlownUp { slice, .. } = own.verdict { slice } else { u32::MAX };
        let group = Group::of(self.engines.equation.physics.grid);
        let outcome = group.combine(own, |first, own| if lost_at(own) < lost_at(first) { own } else { first });
        worker.shelve();
        lock(&self.engines.idle).push(worker);
        let ends = (0..).zip(self.ends.chunks(len)).take_while(|_| keep_iterates);
        let iterates = ends.map(|(slice, end)| Iterate { iteration: 1, slice, words: to_words(end) }).collect();
        let last = match is_handed_over(&self.engines.equation, block) {
            true => std::mem::take(&mut self.ends).into_iter().map(S::to_word).collect(),
            false => to_words(&self.ends[self.ends.len() - len..]),
        };
        Ok(Solved { outcome, increments: Vec::new(), probes: 0, iterates, last })
    }
}

impl<S: Scalar> Driver for Threads<S> {
    fn solve(&mut self, block: &Block, start: &[u64], keep_iterates: bool) -> Result<Solved> {
        if block.coarse.is_none() {
            return self.chain(block, start, keep_iterates);
        }
        self.iterate(block, start, keep_iterates, None)
    }

    fn solve_beside(&mut self, block: &Block, start: &[u64], meanwhile: Meanwhile) -> Result<Solved> {
        if block.coarse.is_none() || self.engines.at_once < 2 {
            return self.solve(block, start, false);
        }
        self.iterate(block, start, false, Some(meanwhile))
    }

    fn ends(&mut self, visit: &mut dyn FnMut(u32, &[u64])) -> Result<()> {
        match self.jobs.as_ref().map(lock) {
            Some(jobs) => (0..)
                .map_while(|slice| Some((slice, jobs.machine.end(slice)?)))
                .for_each(|(slice, end)| visit(slice, &to_words(end))),
            None => {
                let len = self.engines.equation.physics.grid.state_len(self.engines.equation.fields.len());
                (0..).zip(self.ends.chunks(len)).for_each(|(slice, end)| visit(slice, &to_words(end)));
            }
        }
        Ok(())
    }

    fn prepare(&mut self, stage: Stage) -> Result<()> {
        self.build_engine(stage).map(drop)
    }

    fn anticipate(&mut self, stage: Stage) {
        if self.engines.at_once > 1 {
            _ = self.build_propagator(stage);
        }
    }

    fn look_ahead(&mut self, block: &Block, start: &[u64], is_over: &AtomicBool) {
        if self.engines.at_once > 1 {
            self.head_start = self.start_ahead(block, start, is_over).ok();
        }
    }

    fn follow(&mut self, legs: &mut dyn Iterator<Item = Leg>, start: &[u64]) -> Result<Vec<Vec<u64>>> {
        let mut worker = self.engines.worker();
        let ends = follow(&mut worker, self.engines.threads, legs, from_words::<S>(start))?;
        lock(&self.engines.idle).push(worker);
        Ok(ends.into_iter().map(into_words).collect())
    }

    fn is_this_machine(&self) -> bool {
        true
    }

    fn lanes(&self) -> usize {
        self.lanes
    }
}
