//! From options to a checked case.

mod checks;
pub mod limits;
mod method;
mod named;
mod options;
mod start;
mod timeline;
mod values;

use std::f64::consts::TAU;

pub use method::Method;
pub use named::NAMES as NAMED_STATES;
pub(crate) use options::name_of;
pub use options::{CoarseName, Options, Simd, Transform};
use parawave_core::number::Precision;
use parawave_core::{Physics, Stepper};
use serde_json::{Map, Value};
pub use timeline::Timeline;
pub use values::{Schedule, Window};

use crate::equation::{Equation, Models};
use crate::error::{Result, ensure};
use crate::solver::{Blueprint, state};
use crate::spectrum;

/// Everything that a run's result depends on, and the machine that it is to use.
#[derive(Clone)]
pub struct Case {
    pub equation: Equation,
    pub physics: Physics,
    pub timeline: Timeline,
    pub method: Method,
    pub precision: Precision,
    /// The initial spectrum, as the core stores it.
    pub start: Vec<f64>,
    /// What each field of a file is multiplied by to give the stored one.
    pub scales: Vec<f64>,
    /// The options with their defaults filled in.
    pub options: Options,
}

impl Case {
    pub fn new(models: &Models, options: &Options, warn: &mut dyn FnMut(String)) -> Result<Self> {
        checks::check(options)?;
        let mut options = options.clone();
        let family = models.find(options.model.as_deref(), options.dims)?;
        let file = start::read(&family, &options, warn)?;
        let equation = models.find(Some(family.name), options.dims.or(file.as_ref().map(|file| file.dims)))?;
        let grid = start::grid(&equation, &options, file.as_ref())?;
        options.model = Some(equation.name.into());
        (options.dims, options.grid) =
            if grid.dims() > 0 { (Some(grid.dims()), Some(grid.points())) } else { (None, None) };
        options.initial.get_or_insert("gaussian".into());

        let mut physics = Physics::new(grid);
        physics.length = *options.length.get_or_insert(file.as_ref().and_then(|file| file.length).unwrap_or(TAU));
        physics.viscosity = *options.viscosity.get_or_insert(equation.viscosity);
        physics.viscosity_order = *options.viscosity_order.get_or_insert(4.0);
        let mut scales: Vec<_> = (0..equation.fields.len()).map(equation.unit).collect();
        let schedule = if let (Some(f), Some(g), Some(depth)) = (options.coriolis, options.gravity, options.depth) {
            ensure!(equation.is_shallow_water(), "--coriolis, --gravity and --depth apply to shallow-water alone");
            physics.wave_speed = (g * depth).sqrt() / f;
            scales[equation.height] = (g / depth).sqrt();
            Schedule::from(1.0 / f)
        } else {
            physics.wave_speed = *options.wave_speed.get_or_insert(1.0);
            ensure!(equation.epsilon.is_some() || options.epsilon.is_none(), "{} has no --epsilon", equation.name);
            options.epsilon = options.epsilon.take().or(equation.epsilon.map(Schedule::from));
            options.epsilon.clone().unwrap_or(Schedule::from(1.0))
        };

        let (t_end, slice) = (*options.t_end.get_or_insert(1.0), *options.coarse_step.get_or_insert(0.1));
        let (stepper, fine_step) = match options.accuracy {
            Some(_) => (options.fine.unwrap_or(Stepper::Rk4), slice),
            None => (*options.fine.get_or_insert(Stepper::Strang), *options.fine_step.get_or_insert(2e-4)),
        };
        checks::check_counts(t_end, slice, fine_step)?;
        let timeline = Timeline::new(&schedule.0, t_end, slice, fine_step, stepper);
        let precision = *options.precision.get_or_insert(Precision::F64);
        let microfft = *options.transform.get_or_insert(Transform::Native) == Transform::Microfft;
        ensure!(!microfft || precision == Precision::F32, "--transform microfft needs --precision f32");
        options.output_every.get_or_insert(1);
        let method = Method::new(&mut options)?;

        let mut case = Self { equation, physics, timeline, method, precision, start: Vec::new(), scales, options };
        limits::check_memory(case.bytes())?;
        start::fill(&mut case, file, warn)?;
        Ok(case)
    }

    pub fn threads(&self) -> usize {
        self.options.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }

    pub fn blueprint(&self) -> Blueprint {
        let (simd, transform) = (self.options.simd, self.options.transform);
        let (simd, transform) = (simd.unwrap_or(Simd::Auto), transform.unwrap_or(Transform::Native));
        Blueprint { simd, transform, ..Blueprint::new(self.physics) }
    }

    /// An upper estimate of the memory that solving takes: a block's three iterates, and each thread's engine.
    fn bytes(&self) -> f64 {
        let grid = self.physics.grid;
        let block = if self.options.serial { 1 } else { self.options.block.unwrap_or(16) };
        let block = u64::from(block).min(self.timeline.slices()) as f64;
        let lanes = if grid.dims() < 2 { 8.0 } else { 1.0 };
        let engine = lanes * (16.0 + f64::from(self.options.nodes.unwrap_or(0)) / 48.0);
        let engines = block.min(self.options.threads.unwrap_or(2) as f64) + 1.0;
        8.0 * grid.state_len(self.scales.len()) as f64 * (3.0 * block + engines * engine)
    }

    /// A stored spectrum as values on the grid, in a file's units.
    pub fn values(&self, state: &[f64]) -> Vec<f64> {
        let mut values = spectrum::synthesise(self.physics.grid, state, self.physics.grid.points());
        let cells = values.len() / self.scales.len();
        for (field, scale) in values.chunks_mut(cells).zip(&self.scales) {
            field.iter_mut().for_each(|value| *value /= scale);
        }
        values
    }

    /// A hash of the initial state.
    pub fn start_digest(&self) -> String {
        let words = state::to_words(&[&self.start[..], &self.scales].concat());
        format!("{:016x}", state::digest(0, &words))
    }

    /// The settings that decide the result, by option name with `_` for `-`.
    pub fn settings(&self) -> Map<String, Value> {
        let Ok(Value::Object(mut settings)) = serde_json::to_value(&self.options) else { return Map::new() };
        settings.retain(|_, value| !value.is_null() && *value != Value::Bool(false));
        settings
    }
}
