//! The output formats, each as a header of fixed length and a run of records.

use std::path::Path;

use super::{Layout, Record, netcdf, table};
use crate::equation::typed::{Extent, Tracked};
use crate::error::{Result, ensure, input};
use crate::files::paths::extension;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Npy,
    Csv,
    Netcdf,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
        match &*extension(path) {
            "npy" => Ok(Self::Npy),
            "csv" => Ok(Self::Csv),
            "nc" => Ok(Self::Netcdf),
            _ => Err(input!("--output {} must end in .nc, .npy or .csv", path.display())),
        }
    }

    pub fn header(self, layout: &Layout, records: u64) -> Vec<u8> {
        match self {
            Self::Npy => {
                let space: String = layout.space().iter().map(|len| format!(", {len}")).collect();
                let (kind, fields) =
                    if layout.is_complex { ("c16", layout.fields.len() / 2) } else { ("f8", layout.fields.len()) };
                let members: String = layout.members.iter().map(|members| format!("{}, ", members.count)).collect();
                let shape = format!("({records}, {members}{fields}{space})");
                let text = format!("{{'descr': '<{kind}', 'fortran_order': False, 'shape': {shape}, }}");
                [b"\x93NUMPY\x01\x00\x76\x00", format!("{text:117}\n").as_bytes()].concat()
            }
            Self::Csv => table::header(layout),
            Self::Netcdf => netcdf::header(layout, records),
        }
    }

    /// Refuses a layout of which it could hold nothing, and returns a warning if it cannot hold all.
    pub fn check(self, layout: &Layout) -> Result<Option<String>> {
        let is_lost = |variable: &&Tracked| match self {
            Self::Npy => true,
            Self::Csv => variable.extent == Extent::Spectrum && table::is_by_points(layout),
            Self::Netcdf => false,
        };
        let lost: Vec<_> = layout.tracked.iter().filter(is_lost).map(|variable| &*variable.name).collect();
        ensure!(
            !layout.fields.is_empty() || lost.len() < layout.tracked.len(),
            "with --keep none, this --output would hold nothing: give --track, and a .nc or .csv file"
        );
        Ok((!lost.is_empty())
            .then(|| format!("this --output has no place for the tracked {}: use a .nc file", lost.join(", "))))
    }

    pub fn record(self, layout: &Layout, record: &Record, bytes: &mut Vec<u8>) {
        let (Record { time, fields, tracked }, cells) = (record, layout.cells());
        match self {
            Self::Npy if layout.is_complex => {
                let pairs = fields.chunks(2 * cells).flat_map(|field| field.iter().zip(&field[cells..]));
                bytes.extend(pairs.flat_map(|(re, im)| [re, im]).flat_map(|value| value.to_le_bytes()));
            }
            Self::Npy => bytes.extend(fields.iter().flat_map(|value| value.to_le_bytes())),
            Self::Netcdf => {
                bytes.extend([time].into_iter().chain(fields).chain(tracked).flat_map(|value| value.to_be_bytes()))
            }
            Self::Csv => table::record(layout, record, None, bytes),
        }
    }
}
