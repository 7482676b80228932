//! What no estimate of a step's error shows, and so must be measured apart: aliased waves, pulses, stability and rounding.

use parawave_core::Stepper;
use parawave_core::engine::Origin;

use super::super::constants::{ACROSS_A_JUMP, PROBE_AGAIN, QUIET, QUIET_STEPS, SINGULAR, STABLE_STEP};
use super::super::gauge::Noise;
use super::{March, Purpose};
use crate::error::Result;

/// Each is measured only once it might matter.
#[derive(Default)]
pub struct Limits {
    /// The longest step that follows the waves.
    for_waves: Option<f64>,
    /// The longest stable step, and the march's count of steps when it was measured.
    for_stability: Option<(f64, u64)>,
    /// The step at which the rounding in a faded field was measured.
    probed_with: Option<f64>,
}

impl March<'_> {
    /// The longest step that an estimate can speak for. It cannot once the linear part grows a mode by more than `e` in a step.
    pub(super) fn longest(&self) -> f64 {
        let for_stability = self.limits.for_stability.map(|(step, _)| step);
        let limits = self.limits.for_waves.into_iter().chain(for_stability).chain([self.linear.growth.recip()]);
        limits.fold(self.course.longest, f64::min)
    }

    /// The step that may cross a jump in time. No step is plain there, and this one errs too little to matter.
    pub(super) fn step_across_a_jump(&self) -> f64 {
        let Some(clock) = self.moment.clock else { return 0.0 };
        let harmless =
            ACROSS_A_JUMP * self.course.tolerance * self.tools.timeline.slice.min(self.tools.timeline.duration);
        harmless.max(100.0 * SINGULAR * clock.time().abs().max(self.time()))
    }

    /// The longest step up to a `wish` that passes over no pulse, from the state that was kept last.
    pub(super) fn plain_step(&self, wish: f64) -> f64 {
        let Some((pulses, clock)) = self.linear.pulses.as_ref().zip(self.moment.clock) else { return wish };
        pulses.plain_step(clock.time(), wish.min(self.tools.timeline.duration), self.step_across_a_jump())
    }

    /// Whether some equal steps would pass over a pulse, after so many that have not yet been kept.
    pub(super) fn meets_a_pulse(&self, step: f64, unkept: u64, steps: u64) -> bool {
        let Some((pulses, clock)) = self.linear.pulses.as_ref().zip(self.moment.clock) else { return false };
        // Fitting a step to its slice can lengthen it by its rounding.
        let is_long = step > 1.01 * self.step_across_a_jump();
        is_long && pulses.first_rough(clock.after_steps(step, unkept).time(), step, steps).is_some()
    }

    /// Whether a stretch should end so that something can be measured.
    pub(super) fn must_measure(&self) -> bool {
        self.doubts_stability() || self.doubts_rounding()
    }

    /// Measures what is in doubt. The engine then has no step behind it.
    pub(super) fn find_limits(&mut self) -> Result<()> {
        if self.limits.for_waves.is_none() && self.linear.may_alias(self.wish()) {
            let allowed = self.course.purpose.accuracy().unwrap_or(self.course.tolerance);
            let horizon = self.tools.timeline.duration;
            let longest =
                self.linear.longest_for_waves(self.tools.engine, (self.moment, &self.state), horizon, allowed)?;
            self.limits.for_waves = Some(longest);
            self.origin = Origin::Fresh;
        }
        if self.doubts_stability() {
            let rate = self.tools.engine.rate(self.moment, &self.state)?;
            let longest = STABLE_STEP / self.stiffness(&rate, self.pace.last_step)?;
            self.limits.for_stability = Some((longest, self.done.steps));
            self.origin = Origin::Fresh;
        }
        if self.doubts_rounding() {
            let jittered = self.tools.gauge.jittered(&self.state);
            let ends = [self.one_step(self.state.clone())?, self.one_step(jittered)?];
            self.tools.gauge.note_coupling(&mut self.sizes, &self.norms, &ends);
            self.limits.probed_with = Some(self.wish());
            self.origin = Origin::Fresh;
        }
        Ok(())
    }

    /// The controller finds the limit of stability only through a disturbance that is as large as its tolerance. A quiet pilot
    /// has none, though the run may. And a scout at that limit would show the steps' growth, and not the flow's.
    fn doubts_stability(&self) -> bool {
        let is_quiet = self.pace.error.is_some_and(|error| error < QUIET * self.course.tolerance);
        let is_in_doubt = match self.course.purpose {
            Purpose::Run => false,
            Purpose::Check { .. } => is_quiet,
            Purpose::Scout => is_quiet || self.is_rejected,
        };
        let is_old = self.limits.for_stability.is_none_or(|(_, steps)| self.done.steps >= steps + QUIET_STEPS);
        // The step of Adams is always held to the measured limit.
        is_in_doubt && is_old && !self.pace.stepper.is_adams()
    }

    /// Whether a field has faded so far that its error would pass for the rounding of the others.
    fn doubts_rounding(&self) -> bool {
        let is_old = self.limits.probed_with.is_none_or(|step| PROBE_AGAIN * self.wish() < step);
        let fading = self.course.fading.filter(|_| is_old);
        let Some(faded) = fading.and_then(|fading| self.sizes.faded(&self.norms, fading)) else { return false };
        let noise = Noise::of_a_run(self.course.precision, self.course.tolerance, 0.0);
        let has_faded = |field: usize| faded.largest[field] < self.sizes.largest[field];
        (0..self.norms.0.len()).any(|field| has_faded(field) && noise.hides(&self.norms, &faded, field))
    }

    /// A state after one step of the last length.
    fn one_step(&mut self, mut state: Vec<f64>) -> Result<Vec<f64>> {
        let (engine, mut error) = (&mut self.tools.engine, state.clone());
        engine.begin(Stepper::Etdrk4, self.pace.last_step, self.moment, &state, Origin::Fresh)?;
        engine.advance(1, false, &mut state, &mut error)?;
        Ok(state)
    }
}
