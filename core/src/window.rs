//! The rules for the averaging window that are cheap enough for a board.

use core::f64::consts::TAU;

use serde::{Deserialize, Serialize};

/// The fitted constants of the bound `q = C1 ΔT³ ε Λ + (C2 + C3 ε) ε T0` and its simplification.
///
/// Only their ratios matter.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Constants {
    /// `C1`, the weight of the time-stepping error.
    pub c1: f64,
    /// `C2`, the weight of the averaging error.
    pub c2: f64,
    /// `C3`, that weight's growth with ε.
    pub c3: f64,
    /// `D1`, which stands in for `C1 Λ` in the simple rule.
    pub d1: f64,
    /// The ε below which the hybrid rule is the scaling rule.
    pub handover: f64,
}

impl Constants {
    /// Constants in the order of the fields.
    pub const fn new(c1: f64, c2: f64, c3: f64, d1: f64, handover: f64) -> Self {
        Self { c1, c2, c3, d1, handover }
    }

    /// `sqrt(D1 ΔT / (C2 + C3 ε))`.
    pub fn simple(&self, slice: f64, epsilon: f64) -> f64 {
        libm::sqrt(self.d1 * slice / (self.c2 + self.c3 * epsilon))
    }

    /// The simple rule, handing over to [`scaling`] at small ε.
    pub fn hybrid(&self, slice: f64, epsilon: f64) -> f64 {
        if epsilon < self.handover { scaling(slice, epsilon) } else { self.simple(slice, epsilon) }
    }

    /// The bound's factor `q`, given the stiffness `Λ` that is left at this window.
    pub fn factor(&self, slice: f64, epsilon: f64, window: f64, stiffness: f64) -> f64 {
        self.c1 * slice * slice * slice * epsilon * stiffness + (self.c2 + self.c3 * epsilon) * epsilon * window
    }
}

/// `ΔT / ε^0.2`.
pub fn scaling(slice: f64, epsilon: f64) -> f64 {
    slice / libm::pow(epsilon, 0.2)
}

/// The fewest nodes that alias no triad of waves with frequencies up to `fastest` (`ω / ε`).
///
/// A mismatch of `2 ω` is aliased once it turns a whole circle between two nodes. Twelve more nodes
/// cover the width of the kernel's own spectrum.
pub fn nodes_for(window: f64, fastest: f64) -> u32 {
    libm::ceil(2.0 * fastest * window / TAU + 12.0) as u32
}
