//! Real expressions in the fields, as polynomials in atoms.

use std::collections::BTreeMap;

use parawave_core::modal::Function;

pub const MOST_DEGREE: usize = 7;
const VARYING_RATE: &str = "a time derivative can only have a constant coefficient: divide the equation by this one";
const TWO_ROUNDS: &str =
    "invlap or symbol of a product cannot be multiplied again, which would take two rounds of transforms";
const MOST_TERMS: usize = 512;
const MOST_ATOMS: usize = 1024;
/// Two coefficients that cancel to this share of their size cancel exactly.
const ROUNDING: f64 = 1e-13;

/// A Fourier multiplier that keeps real fields real.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Operator {
    pub derivatives: [u32; 3],
    pub inverse_laplacians: u32,
    /// Typed symbols, by number: the Hermitian part of one, or its other part over `i`.
    pub symbols: Vec<(usize, bool)>,
}

impl Operator {
    pub fn along(axis: usize, order: u32) -> Self {
        Self { derivatives: [0, 1, 2].map(|other| if other == axis { order } else { 0 }), ..Self::default() }
    }

    pub fn is_identity(&self) -> bool {
        *self == Self::default()
    }

    /// The count of its derivatives.
    pub fn order(&self) -> u32 {
        self.derivatives.iter().sum()
    }

    /// The same without its derivatives.
    pub fn underived(&self) -> Self {
        Self { derivatives: [0; 3], ..self.clone() }
    }

    fn then(&self, other: &Self) -> Self {
        let mut symbols = [&self.symbols[..], &other.symbols].concat();
        symbols.sort_unstable();
        Self {
            derivatives: [0, 1, 2].map(|axis| self.derivatives[axis] + other.derivatives[axis]),
            inverse_laplacians: self.inverse_laplacians + other.inverse_laplacians,
            symbols,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    /// A field, or after the fields a name that the constraints solve for.
    Field(usize),
    /// A field's time derivative.
    Rate(usize),
    /// Known values on the grid, by number.
    Known(usize),
    /// Nonlinear terms.
    Product(Polynomial),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Atom {
    Linear(Source, Operator),
    Function(Function, Polynomial),
}

/// Coefficients by the sorted numbers of their atoms.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polynomial(pub BTreeMap<Vec<usize>, f64>);

/// Why an expression cannot be taken.
pub type Refused<T> = Result<T, String>;

impl Polynomial {
    pub fn term(mut atoms: Vec<usize>, coefficient: f64) -> Self {
        atoms.sort_unstable();
        Self((coefficient != 0.0).then_some((atoms, coefficient)).into_iter().collect())
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    pub fn degree(&self) -> usize {
        self.0.keys().map(Vec::len).max().unwrap_or(0)
    }

    /// Adds a multiple of another.
    pub fn add(&mut self, factor: f64, other: &Self) {
        for (atoms, coefficient) in &other.0 {
            let (old, change) = (self.0.get(atoms).copied().unwrap_or(0.0), factor * coefficient);
            match (old + change).abs() <= ROUNDING * old.abs() {
                true => self.0.remove(atoms),
                false => self.0.insert(atoms.clone(), old + change),
            };
        }
    }

    pub fn times(&self, factor: f64) -> Self {
        let mut product = Self::default();
        product.add(factor, self);
        product
    }

    pub fn checked(self) -> Refused<Self> {
        match (self.0.len() <= MOST_TERMS, self.0.values().all(|value| value.is_finite())) {
            (false, _) => Err(format!("this has more than the limit of {MOST_TERMS} terms when multiplied out")),
            (_, false) => Err("this is not a finite number".into()),
            _ => Ok(self),
        }
    }
}

#[derive(Clone, Default)]
pub struct Atoms(pub Vec<Atom>);

impl Atoms {
    pub fn number(&mut self, atom: Atom) -> Refused<usize> {
        if let Some(known) = self.0.iter().position(|known| *known == atom) {
            return Ok(known);
        } else if self.0.len() == MOST_ATOMS {
            return Err(format!("this needs more than the limit of {MOST_ATOMS} different derivatives and functions"));
        }
        self.0.push(atom);
        Ok(self.0.len() - 1)
    }

    pub fn alone(&mut self, atom: Atom) -> Refused<Polynomial> {
        Ok(Polynomial::term(vec![self.number(atom)?], 1.0))
    }

    /// An operator on an expression. `on_one` is what it makes of a constant.
    pub fn apply(&mut self, operator: &Operator, on_one: f64, to: &Polynomial) -> Refused<Polynomial> {
        let (mut result, mut nonlinear) = (Polynomial::default(), Polynomial::default());
        for (atoms, &coefficient) in &to.0 {
            match (&atoms[..], atoms.first().map(|&atom| self.0[atom].clone())) {
                ([], _) => result.add(on_one, &Polynomial::term(Vec::new(), coefficient)),
                ([_], Some(Atom::Linear(source, inner))) => {
                    let both = inner.then(operator);
                    if both.order() + both.inverse_laplacians + both.symbols.len() as u32 > 32 {
                        return Err("the order of this derivative is above the limit of 32".into());
                    }
                    result.add(coefficient, &self.alone(Atom::Linear(source, both))?);
                }
                _ => nonlinear.add(1.0, &Polynomial::term(atoms.clone(), coefficient)),
            }
        }
        if !nonlinear.is_zero() {
            result.add(1.0, &self.alone(Atom::Linear(Source::Product(nonlinear), operator.clone()))?);
        }
        result.checked()
    }

    /// The same expression with the derivatives of its products worked out, so that it can be formed point by point.
    pub fn pointwise(&mut self, expression: &Polynomial) -> Refused<Polynomial> {
        let mut result = Polynomial::default();
        for (atoms, &coefficient) in &expression.0 {
            let term = match (&atoms[..], atoms.first().map(|&atom| self.0[atom].clone())) {
                (_, Some(Atom::Linear(Source::Rate(_), _))) => return Err(VARYING_RATE.into()),
                (
                    [_],
                    Some(Atom::Linear(
                        Source::Product(inner),
                        Operator { derivatives, inverse_laplacians: 0, symbols },
                    )),
                ) if symbols.is_empty() => self.derivative(derivatives, inner)?,
                ([_], Some(Atom::Linear(Source::Product(_), _))) => return Err(TWO_ROUNDS.into()),
                _ => Polynomial::term(atoms.clone(), 1.0),
            };
            result.add(coefficient, &term);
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
                let own = others.remove(place);
                let derivative = match self.0[own].clone() {
                    Atom::Linear(..) => {
                        self.apply(&Operator::along(axis, 1), 0.0, &Polynomial::term(vec![own], 1.0))?
                    }
                    Atom::Function(function, inner) => {
                        let mut outer = match function {
                            Function::Sin => self.alone(Atom::Function(Function::Cos, inner.clone()))?,
                            Function::Cos => self.alone(Atom::Function(Function::Sin, inner.clone()))?.times(-1.0),
                            Function::Exp => Polynomial::term(vec![own], 1.0),
                            _ => Polynomial::term(vec![own, own], -1.0),
                        };
                        outer.add(f64::from(function == Function::Tanh), &Polynomial::term(Vec::new(), 1.0));
                        expand(&outer, &self.differentiate(axis, &inner)?)?
                    }
                };
                result.add(1.0, &expand(&derivative, &Polynomial::term(others, coefficient))?);
            }
            result = result.checked()?;
        }
        Ok(result)
    }

    pub fn multiply(&mut self, first: &Polynomial, second: &Polynomial) -> Refused<Polynomial> {
        match (first.degree(), second.degree()) {
            (0, _) | (_, 0) => expand(first, second),
            _ => expand(&self.pointwise(first)?, &self.pointwise(second)?),
        }
    }

    pub fn function(&mut self, function: Function, of: &Polynomial) -> Refused<Polynomial> {
        match self.pointwise(of)? {
            constant if constant.degree() == 0 => {
                Polynomial::term(Vec::new(), function.of(constant.0.values().sum())).checked()
            }
            inner => self.alone(Atom::Function(function, inner)),
        }
    }
}

pub fn expand(first: &Polynomial, second: &Polynomial) -> Refused<Polynomial> {
    if first.degree() + second.degree() > MOST_DEGREE {
        return Err(format!("the degree of this product is above the limit of {MOST_DEGREE}"));
    }
    let mut product = Polynomial::default();
    for (atoms, coefficient) in &first.0 {
        second.0.iter().for_each(|(others, factor)| {
            product.add(*factor, &Polynomial::term([&atoms[..], others].concat(), *coefficient))
        });
        product = product.checked()?;
    }
    Ok(product)
}
