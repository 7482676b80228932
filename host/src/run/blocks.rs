//! Block after block: the planner proposes, a driver solves, and the planner reviews.

use parawave_core::coarse::Coarse;
use parawave_core::parareal::{Block, Goal, Verdict};

use super::progress::{Progress, Slowest};
use crate::case::{Case, name_of};
use crate::drivers::{Driver, Solved};
use crate::error::{Error, ErrorKind, Result};
use crate::fields::{spectrum, words};
use crate::plan::{Planner, Proposal, Review};

pub struct Blocks<'a> {
    case: &'a Case,
    planner: Planner<'a>,
    progress: Progress,
}

/// What came of a try at the next block.
pub enum Step {
    /// It is solved, and its slice ends are still with the driver.
    Solved(Box<(Proposal, Solved)>),
    /// The run is back at its start.
    Restarted,
}

impl<'a> Blocks<'a> {
    pub fn new(case: &'a Case, mut progress: Progress) -> Self {
        Self { case, planner: Planner::new(case, std::mem::take(&mut progress.choices)), progress }
    }

    pub fn done(&self) -> u64 {
        self.progress.slices
    }

    pub fn progress(&self) -> Progress {
        Progress { choices: self.planner.choices.clone(), ..self.progress.clone() }
    }

    /// Solves the next block, again and again if the planner finds it wanting.
    pub fn solve(&mut self, driver: &mut dyn Driver, warn: &mut dyn FnMut(String)) -> Result<Step> {
        let (case, planner) = (self.case, &mut self.planner);
        let start = words::decode(case.precision, &self.progress.state);
        loop {
            let proposal = planner.propose(self.progress.slices, &start, warn)?;
            self.progress.work.choosing += std::mem::take(&mut planner.trials.evaluations);
            let (block, state) = (&proposal.block, &self.progress.state);
            let solved = match proposal.is_checked {
                true => {
                    let (solved, beside) =
                        rayon::join(|| driver.solve(block, state, false), || planner.accompany(&proposal, &start));
                    beside.and(solved)?
                }
                false => driver.solve(block, state, false)?,
            };
            let end = words::decode(case.precision, &solved.last);
            let review =
                planner.review(&proposal, solved.outcome, &solved.increments, solved.probes, [&start, &end])?;
            self.progress.work.count(block, &solved);
            self.progress.work.checking += std::mem::take(&mut planner.trials.evaluations);
            match review {
                Review::Accept => return Ok(Step::Solved(Box::new((proposal, solved)))),
                Review::Retry => {}
                Review::Restart => {
                    self.progress = self.progress.restarted(case);
                    planner.choices = planner.choices.restarted(std::mem::take(&mut self.progress.choices));
                    return Ok(Step::Restarted);
                }
                Review::Fail => {
                    self.progress.slowest = Slowest::of(block, &solved);
                    return Err(self.failure(block, &solved));
                }
            }
        }
    }

    /// Moves past a block, and shows its slice ends.
    pub fn accept(
        &mut self,
        driver: &mut dyn Driver,
        block: &Block,
        solved: Solved,
        visit: &mut dyn FnMut(u64, &[f64]),
    ) -> Result<()> {
        let (case, first, progress, ledger) =
            (self.case, self.progress.slices, &mut self.progress, &mut self.planner.choices.ledger);
        driver.ends(&mut |slice, end| {
            let (slices, state) = (first + u64::from(slice) + 1, words::decode(case.precision, &end));
            if slices.is_multiple_of(case.files.every) {
                ledger.grid = ledger.grid.max(spectrum::top_third(case.grid(), &state));
            }
            visit(slices, &state);
            progress.digest = words::digest(progress.digest, &end);
        })?;
        let is_close = solved.increments.last().is_some_and(|&increment| increment <= case.method.tolerance.or(0.0));
        let is_coarse_enough = block.goal == Goal::Iterations(0) && case.method.is_open_ended();
        progress.unconverged += u64::from(!solved.outcome.converged() && !is_close && !is_coarse_enough);
        (progress.slices, progress.blocks) = (first + u64::from(block.slices), progress.blocks + 1);
        progress.work.serial += block.serial_work();
        if progress.slowest.as_ref().is_none_or(|slowest| solved.outcome.iterations > slowest.iterations) {
            progress.slowest = Slowest::of(block, &solved).or(progress.slowest.take());
        }
        if block.slices > 1 || progress.fine.is_none() || block.span(0).duration == case.timeline.slice {
            let span = block.span(block.slices / 2);
            progress.fine = case
                .method
                .accuracy()
                .map(|_| (block.stepper, span.duration * f64::from(block.stride) / f64::from(span.steps)));
        }
        progress.state = solved.last;
        Ok(())
    }

    fn failure(&self, block: &Block, solved: &Solved) -> Error {
        let (case, iterations) = (self.case, solved.outcome.iterations);
        let time = |slices: u32| case.timeline.time(self.progress.slices + u64::from(slices));
        let stronger = match block.coarse {
            Some(Coarse::Plain { .. }) => "more --coarse-substeps",
            Some(Coarse::Sweep { .. }) => "more --nodes",
            Some(Coarse::Triads(_)) => "a higher --cutoff, more --coarse-substeps",
            _ => "--window auto, more --nodes",
        };
        let advice = format!("try {stronger}, a smaller --coarse-step or --block, or --coarse auto");
        let (precision, shorter) = (
            name_of(&case.precision),
            if case.method.accuracy().is_some() { "a larger --grid" } else { "a smaller --fine-step" },
        );
        let message = match (solved.outcome.verdict, block.goal) {
            (Verdict::BlownUp { slice, serial }, _) => {
                let what = if precision == "fixed" { "overflowed fixed point" } else { "blew up" };
                let place = format!("between t = {} and {}", time(slice), time(slice + 1));
                let wider = if precision == "f64" { "" } else { ", --precision f64" };
                match serial {
                    true => format!(
                        "the fine solution {what} {place}: try {shorter}{wider}, more --viscosity or a weaker initial state"
                    ),
                    false => format!("iteration {iterations} {what} {place}: {advice}"),
                }
            }
            (Verdict::NotConverged, Goal::Converge { tolerance, .. } | Goal::Trusting { tolerance, .. }) => format!(
                "the block from t = {} to {} has not converged after {iterations} iterations (increment {:.1e}, tolerance {tolerance:e} in {precision}): \
                 raise --max-iterations or --tolerance, or {advice}",
                time(0),
                time(block.slices),
                solved.increments.last().unwrap_or(&f64::NAN)
            ),
            _ => format!(
                "no step is short enough between t = {} and {}, where the solution seems to blow up: try more --viscosity or a weaker initial state",
                time(0),
                time(block.slices)
            ),
        };
        Error::new(ErrorKind::Diverged, message)
    }
}
