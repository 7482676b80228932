//! An equation's engines and propagators, built when they are first needed.

use parawave_core::coarse::{Coarse, Propagator};
use parawave_core::engine::Kernels;
use parawave_core::modal::System;
use parawave_core::parareal::Block;
use parawave_core::{Clock, Error, Span, Stepper};

use super::engines::{Order, TableOrder};
use super::shelf::Stocked;
use super::{Equation, Hardware, LowModes, Scalar, Simd};
use crate::error::Result;
use crate::fields::Heap;

/// Where in a run some steps begin: under which ε, and for an equation with terms in `t`, at what time.
#[derive(Clone, Copy)]
pub struct Moment {
    pub epsilon: f64,
    pub clock: Option<Clock>,
}

impl Moment {
    /// The same at the end of a span.
    pub fn after(self, span: Span) -> Self {
        Self { clock: self.clock.map(|clock| clock.after_steps(span.step(), span.steps.into())), ..self }
    }
}

/// What an engine is about to do. The stepper decides which engine, for the coarse slices too.
#[derive(Clone, Copy)]
pub struct Stage {
    pub stepper: Stepper,
    pub epsilon: f64,
    pub coarse: Option<Coarse>,
    pub is_mixed: bool,
    pub clock: Option<Clock>,
}

impl From<&Block> for Stage {
    fn from(block: &Block) -> Self {
        let Block { stepper, epsilon, coarse, is_mixed, clock, .. } = *block;
        Self { stepper, epsilon, coarse, is_mixed, clock }
    }
}

impl Stage {
    /// Fine steps, in the precision of the states.
    pub const fn new(stepper: Stepper, epsilon: f64) -> Self {
        Self::at(stepper, Moment { epsilon, clock: None })
    }

    /// The same, from a moment.
    pub const fn at(stepper: Stepper, Moment { epsilon, clock }: Moment) -> Self {
        Self { stepper, epsilon, coarse: None, is_mixed: false, clock }
    }

    fn nodes(&self) -> u32 {
        self.coarse.map_or(0, |coarse| coarse.nodes())
    }
}

/// One thread's engine.
pub struct Worker<S> {
    equation: Equation,
    hardware: Hardware,
    estimates: bool,
    built: Option<Stocked<S>>,
}

impl<S: Scalar> Worker<S> {
    pub fn new(equation: &Equation, hardware: Hardware) -> Self {
        Self { equation: equation.clone(), hardware, estimates: false, built: None }
    }

    /// One whose steps can give their own error.
    pub fn estimating(equation: &Equation, hardware: Hardware) -> Self {
        Self { estimates: true, ..Self::new(equation, hardware) }
    }

    /// Whether an engine that was built to an order serves a stage.
    fn is_fit(&self, order: &Order, stage: Stage) -> bool {
        let has_tables =
            order.epsilon == stage.epsilon || !self.equation.typed().is_some_and(|typed| typed.has_epsilon());
        let has_room = order.takes(stage.stepper) && order.nodes >= stage.nodes() && order.estimates >= self.estimates;
        has_tables && has_room && order.is_mixed == stage.is_mixed && order.hardware.threads >= self.hardware.threads
    }

    pub fn kernels(&mut self, stage: Stage) -> Result<&mut dyn Kernels<S>> {
        let (physics, hardware, Stage { stepper, epsilon, is_mixed, .. }) =
            (self.equation.physics, self.hardware, stage);
        let own = self.built.take();
        let is_fit = |order: &Order| self.is_fit(order, stage);
        let shelved = || S::shelf(self.equation.typed()?)?.take(is_mixed, is_fit);
        let built = match own.filter(|built| is_fit(&built.0)).or_else(shelved) {
            Some(built) => built,
            None => {
                // On a small grid, room for more nodes is cheaper than building the engine twice.
                let spare = if physics.grid.modes() <= 128 { 256 } else { 0 };
                let nodes = if stage.nodes() > 0 { stage.nodes().next_power_of_two().max(spare) } else { 0 };
                let (estimates, is_large) = (self.estimates, self.equation.is_large());
                let order = Order { physics, hardware, stepper, epsilon, nodes, estimates, is_mixed, is_large };
                (order, S::engine(self.equation.engines(), &order)?)
            }
        };
        let kernels = &mut *self.built.insert(built).1;
        kernels.set_clock(stage.clock.unwrap_or(Clock::UNSET));
        Ok(kernels)
    }

    /// Lets other workers have its engine, if that is a large grid's.
    pub fn shelve(&mut self) {
        if let Some(shelf) = self.equation.typed().and_then(S::shelf) {
            self.built.take().into_iter().for_each(|engine| shelf.put(engine));
        }
    }

    /// Does some work with an engine on all of its threads, and keeps nothing in it.
    pub fn briefly<R>(&mut self, stage: Stage, work: impl FnOnce(&mut dyn Kernels<S>) -> Result<R>) -> Result<R> {
        let threads = self.hardware.threads;
        let kernels = self.kernels(stage)?;
        kernels.share(threads);
        let result = work(kernels);
        self.shelve();
        result
    }
}

impl Worker<f64> {
    /// Works [`briefly`](Self::briefly), at steps of any one length. A member of an ensemble may borrow the engine from its twins.
    pub fn for_a_trial<R>(
        &mut self,
        stage: Stage,
        step: Option<f64>,
        work: impl FnOnce(&mut dyn Kernels<f64>) -> Result<R>,
    ) -> Result<R> {
        let Some(spares) = self.equation.typed().and_then(|typed| typed.spares(stage.epsilon, stage.is_mixed)) else {
            return self.briefly(stage, work);
        };
        let (engine, last_step) = spares.take(step, |order| self.is_fit(order, stage)).unzip();
        self.built = engine;
        let result = self.briefly(stage, work);
        self.built.take().into_iter().for_each(|engine| spares.put(engine, step.or(last_step.flatten())));
        result
    }
}

/// The coarse propagator's working space and table. Coarse slices run one at a time, so threads share one.
pub struct Coarsener<S: Scalar> {
    equation: Equation,
    simd: Simd,
    /// With the width, the nodes and the ε that it has room and tables for.
    built: Option<(Propagator<S, Heap>, usize, u32, f64)>,
    /// Where the grid is a slab: the modes of the latest triads, with their cut-off, their ε and whether they are for mixed precision.
    low: Option<(LowModes, (u32, f64, bool))>,
}

impl<S: Scalar> Coarsener<S> {
    pub fn new(equation: &Equation, simd: Simd) -> Self {
        Self { equation: equation.clone(), simd, built: None, low: None }
    }

    pub fn propagator(&mut self, kernels: &dyn Kernels<S>, stage: Stage) -> Result<&mut Propagator<S, Heap>> {
        let (width, nodes, epsilon) = (kernels.width(), stage.nodes(), stage.epsilon);
        let built = match self.built.take().filter(|built| built.1 >= width && built.2 >= nodes && built.3 == epsilon) {
            Some(built) => built,
            None => (Propagator::new(kernels.state_len(), width, nodes, &mut Heap)?, width, nodes, epsilon),
        };
        let propagator = &mut self.built.insert(built).0;
        if let Some(Coarse::Triads(triads)) = &stage.coarse {
            let (whole, wanted) =
                (self.equation.system_for(epsilon, stage.is_mixed)?, (triads.cutoff, epsilon, stage.is_mixed));
            if self.low.as_ref().is_none_or(|low| low.1 != wanted) {
                self.low = LowModes::new(&whole, triads.cutoff)?.map(|low| (low, wanted));
            }
            let system = self.low.as_ref().map_or::<&dyn System, _>(&*whole, |low| &low.0);
            S::tabulate(propagator, TableOrder { system, triads, simd: self.simd, is_mixed: stage.is_mixed })?;
        }
        Ok(propagator)
    }

    /// Has `solve` carry a state across a slice with the stage's propagator.
    pub fn propagate(
        &mut self,
        (kernels, stage): (&mut dyn Kernels<S>, Stage),
        state: &mut [S],
        solve: impl FnOnce(&mut dyn Kernels<S>, &mut Propagator<S, Heap>, &mut [S]) -> Result<(), Error>,
    ) -> Result<()> {
        self.propagator(kernels, stage)?;
        let propagator = &mut self.built.as_mut().ok_or(Error::Order)?.0;
        match (&self.low, stage.coarse) {
            (Some((low, _)), Some(Coarse::Triads(_))) => {
                low.propagate(kernels, state, |kernels, small| solve(kernels, propagator, small))?
            }
            _ => solve(kernels, propagator, state)?,
        }
        Ok(())
    }
}
