//! The steps' own errors in a short run on a large grid, where the usual samples would cost as much as the run.
//!
//! One step is compared with two that are half as long, on the run's own engine. All of the gap counts as an error that adds
//! up, and in mixed precision it holds the rounding too. Where that leaves the run in doubt, the usual samples decide.

use parawave_core::parareal::Block;

use super::super::Trials;
use super::super::constants::{BRIEF_STEPS, DOUBTFUL_TIME, STEP_NOISE, TWO_SAMPLES};
use super::super::sample::Growth;
use super::{Solved, Sums};
use crate::equation::Stage;
use crate::error::Result;

/// The steps of the whole run, if all are like the block's.
fn steps(block: &Block, solved: &Solved) -> f64 {
    solved.end.case.timeline.duration / block.span(0).step()
}

fn suits(block: &Block, solved: &Solved) -> bool {
    let case = solved.end.case;
    let is_given = block.coarse.is_none() && case.method.steppers().is_empty() && !case.timeline.has_schedule();
    is_given && case.equation.is_large() && !block.stepper.is_adams() && steps(block, solved) < BRIEF_STEPS
}

/// The relative error in a unit of time, of steps from a state.
fn rate(block: &Block, solved: &Solved, state: &[f64], trials: &mut Trials, sums: &mut Sums) -> Result<f64> {
    let step = block.span(0).step();
    let [mut gap, halves] = trials.whole_and_halves(Stage::from(block), step, state)?;
    gap.iter_mut().zip(&halves).for_each(|(whole, halves)| *whole -= halves);
    let (gap, size) = (solved.gauge.norms(&gap), solved.gauge.norms(&halves).all());
    if gap.all() <= STEP_NOISE * f64::EPSILON * size {
        return Ok(0.0);
    }
    sums.note_directions(gap.0.iter().map(|part| part / gap.all()));
    let seen = 1.0 - 0.5f64.powi(block.stepper.order() as i32);
    Ok(gap.all() / size / seen / step)
}

/// The growth of the error at the block's start and at its end, unless the usual samples are needed.
pub fn growths(block: &Block, solved: &Solved, trials: &mut Trials, sums: &mut Sums) -> Result<Option<[Growth; 2]>> {
    let (timeline, known) = (&solved.end.case.timeline, sums.growth.map(Growth::slope));
    let is_quiet = |rate: f64| rate * timeline.duration < 0.1 * DOUBTFUL_TIME;
    if !suits(block, solved) || !known.is_none_or(is_quiet) {
        return Ok(None);
    }
    let rates = if steps(block, solved) < TWO_SAMPLES {
        // One sample, at the end, stands for the whole run.
        let last = if solved.is_last() { rate(block, solved, solved.end.state, trials, sums)? } else { 0.0 };
        [last * timeline.duration / solved.duration(); 2]
    } else {
        let first = known.map_or_else(|| rate(block, solved, solved.start.state, trials, sums), Ok)?;
        let is_due = solved.is_last() || sums.credit > 0.0;
        [first, if is_due { rate(block, solved, solved.end.state, trials, sums)? } else { first }]
    };
    Ok(rates.into_iter().all(is_quiet).then(|| rates.map(|rate| Growth::new(0.0, rate))))
}
