//! A typed equation as the engine for large grids takes it: a few terms, and the tables that some of them need.

use std::collections::BTreeMap;
use std::sync::Arc;

use parawave_core::Physics;
use parawave_core::modal::large::{Factored, Map, Term};
use parawave_core::modal::{Op, Part, Shape};

use super::algebra::{Atom, Operator, Refused, Source};
use super::linear::Linear;
use super::matrix::Matrix;
use super::mirrors::Mirrors;
use super::numbers::{I, ONE, monomial};
use super::planes::{self, Plane};
use super::system::Equations;
use crate::fields::{Z, ZERO, spectrum};

#[derive(Clone)]
pub struct Sparse {
    physics: Physics,
    sources: usize,
    /// In the order of [`Map`].
    pub maps: [Vec<Term>; 8],
    /// Those that the terms use come first. The others are only for the rates.
    tables: Arc<Vec<Vec<f64>>>,
    in_terms: usize,
    /// Each amplitude's class, and each class's growth and frequency.
    classes: Vec<u8>,
    rates: Vec<[Plane; 2]>,
    /// The weights of the noises in each mode that has any, which are the last of a mode's values.
    noises: Arc<BTreeMap<usize, Vec<Z>>>,
}

/// An entry of a matrix: its row, its column unless it multiplies nothing, and a coefficient and derivatives to go with its value.
#[derive(Clone, Copy)]
struct Slot {
    map: Map,
    to: usize,
    from: Option<usize>,
    coefficient: f64,
    derivatives: [u32; 3],
    value: Value,
}

/// What a slot holds in each mode.
#[derive(Clone, Copy, PartialEq)]
enum Value {
    Rate(usize),
    Basis(usize, usize),
    Inverse(usize, usize),
    Share(usize, usize),
    Name(usize, usize),
    NameOffset(usize),
    Rest(usize, usize),
    Forcing(usize),
    /// One of the [`Plan`]'s operators, alone or on a known field.
    Operator(usize, Option<usize>),
}

/// The slots of an equation.
struct Plan<'a> {
    equations: &'a Equations,
    slots: Vec<Slot>,
    /// The distinct values of the slots, after each amplitude's rate.
    values: Vec<Value>,
    operators: Vec<Operator>,
}

fn place_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

impl<'a> Plan<'a> {
    fn new(equations: &'a Equations, sources: usize) -> Self {
        let n = equations.size;
        let mut plan =
            Self { equations, slots: Vec::new(), values: (0..n).map(Value::Rate).collect(), operators: Vec::new() };
        for (row, column) in (0..n).flat_map(|row| (0..n).map(move |column| (row, column))) {
            let share = if equations.has_unit_mass { Value::Inverse(row, column) } else { Value::Share(row, column) };
            plan.add(Map::Inverse, row, Some(column), Value::Inverse(row, column));
            plan.add(Map::Basis, row, Some(column), Value::Basis(row, column));
            plan.add(Map::Extend, row, Some(column), Value::Basis(row, column));
            plan.add(Map::Share, row, Some(column), share);
            plan.add(Map::Rest, row, Some(column), Value::Rest(row, column));
        }
        (0..n).for_each(|row| plan.add(Map::Rest, row, None, Value::Forcing(row)));
        for name in 0..sources - n {
            (0..n).for_each(|column| plan.add(Map::Extend, n + name, Some(column), Value::Name(name, column)));
            plan.add(Map::Extend, n + name, None, Value::NameOffset(name));
        }
        for (row, factor) in equations.products.factors.iter().enumerate() {
            for (term, &coefficient) in &factor.0 {
                match &equations.store.atoms.all[term[0]] {
                    Atom::Linear(Source::Field(source), operator) => {
                        plan.add_operator((Map::Lift, row, Some(*source)), coefficient, operator, None)
                    }
                    Atom::Linear(Source::Known(known), operator) => {
                        plan.add_operator((Map::Lift, row, None), coefficient, operator, Some(*known))
                    }
                    Atom::Linear(Source::Product(inner), operator) => {
                        let from = Some(equations.products.feeding(inner));
                        plan.add_operator((Map::Feed, row, from), coefficient, operator, None)
                    }
                    _ => {}
                }
            }
        }
        for (row, operator, product, coefficient) in &equations.products.uses {
            plan.add_operator((Map::Project, *row, Some(*product)), *coefficient, operator, None);
        }
        plan
    }

    fn add(&mut self, map: Map, to: usize, from: Option<usize>, value: Value) {
        place_in(&mut self.values, value);
        self.slots.push(Slot { map, to, from, coefficient: 1.0, derivatives: [0; 3], value });
    }

    /// An operator's derivatives need no table, so only the rest of it is a value.
    fn add_operator(
        &mut self,
        (map, to, from): (Map, usize, Option<usize>),
        coefficient: f64,
        operator: &Operator,
        known: Option<usize>,
    ) {
        let value = Value::Operator(place_in(&mut self.operators, operator.underived()), known);
        place_in(&mut self.values, value);
        self.slots.push(Slot { map, to, from, coefficient, derivatives: operator.derivatives, value });
    }

    /// A `mode` matters only for fixed fields. Without those, the `waves` may be any rank's.
    fn fill(&self, (mode, waves): (usize, [i32; 3]), epsilon: f64, values: &mut Vec<Z>) -> Refused<()> {
        let (store, grid) = (&self.equations.store, self.equations.store.physics.grid);
        // A Nyquist mode holds nothing. It takes the matrices of another, so that an entry which is constant stays so.
        let held = [0, 1, 2].map(|axis| if 2 * waves[axis] == -(grid.sizes()[axis] as i32) { 1 } else { waves[axis] });
        let Linear { k, symbols, rates, basis, inverse, shares, names, offsets, forcing, rest } =
            &self.equations.linear(mode, held, epsilon)?;
        values.extend(self.values.iter().map(|value| match *value {
            Value::Rate(amplitude) => rates[amplitude],
            Value::Basis(row, column) => basis[[row, column]],
            Value::Inverse(row, column) => inverse[[row, column]],
            Value::Share(row, column) => shares[[row, column]],
            Value::Name(name, column) => names[[name, column]],
            Value::NameOffset(name) => offsets[[name, 0]],
            Value::Rest(row, column) => rest.as_ref().map_or(ZERO, |rest| rest[[row, column]]),
            Value::Forcing(row) => forcing[[row, 0]],
            Value::Operator(operator, known) => {
                let field = known.map_or(ONE, |known| spectrum::coefficient(grid, &store.known[known], 0, mode));
                self.operators[operator].at(*k, symbols) * field
            }
        }));
        Ok(())
    }
}

impl Slot {
    /// The term of the real or the imaginary part of its value, unless that is zero.
    fn term(&self, plane: Plane, is_imaginary: bool) -> Option<Term> {
        let turns = self.derivatives.iter().sum::<u32>() + u32::from(is_imaginary);
        (plane.scale != 0.0).then(|| Term {
            to: self.to as u8,
            from: self.from.map(|from| from as u8),
            scale: self.coefficient * if turns % 4 < 2 { plane.scale } else { -plane.scale },
            is_imaginary: turns % 2 == 1,
            powers: self.derivatives.map(|order| order as u8),
            table: plane.table,
        })
    }
}

impl Sparse {
    /// `check` is told how many bytes its tables will take.
    pub fn new(equations: &Equations, shape: Shape, epsilon: f64, check: &dyn Fn(f64) -> Refused<()>) -> Refused<Self> {
        let (physics, n) = (equations.store.physics, equations.size);
        let sources = if equations.names_in_products.is_empty() { n } else { n + equations.solved };
        let (plan, modes) = (Plan::new(equations, sources), physics.grid.modes());
        let of_mode = |mode: usize, values: &mut Vec<Z>| plan.fill((mode, physics.grid.waves(mode)), epsilon, values);
        let of_waves = |waves: [i32; 3], values: &mut Vec<Z>| plan.fill((0, waves), epsilon, values);
        check((8 * planes::varying(modes, &of_mode)? * modes) as f64)?;
        let (grid, store) = (physics.grid, &equations.store);
        let is_algebraic = store.symbols.is_empty() && store.known.is_empty();
        let mut tabulated =
            if is_algebraic { planes::tabulate(&Mirrors::find(grid, &of_waves), &of_mode)? } else { None };
        if tabulated.is_none() {
            tabulated = planes::tabulate(&Mirrors::none(grid), &of_mode)?;
        }
        let (mut tables, planes) = tabulated.unwrap_or_default();

        // The tables are numbered afresh, in the order that they are met.
        let mut order = Vec::new();
        let renumbered = |order: &mut Vec<u16>, plane: Plane| Plane {
            table: plane.table.map(|old| place_in(order, old) as u16),
            ..plane
        };
        let mut maps: [Vec<Term>; 8] = Default::default();
        for slot in &plan.slots {
            let parts = plan
                .values
                .iter()
                .zip(&planes)
                .filter(|own| *own.0 == slot.value)
                .flat_map(|own| own.1.iter().zip([false, true]));
            for (&plane, is_imaginary) in parts {
                maps[slot.map as usize].extend(slot.term(renumbered(&mut order, plane), is_imaginary));
            }
        }
        maps.iter_mut().for_each(|terms| terms.sort_by_key(|term| term.to));
        let (in_terms, mut rates) = (order.len(), Vec::new());
        let class = |parts: &[Plane; 2]| place_in(&mut rates, parts.map(|plane| renumbered(&mut order, plane))) as u8;
        let classes = planes[..n].iter().map(class).collect();
        let tables = order.iter().map(|&old| std::mem::take(&mut tables[usize::from(old)])).collect();
        let noises = Arc::default();
        let sparse = Self { physics, sources, maps, tables: Arc::new(tables), in_terms, classes, rates, noises };
        Ok(Self { noises: Arc::new(sparse.weigh_noises(equations, shape)), ..sparse })
    }

    fn weigh_noises(&self, equations: &Equations, shape: Shape) -> BTreeMap<usize, Vec<Z>> {
        let of_mode = |mode: usize| {
            let mut values = vec![ZERO; shape.values()];
            equations.weigh_noises(
                &shape,
                mode,
                &self.matrix(Map::Share, mode, shape.fields, shape.fields),
                &mut values,
            );
            (mode, values[shape.place(Part::Drive).start..].to_vec())
        };
        (0..self.physics.grid.modes()).filter(|&mode| equations.has_noise_in(mode)).map(of_mode).collect()
    }

    fn rate_of_class(&self, class: usize, mode: usize) -> Z {
        let [re, im] = self.rates[class].map(|plane| plane.at(&self.tables, mode));
        Z::new(re, im)
    }

    pub fn rate(&self, mode: usize, amplitude: usize) -> Z {
        self.rate_of_class(self.classes[amplitude].into(), mode)
    }

    /// The sets of amplitudes that have the same rates.
    pub fn classes(&self) -> usize {
        self.rates.len()
    }

    /// The tables that an engine copies.
    pub fn tables_in_terms(&self) -> usize {
        self.in_terms
    }

    /// The tables of the forcing and of the fixed fields.
    pub fn fixed_tables(&self) -> impl Iterator<Item = &[f64]> {
        let terms = self.maps.iter().flatten().filter(|term| term.from.is_none());
        terms.filter_map(|term| Some(&self.tables[usize::from(term.table?)][..]))
    }

    /// Whether some modes could not be diagonalised.
    pub fn has_rest(&self) -> bool {
        self.maps[Map::Rest as usize].iter().any(|term| term.from.is_some())
    }

    /// Lends `build` the equation, as an engine is built from it.
    pub fn factored<R>(&self, shape: Shape, program: &[Op], build: impl FnOnce(&Factored) -> R) -> R {
        let tables: Vec<_> = self.tables[..self.in_terms].iter().map(Vec::as_slice).collect();
        build(&Factored {
            shape,
            sources: self.sources,
            maps: self.maps.each_ref().map(Vec::as_slice),
            tables: &tables,
            classes: &self.classes,
            rate: &|class, mode| self.rate_of_class(class, mode),
            program,
            noises: &|mode, values| {
                let own = &mut values[shape.place(Part::Drive).start..];
                match self.noises.get(&mode) {
                    Some(weights) => own.copy_from_slice(weights),
                    None => own.fill(ZERO),
                }
            },
        })
    }

    /// One mode's matrix. It has one more column than it has inputs, for the terms that multiply nothing.
    fn matrix(&self, map: Map, mode: usize, rows: usize, inputs: usize) -> Matrix {
        let (mut matrix, own) = (Matrix::zero(rows, inputs + 1), self.physics.stored(mode));
        for term in &self.maps[map as usize] {
            let size = Plane { scale: term.scale, table: term.table }.at(&self.tables, mode);
            let size = size * monomial([own.kx, own.ky, own.kz], term.powers.map(u32::from));
            let slot = &mut matrix[[term.to.into(), term.from.map_or(inputs, usize::from)]];
            *slot = *slot + if term.is_imaginary { I * size } else { ONE * size };
        }
        matrix
    }

    /// Adds the product of [`Map::Basis`] or [`Map::Inverse`] and one mode's values to `output`.
    pub fn change_basis(&self, map: Map, mode: usize, input: &[Z], output: &mut [Z]) {
        for term in &self.maps[map as usize] {
            let size = Plane { scale: term.scale, table: term.table }.at(&self.tables, mode);
            let (value, to) = (term.from.map_or(ZERO, |from| input[usize::from(from)] * size), usize::from(term.to));
            output[to] = output[to] + if term.is_imaginary { value.times_i() } else { value };
        }
    }

    /// One mode's values, as a [`System`](parawave_core::modal::System) gives them, but for those of rounds and noises.
    pub fn mode(&self, shape: Shape, mode: usize, values: &mut [Z]) {
        let (n, matrix) = (shape.fields, |map, rows, inputs| self.matrix(map, mode, rows, inputs));
        // A last row of one carries the constant terms through a product.
        let carrying = |map, rows: usize, inputs: usize| {
            let mut own = matrix(map, rows + 1, inputs);
            own[[rows, inputs]] = ONE;
            own
        };
        let lift = matrix(Map::Lift, shape.factors, self.sources).times(&carrying(Map::Extend, self.sources, n));
        let project = matrix(Map::Share, n, n).times(&carrying(Map::Project, n, shape.products));
        let rest = matrix(Map::Rest, n, n);
        for (part, matrix, columns) in [
            (Part::Rates, &Matrix::rectangle(n, 1, |amplitude, _| self.rate(mode, amplitude)), 0..1),
            (Part::Basis, &matrix(Map::Basis, n, n), 0..n),
            (Part::Inverse, &matrix(Map::Inverse, n, n), 0..n),
            (Part::Lift, &lift, 0..n),
            (Part::Offset, &lift, n..n + 1),
            (Part::Project, &project, 0..shape.products),
            (Part::Rest, &rest, 0..n),
            (Part::Forcing, &rest, n..n + 1),
        ] {
            let entries = (0..matrix.size).flat_map(|row| &matrix.row(row)[columns.clone()]);
            values[shape.place(part)].iter_mut().zip(entries).for_each(|(slot, &entry)| *slot = entry);
        }
    }
}
