//! Who is shown a run's states: its files, its observer and its caller. Under MPI that is on the first rank alone.

use std::io::Write;
use std::sync::{Arc, Mutex, Weak};

use super::checkpoint::Checkpoint;
use super::history::History;
use super::progress::Progress;
use super::spool::Spool;
use super::storage::Storage;
use crate::case::Case;
use crate::drivers::World;
use crate::error::{Result, lock};
use crate::fields::{check_memory, spectrum, words};
use crate::observer::Relay;

/// The latest run's files, for the program's signal handler.
static ACTIVE: Mutex<Weak<Mutex<Storage>>> = Mutex::new(Weak::new());

/// Saves what the run in progress has finished, and ends the process before it can write more.
pub fn interrupt() -> ! {
    let active = lock(&ACTIVE);
    let storage = active.upgrade();
    let mut storage = storage.as_deref().map(lock);
    if let Some(storage) = &mut storage {
        let notes: String = storage.abandon().iter().flat_map(|note| ["; ", note]).collect();
        let _ = writeln!(std::io::stderr(), "interrupted{notes}");
    }
    std::process::exit(130)
}

/// The outputs of a run, in memory.
#[derive(Default)]
pub struct Kept {
    pub times: Vec<f64>,
    pub values: Vec<f64>,
}

impl Kept {
    /// Room for all of a case's outputs.
    pub fn for_case(case: &Case) -> Result<Self> {
        let (records, grid) = (case.timeline.slices().div_ceil(case.files.every) as usize + 1, case.grid());
        let len = records.saturating_mul(case.scales.len() * spectrum::cells(grid));
        check_memory(
            8.0 * len as f64,
            "the result",
            "raise --output-every, lower --grid or --t-end, or let the program write it to a file",
        )?;
        let mut values = Vec::new();
        values.try_reserve_exact(len).map_err(|_| parawave_core::Error::Memory)?;
        Ok(Self { times: Vec::new(), values })
    }

    fn push(&mut self, time: f64, values: &[f64]) {
        if self.times.last() != Some(&time) {
            self.times.push(time);
            self.values.extend(values);
        }
    }
}

pub struct Recorder<'a> {
    case: &'a Case,
    storage: Option<Arc<Mutex<Storage>>>,
    kept: Option<&'a mut Kept>,
    /// The observer's states, while the run may yet start again.
    held: Spool,
}

impl<'a> Recorder<'a> {
    /// Checks and opens the files, and returns where the run starts.
    pub fn start(
        case: &'a Case,
        world: World,
        kept: Option<&'a mut Kept>,
        relay: &mut Relay,
    ) -> Result<(Self, Progress)> {
        let mut recorder = Self { case, storage: None, kept, held: Spool::default() };
        let mut open = || {
            let files = &case.files;
            // The handler waits on this lock, so a signal never finds the files half open.
            let mut active =
                (files.output.is_some() || files.checkpoint.is_some() || files.plot.is_some()).then(|| lock(&ACTIVE));
            let (storage, progress) = Storage::open(case, relay)?;
            let storage = Arc::downgrade(recorder.storage.insert(Arc::new(Mutex::new(storage))));
            active.take().into_iter().for_each(|mut active| *active = storage.clone());
            let state = words::view(case.precision, &progress.state);
            match (progress.slices, &mut recorder.kept) {
                (0, _) => recorder.record(0, &state, relay)?,
                (slices, Some(kept)) => kept.push(case.timeline.time(slices), &case.values(&state)),
                _ => {}
            }
            Ok(progress)
        };
        let mut progress = world.agree(if world.rank == 0 { open() } else { Ok(Progress::default()) })?;
        if world.size > 1 {
            progress =
                Checkpoint::from_bytes(&world.broadcast(0, Checkpoint::new(case, progress, None).to_bytes()))?.progress;
        }
        Ok((recorder, progress))
    }

    fn is_output(&self, slices: u64) -> bool {
        (self.case.files.output.is_some() || self.kept.is_some()) && slices.is_multiple_of(self.case.files.every)
    }

    fn is_drawn(&self, slices: u64) -> bool {
        self.case.files.plot.is_some() && History::takes(self.case, slices)
    }

    pub fn wants(&self, slices: u64, relay: &Relay) -> bool {
        self.storage.is_some() && (self.is_output(slices) || self.is_drawn(slices) || relay.observer.wants_states())
    }

    pub fn record(&mut self, slices: u64, state: &[f64], relay: &mut Relay) -> Result<()> {
        let Some(storage) = self.storage.as_deref().filter(|_| self.wants(slices, relay)) else { return Ok(()) };
        let (time, values, is_output) =
            (self.case.timeline.time(slices), self.case.values(state), self.is_output(slices));
        match (relay.observer.wants_states(), self.case.method.accuracy()) {
            (true, Some(_)) => self.held.push(time, &values)?,
            (true, None) => relay.observer.state(time, &values),
            _ => {}
        }
        let mut storage = lock(storage);
        storage.history.iter_mut().filter(|_| self.is_drawn(slices)).for_each(|history| history.push(time, &values));
        self.kept.iter_mut().filter(|_| is_output).for_each(|kept| kept.push(time, &values));
        storage.output.as_mut().filter(|_| is_output).map_or(Ok(()), |output| output.push(time, &values))
    }

    pub fn pass_block(&self, progress: impl FnOnce() -> Progress) -> Result<()> {
        self.storage
            .as_deref()
            .filter(|_| self.case.files.checkpoint.is_some())
            .map_or(Ok(()), |storage| lock(storage).pass_block(progress()))
    }

    pub fn restart(&mut self, progress: Progress, relay: &mut Relay) -> Result<()> {
        let state = words::decode(self.case.precision, &progress.state);
        self.storage.as_deref().map_or(Ok(()), |storage| lock(storage).rewind(progress))?;
        self.held = Spool::default();
        if let Some(kept) = &mut self.kept {
            kept.times.clear();
            kept.values.clear();
        }
        self.record(0, &state, relay)
    }

    /// Shows the observer what was held back.
    pub fn release(&mut self, relay: &mut Relay) -> Result<()> {
        self.held.drain(&mut |time, values| relay.observer.state(time, values))
    }

    pub fn finish(&mut self, last: &[f64], errors: [f64; 3], increments: &[f64], relay: &mut Relay) -> Result<()> {
        let Some(storage) = self.storage.as_deref() else { return Ok(()) };
        let is_wanted = self.kept.is_some() || self.case.files.output.is_some() || self.case.files.plot.is_some();
        let values = if is_wanted { self.case.values(last) } else { Vec::new() };
        self.kept.iter_mut().for_each(|kept| kept.push(self.case.timeline.time(self.case.timeline.slices()), &values));
        lock(storage).finish(&values, errors, increments, relay)
    }

    /// Keeps what can be kept of a failed run, and says where it is.
    pub fn abandon(&self) -> Vec<String> {
        self.storage.as_deref().map(|storage| lock(storage).abandon()).unwrap_or_default()
    }
}
