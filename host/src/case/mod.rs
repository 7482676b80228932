//! The resolved, checked problem.

mod cadence;
mod checks;
mod contents;
mod domain;
mod family;
pub mod file;
pub mod hints;
pub mod limits;
mod members;
mod method;
mod named;
mod options;
mod resolve;
mod restart;
mod slabs;
mod source;
mod start;
mod timeline;
mod unused;
mod values;

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

pub use cadence::Cadence;
pub use domain::Units;
pub use members::Roster;
pub use method::{Method, Steps, default_accuracy};
pub(crate) use options::name_of;
pub use options::{CoarseName, Methods, Options};
use parawave_core::Grid;
use parawave_core::engine::has_batches;
use parawave_core::number::Precision;
use serde_json::{Map, Value};
pub use timeline::Timeline;
pub use values::{Choice, INPUT_GRID, Numbers, Schedule, Window};

use self::contents::Contents;
use crate::equation::{Equation, Hardware};
use crate::fields::{Edition, spectrum, words};
use crate::files::paths::Paths;
use crate::files::write::Layout;

/// Everything that a run's result depends on, and the machine and the files that it is to use.
#[derive(Clone)]
pub struct Case {
    pub equation: Equation,
    pub timeline: Timeline,
    pub method: Method,
    pub precision: Precision,
    pub units: Units,
    /// The first point's coordinates.
    pub origin: [f64; 3],
    /// Whether the length is the user's or a file's, and not the default.
    pub has_length: bool,
    /// The initial spectrum, as the core stores it.
    pub start: Arc<Vec<f64>>,
    /// Where the grid is a slab: the hash of the whole start, which takes every rank to find.
    pub shared_digest: Option<u64>,
    /// The least size of each real field, once the planner has found it.
    pub least_sizes: OnceLock<Vec<f64>>,
    /// Under `--plan`: the initial values on the grid, as an application has them.
    pub samples: Vec<f32>,
    /// What each field of a file is multiplied by to give the stored one.
    pub scales: Vec<f64>,
    pub edition: Edition,
    /// Whether anything in it depends on the seed, and whether it is one member of an ensemble.
    pub is_random: bool,
    pub is_member: bool,
    /// Whether a board is to solve it, or an application.
    pub is_for_board: bool,
    /// The steps in a slice that a checkpoint of format 1 chose for its accuracy.
    pub kept_steps: Option<u32>,
    pub hardware: Hardware,
    pub spreads_nodes: bool,
    pub files: Files,
    pub contents: Contents,
    /// The settings that decide the result, by option name with `_` for `-`.
    pub settings: Map<String, Value>,
}

/// The files that a run was asked for.
#[derive(Clone)]
pub struct Files {
    pub output: Option<PathBuf>,
    pub checkpoint: Option<PathBuf>,
    pub plot: Option<PathBuf>,
    pub inputs: Vec<PathBuf>,
    pub cadence: Cadence,
    /// Seconds between checkpoints.
    pub interval: f64,
    pub resumes: bool,
}

impl Files {
    fn new(options: &Options, cadence: Cadence, reads_initial: bool) -> Self {
        let initial = options.initial.clone().filter(|_| reads_initial);
        let inputs = [initial, options.constants.clone(), options.firmware.clone(), options.plan.clone()];
        Self {
            output: options.output.clone(),
            checkpoint: options.checkpoint.clone(),
            plot: options.plot.clone(),
            inputs: inputs.into_iter().flatten().collect(),
            cadence,
            interval: options.checkpoint_every.unwrap_or(3.0),
            resumes: options.resume,
        }
    }

    pub fn paths(&self) -> Paths {
        Paths::new([&self.output, &self.checkpoint, &self.plot].map(Option::as_deref), self.inputs.clone())
    }
}

impl Case {
    /// Whether its states are held with fewer digits than f64 has.
    pub fn is_narrow(&self) -> bool {
        !matches!(self.precision, Precision::F64 | Precision::Mixed)
    }

    /// Under `--space-ranks` it is this rank's slab.
    pub fn grid(&self) -> Grid {
        self.equation.physics.grid
    }

    /// The numbers in a whole state.
    pub fn state_len(&self) -> usize {
        self.grid().whole().state_len(self.scales.len())
    }

    /// Adds the words of a slice's end to a run's digest.
    pub fn digest(&self, so_far: u64, end: &[u64]) -> u64 {
        if self.equation.is_large() {
            words::digest_by_columns(self.grid(), so_far, end)
        } else {
            words::digest(so_far, end)
        }
    }

    /// An upper estimate of the memory that solving takes: a block's three iterates, and each thread's engine.
    pub fn bytes(&self) -> f64 {
        let (grid, method) = (self.grid(), &self.method);
        let block =
            if method.coarse.is_none() { 1 } else { method.block.or(if method.may_be_serial() { 1 } else { 16 }) };
        let block = u64::from(block).min(self.timeline.slices()) as f64;
        let state = 8.0 * grid.state_len(self.scales.len()) as f64;
        let lanes = if has_batches(grid) { 8.0 } else { 1.0 };
        let is_modal =
            self.timeline.stepper.is_modal() || !method.steppers().is_empty() || self.equation.typed().is_some();
        let engine = lanes * (16.0 + f64::from(method.nodes.or(0)) / 48.0)
            + if is_modal { 30.0 + 4.0 * self.scales.len() as f64 } else { 0.0 };
        let threads = block.min(self.hardware.threads as f64);
        let Some(lean) = self.equation.typed().and_then(|typed| typed.large_engine_bytes(self.is_simple_run())) else {
            return state * (3.0 * block + (threads + 2.0) * engine);
        };
        // One engine serves a given step. The controller has one of its own, and keeps some slice ends.
        let (engines, states) = if self.is_simple_run() { (threads, 4.0) } else { (threads + 1.0, 20.0) };
        state * (3.0 * block + states) + engines * lean
    }

    /// Whether it takes given steps of `strang` or `rk4`.
    fn is_simple_run(&self) -> bool {
        self.method.steppers().is_empty() && !self.timeline.stepper.is_modal()
    }

    /// A stored spectrum as values on the grid, in a file's units.
    pub fn values(&self, state: &[f64]) -> Vec<f64> {
        let mut values = spectrum::synthesise(self.grid(), state, 1);
        let cells = values.len() / self.scales.len();
        for (field, scale) in values.chunks_mut(cells).zip(&self.scales) {
            field.iter_mut().for_each(|value| *value /= scale);
        }
        values
    }

    /// A hash of the initial state and the fixed fields.
    pub fn start_digest(&self) -> String {
        let whole = || {
            let fixed = self.equation.fixed();
            let parts = [&*self.start, &self.scales].into_iter().chain(fixed.iter().map(|field| &field.1));
            parts.fold(0, |digest, part| words::digest(digest, bytemuck::cast_slice(part)))
        };
        format!("{:016x}", self.shared_digest.unwrap_or_else(whole))
    }

    pub fn layout(&self) -> Layout {
        let (equation, physics, mut settings) = (&self.equation, &self.equation.physics, self.settings.clone());
        settings.insert("initial_digest".into(), self.start_digest().into());
        if settings.contains_key("constants") {
            settings.insert("constants_values".into(), serde_json::json!(self.method.constants).to_string().into());
        }
        Layout {
            grid: physics.grid,
            axes: spectrum::axes(physics, self.origin),
            fields: self.contents.kept.iter().map(|&field| equation.fields[field].clone()).collect(),
            tracked: self.contents.tracks.iter().flat_map(|tracks| tracks.variables()).collect(),
            wavenumbers: self.contents.tracks.iter().flat_map(|tracks| tracks.wavenumbers()).copied().collect(),
            is_complex: equation.is_complex(),
            fixed: equation.fixed(),
            members: None,
            is_shallow_water: equation.is_shallow_water(),
            is_physical: self.units.physical().is_some(),
            settings,
            errors: [f64::NAN; 3],
        }
    }
}
