//! How an equation's tables change with a constant that enters it linearly, so that an application can change that constant.
//!
//! The eigenvectors stay those of the planned value. What a change adds to the linear part is split in them: its diagonal goes to
//! the rates, which the steppers treat exactly, and the rest goes to `N`.

use std::ops::Range;
use std::sync::Arc;

use parawave_core::modal::{Op, Part, Shape};

use super::{Tables, Typed, tabulate};
use crate::fields::{Z, ZERO};

/// The parts that a constant can enter.
const PARTS: [Part; 6] = [Part::Rates, Part::Lift, Part::Project, Part::Offset, Part::Forcing, Part::Rest];
/// A difference of this share of a mode's values is their rounding, and one of this share means that a constant is not linear.
const ROUNDING: f64 = 1e-13;
const CURVED: f64 = 1e-9;
/// A constant is tried at this share of itself further on. It is no round number, so that no terms cancel by design.
const TRIED: f64 = 0.371;

/// One constant's slopes.
pub struct Slopes {
    pub name: String,
    pub value: f64,
    /// Some places among a mode's values, and the slopes there for each mode in turn.
    pub parts: Vec<(Range<usize>, Vec<Z>)>,
    /// The place of an operation, and the slope of its constant.
    pub operations: Vec<(u32, f64)>,
}

/// An equation's tables, with the constants that can be changed and the names of those that cannot.
pub struct Adjustable {
    pub tables: Tables,
    pub constants: Vec<Slopes>,
    pub fixed: Vec<String>,
}

/// Each mode's values in the planned eigenvectors and with room for a rest, and then the constants of the operations.
#[derive(Clone)]
struct Flat {
    values: Vec<Z>,
    operations: Vec<f64>,
}

fn size(value: &Z) -> f64 {
    value.re.abs().max(value.im.abs())
}

fn with_rest(mut shape: Shape) -> Shape {
    shape.extras[2] = true;
    shape
}

/// The product of two matrices that are stored by rows. `inner` is the count of the first one's columns.
fn product(first: &[Z], second: &[Z], inner: usize) -> Vec<Z> {
    let columns = second.len() / inner;
    let entry = |row: &[Z], column: usize| {
        row.iter().zip(second.iter().skip(column).step_by(columns)).fold(ZERO, |sum, (&a, &b)| sum + a * b)
    };
    first.chunks(inner).flat_map(|row| (0..columns).map(move |column| entry(row, column))).collect()
}

/// One mode of other tables, in the eigenvectors of the planned mode.
fn rebased((planned, own): (&[Z], Shape), (mode, shape): (&[Z], Shape), epsilon: f64) -> Vec<Z> {
    let (n, full, part) = (shape.fields, with_rest(shape), |part| &mode[shape.place(part)]);
    let inward = product(&planned[own.place(Part::Inverse)], part(Part::Basis), n);
    let outward = product(part(Part::Inverse), &planned[own.place(Part::Basis)], n);
    let mut linear = vec![ZERO; n * n];
    linear.iter_mut().zip(part(Part::Rest)).for_each(|(slot, &rest)| *slot = -rest);
    for (slot, rate) in linear.iter_mut().step_by(n + 1).zip(part(Part::Rates)) {
        *slot = *slot + Z::new(rate.re, rate.im / epsilon);
    }
    let linear = product(&product(&inward, &linear, n), &outward, n);

    let mut values = vec![ZERO; full.values()];
    for (index, &entry) in linear.iter().enumerate() {
        match index % (n + 1) {
            0 => values[index / n] = Z::new(entry.re, entry.im * epsilon),
            _ => values[full.place(Part::Rest).start + index] = -entry,
        }
    }
    values[full.place(Part::Lift)].copy_from_slice(&product(part(Part::Lift), &outward, n));
    values[full.place(Part::Project)].copy_from_slice(&product(&inward, part(Part::Project), n));
    values[full.place(Part::Offset)].copy_from_slice(part(Part::Offset));
    if shape.extras[1] {
        values[full.place(Part::Forcing)].copy_from_slice(&product(&inward, part(Part::Forcing), n));
    }
    values
}

/// An operation without its constant, and that constant.
fn taken_apart(mut op: Op) -> (Op, f64) {
    let constant = op.constant().map_or(0.0, std::mem::take);
    (op, constant)
}

impl Flat {
    /// `None` if the tables have other terms than the planned ones.
    fn of(planned: &Tables, other: &Tables, epsilon: f64) -> Option<Self> {
        let split = |tables: &Tables| tables.program.iter().copied().map(taken_apart).unzip::<_, _, Vec<_>, Vec<_>>();
        let (program, operations) = split(other);
        if with_rest(planned.shape) != with_rest(other.shape) || program != split(planned).0 {
            return None;
        }
        let modes = planned.values.chunks(planned.shape.values()).zip(other.values.chunks(other.shape.values()));
        let values = modes.flat_map(|(own, mode)| rebased((own, planned.shape), (mode, other.shape), epsilon));
        Some(Self { values: values.collect(), operations })
    }

    /// This plus `factor` times another.
    fn plus(&self, factor: f64, other: &Self) -> Self {
        Self {
            values: self.values.iter().zip(&other.values).map(|(&a, &b)| a + b * factor).collect(),
            operations: self.operations.iter().zip(&other.operations).map(|(a, b)| a + factor * b).collect(),
        }
    }

    /// This less another, without the differences that are within `share` of the larger of their kind.
    fn change_from(&self, other: &Self, shape: Shape, share: f64) -> Self {
        let mut change = self.plus(-1.0, other);
        let (each, modes) = (shape.values(), self.values.len() / shape.values());
        let largest = |part: Part, modes: Range<usize>| {
            let of = |flat: &Self, mode: usize| {
                flat.values[mode * each..][shape.place(part)].iter().map(size).fold(0.0, f64::max)
            };
            modes.map(|mode| of(self, mode).max(of(other, mode))).fold(0.0, f64::max)
        };
        // These two come from a transform, which leaves the same rounding in every mode.
        let [offset, forcing] = [Part::Offset, Part::Forcing].map(|part| largest(part, 0..modes));
        for (mode, values) in change.values.chunks_mut(each).enumerate() {
            for part in PARTS {
                let scale = match part {
                    Part::Offset => offset,
                    Part::Forcing => forcing,
                    Part::Rates | Part::Rest => {
                        largest(Part::Rates, mode..mode + 1).max(largest(Part::Rest, mode..mode + 1))
                    }
                    _ => largest(part, mode..mode + 1),
                };
                let values = values[shape.place(part)].iter_mut();
                values.filter(|value| size(value) <= share * scale).for_each(|value| *value = ZERO);
            }
        }
        for (change, own) in change.operations.iter_mut().zip(&self.operations) {
            *change = if change.abs() <= share * own.abs() { 0.0 } else { *change };
        }
        change
    }

    fn is_zero(&self) -> bool {
        self.values.iter().all(|&value| value == ZERO) && self.operations.iter().all(|&value| value == 0.0)
    }

    /// The slopes of a constant that has made this change over a `step`.
    fn slopes(&self, (name, value): &(String, Z), step: f64, shape: Shape) -> Slopes {
        let part = |part: Part| {
            let values = self.values.chunks(shape.values()).flat_map(|mode| &mode[shape.place(part)]);
            let slopes: Vec<_> = values.map(|&change| change * step.recip()).collect();
            slopes.iter().any(|&slope| slope != ZERO).then(|| (shape.place(part), slopes))
        };
        let operations = (0..).zip(&self.operations).filter(|(_, change)| **change != 0.0);
        Slopes {
            name: name.clone(),
            value: value.re,
            parts: PARTS.into_iter().filter_map(part).collect(),
            operations: operations.map(|(place, change)| (place, change / step)).collect(),
        }
    }
}

impl Typed {
    /// The tables, and the slopes of each constant that enters them linearly. One that needs a rest is taken only if that is allowed.
    ///
    /// Tables that mixed precision has to scale have other operations, and so no slopes.
    pub fn adjustable(&self, epsilon: f64, allows_rest: bool, is_mixed: bool) -> crate::error::Result<Adjustable> {
        let planned = self.tables_for(epsilon, is_mixed)?;
        let is_scaled = !Arc::ptr_eq(&planned, &self.tables(epsilon)?);
        let (full, mut setting) = (with_rest(planned.shape), self.setting.clone());
        let flat =
            |setting: &_| Flat::of(&planned, &tabulate(&self.text, setting, epsilon, self.is_complex).ok()?.0, epsilon);
        let mut found = Adjustable { tables: Tables::clone(&planned), constants: Vec::new(), fixed: Vec::new() };
        let Some(base) = Flat::of(&planned, &planned, epsilon) else { return Ok(found) };
        // The tables with every constant that has been taken moved on, which shows a product of two of them.
        let mut moved = base.clone();
        for (index, constant) in
            self.setting.constants.iter().enumerate().filter(|(_, known)| self.text.mentions(&known.0))
        {
            let step = if constant.1.re == 0.0 { TRIED } else { TRIED * constant.1.re };
            let (mut alone, mut together) = (self.setting.clone(), setting.clone());
            alone.constants[index].1.re += step;
            together.constants[index].1.re += 2.0 * step;
            let linear = flat(&alone).zip(flat(&together)).and_then(|(alone, together)| {
                let change = alone.change_from(&base, full, ROUNDING);
                let is_linear = together.change_from(&moved.plus(2.0, &change), full, CURVED).is_zero();
                is_linear.then(|| (change.slopes(constant, step, full), together))
            });
            let needs_rest = |slopes: &Slopes| slopes.parts.iter().any(|part| part.0 == full.place(Part::Rest));
            match linear
                .filter(|(slopes, _)| !is_scaled && constant.1.im == 0.0 && (allows_rest || !needs_rest(slopes)))
            {
                Some((slopes, flat)) => {
                    if needs_rest(&slopes) {
                        found.tables.make_room_for_rest();
                    }
                    found.constants.push(slopes);
                    moved = flat;
                    setting = together;
                }
                None => found.fixed.push(constant.0.clone()),
            }
        }
        Ok(found)
    }
}
