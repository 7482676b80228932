//! The cut-offs and the steps of `triads`, and what to expect of them.

use parawave_core::coarse::{Coarse, Interactions, NormalForm, Triads};
use parawave_core::{Span, Stepper};

use super::cost::{Machine, TABULATING};
use super::sample::Growth;
use super::scales::Tail;
use super::{Scales, Situation, Trials};
use crate::error::{Result, ensure};
use crate::fields::Heap;

/// The most bytes of a table.
const MOST_BYTES: f64 = (64 << 20) as f64;
/// The flow will spread beyond the modes that hold its energy now.
const HEADROOM: f64 = 1.3;
/// The coarse error, over `ρ T` times the size of the ripple. `benches/constants.py` measures it.
const DRIFT: f64 = 0.15;

pub fn is_possible(at: Situation) -> Result<bool> {
    Ok(Interactions::is_quadratic(&*at.case.equation.system(at.epsilon)?, &mut Heap)?)
}

/// The table that suits a state.
#[derive(Clone, Copy)]
pub struct Table {
    pub triads: Triads,
    /// The cost of a slice, and of building it.
    pub slice: f64,
    pub building: f64,
    bytes: f64,
    /// The relative size of the modes that it leaves out.
    pub left_out: f64,
}

/// The coarse error in a unit of time. It is of second order in the ripple, whose largest terms are the slowest far triads.
pub fn drift(at: Situation, scales: &Scales) -> f64 {
    let slowest = f64::max(0.1 * scales.typical, at.case.method.theta / at.case.timeline.slice);
    DRIFT * scales.nonlinear * scales.nonlinear / slowest
}

impl Table {
    /// One that leaves out no more than `error` of the state, and whose ripple leaves out no more than `ripple` of it.
    pub fn new(at: Situation, scales: &Scales, wavenumbers: &Tail, [error, ripple]: [f64; 2]) -> Self {
        let (case, method, machine, slice) = (at.case, &at.case.method, Machine::new(at.case), at.case.timeline.slice);
        let top = wavenumbers.bound(-1.0).ceil();
        let cutoff = method.cutoff.or((HEADROOM * wavenumbers.bound(error * error) + 1.0).min(top) as u32);
        // Near triads turn by up to θ in a slice. They are many once that is more than the typical wave does.
        let reach = method.theta / slice / scales.typical;
        let steps = (5.0 * scales.nonlinear * slice).max(if reach > 1.0 {
            4.0
        } else if reach > 0.01 {
            2.0
        } else {
            1.0
        });
        let mut triads = Triads::new(
            cutoff,
            method.theta * at.epsilon.abs() / slice,
            method.substeps.or(steps.ceil().min(1e3) as u32),
        );
        if method.cutoff.given().is_none() {
            triads.ripple = cutoff.min(wavenumbers.bound(ripple * ripple).ceil() as u32 + 1);
        }
        // About half of the pairs of modes have their sum within a cut-off.
        let all = |cutoff: u32| {
            0.5 * (case.scales.len() as f64).powi(3) * (wavenumbers.count_within(cutoff.into()) as f64).powi(2)
        };
        let (near, far) = (all(cutoff) * (0.04 + 0.15 * reach).min(1.0), all(triads.ripple));
        let turning = 12.0 * (case.scales.len() * wavenumbers.count_within(cutoff.into())) as f64;
        Self {
            triads,
            slice: machine.coarse(Coarse::Triads(triads))
                + machine.terms(2.0 * far + f64::from(triads.steps) * (4.0 * near + turning)),
            building: machine.terms(TABULATING * (all(cutoff) + far)),
            bytes: (near + far).min(all(cutoff)) * NormalForm::<f64, Heap>::TERM as f64,
            left_out: wavenumbers.above(cutoff.into()),
        }
    }

    /// For Parareal to a tolerance. A term that is missing from the ripple costs its square, as any coarse error does.
    pub fn for_tolerance(at: Situation, scales: &Scales, wavenumbers: &Tail, tolerance: f64) -> Self {
        let ripple = scales.nonlinear / scales.typical;
        Self::new(at, scales, wavenumbers, [tolerance, (tolerance / (40.0 * ripple * ripple)).clamp(tolerance, 1e-2)])
    }

    pub fn fits(&self) -> bool {
        self.bytes <= MOST_BYTES
    }

    /// The same, with the highest cut-off that fits unless the user gave one.
    pub fn shrunk(mut self, at: Situation, scales: &Scales, wavenumbers: &Tail) -> Result<Self> {
        let mut error = self.left_out.max(1e-12);
        while !self.fits() && error < 1.0 {
            error *= 2.0;
            self = Self::new(at, scales, wavenumbers, [error; 2]);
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
pub fn residual(
    at: Situation,
    trials: &mut Trials,
    scales: &Scales,
    triads: Triads,
    stepper: Stepper,
) -> Result<Growth> {
    let slice = at.case.timeline.slice.min(at.case.timeline.duration);
    let mut through =
        |time: f64, steps: u32| trials.coarse(Coarse::Triads(with_steps(triads, steps)), time, at.epsilon, at.state);
    let time = slice.min(60.0 / scales.typical);
    let [own, finer, brief] =
        [through(slice, triads.steps)?, through(slice, 2 * triads.steps)?, through(time, triads.steps)?];
    let steps = (time * scales.fastest / 0.25).clamp(8.0, 4000.0) as u32;
    let fine = trials.fine(stepper, Span::new(time, steps), at.epsilon, at.state)?;
    let (stepping, averaging) = (trials.distance(&finer, &own) / slice, trials.distance(&fine, &brief) / time);
    Ok(Growth { offset: 0.0, rate: (stepping + (2.0 * averaging).max(drift(at, scales))).min(super::sample::LOST) })
}

pub fn with_steps(mut triads: Triads, steps: u32) -> Triads {
    triads.steps = steps;
    triads
}
