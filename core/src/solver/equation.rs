//! What a solver needs of a compiled model, or of a typed equation.

use super::adjusted::Adjusted;
use super::plan::Needs;
use super::{Cores, NO_CONSTANT, Plan};
use crate::engine::route::Route;
use crate::engine::{Engine, Fork, Kernels, Setup, Team};
use crate::error::{Error, require};
use crate::memory::{Arena, Memory};
use crate::modal::{ModalEngine, OfModel, Op, Products, System, Tabulated};
use crate::model::Model;
use crate::number::{Complex, Real};

type Z = Complex<f64>;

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
    /// Whether a table of triads that the plan lacks can be built.
    const BUILDS_TRIADS: bool = true;

    /// The count of fields, if the plan suits.
    fn fields(plan: &Plan) -> Result<usize, Error>;
    /// What a field's samples are multiplied by on the way in.
    fn unit(plan: &Plan, field: usize) -> f64;
    /// Whether states may be scaled.
    fn has_gain(plan: &Plan) -> bool;
    /// The engines for a plan, built within the arena.
    fn engines<'a, S: Real, const CORES: usize>(
        plan: &'a Plan<'a>,
        order: &Order<S>,
        memory: &mut Arena<'a>,
    ) -> Result<&'a mut dyn Engines<S>, Error>;
}

/// An equation with its engines, whatever its kind.
pub trait Engines<S: Real>: Send + Sync {
    fn kernels(&mut self) -> &mut dyn Kernels<S>;
    fn system(&self) -> &dyn System;

    /// The rates of a mode's amplitudes. Only an engine that can be controlled knows them.
    fn rates(&self, _mode: usize) -> &[Z] {
        &[]
    }

    /// Changes one of the equation's constants.
    fn set(&mut self, _name: &str, _value: f64) -> Result<(), Error> {
        Err(NO_CONSTANT)
    }
}

/// An engine in amplitudes, its equation, and room for one mode's tables.
struct Modal<'a, S: Real, E, const CORES: usize> {
    engine: &'a mut ModalEngine<S, Arena<'a>, CORES>,
    system: E,
    values: &'a mut [Z],
}

/// An equation whose constants have names.
trait Constants: System + Send {
    /// Changes one, and with it the `program` of products if that holds it.
    fn change(&mut self, name: &str, value: f64, program: &mut [Op]) -> Result<(), Error>;
}

impl<M: Model> Constants for OfModel<M> {
    fn change(&mut self, name: &str, value: f64, _: &mut [Op]) -> Result<(), Error> {
        let mut physics = *self.physics();
        let parameter = M::PARAMETERS.iter().position(|known| known.0 == name);
        match (parameter.and_then(|place| physics.parameters.get_mut(place)), name) {
            (Some(parameter), _) => *parameter = value,
            (None, "viscosity") => physics.viscosity = value,
            (None, "wave-speed") => physics.wave_speed = value,
            _ => return Err(NO_CONSTANT),
        }
        physics.check()?;
        *self = Self::new(physics);
        Ok(())
    }
}

impl Constants for Adjusted<'_> {
    fn change(&mut self, name: &str, value: f64, program: &mut [Op]) -> Result<(), Error> {
        self.set(name, value)?;
        self.write_program(program);
        Ok(())
    }
}

impl<S: Real, E: Constants, const CORES: usize> Engines<S> for Modal<'_, S, E, CORES> {
    fn kernels(&mut self) -> &mut dyn Kernels<S> {
        self.engine
    }

    fn system(&self) -> &dyn System {
        &self.system
    }

    fn rates(&self, mode: usize) -> &[Z] {
        self.engine.rates(mode)
    }

    fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        self.system.change(name, value, self.engine.program())?;
        self.engine.tabulate(&self.system, self.values);
        Ok(())
    }
}

/// A model's own engine on each core, for given steps of `strang` and `rk4`.
struct Fields<'a, M: Model, S: Real, const CORES: usize> {
    team: &'a mut Team<Engine<M, S, Arena<'a>>, CORES>,
    system: OfModel<M>,
}

impl<M: Model, S: Real, const CORES: usize> Engines<S> for Fields<'_, M, S, CORES> {
    fn kernels(&mut self) -> &mut dyn Kernels<S> {
        self.team
    }

    fn system(&self) -> &dyn System {
        &self.system
    }
}

/// What a plan's engines are built for.
pub struct Order<S> {
    setup: Setup<S>,
    /// The cores that have work. Serial steps need one.
    cores: usize,
    fork: Fork,
}

impl<S> Order<S> {
    #[inline(never)]
    pub fn new(plan: &Plan, needs: &Needs, cores: Cores) -> Self {
        let mut setup = Setup::new(plan.physics, needs.nodes);
        setup.pulse = cores.pulse;
        setup.stepper = needs.stepper;
        setup.estimates = plan.control.is_some();
        // The run's steps need weights beside the pilot's, as the parts of a stride do.
        setup.strides = plan.control.is_some() || needs.stride > 1;
        Self { setup, cores: if needs.slices > 0 { cores.count } else { 1 }, fork: cores.fork }
    }
}

#[inline(never)]
fn modal<'a, S: Real, E: Constants + 'a, const CORES: usize>(
    order: &Order<S>,
    system: E,
    products: Products<S>,
    memory: &mut Arena<'a>,
) -> Result<&'a mut dyn Engines<S>, Error> {
    let engine = ModalEngine::<_, _, CORES>::within(&order.setup, &system, products, memory)?;
    for _ in 0..order.cores {
        engine.add_core(order.fork, memory)?;
    }
    let values = memory.take(system.shape().values(), Z::new(0.0, 0.0))?;
    Ok(memory.room()?.write(Modal { engine, system, values }))
}

/// Adds a core's engine. That is large, so it lies only in this frame, from which no call goes deep.
#[inline(never)]
fn join<'a, M: Model, S: Real, const CORES: usize>(
    team: &mut Team<Engine<M, S, Arena<'a>>, CORES>,
    route: Route<S, Arena<'a>>,
    setup: &Setup<S>,
    memory: &mut Arena<'a>,
) -> Result<(), Error> {
    team.join(Engine::around(route, setup, S::ZERO, memory)?)
}

#[inline(never)]
fn fields<'a, M: Model, S: Real, const CORES: usize>(
    order: &Order<S>,
    memory: &mut Arena<'a>,
) -> Result<&'a mut dyn Engines<S>, Error> {
    let team = memory.room()?.write(Team::<_, CORES>::new(order.fork));
    for _ in 0..order.cores {
        let route = Engine::<M, S, _>::route(&order.setup, S::ZERO, memory)?;
        join(team, route, &order.setup, memory)?;
    }
    Ok(memory.room()?.write(Fields { team, system: OfModel::<M>::new(order.setup.physics) }))
}

impl<M: Model> Kind for M {
    const NAME: &'static str = M::NAME;
    const SIZE: Option<(usize, usize)> = Some((M::DIMS, M::FIELDS.len()));

    fn fields(plan: &Plan) -> Result<usize, Error> {
        let is_exported = plan.made_for.is_some();
        require(plan.physics.grid.dims() == M::DIMS, if is_exported { Error::Unsuited } else { Error::Grid })?;
        // The two kinds of engine round differently, and there is room for one.
        require(!plan.needs().has_both_kinds, Error::Setting("mix of steppers")).map(|()| M::FIELDS.len())
    }

    fn unit(plan: &Plan, field: usize) -> f64 {
        M::unit(field) * if field == M::HEIGHT { plan.height } else { 1.0 }
    }

    fn has_gain(plan: &Plan) -> bool {
        M::gain(&plan.physics).is_some()
    }

    fn engines<'a, S: Real, const CORES: usize>(
        plan: &'a Plan<'a>,
        order: &Order<S>,
        memory: &mut Arena<'a>,
    ) -> Result<&'a mut dyn Engines<S>, Error> {
        if plan.control.is_some() || order.setup.stepper.is_modal() {
            modal::<S, _, CORES>(order, OfModel::<M>::new(plan.physics), Products::of::<M>(), memory)
        } else {
            fields::<M, S, CORES>(order, memory)
        }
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
    // An export has every table that it needs, and the code that builds one takes 10 KB.
    const BUILDS_TRIADS: bool = !cfg!(all(feature = "compact", target_os = "none"));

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
        plan: &'a Plan<'a>,
        order: &Order<S>,
        memory: &mut Arena<'a>,
    ) -> Result<&'a mut dyn Engines<S>, Error> {
        let program = memory.take(plan.program().count(), Op::Fill(0, 0.0))?;
        program.iter_mut().zip(plan.program()).for_each(|(slot, op)| *slot = op);
        let (program, (shape, values)) = (&*program, plan.equation().ok_or(NO_TABLES)?);
        let planned = Tabulated::of_bytes(plan.physics, shape, values, program).ok_or(NO_TABLES)?;
        let system = Adjusted { planned, plan, changes: memory.take(plan.constants().count(), 0.0)? };
        modal::<S, _, CORES>(order, system, Products::program(program), memory)
    }
}
