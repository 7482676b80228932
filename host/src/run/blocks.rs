//! Block after block: the planner proposes, a driver solves, and the planner reviews.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::channel;

use parawave_core::parareal::{Block, Goal, Verdict};

use super::between::Crossing;
use super::doubts::{Doubt, Miss};
use super::legs::Arriving;
use super::progress::{Progress, Slowest};
use super::{domain, failure};
use crate::case::{Cadence, Case};
use crate::drivers::{Driver, Solved, is_handed_over};
use crate::equation::Stage;
use crate::equation::typed::Sample;
use crate::error::{Result, lock};
use crate::fields::{Group, words};
use crate::plan::{Leg, Planner, Proposal, Report, Review, takes_turns};

pub struct Blocks<'a> {
    case: &'a Case,
    planner: Planner<'a>,
    progress: Progress,
}

/// What came of the next block.
pub enum Step {
    /// It is solved, and its slice ends are still with the driver.
    Solved { block: Box<Block>, solved: Solved, is_whole: bool },
    /// The controller has crossed it in these legs, with these slice ends.
    Marched { legs: Vec<Leg>, ends: Vec<Vec<u64>> },
    /// The run is back at its start.
    Restarted,
}

/// Is shown the end of so many slices, with how the last was crossed if outputs lie within it.
pub type Visit<'a> = &'a mut dyn FnMut(u64, Option<&Crossing>, &[f64]);

impl<'a> Blocks<'a> {
    pub fn new(case: &'a Case, mut progress: Progress) -> Self {
        Self { case, planner: Planner::new(case, std::mem::take(&mut progress.choices)), progress }
    }

    pub fn done(&self) -> u64 {
        self.progress.slices
    }

    pub fn total(&self) -> u64 {
        self.case.timeline.slices()
    }

    pub fn progress(&self) -> Progress {
        Progress { choices: self.planner.choices.clone(), ..self.progress.clone() }
    }

    /// The end of the slices so far.
    pub fn state(&self) -> &[u64] {
        &self.progress.state
    }

    /// That of the slices so far.
    pub fn digest(&self) -> u64 {
        self.progress.digest
    }

    /// The next block, if it is a serial one of given steps.
    pub fn foresee(&mut self, warn: &mut dyn FnMut(String)) -> Result<Option<Block>> {
        self.planner.foresee(self.progress.slices, &words::view(self.case.precision, &self.progress.state), warn)
    }

    /// Solves the next block, again and again if the planner finds it wanting.
    pub fn solve(&mut self, driver: &mut dyn Driver, warn: &mut dyn FnMut(String)) -> Result<Step> {
        let words = self.progress.state.clone();
        let start = words::view(self.case.precision, &words);
        loop {
            let proposal = self.propose(driver, &start, warn)?;
            self.progress.work.choosing += std::mem::take(&mut self.planner.trials.evaluations);
            let (review, step) = match proposal {
                Proposal::Block { block, is_whole } => self.try_block(driver, block, is_whole, &start)?,
                Proposal::March { is_followed } => self.try_march(driver, is_followed, &start)?,
            };
            self.progress.work.checking += std::mem::take(&mut self.planner.trials.evaluations);
            self.progress.work.choosing += std::mem::take(&mut self.planner.trials.for_precision);
            match review {
                Review::Retry => {}
                Review::Restart => {
                    self.progress = self.progress.restarted(self.case);
                    self.planner.restart();
                    return Ok(Step::Restarted);
                }
                Review::Accept | Review::Fail => return Ok(step),
            }
        }
    }

    /// A new plan takes trials. Meanwhile another thread builds the engine that it is likely to need.
    fn propose(&mut self, driver: &mut dyn Driver, start: &[f64], warn: &mut dyn FnMut(String)) -> Result<Proposal> {
        let (first, driver) = (self.progress.slices, Mutex::new(driver));
        let anticipate = |stage: Stage| lock(&driver).anticipate(stage);
        let Some(stage) = self.planner.likely_stage(first, start)? else {
            return self.planner.propose(first, start, &anticipate, warn);
        };
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| anticipate(stage));
            self.planner.propose(first, start, &anticipate, warn)
        })
    }

    fn try_block(
        &mut self,
        driver: &mut dyn Driver,
        block: Block,
        is_whole: bool,
        start: &[f64],
    ) -> Result<(Review, Step)> {
        let (first, precision, state) = (self.progress.slices, self.case.precision, &self.progress.state);
        let solved = if self.planner.has_preview() {
            let mut preview = |end: &[u64]| self.planner.preview(first, &block, [start, &words::view(precision, end)]);
            driver.solve_beside(&block, state, &mut preview)?
        } else {
            driver.solve(&block, state, false)?
        };
        self.progress.work.count(&block, &solved);
        let end = &words::view(self.case.precision, &solved.last);
        let report =
            Report { outcome: solved.outcome, increments: &solved.increments, probes: solved.probes, start, end };
        let review = self.review(driver, &block, report, &solved.last)?;
        if review == Review::Fail {
            self.progress.slowest = Slowest::of(&block, &solved);
            let case = self.case;
            let is_lost = matches!(solved.outcome.verdict, Verdict::BlownUp { .. });
            let outside = if is_lost { domain::within(case, first, &block, start)? } else { None };
            return Err(outside.unwrap_or_else(|| failure::of_block(case, first, &block, &solved)));
        }
        Ok((review, Step::Solved { block: Box::new(block), solved, is_whole }))
    }

    /// Reviews a block. Meanwhile another thread begins the next from its `last` state, as if it had been accepted.
    fn review(&mut self, driver: &mut dyn Driver, block: &Block, report: Report, last: &[u64]) -> Result<Review> {
        let first = self.progress.slices;
        let Some(next) = self.planner.likely_successor(first, block) else {
            return self.planner.review_block(first, block, report);
        };
        let is_over = AtomicBool::new(false);
        let review = || {
            let review = self.planner.review_block(first, block, report);
            is_over.store(true, Relaxed);
            review
        };
        rayon::join(review, || driver.look_ahead(&next, last, &is_over)).0
    }

    /// The driver takes each leg as soon as the march has left it, on another thread if there is one.
    fn try_march(&mut self, driver: &mut dyn Driver, is_followed: bool, start: &[f64]) -> Result<(Review, Step)> {
        let (case, first, planner) = (self.case, self.progress.slices, &mut self.planner);
        let ends = if is_followed || !driver.is_this_machine() {
            let ((sender, receiver), state) = (channel(), &self.progress.state);
            let stage = planner.first_stage(first);
            let march = move || planner.march(first, start, &mut move |leg| sender.send(leg).unwrap_or(()));
            let follow = move || {
                driver.prepare(stage)?;
                driver.follow(&mut Arriving::new(receiver), state)
            };
            let (marched, ends) = if takes_turns(case) { (march(), follow()) } else { rayon::join(march, follow) };
            marched.and(ends)?
        } else {
            planner.march(first, start, &mut |_| {})?;
            planner.marched().states.iter().map(|(_, end)| words::encode(case.precision, end)).collect()
        };
        let marched = self.planner.marched();
        let (legs, work) = (marched.legs.clone(), &mut self.progress.work);
        if is_followed {
            work.checking += marched.evaluations;
            work.fine += legs.iter().map(Leg::work).sum::<u64>();
        } else {
            work.fine += marched.evaluations;
        }

        if let Some((halt, time)) = self.planner.halt() {
            return match self.planner.review_halt(halt, time) {
                Review::Fail => {
                    let (state, epsilon) = (self.planner.stranded(), case.timeline.epsilon(first));
                    let sample = Sample { state, time: case.timeline.start + time, epsilon };
                    let outside = domain::beyond(case, sample, 0.1 * case.timeline.slice, "")?;
                    Err(outside.unwrap_or_else(|| failure::of_march(case, halt, time)))
                }
                review => Ok((review, Step::Restarted)),
            };
        }
        let states: Vec<_> = ends.iter().map(|end| words::view(case.precision, end)).collect();
        let lost = states.iter().position(|state| !Group::of(case.grid()).is_finite(state));
        let review = self.planner.review_march(first, start, &states, 0.0)?;
        match lost.filter(|_| review == Review::Accept) {
            Some(slice) => Err(failure::of_fine_steps(case, first + slice as u64)),
            None => Ok((review, Step::Marched { legs, ends })),
        }
    }

    /// Moves past a block, and shows its slice ends. It returns whether a checkpoint may follow.
    pub fn accept(&mut self, driver: &mut dyn Driver, step: Step, visit: Visit) -> Result<bool> {
        let (case, first, progress, planner) = (self.case, self.progress.slices, &mut self.progress, &mut self.planner);
        let (cadence, timeline) = (&case.files.cadence, &case.timeline);
        let has_outputs = |slice: u32| !cadence.within(timeline, first + u64::from(slice)).is_empty();
        // How each slice was crossed, if outputs fall within it.
        let crossings: Vec<_> = match &step {
            _ if matches!(cadence, Cadence::Every(_)) => Vec::new(),
            Step::Solved { block, .. } => {
                (0..block.slices).map(|slice| has_outputs(slice).then(|| Crossing::of_block(block, slice))).collect()
            }
            Step::Marched { legs, .. } => {
                (0..).zip(Crossing::of_legs(legs)).map(|(slice, own)| has_outputs(slice).then_some(own)).collect()
            }
            Step::Restarted => Vec::new(),
        };
        let known_digest = driver.digest_of_ends(progress.digest).filter(|_| matches!(step, Step::Solved { .. }));
        let mut pass = |slice: u32, end: &[u64]| {
            let (slices, state) = (first + u64::from(slice) + 1, words::view(case.precision, end));
            let crossing = crossings.get(slice as usize).and_then(Option::as_ref);
            if crossing.is_some() || cadence.at(timeline, slices).is_some() || slices == timeline.slices() {
                planner.choices.ledger.watch_grid(case, &planner.gauge, &state);
            }
            visit(slices, crossing, &state);
            progress.digest = known_digest.unwrap_or_else(|| case.digest(progress.digest, end));
        };
        match step {
            Step::Solved { block, solved, is_whole } => {
                match is_handed_over(&case.equation, &block) {
                    true => pass(0, &solved.last),
                    false => driver.ends(&mut pass)?,
                }
                self.count_block(&block, solved);
                Ok(is_whole)
            }
            Step::Marched { legs, mut ends } => {
                driver.keep(&legs, &ends);
                (0..).zip(&ends).for_each(|(slice, end)| pass(slice, end));
                progress.slices += ends.len() as u64;
                progress.mixed_slices += if legs.iter().any(|leg| leg.block.is_mixed) { ends.len() as u64 } else { 0 };
                progress.blocks += 1;
                progress.work.serial += legs.iter().map(Leg::work).sum::<u64>();
                // The steps that did most of the work speak for the block.
                let busiest = Leg::joined(legs).into_iter().max_by_key(Leg::work);
                progress.fine = busiest.map(|leg| (leg.block.stepper, leg.step()));
                progress.state = ends.pop().unwrap_or_default().into();
                Ok(case.timeline.is_whole(progress.slices - 1, 1))
            }
            Step::Restarted => Ok(false),
        }
    }

    /// Notes which outputs within the slices of the block that has just been accepted miss what was asked for.
    pub fn judge(&mut self, doubts: &[Doubt]) {
        let misses = doubts.iter().filter_map(|doubt| doubt.miss(self.case, &self.planner.choices.ledger));
        self.progress.miss = self.progress.miss.into_iter().chain(misses).reduce(Miss::and);
    }

    fn count_block(&mut self, block: &Block, solved: Solved) {
        let (case, progress) = (self.case, &mut self.progress);
        let is_close = solved.increments.last().is_some_and(|&increment| increment <= case.method.tolerance.or(0.0));
        let is_coarse_enough = block.goal == Goal::Iterations(0) && case.method.is_open_ended();
        progress.unconverged += u64::from(!solved.outcome.converged() && !is_close && !is_coarse_enough);
        progress.slices += u64::from(block.slices);
        progress.mixed_slices += if block.is_mixed { block.slices.into() } else { 0 };
        progress.blocks += 1;
        progress.work.serial += block.serial_work();
        if progress.slowest.as_ref().is_none_or(|slowest| solved.outcome.iterations > slowest.iterations) {
            progress.slowest = Slowest::of(block, &solved).or(progress.slowest.take());
        }
        if block.slices > 1 || progress.fine.is_none() || block.span(0).duration == case.timeline.slice {
            progress.fine = case.method.accuracy().map(|_| (block.stepper, block.span(block.slices / 2).step()));
        }
        progress.state = solved.last.into();
    }
}
