//! What every engine in amplitudes does with one state, given its passes and its tables of weights.

use super::held::{COARSE, FINE, Held};
use super::passes::{Passes, Running};
use super::schemes::registers;
use super::stepwise::Stance;
use crate::engine::Kernels;
use crate::engine::kernels::count;
use crate::error::{Error, require};
use crate::number::Real;
use crate::time::{Clock, Span, Stepper};

/// The arguments of [`Kernels::chain`], and whether Adams keeps the past that the last call left.
pub struct Chain {
    pub stepper: Stepper,
    pub span: Span,
    pub stride: u32,
    pub epsilon: f64,
    pub is_carried_on: bool,
}

/// An engine that steps in amplitudes. No other crate can name it, so it is free to change.
pub trait Stepping<S: Real>: Kernels<S> {
    /// Its passes over one state, with the table of weights at this place.
    fn work(&mut self, place: usize, stepper: Stepper) -> impl Passes<S>;
    /// Fills the table at a place, unless it holds those weights already.
    fn hold(&mut self, place: usize, wanted: Held) -> Result<(), Error>;
    /// The stepper with the most registers that it has room for.
    fn roomiest(&self) -> Stepper;
    /// The time that its calls start from.
    fn start(&self) -> Clock;
    /// Its count of evaluations.
    fn tally(&mut self) -> &mut u64;
    /// Where it stands between two calls of [`Stepwise`](crate::engine::Stepwise).
    fn stance(&mut self) -> &mut Option<Stance>;

    /// Fills the table at a place for the steps of a span, and returns their length.
    fn prepare(&mut self, place: usize, stepper: Stepper, span: Span, epsilon: f64) -> Result<f64, Error> {
        require(span.steps > 0, Error::Setting("number of steps"))?;
        require(registers(stepper) <= registers(self.roomiest()).max(2), Error::Memory)?;
        let dt = span.step();
        self.hold(place, Held::Step(stepper, dt, epsilon)).map(|()| dt)
    }

    /// [`Kernels::chain`] and [`Kernels::chain_on`].
    fn step_through(&mut self, chain: Chain, states: &mut [S]) -> Result<(), Error> {
        let Chain { stepper, span, stride, epsilon, is_carried_on } = chain;
        let len = self.state_len();
        let slices = count(states, len, usize::MAX)? as u64;
        require(stride == 1 || (stride > 1 && span.steps == 1 && stepper.is_adams()), Error::Setting("stride"))?;
        let dt = self.prepare(FINE, stepper, Span::new(span.duration * f64::from(stride), span.steps), epsilon)?;
        if stride > 1 {
            self.prepare(COARSE, stepper, span, epsilon)?;
        }
        *self.tally() += stepper.work(slices.div_ceil(stride.into()) * u64::from(span.steps));
        *self.tally() -= if is_carried_on { stepper.work(0) } else { 0 };
        if !is_carried_on {
            let running = Running { clock: self.start(), step: dt };
            let mut work = self.work(FINE, stepper);
            work.wind(running);
            work.load(&states[..len]);
            work.start_up();
        }
        let mut left = states.chunks_mut(len.saturating_mul(stride as usize));
        while let Some(ends) = left.next() {
            let mut work = self.work(FINE, stepper);
            work.steps(dt, span.steps);
            if stride > 1 {
                drop(work);
                self.work(COARSE, stepper).between(stride, len, ends);
            } else {
                work.store(ends);
                // A one-step method has the bits of slices that are solved apart.
                if !stepper.is_adams() && left.len() > 0 {
                    work.load(ends);
                }
            }
        }
        Ok(())
    }
}
