//! What the linear part says about a step.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use parawave_core::{Grid, Stepper};

use super::super::constants::{ADAMS_RESONANT_SHARE, ADAMS_TURN, FOLLOWING, MILD, RESONANT_SHARE};
use super::super::gauge::{Gauge, Norms};
use crate::case::Case;
use crate::equation::typed::Pulses;
use crate::equation::{Controlled, Moment};
use crate::error::Result;
use crate::fields::{Group, spectrum, sums};

/// Each mode's highest frequency and least damping, at one ε.
pub struct Linear {
    grid: Grid,
    pub epsilon: f64,
    frequencies: Vec<f64>,
    dampings: Vec<f64>,
    /// Each mode's strongest damping, and the strongest of all.
    stiffnesses: Vec<f64>,
    stiffest: f64,
    fastest: f64,
    /// The time in which the damping changes the start, if that is far less than a slice.
    pub settling: Option<f64>,
    /// Whether this is a flow in 2-D or 3-D whose start the damping hardly changes within a slice.
    pub is_gentle_flow: bool,
    /// The highest rate at which a mode grows, or zero.
    pub growth: f64,
    /// For an equation with terms in `t`.
    pub pulses: Option<Arc<Pulses>>,
}

/// The root mean square of some rates, by the energy of a state's modes from the `first` on, unless those have none.
fn mean_rate(grid: Grid, state: &[f64], rates: &[f64], first: usize) -> Option<f64> {
    let energy = |mode| if mode < first { 0.0 } else { spectrum::energy(grid, state, mode) };
    let energies: Vec<_> = (0..grid.modes()).map(energy).collect();
    let all = sums::total(grid, energies.iter().copied());
    let weighted = sums::total(grid, energies.iter().zip(rates).map(|(energy, rate)| energy * rate * rate));
    all.is_normal().then(|| (weighted / all).sqrt())
}

impl Linear {
    pub fn new(case: &Case, epsilon: f64) -> Result<Self> {
        let frequencies: Vec<_> =
            case.equation.frequencies(epsilon)?.into_iter().map(|omega| omega / epsilon.abs()).collect();
        let dampings = case.equation.dampings(epsilon)?;
        let growth = case.equation.growth(epsilon)?;
        let pulses = case.equation.pulses(epsilon)?;
        let fastest = Group::of(case.grid()).largest(&frequencies);
        let stiffnesses = case.equation.strongest_dampings(epsilon)?;
        let stiffest = Group::of(case.grid()).largest(&stiffnesses);
        let grid = case.grid();
        let damping = mean_rate(grid, &case.start, &stiffnesses, spectrum::first_wave(grid));
        let decay_time = damping.map(|damping| MILD / damping);
        let settling = decay_time.filter(|&time| FOLLOWING * PI * time < case.timeline.slice);
        let is_gentle_flow = grid.dims() >= 2 && decay_time.is_some_and(|time| time >= case.timeline.slice);
        Ok(Self {
            grid,
            epsilon,
            fastest,
            frequencies,
            dampings,
            stiffnesses,
            stiffest,
            settling,
            is_gentle_flow,
            growth,
            pulses,
        })
    }

    pub fn group(&self) -> Group {
        Group::of(self.grid)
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
        let square = |part: &[f64]| {
            sums::total(self.grid, part.iter().zip(&weights).map(|(value, weight)| (value * weight).powi(2)))
        };
        Some(gauge.gather(error, |_, field| 2.0 * field.chunks(self.grid.modes()).map(square).sum::<f64>()))
    }

    /// For each mode: the square of its frequency or its damping over a `lowest` rate. It is at least 1, and each has its `most`.
    ///
    /// A field that settles much faster than that follows the others. The stages of a step then lag behind it, which is an error of
    /// first order in all modes. So they all have the frequencies' `most`.
    pub fn excess_over(&self, lowest: f64, most: [f64; 2]) -> Vec<f64> {
        let least =
            if self.settling.is_some_and(|time| time * lowest * FOLLOWING < 1.0) { most[0].max(1.0) } else { 1.0 };
        let excess = |rate: f64, most: f64| (rate / lowest).powi(2).min(most).max(least);
        let rates = self.frequencies.iter().zip(&self.stiffnesses);
        rates.map(|(&frequency, &damping)| excess(frequency, most[0]).max(excess(damping, most[1]))).collect()
    }

    /// Whether no mode turns, decays or grows much in a step.
    pub fn is_mild(&self, step: f64) -> bool {
        self.fastest.max(self.stiffest).max(self.growth) * step <= MILD
    }

    pub fn has_waves(&self) -> bool {
        self.fastest > 0.0
    }

    /// The root mean square of a state's frequencies, by energy.
    pub fn mean_frequency(&self, state: &[f64]) -> f64 {
        let mean = self.has_waves().then(|| mean_rate(self.grid, state, &self.frequencies, 0));
        mean.flatten().map_or(0.0, |mean| mean.min(self.fastest))
    }

    /// Whether any wave turns a whole circle in a step.
    pub fn may_alias(&self, step: f64) -> bool {
        self.fastest * step > TAU
    }

    /// The longest step in which no free wave that matters turns a whole circle.
    ///
    /// A wave that turns whole circles between two stages seems to stand still, so no estimate shows it. A mode is a free wave
    /// as far as `N` does not hold it in balance. The fastest may be lost while they, times the relative size of `N` and
    /// the `horizon`, stay below `allowed`.
    pub fn longest_for_waves(
        &self,
        engine: &mut dyn Controlled,
        (at, state): (Moment, &[f64]),
        horizon: f64,
        allowed: f64,
    ) -> Result<f64> {
        // The mean is no wave, and would hide those that ride on it. A point has nothing but its means.
        let first = if self.grid.dims() > 0 { spectrum::first_wave(self.grid) } else { 0 };
        let of_waves = |term: &dyn Fn(usize) -> f64| {
            sums::total(self.grid, (0..self.grid.modes()).map(|mode| if mode < first { 0.0 } else { term(mode) }))
        };
        let size = |state: &[f64], mode: usize| spectrum::energy(self.grid, state, mode).sqrt();
        let square = |state: &[f64]| of_waves(&|mode| spectrum::energy(self.grid, state, mode));
        let whole = square(state);
        let turning = of_waves(&|mode| (self.frequencies[mode] * size(state, mode)).powi(2));
        if !turning.is_normal() {
            return Ok(f64::INFINITY);
        }
        // `N` is zero in a state at rest, so it is also taken once the waves have turned by a radian.
        let rate = engine.rate(at, state)?;
        let turned = engine.turn((whole / turning).sqrt(), self.epsilon, state)?;
        let change = (square(&rate).max(square(&engine.rate(at, &turned)?)) / whole).sqrt();

        let loss = |mode: usize| {
            let free = (size(state, mode) - 2.0 * size(&rate, mode) / self.frequencies[mode]).max(0.0);
            (free * change * horizon / (1.0 + self.dampings[mode] * horizon)).powi(2)
        };
        let mut lost = 0.0;
        for rung in sums::ladder(self.grid, &self.frequencies, loss).into_iter().filter(|rung| rung.value > 0.0) {
            lost += rung.weight;
            if lost > allowed * allowed * whole {
                return Ok(TAU / rung.value);
            }
        }
        Ok(f64::INFINITY)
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
