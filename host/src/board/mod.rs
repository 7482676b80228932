//! Microcontrollers, real or emulated.

mod catalogue;
mod image;
mod link;
mod port;
mod remote;
mod tools;
mod verify;

use std::fmt;
use std::sync::mpsc::{Receiver, channel};

use catalogue::Board;
pub use catalogue::LIST;
use image::{Image, Size};
use parawave_core::Grid;
use remote::{Counts, Remote};
use serde::Serialize;
pub use verify::verify;

use crate::case::{Case, name_of};
use crate::error::{Result, ensure};
use crate::run::execute;
use crate::solver::World;
use crate::{Models, Observer, Options, Summary, Transform, write};

/// What is fixed in an image, as the options that ask for it.
fn image_options(model: &str, grid: Grid, precision: &str, transform: Transform) -> String {
    let grid =
        if grid.dims() > 0 { format!(" --dims {} --grid {}", grid.dims(), grid.points()) } else { String::new() };
    format!("--model {model}{grid} --precision {precision} --transform {}", name_of(&transform))
}

fn describe(case: &Case) -> String {
    image_options(case.equation.name, case.physics.grid, &name_of(&case.precision), case.blueprint().transform)
}

struct Session {
    board: &'static Board,
    cores: usize,
    size: Option<Size>,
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
}

/// Connects to the case's board, after building its image and starting its emulator where needed.
fn with_board<'a, T>(
    case: &'a Case,
    solo: bool,
    observer: &mut dyn Observer,
    work: impl FnOnce(&Session, &mut Remote<'a>, &mut dyn Observer) -> Result<T>,
) -> Result<T> {
    let (options, board) = (&case.options, catalogue::find(case.options.board.as_deref())?);
    let (name, cores) = (board.name, options.cores.unwrap_or(board.cores.min(4)));
    ensure!(
        (2..=board.cores).contains(&cores),
        "--cores is {cores}, but {name} has {}",
        if board.cores > 2 { "2 to 8" } else { "2" }
    );
    ensure!(!solo || (board.emulator.is_some() && options.port.is_none()), "instructions are counted in QEMU alone");
    ensure!(
        board.emulator.is_some() || options.port.is_some(),
        "{name} is a real board: flash the image from `parawave boards --build --board {name} --output image.elf`, and give --port DEVICE"
    );
    crate::recorder::check_paths(options)?;
    let needs_image = options.port.is_none() || options.firmware.is_some();
    let image = needs_image.then(|| Image::for_case(case, board, observer)).transpose()?;
    let port = match (&options.port, &image) {
        (None, Some(image)) => port::Port::emulated(board, cores, image, solo, observer)?,
        (device, _) => port::Port::serial(&device.clone().unwrap_or_default())?,
    };
    let (sender, lines) = channel();
    let logs = image.as_ref().and_then(|image| Some((defmt_decoder::Table::parse(&image.elf).ok()??, sender)));
    let mut logging = Logging { observer, lines };
    let session = Session { board, cores, size: image.map(|image| image.size) };
    let done = Remote::new(case, link::Link::new(port), cores, solo, logs)
        .and_then(|mut remote| work(&session, &mut remote, &mut logging));
    logging.flush();
    done
}

/// `parawave run --board`.
pub fn run(models: &Models, options: &Options, observer: &mut dyn Observer) -> Result<Summary> {
    let case = Case::new(models, options, &mut |warning| observer.warning(&warning))?;
    with_board(&case, false, observer, |session, remote, observer| {
        let summary = execute(&case, World::ALONE, Some(remote), observer)?;
        Ok(Summary {
            board: Some(session.board.name.into()),
            slices_by_core: Some(remote.counts().slices_by_core),
            ..summary
        })
    })
}

/// `parawave boards --build`.
pub fn build(models: &Models, options: &Options, observer: &mut dyn Observer) -> Result<Size> {
    let case = Case::new(models, options, &mut |warning| observer.warning(&warning))?;
    options.output.as_deref().map_or(Ok(()), write::check_writable)?;
    let image = Image::for_case(&case, catalogue::find(options.board.as_deref())?, observer)?;
    options.output.as_ref().map_or(Ok(()), |path| write::whole(path, &image.elf))?;
    Ok(image.size)
}

/// Instructions, counted with one core doing each core's share in turn.
#[derive(Serialize)]
pub struct Cost {
    cores: usize,
    instructions_a_fine_step: u64,
    serial_instructions: u64,
    critical_path_instructions: u64,
    speed_up: f64,
    coarse: Option<&'static str>,
    iterations: u32,
    #[serde(flatten)]
    counts: Counts,
    image: Option<Size>,
}

/// `parawave boards --measure`.
pub fn measure(models: &Models, options: &Options, observer: &mut dyn Observer) -> Result<Cost> {
    let mut count = |serial: bool| {
        let case =
            Case::new(models, &Options { serial, ..options.clone() }, &mut |warning| observer.warning(&warning))?;
        with_board(&case, true, observer, |session, remote, observer| {
            let summary = execute(&case, World::ALONE, Some(remote), observer)?;
            Ok((
                summary.serial_evaluations / case.timeline.stepper.evaluations(),
                summary,
                remote.counts(),
                session.size,
            ))
        })
    };
    let ((steps, _, serial, _), (_, summary, counts, image)) = (count(true)?, count(false)?);
    let critical = counts.ticks - counts.overlapped;
    Ok(Cost {
        cores: counts.slices_by_core.len(),
        instructions_a_fine_step: serial.ticks / steps,
        serial_instructions: serial.ticks,
        critical_path_instructions: critical,
        speed_up: serial.ticks as f64 / critical as f64,
        coarse: summary.coarse,
        iterations: summary.iterations,
        counts,
        image,
    })
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "fine step   {} instructions", self.instructions_a_fine_step)?;
        writeln!(f, "serial      {} instructions on one core", self.serial_instructions)?;
        writeln!(
            f,
            "parareal    {} on the critical path of {} cores: {:.2} times fewer",
            self.critical_path_instructions, self.cores, self.speed_up
        )?;
        write!(
            f,
            "memory      {} bytes of storage, and at most {} of a stack",
            self.counts.storage_used, self.counts.stack_used
        )
    }
}
