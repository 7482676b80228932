//! `parawave verify`: the host and a board solve each block, and every iterate is compared.

use std::fmt;
use std::path::Path;

use parawave_core::parareal::{self, Block, Outcome};
use serde::Serialize;

use super::{Session, connect, with_board};
use crate::case::Case;
use crate::drivers::board::{Counts, Remote, Size, Target};
use crate::drivers::{self, Driver, Iterate, Solved, World};
use crate::equation::application::Mark;
use crate::error::{Error, ErrorKind, Result, ensure, system};
use crate::fields::words;
use crate::observer::Relay;
use crate::plan::Leg;
use crate::run::application::{Unit, failure};
use crate::run::{Request, execute};

#[derive(Clone, Serialize)]
struct Difference {
    iteration: u32,
    /// Counted from 0 over the whole run.
    slice: u64,
    field: String,
    mode: Vec<i32>,
    part: &'static str,
    board: f64,
    host: f64,
    board_bits: String,
    host_bits: String,
}

#[derive(Serialize)]
pub struct Verdict {
    identical: bool,
    board: &'static str,
    emulated: bool,
    cores: usize,
    digest: String,
    host_digest: String,
    iterates: u64,
    iterations: u32,
    converged: bool,
    #[serde(flatten)]
    counts: Counts,
    image: Option<Size>,
    difference: Option<Difference>,
}

struct Both<'a> {
    case: &'a Case,
    host: Box<dyn Driver>,
    board: &'a mut Remote,
    /// The board's and the host's, over the blocks that the run has kept.
    digests: [u64; 2],
    slices: u64,
    iterates: u64,
    difference: Option<Difference>,
    is_identical: bool,
}

/// Processors differ in the bits of a NaN, which only ever means that the block is lost.
fn locate(case: &Case, first: u64, board: &Iterate, host: &Iterate) -> Option<Difference> {
    let [ours, theirs] = [host, board].map(|iterate| words::decode(case.precision, &iterate.words));
    let differs =
        |&index: &usize| board.words[index] != host.words[index] && !(ours[index].is_nan() && theirs[index].is_nan());
    let (index, grid) = ((0..ours.len()).find(differs)?, case.grid());
    let (i, j) = grid.wavenumbers(index % grid.modes());
    Some(Difference {
        iteration: host.iteration,
        slice: first + u64::from(host.slice),
        field: case.equation.fields[index / grid.state_len(1)].clone(),
        mode: [i, j][..grid.dims().max(1)].to_vec(),
        part: ["real", "imaginary"][index / grid.modes() % 2],
        board: theirs[index],
        host: ours[index],
        board_bits: format!("{:#x}", board.words[index]),
        host_bits: format!("{:#x}", host.words[index]),
    })
}

impl Driver for Both<'_> {
    fn solve(&mut self, block: &Block, start: &[u64], _: bool) -> Result<Solved> {
        let (board, host) = (self.board.solve(block, start, true)?, self.host.solve(block, start, true)?);
        self.iterates += host.iterates.len() as u64;
        self.difference = board
            .iterates
            .iter()
            .zip(&host.iterates)
            .find_map(|(board, host)| locate(self.case, self.slices, board, host));
        self.is_identical =
            self.difference.is_none() && board.outcome == host.outcome && board.iterates.len() == host.iterates.len();
        if !self.is_identical {
            // The verdict's digests include the block that differs, if it has ends.
            let _ = self.ends(&mut |_, _| {});
        }
        match &self.difference {
            _ if self.is_identical => Ok(board),
            Some(Difference { iteration, slice, field, mode, part, board, host, board_bits, host_bits }) => {
                Err(system!(
                    "the board differs first at iteration {iteration}, slice {slice}, field {field}, mode {mode:?} ({part} part): \
                 board {board:e} ({board_bits}), host {host:e} ({host_bits})"
                ))
            }
            None => Err(system!(
                "the iterates agree, but the board {} and the host {}",
                ending(board.outcome),
                ending(host.outcome)
            )),
        }
    }

    fn ends(&mut self, visit: &mut dyn FnMut(u32, &[u64])) -> Result<()> {
        let Self { digests: [board, host], slices, .. } = self;
        self.host.ends(&mut |_, end| (*host, *slices) = (words::digest(*host, end), *slices + 1))?;
        self.board.ends(&mut |slice, end| {
            *board = words::digest(*board, end);
            visit(slice, end);
        })
    }

    fn follow(&mut self, legs: &mut dyn Iterator<Item = Leg>, start: &[u64]) -> Result<Vec<Vec<u64>>> {
        let first = self.slices;
        let ends = drivers::block_by_block(legs, start, |block, start, before| {
            self.slices = first + before as u64;
            self.solve(block, start, true)
        });
        self.slices = first;
        ends
    }

    /// Each of the ends was the same on both when it was solved.
    fn keep(&mut self, _: &[Leg], ends: &[Vec<u64>]) {
        self.slices += ends.len() as u64;
        for digest in &mut self.digests {
            *digest = ends.iter().fold(*digest, |digest, end| words::digest(digest, end));
        }
    }

    fn restart(&mut self) {
        (self.digests, self.slices) = ([0; 2], 0);
    }
}

/// The board and the host each run a plan as an application does, and their digests are compared after every slice.
fn verify_plan(request: Request, path: &Path, relay: &mut Relay) -> Result<Verdict> {
    let (unit, target) = (Unit::read(request, path, relay)?, Target::new(request.options)?);
    ensure!(
        unit.case.files.output.is_none() && unit.case.files.plot.is_none(),
        "verify writes no file under --plan: use `run`"
    );
    let (mut remote, _, image) = connect(&unit.case, &target, false, relay)?;
    let host = unit.carry_out(relay)?;
    let marks = remote.carry_out(&unit.bytes, unit.until, &host.marks)?;
    let (last, counts) = (marks.len().saturating_sub(1), remote.counts());
    let [digest, host_digest] =
        [&marks, &host.marks].map(|marks| format!("{:016x}", marks.get(last).map_or(0, |mark| mark.digest)));
    let verdict = Verdict {
        identical: marks == host.marks,
        board: target.board.name,
        emulated: target.port.is_none(),
        cores: target.cores,
        digest,
        host_digest,
        iterates: host.ends.len() as u64,
        iterations: 0,
        converged: host.ending.is_ok(),
        counts: Counts { slices_by_core: Vec::new(), ..counts },
        image: image.map(|image| image.size),
        difference: None,
    };
    let failure = match (marks.get(last), host.marks.get(last)) {
        (Some(board), Some(host)) if board != host => {
            let tell =
                |mark: &Mark| format!("{} slices, digest {:016x}, status {}", mark.slices, mark.digest, mark.status);
            Some(system!("the board differs first here: it has {}, and the host {}", tell(board), tell(host)))
        }
        _ => host.ending.err().map(|error| failure(error, host.time, false)),
    };
    match failure {
        Some(error) => Err(error.with_report(verdict)),
        None => Ok(verdict),
    }
}

pub fn verify(request: Request, relay: &mut Relay) -> Result<Verdict> {
    ensure!(!request.options.resume, "verify checks a whole run, and cannot --resume");
    if let Some(path) = &request.options.plan {
        return verify_plan(request, path, relay);
    }
    with_board(request, false, relay, |Session { case, target, size, remote }, relay| {
        let host = drivers::on_host(case, case.hardware.threads, World::ALONE);
        let mut both = Both {
            case,
            host,
            board: remote,
            digests: [0; 2],
            slices: 0,
            iterates: 0,
            difference: None,
            is_identical: true,
        };
        let summary = execute(case, World::ALONE, Some(&mut both), None, relay);
        let [digest, host_digest] = both.digests.map(|digest| format!("{digest:016x}"));
        let is_compared = summary.as_ref().err().is_none_or(|error| error.kind() == ErrorKind::Diverged);
        let verdict = Verdict {
            identical: both.is_identical && is_compared && (summary.is_err() || digest == host_digest),
            board: target.board.name,
            emulated: target.port.is_none(),
            cores: target.cores,
            digest,
            host_digest,
            iterates: both.iterates,
            iterations: summary.as_ref().map_or(0, |summary| summary.iterations),
            converged: summary.as_ref().is_ok_and(|summary| summary.converged),
            counts: both.board.counts(),
            image: *size,
            difference: both.difference,
        };
        let failure: Option<Error> =
            summary.err().or((!verdict.identical).then(|| system!("the board's slice ends differ from the host's")));
        match failure {
            Some(error) => Err(error.with_report(verdict)),
            None => Ok(verdict),
        }
    })
}

/// How a block ended, for a message.
fn ending(outcome: Outcome) -> String {
    let verdict = match outcome.verdict {
        parareal::Verdict::Converged => "converged".into(),
        parareal::Verdict::Stopped => "stopped".into(),
        parareal::Verdict::BlownUp { slice, .. } => format!("blew up in slice {slice}"),
        _ => "did not converge".into(),
    };
    let estimate = outcome.estimate.map_or("no estimate".into(), |estimate| format!("an estimate of {estimate:e}"));
    format!("{verdict} after {} iterations with {estimate}", outcome.iterations)
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let place = if self.emulated { " in QEMU" } else { "" };
        writeln!(f, "identical   every bit of {} iterates, on {}{place} and on the host", self.iterates, self.board)?;
        match &self.counts.slices_by_core {
            slices if slices.is_empty() => writeln!(f, "cores       {}, as an application", self.cores)?,
            slices if slices.iter().all(|&solved| solved == 0) => {
                writeln!(f, "cores       {}, with no fine slice to solve", self.cores)?
            }
            slices => writeln!(f, "cores       {}, which solved {slices:?} fine slices", self.cores)?,
        }
        writeln!(
            f,
            "memory      {} bytes of storage, and at most {} of a stack",
            self.counts.storage_used, self.counts.stack_used
        )?;
        write!(f, "digest      {}", self.digest)
    }
}
