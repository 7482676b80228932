//! The cut-offs and the steps of `triads`, and what to expect of them.

use std::f64::consts::PI;

use parawave_core::coarse::{Coarse, Interactions, Triads};
use parawave_core::model::Mode;
use parawave_core::{Span, Stepper};

use super::constants::{
    DRIFT, LOST, RIPPLE_LEAK, RIPPLES_ADDING_UP, SHIFTING, SLIGHT_LEAK, TABLE_BYTES, TABULATING, TERM_BYTES, THETA,
};
use super::cost::Machine;
use super::forcing::{self, Term};
use super::sample::Growth;
use super::scales::Tail;
use super::{Scales, Situation, Trials};
use crate::error::{Result, ensure};
use crate::fields::Heap;

pub fn is_possible(at: Situation) -> Result<bool> {
    Ok(Interactions::is_quadratic(&*at.case.equation.system(at.epsilon)?, &mut Heap)?)
}

/// The table that suits a state.
#[derive(Clone, Copy)]
pub struct Table {
    pub triads: Triads,
    machine: Machine,
    /// The cost of a slice, and of building it.
    pub slice: f64,
    pub building: f64,
    bytes: f64,
    /// The relative size of the modes that it leaves out.
    pub left_out: f64,
}

/// The coarse error in a unit of time. It is of second order in the ripple, whose largest terms are the slowest far triads.
pub fn drift(at: Situation, scales: &Scales, theta: f64) -> f64 {
    let slowest = f64::max(0.08 * scales.typical, theta / at.case.timeline.slice);
    DRIFT * scales.nonlinear * scales.nonlinear / slowest
}

/// The values of θ that are worth weighing: the paper's, and those that make the slowest far triads near.
pub fn thetas(at: Situation, scales: &Scales) -> Vec<f64> {
    let turn = scales.typical * at.case.timeline.slice;
    let larger = [12.0, 24.0, 48.0, 96.0].into_iter().filter(|theta| (0.15..1.0).contains(&(theta / turn)));
    let larger =
        larger.filter(|&theta| at.case.method.substeps.given().is_none_or(|steps| theta <= 3.0 * f64::from(steps)));
    at.case.method.theta.given().map_or_else(|| larger.chain([THETA]).collect(), |theta| vec![theta])
}

/// The values of θ to try for the coarse solution alone. The trials of the larger ones would cost a desktop what they save.
pub fn thetas_alone(at: Situation, scales: &Scales) -> Vec<f64> {
    let (method, turn) = (&at.case.method, scales.typical * at.case.timeline.slice);
    let is_tried = |&theta: &f64| {
        !Machine::new(at.case).is_desktop
            && (0.15..1.0).contains(&(theta / turn))
            && method.substeps.given().is_none_or(|steps| theta <= 3.0 * f64::from(steps))
    };
    let larger = [12.0, 24.0, 48.0, 72.0, 96.0].into_iter().filter(is_tried);
    method.theta.given().map_or_else(|| [THETA].into_iter().chain(larger).collect(), |theta| vec![theta])
}

/// The state's wavenumbers once its waves have had a few turns to make their harmonics.
pub fn wavenumbers(at: Situation, trials: &mut Trials, scales: &Scales, stepper: Stepper) -> Result<Tail> {
    let time = (12.0 / scales.typical).min(2.0 * at.case.timeline.slice);
    let span = Span::new(time, (time * scales.fastest.max(4.0 * scales.nonlinear)).clamp(4.0, 64.0) as u32);
    let later =
        trials.fine(if stepper.is_modal() { Stepper::Etdrk4 } else { Stepper::Rk4 }, span, at.moment(), at.state)?;
    let is_sound = trials.distance(at.state, &later) < 4.0;
    Ok(Situation { state: if is_sound { &later } else { at.state }, ..at }.wavenumbers())
}

impl Table {
    /// One that leaves out no more than `error` of the state.
    pub fn new(machine: Machine, at: Situation, scales: &Scales, wavenumbers: &Tail, theta: f64, error: f64) -> Self {
        let (method, slice) = (&at.case.method, at.case.timeline.slice);
        let cutoff = method.cutoff.or(wavenumbers.bound(error * error).ceil().max(2.0) as u32);
        // Near triads turn by up to θ in a slice. They are many once that is more than the typical wave does.
        let reach = theta / slice / scales.typical;
        let steps = (5.0 * scales.nonlinear * slice).max(
            theta
                / if reach > 1.0 {
                    1.5
                } else if reach > 0.01 {
                    3.0
                } else {
                    6.0
                },
        );
        let triads =
            Triads::new(cutoff, theta * at.epsilon.abs() / slice, method.substeps.or(steps.ceil().min(1e3) as u32));
        Self::of(machine, at, scales, wavenumbers, triads)
    }

    /// The same for Parareal, [`with_short_ripple`].
    pub fn with_short_ripple(self, at: Situation, scales: &Scales, wavenumbers: &Tail, error: f64) -> Self {
        Self::of(self.machine, at, scales, wavenumbers, with_short_ripple(self.triads, at, scales, wavenumbers, error))
    }

    /// The same with the near triads of every mode, if those fit and the user gave no cut-off.
    pub fn with_every_mode(self, at: Situation, scales: &Scales, wavenumbers: &Tail) -> Self {
        let mut triads = self.triads;
        triads.cutoff = at.case.method.cutoff.or(wavenumbers.highest().ceil() as u32);
        Some(Self::of(self.machine, at, scales, wavenumbers, triads)).filter(Self::fits).unwrap_or(self)
    }

    fn of(machine: Machine, at: Situation, scales: &Scales, wavenumbers: &Tail, triads: Triads) -> Self {
        let fields = at.case.scales.len();
        let amplitudes = |cutoff: u32| (fields * wavenumbers.count_within(cutoff.into())) as f64;
        // About half of the pairs of modes have their sum within the cut-off.
        let terms = |cutoff: u32| 0.5 * fields as f64 * amplitudes(cutoff).powi(2);
        let reach = triads.near / at.epsilon.abs() / scales.typical;
        let near_share = (0.04 + 0.15 * reach).min(1.0);
        let (near, far) = (near_share * terms(triads.cutoff), (1.0 - near_share) * terms(triads.ripple));
        let stepping = f64::from(triads.steps) * (4.0 * near + 12.0 * amplitudes(triads.cutoff));
        Self {
            triads,
            machine,
            slice: machine.coarse(Coarse::Triads(triads)) + machine.sums(2.0 * far + stepping),
            building: machine.terms(TABULATING * 0.5 * (terms(triads.cutoff) + near + far)),
            bytes: (near + far) * TERM_BYTES,
            left_out: wavenumbers.above(triads.cutoff.into()),
        }
    }

    pub fn fits(&self) -> bool {
        self.bytes <= TABLE_BYTES
    }

    /// The same, with the highest cut-off that fits unless the user gave one.
    pub fn shrunk(mut self, at: Situation, scales: &Scales, wavenumbers: &Tail, theta: f64) -> Result<Self> {
        let mut error = self.left_out.max(1e-12);
        while !self.fits() && error < 1.0 {
            error *= 2.0;
            self = Self::new(self.machine, at, scales, wavenumbers, theta, error);
        }
        ensure!(
            self.fits(),
            "the table of triads needs about {:.0} MiB, and the limit is 64: lower --cutoff",
            self.bytes / 1048576.0
        );
        Ok(self)
    }
}

/// The error of the coarse solution itself: against fine steps through a few dozen waves, and against shorter steps of its own.
pub fn residual(at: Situation, trials: &mut Trials, scales: &Scales, triads: Triads) -> Result<Growth> {
    let slice = at.case.timeline.slice.min(at.case.timeline.duration);
    let mut through =
        |time: f64, steps: u32| trials.coarse(Coarse::Triads(with_steps(triads, steps)), time, at.moment(), at.state);
    let theta = triads.near * at.case.timeline.slice / at.epsilon.abs();
    let time = slice.min((2.0 * theta).max(40.0) / scales.typical);
    let [own, finer, brief] =
        [through(slice, triads.steps)?, through(slice, 2 * triads.steps)?, through(time, triads.steps)?];
    let steps = (time * scales.fastest / 0.18).clamp(8.0, 4000.0) as u32;
    let fine = trials.fine(Stepper::Adams8, Span::new(time, steps), at.moment(), at.state)?;
    // Above the cut-off the difference is taken for a ripple, which does not add up with time. What does is found apart.
    let (physics, mut held) = (&at.case.equation.physics, brief.clone());
    let is_above = |mode: Mode| mode.magnitude() > (f64::from(triads.cutoff) + 1e-6) * physics.fundamental();
    held.iter_mut()
        .zip(&fine)
        .enumerate()
        .filter(|value| is_above(physics.stored(value.0 % physics.grid.modes())))
        .for_each(|(_, (held, fine))| *held = *fine);
    let (stepping, averaging) = (trials.distance(&finer, &own) / slice, trials.distance(&fine, &held) / time);
    let left_out = at.wavenumbers().above(triads.cutoff.into()).max(trials.distance(&held, &brief)).min(1.0);
    let rate = stepping + left_out * scales.nonlinear + (2.0 * averaging).max(drift(at, scales, theta));
    // The triads' list is dear, and is needless if all that the trial has seen there could add up without harm.
    let most = trials.distance(&held, &brief) / time;
    let leak =
        if most <= SLIGHT_LEAK * rate { most } else { most.min(leak(at, scales, triads.cutoff, is_above, time)?) };
    Ok(Growth::new(left_out, (rate + leak).min(LOST)))
}

/// The relative rate at which modes above a cut-off are filled, on average over the run, by triads too slow to turn in a trial of this `time`.
fn leak(at: Situation, scales: &Scales, cutoff: u32, is_above: impl Fn(Mode) -> bool, time: f64) -> Result<f64> {
    let is_slow = |mismatch: f64| (mismatch / at.epsilon).abs() * time < PI;
    // A triad gathers for the whole run, or until it has turned half a circle.
    let lasting = |term: &Term| {
        let frequency = (term.frequency - SHIFTING * scales.nonlinear).max(0.0);
        term.rate * (2.0 / (frequency * at.case.timeline.duration)).min(1.0)
    };
    let terms = forcing::terms(at, cutoff.saturating_mul(2), is_above, is_slow, 0.0)?;
    Ok(terms.iter().map(|terms| terms.iter().map(lasting).sum::<f64>().powi(2)).sum::<f64>().sqrt())
}

/// The size of what triads leave out of a state, as far as it bears on the error of one iteration over so many slices.
///
/// A slice that starts without a ripple ends wrong by its product with the others, which `ratio` gives as the rate of `N` over
/// that of the waves. That is the same in every slice, so it adds up.
pub fn left_out(wavenumbers: &Tail, triads: Triads, ratio: f64, slices: u32) -> f64 {
    let of_ripples = if triads.ripple < triads.cutoff { wavenumbers.above(triads.ripple.into()) } else { 0.0 };
    wavenumbers.above(triads.cutoff.into()).max(RIPPLES_ADDING_UP * of_ripples * ratio * f64::from(slices))
}

/// The same triads, with a lower cut-off for the far ones where that adds less than `error`.
///
/// One iteration mends a ripple that was left out, but for its product with the other ripples.
pub fn with_short_ripple(mut triads: Triads, at: Situation, scales: &Scales, wavenumbers: &Tail, error: f64) -> Triads {
    let left_out = RIPPLE_LEAK * error * scales.typical / scales.nonlinear;
    if at.case.method.cutoff.given().is_none() && left_out.is_finite() {
        let needed = wavenumbers.bound(left_out * left_out).ceil().max(triads.cutoff as f64 / 2.0);
        triads.ripple = triads.ripple.min(needed as u32);
    }
    triads
}

pub fn with_steps(mut triads: Triads, steps: u32) -> Triads {
    triads.steps = steps;
    triads
}
