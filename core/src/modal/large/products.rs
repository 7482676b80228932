//! The products on long rows, a piece at a time, so that a program's rows stay in the first cache.

use core::cell::Cell;

use super::super::places::Scene;
use super::super::program::Op;
use super::super::system::Shape;
use crate::number::{Complex, Lane, Real, vectorized};
use crate::transform::{is_in_thirds, of_three};

/// The values of each signal that a piece takes from each third of a row, and in all.
const RUN: usize = 16;
pub const PIECE: usize = 3 * RUN;

/// A product that is a sum of one or two products of factors, as in advection: `a b + weight c d`.
#[derive(Clone, Copy)]
pub struct Quadratic {
    first: [u8; 2],
    second: Option<([u8; 2], f64)>,
}

impl Quadratic {
    pub const BLANK: Self = Self { first: [0; 2], second: None };

    /// What a program leaves in a row, if it is of this kind.
    pub fn in_row(program: &[Op], factors: usize, row: usize) -> Option<Self> {
        let mut ops = Op::on_rows(program).map(|op| op.0).filter(|op| op.operands()[0] == row);
        let Op::Multiply(_, a, b) = ops.next()? else { return None };
        let second = match ops.next() {
            Some(Op::AddProduct(_, c, d, weight)) => Some(([c, d], weight)),
            Some(_) => return None,
            None => None,
        };
        let are_factors =
            [a, b].iter().chain(second.iter().flat_map(|own| &own.0)).all(|&row| usize::from(row) < factors);
        (are_factors && ops.next().is_none()).then_some(Self { first: [a, b], second })
    }

    /// Forms it from the `rows` of a piece, three points at a time, and hands each three on with their index.
    #[inline(always)]
    fn form<L: Lane>(self, rows: &[[Complex<L>; 3]], count: usize, mut keep: impl FnMut(usize, [Complex<L>; 3])) {
        let row = |row: u8| &rows[usize::from(row) * count..][..count];
        let (a, b) = (row(self.first[0]), row(self.first[1]));
        let Some(([c, d], weight)) = self.second else {
            for index in 0..count {
                keep(index, times(a[index], b[index]));
            }
            return;
        };
        let (c, d, weight) = (row(c), row(d), rows[0][0].re.splat(Real::from_f64(weight)));
        for index in 0..count {
            let ([u, v, w], [x, y, z]) = (times(a[index], b[index]), times(c[index], d[index]));
            keep(index, [u + x * weight, v + y * weight, w + z * weight]);
        }
    }

    /// Forms it in a `row`, straight from signals that are `pairs` apart.
    #[inline(always)]
    fn form_in<L: Lane>(self, row: &mut [Complex<L>], signals: &[Complex<L>], pairs: usize) {
        let len = row.len();
        let signal = |signal: u8| &signals[usize::from(signal) * pairs..][..len];
        let (a, b) = (signal(self.first[0]), signal(self.first[1]));
        let Some(([c, d], weight)) = self.second else {
            for index in 0..len {
                row[index] = each_times(a[index], b[index]);
            }
            return;
        };
        let (c, d, weight) = (signal(c), signal(d), signals[0].re.splat(Real::from_f64(weight)));
        for index in 0..len {
            row[index] = each_times(a[index], b[index]) + each_times(c[index], d[index]) * weight;
        }
    }
}

/// Point by point. Each complex value holds two points.
#[inline(always)]
fn each_times<L: Lane>(a: Complex<L>, b: Complex<L>) -> Complex<L> {
    Complex::new(a.re * b.re, a.im * b.im)
}

#[inline(always)]
fn times<L: Lane>([a, b, c]: [Complex<L>; 3], [x, y, z]: [Complex<L>; 3]) -> [Complex<L>; 3] {
    [each_times(a, x), each_times(b, y), each_times(c, z)]
}

/// [`multiply`] by `quadratics` alone, in signals that are not in thirds.
#[inline(never)]
fn multiply_in_place<L: Lane>(
    quadratics: &[Quadratic],
    grid: &mut [Complex<L>],
    pairs: usize,
    piece: &mut [Complex<L>],
) {
    vectorized!(grid[0].re, {
        for first in (0..pairs).step_by(PIECE) {
            let len = PIECE.min(pairs - first);
            for (quadratic, row) in quadratics.iter().zip(piece.chunks_exact_mut(len)) {
                quadratic.form_in(row, &grid[first..], pairs);
            }
            for (signal, row) in grid.chunks_exact_mut(pairs).zip(piece.chunks_exact(len)).take(quadratics.len()) {
                signal[first..][..len].copy_from_slice(row);
            }
        }
    });
}

/// Replaces factors by products in signals of `pairs` values. `piece` has room for [`PIECE`] values in each row of the program.
///
/// If every product is one of the `quadratics`, those take the program's place, with the same bits.
#[inline(never)]
pub fn multiply<L: Lane>(
    (program, quadratics): (&[Op], &[Quadratic]),
    shape: Shape,
    mut scene: Scene,
    grid: &mut [Complex<L>],
    pairs: usize,
    piece: &mut [Complex<L>],
) {
    let (in_thirds, results) = (is_in_thirds(pairs), shape.factors.max(shape.products));
    let (span, most) = if in_thirds { (pairs / 3, RUN) } else { (pairs, PIECE) };
    let is_fused = quadratics.len() == shape.products;
    if is_fused && !in_thirds {
        return multiply_in_place(quadratics, grid, pairs, piece);
    }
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
            if !is_fused {
                scene.piece = Some((first, if in_thirds { span } else { 0 }));
                Op::over_grid(program, &scene, Cell::from_mut(&mut *piece).as_slice_of_cells(), len);
            }
            for (product, signal) in grid.chunks_exact_mut(pairs).enumerate().take(shape.products) {
                let row = &piece[(results + product) * len..][..len];
                if !in_thirds {
                    signal[first..][..len].copy_from_slice(row);
                    continue;
                }
                let (a, rest) = signal[first..].split_at_mut(span);
                let (b, c) = rest.split_at_mut(span);
                let (a, b, c) = (&mut a[..count], &mut b[..count], &mut c[..count]);
                if is_fused {
                    quadratics[product].form(
                        piece.as_chunks().0,
                        count,
                        #[inline(always)]
                        |index, points| [a[index], b[index], c[index]] = of_three::<L, false>(points),
                    );
                } else {
                    for (&points, ((a, b), c)) in row.as_chunks().0.iter().zip(a.iter_mut().zip(b).zip(c)) {
                        [*a, *b, *c] = of_three::<L, false>(points);
                    }
                }
            }
        }
    });
}
