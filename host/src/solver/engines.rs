//! Builds a model's engine on the widest lanes that the processor and the grid allow.

use parawave_core::engine::{Engine, Kernels, Setup};
use parawave_core::model::Model;
use parawave_core::number::{Fixed, Lane, Real};
use parawave_core::transform::Radix2;
use parawave_core::{Error, Physics};

use super::Heap;
#[cfg(target_arch = "x86_64")]
use super::paired::Paired;
use crate::{Simd, Transform};

/// What an engine is built for.
#[derive(Clone, Copy)]
pub struct Blueprint {
    pub physics: Physics,
    pub nodes: u32,
    pub simd: Simd,
    pub transform: Transform,
    pub threads: usize,
}

impl Blueprint {
    /// One thread on the widest lanes.
    pub fn new(physics: Physics) -> Self {
        Self { physics, nodes: 0, simd: Simd::Auto, transform: Transform::Native, threads: 1 }
    }
}

type Built<S> = Result<Box<dyn Kernels<S>>, Error>;

/// A model's engines, one for each number format.
#[derive(Clone, Copy)]
pub struct Engines {
    double: fn(&Blueprint) -> Built<f64>,
    single: fn(&Blueprint) -> Built<f32>,
    fixed: fn(&Blueprint) -> Built<Fixed>,
}

macro_rules! on_widest {
    ($blueprint:ident, $wide:ident, $narrow:ident) => {
        #[cfg(target_arch = "x86_64")]
        if let Some(lane) = usable(super::lanes::$wide::detect(), $blueprint).filter(|_| $blueprint.simd == Simd::Auto)
        {
            let wide = build::<M, _>($blueprint, lane, None)?;
            return Ok(match super::lanes::$narrow::detect().filter(|_| M::DIMS == 1) {
                Some(lane) => Box::new(Paired {
                    wide,
                    narrow: build::<M, _>(&Blueprint { nodes: 0, ..*$blueprint }, lane, None)?,
                }),
                None => wide,
            });
        }
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        if let Some(lane) = usable(super::lanes::$narrow::detect(), $blueprint) {
            return build::<M, _>($blueprint, lane, None);
        }
    };
}

impl Engines {
    pub fn of<M: Model>() -> Self {
        Self {
            double: |blueprint| {
                on_widest!(blueprint, WideF64, NarrowF64);
                build::<M, f64>(blueprint, 0.0, None)
            },
            single: |blueprint| {
                on_widest!(blueprint, WideF32, NarrowF32);
                let microfft = blueprint.transform == Transform::Microfft;
                build::<M, f32>(blueprint, 0.0, microfft.then(|| Radix2::microfft(blueprint.physics.grid)))
            },
            fixed: |blueprint| build::<M, Fixed>(blueprint, Fixed::ZERO, None),
        }
    }
}

fn usable<L: Lane>(lane: Option<L>, blueprint: &Blueprint) -> Option<L> {
    let grid = blueprint.physics.grid;
    let fits = grid.dims() == 0 || grid.points() >= 4 * L::WIDTH;
    lane.filter(|_| fits && blueprint.simd != Simd::Off && blueprint.transform == Transform::Native)
}

fn build<M: Model, L: Lane>(blueprint: &Blueprint, lane: L, radix2: Option<Radix2<L>>) -> Built<L::Scalar> {
    let mut setup = Setup::new(blueprint.physics, blueprint.nodes);
    setup.radix2 = radix2;
    setup.threads = Some((|first, second| (_, _) = rayon::join(first, second), blueprint.threads));
    Ok(Box::new(Engine::<M, L, Heap>::new(&setup, lane, &mut Heap)?))
}

/// A number format that the host has engines for.
pub trait Scalar: Real {
    fn engine(engines: &Engines, blueprint: &Blueprint) -> Built<Self>;
}

macro_rules! scalar {
    ($($scalar:ty => $field:ident),*) => {$(
        impl Scalar for $scalar {
            fn engine(engines: &Engines, blueprint: &Blueprint) -> Built<Self> {
                (engines.$field)(blueprint)
            }
        }
    )*};
}
scalar!(f64 => double, f32 => single, Fixed => fixed);

/// Evaluates an expression with `S` standing for a precision's number type.
macro_rules! with_scalar {
    ($precision:expr, $body:expr) => {
        match $precision {
            parawave_core::number::Precision::F32 => {
                type S = f32;
                $body
            }
            parawave_core::number::Precision::Fixed => {
                type S = parawave_core::number::Fixed;
                $body
            }
            _ => {
                type S = f64;
                $body
            }
        }
    };
}
pub(crate) use with_scalar;
