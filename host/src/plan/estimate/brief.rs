//! The steps' own errors in a short run on a large grid, where the usual samples would cost as much as the run.
//!
//! One step is compared with two that are half as long, on the run's own engine. All of the gap counts as an error that adds
//! up, and in mixed precision it holds the rounding too. Where that leaves the run in doubt, the usual samples decide.

use parawave_core::Span;
use parawave_core::parareal::Block;

use super::super::Trials;
use super::super::constants::{BRIEF_STEPS, DOUBTFUL_TIME, LONG_STEP, SMALL_GAP, STEP_NOISE, TWO_SAMPLES};
use super::super::sample::Growth;
use super::{Solved, Sums};
use crate::equation::Stage;
use crate::error::Result;

pub struct Brief<'a> {
    pub block: &'a Block,
    pub solved: &'a Solved<'a>,
    pub trials: &'a mut Trials,
    pub sums: &'a mut Sums,
}

impl Brief<'_> {
    /// The steps of the whole run, if all are like the block's.
    fn steps(&self) -> f64 {
        self.solved.end.case.timeline.duration / self.block.span(0).step()
    }

    fn suits(&self) -> bool {
        let (block, case) = (self.block, self.solved.end.case);
        let is_given = block.coarse.is_none() && case.method.steppers().is_empty() && !case.timeline.has_schedule();
        is_given && case.equation.is_large() && !block.stepper.is_adams() && self.steps() < BRIEF_STEPS
    }

    /// The relative gap between the end of a span of `rough` steps from a state, and the end of `finer` ones.
    fn gap(&mut self, rough: Span, start: &[f64], finer: &[f64]) -> Result<f64> {
        let mut gap = self.trials.like_the_run(Stage::from(self.block), rough, start)?;
        gap.iter_mut().zip(finer).for_each(|(rough, finer)| *rough -= finer);
        let (gap, size) = (self.solved.gauge.norms(&gap), self.solved.gauge.norms(finer).all());
        if gap.all() <= STEP_NOISE * f64::EPSILON * size {
            return Ok(0.0);
        } else if gap.all().is_finite() {
            self.sums.note_directions(gap.0.iter().map(|part| part / gap.all()));
        }
        Ok(gap.all() / size)
    }

    /// The relative error in a unit of time, of steps from a state.
    fn rate(&mut self, state: &[f64]) -> Result<f64> {
        let step = self.block.span(0).step();
        let halves = self.trials.like_the_run(Stage::from(self.block), Span::new(step, 2), state)?;
        let seen = 1.0 - 0.5f64.powi(self.block.stepper.order() as i32);
        Ok(self.gap(Span::new(step, 1), state, &halves)? / seen / step)
    }

    /// The same from one or two long steps across the block, which cost less still. They count only if they are nearly right.
    fn rate_by_long_steps(&mut self) -> Result<Option<f64>> {
        let (block, Span { duration, steps, .. }) = (self.block, self.block.span(0));
        if steps < 4 {
            return Ok(None);
        }
        let long = (steps / LONG_STEP).clamp(1, 2);
        let gap = self.gap(Span::new(duration, long), self.solved.start.state, self.solved.end.state)?;
        // Rounding does not fall with the step, and in f32 the gap may be nothing else.
        let is_rounded = block.is_mixed || self.solved.end.case.is_narrow();
        let ratio =
            if is_rounded { 1.0 } else { (f64::from(steps) / f64::from(long)).powi(block.stepper.order() as i32) };
        Ok((gap <= SMALL_GAP[usize::from(is_rounded)]).then_some(gap / ratio / duration))
    }

    /// The growth of the error at the block's start and at its end, unless the usual samples are needed.
    pub fn growths(mut self) -> Result<Option<[Growth; 2]>> {
        let (solved, known) = (self.solved, self.sums.growth.map(Growth::slope));
        let duration = solved.end.case.timeline.duration;
        let is_quiet = |rate: f64| rate * duration < 0.1 * DOUBTFUL_TIME;
        if !self.suits() || !known.is_none_or(is_quiet) {
            return Ok(None);
        }
        let rates = if self.steps() >= TWO_SAMPLES {
            let first = known.map_or_else(|| self.rate(solved.start.state), Ok)?;
            let is_due = solved.is_last() || self.sums.credit > self.block.stepper.work(3) as f64;
            [first, if is_due { self.rate(solved.end.state)? } else { first }]
        } else if solved.is_last() {
            // One sample, at the end, stands for the whole run.
            let rate = self.rate_by_long_steps()?.map_or_else(|| self.rate(solved.end.state), Ok)?;
            [rate * duration / solved.duration(); 2]
        } else {
            [0.0; 2]
        };
        Ok(rates.into_iter().all(is_quiet).then(|| rates.map(|rate| Growth::new(0.0, rate))))
    }
}
