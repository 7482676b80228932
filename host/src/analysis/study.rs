//! One block, solved many ways and compared with its serial fine solution.

use parawave_core::coarse::{Average, Coarse};
use parawave_core::parareal::{Block, Goal};

use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::solver::{Driver, Probe, Solved, Threads, Trial, World, state, window};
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
        let case = Case::new(models, options, &mut |_| ())?;
        let block = case.timeline.block(0, options.block.unwrap_or(32));
        let (mut probe, mut truth) = (Probe::new(&case, 1)?, Vec::<Vec<f64>>::new());
        for slice in 0..block.slices {
            truth.push(probe.fine(
                block.stepper,
                block.span(slice),
                block.epsilon,
                truth.last().unwrap_or(&case.start),
            )?);
        }
        if truth.iter().flatten().any(|value| !value.is_finite()) {
            return Err(Error::new(ErrorKind::Diverged, "the fine solution blew up: try a smaller --fine-step"));
        }
        Ok(Self { case, block, truth })
    }

    pub fn trial(&self) -> Trial<'_> {
        Trial { case: &self.case, span: self.block.span(0), epsilon: self.block.epsilon, start: &self.case.start }
    }

    /// The propagator with this window, and the case's nodes or the default ones.
    pub fn averaging(&self, kind: Kind, length: f64) -> Coarse {
        kind(window::average(&self.trial(), length))
    }

    pub fn solve(&self, coarse: Coarse, goal: Goal) -> Result<Solved> {
        let block = self.block.with_coarse(coarse, goal);
        Threads::<f64>::new(&self.case, 1, World::ALONE)?.solve(&block, &state::to_words(&self.case.start), true)
    }

    /// The distance from the serial fine solution after 0, 1, … `iterations`. It is infinite after a blow-up.
    pub fn distances(&self, coarse: Coarse, iterations: u32) -> Result<Vec<f64>> {
        let solved = self.solve(coarse, Goal::Iterations(iterations))?;
        let is_lost = matches!(solved.outcome.verdict, parawave_core::parareal::Verdict::BlownUp { .. });
        let reached = |iteration| if is_lost && iteration >= solved.outcome.iterations { f64::INFINITY } else { 0.0 };
        let mut distances: Vec<_> = (0..=iterations).map(reached).collect();
        for iterate in solved.iterates {
            let distance = self
                .case
                .physics
                .grid
                .distance(&self.truth[iterate.slice as usize], &state::from_words(&iterate.words));
            distances[iterate.iteration as usize] = distances[iterate.iteration as usize].max(distance);
        }
        Ok(distances)
    }

    /// The iterations after which the stopping rule is met.
    pub fn iterations(&self, coarse: Coarse) -> Result<Option<u32>> {
        let outcome =
            self.solve(coarse, Goal::Converge { tolerance: self.case.method.tolerance, limit: u32::MAX })?.outcome;
        Ok(outcome.converged().then_some(outcome.iterations))
    }
}
