//! The library, for the Python package. Options and input are checked there, and nowhere else.

mod state;
mod watch;

use std::ffi::OsString;
use std::path::PathBuf;

use numpy::PyArray1;
use parawave::ndarray::ArrayD;
use parawave::{ErrorKind, Models, Problem, Solution, State};
use pyo3::exceptions::{PyBaseException, PyKeyboardInterrupt, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use serde_json::{Map, json};

use crate::state::Described;

pyo3::create_exception!(parawave, SolveError, PyRuntimeError, "The solution did not converge, blew up or overflowed.");

fn raise(error: parawave::Error) -> PyErr {
    match error.kind() {
        ErrorKind::Input => PyValueError::new_err(error.to_string()),
        ErrorKind::Diverged => SolveError::new_err(error.to_string()),
        ErrorKind::Interrupted => PyKeyboardInterrupt::new_err(error.to_string()),
        _ => PyOSError::new_err(error.to_string()),
    }
}

type Flat<'py> = Bound<'py, PyArray1<f64>>;
type Solved<'py> = (String, Vec<Flat<'py>>, Option<PathBuf>, Option<Py<PyBaseException>>);

/// A case that is ready to be solved.
#[pyclass(frozen, module = "parawave._native")]
struct Case(Problem);

/// The numbers of an array, which NumPy then owns.
fn flat(py: Python<'_>, array: ArrayD<f64>) -> Flat<'_> {
    PyArray1::from_vec(py, array.into_raw_vec_and_offset().0)
}

/// Sets the real and imaginary parts of each field side by side, where they are.
fn interleave(solution: &mut Solution) {
    let cells = solution.x.len() * solution.y.len() * solution.z.len();
    let mut parts = vec![0.0; 2 * cells];
    for field in solution.values.as_slice_mut().expect("outputs are in C order").chunks_exact_mut(2 * cells) {
        parts.copy_from_slice(field);
        field.iter_mut().enumerate().for_each(|(index, value)| *value = parts[index % 2 * cells + index / 2]);
    }
}

#[pymethods]
impl Case {
    #[new]
    fn new(case: Option<PathBuf>, keywords: Vec<(String, OsString)>, state: Option<Described>) -> PyResult<Self> {
        let problem = Problem::new().parse(case.as_deref(), &keywords).map_err(raise)?;
        Ok(Self(state.map(state::state).into_iter().fold(problem, Problem::state)))
    }

    /// A description in JSON, the arrays, any file that holds the fields, and the exception that cut the run short if one did.
    ///
    /// The arrays are the fields, `time`, `x`, `y`, `z`, `k`, any fixed fields, any tracked formulas and any coordinates along members.
    fn solve<'py>(&self, listener: &Bound<'py, PyAny>, most_bytes: Option<u64>) -> PyResult<Solved<'py>> {
        let ((solution, failure), heard) = watch::attempt(listener, |observer| {
            let (mut solution, failure) = self.0.attempt(observer, most_bytes)?;
            solution.is_complex().then(|| interleave(&mut solution));
            Ok((solution, failure))
        })?;
        let fixed: Vec<_> = solution.fixed.iter().map(|fixed| &*fixed.0).collect();
        let tracked: Vec<_> = solution.tracked.iter().map(|own| (&*own.0, solution.dimensions(&own.0))).collect();
        let names = solution.fields.iter().map(String::as_str).chain(["time", "x", "y", "z", "k"]);
        let swept: Vec<_> = solution.swept.iter().map(|swept| &*swept.0).collect();
        let names = names.chain(["member"]).chain(swept.iter().copied());
        let names = names.chain(fixed.iter().copied()).chain(tracked.iter().map(|own| own.0));
        let described: Map<_, _> = names.map(|name| (name.to_string(), solution.describe(name).into())).collect();
        let description = json!({
            "fields": solution.fields,
            "fixed": fixed,
            "tracked": tracked,
            "swept": swept,
            "is_complex": solution.is_complex(),
            "attributes": solution.attributes(),
            "described": described,
            "summary": solution.summary,
        })
        .to_string();
        let Solution { values, times, x, y, z, k, fixed, tracked, swept, file, .. } = solution;
        let arrays = [values].into_iter().chain([times, x, y, z, k].map(|points| points.into_dyn()));
        let arrays = arrays.chain(fixed.into_iter().chain(tracked).map(|named| named.1));
        let arrays = arrays.chain(swept.into_iter().map(|named| named.1.into_dyn()));
        let failure = heard.or(failure.map(raise)).map(|failure| failure.into_value(listener.py()));
        Ok((description, arrays.map(|array| flat(listener.py(), array)).collect(), file, failure))
    }

    fn triads(&self, listener: &Bound<PyAny>, list: usize) -> PyResult<String> {
        watch::run(listener, |_| Ok(self.0.triads(list)?.to_string()))
    }

    fn verify(&self, listener: &Bound<PyAny>) -> PyResult<String> {
        watch::run(listener, |observer| Ok(self.0.verify(observer)?.to_string()))
    }
}

#[pyfunction]
fn main(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| parawave::main_with(&Models::standard(), arguments))
}

/// Panics where a solve would run, so that the guard against that can be tested.
#[pyfunction]
fn panic(listener: &Bound<PyAny>, message: String) -> PyResult<()> {
    watch::run(listener, |_| panic!("{message}"))
}

#[pyfunction]
fn names_an_axis(name: &str) -> bool {
    State::names_an_axis(name)
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<Case>()?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(names_an_axis, module)?)?;
    module.add_function(wrap_pyfunction!(panic, module)?)?;
    module.py().get_type::<SolveError>().setattr("result", module.py().None())?;
    module.add("SolveError", module.py().get_type::<SolveError>())?;
    module.add("ALL_FIELDS", State::ALL_FIELDS)?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))
}
