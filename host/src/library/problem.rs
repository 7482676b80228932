use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use num_complex::Complex64;
use parawave_core::Stepper;
use parawave_core::number::Precision;
use serde_json::{Value, json};

use super::Solution;
use crate::case::{file, limits};
use crate::drivers::World;
use crate::error::{Error, Result, ensure};
use crate::fields::{Z, ZERO, pool};
use crate::observer::Relay;
use crate::run::{Kept, Request};
use crate::{CoarseName, Models, Observer, Options, Schedule, State, Summary, analysis};

/// A case, built up setting by setting. Those that are left out have the program's defaults.
///
/// ```
/// let solution = parawave::Problem::new()
///     .equation("dt(u) + c*dx(u) = 0")
///     .set("c", std::f64::consts::PI)
///     .initial("u = cos(x)")
///     .accuracy(1e-9)
///     .solve()?;
/// let u = solution.field("u").unwrap();
/// assert!((u[[10, 0]] + 1.0).abs() < 1e-9); // half a turn later
/// # Ok::<(), parawave::Error>(())
/// ```
#[derive(Clone)]
pub struct Problem {
    models: Models,
    options: Options,
    state: Option<State>,
}

impl Default for Problem {
    #[inline]
    fn default() -> Self {
        Self::new()
    }
}

impl Problem {
    /// The paper's stiff case, with the standard models to choose from.
    #[inline]
    pub fn new() -> Self {
        Self::with_models(Models::standard())
    }

    /// The first of these models, with the others to choose from.
    pub fn with_models(models: Models) -> Self {
        Self { models, options: Options::default(), state: None }
    }

    /// Changes any of the options, among them those that have no method here.
    #[must_use]
    pub fn configure(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }

    /// Replaces all the options by a case file's, and then by `keywords`: options' names with `_`, and their values as text.
    /// A switch takes `true` or `false`.
    pub fn parse<V: AsRef<OsStr>>(self, case: Option<&Path>, keywords: &[(String, V)]) -> Result<Self> {
        let (grammar, mut doubts) = (file::grammar(), Vec::new());
        let mut arguments = case
            .map(|case| file::arguments(case, grammar.clone(), &mut |doubt| doubts.push(doubt)))
            .transpose()
            .map_err(Error::in_keywords)?
            .unwrap_or_default();
        for (name, value) in keywords {
            let (name, value) = (name.replace('_', "-"), value.as_ref());
            let known = file::find(&grammar, &name, &format!("set={{{name:?}: VALUE}}"))
                .map_err(|error| Error::new(error.kind(), error.in_keywords().to_string().replace('-', "_")))?;
            let flag = OsString::from(format!("--{name}"));
            if known.get_action().takes_values() {
                arguments.push([&flag, value].join("=".as_ref()));
            } else {
                ensure!(value == "true" || value == "false", "`{}` must be true or false", name.replace('-', "_"));
                arguments.retain(|earlier| *earlier != flag);
                arguments.extend((value == "true").then_some(flag));
            }
        }
        Ok(Self { options: Options { doubts, ..file::options(arguments).map_err(Error::in_keywords)? }, ..self })
    }

    /// The initial state, from memory.
    #[must_use]
    pub fn state(mut self, state: State) -> Self {
        (self.state, self.options.initial) = (Some(state), None);
        self
    }

    /// A constant of the equation or of the model.
    #[must_use]
    pub fn set(self, name: &str, value: f64) -> Self {
        self.set_complex(name, value.into())
    }

    /// A constant of the equation that may be complex.
    #[must_use]
    pub fn set_complex(self, name: &str, value: Complex64) -> Self {
        self.configure(|options| options.set_constant(name, Z::new(value.re, value.im)))
    }

    /// Makes an ensemble with one member for each value of a constant. Several sweeps go together, and are equally long.
    ///
    /// ```
    /// let heat = parawave::Problem::new().equation("dt(u) = nu*dx(u,2)").initial("u = cos(x)");
    /// let solution = heat.sweep("nu", [1.0, 2.0]).solve()?;
    /// let u = solution.field("u").unwrap(); // time, member, x
    /// assert!((u[[10, 1, 0]] - f64::exp(-2.0)).abs() < 1e-9);
    /// # Ok::<(), parawave::Error>(())
    /// ```
    #[must_use]
    pub fn sweep(self, name: &str, values: impl IntoIterator<Item = impl Into<Complex64>>) -> Self {
        let values: Vec<_> = values.into_iter().map(Into::into).map(|value| Z::new(value.re, value.im)).collect();
        self.configure(|options| {
            options.set_constant(name, values.first().copied().unwrap_or(ZERO));
            options.complex.1.push((name.into(), values));
        })
    }

    /// Makes an ensemble of so many members, whose seeds follow one another.
    #[must_use]
    pub fn members(self, members: u32) -> Self {
        self.configure(|options| options.members = Some(members))
    }

    /// Uses the fine solver alone.
    #[must_use]
    pub fn serial(self) -> Self {
        self.configure(|options| options.serial = true)
    }

    /// A model, by its name.
    #[must_use]
    pub fn model(self, model: &str) -> Self {
        self.configure(|options| options.model = Some(model.into()))
    }

    /// A typed equation, in place of a model.
    #[must_use]
    pub fn equation(self, equation: &str) -> Self {
        self.configure(|options| options.equation = Some(equation.into()))
    }

    /// The space dimensions.
    #[must_use]
    pub fn dims(self, dims: usize) -> Self {
        self.configure(|options| options.dims = Some(dims))
    }

    /// The points on each axis. [`INPUT_GRID`](crate::INPUT_GRID) takes those of the initial state.
    #[must_use]
    pub fn grid(self, grid: usize) -> Self {
        self.configure(|options| options.grid = Some(grid))
    }

    /// The points along y.
    #[must_use]
    pub fn grid_y(self, grid_y: usize) -> Self {
        self.configure(|options| options.grid_y = Some(grid_y))
    }

    /// The points along z.
    #[must_use]
    pub fn grid_z(self, grid_z: usize) -> Self {
        self.configure(|options| options.grid_z = Some(grid_z))
    }

    /// The domain's side.
    #[must_use]
    pub fn length(self, length: f64) -> Self {
        self.configure(|options| options.length = Some(length))
    }

    /// The domain's side along y.
    #[must_use]
    pub fn length_y(self, length_y: f64) -> Self {
        self.configure(|options| options.length_y = Some(length_y))
    }

    /// The domain's side along z.
    #[must_use]
    pub fn length_z(self, length_z: f64) -> Self {
        self.configure(|options| options.length_z = Some(length_z))
    }

    /// The scale separation, or its schedule.
    #[must_use]
    pub fn epsilon(self, epsilon: impl Into<Schedule>) -> Self {
        self.configure(|options| options.epsilon = Some(epsilon.into()))
    }

    /// `μ` in the damping `μ |k|^p`.
    #[must_use]
    pub fn viscosity(self, viscosity: f64) -> Self {
        self.configure(|options| options.viscosity = Some(viscosity))
    }

    /// The initial state as a file, formulas or a name.
    #[must_use]
    pub fn initial(self, initial: impl Into<PathBuf>) -> Self {
        self.configure(|options| options.initial = Some(initial.into()))
    }

    /// The clock at the start.
    #[must_use]
    pub fn t_start(self, t_start: f64) -> Self {
        self.configure(|options| options.t_start = Some(t_start))
    }

    /// The clock at the end.
    #[must_use]
    pub fn t_end(self, t_end: f64) -> Self {
        self.configure(|options| options.t_end = Some(t_end))
    }

    /// The length of a slice, which is also the time between outputs.
    #[must_use]
    pub fn coarse_step(self, coarse_step: f64) -> Self {
        self.configure(|options| options.coarse_step = Some(coarse_step))
    }

    /// The relative error to reach, by whatever method is soonest.
    #[must_use]
    pub fn accuracy(self, accuracy: f64) -> Self {
        self.configure(|options| options.accuracy = Some(accuracy))
    }

    /// The relative error of each step, with no promise of the whole: for statistics of chaotic flows.
    #[must_use]
    pub fn step_tolerance(self, step_tolerance: f64) -> Self {
        self.configure(|options| options.step_tolerance = Some(step_tolerance))
    }

    /// The fine stepper.
    #[must_use]
    pub fn fine(self, fine: Stepper) -> Self {
        self.configure(|options| options.fine = Some(fine))
    }

    /// The longest fine step, in place of an accuracy.
    #[must_use]
    pub fn fine_step(self, fine_step: f64) -> Self {
        self.configure(|options| options.fine_step = Some(fine_step))
    }

    /// The coarse propagator.
    #[must_use]
    pub fn coarse(self, coarse: CoarseName) -> Self {
        self.configure(|options| options.coarse = Some(coarse))
    }

    /// The number format.
    #[must_use]
    pub fn precision(self, precision: Precision) -> Self {
        self.configure(|options| options.precision = Some(precision))
    }

    /// The cores that choices are made for.
    #[must_use]
    pub fn plan_for(self, plan_for: u32) -> Self {
        self.configure(|options| options.plan_for = Some(plan_for))
    }

    /// The threads, which never change the result.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        self.configure(|options| options.threads = Some(threads))
    }

    /// The slices between two outputs.
    #[must_use]
    pub fn output_every(self, output_every: u64) -> Self {
        self.configure(|options| options.output_every = Some(output_every))
    }

    /// The time between two outputs, which does not limit the step.
    #[must_use]
    pub fn output_interval(self, output_interval: f64) -> Self {
        self.configure(|options| options.output_interval = Some(output_interval))
    }

    /// The times of the outputs, which do not limit the step.
    #[must_use]
    pub fn output_times(self, times: impl IntoIterator<Item = f64>) -> Self {
        self.configure(|options| options.output_times = Some(times.into_iter().collect()))
    }

    /// A formula to record at each output.
    #[must_use]
    pub fn track(self, name: &str, formula: &str) -> Self {
        self.configure(|options| options.track.push(format!("{name}={formula}")))
    }

    /// The fields that the outputs hold. There may be none.
    #[must_use]
    pub fn keep(self, fields: &[&str]) -> Self {
        self.configure(|options| options.keep = Some(if fields.is_empty() { "none".into() } else { fields.join(",") }))
    }

    /// A `.nc`, `.npy` or `.csv` file for the outputs.
    #[must_use]
    pub fn output(self, output: impl Into<PathBuf>) -> Self {
        self.configure(|options| options.output = Some(output.into()))
    }

    fn request(&self) -> Request<'_> {
        Request { models: &self.models, options: &self.options, state: self.state.as_ref() }
    }

    /// Solves it, and returns its outputs. Any warnings are in the summary.
    pub fn solve(&self) -> Result<Solution> {
        self.solve_with(&mut ())
    }

    /// The same, under an observer.
    pub fn solve_with(&self, observer: &mut dyn Observer) -> Result<Solution> {
        let (solution, failure) = self.attempt(observer, None)?;
        failure.map_or(Ok(solution), Err)
    }

    /// The same, but a run that fails on its way returns its outputs so far, beside the failure.
    ///
    /// Fields of more than `most_bytes` are not held in memory if a `.nc` or `.npy` output has them: see [`Solution::file`].
    pub fn attempt(&self, observer: &mut dyn Observer, most_bytes: Option<u64>) -> Result<(Solution, Option<Error>)> {
        let mut kept = Kept { most_bytes, ..Kept::default() };
        let ending = self.request().run(World::ALONE, Some(&mut kept), &mut Relay::in_keywords(observer));
        let (summary, failure) = match (ending.map_err(Error::in_keywords), kept.summary.take()) {
            (Ok(summary), _) => (summary, None),
            (Err(error), Some(summary)) => (summary, Some(error)),
            (Err(error), None) => return Err(error),
        };
        let layout = kept.layout.take().ok_or(parawave_core::Error::Order)?;
        Ok((Solution::new(layout, summary, kept)?, failure))
    }

    /// Solves it without keeping its outputs in memory.
    pub fn run(&self, observer: &mut dyn Observer) -> Result<Summary> {
        self.request().run(World::ALONE, None, &mut Relay::in_keywords(observer)).map_err(Error::in_keywords)
    }

    /// What `parawave triads --json` prints, with the `list` strongest triads of each set.
    pub fn triads(&self, list: usize) -> Result<Value> {
        let pool = pool(self.options.threads.unwrap_or(0).min(limits::THREADS), || ())?;
        pool.install(|| analysis::triads::census(self.request(), list))
            .map(|census| json!(census))
            .map_err(Error::in_keywords)
    }

    /// What `parawave verify --json` prints. A difference between the board and the host is an error.
    #[cfg(feature = "boards")]
    pub fn verify(&self, observer: &mut dyn Observer) -> Result<Value> {
        crate::run::board::verify(self.request(), &mut Relay::in_keywords(observer))
            .map(|verdict| json!(verdict))
            .map_err(Error::in_keywords)
    }
}
