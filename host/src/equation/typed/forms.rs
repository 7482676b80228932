//! Other forms of the same nonlinear terms, by identities of calculus, and the one that takes the fewest transforms.

use super::algebra::{Atom, Operator, Polynomial, Refused, Source};
use super::atoms::Atoms;
use super::fluxes;
use super::products::{MOST_SIGNALS, Products, Terms};
use super::system::Entry;

/// What is known of the fields, besides their equations.
pub struct Facts {
    pub dims: usize,
    /// Linear expressions that are zero.
    pub constraints: Vec<Polynomial>,
    /// For each name that only keeps a constraint, as a pressure does, its terms in the equations.
    pub gradients: Vec<Vec<Entry>>,
    /// Whether the products have few digits. Each derivative of them magnifies their rounding, so a form may then add only one.
    pub spares_digits: bool,
}

pub fn fewest(terms: &Terms, facts: &Facts, atoms: &mut Atoms) -> Refused<Products> {
    let mut forms = vec![terms.clone(), rewritten(terms, atoms, false)?, rewritten(terms, atoms, true)?];
    let most = forms.iter().map(|form| Products::new(form, atoms).transforms()).min().unwrap_or(0);
    forms.extend(fluxes::forms(terms, facts, most, atoms));
    let order =
        |form: &Terms| form.iter().filter(|term| !term.1.is_zero()).map(|term| term.0.1.order()).max().unwrap_or(0);
    forms.retain(|form| !facts.spares_digits || order(form) <= order(terms).max(1));
    let gauged = |form: Terms| facts.gradients.iter().fold(form, |form, gradient| gauged(form, gradient, atoms));
    let best = forms.into_iter().map(|form| Products::new(&gauged(form), atoms)).min_by_key(Products::transforms);
    best.filter(|best| best.factors.len().max(best.count()) <= MOST_SIGNALS)
        .ok_or(format!("the nonlinear terms need more than the limit of {MOST_SIGNALS} transforms each way"))
}

/// The gradient of anything only changes a pressure. This takes away the one that saves the most transforms, if any does.
fn gauged(terms: Terms, gradient: &[Entry], atoms: &Atoms) -> Terms {
    // A pressure's mean is not set by its constraint, so it can absorb nothing there.
    if gradient.iter().any(|entry| entry.2.order() == 0) {
        return terms;
    }
    let without = |(row, _, operator, pivot): &Entry| {
        let (mut form, potential) = (terms.clone(), terms.get(&(*row, operator.clone()))?);
        for (row, _, operator, coefficient) in gradient {
            form.entry((*row, operator.clone())).or_default().add(-coefficient / pivot, potential);
        }
        Some(form)
    };
    let others: Vec<_> = gradient.iter().rev().filter_map(without).collect();
    [terms].into_iter().chain(others).min_by_key(|form| Products::new(form, atoms).transforms()).unwrap_or_default()
}

/// Moves self-advection under a derivative: `a a_x = (a²)_x / 2`. If it `rotates`, it also adds `(a²)_x / 2 - a a_x` for
/// each other velocity `a`, which leaves the vorticity as the one derivative.
fn rewritten(terms: &Terms, atoms: &mut Atoms, rotates: bool) -> Refused<Terms> {
    let mut result = terms.clone();
    let mut add = |equation: usize, operator: &Operator, atoms: Vec<usize>, coefficient: f64| {
        result.entry((equation, operator.clone())).or_default().add(1.0, &Polynomial::term(atoms, coefficient))
    };
    for ((equation, identity), polynomial) in terms.iter().filter(|term| term.0.1.is_identity()) {
        // Each term as undifferentiated fields, times the first derivative of one.
        let mut advections = Vec::new();
        for (term, &coefficient) in &polynomial.0 {
            let field = |atom: usize, wanted: &Operator| {
                if let Atom::Linear(Source::Field(field), operator) = &atoms.all[atom] {
                    Some(*field).filter(|_| operator == wanted)
                } else {
                    None
                }
            };
            for (place, axis) in (0..term.len()).flat_map(|place| [(place, 0), (place, 1), (place, 2)]) {
                let mut others = term.clone();
                let carried = field(others.remove(place), &Operator::along(axis, 1));
                let carrier = others
                    .first()
                    .filter(|&first| others.iter().all(|other| other == first))
                    .and_then(|&atom| field(atom, identity));
                advections.extend(
                    carried.zip(carrier).map(|(carried, carrier)| (term, others, carrier, carried, axis, coefficient)),
                );
            }
        }
        for (term, others, _, own, axis, coefficient) in advections.iter().filter(|term| term.2 == term.3) {
            add(*equation, identity, term.to_vec(), -coefficient);
            add(*equation, &Operator::along(*axis, 1), vec![others[0]; term.len()], coefficient / term.len() as f64);
            for (_, others, carrier, .., coefficient) in advections
                .iter()
                .filter(|other| rotates && other.1.len() == 1 && other.3 == *own && other.2 != *own && other.4 != *axis)
            {
                let derivative = atoms.number(Atom::Linear(Source::Field(*carrier), Operator::along(*axis, 1)))?;
                add(*equation, identity, vec![others[0], derivative], -coefficient);
                add(*equation, &Operator::along(*axis, 1), vec![others[0]; 2], 0.5 * coefficient);
            }
        }
    }
    Ok(result)
}
