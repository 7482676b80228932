//! The drift of `strang` and `rk4` from the true motion, among fast waves.
//!
//! To first order in `N` their error is a ripple, which stays bounded. To second order they misjudge how two ripples shift
//! each wave's frequency, and that error grows with time. In a short sample the ripple hides it. But under a quadratic `N` the
//! ripple is even in the state and the drift is odd, so a second sample from the opposite state lays the drift bare.

use parawave_core::{Span, Stepper};

use super::constants::{DRIFT_SHARE, DRIFT_STEPS, DRIFT_TURN, LEAST_STEADINESS, LOST, SCRAMBLING, STEADY_SHARE};
use super::gauge::moved;
use super::sample::{lasting, seen};
use super::trials::Workers;
use super::{Scales, Situation, Trials};
use crate::error::Result;

/// The relative error that such steps gain in a unit of time.
pub fn rate(at: Situation, trials: &mut Trials, scales: &Scales, stepper: Stepper, step: f64) -> Result<f64> {
    // The odd part has a ripple of its own, which the drift takes time to outgrow. So the trial takes long steps.
    let trial = (DRIFT_TURN / scales.fastest.max(32.0 * scales.nonlinear)).clamp(step, 3.0 * step);
    let share = DRIFT_SHARE[usize::from(at.case.method.accuracy().is_some())];
    let steps = ((share * at.case.timeline.duration / step) as u32).clamp(4, DRIFT_STEPS) & !1;
    let time = trial * f64::from(steps);
    let [own, finer] = [steps, steps / 2 * 3].map(|steps| Span::new(time, steps));

    // A start often has its waves in phase, which is not how the run mostly finds them.
    let state = trials.flow(SCRAMBLING / scales.typical, 0.0, at.epsilon, at.state)?;
    let opposite: Vec<_> = state.iter().map(|value| -value).collect();
    let halves = |workers: &mut Workers, start: &[f64]| -> Result<[[Vec<f64>; 2]; 2]> {
        let mut twice = |span: Span| -> Result<[Vec<f64>; 2]> {
            let early = workers.fine(stepper, span, at.moment(), start)?;
            let late = workers.fine(stepper, span, at.moment().after(span), &early)?;
            Ok([early, late])
        };
        Ok([twice(own)?, twice(finer)?])
    };
    let work = 4 * (stepper.work(own.steps.into()) + stepper.work(finer.steps.into()));
    let [[owns, finers], [opposite_owns, opposite_finers]] =
        trials.side_by_side(stepper, work, [&state[..], &opposite], halves)?;
    let mut rates = [0.0; 2];
    for (half, elapsed) in [time, 2.0 * time].into_iter().enumerate() {
        let error_of_opposite = moved(&opposite_owns[half], -1.0, &opposite_finers[half]);
        let twice_drifted = moved(&owns[half], -1.0, &error_of_opposite);
        let error = 0.5 * seen(trials.distance(&finers[half], &twice_drifted), stepper, 2 * steps);
        rates[half] = error * lasting(at, &twice_drifted, &finers[half])? / elapsed;
    }

    // A rate that has fallen as the time doubled is still mostly ripple, and would fall further.
    let [early, late] = rates;
    let steadiness = if late < early { (late / early).max(LEAST_STEADINESS) } else { 1.0 };
    let at_the_step = (step / trial).powi(stepper.order() as i32);
    Ok((STEADY_SHARE * steadiness * late * at_the_step).min(LOST))
}
