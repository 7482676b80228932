//! The stepper of a march: Adams of the highest order that is stable, or `etdrk4` where that is cheaper.
//!
//! Two rates decide it. A stepper's estimate is about `γ h ν (q - 1)! (h ω)^(q - 1)`, where `ν` is the relative size of `N`
//! and `ω` the rate at which `N` changes. The factorial is how the derivatives of an analytic function grow. So the last step's error gives `ω`, and with it the step that each stepper's error allows.
//! And Adams is stable while `h ρ` is below a bound for its order, where `ρ` is the spectral radius of the Jacobian of `N`.

use parawave_core::Stepper;
use parawave_core::number::Precision;

use super::super::constants::{
    ADAMS_ALLOWANCE, ADAMS_STABILITY, ADAMS_WORK, FLOW_ALLOWANCE, HEADROOM, POWER_ITERATIONS, SWITCHING,
};
use super::super::gauge::{last_digit, moved};
use super::March;
use super::round::{Ahead, Round, warm_up};
use crate::error::Result;

/// A pilot's tolerance over the usual one of `etdrk4`, for the same estimate of the run's error.
pub fn allowance(stepper: Stepper, is_gentle_flow: bool) -> f64 {
    match stepper {
        Stepper::Rk4 | Stepper::Etdrk4 if is_gentle_flow => FLOW_ALLOWANCE,
        adams if adams.is_adams() => ADAMS_ALLOWANCE * libm::exp2(f64::from(adams.order()) - 6.0),
        _ => 1.0,
    }
}

/// `γ (q - 1)!`. `γ` is the last coefficient of Adams and Bashforth, which is near 0.3 at every order, or the error of a parabola.
fn error_constant(stepper: Stepper) -> f64 {
    let factorial: u32 = (1..stepper.estimate_order()).product();
    f64::from(factorial) * if stepper.is_adams() { 0.3 } else { 1.0 / 384.0 }
}

/// The longest stable step of Adams. The other steppers are left to find theirs.
pub fn stable_step(stepper: Stepper, stiffness: f64) -> f64 {
    if stepper.is_adams() { ADAMS_STABILITY[stepper.order() as usize - 4] / stiffness } else { f64::INFINITY }
}

/// The steppers that a march chooses among, out of those that the case allows. The first is the steadiest.
pub fn candidates(allowed: &'static [Stepper]) -> &'static [Stepper] {
    use Stepper::{Adams4, Adams5, Adams6, Adams7, Adams8, Etdrk4};
    match allowed {
        [_] => allowed,
        _ if allowed.contains(&Etdrk4) => &[Etdrk4, Adams5, Adams6, Adams7, Adams8],
        _ => &[Adams4, Adams5, Adams6, Adams7, Adams8],
    }
}

/// The same with `rk4` in place of `etdrk4`, if there is a choice. On a large grid its one weight is sooner read than six.
pub fn with_rk4(candidates: &'static [Stepper]) -> &'static [Stepper] {
    use Stepper::{Adams5, Adams6, Adams7, Adams8, Etdrk4, Rk4};
    match candidates {
        [Etdrk4, _, ..] => &[Rk4, Adams5, Adams6, Adams7, Adams8],
        _ => candidates,
    }
}

impl March<'_> {
    /// `ρ`, by power iteration on `N`, whose value at the state is `rate`.
    pub(super) fn stiffness(&mut self, rate: &[f64], step: f64) -> Result<f64> {
        let gauge = self.tools.gauge;
        let norms = gauge.norms(&self.state);
        // Each field counts in its own units.
        let length = |vector: &[f64]| {
            let own = gauge.norms(vector).0.into_iter().zip(&norms.0).filter(|field| *field.1 > 0.0);
            own.map(|(part, whole)| (part / whole).powi(2)).sum::<f64>().sqrt()
        };
        let of_n = if self.course.arithmetic == Precision::Mixed { Precision::F32 } else { self.course.arithmetic };
        let nudge = last_digit(of_n).sqrt();
        let mut vector = gauge.random_like(&self.state);
        let mut growths = [0.0; 2];
        for _ in 0..POWER_ITERATIONS {
            let factor = nudge / length(&vector);
            if !factor.is_normal() {
                return Ok(0.0);
            }
            vector = moved(&self.tools.engine.rate(self.moment, &moved(&self.state, factor, &vector))?, -1.0, rate);
            self.linear.weaken(&mut vector, step);
            growths = [growths[1], length(&vector) / nudge];
        }
        // Where two fields feed one another, only a pair of iterations is free of their units.
        Ok((growths[0] * growths[1]).sqrt().min(f64::MAX))
    }

    /// Evaluations in a unit of time, weighed by their cost, with the start-ups over a `horizon`.
    fn cost(&self, stepper: Stepper, step: f64, ahead: Ahead, horizon: f64) -> f64 {
        let round = Round::with_room(stepper, step.min(self.longest()), ahead, warm_up(stepper));
        let runs = 1.0 + f64::from(ahead.is_refined);
        let between_starts = horizon.min(self.block_time().max(ADAMS_WORK as f64 * round.step));
        (round.work_rate() + runs * stepper.work(0) as f64 / between_starts) * self.tools.machine.evaluation(stepper)
    }

    /// Chooses the stepper, and its step, from the last step's `error`, for the next `horizon` of time.
    pub(super) fn select(&mut self, error: f64, ahead: Ahead, horizon: f64) -> Result<()> {
        let (current, last_step, tolerance) = (self.pace.stepper, self.pace.last_step, self.course.tolerance);
        let mut weakened = self.tools.engine.rate(self.moment, &self.state)?;
        let rate = weakened.clone();
        // The step of Adams that costs about as much as the present one.
        let rival_step = if current.is_adams() { last_step } else { last_step / 2.5 };
        self.linear.weaken(&mut weakened, rival_step);
        let change = self.relate(&self.tools.gauge.norms(&weakened));
        self.done.change.get_or_insert(change);

        let order = |stepper: Stepper| f64::from(stepper.estimate_order());
        let turn = libm::pow(error / (error_constant(current) * last_step * change), (order(current) - 1.0).recip());
        let accurate_step = |stepper: Stepper| {
            let allowed = 0.5 * tolerance * self.allowance(stepper) / (error_constant(stepper) * last_step * change);
            // Without `N`, or without any change in it, there is no limit.
            let factor = libm::pow(allowed / libm::pow(turn, order(stepper) - 1.0), order(stepper).recip());
            // A step of Adams that is held short by stability says little about longer ones.
            (last_step * factor.min(4.0)).min(horizon)
        };
        // After a rejection the choice may only get steadier, so that the march is sure to move on.
        let highest = if self.is_rejected { current.order() - 1 } else { self.pace.highest };
        let is_open = |stepper: &&Stepper| !stepper.is_adams() || **stepper == current || stepper.order() <= highest;
        let accurate: Vec<_> =
            self.course.steppers.iter().filter(is_open).map(|&stepper| (stepper, accurate_step(stepper))).collect();
        let cheapest = |march: &Self, stiffness: f64| {
            let offers = accurate.iter().filter(|offer| offer.1 > 0.0).map(|&(stepper, step)| {
                // The radius comes and goes with the flow, so a higher order is taken only with room to spare.
                let spare = if current.is_adams() && stepper.order() > current.order() { HEADROOM } else { 1.0 };
                let step = if stepper == current { march.pace.step } else { step };
                let step = step.min(stable_step(stepper, spare * stiffness));
                let handicap = if stepper == current { 1.0 } else { SWITCHING };
                (handicap * march.cost(stepper, step, ahead, horizon), stepper, step)
            });
            offers.min_by(|a, b| a.0.total_cmp(&b.0)).map_or((current, march.pace.step), |best| (best.1, best.2))
        };
        if cheapest(self, 0.0).0.is_adams() {
            let before = self.pace.stiffness;
            self.pace.stiffness = self.stiffness(&rate, rival_step)?;
            // What an unstable step showed is taken to fall as the measured radius does.
            self.pace.instability *= (self.pace.stiffness / before).min(1.0);
        }
        (self.pace.stepper, self.pace.step) = cheapest(self, self.pace.stiffness.max(self.pace.instability));
        Ok(())
    }
}
