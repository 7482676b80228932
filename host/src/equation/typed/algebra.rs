//! Real expressions in the fields, as polynomials in atoms.

use std::collections::BTreeMap;

use parawave_core::modal::{Binary, Function};

pub const MOST_DEGREE: usize = 7;
const MOST_TERMS: usize = 512;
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

    pub fn then(&self, other: &Self) -> Self {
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
    /// A noise, by number.
    Noise(usize),
    /// Nonlinear terms.
    Product(Polynomial),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Atom {
    Linear(Source, Operator),
    /// One that is formed point by point, from its arguments.
    Formed(Form, Vec<Polynomial>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Function(Function),
    Binary(Binary),
    /// Its one argument, which is thus not multiplied out.
    Bracket,
    /// The time.
    Clock,
    /// The coordinate along an axis, as a share of the side.
    Place(usize),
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

    pub fn constant(value: f64) -> Self {
        Self::term(Vec::new(), value)
    }

    /// Each atom of each term.
    pub fn atoms(&self) -> impl Iterator<Item = usize> {
        self.0.keys().flatten().copied()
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
