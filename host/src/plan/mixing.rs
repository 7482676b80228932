//! Mixed precision: where it is chosen, what its rounding comes to, and when a run goes back to f64.

use std::f64::consts::PI;

use parawave_core::Stepper;
use parawave_core::coarse::Triads;
use parawave_core::modal::suits_frame;
use parawave_core::number::Precision;
use parawave_core::parareal::Block;

use super::constants::{
    COARSE_NOISE, DOUBTFUL_TIME, FOR_ROUNDING, LEAST_MIXED_POINTS, LOST, MIXED_NOISE, ROUNDING_IN_A_STEP,
    STIFF_DAMPING, SYSTEMATIC, TRANSFORM_BOUND,
};
use super::gauge::{Gauge, Noise, Sizes, moved};
use super::recovery::Phase;
use super::{Planner, Scales, Situation, Trials};
use crate::case::{Case, Steps};
use crate::error::Result;
use crate::fields::Group;

/// A step's relative rounding over its length: all of it, and the part that the damping leaves by the end of the run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rates {
    pub all: f64,
    pub lasting: f64,
}

/// What f32 has added to a run's relative error, before the flow magnifies it.
///
/// The rounding of a value is as good as random, and adds up as a random walk. That of a constant is the same in every step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rounding {
    /// The latest that were measured.
    pub rates: Option<Rates>,
    /// The square of the walk, and the sum of the systematic part.
    pub walk: f64,
    pub drift: f64,
}

impl Rounding {
    pub fn total(self) -> f64 {
        self.walk.sqrt() + self.drift
    }

    /// The same after steps of this length have crossed a time.
    pub fn after(self, Rates { all, lasting }: Rates, step: f64, time: f64) -> Self {
        Self {
            walk: (self.walk + all * lasting * step * time).min(LOST),
            drift: (self.drift + SYSTEMATIC * lasting * time).min(LOST),
            ..self
        }
    }

    /// Measures the rates at a block's end, and at its start too unless those are known. It returns the mean of the two.
    pub fn measure(&mut self, probe: Probe, trials: &mut Trials, [start, end]: [Situation; 2]) -> Result<Rates> {
        let first = match self.rates {
            Some(rates) => rates,
            None => probe.rates(start, end.state, trials)?,
        };
        let last = *self.rates.insert(probe.rates(end, end.state, trials)?);
        // A state at rest has no `N`, and so says nothing of the block.
        let mean = |first: f64, last: f64| last.max(0.5 * (first + last));
        Ok(Rates { all: mean(first.all, last.all), lasting: mean(first.lasting, last.lasting) })
    }
}

/// One step in mixed precision beside the same in f64.
///
/// No formula in the size of `N` would do, since terms that cancel leave their rounding behind.
#[derive(Clone, Copy)]
pub struct Probe<'a> {
    pub gauge: &'a Gauge,
    pub sizes: &'a Sizes,
    pub stepper: Stepper,
    pub step: f64,
}

impl Probe<'_> {
    /// The rates at a state. They are relative to it, or to the state that is `reached` from it if that is larger.
    fn rates(self, at: Situation, reached: &[f64], trials: &mut Trials) -> Result<Rates> {
        // Adams has no first step of its own, and rounds as `etdrk4` does.
        let stepper = if self.stepper.is_adams() { Stepper::Etdrk4 } else { self.stepper };
        let [double, mixed] = trials.both_ways(stepper, self.step, at.moment(), at.state)?;
        let gap = moved(&mixed, -1.0, &double);
        let dampings = at.case.equation.dampings(at.epsilon)?;
        let damped = |(value, damping): (&f64, &f64)| value / (1.0 + damping * at.case.timeline.duration);
        let lasting: Vec<_> = gap.iter().zip(dampings.iter().cycle()).map(damped).collect();

        let mut sizes = self.sizes.clone();
        let [now, later] = [&double, reached].map(|state| self.gauge.observe(&mut sizes, state));
        let state = if later.all() > now.all() { later } else { now };
        let noise = Noise::of_a_run(at.case.precision, at.case.method.accuracy().unwrap_or(DOUBTFUL_TIME), 0.0);
        let rate =
            |error: &[f64]| (noise.relate(&self.gauge.norms(error), &state, 0.0, &sizes).level() / self.step).min(LOST);
        Ok(Rates { all: rate(&gap), lasting: rate(&lasting) })
    }
}

/// Whether an accuracy in the user's mixed precision keeps to `rk4`. On a board, where f64 is done in software, a step with `N`
/// alone in f32 costs some fifteen times as much as one in the frame of the waves. Under stiff damping `rk4` would need more than that.
pub fn keeps_to_frame(case: &Case) -> bool {
    let (equation, epsilon) = (&case.equation, case.timeline.epsilon(0));
    let suits = || -> Result<bool> {
        let fastest = Group::of(case.grid()).largest(&equation.frequencies(epsilon)?) / epsilon.abs();
        let is_of_waves = Group::of(case.grid()).largest(&equation.dampings(epsilon)?) <= STIFF_DAMPING * fastest;
        Ok(is_of_waves && suits_frame(case.grid().whole(), equation.shape(epsilon)?))
    };
    let is_open = case.method.accuracy().is_some() && case.method.steppers().contains(&Stepper::Rk4);
    // An equation that has no tables is refused when its first engine is built.
    case.precision == Precision::Mixed && is_open && suits().is_ok_and(|suits| suits)
}

impl Planner<'_> {
    /// Whether the user asked for it.
    pub(super) fn must_mix(&self) -> bool {
        self.case.precision == Precision::Mixed
    }

    /// Whether it may still be chosen. A run that has missed its accuracy needs every digit.
    fn may_mix(&self) -> bool {
        let recovery = &self.choices.recovery;
        self.case.method.may_mix && !self.choices.has_left_mixed && recovery.phase == Phase::Holding
    }

    /// Whether work that was planned in mixed precision, or not, is to be done in it.
    pub(super) fn mixes(&self, is_planned: bool) -> bool {
        self.must_mix() || (is_planned && self.may_mix())
    }

    /// Whether `N` alone in f32 is sooner than f64. It is where the transforms fill wide vectors, and are most of the work.
    fn pays_with_n_alone(&self, epsilon: f64) -> Result<bool> {
        let (grid, shape) = (self.case.grid(), self.case.equation.shape(epsilon)?);
        let is_wide = match grid.dims() {
            3 => grid.points() >= LEAST_MIXED_POINTS,
            dims => dims == 2 && grid.points().min(grid.rows()) >= 2 * LEAST_MIXED_POINTS,
        };
        Ok(is_wide && shape.factors + shape.products >= TRANSFORM_BOUND * shape.fields)
    }

    /// Whether the next march from a state, or the run that follows it, is to be in mixed precision.
    ///
    /// Under a pilot it is never chosen. A step that is barely unstable can magnify the rounding of f32, which a pilot in f64
    /// lacks, so the run would need a twin, and that costs more than it saves.
    pub(super) fn mixes_march(&mut self, at: Situation) -> Result<bool> {
        let Steps::ForStepTolerance(tolerance, _) = self.case.method.steps else { return Ok(self.must_mix()) };
        let allowed = ROUNDING_IN_A_STEP * tolerance;
        // No flow that is worth the name rounds by less.
        let is_hopeful = allowed >= SYSTEMATIC * MIXED_NOISE;
        if !(is_hopeful && self.may_mix() && self.pays_with_n_alone(at.epsilon)?) {
            return Ok(self.must_mix());
        }
        if self.choices.ledger.mixed.rates.is_some() {
            return Ok(true);
        }
        // The controller would take rounding for an error, and shorten its steps without end. So it is measured first.
        let (known_step, slice) = (self.choices.pace.map(|pace| pace.last_step), self.case.timeline.slice);
        let step = known_step.unwrap_or(1e-3 * slice);
        let probe = Probe { gauge: &self.gauge, sizes: &self.choices.ledger.sizes, stepper: Stepper::Etdrk4, step };
        let rates = probe.rates(at, at.state, &mut self.trials)?;
        let fits = rates.all * known_step.unwrap_or(slice) <= allowed;
        self.choices.ledger.mixed.rates = fits.then_some(rates);
        self.choices.has_left_mixed = !fits && known_step.is_some();
        Ok(fits)
    }

    /// Whether slices of `rk4` or `strang` may be chosen to go in the frame of the waves, with twice as many in a vector.
    pub(super) fn may_use_frame(&self, epsilon: f64) -> Result<bool> {
        let grid = self.case.grid();
        let has_lanes = grid.dims() == 1 && grid.points() >= LEAST_MIXED_POINTS;
        Ok(self.may_mix() && has_lanes && suits_frame(grid, self.case.equation.shape(epsilon)?))
    }

    /// Whether the rounding is likely to fit for half of the slices after `first`, with steps of this length.
    pub(super) fn is_rounding_likely_to_fit(&self, first: u64, scales: &Scales, step: f64) -> bool {
        let (timeline, rate) = (&self.case.timeline, MIXED_NOISE * scales.nonlinear);
        let time = 0.5 * timeline.left(first) as f64 * timeline.slice;
        let likely = self.choices.ledger.mixed.after(Rates { all: rate, lasting: rate }, step, time).total();
        let magnified = self.choices.amplification.unwrap_or(1.0) * likely;
        self.case.method.accuracy().is_some_and(|accuracy| magnified <= FOR_ROUNDING * accuracy)
    }

    /// Whether Parareal is to be planned in mixed precision by choice, after `first` slices.
    pub(super) fn mixes_parareal(&self, epsilon: f64, first: u64, scales: &Scales) -> Result<bool> {
        let stepping = self.stepping();
        let is_in_frame = !stepping.stepper.is_modal() && self.may_use_frame(epsilon)?;
        let pays = is_in_frame || (self.may_mix() && self.pays_with_n_alone(epsilon)?);
        Ok(pays && self.is_rounding_likely_to_fit(first, scales, stepping.step))
    }

    /// The rounding that a block's first corrections leave in it. Each is the difference of two coarse slices in f32, so it errs by
    /// a share of all that the triads add to a slice, however small it is. A second iteration would mend that.
    pub(super) fn noise_of_triads(&mut self, block: &Block, triads: Triads, [start, end]: [&[f64]; 2]) -> Result<f64> {
        let slices = f64::from(block.slices);
        let duration: f64 = (0..block.slices).map(|slice| block.span(slice).duration).sum();
        let mut change = self.choices.nonlinear * duration;
        // Unless it could have gone round a circle, the block itself shows how much of `N` lasts.
        if change < PI {
            let flowed = self.trials.flow(duration, duration, block.epsilon, start)?;
            change = change.min(self.trials.distance(end, &flowed));
        }
        Ok(COARSE_NOISE * change / slices * (f64::from(triads.steps) * (slices - 1.0)).sqrt())
    }

    /// Goes back to f64 for good, if a block that `is_mixed` was so by choice. It returns whether it was.
    pub(super) fn leave_mixed(&mut self, is_mixed: bool) -> bool {
        let is_by_choice = is_mixed && !self.must_mix();
        self.choices.has_left_mixed |= is_by_choice;
        is_by_choice
    }

    /// Holds the rounding that a block in mixed precision has left against what is `allowed`, and goes back to f64 unless
    /// there is room for `next`. It returns whether this block, too, must be solved in f64.
    pub(super) fn undoes_mixed(&mut self, rounding: f64, next: f64, allowed: f64) -> bool {
        if next <= allowed || self.must_mix() {
            return false;
        }
        self.choices.has_left_mixed = true;
        rounding > allowed
    }
}
