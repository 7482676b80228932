//! Builds an equation's engine on the widest lanes that the processor and the grid allow.

use std::marker::PhantomData;

use clap::ValueEnum;
use parawave_core::coarse::Summing;
use parawave_core::engine::{Engine, Kernels, Setup};
use parawave_core::modal::{ModalEngine, OfModel, Products, System};
use parawave_core::model::Model;
use parawave_core::number::{Fixed, Lane, Real};
use parawave_core::transform::Radix2;
use parawave_core::{Grid, Physics, Stepper};
use serde::Serialize;

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use super::lanes;
use super::typed::Typed;
use crate::error::Result;
use crate::fields::Heap;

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
}

/// How many threads can share one step with profit.
pub fn sharers(grid: Grid) -> usize {
    if grid.dims() == 2 { (grid.points().min(grid.rows()) / 64).max(1) } else { 1 }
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
}

type Built<S> = Result<Box<dyn Kernels<S>>>;

/// An equation's engines, one for each number format.
pub trait Engines: Send + Sync {
    fn double(&self, order: &Order) -> Built<f64>;
    fn single(&self, order: &Order) -> Built<f32>;
    fn fixed(&self, order: &Order) -> Built<Fixed>;
}

trait Build: Send + Sync {
    fn build<L: HostLane>(&self, order: &Order, setup: &Setup<L>, lane: L) -> Built<L::Scalar>;
}

/// The modal engine is the same for every equation, so this crate compiles it once for each lane.
pub trait HostLane: Lane {
    fn modal(self, setup: &Setup<Self>, system: &dyn System, products: Products<Self>) -> Built<Self::Scalar>;
}

macro_rules! host_lane {
    ($($lane:ty),*) => {$(
        impl HostLane for $lane {
            #[inline(never)]
            fn modal(self, setup: &Setup<Self>, system: &dyn System, products: Products<Self>) -> Built<Self::Scalar> {
                Ok(Box::new(ModalEngine::<Self, Heap>::new(setup, system, products, self, &mut Heap)?))
            }
        }
    )*};
}
host_lane!(f64, f32, Fixed);
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
host_lane!(lanes::NarrowF64, lanes::NarrowF32);
#[cfg(target_arch = "x86_64")]
host_lane!(lanes::WideF64, lanes::WideF32);

pub struct Compile<M>(pub PhantomData<fn() -> M>);

impl<M: Model> Build for Compile<M> {
    fn build<L: HostLane>(&self, order: &Order, setup: &Setup<L>, lane: L) -> Built<L::Scalar> {
        match order.stepper.is_modal() {
            true => lane.modal(setup, &OfModel::<M>::new(order.physics), Products::of::<M>()),
            false => Ok(Box::new(Engine::<M, L, Heap>::new(setup, lane, &mut Heap)?)),
        }
    }
}

impl Build for Typed {
    fn build<L: HostLane>(&self, order: &Order, setup: &Setup<L>, lane: L) -> Built<L::Scalar> {
        let tables = self.tables(order.epsilon)?;
        lane.modal(setup, &*tables, Products::program(&tables.program))
    }
}

fn on<L: HostLane>(equation: &impl Build, order: &Order, lane: L, radix2: Option<Radix2<L>>) -> Built<L::Scalar> {
    let mut setup = Setup::new(order.physics, order.nodes);
    setup.radix2 = radix2;
    setup.estimates = order.estimates;
    setup.pulse = Some(super::stop::pulse);
    setup.threads = Some((|first, second| (_, _) = rayon::join(first, second), order.hardware.threads));
    if !order.stepper.is_modal() {
        setup.stepper = Stepper::Rk4;
    }
    equation.build(order, &setup, lane)
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
fn usable<L: Lane>(lane: Option<L>, Order { physics, hardware, .. }: &Order) -> Option<L> {
    let grid = physics.grid;
    let fits = [grid.points(), grid.rows()].iter().take(grid.dims()).all(|&points| points >= 4 * L::WIDTH);
    lane.filter(|_| fits && hardware.simd != Simd::Off && hardware.transform == Transform::Native)
}

macro_rules! on_widest {
    ($equation:ident, $order:ident, $wide:ident, $narrow:ident) => {
        #[cfg(target_arch = "x86_64")]
        if let Some(lane) = usable(lanes::$wide::detect(), $order).filter(|_| $order.hardware.simd == Simd::Auto) {
            let wide = on($equation, $order, lane, None)?;
            return Ok(match lanes::$narrow::detect().filter(|_| $order.physics.grid.dims() == 1) {
                Some(lane) => Box::new(super::paired::Paired {
                    wide,
                    narrow: on($equation, &Order { nodes: 0, ..*$order }, lane, None)?,
                }),
                None => wide,
            });
        }
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        if let Some(lane) = usable(lanes::$narrow::detect(), $order) {
            return on($equation, $order, lane, None);
        }
    };
}

impl<B: Build> Engines for B {
    fn double(&self, order: &Order) -> Built<f64> {
        on_widest!(self, order, WideF64, NarrowF64);
        on(self, order, 0.0f64, None)
    }

    fn single(&self, order: &Order) -> Built<f32> {
        on_widest!(self, order, WideF32, NarrowF32);
        let is_microfft = order.hardware.transform == Transform::Microfft;
        on(self, order, 0.0f32, is_microfft.then(|| Radix2::microfft(order.physics.grid)))
    }

    fn fixed(&self, order: &Order) -> Built<Fixed> {
        on(self, order, Fixed::ZERO, None)
    }
}

/// Sums triads with the vector instructions that are allowed.
pub fn summer<S: Real>(simd: Simd) -> fn(Summing<S>) {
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

/// A number format that the host has engines for.
pub trait Scalar: Real {
    fn engine(engines: &dyn Engines, order: &Order) -> Built<Self>;
}

macro_rules! scalar {
    ($($scalar:ty => $method:ident),*) => {$(
        impl Scalar for $scalar {
            fn engine(engines: &dyn Engines, order: &Order) -> Built<Self> {
                engines.$method(order)
            }
        }
    )*};
}
scalar!(f64 => double, f32 => single, Fixed => fixed);
