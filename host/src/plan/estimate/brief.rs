//! The steps' own errors in a short run on a large grid, where the usual samples would cost as much as the run.
//!
//! One step is compared with two that are half as long, on the run's own engine. All of the gap counts as an error that adds
//! up, and in mixed precision it holds the rounding too. Where that leaves a run of more than a few steps in doubt, the usual samples decide.

use parawave_core::parareal::Block;
use parawave_core::{Span, whole_steps};

use super::super::constants::{BRIEF_STEPS, DOUBTFUL_TIME, LOST, SMALL_GAP, STEP_NOISE, TWO_SAMPLES};
use super::super::sample::Growth;
use super::super::{Situation, Trials};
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
    /// The steps of the whole run.
    fn steps(&self) -> f64 {
        self.solved.end.case.timeline.duration / self.step()
    }

    /// The step of a whole slice. A last one that is cut short can have shorter steps.
    fn step(&self) -> f64 {
        let timeline = &self.solved.end.case.timeline;
        let slice = timeline.slice.min(timeline.duration);
        slice / whole_steps(slice, timeline.fine_step) as f64
    }

    fn suits(&self) -> bool {
        let (block, case) = (self.block, self.solved.end.case);
        let is_given = block.coarse.is_none() && case.method.steppers().is_empty() && !case.timeline.has_schedule();
        is_given && case.equation.is_large() && !block.stepper.is_adams() && self.steps() < BRIEF_STEPS
    }

    fn end_of(&mut self, span: Span, start: Situation) -> Result<Vec<f64>> {
        self.trials.like_the_run(Stage { clock: start.clock, ..Stage::from(self.block) }, span, start.state)
    }

    /// The relative gap between the end of a span of `rough` steps from a state, and the end of `finer` ones.
    fn gap(&mut self, rough: Span, start: Situation, finer: &[f64]) -> Result<f64> {
        let mut gap = self.end_of(rough, start)?;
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
    fn rate(&mut self, state: Situation) -> Result<f64> {
        let step = self.step();
        let halves = self.end_of(Span::new(step, 2), state)?;
        let seen = 1.0 - 0.5f64.powi(self.block.stepper.order() as i32);
        Ok(self.gap(Span::new(step, 1), state, &halves)? / seen / step)
    }

    /// The same for a whole run of a few steps, which has just ended. One or two long steps cross it, and count if they are
    /// nearly right. Otherwise both of its ends are sampled.
    fn rate_of_the_run(&mut self) -> Result<f64> {
        let (block, case, steps) = (self.block, self.solved.end.case, self.steps());
        let start = Situation::new(case, 0, &case.start);
        if steps < 2.5 {
            return self.rate(start);
        }
        let (duration, long) = (case.timeline.duration, (2.0 * steps / TWO_SAMPLES).ceil());
        let gap = self.gap(Span::new(duration, long as u32), start, self.solved.end.state)?;
        // Rounding does not fall with the step, and in f32 the gap may be nothing else.
        let is_rounded = block.is_mixed || case.is_narrow();
        if gap <= SMALL_GAP[usize::from(is_rounded)] {
            let ratio = if is_rounded { 1.0 } else { (steps / long).powi(block.stepper.order() as i32) - 1.0 };
            return Ok(gap / ratio / duration);
        }
        Ok(0.5 * (self.rate(start)? + self.rate(self.solved.end)?))
    }

    /// The growth of the error at the block's start and at its end, unless the usual samples are needed.
    pub fn growths(mut self) -> Result<Option<[Growth; 2]>> {
        let (solved, known) = (self.solved, self.sums.growth.map(Growth::slope));
        let duration = solved.end.case.timeline.duration;
        if !self.suits() {
            return Ok(None);
        } else if self.steps() < TWO_SAMPLES {
            // The last block bears the error of them all. A sample that blew up is as bad as any.
            let rate = if solved.is_last() { self.rate_of_the_run()?.min(LOST) } else { 0.0 };
            return Ok(Some([Growth::new(0.0, rate * duration / solved.duration()); 2]));
        }
        let is_quiet = |rate: f64| rate * duration < 0.1 * DOUBTFUL_TIME;
        let first = known.map_or_else(|| self.rate(solved.start), Ok)?;
        if !is_quiet(first) {
            return Ok(None);
        }
        let is_due = solved.is_last() || self.sums.credit > self.block.stepper.work(3) as f64;
        let last = if is_due { self.rate(solved.end)? } else { first };
        Ok(is_quiet(last).then(|| [first, last].map(|rate| Growth::new(0.0, rate))))
    }
}
