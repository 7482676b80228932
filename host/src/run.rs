//! A whole run: the case, the march through its blocks, and what is kept of it.

use std::time::{Duration, Instant};

use crate::case::{Case, Options};
use crate::equation::Models;
use crate::error::{Result, ensure, system};
use crate::recorder::Recorder;
use crate::solver::{Driver, March, Threads, World, state, with_scalar};
use crate::{Summary, board};

/// Is told how a run is going. `()` ignores it all.
pub trait Observer: Send {
    /// Something that the user should know of.
    fn warning(&mut self, _message: &str) {}

    /// A line of a board's log, or of its build.
    fn log(&mut self, _source: &str, _line: &str) {}

    /// `done` of the `total` slices are finished.
    fn progress(&mut self, _done: u64, _total: u64) {}

    /// Whether [`state`](Self::state) should be called. Each call costs a transform.
    fn wants_states(&self) -> bool {
        false
    }

    /// The fields at the start and at each slice end, indexed `[field][y][x]`.
    fn state(&mut self, _time: f64, _values: &[f64]) {}
}

impl Observer for () {}

/// Keeps every time and state.
impl Observer for Vec<(f64, Vec<f64>)> {
    fn wants_states(&self) -> bool {
        true
    }

    fn state(&mut self, time: f64, values: &[f64]) {
        self.push((time, values.to_vec()));
    }
}

/// Does what `parawave run` does with these options, on this machine's threads or on the board that they name.
pub fn run(models: &Models, options: &Options, observer: &mut dyn Observer) -> Result<Summary> {
    run_among(World::ALONE, models, options, observer)
}

pub(crate) fn run_among(
    world: World,
    models: &Models,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Summary> {
    if options.board.is_some() {
        ensure!(world.size == 1, "--board cannot be used under MPI");
        return board::run(models, options, observer);
    }
    let case = world.agree(Case::new(models, options, &mut |warning| observer.warning(&warning)))?;
    execute(&case, world, None, observer)
}

/// Solves a case with the given driver, or else with threads.
pub(crate) fn execute(
    case: &Case,
    world: World,
    driver: Option<&mut dyn Driver>,
    observer: &mut dyn Observer,
) -> Result<Summary> {
    let (recorder, progress) = Recorder::start(case, world, observer)?;
    let threads = case.threads();
    let began = Instant::now();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let pool =
        world.agree(pool.map_err(|error| system!("cannot start {threads} threads ({error}): lower --threads")))?;
    let mut march = March::new(case, threads, progress);
    let (mut recording, mut lanes) = (Duration::ZERO, 1);
    let mut solve = |driver: &mut dyn Driver| {
        lanes = driver.lanes();
        while march.progress.slices < case.timeline.slices() {
            let solved = march.solve(driver, &mut |warning| observer.warning(&warning))?;
            let mut recorded = Ok(());
            let is_whole = march.accept(driver, solved, &mut |slices, end| {
                if recorder.wants(slices, observer) && recorded.is_ok() {
                    let began = Instant::now();
                    recorded = recorder.record(slices, &state::decode(case.precision, end), observer);
                    recording += began.elapsed();
                }
            })?;
            let began = Instant::now();
            world
                .agree(recorded.and_then(|()| if is_whole { recorder.pass_block(&march.progress) } else { Ok(()) }))?;
            observer.progress(march.progress.slices, case.timeline.slices());
            recording += began.elapsed();
        }
        Ok(())
    };
    let solved = pool.install(|| match driver {
        Some(driver) => solve(driver),
        None => with_scalar!(case.precision, solve(&mut world.agree(Threads::<S>::new(case, threads, world))?)),
    });
    let seconds = (began.elapsed() - recording).as_secs_f64();
    let mut summary = Summary::new(case, &march.progress, seconds, [world.size, threads, lanes]);
    match solved.and_then(|()| world.agree(recorder.finish(&march.progress, &summary))) {
        Ok(()) => Ok(summary),
        Err(error) => {
            summary.converged = false;
            Err(error.with_notes(&recorder.abandon()).with_report(&summary))
        }
    }
}
