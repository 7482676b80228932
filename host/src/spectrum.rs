//! Between values on a grid and the core's spectra. Like the core, it takes its sines from `libm`.

use std::f64::consts::TAU;

use parawave_core::Grid;
use parawave_core::transform::Fourier;

use crate::equation::Z;
use crate::solver::Heap;

pub const ZERO: Z = Z { re: 0.0, im: 0.0 };

/// A transform along one axis of any length.
enum Axis {
    Fast(usize, Fourier<f64, Heap>),
    /// The roots of unity, for a plain sum.
    Slow(Vec<Z>),
}

impl Axis {
    fn new(len: usize) -> Self {
        Fourier::new(len, &mut Heap).map_or_else(
            |_| Self::Slow((0..len).map(|j| Z::cis(-TAU * j as f64 / len as f64)).collect()),
            |fourier| Self::Fast(len, fourier),
        )
    }

    /// `Σ_j values_j exp(-2πi jk / len)` at each of the wavenumbers.
    fn transform(&self, values: impl Iterator<Item = Z>, wavenumbers: impl Iterator<Item = i32>) -> Vec<Z> {
        match self {
            Self::Fast(len, fourier) => {
                let mut buffer = vec![ZERO; *len];
                values.enumerate().for_each(|(point, value)| buffer[fourier.position(point)] = value);
                fourier.down(&mut buffer);
                wavenumbers.map(|k| buffer[k.rem_euclid(*len as i32) as usize]).collect()
            }
            Self::Slow(roots) => {
                let values: Vec<_> = values.collect();
                let sum = |k: usize| (0..roots.len()).fold(ZERO, |sum, j| sum + values[j] * roots[j * k % roots.len()]);
                wavenumbers.map(|k| sum(k.rem_euclid(roots.len() as i32) as usize)).collect()
            }
        }
    }
}

/// Mode `mode` of a field, in a state or in one field's part of it.
pub fn coefficient(grid: Grid, state: &[f64], field: usize, mode: usize) -> Z {
    Z::new(state[2 * field * grid.modes() + mode], state[(2 * field + 1) * grid.modes() + mode])
}

/// A mode's share of the mean square, its mirror image included.
pub fn power(grid: Grid, state: &[f64], field: usize, mode: usize) -> f64 {
    coefficient(grid, state, field, mode).norm_sqr() * if grid.wavenumbers(mode).0 == 0 { 1.0 } else { 2.0 }
}

/// The spectrum on `grid` of fields sampled at `nx` by `ny` points. Modes that either grid lacks are zero.
pub fn analyse(grid: Grid, values: &[f64], nx: usize, ny: usize) -> Vec<f64> {
    let (along_x, along_y) = (Axis::new(nx), Axis::new(ny));
    let columns = grid.columns().min(nx.div_ceil(2));
    let reach = grid.columns().min(grid.rows()).min(ny.div_ceil(2)) as i32 - 1;
    let mut state = vec![0.0; grid.state_len(values.len() / (nx * ny))];
    for (field, spectrum) in values.chunks(nx * ny).zip(state.chunks_mut(grid.state_len(1))) {
        let rows: Vec<_> = (field.chunks(nx))
            .map(|row| along_x.transform(row.iter().map(|&value| Z::new(value, 0.0)), 0..columns as i32))
            .collect();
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

/// A state's fields at `points` on each axis, which is at least the grid's.
pub fn synthesise(grid: Grid, state: &[f64], points: usize) -> Vec<f64> {
    let (nx, ny) = (if grid.dims() > 0 { points } else { 1 }, if grid.dims() > 1 { points } else { 1 });
    let (along_x, along_y) = (Axis::new(nx), Axis::new(ny));
    let backwards = |len: usize| (0..len as i32).map(|point| -point);
    let mut values = Vec::new();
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
