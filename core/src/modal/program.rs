//! The products on the grid, as compiled code or as a short program.

use serde::{Deserialize, Serialize};

use super::system::Shape;
use crate::engine::products::multiply;
use crate::model::Model;
use crate::number::{Complex, Lane, Real, vectorized};
use crate::transform::{is_in_thirds, parts_of, points_of};

/// A function of a value on the grid. It comes from `libm`, in f64.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Function {
    Sin,
    Cos,
    Tanh,
    Exp,
    Reciprocal,
}

impl Function {
    /// The value at `x`.
    pub fn of(self, x: f64) -> f64 {
        match self {
            Self::Sin => libm::sin(x),
            Self::Cos => libm::cos(x),
            Self::Tanh => libm::tanh(x),
            Self::Exp => libm::exp(x),
            Self::Reciprocal => x.recip(),
        }
    }
}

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
}

impl Op {
    /// The row that it writes, and the two that it reads.
    #[inline]
    pub(super) fn operands(self) -> [usize; 3] {
        match self {
            Self::Fill(to, _) => [to; 3],
            Self::Scale(to, a, _) | Self::Add(to, a, _) | Self::Apply(to, a, _) => [to, a, a],
            Self::Multiply(to, a, b) | Self::AddProduct(to, a, b, _) => [to, a, b],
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
            Self::Multiply(..) | Self::Apply(..) => None,
        }
    }

    /// The rows that a program works in.
    #[doc(hidden)]
    pub fn rows(program: &[Self], shape: &Shape) -> usize {
        let least = shape.factors.max(shape.products) + shape.products;
        program.iter().flat_map(|op| op.operands()).fold(least, |rows, row| rows.max(row + 1))
    }

    /// Replaces the factors at one point by their products.
    #[doc(hidden)]
    pub fn run(program: &[Self], shape: &Shape, point: &mut [f64]) {
        for op in program {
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
        };
    }

    #[inline(always)]
    pub(super) fn over_rows<L: Lane>(self, grid: &[core::cell::Cell<Complex<L>>], pairs: usize) {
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

#[inline(always)]
fn apply<L: Lane>(function: Function, values: L) -> L {
    let mut lanes = [L::Scalar::ZERO; 16];
    values.store(&mut lanes);
    for lane in &mut lanes[..L::WIDTH] {
        *lane = Real::from_f64(function.of(lane.to_f64()));
    }
    values.load(&lanes)
}

/// Replaces factors by products on the grid, in signals of this many values.
pub(super) type Multiplier<L> = fn(&[Op], &Shape, &mut [Complex<L>], usize);

/// How a [`ModalEngine`](super::ModalEngine) forms its products.
#[derive(Clone, Copy)]
pub struct Products<'a, L> {
    pub(super) run: Multiplier<L>,
    pub(super) program: &'a [Op],
}

impl<'a, L: Lane> Products<'a, L> {
    /// By a model's own code.
    pub const fn of<M: Model>() -> Self {
        Self { run: |_, _, grid, pairs| multiply::<M, L>(grid, pairs), program: &[] }
    }

    /// By a program.
    pub const fn program(program: &'a [Op]) -> Self {
        Self { run: interpret, program }
    }
}

/// The radix-3 pass of a signal in thirds, from row `from` to row `to`: to points going `UP`, and else to parts.
#[inline(always)]
fn radix_three<L: Lane, const UP: bool>(from: &[core::cell::Cell<Complex<L>>], to: &[core::cell::Cell<Complex<L>>]) {
    let third = from.len() / 3;
    let inputs = from[..third].iter().zip(&from[third..]).zip(&from[2 * third..]);
    for (((real, even), odd), ((a, b), c)) in inputs.zip(to[..third].iter().zip(&to[third..]).zip(&to[2 * third..])) {
        let [first, second, last] = of_three::<L, UP>([real.get(), even.get(), odd.get()]);
        a.set(first);
        b.set(second);
        c.set(last);
    }
}

/// That pass on one value from each third.
#[inline(always)]
pub(super) fn of_three<L: Lane, const UP: bool>([real, even, odd]: [Complex<L>; 3]) -> [Complex<L>; 3] {
    let (even, odd) = ([real.re, even.re, even.im], [real.im, odd.re, odd.im]);
    let (even, odd) = if UP { (points_of(even), points_of(odd)) } else { (parts_of(even), parts_of(odd)) };
    [Complex::new(even[0], odd[0]), Complex::new(even[1], even[2]), Complex::new(odd[1], odd[2])]
}

#[inline(never)]
fn interpret<L: Lane>(program: &[Op], shape: &Shape, grid: &mut [Complex<L>], pairs: usize) {
    vectorized!(grid[0].re, {
        let (grid, is_in_thirds) = (core::cell::Cell::from_mut(grid).as_slice_of_cells(), is_in_thirds(pairs));
        for row in grid.chunks_exact(pairs).take(if is_in_thirds { shape.factors } else { 0 }) {
            radix_three::<L, true>(row, row);
        }
        for op in program {
            op.over_rows(grid, pairs);
        }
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
