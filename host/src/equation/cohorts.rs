//! Members of an ensemble that take the same steps, sorted into those that can share a vector.

use std::sync::Arc;

use parawave_core::engine::{Tables, has_batches};
use parawave_core::modal::cohort::{self, Cohort, Crossing, Member};
use parawave_core::modal::suits_frame;
use parawave_core::number::{Fixed, Lane};

use super::engines::{Order, setup};
use super::{Equation, Hardware, Scalar, Stage, Worker};
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use super::{engines::usable, lanes};
use crate::error::Result;
use crate::fields::{Heap, ZERO};

type Built<S> = Result<Box<dyn Cohort<S>>>;
/// The members in a vector, and how to build an engine for them.
type Builder<S> = (usize, Box<dyn Fn(&[Member]) -> Built<S>>);

/// A number format, with the engines that it has for a member in each lane.
pub trait Shareable: Scalar {
    /// One for each kind of vector that an order may use, the narrowest first.
    fn builders(_order: Order) -> Vec<Builder<Self>> {
        Vec::new()
    }
}

fn uniform<L: Lane>(order: Order, lane: L) -> Builder<L::Scalar> {
    (L::WIDTH, Box::new(move |members| Ok(Box::new(cohort::uniform(&setup(&order), members, lane, &mut Heap)?))))
}

fn mixed<L: Lane<Scalar = f64>, N: Lane<Scalar = f32>>(order: Order, lanes: (L, N)) -> Builder<f64> {
    let build = move |members: &[Member]| cohort::in_mixed_precision(&setup(&order), members, lanes, &mut Heap);
    (N::WIDTH, Box::new(move |members| Ok(Box::new(build(members)?))))
}

/// The builders that `$build` makes of the lanes of f64 and of f32 in each kind of vector that this processor has.
macro_rules! on_each_vector {
    ($order:ident, |$double:pat_param, $single:pat_param| $build:expr) => {{
        let mut builders = Vec::new();
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        {
            let ($double, $single) =
                (usable(lanes::NarrowF64::detect(), &$order), usable(lanes::NarrowF32::detect(), &$order));
            builders.extend($build);
        }
        #[cfg(target_arch = "x86_64")]
        if $order.hardware.simd == super::Simd::Auto {
            let ($double, $single) =
                (usable(lanes::WideF64::detect(), &$order), usable(lanes::WideF32::detect(), &$order));
            builders.extend($build);
        }
        builders
    }};
}

impl Shareable for f64 {
    fn builders(order: Order) -> Vec<Builder<Self>> {
        on_each_vector!(order, |double, single| match order.is_mixed {
            true => double.zip(single).map(|lanes| mixed(order, lanes)),
            false => double.map(|lane| uniform(order, lane)),
        })
    }
}

impl Shareable for f32 {
    fn builders(order: Order) -> Vec<Builder<Self>> {
        on_each_vector!(order, |_, single| single.map(|lane| uniform(order, lane)))
    }
}

impl Shareable for Fixed {}

/// An engine that members with one and the same equation share, as the slices of Parareal do.
struct OneEquation<S>(Worker<S>, Stage);

impl<S: Scalar> Cohort<S> for OneEquation<S> {
    fn cross(&mut self, crossing: Crossing, states: &mut [S]) -> Result<(), parawave_core::Error> {
        let Crossing { stepper, span, epsilon, .. } = crossing;
        let kernels = self.0.kernels(Stage { stepper, ..self.1 }).map_err(|_| parawave_core::Error::Memory)?;
        let mut batches = states.chunks_mut(kernels.width() * kernels.state_len());
        batches.try_for_each(|batch| kernels.step(Tables::Fine, stepper, span, epsilon, batch))
    }
}

/// Some members, by their places in a list, and their engine.
pub struct Cohorts<S>(pub Vec<(Vec<usize>, Box<dyn Cohort<S>>)>);

/// The places of things that are alike, in groups of two to `most`.
fn groups(count: usize, most: usize, is_like: impl Fn(usize, usize) -> bool) -> Vec<Vec<usize>> {
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for place in 0..count {
        match groups.iter_mut().find(|group| group.len() < most && is_like(group[0], place)) {
            Some(group) => group.push(place),
            None => groups.push(vec![place]),
        }
    }
    groups.retain(|group| group.len() > 1);
    groups
}

fn order(equation: &Equation, hardware: Hardware, Stage { stepper, epsilon, is_mixed, .. }: Stage) -> Order {
    let physics = equation.physics;
    Order { physics, hardware, stepper, epsilon, nodes: 0, estimates: false, is_mixed, is_large: false }
}

impl<S: Shareable> Cohorts<S> {
    /// The most members like this one that a vector holds.
    pub fn width(equation: &Equation, hardware: Hardware, stage: Stage) -> usize {
        let builders = S::builders(order(equation, hardware, stage));
        builders.last().filter(|_| has_batches(equation.physics.grid)).map_or(1, |widest| widest.0)
    }

    /// Those that the members with these equations form, for serial blocks of one stage. A member in none steps by itself.
    pub fn new(equations: &[&Equation], hardware: Hardware, stage: Stage) -> Result<Self> {
        let typed = equations.iter().filter_map(|equation| equation.typed());
        let tables = typed.map(|typed| typed.tables_for(stage.epsilon, stage.is_mixed)).collect::<Result<Vec<_>>>()?;
        let grid = equations[0].physics.grid;
        let is_in_frame = |shape| stage.is_mixed && !stage.stepper.is_modal() && suits_frame(grid, shape);
        let mut cohorts: Vec<(_, Box<dyn Cohort<S>>)> = Vec::new();
        if tables.is_empty() || tables.iter().any(|tables| is_in_frame(tables.shape)) {
            // These engines have one table for all lanes, and keep no past or clock for them.
            let is_same = |first: usize, other: usize| {
                let has_same_tables = tables.is_empty() || Arc::ptr_eq(&tables[first], &tables[other]);
                has_same_tables && equations[first].physics == equations[other].physics
            };
            let most = if stage.stepper.is_adams() || stage.clock.is_some() { 1 } else { usize::MAX };
            for group in groups(equations.len(), most, is_same) {
                let worker = Worker::new(equations[group[0]], hardware);
                cohorts.push((group, Box::new(OneEquation(worker, stage))));
            }
            return Ok(Self(cohorts));
        }

        let builders = S::builders(order(equations[0], hardware, stage));
        let members: Vec<_> = tables.iter().map(|own| Member { system: &**own, program: &own.program }).collect();
        let pattern = |member: &Member| member.pattern(&mut vec![ZERO; member.system.shape().values()]);
        let patterns: Vec<_> = members.iter().map(pattern).collect();
        let is_like = |first: usize, other: usize| {
            patterns[first] == patterns[other] && members[first].has_program_of(members[other])
        };
        for group in groups(members.len(), builders.last().map_or(1, |widest| widest.0), is_like) {
            let own: Vec<_> = group.iter().map(|&place| members[place]).collect();
            if let Some((_, build)) = builders.iter().find(|builder| builder.0 >= own.len()) {
                cohorts.push((group, build(&own)?));
            }
        }
        Ok(Self(cohorts))
    }
}
