//! What an application needs of an engine in amplitudes, besides its kernels.

use super::program::Op;
use super::system::System;
use crate::number::Complex;
use crate::time::Stepper;

pub trait Retune {
    /// Takes up the tables of a system that differs from the last only in its constants. `values` has room for one mode's.
    fn retune(&mut self, system: &dyn System, values: &mut [Complex<f64>]);

    /// The program of products, for a change of its constants.
    fn program(&mut self) -> &mut [Op];

    /// The rates of a mode's amplitudes.
    fn rates(&self, mode: usize) -> &[Complex<f64>];

    /// Whether this stepper's fine slices go in the frame of the waves.
    fn is_in_frame(&self, _stepper: Stepper) -> bool {
        false
    }
}
