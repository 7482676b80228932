//! Between values on a grid and the core's spectra. Like the core, it takes its sines from `libm`.

use std::ops::Range;

use parawave_core::Grid;

use super::fourier::AnyLength;
use super::spectrum::{coefficient, copies, own_points};
use super::{Edition, Group, Z, ZERO, in_pieces};

/// The lines that a thread takes at a time. The count is even, since two rows can share a transform.
const LINES: usize = 64;
/// The lines that are gathered together, so that they share what is fetched from memory.
const NEIGHBOURS: usize = 8;

/// Takes each line along the slowest axis of an array, which has `len` points, to `made` values along the fastest.
fn turned<T: Copy + Send>(
    input: &[Z],
    len: usize,
    (made, zero): (usize, T),
    line: impl Fn(&[Z], &mut [T]) + Sync,
) -> Vec<T> {
    let lines = input.len() / len;
    let mut output = vec![zero; lines * made];
    in_pieces(&mut output, LINES * made, |piece, output| {
        let mut gathered = vec![ZERO; NEIGHBOURS.min(lines) * len];
        for (first, output) in (piece * LINES..).step_by(NEIGHBOURS).zip(output.chunks_mut(NEIGHBOURS * made)) {
            for (point, across) in input.chunks_exact(lines).enumerate() {
                let slots = gathered[point..].iter_mut().step_by(len);
                slots.zip(&across[first..]).for_each(|(slot, &value)| *slot = value);
            }
            gathered.chunks(len).zip(output.chunks_mut(made)).for_each(|(input, output)| line(input, output));
        }
    });
    output
}

/// Sends each rank its `part` of each line of `len` values, and returns the parts that all have sent this one.
fn dealt(group: Group, lines: Vec<Z>, len: usize, part: impl Fn(Group) -> Range<usize>) -> Vec<Z> {
    if group.is_alone() {
        return lines;
    }
    let numbers = group.deal(|other, sent| {
        let part = part(other);
        sent.extend(lines.chunks(len).flat_map(|line| &line[part.clone()]).flat_map(|value| [value.re, value.im]));
    });
    drop(lines);
    numbers.as_chunks().0.iter().map(|&[re, im]| Z::new(re, im)).collect()
}

/// The spectrum of fields sampled on `grid` itself.
pub fn analyse(grid: Grid, values: &[f64]) -> Vec<f64> {
    resample(grid, values, grid.sizes(), Edition::Current)
}

/// The spectrum on `grid` of fields sampled at other `sizes`. Modes that either grid lacks are zero.
pub fn resample(grid: Grid, values: &[f64], sizes @ [nx, ny, nz]: [usize; 3], edition: Edition) -> Vec<f64> {
    let along = [0, 1, 2].map(|axis| AnyLength::new(sizes[axis], grid.sizes()[axis], edition));
    let reach = [0, 1, 2].map(|axis| sizes[axis].min(grid.sizes()[axis]).div_ceil(2) as i32 - 1);
    let (cells, columns) = (nx * ny * nz, reach[0] as usize + 1);
    let group = Group::of(grid);
    let own_cells: usize = own_points(group, grid.dims(), sizes).iter().map(Range::len).product();
    let columns_of = |other: Group| {
        let slab = grid.slab(other.rank, other.ranks);
        slab.first_column().min(columns)..(slab.first_column() + slab.columns()).min(columns)
    };
    let mut state = vec![0.0; grid.state_len(values.len() / own_cells)];
    for (field, spectrum) in values.chunks(own_cells).zip(state.chunks_mut(grid.state_len(1))) {
        let mut modes = vec![ZERO; own_cells / nx * columns];
        in_pieces(&mut modes, LINES * columns, |piece, modes| {
            let rows = &field[piece * LINES * nx..][..modes.len() / columns * nx];
            modes.copy_from_slice(&along[0].of_rows(rows, columns).concat());
        });
        modes = dealt(group, modes, columns, columns_of);
        if modes.is_empty() {
            continue;
        }
        for axis in (1..grid.dims().max(2)).rev() {
            let waves = || -reach[axis]..=reach[axis];
            modes = turned(&modes, sizes[axis], (waves().count(), ZERO), |line, modes| {
                modes.copy_from_slice(&along[axis].transform(line.iter().copied(), waves()));
            });
        }
        // The modes are now indexed `[kx][kz][ky]`.
        let (re, im) = spectrum.split_at_mut(grid.modes());
        let first = |j: i32, l: i32| grid.mode_with([grid.first_column() as i32, j, l]);
        let rows = (-reach[2]..=reach[2]).flat_map(|l| (-reach[1]..=reach[1]).map(move |j| first(j, l)));
        let stride = modes.len() / columns_of(group).len();
        for (row, first) in rows.enumerate() {
            for (mode, value) in (first..).zip(modes[row..].iter().step_by(stride)) {
                // Adding zero turns a negative zero positive, so that equal states have equal bits.
                re[mode] = value.re / cells as f64 + 0.0;
                im[mode] = value.im / cells as f64 + 0.0;
            }
        }
    }
    state
}

/// The points of a line whose modes are in the order of a state's rows.
fn points_of(along: &AnyLength, len: usize, modes: &[Z]) -> Vec<Z> {
    let (rising, falling) = modes.split_at(modes.len().div_ceil(2));
    let padding = std::iter::repeat_n(&ZERO, len - modes.len());
    along.transform(rising.iter().chain(padding).chain(falling).copied(), (0..len as i32).map(|point| -point))
}

/// A state's fields, at `finer` times the grid's points on each axis.
pub fn synthesise(grid: Grid, state: &[f64], finer: usize) -> Vec<f64> {
    let sizes @ [nx, ..] = [0, 1, 2].map(|axis| if axis < grid.dims() { finer * grid.sizes()[axis] } else { 1 });
    let along = sizes.map(AnyLength::of_grid);
    let (group, lines) = (Group::of(grid), sizes[1] * sizes[2]);
    // The lines along x that a rank has the points of.
    let lines_of = |other: Group| match own_points(other, grid.dims(), sizes) {
        [_, _, layers] if grid.dims() == 3 => layers.start * sizes[1]..layers.end * sizes[1],
        [_, rows, _] => rows,
    };
    let mut values = Vec::with_capacity(state.len() / grid.state_len(1) * nx * lines_of(group).len());
    for spectrum in state.chunks(grid.state_len(1)) {
        let copies = (0..grid.columns()).map(|column| copies(grid, column)).collect::<Vec<_>>().into_iter().cycle();
        let mut modes: Vec<_> =
            (0..grid.modes()).zip(copies).map(|(mode, copies)| coefficient(grid, spectrum, 0, mode) * copies).collect();
        if grid.dims() < 2 {
            // Adding zero turns a negative zero positive, as a transform along y does.
            let points = along[0].transform(modes.iter().map(|&mode| ZERO + mode), (0..nx as i32).map(|point| -point));
            values.extend(points.iter().map(|point| point.re));
            continue;
        }
        for axis in (1..grid.dims()).rev() {
            modes = turned(&modes, grid.sizes()[axis], (sizes[axis], ZERO), |line, points| {
                points.copy_from_slice(&points_of(&along[axis], sizes[axis], line));
            });
        }
        modes = dealt(group, modes, lines, lines_of);
        values.extend(turned(&modes, grid.whole().columns(), (nx, 0.0), |line, row| {
            let points = along[0].transform(line.iter().copied(), (0..nx as i32).map(|point| -point));
            row.iter_mut().zip(points).for_each(|(slot, point)| *slot = point.re);
        }));
    }
    values
}
