//! What the options ask of the steppers and of Parareal.

use parawave_core::Stepper;
use parawave_core::coarse::Kernel;
use parawave_core::number::Precision;
use parawave_core::parareal::Goal;
use parawave_core::window::Constants;

use super::{Choice, CoarseName, Methods, Options, Window, name_of};
use crate::error::{Result, ensure};
use crate::fields::Edition;
use crate::files::constants;

/// What decides the fine steps.
#[derive(Clone, Copy)]
pub enum Steps {
    /// The timeline's stepper and step.
    Given,
    /// This error, with one of the steppers.
    ForAccuracy(f64, &'static [Stepper]),
    /// This error in each step, with one of the steppers.
    ForStepTolerance(f64, &'static [Stepper]),
}

#[derive(Clone, Copy)]
pub struct Method {
    pub steps: Steps,
    /// `None` for a serial run.
    pub coarse: Option<CoarseName>,
    pub window: Window,
    pub kernel: Kernel,
    pub constants: Constants,
    pub nodes: Choice<u32>,
    pub substeps: Choice<u32>,
    pub cutoff: Choice<u32>,
    pub theta: Choice<f64>,
    pub block: Choice<u32>,
    /// An accuracy leaves it to be shared out among the blocks.
    pub tolerance: Choice<f64>,
    pub goal: Goal,
    /// The cores and the methods that choices are made for.
    pub cores: u32,
    pub methods: Methods,
    /// Whether mixed precision may be chosen.
    pub may_mix: bool,
}

/// The steppers that `--accuracy` may choose among, the likeliest first.
fn steppers(options: &Options) -> &'static [Stepper] {
    use Stepper::{Adams, Adams4, Adams5, Adams6, Adams7, Adams8, Etdrk4, Rk4, Strang};
    static ALL: [Stepper; 8] = [Adams6, Adams7, Adams5, Rk4, Adams8, Etdrk4, Adams4, Strang];
    let alone = |stepper| ALL.chunks(1).find(|one| one[0] == stepper).unwrap_or(&ALL[..1]);
    match (options.fine, options.fine_order.and_then(Stepper::adams)) {
        (None | Some(Adams), Some(stepper)) => alone(stepper),
        (None, None) if options.plan_with == Some(Methods::Basic) => alone(Rk4),
        (None, None) => &ALL,
        (Some(Adams), None) => &[Adams6, Adams7, Adams5, Adams8, Adams4],
        (Some(stepper), _) => alone(stepper),
    }
}

/// The least accuracy or step tolerance that rounding leaves within reach.
pub fn least_error(precision: Option<Precision>) -> f64 {
    match precision {
        Some(Precision::F32) => 2e-5,
        Some(Precision::Fixed) => 1e-5,
        Some(Precision::Mixed) => 1e-7,
        _ => 1e-13,
    }
}

/// Whether the options select a coarse propagator, by its name or by one of its settings.
pub fn names_a_propagator(options: &Options) -> bool {
    propagator(options) != CoarseName::Auto
}

/// A setting of one propagator, given alone, selects that propagator.
fn propagator(options: &Options) -> CoarseName {
    let window_given = options.window.is_some_and(|window| window != Window::Auto);
    match options.coarse.unwrap_or(CoarseName::Auto) {
        CoarseName::Auto if window_given || options.kernel.is_some() => CoarseName::Averaged,
        CoarseName::Auto if options.nodes.is_some() => CoarseName::Sweep,
        CoarseName::Auto if options.cutoff.is_some() || options.theta.is_some() => CoarseName::Triads,
        CoarseName::Auto if options.coarse_substeps.is_some() => CoarseName::Plain,
        named => named,
    }
}

/// A typed equation has no step that suits every time scale, so it runs under an accuracy unless it is told otherwise.
pub fn default_accuracy(options: &mut Options) {
    let has_stepper = options.fine.is_some() || options.fine_order.is_some();
    let has_steps = options.fine_step.or(options.accuracy).or(options.step_tolerance).is_some();
    if !has_stepper && !has_steps && !names_a_propagator(options) {
        let is_narrow = matches!(options.precision, Some(Precision::F32 | Precision::Fixed));
        options.accuracy = Some(if is_narrow { 1e-4 } else { 1e-6 });
    }
}

impl Method {
    /// The steppers that may be chosen among. There are none where the step is given.
    pub fn steppers(&self) -> &'static [Stepper] {
        match self.steps {
            Steps::Given => &[],
            Steps::ForAccuracy(_, steppers) | Steps::ForStepTolerance(_, steppers) => steppers,
        }
    }

    pub fn accuracy(&self) -> Option<f64> {
        if let Steps::ForAccuracy(accuracy, _) = self.steps { Some(accuracy) } else { None }
    }

    /// Whether the count of iterations is left open.
    pub fn is_open_ended(&self) -> bool {
        matches!(self.goal, Goal::Converge { limit: u32::MAX, .. })
    }

    /// Whether `auto` is free to step serially. A count of iterations, or a limit on them, is a request for Parareal.
    pub fn may_be_serial(&self) -> bool {
        self.coarse == Some(CoarseName::Auto) && self.is_open_ended()
    }

    /// Fills in the defaults that apply.
    pub(super) fn new(options: &mut Options, edition: Edition, has_precision: bool) -> Result<Self> {
        let coarse = propagator(options);
        let (window, kernel) = (options.window.unwrap_or(Window::Auto), options.kernel.unwrap_or(Kernel::Gaussian));
        if matches!(coarse, CoarseName::Paper | CoarseName::Averaged) {
            (options.window, options.kernel) = (Some(window), Some(kernel));
            ensure!(options.nodes != Some(1), "--nodes is 1, but --coarse {} needs 2 or more", name_of(&coarse));
        }
        let least = least_error(options.precision);
        let accuracy = options.accuracy.unwrap_or(least);
        ensure!(accuracy >= least, "--accuracy is {accuracy:e}, but this --precision reaches only {least:e}");
        // One step gathers far less rounding than a whole run.
        let least_in_a_step = least / 100.0;
        let step_tolerance = options.step_tolerance.unwrap_or(least);
        ensure!(
            step_tolerance >= least_in_a_step,
            "--step-tolerance is {step_tolerance:e}, but this --precision reaches only {least_in_a_step:.0e}"
        );
        let reachable = least.max(1e-7);
        let wanted = options.accuracy.map_or(reachable, |accuracy| accuracy / 10.0);
        let tolerance = options.tolerance.unwrap_or(wanted);
        if options.accuracy.is_none() || edition == Edition::First {
            options.tolerance = Some(tolerance);
        }
        let limit = options.max_iterations.unwrap_or(u32::MAX);
        options.coarse = Some(coarse);
        let methods = options.plan_with.unwrap_or(Methods::All);
        let is_controlled = options.accuracy.or(options.step_tolerance).is_some();
        Ok(Self {
            coarse: (!options.serial && options.step_tolerance.is_none()).then_some(coarse),
            window,
            kernel,
            constants: constants::load(options.constants.as_deref())?,
            steps: match (options.accuracy, options.step_tolerance) {
                (Some(accuracy), _) => Steps::ForAccuracy(accuracy, steppers(options)),
                (None, Some(tolerance)) => Steps::ForStepTolerance(tolerance, steppers(options)),
                (None, None) => Steps::Given,
            },
            nodes: options.nodes.into(),
            substeps: options.coarse_substeps.into(),
            cutoff: options.cutoff.into(),
            theta: options.theta.into(),
            block: options.block.into(),
            cores: options.plan_for.unwrap_or(2),
            methods,
            may_mix: !has_precision && is_controlled && methods == Methods::All,
            tolerance: options.tolerance.into(),
            goal: options.iterations.map_or(Goal::Converge { tolerance, limit }, Goal::Iterations),
        })
    }
}
