//! What a solver needs of a compiled model, or of a typed equation.

use core::any::Any;
use core::marker::PhantomData;

use super::adjusted::Adjusted;
use super::engines::{Engines, Order, fields, mixed, modal};
use super::plan::Needs;
use super::tabulator::{self, Tabulator};
use super::{Cores, Plan};
use crate::error::{Error, require};
use crate::memory::{Arena, Memory};
use crate::modal::{OfModel, Op, Products, Tabulated};
use crate::model::Model;
use crate::number::Real;

/// What a [`Solver`](super::Solver) solves: any [`Model`], [`Typed`], or either of them in [`Mixed`] precision.
pub trait Equation: Kind {}

impl<K: Kind> Equation for K {}

/// The typed equation whose tables are in the plan.
pub enum Typed {}

/// Equation `E` in mixed precision. Its solver's states are in `f64`.
pub struct Mixed<E>(PhantomData<fn() -> E>);

type Built<'a, S> = Result<&'a mut dyn Engines<S>, Error>;

/// No other crate can name it, so it is free to change.
pub trait Kind {
    const NAME: &'static str;
    /// The dimensions and the count of fields, where they are known before the plan is.
    const SIZE: Option<(usize, usize)>;
    /// Whether a table of triads that the plan lacks can be built.
    const BUILDS_TRIADS: bool = true;
    const IS_MIXED: bool = false;

    /// The count of fields, if the plan suits.
    fn fields(plan: &Plan) -> Result<usize, Error>;
    /// What a field's samples are multiplied by on the way in.
    fn unit(plan: &Plan, field: usize) -> f64;
    /// Whether states may be scaled.
    fn has_gain(plan: &Plan) -> bool;
    /// The engines for a plan, built within the arena.
    fn engines<'a, S: Real, const CORES: usize>(
        plan: &'a Plan<'a>,
        needs: &Needs,
        cores: Cores,
        memory: &mut Arena<'a>,
    ) -> Built<'a, S>;
    /// The same in mixed precision.
    fn mixed_engines<'a, const CORES: usize>(
        plan: &'a Plan<'a>,
        needs: &Needs,
        cores: Cores,
        memory: &mut Arena<'a>,
    ) -> Built<'a, f64>;

    /// What gives a propagator its table of triads.
    fn tabulator<S: Real>() -> Result<Tabulator<S>, Error> {
        Ok(if Self::BUILDS_TRIADS { tabulator::uniform::<S, true> } else { tabulator::uniform::<S, false> })
    }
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
        needs: &Needs,
        cores: Cores,
        memory: &mut Arena<'a>,
    ) -> Built<'a, S> {
        let order = &Order::new(plan, needs, cores);
        if plan.control.is_some() || order.setup.stepper.is_modal() {
            modal::<S, _, CORES>(order, OfModel::<M>::new(plan.physics), Products::of::<M>(), memory)
        } else {
            fields::<M, S, CORES>(order, memory)
        }
    }

    fn mixed_engines<'a, const CORES: usize>(
        plan: &'a Plan<'a>,
        needs: &Needs,
        cores: Cores,
        memory: &mut Arena<'a>,
    ) -> Built<'a, f64> {
        mixed::<_, CORES>(&Order::new(plan, needs, cores), OfModel::<M>::new(plan.physics), Products::of::<M>(), memory)
    }
}

const NO_TABLES: Error = Error::Setting("plan's equation, whose constants cannot be changed,");

impl Typed {
    /// What plans and images call a typed equation.
    pub const NAME: &'static str = "equation";

    /// A plan's equation, and its program of products.
    #[inline(never)]
    fn system<'a>(plan: &'a Plan<'a>, memory: &mut Arena<'a>) -> Result<(Adjusted<'a>, &'a [Op]), Error> {
        let program = memory.take(plan.program().count(), Op::Fill(0, 0.0))?;
        program.iter_mut().zip(plan.program()).for_each(|(slot, op)| *slot = op);
        let (program, (shape, values)) = (&*program, plan.equation().ok_or(NO_TABLES)?);
        let planned = Tabulated::of_bytes(plan.physics, shape, values, program).ok_or(NO_TABLES)?;
        Ok((Adjusted { planned, plan, changes: memory.take(plan.constants().count(), 0.0)? }, program))
    }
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

    fn engines<'a, S: Real, const CORES: usize>(
        plan: &'a Plan<'a>,
        needs: &Needs,
        cores: Cores,
        memory: &mut Arena<'a>,
    ) -> Built<'a, S> {
        let (system, program) = Self::system(plan, memory)?;
        modal::<S, _, CORES>(&Order::new(plan, needs, cores), system, Products::program(program), memory)
    }

    fn mixed_engines<'a, const CORES: usize>(
        plan: &'a Plan<'a>,
        needs: &Needs,
        cores: Cores,
        memory: &mut Arena<'a>,
    ) -> Built<'a, f64> {
        let (system, program) = Self::system(plan, memory)?;
        mixed::<_, CORES>(&Order::new(plan, needs, cores), system, Products::program(program), memory)
    }
}

/// A function for states in f64 as one for states in `S`. It fails unless those are the same.
fn for_scalar<F: Any, G: Any + Copy>(function: F) -> Result<G, Error> {
    (&function as &dyn Any).downcast_ref().copied().ok_or(Error::Unsuited)
}

impl<E: Kind> Kind for Mixed<E> {
    const NAME: &'static str = E::NAME;
    const SIZE: Option<(usize, usize)> = E::SIZE;
    const IS_MIXED: bool = true;

    fn fields(plan: &Plan) -> Result<usize, Error> {
        E::fields(plan)
    }

    fn unit(plan: &Plan, field: usize) -> f64 {
        E::unit(plan, field)
    }

    fn has_gain(plan: &Plan) -> bool {
        E::has_gain(plan)
    }

    fn engines<'a, S: Real, const CORES: usize>(
        plan: &'a Plan<'a>,
        needs: &Needs,
        cores: Cores,
        memory: &mut Arena<'a>,
    ) -> Built<'a, S> {
        type Builder<S> = for<'a> fn(&'a Plan<'a>, &Needs, Cores, &mut Arena<'a>) -> Built<'a, S>;
        for_scalar::<Builder<f64>, Builder<S>>(E::mixed_engines::<CORES>)?(plan, needs, cores, memory)
    }

    fn mixed_engines<'a, const CORES: usize>(
        plan: &'a Plan<'a>,
        needs: &Needs,
        cores: Cores,
        memory: &mut Arena<'a>,
    ) -> Built<'a, f64> {
        E::mixed_engines::<CORES>(plan, needs, cores, memory)
    }

    fn tabulator<S: Real>() -> Result<Tabulator<S>, Error> {
        for_scalar::<Tabulator<f64>, _>(if E::BUILDS_TRIADS {
            tabulator::mixed::<true>
        } else {
            tabulator::mixed::<false>
        })
    }
}
