//! What a solver needs of a compiled model, or of a typed equation.

use super::{Cores, Plan};
use crate::engine::{Engine, Kernels, Setup, Team};
use crate::error::{Error, require};
use crate::memory::{Arena, Memory};
use crate::modal::{ModalEngine, OfModel, Op, Products, System, Tabulated};
use crate::model::Model;
use crate::number::Real;

/// What a [`Solver`](super::Solver) solves: any [`Model`], or [`Typed`].
pub trait Equation: Kind {}

impl<K: Kind> Equation for K {}

/// The typed equation whose tables are in the plan.
pub enum Typed {}

/// No other crate can name it, so it is free to change.
pub trait Kind {
    const NAME: &'static str;
    /// The dimensions and the count of fields, where they are known before the plan is.
    const SIZE: Option<(usize, usize)>;
    type Engines<'a, S: Real, const CORES: usize>: Engines<S>;

    /// The count of fields, if the plan suits.
    fn fields(plan: &Plan) -> Result<usize, Error>;
    /// What a field's samples are multiplied by on the way in.
    fn unit(plan: &Plan, field: usize) -> f64;
    /// Whether states may be scaled.
    fn has_gain(plan: &Plan) -> bool;
    fn engines<'a, S: Real, const CORES: usize>(
        plan: &Plan<'a>,
        cores: Cores,
        memory: &mut Arena<'a>,
    ) -> Result<Self::Engines<'a, S, CORES>, Error>;
}

pub trait Engines<S: Real> {
    fn kernels(&mut self) -> &mut dyn Kernels<S>;
    fn system(&self) -> &dyn System;
}

type Modal<'a, S, const CORES: usize> = ModalEngine<S, Arena<'a>, CORES>;

#[allow(clippy::large_enum_variant)] // There is no heap to put the larger in.
pub enum Compiled<'a, M: Model, S: Real, const CORES: usize> {
    Fields(Team<Engine<M, S, Arena<'a>>, CORES>, OfModel<M>),
    Modal(Modal<'a, S, CORES>, OfModel<M>),
}

impl<M: Model, S: Real, const CORES: usize> Engines<S> for Compiled<'_, M, S, CORES> {
    fn kernels(&mut self) -> &mut dyn Kernels<S> {
        match self {
            Self::Fields(team, _) => team,
            Self::Modal(engine, _) => engine,
        }
    }

    fn system(&self) -> &dyn System {
        let (Self::Fields(_, system) | Self::Modal(_, system)) = self;
        system
    }
}

impl<S: Real, const CORES: usize> Engines<S> for (Modal<'_, S, CORES>, Tabulated<'_>) {
    fn kernels(&mut self) -> &mut dyn Kernels<S> {
        &mut self.0
    }

    fn system(&self) -> &dyn System {
        &self.1
    }
}

fn setup<S: Real>(plan: &Plan, cores: Cores) -> Setup<S> {
    let mut setup = Setup::new(plan.physics, plan.nodes());
    (setup.pulse, setup.strides) = (cores.pulse, plan.blocks().any(|block| block.stride > 1));
    setup
}

fn modal<'a, S: Real, const CORES: usize>(
    plan: &Plan,
    cores: Cores,
    system: &dyn System,
    products: Products<S>,
    memory: &mut Arena<'a>,
) -> Result<Modal<'a, S, CORES>, Error> {
    let mut engine = ModalEngine::new(&setup(plan, cores), system, products, S::ZERO, memory)?;
    (1..cores.count).try_for_each(|_| engine.add_core(cores.fork, memory)).map(|()| engine)
}

impl<M: Model> Kind for M {
    const NAME: &'static str = M::NAME;
    const SIZE: Option<(usize, usize)> = Some((M::DIMS, M::FIELDS.len()));
    type Engines<'a, S: Real, const CORES: usize> = Compiled<'a, M, S, CORES>;

    fn fields(plan: &Plan) -> Result<usize, Error> {
        require(plan.physics.grid.dims() == M::DIMS, Error::Grid)?;
        // The two kinds of engine round differently, and there is room for one.
        let is_all = |is_modal: bool| plan.blocks().all(|block| block.stepper.is_modal() == is_modal);
        require(is_all(true) || is_all(false), Error::Setting("mix of steppers")).map(|()| M::FIELDS.len())
    }

    fn unit(plan: &Plan, field: usize) -> f64 {
        M::unit(field) * if field == M::HEIGHT { plan.height } else { 1.0 }
    }

    fn has_gain(plan: &Plan) -> bool {
        M::gain(&plan.physics).is_some()
    }

    #[inline(never)]
    fn engines<'a, S: Real, const CORES: usize>(
        plan: &Plan<'a>,
        cores: Cores,
        memory: &mut Arena<'a>,
    ) -> Result<Self::Engines<'a, S, CORES>, Error> {
        let system = OfModel::<M>::new(plan.physics);
        if plan.blocks().any(|block| block.stepper.is_modal()) {
            return Ok(Compiled::Modal(modal(plan, cores, &system, Products::of::<M>(), memory)?, system));
        }
        let mut team = Team::new(cores.fork);
        (0..cores.count).try_for_each(|_| team.join(Engine::new(&setup(plan, cores), S::ZERO, memory)?))?;
        Ok(Compiled::Fields(team, system))
    }
}

const NO_TABLES: Error = Error::Setting("plan's equation, whose constants cannot be changed,");

impl Typed {
    /// What plans and images call a typed equation.
    pub const NAME: &'static str = "equation";
}

impl Kind for Typed {
    const NAME: &'static str = Self::NAME;
    const SIZE: Option<(usize, usize)> = None;
    type Engines<'a, S: Real, const CORES: usize> = (Modal<'a, S, CORES>, Tabulated<'a>);

    fn fields(plan: &Plan) -> Result<usize, Error> {
        let (shape, values) = plan.equation().ok_or(NO_TABLES)?;
        Tabulated::of_bytes(plan.physics, shape, values, &[]).map(|_| shape.fields).ok_or(NO_TABLES)
    }

    fn unit(_: &Plan, _: usize) -> f64 {
        1.0
    }

    fn has_gain(_: &Plan) -> bool {
        false
    }

    #[inline(never)]
    fn engines<'a, S: Real, const CORES: usize>(
        plan: &Plan<'a>,
        cores: Cores,
        memory: &mut Arena<'a>,
    ) -> Result<Self::Engines<'a, S, CORES>, Error> {
        let program = memory.take(plan.program().count(), Op::Fill(0, 0.0))?;
        program.iter_mut().zip(plan.program()).for_each(|(slot, op)| *slot = op);
        let (program, (shape, values)) = (&*program, plan.equation().ok_or(NO_TABLES)?);
        let system = Tabulated::of_bytes(plan.physics, shape, values, program).ok_or(NO_TABLES)?;
        Ok((modal(plan, cores, &system, Products::program(program), memory)?, system))
    }
}
