//! Stepping under a controller: a few steps at a time, with the last one's own error.

use crate::error::Error;
use crate::number::Real;
use crate::time::Stepper;

/// How the state that steps begin from relates to the last step that the engine took.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// It does not.
    Fresh,
    /// It is that step's end.
    Onward,
    /// It is that step's start, because the step was rejected.
    Again,
}

/// An engine whose steps give their own error. [`Kernels::stepwise`](super::Kernels::stepwise) returns it.
///
/// Under every stepper but `strang`, the steps from [`begin`](Self::begin) on have the bits of
/// [`Kernels::chain`](super::Kernels::chain). So a board can repeat them.
///
/// ```
/// use parawave_core::engine::{Kernels, Origin, Setup};
/// use parawave_core::modal::{ModalEngine, OfModel, Products};
/// use parawave_core::{Grid, Physics, Stepper, memory::Storage, models::Kdv};
///
/// let (mut setup, mut storage) = (Setup::new(Physics::new(Grid::of::<1, 16>()), 0), Storage::<16384>::new());
/// setup.estimates = true;
/// let system = OfModel::<Kdv>::new(setup.physics);
/// let mut engine = ModalEngine::<f64, _>::new(&setup, &system, Products::of::<Kdv>(), 0.0, &mut storage.arena())?;
/// let (mut state, mut error) = ([0.0; 16], [0.0; 16]);
/// state[1] = 0.5; // u = cos x
///
/// let stepwise = engine.stepwise().unwrap();
/// stepwise.begin(Stepper::Etdrk4, 0.01, 1.0, &state, Origin::Fresh)?;
/// stepwise.advance(1, false, &mut state, &mut error)?;
/// assert!(error[2] != 0.0 && error.iter().all(|part| part.abs() < 1e-7));
/// # Ok::<(), parawave_core::Error>(())
/// ```
pub trait Stepwise<S: Real> {
    /// Gets ready to take steps of length `step` from `state`.
    fn begin(&mut self, stepper: Stepper, step: f64, epsilon: f64, state: &[S], origin: Origin) -> Result<(), Error>;

    /// Takes `steps` steps, which may be the last of a slice. It writes their end, and the error of the last of them.
    ///
    /// The error is of order [`Stepper::estimate_order`]. That of Adams speaks for its last `order - 1` steps, and is
    /// whole only once it has taken that many. Every other stepper takes one step in a call.
    fn advance(&mut self, steps: u32, ends_slice: bool, state: &mut [S], error: &mut [S]) -> Result<(), Error>;

    /// Writes the error that Adams of one order less would have made in the last step. Where steps are stable, it is the larger.
    fn lower_error(&mut self, error: &mut [S]) -> Result<(), Error>;

    /// Replaces a state by `N` of it. The next steps must [`begin`](Self::begin) afresh.
    fn rate(&mut self, state: &mut [S]) -> Result<(), Error>;
}
