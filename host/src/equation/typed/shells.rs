//! The shells of wavenumbers that a spectrum is summed over.

use parawave_core::{Grid, Physics};

use crate::error::{Result, ensure};
use crate::fields::{Group, spectrum, sums};

const MOST_SHELLS: f64 = 4_194_304.0;

/// Shells that are centred on the multiples of the smallest wavenumber, from zero up.
#[derive(Default)]
pub struct Shells {
    pub wavenumbers: Vec<f64>,
    /// Each stored mode's shell, and the count of waves that it stands for.
    modes: Vec<(u32, f32)>,
}

impl Shells {
    pub fn new(physics: &Physics) -> Result<Self> {
        let grid = physics.grid;
        ensure!(grid.dims() > 0, "--track: an ODE has no spectrum");
        let longest = spectrum::sides(physics).into_iter().take(grid.dims()).fold(0.0, f64::max);
        let width = std::f64::consts::TAU / longest;
        let shell = |mode: usize| {
            let wave = physics.stored(mode);
            ((wave.kx * wave.kx + wave.ky * wave.ky + wave.kz * wave.kz).sqrt() / width).round()
        };
        let last = Group::of(grid).most((0..grid.modes()).map(shell).fold(0.0, f64::max));
        ensure!(
            last < MOST_SHELLS,
            "--track: the domain's sides are so unequal that a spectrum would have {last:e} shells"
        );
        Ok(Self {
            wavenumbers: (0..=last as u32).map(|shell| f64::from(shell) * width).collect(),
            modes: (0..grid.modes()).map(|mode| (shell(mode) as u32, spectrum::copies(grid, mode) as f32)).collect(),
        })
    }

    /// Adds a multiple of one real field's mean square to the `sums`, shell by shell.
    pub fn add(&self, grid: Grid, factor: f64, field: &[f64], sums: &mut [f64]) {
        let (re, im) = field.split_at(self.modes.len());
        let terms = (re.iter().zip(im).zip(&self.modes))
            .map(|((re, im), &(shell, copies))| (shell as usize, factor * f64::from(copies) * (re * re + im * im)));
        if sums::is_large(grid) {
            let shells = sums::in_bins(Group::of(grid), sums.len(), terms);
            sums.iter_mut().zip(shells).for_each(|(sum, own)| *sum += own);
        } else {
            terms.for_each(|(shell, term)| sums[shell] += term);
        }
    }
}
