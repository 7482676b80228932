//! The commands that use a board.

mod measure;
mod verify;

use std::sync::mpsc::Receiver;

pub use measure::measure;
use parawave_core::Stepper;
use parawave_core::number::Precision;
pub use verify::verify;

use super::application::Unit;
use super::{Kept, Request, Summary, execute, storage};
use crate::case::{Case, Methods, Options, Steps};
use crate::drivers::World;
use crate::drivers::board::{Image, Remote, Size, Target};
use crate::error::{Result, ensure};
use crate::files::paths;
use crate::observer::{Observer, Relay};

/// A board that is ready for its case.
struct Session {
    case: Case,
    target: Target,
    size: Option<Size>,
    remote: Remote,
}

/// Passes the board's log lines on whenever the run reports anything.
struct Logging<'a> {
    observer: &'a mut dyn Observer,
    lines: Receiver<String>,
}

impl Logging<'_> {
    fn flush(&mut self) {
        self.lines.try_iter().for_each(|line| self.observer.log("board", &line));
    }
}

impl Observer for Logging<'_> {
    fn warning(&mut self, message: &str) {
        self.observer.warning(message);
    }

    fn progress(&mut self, done: u64, total: u64) {
        self.flush();
        self.observer.progress(done, total);
    }

    fn wants_states(&self) -> bool {
        self.observer.wants_states()
    }

    fn state(&mut self, time: f64, values: &[f64]) {
        self.observer.state(time, values);
    }

    fn log(&mut self, source: &str, line: &str) {
        self.observer.log(source, line);
    }

    fn should_stop(&mut self) -> bool {
        self.observer.should_stop()
    }
}

/// A board takes the controller's steps again, and must get the same bits.
fn check_engine(case: &Case) -> Result<()> {
    let is_free = matches!(case.method.steps, Steps::ForStepTolerance(_, [Stepper::Rk4]));
    let has_one_engine = case.equation.typed().is_some() && case.precision != Precision::Mixed;
    ensure!(
        !is_free || has_one_engine || case.method.methods == Methods::Basic,
        "on a board, --step-tolerance with --fine rk4 needs --plan-with basic for a built-in model or mixed precision"
    );
    Ok(())
}

/// Connects to the board, after building its image and starting its emulator where needed. It also returns the board's log lines.
fn connect(
    case: &Case,
    target: &Target,
    solo: bool,
    relay: &mut Relay,
) -> Result<(Remote, Receiver<String>, Option<Image>)> {
    let (board, name) = (target.board, target.board.name);
    ensure!(!solo || (board.emulator.is_some() && target.port.is_none()), "instructions are counted in QEMU alone");
    ensure!(
        board.emulator.is_some() || target.port.is_some(),
        "{name} is a real board: flash the image from `parawave boards --build --board {name} --output image.uf2`, and give --port DEVICE"
    );
    storage::check(&case.files)?;
    let needs_image = target.port.is_none() || target.firmware.is_some();
    let image = needs_image.then(|| Image::for_case(case, target, relay.observer)).transpose()?;
    let (remote, lines) = Remote::connect(case, target, image.as_ref(), solo, relay.observer)?;
    Ok((remote, lines, image))
}

/// Does some work with a board, on a case whose choices are made for it.
fn with_board<T>(
    request: Request,
    solo: bool,
    relay: &mut Relay,
    work: impl FnOnce(&mut Session, &mut Relay) -> Result<T>,
) -> Result<T> {
    let (mut case, target) = (request.case(relay)?, Target::new(request.options)?);
    let (remote, lines, image) = connect(&case, &target, solo, relay)?;

    let given = request.options;
    let plan_with = given.plan_with.or((!remote.has_all_methods).then_some(Methods::Basic));
    let lacks_mixed = case.method.may_mix && plan_with == given.plan_with && !remote.can_mix;
    let precision = given.precision.or(lacks_mixed.then_some(Precision::F64));
    let plan_for = given.plan_for.or(Some(target.cores as u32));
    let options = Options { plan_for, plan_with, precision, ..given.clone() };
    if lacks_mixed {
        relay.note("this image has no mixed precision: give --precision f64 for the same digest on a desktop");
    }
    if plan_with != given.plan_with && (case.method.accuracy().is_some() || case.method.may_be_serial()) {
        relay
            .note("this image has no etdrk4, adams or triads: give --plan-with basic for the same digest on a desktop");
    }
    if plan_with != given.plan_with || lacks_mixed || options.plan_for != Some(case.method.cores) {
        case = Request { options: &options, ..request }.case(&mut Relay::new(&mut ()))?;
    }
    check_engine(&case)?;
    let mut session = Session { case, target, size: image.map(|image| image.size), remote };
    let (mut logging, wording, warnings) =
        (Logging { observer: relay.observer, lines }, relay.wording, relay.warnings.clone());
    let done = work(&mut session, &mut Relay { observer: &mut logging, wording, warnings, only_prints: false });
    logging.flush();
    done
}

/// `parawave run --board`.
pub fn run(request: Request, kept: Option<&mut Kept>, relay: &mut Relay) -> Result<Summary> {
    with_board(request, false, relay, |Session { case, target, remote, .. }, relay| {
        let summary = execute(case, World::ALONE, Some(remote), kept, relay)?;
        let (board, slices_by_core) = (Some(target.board.name.into()), Some(remote.counts().slices_by_core));
        let notes = summary.note_on_the_error(case).into_iter().collect();
        Ok(Summary { board, slices_by_core, notes, ..summary })
    })
}

/// `parawave boards --build`.
pub fn build(request: Request, relay: &mut Relay) -> Result<Size> {
    let case = match &request.options.plan {
        Some(path) => Unit::read(request, path, relay)?.case,
        None => request.case(relay)?,
    };
    let target = Target::new(request.options)?;
    let output = case.files.output.as_deref();
    output.map_or(Ok(()), paths::check_writable)?;
    let image = Image::for_case(&case, &target, relay.observer)?;
    if let Some(path) = output {
        case.files.paths().spare(path)?.into_iter().for_each(|moved| relay.warn(moved));
        paths::write_whole(path, &if paths::extension(path) == "uf2" { image.uf2(target.board)? } else { image.elf })?;
    }
    Ok(image.size)
}
