//! A quadratic `N`, taken apart into the interactions of pairs of waves.

use parawave_core::Grid;
use parawave_core::model::{Mode, Turn};

use crate::case::Case;
use crate::equation::{Equation, Z};
use crate::spectrum::ZERO;

pub type Wavenumbers = (i32, i32);

/// An eigenvector of `L`: `W(t)` multiplies it by `exp(-i ω t / ε)`.
pub struct Wave {
    pub k: Wavenumbers,
    pub omega: f64,
    /// 0 for a slow wave, and otherwise the sign of its branch.
    pub branch: i8,
    #[cfg(test)]
    vector: Vec<Z>,
    /// Its part in each factor of `N`, and its share of each product.
    lifted: Vec<Z>,
    shares: Vec<Z>,
}

/// `N` of the first two waves, projected on the third.
pub struct Triad<'a> {
    pub waves: [&'a Wave; 3],
    pub mismatch: f64,
    pub coefficient: Z,
}

pub struct Triads {
    grid: Grid,
    modes: Vec<Vec<Wave>>,
    /// The products as quadratic forms: product, first factor, second factor, weight.
    terms: Vec<(usize, usize, usize, f64)>,
    products: usize,
}

pub fn dot(a: &[Z], b: &[Z]) -> Z {
    a.iter().zip(b).fold(ZERO, |sum, (&a, &b)| sum + a.conj() * b)
}

fn unit(len: usize, index: usize) -> Vec<Z> {
    (0..len).map(|place| Z::new(f64::from(place == index), 0.0)).collect()
}

/// The largest wavenumber in x and in y.
fn reach(grid: Grid) -> Wavenumbers {
    (grid.columns() as i32 - 1, grid.rows().div_ceil(2) as i32 - 1)
}

fn index(grid: Grid, (i, j): Wavenumbers) -> Option<usize> {
    let (x, y) = reach(grid);
    (i.abs() <= x && j.abs() <= y).then(|| ((j + y) * (2 * x + 1) + i + x) as usize)
}

fn all_wavenumbers(grid: Grid) -> impl Iterator<Item = Wavenumbers> {
    let (x, y) = reach(grid);
    (-y..=y).flat_map(move |j| (-x..=x).map(move |i| (i, j)))
}

/// A mode's frequencies, branches and eigenvectors. `waves` is linear in the turns, which lays its projectors bare.
fn eigenvectors(equation: &Equation, mode: &Mode) -> Vec<(f64, i8, Vec<Z>)> {
    let (fields, frequencies) = (equation.fields.len(), (equation.frequencies)(mode));
    let mut found: Vec<(f64, i8, Vec<Z>)> = Vec::new();
    let mut add = |omega: f64, branch: i8, mut candidates: Vec<Vec<Z>>| {
        loop {
            for (candidate, (.., known)) in
                candidates.iter_mut().flat_map(|candidate| found.last().map(|last| (candidate, last)))
            {
                let overlap = dot(known, candidate);
                candidate.iter_mut().zip(known).for_each(|(value, &known)| *value = *value - overlap * known);
            }
            let size = |vector: &[Z]| dot(vector, vector).re.sqrt();
            let Some(longest) =
                candidates.iter().max_by(|a, b| size(a).total_cmp(&size(b))).filter(|longest| size(longest) > 1e-4)
            else {
                break;
            };
            found.push((omega, branch, longest.iter().map(|&value| value * size(longest).recip()).collect()));
        }
    };
    let mut slow: Vec<_> = (0..fields).map(|field| unit(fields, field)).collect();
    for (wave, &omega) in frequencies.iter().enumerate() {
        let part = |cos_minus_one: f64, sin: f64, field: usize| {
            let turn = |other| if other == wave { Turn { cos_minus_one, sin } } else { Turn::through(0.0) };
            (equation.waves)(mode, &(0..frequencies.len()).map(turn).collect::<Vec<_>>(), &unit(fields, field))
        };
        for sign in [1.0, -1.0] {
            let projected = |field| {
                part(1.0, 0.0, field)
                    .into_iter()
                    .zip(part(0.0, sign, field))
                    .map(|(c, s)| (c + s.times_i()) * 0.5)
                    .collect()
            };
            add(
                sign * omega,
                if omega == 0.0 { 0 } else { (sign * omega).signum() as i8 },
                (0..fields).map(projected).collect(),
            );
        }
        for (field, vector) in slow.iter_mut().enumerate() {
            vector.iter_mut().zip(part(1.0, 0.0, field)).for_each(|(value, fast)| *value = *value - fast);
        }
    }
    add(0.0, 0, slow);
    found
}

impl Triads {
    /// The coefficients are those of `N` itself, whatever the case's amplitude.
    pub fn new(case: &Case) -> Self {
        let (equation, mut physics) = (&case.equation, case.physics);
        physics.amplitude = 1.0;
        let gain = (equation.gain)(&physics).unwrap_or(1.0);
        let at = |chosen: &[usize]| {
            (equation.products)(
                &(0..equation.factors)
                    .map(|factor| chosen.iter().filter(|&&one| one == factor).count() as f64)
                    .collect::<Vec<_>>(),
            )
        };
        let (products, mut terms) = (at(&[]).len(), Vec::new());
        for (a, b) in (0..equation.factors).flat_map(|a| (0..equation.factors).map(move |b| (a, b))) {
            let weight = |product: usize| {
                0.5 * gain * (at(&[a, b])[product] - at(&[a])[product] - at(&[b])[product] + at(&[])[product])
            };
            terms.extend((0..products).map(|product| (product, a, b, weight(product))).filter(|term| term.3 != 0.0));
        }
        let waves = |k| {
            let mode = physics.mode(k);
            let wave = |(omega, branch, vector): (f64, i8, Vec<Z>)| {
                let shares = (0..products)
                    .map(|product| dot(&vector, &(equation.project)(&mode, &unit(products, product))))
                    .collect();
                Wave {
                    k,
                    omega,
                    branch,
                    lifted: (equation.lift)(&mode, &vector),
                    shares,
                    #[cfg(test)]
                    vector,
                }
            };
            eigenvectors(equation, &mode).into_iter().map(wave).collect()
        };
        Self { grid: physics.grid, modes: all_wavenumbers(physics.grid).map(waves).collect(), terms, products }
    }

    pub fn modes(&self) -> &[Vec<Wave>] {
        &self.modes
    }

    /// Every triad whose first wave is one of `firsts`. The two orders of a pair are two triads.
    pub fn each<'a>(&'a self, firsts: &'a [Wave], mut visit: impl FnMut(Triad<'a>)) {
        let mut products = vec![ZERO; self.products];
        for (first, second) in
            firsts.iter().flat_map(|first| self.modes.iter().flatten().map(move |second| (first, second)))
        {
            let Some(target) = index(self.grid, (first.k.0 + second.k.0, first.k.1 + second.k.1)) else { continue };
            products.fill(ZERO);
            for &(product, a, b, weight) in &self.terms {
                products[product] = products[product] + first.lifted[a] * second.lifted[b] * weight;
            }
            for third in &self.modes[target] {
                let coefficient =
                    third.shares.iter().zip(&products).fold(ZERO, |sum, (&share, &product)| sum + share * product);
                visit(Triad {
                    waves: [first, second, third],
                    mismatch: first.omega + second.omega - third.omega,
                    coefficient,
                });
            }
        }
    }

    /// The sizes of the mismatches among the low modes and an even sample of the rest, the highest included.
    pub fn sampled_mismatches(case: &Case, visit: &mut dyn FnMut(f64)) {
        let grid = case.physics.grid;
        let (top, each_side) = (reach(grid).0, if grid.dims() == 2 { 4 } else { 64 });
        let stride = (top / each_side).max(1);
        let is_sampled = |k: i32| k.abs() <= each_side / 2 || (top - k.abs()) % stride == 0;
        let mut known = std::collections::HashMap::new();
        let mut omegas = |k: Wavenumbers| -> Vec<f64> {
            let compute =
                || eigenvectors(&case.equation, &case.physics.mode(k)).iter().map(|wave| wave.0).collect::<Vec<_>>();
            known.entry(k).or_insert_with(compute).clone()
        };
        let sample: Vec<_> =
            all_wavenumbers(grid).filter(|&(i, j)| is_sampled(i) && is_sampled(j)).map(|k| (k, omegas(k))).collect();
        for (place, (first, first_omegas)) in sample.iter().enumerate() {
            for (second, second_omegas) in &sample[place..] {
                let sum = (first.0 + second.0, first.1 + second.1);
                for third in index(grid, sum).map(|_| omegas(sum)).unwrap_or_default() {
                    first_omegas.iter().for_each(|a| second_omegas.iter().for_each(|b| visit((a + b - third).abs())));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use parawave_core::engine::Nodes;

    use super::*;
    use crate::random::Random;
    use crate::solver::{Blueprint, Scalar};
    use crate::{Models, Options, spectrum};

    /// The engine's `W(-t) N(W(t) u)`, averaged over some times, against the sum over triads.
    fn gap(model: &str, dims: usize, times: Nodes) -> f64 {
        let options = Options {
            model: Some(model.into()),
            dims: Some(dims),
            grid: (dims > 0).then_some(16),
            length: Some(5.0),
            ..Options::default()
        };
        let mut case = Case::new(&Models::standard(), &options, &mut |_| ()).unwrap();
        case.physics.amplitude = 1.0;
        let (grid, fields, mut random) = (case.physics.grid, case.scales.len(), Random::new(3));
        let values: Vec<_> = (0..fields * grid.points() * grid.rows()).map(|_| random.signed()).collect();
        let state = spectrum::analyse(grid, &values, grid.points(), grid.rows());
        let at = |state: &[f64], (i, j): Wavenumbers| -> Vec<_> {
            let sign = if i < 0 { -1 } else { 1 };
            let mode = (sign * j).rem_euclid(grid.rows() as i32) as usize * grid.columns() + i.unsigned_abs() as usize;
            let stored = (0..fields).map(|field| spectrum::coefficient(grid, state, field, mode));
            stored.map(|value| if i < 0 { value.conj() } else { value }).collect()
        };

        let blueprint = Blueprint { nodes: times.count, simd: crate::Simd::Off, ..Blueprint::new(case.physics) };
        let mut kernels = f64::engine(&case.equation.engines, &blueprint).unwrap();
        let mut average = vec![0.0; state.len()];
        for node in 0..times.count {
            let mut rate = state.clone();
            kernels.nodes(&times, node, &mut rate).unwrap();
            kernels.accumulate(1.0 / f64::from(times.count), &mut rate, &mut average, &state);
        }

        let triads = Triads::new(&case);
        let mut rebuilt = vec![vec![ZERO; fields]; triads.modes.len()];
        for firsts in triads.modes() {
            triads.each(firsts, |Triad { waves: [a, b, c], mismatch, coefficient }| {
                let phases =
                    (0..times.count).map(|node| Z::cis(-mismatch * (times.start + f64::from(node) * times.spacing)));
                let phase = phases.fold(ZERO, |sum, phase| sum + phase) * f64::from(times.count).recip();
                let amplitude =
                    coefficient * phase * dot(&a.vector, &at(&state, a.k)) * dot(&b.vector, &at(&state, b.k));
                rebuilt[index(grid, c.k).unwrap()]
                    .iter_mut()
                    .zip(&c.vector)
                    .for_each(|(sum, &part)| *sum = *sum + amplitude * part);
            });
        }
        let pairs: Vec<_> =
            all_wavenumbers(grid).zip(rebuilt).flat_map(|(k, sum)| at(&average, k).into_iter().zip(sum)).collect();
        (pairs.iter().map(|&(a, b)| (a - b).norm_sqr()).sum::<f64>()
            / pairs.iter().map(|pair| pair.0.norm_sqr()).sum::<f64>())
        .sqrt()
    }

    #[test]
    fn triads_rebuild_the_nonlinear_term_and_its_average() {
        for (model, dims) in
            [("shallow-water", 1), ("shallow-water", 2), ("kdv", 1), ("klein-gordon", 1), ("spring", 0)]
        {
            for times in [Nodes::new(0.0, 0.0, 1, 1.0), Nodes::new(-0.02, 0.013, 5, 0.1)] {
                let gap = gap(model, dims, times);
                assert!(gap < 1e-12, "{model} in {dims}-D: {gap}");
            }
        }
    }
}
