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

/// The window under which errors shrink fastest, tried on the first slice alone.
///
/// An iteration turns an error `e` in a slice's start into `(F - G)(u + e) - (F - G)(u)` at its end. Feeding
/// that back in twice gives the rate. The coarse error itself predicts the iterations less well.
pub fn measured(trial: &Trial, probe: &mut Probe, kind: fn(Average) -> Coarse) -> Result<f64> {
    let Trial { case, span, epsilon, start } = *trial;
    let defects = |probe: &mut Probe, starts: &[f64], fine: Vec<f64>| -> Result<Vec<f64>> {
        let mut coarse = Vec::new();
        for (factor, start) in FACTORS.iter().zip(starts.chunks(start.len())) {
            coarse.extend(probe.coarse(kind(average(trial, factor * span.duration)), span.duration, epsilon, start)?);
        }
        Ok(fine.iter().zip(coarse).map(|(fine, coarse)| fine - coarse).collect())
    };
    let (starts, fine) = (start.repeat(FACTORS.len()), probe.fine(case.timeline.stepper, span, epsilon, start)?);
    let unmoved = defects(probe, &starts, fine.repeat(FACTORS.len()))?;
    let mut iterate = |errors: &[f64]| -> Result<Vec<f64>> {
        let moved: Vec<_> = starts.iter().zip(errors).map(|(start, error)| start + error).collect();
        let fine = probe.fine(case.timeline.stepper, span, epsilon, &moved)?;
        Ok(defects(probe, &moved, fine)?.iter().zip(&unmoved).map(|(moved, unmoved)| moved - unmoved).collect())
    };
    let once = iterate(&unmoved)?;
    let twice = iterate(&once)?;
    let size = |errors: &[f64]| errors.iter().map(|error| error * error).sum::<f64>();
    let rates = twice.chunks(start.len()).zip(once.chunks(start.len())).map(|(twice, once)| size(twice) / size(once));
    let best = rates.zip(FACTORS).filter(|(rate, _)| rate.is_finite()).min_by(|a, b| a.0.total_cmp(&b.0));
    Ok(span.duration * best.map_or(FACTORS[0], |best| best.1))
}
