//! A board as a driver of blocks.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::{Duration, Instant};

use parawave_core::modal::Op;
use parawave_core::number::Real;
use parawave_core::parareal::{Block, Verdict};
use parawave_core::wire::{self, CHUNK, Refusal, Reply, Request};
use serde::Serialize;

use super::link::Link;
use super::port::Port;
use super::{Image, Target};
use crate::case::{Case, name_of};
use crate::drivers::{Driver, Iterate, Solved};
use crate::equation::Transform;
use crate::equation::application::Mark;
use crate::error::{Error, Result, ensure, input, system};
use crate::fields::words::{self, with_scalar};
use crate::observer::Observer;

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

pub struct Remote {
    case: Case,
    board: &'static str,
    link: Link,
    cores: usize,
    solo: bool,
    logs: Option<(defmt_decoder::Table, Sender<String>)>,
    was_reset: bool,
    /// Whether the image speaks version 2, and whether it has `etdrk4`, `adams` and `triads`.
    is_current: bool,
    pub has_all_methods: bool,
    pub can_mix: bool,
    lanes: usize,
    ends: Vec<Vec<u64>>,
    counts: Counts,
}

impl Remote {
    /// Opens a session, and checks that the board's image suits the case. It also returns the board's log lines.
    pub fn connect(
        case: &Case,
        target: &Target,
        image: Option<&Image>,
        solo: bool,
        observer: &mut dyn Observer,
    ) -> Result<(Self, Receiver<String>)> {
        let (board, cores, (sender, lines)) = (target.board, target.cores, channel());
        let port = match (&target.port, image) {
            (None, Some(image)) => Port::emulated(board, cores, image, solo, observer)?,
            (device, _) => Port::serial(&device.clone().unwrap_or_default())?,
        };
        let logs = image.and_then(|image| Some((defmt_decoder::Table::parse(&image.elf).ok()??, sender)));
        let counts = Counts { slices_by_core: vec![0; cores], stack_used: 0, storage_used: 0, ticks: 0, overlapped: 0 };
        let mut remote = Self {
            case: case.clone(),
            board: board.name,
            link: Link::new(port),
            cores,
            solo,
            logs,
            was_reset: false,
            is_current: false,
            has_all_methods: false,
            can_mix: false,
            lanes: 1,
            ends: Vec::new(),
            counts,
        };
        let abilities = remote.persist(|remote| {
            remote.greet()?;
            remote.ask(Request::Abilities, 0, |reply| {
                Some(if let Reply::Abilities { all_methods, lanes, .. } = reply {
                    (true, all_methods, lanes.into())
                } else {
                    (false, false, 1)
                })
            })
        })?;
        (remote.is_current, remote.has_all_methods, remote.lanes) = abilities;
        if case.method.may_mix && remote.has_all_methods {
            remote.can_mix =
                remote.persist(|remote| remote.ask(Request::CanMix, 0, |reply| Some(reply == Reply::Done)))?;
        }
        let tables = case.equation.typed().map(|typed| typed.tables(case.timeline.epsilon(0))).transpose()?;
        if tables.is_some_and(|tables| !tables.program.iter().all(Op::is_basic)) {
            let takes =
                remote.persist(|remote| remote.ask(Request::HasAllTerms, 0, |reply| Some(reply == Reply::Done)))?;
            ensure!(
                takes,
                "this image is too old for some of the equation's terms: build one with `parawave boards --build`"
            );
        }
        Ok((remote, lines))
    }

    /// A board keeps nothing between blocks, so after a reset the work is simply sent again.
    fn persist<T>(&mut self, attempt: impl Fn(&mut Self) -> Result<T>) -> Result<T> {
        for _ in 0..MOST_RESETS {
            let done: Result<T, Error> = attempt(self);
            if !std::mem::take(&mut self.was_reset) {
                return done;
            }
            self.greet()?;
        }
        attempt(self)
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
            // That is also how an older image answers a question about its abilities.
            Reply::Refused(Refusal::Invalid) => {
                read(reply).ok_or_else(|| system!("the board refused a request that its image cannot serve"))
            }
            reply => read(reply).ok_or_else(|| system!("the board's answer does not fit the request: reset it")),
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
        let (wanted, name, began) = (super::describe(&self.case), self.board.to_string(), Instant::now());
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
        let tables =
            self.case.equation.typed().map(|typed| typed.tables_for(block.epsilon, block.is_mixed)).transpose()?;
        let begin = Request::begin(
            self.case.equation.physics,
            *block,
            tables.as_ref().map(|tables| (tables.shape, tables.program.len() as u32)),
        );
        let is_basic = !block.stepper.is_modal() && block.coarse.is_none_or(|coarse| coarse.evaluations() > 0);
        ensure!(
            (self.is_current || begin.version() == 1) && (self.has_all_methods || is_basic),
            "this image has no etdrk4, adams or triads, and an older one no rectangles: give --plan-with basic and other methods, or build an image with more flash"
        );
        self.ask(begin, 0, done)?;
        if let Some(tables) = &tables {
            let numbers: Vec<_> = tables.values.iter().flat_map(|value| [value.re, value.im]).collect();
            for (index, numbers) in numbers.chunks(CHUNK / 8).enumerate() {
                self.ask(Request::Table((index * CHUNK / 8) as u32, wire::pack(numbers, &mut [0; CHUNK])), 0, done)?;
            }
            (0..).zip(&tables.program).try_for_each(|(place, &op)| self.ask(Request::Program(place, op), 0, done))?;
        }
        let each = CHUNK / size_of::<S>();
        for (index, numbers) in words::from_words::<S>(start).chunks(each).enumerate() {
            self.ask(Request::Write((index * each) as u32, wire::pack(numbers, &mut [0; CHUNK])), 0, done)?;
        }
        let fine = block
            .spans
            .iter()
            .map(|span| u64::from(span.steps))
            .map(|steps| block.stepper.work(steps))
            .max()
            .unwrap_or(0);
        let pass = (u64::from(block.slices) + 1) * (fine + block.coarse.map_or(0, |coarse| coarse.evaluations()));
        // A board also shows that it is alive while it builds weights or a table of triads.
        let beats = if is_basic && tables.is_none() && !block.is_mixed { 1 } else { 1 << 24 }
            + self.cores as u64 * pass / u64::from(wire::beat_interval(self.case.grid()));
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
                return Ok(Solved {
                    outcome,
                    increments,
                    probes,
                    iterates,
                    last: self.ends.last().cloned().unwrap_or_default(),
                });
            }
            for slice in (iteration.saturating_sub(1)..block.slices).filter(|_| keep_iterates) {
                iterates.push(Iterate { iteration, slice, words: self.read::<S>(slice)? });
            }
        }
        Err(system!("the board did more iterations than the block has slices"))
    }

    /// Has the board run a plan as an application, and returns where it stood after each change. It stops at the first that is not
    /// as `expected`.
    pub fn carry_out(&mut self, plan: &[u8], until: Option<f64>, expected: &[Mark]) -> Result<Vec<Mark>> {
        self.persist(|remote| {
            let samples = &remote.case.samples;
            let begin = Request::BeginPlan { bytes: plan.len() as u32, samples: samples.len() as u32, until };
            let bytes: Vec<_> =
                plan.iter().copied().chain(samples.iter().flat_map(|sample| sample.to_le_bytes())).collect();
            let is_taken = remote.ask(begin, 0, |reply| Some(reply == Reply::Done))?;
            ensure!(is_taken, "this image runs no plans: build one with `parawave boards --build --plan FILE`");
            for (index, chunk) in bytes.chunks(CHUNK).enumerate() {
                remote.ask(Request::Write((index * CHUNK) as u32, chunk), 0, |reply| {
                    (reply == Reply::Done).then_some(())
                })?;
            }
            let mut marks = Vec::new();
            while marks.len() < expected.len() && marks.last() == expected[..marks.len()].last() {
                marks.push(remote.ask(Request::Advance, u64::from(u32::MAX), |reply| {
                    let Reply::Reached { slices, digest, status } = reply else { return None };
                    Some(Mark { slices, digest, status })
                })?);
            }
            remote.take_counts()?;
            Ok(marks)
        })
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

impl Driver for Remote {
    fn solve(&mut self, block: &Block, start: &[u64], keep_iterates: bool) -> Result<Solved> {
        let mut solve = |block: &Block, start: &[u64], keeps: bool| {
            let solved =
                self.persist(|remote| with_scalar!(remote.case.precision, remote.attempt::<S>(block, start, keeps)))?;
            Ok::<_, Error>((solved, std::mem::take(&mut self.ends)))
        };
        // Only Adams carries anything from slice to slice. Other serial slices go one by one, which any image can take.
        let mut part = *block;
        part.slices = if block.coarse.is_none() && !block.stepper.is_adams() { 1 } else { block.slices };
        let (mut solved, mut ends) = solve(&part, start, keep_iterates && block.coarse.is_some())?;
        for slice in part.slices..block.slices {
            part.clock = block.clock_at(slice);
            let (mut next, end) = solve(&part, &solved.last, false)?;
            match (&mut next.outcome.verdict, solved.outcome.converged()) {
                (_, false) => next.outcome = solved.outcome,
                (Verdict::BlownUp { slice: lost, .. }, _) => *lost = slice,
                _ => {}
            }
            solved = next;
            ends.extend(end);
        }
        if block.coarse.is_none() {
            solved.increments.clear();
            solved.iterates = (0..)
                .zip(&ends)
                .filter(|_| keep_iterates)
                .map(|(slice, end)| Iterate { iteration: 1, slice, words: end.clone() })
                .collect();
        }
        self.ends = ends;
        Ok(solved)
    }

    fn lanes(&self) -> usize {
        self.lanes
    }

    fn ends(&mut self, visit: &mut dyn FnMut(u32, &[u64])) -> Result<()> {
        (0..).zip(&self.ends).for_each(|(slice, end)| visit(slice, end));
        Ok(())
    }
}
