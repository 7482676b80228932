//! The work between two evaluations of `N`, in one walk over the cells.
//!
//! With `H` the linear flow over half a step, `y` the state, and `g` a sixth of the step times `N`, a step adds `-c` to `H² y`:
//!
//! ```text
//! rk4       g1 at y,   g2 at H y - 3 H g1,   g3 at H y - 3 g2,   g4 at H (H y - 6 g3)
//!           c = H (H g1 + 2 g2 + 2 g3) + g4
//! strang    g1 at H y,   g2 at H y - 3 g1
//!           c = 6 H g2
//! ```
//!
//! These weights are whole numbers, so f32 holds them exactly.
//! `c` is turned back into the frame and taken from `d`, and the next `y` is made afresh from `z` and `d`.

use super::super::system::Shape;
use super::tables::{MOST_SIGNALS, PHASE, Places, Rows, Tables, side};
use crate::memory::Memory;
use crate::number::{Complex, Lane, vectorized};

/// What is done with the rate that has come in.
#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    /// None has: a run begins.
    Open,
    /// The first three stages of `rk4`, and the first of `strang`.
    First,
    Second,
    Third,
    Midpoint,
    /// The last stage of either.
    Last,
    /// The same at the end of a run. It leaves `W d` in the place of `d`.
    Close,
}

pub struct Walk<'a, N: Lane, A: Memory> {
    pub tables: &'a Tables<N, A>,
    pub shape: Shape,
    pub stage: Stage,
    /// Counted from the run's start.
    pub step: usize,
    pub is_strang: bool,
    pub batched: bool,
    /// Whether it ends one evaluation of `N`, and whether it begins the next.
    pub takes: bool,
    pub gives: bool,
}

/// A padded matrix times a vector. A real or an imaginary matrix takes half the work.
#[inline(always)]
fn product<N: Lane<Scalar = f32>, const B: bool, const SIDE: usize>(
    rows: Rows<N, B>,
    first: usize,
    parts: [bool; 2],
    vector: [Complex<N>; SIDE],
) -> [Complex<N>; SIDE] {
    match parts {
        [_, false] => real_product(rows, first, vector),
        [false, true] => {
            let mut sums = real_product(rows, first + 1, vector);
            for sum in &mut sums {
                *sum = sum.times_i();
            }
            sums
        }
        [true, true] => {
            let mut sums = real_product(rows, first, vector);
            let imaginary = real_product(rows, first + 1, vector);
            for row in 0..SIDE {
                sums[row] = sums[row] + imaginary[row].times_i();
            }
            sums
        }
    }
}

#[inline(always)]
fn real_product<N: Lane<Scalar = f32>, const B: bool, const SIDE: usize>(
    rows: Rows<N, B>,
    first: usize,
    vector: [Complex<N>; SIDE],
) -> [Complex<N>; SIDE] {
    let mut sums = vector;
    for (row, sum) in sums.iter_mut().enumerate() {
        *sum = vector[0] * rows.real(first + 2 * SIDE * row);
        for (column, &value) in vector.iter().enumerate().skip(1) {
            *sum = *sum + value * rows.real(first + 2 * (SIDE * row + column));
        }
    }
    sums
}

impl<N: Lane<Scalar = f32>, A: Memory> Walk<'_, N, A> {
    /// Does the strip that begins at cell `first`.
    pub fn over(&self, first: usize, registers: &mut [Complex<N>], spectra: &mut [Complex<N>]) {
        match (N::WIDTH > 1 && self.batched, side(self.shape)) {
            (true, 1) => self.strip::<true, 1>(first, registers, spectra),
            (true, 2) => self.strip::<true, 2>(first, registers, spectra),
            (true, 3) => self.strip::<true, 3>(first, registers, spectra),
            (true, _) => self.strip::<true, MOST_SIGNALS>(first, registers, spectra),
            (false, 1) => self.strip::<false, 1>(first, registers, spectra),
            (false, 2) => self.strip::<false, 2>(first, registers, spectra),
            (false, 3) => self.strip::<false, 3>(first, registers, spectra),
            (false, _) => self.strip::<false, MOST_SIGNALS>(first, registers, spectra),
        }
    }

    #[inline(never)]
    fn strip<const B: bool, const SIDE: usize>(
        &self,
        first: usize,
        registers: &mut [Complex<N>],
        spectra: &mut [Complex<N>],
    ) {
        let Shape { fields, factors, products, extras, .. } = self.shape;
        vectorized!(registers[0].re, {
            // Without padding or extras, every count is a constant.
            if [fields, factors, products] == [SIDE; 3] && extras == [false; 3] && SIDE < MOST_SIGNALS {
                let shape = Shape::new(SIDE, SIDE, SIDE, 0);
                // A batch does nearly all the work of a run, so each stage of `rk4` has a loop of its own there.
                match self.stage {
                    Stage::First if B => self.of_rk4(Stage::First).cells::<B, SIDE>(shape, first, registers, spectra),
                    Stage::Second if B => self.of_rk4(Stage::Second).cells::<B, SIDE>(shape, first, registers, spectra),
                    Stage::Third if B => self.of_rk4(Stage::Third).cells::<B, SIDE>(shape, first, registers, spectra),
                    Stage::Last if B && !self.is_strang => {
                        self.of_rk4(Stage::Last).cells::<B, SIDE>(shape, first, registers, spectra)
                    }
                    _ => self.cells::<B, SIDE>(shape, first, registers, spectra),
                }
            } else {
                self.cells::<B, SIDE>(self.shape, first, registers, spectra);
            }
        });
    }

    /// The same walk, with constants in the place of all that a stage within a run of `rk4` would test.
    #[inline(always)]
    fn of_rk4(&self, stage: Stage) -> Self {
        Self { stage, is_strang: false, takes: true, gives: true, ..*self }
    }

    #[inline(always)]
    fn cells<const B: bool, const SIDE: usize>(
        &self,
        shape: Shape,
        first: usize,
        registers: &mut [Complex<N>],
        spectra: &mut [Complex<N>],
    ) {
        let Shape { fields, factors, products, extras: [has_offset, has_forcing, _], .. } = shape;
        let (tables, places, zero) = (self.tables, Places::new(SIDE), registers[0].zero());
        let ([lift_parts, project_parts], phases) = (tables.parts, tables.phases_after(self.step));
        let (constants, cells) = (&*tables.constants, registers.len() / (4 * fields));
        let (steps, frames) = registers.split_at_mut(2 * fields * cells);
        let spectra = &mut spectra[..factors.max(products) * cells];
        let each_cell = steps.chunks_exact_mut(2 * fields).zip(frames.chunks_exact_mut(2 * fields));
        for (cell, (step, frame)) in (0..cells).zip(each_cell) {
            let rows = Rows::<N, B>::new(constants, zero.re, first + cell, tables.rows, (0, places.offset));
            let extras = |row| Rows::<N, B>::new(constants, zero.re, first + cell, tables.rows, (row, 2 * SIDE));
            let mut values = [zero; SIDE];
            if self.takes {
                for (product, value) in values.iter_mut().enumerate() {
                    if product < products {
                        *value = spectra[product * cells + cell];
                    }
                }
                values = product(rows, places.project, project_parts, values);
                if has_forcing {
                    add(extras(places.forcing), &mut values);
                }
            }
            let amplitudes = Amplitudes { rows, step: step.as_chunks_mut().0, frame: frame.as_chunks_mut().0 };
            amplitudes.advance(self, phases, first + cell, fields, &mut values);
            if self.gives {
                values = product(rows, places.lift, lift_parts, values);
                if has_offset {
                    add(extras(places.offset), &mut values);
                }
                for (factor, &value) in values.iter().enumerate() {
                    if factor < factors {
                        spectra[factor * cells + cell] = value;
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn add<N: Lane<Scalar = f32>, const B: bool, const SIDE: usize>(rows: Rows<N, B>, values: &mut [Complex<N>; SIDE]) {
    for (index, value) in values.iter_mut().enumerate() {
        *value = *value + rows.complex(2 * index);
    }
}

/// The amplitudes of one cell.
struct Amplitudes<'a, N, const B: bool> {
    rows: Rows<'a, N, B>,
    /// For each: `y` or `H y`, and the sum that becomes `c`.
    step: &'a mut [[Complex<N>; 2]],
    /// For each: `z` and `d`.
    frame: &'a mut [[Complex<N>; 2]],
}

impl<N: Lane<Scalar = f32>, const B: bool> Amplitudes<'_, N, B> {
    /// Replaces each amplitude's `g` by the value that the next `N` is taken of.
    #[inline(always)]
    fn advance<A: Memory, const SIDE: usize>(
        self,
        walk: &Walk<N, A>,
        [within, group]: [&[f32]; 2],
        cell: usize,
        fields: usize,
        values: &mut [Complex<N>; SIDE],
    ) {
        let (Self { rows, step, frame }, places) = (self, Places::new(SIDE));
        macro_rules! each {
            (|$index:ident, $g:pat_param, $half_flow:pat_param, $step:pat_param| $next:expr) => {
                for $index in 0..SIDE {
                    if $index < fields {
                        let $g = values[$index];
                        let $half_flow = rows.complex(places.half_flow + 2 * $index);
                        let $step = &mut step[$index];
                        values[$index] = $next;
                    }
                }
            };
        }
        match walk.stage {
            Stage::Open => each!(|index, _, half_flow, [y, _]| {
                let [z, d] = &mut frame[index];
                *d = z.zero();
                *y = if walk.is_strang { half_flow * *z } else { *z };
                *y
            }),
            Stage::First => each!(|index, g, half_flow, [y, sum]| {
                *y = half_flow * *y;
                *sum = half_flow * g;
                *y - sum.times(3.0)
            }),
            Stage::Second => each!(|index, g, _, [y, sum]| {
                *sum = *sum + (g + g);
                *y - g.times(3.0)
            }),
            Stage::Third => each!(|index, g, half_flow, [y, sum]| {
                *sum = half_flow * (*sum + (g + g));
                half_flow * (*y - g.times(6.0))
            }),
            Stage::Midpoint => each!(|index, g, _, [y, _]| *y - g.times(3.0)),
            Stage::Last | Stage::Close => {
                let (lane, all) = (values[0].re, PHASE * fields);
                let within = Rows::<N, B>::new(within, lane, cell, all, (0, all));
                let group = Rows::<N, B>::new(group, lane, cell, all, (0, all));
                each!(|index, g, half_flow, [y, sum]| {
                    let [z, d] = &mut frame[index];
                    let turn = group.complex(PHASE * index) * within.complex(PHASE * index);
                    let damping = group.real(PHASE * index + 2) * within.real(PHASE * index + 2);
                    let c = if walk.is_strang { half_flow * g.times(6.0) } else { *sum + g };
                    *d = *d + (*d * rows.real(places.decay + index) - turn.conj() * c);
                    if walk.stage == Stage::Close {
                        *d = turn * *d;
                    } else {
                        let state = turn * (*z * damping + *d);
                        *y = if walk.is_strang { half_flow * state } else { state };
                    }
                    *y
                });
            }
        }
    }
}
