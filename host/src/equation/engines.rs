//! Builds an equation's engine on the widest lanes that the processor and the grid allow.

use std::borrow::Cow;
use std::marker::PhantomData;

use clap::ValueEnum;
use parawave_core::coarse::{Propagator, Summing, Triads};
#[cfg(target_arch = "x86_64")]
use parawave_core::engine::has_batches;
use parawave_core::engine::{Engine, Kernels, Setup};
use parawave_core::modal::large::{self, Factored};
use parawave_core::modal::{MixedEngine, ModalEngine, OfModel, Products, System};
use parawave_core::model::Model;
use parawave_core::number::{Fixed, Lane, Real};
use parawave_core::transform::Radix2;
use parawave_core::{Grid, Physics, Stepper};
use serde::Serialize;

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use super::lanes;
use super::shelf::Shelf;
use super::typed::Typed;
use crate::error::Result;
use crate::fields::{Group, Heap, spectrum};

/// Which vector lanes to use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Simd {
    /// The widest that the processor has
    Auto,
    /// AVX2 or NEON, even where there is AVX-512
    Narrow,
    /// Scalars
    Off,
}

impl Simd {
    /// The lanes of f64 that it gives on this processor.
    fn width(self) -> usize {
        #[cfg(target_arch = "x86_64")]
        if self == Self::Auto && lanes::WideF64::detect().is_some() {
            return lanes::WideF64::WIDTH;
        }
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        if self != Self::Off && lanes::NarrowF64::detect().is_some() {
            return lanes::NarrowF64::WIDTH;
        }
        1
    }
}

/// Which implementation of the Fourier transform to use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Transform {
    /// Parawave's own
    Native,
    /// The microfft crate's
    Microfft,
}

/// What an engine runs on.
#[derive(Clone, Copy)]
pub struct Hardware {
    pub simd: Simd,
    pub transform: Transform,
    /// The most threads that share a step.
    pub threads: usize,
}

impl Hardware {
    /// The same, with as many of its threads as can share one step. Those wait for one another, so each needs a core.
    pub fn for_one_step(self, grid: Grid) -> Self {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let threads =
            Some(self.threads.min(sharers(grid))).filter(|&many| many > 1).map_or(1, |many| many.min(cores()));
        Self { threads, ..self }
    }

    /// The same, with what every rank of a group has. They send one another whole vectors, a sheet for each thread.
    pub fn common_to(self, group: Group) -> Self {
        if group.is_alone() {
            return self;
        }
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let widths = group.gather(self.simd.width());
        let simd = match widths.iter().min() {
            Some(least) if widths.iter().all(|width| width == least) => self.simd,
            Some(4..) => Simd::Narrow,
            _ => Simd::Off,
        };
        Self { threads: group.combine(self.threads.min(cores), usize::min), simd, ..self }
    }
}

/// How many threads can share one step with profit. In 2-D it is one for each 64 points of the shorter axis, to the nearest,
/// and in 3-D one for each 8192 points.
pub fn sharers(grid: Grid) -> usize {
    match grid.dims() {
        2 => ((grid.points().min(grid.rows()) + 32) / 64).max(1),
        3 => (spectrum::cells(grid) / 8192).clamp(1, 64),
        _ => 1,
    }
}

/// What an engine is built for.
#[derive(Clone, Copy)]
pub struct Order {
    pub physics: Physics,
    pub hardware: Hardware,
    pub stepper: Stepper,
    pub epsilon: f64,
    pub nodes: u32,
    /// Whether its steps are to give their own error.
    pub estimates: bool,
    /// Whether an engine of states in f64 is to work in mixed precision.
    pub is_mixed: bool,
    /// Whether it is the engine for large grids.
    pub is_large: bool,
}

impl Order {
    /// The stepper that needs the most room, of those that it takes. Only a large grid is short of room.
    fn roomiest(&self) -> Stepper {
        match self.stepper {
            stepper if !stepper.is_modal() => Stepper::Rk4,
            stepper if self.is_large && !self.estimates => stepper,
            _ => Stepper::Adams8,
        }
    }

    /// Whether its engine takes a stepper. On a small grid the two kinds of stepper have engines of their own.
    pub fn takes(&self, stepper: Stepper) -> bool {
        let room = |stepper: Stepper| (stepper.is_modal(), stepper.is_adams().then(|| stepper.order()));
        (self.is_large || self.stepper.is_modal() == stepper.is_modal()) && room(stepper) <= room(self.roomiest())
    }
}

type Built<S> = Result<Box<dyn Kernels<S>>>;

/// An equation's engines, one for each number format.
pub trait Engines: Send + Sync {
    fn double(&self, order: &Order) -> Built<f64>;
    fn single(&self, order: &Order) -> Built<f32>;
    fn fixed(&self, order: &Order) -> Built<Fixed>;
    fn mixed(&self, order: &Order) -> Built<f64>;
}

trait Build: Send + Sync {
    fn build<L: HostLane>(&self, order: &Order, setup: &Setup<L>, lane: L) -> Built<L::Scalar>;
    fn build_mixed<N: MixedLane>(&self, order: &Order, setup: &Setup<N>, lanes: (N::Double, N)) -> Built<f64>;
}

/// The modal engine is the same for every equation, so this crate compiles it once for each lane.
pub trait HostLane: Lane {
    fn modal(self, setup: &Setup<Self>, system: &dyn System, products: Products<Self>) -> Built<Self::Scalar>;

    /// So is the engine for large grids, which fixed point lacks.
    fn large(self, _setup: &Setup<Self>, _equation: &Factored) -> Built<Self::Scalar> {
        Err(parawave_core::Error::Grid.into())
    }
}

macro_rules! host_lane {
    ($lane:ty $(, $large:ident)?) => {
        impl HostLane for $lane {
            #[inline(never)]
            fn modal(self, setup: &Setup<Self>, system: &dyn System, products: Products<Self>) -> Built<Self::Scalar> {
                Ok(Box::new(ModalEngine::<Self, Heap>::new(setup, system, products, self, &mut Heap)?))
            }

            $(#[inline(never)]
            fn $large(self, setup: &Setup<Self>, equation: &Factored) -> Built<Self::Scalar> {
                Ok(Box::new(large::uniform(setup, equation, self, &mut Heap)?))
            })?
        }
    };
}
host_lane!(Fixed);

/// Lanes of f32, with the lanes of f64 that the same instructions have.
pub trait MixedLane: Lane<Scalar = f32> {
    type Double: Lane<Scalar = f64>;

    fn mixed(
        lanes: (Self::Double, Self),
        setup: &Setup<Self>,
        system: &dyn System,
        products: Products<Self>,
    ) -> Built<f64>;

    fn large_mixed(lanes: (Self::Double, Self), setup: &Setup<Self>, equation: &Factored) -> Built<f64>;
}

macro_rules! float_lanes {
    ($single:ty, $double:ty) => {
        host_lane!($single, large);
        host_lane!($double, large);

        impl MixedLane for $single {
            type Double = $double;

            #[inline(never)]
            fn mixed(
                lanes: ($double, Self),
                setup: &Setup<Self>,
                system: &dyn System,
                products: Products<Self>,
            ) -> Built<f64> {
                Ok(Box::new(MixedEngine::<_, _, Heap>::new(setup, system, products, lanes, &mut Heap)?))
            }

            #[inline(never)]
            fn large_mixed(lanes: ($double, Self), setup: &Setup<Self>, equation: &Factored) -> Built<f64> {
                Ok(Box::new(large::in_mixed_precision(setup, equation, lanes, &mut Heap)?))
            }
        }
    };
}
float_lanes!(f32, f64);
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
float_lanes!(lanes::NarrowF32, lanes::NarrowF64);
#[cfg(target_arch = "x86_64")]
float_lanes!(lanes::WideF32, lanes::WideF64);

pub struct Compile<M>(pub PhantomData<fn() -> M>);

impl<M: Model> Build for Compile<M> {
    fn build<L: HostLane>(&self, order: &Order, setup: &Setup<L>, lane: L) -> Built<L::Scalar> {
        match order.stepper.is_modal() {
            true => lane.modal(setup, &OfModel::<M>::new(order.physics), Products::of::<M>()),
            false => Ok(Box::new(Engine::<M, L, Heap>::new(setup, lane, &mut Heap)?)),
        }
    }

    fn build_mixed<N: MixedLane>(&self, order: &Order, setup: &Setup<N>, lanes: (N::Double, N)) -> Built<f64> {
        N::mixed(lanes, setup, &OfModel::<M>::new(order.physics), Products::of::<M>())
    }
}

impl Build for Typed {
    fn build<L: HostLane>(&self, order: &Order, setup: &Setup<L>, lane: L) -> Built<L::Scalar> {
        let tables = self.tables(order.epsilon)?;
        match &tables.sparse {
            Some(sparse) => sparse.factored(tables.shape, &tables.program, |equation| lane.large(setup, equation)),
            None => lane.modal(setup, &*tables, Products::program(&tables.program)),
        }
    }

    fn build_mixed<N: MixedLane>(&self, order: &Order, setup: &Setup<N>, lanes: (N::Double, N)) -> Built<f64> {
        let tables = self.tables_for(order.epsilon, true)?;
        match &tables.sparse {
            Some(sparse) => {
                sparse.factored(tables.shape, &tables.program, |equation| N::large_mixed(lanes, setup, equation))
            }
            None => N::mixed(lanes, setup, &*tables, Products::program(&tables.program)),
        }
    }
}

pub(super) fn setup<L>(order: &Order) -> Setup<L> {
    let mut setup = Setup::new(order.physics, order.nodes);
    setup.estimates = order.estimates;
    setup.pulse = Some(super::stop::pulse);
    setup.threads = Some((|first, second| (_, _) = rayon::join(first, second), order.hardware.threads));
    setup.stepper = order.roomiest();
    setup
}

fn on<L: HostLane>(equation: &impl Build, order: &Order, lane: L, radix2: Option<Radix2<L>>) -> Built<L::Scalar> {
    let mut setup = setup(order);
    setup.radix2 = radix2;
    equation.build(order, &setup, lane)
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
pub(super) fn usable<L: Lane>(lane: Option<L>, Order { physics, hardware, .. }: &Order) -> Option<L> {
    let grid = physics.grid;
    let fits = match grid.dims() {
        // Up to sixteen rows can be padded to 24, which sixteen lanes do not divide.
        3 => grid.points() >= L::WIDTH && (L::WIDTH < 16 || grid.rows() > 16),
        dims => grid.sizes()[..dims].iter().all(|&points| points >= 4 * L::WIDTH),
    };
    // Dead lanes would be sent between ranks too, so the widest slab must fill half of a vector.
    let is_filled = !grid.is_slab() || grid.slabs().any(|slab| 2 * slab.columns() >= L::WIDTH);
    lane.filter(|_| fits && is_filled && hardware.simd != Simd::Off && hardware.transform == Transform::Native)
}

/// Returns the engine that `$build` makes of an order and of lanes, if the wide or the narrow vectors are usable.
macro_rules! on_widest {
    ($order:ident, $wide:expr, $narrow:expr, |$own:ident, $lane:pat_param| $build:expr) => {
        #[cfg(target_arch = "x86_64")]
        if let Some($lane) = $wide.filter(|_| $order.hardware.simd == Simd::Auto) {
            let $own = $order;
            let wide = $build?;
            let grid = $order.physics.grid;
            let Some($lane) = $narrow.filter(|_| grid.dims() == 1 && has_batches(grid)) else { return Ok(wide) };
            let $own = &Order { nodes: 0, ..*$order };
            return Ok(Box::new(super::paired::Paired { wide, narrow: $build? }));
        }
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        if let Some($lane) = $narrow {
            let $own = $order;
            return $build;
        }
    };
}

impl<B: Build> Engines for B {
    fn double(&self, order: &Order) -> Built<f64> {
        on_widest!(
            order,
            usable(lanes::WideF64::detect(), order),
            usable(lanes::NarrowF64::detect(), order),
            |order, lane| on(self, order, lane, None)
        );
        on(self, order, 0.0f64, None)
    }

    fn single(&self, order: &Order) -> Built<f32> {
        on_widest!(
            order,
            usable(lanes::WideF32::detect(), order),
            usable(lanes::NarrowF32::detect(), order),
            |order, lane| on(self, order, lane, None)
        );
        let is_microfft = order.hardware.transform == Transform::Microfft;
        on(self, order, 0.0f32, is_microfft.then(|| Radix2::microfft(order.physics.grid)))
    }

    fn fixed(&self, order: &Order) -> Built<Fixed> {
        on(self, order, Fixed::ZERO, None)
    }

    fn mixed(&self, order: &Order) -> Built<f64> {
        on_widest!(
            order,
            lanes::WideF64::detect().zip(usable(lanes::WideF32::detect(), order)),
            lanes::NarrowF64::detect().zip(usable(lanes::NarrowF32::detect(), order)),
            |order, pair| self.build_mixed(order, &setup(order), pair)
        );
        self.build_mixed(order, &setup(order), (0.0f64, 0.0f32))
    }
}

/// Sums triads with the vector instructions that are allowed.
fn summer<S: Real>(simd: Simd) -> fn(Summing<S>) {
    #[cfg(target_arch = "x86_64")]
    if simd != Simd::Off && lanes::NarrowF64::detect().is_some() {
        return |summing| {
            if let Some(lane) = lanes::NarrowF64::detect() {
                lane.vectorize(
                    #[inline(always)]
                    || summing.run(),
                );
            }
        };
    }
    let _ = simd;
    |summing| summing.run()
}

/// The same in f32, where a vector has room for both parts of a quad.
fn summer_in_f32(simd: Simd) -> fn(Summing<f32>) {
    #[cfg(target_arch = "x86_64")]
    if simd != Simd::Off && lanes::NarrowF32::detect().is_some() {
        return |summing| {
            if let Some(lane) = lanes::NarrowF32::detect() {
                lane.vectorize(
                    #[inline(always)]
                    || summing.run_on_eight(lane),
                );
            }
        };
    }
    summer(simd)
}

/// A number format of states that the host has engines for. Only f64 has a mixed precision.
pub trait Scalar: Real {
    fn engine(engines: &dyn Engines, order: &Order) -> Built<Self>;

    /// Where a large grid's idle engines wait, if trials can use them.
    fn shelf(_typed: &Typed) -> Option<&Shelf<Self>> {
        None
    }

    /// Some values in this format.
    fn narrowed(values: &[f64]) -> Cow<'_, [Self]> {
        values.iter().map(|&value| Self::from_f64(value)).collect()
    }

    /// Does `work` on some values, which it sees in this format.
    fn work_on<R>(values: &mut [f64], work: impl FnOnce(&mut [Self]) -> R) -> R {
        let mut own = Self::narrowed(values).into_owned();
        let result = work(&mut own);
        values.iter_mut().zip(own).for_each(|(value, own)| *value = own.to_f64());
        result
    }

    /// Has a propagator hold the table of these triads.
    fn tabulate(propagator: &mut Propagator<Self, Heap>, table: TableOrder) -> Result<()> {
        table.fill(propagator)
    }
}

/// What a table of triads is built for.
pub struct TableOrder<'a> {
    pub system: &'a dyn System,
    pub triads: &'a Triads,
    pub simd: Simd,
    pub is_mixed: bool,
}

impl TableOrder<'_> {
    fn fill<S: Real>(&self, propagator: &mut Propagator<S, Heap>) -> Result<()> {
        propagator.prepare(self.system, self.triads, &mut Heap)?.sum_with(summer(self.simd));
        Ok(())
    }
}

impl Scalar for f64 {
    fn engine(engines: &dyn Engines, order: &Order) -> Built<Self> {
        if order.is_mixed { engines.mixed(order) } else { engines.double(order) }
    }

    fn shelf(typed: &Typed) -> Option<&Shelf<Self>> {
        typed.is_large().then_some(&typed.shelf)
    }

    fn narrowed(values: &[f64]) -> Cow<'_, [Self]> {
        values.into()
    }

    fn work_on<R>(values: &mut [f64], work: impl FnOnce(&mut [Self]) -> R) -> R {
        work(values)
    }

    fn tabulate(propagator: &mut Propagator<Self, Heap>, table: TableOrder) -> Result<()> {
        if !table.is_mixed {
            return table.fill(propagator);
        }
        propagator.prepare_mixed(table.system, table.triads, &mut Heap)?.sum_with(summer_in_f32(table.simd));
        Ok(())
    }
}

impl Scalar for f32 {
    fn engine(engines: &dyn Engines, order: &Order) -> Built<Self> {
        engines.single(order)
    }
}

impl Scalar for Fixed {
    fn engine(engines: &dyn Engines, order: &Order) -> Built<Self> {
        engines.fixed(order)
    }
}
