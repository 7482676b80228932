//! Arithmetic on values, and functions of them.

use parawave_core::modal::{Binary, Function};

use super::algebra::{Atom, Form, MOST_DEGREE, Operator, Polynomial, Refused, Source};
use super::formula::{Formula, Node};
use super::known::Known;
use super::numbers::{self, I, ONE, Pair, Unary, is_finite, real};
use super::spectral::Spectral;
use super::value::{Store, Value, rounded};
use crate::fields::{Z, ZERO, spectrum};

const MOST_KNOWN: usize = 64;
/// A value that is below zero by less than this share of the largest may not be meant to be.
const RIPPLE: f64 = 1e-3;

/// Known values, with their formula.
type Operand = (Known, Formula);

impl Store {
    fn operand(&self, value: &Value) -> Option<Operand> {
        Some(match value {
            Value::Number(number) => (Known::uniform(*number), Formula::new(Node::Number(*number))),
            Value::Known(known, formula) => (known.clone(), formula.clone()),
            _ => self.values(value).map(|known| (known.clone(), Formula::new(Node::Sampled(known))))?,
        })
    }

    /// The value of a node that has these values. One that is `restricted` has a domain, and this argument may have left it.
    fn result(&mut self, node: Node, values: Known, restricted: Option<(&str, &Known)>) -> Refused<Value> {
        let is_number = values.sizes == [1; 3];
        if let Some((what, argument)) = restricted {
            let may_be_complex = self.allows_complex || (is_number && !self.is_direct && what != "the argument of log");
            let argument = |index: usize| argument.at(values.point_of(index));
            let is_outside = |(index, &value): (usize, &Z)| {
                let has_turned = value.im != 0.0 && !may_be_complex && argument(index).im == 0.0 && what != DIVISOR;
                has_turned || (!is_finite(value) && argument(index) == ZERO)
            };
            let outside = values.values.iter().enumerate().filter(|&own| is_outside(own)).map(|own| own.0);
            let lowest = outside.min_by(|&a, &b| argument(a).re.total_cmp(&argument(b).re));
            let all = self.group().gather(lowest.map(|index| (argument(index).re, self.place(&values, index))));
            if let Some((value, place)) = all.into_iter().flatten().min_by(|a, b| a.0.total_cmp(&b.0)) {
                self.is_outside = true;
                let top = (0..values.values.len()).map(|index| argument(index).re).fold(0.0, f64::max);
                let (value, top) = (rounded(value), self.group().most(top));
                let is_ripple = value < 0.0 && -value < RIPPLE * top;
                let advice = if is_ripple {
                    " (if that is only rounding, or the grid's ripple about zero, put abs around it)"
                } else {
                    ""
                };
                return Err(match what {
                    DIVISOR => format!("this divides by zero{place}"),
                    _ => format!("{what} is {value:?}{place}, which is outside its domain{advice}"),
                });
            }
        }
        Ok(if is_number {
            Value::Number(values.values[0])
        } else {
            Value::Known(values.clone(), Formula::with_values(node, &values))
        })
    }

    /// The real and the imaginary part, with any known values as fixed fields.
    pub fn polynomials(&mut self, value: &Value) -> Refused<[Polynomial; 2]> {
        let (values, formula) = match (value, self.operand(value)) {
            (Value::Number(number), _) => return Ok([number.re, number.im].map(Polynomial::constant)),
            (Value::Fields(parts), _) => return Ok(parts.clone()),
            (_, operand) => operand.ok_or("this has no values")?,
        };
        let (spectra, is_resolved) = self.spectra(&values, &formula);
        let mut exact = (self.keeps_formulas && !is_resolved).then(|| self.at_padded_points(&formula).ok()).flatten();
        let mut parts = [Polynomial::default(), Polynomial::default()];
        for (part, spectrum) in spectra.into_iter().enumerate() {
            let Some(spectrum) = spectrum else { continue };
            let number =
                self.known.iter().position(|known| self.group().all(*known == spectrum)).unwrap_or(self.known.len());
            if number == MOST_KNOWN {
                return Err(format!("this needs more than the limit of {MOST_KNOWN} fixed fields"));
            }
            self.known.extend((number == self.known.len()).then_some(spectrum));
            let atom = self.atoms.number(Atom::Linear(Source::Known(number), Operator::default()))?;
            self.atoms.formulas.extend(exact.as_mut().map(|exact| (atom, std::mem::take(&mut exact[part]))));
            parts[part] = Polynomial::term(vec![atom], 1.0);
        }
        Ok(parts)
    }

    /// A formula's real and imaginary part, each as one atom of the coordinates.
    fn at_padded_points(&mut self, formula: &Formula) -> Refused<[Polynomial; 2]> {
        let before = std::mem::replace(&mut self.atoms.keeps_brackets, true);
        let value = self.in_atoms(formula);
        self.atoms.keeps_brackets = before;
        let [re, im] = self.polynomials(&value?)?;
        Ok([self.atoms.bracketed(re)?, self.atoms.bracketed(im)?])
    }

    fn in_atoms(&mut self, formula: &Formula) -> Refused<Value> {
        match &*formula.node {
            Node::Number(number) => Ok(Value::Number(*number)),
            Node::Sampled(known) => Ok(Value::sampled(known.clone())),
            Node::Coordinate(axis) => {
                let mut coordinate = Polynomial::constant(self.origin[*axis]);
                coordinate.add(
                    spectrum::sides(&self.physics)[*axis],
                    &self.atoms.alone(Atom::Formed(Form::Place(*axis), Vec::new()))?,
                );
                Ok(Value::of_real(coordinate))
            }
            Node::Unary(function, inner) => {
                let inner = self.in_atoms(inner)?;
                self.function(*function, &inner)
            }
            Node::Binary(pair, first, second) => {
                let (first, second) = (self.in_atoms(first)?, self.in_atoms(second)?);
                self.pair(*pair, &first, &second)
            }
        }
    }

    /// The result as spectra, where the operands allow.
    fn in_spectra(&self, pair: Pair, first: &Value, second: &Value) -> Option<Spectral> {
        let spectral = |value: &Value| match value {
            Value::Number(number) => Some(Spectral::number(*number)),
            Value::Spectral(spectral) => Some(spectral.clone()),
            _ => None,
        };
        let product =
            |a: &Spectral, b: &Spectral| (a.is_linear() && b.is_linear()).then(|| a.times(b, self.physics.grid));
        let result = match (pair, first, second) {
            (_, Value::Number(_), Value::Number(_)) => None,
            (Pair::Add | Pair::Subtract, ..) => {
                Some(spectral(first)?.plus(if pair == Pair::Add { 1.0 } else { -1.0 }, &spectral(second)?))
            }
            (Pair::Multiply, Value::Number(number), Value::Spectral(own))
            | (Pair::Multiply, Value::Spectral(own), Value::Number(number)) => Some(own.map(|value| value * *number)),
            (Pair::Multiply, Value::Spectral(first), Value::Spectral(second)) => product(first, second),
            (Pair::Divide, Value::Spectral(own), Value::Number(number)) if *number != ZERO => {
                Some(own.map(|value| numbers::divide(value, *number)))
            }
            (Pair::Power, Value::Spectral(own), _) if second.whole() == Some(2) => product(own, own),
            _ => None,
        };
        result.filter(|result| result.terms() <= Spectral::MOST_TERMS)
    }

    pub fn pair(&mut self, pair: Pair, first: &Value, second: &Value) -> Refused<Value> {
        if matches!((pair, first.real()), (Pair::Add, Some(0.0)) | (Pair::Multiply, Some(1.0))) {
            return Ok(second.clone());
        } else if let Some(result) = self.in_spectra(pair, first, second) {
            return Ok(Value::Spectral(result));
        } else if matches!(first, Value::Fields(_)) || matches!(second, Value::Fields(_)) {
            return self.of_fields(pair, first, second);
        }
        let ((a, of_a), (b, of_b)) = self.operand(first).zip(self.operand(second)).ok_or("this has no values")?;
        let restricted = match pair {
            Pair::Atan2 if !a.is_real(self.physics.grid) || !b.is_real(self.physics.grid) => {
                return Err(real_only("atan2"));
            }
            Pair::Power if b.is_real(self.physics.grid) => Some(("the base of this power", &a)),
            Pair::Divide => Some((DIVISOR, &b)),
            _ => None,
        };
        self.result(Node::Binary(pair, of_a, of_b), a.zip(&b, |a, b| pair.of(a, b)), restricted)
    }

    fn of_fields(&mut self, pair: Pair, first: &Value, second: &Value) -> Refused<Value> {
        if pair == Pair::Divide {
            let reciprocal = self.reciprocal(second)?;
            return self.of_fields(Pair::Multiply, first, &reciprocal);
        }
        let ([mut a, mut b], [c, d]) = (self.polynomials(first)?, self.polynomials(second)?);
        let is_real = b.is_zero() && d.is_zero();
        // A formula's high power would be a long chain of brackets.
        let most = if self.atoms.needs_of(&a).signals { MOST_DEGREE / a.degree().max(1) } else { 2 };
        match (pair, second.whole()) {
            (Pair::Add | Pair::Subtract, _) => {
                let sign = if pair == Pair::Add { 1.0 } else { -1.0 };
                a.add(sign, &c);
                b.add(sign, &d);
                Ok(Value::Fields([a.checked()?, b.checked()?]))
            }
            (Pair::Atan2, _) if is_real => self.formed(Form::Binary(Binary::Atan2), &[&a, &c]),
            (Pair::Atan2, _) => Err(real_only("atan2")),
            (Pair::Power, Some(count)) if count.unsigned_abs() as usize <= most => {
                let product = (0..count.abs())
                    .try_fold(Value::Number(ONE), |product, _| self.pair(Pair::Multiply, &product, first))?;
                if count < 0 { self.reciprocal(&product) } else { Ok(product) }
            }
            (Pair::Power, _) if is_real => self.formed(Form::Binary(Binary::Power), &[&a, &c]),
            (Pair::Power, _) => self.complex_power(first, second),
            _ => {
                let (mut re, mut im) = (self.atoms.multiply(&a, &c)?, self.atoms.multiply(&a, &d)?);
                re.add(-1.0, &self.atoms.multiply(&b, &d)?);
                im.add(1.0, &self.atoms.multiply(&b, &c)?);
                Ok(Value::Fields([re.checked()?, im.checked()?]))
            }
        }
    }

    fn formed(&mut self, form: Form, arguments: &[&Polynomial]) -> Refused<Value> {
        self.atoms.formed(form, arguments).map(Value::of_real)
    }

    fn reciprocal(&mut self, of: &Value) -> Refused<Value> {
        match of {
            Value::Fields([re, im]) if im.is_zero() => self.formed(Form::Function(Function::Reciprocal), &[re]),
            Value::Fields(_) => {
                let (conjugate, size) = (self.function(Unary::Conj, of)?, self.function(Unary::Abs2, of)?);
                self.pair(Pair::Divide, &conjugate, &size)
            }
            _ => self.pair(Pair::Divide, &Value::Number(ONE), of).and_then(|value| self.checked(value)),
        }
    }

    pub fn function(&mut self, function: Unary, of: &Value) -> Refused<Value> {
        match (function, of) {
            (Unary::Conj | Unary::Real | Unary::Imag, Value::Spectral(own)) => {
                return Ok(Value::Spectral(own.map(|value| function.of(value))));
            }
            (Unary::Abs2, Value::Spectral(_) | Value::Fields(_)) => {
                let conjugate = self.function(Unary::Conj, of)?;
                let square = self.pair(Pair::Multiply, of, &conjugate)?;
                return self.function(Unary::Real, &square);
            }
            (Unary::Conj, Value::Fields([re, im])) => return Ok(Value::Fields([re.clone(), im.times(-1.0)])),
            (Unary::Real, Value::Fields([part, _])) | (Unary::Imag, Value::Fields([_, part])) => {
                return Ok(Value::of_real(part.clone()));
            }
            (Unary::Of(function), Value::Fields([re, im])) if im.is_zero() => {
                return self.formed(Form::Function(function), &[re]);
            }
            (Unary::Of(function), Value::Fields(_)) => return self.of_complex(function, of),
            _ => {}
        }
        let (values, formula) = self.operand(of).ok_or("this has no values")?;
        let restricted = match function {
            Unary::Of(Function::Erf) if !values.is_real(self.physics.grid) => return Err(real_only("erf")),
            Unary::Of(Function::Sqrt) => Some(("the argument of sqrt", &values)),
            Unary::Of(Function::Log) => Some(("the argument of log", &values)),
            _ => None,
        };
        self.result(Node::Unary(function, formula), values.map(|value| function.of(value)), restricted)
    }

    fn scaled(&mut self, factor: Z, value: &Value) -> Refused<Value> {
        self.pair(Pair::Multiply, &Value::Number(factor), value)
    }

    /// `size · exp(i · angle)`.
    fn polar(&mut self, size: &Value, angle: &Value) -> Refused<Value> {
        let [cos, sin] = [Function::Cos, Function::Sin].map(|function| self.function(Unary::Of(function), angle));
        let sin = self.scaled(I, &sin?)?;
        let turn = self.pair(Pair::Add, &cos?, &sin)?;
        self.pair(Pair::Multiply, size, &turn)
    }

    fn angle(&mut self, of: &Value) -> Refused<Value> {
        let (re, im) = (self.function(Unary::Real, of)?, self.function(Unary::Imag, of)?);
        self.pair(Pair::Atan2, &im, &re)
    }

    fn complex_power(&mut self, base: &Value, exponent: &Value) -> Refused<Value> {
        let Some(exponent) = exponent.real() else {
            let log = self.function(Unary::Of(Function::Log), base)?;
            let product = self.pair(Pair::Multiply, exponent, &log)?;
            return self.function(Unary::Of(Function::Exp), &product);
        };
        let (square, angle) = (self.function(Unary::Abs2, base)?, self.angle(base)?);
        let size = self.pair(Pair::Power, &square, &Value::Number(real(0.5 * exponent)))?;
        let angle = self.scaled(real(exponent), &angle)?;
        self.polar(&size, &angle)
    }

    /// A function of complex fields, from functions of real ones.
    fn of_complex(&mut self, function: Function, z: &Value) -> Refused<Value> {
        let of = |store: &mut Self, function: Function, value: &Value| store.function(Unary::Of(function), value);
        match function {
            Function::Exp => {
                let (re, im) = (self.function(Unary::Real, z)?, self.function(Unary::Imag, z)?);
                let size = of(self, function, &re)?;
                self.polar(&size, &im)
            }
            Function::Abs => self.function(Unary::Abs2, z).and_then(|square| of(self, Function::Sqrt, &square)),
            Function::Sqrt => self.complex_power(z, &Value::Number(real(0.5))),
            Function::Sign => {
                let (square, angle) = (self.function(Unary::Abs2, z)?, self.angle(z)?);
                let size = of(self, function, &square)?;
                self.polar(&size, &angle)
            }
            Function::Log => {
                let (square, angle) = (self.function(Unary::Abs2, z)?, self.angle(z)?);
                let log = of(self, function, &square)?;
                let (re, im) = (self.scaled(real(0.5), &log)?, self.scaled(I, &angle)?);
                self.pair(Pair::Add, &re, &im)
            }
            Function::Atan => {
                let turned = self.scaled(I, z)?;
                let [lower, upper] = [Pair::Subtract, Pair::Add].map(|pair| {
                    self.pair(pair, &Value::Number(ONE), &turned).and_then(|sum| of(self, Function::Log, &sum))
                });
                let difference = self.pair(Pair::Subtract, &lower?, &upper?)?;
                self.scaled(I * 0.5, &difference)
            }
            Function::Erf => Err(real_only("erf")),
            _ => self.by_exponentials(function, z),
        }
    }

    /// A circular or a hyperbolic function of complex fields.
    fn by_exponentials(&mut self, function: Function, z: &Value) -> Refused<Value> {
        let unit = if matches!(function, Function::Sin | Function::Cos | Function::Tan) { I } else { ONE };
        let [up, down] = [unit, -unit].map(|factor| {
            self.scaled(factor, z).and_then(|exponent| self.function(Unary::Of(Function::Exp), &exponent))
        });
        let (up, down) = (up?, down?);
        let (sum, difference) = (self.pair(Pair::Add, &up, &down)?, self.pair(Pair::Subtract, &up, &down)?);
        let (even, odd) = (self.scaled(real(0.5), &sum)?, self.scaled(unit.conj() * 0.5, &difference)?);
        match function {
            Function::Sin | Function::Sinh => Ok(odd),
            Function::Cos | Function::Cosh => Ok(even),
            Function::Sech => self.reciprocal(&even),
            _ => self.pair(Pair::Divide, &odd, &even),
        }
    }
}

const DIVISOR: &str = "the divisor";

fn real_only(name: &str) -> String {
    format!("{name} takes real values: give it real(...) or imag(...)")
}
