//! What workers and the collector say to one another, within a process or between ranks.

use serde::{Deserialize, Serialize};

use super::Member;
use crate::fields::words;
use crate::files::write::Record;

/// How many outputs a member has made, and a hash of their fields and of their tracked values.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Mark {
    pub records: u64,
    pub fields: u64,
    pub tracked: u64,
}

impl Mark {
    pub fn add(&mut self, record: &Record) {
        self.records += 1;
        self.fields = words::digest(self.fields, bytemuck::cast_slice(&record.fields));
        self.tracked = words::digest(self.tracked, bytemuck::cast_slice(&record.tracked));
    }
}

/// A member at a block boundary: its outputs up to there, and the bytes of a single run's checkpoint.
#[derive(Serialize, Deserialize)]
pub struct Saved {
    pub mark: Mark,
    pub checkpoint: Vec<u8>,
}

/// What has become of one member.
#[derive(Serialize, Deserialize)]
pub enum News {
    Fixed(Vec<f64>),
    Output(u64, Record),
    /// It starts again, and so many outputs are void.
    Rewound(u64),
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
}

#[derive(Default, Serialize, Deserialize)]
pub struct Reply {
    /// Members to solve, each from its start or from where it was saved.
    pub tasks: Vec<(usize, Option<Saved>)>,
    pub wants_outputs: bool,
    /// Whether each output is to be sent as soon as it is made.
    pub is_watched: bool,
    pub is_stopped: bool,
}
