//! A run's states, as `.nc`, `.npy` or `.csv`.

mod formats;
mod netcdf;
mod output;
mod sheet;
mod slabs;
mod table;

use std::collections::BTreeMap;
use std::sync::Arc;

pub use formats::Format;
pub use output::{Mark, Output};
use parawave_core::Grid;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
pub use sheet::Sheet;
pub use slabs::Sender;

use crate::equation::typed::{Extent, Tracked};
use crate::fields::{AXES, slowest_first, spectrum};
use crate::observer::Variable;

/// The version of all three layouts.
const VERSION: i32 = 1;

/// The global attribute that lists the variables of tracked formulas, with commas between.
pub const TRACKED: &str = "tracked_variables";

/// An ensemble's dimension, the coordinate along it that has the seeds, and the global attribute that lists the constants along it.
pub const MEMBER: &str = "member";
pub const SEEDS: &str = "member_seed";
pub const SWEPT: &str = "swept_constants";

/// What sets an ensemble's members apart.
#[derive(Clone)]
pub struct Members {
    pub count: usize,
    /// Each swept constant, as two parts if it is complex, and any seeds.
    pub coordinates: Arc<[(String, Vec<f64>)]>,
}

/// One time of an output, as its layout describes it. In an ensemble it is one member's.
#[derive(Serialize, Deserialize)]
pub struct Record {
    pub time: f64,
    pub fields: Vec<f64>,
    pub tracked: Vec<f64>,
}

/// All of an output but its records.
#[derive(Clone)]
pub struct Layout {
    pub grid: Grid,
    /// The coordinates in x, y and z.
    pub axes: [Vec<f64>; 3],
    /// The real fields. If `is_complex`, each two are one field's parts.
    pub fields: Vec<String>,
    pub is_complex: bool,
    pub tracked: Vec<Tracked>,
    /// The coordinate `k` of any spectra.
    pub wavenumbers: Vec<f64>,
    /// In an ensemble each member has its own values, so they are not here.
    pub fixed: Vec<(String, Vec<f64>)>,
    pub members: Option<Members>,
    pub is_shallow_water: bool,
    /// Whether it is in metres and seconds.
    pub is_physical: bool,
    pub settings: Map<String, Value>,
    /// The errors in time and of the grid so far, and the time up to which an accuracy is met. Unknown ones are NaN, so that the header keeps its length.
    pub errors: [f64; 3],
}

impl Layout {
    /// Scaled quantities have no units that the CF conventions know, so only a physical run claims to follow them.
    pub fn attributes(&self) -> Map<String, Value> {
        let source = json!(concat!("parawave ", env!("CARGO_PKG_VERSION")));
        let claims =
            [("Conventions", json!("CF-1.8")), ("title", json!("Rotating shallow water")), ("history", source.clone())];
        let claims = claims
            .into_iter()
            .filter(|_| self.is_physical)
            .chain([("source", source), ("parawave_format", json!(VERSION))]);
        let names: Vec<_> = self.tracked.iter().map(|variable| &*variable.name).collect();
        let tracked = (!names.is_empty()).then(|| (TRACKED, json!(names.join(","))));
        claims.chain(tracked).map(|(name, value)| (name.into(), value)).chain(self.settings.clone()).collect()
    }

    /// The attributes of a field, a tracked formula or a coordinate.
    pub fn describe(&self, name: &str) -> Map<String, Value> {
        if let Some(Tracked { formula, .. }) = self.tracked.iter().find(|variable| variable.name == name) {
            return Map::from_iter([("long_name".into(), json!(name)), ("formula".into(), json!(formula))]);
        }
        let is_axis = AXES[..self.grid.dims()].contains(&name);
        let (long_name, standard_name, units) = match name {
            // The conventions have no time without a date.
            "time" => ("time", "time", "seconds since 1970-01-01"),
            "x" if is_axis => ("x", "projection_x_coordinate", "m"),
            "y" if is_axis => ("y", "projection_y_coordinate", "m"),
            "k" if !self.wavenumbers.is_empty() => ("wavenumber", "", "m-1"),
            _ if !self.is_shallow_water || self.is_along_members(name) => (name, "", ""),
            "v1" => ("velocity in x", "", "m s-1"),
            "v2" => ("velocity in y", "", "m s-1"),
            _ => (if self.is_physical { "surface displacement (eta)" } else { "height" }, "", "m"),
        };
        let axis = if is_axis || name == "time" { name[..1].to_uppercase() } else { String::new() };
        let calendar = if name == "time" { "proleptic_gregorian" } else { "" };
        let physical = [("standard_name", standard_name), ("units", units), ("calendar", calendar)];
        let physical = physical.into_iter().filter(|_| self.is_physical);
        let all = [("long_name", long_name), ("axis", &axis)].into_iter().chain(physical);
        all.filter(|entry| !entry.1.is_empty()).map(|(key, value)| (key.into(), json!(value))).collect()
    }

    /// The coordinates along an ensemble's members. A single run has none.
    pub fn along_members(&self) -> &[(String, Vec<f64>)] {
        self.members.as_ref().map_or(&[], |members| &members.coordinates)
    }

    fn is_along_members(&self, name: &str) -> bool {
        (self.members.is_some() && name == MEMBER) || self.along_members().iter().any(|along| along.0 == name)
    }

    /// The count of members, which is 1 outside an ensemble.
    pub fn member_count(&self) -> usize {
        self.members.as_ref().map_or(1, |members| members.count)
    }

    /// The values in a record's `fields`, and in its `tracked`.
    pub fn record_lens(&self) -> [usize; 2] {
        [self.fields.len() * self.cells(), self.tracked.iter().map(|variable| variable.len).sum()]
    }

    /// The record of a member that has no values at this time.
    pub fn blank(&self, time: f64) -> Record {
        let [fields, tracked] = self.record_lens().map(|len| vec![f64::NAN; len]);
        Record { time, fields, tracked }
    }

    /// The values of a field in a record. Where ranks share the grid, each one's records have only its own points.
    pub fn cells(&self) -> usize {
        spectrum::own_cells(self.grid)
    }

    /// The same for each rank that shares its grid.
    pub fn slabs(&self) -> Vec<Self> {
        let of_slab = |grid: Grid| {
            let len = |own: &Tracked| if own.extent == Extent::Field { spectrum::own_cells(grid) } else { own.len };
            let tracked = self.tracked.iter().map(|own| Tracked { len: len(own), ..own.clone() }).collect();
            Self { grid, tracked, ..self.clone() }
        };
        self.grid.slabs().map(of_slab).collect()
    }

    /// The points before this rank's own, in the order of a file.
    fn cells_before(&self) -> usize {
        let ([_, row, layer], [nx, ny, _]) = (spectrum::own_corner(self.grid), self.grid.sizes());
        (layer * ny + row) * nx
    }

    /// The values of a tracked variable in a file.
    fn whole_len(&self, variable: &Tracked) -> usize {
        if variable.extent == Extent::Field { spectrum::cells(self.grid) } else { variable.len }
    }

    /// Each coordinate but time, with its points: z before y before x, and then any k.
    pub fn coordinates(&self) -> Vec<(&'static str, &[f64])> {
        let mut all = slowest_first([0, 1, 2].map(|axis| (AXES[axis], &self.axes[axis][..])), self.grid.dims());
        all.extend((!self.wavenumbers.is_empty()).then_some(("k", &self.wavenumbers[..])));
        all
    }

    /// The coordinates that a variable lies along at one time.
    pub fn dimensions(&self, extent: Extent) -> Vec<&'static str> {
        match extent {
            Extent::Number => Vec::new(),
            Extent::Spectrum => vec!["k"],
            Extent::Field => slowest_first(AXES, self.grid.dims()),
        }
    }

    /// Each tracked variable, with its part of a record's `tracked` values.
    pub fn split<'a>(&'a self, mut tracked: &'a [f64]) -> impl Iterator<Item = (&'a Tracked, &'a [f64])> {
        self.tracked.iter().map(move |variable| (variable, tracked.split_off(..variable.len).unwrap_or_default()))
    }

    /// The numbers among them.
    pub fn numbers(&self, tracked: &[f64]) -> BTreeMap<String, f64> {
        let numbers = self.split(tracked).filter(|(variable, _)| variable.extent == Extent::Number);
        numbers.map(|(variable, values)| (variable.name.clone(), values[0])).collect()
    }

    /// The coordinates, and then all that a record holds.
    pub fn variables<'a>(&'a self, record: &'a Record) -> Vec<Variable<'a>> {
        let along =
            self.coordinates().into_iter().map(|(name, values)| Variable { name, dimensions: vec![name], values });
        let fields =
            self.fields.iter().zip(record.fields.chunks(self.cells())).map(|own| (own.0, Extent::Field, own.1));
        let tracked = self.split(&record.tracked).map(|(variable, values)| (&variable.name, variable.extent, values));
        let variable =
            |(name, extent, values): (&'a String, _, _)| Variable { name, dimensions: self.dimensions(extent), values };
        along.chain(fields.chain(tracked).map(variable)).collect()
    }

    /// The lengths of the axes, z before y before x.
    pub fn space(&self) -> Vec<usize> {
        slowest_first(self.grid.sizes(), self.grid.dims())
    }
}
