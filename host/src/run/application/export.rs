//! `parawave boards --export`: a case's plan and tables as constants, for an application that solves it alone.

use std::path::Path;

use parawave_core::number::Precision;
use parawave_core::parareal::{Block, Goal};
use parawave_core::solver::{Control, Plan, STACK_BYTES};

use super::contents::Contents;
use super::noting;
use super::replay::{self, Unit};
use super::tuning::{self, Tuned};
use super::writing::{Exported, check_prefix};
use crate::case::{Case, Options, default_accuracy};
use crate::drivers::board::Target;
use crate::equation::Transform;
use crate::error::{ErrorKind, Result, ensure, input};
use crate::files::paths;
use crate::observer::Relay;
use crate::run::{Request, Summary};

/// What is asked of an export, besides its case.
#[derive(Clone, Copy)]
pub struct Export<'a> {
    pub path: &'a Path,
    pub prefix: Option<&'a str>,
    pub budget: Option<u64>,
}

/// The most points on an axis. An application may transform its samples by plain sums, whose work grows as the square.
const MOST_POINTS: usize = 4096;

/// The RAM that a part has, in bytes.
#[derive(Clone, Copy)]
struct Ram(Option<usize>);

impl Ram {
    /// A run needs its storage, a stack for each core, and a copy of its samples.
    fn needed(case: &Case, storage: usize) -> usize {
        storage + case.method.cores as usize * STACK_BYTES + size_of_val(&case.samples[..])
    }

    fn holds(self, case: &Case, storage: usize) -> bool {
        self.0.is_none_or(|ram| Self::needed(case, storage) <= ram)
    }

    fn check(self, case: &Case, storage: usize) -> Result<()> {
        ensure!(
            self.holds(case, storage),
            "the plan needs {} KiB of RAM for its storage, stacks and samples, and the part has {}: lower --grid, --block or --plan-for",
            Self::needed(case, storage).div_ceil(1024),
            self.0.unwrap_or(0) / 1024
        );
        Ok(())
    }
}

/// The case as an application has it, and the RAM of its part.
fn case(request: Request, relay: &mut Relay) -> Result<(Case, Ram)> {
    let given = request.options;
    ensure!(!given.resume && given.checkpoint.is_none(), "--export cannot be used with --checkpoint or --resume");
    ensure!(given.plan.is_none(), "--export writes a plan, and takes a case in place of --plan");
    let target = given.board.as_ref().map(|_| Target::new(given)).transpose()?;
    let plan_for = given.plan_for.or(target.as_ref().map(|target| target.cores as u32));
    // An application has the engine of one precision.
    let precision = given.precision.or(Some(Precision::F64));
    let mut options = Options { plan_for, precision, ram_kib: None, tables: true, is_for_plan: true, ..given.clone() };
    default_accuracy(&mut options);
    // The cores count for the storage, whatever is chosen.
    let cores = options.plan_for.take().unwrap_or(2);
    let mut case = Request { options: &options, ..request }.case(relay)?;
    case.method.cores = cores;
    ensure!(case.hardware.transform == Transform::Native, "--export cannot be used with --transform microfft");
    let most = parawave_core::wire::CORES;
    ensure!((1..=most).contains(&(cores as usize)), "--export plans for 1 to {most} cores");
    ensure!(
        case.equation.typed().is_none() || !case.timeline.has_schedule(),
        "an application holds a typed equation's tables for one epsilon: export each stretch of the schedule apart"
    );
    let grid = case.grid();
    ensure!(grid.points().max(grid.rows()) <= MOST_POINTS, "--export takes at most {MOST_POINTS} points on an axis");
    if !grid.is_radix_two() {
        relay.note("this grid needs the feature any-grid in a compact library, such as CMake builds by default");
    }
    if let Some(tables) = case.equation.typed().map(|typed| typed.tables(case.timeline.epsilon(0))).transpose()? {
        ensure!(
            tables.shape.is_plain(),
            "an exported plan cannot hold t, noise, or an operator on a product within a product: a field with dt(s) = 1 serves as a clock"
        );
        if !tables.program.iter().all(|op| op.is_basic()) {
            relay.note(
                "these functions need the feature all-terms in a compact library, such as CMake builds by default",
            );
        }
    }
    case.round_start()?;
    let ram = target.map(|target| target.ram).or(given.ram_kib);
    Ok((case, Ram(ram.map(|kib| 1024 * kib as usize))))
}

/// The blocks that the desktop takes with a given step.
fn fixed<'a>(case: &'a Case, relay: &mut Relay) -> Result<Contents<'a>> {
    let (blocks, least) = (noting::blocks(case, relay)?, case.precision.least_tolerance());
    let is_reachable = |block: &Block| !matches!(block.goal, Goal::Converge { tolerance, .. } if tolerance < least);
    ensure!(
        blocks.iter().all(|entry| is_reachable(&entry.0)),
        "this --precision cannot reach a --tolerance below {least:e}"
    );
    relay.note(
        "the plan's steps are fixed, so an application cannot tell whether they suit other samples: give --accuracy",
    );
    Contents::new(case, blocks)
}

/// The Parareal that the desktop takes, in blocks as long as the RAM allows.
fn by_parareal<'a>(case: &'a Case, ram: Ram, most: Option<u64>, relay: &mut Relay) -> Result<Option<Tuned<'a>>> {
    let is_open = case.method.coarse.is_some() && (case.method.cores > 1 || !case.method.may_be_serial());
    // The tables of triads hold for one ε.
    if !is_open || case.timeline.has_schedule() {
        return Ok(None);
    }
    let blocks = match noting::blocks(case, &mut Relay::new(&mut ())) {
        // Serial steps may still hold where Parareal does not.
        Err(error) if error.kind() == ErrorKind::Diverged => return Ok(None),
        blocks => blocks?,
    };
    let Some((taken, _)) = blocks.iter().rev().find(|entry| entry.0.coarse.is_some() && entry.0.slices > 2) else {
        return Ok(None);
    };
    let mut slices = blocks.iter().map(|entry| entry.0.slices).max().unwrap_or(taken.slices);
    while let Some(guess) = tuning::parareal(case, taken, slices).filter(|_| slices > 2) {
        let tuned = tuning::tune(case, guess, most, relay)?;
        if ram.holds(case, tuned.carried.storage) {
            return Ok(Some(tuned));
        }
        slices /= 2;
    }
    Ok(None)
}

/// The method with the least work on the busiest core, and what its run is held to.
fn controlled<'a>(case: &'a Case, ram: Ram, budget: Option<u64>, relay: &mut Relay) -> Result<(Contents<'a>, Control)> {
    let (cores, mut best) = (case.method.cores, None::<Tuned>);
    let limit = |best: &Option<Tuned>, share: u64| {
        best.as_ref().filter(|best| best.carried.ending.is_ok()).map(|best| 2 * share * best.carried.evaluations)
    };
    for stepper in tuning::steppers(case) {
        let tuned = tuning::tune(case, tuning::serial(case, stepper), limit(&best, 1), relay)?;
        best = best.filter(|best| best.cost(cores) <= tuned.cost(cores)).or(Some(tuned));
    }
    let is_named = case.method.coarse.is_some() && !case.method.may_be_serial();
    match by_parareal(case, ram, limit(&best, cores.into()).filter(|_| !is_named), relay)? {
        Some(tuned) if is_named || best.as_ref().is_none_or(|best| tuned.cost(cores) < best.cost(cores)) => {
            best = Some(tuned)
        }
        None if is_named => {
            relay.warn("the plan steps serially, since Parareal needs one epsilon, and RAM for blocks of three slices")
        }
        _ => {}
    }
    let tuned = best.ok_or_else(|| input!("no stepper suits an application"))?;
    ram.check(case, tuned.carried.storage)?;
    tuned.carried.ending.map_err(|error| replay::failure(error, tuned.carried.time, true))?;
    if case.method.steppers().iter().all(|stepper| stepper.is_adams()) {
        relay.warn("an application cannot control the steps of adams, so the plan has etdrk4");
    }
    let is_limited = !case.method.is_open_ended() || case.method.tolerance.given().is_some();
    if is_limited && case.method.coarse.is_some() {
        relay.warn("an application sets its own iterations and tolerance under an accuracy, so those that were given have no effect");
    }
    let mut control = tuned.control;
    control.budget = budget.map_or_else(|| tuning::budget(case, &tuned, relay), Ok)?;
    Ok((tuned.contents, control))
}

/// Writes a case's plan, and returns the report of its run from the case's own samples.
pub fn export(request: Request, export: Export, relay: &mut Relay) -> Result<Summary> {
    let (path, extension) = (export.path, paths::extension(export.path));
    ensure!(extension == "rs" || extension == "h", "--export {} must end in .rs or .h", path.display());
    export.prefix.map_or(Ok(()), check_prefix)?;
    paths::check_writable(path)?;
    let (case, ram) = case(request, relay)?;
    let (contents, control) = if case.method.steppers().is_empty() {
        ensure!(
            export.budget.is_none(),
            "--budget needs --accuracy or --step-tolerance, since given steps fix the work"
        );
        (fixed(&case, relay)?, None)
    } else {
        let (contents, control) = controlled(&case, ram, export.budget, relay)?;
        (contents, Some(control))
    };
    if let Some(typed) = contents.typed.as_ref().filter(|typed| control.is_some() && !typed.fixed.is_empty()) {
        let mut reasons = "it must enter linearly, and be planned at another value than 0".to_string();
        if case.precision == Precision::Mixed {
            reasons += ". In mixed precision it must leave the waves' shapes alone, and the fields and terms must be from about 1e-5 to 1e5";
        } else {
            reasons += ". Under triads it must leave the waves' shapes alone";
        }
        relay.note(format!("the application cannot change {}: {reasons}", typed.fixed.join(" or ")));
    }

    let bytes = contents.bytes(control)?;
    let unit = Unit { case: case.clone(), bytes, until: None };
    let summary = unit.replay(None, relay)?;
    let application = summary.application.as_ref().ok_or(parawave_core::Error::Order)?;
    ram.check(&case, application.storage_bytes)?;
    let block = Plan::from_bytes(&unit.bytes)?.blocks().map(|block| block.slices).max().unwrap_or(1);
    let exported = Exported { case: &case, summary: &summary, bytes: &unit.bytes, block, prefix: export.prefix };
    let text = if extension == "h" { exported.in_c() } else { exported.in_rust() };
    paths::write_whole(path, text.as_bytes())?;
    Ok(summary)
}
