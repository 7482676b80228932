//! The commands and their arguments.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::Options;

const EXAMPLES: &str = "\
Examples:
  parawave run                                  the paper's stiff case
  parawave run --epsilon 0.1 --t-end 5 --output run.nc --plot run.png
  parawave run --equation \"dt(u) + u*dx(u) + dx(u,3)/eps = 0\" --initial \"u = cos(x)\" --accuracy 1e-6
  parawave run case.toml --checkpoint run.checkpoint --resume
  parawave run --initial state.nc --coriolis 1e-4 --gravity 9.81 --depth 100 \\
      --t-end 86400 --accuracy 1e-6
  parawave verify --board qemu-an521            compare a board with the host, bit for bit

Exit codes: 0 done; 1 a file, board or system failure, or a difference; 2 a bad option or input;
3 not converged, blown up or overflowed; 130 interrupted.";

/// A time-parallel solver for wave-dominated equations
#[derive(Parser)]
#[command(name = "parawave", version, after_help = EXAMPLES, max_term_width = 110)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Args)]
#[command(about = None, long_about = None)]
pub struct CaseArgs {
    /// A file with options as keys, such as t-end = 1.0. The command line wins
    #[arg(value_name = "CASE.toml")]
    pub case: Option<PathBuf>,
    /// Print one JSON object on standard output
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub options: Options,
}

#[derive(Subcommand)]
pub enum Command {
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
        /// Write the case's plan and tables to a .rs or .h file, for an application that solves it alone
        #[arg(long, value_name = "FILE", conflicts_with_all = ["build", "measure"])]
        export: Option<PathBuf>,
        /// Begin an export's names with this in place of parawave, so that two plans fit in one file
        #[arg(long, value_name = "NAME", requires = "export")]
        prefix: Option<String>,
        /// The most evaluations of N in one of an export's forecasts (default: enough for twice the state, with noise)
        #[arg(long, value_name = "N", requires = "export", value_parser = clap::value_parser!(u64).range(1..))]
        budget: Option<u64>,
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
        /// The .png, .svg or .gif to write (default: FILE with .png)
        #[arg(long, visible_aliases = ["out", "plot"], value_name = "PICTURE")]
        output: Option<PathBuf>,
        /// The file's model (default: the first that fits)
        #[arg(long)]
        model: Option<String>,
    },
    /// Show what was understood of an --equation, or check that each model is sound
    #[command(after_help = "Example:\n  parawave check --equation \"dt(u) + u*dx(u) + dx(u,3)/eps = 0\"")]
    Check(CaseArgs),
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
    pub fn case(&self) -> Option<&CaseArgs> {
        match self {
            Self::Run(case) | Self::Verify(case) | Self::Check(case) => Some(case),
            Self::Boards { case, .. } | Self::Window { case, .. } | Self::Triads { case, .. } => Some(case),
            _ => None,
        }
    }
}
