//! A state that is already in memory.

use ndarray::{ArrayD, ArrayView, Axis, Dimension, IxDyn};
use num_complex::Complex64;
use serde_json::{Map, Value};

use super::arrays::{Part, Pick, Source, Variable, WHOLE};
use crate::error::Result;

/// An initial state in memory: named arrays, read by the rules of a netCDF file.
///
/// ```
/// use parawave::{Problem, State, ndarray::Array1};
///
/// let x = Array1::linspace(-10.0, 9.6875, 64);
/// let height = x.mapv(|x: f64| 0.1 * (-x * x / 4.0).exp());
/// let state = State::new().with("x", x.view()).with("h", height.view());
/// let solution = Problem::new().state(state).epsilon(0.1).solve()?;
/// assert_eq!((solution.x[0], solution.summary.length), (-10.0, 20.0));
/// # Ok::<(), parawave::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct State {
    arrays: Vec<(Variable, Vec<ArrayD<f64>>)>,
    attributes: Map<String, Value>,
}

impl State {
    /// The name under which one array holds all the fields, indexed `([time,] field, [[z,] y,] x)`.
    pub const ALL_FIELDS: &str = WHOLE;

    /// No arrays yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an array as its real part, and any imaginary one.
    pub(crate) fn with_parts(mut self, name: &str, parts: Vec<ArrayD<f64>>) -> Self {
        let (shape, is_complex) = (parts[0].shape().to_vec(), parts.len() > 1);
        self.arrays.retain(|array| array.0.name != name);
        self.arrays.push((Variable { name: name.into(), shape, is_complex, ..Variable::default() }, parts));
        self
    }

    /// Adds a field, indexed `([time,] [[z,] y,] x)`, or one of the coordinates `x`, `y`, `z` and `t`.
    #[must_use]
    pub fn with<D: Dimension>(self, name: &str, values: ArrayView<f64, D>) -> Self {
        self.with_parts(name, vec![values.into_dyn().to_owned()])
    }

    /// Adds a complex field.
    #[must_use]
    pub fn with_complex<D: Dimension>(self, name: &str, values: ArrayView<Complex64, D>) -> Self {
        let values: ArrayView<_, IxDyn> = values.into_dyn();
        self.with_parts(name, vec![values.map(|z| z.re), values.map(|z| z.im)])
    }

    /// Gives the last array's units, such as `km`.
    #[must_use]
    pub fn units(mut self, units: &str) -> Self {
        self.arrays.last_mut().into_iter().for_each(|array| array.0.units = units.into());
        self
    }

    /// Names the last array's dimensions, which may then be in any order. It does nothing unless each has one name.
    #[must_use]
    pub fn dimensions(mut self, names: &[&str]) -> Self {
        if let Some((variable, _)) = self.arrays.last_mut().filter(|array| array.0.shape.len() == names.len()) {
            variable.dimensions = names.iter().map(|&name| name.into()).collect();
        }
        self
    }

    /// Adds the attributes of an earlier run's output, whose settings then hold unless others are given.
    #[must_use]
    pub fn with_attributes(mut self, attributes: Map<String, Value>) -> Self {
        self.attributes.extend(attributes);
        self
    }
}

impl Source for &State {
    fn variables(&self) -> Vec<Variable> {
        self.arrays.iter().map(|array| array.0.clone()).collect()
    }

    fn attributes(&self) -> Map<String, Value> {
        self.attributes.clone()
    }

    fn read_of(
        &mut self,
        Part { member, slab }: Part,
        variable: usize,
        time: Option<usize>,
        records: &[usize],
    ) -> Result<Vec<Vec<f64>>> {
        let record = |&index: &usize| {
            let mut values = Vec::new();
            for mut part in self.arrays[variable].1.iter().map(|part| part.view()) {
                for Pick { axis, index } in member.into_iter().chain(time.map(|axis| Pick { axis, index })) {
                    part.collapse_axis(Axis(axis), index);
                }
                slab.iter().for_each(|(axis, points)| part.slice_axis_inplace(Axis(*axis), points.clone().into()));
                match part.as_slice() {
                    Some(run) => values.extend(run),
                    None => values.extend(part),
                }
            }
            values
        };
        Ok(records.iter().map(record).collect())
    }
}
