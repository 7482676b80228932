//! Why a run could not go on, in words.

use parawave_core::coarse::Coarse;
use parawave_core::number::Precision;
use parawave_core::parareal::{Block, Goal, Verdict};
use parawave_core::whole_steps;

use crate::case::{Case, limits, name_of};
use crate::drivers::Solved;
use crate::error::{Error, ErrorKind};
use crate::plan::Halt;

fn diverged(message: String) -> Error {
    Error::new(ErrorKind::Diverged, message)
}

/// What became of the numbers.
fn what(case: &Case) -> &'static str {
    if case.precision == Precision::Fixed { "overflowed fixed point" } else { "blew up" }
}

fn wider(case: &Case) -> &'static str {
    if case.precision == Precision::F64 { "" } else { ", --precision f64" }
}

fn between(case: &Case, slice: u64) -> String {
    format!("between t = {} and {}", case.timeline.time(slice), case.timeline.time(slice + 1))
}

/// Serial steps lost the end of a slice.
pub fn of_fine_steps(case: &Case, slice: u64) -> Error {
    let shorter = if case.method.steppers().is_empty() { "a smaller --fine-step" } else { "a larger --grid" };
    diverged(format!(
        "the fine solution {} {}: try {shorter}{}, more --viscosity or a weaker initial state",
        what(case),
        between(case, slice),
        wider(case)
    ))
}

/// A block that began after `first` slices blew up, or did not converge.
pub fn of_block(case: &Case, first: u64, block: &Block, solved: &Solved) -> Error {
    let stronger = match block.coarse {
        Some(Coarse::Plain { .. }) => "more --coarse-substeps",
        Some(Coarse::Sweep { .. }) => "more --nodes",
        Some(Coarse::Triads(_)) => "a higher --cutoff, more --coarse-substeps",
        _ => "--window auto, more --nodes",
    };
    let advice = format!("try {stronger}, a smaller --coarse-step or --block, or --coarse auto");
    let iterations = solved.outcome.iterations;
    if let Verdict::BlownUp { slice, serial } = solved.outcome.verdict {
        let slice = first + u64::from(slice);
        return match serial {
            true => of_fine_steps(case, slice),
            false => diverged(format!("iteration {iterations} {} {}: {advice}", what(case), between(case, slice))),
        };
    }
    let tolerance = match block.goal {
        Goal::Converge { tolerance, .. } | Goal::Trusting { tolerance, .. } => tolerance,
        _ => 0.0,
    };
    diverged(format!(
        "the block from t = {} to {} has not converged after {iterations} iterations (increment {:.1e}, tolerance {tolerance:e} in {}): \
         raise --max-iterations or --tolerance, or {advice}",
        case.timeline.time(first),
        case.timeline.time(first + u64::from(block.slices)),
        solved.increments.last().unwrap_or(&f64::NAN),
        name_of(&case.precision)
    ))
}

/// The controller could not get past a time `elapsed` after the start.
pub fn of_march(case: &Case, halt: Halt, elapsed: f64) -> Error {
    // Later digits would say more about the tolerance than about the equation.
    let elapsed: f64 = format!("{elapsed:.4e}").parse().unwrap_or(elapsed);
    let time = case.timeline.start + elapsed;
    let time: f64 = format!("{time:.14e}").parse().unwrap_or(time);
    let advice = format!("try an earlier --t-end{}, more --viscosity or a weaker initial state", wider(case));
    diverged(match halt {
        Halt::Singular => {
            format!("the solution {} near t = {time:?}, where no step is short enough: {advice}", what(case))
        }
        Halt::Overflow => {
            format!("the solution blew up: near t = {time:?} it has grown too large to compute with: {advice}")
        }
        Halt::Runaway => format!(
            "the solution blew up: by t = {time:?} it grows without bound, and the steps shrink too fast ever to reach the end: {advice}"
        ),
        Halt::Stiff => format!(
            "at t = {time:?} the equation needs more than {:e} steps in a slice: lower --t-end, or ask for less",
            limits::STEPS
        ),
    })
}

/// A warning, if the steps that were given are too long to follow the terms in `t`.
pub fn warning_of_a_pulse(case: &Case) -> Option<String> {
    let timeline = Some(&case.timeline).filter(|_| case.method.steppers().is_empty())?;
    let pulses = case.equation.pulses(timeline.epsilon(0)).ok()??;
    let step = timeline.block(0, 1, timeline.stepper, timeline.fine_step).span(0).step();
    let time = pulses.first_rough(timeline.start, step, whole_steps(timeline.duration, step))?;
    Some(format!(
        "near t = {time:.4}, a term in t or a noise changes within one step, which may pass over it: give --accuracy, or a smaller --fine-step"
    ))
}
