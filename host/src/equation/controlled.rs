//! An engine whose steps give their own error, with its number format hidden.

use parawave_core::Stepper;
use parawave_core::engine::{Flow, Origin, Stepwise};
use parawave_core::number::Precision;

use super::{Equation, Hardware, Moment, Scalar, Stage, Worker};
use crate::error::Result;
use crate::fields::words::with_scalar;

/// [`Stepwise`], with states in f64. Each holds a state of the engine's own format exactly.
pub trait Controlled: Send {
    fn begin(&mut self, stepper: Stepper, step: f64, at: Moment, state: &[f64], origin: Origin) -> Result<()>;
    fn advance(&mut self, steps: u32, ends_slice: bool, state: &mut [f64], error: &mut [f64]) -> Result<()>;
    fn lower_error(&mut self, error: &mut [f64]) -> Result<()>;
    fn rate(&mut self, at: Moment, state: &[f64]) -> Result<Vec<f64>>;
    /// The state after its waves alone have run for a time.
    fn turn(&mut self, time: f64, epsilon: f64, state: &[f64]) -> Result<Vec<f64>>;
    /// The evaluations of `N` since this was last called.
    fn take_evaluations(&mut self) -> u64;
}

pub fn controlled(equation: &Equation, hardware: Hardware, precision: Precision) -> Box<dyn Controlled> {
    with_scalar!(
        precision,
        Box::new(Engine::<S> {
            worker: Worker::estimating(equation, hardware),
            threads: hardware.threads,
            // An exponential stepper selects the engine that has every stepper.
            stage: Stage { is_mixed: precision == Precision::Mixed, ..Stage::new(Stepper::Etdrk4, 1.0) },
            state: Vec::new(),
            error: Vec::new(),
            evaluations: 0,
        })
    )
}

struct Engine<S> {
    worker: Worker<S>,
    threads: usize,
    stage: Stage,
    state: Vec<S>,
    error: Vec<S>,
    evaluations: u64,
}

fn widen<S: Scalar>(values: &[S], wide: &mut [f64]) {
    wide.iter_mut().zip(values).for_each(|(wide, value)| *wide = value.to_f64());
}

impl<S: Scalar> Engine<S> {
    fn load(&mut self, at: Moment, state: &[f64]) {
        self.stage.epsilon = at.epsilon;
        self.stage.clock = at.clock;
        self.state.clear();
        self.state.extend(state.iter().map(|&value| S::from_f64(value)));
        self.error.resize(state.len(), S::ZERO);
    }

    /// Does work on the engine, the state and the error, and counts its evaluations.
    fn with(
        &mut self,
        work: impl FnOnce(&mut dyn Stepwise<S>, &mut [S], &mut [S]) -> Result<(), parawave_core::Error>,
    ) -> Result<()> {
        let kernels = self.worker.kernels(self.stage)?;
        let before = kernels.evaluations();
        kernels.share(self.threads);
        work(kernels.stepwise().ok_or(parawave_core::Error::Order)?, &mut self.state, &mut self.error)?;
        self.evaluations += kernels.evaluations() - before;
        Ok(())
    }
}

impl<S: Scalar> Controlled for Engine<S> {
    fn begin(&mut self, stepper: Stepper, step: f64, at: Moment, state: &[f64], origin: Origin) -> Result<()> {
        self.load(at, state);
        self.with(|engine, state, _| engine.begin(stepper, step, at.epsilon, state, origin))
    }

    fn advance(&mut self, steps: u32, ends_slice: bool, state: &mut [f64], error: &mut [f64]) -> Result<()> {
        self.with(|engine, state, error| engine.advance(steps, ends_slice, state, error))?;
        widen(&self.state, state);
        widen(&self.error, error);
        Ok(())
    }

    fn lower_error(&mut self, error: &mut [f64]) -> Result<()> {
        self.with(|engine, _, error| engine.lower_error(error))?;
        widen(&self.error, error);
        Ok(())
    }

    fn rate(&mut self, at: Moment, state: &[f64]) -> Result<Vec<f64>> {
        self.load(at, state);
        self.with(|engine, state, _| engine.rate(state))?;
        Ok(self.state.iter().map(|value| value.to_f64()).collect())
    }

    fn turn(&mut self, time: f64, epsilon: f64, state: &[f64]) -> Result<Vec<f64>> {
        self.load(Moment { epsilon, clock: None }, state);
        self.worker.kernels(self.stage)?.flow(Flow::new(time, 0.0, epsilon), &mut self.state)?;
        Ok(self.state.iter().map(|value| value.to_f64()).collect())
    }

    fn take_evaluations(&mut self) -> u64 {
        std::mem::take(&mut self.evaluations)
    }
}
