//! The program that forms the products on the grid.

use std::collections::{BTreeMap, BTreeSet};

use parawave_core::modal::Op;

use super::algebra::{Atom, Form, Polynomial, Refused};
use super::atoms::Atoms;
use super::products::{Products, leading};

const MOST_ROWS: usize = 250;
const MOST_ROUNDS: u8 = 7;

/// Some formed atoms with all those that they are made of, the inner ones first.
pub fn with_parts(atoms: &Atoms, outer: &[usize]) -> BTreeSet<usize> {
    let (mut found, mut pending) = (BTreeSet::new(), outer.to_vec());
    while let Some(atom) = pending.pop() {
        if let Atom::Formed(_, arguments) = &atoms.all[atom]
            && found.insert(atom)
        {
            pending.extend(arguments.iter().flat_map(Polynomial::atoms));
        }
    }
    found
}

pub fn program(products: &Products, atoms: &Atoms) -> Refused<Vec<Op>> {
    let (first, count) = (products.factors.len().max(products.count()).max(1), products.count().max(1));
    let rows = (0..).zip(&products.factors).map(|(row, factor)| (leading(factor).to_vec(), row)).collect();
    let mut writer = Writer { program: Vec::new(), rows, next: first + count, most: MOST_ROWS };
    for inner in &products.fed {
        let round = atoms.needs_of(inner).rounds;
        if round >= MOST_ROUNDS {
            return Err(format!("operators and products are nested deeper than the limit of {MOST_ROUNDS}"));
        }
        writer.program.push(Op::Feed(products.feeding(inner) as u8, round));
    }
    for &atom in &products.formed {
        let Atom::Formed(form, arguments) = &atoms.all[atom] else { continue };
        if atoms.needs[atom].is_uniform() {
            let (row, own) = (writer.fresh()?, of_the_time(atoms, atom)?);
            writer.program.push(Op::Timed(row, own.len() as u16));
            writer.program.extend(own);
            writer.rows.insert(vec![atom], row);
        } else {
            let arguments: Vec<_> = arguments.iter().map(|argument| products.in_factors(argument)).collect();
            writer.form(atom, *form, &arguments)?;
        }
    }
    for row in 0..count {
        writer.sum((first + row) as u8, products.products.get(row).unwrap_or(&Polynomial::default()))?;
    }
    Ok(writer.program)
}

/// The operations that work out a function of the time alone.
fn of_the_time(atoms: &Atoms, outer: usize) -> Refused<Vec<Op>> {
    let mut writer = Writer { program: Vec::new(), rows: BTreeMap::new(), next: 1, most: Op::NUMBERS };
    for atom in with_parts(atoms, &[outer]) {
        match &atoms.all[atom] {
            Atom::Formed(Form::Clock, _) => _ = writer.rows.insert(vec![atom], 0),
            Atom::Formed(form, arguments) => writer.form(atom, *form, arguments)?,
            Atom::Linear(..) => {}
        }
    }
    Ok(writer.program)
}

struct Writer {
    program: Vec<Op>,
    /// The products of atoms that are in a row already.
    rows: BTreeMap<Vec<usize>, u8>,
    next: usize,
    most: usize,
}

impl Writer {
    fn fresh(&mut self) -> Refused<u8> {
        self.next += 1;
        (self.next <= self.most)
            .then(|| (self.next - 1) as u8)
            .ok_or(format!("the nonlinear terms need more than the limit of {} intermediate products", self.most))
    }

    /// Gives an atom a row. The last of its operations writes that row.
    fn form(&mut self, atom: usize, form: Form, arguments: &[Polynomial]) -> Refused<()> {
        let row = self.fresh()?;
        arguments.first().map_or(Ok(()), |first| self.sum(row, first))?;
        match form {
            Form::Function(function) => self.program.push(Op::Apply(row, row, function)),
            Form::Binary(function) => {
                let second = self.fresh()?;
                self.sum(second, &arguments[1])?;
                self.program.push(Op::Combine(row, row, second, function));
            }
            Form::Place(axis) => self.program.push(Op::Place(row, axis as u8)),
            Form::Bracket | Form::Clock => {}
        }
        self.rows.insert(vec![atom], row);
        Ok(())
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
