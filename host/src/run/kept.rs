//! The outputs of a run, in memory.

use std::path::PathBuf;

use super::Summary;
use crate::case::Case;
use crate::error::Result;
use crate::fields::check_memory;
use crate::files::paths::partial_name;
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
    pub fn prepare(&mut self, case: &Case, layout: Layout) -> Result<()> {
        let records = case.files.cadence.count(&case.timeline) as usize;
        let [fields, tracked] = layout.record_lens().map(|len| records.saturating_mul(len * layout.member_count()));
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
        let layout = self.layout.insert(layout);
        // An ensemble's outputs come in any order, and are NaN until they do.
        if let Some(members) = layout.members.as_ref().map(|members| members.count) {
            let cells = members * layout.cells();
            layout.fixed.iter_mut().for_each(|fixed| fixed.1 = vec![f64::NAN; cells]);
            self.times = (0..records as u64).map(|number| case.files.cadence.time(&case.timeline, number)).collect();
            self.fields.resize(fields, f64::NAN);
            self.tracked.resize(tracked, f64::NAN);
        }
        Ok(())
    }

    /// Sets one output of one member.
    pub fn set(&mut self, member: usize, number: u64, record: &Record) {
        let place = number as usize * self.layout.as_ref().map_or(1, Layout::member_count) + member;
        for (all, own) in [(&mut self.fields, &record.fields), (&mut self.tracked, &record.tracked)] {
            if !all.is_empty() {
                all[place * own.len()..][..own.len()].copy_from_slice(own);
            }
        }
    }

    /// Sets one member's fixed fields.
    pub fn set_fixed(&mut self, member: usize, values: &[f64]) {
        let Some(layout) = &mut self.layout else { return };
        let cells = layout.cells();
        for ((_, all), own) in layout.fixed.iter_mut().zip(values.chunks(cells)) {
            all[member * cells..][..cells].copy_from_slice(own);
        }
    }

    /// Takes the run's report. Unless the output `is_complete`, any file of the fields has its partial name.
    pub fn close(&mut self, summary: &Summary, is_complete: bool) {
        self.summary = Some(summary.clone());
        self.file = self.file.take().map(|path| if is_complete { path } else { partial_name(&path) });
    }

    /// Drops so many of the first outputs.
    pub fn skip(&mut self, outputs: usize) {
        let records = self.times.len().max(1);
        for values in [&mut self.fields, &mut self.tracked, &mut self.times] {
            values.drain(..values.len() / records * outputs);
        }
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
