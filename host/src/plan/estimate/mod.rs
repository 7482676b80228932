//! Ways to find the error of the whole run, one to a file.

mod brief;
mod growth;
mod own;
mod pilot;
mod samples;

pub use growth::{Companion, GivenSteps, Tracker};
pub use own::OwnErrors;
pub use pilot::{Deviation, Pilot};
pub use samples::{Samples, Sums};

use super::gauge::{Estimate, Gauge};
use super::ledger::Ledger;
use super::{Situation, Trials};
use crate::case::Case;
use crate::error::Result;

/// A block that has been solved.
#[derive(Clone, Copy)]
pub struct Solved<'a> {
    pub gauge: &'a Gauge,
    /// The slices before it, and its own.
    pub first: u64,
    pub slices: u32,
    pub start: Situation<'a>,
    pub end: Situation<'a>,
}

impl<'a> Solved<'a> {
    pub fn new(case: &'a Case, gauge: &'a Gauge, (first, slices): (u64, u32), [start, end]: [&'a [f64]; 2]) -> Self {
        let start = Situation::new(case, first, start);
        let end = Situation { epsilon: start.epsilon, ..Situation::new(case, first + u64::from(slices), end) };
        Self { gauge, first, slices, start, end }
    }

    pub fn duration(&self) -> f64 {
        let timeline = &self.start.case.timeline;
        timeline.elapsed(self.first + u64::from(self.slices)) - timeline.elapsed(self.first)
    }

    pub fn is_last(&self) -> bool {
        self.first + u64::from(self.slices) == self.start.case.timeline.slices()
    }
}

pub trait Estimator {
    /// The error of the run through a block. What it needs for the next block it keeps in the ledger.
    fn estimate(&self, solved: &Solved, trials: &mut Trials, ledger: &mut Ledger) -> Result<Estimate>;
}
