//! The command line.

mod case_file;
mod console;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, CommandFactory, Parser, Subcommand};
use console::Console;

use crate::analysis::{figures, scan, triads};
use crate::error::{Result, ensure};
use crate::solver::World;
use crate::{Models, Options, board, check, plot, recorder, run};

const EXAMPLES: &str = "\
Examples:
  parawave run                                  the paper's stiff case
  parawave run --epsilon 0.1 --t-end 5 --output run.nc --plot run.png
  parawave run case.toml --checkpoint run.checkpoint --resume
  parawave run --initial state.nc --coriolis 1e-4 --gravity 9.81 --depth 100 \\
      --t-end 86400 --coarse-step 1800 --accuracy 1e-6 --viscosity 0
  parawave verify --board qemu-an521            compare a board with the host, bit for bit

Exit codes: 0 done; 1 a file, board or system failure, or a difference; 2 a bad option or input;
3 not converged, blown up or overflowed.";

/// A time-parallel solver for wave-dominated equations
#[derive(Parser)]
#[command(name = "parawave", version, after_help = EXAMPLES, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Args)]
#[command(about = None, long_about = None)]
struct CaseArgs {
    /// A file with options as keys, such as t-end = 1.0. The command line wins
    #[arg(value_name = "CASE.toml")]
    case: Option<PathBuf>,
    /// Print one JSON object on standard output
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    options: Options,
}

#[derive(Subcommand)]
enum Command {
    /// Solve a case
    #[command(after_help = EXAMPLES)]
    Run(CaseArgs),
    /// Solve on a board and on the host, and compare every bit of every iterate
    #[command(after_help = "Example:\n  parawave verify --board qemu-rv32 --cores 8 --precision f64")]
    Verify(CaseArgs),
    /// List the boards, or build a board's image
    #[command(after_help = "Example:\n  parawave boards --build --board rp2350 --output pico2.elf")]
    Boards {
        /// Build the image for --board and the case's model, grid and precision, and report its size
        #[arg(long, requires = "board")]
        build: bool,
        /// Count instructions on an emulated --board
        #[arg(long, requires = "board", conflicts_with = "build")]
        measure: bool,
        #[command(flatten)]
        case: CaseArgs,
    },
    /// Measure the best averaging window, and fit the rules to it
    #[command(
        after_help = "Example:\n  parawave window --save mine.toml\n  parawave run --coarse paper --window full --constants mine.toml"
    )]
    Window {
        /// The values of epsilon to scan (default: --epsilon, or 1 to 0.01)
        #[arg(long, value_delimiter = ',', value_name = "E,E,...")]
        epsilons: Vec<f64>,
        /// Save the fitted constants, for --constants
        #[arg(long, value_name = "FILE")]
        save: Option<PathBuf>,
        #[command(flatten)]
        case: CaseArgs,
    },
    /// Show resonant triads, near-resonant shells, interaction coefficients and the stiffness left by a window
    #[command(after_help = "Example:\n  parawave triads --dims 2 --grid 32 --epsilon 0.1 --plot triads.png")]
    Triads {
        /// How many of the strongest triads to list in each set
        #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(..=1_000_000))]
        list: u32,
        #[command(flatten)]
        case: CaseArgs,
    },
    /// Redraw the paper's figures from fresh runs, each with its CSV
    Figures {
        /// The folder to write them in
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },
    /// Draw a saved run
    #[command(after_help = "Example:\n  parawave plot run.nc --output run.svg")]
    Plot {
        /// An output of `parawave run`, or an initial state
        file: PathBuf,
        /// The .png or .svg to write (default: FILE with .png)
        #[arg(long, visible_aliases = ["out", "plot"], value_name = "PICTURE")]
        output: Option<PathBuf>,
        /// The file's model (default: the first that fits)
        #[arg(long)]
        model: Option<String>,
    },
    /// Check that each model is sound
    Check,
    /// Print a shell's completions
    #[command(
        after_help = "Example:\n  parawave completions bash > ~/.local/share/bash-completion/completions/parawave"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn case(&self) -> Option<&CaseArgs> {
        match self {
            Self::Run(case) | Self::Verify(case) => Some(case),
            Self::Boards { case, .. } | Self::Window { case, .. } | Self::Triads { case, .. } => Some(case),
            _ => None,
        }
    }
}

/// The whole `parawave` program, offering these models.
pub fn main(models: &Models) -> ExitCode {
    World::join(|world, joined| {
        let arguments: Vec<_> = std::env::args_os().collect();
        let mut console = Console::new(world.rank == 0, arguments.iter().any(|argument| argument == "--json"));
        let command = match Cli::try_parse_from(&arguments) {
            Ok(cli) => cli.command,
            Err(usage) => return console.usage(&usage),
        };
        let done = joined.and_then(|()| world.agree(with_case_file(command, arguments))).and_then(|command| {
            console.json = command.case().is_some_and(|case| case.json);
            dispatch(command, world, models, &mut console)
        });
        done.map_or_else(|error| console.failure(&error), |()| ExitCode::SUCCESS)
    })
}

/// Puts a case file's keys before the command line's options, so that those win.
fn with_case_file(command: Command, mut arguments: Vec<OsString>) -> Result<Command> {
    let Some(path) = command.case().and_then(|case| case.case.as_ref()) else { return Ok(command) };
    let grammar = CaseArgs::augment_args(clap::Command::new("case"));
    arguments.splice(2..2, case_file::arguments(path, grammar)?);
    Ok(Cli::try_parse_from(arguments).map_err(|usage| case_file::plain(&usage).of(path))?.command)
}

fn dispatch(command: Command, world: World, models: &Models, console: &mut Console) -> Result<()> {
    ensure!(world.size == 1 || matches!(command, Command::Run(_)), "only `parawave run` can use MPI ranks");
    if command.case().is_some_and(|case| case.options.output.is_some() || case.options.checkpoint.is_some()) {
        // Without a handler a signal still leaves the last checkpoint and a valid partial output.
        let _ = ctrlc::set_handler(move || {
            // A launcher kills every rank once one has gone, so the others give the first time to save.
            std::thread::sleep(std::time::Duration::from_secs(if world.rank > 0 { 10 } else { 0 }));
            recorder::interrupt()
        });
    }
    match command {
        Command::Run(case) => {
            run::run_among(world, models, &case.options, console).map(|summary| console.report(&summary))
        }
        Command::Verify(case) => board::verify(models, &case.options, console).map(|verdict| console.report(&verdict)),
        Command::Boards { build: true, case, .. } => {
            board::build(models, &case.options, console).map(|image| console.report(&image))
        }
        Command::Boards { measure: true, case, .. } => {
            board::measure(models, &case.options, console).map(|cost| console.report(&cost))
        }
        Command::Boards { .. } => {
            console.report(&board::LIST);
            Ok(())
        }
        Command::Window { epsilons, save, case } => {
            scan::command(models, &case.options, &epsilons, save.as_deref()).map(|fit| console.report(&fit))
        }
        Command::Triads { list, case } => {
            triads::command(models, &case.options, list as usize).map(|census| console.report(&census))
        }
        Command::Figures { out } => figures::draw_all(models, &out, &|path| console.print(&path.display())),
        Command::Plot { file, output, model } => {
            let picture = output.unwrap_or_else(|| file.with_extension("png"));
            plot::saved_run(models, model.as_deref(), &file, &picture).map(|()| console.print(&picture.display()))
        }
        Command::Check => models.all().iter().try_for_each(|equation| {
            check::check(equation)
                .map(|()| console.print(&format_args!("{} ({}-D) is sound", equation.name, equation.dims)))
        }),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "parawave", &mut script);
            console.print(&String::from_utf8_lossy(&script));
            Ok(())
        }
    }
}
