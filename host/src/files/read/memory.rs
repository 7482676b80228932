//! A state that is already in memory.

use std::ops::Range;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use ndarray::{ArrayD, ArrayView, Dimension, IxDyn};
use num_complex::Complex64;
use serde_json::{Map, Value};

use super::names::role;
use super::variable::{Part, Source, Variable, WHOLE};
use crate::error::{Result, ensure, input};

type Read = dyn Fn(&[Range<usize>]) -> Result<Vec<f64>, String> + Send + Sync;

/// What gives an array's values. Nothing is changed through it, so a panic leaves a state as it was.
struct Reader(AssertUnwindSafe<Box<Read>>);

impl std::fmt::Debug for Reader {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("..")
    }
}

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
    arrays: Vec<(Variable, Arc<Reader>)>,
    attributes: Map<String, Value>,
}

impl State {
    /// The name under which one array holds all the fields, indexed `([time,] field, [[z,] y,] x)`.
    pub const ALL_FIELDS: &str = WHOLE;

    /// Whether a dimension of this name is taken for x, y, z or time, as `lon` and `sim_time` are.
    pub fn names_an_axis(name: &str) -> bool {
        role(name).is_some()
    }

    /// No arrays yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an array as its real part, and any imaginary one.
    pub(crate) fn with_parts(self, name: &str, parts: Vec<ArrayD<f64>>) -> Self {
        let (shape, is_complex) = (parts[0].shape().to_vec(), parts.len() > 1);
        self.with_reader(name, &shape, is_complex, move |ranges| {
            let mut values = Vec::new();
            for part in &parts {
                let part = part.slice_each_axis(|axis| ranges[axis.axis.index()].clone().into());
                match part.as_slice() {
                    Some(run) => values.extend(run),
                    None => values.extend(part),
                }
            }
            Ok(values)
        })
    }

    /// Adds an array that is read only as far as it is needed, and only once there is known to be room for that.
    ///
    /// `read` is given a range of indices along each axis, on any thread. It returns those values with the last axis varying
    /// fastest, or else the cause of its failure. For a complex array it returns all real parts, and then all imaginary ones.
    ///
    /// ```
    /// // Only the last of a million times is read.
    /// let history = parawave::State::new().with_reader("u", &[1_000_000, 16], false, |ranges| {
    ///     assert_eq!(ranges, [999_999..1_000_000, 0..16]);
    ///     Ok(vec![2.0; 16])
    /// });
    /// let decay = parawave::Problem::new().equation("dt(u) = -u").state(history.dimensions(&["time", "x"]));
    /// assert_eq!(decay.solve()?.values[[0, 0, 0]], 2.0);
    /// # Ok::<(), parawave::Error>(())
    /// ```
    #[must_use]
    pub fn with_reader(
        mut self,
        name: &str,
        shape: &[usize],
        is_complex: bool,
        read: impl Fn(&[Range<usize>]) -> Result<Vec<f64>, String> + Send + Sync + 'static,
    ) -> Self {
        let variable = Variable { name: name.into(), shape: shape.into(), is_complex, ..Variable::default() };
        self.arrays.retain(|array| array.0.name != name);
        self.arrays.push((variable, Arc::new(Reader(AssertUnwindSafe(Box::new(read))))));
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
    pub fn units(self, units: &str) -> Self {
        self.attribute("units", units)
    }

    /// Gives the last array an attribute, which means what it would in a netCDF file: `units`, `axis`, `scale_factor`,
    /// `add_offset`, `_FillValue` or `missing_value`. Each `DIMENSION_LIST` names an array of coordinates that is attached to it.
    /// Any other has no effect.
    #[must_use]
    pub fn attribute(mut self, key: &str, value: impl Into<Value>) -> Self {
        if let Some((variable, _)) = self.arrays.last_mut() {
            variable.note(key, &value.into());
        }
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

    fn read_of(&mut self, part: Part, index: usize, time: Option<usize>, records: &[usize]) -> Result<Vec<Vec<f64>>> {
        let (Variable { name, shape, is_complex, .. }, reader) = &self.arrays[index];
        let record = |&record: &usize| {
            let ranges = part.ranges(shape, time, record);
            let values = (reader.0.0)(&ranges).map_err(|cause| input!("{name} cannot be read: {cause}"))?;
            let wanted = ranges.iter().map(ExactSizeIterator::len).product::<usize>() * (1 + usize::from(*is_complex));
            ensure!(values.len() == wanted, "{name} gave {} numbers, where {wanted} were asked for", values.len());
            Ok(values)
        };
        records.iter().map(record).collect()
    }
}
