//! Linear operators on values: derivatives, symbols, the mean and the time derivative.

use std::sync::Arc;

use super::algebra::{Atom, Operator, Polynomial, Refused, Source};
use super::formula::Formula;
use super::known::Known;
use super::numbers::{I, ONE, Pair, is_finite, modulus};
use super::spectral::{Modes, Spectral};
use super::symbol::{Step, Symbol};
use super::value::{Site, Store, Value};
use crate::fields::{Z, ZERO, spectrum};

const NONLINEAR_RATE: &str =
    "what stands under dt must be linear in the fields, with constant coefficients: give a constant with --set";
pub const SECOND_RATE: &str =
    "this is a second time derivative: give the first a name and an equation, as in dt(u) = v; dt(v) = ...";

/// Known values with this much in the top third of the wavenumbers are not smooth and periodic.
const ROUGH: f64 = 1e-2;
const MOST_SYMBOLS: usize = 64;

impl Store {
    /// The spectra of the real and the imaginary parts, unless those are zero, and whether the grid resolves their formula.
    pub fn spectra(&mut self, known: &Known, formula: &Formula) -> ([Option<Vec<f64>>; 2], bool) {
        let (grid, values) = (self.physics.grid, known.everywhere(spectrum::own_sizes(self.physics.grid)));
        let parts: [Vec<_>; 2] =
            [values.iter().map(|value| value.re).collect(), values.iter().map(|value| value.im).collect()];
        let has_values = |part: &[f64]| self.group().any(part.iter().any(|&value| value != 0.0));
        let spectra = parts.map(|part| has_values(&part).then(|| spectrum::analyse(grid, &part)));
        if self.is_direct {
            return (spectra, true);
        }
        let top: f64 = spectra.iter().flatten().map(|part| spectrum::top_third(grid, part)).sum();
        let all: f64 = spectra.iter().flatten().map(|part| spectrum::mean_square(grid, part)).sum();
        let misfit = formula.misfit(known, &self.physics, self.origin);
        let flaw = misfit.flaw().map(|flaw| format!("a formula in the coordinates {flaw}"));
        self.doubts.extend(flaw.or((top > ROUGH * ROUGH * all).then(|| {
            "a fixed field or a formula in the coordinates is not smooth and periodic on this grid, and will ring: make it so, or raise --grid".into()
        })));
        (spectra, misfit.is_resolved())
    }

    /// The real and the imaginary part of a value that holds no fields, each as a multiple of a spectrum.
    pub fn modes_of(&mut self, value: &Value) -> [Option<(f64, Arc<Modes>)>; 2] {
        match value {
            Value::Number(number) => Spectral::number(*number).parts(self.physics.grid),
            Value::Spectral(spectral) if spectral.is_linear() => spectral.parts(self.physics.grid),
            Value::Spectral(spectral) => self.modes_of(&Value::sampled(spectral.values(self.physics.grid))),
            Value::Known(known, formula) => self.spectra(known, formula).0.map(|part| Some((1.0, Modes::new(part?)))),
            Value::Fields(_) => [None, None],
        }
    }

    /// An operator's value in each stored mode.
    fn multipliers(&mut self, operator: &Operator) -> Arc<Vec<Z>> {
        if let Some(known) = self.remembered.multipliers.get(operator) {
            return known.clone();
        }
        let grid = self.physics.grid;
        let of_mode = |mode: usize| {
            let k = self.wavenumbers(grid.waves(mode));
            operator.at(k, &if operator.symbols.is_empty() { Vec::new() } else { self.symbols_at(k) })
        };
        let values = Arc::new((0..grid.modes()).map(of_mode).collect::<Vec<_>>());
        self.remembered.multipliers.extend(self.is_direct.then(|| (operator.clone(), values.clone())));
        values
    }

    pub fn apply(&mut self, operator: &Operator, to: &Value) -> Refused<Value> {
        let (grid, on_one) = (self.physics.grid, operator.at([0.0; 3], &self.symbols_at([0.0; 3])).re);
        match to {
            _ if operator.derivatives[grid.dims().max(1)..].iter().any(|&order| order > 0) => Ok(Value::Number(ZERO)),
            Value::Number(number) => Ok(Value::Number(*number * on_one)),
            Value::Fields([re, im]) => {
                Ok(Value::Fields([self.atoms.apply(operator, on_one, re)?, self.atoms.apply(operator, on_one, im)?]))
            }
            _ => {
                let multipliers = self.multipliers(operator);
                let filtered = |(size, field): (f64, Arc<Modes>)| {
                    let mut result = field.spectrum.clone();
                    let (re, im) = result.split_at_mut(grid.modes());
                    for ((re, im), &multiplier) in re.iter_mut().zip(im).zip(multipliers.iter()) {
                        Z { re: *re, im: *im } = Z::new(*re, *im) * multiplier * size;
                    }
                    Modes::new(result)
                };
                Ok(Value::Spectral(Spectral::of_parts(self.modes_of(to).map(|part| part.map(filtered)))))
            }
        }
    }

    pub fn laplacian(&mut self, of: &Value) -> Refused<Value> {
        (0..3).try_fold(Value::Number(ZERO), |sum, axis| {
            let term = self.apply(&Operator::along(axis, 2), of)?;
            self.pair(Pair::Add, &sum, &term)
        })
    }

    pub fn jacobian(&mut self, a: &Value, b: &Value) -> Refused<Value> {
        let mut term = |axis: usize| {
            let (first, second) =
                (self.apply(&Operator::along(axis, 1), a)?, self.apply(&Operator::along(1 - axis, 1), b)?);
            self.pair(Pair::Multiply, &first, &second)
        };
        let (first, second) = (term(0)?, term(1)?);
        self.pair(Pair::Subtract, &first, &second)
    }

    pub fn symbol(&self, steps: Vec<Step>) -> Symbol {
        Symbol { steps, dims: self.physics.grid.dims(), unit: self.physics.fundamental() }
    }

    /// Gives a symbol a number, and finds which of its parts are not zero.
    fn register(&mut self, symbol: Symbol) -> Refused<(usize, [bool; 2])> {
        if self.symbols.len() == MOST_SYMBOLS {
            return Err(format!("there are more than {MOST_SYMBOLS} symbols"));
        }
        let (mut largest, mut fault) = ([0.0f64; 2], None);
        for k in (0..self.physics.grid.modes()).map(|mode| self.wavenumbers(self.physics.grid.waves(mode))) {
            let parts = symbol.parts(k);
            if !parts.into_iter().all(is_finite) {
                fault = Some(format!("this symbol is not finite at {}", self.shown(k)));
                break;
            }
            largest = [0, 1].map(|part| largest[part].max(modulus(parts[part])));
        }
        self.group().combine(fault, Option::or).map_or(Ok(()), Err)?;
        let largest = self.group().most_of_each(largest.into());
        self.symbols.push(symbol);
        Ok((self.symbols.len() - 1, [0, 1].map(|part| largest[part] > 1e-14 * largest[1 - part])))
    }

    /// Applies the symbol of a `site`, which has these steps.
    pub fn filter(&mut self, site: Site, steps: Vec<Step>, of: &Value) -> Refused<Value> {
        let (number, parts) = match self.remembered.symbols.get(&site) {
            Some(&known) => known,
            None => self.register(self.symbol(steps))?,
        };
        self.remembered.symbols.insert(site, (number, parts));
        (0..2).filter(|&part| parts[part]).try_fold(Value::Number(ZERO), |sum, part| {
            let filtered = self.apply(&Operator { symbols: vec![(number, part == 1)], ..Operator::default() }, of)?;
            let term = self.pair(Pair::Multiply, &Value::Number([ONE, I][part]), &filtered)?;
            self.pair(Pair::Add, &sum, &term)
        })
    }

    /// So many integrals along an axis.
    pub fn integral(&mut self, axis: usize, order: u32, of: &Value) -> Refused<Value> {
        self.filter(("integral", 3 * order as usize + axis), vec![Step::Integral(axis, order)], of)
    }

    pub fn mean(&mut self, of: &Value) -> Refused<Value> {
        match of {
            Value::Number(_) => Ok(of.clone()),
            Value::Known(known, _) => Ok(Value::Number(known.mean(self.physics.grid))),
            Value::Spectral(spectral) => Ok(Value::Number(spectral.mean(self.physics.grid))),
            Value::Fields(_) => self.filter(("mean", 0), vec![Step::Mean], of),
        }
    }

    /// The time derivative.
    pub fn rate(&mut self, of: &Value) -> Refused<Value> {
        let Value::Fields(parts) = of else { return Err("there is no field under this dt".into()) };
        let mut rates = [Polynomial::default(), Polynomial::default()];
        for (rate, (atoms, coefficient)) in (0..2).flat_map(|part| parts[part].0.iter().map(move |term| (part, term))) {
            match (&atoms[..], atoms.first().map(|&atom| self.atoms.all[atom].clone())) {
                ([], _) | ([_], Some(Atom::Linear(Source::Known(_), _))) => {}
                ([_], Some(Atom::Linear(Source::Field(field), operator))) => {
                    rates[rate].add(*coefficient, &self.atoms.alone(Atom::Linear(Source::Rate(field), operator))?)
                }
                ([_], Some(Atom::Linear(Source::Rate(_), _))) => return Err(SECOND_RATE.into()),
                _ => return Err(NONLINEAR_RATE.into()),
            }
        }
        Ok(Value::Fields(rates))
    }
}
