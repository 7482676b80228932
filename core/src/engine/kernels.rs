//! What every engine offers, whatever its model and lanes.

use super::stepwise::Stepwise;
use crate::error::{Error, require};
use crate::grid::Physics;
use crate::number::{Lane, Real, vectorized};
use crate::time::{Clock, Span, Stepper};
use crate::transform::Radix2;

/// Runs two closures, side by side if it can, and returns when both have finished.
pub type Join = fn(&mut (dyn FnMut() + Send), &mut (dyn FnMut() + Send));

/// What an engine is built for.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Setup<L> {
    /// The equation's constants.
    pub physics: Physics,
    /// The most averaging nodes that it will be asked for.
    pub nodes: u32,
    /// A transform to use in place of the built-in one.
    pub radix2: Option<Radix2<L>>,
    /// How to share a 2-D step, and among how many threads at most.
    pub threads: Option<(Join, usize)>,
    /// Called at each evaluation of `N`, to feed a watchdog or keep a link alive.
    pub pulse: Option<fn()>,
    /// For a [`ModalEngine`](crate::modal::ModalEngine): the stepper that needs the most room.
    pub stepper: Stepper,
    /// For a `ModalEngine`: whether to keep room for steps that are longer than a slice.
    pub strides: bool,
    /// For a `ModalEngine`: whether to keep room for each step's own error, which [`Kernels::stepwise`] needs.
    pub estimates: bool,
}

impl<L> Setup<L> {
    /// One thread and the built-in transform.
    pub const fn new(physics: Physics, nodes: u32) -> Self {
        Self {
            physics,
            nodes,
            radix2: None,
            threads: None,
            pulse: None,
            stepper: Stepper::Adams8,
            strides: true,
            estimates: false,
        }
    }
}

/// Which propagator a call serves. Each keeps its own tables, so that taking turns recomputes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tables {
    /// The fine propagator's.
    Fine = 0,
    /// The coarse propagator's.
    Coarse = 2,
}

/// An engine with its model and lanes hidden. States are laid out as [`Grid`](crate::Grid) describes.
///
/// A driver that spreads nodes over cores or ranks wraps an engine and overrides [`nodes`](Self::nodes).
pub trait Kernels<S: Real>: Send {
    /// Numbers in one state.
    fn state_len(&self) -> usize;
    /// How many states one call can take.
    fn width(&self) -> usize;
    /// Evaluations of `N` so far, one for each state.
    fn evaluations(&self) -> u64;
    /// Lets later calls share each step among this many threads, where the grid and set-up allow.
    fn share(&mut self, threads: usize);

    /// Sets the time that later calls start from, for an equation with terms in `t`. No call moves it.
    ///
    /// Several states in one [`step`](Self::step) are those of slices that follow one another.
    fn set_clock(&mut self, _start: Clock) {}

    /// Carries each of `states` across `span`.
    fn step(
        &mut self,
        tables: Tables,
        stepper: Stepper,
        span: Span,
        epsilon: f64,
        states: &mut [S],
    ) -> Result<(), Error>;

    /// Carries the first of `states` through as many slices as there are states, and leaves each slice's end there.
    ///
    /// Adams keeps its history from slice to slice, and can take one step in `stride` slices.
    fn chain(
        &mut self,
        stepper: Stepper,
        span: Span,
        stride: u32,
        epsilon: f64,
        states: &mut [S],
    ) -> Result<(), Error> {
        one_by_one(self, stepper, span, stride, epsilon, states)
    }

    /// Carries the last call of [`chain`](Self::chain) on through more slices, with the bits of one longer call.
    ///
    /// The arguments must be the same, and the first of `states` that call's last end.
    fn chain_on(
        &mut self,
        stepper: Stepper,
        span: Span,
        stride: u32,
        epsilon: f64,
        states: &mut [S],
    ) -> Result<(), Error> {
        require(!stepper.is_adams(), Error::Setting("stepper"))?;
        self.chain(stepper, span, stride, epsilon, states)
    }

    /// The same engine, for steps that give their own error, if it has room for that.
    fn stepwise(&mut self) -> Option<&mut dyn Stepwise<S>> {
        None
    }

    /// Applies a linear flow to one state. The last two flows are kept in tables.
    fn flow(&mut self, flow: Flow, state: &mut [S]) -> Result<(), Error>;

    /// Replaces each of `states` by `W(-t) N(W(t) u)` at its node, counting from `first`, a multiple of the width.
    fn nodes(&mut self, nodes: &Nodes, first: u32, states: &mut [S]) -> Result<(), Error>;

    /// Adds `weight · rate` to `sum`, and leaves in `rate` the value of `base - sum` half-way through that.
    fn accumulate(&self, weight: f64, rate: &mut [S], sum: &mut [S], base: &[S]);
}

/// The exact solution operator of the linear terms, `V W`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Flow {
    /// How long the waves run, over ε.
    pub waves: f64,
    /// How long the damping acts.
    pub damping: f64,
}

impl Flow {
    /// Waves for one time and damping for another.
    pub fn new(waves: f64, damping: f64, epsilon: f64) -> Self {
        Self { waves: waves / epsilon, damping }
    }
}

/// Equally spaced times at which the waves are sampled, each over ε.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Nodes {
    /// The first time.
    pub start: f64,
    /// The gap between two.
    pub spacing: f64,
    /// How many there are.
    pub count: u32,
    epsilon: f64,
}

impl Nodes {
    /// `count` times from `start`, `spacing` apart.
    pub fn new(start: f64, spacing: f64, count: u32, epsilon: f64) -> Self {
        Self { start: start / epsilon, spacing: spacing / epsilon, count, epsilon }
    }

    /// The time from a slice's start to a node.
    pub(crate) fn lapse(&self, node: usize) -> f64 {
        (self.start + node as f64 * self.spacing) * self.epsilon
    }
}

/// How many states of `len` numbers there are, from one to `width`.
pub(crate) fn count<S>(states: &[S], len: usize, width: usize) -> Result<usize, Error> {
    let count = states.len() / len;
    require((1..=width).contains(&count) && count * len == states.len(), Error::Length)?;
    Ok(count)
}

/// [`Kernels::chain`] for steps that carry nothing from one slice to the next.
pub(crate) fn one_by_one<S: Real>(
    kernels: &mut (impl Kernels<S> + ?Sized),
    stepper: Stepper,
    span: Span,
    stride: u32,
    epsilon: f64,
    states: &mut [S],
) -> Result<(), Error> {
    let len = kernels.state_len();
    count(states, len, usize::MAX)?;
    require(stride == 1, Error::Setting("stride"))?;
    let mut previous: Option<&[S]> = None;
    for state in states.chunks_mut(len) {
        previous.inspect(|previous| state.copy_from_slice(previous));
        kernels.step(Tables::Fine, stepper, span, epsilon, state)?;
        previous = Some(state);
    }
    Ok(())
}

/// [`Kernels::accumulate`].
pub(crate) fn accumulate<L: Lane>(
    lane: L,
    weight: f64,
    rate: &mut [L::Scalar],
    sum: &mut [L::Scalar],
    base: &[L::Scalar],
) {
    let half = L::Scalar::from_f64(0.5 * weight);
    vectorized!(lane, {
        for ((rate, sum), &base) in rate.iter_mut().zip(sum).zip(base) {
            let part = half * *rate;
            let halfway = *sum + part;
            (*rate, *sum) = (base - halfway, halfway + part);
        }
    });
}
