//! The one description of labelled data. A file, a Rust program and Python each fill it in, and decide nothing about it.

use std::ops::Range;

use serde_json::{Map, Value};

use crate::error::{Error, Result};

/// The name of an array that holds all the fields. It is the one that NumPy gives.
pub const WHOLE: &str = "arr_0";

#[derive(Clone, Debug, Default)]
pub struct Variable {
    pub name: String,
    pub shape: Vec<usize>,
    /// Empty if they have no names.
    pub dimensions: Vec<String>,
    pub is_complex: bool,
    pub units: String,
    /// Its attribute `axis`.
    pub axis: String,
    /// The names of the variables that are attached to its axes as their coordinates.
    pub scales: Vec<String>,
    pub packing: Packing,
    /// Why it cannot be read, which matters only if it is needed.
    pub fault: Option<Error>,
}

/// How stored numbers stand for values, by the CF conventions.
#[derive(Clone, Debug, Default)]
pub struct Packing {
    /// Those that stand for no value.
    pub missing: Vec<f64>,
    pub scale: Option<f64>,
    pub offset: Option<f64>,
}

impl Variable {
    /// Takes in one of its attributes.
    pub fn note(&mut self, key: &str, value: &Value) {
        match (key, value.as_str()) {
            ("units", Some(units)) => self.units = units.into(),
            ("axis", Some(axis)) => self.axis = axis.into(),
            ("DIMENSION_LIST", Some(scale)) => self.scales.push(scale.into()),
            ("scale_factor", _) => self.packing.scale = value.as_f64(),
            ("add_offset", _) => self.packing.offset = value.as_f64(),
            ("_FillValue" | "missing_value", _) => self.packing.missing.extend(value.as_f64()),
            _ => {}
        }
    }

    /// Fails if it cannot be read.
    pub fn check(&self) -> Result<()> {
        self.fault.clone().map_or(Ok(()), Err)
    }

    /// The same, with one index chosen along an axis.
    pub fn without_axis(mut self, axis: usize) -> Self {
        self.shape.remove(axis);
        if !self.dimensions.is_empty() {
            self.dimensions.remove(axis);
        }
        self
    }
}

pub trait Source: Send {
    fn variables(&self) -> Vec<Variable>;
    fn attributes(&self) -> Map<String, Value> {
        Map::new()
    }
    /// For each of the rising `records` along the axis `time`: the real parts in C order, and then any imaginary ones.
    fn read(&mut self, variable: usize, time: Option<usize>, records: &[usize]) -> Result<Vec<Vec<f64>>> {
        self.read_of(Part::default(), variable, time, records)
    }
    /// The same, of only a `part` of each record.
    fn read_of(&mut self, part: Part, variable: usize, time: Option<usize>, records: &[usize])
    -> Result<Vec<Vec<f64>>>;
}

/// One index along one axis of an array.
#[derive(Clone, Copy)]
pub struct Pick {
    pub axis: usize,
    pub index: usize,
}

#[derive(Clone, Default)]
pub struct Part {
    /// One member of an ensemble.
    pub member: Option<Pick>,
    /// An axis in space, and one rank's points along it.
    pub slab: Option<(usize, Range<usize>)>,
}

impl Part {
    /// Its indices along each axis of an array of this shape, in one `record` along any axis of `time`.
    pub fn ranges(&self, shape: &[usize], time: Option<usize>, record: usize) -> Vec<Range<usize>> {
        let mut ranges: Vec<_> = shape.iter().map(|&len| 0..len).collect();
        for Pick { axis, index } in self.member.into_iter().chain(time.map(|axis| Pick { axis, index: record })) {
            ranges[axis] = index..index + 1;
        }
        if let Some((axis, points)) = &self.slab {
            ranges[*axis] = points.clone();
        }
        ranges
    }
}
