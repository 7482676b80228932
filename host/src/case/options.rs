//! The options of a run, as the user gives them.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use parawave_core::Stepper;
use parawave_core::coarse::Kernel;
use parawave_core::number::Precision;
use serde::Serialize;
use serde::de::{DeserializeOwned, IntoDeserializer, value};

use super::values::{Complex, Numbers, Schedule, Window, number, points, real_constant};
use crate::equation::{Simd, Transform};
use crate::fields::Z;

/// The options of `parawave run`. `None` asks for the default.
///
/// Those that can change a result's bits are serialised, and the rest are not.
///
/// ```
/// let mut options = parawave::Options::default();
/// options.epsilon = Some(0.1.into());
/// let mut states = Vec::new();
/// let summary = parawave::run(&parawave::Models::standard(), &options, &mut states)?;
/// assert!(summary.converged && states.len() == 11);
/// # Ok::<(), parawave::Error>(())
/// ```
#[derive(Args, Clone, Debug, Default, Serialize)]
#[command(allow_negative_numbers = true, args_override_self = true, about = None, long_about = None)]
#[non_exhaustive]
pub struct Options {
    /// shallow-water (default), kdv, klein-gordon or spring
    #[arg(long, help_heading = "Equation")]
    pub model: Option<String>,
    /// Your own equation in place of --model, such as "dt(u) + u*dx(u) + dx(u,3)/eps = 0"
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = "Equation")]
    pub equation: Option<String>,
    // It reads the values of `set`, so it must come before that takes them.
    #[command(flatten)]
    #[serde(skip)]
    pub(crate) complex: Complex,
    /// A constant of the equation or of the model, which may be a formula or complex; repeat it for more. A list of values makes an ensemble
    #[arg(long, value_name = "NAME=VALUE", value_parser = real_constant, help_heading = "Equation")]
    #[serde(serialize_with = "listed")]
    pub set: Vec<(String, f64)>,
    /// Space dimensions (default: 1, or from --initial)
    #[arg(long, value_name = "1|2|3", help_heading = "Equation")]
    pub dims: Option<usize>,
    /// Points on each axis, from 8 up, or input for those of --initial (default: 64, a power of two that holds --initial, or input in 3-D)
    #[arg(long, value_name = "N|input", value_parser = points, help_heading = "Equation")]
    pub grid: Option<usize>,
    /// Points along y (default: --grid, or from --initial)
    #[arg(long, value_name = "N|input", value_parser = points, help_heading = "Equation")]
    pub grid_y: Option<usize>,
    /// Points along z (default: --grid, or from --initial)
    #[arg(long, value_name = "N|input", value_parser = points, help_heading = "Equation")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grid_z: Option<usize>,
    /// The scale separation, or a schedule such as 0:1,0.5:0.1 (default: 0.01)
    #[arg(long, value_name = "E", help_heading = "Equation")]
    pub epsilon: Option<Schedule>,
    /// The speed of short waves, times epsilon (default: 1)
    #[arg(long, value_name = "C", value_parser = number, help_heading = "Equation")]
    pub wave_speed: Option<f64>,
    /// The side of the periodic domain (default: 2 pi, or from --initial)
    #[arg(long, value_name = "L", value_parser = number, help_heading = "Equation")]
    pub length: Option<f64>,
    /// The domain's side along y (default: --length, or from --initial)
    #[arg(long, value_name = "L", value_parser = number, help_heading = "Equation")]
    pub length_y: Option<f64>,
    /// The domain's side along z (default: --length, or from --initial)
    #[arg(long, value_name = "L", value_parser = number, help_heading = "Equation")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub length_z: Option<f64>,
    /// The coordinates of the first point; one value serves every axis (default: 0, or from --initial)
    #[arg(long, value_name = "X[,Y[,Z]]", allow_hyphen_values = true, help_heading = "Equation")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<Numbers>,
    /// The Coriolis parameter. With --gravity and --depth it replaces --epsilon and --wave-speed
    #[arg(long, value_name = "F", allow_hyphen_values = true, value_parser = number, help_heading = "Equation")]
    pub coriolis: Option<f64>,
    /// The acceleration of gravity
    #[arg(long, value_name = "G", value_parser = number, help_heading = "Equation")]
    pub gravity: Option<f64>,
    /// The mean depth
    #[arg(long, value_name = "H", value_parser = number, help_heading = "Equation")]
    pub depth: Option<f64>,
    /// mu in the damping mu |k|^p (default: 1e-4 for shallow-water, else 0)
    #[arg(long, value_name = "MU", allow_hyphen_values = true, value_parser = number, help_heading = "Equation")]
    pub viscosity: Option<f64>,
    /// p in the damping (default: 4)
    #[arg(long, value_name = "P", value_parser = number, help_heading = "Equation")]
    pub viscosity_order: Option<f64>,
    /// A .npy, .npz, .nc, .csv or .tsv file; formulas, as in "u = cos(x); v = 0"; or gaussian (default), vortex, jet or turbulence
    #[arg(long, value_name = "FILE|TEXT|NAME", help_heading = "Equation")]
    #[serde(serialize_with = "lossy_path")]
    pub initial: Option<PathBuf>,
    /// The seed of random, noise and --initial turbulence (default: 1)
    #[arg(long, help_heading = "Equation")]
    pub seed: Option<u32>,
    /// Solve an ensemble of so many members, with the seeds --seed, --seed + 1 and so on, or the states of a stack in --initial
    #[arg(long, value_name = "N", help_heading = "Equation")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub members: Option<u32>,

    /// The clock at the start (default: 0)
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = number, help_heading = "Time")]
    pub t_start: Option<f64>,
    /// The clock at the end (default: 1 after the start)
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = number, help_heading = "Time")]
    pub t_end: Option<f64>,
    /// The length of a slice (default: 0.1, or from the domain in physical units)
    #[arg(long, value_name = "DT", allow_hyphen_values = true, value_parser = number, help_heading = "Time")]
    pub coarse_step: Option<f64>,
    /// The longest fine step (default: 2e-4, or from the grid in physical units)
    #[arg(long, value_name = "DT", allow_hyphen_values = true, value_parser = number, help_heading = "Time")]
    pub fine_step: Option<f64>,
    /// The fine stepper (default: strang, or the cheapest for --accuracy)
    #[arg(long, value_parser = named::<Stepper>(&["strang", "rk4", "etdrk4", "adams"]), help_heading = "Time")]
    pub fine: Option<Stepper>,
    /// The order of --fine adams, 4 to 8 (default: 6, or the cheapest for --accuracy)
    #[arg(long, value_name = "P", help_heading = "Time")]
    pub fine_order: Option<u32>,
    /// Choose the method for this relative error in every output, from all causes but the grid (default for --equation: 1e-6; f32 and fixed 1e-4)
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = number, help_heading = "Time")]
    pub accuracy: Option<f64>,
    /// Hold each step's relative error to this, and promise nothing of the whole: for statistics of chaotic flows
    #[arg(long, value_name = "R", allow_hyphen_values = true, value_parser = number, help_heading = "Time")]
    pub step_tolerance: Option<f64>,

    /// The coarse propagator (default: auto)
    #[arg(long, help_heading = "Parareal")]
    pub coarse: Option<CoarseName>,
    /// The averaging window: a time, or auto (default), scaling, simple, full or hybrid
    #[arg(long, value_name = "T0|RULE", help_heading = "Parareal")]
    pub window: Option<Window>,
    /// Constants for the window rules, as saved by `parawave window --save`
    #[arg(long, value_name = "FILE", help_heading = "Parareal")]
    #[serde(serialize_with = "lossy_path")]
    pub constants: Option<PathBuf>,
    /// Nodes of an average or a sweep (default: enough for the waves that carry energy)
    #[arg(long, value_name = "M", help_heading = "Parareal")]
    pub nodes: Option<u32>,
    /// The weights of an average (default: gaussian)
    #[arg(long, value_parser = named::<Kernel>(&["gaussian", "bump"]), help_heading = "Parareal")]
    pub kernel: Option<Kernel>,
    /// Steps of plain or triads in a slice (default: 1 for plain)
    #[arg(long, value_name = "N", help_heading = "Parareal")]
    pub coarse_substeps: Option<u32>,
    /// The highest wavenumber in triads, in waves across the domain (default: enough for the state)
    #[arg(long, value_name = "K", help_heading = "Parareal")]
    pub cutoff: Option<u32>,
    /// A triad is near if it turns less than this many radians in a slice (default: 6, or more where that pays)
    #[arg(long, value_name = "ANGLE", value_parser = number, help_heading = "Parareal")]
    pub theta: Option<f64>,
    /// Slices iterated together (default: 16, or by counted work under auto, sweep and triads)
    #[arg(long, value_name = "S", help_heading = "Parareal")]
    pub block: Option<u32>,
    /// A block's largest distance from the serial solution (default: 1e-7; f32 2e-5; fixed 1e-5)
    #[arg(long, allow_hyphen_values = true, help_heading = "Parareal")]
    pub tolerance: Option<f64>,
    /// Fail if a block has not converged after K iterations (default: its slices)
    #[arg(long, value_name = "K", help_heading = "Parareal")]
    pub max_iterations: Option<u32>,
    /// Do exactly K iterations; 0 gives the coarse solution
    #[arg(long, value_name = "K", help_heading = "Parareal")]
    pub iterations: Option<u32>,
    /// Use the fine solver alone, slice after slice
    #[arg(long, help_heading = "Parareal")]
    pub serial: bool,

    /// The cores that automatic choices are made for; part of the case (default: 2, or a board's)
    #[arg(long, value_name = "CORES", help_heading = "Machine")]
    pub plan_for: Option<u32>,
    /// The methods that automatic choices are made among (default: all, or those of a board's image)
    #[arg(long, help_heading = "Machine")]
    pub plan_with: Option<Methods>,
    /// The number format (default: f64, or mixed where --accuracy or --step-tolerance finds that it fits)
    #[arg(long, value_parser = named::<Precision>(&["f64", "mixed", "f32", "fixed"]), help_heading = "Machine")]
    pub precision: Option<Precision>,
    /// The Fourier transform; microfft is f32 only (default: native)
    #[arg(long, help_heading = "Machine")]
    pub transform: Option<Transform>,
    /// Hold a table for each mode of a typed equation, as a board does, on a 2-D grid of more than 128 by 128 points too
    #[arg(long, help_heading = "Machine")]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub tables: bool,
    /// Threads, which never change the result (default: all cores)
    #[arg(long, value_name = "T", help_heading = "Machine")]
    #[serde(skip)]
    pub threads: Option<usize>,
    /// Vector lanes, which never change the result (default: auto)
    #[arg(long, help_heading = "Machine")]
    #[serde(skip)]
    pub simd: Option<Simd>,
    /// Under MPI, share each coarse slice's nodes among the ranks
    #[arg(long, help_heading = "Machine")]
    #[serde(skip)]
    pub spread_nodes: bool,
    /// Under MPI, how many ranks share one grid. Those groups then share the slices or the members (default: 1)
    #[arg(long, value_name = "R", help_heading = "Machine")]
    #[serde(skip)]
    pub space_ranks: Option<u32>,
    /// Solve on a board; `parawave boards` lists them
    #[arg(long, value_name = "NAME", help_heading = "Board")]
    #[serde(skip)]
    pub board: Option<String>,
    /// Cores of an emulated RISC-V board, 2 to 8 (default: 4)
    #[arg(long, value_name = "N", help_heading = "Board")]
    #[serde(skip)]
    pub cores: Option<usize>,
    /// The serial port of a real board
    #[arg(long, value_name = "DEVICE", help_heading = "Board")]
    #[serde(skip)]
    pub port: Option<PathBuf>,
    /// Build the image for a part with less flash
    #[arg(long, value_name = "KIB", help_heading = "Board")]
    #[serde(skip)]
    pub flash_kib: Option<u32>,
    /// Build the image, or export the plan, for a part with less RAM
    #[arg(long, value_name = "KIB", help_heading = "Board")]
    #[serde(skip)]
    pub ram_kib: Option<u32>,
    /// Use this image, or build the firmware crate in this folder
    #[arg(long, value_name = "ELF|DIR", help_heading = "Board")]
    #[serde(skip)]
    pub firmware: Option<PathBuf>,
    /// Solve --initial by an exported plan (.h or .rs) exactly as an application would, and find its true error
    #[arg(long, value_name = "FILE", help_heading = "Board")]
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "lossy_path")]
    pub plan: Option<PathBuf>,

    /// Write the states to a .nc, .npy or .csv file
    #[arg(long, value_name = "FILE", help_heading = "Files")]
    #[serde(skip)]
    pub output: Option<PathBuf>,
    /// Write every K-th slice end, and the last (default: 1)
    #[arg(long, value_name = "K", help_heading = "Files")]
    pub output_every: Option<u64>,
    /// Write at the start, after each such time, and at the end; it does not limit the step
    #[arg(long, value_name = "DT", allow_hyphen_values = true, value_parser = number, help_heading = "Files")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output_interval: Option<f64>,
    /// Write at these times alone; they do not limit the step, and the last is the default of --t-end
    #[arg(long, value_name = "T,T,...", allow_hyphen_values = true, help_heading = "Files")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output_times: Option<Numbers>,
    /// Record a number, a spectrum or a field at each output, as in "E=mean(u^2)/2"; repeat it for more
    #[arg(long, value_name = "NAME=FORMULA", help_heading = "Files")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub track: Vec<String>,
    /// The fields to write and draw, or none (default: all)
    #[arg(long, value_name = "NAME,...", help_heading = "Files")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub keep: Option<String>,
    /// Save the run here every few seconds, and when it is interrupted
    #[arg(long, value_name = "FILE", help_heading = "Files")]
    #[serde(skip)]
    pub checkpoint: Option<PathBuf>,
    /// Seconds between checkpoints (default: 3)
    #[arg(long, value_name = "SECONDS", value_parser = number, help_heading = "Files")]
    #[serde(skip)]
    pub checkpoint_every: Option<f64>,
    /// Carry on from the checkpoint, if there is one
    #[arg(long, help_heading = "Files")]
    #[serde(skip)]
    pub resume: bool,
    /// Draw the run in a .png or .svg file, or as a movie in a .gif
    #[arg(long, value_name = "FILE", help_heading = "Files")]
    #[serde(skip)]
    pub plot: Option<PathBuf>,

    /// Whether the case is to be exported as a plan, or has been.
    #[arg(skip)]
    #[serde(skip)]
    pub(crate) is_for_plan: bool,
    /// Warnings about the case file that they came from.
    #[arg(skip)]
    #[serde(skip)]
    pub(crate) doubts: Vec<String>,
}

impl Options {
    /// The constants, each with the imaginary part that it was last given with.
    pub(crate) fn constants(&self) -> Vec<(String, Z)> {
        let whole = |(name, value): &(String, f64)| {
            let given = self.complex.0.iter().rev().find(|given| given.0 == *name).filter(|given| given.1.re == *value);
            (name.clone(), given.map_or(Z::new(*value, 0.0), |given| given.1))
        };
        self.set.iter().map(whole).collect()
    }

    /// The constants whose last `--set` was a list.
    pub(crate) fn sweeps(&self) -> Vec<(String, Vec<Z>)> {
        let is_in_force = |(name, values): &&(String, Vec<Z>)| {
            let last = self.set.iter().rev().find(|given| given.0 == *name);
            last.is_some_and(|last| values.first().is_none_or(|first| first.re == last.1))
        };
        self.complex.1.iter().filter(is_in_force).cloned().collect()
    }

    /// Gives a constant one value, in place of any that it had.
    pub(crate) fn set_constant(&mut self, name: &str, value: Z) {
        self.set.push((name.into(), value.re));
        self.complex.0.push((name.into(), value));
        self.complex.1.retain(|sweep| sweep.0 != name);
    }

    /// The clock at the end: that which was asked for, or the last of the output times, or 1 after the start.
    pub(crate) fn end(&self) -> f64 {
        let start = self.t_start.unwrap_or(0.0);
        let times = self.output_times.iter().flat_map(|times| &times.0).copied();
        let last = times.filter(|&time| time > start && time.is_finite()).reduce(f64::max);
        self.t_end.or(last).unwrap_or(start + 1.0)
    }

    /// The points that were asked for along x, y and z.
    pub(crate) fn points(&self) -> [Option<usize>; 3] {
        [self.grid, self.grid_y.or(self.grid), self.grid_z.or(self.grid)]
    }

    /// The dimensions that the options of y and z speak of.
    pub(crate) fn implied_dims(&self) -> Option<usize> {
        let of_z = (self.grid_z.is_some() || self.length_z.is_some()).then_some(3);
        of_z.or((self.grid_y.is_some() || self.length_y.is_some()).then_some(2))
    }

    /// The threads that were asked for, or else all cores.
    pub(crate) fn thread_count(&self) -> usize {
        self.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }
}

fn named<T: DeserializeOwned + Clone + Send + Sync + 'static>(
    names: &'static [&'static str],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(names)
        .try_map(|name| T::deserialize(IntoDeserializer::<value::Error>::into_deserializer(name)))
}

fn lossy_path<S: serde::Serializer>(path: &Option<PathBuf>, serializer: S) -> Result<S::Ok, S::Error> {
    path.as_ref().map(|path| path.to_string_lossy()).serialize(serializer)
}

fn listed<S: serde::Serializer>(set: &[(String, f64)], serializer: S) -> Result<S::Ok, S::Error> {
    spelt_constants(set.iter().map(|(name, value)| (name.clone(), Z::new(*value, 0.0)))).serialize(serializer)
}

/// Constants as an output records them, unless there are none.
pub(crate) fn spelt_constants(constants: impl IntoIterator<Item = (String, Z)>) -> Option<String> {
    let spelt = |(name, Z { re, im }): (String, Z)| {
        if im == 0.0 { format!("{name}={re:?}") } else { format!("{name}={re:?}{im:+?}i") }
    };
    Some(constants.into_iter().map(spelt).collect::<Vec<_>>().join(", ")).filter(|text| !text.is_empty())
}

/// The name by which an option takes a value.
pub(crate) fn name_of(value: &impl Serialize) -> String {
    serde_json::to_value(value).ok().and_then(|name| name.as_str().map(String::from)).unwrap_or_default()
}

/// A coarse propagator, as `--coarse` names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CoarseName {
    /// Whichever needs the least counted work
    Auto,
    /// The paper's averaged midpoint step
    Paper,
    /// An rk4 step of a centred average
    Averaged,
    /// Picard sweeps in the frame of the waves
    Sweep,
    /// Standard Parareal
    Plain,
    /// The exact average, triad by triad
    Triads,
}

/// The methods that automatic choices are made among.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Methods {
    /// Every one
    All,
    /// Those that every image has: no etdrk4, adams or triads
    Basic,
}
