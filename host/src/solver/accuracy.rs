//! The fine step for a wanted error in the true solution.
//!
//! One slice says little of how errors add up, so two cheap pilot runs go the whole way. Their
//! difference gives the error, and the stepper's order gives the step.

use parawave_core::{Span, Stepper};

use super::Probe;
use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};

/// A pilot's error in the first slice: about where the stepper's order sets in.
const PILOT_ERROR: f64 = 1e-5;
/// The pilots are compared at as many times as hold this many numbers, and at least 16.
const SAMPLED: u64 = 1 << 15;
/// The share of the wanted error that the step may take. Parareal's tolerance takes some of the rest.
const SHARE: f64 = 0.6;
/// How far the order is trusted, as a ratio of steps.
const REACH: f64 = 6.0;
const MOST_PILOTS: usize = 6;

struct Search<'a> {
    case: &'a Case,
    probes: [Probe; 2],
    order: f64,
    side_by_side: bool,
}

/// The length of a whole slice of this run.
pub fn duration(case: &Case) -> f64 {
    case.timeline.slice.min(case.options.t_end.unwrap_or(1.0))
}

fn pilot(case: &Case, probe: &mut Probe, slices: u64, steps: u32) -> Result<Vec<Vec<f64>>> {
    let (mut state, mut samples) = (case.start.clone(), Vec::new());
    for slice in 0..slices {
        let block = case.timeline.block(slice, 1);
        // A lone slice stands for the run, and so takes its stiffest ε.
        let (duration, epsilon) = if slices == 1 {
            (duration(case), case.timeline.stiffest())
        } else {
            (block.span(0).duration, block.epsilon)
        };
        state = probe.fine(block.stepper, Span::new(duration, steps), epsilon, &state)?;
        if (slices - 1 - slice).is_multiple_of(slices.div_ceil(SAMPLED.div_ceil(state.len() as u64).max(16))) {
            samples.push(state.clone());
        }
    }
    Ok(samples)
}

impl Search<'_> {
    /// The largest error of `steps` steps a slice over the first `slices`, measured against half as many again.
    fn error(&mut self, slices: u64, steps: u32) -> Result<f64> {
        let (case, finer, [first, second]) = (self.case, steps + steps.div_ceil(2), &mut self.probes);
        let (mut rough, mut better) = (|| pilot(case, first, slices, steps), || pilot(case, second, slices, finer));
        let (better, rough) =
            if self.side_by_side && slices > 1 { rayon::join(better, rough) } else { (better(), rough()) };
        let gap = better?.iter().zip(&rough?).map(|(better, rough)| first.distance(better, rough)).fold(0.0, f64::max);
        Ok(gap / (1.0 - libm::pow(f64::from(steps) / f64::from(finer), self.order)))
    }

    fn growth(&self, error: f64, wanted: f64) -> f64 {
        libm::pow(error / wanted, 1.0 / self.order)
    }

    /// At least `steps`, and enough for this error in the first slice.
    fn for_first_slice(&mut self, mut steps: u32, wanted: f64) -> Result<Option<u32>> {
        while steps < 1 << 20 {
            let error = self.error(1, steps)?;
            if error <= wanted {
                return Ok(Some(steps));
            }
            steps = (f64::from(steps) * self.growth(error, wanted).clamp(1.1, 2.0)).ceil() as u32;
        }
        Ok(None)
    }

    fn steps(&mut self, wanted: f64) -> Result<Option<u32>> {
        let Some(mut steps) = self.for_first_slice(2, PILOT_ERROR)? else { return Ok(None) };
        for _ in 0..MOST_PILOTS {
            let error = self.error(self.case.timeline.slices(), steps)?;
            let growth = self.growth(error, wanted);
            if error < 0.1 && growth <= REACH {
                return self.for_first_slice((f64::from(steps) * growth.max(1.0)).ceil() as u32, wanted);
            }
            steps = steps.saturating_mul(if error < 0.1 { (growth / 3.0) as u32 } else { 3 }).min(1 << 28);
        }
        Ok(None)
    }
}

/// The steps in a slice that keep the run within `accuracy`, and the evaluations of `N` spent on finding them.
pub fn steps(case: &Case, accuracy: f64, threads: usize) -> Result<(u32, u64)> {
    let order = if case.timeline.stepper == Stepper::Rk4 { 4.0 } else { 2.0 };
    let mut search =
        Search { case, probes: [Probe::new(case, 1)?, Probe::new(case, 1)?], order, side_by_side: threads > 1 };
    let unreached = format!(
        "no step reaches --accuracy {accuracy:e}: the solution may blow up or be chaotic. Try a lower --t-end, or give --fine-step"
    );
    let steps = search.steps(SHARE * accuracy)?.ok_or(Error::new(ErrorKind::Diverged, unreached))?;
    Ok((steps, search.probes.iter().map(|probe| probe.evaluations).sum()))
}
