//! The state machine.

use core::ops::Range;

use super::block::{Block, Goal, Outcome};
use super::stopping::{self, Measures, Next};
use crate::coarse::Propagator;
use crate::engine::{Kernels, Tables};
use crate::error::{Error, require};
use crate::grid::{BOXES, Grid, relative};
use crate::memory::Memory;
use crate::number::{Precision, Real};

/// Work for a driver: one coarse slice, or neighbouring fine slices of equal span.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Job {
    kind: Kind,
    slices: Range<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Coarse,
    Fine,
    Probe,
}

impl Job {
    /// The slices, one state for each.
    pub fn slices(&self) -> Range<u32> {
        self.slices.clone()
    }

    /// Solves the job's loaded `states` in place.
    pub fn solve<S: Real, A: Memory>(
        &self,
        block: &Block,
        kernels: &mut dyn Kernels<S>,
        propagator: &mut Propagator<S, A>,
        states: &mut [S],
    ) -> Result<(), Error> {
        let span = block.span(self.slices.start);
        block.set_clock(self.slices.start, kernels);
        match &block.coarse {
            Some(coarse) if self.kind == Kind::Coarse => {
                propagator.propagate(kernels, coarse, span.duration, block.epsilon, states)
            }
            _ => kernels.step(Tables::Fine, block.stepper, span, block.epsilon, states),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Pass,
    /// The probed slice, whether its job is out, and its defect once known.
    Probe(u32, bool, Option<f64>),
    Done(Outcome),
}

/// One block's iteration, or the part of it that covers some of the slices.
///
/// The [crate's example](crate) runs one.
pub struct Parareal<S: Real, A: Memory> {
    block: Block,
    grid: Grid,
    len: usize,
    owned: Range<u32>,
    /// `U`: the start of the first owned slice, and then the end of each.
    iterate: A::Buffer<S>,
    /// For each slice, the start that `F` is to be given, and then `F` of it.
    fine: A::Buffer<S>,
    /// For each slice, `G` of its latest start.
    coarse: A::Buffer<S>,
    solved: A::Buffer<bool>,
    increments: A::Buffer<f64>,
    phase: Phase,
    /// The iteration being corrected. Pass 0 is the coarse solution, and overlaps the fine jobs of pass 1.
    pass: u32,
    /// The next slice to correct.
    cursor: u32,
    coarse_out: bool,
    next_fine: u32,
    /// The next slice to hand out early, for the iteration after this one.
    next_early: u32,
    awaits_start: bool,
    probes: u32,
    measures: Measures,
    /// What stands in for [`Grid::distance`], if anything does.
    distance: Option<Distance<S>>,
}

type Distance<S> = fn(Grid, &[S], &[S]) -> f64;

/// Whether no square overflows, by the test that is cheapest in `S`. It spares a board a distance in software f64.
fn is_plainly_finite<S: Real>(state: &[S]) -> bool {
    if S::PRECISION == Precision::F64 {
        return state.iter().all(|value| value.to_f64().abs() < 1e140);
    }
    let sum = state.iter().fold(S::ZERO, |sum, &value| sum + value * value);
    sum.to_f64() < 1e300
}

impl<S: Real, A: Memory> Parareal<S, A> {
    /// A machine for the `owned` slices of a block that begins at `start`.
    ///
    /// One that does not own slice 0 takes only the length of `start`, and then [`awaits_start`](Self::awaits_start).
    pub fn new(block: &Block, grid: Grid, start: &[S], owned: Range<u32>, memory: &mut A) -> Result<Self, Error> {
        block.check()?;
        let (len, count) = (start.len(), owned.len());
        require(len > 0 && len.is_multiple_of(grid.state_len(1)), Error::Length)?;
        require(owned.start <= owned.end && owned.end <= block.slices, Error::Setting("range of slices"))?;
        let mut machine = Self {
            block: *block,
            grid,
            len,
            iterate: memory.take(len.saturating_mul(count.saturating_add(1)), S::ZERO)?,
            fine: memory.take(len.saturating_mul(count), S::ZERO)?,
            coarse: memory.take(len.saturating_mul(count), S::ZERO)?,
            solved: memory.take(count, false)?,
            increments: memory.take(block.slices as usize, 0.0)?,
            phase: Phase::Pass,
            pass: 0,
            cursor: 0,
            coarse_out: false,
            next_fine: owned.start,
            next_early: 0,
            awaits_start: false,
            probes: 0,
            measures: Measures::default(),
            distance: None,
            owned,
        };
        machine.open(start);
        Ok(machine)
    }

    /// Has it take every distance from a function, as the machines of a grid's slabs must. No microcontroller heeds it.
    #[doc(hidden)]
    pub fn measure_with(&mut self, distance: Distance<S>) {
        self.distance = Some(distance);
    }

    fn given_distance(&self) -> Option<Distance<S>> {
        self.distance.filter(|_| BOXES)
    }

    /// Takes up the whole of another block in the same buffers, which must have room for its slices.
    pub fn reuse(&mut self, block: &Block, start: &[S]) -> Result<(), Error> {
        block.check()?;
        require(start.len() == self.len, Error::Length)?;
        require(block.slices as usize <= self.solved.len(), Error::Memory)?;
        (self.block, self.owned, self.measures) = (*block, 0..block.slices, Measures::default());
        (self.coarse_out, self.next_fine, self.probes) = (false, 0, 0);
        self.solved.fill(false);
        self.open(start);
        Ok(())
    }

    fn open(&mut self, start: &[S]) {
        self.iterate[..self.len].copy_from_slice(start);
        if self.block.coarse.is_none() && self.owned.len() == 1 {
            self.fine[..self.len].copy_from_slice(start);
        }
        self.begin(u32::from(self.block.coarse.is_none()));
    }

    /// The block being solved.
    pub fn block(&self) -> &Block {
        &self.block
    }

    /// The iteration in progress, or the last.
    pub fn iteration(&self) -> u32 {
        self.pass
    }

    /// The slices that this iteration has corrected so far.
    pub fn corrected(&self) -> Range<u32> {
        self.first_open(self.pass)..self.cursor
    }

    /// The increments of the iterations judged so far.
    pub fn increments(&self) -> &[f64] {
        let judged = if self.phase == Phase::Pass { self.pass.saturating_sub(1) } else { self.pass };
        &self.increments[..judged as usize]
    }

    /// How many fine solves have served only to check convergence.
    pub fn probes(&self) -> u32 {
        self.probes
    }

    /// The latest end of an owned slice.
    pub fn end(&self, slice: u32) -> Option<&[S]> {
        self.owned.contains(&slice).then(|| &self.iterate[self.place(slice + 1)])
    }

    /// The outcome, once there is one.
    pub fn outcome(&self) -> Option<Outcome> {
        if let Phase::Done(outcome) = self.phase { Some(outcome) } else { None }
    }

    /// Whether this pass needs the end of the slice before the owned ones.
    pub fn awaits_start(&self) -> bool {
        self.awaits_start
    }

    /// Supplies the state that [`awaits_start`](Self::awaits_start) asks for.
    pub fn set_start(&mut self, start: &[S]) -> Result<(), Error> {
        require(self.awaits_start, Error::Order)?;
        require(start.len() == self.len, Error::Length)?;
        self.iterate[..self.len].copy_from_slice(start);
        self.awaits_start = false;
        Ok(())
    }

    /// The state that the owner of the next slices awaits, once this pass is complete.
    pub fn handover(&self) -> Option<&[S]> {
        let changed = self.phase == Phase::Pass && self.cursor == self.owned.end && !self.corrected().is_empty();
        self.end(self.owned.end.wrapping_sub(1)).filter(|_| changed && self.owned.end < self.block.slices)
    }

    /// The next coarse job. There is one at a time, and everything later waits on it, so it should go first.
    pub fn coarse_job(&mut self) -> Option<Job> {
        let ready = self.phase == Phase::Pass && !self.coarse_out && !self.awaits_start && self.cursor < self.owned.end;
        let ready = ready && (self.pass == 0 || self.solved[(self.cursor - self.owned.start) as usize]);
        self.coarse_out |= ready;
        ready.then(|| Job { kind: Kind::Coarse, slices: self.cursor..self.cursor + 1 })
    }

    /// How many fine slices can start now, and how many this iteration has yet to hand out.
    pub fn fine_supply(&self) -> (u32, u32) {
        match self.phase {
            Phase::Probe(_, false, None) => (1, 1),
            Phase::Pass if self.block.goal != Goal::Iterations(0) || self.pass > 0 => {
                let known = if self.pass == 0 { self.cursor } else { self.owned.end };
                (known - self.next_fine, self.owned.end - self.next_fine)
            }
            _ => (0, 0),
        }
    }

    /// The next fine job, of at most `most` slices.
    pub fn fine_job(&mut self, most: u32) -> Option<Job> {
        let count = self.fine_supply().0.min(most);
        if count == 0 {
            return None;
        }
        if let Phase::Probe(slice, out, _) = &mut self.phase {
            *out = true;
            return Some(Job { kind: Kind::Probe, slices: *slice..*slice + 1 });
        }
        let job = self.alike(self.next_fine, count);
        self.next_fine = job.slices.end;
        Some(job)
    }

    /// How many fine slices of the next iteration can start before this one is over.
    ///
    /// An increment only grows as more slices are corrected, so the first few can show that there will be another iteration.
    pub fn early_supply(&self) -> u32 {
        let is_handed_out = self.phase == Phase::Pass && self.pass > 0 && self.next_fine == self.owned.end;
        let next =
            || stopping::after_iteration(&self.block, self.pass, &self.measures, self.increments().last().copied());
        if is_handed_out && matches!(next(), Next::Iterate) { self.cursor.saturating_sub(self.next_early) } else { 0 }
    }

    /// A job of at most `most` of those slices, for a core that would be idle. The bits are the same without it.
    pub fn early_job(&mut self, most: u32) -> Option<Job> {
        let count = Some(self.early_supply().min(most)).filter(|&count| count > 0)?;
        let job = self.alike(self.next_early, count);
        self.next_early = job.slices.end;
        Some(job)
    }

    /// A fine job of up to `count` slices, which have the span of the `first`.
    fn alike(&self, first: u32, count: u32) -> Job {
        let alike = (first..first + count).take_while(|&slice| self.block.span(slice) == self.block.span(first));
        Job { kind: Kind::Fine, slices: first..first + alike.count() as u32 }
    }

    /// Copies a job's starting states to the front of `buffer`, and returns that part.
    pub fn load<'a>(&self, job: &Job, buffer: &'a mut [S]) -> Result<&'a mut [S], Error> {
        let place = self.places(job)?;
        let states = buffer.get_mut(..place.len()).ok_or(Error::Length)?;
        states.copy_from_slice(if job.kind == Kind::Fine { &self.fine[place] } else { &self.iterate[place] });
        Ok(states)
    }

    /// Takes a job's solved states.
    pub fn finish(&mut self, job: Job, states: &[S]) -> Result<(), Error> {
        let (place, slice) = (self.places(&job)?, job.slices.start);
        require(states.len() == place.len(), Error::Length)?;
        match job.kind {
            Kind::Coarse => {
                require(self.coarse_out && slice == self.cursor, Error::Order)?;
                self.coarse_out = false;
                self.correct(Some(states));
            }
            Kind::Fine => {
                require(job.slices.end <= self.next_fine, Error::Order)?;
                self.fine[place].copy_from_slice(states);
                self.mark_solved(job.slices);
            }
            Kind::Probe => {
                require(self.phase == Phase::Probe(slice, true, None), Error::Order)?;
                let distance = self.given_distance().unwrap_or(Grid::distance);
                let defect = distance(self.grid, states, &self.iterate[self.place(slice + 1)]);
                self.phase = Phase::Probe(slice, true, Some(if defect.is_nan() { f64::INFINITY } else { defect }));
            }
        }
        Ok(())
    }

    /// Loads, solves and finishes a job. Fine slices are solved where they lie, so `buffer` needs room for only one state.
    pub fn work<B: Memory>(
        &mut self,
        job: Job,
        kernels: &mut dyn Kernels<S>,
        propagator: &mut Propagator<S, B>,
        buffer: &mut [S],
    ) -> Result<(), Error> {
        if job.kind != Kind::Fine {
            let state = self.load(&job, buffer)?;
            job.solve(&self.block, kernels, propagator, state)?;
            return self.finish(job, state);
        }
        require(job.slices.end <= self.next_fine, Error::Order)?;
        let place = self.places(&job)?;
        job.solve(&self.block, kernels, propagator, &mut self.fine[place])?;
        self.mark_solved(job.slices);
        Ok(())
    }

    fn mark_solved(&mut self, slices: Range<u32>) {
        for slice in slices {
            self.solved[(slice - self.owned.start) as usize] = true;
        }
        self.settle();
    }

    /// What the pass or probe measured on the owned slices, once it is complete.
    pub fn measures(&self) -> Option<Measures> {
        match self.phase {
            Phase::Pass if self.cursor == self.owned.end => Some(self.measures),
            Phase::Probe(_, _, Some(defect)) => Some(Measures { defect, ..Measures::default() }),
            _ => None,
        }
    }

    /// Whether [`judge`](Self::judge) needs the other machines' measures. The first coarse pass flows on without.
    pub fn needs_agreement(&self) -> bool {
        self.pass > 0 || self.block.goal == Goal::Iterations(0)
    }

    /// Ends a complete pass or probe, given the merged measures of all the block's machines.
    pub fn judge(&mut self, all: Measures) -> Result<(), Error> {
        require(self.measures().is_some(), Error::Order)?;
        let next = if let Phase::Probe(..) = self.phase {
            let previous = self.increments().iter().rev().nth(1).copied();
            stopping::after_probe(&self.block, self.pass, &self.measures, previous, all.defect)
        } else if self.needs_agreement() {
            let previous = self.increments().last().copied();
            if let Some(slot) = self.pass.checked_sub(1) {
                self.increments[slot as usize] = all.increment;
            }
            self.measures = all;
            stopping::after_iteration(&self.block, self.pass, &all, previous)
        } else {
            Next::Iterate
        };
        match next {
            Next::Iterate => self.begin(self.pass + 1),
            Next::Probe(slice) => {
                self.probes += 1;
                self.phase = Phase::Probe(slice, false, (!self.owned.contains(&slice)).then_some(0.0))
            }
            Next::Stop(outcome) => self.phase = Phase::Done(outcome),
        }
        Ok(())
    }

    /// The serial driver: runs a whole block on one engine. `buffer` holds as many states as a job should.
    pub fn run<B: Memory>(
        &mut self,
        kernels: &mut dyn Kernels<S>,
        propagator: &mut Propagator<S, B>,
        buffer: &mut [S],
    ) -> Result<Outcome, Error> {
        let most = (buffer.len() / self.len).clamp(1, kernels.width()) as u32;
        loop {
            if let Some(outcome) = self.outcome() {
                return Ok(outcome);
            } else if let Some(job) = self.coarse_job().or_else(|| self.fine_job(most)) {
                self.work(job, kernels, propagator, buffer)?;
            } else {
                self.judge(self.measures().ok_or(Error::Order)?)?;
            }
        }
    }

    fn place(&self, slice: u32) -> Range<usize> {
        let start = (slice - self.owned.start) as usize * self.len;
        start..start + self.len
    }

    fn places(&self, job: &Job) -> Result<Range<usize>, Error> {
        require(self.owned.start <= job.slices.start && job.slices.end <= self.owned.end, Error::Order)?;
        Ok(self.place(job.slices.start).start..self.place(job.slices.end).start)
    }

    /// Slices before `pass - 1` are exact and need no more work.
    fn first_open(&self, pass: u32) -> u32 {
        pass.saturating_sub(1).clamp(self.owned.start, self.owned.end)
    }

    fn begin(&mut self, pass: u32) {
        (self.phase, self.pass, self.cursor) = (Phase::Pass, pass, self.first_open(pass));
        self.awaits_start = !self.owned.is_empty() && self.owned.start >= pass.max(1);
        if pass > 1 {
            self.next_fine = self.next_early;
            self.measures = Measures::default();
        }
        self.next_early = self.first_open(pass + 1);
        self.settle();
    }

    /// The first open slice starts from an exact state, so its end is `F` alone.
    fn settle(&mut self) {
        let exact = self.cursor + 1 == self.pass && self.owned.contains(&self.cursor);
        if exact && self.solved[(self.cursor - self.owned.start) as usize] {
            self.correct(None);
        }
    }

    /// `U ← F + (G - G_old)` at the cursor.
    fn correct(&mut self, coarse: Option<&[S]>) {
        let (slice, grid, place) = (self.cursor, self.grid, self.place(self.cursor));
        let given = self.given_distance();
        let (start, end) = self.iterate[place.start..][..2 * self.len].split_at_mut(self.len);
        let (fine, old_coarse) = (&mut self.fine[place.clone()], &mut self.coarse[place]);
        // In mixed precision these sums are much of a board's software f64, so its distances are over one size.
        // The others must not, since a host compares their measures with those of any released image.
        let shared_size = (self.block.is_mixed && self.pass > 0 && given.is_none()).then(|| grid.squared_size(fine));
        let distance = |state: &[S], other: &[S]| match shared_size {
            Some(size) => relative(grid.squared_gap(state, other), size),
            None => given.unwrap_or(Grid::distance)(grid, state, other),
        };
        let defect = if self.pass == 0 { 0.0 } else { distance(fine, end) };
        match coarse {
            Some(coarse) if self.pass == 0 => fine.copy_from_slice(coarse),
            Some(coarse) => {
                for ((fine, &new), &old) in fine.iter_mut().zip(coarse).zip(&*old_coarse) {
                    *fine = *fine + (new - old);
                }
            }
            None => {}
        }
        let increment = if self.pass == 0 && given.is_none() && is_plainly_finite(fine) {
            0.0
        } else {
            distance(fine, if self.pass == 0 { fine } else { end })
        };
        // A defect scales with how poor `G` is on the slice, and with how far the slice's start moved.
        let moved = match coarse.filter(|_| self.pass > 0) {
            None => 0.0,
            // The end has moved about as far, and that sum is in hand.
            Some(_) if shared_size.is_some() => increment,
            Some(coarse) => distance(coarse, old_coarse),
        };
        let lost = increment.is_nan().then_some((self.pass, slice));
        self.measures = self.measures.merge(Measures { increment, defect, suspect: (defect * moved, slice), lost });
        end.copy_from_slice(fine);
        fine.copy_from_slice(start);
        if let Some(coarse) = coarse {
            old_coarse.copy_from_slice(coarse);
        }
        if self.pass > 0 {
            self.solved[(slice - self.owned.start) as usize] = false;
        }
        self.cursor += 1;
    }
}
