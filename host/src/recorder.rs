//! What a run leaves behind: its output, checkpoint and plot. Under MPI the first rank alone writes them.

use std::sync::{Arc, Mutex, Weak};
use std::time::Instant;

use crate::case::Case;
use crate::error::{Result, ensure};
use crate::plot::{self, Film};
use crate::solver::{Progress, World, lock, state};
use crate::write::checkpoint::Checkpoint;
use crate::write::{self, Mark, Output};
use crate::{Observer, Options, Summary};

/// The latest run's files, for a signal handler.
static ACTIVE: Mutex<Weak<Mutex<Files>>> = Mutex::new(Weak::new());

/// Saves what the run in progress has finished, and ends the process before it can write more.
pub fn interrupt() -> ! {
    let files = lock(&ACTIVE).upgrade();
    let mut files = files.as_deref().map(lock);
    if let Some(files) = &mut files {
        eprintln!("interrupted{}", files.abandon().iter().flat_map(|note| ["; ", note]).collect::<String>());
    }
    std::process::exit(130)
}

/// Refuses an output or a plot that could not be written.
pub fn check_paths(options: &Options) -> Result<()> {
    options.output.as_deref().map_or(Ok(()), Output::check)?;
    options.plot.as_deref().map_or(Ok(()), plot::check)
}

struct Files {
    case: Case,
    output: Option<Output>,
    film: Option<Film>,
    /// The last block boundary, until it is in the checkpoint.
    unsaved: Option<(Progress, Option<Mark>)>,
    saved_at: Instant,
}

impl Files {
    fn open(case: &Case, observer: &mut dyn Observer) -> Result<(Self, Progress)> {
        let options = &case.options;
        check_paths(options)?;
        let (mut progress, mut mark) = (Progress::new(case), None);
        if let Some(path) = &options.checkpoint {
            let absolute = |path| std::path::absolute(path).ok();
            let clashes = options.output.iter().chain(&options.plot).any(|other| absolute(other) == absolute(path));
            ensure!(!clashes, "--checkpoint {} must not be the output or the plot", path.display());
            write::check_writable(path)?;
            match Checkpoint::load(path, case)?.filter(|saved| saved.progress.slices > 0) {
                Some(saved) if options.resume => {
                    let slices = saved.progress.slices;
                    let fits = slices <= case.timeline.slices() && case.timeline.is_whole(slices - 1, 1);
                    ensure!(fits, "{} has {slices} slices, which is past --t-end", path.display());
                    let has_output = saved.output.is_some() || options.output.is_none();
                    ensure!(
                        has_output,
                        "{} is of a run without --output, so the earlier states are gone",
                        path.display()
                    );
                    (progress, mark) = (saved.progress, saved.output);
                }
                saved => {
                    if saved.is_some() {
                        observer.warning(&format!(
                            "starting afresh: --resume would have carried on from {}",
                            path.display()
                        ));
                    }
                    write::whole(path, &Checkpoint::new(case, progress.clone(), None).to_bytes())?;
                }
            }
        }
        let output = options.output.as_ref().map(|path| Output::open(case, path, mark)).transpose()?;
        let film = options.plot.as_ref().map(|_| Film::of_run(case));
        Ok((Self { case: case.clone(), output, film, unsaved: None, saved_at: Instant::now() }, progress))
    }

    /// The output reaches the disk first, so that a checkpoint never counts states that are not there.
    fn save(&mut self) -> Result<()> {
        if let (Some(path), Some((progress, mark))) = (&self.case.options.checkpoint, self.unsaved.take()) {
            self.output.as_mut().map_or(Ok(()), |output| output.sync(&self.case))?;
            write::whole(path, &Checkpoint::new(&self.case, progress, mark).to_bytes())?;
            self.saved_at = Instant::now();
        }
        Ok(())
    }

    fn abandon(&mut self) -> Vec<String> {
        let _ = self.save();
        let kept = self.output.take().and_then(|output| output.abandon(&self.case));
        let checkpoint =
            self.case.options.checkpoint.iter().map(|path| format!("--resume carries on from {}", path.display()));
        kept.into_iter().chain(checkpoint).collect()
    }
}

pub struct Recorder<'a> {
    case: &'a Case,
    files: Option<Arc<Mutex<Files>>>,
}

impl<'a> Recorder<'a> {
    /// Checks and opens the files, and returns where the run starts.
    pub fn start(case: &'a Case, world: World, observer: &mut dyn Observer) -> Result<(Self, Progress)> {
        let mut recorder = Self { case, files: None };
        let mut open = || {
            // The handler waits on this lock, so a signal never finds the files half open.
            let mut active = lock(&ACTIVE);
            let (files, progress) = Files::open(case, observer)?;
            *active = Arc::downgrade(recorder.files.insert(Arc::new(Mutex::new(files))));
            if progress.slices == 0 && recorder.wants(0, observer) {
                recorder.record(0, &state::decode(case.precision, &progress.state), observer)?;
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

    fn is_written(&self, slices: u64) -> bool {
        self.case.options.output.is_some() && slices.is_multiple_of(self.case.options.output_every.unwrap_or(1))
    }

    fn is_drawn(&self, slices: u64) -> bool {
        self.case.options.plot.is_some() && Film::takes(self.case, slices)
    }

    pub fn wants(&self, slices: u64, observer: &dyn Observer) -> bool {
        self.files.is_some() && (self.is_written(slices) || self.is_drawn(slices) || observer.wants_states())
    }

    pub fn record(&self, slices: u64, state: &[f64], observer: &mut dyn Observer) -> Result<()> {
        let (time, values) = (self.case.timeline.time(slices), self.case.values(state));
        if observer.wants_states() {
            observer.state(time, &values);
        }
        let Some(mut files) = self.files.as_deref().map(lock) else { return Ok(()) };
        if let Some(output) = files.output.as_mut().filter(|_| self.is_written(slices)) {
            output.push(self.case, time, &values)?;
        }
        files.film.iter_mut().filter(|_| self.is_drawn(slices)).for_each(|film| film.push(time, &values));
        Ok(())
    }

    /// Notes a block boundary that a run can resume from.
    pub fn pass_block(&self, progress: &Progress) -> Result<()> {
        let options = &self.case.options;
        let Some(mut files) = self.files.as_deref().filter(|_| options.checkpoint.is_some()).map(lock) else {
            return Ok(());
        };
        files.unsaved = Some((progress.clone(), files.output.as_ref().map(Output::mark)));
        if files.saved_at.elapsed().as_secs_f64() >= options.checkpoint_every.unwrap_or(3.0) {
            files.save()
        } else {
            Ok(())
        }
    }

    pub fn finish(&self, progress: &Progress, summary: &Summary) -> Result<()> {
        let Some(mut files) = self.files.as_deref().map(lock) else { return Ok(()) };
        let (case, options) = (self.case, &self.case.options);
        let last =
            || (case.timeline.time(progress.slices), case.values(&state::decode(case.precision, &progress.state)));
        files.save()?;
        if let Some(output) = &mut files.output {
            if !self.is_written(progress.slices) {
                let (time, values) = last();
                output.push(case, time, &values)?;
            }
            output.finish(case)?;
        }
        files.output = None;
        let (Some(path), Some(mut film)) = (&options.plot, files.film.take()) else { return Ok(()) };
        if let Some(output) = options.output.as_ref().filter(|_| options.resume) {
            // The states before the checkpoint are only in the file.
            let step = options.output_every.unwrap_or(1);
            film.reload(output, |record| case.timeline.time((record * step).min(progress.slices)))?;
        } else {
            let (time, values) = last();
            film.push(time, &values);
        }
        film.figure(&summary.increments).save(path)
    }

    /// Keeps what can be kept of a failed run, and says where it is.
    pub fn abandon(&self) -> Vec<String> {
        self.files.as_deref().map(|files| lock(files).abandon()).unwrap_or_default()
    }
}
