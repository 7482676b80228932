//! A run's states, as `.nc`, `.npy` or `.csv`.

mod formats;
mod netcdf;
mod output;

pub use formats::Format;
pub use output::{Mark, Output};
use parawave_core::Grid;
use serde_json::{Map, Value, json};

use crate::fields::{AXES, slowest_first};

/// The version of all three layouts.
const VERSION: i32 = 1;

/// All of an output but its records.
#[derive(Clone)]
pub struct Layout {
    pub grid: Grid,
    /// The coordinates in x, y and z.
    pub axes: [Vec<f64>; 3],
    /// The real fields. If `is_complex`, each two are one field's parts.
    pub fields: Vec<String>,
    pub is_complex: bool,
    pub fixed: Vec<(String, Vec<f64>)>,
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
        claims.map(|(name, value)| (name.into(), value)).chain(self.settings.clone()).collect()
    }

    /// The attributes of a field or a coordinate.
    pub fn describe(&self, name: &str) -> Map<String, Value> {
        let is_axis = AXES[..self.grid.dims()].contains(&name);
        let (long_name, standard_name, units) = match name {
            // The conventions have no time without a date.
            "time" => ("time", "time", "seconds since 1970-01-01"),
            "x" if is_axis => ("x", "projection_x_coordinate", "m"),
            "y" if is_axis => ("y", "projection_y_coordinate", "m"),
            _ if !self.is_shallow_water => (name, "", ""),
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

    /// The lengths of the axes, z before y before x.
    pub fn space(&self) -> Vec<usize> {
        slowest_first(self.grid.sizes(), self.grid.dims())
    }
}
