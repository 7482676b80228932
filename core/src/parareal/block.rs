use serde::{Deserialize, Serialize};

use crate::coarse::Coarse;
use crate::error::{Error, require};
use crate::{Span, Stepper};

/// When to stop iterating.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Goal {
    /// When the block is within `tolerance` of the serial fine solution.
    Converge {
        /// The largest relative L2 distance at any slice end.
        tolerance: f64,
        /// The most iterations to try.
        limit: u32,
    },
    /// After this many iterations, or when every slice is exact. Zero gives the coarse solution.
    Iterations(u32),
}

/// Slices that are iterated together, at one ε.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Block {
    /// How many slices there are.
    pub slices: u32,
    /// The first slice, the last, and those between. The first wins in a block of one.
    pub spans: [Span; 3],
    /// The scale separation ε. It is negative where the Coriolis parameter is.
    pub epsilon: f64,
    /// The fine stepper.
    pub stepper: Stepper,
    /// The coarse propagator. Without one the block is a single slice of a serial run.
    pub coarse: Option<Coarse>,
    /// When to stop.
    pub goal: Goal,
}

impl Block {
    /// Equal slices, with no coarse propagator yet.
    pub const fn new(slices: u32, span: Span, epsilon: f64, stepper: Stepper) -> Self {
        Self { slices, spans: [span; 3], epsilon, stepper, coarse: None, goal: Goal::Iterations(1) }
    }

    /// The same slices, solved by Parareal.
    pub const fn with_coarse(self, coarse: Coarse, goal: Goal) -> Self {
        Self { coarse: Some(coarse), goal, ..self }
    }

    /// The span of one slice.
    pub const fn span(&self, slice: u32) -> Span {
        match slice {
            0 => self.spans[0],
            _ if slice >= self.slices.saturating_sub(1) => self.spans[1],
            _ => self.spans[2],
        }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let sound = |span: &Span| span.steps > 0 && span.duration > 0.0 && span.duration.is_finite();
        require(self.spans.iter().all(sound), Error::Setting("slice or step"))?;
        require(self.epsilon.is_normal(), Error::Setting("epsilon"))?;
        require(self.slices == 1 || (self.slices > 1 && self.coarse.is_some()), Error::Setting("number of slices"))?;
        self.coarse.as_ref().map_or(Ok(()), Coarse::check)
    }
}

/// How a block ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Verdict {
    /// Within the tolerance, or exact.
    Converged,
    /// The requested iterations were done.
    Stopped,
    /// The limit on iterations came first.
    NotConverged,
    /// A value overflowed or stopped being a number.
    BlownUp {
        /// The first slice whose end is lost.
        slice: u32,
        /// Whether the fine propagator lost it from an exact start, so that a serial run would too.
        serial: bool,
    },
}

/// A finished block.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// How it ended.
    pub verdict: Verdict,
    /// Iterations after the first coarse pass.
    pub iterations: u32,
    /// The estimated distance from the serial fine solution, where there is an estimate.
    pub estimate: Option<f64>,
}

impl Outcome {
    /// Whether the verdict is [`Verdict::Converged`].
    pub fn converged(&self) -> bool {
        self.verdict == Verdict::Converged
    }
}
