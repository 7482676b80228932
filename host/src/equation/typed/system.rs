//! Equations as `M u_t + K u + N(u) + F = 0`, with a matrix `M` and `K` for each mode.

use super::algebra::{Atom, Operator, Polynomial, Source};
use super::evaluate::Evaluator;
use super::matrix::Matrix;
use super::numbers::{modulus, real};
use super::products::{Products, Terms};
use super::value::{Store, Value};
use super::{Setting, Text};
use crate::error::{Error, Result};
use crate::fields::{Z, ZERO};

/// A row, a column, and what multiplies there.
pub type Entry = (usize, usize, Operator, f64);

pub struct Equations {
    pub store: Store,
    /// Real fields, and so real equations.
    pub size: usize,
    pub mass: Vec<Entry>,
    pub linear: Vec<Entry>,
    /// The columns are known fields.
    pub forcing: Vec<Entry>,
    pub constants: Vec<f64>,
    pub products: Products,
}

impl Equations {
    pub fn new(text: &Text, setting: &Setting, epsilon: f64, is_complex: bool) -> Result<Self> {
        let (script, parts) = (&text.script, 1 + usize::from(is_complex));
        let (mut evaluator, size) = (Evaluator::new(script, setting, epsilon), parts * text.fields.len());
        for (index, name) in text.fields.iter().enumerate() {
            let mut part = |part: usize| {
                (part < parts)
                    .then(|| {
                        evaluator
                            .store
                            .atoms
                            .alone(Atom::Linear(Source::Field(parts * index + part), Operator::default()))
                            .ok()
                    })
                    .flatten()
                    .unwrap_or_default()
            };
            let value = Value::Fields([part(0), part(1)]);
            evaluator.names.insert(name.clone(), Some(value));
        }
        let (mut mass, mut linear, mut forcing, mut constants, mut terms) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new(), Terms::new());
        let equations: Vec<_> = script.statements.iter().filter(|statement| statement.defined().is_none()).collect();
        for (index, statement) in equations.iter().enumerate() {
            let fault = |problem: &str| script.fault(&statement.place, problem);
            let (left, right) = (evaluator.value(&statement.left)?, evaluator.value(&statement.right)?);
            let store = &mut evaluator.store;
            let sides = store
                .add(&left, -1.0, &right)
                .and_then(|sum| store.polynomials(&sum))
                .map_err(|problem| fault(&problem))?;
            if !is_complex && !sides[1].is_zero() {
                return Err(fault(
                    "this makes real fields complex: use an even symbol such as k with dx, or write i to have complex fields",
                ));
            }
            let before = mass.len();
            for (row, side) in (parts * index..).zip(&sides[..parts]) {
                constants.push(side.0.get(&[][..]).copied().unwrap_or(0.0));
                for (atoms, &coefficient) in side.0.iter().filter(|term| !term.0.is_empty()) {
                    match (atoms.len(), store.atoms.0[atoms[0]].clone()) {
                        (1, Atom::Linear(Source::Rate(field), operator)) => {
                            mass.push((row, field, operator, coefficient))
                        }
                        (1, Atom::Linear(Source::Field(field), operator)) => {
                            linear.push((row, field, operator, coefficient))
                        }
                        (1, Atom::Linear(Source::Known(known), operator)) => {
                            forcing.push((row, known, operator, coefficient))
                        }
                        (1, Atom::Linear(Source::Product(inner), operator)) => {
                            terms.entry((row, operator)).or_default().add(coefficient, &inner)
                        }
                        _ => terms
                            .entry((row, Operator::default()))
                            .or_default()
                            .add(coefficient, &Polynomial::term(atoms.clone(), 1.0)),
                    }
                }
            }
            if mass.len() == before {
                return Err(fault(
                    "this has no time derivative: add one, or solve it for a shorthand, as in psi = invlap(q)",
                ));
            } else if index == text.fields.len() {
                return Err(fault(&format!(
                    "this is one equation more than there are fields ({}): remove it, or name its own field under dt",
                    text.fields.join(", ")
                )));
            }
        }
        if let Some(name) = text.fields.get(equations.len()) {
            return Err(at_name(
                text,
                name,
                &format!(
                    "the field {name} has no equation of its own: add one with dt({name}), or make it a constant with --set {name}=VALUE"
                ),
            ));
        }
        let mut store = evaluator.store;
        let products = Products::fewest(&terms, &mut store.atoms).map_err(|problem| whole(text, &problem))?;
        Ok(Self { store, size, mass, linear, forcing, constants, products })
    }

    fn matrix(&self, entries: &[Entry], k: [f64; 2], symbols: &[[Z; 2]]) -> Matrix {
        let mut matrix = Matrix { size: self.size, entries: vec![ZERO; self.size * self.size] };
        for (row, column, operator, coefficient) in entries {
            matrix[[*row, *column]] = matrix[[*row, *column]] + operator.at(k, symbols) * *coefficient;
        }
        matrix
    }

    /// The inverse of `M`, and `A` in `u_t = A u` without the viscosity. What `M` leaves open of the mean stands still.
    pub fn at(&self, k: [f64; 2], symbols: &[[Z; 2]]) -> Option<[Matrix; 2]> {
        let mass = self.matrix(&self.mass, k, symbols);
        let inverse = mass.inverse().or_else(|| (k == [0.0; 2]).then(|| mass.pseudo_inverse()))?;
        let mut rates = inverse.times(&self.matrix(&self.linear, k, symbols));
        rates.entries.iter_mut().for_each(|entry| *entry = *entry * real(-1.0));
        Some([inverse, rates])
    }

    /// Whether growth has no bound as the waves get shorter, far beyond the grid.
    pub fn is_ill_posed(&self) -> bool {
        let physics = &self.store.physics;
        let growth = |[x, y]: [f64; 2], times: f64| {
            let mode = physics.mode((
                (x * times) as i32 * physics.grid.points() as i32,
                (y * times) as i32 * physics.grid.rows() as i32,
            ));
            let k = [mode.kx, mode.ky];
            let rates = self
                .at(k, &self.store.symbols_at(k))
                .map(|[_, rates]| rates)
                .filter(Matrix::is_finite)
                .map_or(Vec::new(), |rates| rates.split().rates);
            let noise = 1e-7 * rates.iter().copied().map(modulus).fold(0.0, f64::max);
            rates.iter().map(|rate| rate.re - noise - physics.damping(&mode)).fold(0.0, f64::max)
        };
        let directions = [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [1.0, -1.0]]
            .into_iter()
            .take(if physics.grid.dims() == 2 { 4 } else { 1 });
        directions
            .map(|direction| [8.0, 128.0].map(|times| growth(direction, times)))
            .any(|[near, far]| near > 0.0 && far > 2.0 * near)
    }
}

/// An error under the first equation.
pub fn whole(text: &Text, problem: &str) -> Error {
    let first = text.script.statements.iter().find(|statement| statement.defined().is_none());
    text.script.fault(&first.map_or(0..0, |statement| statement.place.clone()), problem)
}

fn at_name(text: &Text, name: &str, problem: &str) -> Error {
    let mut place = None;
    text.script.visit(&mut |expr| {
        if matches!(&expr.kind, super::parse::Kind::Name(own) if own == name) {
            place.get_or_insert(expr.place.clone());
        }
        true
    });
    text.script.fault(&place.unwrap_or(0..0), problem)
}
