//! What can be read off the core's spectra.
//!
//! Where ranks share a grid, each has a slab of a spectrum's columns, and its own run of the points along the slowest axis. All then
//! call these functions together, and what they return of a whole field is the same on each.

use std::ops::Range;

use parawave_core::{Grid, Physics};

use super::random::Random;
pub use super::resample::{analyse, resample, synthesise};
use super::{Group, Z, sums};

/// The coordinates of the grid's points in x, y and z.
pub fn axes(physics: &Physics, origin: [f64; 3]) -> [Vec<f64>; 3] {
    let (sides, points) = (sides(physics), physics.grid.sizes());
    [0, 1, 2].map(|axis| {
        (0..points[axis]).map(|point| origin[axis] + point as f64 * sides[axis] / points[axis] as f64).collect()
    })
}

/// The domain's sides along x, y and z.
pub fn sides(physics: &Physics) -> [f64; 3] {
    [physics.length, physics.length * physics.aspect, physics.length * physics.aspect_z]
}

/// The points of a grid.
pub fn cells(grid: Grid) -> usize {
    grid.sizes().iter().product()
}

/// This rank's points along each axis, of a grid that has so many.
pub fn own_points(group: Group, dims: usize, sizes: [usize; 3]) -> [Range<usize>; 3] {
    [0, 1, 2].map(|axis| if axis + 1 == dims { group.points(sizes[axis]) } else { 0..sizes[axis] })
}

/// The first of this rank's points of a grid.
pub fn own_corner(grid: Grid) -> [usize; 3] {
    own_points(Group::of(grid), grid.dims(), grid.sizes()).map(|points| points.start)
}

/// Their count along each axis.
pub fn own_sizes(grid: Grid) -> [usize; 3] {
    own_points(Group::of(grid), grid.dims(), grid.sizes()).map(|points| points.len())
}

pub fn own_cells(grid: Grid) -> usize {
    own_sizes(grid).iter().product()
}

/// The stored mode of a wave with `kx ≥ 0`, if this rank has it.
pub fn held(grid: Grid, waves: [i32; 3]) -> Option<usize> {
    let columns = grid.first_column()..grid.first_column() + grid.columns();
    columns.contains(&(waves[0] as usize)).then(|| grid.mode_with(waves))
}

/// The first of this rank's modes that is not the mean.
pub fn first_wave(grid: Grid) -> usize {
    usize::from(grid.first_column() == 0)
}

/// The mean of one real field.
#[track_caller]
pub fn mean(grid: Grid, field: &[f64]) -> f64 {
    Group::of(grid).first(field[0])
}

/// A state with a number from -1 to 1 in each place, which is not yet that of real fields.
pub fn white(grid: Grid, fields: usize) -> Vec<f64> {
    let (mut random, mut state) = (Random::new(1), vec![0.0; grid.state_len(fields)]);
    random.skip(grid.first_column());
    for row in state.chunks_mut(grid.columns()) {
        row.fill_with(|| random.signed());
        random.skip(grid.whole().columns() - grid.columns());
    }
    state
}

/// The stored mode of a wave, and whether the wave is its mirror image.
pub fn stored(grid: Grid, waves: [i32; 3]) -> (usize, bool) {
    let is_mirror = waves[0] < 0;
    (grid.mode_with(if is_mirror { waves.map(|count| -count) } else { waves }), is_mirror)
}

/// Mode `mode` of a field, in a state or in one field's part of it.
pub fn coefficient(grid: Grid, state: &[f64], field: usize, mode: usize) -> Z {
    Z::new(state[2 * field * grid.modes() + mode], state[(2 * field + 1) * grid.modes() + mode])
}

/// The waves that a stored mode stands for. Every column but the first also stands for its mirror image.
pub fn copies(grid: Grid, mode: usize) -> f64 {
    if grid.first_column() == 0 && mode.is_multiple_of(grid.columns()) { 1.0 } else { 2.0 }
}

/// A mode's share of the mean square, its mirror image included.
pub fn power(grid: Grid, state: &[f64], field: usize, mode: usize) -> f64 {
    coefficient(grid, state, field, mode).norm_sqr() * copies(grid, mode)
}

/// A mode's share of the mean square of all fields.
pub fn energy(grid: Grid, state: &[f64], mode: usize) -> f64 {
    (0..state.len() / grid.state_len(1)).map(|field| power(grid, state, field, mode)).sum()
}

/// A sum of squares, in an order that lets the compiler use vectors and that is the same on every machine.
fn squares(values: &[f64]) -> f64 {
    let (groups, rest) = values.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for group in groups {
        sums.iter_mut().zip(group).for_each(|(sum, value)| *sum += value * value);
    }
    sums.into_iter().chain(rest.iter().map(|value| value * value)).sum()
}

/// The mean square of one real field, without its mean.
pub fn variance(grid: Grid, field: &[f64]) -> f64 {
    if sums::is_large(grid) {
        let (first_row, rest) = field.split_at(grid.columns());
        let mut columns: Vec<_> = first_row.iter().map(|value| value * value).collect();
        columns[..first_wave(grid)].fill(0.0);
        sums::add_rows(&mut columns, [rest; 2], |value, _| value * value);
        return sums::with_mirrors(grid, columns);
    }
    // Every column but the first also stands for its mirror image.
    let first_column: f64 = field.iter().step_by(grid.columns()).skip(1).map(|value| value * value).sum();
    2.0 * squares(&field[1..]) - first_column
}

/// The same with its mean.
pub fn mean_square(grid: Grid, field: &[f64]) -> f64 {
    mean(grid, field).powi(2) + variance(grid, field)
}

/// The mean of the product of two real fields.
pub fn mean_product(grid: Grid, first: &[f64], second: &[f64]) -> f64 {
    if sums::is_large(grid) {
        let mut columns = vec![0.0; grid.columns()];
        sums::add_rows(&mut columns, [first, second], |a, b| a * b);
        return sums::with_mirrors(grid, columns);
    }
    let ((groups, rest), (others, last)) = (first.as_chunks::<8>(), second.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (group, other) in groups.iter().zip(others) {
        (0..8).for_each(|lane| sums[lane] += group[lane] * other[lane]);
    }
    let all: f64 = sums.into_iter().chain(rest.iter().zip(last).map(|(a, b)| a * b)).sum();
    2.0 * all - first.iter().zip(second).step_by(grid.columns()).map(|(a, b)| a * b).sum::<f64>()
}

/// The mean square of the top third of one real field's wavenumbers, on any axis.
pub fn top_third(grid: Grid, field: &[f64]) -> f64 {
    let (columns, low) = (grid.columns(), (grid.points() / 3 + 1).saturating_sub(grid.first_column()));
    let is_high = |row: usize| {
        let [_, j, l] = grid.waves(row * columns % grid.modes()).map(|waves| waves.unsigned_abs() as usize);
        3 * j > grid.rows() || 3 * l > grid.layers()
    };
    let rows = field.chunks_exact(columns).enumerate();
    if sums::is_large(grid) {
        let mut sums = vec![0.0; columns];
        for (row, values) in rows {
            let first = if is_high(row) { 0 } else { low.min(columns) };
            sums[first..].iter_mut().zip(&values[first..]).for_each(|(sum, value)| *sum += value * value);
        }
        return sums::with_mirrors(grid, sums);
    }
    let of_row = |(row, values): (usize, &[f64])| {
        if is_high(row) { 2.0 * squares(values) - values[0] * values[0] } else { 2.0 * squares(&values[low..]) }
    };
    rows.map(of_row).sum()
}

/// Makes any numbers the spectrum of one real field. The modes with kx = 0 must mirror one another, and Nyquist ones be empty.
pub fn make_real(grid: Grid, field: &mut [f64]) {
    let (re, im) = field.split_at_mut(grid.modes());
    im[..first_wave(grid)].fill(0.0);
    for own in (0..grid.modes()).step_by(grid.columns()) {
        let [_, j, l] = grid.waves(own);
        if 2 * j == -(grid.rows() as i32) || 2 * l == -(grid.layers() as i32) {
            re[own..][..grid.columns()].fill(0.0);
            im[own..][..grid.columns()].fill(0.0);
        } else if let Some(mirror) = held(grid, [0, -j, -l]).filter(|&mirror| own < mirror) {
            re[mirror] = re[own];
            im[mirror] = -im[own];
        }
    }
}

/// One field's spectrum with each mode multiplied by a `symbol` of its whole waves across the domain in x, y and z.
pub fn filtered(grid: Grid, spectrum: &[f64], symbol: impl Fn([i32; 3]) -> Z) -> Vec<f64> {
    let mut result = vec![0.0; spectrum.len()];
    for mode in 0..grid.modes() {
        let value = coefficient(grid, spectrum, 0, mode) * symbol(grid.waves(mode));
        (result[mode], result[grid.modes() + mode]) = (value.re, value.im);
    }
    result
}
