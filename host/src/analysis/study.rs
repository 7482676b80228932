//! One block, solved many ways and compared with its serial fine solution.

use parawave_core::coarse::{Average, Coarse};
use parawave_core::parareal::{Block, Goal};

use crate::case::Case;
use crate::drivers::{self, Solved, World};
use crate::error::{Error, ErrorKind, Result, ensure};
use crate::fields::words;
use crate::plan::{Situation, Trial, Trials, window};
use crate::{Models, Options};

pub type Kind = fn(Average) -> Coarse;

pub struct Study {
    pub case: Case,
    pub block: Block,
    /// The serial fine solution at each slice end.
    pub truth: Vec<Vec<f64>>,
}

impl Study {
    pub fn new(models: &Models, options: &Options) -> Result<Self> {
        let case = Case::quiet(models, &Options { precision: None, transform: None, ..options.clone() })?;
        ensure!(!case.equation.is_timed(), "an equation with terms in t or noise has no averaging window");
        let block = case.timeline.block(0, options.block.unwrap_or(32), case.timeline.stepper, case.timeline.fine_step);
        let (mut trials, mut truth) = (Trials::new(&case), Vec::<Vec<f64>>::new());
        for slice in 0..block.slices {
            truth.push(trials.fine(
                block.stepper,
                block.span(slice),
                case.timeline.moment(slice.into()),
                truth.last().unwrap_or(&case.start),
            )?);
        }
        if truth.iter().flatten().any(|value| !value.is_finite()) {
            return Err(Error::new(ErrorKind::Diverged, "the fine solution blew up: try a smaller --fine-step"));
        }
        Ok(Self { case, block, truth })
    }

    pub fn trial(&self) -> Trial<'_> {
        Trial {
            at: Situation::new(&self.case, 0, &self.case.start),
            span: self.block.span(0),
            stepper: self.block.stepper,
        }
    }

    /// The propagator with this window, and the case's nodes or the default ones.
    pub fn averaging(&self, kind: Kind, length: f64) -> Result<Coarse> {
        window::average(self.trial().at, length).map(kind)
    }

    pub fn solve(&self, coarse: Coarse, goal: Goal) -> Result<Solved> {
        let block = self.block.with_coarse(coarse, goal);
        drivers::on_host(&self.case, 1, World::ALONE).solve(&block, &words::to_words(&self.case.start), true)
    }

    /// The distance from the serial fine solution after 0, 1, … `iterations`. It is infinite after a blow-up.
    pub fn distances(&self, coarse: Coarse, iterations: u32) -> Result<Vec<f64>> {
        let solved = self.solve(coarse, Goal::Iterations(iterations))?;
        let is_lost = matches!(solved.outcome.verdict, parawave_core::parareal::Verdict::BlownUp { .. });
        let reached = |iteration| if is_lost && iteration >= solved.outcome.iterations { f64::INFINITY } else { 0.0 };
        let mut distances: Vec<_> = (0..=iterations).map(reached).collect();
        for iterate in solved.iterates {
            let distance =
                self.case.grid().distance(&self.truth[iterate.slice as usize], &words::from_words(&iterate.words));
            distances[iterate.iteration as usize] = distances[iterate.iteration as usize].max(distance);
        }
        Ok(distances)
    }

    /// The iterations after which the stopping rule is met.
    pub fn iterations(&self, coarse: Coarse) -> Result<Option<u32>> {
        let outcome = self
            .solve(coarse, Goal::Converge { tolerance: self.case.method.tolerance.or(1e-7), limit: u32::MAX })?
            .outcome;
        Ok(outcome.converged().then_some(outcome.iterations))
    }
}
