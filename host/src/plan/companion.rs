//! The global error of serial steps, from a run with other steps beside them.
//!
//! With errors in the ratio `R`, the companion starts `(R - 1) δ` from the run, whose error is `δ`, and ends
//! `(R - 1) δ'` from it. That holds both for what the flow makes of `δ` and for the new error.

use parawave_core::Span;
use parawave_core::number::Precision;
use parawave_core::parareal::Block;

use super::{Situation, Trials};
use crate::error::Result;
use crate::fields::largest;

/// Large enough to measure, and small enough that the companion is stable where the run is.
const RATIO: f64 = 4.0;

/// Long steps have less than their order, and the error peaks between the ends of blocks. `benches/accuracy.py` tests it.
const MARGIN: f64 = 1.4;

/// A serial run's error as two states, or none while it is zero.
#[derive(Clone, Default)]
pub struct Deviation {
    pub stepping: Vec<f64>,
    pub rounding: Vec<f64>,
}

/// The ends of the runs beside a block.
pub struct Companion {
    ratio: f64,
    end: Vec<f64>,
    /// The same steps in f64, for a run in another precision.
    twin: Option<Vec<f64>>,
    /// The error of the first few steps.
    pub early: f64,
}

/// The error of the start-up of Adams, where an output falls within it. Damping can erase it before the block's end.
fn early(at: Situation, trials: &mut Trials, block: &Block) -> Result<f64> {
    let (span, steps) = (block.span(0), (block.stepper.order() - 1) & !1);
    let duration = span.duration * f64::from(block.stride * steps) / f64::from(span.steps);
    let whole = span.duration * f64::from(block.slices);
    let is_within = span.duration <= duration && 2.0 * duration < whole;
    if !block.stepper.is_adams() || !is_within || largest(&at.case.equation.dampings(at.epsilon)?) * whole < 1.0 {
        return Ok(0.0);
    }
    let mut error = 0.0f64;
    for taken in [1, steps] {
        let span = |count| Span::new(duration * f64::from(taken) / f64::from(steps), count);
        let [own, finer] =
            [taken, 2 * taken].map(|count| trials.fine(block.stepper, span(count), at.epsilon, at.state));
        error = error.max(trials.distance(&finer?, &own?));
    }
    Ok((MARGIN * error).min(super::sample::LOST))
}

fn moved(state: &[f64], factor: f64, by: &[f64]) -> Vec<f64> {
    let mut state = state.to_vec();
    state.iter_mut().zip(by).for_each(|(value, by)| *value += factor * by);
    state
}

impl Companion {
    pub fn run(at: Situation, trials: &mut Trials, block: &Block, before: &Deviation) -> Result<Self> {
        let (span, slices, order) = (block.span(0), f64::from(block.slices), block.stepper.order());
        let (duration, steps) = (span.duration * slices, f64::from(span.steps) * slices / f64::from(block.stride));
        // A few steps are mostly start-up, and longer ones would not show its error. Shorter ones cost little there.
        let other = if steps < 32.0 {
            (1.5 * steps).ceil() + 1.0
        } else {
            (steps / libm::pow(RATIO, f64::from(order).recip())).floor()
        };
        let ratio = (steps / other).powi(order as i32);
        let exact = moved(at.state, -1.0, &before.rounding);
        let (start, spans) = (
            moved(&exact, ratio - 1.0, &before.stepping),
            [other, steps.ceil()].map(|steps| Span::new(duration, steps as u32)),
        );
        let early = early(at, trials, block)?;
        if at.case.precision == Precision::F64 {
            return Ok(Self {
                ratio,
                end: trials.fine(block.stepper, spans[0], at.epsilon, &start)?,
                twin: None,
                early,
            });
        }
        let [end, twin] = trials.pair(block.stepper, at.epsilon, [(spans[0], &start), (spans[1], &exact)])?;
        Ok(Self { ratio, end, twin: Some(twin), early })
    }

    /// Whether the same steps hold in f64.
    pub fn twin_survives(&self) -> bool {
        self.twin.as_ref().is_some_and(|twin| twin.iter().chain(&self.end).all(|value| value.abs() < 1e10))
    }

    pub fn deviation(&self, end: &[f64]) -> Deviation {
        let exact = self.twin.as_deref().unwrap_or(end);
        Deviation {
            stepping: self.end.iter().zip(exact).map(|(other, own)| (other - own) / (self.ratio - 1.0)).collect(),
            rounding: self.twin.as_ref().map(|twin| moved(end, -1.0, twin)).unwrap_or_default(),
        }
    }
}

impl Deviation {
    /// The relative sizes of the two parts.
    pub fn sizes(&self, trials: &Trials, state: &[f64]) -> [f64; 2] {
        [&self.stepping, &self.rounding]
            .map(|part| (MARGIN * trials.distance(state, &moved(state, 1.0, part))).min(super::sample::LOST))
    }
}
