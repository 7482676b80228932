//! The transforms that one form of the nonlinear terms takes, and the program that forms them.
//!
//! Polynomials depend only on the linear combinations of atoms that their partial derivatives span, so a basis of that span
//! goes up to the grid. A basis of the polynomials' own span comes down.

use std::collections::BTreeMap;

use parawave_core::modal::Op;

use super::algebra::{Atom, Atoms, Operator, Polynomial, Refused};

pub const MOST_SIGNALS: usize = 32;
const MOST_ROWS: usize = 250;

/// What each operator acts on, in each equation.
pub type Terms = BTreeMap<(usize, Operator), Polynomial>;

pub struct Products {
    /// Each as a sum of single atoms.
    pub factors: Vec<Polynomial>,
    /// In the leading atoms of the factors, which stand for them.
    products: Vec<Polynomial>,
    /// Equation, operator, product and coefficient.
    pub uses: Vec<(usize, Operator, usize, f64)>,
    /// The functions, the inner ones first.
    functions: Vec<usize>,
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
        let (mut all, mut functions, mut next): (Vec<_>, _, _) = (terms.values().collect(), Vec::new(), 0);
        let mut gradients = BTreeMap::<_, Polynomial>::new();
        while let Some(&polynomial) = all.get(next) {
            for (term, &coefficient) in &polynomial.0 {
                for place in 0..term.len() {
                    let mut others = term.clone();
                    match (others.remove(place), &atoms.0[term[place]]) {
                        (atom, Atom::Linear(..)) => gradients
                            .entry((next, others))
                            .or_default()
                            .add(1.0, &Polynomial::term(vec![atom], coefficient)),
                        (atom, Atom::Function(_, inner)) if !functions.contains(&atom) => {
                            functions.push(atom);
                            all.push(inner);
                        }
                        _ => {}
                    }
                }
            }
            next += 1;
        }
        functions.sort_unstable();
        let mut form = Self { factors: basis(gradients.values()), products: Vec::new(), uses: Vec::new(), functions };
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
        form
    }

    /// A polynomial of the factors alone is known from where all but their leading atoms are zero.
    fn in_factors(&self, polynomial: &Polynomial) -> Polynomial {
        let is_kept = |atom: &usize| {
            self.functions.contains(atom) || self.factors.iter().any(|factor| leading(factor) == [*atom])
        };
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

    /// The degree of the products, if they are polynomials.
    pub fn degree(&self) -> Option<usize> {
        self.functions.is_empty().then(|| self.products.iter().map(Polynomial::degree).max().unwrap_or(1))
    }

    pub fn program(&self, atoms: &Atoms) -> Refused<Vec<Op>> {
        let first = self.factors.len().max(self.count()).max(1);
        let rows = self.factors.iter().enumerate().map(|(row, factor)| (leading(factor).to_vec(), row as u8)).collect();
        let mut writer = Writer { program: Vec::new(), rows, next: first + self.count().max(1) };
        for &atom in &self.functions {
            let (Atom::Function(function, inner), row) = (&atoms.0[atom], writer.fresh()?) else { continue };
            writer.sum(row, &self.in_factors(inner))?;
            writer.program.push(Op::Apply(row, row, *function));
            writer.rows.insert(vec![atom], row);
        }
        for row in 0..self.count().max(1) {
            writer.sum((first + row) as u8, self.products.get(row).unwrap_or(&Polynomial::default()))?;
        }
        Ok(writer.program)
    }
}

struct Writer {
    program: Vec<Op>,
    /// The products of atoms that are in a row already.
    rows: BTreeMap<Vec<usize>, u8>,
    next: usize,
}

impl Writer {
    fn fresh(&mut self) -> Refused<u8> {
        self.next += 1;
        (self.next <= MOST_ROWS)
            .then(|| (self.next - 1) as u8)
            .ok_or(format!("the nonlinear terms need more than the limit of {MOST_ROWS} intermediate products"))
    }

    /// The rows of two parts of a term. A square is taken first, as others are likely to share it.
    fn halves(&mut self, atoms: &[usize]) -> Refused<[u8; 2]> {
        let cut = if atoms.len() == 3 && atoms[1] == atoms[2] { 1 } else { atoms.len().div_ceil(2) };
        Ok([self.row(&atoms[..cut])?, self.row(&atoms[cut..])?])
    }

    fn row(&mut self, atoms: &[usize]) -> Refused<u8> {
        if let Some(&row) = self.rows.get(atoms) {
            return Ok(row);
        }
        let row = self.fresh()?;
        let op = if atoms.len() < 2 {
            Op::Fill(row, f64::from(atoms.is_empty()))
        } else {
            self.halves(atoms).map(|[a, b]| Op::Multiply(row, a, b))?
        };
        self.program.push(op);
        self.rows.insert(atoms.to_vec(), row);
        Ok(row)
    }

    fn sum(&mut self, to: u8, polynomial: &Polynomial) -> Refused<()> {
        self.program.extend(polynomial.is_zero().then_some(Op::Fill(to, 0.0)));
        for (index, (atoms, &coefficient)) in polynomial.0.iter().enumerate() {
            let op = match (index, atoms.len()) {
                (0, 0) => Op::Fill(to, coefficient),
                (0, 2..) if coefficient == 1.0 => self.halves(atoms).map(|[a, b]| Op::Multiply(to, a, b))?,
                (0, _) => Op::Scale(to, self.row(atoms)?, coefficient),
                (_, 2..) => self.halves(atoms).map(|[a, b]| Op::AddProduct(to, a, b, coefficient))?,
                _ => Op::Add(to, self.row(atoms)?, coefficient),
            };
            self.program.push(op);
        }
        Ok(())
    }
}
