//! The output formats, each as a header of fixed length and a run of records.

use std::io::Write;
use std::path::Path;

use super::{extension, netcdf};
use crate::case::Case;
use crate::error::{Result, input};

/// The version of all three layouts.
pub const VERSION: i32 = 1;

#[derive(Clone, Copy)]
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

    pub fn header(self, case: &Case, records: u64) -> Vec<u8> {
        let grid = case.physics.grid;
        match self {
            Self::Npy => {
                let space = format!(", {}", grid.points()).repeat(grid.dims());
                let shape = format!("({records}, {}{space})", case.scales.len());
                let text = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}, }}");
                [b"\x93NUMPY\x01\x00\x76\x00", format!("{text:117}\n").as_bytes()].concat()
            }
            Self::Csv => {
                let names = ["t", "x", "y"][..=grid.dims()].iter().chain(case.equation.fields);
                let mut writer = csv::Writer::from_writer(Vec::new());
                writer.write_record(names).ok().and_then(|()| writer.into_inner().ok()).unwrap_or_default()
            }
            Self::Netcdf => netcdf::header(case, records),
        }
    }

    pub fn record(self, case: &Case, time: f64, values: &[f64], bytes: &mut Vec<u8>) {
        match self {
            Self::Npy => bytes.extend(values.iter().flat_map(|value| value.to_le_bytes())),
            Self::Netcdf => bytes.extend([time].iter().chain(values).flat_map(|value| value.to_be_bytes())),
            Self::Csv => {
                let (axis, cells) = (coordinates(case), values.len() / case.scales.len());
                for cell in 0..cells {
                    let place = [axis[cell % axis.len()], axis[cell / axis.len()]];
                    let _ = write!(bytes, "{time:?}");
                    for value in place[..case.physics.grid.dims()].iter().chain(values[cell..].iter().step_by(cells)) {
                        let _ = write!(bytes, ",{value:?}");
                    }
                    bytes.push(b'\n');
                }
            }
        }
    }
}

pub fn coordinates(case: &Case) -> Vec<f64> {
    let points = case.physics.grid.points();
    (0..points).map(|point| point as f64 * case.physics.length / points as f64).collect()
}
