//! How much the flow will magnify an error, by the coarse propagator.

use parawave_core::coarse::{Coarse, Triads};

use super::{Scales, Situation, Trials};
use crate::error::Result;
use crate::fields::random::Random;

const NUDGE: f64 = 1e-7;
/// Slices between two rescalings of the nudge.
const LEG: u64 = 16;

/// The factor on a sum of errors that are made evenly over the next `slices`: half of what the earliest meets, and at least one.
pub fn ahead(at: Situation, trials: &mut Trials, scales: &Scales, coarse: Coarse, slices: u64) -> Result<f64> {
    let (grid, slice) = (at.case.grid(), at.case.timeline.slice);
    // Each mode is scaled at random, and its mirror image alike.
    let nudge = |(index, value): (usize, &f64)| {
        let (i, j) = grid.wavenumbers(index % grid.modes());
        let seed =
            (index / grid.state_len(1)) as u64 | u64::from(i.unsigned_abs()) << 8 | u64::from(j.unsigned_abs()) << 24;
        value * (1.0 + NUDGE * (0.5 + Random::new(seed).signed()))
    };
    let (mut state, mut nudged): (_, Vec<_>) = (at.state.to_vec(), at.state.iter().enumerate().map(nudge).collect());
    let (size, mut factor, mut most) = (trials.distance(&state, &nudged), 1.0, 2.0f64);
    for first in (0..slices).step_by(LEG as usize).take_while(|_| size > 0.0) {
        let leg = LEG.min(slices - first) as u32;
        for state in [&mut state, &mut nudged] {
            *state = match coarse {
                // The slow motion alone, in steps as long as it allows.
                Coarse::Triads(own) => {
                    let each = (0.3 / (scales.nonlinear * slice)).clamp(0.01, 4.0);
                    let mut slow = Triads::new(
                        own.ripple,
                        2.0 * at.epsilon.abs() / (each * slice),
                        (f64::from(leg) / each).ceil() as u32,
                    );
                    slow.ripple = 0;
                    trials.coarse(Coarse::Triads(slow), slice * f64::from(leg), at.epsilon, state)?
                }
                _ => (0..leg).try_fold(state.clone(), |state, _| trials.coarse(coarse, slice, at.epsilon, &state))?,
            };
        }
        let grown = trials.distance(&state, &nudged) / size;
        if !grown.is_normal() {
            return Ok(f64::max(0.5 * most, 1.0 + scales.nonlinear * slice * slices as f64));
        }
        factor = (factor * grown).min(1e15);
        most = most.max(factor);
        nudged.iter_mut().zip(&state).for_each(|(nudged, state)| *nudged = state + (*nudged - state) / grown);
    }
    Ok(0.5 * most)
}
