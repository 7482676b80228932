//! Known fields that are held as spectra, and products of two of them.
//!
//! A derivative, an energy and a spectrum then need no transform, which is what makes tracking them cheap.

use std::sync::{Arc, OnceLock};

use parawave_core::Grid;

use super::known::Known;
use super::numbers::{I, ONE, real};
use crate::fields::{Z, ZERO, spectrum};

/// The spectrum of a real field, and its values once they have been needed.
pub struct Modes {
    pub spectrum: Vec<f64>,
    values: OnceLock<Vec<f64>>,
}

impl Modes {
    pub fn new(spectrum: Vec<f64>) -> Arc<Self> {
        Arc::new(Self { spectrum, values: OnceLock::new() })
    }

    fn values(&self, grid: Grid) -> &[f64] {
        self.values.get_or_init(|| spectrum::synthesise(grid, &self.spectrum, 1))
    }
}

/// A sum of terms, each a coefficient times none, one or two real fields.
#[derive(Clone, Default)]
pub struct Spectral(Vec<(Z, Vec<Arc<Modes>>)>);

impl Spectral {
    /// A longer sum is better held by its values.
    pub const MOST_TERMS: usize = 32;

    pub fn number(value: Z) -> Self {
        Self(vec![(value, Vec::new())])
    }

    /// The field with this real and this imaginary part. One that is missing is zero.
    pub fn of_parts(parts: [Option<Arc<Modes>>; 2]) -> Self {
        Self([ONE, I].into_iter().zip(parts).filter_map(|(unit, part)| Some((unit, vec![part?]))).collect())
    }

    pub fn terms(&self) -> usize {
        self.0.len()
    }

    pub fn is_linear(&self) -> bool {
        self.0.iter().all(|term| term.1.len() < 2)
    }

    /// The same with each coefficient changed. That gives a multiple, the conjugate, or one part.
    pub fn map(&self, change: impl Fn(Z) -> Z) -> Self {
        let terms = self.0.iter().map(|(coefficient, fields)| (change(*coefficient), fields.clone()));
        Self(terms.filter(|term| term.0 != ZERO).collect())
    }

    pub fn plus(&self, sign: f64, other: &Self) -> Self {
        Self([self.0.clone(), other.map(|coefficient| coefficient * sign).0].concat())
    }

    /// The real and the imaginary part of a linear one, each as a multiple of one field unless it is zero.
    pub fn parts(&self, grid: Grid) -> [Option<(f64, Arc<Modes>)>; 2] {
        let parts: [fn(Z) -> f64; 2] = [|value| value.re, |value| value.im];
        parts.map(|part| match &self.map(|coefficient| real(part(coefficient))).0[..] {
            [] => None,
            [(coefficient, fields)] if fields.len() == 1 => Some((coefficient.re, fields[0].clone())),
            terms => {
                let mut sum = vec![0.0; grid.state_len(1)];
                for (coefficient, fields) in terms {
                    let own = fields.first().map_or(&[1.0][..spectrum::first_wave(grid)], |field| &field.spectrum);
                    sum.iter_mut().zip(own).for_each(|(sum, own)| *sum += coefficient.re * own);
                }
                Some((1.0, Modes::new(sum)))
            }
        })
    }

    /// The product of two linear ones. Each is summed first, so that a small difference keeps its digits.
    pub fn times(&self, other: &Self, grid: Grid) -> Self {
        let [first, second] = [self, other].map(|factor| -> Vec<_> {
            let parts = [ONE, I].into_iter().zip(factor.parts(grid));
            parts.filter_map(|(unit, part)| part.map(|(size, field)| (unit * size, field))).collect()
        });
        let pairs = first.iter().flat_map(|a| second.iter().map(|b| (a.0 * b.0, vec![a.1.clone(), b.1.clone()])));
        Self(pairs.collect())
    }

    /// By Parseval's identity.
    pub fn mean(&self, grid: Grid) -> Z {
        let of_fields = |fields: &[Arc<Modes>]| match fields {
            [] => 1.0,
            [field] => spectrum::mean(grid, &field.spectrum),
            [first, second, ..] => spectrum::mean_product(grid, &first.spectrum, &second.spectrum),
        };
        self.0.iter().fold(ZERO, |sum, (coefficient, fields)| sum + *coefficient * of_fields(fields))
    }

    pub fn values(&self, grid: Grid) -> Known {
        let mut sum = vec![ZERO; spectrum::own_cells(grid)];
        for (coefficient, fields) in &self.0 {
            let fields: Vec<_> = fields.iter().map(|field| field.values(grid)).collect();
            for (cell, sum) in sum.iter_mut().enumerate() {
                *sum = *sum + *coefficient * fields.iter().map(|field| field[cell]).product::<f64>();
            }
        }
        Known::new(spectrum::own_sizes(grid), sum)
    }
}
