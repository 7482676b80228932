//! The fine step for a wanted error in the true solution.
//!
//! One slice's error is measured against a finer solve. It must stay within the run's share for a slice.

use parawave_core::{Span, Stepper};

use super::Probe;
use crate::case::{Case, limits};
use crate::error::{Error, ErrorKind, Result};

/// A slice's error is measured again after this many slices.
pub fn interval(case: &Case) -> u64 {
    (case.timeline.slices() / 4).clamp(2, 64)
}

/// The length of the slice that is measured.
pub fn duration(case: &Case) -> f64 {
    case.timeline.slice.min(case.options.t_end.unwrap_or(1.0))
}

/// The fewest steps in a slice from `start`, and no fewer than `steps`, that keep the run within `accuracy`.
pub fn steps(
    case: &Case,
    probe: &mut Probe,
    accuracy: f64,
    epsilon: f64,
    start: &[f64],
    steps: Option<u32>,
) -> Result<u32> {
    let mut steps = steps.unwrap_or(4);
    let (stepper, duration) = (case.timeline.stepper, duration(case));
    let order = if stepper == Stepper::Rk4 { 4.0 } else { 2.0 };
    let allowed = accuracy / case.timeline.slices() as f64;
    let mut previous = f64::INFINITY;
    loop {
        let finer = steps + steps.div_ceil(2);
        let end = probe.fine(stepper, Span::new(duration, steps), epsilon, start)?;
        let truth = probe.fine(stepper, Span::new(duration, finer), epsilon, start)?;
        let error = probe.distance(&truth, &end) / (1.0 - libm::pow(f64::from(steps) / f64::from(finer), order));
        if error <= allowed {
            return Ok(steps);
        }
        let is_rounding = error < 1e-12 && error > 0.9 * previous;
        if is_rounding || u64::from(steps) > limits::STEPS / 1000 {
            let problem = format!(
                "--accuracy {accuracy:e} is out of reach: {steps} steps leave an error of {error:.1e} in one slice"
            );
            return Err(Error::new(
                ErrorKind::Diverged,
                format!("{problem}. Ask for less, or use a smaller --coarse-step"),
            ));
        }
        // Far from the answer the order has not set in, so the growth is capped.
        let growth = (1.03 * libm::pow(error / allowed, 1.0 / order)).min(4.0);
        (steps, previous) = ((f64::from(steps) * growth).ceil() as u32, error);
    }
}
