//! Between values on a grid and the core's spectra. Like the core, it takes its sines from `libm`.

use parawave_core::{Grid, Physics};

use super::fourier::AnyLength;
use super::{Edition, Z, ZERO};

/// The coordinates of the grid's points in x and y.
pub fn axes(physics: &Physics, origin: [f64; 2]) -> [Vec<f64>; 2] {
    let (sides, points) =
        ([physics.length, physics.length * physics.aspect], [physics.grid.points(), physics.grid.rows()]);
    [0, 1].map(|axis| {
        (0..points[axis]).map(|point| origin[axis] + point as f64 * sides[axis] / points[axis] as f64).collect()
    })
}

/// Mode `mode` of a field, in a state or in one field's part of it.
pub fn coefficient(grid: Grid, state: &[f64], field: usize, mode: usize) -> Z {
    Z::new(state[2 * field * grid.modes() + mode], state[(2 * field + 1) * grid.modes() + mode])
}

/// A mode's share of the mean square, its mirror image included.
pub fn power(grid: Grid, state: &[f64], field: usize, mode: usize) -> f64 {
    coefficient(grid, state, field, mode).norm_sqr() * if grid.wavenumbers(mode).0 == 0 { 1.0 } else { 2.0 }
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

/// The mean square of the top third of one real field's wavenumbers, on either axis.
pub fn top_third(grid: Grid, field: &[f64]) -> f64 {
    let columns = grid.columns();
    let of_row = |(row, values): (usize, &[f64])| {
        if 3 * grid.wavenumbers(row * columns).1.unsigned_abs() as usize > grid.rows() {
            2.0 * squares(values) - values[0] * values[0]
        } else {
            2.0 * squares(&values[grid.points() / 3 + 1..])
        }
    };
    field.chunks_exact(columns).enumerate().map(of_row).sum()
}

/// Makes any numbers the spectrum of one real field. The column kx = 0 must mirror itself, and any Nyquist row be empty.
pub fn make_real(grid: Grid, field: &mut [f64]) {
    let (modes, columns) = (grid.modes(), grid.columns());
    let (re, im) = field.split_at_mut(modes);
    im[0] = 0.0;
    for up in (columns..modes / 2).step_by(columns) {
        re[modes - up] = re[up];
        im[modes - up] = -im[up];
    }
    if grid.rows().is_multiple_of(2) {
        re[modes / 2..][..columns].fill(0.0);
        im[modes / 2..][..columns].fill(0.0);
    }
}

/// The spectrum of fields sampled on `grid` itself.
pub fn analyse(grid: Grid, values: &[f64]) -> Vec<f64> {
    resample(grid, values, [grid.points(), grid.rows()], Edition::Current)
}

/// The spectrum on `grid` of fields sampled at `nx` by `ny` points. Modes that either grid lacks are zero.
pub fn resample(grid: Grid, values: &[f64], [nx, ny]: [usize; 2], edition: Edition) -> Vec<f64> {
    let (along_x, along_y) = (AnyLength::new(nx, grid.points(), edition), AnyLength::new(ny, grid.rows(), edition));
    let columns = grid.columns().min(nx.div_ceil(2));
    let reach = grid.rows().min(ny).div_ceil(2) as i32 - 1;
    let mut state = vec![0.0; grid.state_len(values.len() / (nx * ny))];
    for (field, spectrum) in values.chunks(nx * ny).zip(state.chunks_mut(grid.state_len(1))) {
        let rows = along_x.of_rows(field, columns);
        for column in 0..columns {
            for (ky, value) in (-reach..).zip(along_y.transform(rows.iter().map(|row| row[column]), -reach..=reach)) {
                let mode = ky.rem_euclid(grid.rows() as i32) as usize * grid.columns() + column;
                // Adding zero turns a negative zero positive, so that equal states have equal bits.
                spectrum[mode] = value.re / (nx * ny) as f64 + 0.0;
                spectrum[grid.modes() + mode] = value.im / (nx * ny) as f64 + 0.0;
            }
        }
    }
    state
}

/// A state's fields, at `finer` times the grid's points on each axis.
pub fn synthesise(grid: Grid, state: &[f64], finer: usize) -> Vec<f64> {
    let (nx, ny) = (
        if grid.dims() > 0 { finer * grid.points() } else { 1 },
        if grid.dims() > 1 { finer * grid.rows() } else { 1 },
    );
    let (along_x, along_y) = (AnyLength::of_grid(nx), AnyLength::of_grid(ny));
    let backwards = |len: usize| (0..len as i32).map(|point| -point);
    let mut values = Vec::with_capacity(state.len() / grid.state_len(1) * nx * ny);
    for spectrum in state.chunks(grid.state_len(1)) {
        let columns: Vec<_> = (0..grid.columns())
            .map(|column| {
                let mut padded = vec![ZERO; ny];
                for mode in (column..grid.modes()).step_by(grid.columns()) {
                    let row = grid.wavenumbers(mode).1.rem_euclid(ny as i32) as usize;
                    padded[row] = coefficient(grid, spectrum, 0, mode) * if column == 0 { 1.0 } else { 2.0 };
                }
                along_y.transform(padded.into_iter(), backwards(ny))
            })
            .collect();
        for y in 0..ny {
            values
                .extend(along_x.transform(columns.iter().map(|column| column[y]), backwards(nx)).iter().map(|z| z.re));
        }
    }
    values
}

/// One field's spectrum with each mode multiplied by `symbol(kx, ky)`, in whole waves across the domain.
pub fn filtered(grid: Grid, spectrum: &[f64], symbol: impl Fn(f64, f64) -> Z) -> Vec<f64> {
    let mut result = vec![0.0; spectrum.len()];
    for mode in 0..grid.modes() {
        let (i, j) = grid.wavenumbers(mode);
        let value = coefficient(grid, spectrum, 0, mode) * symbol(i.into(), j.into());
        (result[mode], result[grid.modes() + mode]) = (value.re, value.im);
    }
    result
}
