//! A typed equation's tables, rescaled so that the numbers which mixed precision holds in f32 are of order one.
//!
//! Every scale is a power of two, which changes no digit. Each amplitude and each row of the grid holds its value over its scale.

use parawave_core::modal::{Function, Op, Part, Shape};

use super::tables::Tables;
use crate::fields::{Z, ZERO, largest};

/// Sizes within this many powers of two of one need no scale. A product of five of them is still within the range of f32.
const HARMLESS: i32 = 16;
/// The exponent of a row that holds only zeros. Any term that is added to it is larger.
const EMPTY: i32 = -4000;

/// The power of two that is nearest to a size.
fn exponent(size: f64) -> Option<i32> {
    size.is_normal().then(|| libm::round(libm::log2(size.abs())) as i32)
}

fn size(value: Z) -> f64 {
    value.re.abs().max(value.im.abs())
}

fn dot(row: &[Z], vector: &[Z]) -> Z {
    row.iter().zip(vector).fold(ZERO, |sum, (&entry, &value)| sum + entry * value)
}

/// The exponent of the amplitudes: midway between those of the largest field and the smallest. A state at rest has that of its
/// forcing over a `slice`.
fn of_amplitudes(tables: &Tables, start: &[f64], slice: f64) -> i32 {
    let shape = tables.shape;
    let fields: Vec<_> =
        start.chunks(start.len() / shape.fields).filter_map(|field| exponent(largest(field))).collect();
    if let (Some(least), Some(most)) = (fields.iter().min(), fields.iter().max()) {
        return (least + most) / 2;
    }
    let forcings = tables.values.chunks(shape.values()).flat_map(|mode| &mode[shape.place(Part::Forcing)]);
    exponent(slice * forcings.copied().map(size).fold(0.0, f64::max)).unwrap_or(0)
}

/// The exponent of each factor at the start. One that is zero there has that of amplitudes of their usual size.
fn of_factors(tables: &Tables, start: &[f64], amplitudes: i32) -> Vec<i32> {
    let Shape { fields, factors, .. } = tables.shape;
    let modes = start.len() / (2 * fields);
    let (mut values, mut weights) = (vec![0.0f64; factors], vec![0.0f64; factors]);
    for (mode, own) in tables.values.chunks(tables.shape.values()).enumerate() {
        let part = |part: Part| &own[tables.shape.place(part)];
        let u: Vec<_> = start.chunks(2 * modes).map(|field| Z::new(field[mode], field[modes + mode])).collect();
        let z: Vec<_> = part(Part::Inverse).chunks(fields).map(|row| dot(row, &u)).collect();
        for (factor, row) in part(Part::Lift).chunks(fields).enumerate() {
            let offset = part(Part::Offset).get(factor).copied().unwrap_or(ZERO);
            values[factor] = values[factor].max(size(dot(row, &z) + offset));
            weights[factor] = row.iter().copied().map(size).fold(weights[factor], f64::max);
        }
    }
    let of_one = |(value, weight): (f64, f64)| exponent(value).or(exponent(weight).map(|own| own + amplitudes));
    values.into_iter().zip(weights).map(|sizes| of_one(sizes).unwrap_or(0)).collect()
}

/// A program on scaled rows, and the exponent that each row has so far.
struct Rewriter {
    program: Vec<Op>,
    exponents: [i32; 256],
}

impl Rewriter {
    fn of(&self, row: u8) -> i32 {
        self.exponents[usize::from(row)]
    }

    /// Gives a row the exponent of a new term, `constant` times `2^inputs`, and returns the constant that is left.
    fn begin(&mut self, row: u8, inputs: i32, constant: f64) -> f64 {
        let own = exponent(constant).map_or(EMPTY, |own| own + inputs).max(EMPTY);
        self.exponents[usize::from(row)] = own;
        libm::scalbn(constant, inputs - own)
    }

    fn change(&mut self, row: u8, exponent: i32) {
        self.program.push(Op::Scale(row, row, libm::scalbn(1.0, self.of(row) - exponent)));
        self.exponents[usize::from(row)] = exponent;
    }

    /// Makes room in a row for one more term, and returns the constant that is left.
    fn join(&mut self, row: u8, inputs: i32, constant: f64) -> f64 {
        if let Some(own) = exponent(constant).map(|own| own + inputs).filter(|&own| own > self.of(row)) {
            self.change(row, own);
        }
        libm::scalbn(constant, inputs - self.of(row))
    }

    fn push(&mut self, op: Op) {
        let scaled = match op {
            Op::Fill(to, constant) => Op::Fill(to, self.begin(to, 0, constant)),
            Op::Scale(to, a, constant) => Op::Scale(to, a, self.begin(to, self.of(a), constant)),
            Op::Add(to, a, constant) => Op::Add(to, a, self.join(to, self.of(a), constant)),
            Op::AddProduct(to, a, b, constant) => {
                Op::AddProduct(to, a, b, self.join(to, self.of(a) + self.of(b), constant))
            }
            Op::Multiply(to, a, b) => {
                self.begin(to, self.of(a) + self.of(b), 1.0);
                op
            }
            Op::Apply(to, a, Function::Reciprocal) => {
                self.begin(to, -self.of(a), 1.0);
                op
            }
            // Any other function needs the true value.
            Op::Apply(to, a, _) => {
                self.change(a, 0);
                self.begin(to, 0, 1.0);
                op
            }
            _ => op,
        };
        self.program.push(scaled);
    }
}

/// The tables for a run from `start`, with slices of this length. There are none if the equation needs no scale.
pub fn rescaled(tables: &Tables, start: &[f64], slice: f64) -> Option<Tables> {
    let shape @ Shape { fields, factors, products, .. } = tables.shape;
    let amplitudes = of_amplitudes(tables, start, slice);
    let of_factors = of_factors(tables, start, amplitudes);
    let mut rewriter = Rewriter { program: Vec::new(), exponents: [0; 256] };
    rewriter.exponents[..factors].copy_from_slice(&of_factors);
    tables.program.iter().for_each(|&op| rewriter.push(op));
    if rewriter.exponents.iter().chain([&amplitudes]).all(|&own| own.abs() <= HARMLESS || own == EMPTY) {
        return None;
    }

    let of_products = &rewriter.exponents[factors.max(products)..];
    let mut scaled = tables.clone();
    for mode in scaled.values.chunks_mut(shape.values()) {
        let mut scale = |part: Part, by: &dyn Fn(usize) -> i32| {
            for (entry, value) in mode[shape.place(part)].iter_mut().enumerate() {
                *value = Z::new(libm::scalbn(value.re, by(entry)), libm::scalbn(value.im, by(entry)));
            }
        };
        scale(Part::Basis, &|_| amplitudes);
        scale(Part::Inverse, &|_| -amplitudes);
        scale(Part::Forcing, &|_| -amplitudes);
        scale(Part::Lift, &|entry| amplitudes - of_factors[entry / fields]);
        scale(Part::Offset, &|factor| -of_factors[factor]);
        scale(Part::Project, &|entry| of_products[entry % products] - amplitudes);
    }
    scaled.program = rewriter.program;
    Some(scaled)
}
