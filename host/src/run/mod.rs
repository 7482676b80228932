//! A whole run: its blocks in turn, what is kept of them, and the report.

pub mod application;
mod between;
mod blocks;
#[cfg(feature = "boards")]
pub mod board;
mod checkpoint;
mod domain;
mod failure;
pub mod history;
mod invariants;
mod kept;
mod progress;
mod recorder;
mod report;
mod spool;
mod storage;
mod summary;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use kept::Kept;
pub use recorder::interrupt;
pub use summary::Summary;

use self::blocks::{Blocks, Step};
use self::checkpoint::Checkpoint;
use self::recorder::Recorder;
use crate::case::{Case, Options};
use crate::drivers::{self, Driver, World};
use crate::equation::{Models, stop};
use crate::error::{Result, ensure, input};
use crate::fields::{Edition, pool, words};
use crate::files::paths::{folder, partial_name};
use crate::files::read::State;
use crate::observer::Relay;
use crate::plan::Choices;

/// What a run is asked to do.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub models: &'a Models,
    pub options: &'a Options,
    pub state: Option<&'a State>,
}

/// A checkpoint's output, where it was or else beside the checkpoint.
fn recorded_output(saved: &Checkpoint, checkpoint: &Path) -> Option<PathBuf> {
    let recorded = Path::new(saved.output_path.as_ref()?);
    [folder(checkpoint).join(recorded.file_name()?), recorded.into()]
        .into_iter()
        .rev()
        .find(|path| path.exists() || partial_name(path).exists())
}

impl Request<'_> {
    /// The case, under the defaults of the checkpoint that it resumes.
    pub fn case(self, relay: &mut Relay) -> Result<Case> {
        ensure!(self.options.plan.is_none(), "--plan is for `run`, `verify` and `boards --build`");
        let mut options = self.options.clone();
        let path = self.options.checkpoint.as_deref().filter(|_| options.resume);
        // A fault in the file is reported once the paths are claimed.
        let saved = path.and_then(|path| Checkpoint::read(path).ok().flatten());
        if let Some(output) = saved
            .as_ref()
            .zip(path)
            .filter(|_| options.output.is_none())
            .and_then(|(saved, path)| recorded_output(saved, path))
        {
            relay.note(format!("the checkpoint's output, {}, is carried on", output.display()));
            options.output = Some(output);
        }
        let edition = saved.as_ref().map_or(Edition::Current, |saved| saved.edition);
        if edition == Edition::First {
            (options.plan_for, options.plan_with) = (None, None);
        }
        let mut case = Case::new(self.models, &options, self.state, edition, relay)?;
        if let Some(steps) = saved.and_then(|saved| saved.given_steps).filter(|&steps| steps > 0) {
            case.keep_steps(steps);
        }
        Ok(case)
    }

    /// Solves it on this machine's threads, on MPI ranks, or on the board that it names. Its outputs go into any `kept`, even if it fails.
    pub fn run(self, world: World, kept: Option<&mut Kept>, relay: &mut Relay) -> Result<Summary> {
        if let Some(path) = &self.options.plan {
            ensure!(world.size == 1, "--plan cannot be used under MPI");
            ensure!(
                self.options.board.is_none(),
                "a plan runs on a board under `parawave verify`, and not under `run`"
            );
            return application::replay(self, path, kept, relay);
        }
        if self.options.board.is_some() {
            ensure!(world.size == 1, "--board cannot be used under MPI");
            #[cfg(feature = "boards")]
            return board::run(self, kept, relay);
            #[cfg(not(feature = "boards"))]
            return Err(input!("--board needs the feature `boards`, which this build leaves out"));
        }
        let case = world.agree(self.case(relay))?;
        if world.size > 1 {
            let mut identity = checkpoint::identity(&case);
            identity.extend([
                ("t_end".into(), case.settings["t_end"].clone()),
                ("spread_nodes".into(), case.spreads_nodes.into()),
            ]);
            let all: Vec<_> = world
                .gather(&serde_json::Value::from(identity).to_string())
                .iter()
                .map(|text| serde_json::from_str(text).unwrap_or_default())
                .collect();
            if let Some((rank, difference)) =
                all.iter().enumerate().find_map(|(rank, own)| Some((rank, checkpoint::difference(own, &all[0])?)))
            {
                return Err(input!("rank {rank} was given another case than rank 0: {difference}"));
            }
        } else if case.spreads_nodes {
            relay.warn("--spread-nodes has no effect without MPI ranks");
        }
        execute(&case, world, None, kept, relay)
    }
}

/// Solves the blocks that are left, and adds up the time that goes on `recording` them.
fn advance(
    blocks: &mut Blocks,
    world: World,
    driver: &mut dyn Driver,
    recorder: &mut Recorder,
    recording: &mut Duration,
    relay: &mut Relay,
) -> Result<()> {
    let total = blocks.total();
    world.agree(recorder.check_stop())?;
    while blocks.done() < total {
        let step = blocks.solve(driver, &mut |warning| relay.warn(warning))?;
        let (mut recorded, mut is_whole) = (Ok(()), false);
        match step {
            Step::Restarted => {
                driver.restart();
                recorded = recorder.restart(blocks.progress(), relay);
            }
            solved => {
                is_whole = blocks.accept(driver, solved, &mut |slices, crossing, end| {
                    if recorded.is_ok() {
                        let began = Instant::now();
                        recorded = recorder.record(slices, crossing, end, relay);
                        *recording += began.elapsed();
                    }
                })?;
            }
        }
        let began = Instant::now();
        let recorded = recorded.and(recorder.check_stop());
        world
            .agree(recorded.and_then(|()| if is_whole { recorder.pass_block(|| blocks.progress()) } else { Ok(()) }))?;
        relay.observer.progress(blocks.done(), total);
        if blocks.done() < total && relay.observer.should_stop() {
            return Err(stop::interrupted());
        }
        *recording += began.elapsed();
    }
    Ok(())
}

/// Solves a case with the given driver, or else with the host's.
fn execute(
    case: &Case,
    world: World,
    driver: Option<&mut dyn Driver>,
    kept: Option<&mut Kept>,
    relay: &mut Relay,
) -> Result<Summary> {
    let (mut recorder, progress) = Recorder::start(case, world, kept, relay)?;
    let (threads, flag, began) = (case.hardware.threads, relay.observer.stop_flag(), Instant::now());
    let pool = world.agree(pool(threads, move || flag.iter().cloned().for_each(stop::watch)))?;
    let (mut blocks, mut host) = (Blocks::new(case, progress), drivers::on_host(case, threads, world));
    let driver = match driver {
        Some(driver) => driver,
        None => &mut *host,
    };
    let mut recording = Duration::ZERO;
    let solved =
        stop::stoppable(|| pool.install(|| advance(&mut blocks, world, driver, &mut recorder, &mut recording, relay)));
    // An observer that has seen enough ends the run, which has not failed.
    let solved = solved.or_else(|error| recorder.stopped_at.map(drop).ok_or(error));
    let tabulating = case.equation.typed().map_or(Duration::ZERO, |typed| typed.tabulating);
    let seconds = (tabulating + recorder.computing + began.elapsed() - recording).as_secs_f64();

    let (progress, lanes) = (blocks.progress(), driver.lanes());
    // The engines make room for the last output.
    drop((blocks, host));
    case.equation.typed().into_iter().for_each(|typed| typed.shelf.clear());
    let (last, Choices { ledger, recovery, .. }) = (words::view(case.precision, &progress.state), &progress.choices);
    if solved.is_ok() {
        ledger.warnings(case, recovery.phase).into_iter().for_each(|warning| relay.warn(warning));
        let of_the_mean = || invariants::warning_of_the_mean(case, progress.slices, &last);
        let of_the_mean = invariants::warning_of_the_mean(case, 0, &case.start).or_else(of_the_mean);
        let warnings =
            [invariants::warning_of_a_constraint(case, &last), of_the_mean, failure::warning_of_a_pulse(case)];
        warnings.into_iter().flatten().for_each(|warning| relay.warn(warning));
    }
    let summary = Summary::new(case, &progress, seconds, [world.size, threads, lanes]);
    let released = recorder.release(relay);
    let finished = solved.and_then(|()| world.agree(released.and_then(|()| recorder.finish(&last, &summary, relay))));
    recorder.close(finished, summary, relay)
}
