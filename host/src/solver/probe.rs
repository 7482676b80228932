//! Trial solves that choices rest on. They are in f64 on every machine, so the choices are the same everywhere.

use parawave_core::coarse::Coarse;
use parawave_core::engine::{Flow, Tables};
use parawave_core::{Grid, Span, Stepper};

use super::worker::Worker;
use super::{Blueprint, sharers};
use crate::Transform;
use crate::case::Case;
use crate::error::Result;

pub struct Probe {
    worker: Worker<f64>,
    grid: Grid,
    /// Evaluations of `N` so far.
    pub evaluations: u64,
}

impl Probe {
    pub fn new(case: &Case, threads: usize) -> Result<Self> {
        let threads = threads.min(sharers(case.physics.grid));
        let blueprint = Blueprint { transform: Transform::Native, threads, ..case.blueprint() };
        let mut worker = Worker::new(case.equation.engines, blueprint)?;
        worker.kernels.share(threads);
        Ok(Self { worker, grid: case.physics.grid, evaluations: 0 })
    }

    pub fn fine(&mut self, stepper: Stepper, span: Span, epsilon: f64, start: &[f64]) -> Result<Vec<f64>> {
        let mut states = start.to_vec();
        for batch in states.chunks_mut(self.worker.buffer.len()) {
            self.worker.kernels.step(Tables::Fine, stepper, span, epsilon, batch)?;
        }
        self.evaluations +=
            (start.len() / self.worker.kernels.state_len()) as u64 * u64::from(span.steps) * stepper.evaluations();
        Ok(states)
    }

    pub fn coarse(&mut self, coarse: Coarse, slice: f64, epsilon: f64, start: &[f64]) -> Result<Vec<f64>> {
        let mut state = start.to_vec();
        self.worker.make_room_for(Some(coarse))?;
        self.worker.propagator.propagate(&mut *self.worker.kernels, &coarse, slice, epsilon, &mut state)?;
        self.evaluations += coarse.evaluations();
        Ok(state)
    }

    /// `W(time)` of a state.
    pub fn waves(&mut self, time: f64, epsilon: f64, start: &[f64]) -> Result<Vec<f64>> {
        let mut state = start.to_vec();
        self.worker.kernels.flow(Flow::new(time, 0.0, epsilon), &mut state)?;
        Ok(state)
    }

    /// The relative distance, which is infinite if either state is lost.
    pub fn distance(&self, truth: &[f64], trial: &[f64]) -> f64 {
        Some(self.grid.distance(truth, trial)).filter(|distance| !distance.is_nan()).unwrap_or(f64::INFINITY)
    }
}
