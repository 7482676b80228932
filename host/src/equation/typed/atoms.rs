//! The atoms that polynomials are made of, and the calculus on them.

use std::collections::BTreeMap;

use parawave_core::modal::Function;

use super::algebra::{Atom, Form, Operator, Polynomial, Refused, Source, expand};

const VARYING_RATE: &str = "a time derivative can only have a constant coefficient: divide the equation by this one";
const MOST_ATOMS: usize = 1024;

/// What an expression depends on.
#[derive(Clone, Copy, Default)]
pub struct Needs {
    /// Anything that goes through a transform: a field, a fixed field or a noise.
    pub signals: bool,
    pub place: bool,
    pub clock: bool,
    /// The rounds of transforms that must come before its own.
    pub rounds: u8,
}

impl Needs {
    fn and(self, other: Self) -> Self {
        Self {
            signals: self.signals || other.signals,
            place: self.place || other.place,
            clock: self.clock || other.clock,
            rounds: self.rounds.max(other.rounds),
        }
    }

    /// Whether it is the same at every point.
    pub fn is_uniform(self) -> bool {
        !self.signals && !self.place
    }
}

#[derive(Clone, Default)]
pub struct Atoms {
    /// Each comes after those that it is made of.
    pub all: Vec<Atom>,
    pub needs: Vec<Needs>,
    /// For a fixed field that the grid does not resolve: its formula, which a product takes at the padded points.
    pub formulas: BTreeMap<usize, Polynomial>,
    /// Whether products of sums stay as they are. Multiplied out, a square could round to less than zero.
    pub keeps_brackets: bool,
}

impl Atoms {
    pub fn needs_of(&self, polynomial: &Polynomial) -> Needs {
        polynomial.atoms().fold(Needs::default(), |needs, atom| needs.and(self.needs[atom]))
    }

    pub fn number(&mut self, atom: Atom) -> Refused<usize> {
        if let Some(known) = self.all.iter().position(|known| *known == atom) {
            return Ok(known);
        } else if self.all.len() == MOST_ATOMS {
            return Err(format!("this needs more than the limit of {MOST_ATOMS} different derivatives and functions"));
        }
        self.needs.push(match &atom {
            Atom::Linear(Source::Product(inner), _) => {
                Needs { signals: true, rounds: self.needs_of(inner).rounds.saturating_add(1), ..Needs::default() }
            }
            Atom::Linear(..) => Needs { signals: true, ..Needs::default() },
            Atom::Formed(form, arguments) => {
                let own =
                    Needs { place: matches!(form, Form::Place(_)), clock: *form == Form::Clock, ..Needs::default() };
                arguments.iter().fold(own, |needs, argument| needs.and(self.needs_of(argument)))
            }
        });
        self.all.push(atom);
        Ok(self.all.len() - 1)
    }

    pub fn alone(&mut self, atom: Atom) -> Refused<Polynomial> {
        Ok(Polynomial::term(vec![self.number(atom)?], 1.0))
    }

    /// An operator on an expression. `on_one` is what it makes of a constant.
    pub fn apply(&mut self, operator: &Operator, on_one: f64, to: &Polynomial) -> Refused<Polynomial> {
        let (mut result, mut nonlinear) = (Polynomial::default(), Polynomial::default());
        for (atoms, &coefficient) in &to.0 {
            let term = Polynomial::term(atoms.clone(), coefficient);
            match (&atoms[..], atoms.first().map(|&atom| self.all[atom].clone())) {
                _ if self.needs_of(&term).is_uniform() => result.add(on_one, &term),
                ([_], Some(Atom::Linear(source, inner))) => {
                    let both = inner.then(operator);
                    if both.order() + both.inverse_laplacians + both.symbols.len() as u32 > 32 {
                        return Err("the order of this derivative is above the limit of 32".into());
                    }
                    result.add(coefficient, &self.alone(Atom::Linear(source, both))?);
                }
                _ => nonlinear.add(1.0, &term),
            }
        }
        if !nonlinear.is_zero() {
            result.add(1.0, &self.alone(Atom::Linear(Source::Product(nonlinear), operator.clone()))?);
        }
        result.checked()
    }

    /// The same expression, ready to be formed point by point. The derivatives of its products are worked out where they can be.
    /// Any other operator on a product stays, and takes a round of transforms of its own.
    fn pointwise(&mut self, expression: &Polynomial) -> Refused<Polynomial> {
        let mut result = Polynomial::default();
        for (atoms, &coefficient) in &expression.0 {
            let worked_out = match (&atoms[..], atoms.first().map(|&atom| self.all[atom].clone())) {
                (_, Some(Atom::Linear(Source::Rate(_), _))) => return Err(VARYING_RATE.into()),
                ([_], Some(Atom::Linear(Source::Product(inner), operator))) if operator.underived().is_identity() => {
                    self.derivative(operator.derivatives, inner).ok()
                }
                ([atom], _) => self.formulas.get(atom).cloned(),
                _ => None,
            };
            result.add(coefficient, &worked_out.unwrap_or_else(|| Polynomial::term(atoms.clone(), 1.0)));
        }
        result.checked()
    }

    /// So many derivatives along each axis, by the product rule.
    pub fn derivative(&mut self, orders: [u32; 3], of: Polynomial) -> Refused<Polynomial> {
        let mut axes = (0..3).flat_map(|axis| std::iter::repeat_n(axis, orders[axis] as usize));
        axes.try_fold(of, |inner, axis| self.differentiate(axis, &inner))
    }

    fn differentiate(&mut self, axis: usize, expression: &Polynomial) -> Refused<Polynomial> {
        let mut result = Polynomial::default();
        for (atoms, &coefficient) in &expression.0 {
            for place in 0..atoms.len() {
                let mut others = atoms.clone();
                let derivative = self.of_atom(axis, others.remove(place))?;
                result.add(1.0, &expand(&derivative, &Polynomial::term(others, coefficient))?);
            }
            result = result.checked()?;
        }
        Ok(result)
    }

    /// An atom's derivative, by the chain rule. A formula in the coordinates may jump at the boundary, so it has none.
    fn of_atom(&mut self, axis: usize, atom: usize) -> Refused<Polynomial> {
        let own = Polynomial::term(vec![atom], 1.0);
        let (form, arguments) = match self.all[atom].clone() {
            Atom::Linear(..) => return self.apply(&Operator::along(axis, 1), 0.0, &own),
            Atom::Formed(..) if self.needs[atom].is_uniform() => return Ok(Polynomial::default()),
            Atom::Formed(form, arguments) => (form, arguments),
        };
        let mut other = |function| self.alone(Atom::Formed(Form::Function(function), arguments.clone()));
        let mut outer = match form {
            Form::Function(Function::Sin) => other(Function::Cos)?,
            Form::Function(Function::Cos) => other(Function::Sin)?.times(-1.0),
            Form::Function(Function::Exp) => own,
            Form::Function(Function::Tanh | Function::Reciprocal) => Polynomial::term(vec![atom, atom], -1.0),
            Form::Bracket => Polynomial::constant(1.0),
            _ => return Err("this has no derivative that is known".into()),
        };
        outer.add(f64::from(form == Form::Function(Function::Tanh)), &Polynomial::constant(1.0));
        expand(&outer, &self.differentiate(axis, &arguments[0])?)
    }

    /// An expression as one atom, unless it is a constant or a multiple of one atom already. Its negative has the same atom.
    pub fn bracketed(&mut self, expression: Polynomial) -> Refused<Polynomial> {
        let is_single = expression.0.len() == 1 && expression.degree() <= 1;
        let Some(sign) = expression.0.values().next().filter(|_| !is_single).map(|first| first.signum()) else {
            return Ok(expression);
        };
        Ok(self.alone(Atom::Formed(Form::Bracket, vec![expression.times(sign)]))?.times(sign))
    }

    /// Whether a factor is kept whole. A constant in it would otherwise join the linear part, which suits `1 + cos(t)/9` and
    /// not `t - 1000`. And a formula that is multiplied out with another loses digits.
    fn stays_whole(&self, factor: &Polynomial, other: &Polynomial) -> bool {
        let is_bare = |atom: usize| !matches!(self.all[atom], Atom::Formed(Form::Function(_), _));
        let is_formula = !self.needs_of(factor).signals;
        let has_clock =
            |own: &Polynomial| own.atoms().any(|atom| matches!(self.all[atom], Atom::Formed(Form::Clock, _)));
        self.keeps_brackets
            || (has_clock(factor) && has_clock(other))
            || (is_formula && (!self.needs_of(other).signals || factor.atoms().any(is_bare)))
    }

    pub fn multiply(&mut self, first: &Polynomial, second: &Polynomial) -> Refused<Polynomial> {
        if first.degree() == 0 || second.degree() == 0 {
            return expand(first, second);
        }
        let (first, second) = (self.pointwise(first)?, self.pointwise(second)?);
        let mut factor = |own: &Polynomial, other: &Polynomial| match self.stays_whole(own, other) {
            true => self.bracketed(own.clone()),
            false => Ok(own.clone()),
        };
        expand(&factor(&first, &second)?, &factor(&second, &first)?)
    }

    /// A function of some expressions.
    pub fn formed(&mut self, form: Form, arguments: &[&Polynomial]) -> Refused<Polynomial> {
        let arguments = arguments.iter().map(|argument| self.pointwise(argument)).collect::<Refused<Vec<_>>>()?;
        let is_constant = arguments.iter().all(|argument| argument.degree() == 0);
        let value = |index: usize| arguments[index].0.values().fold(0.0, |sum, value| sum + value);
        match form {
            Form::Function(function) if is_constant => Polynomial::constant(function.of(value(0))).checked(),
            Form::Binary(function) if is_constant => Polynomial::constant(function.of(value(0), value(1))).checked(),
            _ => self.alone(Atom::Formed(form, arguments)),
        }
    }
}
