//! How far a state is from meeting the constraints, and the nearest one that does.

use parawave_core::modal::Part;

use super::Typed;
use super::matrix::Matrix;
use super::text::MOST_FIELDS;
use crate::error::Result;
use crate::fields::{Group, Z, ZERO, spectrum, sums};

/// A state that breaks a constraint by this share of its size meets it to rounding.
const ROUNDING: f64 = 1e-11;

/// A mode in which no name keeps a constraint. The fields are `of_fields u + offset` away from meeting it.
pub struct Unkept {
    pub mode: usize,
    pub of_fields: Matrix,
    pub offset: Matrix,
}

impl Unkept {
    fn excess(&self, fields: &[Z]) -> Matrix {
        self.of_fields.times(&Matrix::rectangle(fields.len(), 1, |field, _| fields[field])).plus(1.0, &self.offset)
    }
}

impl Typed {
    /// The relative size of some changes to a state, given as a squared size for each of some modes.
    fn share_of(&self, state: &[f64], changes: impl Iterator<Item = (usize, f64)>) -> f64 {
        let grid = self.setting.physics.grid;
        let change = sums::of_modes(grid, changes.map(|(mode, square)| (mode, spectrum::copies(grid, mode) * square)));
        let size: f64 = state.chunks(grid.state_len(1)).map(|field| spectrum::mean_square(grid, field)).sum();
        if change > 0.0 { (change / size.max(change)).sqrt() } else { 0.0 }
    }

    /// Projects a state on those that meet the constraints, and returns the relative size of what that took away.
    /// A state that meets them to rounding is left as it is.
    pub fn constrain(&self, state: &mut [f64]) -> Result<f64> {
        if self.text.constraints == 0 {
            return Ok(0.0);
        }
        let (tables, grid) = (self.tables(self.setting.epsilon)?, self.setting.physics.grid);
        let n = tables.shape.fields;
        let projected = |state: &[f64], mode: usize| {
            let [mut given, mut amplitudes, mut kept] = [[ZERO; 2 * MOST_FIELDS]; 3];
            (0..n).for_each(|field| given[field] = spectrum::coefficient(grid, state, field, mode));
            tables.change_basis(Part::Inverse, mode, &given[..n], &mut amplitudes[..n]);
            tables.change_basis(Part::Basis, mode, &amplitudes[..n], &mut kept[..n]);
            if let Ok(place) = self.unkept.binary_search_by_key(&mode, |unkept| unkept.mode) {
                let excess = self.unkept[place].excess(&kept[..n]);
                kept.iter_mut().zip(excess.entries).for_each(|(kept, excess)| *kept = *kept - excess);
            }
            [given, kept]
        };
        let change = |mode: usize| {
            let [given, kept] = projected(state, mode);
            (mode, (0..n).map(|field| (given[field] - kept[field]).norm_sqr()).sum())
        };
        let removed = self.share_of(state, (0..grid.modes()).map(change));
        if removed <= ROUNDING {
            return Ok(0.0);
        }
        for mode in 0..grid.modes() {
            let [_, kept] = projected(state, mode);
            for (field, value) in state.chunks_mut(grid.state_len(1)).zip(kept) {
                (field[mode], field[grid.modes() + mode]) = (value.re, value.im);
            }
        }
        Ok(removed)
    }

    /// The share of a state by which the equations have driven it off a constraint that no name keeps.
    pub fn breach(&self, state: &[f64]) -> f64 {
        let grid = self.setting.physics.grid;
        let of_mode = |unkept: &Unkept| {
            let fields: Vec<_> =
                (0..unkept.offset.size).map(|field| spectrum::coefficient(grid, state, field, unkept.mode)).collect();
            (unkept.mode, unkept.excess(&fields).entries.iter().map(|excess| excess.norm_sqr()).sum())
        };
        if Group::of(grid).all(self.unkept.is_empty()) {
            0.0
        } else {
            self.share_of(state, self.unkept.iter().map(of_mode))
        }
    }
}
