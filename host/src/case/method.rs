//! What the options ask of Parareal.

use parawave_core::coarse::Kernel;
use parawave_core::number::Precision;
use parawave_core::parareal::Goal;
use parawave_core::window::Constants;

use super::{CoarseName, Options, Window, name_of};
use crate::analysis::constants;
use crate::error::{Result, ensure};

#[derive(Clone, Copy)]
pub struct Method {
    /// `None` for a serial run.
    pub coarse: Option<CoarseName>,
    pub window: Window,
    pub kernel: Kernel,
    pub constants: Constants,
    pub tolerance: f64,
    pub goal: Goal,
}

impl Method {
    /// Whether `auto` is free to step serially. A count of iterations, or a limit on them, is a request for Parareal.
    pub fn may_be_serial(&self) -> bool {
        self.coarse == Some(CoarseName::Auto) && matches!(self.goal, Goal::Converge { limit: u32::MAX, .. })
    }

    /// Fills in the defaults that apply. A setting of one propagator, given alone, selects that propagator.
    pub(super) fn new(options: &mut Options) -> Result<Self> {
        let window_given = options.window.is_some_and(|window| window != Window::Auto);
        let coarse = match options.coarse.unwrap_or(CoarseName::Auto) {
            CoarseName::Auto if window_given || options.kernel.is_some() => CoarseName::Averaged,
            CoarseName::Auto if options.nodes.is_some() => CoarseName::Sweep,
            CoarseName::Auto if options.coarse_substeps.is_some() => CoarseName::Plain,
            named => named,
        };
        let (window, kernel) = (options.window.unwrap_or(Window::Auto), options.kernel.unwrap_or(Kernel::Gaussian));
        if matches!(coarse, CoarseName::Paper | CoarseName::Averaged) {
            (options.window, options.kernel) = (Some(window), Some(kernel));
            ensure!(options.nodes != Some(1), "--nodes is 1, but --coarse {} needs 2 or more", name_of(&coarse));
        }
        let reachable = match options.precision {
            Some(Precision::F32) => 2e-5,
            Some(Precision::Fixed) => 1e-5,
            _ => 1e-7,
        };
        let floor = if reachable > 1e-7 { reachable } else { 1e-13 };
        let accuracy = options.accuracy.unwrap_or(floor);
        ensure!(accuracy >= floor, "--accuracy is {accuracy:e}, but this --precision reaches only {floor:e}");
        let wanted = options.accuracy.map_or(reachable, |accuracy| accuracy / 10.0);
        let tolerance = *options.tolerance.get_or_insert(wanted);
        let limit = options.max_iterations.unwrap_or(u32::MAX);
        options.coarse = Some(coarse);
        Ok(Self {
            coarse: (!options.serial).then_some(coarse),
            window,
            kernel,
            constants: constants::load(options.constants.as_deref())?,
            tolerance,
            goal: options.iterations.map_or(Goal::Converge { tolerance, limit }, Goal::Iterations),
        })
    }
}
