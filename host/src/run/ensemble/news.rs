//! What workers and the collector say to one another, within a process or between ranks.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Member;
use crate::case::Case;
use crate::equation::typed::Extent;
use crate::error::Result;
use crate::fields::{Group, words};
use crate::files::write::{Layout, Record};
use crate::run::checkpoint::{Checkpoint, untouched};
use crate::run::progress::Progress;

/// How many outputs a member has made, and a hash of their fields and of their tracked values.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Mark {
    pub records: u64,
    pub fields: u64,
    pub tracked: u64,
}

impl Mark {
    /// The ranks that share a grid call this together.
    pub fn add(&mut self, layout: &Layout, record: &Record) {
        let add = |group: Group, so_far: u64, values: &[f64]| {
            group.in_turn(so_far, |so_far| words::digest(so_far, bytemuck::cast_slice(values)))
        };
        let group = Group::of(layout.grid);
        self.records += 1;
        self.fields = record.fields.chunks(layout.cells()).fold(self.fields, |so_far, field| add(group, so_far, field));
        for (variable, values) in layout.split(&record.tracked) {
            self.tracked =
                add(if variable.extent == Extent::Field { group } else { Group::ALONE }, self.tracked, values);
        }
    }
}

/// A member at a block boundary: its outputs up to there, and the bytes of a single run's checkpoint.
/// Where ranks share the grid, those travel apart in pieces.
#[derive(Serialize, Deserialize)]
pub struct Saved {
    pub mark: Mark,
    /// Whether it is the end of a block that the end time cuts short, which no longer run can carry on from.
    pub is_end: bool,
    pub checkpoint: Vec<u8>,
}

impl Saved {
    /// Where it leaves a member's case. It came from the checkpoint at `path`.
    pub fn resumed(&self, case: &Case, path: &Path) -> Result<Progress> {
        let checkpoint = Checkpoint::from_bytes(&self.checkpoint).map_err(|error| untouched(error, path))?;
        if self.is_end && checkpoint.progress.slices == case.timeline.slices() {
            checkpoint.check(case).map_err(|error| untouched(error, path))?;
            return Ok(checkpoint.progress);
        }
        checkpoint.resumed(case, path)
    }
}

/// What has become of one member.
#[derive(Serialize, Deserialize)]
pub enum News {
    Fixed(Vec<f64>),
    Output(u64, Record),
    /// It starts again, and so many outputs are void.
    Rewound(u64),
    /// The next bytes of the checkpoint that is about to be `Saved`.
    Piece(Vec<u8>),
    Saved(Saved),
    Ended(Box<Member>),
}

#[derive(Default, Serialize, Deserialize)]
pub struct Letter {
    pub news: Vec<(usize, News)>,
    /// The slices that were finished since the last letter, less those that must be solved again.
    pub slices: i64,
    /// The exit code and the message of a failure that ends the whole ensemble.
    pub failure: Option<(u8, String)>,
    /// How many members the worker would take on now.
    pub room: usize,
    /// Where ranks share the grid: whose points its news has, and whether another letter follows at once.
    pub slab: usize,
    pub is_continued: bool,
    /// A member, and the first byte that is wanted of its checkpoint.
    pub wants_piece: Option<(usize, u64)>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Reply {
    /// Members to solve, each from its start or from where it was saved.
    pub tasks: Vec<(usize, Option<Saved>)>,
    pub wants_outputs: bool,
    /// Whether each output is to be sent as soon as it is made.
    pub is_watched: bool,
    pub is_stopped: bool,
    /// The size of the checkpoint that a piece was wanted of, and that piece.
    pub piece: (u64, Vec<u8>),
}
