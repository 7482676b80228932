//! The error of a run with a given step: the samples' sum, times what the flow has made of it.
//!
//! That growth must be measured within a fifth of the run's work. Parareal can send a nudge through its coarse propagator.
//! Otherwise a companion with much longer steps runs beside it. The samples are summed for the companion too, and its true
//! error, which is its gap to the run, shows by how much such a sum is off. Where neither fits, the error is unknown.

use parawave_core::Span;
use parawave_core::parareal::Block;

use super::super::amplification::{self, Nudge};
use super::super::constants::{CHECKING, DOUBTFUL_TIME, LONG_STEP, LOST, SAMPLING, SATURATED};
use super::super::gauge::{Errors, Noise};
use super::super::ledger::Ledger;
use super::super::sample;
use super::super::stepping::sampled;
use super::super::{Situation, Trials};
use super::samples::{Samples, spread_out};
use super::{Estimate, Estimator, Solved};
use crate::error::Result;
use crate::fields::Group;

/// What follows the growth of errors.
#[derive(Clone, Default, PartialEq)]
pub enum Tracker {
    /// Nothing yet.
    #[default]
    Unstarted,
    /// A nudge, and the error that it has carried.
    Nudged(Nudge, f64),
    Companion(Companion),
    /// Nothing fits, or the companion is no measure of the run.
    Unaffordable,
    /// The flow has magnified the companion's error until it filled the state.
    Diverged,
}

#[derive(Clone, Default, PartialEq)]
pub struct Companion {
    pub state: Vec<f64>,
    /// The time and the steps by which the run is ahead of it.
    pub time_behind: f64,
    pub steps_behind: u64,
    /// Its samples' errors over the run's, and their sum, with the run's sums as they were when it last caught up.
    pub ratio: f64,
    pub sum: f64,
    pub run_sum: f64,
    /// The sum of the run's own samples, with any error from before it started, and the growth that its gap last showed.
    pub own_sum: f64,
    pub growth: f64,
}

pub struct GivenSteps<'a>(pub Samples<'a>);

/// The run's steps in one of the companion's. Adams pays for a start-up in each block besides.
fn long_step(block: &Block) -> u64 {
    u64::from(LONG_STEP) + if block.stepper.is_adams() { 3 } else { 0 }
}

impl GivenSteps<'_> {
    /// Whether the coarse propagator is the cheaper way, and fits.
    fn is_nudge_cheaper(&self) -> bool {
        let block = self.0.block;
        let fine = block.stepper.work(block.span(block.slices / 2).steps.into());
        block.coarse.is_some_and(|coarse| 2 * coarse.evaluations() * u64::from(LONG_STEP) <= fine)
    }

    /// A companion from the block's start, if the rest of the run can pay for it and a sample shows that its steps are sound.
    fn start_companion(&self, solved: &Solved, trials: &mut Trials, before: f64, own_sum: f64) -> Result<Tracker> {
        let (block, at, timeline) = (self.0.block, solved.start, &solved.start.case.timeline);
        let (stepper, step) = (block.stepper, block.span(block.slices / 2).step());
        let (long, steps) = (long_step(block), (timeline.duration - timeline.elapsed(solved.first)) / step);
        let in_a_sample = sampled(stepper, steps);
        // Two samples of the run's steps, and three more solves here.
        let fixed = 3 * stepper.work((in_a_sample * 5 / 2).into()) + 2 * stepper.work(2 * long);
        let spare = CHECKING - SAMPLING[0] - f64::from(LONG_STEP).recip();
        if fixed as f64 > spare * steps * stepper.evaluations() as f64 {
            return Ok(Tracker::Unaffordable);
        }
        let scales = solved.end.scales(trials, stepper)?;
        let duration = 2.0 * long as f64 * step;
        let spans = [2, 2 * long as u32].map(|steps| (Span::new(duration, steps), at.state));
        let [longer, own] = trials.pair(stepper, at.moment(), spans)?;
        let long_error = trials.distance(&own, &longer);
        let own_error =
            sample::error(at, trials, stepper, step, in_a_sample)?.0 * 2.0 * long as f64 / f64::from(in_a_sample);

        // Steps that lose their order make the ratio smaller. A larger one means that they are unstable, or alias the waves.
        let nominal = (long as f64).powi(stepper.order() as i32);
        let ratio = if own_error > 0.0 { long_error / own_error } else { nominal };
        let is_sound = long_error < SATURATED && ratio < 10.0 * nominal;
        if !is_sound || sample::misses_the_waves(&scales, long as f64 * step) {
            return Ok(Tracker::Unaffordable);
        }
        let (state, ratio) = (at.state.to_vec(), ratio.clamp(1.0, nominal));
        Ok(Tracker::Companion(Companion {
            state,
            ratio,
            run_sum: before,
            own_sum,
            growth: 1.0,
            ..Companion::default()
        }))
    }

    /// Lets the companion catch up, if it is far enough behind, and returns the run's error.
    fn accompany(
        &self,
        companion: &mut Companion,
        solved: &Solved,
        trials: &mut Trials,
        ledger: &Ledger,
    ) -> Result<Result<Errors, Tracker>> {
        let (block, gauge, sums) = (self.0.block, solved.gauge, &ledger.sums);
        let timeline = &solved.end.case.timeline;
        companion.time_behind += solved.duration();
        companion.steps_behind += (0..block.slices).map(|slice| u64::from(block.span(slice).steps)).sum::<u64>();
        let steps = companion.steps_behind / long_step(block);
        let is_changing = solved.is_last() || timeline.left(solved.first) == u64::from(solved.slices);
        let rest = sums.iterating + sums.rounding;
        // With fewer steps, rounding their count would change their length too much.
        if steps < 4 && !is_changing {
            let error = companion.growth * companion.own_sum + companion.growth.max(1.0) * rest;
            return Ok(Ok(spread_out(error + sums.stepping - companion.run_sum, solved, ledger)));
        }

        let span = Span::new(companion.time_behind, steps.clamp(1, u32::MAX.into()) as u32);
        let from = Situation { clock: solved.end.clock.map(|clock| clock.after(-span.duration)), ..solved.end };
        companion.state = trials.fine(block.stepper, span, from.moment(), &companion.state)?;
        companion.sum += companion.ratio * (sums.stepping - companion.run_sum);
        companion.own_sum += sums.stepping - companion.run_sum;
        (companion.time_behind, companion.steps_behind, companion.run_sum) = (0.0, 0, sums.stepping);
        let noise = Noise::of_a_run(solved.end.case.precision, DOUBTFUL_TIME, ledger.steps);
        let (state, before) = (gauge.norms(solved.end.state), gauge.norms(solved.start.state).all());
        let gap = noise.relate(&gauge.gap(&companion.state, solved.end.state), &state, before, &ledger.sizes);
        if gauge.gap(&companion.state, solved.end.state).all() > SATURATED * state.all().max(before) || gap.all > 1e20 {
            // A flow that magnifies errors takes some time over it. An unstable step does it at once.
            return Ok(Err(if companion.growth > 10.0 { Tracker::Diverged } else { Tracker::Unaffordable }));
        }
        companion.growth = (gap.all / (companion.sum + rest).max(f64::MIN_POSITIVE)).min(LOST);
        // The gap holds the companion's errors and the run's, of which only the run's count.
        let share = (companion.own_sum + rest) / (companion.sum + rest).max(f64::MIN_POSITIVE);
        let mut errors = Errors { all: share * gap.all, fields: gap.fields.iter().map(|gap| share * gap).collect() };
        errors.raise(&spread_out(rest, solved, ledger));
        Ok(Ok(errors))
    }
}

impl Estimator for GivenSteps<'_> {
    fn estimate(&self, solved: &Solved, trials: &mut Trials, ledger: &mut Ledger) -> Result<Estimate> {
        let (before, stepping_before) = (ledger.sums.total(), ledger.sums.stepping);
        self.0.add(solved, trials, ledger)?;
        if self.0.distance.is_none() || ledger.peak.is_none() {
            return Ok(Estimate::new());
        }
        let so_far = ledger.time_error().unwrap_or(0.0);
        // A start from rest has nothing to nudge, so the block's end stands in for it.
        let is_at_rest = Group::of(solved.start.case.grid()).all(solved.start.state.iter().all(|&value| value == 0.0));
        let from = if is_at_rest { Situation { state: solved.end.state, ..solved.start } } else { solved.start };
        let mut tracker = match (std::mem::take(&mut ledger.tracker), self.is_nudge_cheaper()) {
            (kept @ Tracker::Nudged(..), true) | (kept @ Tracker::Companion(_), _) => kept,
            (_, true) => Tracker::Nudged(Nudge::new(from), so_far),
            (_, false) => self.start_companion(solved, trials, stepping_before, so_far)?,
        };
        let errors = match (&mut tracker, self.0.block.coarse) {
            (Tracker::Nudged(nudge, error), Some(coarse)) => {
                let scales = solved.end.scales(trials, self.0.block.stepper)?;
                let growth = amplification::through(from, trials, &scales, coarse, solved.slices.into(), nudge)?;
                // The block's own errors meet half of its growth, on average.
                let added = 0.5 * (1.0 + growth.last) * (ledger.sums.total() - before);
                *error = (growth.last * *error + added).min(LOST);
                Ok(spread_out(error.max(ledger.sums.total()), solved, ledger))
            }
            (Tracker::Companion(companion), _) => self.accompany(companion, solved, trials, ledger)?,
            _ => Err(Tracker::Unaffordable),
        };
        match errors {
            Ok(errors) => {
                ledger.tracker = tracker;
                Ok(vec![(solved.slices, errors)])
            }
            Err(ending) => {
                ledger.tracker = ending;
                Ok(Estimate::new())
            }
        }
    }
}
