//! The steppers, written as the passes that lie between evaluations of `N`.

use super::kernels::Flow;
use super::workspace::{At, Cell, Workspace};
use crate::memory::Memory;
use crate::model::Model;
use crate::number::{Lane, Real, array};
use crate::time::Span;

/// `u - step · rate`.
#[inline(always)]
fn advance<M: Model, L: Lane>(u: Cell<M, L>, step: L::Scalar, rate: Cell<M, L>) -> Cell<M, L> {
    let step = u.as_ref()[0].re.splat(step);
    array!(Cell<M, L>, |field| u.as_ref()[field] - rate.as_ref()[field] * step)
}

macro_rules! pass {
    ($self:ident, takes $takes:literal, gives $gives:literal, |$at:ident| $body:expr) => {
        $self.cells.pass::<$takes, $gives>(
            $self.threads,
            #[inline(always)]
            move |$at: At<M, L>| $body,
        )
    };
}

impl<M: Model, L: Lane, A: Memory> Workspace<M, L, A> {
    /// The half-steps of the linear flow that meet between two steps are taken as one.
    pub fn strang(&mut self, slot: usize, span: Span, epsilon: f64) {
        let dt = span.step();
        self.linear.prepare(slot, &self.physics, Flow::new(0.5 * dt, 0.5 * dt, epsilon));
        self.linear.prepare(slot + 1, &self.physics, Flow::new(dt, dt, epsilon));
        let (half_flow, whole_flow) = (self.linear.table(slot), self.linear.table(slot + 1));
        let [half, whole] = [0.5, 1.0].map(|share| L::Scalar::from_f64(share * dt * self.gain));
        pass!(self, takes false, gives true, |at| {
            *at.state = half_flow[at.index].apply(at.symbols, *at.state);
            *at.state
        });
        for left in (0..span.steps).rev() {
            pass!(self, takes true, gives true, |at| advance::<M, L>(*at.state, half, at.rate));
            if left > 0 {
                pass!(self, takes true, gives true, |at| {
                    *at.state = whole_flow[at.index].apply(at.symbols, advance::<M, L>(*at.state, whole, at.rate));
                    *at.state
                });
            }
        }
        pass!(self, takes true, gives false, |at| {
            *at.state = half_flow[at.index].apply(at.symbols, advance::<M, L>(*at.state, whole, at.rate));
            *at.state
        });
    }

    /// Within a step the state is `E u`, and the spare gathers the result.
    pub fn rk4(&mut self, slot: usize, span: Span, epsilon: f64) {
        let dt = span.step();
        self.linear.prepare(slot, &self.physics, Flow::new(0.5 * dt, 0.5 * dt, epsilon));
        let flow = self.linear.table(slot);
        let [sixth, third, half, whole] = [6.0, 3.0, 2.0, 1.0].map(|parts| L::Scalar::from_f64(dt * self.gain / parts));
        pass!(self, takes false, gives true, |at| *at.state);
        for left in (0..span.steps).rev() {
            pass!(self, takes true, gives true, |at| {
                let rate = flow[at.index].apply(at.symbols, at.rate);
                *at.state = flow[at.index].apply(at.symbols, *at.state);
                *at.spare = advance::<M, L>(*at.state, sixth, rate);
                advance::<M, L>(*at.state, half, rate)
            });
            pass!(self, takes true, gives true, |at| {
                *at.spare = advance::<M, L>(*at.spare, third, at.rate);
                advance::<M, L>(*at.state, half, at.rate)
            });
            pass!(self, takes true, gives true, |at| {
                *at.spare = flow[at.index].apply(at.symbols, advance::<M, L>(*at.spare, third, at.rate));
                flow[at.index].apply(at.symbols, advance::<M, L>(*at.state, whole, at.rate))
            });
            if left > 0 {
                pass!(self, takes true, gives true, |at| {
                    *at.state = advance::<M, L>(*at.spare, sixth, at.rate);
                    *at.state
                });
            }
        }
        pass!(self, takes true, gives false, |at| {
            *at.state = advance::<M, L>(*at.spare, sixth, at.rate);
            *at.state
        });
    }
}
