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

/// The relative L2 size of the top third of the wavenumbers, on either axis.
pub fn top_third(grid: Grid, state: &[f64]) -> f64 {
    let (mut top, mut all, columns) = (0.0, 0.0, grid.columns());
    for (row, values) in state.chunks_exact(columns).enumerate() {
        let is_high = 3 * grid.wavenumbers(row * columns).1.unsigned_abs() as usize > grid.rows();
        let (low, high) = values.split_at(if is_high { 0 } else { grid.points() / 3 + 1 });
        let squares = |values: &[f64]| 2.0 * values.iter().map(|value| value * value).sum::<f64>();
        let (once, high) = (values[0] * values[0], squares(high));
        (top, all) = (top + high - if is_high { once } else { 0.0 }, all + high + squares(low) - once);
    }
    if all > 0.0 { (top / all).sqrt() } else { 0.0 }
}

/// The spectrum of fields sampled on `grid` itself.
pub fn analyse(grid: Grid, values: &[f64]) -> Vec<f64> {
    resample(grid, values, [grid.points(), grid.rows()], Edition::Current)
}

/// The spectrum on `grid` of fields sampled at `nx` by `ny` points. Modes that either grid lacks are zero.
pub fn resample(grid: Grid, values: &[f64], [nx, ny]: [usize; 2], edition: Edition) -> Vec<f64> {
    let (along_x, along_y) = (AnyLength::new(nx, edition), AnyLength::new(ny, edition));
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
    let (along_x, along_y) = (AnyLength::new(nx, Edition::Current), AnyLength::new(ny, Edition::Current));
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
