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
    /// Lets others have a large grid's engine. The next steps must begin afresh.
    fn shelve(&mut self);
}

pub fn controlled(equation: &Equation, hardware: Hardware, precision: Precision) -> Box<dyn Controlled> {
    with_scalar!(
        precision,
        Box::new(Engine::<S> {
            worker: Worker::estimating(equation, hardware),
            threads: hardware.threads,
            // An exponential stepper selects the engine that has every stepper.
            stage: Stage { is_mixed: precision == Precision::Mixed, ..Stage::new(Stepper::Etdrk4, 1.0) },
            evaluations: 0,
        })
    )
}

struct Engine<S> {
    worker: Worker<S>,
    threads: usize,
    stage: Stage,
    evaluations: u64,
}

impl<S: Scalar> Engine<S> {
    fn move_to(&mut self, at: Moment) {
        self.stage.epsilon = at.epsilon;
        self.stage.clock = at.clock;
    }

    /// Does work on the engine, and counts its evaluations.
    fn with(&mut self, work: impl FnOnce(&mut dyn Stepwise<S>) -> Result<(), parawave_core::Error>) -> Result<()> {
        let kernels = self.worker.kernels(self.stage)?;
        let before = kernels.evaluations();
        kernels.share(self.threads);
        work(kernels.stepwise().ok_or(parawave_core::Error::Order)?)?;
        self.evaluations += kernels.evaluations() - before;
        Ok(())
    }
}

impl<S: Scalar> Controlled for Engine<S> {
    fn begin(&mut self, stepper: Stepper, step: f64, at: Moment, state: &[f64], origin: Origin) -> Result<()> {
        self.move_to(at);
        self.with(|engine| engine.begin(stepper, step, at.epsilon, &S::narrowed(state), origin))
    }

    fn advance(&mut self, steps: u32, ends_slice: bool, state: &mut [f64], error: &mut [f64]) -> Result<()> {
        self.with(|engine| {
            S::work_on(state, |state| S::work_on(error, |error| engine.advance(steps, ends_slice, state, error)))
        })
    }

    fn lower_error(&mut self, error: &mut [f64]) -> Result<()> {
        self.with(|engine| S::work_on(error, |error| engine.lower_error(error)))
    }

    fn rate(&mut self, at: Moment, state: &[f64]) -> Result<Vec<f64>> {
        self.move_to(at);
        let mut rate = state.to_vec();
        self.with(|engine| S::work_on(&mut rate, |state| engine.rate(state)))?;
        Ok(rate)
    }

    fn turn(&mut self, time: f64, epsilon: f64, state: &[f64]) -> Result<Vec<f64>> {
        self.move_to(Moment { epsilon, clock: None });
        let (kernels, mut turned) = (self.worker.kernels(self.stage)?, state.to_vec());
        S::work_on(&mut turned, |state| kernels.flow(Flow::new(time, 0.0, epsilon), state))?;
        Ok(turned)
    }

    fn take_evaluations(&mut self) -> u64 {
        std::mem::take(&mut self.evaluations)
    }

    fn shelve(&mut self) {
        self.worker.shelve();
    }
}
