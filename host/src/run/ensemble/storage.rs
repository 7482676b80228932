//! An ensemble's output, checkpoint and picture, from opening them to leaving them whole.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use super::Ensemble;
use super::log::{Head, Log};
use super::news::{Mark, Saved};
use crate::case::{Case, Files};
use crate::error::{OnFile, Result, ensure, input};
use crate::fields::words;
use crate::files::paths::{self, Paths, hidden, partial_name};
use crate::files::write::{Format, Record, Sheet};
use crate::observer::Relay;
use crate::run::checkpoint::{difference, output_path, untouched};
use crate::run::history::History;
use crate::run::store::Rescue;
use crate::run::{Kept, Summary, recorded_output, storage};

/// The bytes of checkpoints that may wait in memory.
const MOST_PENDING: usize = 1 << 20;

/// An output while it is being filled in. The rows of a CSV have no fixed places, so its values wait in a netCDF file.
struct Unfinished {
    sheet: Sheet,
    path: PathBuf,
}

pub struct Storage {
    model: Case,
    paths: Paths,
    output: Option<Unfinished>,
    log: Option<Log>,
    saved_at: Instant,
    /// The member that is drawn, and its picture.
    drawn: usize,
    history: Option<History>,
    /// The output and the slab that it took last. A member that resumes at an output sends that one again.
    last_drawn: Option<(u64, usize)>,
}

/// Carries on the output of the checkpoint that is resumed, where none is named.
pub fn find_output(files: &mut Files, relay: &mut Relay) {
    let Some(path) = files.checkpoint.as_deref().filter(|_| files.resumes && files.output.is_none()) else { return };
    files.output = Log::head(path).and_then(|head| recorded_output(head.output_path.as_deref(), path, relay));
}

/// The file that holds an output until it is complete, and its format.
fn unfinished(output: &Path) -> Result<(PathBuf, Format)> {
    Ok(match Format::of(output)? {
        Format::Csv => (hidden(output, ".nc"), Format::Netcdf),
        format => (partial_name(output), format),
    })
}

impl Storage {
    /// Claims and opens the files. The outputs that a checkpoint counts go into any `kept` too.
    pub fn open(ensemble: &Ensemble, kept: Option<&mut Kept>, relay: &mut Relay) -> Result<Self> {
        let (model, count) = (&ensemble.model, ensemble.roster.count);
        storage::check(&model.files)?;
        if let Some(path) = &model.files.output {
            Format::of(path)?.check(&ensemble.layout)?.into_iter().for_each(|warning| relay.warn(warning));
        }
        let history = model.files.plot.as_deref().map(|path| History::of_run(model).for_picture(path)).transpose()?;
        history.iter().for_each(|_| relay.note(format!("the picture is of member {}, of {count}", ensemble.first)));
        let mut paths = model.files.paths();
        paths.claim()?;
        let (model, drawn) = (model.clone(), ensemble.first);
        let mut storage =
            Self { model, paths, output: None, log: None, saved_at: Instant::now(), drawn, history, last_drawn: None };

        let mut earlier = storage.earlier_log(ensemble, relay)?;
        if earlier.is_some() {
            storage::warn_of_a_late_picture(&storage.model, relay);
        }
        if let Some(path) = storage.paths.output.clone() {
            let (partial, format) = unfinished(&path)?;
            let draft = hidden(&partial, ".new");
            let sheet = Sheet::create(ensemble.layout.clone(), format, &draft, ensemble.times()).on("write", &partial);
            let filled = sheet.and_then(|sheet| {
                storage.output = Some(Unfinished { sheet, path: partial.clone() });
                match &mut earlier {
                    Some(log) => storage.carry_on(log, &path, kept, relay)?,
                    None if partial.symlink_metadata().is_ok() => {
                        relay.warn(format!("the unfinished {}", paths::set_aside(&[&partial])?))
                    }
                    None => {}
                }
                fs::rename(&draft, &partial).on("write", &partial)
            });
            filled.inspect_err(|_| drop(fs::remove_file(&draft)))?;
        }
        if let Some(path) = &storage.paths.checkpoint {
            let head = Head {
                case: ensemble.identity(),
                output_path: output_path(&storage.model),
                schedule: ensemble.schedule(),
            };
            storage.log = Some(Log::create(path, head, count, earlier.as_ref())?);
        }
        Ok(storage)
    }

    /// The checkpoint to resume from. One that is not resumed is moved aside, unless its run had ended.
    fn earlier_log(&self, ensemble: &Ensemble, relay: &mut Relay) -> Result<Option<Log>> {
        let Some(path) = &self.paths.checkpoint else { return Ok(None) };
        let Some(mut log) = Log::read(path, ensemble.roster.count, &ensemble.schedule())? else { return Ok(None) };
        if let Some(difference) = difference(&log.head.case, &ensemble.identity()) {
            return Err(untouched(input!("the checkpoint is of another case: {difference}"), path));
        }
        if log.is_finished && (log.is_empty() || !self.model.files.resumes) {
            self.drop_table_values(&log.head)?;
        }
        if log.is_empty() {
            return Ok(None);
        } else if !self.model.files.resumes {
            let partial =
                self.paths.output.as_deref().map(unfinished).transpose()?.map(|own| own.0).filter(|own| own.exists());
            let both: Vec<_> = [&**path].into_iter().chain(partial.as_deref()).collect();
            match log.is_finished {
                true => relay.warn(format!("starting afresh: --resume would have carried on from {}", path.display())),
                false => relay.warn(format!(
                    "starting afresh, where --resume would have carried on: {}",
                    paths::set_aside(&both)?
                )),
            }
            return Ok(None);
        }
        // A slab is checked by the ranks that take it up.
        if let Some(saved) = if self.model.grid().is_slab() { None } else { log.get(ensemble.first)? } {
            saved.resumed(&self.model, path)?;
        }
        match (&log.head.output_path, &self.paths.output) {
            (None, Some(_)) => {
                Err(input!("{} is of a run without --output, so the earlier states are gone", path.display()))
            }
            (Some(output), None) => {
                Err(input!("{} is of a run with the output {output}, which is gone: give --output", path.display()))
            }
            _ => Ok(Some(log)),
        }
    }

    /// Removes the hidden values of a table that is complete, which only the checkpoint with this `head` had a use for.
    fn drop_table_values(&self, head: &Head) -> Result<()> {
        let Some(path) = self.paths.output.as_deref().filter(|_| head.output_path == output_path(&self.model)) else {
            return Ok(());
        };
        let values = unfinished(path)?.0;
        if Format::of(path)? == Format::Csv && path.exists() && values.exists() {
            fs::remove_file(&values).on("remove", &values)?;
        }
        Ok(())
    }

    /// Copies the outputs that a checkpoint counts from the earlier run's file. A member whose own are not there starts again.
    fn carry_on(&mut self, log: &mut Log, path: &Path, mut kept: Option<&mut Kept>, relay: &mut Relay) -> Result<()> {
        let ((partial, format), Some(layout)) =
            (unfinished(path)?, self.output.as_ref().map(|own| own.sheet.layout.clone()))
        else {
            return Ok(());
        };
        let reopen = |source: &&Path| Sheet::reopen(layout.clone(), format, source).ok();
        let mut sources: Vec<_> = [&*partial, path].iter().filter_map(reopen).collect();
        let (cadence, timeline) = (self.model.files.cadence.clone(), self.model.timeline.clone());
        let (mut found, mut lost) = (0, 0);
        for member in 0..layout.member_count() {
            let Some(mark) = log.mark(member)? else { continue };
            ensure!(mark.records <= cadence.count(&timeline), "the checkpoint's member {member} is past --t-end");
            let Some(source) =
                sources.iter_mut().find_map(|source| holds(source, member, mark, format).then_some(source))
            else {
                log.forget(member);
                lost += 1;
                continue;
            };
            let slabs = source.slabs.len();
            for (number, slab) in (0..mark.records).flat_map(|number| (0..slabs).map(move |slab| (number, slab))) {
                let stored = source.get((member, number), slab).on("read", path)?;
                let mut record = Record { time: cadence.time(&timeline, number), ..stored };
                record.tracked.resize(source.slabs[slab].record_lens()[1], f64::NAN);
                kept.iter_mut().for_each(|kept| kept.set(member, number, &record));
                self.set((member, number), slab, &record)?;
            }
            found += 1;
        }
        ensure!(
            found > 0,
            "cannot resume: neither {} nor {} holds the output so far. Leave out --resume to start afresh",
            partial.display(),
            path.display()
        );
        if lost > 0 {
            relay.note(format!("the output so far of {lost} members is missing or damaged, so they start again"));
        }
        self.output.iter_mut().try_for_each(|output| output.sheet.sync().on("write", &output.path))
    }

    /// Where a member is to carry on from.
    pub fn saved(&mut self, member: usize) -> Result<Option<Saved>> {
        match &mut self.log {
            Some(log) if self.model.grid().is_slab() => {
                Ok(log.mark(member)?.map(|mark| Saved { mark, is_end: log.has_end(member), checkpoint: Vec::new() }))
            }
            log => log.as_mut().map_or(Ok(None), |log| log.get(member)),
        }
    }

    /// The size of a member's checkpoint, and some of its bytes from the `first` on.
    pub fn piece(&mut self, member: usize, first: u64) -> Result<(u64, Vec<u8>)> {
        self.log.as_mut().map_or(Ok(Default::default()), |log| log.piece(member, first, MOST_PENDING))
    }

    /// Takes a slab of one output of one member.
    pub fn set(&mut self, (member, number): (usize, u64), slab: usize, record: &Record) -> Result<()> {
        if let Some(history) = self.history.as_mut().filter(|_| member == self.drawn && !record.time.is_nan())
            && self.last_drawn.replace((number, slab)) != Some((number, slab))
        {
            history.push_output(&self.model, number, record, false);
        }
        self.output
            .iter_mut()
            .try_for_each(|output| output.sheet.set((member, number), slab, record).on("write", &output.path))
    }

    pub fn set_fixed(&mut self, member: usize, slab: usize, values: &[f64]) -> Result<()> {
        self.output
            .iter_mut()
            .try_for_each(|output| output.sheet.set_fixed(member, slab, values).on("write", &output.path))
    }

    pub fn clear_picture(&mut self, member: usize) {
        if member == self.drawn {
            self.history.iter_mut().for_each(History::clear);
            self.last_drawn = None;
        }
    }

    pub fn note_piece(&mut self, bytes: &[u8]) -> Result<()> {
        self.log.iter_mut().try_for_each(|log| log.add_piece(bytes))
    }

    /// Notes where a member can resume from.
    pub fn note(&mut self, member: usize, saved: &Saved) -> Result<()> {
        let Some(log) = &mut self.log else { return Ok(()) };
        if self.model.grid().is_slab() {
            self.output.iter_mut().try_for_each(|output| output.sheet.sync().on("write", &output.path))?;
            return log.close_pieces(member, saved).and_then(|()| log.save(false));
        }
        log.add(member, saved);
        let is_due =
            log.pending.len() > MOST_PENDING || self.saved_at.elapsed().as_secs_f64() >= self.model.files.interval;
        if is_due { self.save(false) } else { Ok(()) }
    }

    /// The output reaches the disk first, so that a checkpoint never counts states that are not there.
    fn save(&mut self, is_finished: bool) -> Result<()> {
        self.output.iter_mut().try_for_each(|output| output.sheet.sync().on("write", &output.path))?;
        self.saved_at = Instant::now();
        self.log.iter_mut().try_for_each(|log| log.save(is_finished))
    }

    /// Ends an ensemble. Unless it `is_whole`, a checkpoint can still carry it on.
    pub fn finish(&mut self, summary: &Summary, is_whole: bool, ensemble: &Ensemble, relay: &mut Relay) -> Result<()> {
        self.output.iter_mut().for_each(|output| output.sheet.layout.errors = summary.stored_errors());
        self.save(is_whole)?;
        if let (Some(output), Some(path)) = (&mut self.output, &self.paths.output) {
            let (partial, is_table) = (partial_name(path), Format::of(path)? == Format::Csv);
            if is_table {
                let written = output.sheet.write_table(&partial, ensemble.times());
                written.inspect_err(|_| drop(fs::remove_file(&partial))).on("write", &partial)?;
            }
            self.paths.spare(path)?.into_iter().for_each(|moved| relay.warn(moved));
            paths::rename(&partial, path).on("write", path)?;
            // A checkpoint needs a table's values as they were.
            if is_table && self.log.is_none() {
                fs::remove_file(&output.path).on("remove", &output.path)?;
            }
        }
        self.output = None;
        self.log = None;
        Ok(())
    }

    /// Saves the picture, if its member `has_ended`.
    pub fn draw(&mut self, summary: &Summary, has_ended: bool, relay: &mut Relay) -> Result<()> {
        let (Some(path), Some(history)) = (&self.paths.plot, self.history.take()) else { return Ok(()) };
        if !has_ended {
            relay.warn(format!("{} is not drawn, since member {} did not reach the end", path.display(), self.drawn));
            return Ok(());
        }
        self.paths.spare(path)?.into_iter().for_each(|moved| relay.warn(moved));
        history.save(&summary.increments, path)
    }
}

/// Whether a file holds a member's marked outputs.
fn holds(sheet: &mut Sheet, member: usize, mark: Mark, format: Format) -> bool {
    let (mut found, variables) = (Mark::default(), sheet.variables());
    for (number, variable) in
        (0..mark.records).flat_map(|number| (0..variables).map(move |variable| (number, variable)))
    {
        let digest = if variable < sheet.layout.fields.len() { &mut found.fields } else { &mut found.tracked };
        for slab in 0..if sheet.is_by_points(variable) { sheet.slabs.len() } else { 1 } {
            let Ok(values) = sheet.values((member, number), variable, slab) else { return false };
            *digest = words::digest(*digest, bytemuck::cast_slice(&values));
        }
    }
    found.fields == mark.fields && (format == Format::Npy || found.tracked == mark.tracked)
}

impl Rescue for Storage {
    fn abandon(&mut self) -> Vec<String> {
        let _ = self.save(false);
        self.paths.release();
        self.log = None;
        let kept = self
            .output
            .take()
            .map(|output| format!("the states so far are in {}, and the rest is NaN", output.path.display()));
        let resumable =
            self.model.files.checkpoint.iter().map(|path| format!("--resume carries on from {}", path.display()));
        kept.into_iter().chain(resumable).collect()
    }
}
