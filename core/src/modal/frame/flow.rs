//! The work in f64 around the frame: a change of basis, and the linear flow of one state, which cores share by its modes.
//!
//! A board does f64 in software, so that flow is most of a coarse slice there, and no fine slice can start before it.

use heapless::Vec;

use super::super::desk::make_real;
use super::super::engine::Linear;
use super::super::system::Part;
use super::super::table::{Run, Table};
use super::tables::MOST_SIGNALS;
use crate::engine::Fork;
use crate::engine::team::run_all;
use crate::memory::Memory;
use crate::number::{Complex, Lane, vectorized};

/// One core's modes of a state: each field's real parts, and then its imaginary ones.
type Rows<'a> = Vec<&'a mut [f64], { 2 * MOST_SIGNALS }>;

/// Carries a state by the flow whose `changes` are given for each amplitude.
#[inline(never)] // Its list of tasks must not lie on the stack while the table of a flow is filled.
pub fn flow<L: Lane<Scalar = f64>, A: Memory, const CORES: usize>(
    linear: &Linear<L, A>,
    changes: &Table<L, A>,
    (fork, cores): (Fork, usize),
    state: &mut [f64],
) {
    let grid = linear.layout.grid;
    // A share begins where a cell does.
    let unit = if grid.dims() < 2 || grid.columns().is_multiple_of(L::WIDTH) { L::WIDTH } else { grid.columns() };
    let each = grid.modes().div_ceil(cores).next_multiple_of(unit);
    let mut rows: Vec<_, { 2 * MOST_SIGNALS }> =
        state.chunks_exact_mut(grid.modes()).map(|row| row.chunks_mut(each)).collect();
    let tasks = (0..grid.modes()).step_by(each).map(|first| {
        let mut share: Rows = rows.iter_mut().filter_map(Iterator::next).collect();
        move || flow_of_share(linear, changes, first, &mut share)
    });
    run_all::<CORES>(fork, tasks);
    drop(rows);
    make_real(grid, state);
}

/// The same for the modes from `first` on.
#[inline(never)]
fn flow_of_share<L: Lane<Scalar = f64>, A: Memory>(
    linear: &Linear<L, A>,
    changes: &Table<L, A>,
    first: usize,
    rows: &mut Rows,
) {
    let (layout, fields) = (linear.layout, linear.shared.shape.fields);
    let lane = layout.lane;
    let [inverse, basis] = [Part::Inverse, Part::Basis].map(|part| linear.shared.table(part).from(0));
    vectorized!(lane, {
        let mut at = 0;
        while at < rows[0].len() {
            let (cell, _) = layout.place_of(first + at);
            let end = at + if L::WIDTH == 1 { 1 } else { layout.modes_in(cell).len() };
            let mut values = [Complex::new(lane, lane); MOST_SIGNALS];
            let mut amplitudes = values;
            for (field, value) in values[..fields].iter_mut().enumerate() {
                *value = Complex::new(lane.load(&rows[2 * field][at..end]), lane.load(&rows[2 * field + 1][at..end]));
            }
            for (branch, slot) in amplitudes[..fields].iter_mut().enumerate() {
                let amplitude = dot(inverse.run(lane, cell, branch * fields, fields), &values[..fields]);
                let change = changes.from(0).run::<false>(lane, cell, branch, 1).get(0);
                *slot = amplitude + change * amplitude;
            }
            for field in 0..fields {
                let value = dot(basis.run(lane, cell, field * fields, fields), &amplitudes[..fields]);
                value.re.store(&mut rows[2 * field][at..end]);
                value.im.store(&mut rows[2 * field + 1][at..end]);
            }
            at = end;
        }
    });
}

/// Turns fields into amplitudes or back, in place.
#[inline(never)]
pub fn change_basis<L: Lane<Scalar = f64>, A: Memory>(linear: &Linear<L, A>, part: Part, states: &mut [f64]) {
    let (layout, fields, matrix) = (linear.layout, linear.shared.shape.fields, linear.shared.table(part).from(0));
    let (lane, modes) = (layout.lane, layout.grid.modes());
    vectorized!(lane, {
        for state in states.chunks_exact_mut(2 * modes * fields) {
            for cell in 0..layout.cells() {
                let (own, mut values) = (layout.modes_in(cell), [Complex::new(lane, lane); MOST_SIGNALS]);
                for (value, field) in values.iter_mut().zip(state.chunks_exact(2 * modes)) {
                    *value = Complex::new(lane.load(&field[own.clone()]), lane.load(&field[modes..][own.clone()]));
                }
                for (row, field) in state.chunks_exact_mut(2 * modes).enumerate() {
                    let value = dot(matrix.run(lane, cell, row * fields, fields), &values[..fields]);
                    value.re.store(&mut field[own.clone()]);
                    value.im.store(&mut field[modes..][own.clone()]);
                }
            }
        }
    });
}

/// A row of a matrix times a vector.
#[inline(always)]
fn dot<L: Lane>(row: Run<L, false>, vector: &[Complex<L>]) -> Complex<L> {
    let mut sum = row.get(0) * vector[0];
    for (column, &value) in vector.iter().enumerate().skip(1) {
        sum = sum + row.get(column) * value;
    }
    sum
}
