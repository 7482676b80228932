//! A typed equation's tables, rescaled so that the numbers which mixed precision holds in f32 are of order one.
//!
//! Every scale is a power of two, which changes no digit. Each amplitude and each row of the grid holds its value over its scale.

use parawave_core::modal::large::Map;
use parawave_core::modal::{Function, Op, Part, Shape, System};

use super::tables::Tables;
use crate::fields::{Group, Z, ZERO, spectrum};

/// Where every row is within this many powers of two of one, nothing is scaled.
const HARMLESS: i32 = 16;
/// Products start this many powers of two below one. A flow that fades makes `N` negligible, so most of the range is left for growth.
const HEADROOM: i32 = 48;
/// The exponent of a row that holds only zeros. Any term that is added to it is larger.
const EMPTY: i32 = -4000;

/// The modes of a large grid that stand for the others.
const SPREAD: usize = 61;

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

/// The modes that sizes are taken from. A large grid has too many to try, so there they are each field's largest, and a spread of others.
fn telling_modes(tables: &Tables, start: &[f64]) -> Vec<usize> {
    let modes = start.len() / (2 * tables.shape.fields);
    let Some(sparse) = &tables.sparse else { return (0..modes).collect() };
    let (grid, whole) = (tables.physics().grid, tables.physics().grid.whole());
    let largest = |values: &[f64]| {
        let size = |mode: usize| values[mode].abs().to_bits();
        let own = (spectrum::first_wave(grid)..modes).max_by_key(|&mode| size(mode));
        Group::of(grid).combine(own.map(|mode| (size(mode), whole.mode_with(grid.waves(mode)))), Ord::max)
    };
    let peaks = start.chunks(modes).chain(sparse.fixed_tables()).filter_map(largest).map(|peak| peak.1);
    let spread = (0..SPREAD).map(|index| index * (whole.modes() - 1) / (SPREAD - 1));
    peaks.chain(spread).filter_map(|mode| spectrum::held(grid, whole.waves(mode))).collect()
}

/// The sizes that a run begins with: the largest value of each amplitude and of each factor, once the forcing has acted for a
/// `slice`, and each factor's largest weight.
struct Sizes {
    amplitudes: Vec<f64>,
    factors: Vec<f64>,
    weights: Vec<f64>,
}

impl Sizes {
    fn new(tables: &Tables, start: &[f64], slice: f64) -> Self {
        let Shape { fields, factors, .. } = tables.shape;
        let modes = start.len() / (2 * fields);
        let mut sizes =
            Self { amplitudes: vec![0.0; fields], factors: vec![0.0; factors], weights: vec![0.0; factors] };
        for mode in telling_modes(tables, start) {
            let own = tables.of_mode(mode);
            let part = |part: Part| &own[tables.shape.place(part)];
            let extra = |of: Part, index: usize| part(of).get(index).copied().unwrap_or(ZERO);
            let u: Vec<_> = start.chunks(2 * modes).map(|field| Z::new(field[mode], field[modes + mode])).collect();
            let rows = part(Part::Inverse).chunks(fields).enumerate();
            let z: Vec<_> = rows.map(|(index, row)| dot(row, &u) - extra(Part::Forcing, index) * slice).collect();
            for (most, &value) in sizes.amplitudes.iter_mut().zip(&z) {
                *most = most.max(size(value));
            }
            for (factor, row) in part(Part::Lift).chunks(fields).enumerate() {
                sizes.factors[factor] = sizes.factors[factor].max(size(dot(row, &z) + extra(Part::Offset, factor)));
                sizes.weights[factor] = row.iter().copied().map(size).fold(sizes.weights[factor], f64::max);
            }
        }
        let group = Group::of(tables.physics().grid);
        let [amplitudes, factors, weights] =
            [sizes.amplitudes, sizes.factors, sizes.weights].map(|own| group.most_of_each(own));
        Self { amplitudes, factors, weights }
    }

    /// The exponent of the amplitudes: midway between those of the largest and the smallest.
    fn of_amplitudes(&self) -> i32 {
        let exponents = || self.amplitudes.iter().copied().filter_map(exponent);
        exponents().min().zip(exponents().max()).map_or(0, |(least, most)| (least + most) / 2)
    }

    /// The exponent of each factor. One that is only rounding, or zero, has that of amplitudes of their usual size.
    fn of_factors(&self) -> Vec<i32> {
        let usual = libm::scalbn(1.0, self.of_amplitudes());
        let of_one = |(&value, &weight): (&f64, &f64)| {
            let is_rounding = value < 1e-13 * weight * usual;
            exponent(if is_rounding { weight * usual } else { value }).unwrap_or(0)
        };
        self.factors.iter().zip(&self.weights).map(of_one).collect()
    }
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
            Op::Combine(to, a, b, _) => {
                self.change(a, 0);
                self.change(b, 0);
                self.begin(to, 0, 1.0);
                op
            }
            Op::Place(to, _) | Op::Timed(to, _) => {
                self.begin(to, 0, 1.0);
                op
            }
            _ => op,
        };
        self.program.push(scaled);
    }
}

/// The tables for a run from `start`, with slices of this length. There are none if the equation needs no scale, or if
/// the start does not tell the sizes of its factors, as under a noise or with products that are fed back.
pub fn rescaled(tables: &Tables, start: &[f64], slice: f64) -> Option<Tables> {
    let shape @ Shape { fields, factors, products, .. } = tables.shape;
    if shape.terms.noises > 0 || shape.terms.rounds > 0 {
        return None;
    }
    let sizes = Sizes::new(tables, start, slice);
    let rewritten = |of_factors: &[i32]| {
        let mut rewriter = Rewriter { program: Vec::new(), exponents: [0; 256] };
        rewriter.exponents[..factors].copy_from_slice(of_factors);
        for (op, own) in Op::on_rows(&tables.program) {
            rewriter.push(op);
            rewriter.program.extend(own);
        }
        rewriter
    };
    let (amplitudes, mut of_factors) = (sizes.of_amplitudes(), sizes.of_factors());
    if rewritten(&of_factors).exponents.iter().chain([&amplitudes]).all(|&own| own.abs() <= HARMLESS || own == EMPTY) {
        return None;
    }
    of_factors.iter_mut().for_each(|own| *own += HEADROOM / shape.degree as i32);
    let rewriter = rewritten(&of_factors);

    let of_products = &rewriter.exponents[factors.max(products)..];
    let mut scaled = tables.clone();
    // The amplitudes of a large grid are never in f32, so they need no scale.
    if let Some(sparse) = &mut scaled.sparse {
        for term in &mut sparse.maps[Map::Lift as usize] {
            term.scale = libm::scalbn(term.scale, -of_factors[usize::from(term.to)]);
        }
        for term in &mut sparse.maps[Map::Project as usize] {
            term.scale = libm::scalbn(term.scale, term.from.map_or(0, |from| of_products[usize::from(from)]));
        }
    }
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
