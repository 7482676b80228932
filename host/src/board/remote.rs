//! A board as a driver of blocks.

use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use parawave_core::number::Real;
use parawave_core::parareal::Block;
use parawave_core::wire::{self, CHUNK, Refusal, Reply, Request};
use serde::Serialize;

use super::link::Link;
use crate::Transform;
use crate::case::{Case, name_of};
use crate::error::{Error, Result, input, system};
use crate::solver::{Driver, Iterate, Solved, state, with_scalar};

const MOST_RESETS: u32 = 3;

/// What a board has counted in a session.
#[derive(Clone, Serialize)]
pub struct Counts {
    pub slices_by_core: Vec<u32>,
    pub stack_used: u32,
    pub storage_used: u32,
    #[serde(skip)]
    pub ticks: u64,
    #[serde(skip)]
    pub overlapped: u64,
}

pub struct Remote<'a> {
    case: &'a Case,
    link: Link,
    cores: usize,
    solo: bool,
    logs: Option<(defmt_decoder::Table, Sender<String>)>,
    was_reset: bool,
    ends: Vec<Vec<u64>>,
    counts: Counts,
}

impl<'a> Remote<'a> {
    /// Opens a session, and checks that the board's image suits the case.
    pub fn new(
        case: &'a Case,
        link: Link,
        cores: usize,
        solo: bool,
        logs: Option<(defmt_decoder::Table, Sender<String>)>,
    ) -> Result<Self> {
        let counts = Counts { slices_by_core: vec![0; cores], stack_used: 0, storage_used: 0, ticks: 0, overlapped: 0 };
        let mut remote = Self { case, link, cores, solo, logs, was_reset: false, ends: Vec::new(), counts };
        remote.greet().map(|()| remote)
    }

    pub fn counts(&self) -> Counts {
        self.counts.clone()
    }

    fn ask<T>(&mut self, request: Request, beats: u64, read: impl FnOnce(Reply) -> Option<T>) -> Result<T> {
        let was_reset = &mut self.was_reset;
        let answer = self.link.ask(request, beats, |reply| match reply {
            Reply::Refused(Refusal::NoSession) => {
                *was_reset = true;
                Err(system!("the board keeps resetting: check its power"))
            }
            Reply::Refused(Refusal::TooLarge(bytes)) => Err(input!(
                "the case is too large for the image's {bytes} bytes of storage: lower --block, --nodes or --cores"
            )),
            Reply::Refused(Refusal::StackOverflow) => Err(system!("a stack overflowed on the board")),
            reply => read(reply).ok_or_else(|| system!("the board did not carry out a request: it answered {reply:?}")),
        });
        let log = std::mem::take(&mut self.link.log);
        if let Some((table, lines)) = &self.logs {
            let mut decoder = table.new_stream_decoder();
            decoder.received(&log);
            while let Ok(frame) = decoder.decode() {
                let _ = lines.send(frame.display(false).to_string());
            }
        }
        answer
    }

    fn greet(&mut self) -> Result<()> {
        let (wanted, name, began) =
            (super::describe(self.case), self.case.options.board.clone().unwrap_or_default(), Instant::now());
        loop {
            let (board, built, cores) =
                self.ask(Request::Hello { cores: self.cores as u8, solo: self.solo }, 0, |reply| {
                    let Reply::Image { board, model, grid, precision, microfft, cores } = reply else { return None };
                    let transform = if microfft { Transform::Microfft } else { Transform::Native };
                    Some((
                        board.to_string(),
                        super::image_options(model, grid, &name_of(&precision), transform),
                        usize::from(cores),
                    ))
                })?;
            if (&board, &built) != (&name, &wanted) {
                let remedy =
                    format!("build one with `parawave boards --build --board {name} {wanted} --output image.elf`");
                return Err(input!("the image is for `--board {board} {built}`: give those options, or {remedy}"));
            }
            // The other cores may still be starting.
            match cores {
                _ if cores == self.cores => return Ok(()),
                _ if began.elapsed() > Duration::from_secs(5) => {
                    return Err(system!("only {cores} of the board's {} cores started", self.cores));
                }
                _ => std::thread::sleep(Duration::from_millis(20)),
            }
        }
    }

    fn read<S: Real>(&mut self, slice: u32) -> Result<Vec<u64>> {
        let (mut words, len) = (Vec::new(), self.case.start.len());
        while words.len() < len {
            self.ask(Request::Read { slice, offset: words.len() as u32 }, 0, |reply| match reply {
                Reply::Data(bytes) if bytes.len() == CHUNK.min((len - words.len()) * size_of::<S>()) => {
                    words.extend(wire::unpack::<S>(bytes).map(S::to_word));
                    Some(())
                }
                _ => None,
            })?;
        }
        Ok(words)
    }

    fn attempt<S: Real>(&mut self, block: &Block, start: &[u64], keep_iterates: bool) -> Result<Solved> {
        let done = |reply: Reply| (reply == Reply::Done).then_some(());
        self.ask(Request::Begin(self.case.physics, *block), 0, done)?;
        let each = CHUNK / size_of::<S>();
        for (index, numbers) in state::from_words::<S>(start).chunks(each).enumerate() {
            self.ask(Request::Write((index * each) as u32, wire::pack(numbers, &mut [0; CHUNK])), 0, done)?;
        }
        let fine =
            block.spans.iter().map(|span| u64::from(span.steps)).max().unwrap_or(0) * block.stepper.evaluations();
        let pass = (u64::from(block.slices) + 1) * (fine + block.coarse.map_or(0, |coarse| coarse.evaluations()));
        let beats = 1 + self.cores as u64 * pass / u64::from(wire::beat_interval(self.case.physics.grid));
        let (mut increments, mut iterates) = (Vec::new(), Vec::new());
        for _ in 0..block.slices + 2 {
            let reply = self.ask(Request::Advance, beats, |reply| match reply {
                Reply::Iterated { iteration, previous_increment } => Some((iteration, previous_increment, None)),
                Reply::Finished { outcome, increment, probes } => Some((0, increment, Some((outcome, probes)))),
                _ => None,
            });
            let (iteration, increment, finished) = reply?;
            increments.extend(increment);
            if let Some((outcome, probes)) = finished {
                self.ends = (0..block.slices).map(|slice| self.read::<S>(slice)).collect::<Result<_>>()?;
                self.take_counts()?;
                return Ok(Solved { outcome, increments, probes, iterates });
            }
            for slice in (iteration.saturating_sub(1)..block.slices).filter(|_| keep_iterates) {
                iterates.push(Iterate { iteration, slice, words: self.read::<S>(slice)? });
            }
        }
        Err(system!("the board did more iterations than the block has slices"))
    }

    /// Adds the board's counts to ours and clears them, so that a later reset loses none.
    fn take_counts(&mut self) -> Result<()> {
        let mut total = self.counts.clone();
        self.ask(Request::Counts, 0, |reply| {
            let Reply::Counts { slices, stack_used, storage_used, ticks, overlapped } = reply else { return None };
            total
                .slices_by_core
                .iter_mut()
                .zip(slices)
                .for_each(|(total, slices)| *total = total.saturating_add(slices));
            (total.stack_used, total.storage_used) =
                (total.stack_used.max(stack_used), total.storage_used.max(storage_used));
            (total.ticks, total.overlapped) =
                (total.ticks.saturating_add(ticks), total.overlapped.saturating_add(overlapped));
            Some(())
        })?;
        self.counts = total;
        self.greet()
    }
}

impl Driver for Remote<'_> {
    /// A board keeps nothing between blocks, so after a reset the block is simply sent again.
    fn solve(&mut self, block: &Block, start: &[u64], keep_iterates: bool) -> Result<Solved> {
        let attempt =
            |remote: &mut Self| with_scalar!(remote.case.precision, remote.attempt::<S>(block, start, keep_iterates));
        for _ in 0..MOST_RESETS {
            let solved: Result<Solved, Error> = attempt(self);
            if !std::mem::take(&mut self.was_reset) {
                return solved;
            }
            self.greet()?;
        }
        attempt(self)
    }

    fn ends(&mut self, visit: &mut dyn FnMut(u32, Vec<u64>)) -> Result<()> {
        (0..).zip(&self.ends).for_each(|(slice, end)| visit(slice, end.clone()));
        Ok(())
    }
}
