//! Trial solves that choices rest on. They have the same bits on every machine, so the choices are the same everywhere.

use parawave_core::coarse::Coarse;
use parawave_core::engine::{Flow, Tables};
use parawave_core::{Grid, Span, Stepper};

use super::{Leg, follow};
use crate::case::Case;
use crate::equation::{Coarsener, Hardware, Simd, Stage, Transform, Worker};
use crate::error::Result;

/// A worker for each kind of engine, so that taking turns rebuilds neither.
struct Workers([Worker<f64>; 2]);

impl Workers {
    fn fine(&mut self, stepper: Stepper, span: Span, epsilon: f64, start: &[f64]) -> Result<Vec<f64>> {
        let kernels = self.0[usize::from(stepper.is_modal())].kernels(Stage::new(stepper, epsilon))?;
        let mut states = start.to_vec();
        for batch in states.chunks_mut(kernels.width() * kernels.state_len()) {
            kernels.step(Tables::Fine, stepper, span, epsilon, batch)?;
        }
        Ok(states)
    }
}

pub struct Trials {
    threads: [Workers; 2],
    mixed: Worker<f64>,
    coarsener: Coarsener<f64>,
    grid: Grid,
    len: usize,
    /// How much larger a relative error can look in an output's units. Where those differ from field to field, the size of
    /// the state rises and falls with the waves, and the error's peak is near the geometric mean of the two extremes.
    pub spread: f64,
    /// The latest fine stepper. Its engine serves for the coarse slices too.
    stepper: Stepper,
    /// Evaluations of `N` so far, and apart from them those that serve the choice of the precision.
    pub evaluations: u64,
    pub for_precision: u64,
}

impl Trials {
    pub fn new(case: &Case) -> Self {
        // One state in 1-D has no use for the widest vectors, whose engine would take as long again to build.
        let is_wasted = case.hardware.simd == Simd::Auto && case.grid().dims() < 2;
        let simd = if is_wasted { Simd::Narrow } else { case.hardware.simd };
        let hardware = Hardware { simd, transform: Transform::Native, threads: 1 };
        let workers = || Workers([(); 2].map(|()| Worker::new(&case.equation, hardware)));
        let (coarsener, stepper) = (Coarsener::new(&case.equation, hardware.simd), case.timeline.stepper);
        Self {
            threads: [workers(), workers()],
            mixed: Worker::new(&case.equation, hardware),
            coarsener,
            grid: case.grid(),
            len: case.start.len(),
            spread: (crate::fields::largest(&case.scales)
                / case.scales.iter().fold(f64::MAX, |least, scale| least.min(scale.abs())))
            .sqrt(),
            stepper,
            evaluations: 0,
            for_precision: 0,
        }
    }

    /// Carries each of the states in `start` across a span.
    pub fn fine(&mut self, stepper: Stepper, span: Span, epsilon: f64, start: &[f64]) -> Result<Vec<f64>> {
        self.evaluations += (start.len() / self.len) as u64 * stepper.work(span.steps.into());
        self.stepper = stepper;
        self.threads[0].fine(stepper, span, epsilon, start)
    }

    /// The end of one step in f64, and in mixed precision.
    pub fn both_ways(&mut self, stepper: Stepper, step: f64, epsilon: f64, start: &[f64]) -> Result<[Vec<f64>; 2]> {
        let (stage, span) = (Stage { is_mixed: true, ..Stage::new(stepper, epsilon) }, Span::new(step, 1));
        self.for_precision += 2 * stepper.work(1);
        let mut mixed = start.to_vec();
        self.mixed.kernels(stage)?.step(Tables::Fine, stepper, span, epsilon, &mut mixed)?;
        Ok([self.threads[0].fine(stepper, span, epsilon, start)?, mixed])
    }

    /// Two fine solves, side by side if they are long enough to be worth waking a thread for.
    pub fn pair(
        &mut self,
        stepper: Stepper,
        epsilon: f64,
        [first, second]: [(Span, &[f64]); 2],
    ) -> Result<[Vec<f64>; 2]> {
        let work = stepper.work(first.0.steps.into()) + stepper.work(second.0.steps.into());
        if work * (self.len as u64) < 1 << 13 || rayon::current_thread_index().is_none() {
            return Ok([
                self.fine(stepper, first.0, epsilon, first.1)?,
                self.fine(stepper, second.0, epsilon, second.1)?,
            ]);
        }
        (self.evaluations, self.stepper) = (self.evaluations + work, stepper);
        let [one, other] = &mut self.threads;
        let ends = rayon::join(
            || one.fine(stepper, second.0, epsilon, second.1),
            || other.fine(stepper, first.0, epsilon, first.1),
        );
        Ok([ends.1?, ends.0?])
    }

    /// The slice ends of some legs, in f64.
    pub fn follow(&mut self, legs: &[Leg], start: &[f64]) -> Result<Vec<Vec<f64>>> {
        let is_modal = legs.iter().any(|leg| leg.block.stepper.is_modal());
        self.evaluations += legs.iter().map(Leg::work).sum::<u64>();
        follow(&mut self.threads[0].0[usize::from(is_modal)], 1, legs.iter().map(|leg| leg.with_mixing(false)), start)
    }

    pub fn coarse(&mut self, coarse: Coarse, slice: f64, epsilon: f64, start: &[f64]) -> Result<Vec<f64>> {
        let (stage, mut state) = (Stage { coarse: Some(coarse), ..Stage::new(self.stepper, epsilon) }, start.to_vec());
        let kernels = self.threads[0].0[usize::from(self.stepper.is_modal())].kernels(stage)?;
        self.coarsener.propagator(kernels, stage)?.propagate(kernels, &coarse, slice, epsilon, &mut state)?;
        self.evaluations += coarse.evaluations();
        Ok(state)
    }

    /// The linear flow of a state.
    pub fn flow(&mut self, waves: f64, damping: f64, epsilon: f64, start: &[f64]) -> Result<Vec<f64>> {
        let (stage, mut state) = (Stage::new(self.stepper, epsilon), start.to_vec());
        self.threads[0].0[usize::from(self.stepper.is_modal())]
            .kernels(stage)?
            .flow(Flow::new(waves, damping, epsilon), &mut state)?;
        Ok(state)
    }

    /// The relative distance as outputs show it, which is infinite if either state is lost.
    pub fn distance(&self, truth: &[f64], trial: &[f64]) -> f64 {
        let distance = self.spread * self.grid.distance(truth, trial);
        if distance.is_nan() { f64::INFINITY } else { distance }
    }
}
