//! The transforms that one form of the nonlinear terms takes.
//!
//! Polynomials depend only on the linear combinations of atoms that their partial derivatives span, so a basis of that span
//! goes up to the grid. A basis of the polynomials' own span comes down.

use std::collections::BTreeMap;

use super::algebra::{Atom, Operator, Polynomial, Source};
use super::atoms::Atoms;

pub const MOST_SIGNALS: usize = 32;

/// What each operator acts on, in each equation.
pub type Terms = BTreeMap<(usize, Operator), Polynomial>;

pub struct Products {
    /// Each as a sum of single atoms.
    pub factors: Vec<Polynomial>,
    /// In the leading atoms of the factors, which stand for them.
    pub products: Vec<Polynomial>,
    /// Equation, operator, product and coefficient.
    pub uses: Vec<(usize, Operator, usize, f64)>,
    /// The atoms that are formed point by point, the inner ones first.
    pub formed: Vec<usize>,
    /// The expressions that an operator acts on within a product. They are the last of the products, and are fed back.
    pub fed: Vec<Polynomial>,
}

pub fn leading(polynomial: &Polynomial) -> &[usize] {
    polynomial.0.keys().next().map_or(&[], |atoms| atoms)
}

/// A basis in which each member's leading term is one, and in no other member.
pub fn basis<'a>(rows: impl IntoIterator<Item = &'a Polynomial>) -> Vec<Polynomial> {
    let mut basis: Vec<Polynomial> = Vec::new();
    let eliminate =
        |row: &mut Polynomial, by: &Polynomial| row.add(-row.0.get(leading(by)).copied().unwrap_or(0.0), by);
    for row in rows {
        let mut row = row.clone();
        basis.iter().for_each(|known| eliminate(&mut row, known));
        if let Some(&first) = row.0.values().next().filter(|_| basis.len() <= 4 * MOST_SIGNALS) {
            row.0.values_mut().for_each(|value| *value /= first);
            basis.iter_mut().for_each(|known| eliminate(known, &row));
            basis.push(row);
        }
    }
    basis
}

impl Products {
    pub fn new(terms: &Terms, atoms: &Atoms) -> Self {
        let (mut all, mut formed, mut fed, mut next): (Vec<_>, _, _, _) =
            (terms.values().collect(), Vec::new(), Vec::new(), 0);
        let mut gradients = BTreeMap::<_, Polynomial>::new();
        while let Some(&polynomial) = all.get(next) {
            for (term, &coefficient) in &polynomial.0 {
                for (place, &atom) in term.iter().enumerate() {
                    if let Atom::Linear(..) = atoms.all[atom] {
                        let others = [&term[..place], &term[place + 1..]].concat();
                        gradients
                            .entry((next, others))
                            .or_default()
                            .add(1.0, &Polynomial::term(vec![atom], coefficient));
                    }
                    match &atoms.all[atom] {
                        Atom::Linear(Source::Product(inner), _) if !fed.contains(inner) => {
                            fed.push(inner.clone());
                            all.push(inner);
                        }
                        Atom::Formed(_, arguments) if !formed.contains(&atom) => {
                            formed.push(atom);
                            // A function of the time alone takes one row, whatever it is made of.
                            all.extend(arguments.iter().filter(|_| !atoms.needs[atom].is_uniform()));
                        }
                        _ => {}
                    }
                }
            }
            next += 1;
        }
        formed.sort_unstable();
        let mut form = Self { factors: basis(gradients.values()), products: Vec::new(), uses: Vec::new(), formed, fed };
        let reduced: Vec<_> = terms.values().map(|polynomial| form.in_factors(polynomial)).collect();
        form.products = basis(&reduced);
        for ((equation, operator), polynomial) in terms.keys().zip(&reduced) {
            let shares = form
                .products
                .iter()
                .enumerate()
                .filter_map(|(index, product)| Some((index, *polynomial.0.get(leading(product))?)));
            form.uses.extend(shares.map(|(index, share)| (*equation, operator.clone(), index, share)));
        }
        let fed: Vec<_> = form.fed.iter().map(|inner| form.in_factors(inner)).collect();
        form.products.extend(fed);
        form
    }

    /// The number of the product that an expression is fed back from.
    pub fn feeding(&self, inner: &Polynomial) -> usize {
        self.count() - self.fed.len() + self.fed.iter().position(|fed| fed == inner).unwrap_or(0)
    }

    /// A polynomial of the factors alone is known from where all but their leading atoms are zero.
    pub fn in_factors(&self, polynomial: &Polynomial) -> Polynomial {
        let is_kept =
            |atom: &usize| self.formed.contains(atom) || self.factors.iter().any(|factor| leading(factor) == [*atom]);
        Polynomial(
            polynomial
                .0
                .iter()
                .filter(|term| term.0.iter().all(is_kept))
                .map(|(atoms, value)| (atoms.clone(), *value))
                .collect(),
        )
    }

    /// The transforms up and down.
    pub fn transforms(&self) -> usize {
        self.factors.len() + self.products.len()
    }

    pub fn count(&self) -> usize {
        self.products.len()
    }

    /// The degree of the products, if they are polynomials. What depends on the time alone does not count.
    pub fn degree(&self, atoms: &Atoms) -> Option<usize> {
        let of_term = |term: &Vec<usize>| term.iter().filter(|&&atom| !atoms.needs[atom].is_uniform()).count();
        let degrees = self.products.iter().flat_map(|product| product.0.keys()).map(of_term);
        self.formed.iter().all(|&atom| atoms.needs[atom].is_uniform()).then(|| degrees.max().unwrap_or(1))
    }
}
