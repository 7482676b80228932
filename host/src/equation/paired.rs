use parawave_core::engine::{Flow, Kernels, Nodes, Stepwise, Tables};
use parawave_core::number::Real;
use parawave_core::{Clock, Error, Span, Stepper};

/// Two engines with the same bits. Steps of few states go to the narrow one, where fewer lanes stand empty.
pub struct Paired<S> {
    pub wide: Box<dyn Kernels<S>>,
    pub narrow: Box<dyn Kernels<S>>,
}

impl<S: Real> Kernels<S> for Paired<S> {
    fn state_len(&self) -> usize {
        self.wide.state_len()
    }
    fn width(&self) -> usize {
        self.wide.width()
    }
    fn evaluations(&self) -> u64 {
        self.wide.evaluations() + self.narrow.evaluations()
    }
    fn share(&mut self, _: usize) {}
    fn set_clock(&mut self, start: Clock) {
        self.wide.set_clock(start);
        self.narrow.set_clock(start);
    }
    fn step(
        &mut self,
        tables: Tables,
        stepper: Stepper,
        span: Span,
        epsilon: f64,
        states: &mut [S],
    ) -> Result<(), Error> {
        let fits_narrow = states.len() <= self.narrow.width() * self.narrow.state_len();
        (if fits_narrow { &mut self.narrow } else { &mut self.wide }).step(tables, stepper, span, epsilon, states)
    }
    fn chain(
        &mut self,
        stepper: Stepper,
        span: Span,
        stride: u32,
        epsilon: f64,
        states: &mut [S],
    ) -> Result<(), Error> {
        self.narrow.chain(stepper, span, stride, epsilon, states)
    }
    fn chain_on(
        &mut self,
        stepper: Stepper,
        span: Span,
        stride: u32,
        epsilon: f64,
        states: &mut [S],
    ) -> Result<(), Error> {
        self.narrow.chain_on(stepper, span, stride, epsilon, states)
    }
    fn stepwise(&mut self) -> Option<&mut dyn Stepwise<S>> {
        self.narrow.stepwise()
    }
    fn flow(&mut self, flow: Flow, state: &mut [S]) -> Result<(), Error> {
        self.wide.flow(flow, state)
    }
    fn nodes(&mut self, nodes: &Nodes, first: u32, states: &mut [S]) -> Result<(), Error> {
        self.wide.nodes(nodes, first, states)
    }
    fn accumulate(&self, weight: f64, rate: &mut [S], sum: &mut [S], base: &[S]) {
        self.wide.accumulate(weight, rate, sum, base);
    }
}
