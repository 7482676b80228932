//! A typed equation as the engine takes it: a table for each mode or a few sparse terms, and a program.

use std::sync::Arc;

use parawave_core::Physics;
use parawave_core::modal::large::Map;
use parawave_core::modal::{Op, Part, Shape, System};

use super::algebra::{Atom, Refused, Source};
use super::linear::Linear;
use super::pulses::Pulses;
use super::sparse::Sparse;
use super::system::Equations;
use crate::fields::{Z, ZERO, spectrum};

#[derive(Clone)]
pub struct Tables {
    physics: Physics,
    pub shape: Shape,
    /// Each mode's in turn. A large grid has none, and has `sparse` terms in their place.
    pub values: Vec<Z>,
    pub sparse: Option<Sparse>,
    pub program: Vec<Op>,
    pub pulses: Arc<Pulses>,
    /// Whether a product holds a function of a field.
    pub has_functions: bool,
}

/// The shape, with room for linear terms that cannot be diagonalised.
pub fn shape(equations: &Equations) -> Shape {
    let (products, atoms) = (&equations.products, &equations.store.atoms);
    // A function of a field has no degree. It gets the padding of a cubic.
    let mut shape = Shape::new(
        equations.size,
        products.factors.len().max(1),
        products.count().max(1),
        products.degree(atoms).unwrap_or(3).max(2),
    );
    shape.terms = Op::terms(&equations.program);
    let has_offset = products
        .factors
        .iter()
        .flat_map(|factor| factor.0.keys())
        .any(|term| matches!(atoms.all[term[0]], Atom::Linear(Source::Known(_), _)));
    let is_given = !equations.given.is_zero();
    shape.extras = [
        has_offset || (is_given && !equations.names_in_products.is_empty()),
        !equations.forcing.is_zero() || is_given,
        true,
    ];
    shape
}

/// Fills in one mode, and returns whether it has a rest.
fn fill(equations: &Equations, shape: &Shape, epsilon: f64, mode: usize, values: &mut [Z]) -> Refused<bool> {
    let (store, n, grid) = (&equations.store, equations.size, equations.store.physics.grid);
    let Linear { k, symbols, rates, basis, inverse, shares, names, offsets, forcing, rest } =
        equations.linear(mode, grid.waves(mode), epsilon)?;
    values[shape.place(Part::Rates)].copy_from_slice(&rates);
    values[shape.place(Part::Basis)].copy_from_slice(&basis.entries);
    values[shape.place(Part::Inverse)].copy_from_slice(&inverse.entries);
    values[shape.place(Part::Forcing)].iter_mut().zip(forcing.entries).for_each(|(slot, value)| *slot = value);
    if let Some(rest) = &rest {
        values[shape.place(Part::Rest)].copy_from_slice(&rest.entries);
    }
    equations.weigh_noises(shape, mode, &shares, values);
    let mut add = |part: Part, index: usize, value: Z| {
        let slot = &mut values[shape.place(part).start + index];
        *slot = *slot + value;
    };
    let known = |known: usize| spectrum::coefficient(grid, &store.known[known], 0, mode);
    for (factor, (term, &coefficient)) in equations
        .products
        .factors
        .iter()
        .enumerate()
        .flat_map(|(index, factor)| factor.0.iter().map(move |term| (index, term)))
    {
        match &store.atoms.all[term[0]] {
            Atom::Linear(Source::Field(source), operator) => {
                let (symbol, name) = (operator.at(k, &symbols) * coefficient, source.checked_sub(n));
                let row = name.map_or_else(|| basis.row(*source), |name| names.row(name));
                (factor * n..).zip(row).for_each(|(index, &entry)| add(Part::Lift, index, symbol * entry));
                if let Some(name) = name.filter(|_| shape.extras[0]) {
                    add(Part::Offset, factor, symbol * offsets[[name, 0]]);
                }
            }
            Atom::Linear(Source::Known(number), operator) => {
                add(Part::Offset, factor, operator.at(k, &symbols) * known(*number) * coefficient)
            }
            Atom::Linear(Source::Product(inner), operator) => {
                let entry = factor * shape.products + equations.products.feeding(inner);
                add(Part::Feed, entry, operator.at(k, &symbols) * coefficient);
            }
            _ => {}
        }
    }
    for (row, operator, product, coefficient) in &equations.products.uses {
        let symbol = operator.at(k, &symbols) * *coefficient;
        (0..n).for_each(|amplitude| {
            add(Part::Project, amplitude * shape.products + product, shares[[amplitude, *row]] * symbol)
        });
    }
    Ok(rest.is_some())
}

impl Tables {
    fn empty(equations: &Equations, shape: Shape) -> Self {
        Self {
            physics: equations.store.physics,
            shape,
            values: Vec::new(),
            sparse: None,
            program: equations.program.clone(),
            pulses: Arc::new(Pulses::new(equations)),
            has_functions: equations.products.formed.iter().any(|&atom| equations.store.atoms.needs[atom].signals),
        }
    }

    pub fn new(equations: &Equations, epsilon: f64) -> Refused<Self> {
        let (physics, full) = (equations.store.physics, shape(equations));
        let (mut shape, grid, mut own) = (full, physics.grid, vec![ZERO; full.values()]);
        shape.extras[2] = false;
        let values = Vec::with_capacity(shape.values() * grid.modes());
        let mut tables = Self { values, ..Self::empty(equations, shape) };
        for mode in 0..grid.modes() {
            own.fill(ZERO);
            // The Nyquist row holds nothing.
            let is_held = grid.dims() < 2 || 2 * grid.wavenumbers(mode).1 != -(grid.rows() as i32);
            if is_held && fill(equations, &full, epsilon, mode, &mut own)? {
                tables.make_room_for_rest();
            }
            tables.values.extend(&own[..tables.shape.place(Part::Rest).end]);
            tables.values.extend(&own[full.place(Part::Rest).end..]);
        }
        Ok(tables)
    }

    /// Those of a large grid. `check` is told how many bytes they will take.
    pub fn sparse(equations: &Equations, epsilon: f64, check: &dyn Fn(f64) -> Refused<()>) -> Refused<Self> {
        let mut shape = shape(equations);
        let sparse = Sparse::new(equations, shape, epsilon, check)?;
        shape.extras[2] = sparse.has_rest();
        Ok(Self { sparse: Some(sparse), ..Self::empty(equations, shape) })
    }

    /// Gives each mode a [`Part::Rest`] of zero, unless it has one.
    pub fn make_room_for_rest(&mut self) {
        let each = self.shape.values();
        if !std::mem::replace(&mut self.shape.extras[2], true) {
            let rest = self.shape.place(Part::Rest);
            let padded = |mode: &[Z]| [&mode[..rest.start], &vec![ZERO; rest.len()], &mode[rest.start..]].concat();
            self.values = self.values.chunks(each).flat_map(padded).collect();
        }
    }

    /// A mode's rates of growth, with its frequencies times ε.
    pub fn rates(&self, mode: usize) -> impl Iterator<Item = Z> {
        (0..self.shape.fields).map(move |amplitude| match &self.sparse {
            Some(sparse) => sparse.rate(mode, amplitude),
            None => self.values[mode * self.shape.values() + amplitude],
        })
    }

    /// Those of every mode.
    pub fn all_rates(&self) -> impl Iterator<Item = Z> {
        (0..self.physics.grid.modes()).flat_map(|mode| self.rates(mode))
    }

    /// One mode's values.
    pub fn of_mode(&self, mode: usize) -> Vec<Z> {
        let mut values = vec![ZERO; self.shape.values()];
        self.mode(mode, &mut values);
        values
    }

    /// Adds the product of a mode's [`Part::Basis`] or [`Part::Inverse`] and `input` to `output`.
    pub fn change_basis(&self, part: Part, mode: usize, input: &[Z], output: &mut [Z]) {
        if let Some(sparse) = &self.sparse {
            return sparse.change_basis(
                if part == Part::Basis { Map::Basis } else { Map::Inverse },
                mode,
                input,
                output,
            );
        }
        let matrix = &self.values[mode * self.shape.values()..][self.shape.place(part)];
        for (slot, row) in output.iter_mut().zip(matrix.chunks(input.len())) {
            *slot = row.iter().zip(input).fold(*slot, |sum, (&entry, &value)| sum + entry * value);
        }
    }
}

impl System for Tables {
    fn physics(&self) -> &Physics {
        &self.physics
    }

    fn shape(&self) -> Shape {
        self.shape
    }

    fn gain(&self) -> f64 {
        1.0
    }

    fn mode(&self, mode: usize, values: &mut [Z]) {
        match &self.sparse {
            Some(sparse) => sparse.mode(self.shape, mode, values),
            None => values.copy_from_slice(&self.values[mode * self.shape.values()..][..self.shape.values()]),
        }
    }

    fn multiply(&self, point: &mut [f64]) {
        Op::run(&self.program, &self.shape, point);
    }

    fn rows(&self) -> usize {
        Op::rows(&self.program, &self.shape)
    }
}
