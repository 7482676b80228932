//! Random fields: the amplitudes that a shape gives the modes, and their draws.

use parawave_core::Physics;
use parawave_core::modal::draws::{self, Stream};

use super::algebra::Refused;
use super::numbers::modulus;
use super::symbol::Symbol;
use crate::fields::{Group, Z, ZERO, spectrum, sums};

/// An amplitude below this share of the largest is none.
const NEGLIGIBLE: f64 = 1e-16;

/// The stored modes that a random field is in, with their amplitudes. Its expected mean square is 1.
pub struct Amplitudes {
    physics: Physics,
    modes: Vec<(usize, f64)>,
    /// Whether the shape is larger somewhere beyond the grid than anywhere on it.
    pub is_cut_off: bool,
}

impl Amplitudes {
    pub fn new(physics: Physics, shape: &Symbol) -> Refused<Self> {
        let grid = physics.grid;
        // A real field has the same amplitude in opposite waves.
        let amplitude = |waves: [i32; 3]| {
            let mode = physics.mode_with(waves);
            let [own, opposite] =
                [1.0, -1.0].map(|sign| modulus(shape.at([mode.kx, mode.ky, mode.kz].map(|k| sign * k))));
            libm::hypot(own, opposite)
        };
        let is_nyquist = |waves: [i32; 3]| (0..3).any(|axis| 2 * waves[axis] == -(grid.sizes()[axis] as i32));
        let of_mode = |mode: usize| {
            if mode < spectrum::first_wave(grid) || is_nyquist(grid.waves(mode)) {
                0.0
            } else {
                amplitude(grid.waves(mode))
            }
        };
        let all: Vec<_> = (0..grid.modes()).map(of_mode).collect();
        let most = Group::of(grid).largest(&all);
        if !Group::of(grid).is_finite(&all) || !most.is_normal() {
            return Err(
                "this shape must be finite in every mode of the grid, and above zero in some mode besides the mean"
                    .into(),
            );
        }
        let mut modes: Vec<_> =
            all.into_iter().map(|own| own / most).enumerate().filter(|own| own.1 > NEGLIGIBLE).collect();
        let size =
            sums::of_modes(grid, modes.iter().map(|&(mode, own)| (mode, spectrum::copies(grid, mode) * own * own)))
                .sqrt();
        modes.iter_mut().for_each(|own| own.1 /= size);

        let beyond = |axis: usize| {
            let edge = grid.sizes()[axis].div_ceil(2) as i32;
            (edge..edge + 2).map(move |waves| [0, 1, 2].map(|other| if other == axis { waves } else { 0 }))
        };
        let is_cut_off = (0..grid.dims()).flat_map(beyond).any(|waves| amplitude(waves) > 1.001 * most);
        Ok(Self { physics, modes, is_cut_off })
    }

    pub fn of_mode(&self, mode: usize) -> f64 {
        self.modes.binary_search_by_key(&mode, |own| own.0).map_or(0.0, |place| self.modes[place].1)
    }

    fn spectrum(&self, draw: impl Fn([i32; 3]) -> Z) -> Vec<f64> {
        let grid = self.physics.grid;
        let mut spectrum = vec![0.0; grid.state_len(1)];
        for &(mode, amplitude) in &self.modes {
            Z { re: spectrum[mode], im: spectrum[grid.modes() + mode] } = draw(grid.waves(mode)) * amplitude;
        }
        spectrum
    }

    /// The spectrum of a steady field, whose mean square is exactly 1.
    pub fn steady(&self, stream: Stream) -> Vec<f64> {
        let mut spectrum = self.spectrum(|waves| stream.draw(waves, draws::STEADY));
        let size = spectrum::mean_square(self.physics.grid, &spectrum).sqrt();
        spectrum.iter_mut().for_each(|value| *value /= size);
        spectrum
    }

    /// The spectrum of a noise at a time, as an engine draws it.
    pub fn at(&self, stream: Stream, tau: f64, time: f64) -> Vec<f64> {
        let (first, weights) = (draws::first_knot(time, tau), draws::weights(time, tau));
        let term = |waves, (index, &weight): (i64, &f64)| stream.draw(waves, first.wrapping_add(index)) * weight;
        self.spectrum(|waves| (0..).zip(&weights).fold(ZERO, |sum, knot| sum + term(waves, knot)))
    }
}
