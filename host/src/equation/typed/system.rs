//! Equations as `M u_t + K u + Q p + N(u, p) + F = 0` and constraints as `C u + D p + G = 0`, each matrix as a list of terms.
//!
//! `u` are the fields, and `p` the names that the constraints solve for.

use parawave_core::modal::Op;

use super::algebra::{Atom, Operator, Polynomial, Refused, Source};
use super::evaluate::Evaluator;
use super::forms::{self, Facts};
use super::numbers::Pair;
use super::parse::Statement;
use super::products::{Products, Terms};
use super::program::program;
use super::value::{Store, Value};
use super::{Setting, Text};
use crate::error::{Error, Result, input};
use crate::fields::largest;

/// A row, a column, and what multiplies there.
pub type Entry = (usize, usize, Operator, f64);

/// The terms of some statements that hold no field.
#[derive(Default)]
pub struct Fixed {
    /// The columns are known fields.
    pub fields: Vec<Entry>,
    pub constants: Vec<f64>,
}

impl Fixed {
    pub fn is_zero(&self) -> bool {
        self.fields.is_empty() && self.constants.iter().all(|&constant| constant == 0.0)
    }
}

pub struct Equations {
    pub store: Store,
    /// Real fields, and so real equations.
    pub size: usize,
    /// The real names that are solved for, and so real constraints. In a matrix their columns follow the fields'.
    pub solved: usize,
    pub mass: Vec<Entry>,
    pub has_unit_mass: bool,
    pub linear: Vec<Entry>,
    pub forcing: Fixed,
    /// The columns are noises.
    pub noises: Vec<Entry>,
    pub constraints: Vec<Entry>,
    /// `G`, and the size of its largest value.
    pub given: Fixed,
    pub given_size: f64,
    pub products: Products,
    pub program: Vec<Op>,
    /// The names that are solved for among the factors, each with its operator.
    pub names_in_products: Vec<(usize, Operator)>,
}

/// The terms of some real statements, sorted by their kind.
#[derive(Default)]
struct Sorted {
    mass: Vec<Entry>,
    linear: Vec<Entry>,
    fixed: Fixed,
    noises: Vec<Entry>,
    nonlinear: Terms,
    /// Each as it was typed, with all its terms on one side.
    sides: Vec<Polynomial>,
}

impl Sorted {
    /// Takes in a statement, as so many real `parts`.
    fn add(&mut self, evaluator: &mut Evaluator, statement: &Statement, parts: usize) -> Result<()> {
        let script = evaluator.script;
        let fault = |problem: &str| script.fault(&statement.place, problem);
        let (left, right) = (evaluator.value(&statement.left)?, evaluator.value(&statement.right)?);
        let store = &mut evaluator.store;
        let sides = store.pair(Pair::Subtract, &left, &right).and_then(|sum| store.polynomials(&sum));
        let sides = sides.map_err(|problem| fault(&problem))?;
        if parts == 1 && !sides[1].is_zero() {
            return Err(fault(
                "this makes real fields complex: use an even symbol such as k with dx, or write i to have complex fields",
            ));
        }
        for side in sides.into_iter().take(parts) {
            let row = self.sides.len();
            self.fixed.constants.push(side.0.get(&[][..]).copied().unwrap_or(0.0));
            for (atoms, &coefficient) in side.0.iter().filter(|term| !term.0.is_empty()) {
                self.add_term(row, atoms, store.atoms.all[atoms[0]].clone(), coefficient);
            }
            self.sides.push(side);
        }
        Ok(())
    }

    fn add_term(&mut self, row: usize, atoms: &[usize], first: Atom, coefficient: f64) {
        match (atoms.len(), first) {
            (1, Atom::Linear(Source::Rate(field), operator)) => self.mass.push((row, field, operator, coefficient)),
            (1, Atom::Linear(Source::Field(field), operator)) => self.linear.push((row, field, operator, coefficient)),
            (1, Atom::Linear(Source::Known(known), operator)) => {
                self.fixed.fields.push((row, known, operator, coefficient))
            }
            (1, Atom::Linear(Source::Noise(noise), operator)) => self.noises.push((row, noise, operator, coefficient)),
            (1, Atom::Linear(Source::Product(inner), operator)) => {
                self.nonlinear.entry((row, operator)).or_default().add(coefficient, &inner)
            }
            _ => {
                let term = Polynomial::term(atoms.to_vec(), 1.0);
                self.nonlinear.entry((row, Operator::default())).or_default().add(coefficient, &term)
            }
        }
    }
}

/// The names that the constraints solve for: those that nothing else gives.
pub fn solved_names(text: &Text, setting: &Setting) -> Result<Vec<String>> {
    let Some(first) = text.script.equations(false).into_iter().next() else { return Ok(Vec::new()) };
    let is_given = |name: &str| {
        setting.fixed.iter().any(|fixed| fixed.0 == name) || (name == "z" && setting.physics.grid.dims() == 3)
    };
    let names: Vec<_> = text.open.iter().filter(|name| !is_given(name)).cloned().collect();
    let problem = match (names.len(), text.constraints) {
        (found, wanted) if found == wanted => return Ok(names),
        (0, _) => match setting.fixed.first() {
            Some((name, _)) => format!("this is a constraint, but it has no name to solve for, since --initial gives {name}: leave that out of it"),
            None => "this has no time derivative, so it is a constraint, but it has no name to solve for: add dt, or a name such as a pressure".into(),
        },
        (found, wanted) => format!(
            "each statement without dt solves for one name, but the count of those statements is {wanted}, and the names that nothing gives are {}: {}",
            names.join(", "),
            if found > wanted { "give each constant with --set NAME=VALUE" } else { "add dt, or remove a statement" }
        ),
    };
    Err(text.script.fault(&first.place, problem))
}

fn evolving(text: &Text, evaluator: &mut Evaluator, parts: usize) -> Result<Sorted> {
    let (statements, mut sorted) = (text.script.equations(true), Sorted::default());
    for (index, statement) in statements.iter().enumerate() {
        let (before, fault) = (sorted.mass.len(), |problem: &str| text.script.fault(&statement.place, problem));
        sorted.add(evaluator, statement, parts)?;
        if sorted.mass.len() == before {
            return Err(fault("the time derivatives in this cancel: leave them out if it is a constraint"));
        } else if index == text.fields.len() {
            return Err(fault(&format!(
                "this is one equation more than there are fields ({}): remove it, or name its own field under dt",
                text.fields.join(", ")
            )));
        }
    }
    let Some(name) = text.fields.get(statements.len()) else { return Ok(sorted) };
    let advice = format!("add one with dt({name}), or make it a constant with --set {name}=VALUE");
    Err(at_name(text, name, &format!("the field {name} has no equation of its own: {advice}")))
}

fn constraining(text: &Text, evaluator: &mut Evaluator, parts: usize) -> Result<Sorted> {
    let mut sorted = Sorted::default();
    for statement in text.script.equations(false) {
        let (before, fault) = (sorted.linear.len(), |problem: &str| text.script.fault(&statement.place, problem));
        sorted.add(evaluator, statement, parts)?;
        if !sorted.nonlinear.is_empty() || !sorted.noises.is_empty() || sorted.linear.len() == before {
            return Err(fault(
                "this has no time derivative, so it is a constraint, and must be linear in the fields with constant coefficients, and hold no t or noise",
            ));
        }
    }
    Ok(sorted)
}

/// An evaluator to which the fields, and the names that are solved for, are atoms.
fn in_fields<'a>(text: &'a Text, setting: &'a Setting, epsilon: f64, parts: usize) -> Result<Evaluator<'a>> {
    let mut evaluator = Evaluator::new(&text.script, setting, epsilon, None);
    for (index, name) in text.fields.iter().chain(&solved_names(text, setting)?).enumerate() {
        let mut part = |part: usize| -> Refused<Polynomial> {
            let atom = Atom::Linear(Source::Field(parts * index + part), Operator::default());
            if part < parts { evaluator.store.atoms.alone(atom) } else { Ok(Polynomial::default()) }
        };
        let refused = |cause| input!("{name}: {cause}");
        let value = Value::Fields([part(0).map_err(refused)?, part(1).map_err(refused)?]);
        evaluator.names.insert(name.clone(), Some(value));
    }
    Ok(evaluator)
}

/// The doubts about the formulas of an equation at one time. `x` is not periodic, but `cos(x - t)` is.
pub fn doubts_at(text: &Text, setting: &Setting, time: f64, is_complex: bool) -> Vec<String> {
    let parts = 1 + usize::from(is_complex);
    let Ok(mut evaluator) = in_fields(text, setting, setting.epsilon, parts) else { return Vec::new() };
    evaluator.time = Some(time);
    // A term that has no value at this time is left to the run.
    let _ = evolving(text, &mut evaluator, parts);
    evaluator.store.doubts
}

impl Equations {
    pub fn new(text: &Text, setting: &Setting, epsilon: f64, is_complex: bool) -> Result<Self> {
        let (parts, names) = (1 + usize::from(is_complex), solved_names(text, setting)?);
        let (mut evaluator, size) = (in_fields(text, setting, epsilon, parts)?, parts * text.fields.len());
        evaluator.store.keeps_formulas = !setting.is_for_plan;
        let Sorted { mass, linear, fixed: forcing, noises, nonlinear, .. } = evolving(text, &mut evaluator, parts)?;
        let Sorted { linear: constraints, fixed: given, sides, .. } = constraining(text, &mut evaluator, parts)?;

        let (mut store, solved) = (evaluator.store, parts * names.len());
        let is_multiplier = |column: &usize| constraints.iter().all(|entry| entry.1 != *column);
        let gradient = |column: usize| linear.iter().filter(|entry| entry.1 == column).cloned().collect();
        let gradients = (size..size + solved).filter(is_multiplier).map(gradient).collect();
        let facts = Facts {
            dims: setting.physics.grid.dims(),
            constraints: sides,
            gradients,
            spares_digits: setting.spares_digits,
        };
        let products = forms::fewest(&nonlinear, &facts, &mut store.atoms).map_err(|problem| whole(text, &problem))?;
        let mut program = program(&products, &store.atoms).map_err(|problem| whole(text, &problem))?;
        let seed = setting.seed;
        program.extend(store.noises.iter().map(|noise| Op::Noise {
            occurrence: noise.occurrence,
            seed,
            tau: noise.tau,
        }));
        let name = |term: &Vec<usize>| match &store.atoms.all[term[0]] {
            Atom::Linear(Source::Field(column), operator) => Some((column.checked_sub(size)?, operator.clone())),
            _ => None,
        };
        let names_in_products = products.factors.iter().flat_map(|factor| factor.0.keys()).filter_map(name).collect();
        let has_unit_mass = mass.iter().cloned().eq((0..size).map(|row| (row, row, Operator::default(), 1.0)));
        let sizes = given.fields.iter().map(|entry| entry.3 * store.group().largest(&store.known[entry.1]));
        let given_size = largest(&sizes.chain(given.constants.iter().copied()).collect::<Vec<_>>());
        Ok(Self {
            store,
            size,
            solved,
            mass,
            has_unit_mass,
            linear,
            forcing,
            noises,
            constraints,
            given,
            given_size,
            products,
            program,
            names_in_products,
        })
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
