//! Λ: the stiffness that is left after averaging.

use std::collections::{HashMap, HashSet};

use parawave_core::coarse::Kernel;
use parawave_core::window::Constants;

use crate::case::Case;
use crate::error::Result;
use crate::fields::{Group, Z, ZERO, spectrum};

const PANELS: usize = 128;

/// Sizes of mismatches `|Ω|`: the largest in each bin, at 64 bins a doubling from 2⁻⁶⁴ up.
#[derive(Default)]
pub struct Mismatches(Vec<f64>);

impl Mismatches {
    pub fn add(&mut self, mismatch: f64) {
        let bin = ((mismatch.to_bits() >> 46) as usize).saturating_sub((1023 - 64) << 6);
        self.0.resize(self.0.len().max(bin + 1), 0.0);
        self.0[bin] = self.0[bin].max(mismatch);
    }

    pub fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|&mismatch| self.add(mismatch));
    }
}

/// `count` values from `first`, `per_doubling` of them to each factor of two.
pub fn geometric(first: f64, per_doubling: u32, count: u32) -> Vec<f64> {
    (0..count).map(|step| first * libm::exp2(f64::from(step) / f64::from(per_doubling))).collect()
}

/// Adds the mismatches among the low modes and an even sample of the rest, the highest included.
fn sample(case: &Case, mismatches: &mut Mismatches) -> Result<()> {
    let (grid, system) = (case.grid(), case.equation.system(case.timeline.epsilon(0))?);
    let (tops, each_side) = (grid.sizes().map(|points| points.div_ceil(2) as i32 - 1), [64, 64, 4, 2][grid.dims()]);
    let sampled = |top: i32| {
        (-top..=top).filter(move |k| k.abs() <= each_side / 2 || (top - k.abs()) % (top / each_side).max(1) == 0)
    };
    let rows = sampled(tops[2]).flat_map(|l| sampled(tops[1]).map(move |j| (j, l)));
    let waves: Vec<_> = rows.flat_map(|(j, l)| sampled(tops[0]).map(move |i| [i, j, l])).collect();
    let pairs =
        || waves.iter().enumerate().flat_map(|(place, first)| waves[place..].iter().map(move |second| (first, second)));
    let sum = |(first, second): (&[i32; 3], &[i32; 3])| [0, 1, 2].map(|axis| first[axis] + second[axis]);

    let is_on_grid = |k: &[i32; 3]| k.iter().zip(tops).all(|(k, top)| k.abs() <= top);
    let wanted: HashSet<_> = pairs().map(sum).filter(is_on_grid).chain(waves.iter().copied()).collect();
    let mut values = vec![ZERO; system.shape().values()];
    let omegas = |k: [i32; 3]| {
        let sign = if k[0] < 0 { -1 } else { 1 };
        system.mode(spectrum::held(grid, k.map(|waves| sign * waves))?, &mut values);
        Some((k, values[..case.scales.len()].iter().map(|rate| f64::from(sign) * rate.im).collect::<Vec<_>>()))
    };
    let own: Vec<_> = wanted.into_iter().filter_map(omegas).collect();
    let omegas: HashMap<_, _> = Group::of(grid).gather(own).into_iter().flatten().collect();
    for pair @ (first, second) in pairs() {
        for third in omegas.get(&sum(pair)).into_iter().flatten() {
            omegas[first]
                .iter()
                .for_each(|a| omegas[second].iter().for_each(|b| mismatches.add((a + b - third).abs())));
        }
    }
    Ok(())
}

pub struct Stiffness {
    mismatches: Vec<f64>,
    /// The kernel from its middle to its end, scaled to a unit integral.
    density: Vec<f64>,
}

impl Stiffness {
    /// On a grid of more than a thousand modes, the high ones are sampled.
    pub fn of(case: &Case) -> Result<Self> {
        let mut mismatches = Mismatches::default();
        sample(case, &mut mismatches)?;
        Ok(Self::new(&mismatches, case.method.kernel))
    }

    pub fn new(mismatches: &Mismatches, kernel: Kernel) -> Self {
        let mismatches = mismatches.0.iter().copied().filter(|&mismatch| mismatch > 0.0).collect();
        let mut density: Vec<_> =
            (0..=PANELS).map(|panel| kernel.density(0.5 + 0.5 * panel as f64 / PANELS as f64)).collect();
        let integral = density.windows(2).map(|pair| pair[0] + pair[1]).sum::<f64>() * 0.5 / PANELS as f64;
        density.iter_mut().for_each(|value| *value /= integral);
        Self { mismatches, density }
    }

    /// `|∫ ρ(s) exp(i x s) ds|`, exact for the kernel drawn with straight lines, however fast the phase turns.
    pub fn response(&self, x: f64) -> f64 {
        if x < 1e-3 {
            return 1.0;
        }
        let width = 0.5 / PANELS as f64;
        let (turn, mut phase, mut sum) = (Z::cis(x * width), Z::new(1.0, 0.0), 0.0);
        for pair in self.density.windows(2) {
            let next = phase * turn;
            sum += (pair[1] - pair[0]) / width * (next.re - phase.re);
            phase = next;
        }
        2.0 * (self.density[PANELS] * phase.im / x + sum / (x * x)).abs()
    }

    pub fn at(&self, window: f64, epsilon: f64) -> f64 {
        let left =
            |mismatch: &f64| (mismatch / epsilon) * (mismatch / epsilon) * self.response(mismatch / epsilon * window);
        self.mismatches.iter().map(left).fold(0.0, f64::max)
    }

    /// Λ at windows from a sixteenth of a slice to 64 slices.
    pub fn curve(&self, slice: f64, epsilon: f64) -> Vec<(f64, f64)> {
        geometric(slice / 16.0, 8, 81).into_iter().map(|window| (window, self.at(window, epsilon))).collect()
    }
}

/// The `full` rule: the window on a [`Stiffness::curve`] with the least `q`.
pub fn minimiser(curve: &[(f64, f64)], constants: &Constants, slice: f64, epsilon: f64) -> f64 {
    let factor = |&(window, stiffness): &(f64, f64)| constants.factor(slice, epsilon, window, stiffness);
    curve.iter().min_by(|a, b| factor(a).total_cmp(&factor(b))).map_or(slice, |point| point.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gaussian_kernel_responds_as_its_closed_form() {
        let stiffness = Stiffness::new(&Mismatches(vec![2.0]), Kernel::Gaussian);
        for x in [0.0, 0.01, 1.0, 10.0, 25.0] {
            assert!((stiffness.response(x) - f64::exp(-x * x / 200.0)).abs() < 1e-4, "at {x}");
        }
        assert!((stiffness.at(0.5, 0.1) / (400.0 * f64::exp(-0.5)) - 1.0).abs() < 1e-3);
    }
}
