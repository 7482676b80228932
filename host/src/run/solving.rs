//! One case from its first block to its report.

use std::time::{Duration, Instant};

use super::blocks::{Blocks, Step};
use super::progress::Progress;
use super::recorder::{Ending, Recorder};
use super::{Kept, Summary, failure, invariants};
use crate::case::Case;
use crate::drivers::{self, Driver, World};
use crate::equation::stop;
use crate::error::{ErrorKind, Result};
use crate::fields::{pool, words};
use crate::observer::Relay;
use crate::plan::Choices;

pub struct Run<'a> {
    case: &'a Case,
    world: World,
    pub blocks: Blocks<'a>,
    recorder: Recorder<'a>,
    began: Instant,
    /// The time that has gone on recording the blocks.
    recording: Stopwatch,
}

/// The sum of some times. A member has none, since its ensemble is timed as a whole and its blocks can be very short.
struct Stopwatch(Option<Duration>);

impl Stopwatch {
    fn time<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let Some(sum) = &mut self.0 else { return work() };
        let began = Instant::now();
        let result = work();
        *sum += began.elapsed();
        result
    }
}

impl<'a> Run<'a> {
    pub fn new(case: &'a Case, world: World, recorder: Recorder<'a>, progress: Progress) -> Self {
        let (began, recording) = (Instant::now(), Stopwatch((!case.is_member).then_some(Duration::ZERO)));
        Self { case, world, blocks: Blocks::new(case, progress), recorder, began, recording }
    }

    pub fn is_over(&self) -> bool {
        self.blocks.done() >= self.blocks.total()
    }

    /// Solves and records the next block.
    pub fn step(&mut self, driver: &mut dyn Driver, relay: &mut Relay) -> Result<()> {
        self.world.together(|| self.solve_and_record(driver, relay))?;
        let (done, total) = (self.blocks.done(), self.blocks.total());
        self.recording.time(|| {
            relay.observer.progress(done, total);
            if done < total && relay.observer.should_stop() { Err(stop::interrupted()) } else { Ok(()) }
        })
    }

    fn solve_and_record(&mut self, driver: &mut dyn Driver, relay: &mut Relay) -> Result<()> {
        let Self { case, world, blocks, recorder, recording, .. } = self;
        let (mut recorded, mut is_whole) = (Ok(()), false);
        let solved = blocks.solve(driver, &mut |warning| relay.warn(warning));
        // Memory can run out on one rank alone, while those that share the slices wait for it.
        let is_own_failure = solved.as_ref().is_err_and(|error| error.kind() == ErrorKind::System);
        match if is_own_failure { world.alike_in(case.grid()).or_abort(solved) } else { solved }? {
            Step::Restarted => {
                driver.restart();
                recorded = recorder.restart(blocks.progress(), relay);
            }
            solved => {
                is_whole = blocks.accept(driver, solved, &mut |slices, crossing, end| {
                    if recorded.is_ok() {
                        recorded = recording.time(|| recorder.record(slices, crossing, end, relay));
                    }
                })?;
            }
        }
        recorded.and(recorder.check_stop())?;
        blocks.judge(&std::mem::take(&mut recorder.doubts));
        let is_boundary = is_whole || blocks.done() == blocks.total();
        if is_boundary { recording.time(|| recorder.pass_block(is_whole, || blocks.progress())) } else { Ok(()) }
    }

    /// Solves the blocks that are left.
    fn advance(&mut self, driver: &mut dyn Driver, relay: &mut Relay) -> Result<()> {
        self.world.agree(self.recorder.check_stop())?;
        while !self.is_over() {
            self.step(driver, relay)?;
        }
        Ok(())
    }

    /// Ends a run whose blocks were `solved` on so many `lanes`, or were not.
    pub fn conclude(self, solved: Result<()>, lanes: usize, relay: &mut Relay) -> Ending {
        let Self { case, world, blocks, mut recorder, began, recording } = self;
        // An observer that has seen enough ends the run, which has not failed.
        let solved = solved.or_else(|error| recorder.stopped_at.map(drop).ok_or(error));
        let tabulating = case.equation.typed().map_or(Duration::ZERO, |typed| typed.tabulating);
        let seconds =
            (tabulating + recorder.computing + began.elapsed() - recording.0.unwrap_or_default()).as_secs_f64();

        let progress = blocks.progress();
        // The engines make room for the last output.
        drop(blocks);
        case.equation.typed().into_iter().for_each(|typed| typed.shelf.clear());
        let (last, Choices { ledger, recovery, .. }) =
            (words::view(case.precision, &progress.state), &progress.choices);
        if solved.is_ok() {
            ledger.warnings(case, recovery.phase).into_iter().for_each(|warning| relay.warn(warning));
            let of_the_mean = || invariants::warning_of_the_mean(case, progress.slices, &last);
            let of_the_mean = invariants::warning_of_the_mean(case, 0, &case.start).or_else(of_the_mean);
            let warnings = [
                progress.miss.map(|miss| miss.warning(case)),
                invariants::warning_of_a_constraint(case, &last),
                of_the_mean,
                failure::warning_of_a_pulse(case),
            ];
            warnings.into_iter().flatten().for_each(|warning| relay.warn(warning));
        }
        if solved.is_err() && case.grid().is_slab() {
            // Only now are all ranks sure to be here for the checkpoint.
            _ = world.together(|| recorder.save());
        }
        let summary = Summary::new(case, &progress, seconds, [world.size, case.hardware.threads, lanes]);
        let released = recorder.release(relay);
        let finished =
            solved.and_then(|()| world.together(|| released.and_then(|()| recorder.finish(&last, &summary, relay))));
        recorder.close(finished, summary, relay)
    }
}

/// Solves a case with the given driver, or else with the host's.
pub fn execute(
    case: &Case,
    world: World,
    driver: Option<&mut dyn Driver>,
    kept: Option<&mut Kept>,
    relay: &mut Relay,
) -> Result<Summary> {
    let (recorder, progress) = Recorder::start(case, world, kept, relay)?;
    let (threads, flag) = (case.hardware.threads, relay.observer.stop_flag());
    let mut run = Run::new(case, world, recorder, progress);
    let pool = world.agree(pool(threads, move || flag.iter().cloned().for_each(stop::watch)))?;
    let mut host = drivers::on_host(case, threads, world);
    let driver = match driver {
        Some(driver) => driver,
        None => &mut *host,
    };
    let solved = stop::stoppable(|| pool.install(|| run.advance(driver, relay)));
    let lanes = driver.lanes();
    drop(host);
    run.conclude(solved, lanes, relay).result()
}
