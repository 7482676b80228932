//! What a solved block adds to the error, and what it teaches about the next.

use parawave_core::coarse::Coarse;
use parawave_core::number::Precision;
use parawave_core::parareal::{Block, Goal, Outcome, Verdict};

use super::choose::Plan;
use super::companion::Companion;
use super::control::Measured;
use super::planner::{FOR_STEPS, FOR_TOLERANCE, MOST_SETBACKS};
use super::sample::{self, Growth};
use super::stepping::sampled;
use super::{Planner, Proposal, Review, Scales, Situation, triads};
use crate::case::{CoarseName, Steps};
use crate::error::Result;

/// The share of a serial run's work that may go on samples. Parareal is several times sooner, so it has less.
const SAMPLING: [f64; 2] = [0.05, 0.015];

/// A contraction that is too old to be trusted.
const DISTRUST: Option<(f64, u32)> = Some((0.0, u32::MAX));

impl Planner<'_> {
    /// Judges a block from its outcome, its increments, the fine solves that probed it, and its first and last states.
    pub fn review(
        &mut self,
        proposal: &Proposal,
        mut outcome: Outcome,
        increments: &[f64],
        probes: u32,
        [start, end]: [&[f64]; 2],
    ) -> Result<Review> {
        let (case, block) = (self.case, &proposal.block);
        let at = Situation { case, epsilon: block.epsilon, state: end };
        let companion = self.companion.take();
        match (outcome.verdict, case.method.steps, &mut self.choices.stepping) {
            (Verdict::Converged | Verdict::Stopped, ..) => {}
            (Verdict::BlownUp { serial: true, .. }, Steps::ForAccuracy(_, steppers), Some((stepping, _)))
                if !companion.as_ref().is_some_and(Companion::twin_survives) =>
            {
                self.choices.ledger.growth = None;
                return Ok(if self.choices.control.steady(stepping, steppers) { Review::Retry } else { Review::Fail });
            }
            (Verdict::NotConverged, ..) if case.method.may_be_serial() => return Ok(self.set_back()),
            (Verdict::BlownUp { serial: false, .. }, ..) if case.method.coarse == Some(CoarseName::Auto) => {
                return Ok(self.set_back());
            }
            _ => return Ok(Review::Fail),
        }
        // A block that was taken on trust can have sent energy past the cut-off, where one iteration leaves as much error.
        if let (Goal::Trusting { tolerance, .. }, Some(Coarse::Triads(triads)), 1, 0) =
            (block.goal, block.coarse, outcome.iterations, probes)
        {
            let left_out = at.wavenumbers().above(triads.cutoff.into());
            if block.slices > 1 && left_out > tolerance * if self.choices.trust.is_some() { 2.0 } else { 0.8 } {
                let choices = &mut self.choices;
                (choices.plan, choices.trust, choices.setbacks) = (None, DISTRUST, choices.setbacks + 1);
                return Ok(Review::Retry);
            }
            outcome.estimate = outcome.estimate.map(|estimate| estimate.max(0.7 * left_out));
        }
        let review = match companion {
            Some(companion) => self.measure(proposal, at, &companion)?,
            None => self.estimate(proposal, outcome, increments, Situation { state: start, ..at }, at)?,
        };
        if review == Review::Accept {
            let ledger = &mut self.choices.ledger;
            ledger.largest = ledger.largest.max(ledger.total());
            self.learn(block, outcome, increments, probes);
        }
        Ok(review)
    }

    fn set_back(&mut self) -> Review {
        (self.choices.plan, self.choices.trust, self.choices.setbacks) = (None, None, self.choices.setbacks + 2);
        Review::Retry
    }

    fn duration(&self, proposal: &Proposal) -> [f64; 2] {
        [0, proposal.block.slices].map(|slices| self.case.timeline.elapsed(proposal.first + u64::from(slices)))
    }

    /// The rounding that a block adds.
    fn rounding(&mut self, at: Situation, block: &Block, angle: f64) -> f64 {
        let ledger = &mut self.choices.ledger;
        let (steps, angle) = match (block.goal, block.coarse) {
            // The phases do not drift within a slice, since the normal form puts back what its flows lose.
            (Goal::Iterations(0), Some(Coarse::Triads(triads))) if at.case.precision != Precision::F64 => {
                let flows = 2 * u64::from(triads.steps) * u64::from(block.slices);
                (8 * u64::from(block.slices) + 2 * flows, angle.min(8.0 * f64::from(block.slices)))
            }
            (Goal::Iterations(0), _) => (8 * u64::from(block.slices), angle),
            _ => (block.serial_work() / block.stepper.evaluations(), angle),
        };
        (ledger.steps, ledger.angle) = (ledger.steps + steps as f64, ledger.angle + angle);
        let expected = sample::rounding(at, ledger.steps, ledger.angle).max(ledger.expected_rounding);
        expected - std::mem::replace(&mut ledger.expected_rounding, expected)
    }

    /// A serial block with a companion.
    fn measure(&mut self, proposal: &Proposal, at: Situation, companion: &Companion) -> Result<Review> {
        let (deviation, done) =
            (companion.deviation(at.state), self.duration(proposal).map(|time| time / self.case.timeline.duration));
        let (mut sizes, ledger) = (deviation.sizes(&self.trials, at.state), &self.choices.ledger);
        sizes[0] = sizes[0].max(companion.early);
        let (Steps::ForAccuracy(accuracy, steppers), Some((stepping, _))) =
            (self.case.method.steps, &mut self.choices.stepping)
        else {
            return Ok(Review::Accept);
        };
        // The step that was taken may be shorter than the one that was asked for.
        let (span, asked) = (proposal.block.span(0), stepping.step);
        let taken = span.duration * f64::from(proposal.block.stride) / f64::from(span.steps);
        stepping.step = taken;
        let noise = 4.0 * f64::EPSILON * (ledger.steps + proposal.block.serial_work() as f64).sqrt();
        let [before, after] = [ledger.measured[0], sizes[0]].map(|error| (error + ledger.summed()) / accuracy);
        let is_at_rounding = sizes[0] < noise.max(0.2 * sizes[1]) && sizes[0] < 1.0;
        let review = self.choices.control.review(stepping, steppers, Measured { before, after, done, is_at_rounding });
        if review == Review::Accept {
            if stepping.step >= taken {
                // Wishes add up until they make a whole step fewer, but never to a leap.
                let usual = if span.duration < self.case.timeline.slice {
                    asked
                } else {
                    taken * (1.0 + 1.0 / (f64::from(span.steps) - 1.0).max(1.0))
                };
                stepping.step = (asked * stepping.step / taken).min(usual.max(stepping.step));
            }
            let rounding = self.rounding(at, &proposal.block, 0.0);
            self.choices.ledger.rounding += if deviation.rounding.is_empty() { rounding } else { 0.0 };
            (self.choices.ledger.measured, self.choices.ledger.deviation) = (sizes, deviation);
        }
        Ok(review)
    }

    /// The growth of the error at a state, from a sample that suits a run of this time.
    fn sample(&mut self, at: Situation, block: &Block, scales: &Scales, time: f64) -> Result<Growth> {
        if let (Some(Coarse::Triads(triads)), Some(Plan { expected: Some(0), .. })) = (block.coarse, self.choices.plan)
        {
            return triads::residual(at, &mut self.trials, scales, triads);
        }
        let step = block.span(block.slices / 2).step();
        let steps = sampled(block.stepper, time / step);
        self.choices.ledger.misses_waves |= sample::misses_the_waves(scales, step);
        sample::growth(at, &mut self.trials, scales, block.stepper, step, steps)
    }

    /// A block whose error is estimated from samples at its ends.
    fn estimate(
        &mut self,
        proposal: &Proposal,
        outcome: Outcome,
        increments: &[f64],
        start: Situation,
        end: Situation,
    ) -> Result<Review> {
        let (block, [from, to], before) = (&proposal.block, self.duration(proposal), self.trials.evaluations);
        let (is_last, is_controlled) = (
            proposal.first + u64::from(block.slices) == self.case.timeline.slices(),
            self.case.method.accuracy().is_some(),
        );
        let (work, share) = (block.serial_work() as f64, SAMPLING[usize::from(block.coarse.is_some())]);
        // A slice of the coarse solution costs about as much as ten evaluations.
        self.choices.ledger.credit +=
            if block.goal == Goal::Iterations(0) { f64::from(block.slices) } else { share * work };
        let is_new =
            proposal.first > 0 && self.case.timeline.epsilon(proposal.first - 1) != block.epsilon && !is_controlled;
        // A schedule can change ε in every slice, so a sample must be as short as the time that it speaks for.
        let time = if is_new {
            self.case.timeline.left(proposal.first) as f64 * self.case.timeline.slice
        } else {
            self.case.timeline.duration
        };
        let known = self.choices.ledger.growth.filter(|_| !is_new);
        let is_due = known.is_none() || is_last || self.choices.ledger.credit > 0.0;
        let (mut first, mut last) = (known.unwrap_or_default(), known.unwrap_or_default());
        if is_due {
            let scales = end.scales(&mut self.trials, block.stepper)?;
            self.limit_step(end, &scales);
            self.choices.ledger.typical = scales.typical;
            if self.case.precision == Precision::F32 && block.goal != Goal::Iterations(0) {
                let swamped = scales.nudge.swamped(self.case.grid(), block.span(0).step(), f32::EPSILON.into());
                self.choices.ledger.swamped = self.choices.ledger.swamped.max(swamped);
            }
            if known.is_none() {
                first = self.sample(start, block, &scales, time)?;
            }
            // A blow-up after the end of the run is none of its business.
            last = Some(self.sample(end, block, &scales, time)?)
                .filter(|last| !is_last || last.rate * (to - from) < 1e20)
                .unwrap_or(first);
            // A ripple that the steps got wrong has shifted the slow motion for good, so a lull is believed only slowly.
            if !block.stepper.is_modal() && first.rate * (to - from) < 1.0 {
                last.rate = last.rate.max(0.9 * first.rate);
            }
            self.choices.ledger.credit -= (self.trials.evaluations - before) as f64;
        }
        let factor = self.choices.amplification.unwrap_or(1.0);
        let ripple = (last.offset.max(first.offset) - self.choices.ledger.ripple).max(0.0);
        let stepping = factor * (ripple + 0.5 * (first.rate + last.rate) * (to - from));
        let is_alone = self.choices.plan.is_some_and(|plan| plan.expected == Some(0));
        let share = if is_alone { FOR_STEPS + FOR_TOLERANCE } else { FOR_STEPS };
        let spent = self.choices.ledger.summed();
        let room = self
            .allowance(proposal.first, block.slices.into(), share, self.choices.ledger.stepping)
            .map(|allowed| factor * allowed);
        let is_over = self.case.method.accuracy().zip(room).is_some_and(|(accuracy, room)| {
            stepping > 1.2 * room
                && spent + stepping + outcome.estimate.unwrap_or(0.0)
                    > accuracy * (0.6 + 0.4 * to / self.case.timeline.duration)
        });
        if is_over && is_alone {
            return Ok(if proposal.first > 0 {
                self.choices.setbacks = 1;
                Review::Restart
            } else {
                (self.choices.plan, self.choices.setbacks) = (None, 1);
                Review::Retry
            });
        } else if is_over && stepping > 1e-15 && self.choices.control.may_retry() {
            self.choices.ledger.growth =
                Some(if last.after(to - from) > first.after(to - from) { last } else { first });
            return Ok(Review::Retry);
        }
        self.choices.control.pass();
        let rounding = self.rounding(end, block, self.choices.ledger.typical * (to - from))
            + self.choices.ledger.swamped * (to - from);
        let ledger = &mut self.choices.ledger;
        // Without an estimate, the iterations were cut short on request. The last increment bounds what is left.
        let distance = outcome.estimate.or(increments.last().copied());
        ledger.is_complete &= distance.is_some() || is_alone;
        ledger.first_rate.get_or_insert(first.rate);
        (ledger.stepping, ledger.iterating) =
            (ledger.stepping + stepping, ledger.iterating + factor * self.trials.spread * distance.unwrap_or(0.0));
        (ledger.rounding, ledger.ripple, ledger.growth) =
            (ledger.rounding + factor * rounding, ledger.ripple + ripple, Some(last));
        Ok(Review::Accept)
    }

    /// Keeps the plan while it needs no more iterations than it should.
    fn learn(&mut self, block: &Block, outcome: Outcome, increments: &[f64], probes: u32) {
        let choices = &mut self.choices;
        let (Some(plan), Goal::Converge { tolerance, .. } | Goal::Trusting { tolerance, .. }) =
            (choices.plan.filter(|plan| plan.coarse.is_some()), block.goal)
        else {
            return;
        };
        choices.trust = match (outcome.estimate, increments) {
            (Some(error), &[increment]) if probes > 0 && increment > 0.0 => Some((error / (increment * increment), 0)),
            (_, [_]) => choices.trust.map(|(contraction, blocks)| (contraction, blocks.saturating_add(1))),
            // The second increment is the error that the first iteration left.
            (_, &[first, second, ..]) if first > 0.0 => Some((1.3 * second / (first * first), 0)),
            _ => DISTRUST,
        };
        let expected = plan.expected.unwrap_or(outcome.iterations + 1);
        // An iteration that only confirmed the first says that the next block needs no check.
        let is_confirmed =
            matches!((plan.coarse, increments), (Some(Coarse::Triads(_)), &[_, second]) if 1.3 * second <= tolerance);
        let needed = if is_confirmed { 1 } else { outcome.iterations };
        choices.plan = (needed <= expected).then_some(Plan { expected: Some(expected), ..plan });
        choices.setbacks = (choices.setbacks + u32::from(needed > expected)).min(MOST_SETBACKS);
    }
}
