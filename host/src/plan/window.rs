//! The window and the nodes of an average.

use parawave_core::coarse::{Average, Coarse};
use parawave_core::window::{nodes_for, scaling};

use super::scales::Trial;
use super::stiffness::{Stiffness, minimiser};
use super::{Situation, Trials};
use crate::case::{Case, Window};
use crate::error::Result;
use crate::fields::sums;

/// Default nodes resolve much weaker waves too, which the state will feed as it steepens.
const RESOLVED: f64 = 1e-12;
/// The windows that `auto` tries, in slices.
const FACTORS: [f64; 5] = [1.0, 1.4, 2.0, 2.8, 4.0];
const PROBED_SLICES: usize = 5;
const MOST_NODES: u32 = 4096;

pub fn warn_of_aliasing(nodes: u32, needed: u32, warn: &mut dyn FnMut(String)) {
    if nodes < needed {
        warn(format!(
            "{nodes} nodes alias waves that carry energy, which slows convergence: give --nodes {needed} or more"
        ));
    }
}

/// The average over a window, with the user's nodes or enough for the state.
pub fn average(at: Situation, window: f64) -> Result<Average> {
    let resolved = nodes_for(window, at.frequencies()?.bound(RESOLVED)).min(MOST_NODES);
    Ok(Average::new(window, at.case.method.nodes.or(resolved), at.case.method.kernel))
}

/// The average with these nodes over the longest window that they resolve, which shrinks with ε.
pub fn resolved_by(at: Situation, fastest: f64, nodes: u32) -> Average {
    Average::new(std::f64::consts::PI * f64::from(nodes - nodes_for(0.0, 0.0)) / fastest, nodes, at.case.method.kernel)
}

/// The window that the case asks for.
pub fn length(trial: &Trial, trials: &mut Trials, kind: fn(Average) -> Coarse) -> Result<f64> {
    match trial.at.case.method.window {
        Window::Auto => measured(trial, trials, kind),
        rule => by_rule(trial.at.case, rule, trial.span.duration, trial.at.epsilon),
    }
}

/// The rules are for an equation in which the nonlinear terms are of order one. This is that equation's unit of time.
pub fn time_unit(case: &Case) -> f64 {
    case.units.physical().and(case.equation.gain()).map_or(1.0, f64::recip)
}

pub fn by_rule(case: &Case, rule: Window, slice: f64, epsilon: f64) -> Result<f64> {
    let (constants, unit) = (case.method.constants, time_unit(case));
    let (slice, epsilon) = (slice / unit, epsilon.abs() / unit);
    Ok(match rule {
        Window::Given(window) => window,
        Window::Simple => unit * constants.simple(slice, epsilon),
        Window::Hybrid => unit * constants.hybrid(slice, epsilon),
        Window::Full => unit * minimiser(&Stiffness::of(case)?.curve(slice, epsilon), &constants, slice, epsilon),
        _ => unit * scaling(slice, epsilon),
    })
}

/// The window under which errors shrink fastest, along the diagonal of a Parareal table of the first slices.
///
/// An iteration turns an error `e` in a slice's start into `(F - G)(u + e) - (F - G)(u)` at its end. The
/// coarse error itself predicts the iterations far less well, and so does any one slice.
pub fn measured(trial: &Trial, trials: &mut Trials, kind: fn(Average) -> Coarse) -> Result<f64> {
    let (Trial { at: Situation { state: start, .. }, span, stepper }, at) = (*trial, trial.at.moment());
    let candidates =
        FACTORS.iter().map(|factor| average(trial.at, factor * span.duration).map(kind)).collect::<Result<Vec<_>>>()?;
    let defects = |trials: &mut Trials, starts: &[f64], mut fine: Vec<f64>| -> Result<Vec<f64>> {
        for (&candidate, (start, fine)) in
            candidates.iter().zip(starts.chunks(start.len()).zip(fine.chunks_mut(start.len())))
        {
            fine.iter_mut()
                .zip(trials.coarse(candidate, span.duration, at, start)?)
                .for_each(|(fine, coarse)| *fine -= coarse);
        }
        Ok(fine)
    };
    let (mut state, mut errors) = (start.to_vec(), Vec::<Vec<f64>>::new());
    for _ in 0..PROBED_SLICES {
        let mut starts = state.repeat(FACTORS.len());
        state = trials.fine(stepper, span, at, &state)?;
        let mut next = defects(trials, &starts, state.repeat(FACTORS.len()))?;
        if let Some(last) = errors.last() {
            starts.iter_mut().zip(last).for_each(|(start, error)| *start += error);
            let fine = trials.fine(stepper, span, at, &starts)?;
            next.iter_mut()
                .zip(defects(trials, &starts, fine)?)
                .for_each(|(unmoved, moved)| *unmoved = moved - *unmoved);
        }
        errors.push(next);
    }
    let size = |slice: usize, candidate: usize| {
        let error = &errors[slice][candidate * start.len()..][..start.len()];
        sums::total(trial.at.case.grid(), error.iter().map(|error| error * error)).sqrt()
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
