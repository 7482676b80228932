//! Blocks whose steps are fixed beforehand: a given step, Parareal and the coarse solution alone.

use parawave_core::coarse::Coarse;
use parawave_core::parareal::{Block, Goal, Outcome, Verdict};
use parawave_core::whole_steps;

use super::aliasing::{self, Aliasing};
use super::choose::Plan;
use super::constants::{
    ADAMS_BLOCK, DIVERGED, EASING, FOR_ROUNDING, FOR_STEPS, FOR_TOLERANCE, INHERITED, LEAST_EASING, MOST_RETRIES,
    SETTLED, SHORT_BLOCK, SHORT_STATE,
};
use super::estimate::{GivenSteps, Samples};
use super::gauge::worst;
use super::march::{Course, candidates};
use super::recovery::{Phase, Review};
use super::strategy::{Strategy, Trust};
use super::{Leg, Planner, Proposal, Situation, Stepping, serial};
use crate::case::{CoarseName, limits};
use crate::error::{Error, ErrorKind, Result};

/// What a driver reports of a block.
#[derive(Clone, Copy)]
pub struct Report<'a> {
    pub outcome: Outcome,
    pub increments: &'a [f64],
    /// The fine solves that only checked convergence.
    pub probes: u32,
    pub start: &'a [f64],
    pub end: &'a [f64],
}

impl Planner<'_> {
    /// The error that a share of the accuracy leaves for the next `slices`, after what has been `spent` of it.
    pub(super) fn allowance(&self, first: u64, slices: u64, share: f64, spent: f64) -> Option<f64> {
        let whole = share * self.case.method.accuracy()?;
        let all = self.case.timeline.slices();
        let left = all - first;
        // A run that has overspent still gets a tenth of an even share.
        let for_a_slice = f64::max((whole - spent) / left as f64, 0.1 * whole / all as f64);
        Some(for_a_slice * slices.min(left) as f64 / self.choices.amplification.unwrap_or(1.0))
    }

    /// The error that passes to the steps, out of what the tolerances of the `first` slices have left unspent.
    fn inherited(&self, first: u64) -> f64 {
        let done = first as f64 / self.case.timeline.slices() as f64;
        let granted = FOR_TOLERANCE * done * self.case.method.accuracy().unwrap_or(0.0);
        INHERITED * (granted - self.choices.ledger.sums.iterating).max(0.0)
    }

    /// The tolerance of a block of Parareal.
    pub(super) fn tolerance(&self, first: u64, slices: u32) -> f64 {
        let spent = self.choices.ledger.sums.iterating + self.inherited(first);
        let shared = self.allowance(first, slices.into(), FOR_TOLERANCE, spent);
        self.case.method.tolerance.or(shared.unwrap_or(0.0) / self.trials.spread)
    }

    /// Equal slices that are stepped through in turn. Adams starts afresh in each block, so its blocks are long.
    /// It also says whether a later end time would leave the block as it is.
    pub(super) fn given_serial_block(&self, first: u64) -> (Block, bool) {
        let (timeline, Stepping { stepper, step }) = (&self.case.timeline, self.stepping());
        let for_adams = || ADAMS_BLOCK.div_ceil(whole_steps(timeline.slice, step)).min(serial::room(self.case));
        let most = if stepper.is_adams() { for_adams() } else { self.short_slices(first, step) } as u32;
        let mut block = timeline.block(first, timeline.regular(first).clamp(1, most.into()) as u32, stepper, step);
        block.is_mixed = self.must_mix();
        (block, timeline.is_whole(first, most))
    }

    /// The slices in a block of a one-step method. A step on a small grid costs less than a review, so a few slices share one.
    ///
    /// A board would need room for all their ends, and a clock has other bits within a block than at its start.
    fn short_slices(&self, first: u64, step: f64) -> u64 {
        let (case, timeline) = (self.case, &self.case.timeline);
        let is_alone = case.is_for_board || timeline.is_timed || first < self.lost_within;
        if is_alone || case.state_len() > SHORT_STATE {
            1
        } else {
            (SHORT_BLOCK / whole_steps(timeline.slice, step)).max(1)
        }
    }

    /// The slices of a plan's block, after `first` of them.
    fn slices_of(&self, first: u64, plan: &Plan) -> u32 {
        self.case.timeline.left(first).min(plan.block.into()) as u32
    }

    fn with_coarse(&self, first: u64, plan: &Plan, stepping: Stepping, goal: Goal) -> Proposal {
        let timeline = &self.case.timeline;
        let mut block =
            timeline.block(first, plan.block, stepping.stepper, stepping.step).with_coarse(plan.coarse, goal);
        block.is_mixed = self.mixes(plan.is_mixed);
        Proposal::Block { block, is_whole: timeline.is_whole(first, plan.block) }
    }

    /// The block that follows one after `first` slices, if its propagator and its ε stay as they are.
    pub fn likely_successor(&self, first: u64, block: &Block) -> Option<Block> {
        let (timeline, next) = (&self.case.timeline, first + u64::from(block.slices));
        if next >= timeline.slices() || timeline.epsilon(next) != block.epsilon {
            return None;
        }
        let mut successor = timeline
            .block(next, block.slices, block.stepper, self.stepping().step)
            .with_coarse(block.coarse?, block.goal);
        successor.is_mixed = block.is_mixed;
        Some(successor)
    }

    pub(super) fn coarse_block(&self, first: u64, plan: &Plan) -> Proposal {
        self.with_coarse(first, plan, self.stepping(), Goal::Iterations(0))
    }

    /// When a block of Parareal stops. `shared` is its tolerance, unless the user gave one.
    fn goal(&self, plan: &Plan, shared: f64) -> Goal {
        let method = &self.case.method;
        let Goal::Converge { limit, .. } = method.goal else { return method.goal };
        let tolerance = method.tolerance.or(shared.max(self.case.precision.least_tolerance()));
        let limit = plan.expected.filter(|_| method.may_be_serial()).map_or(limit, |expected| expected + 2);
        Goal::Converge { tolerance, limit }
    }

    fn check_steps(&self, first: u64, step: f64) -> Result<()> {
        if whole_steps(self.case.timeline.slice, step) <= limits::STEPS {
            return Ok(());
        }
        let (most, time) = (limits::STEPS, self.case.timeline.time(first));
        let message = format!(
            "--accuracy needs more than {most:e} steps in the slice from t = {time}: ask for less, or lower --coarse-step"
        );
        Err(Error::new(ErrorKind::Diverged, message))
    }

    pub(super) fn parareal_block(&mut self, at: Situation, first: u64, plan: &Plan) -> Result<Proposal> {
        self.fit_step(at, first)?;
        self.check_steps(first, self.stepping().step)?;
        let tolerance = self.tolerance(first, self.slices_of(first, plan));
        let goal = match self.goal(plan, tolerance) {
            Goal::Converge { tolerance, limit } => match self.trusted_increment(at, plan, tolerance)? {
                Some(increment) => Goal::Trusting { tolerance, limit, increment },
                None => Goal::Converge { tolerance, limit },
            },
            goal => goal,
        };
        Ok(self.with_coarse(first, plan, self.stepping(), goal))
    }

    /// A pilot crosses the block first, and its legs are taken in f64. Parareal then takes the shortest of their steps.
    pub(super) fn checked_block(&mut self, at: Situation, first: u64, plan: &Plan) -> Result<Proposal> {
        let timeline = &self.case.timeline;
        let slices = self.slices_of(first, plan);
        let steppers = &candidates(self.case.method.steppers())[..1];
        let course = Course {
            wanted: slices,
            most: slices,
            most_work: u64::MAX,
            steppers,
            may_stride: false,
            is_mixed: false,
            ..self.course(first)?
        };
        if self.marched().halt.is_none() {
            self.march_on(course, at.state, true, &mut |_| {})?;
        }
        let marched = self.marched();
        if marched.halt.is_some() {
            return Ok(Proposal::March { is_followed: false });
        }
        let step = marched.legs.iter().map(Leg::step).fold(f64::INFINITY, f64::min);
        self.trials.evaluations += marched.evaluations;
        self.check_steps(first, step)?;
        // Parareal's error enters the run once in a block, as that of one step of the pilot does.
        let shared = self.tolerance_of_a_step() * f64::from(slices) / timeline.slices() as f64 / 10.0;
        Ok(self.with_coarse(first, plan, Stepping { stepper: steppers[0], step }, self.goal(plan, shared)))
    }

    /// Under an accuracy, sets the step of a Parareal block from the latest sample.
    pub(super) fn fit_step(&mut self, at: Situation, first: u64) -> Result<()> {
        let (slices, sums) = (self.case.timeline.left(first), &self.choices.ledger.sums);
        let stepping = self.choices.stepping.filter(|_| self.case.method.accuracy().is_some());
        let (Some(stepping), Some(growth)) = (stepping, sums.growth) else { return Ok(()) };
        // Samples understate the error of Adams more often, and at its order a margin costs few steps.
        let share = if stepping.stepper.is_adams() { 0.4 * FOR_STEPS } else { FOR_STEPS };
        let spent = sums.stepping - share / FOR_STEPS * self.inherited(first);
        let allowed = self.allowance(first, slices, share, spent).unwrap_or(0.0).max(f64::EPSILON);
        let ratio = (allowed + sums.ripple.min(growth.offset)) / growth.after(slices as f64 * self.case.timeline.slice);
        // A new step needs new weights, and leaves another ripple.
        if first > 0 && SETTLED.contains(&ratio) {
            return Ok(());
        }
        let wanted = stepping.factor(ratio).clamp(0.02, EASING);
        // Aliasing rises far faster than the order tells, so it has a limit of its own.
        let phases = at.scales_at_phases(&mut self.trials, stepping.stepper)?;
        let aliasing = Aliasing::new(at, &phases, Stepping { step: wanted * stepping.step, ..stepping })?;
        let is_clear = |factor: f64| aliasing.of_slices(first, factor * stepping.step) <= aliasing::limit(at);
        // The gaps between resonances are a few hundredths of the step wide.
        let (notch, tries) = if aliasing.is_listed() { (0.99, 200) } else { (0.95, 40) };
        let mut shorter = std::iter::successors(Some(wanted), |factor| Some(notch * factor)).take(tries);
        let factor = shorter.find(|&factor| is_clear(factor)).unwrap_or(wanted);
        // An aliased term's error stays bounded only while the step stays the same, so it must not waver at this limit.
        if first > 0 && wanted >= 1.0 && factor < LEAST_EASING && is_clear(1.0) {
            return Ok(());
        }
        self.choices.stepping = Some(Stepping { step: stepping.step * factor, ..stepping });
        self.choices.ledger.sums.growth = Some(growth.times(factor.powi(stepping.stepper.order() as i32)));
        Ok(())
    }

    /// The estimator of a block that ends at this `distance` from serial steps.
    pub(super) fn samples<'b>(&self, block: &'b Block, distance: Option<f64>) -> Samples<'b> {
        let is_alone = matches!(self.choices.strategy, Some(Strategy::CoarseAlone(_)));
        Samples { block, is_alone, distance, amplification: self.choices.amplification.unwrap_or(1.0), measured: None }
    }

    /// Reviews a block that the driver has solved, after `first` slices.
    pub fn review_block(&mut self, first: u64, block: &Block, report: Report) -> Result<Review> {
        let Report { outcome, increments, probes, start, end } = report;
        let preview = self.preview.take().and_then(|preview| preview.of(end));
        if !matches!(outcome.verdict, Verdict::Converged | Verdict::Stopped) {
            if block.coarse.is_none() && block.slices > 1 && !block.stepper.is_adams() {
                // Slice by slice, the run keeps every output before the one that is lost.
                self.lost_within = first + u64::from(block.slices);
                return Ok(Review::Retry);
            }
            // f32 may have overflowed, or left too much noise to converge.
            let is_for_f64 = self.leave_mixed(block.is_mixed);
            return Ok(if is_for_f64 { Review::Retry } else { self.review_failure(outcome.verdict) });
        }
        // Without an estimate, the iterations were cut short on request. The last increment bounds what is left.
        let mut distance = outcome.estimate.or(increments.last().copied());
        // A block that was taken on trust can have sent energy past the cut-off, where one iteration leaves as much error.
        if let (Goal::Trusting { tolerance, .. }, Some(Coarse::Triads(triads)), 1, 0) =
            (block.goal, block.coarse, outcome.iterations, probes)
        {
            let at = Situation::new(self.case, first, end);
            let left_out = self.left_out(at, triads, block.slices)?;
            let noise = if block.is_mixed { self.noise_of_triads(block, triads, [start, end])? } else { 0.0 };
            let leeway = if self.choices.trust == Trust::Theory { 0.8 } else { 2.0 };
            if block.slices > 1 && left_out.max(noise) > leeway * tolerance {
                self.set_back(1, Trust::Withdrawn);
                return Ok(Review::Retry);
            }
            distance = distance.map(|distance| libm::hypot(distance.max(0.7 * left_out), noise));
        }

        let mut samples = self.samples(block, distance);
        if let Some((ledger, tally)) = preview {
            samples.measured = Some(ledger);
            self.trials.set_tally(tally);
        }
        let review = match (self.choices.strategy, self.case.method.accuracy()) {
            (Some(Strategy::CheckedParareal(_)), _) => {
                self.review_march(first, start, &[end.into()], distance.unwrap_or(0.0))?
            }
            (_, Some(accuracy)) => self.review_samples(first, &samples, [start, end], accuracy)?,
            (_, None) => {
                let (ledger, _) = self.assess(&GivenSteps(samples), (first, block.slices), [start, end])?;
                self.accept(ledger);
                Review::Accept
            }
        };
        if review == Review::Accept {
            self.learn(block, outcome, increments, probes);
        }
        Ok(review)
    }

    /// A block that blew up, or did not converge.
    fn review_failure(&mut self, verdict: Verdict) -> Review {
        let method = &self.case.method;
        let is_fine_step = matches!(verdict, Verdict::BlownUp { serial: true, .. });
        if let (true, Some(_), Some(Strategy::Parareal(plan))) =
            (is_fine_step, method.accuracy(), self.choices.strategy)
        {
            // The samples chose a step that is unstable, so the controller takes over.
            let steadier = if method.may_be_serial() { Strategy::Serial } else { Strategy::CheckedParareal(plan) };
            self.choices.strategy = Some(steadier);
            return Review::Retry;
        }
        let may_choose_again = match verdict {
            Verdict::NotConverged => method.may_be_serial(),
            _ => !is_fine_step && method.coarse == Some(CoarseName::Auto),
        };
        if !may_choose_again {
            return Review::Fail;
        }
        self.set_back(DIVERGED, Trust::Theory);
        Review::Retry
    }

    /// Holds the sums of samples against the accuracy.
    fn review_samples(&mut self, first: u64, samples: &Samples, states: [&[f64]; 2], accuracy: f64) -> Result<Review> {
        let slices = samples.block.slices;
        let (ledger, estimate) = self.assess(samples, (first, slices), states)?;
        let (rounding, added) = (ledger.sums.rounding, ledger.sums.rounding - self.choices.ledger.sums.rounding);
        let done = (first + u64::from(slices)) as f64 / self.case.timeline.slices() as f64;
        let is_over_share =
            samples.block.is_mixed && self.undoes_mixed(rounding, rounding + added, FOR_ROUNDING * accuracy);
        // The block stands if the other errors have left room for its rounding.
        if is_over_share && worst(&estimate) > done * accuracy {
            return Ok(Review::Retry);
        }
        let (before, after) = (&self.choices.ledger.sums, &ledger.sums);
        let share = if samples.is_alone { FOR_STEPS + FOR_TOLERANCE } else { FOR_STEPS };
        let spent = before.stepping - if samples.is_alone { 0.0 } else { self.inherited(first) };
        let room = samples.amplification * self.allowance(first, slices.into(), share, spent).unwrap_or(0.0);
        let is_over = after.stepping - before.stepping > 1.2 * room
            && after.stepping + after.iterating > accuracy * (0.6 + 0.4 * done);
        let is_holding = self.choices.recovery.phase == Phase::Holding;
        if is_over && samples.is_alone {
            self.set_back(1, Trust::Theory);
            self.choices.stepping = None;
            return Ok(if first > 0 { Review::Restart } else { Review::Retry });
        }
        if is_over && is_holding && self.tries.count < MOST_RETRIES {
            self.tries.count += 1;
            // The next try fits its step to the worse of the two samples.
            let time = f64::from(slices) * self.case.timeline.slice;
            let growths = before.growth.into_iter().chain(after.growth);
            self.choices.ledger.sums.growth = growths.max_by(|a, b| a.after(time).total_cmp(&b.after(time)));
            return Ok(Review::Retry);
        }
        if worst(&estimate) > accuracy
            && is_holding
            && self.choices.recovery.leave_parareal(self.case.method.may_be_serial()) == Review::Restart
        {
            return Ok(Review::Restart);
        }
        self.accept(ledger);
        Ok(Review::Accept)
    }
}
