//! The outputs of a run, in memory.

use std::path::PathBuf;

use super::Summary;
use crate::case::Case;
use crate::error::Result;
use crate::fields::check_memory;
use crate::files::write::{Format, Layout, Record};

#[derive(Default)]
pub struct Kept {
    /// Fields of more bytes than this are left in the output, if that is a `.nc` or a `.npy` file.
    pub most_bytes: Option<u64>,
    /// What the outputs are and what came of the run, once those are known.
    pub layout: Option<Layout>,
    pub summary: Option<Summary>,
    pub times: Vec<f64>,
    pub fields: Vec<f64>,
    pub tracked: Vec<f64>,
    /// The file that holds the fields, if they are not here.
    pub file: Option<PathBuf>,
}

impl Kept {
    /// Makes room for all of a case's outputs.
    pub fn prepare(&mut self, case: &Case) -> Result<()> {
        let (layout, records) = (case.layout(), case.files.cadence.count(&case.timeline) as usize);
        let tracked = records.saturating_mul(layout.tracked.iter().map(|variable| variable.len).sum());
        let fields = records.saturating_mul(layout.fields.len() * layout.cells());
        let is_large = self.most_bytes.is_some_and(|most| fields as u64 > most / 8);
        let is_binary = |path: &PathBuf| matches!(Format::of(path), Ok(Format::Netcdf | Format::Npy));
        self.file = case.files.output.clone().filter(|path| is_large && is_binary(path));
        let fields = if self.file.is_some() { 0 } else { fields };
        check_memory(
            8.0 * (records as f64 + fields as f64 + tracked as f64),
            "the result",
            "raise --output-every or --output-interval, lower --grid or --t-end, give --keep, or let the program write it to a file",
        )?;
        let reserved = self.fields.try_reserve_exact(fields).and(self.tracked.try_reserve_exact(tracked));
        reserved.map_err(|_| parawave_core::Error::Memory)?;
        self.layout = Some(layout);
        Ok(())
    }

    pub fn push(&mut self, record: &Record) {
        if self.times.last() != Some(&record.time) {
            self.times.push(record.time);
            self.fields.extend(if self.file.is_some() { &[][..] } else { &record.fields });
            self.tracked.extend(&record.tracked);
        }
    }

    pub fn clear(&mut self) {
        self.times.clear();
        self.fields.clear();
        self.tracked.clear();
    }
}
