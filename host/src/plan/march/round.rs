//! How the controller's step is fitted to the slices.

use parawave_core::parareal::Block;
use parawave_core::{Span, Stepper, whole_steps};

use super::super::Leg;
use super::super::constants::ADAMS_REFINEMENT;

/// What lies ahead of a march.
#[derive(Clone, Copy)]
pub struct Ahead {
    /// The time to the end of the slice.
    pub rest: f64,
    /// The whole slices of that same length that the block has room for, this one included. Within a slice there are none.
    pub regular: u32,
    /// Whether the run that follows takes shorter steps than the march.
    pub is_refined: bool,
    /// Whether a step of that run may span several slices.
    pub may_stride: bool,
}

/// Equal steps from where the march stands to the end of a slice, where it can be compared with the run that follows it.
#[derive(Clone, Copy, PartialEq)]
pub struct Round {
    pub stepper: Stepper,
    pub step: f64,
    pub steps: u64,
    /// The slice ends that it passes or reaches.
    pub slices: u32,
    /// How the run that follows crosses each of those slices.
    span: Span,
    stride: u32,
    is_refined: bool,
}

/// The steps that a stepper must take before its estimate is whole.
pub fn warm_up(stepper: Stepper) -> u64 {
    if stepper.is_adams() { u64::from(stepper.order()) - 1 } else { 1 }
}

/// The march's step over the run's. The march then errs many times as much, even if the stepper loses an order.
pub fn refinement(stepper: Stepper) -> f64 {
    match stepper {
        // It has no order to lose but half of one.
        Stepper::Strang => 3.0,
        Stepper::Rk4 | Stepper::Etdrk4 | Stepper::Adams4 => 2.0,
        adams => libm::pow(ADAMS_REFINEMENT, f64::from(adams.order() - 1).recip()),
    }
}

/// The steps that the run takes for `steps` of the march.
fn refined(stepper: Stepper, steps: u64, is_refined: bool) -> u32 {
    let factor = if is_refined { refinement(stepper) } else { 1.0 };
    // The margin of an order covers a ratio that falls a little short.
    (steps as f64 * factor - 0.15).ceil() as u32
}

impl Round {
    /// The round with the longest step that is no longer than `wish`.
    pub fn new(stepper: Stepper, wish: f64, ahead: Ahead) -> Self {
        let Ahead { rest, regular, is_refined, may_stride } = ahead;
        let across = |slices: u32, steps: u32, span: Span, stride: u32| {
            let step = rest * f64::from(slices) / f64::from(steps);
            let round = Self { stepper, step, steps: steps.into(), slices, span, stride, is_refined };
            (is_refined && slices > 0 && slices <= regular && step <= wish * (1.0 + 1e-9)).then_some(round)
        };
        // The run lands on every slice end, but the march need not. It takes `own` steps for `theirs`.
        let (own, theirs) = match refinement(stepper) {
            ..1.6 => (2, 3),
            whole => (1, whole.ceil() as u32),
        };
        let longest = (wish * f64::from(own) / f64::from(theirs) / rest + 1e-9) as u32;
        let stride = longest.min(if may_stride && stepper.is_adams() { regular / theirs } else { 1 });
        let spanning = across(theirs * stride, own, Span::new(rest, 1), stride);
        let halving = across(theirs, 2 * own, Span::new(rest, 2), 1).filter(|_| own > 1);
        spanning.or(halving).unwrap_or_else(|| {
            let steps = whole_steps(rest, wish);
            // A count that no integer holds is never reached, so such a step need not divide the slice.
            let step = if steps == u64::MAX { wish } else { rest / steps as f64 };
            let span = Span::new(rest, refined(stepper, steps, is_refined));
            Self { stepper, step, steps, slices: 1, span, stride: 1, is_refined }
        })
    }

    /// The same, but short enough that at least `least` such steps fit in what lies ahead.
    pub fn with_room(stepper: Stepper, wish: f64, ahead: Ahead, least: u64) -> Self {
        let mut round = Self::new(stepper, wish, ahead);
        while round.steps.saturating_mul((ahead.regular / round.slices).max(1).into()) < least {
            round = Self::new(stepper, 0.9 * round.step, ahead);
        }
        round
    }

    /// Evaluations in a unit of time, of the march and of any run with shorter steps.
    pub fn work_rate(&self) -> f64 {
        let following = if self.is_refined { 1.0 / (self.span.step() * f64::from(self.stride)) } else { 0.0 };
        self.stepper.evaluations() as f64 * (1.0 / self.step + following)
    }

    /// The run's steps through all of it.
    pub fn leg(&self, epsilon: f64, is_carried_on: bool) -> Leg {
        let mut block = Block::new(self.slices, self.span, epsilon, self.stepper);
        block.stride = self.stride;
        Leg { block, ends_slice: true, is_carried_on }
    }

    /// The run's steps through the first `steps` of it.
    pub fn part(&self, epsilon: f64, steps: u64) -> Leg {
        let span = Span::new(self.step * steps as f64, refined(self.stepper, steps, self.is_refined));
        Leg { block: Block::new(1, span, epsilon, self.stepper), ends_slice: false, is_carried_on: false }
    }
}
