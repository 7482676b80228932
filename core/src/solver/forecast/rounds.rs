//! How steps are cut into pieces of the work.

use crate::parareal::Block;
use crate::time::{Stepper, whole_steps};

/// The most steps of one piece in the frame of the waves. Each piece also takes its state to amplitudes and back, in software f64.
const IN_THE_FRAME: u32 = 64;
/// The pilot's steps in a piece of Parareal elsewhere.
pub const IN_PARAREAL: u32 = 2;

/// The run's steps in one of the pilot's. `strang` needs more for its errors to fall as far.
pub const fn refinement(stepper: Stepper) -> u32 {
    if stepper.order() < 4 { 3 } else { 2 }
}

/// The most evaluations of `N` on one core in the least piece of the work.
pub const fn piece(block: &Block) -> u64 {
    let may_be_in_frame = block.is_mixed && !block.stepper.is_modal();
    let steps = if may_be_in_frame { IN_THE_FRAME } else { IN_PARAREAL * refinement(block.stepper) };
    block.stepper.work(steps as u64)
}

/// A time, cut into equal *rounds*. Each has so many steps of the pilot, and is one piece of the work.
#[derive(Clone, Copy)]
pub struct Rounds {
    pub count: u64,
    pub steps: u32,
}

impl Rounds {
    /// Rounds of so many `steps`, which are at most `longest`.
    pub fn new(time: f64, longest: f64, steps: u32) -> Self {
        Self { count: whole_steps(time, f64::from(steps) * longest), steps }
    }

    /// The fewest rounds in the frame of the waves, with the fewest steps.
    pub fn in_frame(time: f64, longest: f64, stepper: Stepper) -> Self {
        let most = Self::new(time, longest, IN_THE_FRAME / refinement(stepper));
        let steps = whole_steps(time / most.count as f64, longest).min(most.steps.into());
        Self { steps: steps as u32, ..most }
    }
}
