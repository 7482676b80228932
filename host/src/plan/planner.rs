//! The next block.

use parawave_core::coarse::Coarse;
use parawave_core::number::Precision;
use parawave_core::parareal::{Block, Goal};
use parawave_core::{Span, whole_steps};
use serde::{Deserialize, Serialize};

use super::choose::{self, Plan, Terms};
use super::companion::Companion;
use super::control::{AIM, Control};
use super::ledger::Ledger;
use super::sample::{self, LOST};
use super::stepping::{Demand, contest};
use super::triads::{CONTRACTION, LEAK, UNTRIED};
use super::{Scales, Situation, Stepping, Trial, Trials, amplification};
use crate::case::{Case, CoarseName, Steps, limits};
use crate::error::{Error, ErrorKind, Result};

/// After this many setbacks, `auto` gives up on Parareal until ε changes.
pub const MOST_SETBACKS: u32 = 6;
/// The shares of the accuracy for Parareal's steps and for its tolerances.
pub const FOR_STEPS: f64 = 0.33;
pub const FOR_TOLERANCE: f64 = 0.5;
/// The most that a step grows by from one block of Parareal to the next.
const EASING: f64 = 1.1;
/// With a given step the end time is free to change, so a plan is made for this many slices.
const HORIZON: u64 = 256;

/// Everything that one block's choices hand to the next.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Choices {
    pub(super) plan: Option<Plan>,
    /// How many times the plan has disappointed at this ε.
    pub(super) setbacks: u32,
    /// The steps in a slice that format 1 chose for an accuracy.
    pub steps: Option<u32>,
    /// What an accuracy has chosen, and the ε that samples chose it for, or zero.
    pub(super) stepping: Option<(Stepping, f64)>,
    pub(super) control: Control,
    /// The factor on a Parareal block's errors.
    pub(super) amplification: Option<f64>,
    /// A probed block's error over the square of its first increment, and the blocks since.
    pub(super) trust: Option<(f64, u32)>,
    nonlinear: f64,
    /// Whether a longer step would begin to alias the waves, whose error rises far faster than the order tells.
    is_at_longest: bool,
    pub ledger: Ledger,
}

impl Choices {
    pub fn fresh() -> Self {
        Self { ledger: Ledger { is_complete: true, ..Ledger::default() }, ..Self::default() }
    }

    /// What a run keeps when it starts again.
    pub fn restarted(&self, fresh: Self) -> Self {
        Self { control: self.control, setbacks: self.setbacks, ..fresh }
    }
}

pub struct Proposal {
    pub block: Block,
    /// Whether a later end time would leave it as it is.
    pub is_whole: bool,
    /// Whether a companion is to run beside it.
    pub is_checked: bool,
    pub(super) first: u64,
}

pub struct Planner<'a> {
    pub(super) case: &'a Case,
    pub trials: Trials,
    pub choices: Choices,
    pub(super) companion: Option<Companion>,
}

impl<'a> Planner<'a> {
    pub fn new(case: &'a Case, choices: Choices) -> Self {
        Self { case, trials: Trials::new(case), choices, companion: None }
    }

    pub(super) fn stepping(&self) -> Stepping {
        let timeline = &self.case.timeline;
        self.choices
            .stepping
            .map_or(Stepping { stepper: timeline.stepper, step: timeline.fine_step }, |chosen| chosen.0)
    }

    /// The error that a share of the accuracy leaves for the next `slices`, after what has been `spent` of it.
    pub(super) fn allowance(&self, first: u64, slices: u64, share: f64, spent: f64) -> Option<f64> {
        let whole = share * self.case.method.accuracy()? * self.choices.control.tightness;
        let (left, all) = (self.case.timeline.slices() - first, self.case.timeline.slices());
        let rate = f64::max((whole - spent) / left as f64, 0.1 * whole / all as f64);
        Some(rate * slices.min(left) as f64 / self.choices.amplification.unwrap_or(1.0))
    }

    fn tolerance(&self, first: u64, slices: u32) -> f64 {
        let shared = self.allowance(first, slices.into(), FOR_TOLERANCE, self.choices.ledger.iterating);
        self.case.method.tolerance.or(shared.unwrap_or(0.0) / self.trials.spread)
    }

    fn plan(&mut self, at: Situation, first: u64, warn: &mut dyn FnMut(String)) -> Result<Plan> {
        let (case, timeline) = (self.case, &self.case.timeline);
        let is_serial = case.method.coarse.is_none()
            || (case.method.coarse == Some(CoarseName::Auto) && self.choices.setbacks >= MOST_SETBACKS);
        let (slices, time) =
            (timeline.left(first), timeline.elapsed(first + timeline.left(first)) - timeline.elapsed(first));
        let usual =
            if let Steps::ForAccuracy(_, steppers) = case.method.steps { steppers[0] } else { timeline.stepper };
        if is_serial && case.method.accuracy().is_none() {
            return Ok(Plan::serial(at.epsilon));
        }
        let mut scales = at.scales(&mut self.trials, usual)?;
        // `N` comes and goes with the waves' phases, so a plan that follows a setback takes the most that it has been.
        scales.nonlinear =
            scales.nonlinear.max(if self.choices.setbacks > 0 { self.choices.nonlinear } else { 0.0 }).min(LOST);
        self.choices.nonlinear = scales.nonlinear;
        if let Steps::ForAccuracy(accuracy, steppers) = case.method.steps
            && self.choices.stepping.is_none_or(|chosen| chosen.1 != at.epsilon)
        {
            self.choices.amplification = None;
            // It takes no fine step, and on a board the engine of the exponential steppers is dear to set up.
            let plain = steppers.iter().find(|stepper| !stepper.is_modal() && case.precision != Precision::F64);
            if let Some(plan) = self.coarse_alone(at, first, &scales, *plain.unwrap_or(&usual))? {
                return Ok(plan);
            }
            let error = (AIM * accuracy * self.choices.control.tightness * time / timeline.duration).max(1e-16);
            let (stepping, growth) = contest(at, &mut self.trials, &scales, steppers, Demand { error, time })?;
            (self.choices.stepping, self.choices.ledger.growth) = (Some((stepping, at.epsilon)), Some(growth));
            self.choices.control.anchor(stepping);
            self.limit_step(at, &scales);
        }
        if is_serial {
            return Ok(Plan::serial(at.epsilon));
        }
        let stepping = self.stepping();
        // A run that ends within a slice is never tried beyond its end.
        let duration = if timeline.is_whole(first, 1) { timeline.slice } else { timeline.duration_of(first) };
        let trial = Trial {
            at,
            stepper: stepping.stepper,
            span: Span::new(duration, whole_steps(duration, stepping.step).min(limits::STEPS) as u32),
        };
        let is_last_stretch = first + slices == timeline.slices();
        loop {
            let of_a_slice = self.tolerance(first, 1);
            let (least, is_shared) = (case.precision.least_tolerance(), case.method.tolerance.given().is_none());
            let tolerance = |block: u32| {
                Some(of_a_slice * if is_shared { slices.min(block.into()) as f64 } else { 1.0 })
                    .filter(|&tolerance| tolerance >= least || !is_shared)
            };
            let terms = Terms {
                scales: &scales,
                serial: stepping.evaluations(duration),
                slices: if case.method.accuracy().is_none() && is_last_stretch { HORIZON } else { slices },
                tolerance: &tolerance,
                caution: libm::exp2(2.0 * f64::from(self.choices.setbacks)),
            };
            let plan = choose::plan(&trial, &terms, &mut self.trials, warn)?;
            let Some(coarse) =
                plan.coarse.filter(|_| case.method.accuracy().is_some() && self.choices.amplification.is_none())
            else {
                return Ok(plan);
            };
            let factor = amplification::ahead(at, &mut self.trials, &scales, coarse, slices)?;
            self.choices.amplification = Some(factor);
            if factor < 1.5 || !case.method.may_be_serial() {
                return Ok(plan);
            }
        }
    }

    pub(super) fn limit_step(&mut self, at: Situation, scales: &Scales) {
        let Stepping { stepper, step } = self.stepping();
        let aliased = sample::aliasing(at, scales, stepper, EASING * step);
        self.choices.is_at_longest = self.case.method.accuracy().is_some_and(|accuracy| aliased > 0.1 * accuracy);
    }

    /// Sets the step of a Parareal block from the latest sample.
    fn fit_step(&mut self, first: u64) {
        let slices = self.case.timeline.left(first);
        // Samples understate the error of Adams more often, and at its order a margin costs few steps.
        let share = if self.stepping().stepper.is_adams() { 0.4 * FOR_STEPS } else { FOR_STEPS };
        let allowed = self.allowance(first, slices, share, self.choices.ledger.stepping);
        let (Some(allowed), Some((stepping, _)), Some(growth)) =
            (allowed, &mut self.choices.stepping, &mut self.choices.ledger.growth)
        else {
            return;
        };
        let ripple = self.choices.ledger.ripple.min(growth.offset);
        let ratio = (allowed.max(1e-16) + ripple) / growth.after(slices as f64 * self.case.timeline.slice);
        // A new step needs new weights, and leaves another ripple.
        if !(0.9..3.0).contains(&ratio) {
            let factor =
                stepping.factor(0.9 * ratio).clamp(0.02, if self.choices.is_at_longest { 1.0 } else { EASING });
            (stepping.step, *growth) =
                (stepping.step * factor, growth.times(factor.powi(stepping.stepper.order() as i32)));
        }
    }

    /// Equal slices that are stepped through in turn. Adams starts afresh in each block, so its blocks are long.
    fn serial_block(&self, first: u64) -> Proposal {
        let (timeline, stepping, is_checked) =
            (&self.case.timeline, self.stepping(), self.case.method.accuracy().is_some());
        let wanted = match is_checked {
            true => (timeline.duration / stepping.step / 5.0)
                .clamp(40.0, 600.0)
                .max(timeline.duration / stepping.step / 200.0)
                .min(4000.0),
            false => {
                if stepping.stepper.is_adams() {
                    400.0
                } else {
                    0.0
                }
            }
        };
        let (steps, stride) = stepping.across(timeline.slice);
        // A board keeps all of a block's ends, so its precisions have short blocks.
        let numbers = if self.case.precision == Precision::F64 { 1 << 22 } else { 1 << 13 };
        let room = (numbers / self.case.start.len() as u64).clamp(4, limits::BLOCK.into());
        let stride = if is_checked { stride.min(room).min(timeline.left(first).div_ceil(4)) } else { 1 };
        let most = ((wanted as u64).div_ceil(steps).max(1) * stride).min(room / stride * stride) as u32;
        let mut block = timeline.block(first, most, stepping.stepper, stepping.step);
        if block.spans[0] != block.spans[2] {
            block.slices = 1;
        } else if block.spans[1] != block.spans[2] {
            block.slices -= 1;
        }
        block.spans = [block.spans[0]; 3];
        block.stride = if block.slices > 1 { stride as u32 } else { 1 };
        Proposal { block, first, is_checked, is_whole: timeline.is_whole(first, most) }
    }

    pub fn propose(&mut self, first: u64, state: &[f64], warn: &mut dyn FnMut(String)) -> Result<Proposal> {
        let (case, epsilon) = (self.case, self.case.timeline.epsilon(first));
        if self.choices.plan.take_if(|plan| plan.epsilon != epsilon).is_some() {
            (self.choices.setbacks, self.choices.trust) = (0, None);
        }
        let at = Situation { case, epsilon, state };
        let plan = match self.choices.plan {
            Some(plan) => plan,
            None => self.plan(at, first, warn)?,
        };
        self.choices.plan = Some(plan);
        if plan.coarse.is_some() && plan.expected != Some(0) {
            self.fit_step(first);
        }
        let Stepping { stepper, step } = self.stepping();
        if whole_steps(case.timeline.slice, step) > limits::STEPS && plan.expected != Some(0) {
            let message = format!(
                "--accuracy needs more than {:e} steps in the slice from t = {}: ask for less, or lower --coarse-step",
                limits::STEPS,
                case.timeline.time(first)
            );
            return Err(Error::new(ErrorKind::Diverged, message));
        }
        let Some(coarse) = plan.coarse else { return Ok(self.serial_block(first)) };
        let block = case.timeline.block(first, plan.block, stepper, step);
        let goal = match case.method.goal {
            _ if plan.expected == Some(0) => Goal::Iterations(0),
            Goal::Converge { limit, .. } => {
                let tolerance =
                    case.method.tolerance.or(self.tolerance(first, block.slices).max(case.precision.least_tolerance()));
                let limit =
                    plan.expected.filter(|_| case.method.may_be_serial()).map_or(limit, |expected| expected + 3);
                match self.trusted(at, &plan, tolerance) {
                    Some(increment) => Goal::Trusting { tolerance, limit, increment },
                    None => Goal::Converge { tolerance, limit },
                }
            }
            goal => goal,
        };
        Ok(Proposal {
            block: block.with_coarse(coarse, goal),
            first,
            is_checked: false,
            is_whole: case.timeline.is_whole(first, plan.block),
        })
    }

    /// The first increment that needs no probe, for triads that hold the state: as a recent probe found it, or as theory has
    /// it with a margin.
    fn trusted(&self, at: Situation, plan: &Plan, tolerance: f64) -> Option<f64> {
        let Some(Coarse::Triads(triads)) = plan.coarse else { return None };
        let contraction = match self.choices.trust {
            Some((contraction, blocks)) if blocks < 16 => contraction.max(0.5 * CONTRACTION),
            None if self.case.method.accuracy().is_some() => UNTRIED,
            _ => return None,
        };
        let left_out = at.wavenumbers().above(triads.cutoff.into());
        let leak = LEAK
            * if self.choices.trust.is_some() {
                (left_out - plan.left_out).max(0.0)
            } else {
                left_out.max(plan.left_out)
            };
        (leak < 0.8 * tolerance).then(|| ((tolerance - leak) / contraction).sqrt())
    }

    /// The work that runs beside a checked block.
    pub fn accompany(&mut self, proposal: &Proposal, state: &[f64]) -> Result<()> {
        let at = Situation { case: self.case, epsilon: proposal.block.epsilon, state };
        self.companion = Some(Companion::run(at, &mut self.trials, &proposal.block, &self.choices.ledger.deviation)?);
        Ok(())
    }
}
