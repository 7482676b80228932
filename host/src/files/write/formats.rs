//! The output formats, each as a header of fixed length and a run of records.

use std::io::Write;
use std::path::Path;

use super::{Layout, netcdf};
use crate::error::{Result, input};
use crate::files::paths::extension;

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

    pub fn header(self, layout: &Layout, records: u64) -> Vec<u8> {
        match self {
            Self::Npy => {
                let space: String = layout.space().iter().map(|len| format!(", {len}")).collect();
                let (kind, fields) =
                    if layout.is_complex { ("c16", layout.fields.len() / 2) } else { ("f8", layout.fields.len()) };
                let text =
                    format!("{{'descr': '<{kind}', 'fortran_order': False, 'shape': ({records}, {fields}{space}), }}");
                [b"\x93NUMPY\x01\x00\x76\x00", format!("{text:117}\n").as_bytes()].concat()
            }
            Self::Csv => {
                let fields = layout.fields.iter().chain(layout.fixed.iter().map(|fixed| &fixed.0)).map(String::as_str);
                let mut writer = csv::Writer::from_writer(Vec::new());
                let written =
                    writer.write_record(["t", "x", "y", "z"].into_iter().take(1 + layout.grid.dims()).chain(fields));
                written.ok().and_then(|()| writer.into_inner().ok()).unwrap_or_default()
            }
            Self::Netcdf => netcdf::header(layout, records),
        }
    }

    pub fn record(self, layout: &Layout, time: f64, values: &[f64], bytes: &mut Vec<u8>) {
        let (cells, [x, y, z]) = (values.len() / layout.fields.len(), &layout.axes);
        match self {
            Self::Npy if layout.is_complex => {
                let pairs = values.chunks(2 * cells).flat_map(|field| field.iter().zip(&field[cells..]));
                bytes.extend(pairs.flat_map(|(re, im)| [re, im]).flat_map(|value| value.to_le_bytes()));
            }
            Self::Npy => bytes.extend(values.iter().flat_map(|value| value.to_le_bytes())),
            Self::Netcdf => bytes.extend([time].iter().chain(values).flat_map(|value| value.to_be_bytes())),
            Self::Csv => {
                for cell in 0..cells {
                    let (place, fixed) = (
                        [x[cell % x.len()], y[cell / x.len() % y.len()], z[cell / (x.len() * y.len())]],
                        layout.fixed.iter().map(|fixed| &fixed.1[cell]),
                    );
                    let _ = write!(bytes, "{time:?}");
                    for value in
                        place[..layout.grid.dims()].iter().chain(values[cell..].iter().step_by(cells)).chain(fixed)
                    {
                        let _ = write!(bytes, ",{value:?}");
                    }
                    bytes.push(b'\n');
                }
            }
        }
    }
}
