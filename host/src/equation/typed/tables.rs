//! A typed equation as the engine takes it: a table for each mode, and a program.

use parawave_core::Physics;
use parawave_core::modal::{Op, Part, Shape, System, Tabulated};

use super::algebra::{Atom, Refused, Source};
use super::matrix::Split;
use super::numbers::real;
use super::system::Equations;
use crate::fields::{Z, ZERO, spectrum};

#[derive(Clone)]
pub struct Tables {
    physics: Physics,
    pub shape: Shape,
    /// Each mode's in turn.
    pub values: Vec<Z>,
    pub program: Vec<Op>,
}

/// The shape, with room for linear terms that cannot be diagonalised.
pub fn shape(equations: &Equations) -> Shape {
    let (products, atoms) = (&equations.products, &equations.store.atoms);
    // A function of a field has no degree. It gets the padding of a cubic.
    let mut shape = Shape::new(
        equations.size,
        products.factors.len().max(1),
        products.count().max(1),
        products.degree().unwrap_or(3).max(2),
    );
    let has_offset = products
        .factors
        .iter()
        .flat_map(|factor| factor.0.keys())
        .any(|term| matches!(atoms.0[term[0]], Atom::Linear(Source::Known(_), _)));
    shape.extras = [
        has_offset,
        !equations.forcing.is_empty() || equations.constants.iter().any(|&constant| constant != 0.0),
        true,
    ];
    shape
}

/// Fills in one mode, and returns whether it has a rest.
fn fill(equations: &Equations, shape: &Shape, epsilon: f64, mode: usize, values: &mut [Z]) -> Refused<bool> {
    let (store, n, physics) = (&equations.store, equations.size, &equations.store.physics);
    let (k, waves) = (store.wavenumbers(mode), physics.grid.wavenumbers(mode));
    let symbols = store.symbols_at(k);
    let [solved, rates] = equations.at(k, &symbols).ok_or_else(|| {
        format!(
            "the time derivatives cannot be solved for at kx = {}, ky = {}: each field needs one of its own",
            k[0], k[1]
        )
    })?;
    if !rates.is_finite() {
        return Err(format!("the linear part is too large to compute with at kx = {}, ky = {}", k[0], k[1]));
    }
    let Split { rates, basis, inverse, rest } = rates.split();
    let (shares, damping) = (inverse.times(&solved), physics.damping(&physics.mode(waves)));
    values[shape.place(Part::Rates)]
        .iter_mut()
        .zip(rates)
        .for_each(|(slot, rate)| *slot = Z::new(rate.re - damping, rate.im * epsilon));
    values[shape.place(Part::Basis)].copy_from_slice(&basis.entries);
    values[shape.place(Part::Inverse)].copy_from_slice(&inverse.entries);
    let mut add = |part: Part, index: usize, value: Z| {
        let slot = &mut values[shape.place(part).start + index];
        *slot = *slot + value;
    };
    let known = |known: usize| spectrum::coefficient(physics.grid, &store.known[known], 0, mode);
    for (factor, (term, &coefficient)) in equations
        .products
        .factors
        .iter()
        .enumerate()
        .flat_map(|(index, factor)| factor.0.iter().map(move |term| (index, term)))
    {
        match &store.atoms.0[term[0]] {
            Atom::Linear(Source::Field(field), operator) => {
                let symbol = operator.at(k, &symbols) * coefficient;
                (0..n)
                    .for_each(|amplitude| add(Part::Lift, factor * n + amplitude, symbol * basis[[*field, amplitude]]));
            }
            Atom::Linear(Source::Known(number), operator) => {
                add(Part::Offset, factor, operator.at(k, &symbols) * known(*number) * coefficient)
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
    let constants =
        equations.constants.iter().map(|&constant| real(constant)).enumerate().filter(|_| mode == 0 && shape.extras[1]);
    for (row, value) in equations
        .forcing
        .iter()
        .map(|(row, number, operator, coefficient)| (*row, operator.at(k, &symbols) * known(*number) * *coefficient))
        .chain(constants)
    {
        (0..n).for_each(|amplitude| add(Part::Forcing, amplitude, shares[[amplitude, row]] * value));
    }
    rest.iter()
        .flat_map(|rest| rest.entries.iter().enumerate())
        .for_each(|(index, &entry)| add(Part::Rest, index, -entry));
    Ok(rest.is_some())
}

impl Tables {
    pub fn new(equations: &Equations, epsilon: f64) -> Refused<Self> {
        let (physics, full) = (equations.store.physics, shape(equations));
        let (mut shape, grid, mut own) = (full, physics.grid, vec![ZERO; full.values()]);
        shape.extras[2] = false;
        let values = Vec::with_capacity(shape.values() * grid.modes());
        let mut tables = Self { physics, shape, values, program: Vec::new() };
        for mode in 0..grid.modes() {
            own.fill(ZERO);
            // The Nyquist row holds nothing.
            let is_held = grid.dims() < 2 || 2 * grid.wavenumbers(mode).1 != -(grid.rows() as i32);
            if is_held && fill(equations, &full, epsilon, mode, &mut own)? {
                tables.make_room_for_rest();
            }
            tables.values.extend(&own[..tables.shape.values()]);
        }
        Ok(Self { program: equations.products.program(&equations.store.atoms)?, ..tables })
    }

    /// Gives each mode a [`Part::Rest`] of zero, unless it has one.
    pub fn make_room_for_rest(&mut self) {
        let each = self.shape.values();
        if !std::mem::replace(&mut self.shape.extras[2], true) {
            let padded = |mode: &[Z]| [mode, &vec![ZERO; self.shape.values() - each]].concat();
            self.values = self.values.chunks(each).flat_map(padded).collect();
        }
    }

    /// Each mode's rates of growth, with its frequencies times ε.
    pub fn rates(&self) -> impl Iterator<Item = &[Z]> {
        self.values.chunks(self.shape.values()).map(|mode| &mode[..self.shape.fields])
    }

    pub fn frequencies(&self) -> Vec<f64> {
        self.rates().map(|rates| rates.iter().fold(0.0, |most: f64, rate| most.max(rate.im.abs()))).collect()
    }

    fn view(&self) -> Option<Tabulated<'_>> {
        Tabulated::new(self.physics, self.shape, &self.values, &self.program)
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
        self.view().inspect(|view| view.mode(mode, values));
    }

    fn multiply(&self, point: &mut [f64]) {
        self.view().inspect(|view| view.multiply(point));
    }

    fn rows(&self) -> usize {
        self.view().map_or(0, |view| view.rows())
    }
}
