//! How fast a state's waves and its nonlinear terms are, and how far its energy reaches.

use parawave_core::{Clock, Grid, Span, Stepper};

use super::Trials;
use super::constants::{ENERGETIC, PHASE_TURN, PHASES, STEP_NOISE};
use crate::case::Case;
use crate::equation::Moment;
use crate::error::Result;
use crate::fields::sums::{self, Rung};
use crate::fields::{Group, spectrum};

/// A state at one ε, from which choices are made.
#[derive(Clone, Copy)]
pub struct Situation<'a> {
    pub case: &'a Case,
    pub epsilon: f64,
    pub clock: Option<Clock>,
    pub state: &'a [f64],
}

/// A slice on which candidates are tried.
#[derive(Clone, Copy)]
pub struct Trial<'a> {
    pub at: Situation<'a>,
    pub stepper: Stepper,
    pub span: Span,
}

/// A value for each mode, from the highest down. Each rung's weight is the share of the energy in it and those before it.
#[derive(Clone)]
pub struct Tail(Vec<Rung>);

impl Tail {
    fn new(at: Situation, values: Vec<f64>) -> Self {
        let grid = at.case.grid();
        let mut rungs = sums::ladder(grid, &values, |mode| spectrum::energy(grid, at.state, mode));
        let (all, mut sum) = (rungs.iter().map(|rung| rung.weight).sum::<f64>().max(f64::MIN_POSITIVE), 0.0);
        for rung in &mut rungs {
            sum += rung.weight;
            rung.weight = sum / all;
        }
        Self(rungs)
    }

    /// The value that bounds all but `share` of the energy.
    pub fn bound(&self, share: f64) -> f64 {
        self.0.iter().find(|rung| rung.weight > share).map_or(0.0, |rung| rung.value)
    }

    pub fn highest(&self) -> f64 {
        self.0.first().map_or(0.0, |rung| rung.value)
    }

    /// The value that bounds half of the energy, unless a tenth of it lies far higher.
    pub fn typical(&self) -> f64 {
        self.bound(0.5).max(self.bound(0.1) / 4.0)
    }

    /// The relative L2 size of the modes above a value.
    pub fn above(&self, value: f64) -> f64 {
        self.0.iter().take_while(|rung| rung.value > value).last().map_or(0.0, |rung| rung.weight.sqrt())
    }

    pub fn count_within(&self, value: f64) -> usize {
        self.0.iter().filter(|rung| rung.value <= value).map(|rung| rung.count).sum()
    }
}

/// In radians, or in relative change, in a unit of time.
#[derive(Clone)]
pub struct Scales {
    /// The frequency that bounds half of the energy, and the one that bounds the waves that carry any.
    pub typical: f64,
    pub fastest: f64,
    /// The rate of the nonlinear terms, `ρ`.
    pub nonlinear: f64,
    /// The fastest that those terms turn against each mode that they drive.
    pub driven: Tail,
    pub instant: Instant,
}

impl Scales {
    /// The state after its waves have turned by a radian.
    pub fn turned(&self) -> &[f64] {
        &self.instant.state
    }
}

/// A state, and the change that `N` makes to it in an instant.
#[derive(Clone)]
pub struct Instant {
    state: Vec<f64>,
    change: Vec<f64>,
    duration: f64,
}

impl Instant {
    /// The error in a unit of time from changes by `N` that are too small for the last digit of a mode, and are dropped.
    pub fn swamped(&self, grid: Grid, step: f64, digit: f64) -> f64 {
        let energies: Vec<_> = (0..grid.modes()).map(|mode| spectrum::energy(grid, &self.state, mode)).collect();
        let all = sums::total(grid, energies.iter().copied()).max(f64::MIN_POSITIVE);
        let dropped = |(mode, energy): (usize, &f64)| {
            let size = (energy / all).sqrt();
            let rate = (spectrum::energy(grid, &self.change, mode) / all).sqrt() / self.duration;
            let digits = step * rate / (digit * size).max(f64::MIN_POSITIVE);
            rate / (1.0 + digits * digits)
        };
        sums::total(grid, energies.iter().enumerate().map(dropped).map(|rate| rate * rate)).sqrt()
    }
}

impl<'a> Situation<'a> {
    /// The state after so many slices.
    pub fn new(case: &'a Case, slices: u64, state: &'a [f64]) -> Self {
        let Moment { epsilon, clock } = case.timeline.moment(slices);
        Self { case, epsilon, clock, state }
    }

    pub fn moment(self) -> Moment {
        Moment { epsilon: self.epsilon, clock: self.clock }
    }

    pub fn frequencies(self) -> Result<Tail> {
        let frequencies = self.case.equation.frequencies(self.epsilon)?;
        Ok(Tail::new(self, frequencies.into_iter().map(|omega| omega / self.epsilon.abs()).collect()))
    }

    /// Each mode's `|k|`, in waves along x.
    fn magnitudes(self) -> Vec<f64> {
        let physics = &self.case.equation.physics;
        let size = |mode| physics.stored(mode).magnitude() / physics.fundamental();
        (0..physics.grid.modes()).map(size).collect()
    }

    pub fn wavenumbers(self) -> Tail {
        Tail::new(self, self.magnitudes())
    }

    /// The largest mismatch of a term that drives each mode: the mode's frequency plus those of the waves that meet in it.
    ///
    /// Waves whose wavenumbers add up reach the highest mode, and have the largest mismatch for their amplitudes. The sum of their
    /// frequencies is largest where they share the wavenumber evenly, or where one has it all.
    fn mismatches(self) -> Result<Tail> {
        let (equation, group) = (&self.case.equation, Group::of(self.case.grid()));
        let (frequencies, waves) = (equation.frequencies(self.epsilon)?, equation.shape(self.epsilon)?.degree as f64);
        if group.largest(&frequencies) == 0.0 {
            return Ok(Tail::new(self, frequencies));
        }
        // The highest frequency up to each whole wavenumber. A long thin domain has more of those than modes.
        let magnitudes = self.magnitudes();
        let last = (group.largest(&magnitudes).ceil() as usize).min(self.case.grid().whole().modes());
        let shell = |magnitude: f64| ((magnitude - 1e-9).ceil() as usize).min(last);
        let mut highest = vec![0.0f64; last + 1];
        for (&magnitude, &frequency) in magnitudes.iter().zip(&frequencies) {
            highest[shell(magnitude)] = highest[shell(magnitude)].max(frequency);
        }
        highest = group.most_of_each(highest);
        for shell in 1..highest.len() {
            highest[shell] = highest[shell].max(highest[shell - 1]);
        }
        let mismatch = |(&magnitude, &own): (&f64, &f64)| {
            let even = waves * highest[shell(magnitude / waves)];
            let uneven = own + (waves - 1.0) * highest[0];
            (own + even.max(uneven)) / self.epsilon.abs()
        };
        Ok(Tail::new(self, magnitudes.iter().zip(&frequencies).map(mismatch).collect()))
    }

    /// What `N` does to a state in an instant, and its relative rate.
    fn instant(self, trials: &mut Trials, stepper: Stepper, fastest: f64) -> Result<(Instant, f64)> {
        let duration = 1e-3 * self.case.timeline.slice.min(fastest.recip());
        let stepper = if stepper.is_modal() { Stepper::Etdrk4 } else { Stepper::Strang };
        let stepped = trials.fine(stepper, Span::new(duration, 1), self.moment(), self.state)?;
        let drifted = trials.flow(duration, duration, self.epsilon, self.state)?;
        let change = stepped.iter().zip(&drifted).map(|(stepped, drifted)| stepped - drifted).collect();
        let distance = trials.distance(&drifted, &stepped);
        let rate = if distance > STEP_NOISE * f64::EPSILON { distance / duration } else { 0.0 };
        Ok((Instant { state: self.state.to_vec(), change, duration }, rate))
    }

    /// `N` is measured after the waves have turned by a radian, since it is zero in a state at rest.
    pub fn scales(self, trials: &mut Trials, stepper: Stepper) -> Result<Scales> {
        let frequencies = self.frequencies()?;
        let (typical, fastest) = (frequencies.typical(), frequencies.bound(ENERGETIC));
        let radian = typical.recip().min(self.case.timeline.duration.max(self.case.timeline.slice) * 1e6);
        let turned = trials.flow(radian, 0.0, self.epsilon, self.state)?;
        let (instant, nonlinear) = Situation { state: &turned, ..self }.instant(trials, stepper, fastest)?;
        let driven = Situation { state: &instant.change, ..self }.mismatches()?;
        Ok(Scales { typical, fastest, nonlinear, driven, instant })
    }

    /// The scales now, and at other phases of the waves.
    pub fn scales_at_phases(self, trials: &mut Trials, stepper: Stepper) -> Result<Vec<Scales>> {
        let mut phases = vec![self.scales(trials, stepper)?];
        let time = Some(PHASE_TURN / phases[0].fastest).filter(|time| time.is_finite());
        for time in time.into_iter().flat_map(|time| (1..PHASES).map(move |phase| time * f64::from(phase))) {
            let state = trials.flow(time, 0.0, self.epsilon, self.state)?;
            phases.push(Situation { state: &state, ..self }.scales(trials, stepper)?);
        }
        Ok(phases)
    }

    /// The rate of `N` comes and goes with the waves' phases. This is the larger of two that are a radian apart.
    pub fn strongest_rate(self, trials: &mut Trials, stepper: Stepper, scales: &Scales) -> Result<f64> {
        Ok(self.instant(trials, stepper, scales.fastest)?.1.max(scales.nonlinear))
    }
}
