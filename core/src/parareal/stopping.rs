//! The stopping rule.
//!
//! The error of an iterate is the sum of its *defects*, `F(U_{n-1}) - U_n`, carried forward. When the
//! increments suggest that the block is done, one fine solve measures the defect of the slice that
//! should have the largest. That *probe* costs one slice, where another iteration costs them all.

use serde::{Deserialize, Serialize};

use super::block::{Block, Goal, Outcome, Verdict};
use crate::coarse::Coarse;

/// What a pass measured on some slices. Merging is exact, so any split over ranks gives the same verdict.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Measures {
    /// The largest change of a slice end.
    pub(super) increment: f64,
    /// The largest defect of the last iterate, or after a probe, the probed defect of this one.
    pub(super) defect: f64,
    /// The slice whose next defect should be largest, after its score.
    pub(super) suspect: (f64, u32),
    /// The first slice that blew up, after its iteration.
    pub(super) lost: Option<(u32, u32)>,
}

impl Measures {
    /// The measures of both sets of slices.
    #[must_use]
    pub fn merge(self, other: Self) -> Self {
        Self {
            increment: self.increment.max(other.increment),
            defect: self.defect.max(other.defect),
            suspect: if other.suspect > self.suspect { other.suspect } else { self.suspect },
            lost: self.lost.into_iter().chain(other.lost).min(),
        }
    }
}

pub(super) enum Next {
    Iterate,
    Probe(u32),
    Stop(Outcome),
}

/// The error after one iteration is about this many times the square of its increment.
const FIRST_CONTRACTION: f64 = 10.0;
/// The same for `triads`, whose error is all in the slow motion.
const FIRST_OF_TRIADS: f64 = 1.0;
/// The probed slice may not be quite the worst.
const SAFETY: f64 = 1.5;
/// In mixed precision a defect below this may be only the rounding of f32, which adds up as a random walk.
const MIXED_NOISE: f64 = 1e-8;
/// Where the probe is blind for that, the next iteration is taken to gain this many times less than the last, and no more than this.
const SLOWING: f64 = 4.0;
const BEST_CONTRACTION: f64 = 0.03;

pub(super) fn after_iteration(block: &Block, iteration: u32, now: &Measures, previous: Option<f64>) -> Next {
    let stop = |verdict, estimate| Next::Stop(Outcome { verdict, iterations: iteration, estimate });
    if let Some((iterations, slice)) = now.lost {
        let verdict = Verdict::BlownUp { slice, serial: iterations == slice + 1 };
        return Next::Stop(Outcome { verdict, iterations, estimate: None });
    }
    if iteration == block.slices {
        return stop(Verdict::Converged, Some(0.0));
    }
    let (tolerance, limit) = match block.goal {
        Goal::Iterations(wanted) if iteration >= wanted => return stop(Verdict::Stopped, None),
        Goal::Iterations(_) => return Next::Iterate,
        Goal::Trusting { tolerance, increment, .. } if iteration == 1 && now.increment <= increment => {
            return stop(Verdict::Converged, Some(tolerance * now.increment / increment));
        }
        Goal::Converge { tolerance, limit } | Goal::Trusting { tolerance, limit, .. } => (tolerance, limit),
    };
    let increment = now.increment;
    // Either contracting briskly, or sitting on the rounding noise.
    let settled = previous.is_some_and(|previous| {
        (increment <= 0.5 * tolerance && increment <= 0.25 * previous)
            || (increment <= 0.25 * tolerance && previous <= tolerance)
    });
    if settled || increment == 0.0 {
        return stop(Verdict::Converged, Some(increment));
    }
    let first = if matches!(block.coarse, Some(Coarse::Triads(_))) { FIRST_OF_TRIADS } else { FIRST_CONTRACTION };
    let contraction = previous.map_or(first * increment, |previous| 2.0 * increment / previous);
    if increment * contraction.min(1.0) <= tolerance {
        Next::Probe(now.suspect.1.max(iteration))
    } else if iteration >= limit {
        stop(Verdict::NotConverged, None)
    } else {
        Next::Iterate
    }
}

pub(super) fn after_probe(block: &Block, iteration: u32, pass: &Measures, previous: Option<f64>, probed: f64) -> Next {
    let (Goal::Converge { tolerance, limit } | Goal::Trusting { tolerance, limit, .. }) = block.goal else {
        return Next::Iterate;
    };
    // Every open slice is charged the probed defect, or more if the last defects grew on their way.
    let open = f64::from(block.slices - iteration);
    let mut estimate = SAFETY * probed * open.max(pass.increment / pass.defect);
    if let Some(previous) = previous.filter(|_| block.is_mixed && probed < MIXED_NOISE) {
        let contraction = (SLOWING * pass.increment / previous).max(BEST_CONTRACTION);
        estimate = estimate.min(contraction * pass.increment + SAFETY * probed * libm::sqrt(open));
    }
    let stop = |verdict| Next::Stop(Outcome { verdict, iterations: iteration, estimate: Some(estimate) });
    if estimate <= tolerance {
        stop(Verdict::Converged)
    } else if iteration >= limit {
        stop(Verdict::NotConverged)
    } else {
        Next::Iterate
    }
}
