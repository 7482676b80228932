//! Formulas of a state whose fields have values, worked out from their text.

use std::sync::Arc;

use super::evaluate::Evaluator;
use super::matrix::Matrix;
use super::numbers::Pair;
use super::spectral::{Modes, Spectral};
use super::system::{Equations, solved_names};
use super::text::Script;
use super::value::{Store, Value};
use super::{Setting, Text};
use crate::error::Result;
use crate::fields::{Z, ZERO, spectrum};

/// The names that constraints solve for, and each mode's matrix from [`Equations::solving`].
struct Solving {
    names: Vec<String>,
    matrices: Vec<Z>,
    /// Whether any is a multiplier, and so depends on the terms of the equations.
    needs_terms: bool,
}

/// A state at one time.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    /// The spectra of its real fields.
    pub state: &'a [f64],
    pub time: f64,
    pub epsilon: f64,
}

/// What the names of a case stand for, and what is kept from one state to the next.
pub struct Direct {
    /// The equation, unless it is a built-in one.
    text: Option<Text>,
    pub setting: Setting,
    /// Each name of a field, with that field's number.
    fields: Vec<(String, usize)>,
    /// Real fields in a field.
    parts: usize,
    kept: Option<(f64, Store)>,
    solving: Option<Solving>,
}

/// A real or a complex field, from the spectra of its parts.
fn field_of(parts: &[Arc<Modes>]) -> Value {
    Value::Spectral(Spectral::of_parts([0, 1].map(|part| parts.get(part).cloned())))
}

impl Direct {
    pub fn of_text(text: &Text, setting: Setting, is_complex: bool) -> Self {
        let (fields, parts) = (text.fields.iter().cloned().zip(0..).collect(), 1 + usize::from(is_complex));
        Self { text: Some(text.clone()), setting, fields, parts, kept: None, solving: None }
    }

    pub fn of_model(fields: Vec<(String, usize)>, setting: Setting) -> Self {
        Self { text: None, setting, fields, parts: 1, kept: None, solving: None }
    }

    /// Does some work with an evaluator of a script, to which the fields have their values in a sample.
    pub(super) fn with<T>(
        &mut self,
        script: &Script,
        sample: Sample,
        work: impl FnOnce(&mut Evaluator) -> Result<T>,
    ) -> Result<T> {
        let kept = self.kept.take().filter(|kept| kept.0 == sample.epsilon);
        if let Some(text) = self.text.as_ref().filter(|text| kept.is_none() && text.constraints > 0) {
            self.solving = Some(Solving::new(text, &self.setting, sample.epsilon, self.parts == 2)?);
        }
        let mut evaluator = Evaluator::new(script, &self.setting, sample.epsilon, Some(sample.time));
        evaluator.equation = self.text.as_ref().map(|text| &text.script);
        kept.into_iter().for_each(|kept| evaluator.store = kept.1);
        (evaluator.store.is_direct, evaluator.store.is_outside) = (true, false);
        evaluator.store.doubts.clear();

        let fields: Vec<_> =
            sample.state.chunks(self.setting.physics.grid.state_len(1)).map(|own| Modes::new(own.to_vec())).collect();
        for (name, number) in &self.fields {
            evaluator.names.insert(name.clone(), Some(field_of(&fields[number * self.parts..][..self.parts])));
        }
        let solved = self.solving.as_ref().map_or(Ok(()), |solving| solving.bind(&mut evaluator, &fields, self.parts));
        let result = solved.and_then(|()| work(&mut evaluator));
        self.kept = Some((sample.epsilon, evaluator.store));
        result
    }

    /// The spectra of the terms of each real equation, without its time derivatives.
    pub fn terms(&mut self, sample: Sample) -> Result<Vec<Arc<Modes>>> {
        let (Some(text), parts) = (self.text.clone(), self.parts) else { return Ok(Vec::new()) };
        self.with(&text.script, sample, |evaluator| terms(evaluator, parts))
    }

    /// Whether the last failure was a value outside a function's domain.
    pub fn was_outside(&self) -> bool {
        self.kept.as_ref().is_some_and(|kept| kept.1.is_outside)
    }
}

fn terms(evaluator: &mut Evaluator, parts: usize) -> Result<Vec<Arc<Modes>>> {
    let (mut all, len) = (Vec::new(), evaluator.setting.physics.grid.state_len(1));
    let Some(script) = evaluator.equation else { return Ok(all) };
    for statement in script.equations(true) {
        let sides = evaluator.within(script, |own| Ok([own.value(&statement.left)?, own.value(&statement.right)?]))?;
        let sum = evaluator
            .store
            .pair(Pair::Subtract, &sides[0], &sides[1])
            .map_err(|problem| script.fault(&statement.place, problem))?;
        for part in evaluator.store.modes_of(&sum).into_iter().take(parts) {
            let scaled = |(size, own): (f64, Arc<Modes>)| own.spectrum.iter().map(|value| size * value).collect();
            all.push(Modes::new(part.map_or(vec![0.0; len], scaled)));
        }
    }
    Ok(all)
}

impl Solving {
    fn new(text: &Text, setting: &Setting, epsilon: f64, is_complex: bool) -> Result<Self> {
        let equations = Equations::new(text, setting, epsilon, is_complex)?;
        let (n, none) = (equations.size, Matrix::zero(equations.solved, 2 * equations.size + 1));
        let of_mode = |mode| equations.solving(mode).unwrap_or_else(|| none.clone()).entries;
        let matrices: Vec<_> = (0..setting.physics.grid.modes()).flat_map(of_mode).collect();
        let needs_terms = matrices.chunks(2 * n + 1).any(|row| row[n..2 * n].iter().any(|&entry| entry != ZERO));
        Ok(Self {
            names: solved_names(text, setting)?,
            matrices,
            needs_terms: equations.store.group().any(needs_terms),
        })
    }

    /// Gives the names their values, from the fields and then any `terms`.
    fn solve(&self, evaluator: &mut Evaluator, inputs: &[Arc<Modes>], (size, parts): (usize, usize)) {
        let (grid, rows) = (evaluator.setting.physics.grid, self.names.len() * parts);
        let of_row = |row: usize| {
            let mut values = vec![0.0; grid.state_len(1)];
            for (mode, entries) in self.matrices.chunks(2 * size + 1).skip(row).step_by(rows).enumerate() {
                let terms = entries
                    .iter()
                    .zip(inputs)
                    .map(|(&entry, own)| entry * spectrum::coefficient(grid, &own.spectrum, 0, mode));
                Z { re: values[mode], im: values[grid.modes() + mode] } =
                    terms.fold(entries[2 * size], |sum, term| sum + term);
            }
            Modes::new(values)
        };
        let solved: Vec<_> = (0..rows).map(of_row).collect();
        evaluator.names.extend(self.names.iter().cloned().zip(solved.chunks(parts).map(|own| Some(field_of(own)))));
    }

    fn bind(&self, evaluator: &mut Evaluator, fields: &[Arc<Modes>], parts: usize) -> Result<()> {
        self.solve(evaluator, fields, (fields.len(), parts));
        // A shorthand may hold a multiplier too.
        let scripts = [Some(evaluator.script), evaluator.equation];
        let shorthands = scripts.iter().flatten().flat_map(|script| script.definitions());
        let is_read = shorthands.into_iter().any(|(_, own)| self.names.iter().any(|name| own.right.reads(name)));
        if self.needs_terms && is_read {
            let names = evaluator.names.clone();
            let inputs = [fields, &terms(evaluator, parts)?].concat();
            evaluator.names = names;
            self.solve(evaluator, &inputs, (fields.len(), parts));
        }
        Ok(())
    }
}
