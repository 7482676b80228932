//! A whole run: its blocks in turn, what is kept of them, and the report.

pub mod application;
mod between;
mod blocks;
#[cfg(feature = "boards")]
pub mod board;
mod checkpoint;
mod domain;
mod doubts;
mod ensemble;
mod failure;
pub mod history;
mod invariants;
mod kept;
mod legs;
mod progress;
mod ranks;
mod recorder;
mod report;
mod solving;
mod spool;
mod storage;
mod store;
mod summary;

use std::path::{Path, PathBuf};

pub use ensemble::Member;
pub use kept::Kept;
pub use store::interrupt;
pub use summary::Summary;

use self::checkpoint::Checkpoint;
use self::solving::execute;
use crate::case::{Case, Options, Roster};
use crate::drivers::World;
use crate::equation::Models;
use crate::error::{Result, ensure};
use crate::fields::{Edition, Group};
use crate::files::paths::{folder, partial_name};
use crate::files::read::State;
use crate::observer::Relay;

/// What a run is asked to do.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub models: &'a Models,
    pub options: &'a Options,
    pub state: Option<&'a State>,
}

/// A checkpoint's output, where it was or else beside the checkpoint. A note says that it is carried on.
fn recorded_output(recorded: Option<&str>, checkpoint: &Path, relay: &mut Relay) -> Option<PathBuf> {
    let recorded = Path::new(recorded?);
    [folder(checkpoint).join(recorded.file_name()?), recorded.into()]
        .into_iter()
        .rev()
        .find(|path| path.exists() || partial_name(path).exists())
        .inspect(|output| relay.note(format!("the checkpoint's output, {}, is carried on", output.display())))
}

impl Request<'_> {
    /// The case, under the defaults of the checkpoint that it resumes.
    pub fn case(self, relay: &mut Relay) -> Result<Case> {
        ensure!(self.options.plan.is_none(), "--plan is for `run`, `verify` and `boards --build`");
        let mut options = self.options.clone();
        let path = self.options.checkpoint.as_deref().filter(|_| options.resume);
        // A fault in the file is reported once the paths are claimed.
        let group = Group::launched();
        let read = if group.is_alone() { Checkpoint::read } else { Checkpoint::read_without_states };
        let saved = path.filter(|_| group.is_first()).and_then(|path| read(path).ok().flatten());
        if let (Some(saved), Some(path), None) = (&saved, path, &options.output) {
            options.output = recorded_output(saved.output_path.as_deref(), path, relay);
        }
        // The other ranks of a group may not see the files, and need only the kind of the output.
        let name = group.first(options.output.as_ref().map(|path| path.to_string_lossy().into_owned()));
        options.output = options.output.or(name.map(PathBuf::from));
        let (edition, steps) = group.first(saved.map(|saved| (saved.edition, saved.given_steps)).unwrap_or_default());
        if edition == Edition::First {
            (options.plan_for, options.plan_with) = (None, None);
        }
        let mut case = Case::new(self.models, &options, self.state, edition, relay)?;
        if let Some(steps) = steps.filter(|&steps| steps > 0) {
            case.keep_steps(steps);
        }
        Ok(case)
    }

    /// Solves it on this machine's threads, on MPI ranks, or on the board that it names. Its outputs go into any `kept`, even if it fails.
    pub fn run(self, world: World, kept: Option<&mut Kept>, relay: &mut Relay) -> Result<Summary> {
        world.form_groups(self.options.space_ranks.unwrap_or(1) as usize)?;
        if let Some(path) = &self.options.plan {
            ensure!(world.size == 1, "--plan cannot be used under MPI");
            ensure!(
                self.options.board.is_none(),
                "a plan runs on a board under `parawave verify`, and not under `run`"
            );
            return application::replay(self, path, kept, relay);
        }
        if self.options.board.is_some() {
            ensure!(world.size == 1, "--board cannot be used under MPI");
            #[cfg(feature = "boards")]
            return board::run(self, kept, relay);
            #[cfg(not(feature = "boards"))]
            return Err(crate::error::input!("--board needs the feature `boards`, which this build leaves out"));
        }
        if !Group::launched().is_alone() {
            ranks::check_options(self.options, world)?;
        }
        if let Some(roster) = world.agree(Roster::find(self.models, self.options, self.state, relay))? {
            return ensemble::run(roster, world, kept, relay);
        }
        let case = world.together(|| self.case(relay))?;
        if world.size > 1 {
            ranks::check_cases(&case, checkpoint::identity(&case), world)?;
        } else if case.spreads_nodes {
            relay.warn("--spread-nodes has no effect without MPI ranks");
        }
        execute(&case, world, None, kept, relay)
    }
}
