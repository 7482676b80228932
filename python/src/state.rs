//! An initial state whose arrays stay in Python, and are read as far as the library asks.

use std::ops::Range;

use numpy::{PyArrayDyn, PyArrayMethods, PyReadonlyArray1};
use parawave::State;
use pyo3::prelude::*;
use serde_json::{Value, json};

#[derive(FromPyObject)]
pub enum Plain {
    Text(String),
    Whole(i64),
    Real(f64),
}

type Attributes = Vec<(String, Plain)>;

/// `_array.Array`.
#[derive(FromPyObject)]
pub struct Array {
    name: String,
    shape: Vec<usize>,
    is_complex: bool,
    dimensions: Vec<String>,
    attributes: Attributes,
    numbers: Option<Py<PyArrayDyn<f64>>>,
    read: Py<PyAny>,
}

/// The arrays, and the attributes of them all.
pub type Described = (Vec<Array>, Attributes);

fn entry((key, value): (String, Plain)) -> (String, Value) {
    match value {
        Plain::Text(text) => (key, text.into()),
        Plain::Whole(number) => (key, number.into()),
        Plain::Real(number) => (key, json!(number)),
    }
}

fn read(method: &Py<PyAny>, ranges: &[Range<usize>]) -> Result<Vec<f64>, String> {
    let ranges: Vec<_> = ranges.iter().map(|range| (range.start, range.end)).collect();
    Python::attach(|py| {
        let numbers = || -> PyResult<_> {
            let array: PyReadonlyArray1<f64> = method.bind(py).call1((ranges,))?.extract()?;
            Ok(array.to_vec()?)
        };
        numbers().map_err(|error| error.to_string())
    })
}

pub fn state((arrays, attributes): Described) -> State {
    let mut state = State::new().with_attributes(attributes.into_iter().map(entry).collect());
    for Array { name, shape, is_complex, dimensions, attributes, numbers, read: method } in arrays {
        state = match numbers {
            Some(numbers) => Python::attach(|py| state.with(&name, numbers.bind(py).readonly().as_array())),
            None => state.with_reader(&name, &shape, is_complex, move |ranges| read(&method, ranges)),
        };
        state = state.dimensions(&dimensions.iter().map(String::as_str).collect::<Vec<_>>());
        state = attributes.into_iter().map(entry).fold(state, |state, (key, value)| state.attribute(&key, value));
    }
    state
}
