//! Block after block, choosing anew when ε changes or a choice disappoints.

use parawave_core::coarse::Coarse;
use parawave_core::parareal::{Block, Goal, Verdict};
use serde::{Deserialize, Serialize};

use super::choose::{self, Plan, Trial};
use super::{Driver, Probe, Solved, accuracy, state};
use crate::CoarseName;
use crate::case::{Case, name_of};
use crate::error::{Error, ErrorKind, Result};

/// Everything that one block hands to the next.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Progress {
    pub slices: u64,
    pub blocks: u64,
    pub digest: u64,
    /// Blocks that were stopped short of the tolerance.
    pub unconverged: u64,
    /// The block that took the most iterations.
    pub slowest: Option<Slowest>,
    pub work: Work,
    plan: Option<Plan>,
    /// How many times the plan has disappointed at this ε.
    setbacks: u32,
    /// The steps in a slice that `--accuracy` has chosen.
    steps: Option<u32>,
    #[serde(skip)]
    pub state: Vec<u64>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Slowest {
    pub coarse: Coarse,
    pub slices: u32,
    pub iterations: u32,
    pub increments: Vec<f64>,
    pub estimate: Option<f64>,
}

/// Evaluations of `N`.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Work {
    pub fine: u64,
    pub coarse: u64,
    pub choosing: u64,
    /// What a serial run of the same slices takes.
    pub serial: u64,
}

fn fine_work(block: &Block, slice: u32) -> u64 {
    u64::from(block.span(slice).steps) * block.stepper.evaluations()
}

impl Progress {
    pub fn new(case: &Case) -> Self {
        Self { state: state::encode(case.precision, &case.start), ..Self::default() }
    }

    pub fn fine_step(&self, case: &Case) -> f64 {
        self.steps.map_or(case.timeline.fine_step, |steps| accuracy::duration(case) / f64::from(steps))
    }

    fn count(&mut self, block: &Block, solved: &Solved) {
        let fine = |slice| fine_work(block, slice);
        let iterations = solved.outcome.iterations;
        // Slice `n` is exact after `n + 1` iterations, the last of which needs no coarse solve.
        for slice in 0..block.slices {
            self.work.fine += u64::from(iterations.min(slice + 1)) * fine(slice);
            self.work.coarse +=
                u64::from(1 + iterations.min(slice)) * block.coarse.map_or(0, |coarse| coarse.evaluations());
        }
        self.work.fine += u64::from(solved.probes) * fine(block.slices / 2);
    }
}

/// After this many setbacks, `auto` gives up on Parareal until ε changes.
const MOST_SETBACKS: u32 = 6;

pub struct March<'a> {
    case: &'a Case,
    threads: usize,
    probe: Option<Probe>,
    pub progress: Progress,
}

/// A block that has been solved, and whose slice ends are still with the driver.
pub struct Finished {
    plan: Plan,
    block: Block,
    solved: Solved,
}

impl<'a> March<'a> {
    pub fn new(case: &'a Case, threads: usize, progress: Progress) -> Self {
        Self { case, threads, probe: None, progress }
    }

    fn plan(&mut self, warn: &mut dyn FnMut(String)) -> Result<Plan> {
        let (case, first) = (self.case, self.progress.slices);
        let epsilon = case.timeline.epsilon(first);
        match self.progress.plan {
            Some(plan) if plan.epsilon == epsilon => return Ok(plan),
            Some(_) => self.progress.setbacks = 0,
            None => {}
        }
        if let (Some(wanted), None) = (case.options.accuracy, self.progress.steps) {
            let (steps, work) = accuracy::steps(case, wanted, self.threads)?;
            (self.progress.steps, self.progress.work.choosing) = (Some(steps), work);
        }
        let has_given_up = case.method.coarse == Some(CoarseName::Auto) && self.progress.setbacks >= MOST_SETBACKS;
        let plan = if case.method.coarse.is_none() || has_given_up {
            Plan::serial(epsilon)
        } else {
            // A run that ends within a slice is never probed beyond its end.
            let timeline = case.timeline.with_step(self.progress.fine_step(case));
            let span = if timeline.is_whole(first, 1) {
                timeline.span_of(timeline.slice)
            } else {
                timeline.block(first, 1).span(0)
            };
            let caution = libm::exp2(2.0 * f64::from(self.progress.setbacks));
            let probe = match &mut self.probe {
                Some(probe) => probe,
                None => self.probe.insert(Probe::new(case, self.threads)?),
            };
            let start = &state::decode(case.precision, &self.progress.state);
            let plan = choose::plan(&Trial { case, span, epsilon, start }, probe, caution, warn)?;
            self.progress.work.choosing += std::mem::take(&mut probe.evaluations);
            plan
        };
        Ok(*self.progress.plan.insert(plan))
    }

    /// Solves the next block, with stronger means each time that `auto` finds it wanting.
    pub fn solve(&mut self, driver: &mut dyn Driver, warn: &mut dyn FnMut(String)) -> Result<Finished> {
        let (case, first) = (self.case, self.progress.slices);
        loop {
            let plan = self.plan(warn)?;
            let mut block = case.timeline.with_step(self.progress.fine_step(case)).block(first, plan.block);
            if let Some(coarse) = plan.coarse {
                block = block.with_coarse(coarse, case.method.goal);
                if let (Some(expected), true) = (plan.expected, case.method.may_be_serial()) {
                    block.goal = Goal::Converge { tolerance: case.method.tolerance, limit: expected + 3 };
                }
            }
            let solved = driver.solve(&block, &self.progress.state, false)?;
            self.progress.count(&block, &solved);
            match solved.outcome.verdict {
                Verdict::Converged | Verdict::Stopped => return Ok(Finished { plan, block, solved }),
                Verdict::NotConverged if case.method.may_be_serial() => {}
                Verdict::BlownUp { serial: false, .. } if case.method.coarse == Some(CoarseName::Auto) => {}
                _ => {
                    self.progress.slowest = None;
                    self.note(&block, &solved);
                    return Err(self.failure(&block, &solved));
                }
            }
            (self.progress.plan, self.progress.setbacks) = (None, self.progress.setbacks + 2);
        }
    }

    /// Moves past a block, and shows its slice ends. Returns whether a later end time would leave the block as it is.
    pub fn accept(
        &mut self,
        driver: &mut dyn Driver,
        finished: Finished,
        visit: &mut dyn FnMut(u64, &[u64]),
    ) -> Result<bool> {
        let Finished { plan, block, solved } = finished;
        self.note(&block, &solved);
        let (case, first, progress) = (self.case, self.progress.slices, &mut self.progress);
        driver.ends(&mut |slice, end| {
            visit(first + u64::from(slice) + 1, &end);
            (progress.digest, progress.state) = (state::digest(progress.digest, &end), end);
        })?;
        let is_close = solved.increments.last().is_some_and(|&increment| increment <= case.method.tolerance);
        progress.unconverged += u64::from(!solved.outcome.converged() && !is_close);
        (progress.slices, progress.blocks) = (first + u64::from(block.slices), progress.blocks + 1);
        progress.work.serial += (0..block.slices).map(|slice| fine_work(&block, slice)).sum::<u64>();

        let iterations = solved.outcome.iterations;
        if matches!(case.method.goal, Goal::Converge { .. }) && plan.coarse.is_some() {
            let expected = plan.expected.unwrap_or(iterations + 1);
            progress.plan = (iterations <= expected).then_some(Plan { expected: Some(expected), ..plan });
            progress.setbacks = (progress.setbacks + u32::from(iterations > expected)).min(MOST_SETBACKS);
        }
        Ok(case.timeline.is_whole(first, plan.block))
    }

    fn note(&mut self, block: &Block, solved: &Solved) {
        let (iterations, estimate) = (solved.outcome.iterations, solved.outcome.estimate);
        if let Some(coarse) = block.coarse
            && self.progress.slowest.as_ref().is_none_or(|slowest| iterations > slowest.iterations)
        {
            let increments = solved.increments.clone();
            self.progress.slowest = Some(Slowest { coarse, slices: block.slices, iterations, increments, estimate });
        }
    }

    fn failure(&self, block: &Block, solved: &Solved) -> Error {
        let (case, iterations) = (self.case, solved.outcome.iterations);
        let time = |slices: u32| case.timeline.time(self.progress.slices + u64::from(slices));
        let stronger = match block.coarse {
            Some(Coarse::Plain { .. }) => "more --coarse-substeps",
            Some(Coarse::Sweep { .. }) => "more --nodes",
            _ => "--window auto, more --nodes",
        };
        let advice = format!("try {stronger}, a smaller --coarse-step or --block, or --coarse auto");
        let precision = name_of(&case.precision);
        let message = match solved.outcome.verdict {
            Verdict::BlownUp { slice, serial } => {
                let what = if precision == "fixed" { "overflowed fixed point" } else { "blew up" };
                let place = format!("between t = {} and {}", time(slice), time(slice + 1));
                let wider = if precision == "f64" { "" } else { ", --precision f64" };
                match serial {
                    true => format!(
                        "the fine solution {what} {place}: try a smaller --fine-step{wider}, more --viscosity or a weaker initial state"
                    ),
                    false => format!("iteration {iterations} {what} {place}: {advice}"),
                }
            }
            _ => format!(
                "the block from t = {} to {} has not converged after {iterations} iterations (increment {:.1e}, tolerance {:e} in {precision}): \
                 raise --max-iterations or --tolerance, or {advice}",
                time(0),
                time(block.slices),
                solved.increments.last().unwrap_or(&f64::NAN),
                case.method.tolerance
            ),
        };
        Error::new(ErrorKind::Diverged, message)
    }
}
