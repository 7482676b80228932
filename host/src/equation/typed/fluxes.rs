//! Quadratic terms as derivatives of the products of a few factors.
//!
//! Where a velocity has no divergence, its advection is the divergence of a flux, and that of its own vorticity is a second
//! derivative of its stress (Basdevant's form). Such forms are found by linear algebra. Each candidate term is multiplied out and
//! reduced by the identities that the fields obey, and the typed terms are solved for as a sum of those. So a form is exact.

use std::collections::BTreeMap;

use super::algebra::{Atom, Operator, Polynomial, Refused, expand};
use super::atoms::Atoms;
use super::forms::Facts;
use super::products::{Terms, basis, leading};

/// The most fields that are tried both as factors and as stream functions.
const MOST_CHOICES: usize = 4;

/// Up to two derivatives, the fewest first.
fn orders(dims: usize) -> Vec<[u32; 3]> {
    let all = (0..27).map(|index| [index % 3, index / 3 % 3, index / 9]);
    let is_allowed =
        |orders: &[u32; 3]| orders.iter().sum::<u32>() <= 2 && orders[dims..].iter().all(|&order| order == 0);
    let mut orders: Vec<_> = all.filter(is_allowed).collect();
    orders.sort_by_key(|orders| orders.iter().sum::<u32>());
    orders
}

/// Two factors, and the derivatives of their product.
type Flux = ([usize; 2], [u32; 3]);

struct Search {
    atoms: Atoms,
    dims: usize,
    /// Sums of atoms that are zero. Each has an atom of its own, which it takes the place of.
    identities: Vec<Polynomial>,
    /// The typed quadratic terms, multiplied out, under each operator that is no derivative.
    wanted: Terms,
    /// The terms of any other kind.
    others: Terms,
    expansions: BTreeMap<Flux, Polynomial>,
}

impl Search {
    fn new(terms: &Terms, facts: &Facts, atoms: &Atoms) -> Refused<Self> {
        let (atoms, dims) = (atoms.clone(), facts.dims);
        let (wanted, others, expansions) = Default::default();
        let mut search = Self { atoms, dims, identities: Vec::new(), wanted, others, expansions };
        for ((row, operator), polynomial) in terms {
            for (term, &coefficient) in &polynomial.0 {
                let own = Polynomial::term(term.clone(), coefficient);
                if term.len() == 2 && term.iter().all(|&atom| matches!(search.atoms.all[atom], Atom::Linear(..))) {
                    let expanded = search.atoms.derivative(operator.derivatives, own)?;
                    search.wanted.entry((*row, operator.underived())).or_default().add(1.0, &expanded);
                } else {
                    search.others.entry((*row, operator.clone())).or_default().add(1.0, &own);
                }
            }
        }
        Ok(search)
    }

    /// Each atom of the wanted terms without its derivatives, and whether it is ever there without them.
    fn bases(&mut self) -> Refused<BTreeMap<usize, bool>> {
        let mut bases = BTreeMap::new();
        for &atom in self.wanted.values().flat_map(|polynomial| polynomial.0.keys()).flatten() {
            let Atom::Linear(source, operator) = self.atoms.all[atom].clone() else { continue };
            let base = self.atoms.number(Atom::Linear(source, operator.underived()))?;
            *bases.entry(base).or_default() |= base == atom;
        }
        Ok(bases)
    }

    /// Takes in the constraints, that `lap` undoes `invlap` but for the mean, and the derivatives of both.
    fn learn(&mut self, facts: &Facts, bases: impl Iterator<Item = usize>) -> Refused<()> {
        let mut zeros: Vec<_> =
            facts.constraints.iter().map(|zero| (zero.clone(), !zero.0.contains_key(&[][..]))).collect();
        for base in bases {
            let Atom::Linear(source, operator) = self.atoms.all[base].clone() else { continue };
            let Some(inverse_laplacians) = operator.inverse_laplacians.checked_sub(1) else { continue };
            let undone = Atom::Linear(source, Operator { inverse_laplacians, ..operator });
            let mut zero = self.atoms.alone(undone)?.times(-1.0);
            for axis in 0..self.dims {
                zero.add(1.0, &self.atoms.apply(&Operator::along(axis, 2), 0.0, &Polynomial::term(vec![base], 1.0))?);
            }
            zeros.push((zero, false));
        }
        let mut all = Vec::new();
        for (zero, holds_for_the_mean) in zeros {
            for derivatives in orders(self.dims).into_iter().skip(usize::from(!holds_for_the_mean)) {
                all.push(self.atoms.apply(&Operator { derivatives, ..Operator::default() }, 0.0, &zero)?);
            }
        }
        self.identities = basis(&all);
        Ok(())
    }

    /// The one form that all equal polynomials have.
    fn reduced(&self, polynomial: &Polynomial) -> Refused<Polynomial> {
        let mut sum = Polynomial::default();
        for (term, &coefficient) in &polynomial.0 {
            let mut product = Polynomial::term(Vec::new(), coefficient);
            for &atom in term {
                let mut own = Polynomial::term(vec![atom], 1.0);
                self.identities.iter().filter(|zero| leading(zero) == [atom]).for_each(|zero| own.add(-1.0, zero));
                product = expand(&product, &own)?;
            }
            sum.add(1.0, &product);
        }
        Ok(sum)
    }

    fn expansion(&mut self, flux @ (pair, derivatives): Flux) -> Refused<Polynomial> {
        if !self.expansions.contains_key(&flux) {
            let expanded = self.atoms.derivative(derivatives, Polynomial::term(pair.into(), 1.0))?;
            self.expansions.insert(flux, self.reduced(&expanded)?);
        }
        Ok(self.expansions[&flux].clone())
    }

    /// The terms as fluxes of these factors, if they can all be written so.
    fn in_factors(&mut self, factors: &[usize]) -> Refused<Option<Terms>> {
        let pairs: Vec<_> =
            (0..factors.len()).flat_map(|a| (a..factors.len()).map(move |b| [factors[a], factors[b]])).collect();
        let fluxes: Vec<Flux> =
            orders(self.dims).into_iter().flat_map(|orders| pairs.iter().map(move |&pair| (pair, orders))).collect();
        // Gauss's elimination. Each row is a polynomial, with the sum of the fluxes, by number, that it stands for.
        let mut rows: Vec<[Polynomial; 2]> = Vec::new();
        let eliminated = |rows: &[[Polynomial; 2]], mut row: [Polynomial; 2]| {
            for [pivot, sum] in rows {
                if let Some(share) = row[0].0.get(leading(pivot)).map(|entry| -entry / pivot.0[leading(pivot)]) {
                    row[0].add(share, pivot);
                    row[1].add(share, sum);
                }
            }
            row
        };
        for (number, &flux) in fluxes.iter().enumerate() {
            let row = eliminated(&rows, [self.expansion(flux)?, Polynomial::term(vec![number], 1.0)]);
            rows.extend(Some(row).filter(|row| !row[0].is_zero()));
        }
        let mut form = self.others.clone();
        for ((equation, operator), wanted) in &self.wanted {
            let [left, taken] = eliminated(&rows, [self.reduced(wanted)?, Polynomial::default()]);
            if !left.is_zero() {
                return Ok(None);
            }
            for (number, share) in taken.0 {
                let (pair, derivatives) = fluxes[number[0]];
                let slot = form.entry((*equation, Operator { derivatives, ..operator.clone() })).or_default();
                slot.add(-share, &Polynomial::term(pair.into(), 1.0));
            }
        }
        Ok(Some(form))
    }

    /// The forms with fewer than `most` factors.
    fn forms(&mut self, facts: &Facts, most: usize) -> Refused<Vec<Terms>> {
        let bases = self.bases()?;
        if facts.constraints.is_empty() && bases.values().all(|&is_bare| is_bare) {
            return Ok(Vec::new());
        }
        self.learn(facts, bases.keys().copied())?;
        // A field that is always under a derivative can be left out, be a factor, or be a stream function.
        let (mut choices, mut sets) = (0, vec![Vec::new()]);
        for (base, is_bare) in bases {
            let mut options = vec![vec![base]];
            if !is_bare && choices < MOST_CHOICES {
                let mut slope =
                    |axis| self.atoms.apply(&Operator::along(axis, 1), 0.0, &Polynomial::term(vec![base], 1.0));
                options.extend([Vec::new(), [leading(&slope(0)?), leading(&slope(1)?)].concat()]);
                choices += 1;
            }
            sets = sets.iter().flat_map(|set| options.iter().map(move |option| [&set[..], option].concat())).collect();
        }
        sets.retain(|set| set.len() < most);
        sets.iter().filter_map(|set| self.in_factors(set).transpose()).collect()
    }
}

/// The forms of the terms as fluxes that could take fewer than `most` transforms. Terms that are too many to search have none.
pub fn forms(terms: &Terms, facts: &Facts, most: usize, atoms: &mut Atoms) -> Vec<Terms> {
    let search = (facts.dims > 1).then(|| Search::new(terms, facts, atoms));
    let Some(Ok(mut search)) = search else { return Vec::new() };
    let Ok(forms) = search.forms(facts, most) else { return Vec::new() };
    *atoms = search.atoms;
    forms
}
