//! What an expression stands for, and arithmetic on that.

use parawave_core::Physics;
use parawave_core::modal::Function;

use super::algebra::{Atom, Atoms, Operator, Polynomial, Refused, Source};
use super::known::Known;
use super::numbers::{self, I, ONE, Symbol, Wavenumbers, is_finite, modulus, real};
use crate::fields::{Z, ZERO, spectrum};

const NONLINEAR_RATE: &str =
    "what stands under dt must be linear in the fields, with constant coefficients: give a constant with --set";
pub const SECOND_RATE: &str =
    "this is a second time derivative: give the first a name and an equation, as in dt(u) = v; dt(v) = ...";

/// Known values with this much in the top third of the wavenumbers are not smooth and periodic.
const ROUGH: f64 = 1e-2;
const MOST_KNOWN: usize = 64;

#[derive(Clone)]
pub enum Value {
    Number(Z),
    Known(Known),
    /// The real and the imaginary part.
    Fields([Polynomial; 2]),
}

impl Value {
    pub fn checked(self) -> Refused<Self> {
        match &self {
            Self::Number(number) if !is_finite(*number) => Err("this is not a finite number".into()),
            Self::Known(known) if !known.values.iter().copied().all(is_finite) => {
                Err("this is not finite at every point of the grid".into())
            }
            _ => Ok(self),
        }
    }

    pub fn whole(&self) -> Option<i32> {
        let Self::Number(number) = *self else { return None };
        Some(number.re as i32).filter(|&whole| number == real(whole.into()))
    }

    /// A function of each value, unless it holds fields.
    fn map(&self, function: impl Fn(Z) -> Z + Sync) -> Option<Self> {
        match self {
            Self::Number(number) => Some(Self::Number(function(*number))),
            Self::Known(known) => Some(Self::Known(known.map(function))),
            Self::Fields(_) => None,
        }
    }

    fn zip(&self, other: &Self, function: impl Fn(Z, Z) -> Z + Sync) -> Option<Self> {
        match (self, other) {
            (Self::Known(first), Self::Known(second)) => Some(Self::Known(first.zip(second, function))),
            (Self::Number(first), second) => second.map(|second| function(*first, second)),
            (first, Self::Number(second)) => first.map(|first| function(first, *second)),
            _ => None,
        }
    }
}

/// What the polynomials' numbers refer to.
pub struct Store {
    pub physics: Physics,
    pub atoms: Atoms,
    /// Spectra.
    pub known: Vec<Vec<f64>>,
    pub symbols: Vec<Symbol>,
    /// Whether something rough has been taken to the spectrum.
    pub is_rough: bool,
}

impl Store {
    pub fn new(physics: Physics) -> Self {
        Self { physics, atoms: Atoms::default(), known: Vec::new(), symbols: Vec::new(), is_rough: false }
    }

    pub fn wavenumbers(&self, waves: [i32; 3]) -> Wavenumbers {
        let mode = self.physics.mode_with(waves);
        [mode.kx, mode.ky, mode.kz]
    }

    /// Wavenumbers for a message.
    pub fn shown(&self, [kx, ky, kz]: Wavenumbers) -> String {
        let in_z = if self.physics.grid.dims() == 3 { format!(", kz = {kz}") } else { String::new() };
        format!("kx = {kx}, ky = {ky}{in_z}")
    }

    pub fn symbols_at(&self, k: Wavenumbers) -> Vec<[Z; 2]> {
        self.symbols.iter().map(|symbol| symbol.parts(k)).collect()
    }

    /// The spectra of the real and the imaginary parts, unless those are zero.
    fn spectra(&mut self, known: &Known) -> [Option<Vec<f64>>; 2] {
        let values = known.everywhere(self.physics.grid.sizes());
        let parts: [Vec<_>; 2] =
            [values.iter().map(|value| value.re).collect(), values.iter().map(|value| value.im).collect()];
        let spectra = parts
            .map(|part| part.iter().any(|&value| value != 0.0).then(|| spectrum::analyse(self.physics.grid, &part)));
        let (grid, mut top, mut all) = (self.physics.grid, 0.0, 0.0);
        for part in spectra.iter().flatten() {
            top += spectrum::top_third(grid, part);
            all += part[0] * part[0] + spectrum::variance(grid, part);
        }
        self.is_rough |= top > ROUGH * ROUGH * all;
        spectra
    }

    pub fn polynomials(&mut self, value: &Value) -> Refused<[Polynomial; 2]> {
        match value {
            Value::Number(number) => Ok([number.re, number.im].map(|part| Polynomial::term(Vec::new(), part))),
            Value::Fields(parts) => Ok(parts.clone()),
            Value::Known(values) => {
                let [re, im] = self.spectra(values).map(|spectrum| {
                    let Some(spectrum) = spectrum else { return Ok(Polynomial::default()) };
                    let number = self.known.iter().position(|known| *known == spectrum).unwrap_or(self.known.len());
                    if number == MOST_KNOWN {
                        return Err(format!("this needs more than the limit of {MOST_KNOWN} fixed fields"));
                    }
                    self.known.extend((number == self.known.len()).then_some(spectrum));
                    self.atoms.alone(Atom::Linear(Source::Known(number), Operator::default()))
                });
                Ok([re?, im?])
            }
        }
    }

    pub fn add(&mut self, first: &Value, sign: f64, second: &Value) -> Refused<Value> {
        if let Some(sum) = first.zip(second, |a, b| a + b * sign) {
            return Ok(sum);
        }
        let ([mut a, mut b], [c, d]) = (self.polynomials(first)?, self.polynomials(second)?);
        a.add(sign, &c);
        b.add(sign, &d);
        Ok(Value::Fields([a.checked()?, b.checked()?]))
    }

    pub fn multiply(&mut self, first: &Value, second: &Value) -> Refused<Value> {
        if let Some(product) = first.zip(second, |a, b| a * b) {
            return Ok(product);
        }
        let ([a, b], [c, d]) = (self.polynomials(first)?, self.polynomials(second)?);
        let (mut re, mut im) = (self.atoms.multiply(&a, &c)?, self.atoms.multiply(&a, &d)?);
        re.add(-1.0, &self.atoms.multiply(&b, &d)?);
        im.add(1.0, &self.atoms.multiply(&b, &c)?);
        Ok(Value::Fields([re.checked()?, im.checked()?]))
    }

    fn of_real(&mut self, function: Function, of: &Polynomial) -> Refused<Value> {
        Ok(Value::Fields([self.atoms.function(function, of)?, Polynomial::default()]))
    }

    pub fn divide(&mut self, first: &Value, second: &Value) -> Refused<Value> {
        let reciprocal = match (first.zip(second, numbers::divide), second) {
            (Some(quotient), _) => return Ok(quotient),
            (_, Value::Fields([re, im])) if im.is_zero() => self.of_real(Function::Reciprocal, re)?,
            (_, Value::Fields(_)) => {
                let (conjugate, size) = (self.function("conj", second)?, self.function("abs2", second)?);
                self.divide(&conjugate, &size)?
            }
            _ => second
                .map(|value| numbers::divide(ONE, value))
                .unwrap_or(Value::Number(ZERO))
                .checked()
                .or(Err("this divides by zero"))?,
        };
        self.multiply(first, &reciprocal)
    }

    pub fn power(&mut self, base: &Value, exponent: &Value) -> Refused<Value> {
        if let Some(power) = base.zip(exponent, numbers::power) {
            return Ok(power);
        }
        let count = exponent
            .whole()
            .ok_or("a power of a field must be a whole number, and an exponent cannot hold a field: see exp")?;
        let product = (0..count.unsigned_abs().min(64))
            .try_fold(Value::Number(ONE), |product, _| self.multiply(&product, base))?;
        if count < 0 { self.divide(&Value::Number(ONE), &product) } else { Ok(product) }
    }

    pub fn function(&mut self, name: &str, of: &Value) -> Refused<Value> {
        if let Some(value) = numbers::function(name).and_then(|function| of.map(function)) {
            return Ok(value);
        }
        let ([re, im], zero) = (self.polynomials(of)?, Polynomial::default());
        match name {
            "conj" => Ok(Value::Fields([re, im.times(-1.0)])),
            "real" => Ok(Value::Fields([re, zero])),
            "imag" => Ok(Value::Fields([im, zero])),
            "abs2" => self.multiply(of, &Value::Fields([re, im.times(-1.0)])),
            "sin" if im.is_zero() => self.of_real(Function::Sin, &re),
            "cos" if im.is_zero() => self.of_real(Function::Cos, &re),
            "tanh" if im.is_zero() => self.of_real(Function::Tanh, &re),
            "exp" => {
                let (size, turn) = (
                    self.of_real(Function::Exp, &re)?,
                    [Function::Cos, Function::Sin].map(|function| self.atoms.function(function, &im)),
                );
                let [cos, sin] = turn;
                self.multiply(&size, &Value::Fields([cos?, sin?]))
            }
            "sin" | "cos" | "tanh" => {
                let exponent = if name == "tanh" { [re, im] } else { [im.times(-1.0), re] };
                let [up, down] = [1.0, -1.0]
                    .map(|sign| self.function("exp", &Value::Fields(exponent.clone().map(|part| part.times(sign)))));
                let (up, down) = (up?, down?);
                let (sum, difference) = (self.add(&up, 1.0, &down)?, self.add(&up, -1.0, &down)?);
                match name {
                    "sin" => self.multiply(&difference, &Value::Number(I * -0.5)),
                    "cos" => self.multiply(&sum, &Value::Number(real(0.5))),
                    _ => self.divide(&difference, &sum),
                }
            }
            _ => Err(format!(
                "{name} takes coordinates and constants alone: of a field there are sin, cos, tanh and exp"
            )),
        }
    }

    pub fn apply(&mut self, operator: &Operator, to: &Value) -> Refused<Value> {
        let (grid, on_one) = (self.physics.grid, operator.at([0.0; 3], &self.symbols_at([0.0; 3])).re);
        match to {
            _ if operator.derivatives[grid.dims().max(1)..].iter().any(|&order| order > 0) => Ok(Value::Number(ZERO)),
            Value::Number(number) => Ok(Value::Number(*number * on_one)),
            Value::Fields([re, im]) => {
                Ok(Value::Fields([self.atoms.apply(operator, on_one, re)?, self.atoms.apply(operator, on_one, im)?]))
            }
            Value::Known(values) => {
                let [re, im] = self.spectra(values).map(|part| {
                    let at = |waves| operator.at(self.wavenumbers(waves), &self.symbols_at(self.wavenumbers(waves)));
                    part.map_or(vec![0.0; grid.sizes().iter().product()], |part| {
                        spectrum::synthesise(grid, &spectrum::filtered(grid, &part, at), 1)
                    })
                });
                let values = re.into_iter().zip(im).map(|(re, im)| Z::new(re, im)).collect();
                Ok(Value::Known(Known::new(grid.sizes(), values)))
            }
        }
    }

    pub fn laplacian(&mut self, of: &Value) -> Refused<Value> {
        let (x, y) = (self.apply(&Operator::along(0, 2), of)?, self.apply(&Operator::along(1, 2), of)?);
        let in_plane = self.add(&x, 1.0, &y)?;
        let z = self.apply(&Operator::along(2, 2), of)?;
        self.add(&in_plane, 1.0, &z)
    }

    pub fn jacobian(&mut self, a: &Value, b: &Value) -> Refused<Value> {
        let mut term = |axis: usize| {
            let (first, second) =
                (self.apply(&Operator::along(axis, 1), a)?, self.apply(&Operator::along(1 - axis, 1), b)?);
            self.multiply(&first, &second)
        };
        let (first, second) = (term(0)?, term(1)?);
        self.add(&first, -1.0, &second)
    }

    pub fn filter(&mut self, symbol: Symbol, of: &Value) -> Refused<Value> {
        if self.symbols.len() == MOST_KNOWN {
            return Err(format!("there are more than {MOST_KNOWN} symbols"));
        }
        let mut largest = [0.0f64; 2];
        for k in (0..self.physics.grid.modes()).map(|mode| self.wavenumbers(self.physics.grid.waves(mode))) {
            let parts = symbol.parts(k);
            if !parts.into_iter().all(is_finite) {
                return Err(format!("this symbol is not finite at {}", self.shown(k)));
            }
            largest = [0, 1].map(|part| largest[part].max(modulus(parts[part])));
        }
        let (number, mut sum) = (self.symbols.len(), Value::Number(ZERO));
        self.symbols.push(symbol);
        for part in (0..2).filter(|&part| largest[part] > 1e-14 * largest[1 - part]) {
            let filtered = self.apply(&Operator { symbols: vec![(number, part == 1)], ..Operator::default() }, of)?;
            let term = self.multiply(&filtered, &Value::Number([ONE, I][part]))?;
            sum = self.add(&sum, 1.0, &term)?;
        }
        Ok(sum)
    }

    /// The time derivative.
    pub fn rate(&mut self, of: &Value) -> Refused<Value> {
        let Value::Fields(parts) = of else { return Err("there is no field under this dt".into()) };
        let mut rates = [Polynomial::default(), Polynomial::default()];
        for (rate, (atoms, coefficient)) in (0..2).flat_map(|part| parts[part].0.iter().map(move |term| (part, term))) {
            match (&atoms[..], atoms.first().map(|&atom| self.atoms.0[atom].clone())) {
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
