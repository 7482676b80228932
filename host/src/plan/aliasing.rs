//! The error of terms of `N` that turn whole circles in a step.
//!
//! Such a term looks resonant to `strang` and `rk4`, and gathers a step's worth over its small miss of the circle. No short
//! sample shows it. A rough measure takes the misses as random. Where that would cost steps, a quadratic `N` is taken apart
//! into its triads, whose misses are known, so that a step can lie between their resonances.

use std::f64::consts::{PI, TAU};

use parawave_core::{Stepper, whole_steps};

use super::constants::{ALIASING, FOR_ALIASING, NEARLY_A_CIRCLE, QUARTETS, SHIFTING, TABULATING};
use super::cost::Machine;
use super::forcing::{self, Term};
use super::{Scales, Situation, Stepping, triads};
use crate::error::Result;

/// The error that aliasing may make. Without an accuracy there is no limit.
pub fn limit(at: Situation) -> f64 {
    at.case.method.accuracy().map_or(f64::INFINITY, |accuracy| FOR_ALIASING * accuracy)
}

/// A high quantile of the error if the misses are random, as a root mean square over some phases of the waves. At any one
/// phase, a standing wave can be passing through zero.
fn rough(at: Situation, phases: &[Scales], Stepping { stepper, step }: Stepping) -> f64 {
    let steps = if stepper.is_modal() { 0.0 } else { ALIASING.min(at.case.timeline.duration / step) };
    let error = |scales: &Scales| scales.nonlinear * scales.driven.above(NEARLY_A_CIRCLE * TAU / step) * step * steps;
    let squares: f64 = phases.iter().map(|scales| error(scales).powi(2)).sum();
    (squares / phases.len() as f64).sqrt()
}

/// Whether a list of the triads exists, and costs no more than one serial slice. A plan for a board must suit other states.
fn is_worth_listing(at: Situation, stepping: Stepping) -> Result<bool> {
    let (machine, fields) = (Machine::new(at.case), at.case.scales.len() as f64);
    let count = 0.75 * fields * (fields * at.case.grid().whole().modes() as f64).powi(2);
    let is_cheap = machine.terms(TABULATING * count) <= stepping.evaluations(at.case.timeline.slice);
    Ok(machine.is_desktop && is_cheap && triads::is_possible(at)?)
}

/// The error to allow for while the step is still being sought. It is none where listed triads can guard the step afterwards.
pub fn foreseen(at: Situation, scales: &Scales, stepping: Stepping) -> Result<f64> {
    let is_guarded_later = is_worth_listing(at, stepping)?;
    Ok(if is_guarded_later { 0.0 } else { rough(at, std::slice::from_ref(scales), stepping) })
}

/// The aliasing of a state, for steps up to some length.
pub struct Aliasing<'a> {
    at: Situation<'a>,
    phases: &'a [Scales],
    stepper: Stepper,
    /// For each amplitude, the triads that drive it. There is no list where the rough measure serves.
    terms: Option<Vec<Vec<Term>>>,
}

impl<'a> Aliasing<'a> {
    pub fn new(at: Situation<'a>, phases: &'a [Scales], longest: Stepping) -> Result<Self> {
        let is_listed = rough(at, phases, longest) > limit(at) && is_worth_listing(at, longest)?;
        let terms = is_listed.then(|| list(at, NEARLY_A_CIRCLE * TAU / longest.step)).transpose()?;
        Ok(Self { at, phases, stepper: longest.stepper, terms })
    }

    /// Whether it knows where the resonances lie.
    pub fn is_listed(&self) -> bool {
        self.terms.is_some()
    }

    /// The error of steps of exactly this length.
    pub fn of_step(&self, step: f64) -> f64 {
        let rough = rough(self.at, self.phases, Stepping { stepper: self.stepper, step });
        let Some(terms) = self.terms.as_ref().filter(|_| rough > limit(self.at)) else { return rough };
        let nonlinear = self.phases.iter().map(|scales| scales.nonlinear).fold(0.0, f64::max);
        // Neighbouring triads can be in phase, so those of one amplitude add up.
        let of_amplitude = |terms: &Vec<Term>| -> f64 {
            terms.iter().map(|term| term.rate * self.gathering(term.frequency, SHIFTING * nonlinear, step)).sum()
        };
        let squares: f64 = terms.iter().map(|terms| of_amplitude(terms).powi(2)).sum();
        squares.sqrt() + rough * (QUARTETS * nonlinear / self.phases[0].typical).min(1.0)
    }

    /// The worst error of the steps that fill the slices from `first` on. Only the first and the last can be cut short.
    pub fn of_slices(&self, first: u64, step: f64) -> f64 {
        let timeline = &self.at.case.timeline;
        if !self.is_listed() {
            return self.of_step(step);
        }
        let last = first + timeline.left(first) - 1;
        let mut durations = vec![timeline.duration_of(first), timeline.slice, timeline.duration_of(last)];
        durations.dedup();
        let error = |duration: f64| self.of_step(duration / whole_steps(duration, step) as f64);
        durations.into_iter().map(error).fold(0.0, f64::max)
    }

    /// The time for which a term adds up, if the flow can `shift` its frequency by so much. It is zero where samples see it.
    fn gathering(&self, frequency: f64, shift: f64, step: f64) -> f64 {
        let turns = frequency * step / TAU;
        let circles = (turns + 0.5) as u32;
        let miss = (turns - f64::from(circles)).abs() - shift * step / TAU;
        if circles == 0 || miss > 1.0 - NEARLY_A_CIRCLE {
            return 0.0;
        }
        // After an odd count of circles, the middle stages of `rk4` work against those at the ends.
        let weight = if self.stepper == Stepper::Rk4 && circles % 2 == 1 { 1.0 / 3.0 } else { 1.0 };
        weight * (step / (PI * miss.max(0.0))).min(self.at.case.timeline.duration)
    }
}

/// For each amplitude, the triads whose mismatch is at least `slowest`, but for those that could not matter even in resonance.
fn list(at: Situation, slowest: f64) -> Result<Vec<Vec<Term>>> {
    let least = 0.01 * limit(at) / at.case.timeline.duration;
    let is_fast = |mismatch: f64| mismatch.abs() >= slowest * at.epsilon.abs();
    forcing::terms(at, u32::MAX, |_| true, is_fast, least)
}
