//! What can be read off the core's spectra.

use parawave_core::{Grid, Physics};

use super::Z;
pub use super::resample::{analyse, resample, synthesise};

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
    if mode.is_multiple_of(grid.columns()) { 1.0 } else { 2.0 }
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
    // Every column but the first also stands for its mirror image.
    let first_column: f64 = field.iter().step_by(grid.columns()).skip(1).map(|value| value * value).sum();
    2.0 * squares(&field[1..]) - first_column
}

/// The same with its mean.
pub fn mean_square(grid: Grid, field: &[f64]) -> f64 {
    field[0] * field[0] + variance(grid, field)
}

/// The mean of the product of two real fields.
pub fn mean_product(grid: Grid, first: &[f64], second: &[f64]) -> f64 {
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
    let columns = grid.columns();
    let of_row = |(row, values): (usize, &[f64])| {
        let [_, j, l] = grid.waves(row * columns % grid.modes()).map(|waves| waves.unsigned_abs() as usize);
        if 3 * j > grid.rows() || 3 * l > grid.layers() {
            2.0 * squares(values) - values[0] * values[0]
        } else {
            2.0 * squares(&values[grid.points() / 3 + 1..])
        }
    };
    field.chunks_exact(columns).enumerate().map(of_row).sum()
}

/// Makes any numbers the spectrum of one real field. The modes with kx = 0 must mirror one another, and Nyquist ones be empty.
pub fn make_real(grid: Grid, field: &mut [f64]) {
    let (re, im) = field.split_at_mut(grid.modes());
    im[0] = 0.0;
    for own in (0..grid.modes()).step_by(grid.columns()) {
        let [_, j, l] = grid.waves(own);
        let mirror = grid.mode_with([0, -j, -l]);
        if 2 * j == -(grid.rows() as i32) || 2 * l == -(grid.layers() as i32) {
            re[own..][..grid.columns()].fill(0.0);
            im[own..][..grid.columns()].fill(0.0);
        } else if own < mirror {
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
