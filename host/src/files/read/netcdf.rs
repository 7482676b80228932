//! netCDF, classic and version 4, and plain HDF5.

use std::path::Path;

use netcdf_reader::{NcFile, NcGroup, NcMetadataMode, NcOpenOptions, NcSliceInfo, NcSliceInfoElem, NcType, NcVariable};
use serde_json::{Map, Value, json};

use super::arrays::{Part, Source, Variable};
use crate::error::{Error, Result, input};

pub struct Netcdf {
    file: NcFile,
    /// Those of every group, by path.
    variables: Vec<(String, NcVariable)>,
}

fn damaged(error: netcdf_reader::Error) -> Error {
    let text = error.to_string();
    // The numbers are those of the HDF Group's register of filters.
    let filters =
        [("32015", "zstd"), ("32001", "blosc"), ("32000", "lzf"), ("32004", "lz4"), ("307", "bzip2"), ("szip", "szip")];
    match filters.iter().find(|filter| text.contains("filter") && (text.contains(filter.0) || text.contains(filter.1)))
    {
        Some((_, name)) => {
            input!("it is compressed with {name}, which cannot be read: save it with zlib, or run `nccopy -F none`")
        }
        None => input!("it cannot be read as netCDF ({text})"),
    }
}

/// What the library leaves where no value was ever stored. Bytes have no such value.
fn default_fill(variable: &NcVariable) -> Option<f64> {
    match variable.dtype() {
        NcType::Float | NcType::Double => Some(9.969_209_968_386_869e36),
        _ if variable.attribute("_FillValue").is_some() => None,
        NcType::Short => Some(-32_767.0),
        NcType::UShort => Some(65_535.0),
        NcType::Int => Some(-2_147_483_647.0),
        NcType::UInt => Some(4_294_967_295.0),
        NcType::Int64 => Some(i64::MIN as f64),
        NcType::UInt64 => Some(u64::MAX as f64),
        _ => None,
    }
}

fn gather(group: &NcGroup, path: &str, all: &mut Vec<(String, NcVariable)>) {
    all.extend(group.variables.iter().map(|variable| (format!("{path}{}", variable.name()), variable.clone())));
    group.groups.iter().for_each(|inner| gather(inner, &format!("{path}{}/", inner.name.trim_matches('/')), all));
}

impl Netcdf {
    pub fn open(path: &Path) -> Result<Self> {
        // Plain HDF5 has no named dimensions, which only the lossy mode allows.
        let options = NcOpenOptions { metadata_mode: NcMetadataMode::Lossy, ..NcOpenOptions::default() };
        let (file, mut variables) = (NcFile::open_with_options(path, options).map_err(damaged)?, Vec::new());
        gather(file.root_group().map_err(damaged)?, "", &mut variables);
        Ok(Self { file, variables })
    }
}

impl Source for Netcdf {
    fn variables(&self) -> Vec<Variable> {
        let describe = |(name, variable): &(String, NcVariable)| {
            let text =
                |key| variable.attribute(key).and_then(|attribute| attribute.value.as_string()).unwrap_or_default();
            let all = variable.dimensions();
            let is_unnamed =
                all.iter().all(|dimension| dimension.name.trim_start_matches("phony_").starts_with("dim_"));
            Variable {
                name: name.clone(),
                shape: all.iter().map(|dimension| dimension.size as usize).collect(),
                dimensions: all.iter().filter(|_| !is_unnamed).map(|dimension| dimension.name.clone()).collect(),
                units: text("units"),
                axis: text("axis"),
                ..Variable::default()
            }
        };
        self.variables.iter().map(describe).collect()
    }

    fn attributes(&self) -> Map<String, Value> {
        let all = self.file.global_attributes().unwrap_or_default().iter();
        all.map(|own| {
            (own.name.clone(), own.value.as_string().map_or_else(|| json!(own.value.as_f64()), Value::String))
        })
        .collect()
    }

    fn read_of(
        &mut self,
        Part { member, slab }: Part,
        variable: usize,
        time: Option<usize>,
        records: &[usize],
    ) -> Result<Vec<Vec<f64>>> {
        let (path, variable) = &self.variables[variable];
        let number = |key| variable.attribute(key).and_then(|attribute| attribute.value.as_f64());
        let (fill, scale, offset) =
            (default_fill(variable), number("scale_factor").unwrap_or(1.0), number("add_offset"));
        let unpack = |&value: &f64| {
            if Some(value) == fill { f64::NAN } else { offset.map_or(value * scale, |offset| value * scale + offset) }
        };
        let record = |&record: &usize| {
            let select = |(axis, end)| {
                if Some(axis) == time {
                    NcSliceInfoElem::Index(record as u64)
                } else if let Some(member) = member.filter(|member| member.axis == axis) {
                    NcSliceInfoElem::Index(member.index as u64)
                } else if let Some((_, points)) = slab.as_ref().filter(|slab| slab.0 == axis) {
                    NcSliceInfoElem::Slice { start: points.start as u64, end: points.end as u64, step: 1 }
                } else {
                    NcSliceInfoElem::Slice { start: 0, end, step: 1 }
                }
            };
            let selections =
                variable.dimensions().iter().map(|dimension| dimension.size).enumerate().map(select).collect();
            Ok(self
                .file
                .read_variable_slice_masked(path, &NcSliceInfo { selections })
                .map_err(damaged)?
                .iter()
                .map(unpack)
                .collect())
        };
        records.iter().map(record).collect()
    }
}
