//! Every vector width gives the scalar's bits, whichever ones this processor has.

use std::array::from_fn;
use std::ops::{Add, Mul, Neg, Sub};

use parawave_core::coarse::{Coarse, Propagator};
use parawave_core::engine::{Engine, Kernels, Setup, Tables};
use parawave_core::memory::{Arena, Storage};
use parawave_core::model::Model;
use parawave_core::models::{ShallowWater, ShallowWater2d};
use parawave_core::number::Lane;
use parawave_core::{Grid, Physics, Span, Stepper};

#[derive(Clone, Copy)]
struct Portable<const W: usize>([f64; W]);

macro_rules! operators {
    ($($trait:ident $method:ident),*) => {$(
        impl<const W: usize> $trait for Portable<W> {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                Self(from_fn(|lane| self.0[lane].$method(other.0[lane])))
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul);

impl<const W: usize> Neg for Portable<W> {
    type Output = Self;
    fn neg(self) -> Self {
        Self(self.0.map(Neg::neg))
    }
}

impl<const W: usize> Lane for Portable<W> {
    type Scalar = f64;
    type Square = [Self; W];
    const WIDTH: usize = W;

    fn splat(self, value: f64) -> Self {
        Self([value; W])
    }
    fn load(self, values: &[f64]) -> Self {
        Self(from_fn(|lane| values.get(lane).copied().unwrap_or(0.0)))
    }
    fn store(self, values: &mut [f64]) {
        values.iter_mut().zip(self.0).for_each(|(slot, value)| *slot = value);
    }
    fn transpose(square: [Self; W]) -> [Self; W] {
        from_fn(|row| Self(from_fn(|lane| square[lane].0[row])))
    }
    fn vectorize<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }
}

/// Two states after a step in lanes, a step alone, and a sweep.
fn bits<M: Model, L: Lane<Scalar = f64>>(points: usize, lane: L) -> Vec<u64> {
    let grid = Grid::new(M::DIMS, points).unwrap();
    let (len, span) = (grid.state_len(3), Span::new(0.01, 1));
    let mut storage = Storage::<{ 4 << 20 }>::new();
    let memory = &mut storage.arena();
    let mut engine = Engine::<M, L, Arena>::new(&Setup::new(Physics::new(grid), 3), lane, memory).unwrap();
    let mut propagator = Propagator::new(len, engine.width(), 3, memory).unwrap();
    let mut states: Vec<_> = (0..2 * len).map(|index| 1e-3 * (index as f64).sin()).collect();
    for batch in states.chunks_mut(engine.width() * len) {
        engine.step(Tables::Fine, Stepper::Strang, span, 0.1, batch).unwrap();
    }
    engine.step(Tables::Fine, Stepper::Rk4, span, 0.1, &mut states[..len]).unwrap();
    propagator.propagate(&mut engine, &Coarse::Sweep { nodes: 3 }, 0.01, 0.1, &mut states[len..]).unwrap();
    assert!(states.iter().all(|value| value.is_finite()));
    states.into_iter().map(f64::to_bits).collect()
}

fn agree<M: Model>(points: usize) {
    let scalar = bits::<M, f64>(points, 0.0);
    assert!(bits::<M, _>(points, Portable([0.0; 2])) == scalar, "2 lanes on {points} points");
    assert!(bits::<M, _>(points, Portable([0.0; 16])) == scalar, "16 lanes on {points} points");
}

/// The narrowest and the widest are the ones that an x86 processor without AVX-512 never runs.
#[test]
fn two_and_sixteen_lanes_give_the_scalars_bits() {
    let check = || {
        agree::<ShallowWater>(64);
        agree::<ShallowWater>(128);
        agree::<ShallowWater2d>(64);
        agree::<ShallowWater>(100);
        agree::<ShallowWater>(125);
        agree::<ShallowWater2d>(67);
    };
    // Unoptimised kernels have large frames.
    std::thread::Builder::new().stack_size(64 << 20).spawn(check).unwrap().join().unwrap();
}
