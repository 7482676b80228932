//! netCDF, classic and version 4, and plain HDF5.

use std::ops::Range;
use std::path::Path;

use netcdf_reader::{
    NcAttribute, NcFile, NcGroup, NcMetadataMode, NcOpenOptions, NcSliceInfo, NcSliceInfoElem, NcType, NcVariable,
};
use serde_json::{Map, Value, json};

#[cfg(feature = "netcdf4")]
use super::hdf5::Hdf5;
use super::variable::{Part, Source, Variable};
use crate::error::{Error, Result, input};

pub struct Netcdf {
    file: NcFile,
    /// Those of every group, by path.
    variables: Vec<Variable>,
    attributes: Map<String, Value>,
    #[cfg(feature = "netcdf4")]
    hdf5: Option<Hdf5>,
}

pub fn damaged(error: impl std::fmt::Display) -> Error {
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

fn entry(attribute: &NcAttribute) -> (String, Value) {
    let value = attribute.value.as_string().map_or_else(|| json!(attribute.value.as_f64()), Value::String);
    (attribute.name.clone(), value)
}

/// What a type holds, unless that is plain numbers.
fn other_contents(kind: &NcType) -> Option<&'static str> {
    match kind {
        NcType::Char | NcType::String => Some("text"),
        NcType::Enum { .. } => Some("labels or truth values"),
        NcType::Compound { .. } => Some("records"),
        NcType::Opaque { .. } => Some("raw bytes"),
        NcType::Array { .. } | NcType::VLen { .. } => Some("a list at each point"),
        _ => None,
    }
}

fn describe(name: String, stored: &NcVariable) -> Variable {
    let mut variable = Variable {
        shape: stored.dimensions().iter().map(|dimension| dimension.size as usize).collect(),
        dimensions: stored.dimensions().iter().map(|dimension| dimension.name.clone()).collect(),
        fault: other_contents(stored.dtype())
            .map(|contents| input!("{name} holds {contents}, where numbers are needed")),
        name,
        ..Variable::default()
    };
    for (key, value) in stored.attributes().iter().map(entry) {
        variable.note(&key, &value);
    }
    // The library itself looks for the missing values that attributes name.
    variable.packing.missing = default_fill(stored).into_iter().collect();
    variable
}

fn gather(group: &NcGroup, path: &str, all: &mut Vec<Variable>) {
    all.extend(group.variables.iter().map(|variable| describe(format!("{path}{}", variable.name()), variable)));
    group.groups.iter().for_each(|inner| gather(inner, &format!("{path}{}/", inner.name.trim_matches('/')), all));
}

/// The group whose attributes speak for a file: the outermost that is more than a wrapper of one other.
fn outermost(group: &NcGroup) -> &NcGroup {
    match &group.groups[..] {
        [only] if group.variables.is_empty() && group.attributes.iter().all(|own| own.name.starts_with('_')) => {
            outermost(only)
        }
        _ => group,
    }
}

impl Netcdf {
    pub fn open(path: &Path) -> Result<Self> {
        // Plain HDF5 has no named dimensions, which only the lossy mode allows.
        let options = NcOpenOptions { metadata_mode: NcMetadataMode::Lossy, ..NcOpenOptions::default() };
        let (file, mut variables) = (NcFile::open_with_options(path, options).map_err(damaged)?, Vec::new());
        let root = file.root_group().map_err(damaged)?;
        gather(root, "", &mut variables);
        Ok(Self {
            attributes: outermost(root).attributes.iter().map(entry).collect(),
            #[cfg(feature = "netcdf4")]
            hdf5: file.as_classic().is_none().then(|| Hdf5::open(path, &mut variables)).transpose()?,
            file,
            variables,
        })
    }
}

impl Source for Netcdf {
    fn variables(&self) -> Vec<Variable> {
        self.variables.clone()
    }

    fn attributes(&self) -> Map<String, Value> {
        self.attributes.clone()
    }

    fn read_of(&mut self, part: Part, index: usize, time: Option<usize>, records: &[usize]) -> Result<Vec<Vec<f64>>> {
        let variable = &self.variables[index];
        let record = |&record: &usize| {
            let ranges = part.ranges(&variable.shape, time, record);
            #[cfg(feature = "netcdf4")]
            if let Some(hdf5) = self.hdf5.as_ref().filter(|_| variable.is_complex) {
                return hdf5.read_complex(&variable.name, &ranges);
            }
            let select =
                |own: Range<usize>| NcSliceInfoElem::Slice { start: own.start as u64, end: own.end as u64, step: 1 };
            let selection = NcSliceInfo { selections: ranges.into_iter().map(select).collect() };
            Ok(self.file.read_variable_slice_masked(&variable.name, &selection).map_err(damaged)?.into_iter().collect())
        };
        records.iter().map(record).collect()
    }
}
