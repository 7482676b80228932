//! An engine with a share for each core. Each kind is built in a frame of its own, to spare the stack.

use parawave_core::coarse::Coarse;
use parawave_core::engine::{Engine, Kernels, Setup, Team};
use parawave_core::memory::Arena;
#[cfg(mixed)]
use parawave_core::modal::MixedEngine;
use parawave_core::modal::{ModalEngine, OfModel, Op, Products, System, Tabulated};
use parawave_core::model::Model;
use parawave_core::parareal::{Block, Goal};
use parawave_core::transform::Radix2;
use parawave_core::{Error, Physics};

use super::config::{CORES, IS_ONLY_MIXED, RADIX2, Scalar, Vector, ZERO};
use super::{link, roster};

pub const HAS_ALL_METHODS: bool = !cfg!(feature = "small");

/// What is done with the engine, its equation if triads can be had of it, and the memory that is left.
pub type Work<'w, 'm> =
    &'w mut dyn FnMut(&mut dyn Kernels<Scalar>, Option<&dyn System>, &mut Arena<'m>) -> Result<(), Error>;

/// What the host has asked for.
pub struct Order<'a> {
    pub physics: Physics,
    pub block: Block,
    pub typed: Option<(Tabulated<'a>, &'a [Op])>,
}

pub type Builder = for<'m> fn(&Order, &mut Arena<'m>, Work<'_, 'm>) -> Result<(), Error>;

fn setup<L>(Order { physics, block, .. }: &Order, radix2: Option<Radix2<L>>) -> Setup<L> {
    let mut setup = Setup::new(*physics, block.coarse.map_or(0, |coarse| coarse.nodes()));
    setup.radix2 = radix2;
    setup.stepper = block.stepper;
    setup.strides = block.stride > 1;
    setup.pulse = Some(link::pulse);
    setup
}

/// A serial block needs one engine, and so do triads alone.
fn cores(order: &Order) -> usize {
    match (order.block.coarse, order.block.goal) {
        (None, _) => 1,
        (Some(Coarse::Triads(_)), Goal::Iterations(0)) if HAS_ALL_METHODS => 1,
        _ => roster::with(|roster| roster.cores),
    }
}

#[inline(never)]
fn modal<'m>(
    order: &Order,
    system: &dyn System,
    products: Products<Vector>,
    memory: &mut Arena<'m>,
    work: Work<'_, 'm>,
) -> Result<(), Error> {
    let mut built = ModalEngine::<_, _, CORES>::new(&setup(order, RADIX2), system, products, ZERO, memory);
    let engine = built.as_mut().map_err(|error| *error)?;
    (1..cores(order)).try_for_each(|_| engine.add_core(roster::fork, memory))?;
    work(engine, Some(system), memory)
}

#[cfg(mixed)]
#[inline(never)]
fn mixed<'m>(
    order: &Order,
    system: &dyn System,
    products: Products<f32>,
    memory: &mut Arena<'m>,
    work: Work<'_, 'm>,
) -> Result<(), Error> {
    let mut built = MixedEngine::<f64, f32, _, CORES>::new(&setup(order, None), system, products, (0.0, 0.0), memory);
    let engine = built.as_mut().map_err(|error| *error)?;
    (1..cores(order)).try_for_each(|_| engine.add_core(roster::fork, memory))?;
    work(engine, Some(system), memory)
}

/// Refuses a block that this image has no engine for.
fn check_precision(order: &Order) -> Result<(), Error> {
    if order.block.is_mixed || IS_ONLY_MIXED { Err(Error::Setting("precision")) } else { Ok(()) }
}

#[inline(never)]
fn join<'m, M: Model>(
    team: &mut Team<Engine<M, Vector, Arena<'m>>, CORES>,
    order: &Order,
    memory: &mut Arena<'m>,
) -> Result<(), Error> {
    team.join(Engine::new(&setup(order, RADIX2), ZERO, memory)?)
}

#[inline(never)]
fn fields<'m, M: Model>(order: &Order, memory: &mut Arena<'m>, work: Work<'_, 'm>) -> Result<(), Error> {
    let (mut team, system) = (Team::new(roster::fork), OfModel::<M>::new(order.physics));
    (0..cores(order)).try_for_each(|_| join::<M>(&mut team, order, memory))?;
    work(&mut team, if HAS_ALL_METHODS { Some(&system) } else { None }, memory)
}

pub fn of_model<'m, M: Model>(order: &Order, memory: &mut Arena<'m>, work: Work<'_, 'm>) -> Result<(), Error> {
    #[cfg(mixed)]
    if order.block.is_mixed {
        return mixed(order, &OfModel::<M>::new(order.physics), Products::of::<M>(), memory, work);
    }
    check_precision(order)?;
    match HAS_ALL_METHODS && order.block.stepper.is_modal() {
        true => modal(order, &OfModel::<M>::new(order.physics), Products::of::<M>(), memory, work),
        false => fields::<M>(order, memory, work),
    }
}

pub fn of_tables<'m>(order: &Order, memory: &mut Arena<'m>, work: Work<'_, 'm>) -> Result<(), Error> {
    let (system, program) = order.typed.as_ref().ok_or(Error::Setting("equation"))?;
    #[cfg(mixed)]
    if order.block.is_mixed {
        return mixed(order, system, Products::program(program), memory, work);
    }
    check_precision(order)?;
    modal(order, system, Products::program(program), memory, work)
}
