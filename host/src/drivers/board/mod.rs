//! Microcontrollers, real or emulated.

mod catalogue;
mod image;
mod link;
mod port;
mod remote;
mod tools;

use std::path::PathBuf;

pub use catalogue::{Board, LIST};
pub use image::{Image, Size};
use parawave_core::Grid;
pub use remote::{Counts, Remote};

use crate::case::{Case, Options, name_of};
use crate::equation::Transform;
use crate::error::{Result, ensure};

/// The board that was asked for, and how to reach it.
pub struct Target {
    pub board: &'static Board,
    pub cores: usize,
    pub port: Option<PathBuf>,
    pub firmware: Option<PathBuf>,
    /// KiB.
    pub flash: u32,
    pub ram: u32,
    /// Whether the image is to run plans as an application does, and no blocks.
    pub runs_plans: bool,
}

impl Target {
    pub fn new(options: &Options) -> Result<Self> {
        let board = catalogue::find(options.board.as_deref())?;
        let (name, cores) = (board.name, options.cores.unwrap_or(board.cores.min(4)));
        ensure!(
            (2..=board.cores).contains(&cores),
            "--cores is {cores}, but {name} has {}",
            if board.cores > 2 { "2 to 8" } else { "2" }
        );
        let (flash, ram) = (options.flash_kib.unwrap_or(board.flash_kib), options.ram_kib.unwrap_or(board.ram_kib));
        for (memory, size, real) in [("flash", flash, board.flash_kib), ("ram", ram, board.ram_kib)] {
            ensure!((1..=real).contains(&size), "--{memory}-kib is {size}, but must be from 1 to {real} on {name}");
        }
        let (port, firmware) = (options.port.clone(), options.firmware.clone());
        Ok(Self { board, cores, port, firmware, flash, ram, runs_plans: options.plan.is_some() })
    }
}

/// What is fixed in an image, as the options that ask for it.
fn image_options(model: &str, grid: Grid, precision: &str, transform: Transform) -> String {
    let rows = if grid.dims() == 2 && grid.rows() != grid.points() {
        format!(" --grid-y {}", grid.rows())
    } else {
        String::new()
    };
    let grid =
        if grid.dims() > 0 { format!(" --dims {} --grid {}{rows}", grid.dims(), grid.points()) } else { String::new() };
    let model =
        if model == crate::equation::typed::NAME { "--equation TEXT".into() } else { format!("--model {model}") };
    format!("{model}{grid} --precision {precision} --transform {}", name_of(&transform))
}

fn describe(case: &Case) -> String {
    image_options(case.equation.name, case.grid(), &name_of(&case.precision), case.hardware.transform)
}
