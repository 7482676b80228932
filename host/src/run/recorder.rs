//! Who is shown a run's states: its files, its observer and its caller. Under MPI that is on the first rank alone, which
//! the others of its group send their points to.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::between::{Branch, Crossing};
use super::checkpoint::Checkpoint;
use super::doubts::{Dips, Doubt};
use super::history::History;
use super::progress::Progress;
use super::spool::Spool;
use super::storage::{self, Storage};
use super::store::{self, Store};
use super::{Kept, Summary, failure};
use crate::case::{Cadence, Case};
use crate::drivers::World;
use crate::equation::stop;
use crate::equation::typed::Sample;
use crate::error::{Error, Result, lock};
use crate::fields::{Group, words};
use crate::files::write::{Layout, Record};
use crate::observer::Relay;
use crate::plan::Trials;

pub struct Recorder<'a> {
    case: &'a Case,
    storage: Option<Arc<Mutex<dyn Store + 'a>>>,
    /// Whether the storage has a use for the outputs.
    is_stored: bool,
    kept: Option<&'a mut Kept>,
    /// The observer's states, while the run may yet start again.
    held: Spool,
    /// That of the outputs, if there are tracked formulas or the observer wants them.
    layout: Option<Layout>,
    /// The start of the slice in progress if outputs lie within it, and what steps to those.
    branch: Option<Branch>,
    trials: Option<Box<Trials>>,
    /// Those about the last block's outputs.
    pub doubts: Vec<Doubt>,
    /// The tracked numbers of the latest output, and the formulas that have drawn a warning.
    numbers: Option<BTreeMap<String, f64>>,
    doubted: BTreeSet<String>,
    /// The time of the output at which the observer had seen enough.
    pub stopped_at: Option<f64>,
    /// The time that has gone on steps to outputs and on tracked formulas, which counts in the run's.
    pub computing: Duration,
}

impl<'a> Recorder<'a> {
    fn new(case: &'a Case, kept: Option<&'a mut Kept>, relay: &Relay) -> Self {
        let layout = (case.contents.tracks.is_some() || relay.observer.wants_outputs()).then(|| case.layout());
        let is_stored = case.files.output.is_some() || (case.files.plot.is_some() && !History::is_by_slices(case));
        let (storage, held, branch, trials, doubts, numbers, doubted, stopped_at, computing) = Default::default();
        Self {
            case,
            storage,
            is_stored,
            kept,
            held,
            layout,
            branch,
            trials,
            doubts,
            numbers,
            doubted,
            stopped_at,
            computing,
        }
    }

    /// One for a member of an ensemble, whose `storage` may have no use for outputs.
    pub fn of_member(case: &'a Case, storage: Arc<Mutex<dyn Store + 'a>>, is_stored: bool, relay: &Relay) -> Self {
        Self { storage: Some(storage), is_stored, ..Self::new(case, None, relay) }
    }

    /// Checks and opens the files, and returns where the run starts.
    pub fn start(
        case: &'a Case,
        world: World,
        mut kept: Option<&'a mut Kept>,
        relay: &mut Relay,
    ) -> Result<(Self, Progress)> {
        kept.iter_mut().try_for_each(|kept| kept.prepare(case, case.layout()))?;
        let mut recorder = Self::new(case, kept, relay);
        let alike = world.alike_in(case.grid());
        let mut progress =
            world.together(|| if alike.rank == 0 { recorder.open(relay) } else { Ok(Progress::default()) })?;
        if alike.size > 1 {
            progress =
                Checkpoint::from_bytes(&alike.broadcast(0, Checkpoint::new(case, progress, None).to_bytes()))?.progress;
        }
        Ok((recorder, progress))
    }

    fn open(&mut self, relay: &mut Relay) -> Result<Progress> {
        let (case, files) = (self.case, &self.case.files);
        let (storage, progress) = store::open(files, || Storage::open(case, relay))?;
        self.storage = Some(storage);
        self.recall(&progress);
        let (slices, state) = (progress.slices, words::view(case.precision, &progress.state));
        if slices == 0 {
            self.record(0, None, &state, relay)?;
        } else {
            storage::warn_of_a_late_picture(case, relay);
            // The file has this state already, if it is an output.
            let (output, is_by_slices) =
                (files.cadence.at(&case.timeline, slices), matches!(files.cadence, Cadence::Every(_)));
            if self.kept.as_ref().is_some_and(|kept| output.is_some() || (is_by_slices && kept.file.is_none())) {
                let record = self.record_of(self.end_of(slices, &state), relay)?;
                self.kept.iter_mut().for_each(|kept| kept.push(&record));
            }
            self.branch_off(slices, &state);
        }
        drop(state);
        Ok(progress)
    }

    /// Takes the last output's tracked numbers from a checkpoint.
    pub fn recall(&mut self, progress: &Progress) {
        let number = |(name, &bits): (&String, &u64)| (name.clone(), f64::from_bits(bits));
        self.numbers = progress.tracked.as_ref().map(|tracked| tracked.iter().map(number).collect());
    }

    fn wants_outputs(&self) -> bool {
        self.storage.is_some() && (self.is_stored || self.kept.is_some() || self.layout.is_some())
    }

    /// The state at the end of so many slices, with its time and the ε that it was reached under.
    fn end_of<'b>(&self, slices: u64, state: &'b [f64]) -> Sample<'b> {
        let timeline = &self.case.timeline;
        Sample { state, time: timeline.time(slices), epsilon: timeline.epsilon(slices.saturating_sub(1)) }
    }

    fn record_of(&mut self, sample: Sample, relay: &mut Relay) -> Result<Record> {
        let (time, began) = (sample.time, Instant::now());
        let tracked = self.case.tracked_values(sample, &mut |name, doubt| {
            if self.doubted.insert(name.into()) {
                relay.warn(format!("at t = {time}, the tracked {name} {doubt}"));
            }
        })?;
        self.computing += began.elapsed();
        self.numbers = self.layout.as_ref().map(|layout| layout.numbers(&tracked));
        Ok(Record { time, fields: self.case.kept_values(sample.state), tracked })
    }

    fn output(&mut self, number: u64, sample: Sample, relay: &mut Relay) -> Result<()> {
        let time = self.case.files.cadence.time(&self.case.timeline, number);
        let record = self.record_of(Sample { time, ..sample }, relay)?;
        self.kept.iter_mut().for_each(|kept| kept.push(&record));
        if let Some(layout) = self.layout.as_ref().filter(|_| relay.observer.wants_outputs())
            && relay.observer.output(time, &layout.variables(&record)).is_break()
        {
            self.stopped_at = Some(time);
        }
        self.storage.as_deref().map_or(Ok(()), |storage| lock(storage).push(number, record, self.stopped_at.is_some()))
    }

    /// Keeps the end of so many slices, if outputs lie within the next.
    fn branch_off(&mut self, slices: u64, state: &[f64]) {
        let is_needed = self.wants_outputs() && !self.case.files.cadence.within(&self.case.timeline, slices).is_empty();
        self.branch = is_needed.then(|| Branch::new(slices, state));
    }

    fn record_within(&mut self, slice: u64, crossing: &Crossing, end: &[f64], relay: &mut Relay) -> Result<()> {
        let (case, Some(mut branch)) = (self.case, self.branch.take()) else { return Ok(()) };
        let dips = Dips::new(case, [branch.state(), end]);
        for number in case.files.cadence.within(&case.timeline, slice) {
            let (trials, began) = (self.trials.get_or_insert_with(|| Box::new(Trials::new(case))), Instant::now());
            let state = branch.reach(case, trials, crossing, case.files.cadence.elapsed(&case.timeline, number))?;
            self.computing += began.elapsed();
            if !Group::of(case.grid()).is_finite(&state) {
                return Err(failure::of_fine_steps(case, slice));
            }
            let doubt = Doubt { output: number, slice, unsettled: branch.unsettled(case), dip: dips.of(&state) };
            self.doubts.extend(Some(doubt).filter(Doubt::is_any));
            self.output(number, self.end_of(slice + 1, &state), relay)?;
            if self.stopped_at.is_some() {
                break;
            }
        }
        Ok(())
    }

    /// Records the end of so many slices, after any outputs within the last of them, which the run crossed in this way.
    pub fn record(&mut self, slices: u64, crossing: Option<&Crossing>, state: &[f64], relay: &mut Relay) -> Result<()> {
        let (case, Some(storage)) = (self.case, self.storage.clone()) else { return Ok(()) };
        if let Some(crossing) = crossing.filter(|_| self.stopped_at.is_none()) {
            self.record_within(slices - 1, crossing, state, relay)?;
        }
        if self.stopped_at.is_some() {
            return Ok(());
        }
        match (relay.observer.wants_states(), case.method.accuracy()) {
            (true, Some(_)) => self.held.push(case.timeline.time(slices), &case.values(state))?,
            (true, None) => relay.observer.state(case.timeline.time(slices), &case.values(state)),
            _ => {}
        }
        if case.files.plot.is_some() && History::takes_slice(case, slices) {
            let (time, values) = (case.timeline.time(slices), case.kept_values(state));
            lock(&storage).draw(time, &values);
        }
        if let Some(number) = case.files.cadence.at(&case.timeline, slices).filter(|_| self.wants_outputs()) {
            self.output(number, self.end_of(slices, state), relay)?;
        }
        self.branch_off(slices, state);
        Ok(())
    }

    /// Fails once the observer has seen enough.
    pub fn check_stop(&self) -> Result<()> {
        self.stopped_at.map_or(Ok(()), |_| Err(stop::interrupted()))
    }

    /// Notes the end of a block. One that is not whole is the run's last.
    pub fn pass_block(&self, is_whole: bool, progress: impl FnOnce() -> Progress) -> Result<()> {
        let Some(storage) = self.storage.as_deref().filter(|_| self.case.files.checkpoint.is_some()) else {
            return Ok(());
        };
        let bits =
            |numbers: &BTreeMap<String, f64>| numbers.iter().map(|(name, own)| (name.clone(), own.to_bits())).collect();
        let progress = Progress { tracked: self.numbers.as_ref().map(bits), ..progress() };
        if is_whole { lock(storage).pass_block(progress) } else { lock(storage).pass_end(progress) }
    }

    /// Saves the last block boundary.
    pub fn save(&self) -> Result<()> {
        self.storage.as_deref().map_or(Ok(()), |storage| lock(storage).save())
    }

    pub fn restart(&mut self, progress: Progress, relay: &mut Relay) -> Result<()> {
        let state = words::decode(self.case.precision, &progress.state);
        self.storage.as_deref().map_or(Ok(()), |storage| lock(storage).rewind(progress))?;
        self.held = Spool::default();
        self.numbers = None;
        self.kept.iter_mut().for_each(|kept| kept.clear());
        self.record(0, None, &state, relay)
    }

    /// Shows the observer what was held back.
    pub fn release(&mut self, relay: &mut Relay) -> Result<()> {
        self.held.drain(&mut |time, values| relay.observer.state(time, values))
    }

    /// Records what is still due of a run whose `last` state is at its end.
    fn record_end(&mut self, last: &[f64], relay: &mut Relay) -> Result<()> {
        let (case, end) = (self.case, self.end_of(self.case.timeline.slices(), last));
        match case.files.cadence.closing(&case.timeline).filter(|_| self.wants_outputs()) {
            Some(number) => self.output(number, end, relay)?,
            None if self.layout.is_some() && self.numbers.is_none() => _ = self.record_of(end, relay)?,
            None => {}
        }
        if let Some(storage) = self
            .storage
            .as_deref()
            .filter(|_| case.files.plot.is_some() && History::is_by_slices(case) && self.stopped_at.is_none())
        {
            lock(storage).draw(end.time, &case.kept_values(last));
        }
        Ok(())
    }

    /// Ends a run that has reached its `last` state, or that the observer has seen enough of.
    pub fn finish(&mut self, last: &[f64], summary: &Summary, relay: &mut Relay) -> Result<()> {
        let (is_whole, Some(storage)) = (self.stopped_at.is_none(), self.storage.clone()) else { return Ok(()) };
        if is_whole {
            self.save()?;
            self.record_end(last, relay)?;
        }
        lock(&storage).finish(is_whole, summary.stored_errors(), &summary.increments, relay)
    }

    /// Completes the report. If the run has failed, it keeps what can be kept, and the error says where that is.
    pub fn close(mut self, ending: Result<()>, mut summary: Summary, relay: &Relay) -> Ending {
        summary.warnings.clone_from(&relay.warnings);
        summary.tracked = self.numbers.take().unwrap_or_default();
        summary.output_evaluations = self.trials.as_ref().map_or(0, |trials| trials.evaluations);
        summary.converged &= ending.is_ok();
        if let Some(time) = self.stopped_at.filter(|&time| time < self.case.timeline.time(self.case.timeline.slices()))
        {
            summary.notes.push(format!("it was told to stop at the output of t = {time}"));
            summary.time = time;
            summary.trusted_until = summary.trusted_until.map(|trusted| trusted.min(time));
        }
        if let Some(kept) = &mut self.kept {
            kept.close(&summary, ending.is_ok());
        }
        let notes = || self.storage.as_deref().map(|storage| lock(storage).abandon()).unwrap_or_default();
        Ending { summary, failure: ending.err().map(|error| error.with_notes(&notes())) }
    }
}

/// A run's report, and its failure if it had one.
pub struct Ending {
    pub summary: Summary,
    pub failure: Option<Error>,
}

impl Ending {
    /// The report, which a failure then carries.
    pub fn result(self) -> Result<Summary> {
        match self.failure {
            Some(error) => Err(error.with_report(self.summary)),
            None => Ok(self.summary),
        }
    }
}
