//! What the usual ways of storing an array mean, wherever it comes from: packed numbers, complex pairs and made-up names.

use serde_json::{Map, Value};

use super::variable::{Packing, Part, Source, Variable};
use crate::error::Result;

/// Classic netCDF has no complex type, so the two parts lie along a last dimension with one of these names.
const PAIRS: [&str; 3] = ["complex", "_pfnc_complex", "ri"];

/// A source, as it is meant.
pub struct Decoded<S> {
    source: S,
    variables: Vec<Variable>,
    are_paired: Vec<bool>,
}

fn is_paired(variable: &Variable) -> bool {
    let is_named = variable.dimensions.last().is_some_and(|last| PAIRS.contains(&&**last));
    is_named && variable.shape.last() == Some(&2) && !variable.is_complex
}

/// Whether a library made the name up, as xarray and netCDF do for an axis that has none.
pub fn is_made_up(dimension: &str) -> bool {
    dimension.trim_start_matches("phony_").starts_with("dim_")
}

impl<S: Source> Decoded<S> {
    pub fn new(source: S) -> Self {
        let stored = source.variables();
        let are_paired: Vec<_> = stored.iter().map(is_paired).collect();
        let is_idle = |dimension: &String| is_made_up(dimension) && stored.iter().all(|own| own.name != *dimension);
        let meant = |(own, &is_paired): (&Variable, &bool)| {
            let mut own = own.clone();
            if is_paired {
                let last = own.shape.len() - 1;
                own = Variable { is_complex: true, ..own.without_axis(last) };
            }
            if own.dimensions.iter().all(is_idle) {
                own.dimensions.clear();
            }
            own
        };
        let variables = stored.iter().zip(&are_paired).map(meant).collect();
        Self { source, variables, are_paired }
    }
}

/// Turns stored numbers into values. The first `real` of them are real parts.
fn unpack(packing: &Packing, numbers: &mut [f64], real: usize) {
    for &missing in &packing.missing {
        // The attribute may have more digits than numbers in f32 do. A whole number is taken to fit its type.
        let rounded = if missing.fract() == 0.0 && missing.abs() < 1e19 { missing } else { f64::from(missing as f32) };
        let is_missing = |number: f64| number == missing || number == rounded;
        numbers.iter_mut().filter(|number| is_missing(**number)).for_each(|number| *number = f64::NAN);
    }
    if let Some(scale) = packing.scale {
        numbers.iter_mut().for_each(|number| *number *= scale);
    }
    if let Some(offset) = packing.offset {
        numbers[..real].iter_mut().for_each(|number| *number += offset);
    }
}

impl<S: Source> Source for Decoded<S> {
    fn variables(&self) -> Vec<Variable> {
        self.variables.clone()
    }

    fn attributes(&self) -> Map<String, Value> {
        self.source.attributes()
    }

    fn read_of(&mut self, part: Part, index: usize, time: Option<usize>, records: &[usize]) -> Result<Vec<Vec<f64>>> {
        let variable = &self.variables[index];
        variable.check()?;
        let mut read = self.source.read_of(part, index, time, records)?;
        for numbers in &mut read {
            if self.are_paired[index] {
                *numbers = [0, 1].iter().flat_map(|&part| numbers.iter().skip(part).step_by(2).copied()).collect();
            }
            let real = numbers.len() / (1 + usize::from(variable.is_complex));
            unpack(&variable.packing, numbers, real);
        }
        Ok(read)
    }
}
