//! An equation with its engines, built within the caller's storage.

use super::adjusted::Adjusted;
use super::plan::Needs;
use super::{Cores, NO_CONSTANT, Plan};
use crate::engine::route::Route;
use crate::engine::{Engine, Fork, Kernels, Setup, Team};
use crate::error::Error;
use crate::memory::{Arena, Memory};
use crate::modal::{MixedEngine, ModalEngine, OfModel, Op, Products, Retune, System};
use crate::model::Model;
use crate::number::{Complex, Real};
use crate::time::Stepper;

type Z = Complex<f64>;

/// An equation with its engines, whatever its kind.
pub trait Engines<S: Real>: Send + Sync {
    fn kernels(&mut self) -> &mut dyn Kernels<S>;
    fn system(&self) -> &dyn System;

    /// The rates of a mode's amplitudes. Only an engine that can be controlled knows them.
    fn rates(&self, _mode: usize) -> &[Z] {
        &[]
    }

    /// Whether this stepper's fine slices go in the frame of the waves.
    fn is_in_frame(&self, _stepper: Stepper) -> bool {
        false
    }

    /// Changes one of the equation's constants.
    fn set(&mut self, _name: &str, _value: f64) -> Result<(), Error> {
        Err(NO_CONSTANT)
    }
}

/// An engine in amplitudes, its equation, and room for one mode's tables.
struct Modal<'a, K, E> {
    engine: &'a mut K,
    system: E,
    values: &'a mut [Z],
}

/// An equation whose constants have names.
pub trait Constants: System + Send {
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

impl<S: Real, K: Kernels<S> + Retune + Sync, E: Constants> Engines<S> for Modal<'_, K, E> {
    fn kernels(&mut self) -> &mut dyn Kernels<S> {
        self.engine
    }

    fn system(&self) -> &dyn System {
        &self.system
    }

    fn rates(&self, mode: usize) -> &[Z] {
        self.engine.rates(mode)
    }

    fn is_in_frame(&self, stepper: Stepper) -> bool {
        self.engine.is_in_frame(stepper)
    }

    fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        self.system.change(name, value, self.engine.program())?;
        self.engine.retune(&self.system, self.values);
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
    pub setup: Setup<S>,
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
pub fn modal<'a, S: Real, E: Constants + 'a, const CORES: usize>(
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

#[inline(never)]
pub fn mixed<'a, E: Constants + 'a, const CORES: usize>(
    order: &Order<f32>,
    system: E,
    products: Products<f32>,
    memory: &mut Arena<'a>,
) -> Result<&'a mut dyn Engines<f64>, Error> {
    let engine = MixedEngine::<_, _, _, CORES>::within(&order.setup, &system, products, memory)?;
    for _ in 1..order.cores {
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
pub fn fields<'a, M: Model, S: Real, const CORES: usize>(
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
