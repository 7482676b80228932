use serde::{Deserialize, Serialize};

use crate::coarse::Coarse;
use crate::engine::Kernels;
use crate::error::{Error, require};
use crate::number::Real;
use crate::time::{ALL_TERMS, Clock, Span, Stepper};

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
    /// As `Converge`, on the word of an earlier block like this one, which one iteration took to the tolerance.
    /// A first increment no larger than that block's needs no fine solve to check it.
    #[cfg_attr(all(feature = "small", target_os = "none"), serde(skip_deserializing))]
    Trusting {
        /// As for `Converge`.
        tolerance: f64,
        /// As for `Converge`.
        limit: u32,
        /// The first increment that would leave an error of the tolerance.
        increment: f64,
    },
}

/// Slices that are iterated together, at one ε.
///
/// ```
/// use parawave_core::parareal::{Block, Goal};
/// use parawave_core::{Span, Stepper, coarse::Coarse};
///
/// let serial = Block::new(8, Span::new(0.1, 20), 0.1, Stepper::Adams6);
/// let parallel = serial.with_coarse(Coarse::Sweep { nodes: 16 }, Goal::Converge { tolerance: 1e-7, limit: 8 });
/// assert_eq!((serial.serial_work(), parallel.serial_work()), (177, 296));
/// ```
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
    /// The coarse propagator. Without one the slices are equal, and [`Kernels::chain`](crate::engine::Kernels::chain) solves them in turn.
    pub coarse: Option<Coarse>,
    /// When to stop.
    pub goal: Goal,
    /// Without a coarse propagator: the slices in one step of Adams. On the wire it travels in [`Extras`](crate::wire::Extras).
    #[serde(skip, default = "one")]
    pub stride: u32,
    /// Whether states in f64 are stepped in mixed precision. On the wire, the request that begins the block says so.
    #[serde(skip)]
    pub is_mixed: bool,
    /// The time at its start, for an equation with terms in `t`. On the wire it travels in [`Later`](crate::wire::Later).
    #[serde(skip)]
    pub clock: Option<Clock>,
}

fn one() -> u32 {
    1
}

impl Block {
    /// Equal slices, with no coarse propagator yet.
    pub const fn new(slices: u32, span: Span, epsilon: f64, stepper: Stepper) -> Self {
        Self {
            slices,
            spans: [span; 3],
            epsilon,
            stepper,
            coarse: None,
            goal: Goal::Iterations(1),
            stride: 1,
            is_mixed: false,
            clock: None,
        }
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

    /// The time at the start of one slice, if the block has a clock.
    pub fn clock_at(&self, slice: u32) -> Option<Clock> {
        let start = self.clock.filter(|_| ALL_TERMS)?;
        let Some(between) = slice.checked_sub(1) else { return Some(start) };
        let [first, _, usual] = self.spans;
        let second = start.after_steps(first.step(), first.steps.into());
        Some(second.after_steps(usual.step(), u64::from(between) * u64::from(usual.steps)))
    }

    /// Sets an engine's clock for one slice, if the block has a clock.
    pub fn set_clock<S: Real>(&self, slice: u32, kernels: &mut dyn Kernels<S>) {
        if let Some(start) = self.clock_at(slice) {
            kernels.set_clock(start);
        }
    }

    /// Evaluations of `N` in one fine solve of each slice.
    pub fn serial_work(&self) -> u64 {
        let steps = |slice| u64::from(self.span(slice).steps);
        match self.coarse {
            Some(_) => (0..self.slices).map(|slice| self.stepper.work(steps(slice))).sum(),
            None => self.stepper.work(steps(0) * u64::from(self.slices.div_ceil(self.stride.max(1)))),
        }
    }

    /// Solves a block that has no coarse propagator. The start is the first of `states`, which become the slices' ends.
    pub fn chain<S: Real>(&self, kernels: &mut dyn Kernels<S>, states: &mut [S]) -> Result<Outcome, Error> {
        Self { slices: 1, ..*self }.check()?;
        let len = kernels.state_len();
        require(states.len() == len.saturating_mul(self.slices as usize), Error::Length)?;
        self.set_clock(0, kernels);
        kernels.chain(self.stepper, self.span(0), self.stride, self.epsilon, states)?;
        Ok(Outcome::of_serial_ends(states, len))
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let sound = |span: &Span| span.steps > 0 && span.duration > 0.0 && span.duration.is_finite();
        require(self.spans.iter().all(sound), Error::Setting("slice or step"))?;
        require(self.epsilon.is_normal(), Error::Setting("epsilon"))?;
        let keeps_time = matches!(self.coarse, None | Some(Coarse::Plain { .. } | Coarse::Sweep { .. }));
        require(!ALL_TERMS || self.clock.is_none() || keeps_time, Error::Setting("propagator for terms in t"))?;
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
    /// That of a serial block with these slice ends, each of `len` numbers.
    #[doc(hidden)]
    #[inline(always)]
    pub fn of_serial_ends<S: Real>(ends: &[S], len: usize) -> Self {
        // With no early exit, this runs on vectors.
        let is_sound = |end: &[S]| end.iter().fold(true, |is_sound, value| is_sound & (value.to_f64().abs() < 1e150));
        let lost = ends.chunks(len).position(|end| !is_sound(end));
        let verdict = lost.map_or(Verdict::Converged, |slice| Verdict::BlownUp { slice: slice as u32, serial: true });
        Self { verdict, iterations: 1, estimate: lost.is_none().then_some(0.0) }
    }

    /// Whether the verdict is [`Verdict::Converged`].
    pub fn converged(&self) -> bool {
        self.verdict == Verdict::Converged
    }
}
