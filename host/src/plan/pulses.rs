//! What terms in `t` ask of the measure of errors.
//!
//! A state at rest has no size, and the tail of a pulse gives it one of 1e-100. Errors relative to that mean nothing.

use parawave_core::Clock;
use parawave_core::number::Precision;

use super::constants::{BEFORE_A_PULSE, PULSE_SAMPLES};
use super::gauge::moved;
use super::march::Linear;
use crate::case::Case;
use crate::equation::{Hardware, Moment, Transform, controlled};
use crate::error::Result;
use crate::fields::{Group, largest, spectrum};

/// The most plain steps that are listed.
const MOST_STEPS: usize = 1 << 14;

/// The least size of each real field. It is empty unless the equation has terms in `t` and a field starts at rest.
pub fn least_sizes(case: &Case) -> Result<Vec<f64>> {
    let (timeline, grid, start) = (&case.timeline, case.grid(), case.timeline.moment(0));
    let is_at_rest = |field: &[f64]| spectrum::variance(grid, field) == 0.0;
    if !timeline.is_timed || !case.start.chunks(grid.state_len(1)).any(is_at_rest) {
        return Ok(Vec::new());
    }
    let linear = Linear::new(case, start.epsilon)?;
    let Some(pulses) = &linear.pulses else { return Ok(Vec::new()) };

    // Plain steps crowd where something happens.
    let (mut steps, mut elapsed, shortest) = (Vec::new(), 0.0, 1e-9 * timeline.duration);
    while timeline.duration - elapsed > shortest && steps.len() < MOST_STEPS {
        let wish = (timeline.duration - elapsed).min(timeline.duration / 8.0);
        let step = pulses.plain_step(timeline.start + elapsed, wish, shortest);
        steps.push((timeline.start + elapsed, step));
        elapsed += step;
    }
    let hardware = Hardware { transform: Transform::Native, ..case.hardware.for_one_step(grid) };
    let mut engine = controlled(&case.equation, hardware, Precision::F64);
    let mut rate = |time: f64| engine.rate(Moment { clock: Some(Clock::new(time)), ..start }, &case.start);
    let (first, mut sizes) = (rate(timeline.start + shortest)?, vec![0.0f64; case.scales.len()]);
    // The largest change in `N`, and the time and the step where it is.
    let mut peak = (0.0, timeline.start, timeline.duration);
    for &(time, step) in steps.iter().step_by(steps.len().div_ceil(PULSE_SAMPLES)) {
        let mut change = moved(&rate(time + 0.5 * step)?, -1.0, &first);
        let size = Group::of(grid).largest(&change);
        if size > peak.0 {
            peak = (size, time + 0.5 * step, step);
        }
        let step = step.min(timeline.slice);
        linear.weaken(&mut change, step);
        let added = change.chunks(grid.state_len(1)).map(|field| step * spectrum::mean_square(grid, field).sqrt());
        for (size, added) in sizes.iter_mut().zip(added).filter(|own| own.1.is_finite()) {
            *size = size.max(BEFORE_A_PULSE * added);
        }
    }
    // Of a force that a pressure balances, or that the grid cannot hold, only the rounding is left. That changes in an instant,
    // and the force's own size is then the measure.
    let (change, time, step) = peak;
    if Group::of(grid).largest(&moved(&rate(time + 1e-7 * step)?, -1.0, &rate(time)?)) > 1e-3 * change {
        sizes = vec![largest(&sizes) / f64::EPSILON; sizes.len()];
    }
    Ok(sizes)
}
