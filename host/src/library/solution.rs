use std::path::PathBuf;

use ndarray::{Array1, ArrayD, ArrayViewD, Axis};
use num_complex::Complex64;
use serde_json::{Map, Value, json};

use crate::equation::typed::Extent;
use crate::error::{Result, system};
use crate::fields::{PARTS, slowest_first, spectrum};
use crate::files::write::{Layout, MEMBER};
use crate::run::Kept;
use crate::{State, Summary};

/// A run's outputs, and its report.
///
/// ```
/// use parawave::Problem;
///
/// let first = Problem::new().epsilon(0.1).solve()?;
/// assert_eq!(first.field("h").unwrap().shape(), [11, 64]);
/// assert_eq!(first.spectrum("h", 10).unwrap().shape(), [32]);
///
/// // Its last state starts the next run, with its settings.
/// let second = Problem::new().state(first.state(10)).t_start(1.0).solve()?;
/// assert_eq!((second.summary.epsilon, second.times[10]), (Some(0.1), 2.0));
/// # Ok::<(), parawave::Error>(())
/// ```
#[derive(Clone)]
#[non_exhaustive]
pub struct Solution {
    /// The report.
    pub summary: Summary,
    /// The times of the outputs. A resumed run's begin at its checkpoint.
    pub times: Array1<f64>,
    /// The coordinates in x.
    pub x: Array1<f64>,
    /// The coordinates in y. Below 2-D there is one.
    pub y: Array1<f64>,
    /// The coordinates in z. Below 3-D there is one.
    pub z: Array1<f64>,
    /// The real fields that are kept. A complex field is two of them, `NAME_real` and `NAME_imag`.
    pub fields: Vec<String>,
    /// The outputs, indexed `(time, field, [[z,] y,] x)`. In an ensemble, this and every other array has `member` after any time.
    pub values: ArrayD<f64>,
    /// The fixed fields, each indexed `([[z,] y,] x)`.
    pub fixed: Vec<(String, ArrayD<f64>)>,
    /// The tracked formulas: each a number `(time)`, a spectrum `(time, k)` or a field `(time, [[z,] y,] x)`.
    /// A complex one is two of them, as a field is.
    pub tracked: Vec<(String, ArrayD<f64>)>,
    /// The middles of a spectrum's shells, if one is tracked.
    pub k: Array1<f64>,
    /// The output whose last records hold the fields, if [`Problem::attempt`](crate::Problem::attempt) left them there.
    /// `values` then has no times.
    pub file: Option<PathBuf>,
    /// The coordinates along an ensemble's members: each swept constant, in two parts if it is complex, and any `member_seed`.
    pub swept: Vec<(String, Array1<f64>)>,
    layout: Layout,
}

impl std::fmt::Debug for Solution {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Solution")
            .field("fields", &self.fields)
            .field("shape", &self.values.shape())
            .field("summary", &self.summary)
            .finish_non_exhaustive()
    }
}

impl Solution {
    pub(super) fn new(mut layout: Layout, summary: Summary, kept: Kept) -> Result<Self> {
        let (space, [x, y, z], records) = (layout.space(), layout.axes.clone().map(Array1::from), kept.times.len());
        let shaped = |shape: &[usize], values| {
            ArrayD::from_shape_vec(shape, values).map_err(|_| system!("the outputs do not fill their shape"))
        };
        let members = Vec::from_iter(layout.members.as_ref().map(|members| members.count));
        let fixed_shape = [&members[..], &space].concat();
        let fixed = layout
            .fixed
            .drain(..)
            .map(|(name, values)| Ok((name, shaped(&fixed_shape, values)?)))
            .collect::<Result<_>>()?;
        let held = if kept.file.is_some() { 0 } else { records };
        let values = shaped(&[&[held][..], &members, &[layout.fields.len()], &space].concat(), kept.fields)?;
        let mut columns = vec![Vec::new(); layout.tracked.len()];
        for record in kept.tracked.chunks(layout.record_lens()[1].max(1)) {
            columns.iter_mut().zip(layout.split(record)).for_each(|(column, own)| column.extend(own.1));
        }
        let tracked = layout.tracked.iter().zip(columns).map(|(variable, column)| {
            let shape = match variable.extent {
                Extent::Number => Vec::new(),
                Extent::Spectrum => vec![variable.len],
                Extent::Field => space.clone(),
            };
            Ok((variable.name.clone(), shaped(&[&[records][..], &members, &shape].concat(), column)?))
        });
        let (tracked, k, fields) =
            (tracked.collect::<Result<_>>()?, layout.wavenumbers.clone().into(), layout.fields.clone());
        let swept = layout.along_members().iter();
        let swept = swept.map(|(name, values)| (name.clone(), values.clone().into())).collect();
        let (times, file) = (kept.times.into(), kept.file);
        Ok(Self { summary, times, x, y, z, fields, values, fixed, tracked, k, file, swept, layout })
    }

    /// One tracked formula.
    pub fn track(&self, name: &str) -> Option<ArrayViewD<'_, f64>> {
        self.tracked.iter().find(|tracked| tracked.0 == name).map(|tracked| tracked.1.view())
    }

    /// The coordinates that a field or a tracked formula lies along, after time.
    pub fn dimensions(&self, name: &str) -> Vec<&'static str> {
        let tracked = self.layout.tracked.iter().find(|variable| variable.name == name);
        let along = self.layout.dimensions(tracked.map_or(Extent::Field, |variable| variable.extent));
        self.layout.members.iter().map(|_| MEMBER).chain(along).collect()
    }

    /// Whether each two of the real fields are the parts of a complex one.
    pub fn is_complex(&self) -> bool {
        self.layout.is_complex
    }

    /// The axis of the fields in `values`.
    fn field_axis(&self) -> Axis {
        Axis(1 + usize::from(self.layout.members.is_some()))
    }

    /// One real field, indexed `(time, [member,] [[z,] y,] x)`.
    pub fn field(&self, name: &str) -> Option<ArrayViewD<'_, f64>> {
        Some(self.values.index_axis(self.field_axis(), self.fields.iter().position(|field| field == name)?))
    }

    /// One complex field, indexed `(time, [member,] [[z,] y,] x)`.
    pub fn complex_field(&self, name: &str) -> Option<ArrayD<Complex64>> {
        let [re, im] = PARTS.map(|part| self.field(&format!("{name}{part}")));
        Some(ndarray::Zip::from(re?).and(im?).map_collect(|&re, &im| Complex64::new(re, im)))
    }

    /// A real field's Fourier coefficients at one output, indexed `([member,] [[kz,] ky,] kx)` as [`parawave_core::Grid`] describes.
    pub fn spectrum(&self, name: &str, output: usize) -> Option<ArrayD<Complex64>> {
        let (grid, field) = (self.layout.grid, self.field(name).filter(|_| output < self.values.len_of(Axis(0)))?);
        let state = spectrum::analyse(grid, &field.index_axis(Axis(0), output).iter().copied().collect::<Vec<_>>());
        let coefficient =
            |place: usize| spectrum::coefficient(grid, &state, place / grid.modes(), place % grid.modes());
        let modes = (0..state.len() / 2).map(|place| coefficient(place).into()).collect();
        let mut shape = Vec::from_iter(self.layout.members.as_ref().map(|members| members.count));
        shape.extend(slowest_first([grid.columns(), grid.rows(), grid.layers()], grid.dims()));
        ArrayD::from_shape_vec(shape, modes).ok()
    }

    /// The global attributes of a `.nc` output.
    pub fn attributes(&self) -> Map<String, Value> {
        let errors = [
            ("time_error".into(), json!(self.summary.time_error)),
            ("grid_error".into(), json!(self.summary.grid_error)),
        ];
        let trusted = self.summary.trusted_until.map(|time| ("trusted_until".into(), json!(time)));
        self.layout.attributes().into_iter().chain(errors).chain(trusted).collect()
    }

    /// The attributes that a `.nc` output gives a field or a coordinate.
    pub fn describe(&self, name: &str) -> Map<String, Value> {
        self.layout.describe(name)
    }

    /// One output as an initial state, with its coordinates and settings. An index past the end gives the last.
    pub fn state(&self, output: usize) -> State {
        let Some(last) = self.values.len_of(Axis(0)).checked_sub(1) else { return State::new() };
        let output = output.min(last);
        let axes = [("x", &self.x), ("y", &self.y), ("z", &self.z)].into_iter().take(self.layout.grid.dims());
        let state = axes.fold(State::new().with_attributes(self.attributes()), |state, (name, points)| {
            state.with(name, points.view())
        });
        let values = self.values.slice_axis(Axis(0), (output..=output).into());
        let fields = self.fields.iter().zip(values.axis_iter(self.field_axis()));
        // Only an ensemble's axes need names.
        let names = |first: &[&'static str]| match self.layout.members {
            Some(_) => [first, &self.layout.dimensions(Extent::Field)].concat(),
            None => Vec::new(),
        };
        let state = fields.fold(
            state.with("t", self.times.slice_axis(Axis(0), (output..=output).into())),
            |state, (name, values)| state.with(name, values).dimensions(&names(&["t", MEMBER])),
        );
        let state = self
            .swept
            .iter()
            .fold(state, |state, (name, values)| state.with(name, values.view()).dimensions(&[MEMBER]));
        self.fixed
            .iter()
            .fold(state, |state, (name, values)| state.with(name, values.view()).dimensions(&names(&[MEMBER])))
    }
}
