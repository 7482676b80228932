//! A whole run: its blocks in turn, what is kept of them, and the report.

pub mod application;
mod between;
mod blocks;
#[cfg(feature = "boards")]
pub mod board;
mod checkpoint;
mod domain;
mod ensemble;
mod failure;
pub mod history;
mod invariants;
mod kept;
mod legs;
mod progress;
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
use serde_json::{Map, Value};
pub use store::interrupt;
pub use summary::Summary;

use self::checkpoint::Checkpoint;
use self::solving::execute;
use crate::case::{Case, Options, Roster};
use crate::drivers::World;
use crate::equation::Models;
use crate::error::{Result, ensure, input};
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

/// Refuses ranks that differ in the `identity` of their cases, or in what that leaves free.
fn check_ranks(case: &Case, mut identity: Map<String, Value>, world: World) -> Result<()> {
    identity.insert("t_end".into(), case.settings["t_end"].clone());
    identity.insert("spread_nodes".into(), case.spreads_nodes.into());
    let texts = world.gather(&Value::from(identity).to_string());
    let all: Vec<_> = texts.iter().map(|text| serde_json::from_str(text).unwrap_or_default()).collect();
    match all.iter().enumerate().find_map(|(rank, own)| Some((rank, checkpoint::difference(own, &all[0])?))) {
        Some((rank, difference)) => Err(input!("rank {rank} was given another case than rank 0: {difference}")),
        None => Ok(()),
    }
}

impl Request<'_> {
    /// The case, under the defaults of the checkpoint that it resumes.
    pub fn case(self, relay: &mut Relay) -> Result<Case> {
        ensure!(self.options.plan.is_none(), "--plan is for `run`, `verify` and `boards --build`");
        let mut options = self.options.clone();
        let path = self.options.checkpoint.as_deref().filter(|_| options.resume);
        // A fault in the file is reported once the paths are claimed.
        let read = if Group::launched().is_alone() { Checkpoint::read } else { Checkpoint::read_without_states };
        let saved = path.and_then(|path| read(path).ok().flatten());
        if let (Some(saved), Some(path), None) = (&saved, path, &options.output) {
            options.output = recorded_output(saved.output_path.as_deref(), path, relay);
        }
        let edition = saved.as_ref().map_or(Edition::Current, |saved| saved.edition);
        if edition == Edition::First {
            (options.plan_for, options.plan_with) = (None, None);
        }
        let mut case = Case::new(self.models, &options, self.state, edition, relay)?;
        if let Some(steps) = saved.and_then(|saved| saved.given_steps).filter(|&steps| steps > 0) {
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
            return Err(input!("--board needs the feature `boards`, which this build leaves out"));
        }
        if let Some(roster) = world.agree(Roster::find(self.models, self.options, self.state, relay))? {
            return ensemble::run(roster, world, kept, relay);
        }
        let case = world.together(|| self.case(relay))?;
        if world.size > 1 {
            check_ranks(&case, checkpoint::identity(&case), world)?;
        } else if case.spreads_nodes {
            relay.warn("--spread-nodes has no effect without MPI ranks");
        }
        execute(&case, world, None, kept, relay)
    }
}
