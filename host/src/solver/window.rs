//! The window and the nodes of an average.

use parawave_core::coarse::{Average, Coarse};
use parawave_core::window::{nodes_for, scaling};

use super::Probe;
use super::choose::Trial;
use crate::analysis::stiffness::{Stiffness, minimiser};
use crate::case::{Case, Window};
use crate::error::Result;
use crate::spectrum;

/// Waves carry energy unless they, with all faster ones, hold less than this share of it.
pub const ENERGETIC: f64 = 1e-4;
/// Default nodes resolve much weaker waves too, which the state will feed as it steepens.
const RESOLVED: f64 = 1e-12;
/// The windows that `auto` tries, in slices.
const FACTORS: [f64; 5] = [1.0, 1.4, 2.0, 2.8, 4.0];
const PROBED_SLICES: usize = 5;
const MOST_NODES: u32 = 4096;

/// The highest frequency, at ε = 1, below all but `share` of a state's energy.
pub fn fastest(case: &Case, state: &[f64], share: f64) -> f64 {
    let grid = case.physics.grid;
    let mut modes: Vec<_> = (0..grid.modes())
        .map(|mode| {
            let frequencies = (case.equation.frequencies)(&case.physics.mode(grid.wavenumbers(mode)));
            let energy: f64 = (0..case.scales.len()).map(|field| spectrum::power(grid, state, field, mode)).sum();
            (frequencies.into_iter().map(f64::abs).fold(0.0, f64::max), energy)
        })
        .collect();
    modes.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut spare = share * modes.iter().map(|mode| mode.1).sum::<f64>();
    let first_needed = modes.iter().find(|mode| {
        spare -= mode.1;
        spare < 0.0
    });
    first_needed.map_or(0.0, |mode| mode.0)
}

pub fn warn_of_aliasing(nodes: u32, needed: u32, warn: &mut dyn FnMut(String)) {
    if nodes < needed {
        warn(format!(
            "{nodes} nodes alias waves that carry energy, which slows convergence: give --nodes {needed} or more"
        ));
    }
}

/// The average over a window, with the user's nodes or enough for the state.
pub fn average(trial: &Trial, window: f64) -> Average {
    let resolved =
        || nodes_for(window, fastest(trial.case, trial.start, RESOLVED) / trial.epsilon.abs()).min(MOST_NODES);
    Average::new(window, trial.case.options.nodes.unwrap_or_else(resolved), trial.case.method.kernel)
}

/// The window that the case asks for.
pub fn length(trial: &Trial, probe: &mut Probe, kind: fn(Average) -> Coarse) -> Result<f64> {
    match trial.case.method.window {
        Window::Auto => measured(trial, probe, kind),
        rule => Ok(by_rule(trial.case, rule, trial.span.duration, trial.epsilon)),
    }
}

/// The rules are for an equation in which the nonlinear terms are of order one. This is that equation's unit of time.
pub fn time_unit(case: &Case) -> f64 {
    case.options.coriolis.and((case.equation.gain)(&case.physics)).map_or(1.0, f64::recip)
}

pub fn by_rule(case: &Case, rule: Window, slice: f64, epsilon: f64) -> f64 {
    let (constants, unit) = (case.method.constants, time_unit(case));
    let (slice, epsilon) = (slice / unit, epsilon.abs() / unit);
    match rule {
        Window::Given(window) => window,
        Window::Simple => unit * constants.simple(slice, epsilon),
        Window::Hybrid => unit * constants.hybrid(slice, epsilon),
        Window::Full => unit * minimiser(&Stiffness::of(case).curve(slice, epsilon), &constants, slice, epsilon),
        _ => unit * scaling(slice, epsilon),
    }
}

/// The window under which errors shrink fastest, along the diagonal of a Parareal table of the first slices.
///
/// An iteration turns an error `e` in a slice's start into `(F - G)(u + e) - (F - G)(u)` at its end. The
/// coarse error itself predicts the iterations far less well, and so does any one slice.
pub fn measured(trial: &Trial, probe: &mut Probe, kind: fn(Average) -> Coarse) -> Result<f64> {
    let Trial { case, span, epsilon, start } = *trial;
    let candidates = FACTORS.map(|factor| kind(average(trial, factor * span.duration)));
    let defects = |probe: &mut Probe, starts: &[f64], mut fine: Vec<f64>| -> Result<Vec<f64>> {
        for (&candidate, (start, fine)) in
            candidates.iter().zip(starts.chunks(start.len()).zip(fine.chunks_mut(start.len())))
        {
            fine.iter_mut()
                .zip(probe.coarse(candidate, span.duration, epsilon, start)?)
                .for_each(|(fine, coarse)| *fine -= coarse);
        }
        Ok(fine)
    };
    let (mut state, mut errors) = (start.to_vec(), Vec::<Vec<f64>>::new());
    for _ in 0..PROBED_SLICES {
        let mut starts = state.repeat(FACTORS.len());
        state = probe.fine(case.timeline.stepper, span, epsilon, &state)?;
        let mut next = defects(probe, &starts, state.repeat(FACTORS.len()))?;
        if let Some(last) = errors.last() {
            starts.iter_mut().zip(last).for_each(|(start, error)| *start += error);
            let fine = probe.fine(case.timeline.stepper, span, epsilon, &starts)?;
            next.iter_mut()
                .zip(defects(probe, &starts, fine)?)
                .for_each(|(unmoved, moved)| *unmoved = moved - *unmoved);
        }
        errors.push(next);
    }
    let size = |slice: usize, candidate: usize| {
        errors[slice][candidate * start.len()..][..start.len()].iter().map(|error| error * error).sum::<f64>().sqrt()
    };
    // Where one iteration all but converges, the later errors are rounding and tell nothing.
    let quickest = (0..FACTORS.len()).min_by(|&a, &b| size(1, a).total_cmp(&size(1, b)));
    if let Some(candidate) = quickest.filter(|&candidate| size(1, candidate) < 1e-9) {
        return Ok(span.duration * FACTORS[candidate]);
    }
    // Over a whole block longer windows do better than so few slices show. Dividing by the length makes up for it.
    let rates = (0..FACTORS.len())
        .map(|candidate| size(PROBED_SLICES - 1, candidate) / size(0, candidate) / FACTORS[candidate]);
    let best = rates.zip(FACTORS).filter(|(rate, _)| rate.is_finite()).min_by(|a, b| a.0.total_cmp(&b.0));
    Ok(span.duration * best.map_or(FACTORS[0], |best| best.1))
}
