//! `parawave check --equation`.

use std::fmt;

use parawave_core::coarse::Interactions;
use parawave_core::transform::padded_points;
use serde::Serialize;

use super::Typed;
use super::algebra::{Atom, Operator, Source};
use super::symbol::Symbol;
use super::system::{Entry, Equations, solved_names};
use crate::error::Result;
use crate::fields::Heap;

#[derive(Serialize)]
pub struct Understood {
    fields: Vec<String>,
    complex: bool,
    dims: usize,
    fixed: Vec<String>,
    /// The linear terms of each real equation.
    linear: Vec<String>,
    /// The names that the constraints solve for, and the terms of each real constraint.
    solved: Vec<String>,
    constraints: Vec<String>,
    /// Over the grid's modes.
    highest_frequency: f64,
    fastest_growth: f64,
    fastest_damping: f64,
    diagonalised: bool,
    forced: bool,
    /// Whether it has terms in `t`, or noise.
    timed: bool,
    /// The rounds of transforms in one evaluation of `N`.
    rounds: u8,
    /// `None` with functions of a field.
    degree: Option<usize>,
    factors: Vec<String>,
    transforms_up: usize,
    transforms_down: usize,
    /// The padded points over the grid's, along x.
    padding: f64,
    triads: bool,
}

fn applied(operator: &Operator, symbols: &[Symbol], to: String) -> String {
    let to = operator.symbols.iter().fold(to, |to, &(symbol, _)| symbols[symbol].spelt(&to));
    let to = (0..operator.inverse_laplacians).fold(to, |to, _| format!("invlap({to})"));
    operator.derivatives.iter().zip(["dx", "dy", "dz"]).fold(to, |to, (&order, name)| match order {
        0 => to,
        1 => format!("{name}({to})"),
        _ => format!("{name}({to},{order})"),
    })
}

fn sum(terms: impl Iterator<Item = (f64, String)>) -> String {
    let term = |(coefficient, name): (f64, String)| {
        let size = format!("{:.9e}", coefficient.abs()).parse().unwrap_or(coefficient.abs());
        format!(
            " {} {}{name}",
            if coefficient < 0.0 { '-' } else { '+' },
            if size == 1.0 { String::new() } else { format!("{size:?}*") }
        )
    };
    terms.map(term).collect::<String>().trim_start_matches(" + ").trim_start().into()
}

impl Typed {
    pub fn understood(&self) -> Result<Understood> {
        let (epsilon, solved) = (self.setting.epsilon, solved_names(&self.text, &self.setting)?);
        let names = self.in_parts(&[&self.text.fields[..], &solved].concat());
        let (equations, tables) =
            (Equations::new(&self.text, &self.setting, epsilon, self.is_complex)?, self.tables(epsilon)?);
        let applied = |operator: &Operator, to: String| applied(operator, &equations.store.symbols, to);
        let side = |row: usize, mass: &[Entry], linear: &[Entry]| {
            let term = |(_, field, operator, coefficient): &Entry, is_rate: bool| {
                let name = if is_rate { format!("dt({})", names[*field]) } else { names[*field].clone() };
                (*coefficient, applied(operator, name))
            };
            let terms = mass.iter().map(|entry| (entry, true)).chain(linear.iter().map(|entry| (entry, false)));
            sum(terms.filter(|term| term.0.0 == row).map(|(entry, is_rate)| term(entry, is_rate)))
        };
        let atom = |atom: usize| match &equations.store.atoms.all[atom] {
            Atom::Linear(Source::Field(field), operator) => applied(operator, names[*field].clone()),
            Atom::Linear(Source::Noise(_), operator) => applied(operator, "noise".into()),
            Atom::Linear(Source::Product(_), operator) => applied(operator, "product".into()),
            Atom::Linear(_, operator) => applied(operator, "fixed".into()),
            Atom::Formed(..) => String::new(),
        };
        let most = |part: fn(&crate::fields::Z) -> f64| tables.all_rates().map(|rate| part(&rate)).fold(0.0, f64::max);
        let (products, shape) = (&equations.products, tables.shape);
        let grid = self.setting.physics.grid;
        Ok(Understood {
            fields: self.text.fields.clone(),
            complex: self.is_complex,
            dims: grid.dims(),
            fixed: self.setting.fixed.iter().map(|fixed| fixed.0.clone()).collect(),
            linear: (0..equations.size).map(|row| side(row, &equations.mass, &equations.linear)).collect(),
            solved,
            constraints: (0..equations.solved).map(|row| side(row, &[], &equations.constraints)).collect(),
            highest_frequency: most(|rate| rate.im.abs()) / epsilon.abs(),
            fastest_growth: most(|rate| rate.re),
            fastest_damping: most(|rate| -rate.re),
            diagonalised: !shape.extras[2],
            forced: shape.extras[1] || !equations.noises.is_empty(),
            timed: shape.terms.has_clock,
            rounds: 1 + shape.terms.rounds,
            degree: products.degree(&equations.store.atoms),
            factors: products
                .factors
                .iter()
                .map(|factor| sum(factor.0.iter().map(|(term, &coefficient)| (coefficient, atom(term[0])))))
                .collect(),
            transforms_up: products.factors.len(),
            transforms_down: products.count(),
            padding: padded_points(grid, shape.degree) as f64 / grid.points() as f64,
            triads: Interactions::is_quadratic(&*tables, &mut Heap)?,
        })
    }
}

impl fmt::Display for Understood {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(
            f,
            "fields      {}: {}, in {}-D",
            self.fields.join(", "),
            if self.complex { "complex" } else { "real" },
            self.dims
        )?;
        if !self.fixed.is_empty() {
            writeln!(f, "fixed       {}", self.fixed.join(", "))?;
        }
        writeln!(f, "linear      {}", self.linear.join("\n            "))?;
        if !self.solved.is_empty() {
            writeln!(f, "constraints {}", self.constraints.join("\n            "))?;
            writeln!(f, "solved for  {}", self.solved.join(", "))?;
        }
        writeln!(
            f,
            "rates       frequencies up to {:.3e}, growth up to {:.3e}, damping up to {:.3e}",
            self.highest_frequency, self.fastest_growth, self.fastest_damping
        )?;
        if !self.diagonalised {
            writeln!(f, "            some modes cannot be diagonalised, and their coupling goes into N")?;
        }
        let degree = self.degree.map_or(
            "none: N holds functions of a field or of the coordinates, and is dealiased as a cubic".into(),
            |degree| degree.to_string(),
        );
        writeln!(f, "degree      {degree}{}", if self.forced { ", with forcing" } else { "" })?;
        writeln!(
            f,
            "transforms  {} up ({}) and {} down, on {} times the points",
            self.transforms_up,
            self.factors.join("; "),
            self.transforms_down,
            (100.0 * self.padding).round() / 100.0
        )?;
        if self.rounds > 1 {
            writeln!(
                f,
                "            in each of {} rounds, since an operator acts on a product within a product",
                self.rounds
            )?;
        }
        let triads = match (self.triads, self.timed) {
            (true, _) => "available",
            (_, true) => "not available, since N changes with time",
            _ => "not available, since N is not purely quadratic",
        };
        write!(f, "triads      {triads}")
    }
}
