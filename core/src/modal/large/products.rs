//! The products on long rows, a piece at a time, so that a program's rows stay in the first cache.

use core::cell::Cell;

use super::super::program::{Op, of_three};
use super::super::system::Shape;
use crate::number::{Complex, Lane, vectorized};
use crate::transform::is_in_thirds;

/// The values of each signal that a piece takes from each third of a row, and in all.
const RUN: usize = 8;
pub const PIECE: usize = 3 * RUN;

/// Replaces factors by products in signals of `pairs` values. `piece` has room for [`PIECE`] values in each row of the program.
#[inline(never)]
pub fn multiply<L: Lane>(
    program: &[Op],
    shape: Shape,
    grid: &mut [Complex<L>],
    pairs: usize,
    piece: &mut [Complex<L>],
) {
    let (in_thirds, results) = (is_in_thirds(pairs), shape.factors.max(shape.products));
    let (span, most) = if in_thirds { (pairs / 3, RUN) } else { (pairs, PIECE) };
    vectorized!(grid[0].re, {
        for first in (0..span).step_by(most) {
            let count = most.min(span - first);
            let len = if in_thirds { 3 * count } else { count };
            for (signal, row) in grid.chunks_exact(pairs).zip(piece.chunks_exact_mut(len)).take(shape.factors) {
                if in_thirds {
                    let thirds = signal[first..].iter().zip(&signal[span + first..]).zip(&signal[2 * span + first..]);
                    for (points, ((&a, &b), &c)) in row.as_chunks_mut().0.iter_mut().zip(thirds) {
                        *points = of_three::<L, true>([a, b, c]);
                    }
                } else {
                    row.copy_from_slice(&signal[first..][..len]);
                }
            }
            for op in program {
                op.over_rows(Cell::from_mut(&mut *piece).as_slice_of_cells(), len);
            }
            let products = piece[results * len..].chunks_exact(len);
            for (signal, row) in grid.chunks_exact_mut(pairs).zip(products).take(shape.products) {
                if in_thirds {
                    let (a, rest) = signal[first..].split_at_mut(span);
                    let (b, c) = rest.split_at_mut(span);
                    for (&points, ((a, b), c)) in row.as_chunks().0.iter().zip(a.iter_mut().zip(b).zip(c)) {
                        [*a, *b, *c] = of_three::<L, false>(points);
                    }
                } else {
                    signal[first..][..len].copy_from_slice(row);
                }
            }
        }
    });
}
