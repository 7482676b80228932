//! Serial steps, Parareal or the coarse solution alone: the choice by counted work, and when it is dropped.

use parawave_core::coarse::{Coarse, Triads};
use parawave_core::number::Precision;
use parawave_core::parareal::{Block, Goal, Outcome};
use parawave_core::{Span, Stepper, whole_steps};

use super::choose::{self, Plan, Terms};
use super::constants::{
    BEST_ORDER, BOARD_MODES, CONTEST_AIM, CONTRACTION, DIVERGED, FAST_WAVES, FIELD_SLACK, HORIZON, LEAK,
    LEAST_RUN_WORK, LEAST_SLICE_WORK, LONG_SHOT_WORK, LOOSE, LOST, MIXED_LANES, MOST_AMPLIFICATION, MOST_SETBACKS,
    TRUSTED_BLOCKS, UNPROBED_SLICES, UNTRIED, WAVE_DOMINANCE,
};
use super::cost::Machine;
use super::planner::Anticipate;
use super::recovery::{Phase, Rung};
use super::stepping::{Demand, contest};
use super::{Planner, Scales, Situation, Trial, amplification, triads};
use crate::case::{CoarseName, limits};
use crate::equation::Stage;
use crate::error::Result;

/// How blocks are solved until ε changes, or until the count of work proves wrong.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Strategy {
    Serial,
    Parareal(Plan),
    /// Parareal that the user asked for, on a flow that samples cannot speak for. Serial steps check each block.
    CheckedParareal(Plan),
    /// The coarse solution, with no fine step.
    CoarseAlone(Plan),
}

/// What is known of the error after one iteration of `triads`, over the square of its increment.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Trust {
    /// Only what theory says.
    #[default]
    Theory,
    /// A block measured it, so many blocks ago.
    Measured { contraction: f64, age: u32 },
    /// The next block must measure it.
    Withdrawn,
}

impl Planner<'_> {
    /// The strategy for the slices from `first` to the next change of ε.
    pub(super) fn choose(
        &mut self,
        at: Situation,
        first: u64,
        anticipate: Anticipate,
        warn: &mut dyn FnMut(String),
    ) -> Result<Strategy> {
        let (method, recovery) = (&self.case.method, &self.choices.recovery);
        let has_given_up = method.coarse == Some(CoarseName::Auto) && self.choices.setbacks >= MOST_SETBACKS;
        let is_ruled_out = recovery.rung > Rung::Any && method.may_be_serial();
        if method.coarse.is_none() || has_given_up || is_ruled_out {
            return Ok(Strategy::Serial);
        }
        let Some(accuracy) = method.accuracy() else {
            if method.may_be_serial() && self.case.equation.is_large() && Machine::new(self.case).shares_a_step() {
                return Ok(Strategy::Serial);
            }
            let scales = self.scales(at)?;
            return Ok(self.weigh(at, first, &scales, warn)?.map_or(Strategy::Serial, Strategy::Parareal));
        };
        if method.may_be_serial()
            && (recovery.phase != Phase::Holding || !self.could_parareal_pay(at, first, accuracy)?)
        {
            return Ok(Strategy::Serial);
        }

        let scales = self.scales(at)?;
        let suits_samples = self.suits_samples(at, &scales)?;
        // Steps are exact on the linear part, so without `N` they can be as long as the slices.
        let is_linear = scales.nonlinear * self.case.timeline.duration < accuracy;
        if (is_linear || !suits_samples || self.is_long_shot(at, first, &scales, accuracy)?) && method.may_be_serial() {
            return Ok(Strategy::Serial);
        }
        if self.choices.stepping.is_none() {
            self.choices.amplification = None;
            if suits_samples && let Some(plan) = self.coarse_alone(at, first, &scales)? {
                return Ok(Strategy::CoarseAlone(plan));
            }
            self.choose_stepping(at, first, &scales, accuracy)?;
        }
        let Some(mut plan) = self.weigh(at, first, &scales, warn)? else { return Ok(Strategy::Serial) };
        if suits_samples && self.choices.amplification.is_none() {
            let slices = self.case.timeline.left(first);
            let is_mixed = self.mixes(plan.is_mixed);
            let stage =
                Stage { coarse: Some(plan.coarse), is_mixed, ..Stage::new(self.stepping().stepper, at.epsilon) };
            let measure = || amplification::ahead(at, &mut self.trials, &scales, plan.coarse, slices);
            let factor = rayon::join(measure, || anticipate(stage)).0?;
            self.choices.amplification = Some(factor);
            // The steps and the tolerances are now tighter, which may change what is cheapest.
            if factor >= 1.5 && method.may_be_serial() {
                self.fit_step(at, first)?;
                let Some(tighter) = self.weigh(at, first, &scales, warn)? else { return Ok(Strategy::Serial) };
                plan = tighter;
            }
        }
        Ok(match self.choices.amplification {
            Some(factor) if suits_samples && factor <= MOST_AMPLIFICATION => Strategy::Parareal(plan),
            _ if method.may_be_serial() => Strategy::Serial,
            _ => Strategy::CheckedParareal(Plan { is_mixed: false, ..plan }),
        })
    }

    /// The engine that the next proposal will need, if it is likely to be a new plan of Parareal in mixed precision.
    pub fn likely_stage(&self, first: u64, state: &[f64]) -> Result<Option<Stage>> {
        let (method, epsilon) = (&self.case.method, self.case.timeline.epsilon(first));
        let is_open = self.choices.strategy.is_none() && method.coarse.is_some() && self.may_use_frame(epsilon)?;
        let Some(accuracy) = method.accuracy().filter(|_| is_open) else { return Ok(None) };
        let at = Situation::new(self.case, first, state);
        let is_likely =
            self.work_of_adams(at, accuracy)? >= LEAST_SLICE_WORK && self.could_parareal_pay(at, first, accuracy)?;
        Ok(is_likely.then_some(Stage { is_mixed: true, ..Stage::new(Stepper::Rk4, epsilon) }))
    }

    /// The evaluations that Adams of order 7 takes in a slice: some `2.5 / E^(1/7)` for each radian of the waves.
    fn work_of_adams(&self, at: Situation, accuracy: f64) -> Result<f64> {
        let radians = at.frequencies()?.typical() * self.case.timeline.slice.min(self.case.timeline.duration);
        Ok(2.5 * radians * libm::pow(accuracy, -1.0 / 7.0))
    }

    /// Whether a slice has enough waves in it to be worth sharing out, and the run enough to pay for the trials.
    fn could_parareal_pay(&self, at: Situation, first: u64, accuracy: f64) -> Result<bool> {
        let work = self.work_of_adams(at, accuracy)?;
        // A board does not pay for the host's trials, and on a small grid a desktop hardly notices them.
        let are_trials_free = !Machine::new(self.case).is_desktop && self.case.grid().whole().modes() <= BOARD_MODES;
        let pays_for_trials = are_trials_free || work * self.case.timeline.left(first) as f64 >= LEAST_RUN_WORK;
        Ok(pays_for_trials && work * f64::from(self.case.method.cores) >= LEAST_SLICE_WORK)
    }

    /// Whether the waves are so slow that Parareal seldom wins, in a run too short to pay for finding out.
    fn is_long_shot(&self, at: Situation, first: u64, scales: &Scales, accuracy: f64) -> Result<bool> {
        let work = self.work_of_adams(at, accuracy)? * self.case.timeline.left(first) as f64;
        let is_slow = scales.typical < FAST_WAVES * scales.nonlinear;
        let has_few_cores = Machine::new(self.case).is_desktop && self.case.method.cores <= 2;
        Ok(is_slow && has_few_cores && work < LONG_SHOT_WORK)
    }

    /// Whether samples can speak for the flow. Waves must dominate it and `N` must not read the clock, so that it changes slowly. And Parareal converges in one
    /// norm over all fields, so none may be too small for that.
    fn suits_samples(&mut self, at: Situation, scales: &Scales) -> Result<bool> {
        let mut sizes = self.choices.ledger.sizes.clone();
        let whole = self.gauge.observe(&mut sizes, scales.turned()).all();
        let is_even = sizes.largest.iter().all(|size| FIELD_SLACK * size >= whole);
        let is_dominated = scales.typical >= WAVE_DOMINANCE * scales.nonlinear;
        Ok(is_even && is_dominated && at.clock.is_none() && !self.case.equation.has_functions(at.epsilon)?)
    }

    /// `N` comes and goes with the waves' phases, so after a setback its rate is the most that it has been.
    fn scales(&mut self, at: Situation) -> Result<Scales> {
        let stepper = self.case.method.steppers().first().copied().unwrap_or(self.case.timeline.stepper);
        let mut scales = at.scales(&mut self.trials, stepper)?;
        if self.choices.setbacks > 0 {
            scales.nonlinear = scales.nonlinear.max(self.choices.nonlinear);
        }
        scales.nonlinear = scales.nonlinear.min(LOST);
        self.choices.nonlinear = scales.nonlinear;
        Ok(scales)
    }

    /// Samples the steppers for the one that reaches the accuracy with the least work.
    fn choose_stepping(&mut self, at: Situation, first: u64, scales: &Scales, accuracy: f64) -> Result<()> {
        let timeline = &self.case.timeline;
        let time = timeline.elapsed(first + timeline.left(first)) - timeline.elapsed(first);
        let error = (CONTEST_AIM * accuracy * time / timeline.duration).max(f64::EPSILON);
        let mut steppers = self.case.method.steppers().to_vec();
        // Among fast waves no exponential stepper makes up for the lanes that the frame of the waves gains.
        let is_fast = scales.typical >= FAST_WAVES * scales.nonlinear && steppers.contains(&Stepper::Rk4);
        let favours_frame =
            is_fast && self.may_use_frame(at.epsilon)? && self.is_rounding_likely_to_fit(first, scales, 0.0);
        if favours_frame || self.keeps_to_frame {
            steppers.retain(|&stepper| stepper == Stepper::Rk4 || (stepper == Stepper::Strang && error > LOOSE));
        }
        let (stepping, growth) = contest(at, &mut self.trials, scales, &steppers, Demand { error, time })?;
        self.choices.stepping = Some(stepping);
        self.choices.ledger.sums.growth = Some(growth);
        Ok(())
    }

    /// The cheapest plan of Parareal, unless serial steps are allowed and cheaper still.
    fn weigh(
        &mut self,
        at: Situation,
        first: u64,
        scales: &Scales,
        warn: &mut dyn FnMut(String),
    ) -> Result<Option<Plan>> {
        let (case, timeline, stepping) = (self.case, &self.case.timeline, self.stepping());
        let slices = timeline.left(first);
        // A run that ends within a slice is never tried beyond its end.
        let duration = if timeline.is_whole(first, 1) { timeline.slice } else { timeline.duration_of(first) };
        let steps = whole_steps(duration, stepping.step).min(limits::STEPS) as u32;
        let trial = Trial { at, stepper: stepping.stepper, span: Span::new(duration, steps) };

        let of_a_slice = self.tolerance(first, 1);
        let finest = case.method.tolerance.or(of_a_slice * slices.min(MIXED_LANES.into()) as f64);
        let is_mixed =
            finest >= Precision::Mixed.least_tolerance() && self.mixes_parareal(at.epsilon, first, scales)?;
        let least = if is_mixed { Precision::Mixed } else { case.precision }.least_tolerance();
        let tolerance = |block: u32| match case.method.tolerance.given() {
            Some(given) => Some(given),
            None => Some(of_a_slice * slices.min(block.into()) as f64).filter(|&tolerance| tolerance >= least),
        };
        let is_open_ended = case.method.accuracy().is_none() && first + slices == timeline.slices();
        // Serial steps would not keep to the stepper that suits Parareal.
        let machine = Machine::new(case);
        let mut serial = stepping.evaluations(duration) * machine.evaluation(stepping.stepper);
        let has_adams = !self.keeps_to_frame && case.method.steppers().contains(&Stepper::Adams7);
        if let Some(accuracy) = case.method.accuracy().filter(|_| has_adams) {
            let magnified = accuracy / self.choices.amplification.unwrap_or(1.0);
            serial = serial.min(BEST_ORDER * self.work_of_adams(at, magnified)? * machine.evaluation(Stepper::Adams7));
        }
        let terms = Terms {
            scales,
            serial,
            needs_every_mode: self.choices.setbacks >= DIVERGED,
            slices: if is_open_ended { HORIZON } else { slices },
            tolerance: &tolerance,
            caution: libm::exp2(2.0 * f64::from(self.choices.setbacks)),
            is_mixed,
        };
        Ok(choose::plan(&trial, &terms, &mut self.trials, warn)?.map(|plan| Plan { is_mixed, ..plan }))
    }

    /// The first increment that needs no probe, for triads that hold the state: as a recent probe found it, or in a short
    /// run as theory has it with a margin.
    pub(super) fn trusted_increment(&self, at: Situation, plan: &Plan, tolerance: f64) -> Result<Option<f64>> {
        let Coarse::Triads(triads) = plan.coarse else { return Ok(None) };
        let left_out = self.left_out(at, triads, plan.block)?;
        let is_short = self.case.timeline.slices() <= UNPROBED_SLICES;
        let (contraction, leak) = match self.choices.trust {
            // The measured contraction holds what was left out then.
            Trust::Measured { contraction, age } if age < TRUSTED_BLOCKS => {
                (contraction.max(0.5 * CONTRACTION), LEAK * (left_out - plan.left_out).max(0.0))
            }
            Trust::Theory if self.case.method.accuracy().is_some() && is_short => {
                (UNTRIED, LEAK * left_out.max(plan.left_out))
            }
            _ => return Ok(None),
        };
        Ok((leak < 0.8 * tolerance).then(|| ((tolerance - leak) / contraction).sqrt()))
    }

    /// What triads leave out of a state, in a block of so many slices.
    pub(super) fn left_out(&self, at: Situation, triads: Triads, slices: u32) -> Result<f64> {
        let ratio = self.choices.nonlinear / at.frequencies()?.typical();
        Ok(triads::left_out(&at.wavenumbers(), triads, ratio, slices))
    }

    /// Drops the strategy, so that the next is chosen more warily.
    pub(super) fn set_back(&mut self, setbacks: u32, trust: Trust) {
        self.choices.strategy = None;
        self.choices.setbacks = (self.choices.setbacks + setbacks).min(MOST_SETBACKS);
        self.choices.trust = trust;
    }

    /// Keeps a plan while it needs no more iterations than it should, and gives Parareal up once it costs more than it saves.
    pub(super) fn learn(&mut self, block: &Block, outcome: Outcome, increments: &[f64], probes: u32) {
        let (Goal::Converge { tolerance, .. } | Goal::Trusting { tolerance, .. }) = block.goal else { return };
        let Some(Strategy::Parareal(plan) | Strategy::CheckedParareal(plan)) = &mut self.choices.strategy else {
            return;
        };
        let measured =
            |error: f64, increment: f64| Trust::Measured { contraction: error / (increment * increment), age: 0 };
        let trust = match (outcome.estimate, increments, self.choices.trust) {
            (Some(error), &[increment], _) if probes > 0 && increment > 0.0 => measured(error, increment),
            (_, [_], Trust::Measured { contraction, age }) => Trust::Measured { contraction, age: age + 1 },
            (_, [_], trust) => trust,
            // The second increment is the error that the first iteration left.
            (_, &[first, second, ..], _) if first > 0.0 => measured(1.3 * second, first),
            _ => Trust::Withdrawn,
        };
        // An iteration that only confirmed the first says that the next block needs no check.
        let is_confirmed =
            matches!((plan.coarse, increments), (Coarse::Triads(_), &[_, second]) if 1.3 * second <= tolerance);
        let needed = if is_confirmed { 1 } else { outcome.iterations };
        let expected = *plan.expected.get_or_insert(outcome.iterations + 1);
        if needed <= expected {
            self.choices.trust = trust;
        } else if plan.paying.is_some_and(|paying| needed > paying + 1) {
            self.set_back(MOST_SETBACKS, trust);
        } else {
            self.set_back(1, trust);
        }
    }

    /// The stepper of trials that take no fine step. On a board the engine of the exponential steppers is dear to set up.
    pub(super) fn plainest_stepper(&self) -> Stepper {
        let steppers = self.case.method.steppers();
        let plain = steppers.iter().find(|stepper| !stepper.is_modal() && !Machine::new(self.case).is_desktop);
        plain.or(steppers.first()).copied().unwrap_or(self.case.timeline.stepper)
    }
}
