//! How much the flow magnifies an error, by the coarse propagator.

use parawave_core::coarse::{Coarse, Triads};

use super::constants::{LOST, NUDGE};
use super::gauge::moved;
use super::{Scales, Situation, Trials};
use crate::error::Result;
use crate::fields::random::Random;

/// Slices between two rescalings of the nudge.
const LEG: u64 = 16;

/// A small change to a state.
#[derive(Clone, Default, PartialEq)]
pub struct Nudge(pub Vec<f64>);

impl Nudge {
    /// Each mode is scaled at random, and its mirror image alike.
    pub fn new(at: Situation) -> Self {
        let grid = at.case.grid();
        let change = |(index, value): (usize, &f64)| {
            let [i, j, l] = grid.waves(index % grid.modes()).map(|waves| u64::from(waves.unsigned_abs()));
            let field = (index / grid.state_len(1)) as u64;
            let seed = field | i << 8 | j << 24 | l << 40;
            value * NUDGE * (0.5 + Random::new(seed).signed())
        };
        Self(at.state.iter().enumerate().map(change).collect())
    }
}

/// The factor by which a nudge has grown: in the end, and at most.
#[derive(Clone, Copy)]
pub struct Amplification {
    pub last: f64,
    pub most: f64,
}

/// A state after some slices. Under triads only the slow motion is followed, in steps as long as it allows.
fn propagate(at: Situation, trials: &mut Trials, scales: &Scales, coarse: Coarse, slices: u32) -> Result<Vec<f64>> {
    let slice = at.case.timeline.slice;
    let Coarse::Triads(own) = coarse else {
        let start = |index: u32| {
            Situation { clock: at.clock.map(|clock| clock.after_steps(slice, index.into())), ..at }.moment()
        };
        return (0..slices)
            .try_fold(at.state.to_vec(), |state, index| trials.coarse(coarse, slice, start(index), &state));
    };
    let slices_in_a_step = (0.3 / (scales.nonlinear * slice)).clamp(0.01, 4.0);
    let near = 2.0 * at.epsilon.abs() / (slices_in_a_step * slice);
    let mut slow = Triads::new(own.ripple, near, (f64::from(slices) / slices_in_a_step).ceil() as u32);
    slow.ripple = 0;
    trials.coarse(Coarse::Triads(slow), slice * f64::from(slices), at.moment(), at.state)
}

/// Carries a nudge through the next `slices`, and leaves it at its old size. It stops early if the growth is past counting.
pub fn through(
    at: Situation,
    trials: &mut Trials,
    scales: &Scales,
    coarse: Coarse,
    slices: u64,
    nudge: &mut Nudge,
) -> Result<Amplification> {
    let (mut state, mut growth) = (at.state.to_vec(), Amplification { last: 1.0, most: 1.0 });
    for first in (0..slices).step_by(LEG as usize) {
        let mut nudged = moved(&state, 1.0, &nudge.0);
        let size = trials.distance(&state, &nudged);
        let clock = at.clock.map(|clock| clock.after_steps(at.case.timeline.slice, first));
        for state in [&mut state, &mut nudged] {
            *state =
                propagate(Situation { state, clock, ..at }, trials, scales, coarse, LEG.min(slices - first) as u32)?;
        }
        let grown = trials.distance(&state, &nudged) / size;
        if !grown.is_normal() {
            // There was nothing to nudge, or the propagator has failed. An error in an amplitude becomes one in a phase.
            let shear = 1.0 + scales.nonlinear * at.case.timeline.slice * slices as f64;
            *nudge = Nudge::new(at);
            return Ok(Amplification { last: growth.last.max(shear), most: growth.most.max(shear) });
        }
        nudge.0 = nudged.iter().zip(&state).map(|(nudged, state)| (nudged - state) / grown).collect();
        growth.last *= grown;
        growth.most = growth.most.max(growth.last);
        if growth.most > LOST.sqrt() {
            break;
        }
    }
    Ok(growth)
}

/// The factor on a sum of errors that are made evenly over the next `slices`: half of what the earliest meets, and at least one.
pub fn ahead(at: Situation, trials: &mut Trials, scales: &Scales, coarse: Coarse, slices: u64) -> Result<f64> {
    let growth = through(at, trials, scales, coarse, slices, &mut Nudge::new(at))?;
    Ok((0.5 * growth.most).max(1.0))
}
