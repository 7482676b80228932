//! How strongly each triad of a state drives the wave that it ends in.

use std::cell::OnceCell;

use parawave_core::coarse::{Interactions, Wave};
use parawave_core::modal::{Part, System};
use parawave_core::model::Mode;
use parawave_core::number::Complex;

use super::Situation;
use crate::equation::LowModes;
use crate::error::Result;
use crate::fields::{Heap, spectrum, sums};

/// A triad's mismatch in radians, and the relative change that it makes, both in a unit of time.
#[derive(Clone, Copy)]
pub struct Term {
    pub frequency: f64,
    pub rate: f64,
}

/// One of a mode's eigenvectors in a state.
#[derive(Clone, Copy)]
struct Branch {
    /// The largest amplitude among those of its frequency, since resonant triads pass energy between them.
    amplitude: f64,
    /// The L2 norm of a unit amplitude, its mirror image included.
    norm: f64,
}

fn branches(state: &[f64], system: &dyn System, mode: usize) -> Vec<Branch> {
    let (shape, grid, zero) = (system.shape(), system.physics().grid, Complex::new(0.0, 0.0));
    let mut values = vec![zero; shape.values()];
    system.mode(mode, &mut values);
    let [rates, basis, inverse] = [Part::Rates, Part::Basis, Part::Inverse].map(|part| &values[shape.place(part)]);
    let amplitude = |row: &[Complex<f64>]| {
        let terms =
            row.iter().enumerate().map(|(field, &entry)| entry * spectrum::coefficient(grid, state, field, mode));
        terms.fold(zero, |sum, term| sum + term).norm_sqr().sqrt()
    };
    let amplitudes: Vec<_> = inverse.chunks(shape.fields).map(amplitude).collect();
    let copies = if grid.wavenumbers(mode).0 == 0 { 1.0 } else { 2.0 };
    let branch = |(index, own): (usize, &Complex<f64>)| {
        let is_alike = |other: &Complex<f64>| (other.im.abs() - own.im.abs()).abs() <= 1e-9 * own.im.abs();
        let alike = rates.iter().zip(&amplitudes).filter(|(other, _)| is_alike(other));
        let square: f64 = basis.iter().skip(index).step_by(shape.fields).map(|entry| entry.norm_sqr()).sum();
        Branch { amplitude: alike.map(|(_, &size)| size).fold(0.0, f64::max), norm: (copies * square).sqrt() }
    };
    rates.iter().enumerate().map(branch).collect()
}

/// For each amplitude of each mode that `is_target`, the triads within a cut-off whose mismatch at ε = 1 `is_wanted`, and whose rate is above the `least`.
pub fn terms(
    at: Situation,
    cutoff: u32,
    is_target: impl Fn(Mode) -> bool,
    is_wanted: impl Fn(f64) -> bool,
    least: f64,
) -> Result<Vec<Vec<Term>>> {
    let whole = at.case.equation.system(at.epsilon)?;
    let low = LowModes::new(&whole, cutoff)?.map(|low| (low.gather(at.state), low));
    let (state, system) = low.as_ref().map_or::<(_, &dyn System), _>((at.state, &*whole), |low| (&low.0, &low.1));
    let (physics, grid) = (system.physics(), system.physics().grid);
    let modes: Vec<_> = (0..grid.modes()).map(|_| OnceCell::new()).collect();
    let of_wave = |wave: Wave| {
        let mode = spectrum::stored(grid, wave.waves()).0;
        modes[mode].get_or_init(|| branches(state, system, mode))[wave.branch]
    };
    let own = at.case.grid();
    let energy = sums::total(own, (0..own.modes()).map(|mode| spectrum::energy(own, at.state, mode)));
    let scale = super::trials::spread(at.case) * system.gain().abs() / energy.sqrt();

    let interactions = Interactions::new(system, cutoff, &mut Heap)?;
    let mut all = Vec::new();
    for k in (0..grid.modes()).filter(|&mode| is_target(physics.stored(mode))).map(|mode| grid.waves(mode)) {
        let mut terms = vec![Vec::new(); system.shape().fields];
        interactions.each_in_box(k, u32::MAX, &is_wanted, |triad| {
            if !is_wanted(triad.mismatch) {
                return;
            }
            let [one, other, made] = triad.waves;
            let orders = if one.index == other.index { 1.0 } else { 2.0 };
            let product = orders * of_wave(one).amplitude * of_wave(other).amplitude;
            let rate = scale * triad.coefficient.norm_sqr().sqrt() * product * of_wave(made).norm;
            if rate > least {
                terms[made.branch].push(Term { frequency: (triad.mismatch / at.epsilon).abs(), rate });
            }
        });
        all.extend(terms);
    }
    Ok(all)
}
