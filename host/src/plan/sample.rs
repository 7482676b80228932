//! A stepper's error, from a few steps beside shorter ones.

use std::f64::consts::PI;

use parawave_core::number::{Fixed, Precision, Real};
use parawave_core::{Span, Stepper};

use super::constants::{LOST, STEP_NOISE, UNMEASURED_DRIFT};
use super::gauge::{Gauge, Norms, last_digit};
use super::{Scales, Situation, Trials, triads};
use crate::error::Result;
use crate::fields::sums;

/// An error of `offset + rate t` after a time `t`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Growth {
    pub offset: f64,
    pub rate: f64,
    /// The rate counts as at least the steps' drift, once that is measured.
    pub drift: Option<f64>,
}

impl Growth {
    pub const fn new(offset: f64, rate: f64) -> Self {
        Self { offset, rate, drift: None }
    }

    pub fn slope(self) -> f64 {
        self.rate.max(self.drift.unwrap_or(0.0))
    }

    pub fn after(self, time: f64) -> f64 {
        self.offset + self.slope() * time
    }

    /// The same with a further error that does not grow.
    pub fn plus(self, error: f64) -> Self {
        Self { offset: (self.offset + error).min(LOST), ..self }
    }

    pub fn times(self, factor: f64) -> Self {
        Self { offset: self.offset * factor, rate: self.rate * factor, drift: self.drift.map(|drift| drift * factor) }
    }
}

/// Whether steps are so long that a triad of energetic waves can turn a whole circle in one.
pub fn misses_the_waves(scales: &Scales, step: f64) -> bool {
    scales.fastest * step > PI
}

/// The share of a steady error that the damping leaves by the end of the run.
pub fn lasting(at: Situation, own: &[f64], finer: &[f64]) -> Result<f64> {
    let (grid, dampings) = (at.case.grid(), at.case.equation.dampings(at.epsilon)?);
    // What is damped still feeds other modes on its way, so some of it always counts.
    let shares: Vec<_> = dampings
        .iter()
        .map(|damping| f64::max(0.05, (1.0 + 0.5 * damping * at.case.timeline.duration).recip()))
        .collect();
    let gaps = || own.iter().zip(finer).map(|(own, finer)| own - finer);
    let kept = sums::total(grid, gaps().zip(shares.iter().cycle()).map(|(gap, share)| (gap * share).powi(2)));
    let all = sums::total(grid, gaps().map(|gap| gap.powi(2)));
    Ok(if all.is_normal() { (kept / all).sqrt() } else { 1.0 })
}

/// The relative error of `steps` steps, one or an even number, from [`more`] of them. It also returns the ends of both.
pub fn error(
    at: Situation,
    trials: &mut Trials,
    stepper: Stepper,
    step: f64,
    steps: u32,
) -> Result<(f64, [Vec<f64>; 2])> {
    let spans = [steps, more(steps)].map(|count| (Span::new(step * f64::from(steps), count), at.state));
    let [own, finer] = trials.pair(stepper, at.moment(), spans)?;
    Ok((seen(trials.distance(&finer, &own), stepper, steps), [own, finer]))
}

/// Half as many steps again, or two for one.
fn more(steps: u32) -> u32 {
    if steps == 1 { 2 } else { steps / 2 * 3 }
}

/// The error of some steps, from their gap to [`more`] of them.
pub fn seen(gap: f64, stepper: Stepper, steps: u32) -> f64 {
    let rounding = f64::EPSILON * f64::from(steps).sqrt();
    let share = 1.0 - (f64::from(more(steps)) / f64::from(steps)).powi(-(stepper.order() as i32));
    ((gap - rounding).max(0.0) / share).min(LOST)
}

pub struct Sample {
    pub growth: Growth,
    /// The share of the error that is in each field.
    pub directions: Vec<f64>,
    /// Whether the error was taken for a ripple, so that the drift must be measured apart.
    pub hides_drift: bool,
}

/// How the error of such steps grows with time, but for what they alias.
pub fn growth(
    at: Situation,
    trials: &mut Trials,
    scales: &Scales,
    stepper: Stepper,
    step: f64,
    steps: u32,
) -> Result<Sample> {
    let duration = step * f64::from(steps);
    let (error, [own, finer]) = error(at, trials, stepper, step, steps)?;
    // Field by field, a tiny field's error shows even below the rounding of a large one.
    let gauge = Gauge::new(at.case);
    let (norms, rounding) = (gauge.norms(&finer), STEP_NOISE * f64::EPSILON * f64::from(steps).sqrt());
    let gaps = gauge.gap(&own, &finer).0.into_iter().zip(&norms.0);
    let gap = Norms(gaps.map(|(gap, norm)| (gap - rounding * norm).max(0.0)).collect());
    let error = if error == 0.0 && norms.all().is_normal() { gap.all() / norms.all() } else { error };
    let directions = gap.0.iter().map(|part| if gap.all().is_normal() { part / gap.all() } else { 0.0 }).collect();
    // `strang` and `rk4` are exact on a resonant triad. They err in the ripple that the others leave, which stays bounded
    // and feeds the slow motion at the rate of `N`. The exponential steppers err in every term, and that adds up.
    let ripple = error * (2.0 / (scales.typical * duration)).max(1.0);
    let steady = Growth::new(0.0, error / duration * lasting(at, &own, &finer)?);
    let (mut growth, mut hides_drift) = (steady, false);
    if !stepper.is_modal() && !misses_the_waves(scales, step) {
        let is_quadratic = triads::is_possible(at)?;
        let fed = 0.5 * ripple * at.strongest_rate(trials, stepper, scales)?;
        let bounded = Growth::new(ripple, if is_quadratic { fed } else { UNMEASURED_DRIFT * fed });
        if bounded.rate < 0.25 * steady.rate {
            growth = bounded;
            hides_drift = is_quadratic;
        }
    }
    Ok(Sample { growth, directions, hides_drift })
}

/// The rounding to expect of `steps` steps in which the waves turn by `angle`: a random walk, and a drift of the phases.
pub fn rounding(at: Situation, steps: f64, angle: f64) -> f64 {
    match at.case.precision {
        Precision::Fixed => {
            let (unit, size) = (Fixed::from_word(1).to_f64(), at.state.iter().map(|value| value * value).sum::<f64>());
            if size > 0.0 { 0.3 * unit * ((steps * at.state.len() as f64 / size).sqrt() + steps) } else { 0.0 }
        }
        // What f32 adds is measured apart.
        Precision::Mixed => rounding_in(Precision::F64, steps, angle),
        floating => rounding_in(floating, steps, angle),
    }
}

/// The same in a floating-point format, where it does not depend on the state.
pub fn rounding_in(precision: Precision, steps: f64, angle: f64) -> f64 {
    0.25 * last_digit(precision) * (2.0 * steps.sqrt() + angle)
}
