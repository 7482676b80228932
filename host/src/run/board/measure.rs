//! `parawave boards --measure`.

use std::fmt;

use serde::Serialize;

use super::{Session, with_board};
use crate::case::Options;
use crate::drivers::World;
use crate::drivers::board::{Counts, Size};
use crate::error::Result;
use crate::observer::Relay;
use crate::run::{Request, execute};

/// Instructions, counted with one core doing each core's share in turn.
#[derive(Serialize)]
pub struct Cost {
    cores: usize,
    instructions_a_fine_step: u64,
    /// Of the same options with `--serial`, whose stepper need not be the best.
    serial_instructions: u64,
    total_instructions: u64,
    critical_path_instructions: u64,
    speed_up: f64,
    coarse: Option<&'static str>,
    iterations: u32,
    #[serde(flatten)]
    counts: Counts,
    image: Option<Size>,
}

pub fn measure(request: Request, relay: &mut Relay) -> Result<Cost> {
    let count = |serial: bool, relay: &mut Relay| {
        let options = &Options { serial, ..request.options.clone() };
        with_board(Request { options, ..request }, true, relay, |Session { case, remote, size, .. }, relay| {
            let summary = execute(case, World::ALONE, Some(remote), None, relay)?;
            let each = match &*summary.fine {
                "strang" => 2,
                "adams" => 1,
                _ => 4,
            };
            Ok((summary.serial_evaluations / each, summary, remote.counts(), *size))
        })
    };
    let ((_, summary, counts, image), (steps, _, serial, _)) =
        (count(false, relay)?, count(true, &mut Relay::new(&mut ()))?);
    let critical = counts.ticks - counts.overlapped;
    Ok(Cost {
        cores: counts.slices_by_core.len(),
        instructions_a_fine_step: serial.ticks / steps,
        serial_instructions: serial.ticks,
        total_instructions: counts.ticks,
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
        writeln!(f, "serial      {} instructions on one core, with --serial", self.serial_instructions)?;
        writeln!(
            f,
            "parareal    {} on the critical path of {} cores, of {} in all: {:.2} times fewer than --serial",
            self.critical_path_instructions, self.cores, self.total_instructions, self.speed_up
        )?;
        write!(
            f,
            "memory      {} bytes of storage, and at most {} of a stack",
            self.counts.storage_used, self.counts.stack_used
        )
    }
}
