//! The products on the grid, as compiled code or as a short program.

use core::cell::Cell;

use serde::{Deserialize, Serialize};

use super::functions::{Binary, Function, apply, combine};
use super::places::Scene;
use super::system::{Shape, Terms};
use crate::engine::products::multiply;
use crate::model::Model;
use crate::number::{Complex, Lane, Real, vectorized};
use crate::time::ALL_TERMS;
use crate::transform::{is_in_thirds, radix_three};

/// One operation over a whole row of the grid. The first number is the row that it writes.
///
/// The factors are the first rows. The products are taken from the rows after `max(factors, products)`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Op {
    /// A constant.
    Fill(u8, f64),
    /// The product of two rows.
    Multiply(u8, u8, u8),
    /// A row times a constant.
    Scale(u8, u8, f64),
    /// Adds a row times a constant.
    Add(u8, u8, f64),
    /// Adds the product of two rows and a constant.
    AddProduct(u8, u8, u8, f64),
    /// A function of a row.
    Apply(u8, u8, Function),
    /// A function of two rows.
    Combine(u8, u8, u8, Binary),
    /// Each point's coordinate along an axis, as a share of the domain's side.
    Place(u8, u8),
    /// A function of the time. So many operations follow, which work it out in f64 on single numbers, of which there are
    /// [`NUMBERS`](Self::NUMBERS). The first of those starts as the time, and the last operation writes the result.
    Timed(u8, u16),
    /// Writes no row. It says that this product is right from this round on, and so is fed back in the later ones.
    Feed(u8, u8),
    /// Writes no row. It describes the next column of [`Part::Drive`](super::Part::Drive) and [`Part::Stir`](super::Part::Stir).
    Noise {
        /// Which of the random fields in the equation's text it is.
        occurrence: u8,
        /// The run's seed.
        seed: u32,
        /// The correlation time.
        tau: f64,
    },
}

impl Op {
    /// The numbers that a function of the time is worked out in.
    pub const NUMBERS: usize = 64;
    /// The most noises in a program.
    pub const MOST_NOISES: usize = 16;

    /// Whether every build has it. A compact one for a microcontroller needs the feature `all-terms` for the others.
    pub const fn is_basic(&self) -> bool {
        match self {
            Self::Fill(..) | Self::Multiply(..) | Self::Scale(..) | Self::Add(..) | Self::AddProduct(..) => true,
            Self::Apply(.., function) => function.is_basic(),
            _ => false,
        }
    }

    /// What a program needs besides its factors.
    pub fn terms(program: &[Self]) -> Terms {
        let mut terms = Terms::NONE;
        // A build without them refuses such a program, and has no need to count.
        for op in program.iter().take_while(|_| ALL_TERMS) {
            terms.has_clock |= matches!(op, Self::Timed(..) | Self::Noise { .. });
            terms.has_places |= matches!(op, Self::Place(..));
            terms.noises = terms.noises.saturating_add(matches!(op, Self::Noise { .. }).into());
            if let Self::Feed(_, round) = op {
                terms.rounds = terms.rounds.max(round.saturating_add(1));
            }
        }
        terms
    }

    /// Whether a product is fed back in a round.
    pub(super) fn feeds(program: &[Self], product: usize, round: u8) -> bool {
        program.iter().any(|op| matches!(*op, Self::Feed(own, from) if usize::from(own) == product && from < round))
    }

    /// The operations that write rows, each with those that belong to it.
    #[doc(hidden)]
    #[inline(always)]
    pub fn on_rows(mut program: &[Self]) -> impl Iterator<Item = (Self, &[Self])> {
        core::iter::from_fn(move || {
            loop {
                match *program.split_off_first()? {
                    Self::Feed(..) | Self::Noise { .. } if ALL_TERMS => {}
                    op @ Self::Timed(_, len) if ALL_TERMS => return Some((op, program.split_off(..usize::from(len))?)),
                    op => return Some((op, &[][..])),
                }
            }
        })
    }

    /// The row that it writes, and the two that it reads.
    #[doc(hidden)]
    #[inline]
    pub fn operands(self) -> [usize; 3] {
        match self {
            Self::Fill(to, _) | Self::Place(to, _) | Self::Timed(to, _) => [to; 3],
            Self::Scale(to, a, _) | Self::Add(to, a, _) | Self::Apply(to, a, _) => [to, a, a],
            Self::Multiply(to, a, b) | Self::AddProduct(to, a, b, _) | Self::Combine(to, a, b, _) => [to, a, b],
            Self::Feed(..) | Self::Noise { .. } => [0; 3],
        }
        .map(usize::from)
    }

    /// Its constant, if it has one.
    pub const fn constant(&mut self) -> Option<&mut f64> {
        match self {
            Self::Fill(_, constant)
            | Self::Scale(_, _, constant)
            | Self::Add(_, _, constant)
            | Self::AddProduct(_, _, _, constant) => Some(constant),
            _ => None,
        }
    }

    /// The rows that a program works in.
    #[doc(hidden)]
    pub fn rows(program: &[Self], shape: &Shape) -> usize {
        let least = shape.factors.max(shape.products) + shape.products;
        Self::on_rows(program).flat_map(|(op, _)| op.operands()).fold(least, |rows, row| rows.max(row + 1))
    }

    /// Replaces the factors at one point by their products. The point has no place and no time.
    #[doc(hidden)]
    pub fn run(program: &[Self], shape: &Shape, point: &mut [f64]) {
        for (op, _) in Self::on_rows(program) {
            op.at_point(point);
        }
        let first = shape.factors.max(shape.products);
        point.copy_within(first..first + shape.products, 0);
    }

    fn at_point(self, point: &mut [f64]) {
        let [to, a, b] = self.operands();
        point[to] = match self {
            Self::Fill(_, constant) => constant,
            Self::Multiply(..) => point[a] * point[b],
            Self::Scale(.., constant) => point[a] * constant,
            Self::Add(.., constant) => point[to] + point[a] * constant,
            Self::AddProduct(.., constant) => point[to] + point[a] * point[b] * constant,
            Self::Apply(.., function) => function.of(point[a]),
            Self::Combine(.., function) => function.of(point[a], point[b]),
            _ => f64::NAN,
        };
    }

    /// The result of the operations that belong to a [`Timed`](Self::Timed).
    #[inline(never)]
    fn at_time(program: &[Self], time: f64) -> f64 {
        let (mut numbers, mut result) = ([time; Self::NUMBERS], time);
        for op in program {
            if op.operands().iter().any(|&number| number >= Self::NUMBERS) {
                return f64::NAN;
            }
            op.at_point(&mut numbers);
            result = numbers[op.operands()[0]];
        }
        result
    }

    /// Runs a program over rows of so many `pairs`.
    #[inline(always)]
    pub(super) fn over_grid<L: Lane>(program: &[Self], scene: &Scene, grid: &[Cell<Complex<L>>], pairs: usize) {
        for (op, own) in Self::on_rows(program) {
            match op {
                Self::Place(to, axis) if ALL_TERMS => scene.fill(axis, &grid[usize::from(to) * pairs..][..pairs]),
                Self::Timed(to, _) if ALL_TERMS => {
                    Self::Fill(to, Self::at_time(own, scene.time)).over_rows(grid, pairs)
                }
                _ => op.over_rows(grid, pairs),
            }
        }
    }

    #[inline(always)]
    fn over_rows<L: Lane>(self, grid: &[Cell<Complex<L>>], pairs: usize) {
        let ([to, a, b], lane) = (self.operands(), grid[0].get().re);
        let rows = grid[to * pairs..][..pairs].iter().zip(&grid[a * pairs..][..pairs]).zip(&grid[b * pairs..][..pairs]);
        macro_rules! each {
            (|$old:pat_param, $a:pat_param, $b:pat_param| $value:expr) => {
                for ((to, a), b) in rows {
                    let (old, a, b) = (to.get(), a.get(), b.get());
                    let ($old, $a, $b) = (old.re, a.re, b.re);
                    let re = $value;
                    let ($old, $a, $b) = (old.im, a.im, b.im);
                    to.set(Complex::new(re, $value));
                }
            };
        }
        let (Self::Fill(.., constant)
        | Self::Scale(.., constant)
        | Self::Add(.., constant)
        | Self::AddProduct(.., constant)) = self
        else {
            return match self {
                Self::Apply(.., function) => each!(|_, a, _| apply(function, a)),
                Self::Combine(.., function) if ALL_TERMS => each!(|_, a, b| combine(function, a, b)),
                _ => each!(|_, a, b| a * b),
            };
        };
        let constant = lane.splat(Real::from_f64(constant));
        match self {
            Self::Fill(..) => each!(|_, _, _| constant),
            Self::Scale(..) => each!(|_, a, _| a * constant),
            Self::Add(..) => each!(|old, a, _| old + a * constant),
            _ => each!(|old, a, b| old + a * b * constant),
        }
    }
}

/// Replaces factors by products on the grid, in signals of this many values.
pub(super) type Multiplier<L> = fn(&[Op], &Shape, &Scene, &mut [Complex<L>], usize);

/// How a [`ModalEngine`](super::ModalEngine) forms its products.
#[derive(Clone, Copy)]
pub struct Products<'a, L> {
    pub(super) run: Multiplier<L>,
    pub(super) program: &'a [Op],
}

impl<'a, L: Lane> Products<'a, L> {
    /// By a model's own code.
    pub const fn of<M: Model>() -> Self {
        Self { run: |_, _, _, grid, pairs| multiply::<M, L>(grid, pairs), program: &[] }
    }

    /// By a program.
    pub const fn program(program: &'a [Op]) -> Self {
        Self { run: interpret, program }
    }
}

#[inline(never)]
fn interpret<L: Lane>(program: &[Op], shape: &Shape, scene: &Scene, grid: &mut [Complex<L>], pairs: usize) {
    vectorized!(grid[0].re, {
        let (grid, is_in_thirds) = (Cell::from_mut(grid).as_slice_of_cells(), is_in_thirds(pairs));
        for row in grid.chunks_exact(pairs).take(if is_in_thirds { shape.factors } else { 0 }) {
            radix_three::<L, true>(row, row);
        }
        Op::over_grid(program, scene, grid, pairs);
        let results = grid.chunks_exact(pairs).skip(shape.factors.max(shape.products));
        for (from, to) in results.zip(grid.chunks_exact(pairs)).take(shape.products) {
            if is_in_thirds {
                radix_three::<L, false>(from, to);
            } else {
                for (from, to) in from.iter().zip(to) {
                    to.set(from.get());
                }
            }
        }
    });
}
