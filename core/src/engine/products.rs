//! The products on the grid, fused with the radix-3 passes on either side of them.

use super::tiles::Signals;
use crate::grid::ANY_GRID;
use crate::model::Model;
use crate::number::{Array, Complex, Lane, array, each, specialized, vectorized};
use crate::transform::{self, LEAF, parts_of, points_of};

/// Whether signals of `pairs` values have a radix-3 pass. The model's constants let the compiler drop it.
#[inline(always)]
fn is_in_thirds<M: Model>(pairs: usize) -> bool {
    M::DIMS > 0 && (ANY_GRID || M::DEGREE <= 2) && transform::is_in_thirds(pairs)
}

/// The products at three points a third of the domain apart, from and to [`parts_of`] them.
#[inline(always)]
fn at_three_points<M: Model, L: Lane>(parts: M::Factors<[L; 3]>) -> M::Products<[L; 3]> {
    let points = array!(M::Factors<[L; 3]>, |signal| points_of(parts.as_ref()[signal]));
    let products = array!([M::Products<L>; 3], |point| M::products(
        array!(M::Factors<L>, |signal| points.as_ref()[signal][point])
    ));
    array!(M::Products<[L; 3]>, |signal| parts_of(array!([L; 3], |point| products[point].as_ref()[signal])))
}

/// Replaces factors by products, in signals of `pairs` values.
#[inline(never)]
pub fn multiply<M: Model, L: Lane>(grid: &mut [Complex<L>], pairs: usize) {
    vectorized!(grid[0].re, {
        // On the default grid, a constant length frees vectors of index sums and checks.
        if L::WIDTH > 1 && M::DIMS == 1 && pairs == 3 * LEAF {
            return multiply_in_thirds::<M, L>(grid, 3 * LEAF);
        }
        if is_in_thirds::<M>(pairs) {
            return specialized!(pairs, 3 * LEAF, { multiply_in_thirds::<M, L>(grid, pairs) });
        }
        for pair in 0..pairs {
            let factors = array!(M::Factors<Complex<L>>, |signal| grid[signal * pairs + pair]);
            let even = M::products(array!(M::Factors<L>, |signal| factors.as_ref()[signal].re));
            let odd = M::products(array!(M::Factors<L>, |signal| factors.as_ref()[signal].im));
            for signal in 0..<M::Products<f64>>::LEN {
                let re = even.as_ref()[signal];
                // An ODE has one point, and its imaginary part stays zero.
                grid[signal * pairs + pair] =
                    Complex::new(re, if M::DIMS == 0 { re.zero() } else { odd.as_ref()[signal] });
            }
        }
    });
}

#[inline(always)]
fn multiply_in_thirds<M: Model, L: Lane>(grid: &mut [Complex<L>], pairs: usize) {
    let (third, grid) = (pairs / 3, &mut grid[..Signals::of::<M>().on_grid() * pairs]);
    for pair in 0..third {
        multiply_parts::<M, L, false>(grid, pairs, pair, third + pair);
        multiply_parts::<M, L, true>(grid, pairs, pair, 2 * third + pair);
    }
}

#[inline(always)]
fn multiply_parts<M: Model, L: Lane, const ODD: bool>(
    grid: &mut [Complex<L>],
    pairs: usize,
    real: usize,
    complex: usize,
) {
    let products = at_three_points::<M, L>(array!(M::Factors<[L; 3]>, |signal| {
        let (real, complex) = (grid[signal * pairs + real], grid[signal * pairs + complex]);
        [if ODD { real.im } else { real.re }, complex.re, complex.im]
    }));
    each!(0..<M::Products<f64>>::LEN, |signal| {
        let [part, re, im] = products.as_ref()[signal];
        *grid[signal * pairs + real].part_mut(ODD) = part;
        grid[signal * pairs + complex] = Complex::new(re, im);
    });
}
