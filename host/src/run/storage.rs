//! A run's output, checkpoint and plot, from opening them to leaving them whole.
//!
//! Each rank that shares a grid has its own storage. Only the first has any paths, and the others send it their points.

use std::fs::File;
use std::path::Path;
use std::time::Instant;

use super::checkpoint::{Checkpoint, untouched};
use super::history::History;
use super::progress::Progress;
use super::store::{Rescue, Store};
use crate::case::{Case, Files};
use crate::error::{OnFile, Result, ensure};
use crate::fields::Group;
use crate::files::paths::{self, Paths};
use crate::files::picture;
use crate::files::read::Input;
use crate::files::write::{Format, Mark, Output, Record, Sender};
use crate::observer::Relay;

/// Refuses files that could not be written, and changes nothing.
pub fn check(files: &Files) -> Result<()> {
    files.output.as_deref().map(Format::of).transpose()?;
    files.plot.as_deref().map_or(Ok(()), picture::check_with_movies)?;
    files.paths().check()
}

/// For a run that resumes.
pub fn warn_of_a_late_picture(case: &Case, relay: &mut Relay) {
    let (files, is_tracked) = (&case.files, case.contents.tracks.is_some());
    let cause = match files.output.as_deref().map(Format::of) {
        _ if files.plot.is_none() => return,
        None => "only a run with --output keeps those states",
        // An ensemble keeps a table's values in netCDF too.
        Some(Ok(Format::Csv)) if case.is_member => return,
        Some(Ok(Format::Csv | Format::Npy)) if is_tracked => "tracked formulas are read back only from a .nc output",
        Some(_) => return,
    };
    relay.warn(format!("the picture lacks the times before the checkpoint: {cause}"));
}

pub struct Storage {
    case: Case,
    paths: Paths,
    output: Option<Output>,
    sender: Option<Sender>,
    history: Option<History>,
    /// The last block boundary, and whether it is in the file.
    latest: Option<(Checkpoint, bool)>,
    saved_at: Instant,
}

/// Where the run starts, by a checkpoint that it was asked to resume.
fn resume(case: &Case, path: &Path, saved: Checkpoint, relay: &mut Relay) -> Result<(Progress, Option<Mark>)> {
    let progress = saved.resumed(case, path)?;
    if progress.slices == 0 || !Group::of(case.grid()).is_first() {
        return Ok((progress, None));
    }
    ensure!(
        saved.output.is_some() || case.files.output.is_none(),
        "{} is of a run without --output, so the earlier states are gone",
        path.display()
    );
    if saved.output.is_some() && case.files.output.is_none() {
        let kept = paths::free_names(&[path]).swap_remove(0);
        let mut source = File::open(path).on("read", path)?;
        paths::write_whole_by(&kept, |file| std::io::copy(&mut source, file).map(drop))?;
        relay.warn(format!(
            "{} is of a run with --output, which is not given now: {} can still carry that output on",
            path.display(),
            kept.display()
        ));
    }
    Ok((progress, saved.output))
}

/// Clears the way for a new run, without losing an unfinished one.
fn start_afresh(case: &Case, paths: &Paths, path: &Path, saved: &Checkpoint, relay: &mut Relay) -> Result<()> {
    let checked = saved.check(case);
    if saved.edition == case.edition {
        checked.map_err(|error| untouched(error, path))?;
    }
    let partial = paths.output.as_deref().map(paths::partial_name).filter(|partial| partial.exists());
    let unfinished: Vec<_> = [path].into_iter().chain(partial.as_deref()).collect();
    match saved.progress.slices {
        0 => {}
        _ if saved.is_finished => {
            relay.warn(format!("starting afresh: --resume would have carried on from {}", path.display()))
        }
        _ => relay
            .warn(format!("starting afresh, where --resume would have carried on: {}", paths::set_aside(&unfinished)?)),
    }
    Ok(())
}

impl Storage {
    /// Claims and opens the files, and returns where the run starts.
    pub fn open(case: &Case, relay: &mut Relay) -> Result<(Self, Progress)> {
        let (grid, is_first) = (case.grid(), Group::of(case.grid()).is_first());
        if is_first {
            check(&case.files)?;
        }
        let format = case.files.output.as_deref().map(Format::of).transpose()?;
        if let Some(format) = format {
            format.check(&case.layout())?.into_iter().for_each(|warning| relay.warn(warning));
        }
        let history = case.files.plot.as_deref().map(|path| History::of_run(case).for_picture(path)).transpose()?;
        let mut paths = if is_first { case.files.paths() } else { Paths::new([None; 3], Vec::new()) };
        let (mut progress, mut mark) = (Progress::new(case), None);
        paths.claim()?;
        if let Some(path) = paths.checkpoint.as_ref().or(case.files.checkpoint.as_ref()) {
            match Checkpoint::load(grid, path)? {
                Some(saved) if case.files.resumes => (progress, mark) = resume(case, path, saved, relay)?,
                Some(saved) if is_first => start_afresh(case, &paths, path, &saved, relay)?,
                _ => {}
            }
            if progress.slices == 0 {
                Checkpoint::new(case, progress.clone(), None).save(grid, path)?;
            }
        }
        let output = paths
            .output
            .as_ref()
            .map(|path| Output::open(case.layout(), path, mark, &mut |note| relay.warn(note)))
            .transpose()?;
        let sender = format.filter(|_| !is_first).map(|format| Sender::open(case.layout(), format)).transpose()?;
        let latest = case
            .files
            .checkpoint
            .as_ref()
            .map(|_| (Checkpoint::new(case, progress.clone(), output.as_ref().and(mark)), true));
        Ok((Self { case: case.clone(), paths, output, sender, history, latest, saved_at: Instant::now() }, progress))
    }
}

impl Store for Storage {
    /// The output reaches the disk first, so that a checkpoint never counts states that are not there.
    fn save(&mut self) -> Result<()> {
        let path = self.paths.checkpoint.as_ref().or(self.case.files.checkpoint.as_ref());
        if let (Some(path), Some((checkpoint, is_saved @ false))) = (path, &mut self.latest) {
            self.output.as_mut().map_or(Ok(()), Output::sync)?;
            checkpoint.save(self.case.grid(), path)?;
            (*is_saved, self.saved_at) = (true, Instant::now());
        }
        Ok(())
    }

    fn pass_block(&mut self, progress: Progress) -> Result<()> {
        let is_start = progress.slices == 0;
        self.latest = Some((Checkpoint::new(&self.case, progress, self.output.as_ref().map(Output::mark)), false));
        let is_due = is_start || self.saved_at.elapsed().as_secs_f64() >= self.case.files.interval;
        if Group::of(self.case.grid()).first(is_due) { self.save() } else { Ok(()) }
    }

    /// The states go once no checkpoint counts them.
    fn rewind(&mut self, progress: Progress) -> Result<()> {
        self.pass_block(progress)?;
        self.history.iter_mut().for_each(History::clear);
        self.output.as_mut().map_or(Ok(()), Output::rewind)
    }

    fn draw(&mut self, time: f64, values: &[f64]) {
        self.history.iter_mut().for_each(|history| history.push(time, values, &[]));
    }

    fn push(&mut self, number: u64, record: Record, is_stopped: bool) -> Result<()> {
        self.history.iter_mut().for_each(|history| history.push_output(&self.case, number, &record, is_stopped));
        self.sender.iter().try_for_each(|sender| sender.push(&record))?;
        self.output.as_mut().map_or(Ok(()), |output| output.push(&record))
    }

    fn finish(&mut self, is_whole: bool, errors: [f64; 3], increments: &[f64], relay: &mut Relay) -> Result<()> {
        self.save()?;
        if let (Some(output), Some(path)) = (&mut self.output, &self.paths.output) {
            output.layout.errors = errors;
            output.sync()?;
            self.paths.spare(path)?.into_iter().for_each(|moved| relay.warn(moved));
            output.finish()?;
        }
        self.output = None;
        if let Some((checkpoint, is_saved)) = &mut self.latest {
            (checkpoint.is_finished, *is_saved) = (is_whole, false);
        }
        self.save()?;
        let (Some(path), Some(mut history)) = (&self.paths.plot, self.history.take()) else { return Ok(()) };
        // The states before the checkpoint are only in the file.
        if let Some(output) = self.paths.output.as_ref().filter(|_| self.case.files.resumes) {
            history.reload(Input::open(output)?, |record| self.case.files.cadence.time(&self.case.timeline, record))?;
        }
        self.paths.spare(path)?.into_iter().for_each(|moved| relay.warn(moved));
        history.save(increments, path)
    }
}

impl Rescue for Storage {
    fn abandon(&mut self) -> Vec<String> {
        // A slab's checkpoint takes every rank, and some may be gone. The last that was saved stands.
        if !self.case.grid().is_slab() {
            let _ = self.save();
        }
        let kept = self.output.take().and_then(Output::abandon);
        self.paths.release();
        self.latest = None;
        kept.into_iter()
            .chain(self.case.files.checkpoint.iter().map(|path| format!("--resume carries on from {}", path.display())))
            .collect()
    }
}
