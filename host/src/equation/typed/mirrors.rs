//! Reflections in y and z under which an equation's values for each mode only change their signs.
//!
//! Each one halves the modes that must be worked out. Without symbols and fixed fields the values follow from the wavenumbers by
//! algebra alone, so signs that hold to the bit on a sample of modes hold for the equation.

use parawave_core::Grid;

use super::algebra::Refused;
use crate::fields::random::Random;
use crate::fields::{Z, collect, in_pieces};

/// The modes that are tried.
const SAMPLES: usize = 16;

/// Writes a stored mode's complex values, which are as many for each mode.
pub type Values<'a, Mode = usize> = &'a (dyn Fn(Mode, &mut Vec<Z>) -> Refused<()> + Sync);

/// What each real and imaginary part is multiplied by in a reflection. It is zero for a part that the sample never shows.
type Signs = Vec<f64>;

pub struct Mirrors {
    pub grid: Grid,
    /// For y and z, where the reflection holds.
    signs: [Option<Signs>; 2],
}

fn signs(grid: Grid, axis: usize, of_waves: Values<[i32; 3]>) -> Option<Signs> {
    let (mut random, mut signs) = (Random::new(1), Signs::new());
    let parts = |waves: [i32; 3]| {
        let mut values = Vec::new();
        of_waves(waves, &mut values).ok()?;
        Some(values.into_iter().flat_map(|value| [value.re, value.im]).collect::<Vec<_>>())
    };
    for _ in 0..SAMPLES {
        let mut waves = grid.sizes().map(|points| (random.signed().abs() * ((points - 1) / 2) as f64).ceil() as i32);
        let own = parts(waves)?;
        waves[axis] = -waves[axis];
        signs.resize(own.len(), 0.0);
        for ((sign, own), image) in signs.iter_mut().zip(own).zip(parts(waves)?) {
            if *sign == 0.0 && own != 0.0 {
                *sign = (image / own).signum();
            }
            if image != *sign * own {
                return None;
            }
        }
    }
    Some(signs)
}

impl Mirrors {
    pub fn none(grid: Grid) -> Self {
        Self { grid, signs: [None, None] }
    }

    pub fn find(grid: Grid, of_waves: Values<[i32; 3]>) -> Self {
        Self { grid, signs: [1, 2].map(|axis| (axis < grid.dims()).then(|| signs(grid, axis, of_waves)).flatten()) }
    }

    /// The columns, rows and layers of the modes that must be worked out. They are the first of each.
    fn kept(&self) -> [usize; 3] {
        let along = |len: usize, signs: &Option<Signs>| if signs.is_some() { len.div_ceil(2) } else { len };
        [self.grid.columns(), along(self.grid.rows(), &self.signs[0]), along(self.grid.layers(), &self.signs[1])]
    }

    pub fn count(&self) -> usize {
        self.kept().iter().product()
    }

    /// The stored mode of one of them.
    pub fn stored(&self, index: usize) -> usize {
        let [columns, rows, _] = self.kept();
        index / (columns * rows) * columns * self.grid.rows() + index % (columns * rows)
    }

    /// A part's signs in y and z. They are zero if the sample did not show it.
    pub fn of_part(&self, part: usize) -> [f64; 2] {
        self.signs.each_ref().map(|signs| signs.as_ref().map_or(1.0, |signs| signs[part]))
    }

    /// A table for every mode, from one for those that were worked out.
    pub fn unfolded(&self, table: Vec<f64>, signs: [f64; 2]) -> Vec<f64> {
        let (grid, [columns, rows, layers]) = (self.grid, self.kept());
        if table.len() == grid.modes() {
            return table;
        }
        // A Nyquist mode holds nothing, so any value serves there.
        let image = |index: usize, len: usize, kept: usize, sign: f64| {
            if index < kept { (index, 1.0) } else { ((len - index).min(kept - 1), sign) }
        };
        let mut whole = collect(std::iter::repeat_n(0.0, grid.modes()));
        in_pieces(&mut whole, columns * grid.rows(), |layer, values| {
            let (layer, of_layer) = image(layer, grid.layers(), layers, signs[1]);
            for (row, values) in values.chunks_mut(columns).enumerate() {
                let (row, of_row) = image(row, grid.rows(), rows, signs[0]);
                let own = &table[(layer * rows + row) * columns..];
                values.iter_mut().zip(own).for_each(|(slot, own)| *slot = of_layer * of_row * own);
            }
        });
        whole
    }
}
