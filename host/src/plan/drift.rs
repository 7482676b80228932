//! The drift of `strang` and `rk4` from the true motion, among fast waves.
//!
//! To first order in `N` their error is a ripple, which stays bounded. To second order they misjudge how two ripples shift
//! each wave's frequency, and that error grows with time. In a short sample the ripple hides it. But under a quadratic `N` the
//! ripple is even in the state and the drift is odd, so a second sample from the opposite state lays the drift bare.

use parawave_core::{Span, Stepper};

use super::constants::{DRIFT_SHARE, DRIFT_STEPS, DRIFT_TURN, LEAST_STEADINESS, LOST, SCRAMBLING, STEADY_SHARE};
use super::gauge::moved;
use super::sample::{lasting, seen};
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
    let mut owns = [state, opposite];
    let mut finers = owns.clone();
    let mut rates = [0.0; 2];
    for (rate, elapsed) in rates.iter_mut().zip([time, 2.0 * time]) {
        owns = trials.pair(stepper, at.epsilon, [(own, &owns[0]), (own, &owns[1])])?;
        finers = trials.pair(stepper, at.epsilon, [(finer, &finers[0]), (finer, &finers[1])])?;
        let error_of_opposite = moved(&owns[1], -1.0, &finers[1]);
        let twice_drifted = moved(&owns[0], -1.0, &error_of_opposite);
        let error = 0.5 * seen(trials.distance(&finers[0], &twice_drifted), stepper, 2 * steps);
        *rate = error * lasting(at, &twice_drifted, &finers[0])? / elapsed;
    }

    // A rate that has fallen as the time doubled is still mostly ripple, and would fall further.
    let [early, late] = rates;
    let steadiness = if late < early { (late / early).max(LEAST_STEADINESS) } else { 1.0 };
    let at_the_step = (step / trial).powi(stepper.order() as i32);
    Ok((STEADY_SHARE * steadiness * late * at_the_step).min(LOST))
}
