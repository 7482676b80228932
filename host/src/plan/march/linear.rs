//! What the linear part says about a step.

use std::f64::consts::TAU;

use parawave_core::{Grid, Stepper};

use super::super::constants::{ADAMS_RESONANT_SHARE, ADAMS_TURN, RESONANT_SHARE};
use super::super::gauge::{Gauge, Norms};
use crate::case::Case;
use crate::error::Result;
use crate::fields::largest;

/// Each mode's highest frequency and least damping, at one ε.
pub struct Linear {
    grid: Grid,
    pub epsilon: f64,
    frequencies: Vec<f64>,
    dampings: Vec<f64>,
    fastest: f64,
    /// The highest rate at which a mode grows, or zero.
    pub growth: f64,
}

impl Linear {
    pub fn new(case: &Case, epsilon: f64) -> Result<Self> {
        let frequencies: Vec<_> =
            case.equation.frequencies(epsilon)?.into_iter().map(|omega| omega / epsilon.abs()).collect();
        let dampings = case.equation.dampings(epsilon)?;
        let growth = case.equation.growth(epsilon)?;
        Ok(Self { grid: case.grid(), epsilon, fastest: largest(&frequencies), frequencies, dampings, growth })
    }

    /// What a step's error comes to over a time `horizon`, in the modes whose waves turn too far in the step.
    ///
    /// Such a step cannot follow the part of `N` that resonates with those waves. It loses the same amount in every step,
    /// and so does a step of half the length, so no comparison would show it.
    pub fn aliased(&self, gauge: &Gauge, error: &[f64], stepper: Stepper, step: f64, horizon: f64) -> Option<Norms> {
        // Runge-Kutta steps look at the middle of a step too. The differences of Adams magnify what they cannot follow.
        let (most_turn, share) =
            if stepper.is_adams() { (ADAMS_TURN, ADAMS_RESONANT_SHARE) } else { (TAU, RESONANT_SHARE) };
        if self.fastest * step <= most_turn {
            return None;
        }
        let weight = |(&frequency, &damping): (&f64, &f64)| {
            // An exponential stepper's weights are near 1/ω there, and those of the others near the step.
            let rate = if stepper.is_modal() { frequency } else { step.recip() };
            if frequency * step > most_turn { share * rate * horizon / (1.0 + damping * horizon) } else { 0.0 }
        };
        let weights: Vec<_> = self.frequencies.iter().zip(&self.dampings).map(weight).collect();
        let square =
            |part: &[f64]| part.iter().zip(&weights).map(|(value, weight)| (value * weight).powi(2)).sum::<f64>();
        Some(gauge.gather(error, |_, field| 2.0 * field.chunks(self.grid.modes()).map(square).sum::<f64>()))
    }

    /// Weakens a rate as a step does, in the modes that the linear flow turns or damps within it.
    pub fn weaken(&self, rate: &mut [f64], step: f64) {
        for part in rate.chunks_mut(self.grid.modes()) {
            for (value, (frequency, damping)) in part.iter_mut().zip(self.frequencies.iter().zip(&self.dampings)) {
                *value /= 1.0 + 0.5 * step * (frequency + damping);
            }
        }
    }
}
