//! What takes a run's outputs and checkpoints, and how a signal saves them.

use std::io::Write;
use std::sync::{Arc, Mutex, Weak};

use super::progress::Progress;
use crate::case::Files;
use crate::error::{Result, lock};
use crate::fields::Group;
use crate::files::write::Record;
use crate::observer::Relay;

pub trait Rescue: Send {
    /// Keeps what can be kept of a run that failed or was stopped, and says where it is.
    fn abandon(&mut self) -> Vec<String>;
}

/// A single run's files, or one member's part of an ensemble's.
pub trait Store: Rescue {
    /// Takes the output of this number, which is the last if the run `is_stopped`.
    fn push(&mut self, number: u64, record: Record, is_stopped: bool) -> Result<()>;
    /// Takes the fields at a slice's end for the picture.
    fn draw(&mut self, _time: f64, _values: &[f64]) {}
    /// Notes a block boundary that the run can resume from.
    fn pass_block(&mut self, progress: Progress) -> Result<()>;
    /// Notes the end of a last block that a later end time would change. A single run solves that block again.
    fn pass_end(&mut self, _progress: Progress) -> Result<()> {
        Ok(())
    }
    /// Drops the outputs so far, since the run starts again.
    fn rewind(&mut self, progress: Progress) -> Result<()>;
    /// Saves the last block boundary.
    fn save(&mut self) -> Result<()>;
    /// Ends a run. Unless it `is_whole`, a checkpoint can still carry it on.
    fn finish(&mut self, is_whole: bool, errors: [f64; 3], increments: &[f64], relay: &mut Relay) -> Result<()>;
}

/// The latest run's files, for the program's signal handler.
static ACTIVE: Mutex<Option<Weak<Mutex<dyn Rescue>>>> = Mutex::new(None);

/// Opens a run's files by `open`, and makes them the ones that a signal saves.
pub fn open<S: Rescue + 'static, T>(
    files: &Files,
    open: impl FnOnce() -> Result<(S, T)>,
) -> Result<(Arc<Mutex<S>>, T)> {
    // The handler waits on this lock, so a signal never finds the files half open.
    let has_files = files.output.is_some() || files.checkpoint.is_some() || files.plot.is_some();
    let active = (has_files && Group::launched().is_first()).then(|| lock(&ACTIVE));
    let (storage, rest) = open()?;
    let storage = Arc::new(Mutex::new(storage));
    if let Some(mut active) = active {
        *active = Some(Arc::downgrade(&storage) as Weak<Mutex<dyn Rescue>>);
    }
    Ok((storage, rest))
}

/// Saves what the run in progress has finished, and ends the process before it can write more.
pub fn interrupt() -> ! {
    let active = lock(&ACTIVE);
    let storage = active.as_ref().and_then(Weak::upgrade);
    let mut storage = storage.as_deref().map(lock);
    if let Some(storage) = &mut storage {
        let notes: String = storage.abandon().iter().flat_map(|note| ["; ", note]).collect();
        let _ = writeln!(std::io::stderr(), "interrupted{notes}");
    }
    std::process::exit(130)
}
