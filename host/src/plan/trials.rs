//! Trial solves that choices rest on. They have the same bits on every machine, so the choices are the same everywhere.

use parawave_core::coarse::Coarse;
use parawave_core::engine::{Flow, Tables};
use parawave_core::{Grid, Span, Stepper};

use super::{Leg, follow};
use crate::case::Case;
use crate::equation::{Coarsener, Hardware, Moment, Simd, Stage, Transform, Worker};
use crate::error::Result;
use crate::fields::{collect, sums};

/// A worker for each kind of engine, so that taking turns rebuilds neither.
pub(super) struct Workers([Worker<f64>; 2]);

impl Workers {
    pub fn fine(&mut self, stepper: Stepper, span: Span, at: Moment, start: &[f64]) -> Result<Vec<f64>> {
        carried(&mut self.0[usize::from(stepper.is_modal())], Stage::at(stepper, at), span, start)
    }
}

/// Each of the states in `start` at the end of a span.
fn carried(worker: &mut Worker<f64>, stage: Stage, span: Span, start: &[f64]) -> Result<Vec<f64>> {
    let mut states = collect(start.iter().copied());
    worker.for_a_trial(stage, Some(span.step()), |kernels| {
        let mut batches = states.chunks_mut(kernels.width() * kernels.state_len());
        Ok(batches.try_for_each(|batch| kernels.step(Tables::Fine, stage.stepper, span, stage.epsilon, batch))?)
    })?;
    Ok(states)
}

/// How much larger a relative error can look in an output's units. Where those differ from field to field, the size of
/// the state rises and falls with the waves, and the error's peak is near the geometric mean of the two extremes.
pub fn spread(case: &Case) -> f64 {
    let least = case.scales.iter().fold(f64::MAX, |least, scale| least.min(scale.abs()));
    (crate::fields::largest(&case.scales) / least).sqrt()
}

/// All that trials so far have left behind, apart from their engines.
#[derive(Clone, Copy)]
pub struct Tally(Stepper, [u64; 2]);

pub struct Trials {
    threads: [Workers; 2],
    mixed: Worker<f64>,
    coarsener: Coarsener<f64>,
    grid: Grid,
    len: usize,
    /// Whether each trial has several threads or ranks.
    is_shared: bool,
    /// The case's [`spread`].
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
        // On a large grid, the threads share each trial's steps, so that one engine serves.
        let threads = if case.equation.is_large() { case.hardware.threads } else { 1 };
        let hardware = Hardware { simd, transform: Transform::Native, threads }.for_one_step(case.grid());
        let workers = || Workers([(); 2].map(|()| Worker::new(&case.equation, hardware)));
        let (coarsener, stepper) = (Coarsener::new(&case.equation, hardware.simd), case.timeline.stepper);
        Self {
            threads: [workers(), workers()],
            mixed: Worker::new(&case.equation, hardware),
            coarsener,
            grid: case.grid(),
            len: case.start.len(),
            is_shared: hardware.threads > 1 || case.grid().is_slab(),
            spread: spread(case),
            stepper,
            evaluations: 0,
            for_precision: 0,
        }
    }

    pub fn tally(&self) -> Tally {
        Tally(self.stepper, [self.evaluations, self.for_precision])
    }

    pub fn set_tally(&mut self, tally: Tally) {
        Tally(self.stepper, [self.evaluations, self.for_precision]) = tally;
    }

    /// Carries each of the states in `start` across a span.
    pub fn fine(&mut self, stepper: Stepper, span: Span, at: Moment, start: &[f64]) -> Result<Vec<f64>> {
        self.evaluations += (start.len() / self.len) as u64 * stepper.work(span.steps.into());
        self.stepper = stepper;
        self.threads[0].fine(stepper, span, at, start)
    }

    /// The end of one step in f64, and in mixed precision.
    pub fn both_ways(&mut self, stepper: Stepper, step: f64, at: Moment, start: &[f64]) -> Result<[Vec<f64>; 2]> {
        let (stage, span) = (Stage { is_mixed: true, ..Stage::at(stepper, at) }, Span::new(step, 1));
        self.for_precision += 2 * stepper.work(1);
        let mixed = carried(&mut self.mixed, stage, span, start)?;
        Ok([self.threads[0].fine(stepper, span, at, start)?, mixed])
    }

    /// The end of a span, in the precision of the stage.
    pub fn like_the_run(&mut self, stage: Stage, span: Span, start: &[f64]) -> Result<Vec<f64>> {
        self.evaluations += stage.stepper.work(span.steps.into());
        carried(&mut self.mixed, stage, span, start)
    }

    /// Two fine solves.
    pub fn pair(&mut self, stepper: Stepper, at: Moment, solves: [(Span, &[f64]); 2]) -> Result<[Vec<f64>; 2]> {
        let work = solves.iter().map(|(span, _)| stepper.work(span.steps.into())).sum();
        self.side_by_side(stepper, work, solves, |workers, (span, start)| workers.fine(stepper, span, at, start))
    }

    /// Solves two tasks, on two threads if their `work` in evaluations is worth waking one for.
    pub(super) fn side_by_side<T: Send, R: Send>(
        &mut self,
        stepper: Stepper,
        work: u64,
        [first, second]: [T; 2],
        solve: impl Fn(&mut Workers, T) -> Result<R> + Sync,
    ) -> Result<[R; 2]> {
        (self.evaluations, self.stepper) = (self.evaluations + work, stepper);
        let [one, other] = &mut self.threads;
        if self.is_shared || work * (self.len as u64) < 1 << 13 || rayon::current_thread_index().is_none() {
            return Ok([solve(one, first)?, solve(one, second)?]);
        }
        let ends = rayon::join(|| solve(one, second), || solve(other, first));
        Ok([ends.1?, ends.0?])
    }

    /// The slice ends of some legs, in f64.
    pub fn follow(&mut self, legs: &[Leg], start: Vec<f64>) -> Result<Vec<Vec<f64>>> {
        let is_modal = legs.iter().any(|leg| leg.block.stepper.is_modal());
        self.evaluations += legs.iter().map(Leg::work).sum::<u64>();
        follow(&mut self.threads[0].0[usize::from(is_modal)], 1, legs.iter().map(|leg| leg.with_mixing(false)), start)
    }

    pub fn coarse(&mut self, coarse: Coarse, slice: f64, at: Moment, start: &[f64]) -> Result<Vec<f64>> {
        let (stage, mut state) = (Stage { coarse: Some(coarse), ..Stage::at(self.stepper, at) }, start.to_vec());
        self.threads[0].0[usize::from(self.stepper.is_modal())].briefly(stage, |kernels| {
            self.coarsener.propagate((kernels, stage), &mut state, |kernels, propagator, state| {
                propagator.propagate(kernels, &coarse, slice, at.epsilon, state)
            })
        })?;
        self.evaluations += coarse.evaluations();
        Ok(state)
    }

    /// The linear flow of a state.
    pub fn flow(&mut self, waves: f64, damping: f64, epsilon: f64, start: &[f64]) -> Result<Vec<f64>> {
        let (stage, mut state) = (Stage::new(self.stepper, epsilon), start.to_vec());
        self.threads[0].0[usize::from(self.stepper.is_modal())]
            .for_a_trial(stage, None, |kernels| Ok(kernels.flow(Flow::new(waves, damping, epsilon), &mut state)?))?;
        Ok(state)
    }

    /// The relative distance as outputs show it, which is infinite if either state is lost.
    pub fn distance(&self, truth: &[f64], trial: &[f64]) -> f64 {
        let distance = self.spread * sums::distance(self.grid, truth, trial);
        if distance.is_nan() { f64::INFINITY } else { distance }
    }
}
