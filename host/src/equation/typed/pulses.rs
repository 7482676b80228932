//! Whether a step could pass over a pulse in time.
//!
//! No estimate sees what lies between a step's stages. But each function has a scale on which it changes, so interval arithmetic
//! on its argument shows whether a step is short enough to follow it. Such a step is *plain*.

use std::collections::VecDeque;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

use parawave_core::modal::{Binary, Function};

use super::algebra::{Atom, Form, Polynomial, Source};
use super::atoms::Needs;
use super::program::with_parts;
use super::system::Equations;
use crate::fields::spectrum;

/// The parts of the domain that are looked at, for a function of the coordinates too.
const MOST_BOXES: usize = 48;
/// Beyond these sizes a function without a scale of its own, such as `1/f`, has long left a pulse or not yet met it.
const ORDINARY: std::ops::Range<f64> = 1e-12..1e12;

#[derive(Clone, Copy)]
struct Interval {
    low: f64,
    high: f64,
}

const EVERYTHING: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };

impl Interval {
    fn of(values: &[f64]) -> Self {
        let (low, high) =
            (values.iter().copied().fold(f64::NAN, f64::min), values.iter().copied().fold(f64::NAN, f64::max));
        Self { low, high }
    }

    fn width(self) -> f64 {
        self.high - self.low
    }

    /// The least modulus in it, and the largest.
    fn moduli(self) -> Self {
        Self { low: self.low.max(-self.high).max(0.0), high: self.high.max(-self.low) }
    }

    /// Whether it holds `phase` plus a multiple of the `period`.
    fn meets(self, phase: f64, period: f64) -> bool {
        libm::floor((self.high - phase) / period) >= libm::ceil((self.low - phase) / period)
    }

    /// The range of a function that only rises or only falls on it.
    fn through(self, function: impl Fn(f64) -> f64) -> Self {
        Self::of(&[function(self.low), function(self.high)])
    }

    /// That of a function of two values, which does so in each.
    fn with(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        let corners = [self.low, self.high].map(|a| [other.low, other.high].map(|b| function(a, b)));
        Self::of(corners.as_flattened())
    }

    fn function(self, function: Function) -> Self {
        let ends = self.through(|value| function.of(value));
        match function {
            Function::Sin | Function::Cos => {
                let peak = if function == Function::Sin { FRAC_PI_2 } else { 0.0 };
                let low = if self.meets(peak + PI, TAU) { -1.0 } else { ends.low };
                Self { low, high: if self.meets(peak, TAU) { 1.0 } else { ends.high } }
            }
            Function::Abs | Function::Cosh | Function::Sech => self.moduli().through(|value| function.of(value)),
            Function::Tan if self.meets(FRAC_PI_2, PI) => EVERYTHING,
            Function::Reciprocal if self.moduli().low == 0.0 => EVERYTHING,
            Function::Log | Function::Sqrt => self.through(|value| function.of(value.max(0.0))),
            _ => ends,
        }
    }

    /// Whether `atan2` of it and of some `abscissae` can jump between π and -π.
    fn crosses_the_cut(self, abscissae: Self) -> bool {
        self.low < 0.0 && self.high >= 0.0 && abscissae.low < 0.0
    }

    fn power(self, exponent: Self) -> Self {
        let is_odd = exponent.width() == 0.0 && (exponent.low % 2.0).abs() == 1.0;
        match (is_odd, exponent.low < 0.0 && self.moduli().low == 0.0) {
            (_, true) => EVERYTHING,
            (true, _) => self.with(exponent, libm::pow),
            _ => self.moduli().with(exponent, libm::pow),
        }
    }
}

#[derive(Default)]
pub struct Pulses {
    /// The atoms that functions of the time are made of, with their numbers, the inner ones first.
    atoms: Vec<(usize, Form, Vec<Polynomial>, Needs)>,
    /// What each atom counts as if it is no function: a fixed field as its mean or its size, and any other as 1.
    levels: Vec<f64>,
    /// The share of each side that a cell of the grid has. It is 1 where no function reads the coordinate.
    cells: [f64; 3],
    /// The shortest correlation time of a noise.
    tau: Option<f64>,
}

/// Whether a function is followed while its arguments run through these values. What is not a number is left to the steps.
///
/// A jump or a corner is looked for only where the function is the same at every point. Elsewhere one is always passing.
fn is_followed(form: Form, arguments: &[Interval], is_uniform: bool) -> bool {
    let Some(&argument) = arguments.first() else { return true };
    let (width, Interval { low: least, high: most }) = (argument.width(), argument.moduli());
    let has_corner = is_uniform && width > 0.0 && least == 0.0;
    let has_no_scale =
        |power: f64| is_uniform && width * power > 2.0 * least && least < ORDINARY.end && most > ORDINARY.start;
    !match form {
        Form::Function(Function::Sin | Function::Cos | Function::Tan) => width > 2.0,
        Form::Function(Function::Abs | Function::Sign) => has_corner,
        Form::Function(Function::Reciprocal | Function::Log | Function::Sqrt) => has_no_scale(1.0),
        // Far out on its tail a function is flat, or changes so fast that the steps see it.
        Form::Function(_) => width > 2.0 + 1.5 * least && (least < 60.0 || form == Form::Function(Function::Atan)),
        Form::Binary(Binary::Power) if arguments[1].width() > 0.0 => {
            arguments[1].width() * libm::log(most).abs() > 2.0 + 1.5 * arguments[1].moduli().low
        }
        Form::Binary(Binary::Power) => {
            let exponent = arguments[1].low;
            let is_polynomial = exponent.fract() == 0.0 && (0.0..=8.0).contains(&exponent);
            !is_polynomial
                && has_no_scale((0.25 * exponent.abs()).max(1.0))
                && libm::pow(most, exponent.max(1.0)) > ORDINARY.start
        }
        Form::Binary(_) => {
            let is_near_the_origin = width + arguments[1].width() > 2.0 * (least + arguments[1].moduli().low);
            (is_uniform && is_near_the_origin) || (has_corner && argument.crosses_the_cut(arguments[1]))
        }
        Form::Bracket | Form::Clock | Form::Place(_) => false,
    }
}

impl Pulses {
    pub fn new(equations: &Equations) -> Self {
        let (store, mut cells) = (&equations.store, [1.0; 3]);
        let timed: Vec<_> =
            equations.products.formed.iter().copied().filter(|&atom| store.atoms.needs[atom].clock).collect();
        let mut atoms = Vec::new();
        for atom in with_parts(&store.atoms, &timed) {
            let Atom::Formed(form, arguments) = store.atoms.all[atom].clone() else { continue };
            if let Form::Place(axis) = form {
                cells[axis] = (store.physics.grid.sizes()[axis] as f64).recip();
            }
            atoms.push((atom, form, arguments, store.atoms.needs[atom]));
        }
        let level = |atom: &Atom| match atom {
            Atom::Linear(Source::Known(number), operator) if operator.is_identity() => {
                let spectrum = &store.known[*number];
                // One without a mean, as the wave in cos(x)*t is, still has a size.
                let size = spectrum::mean_square(store.physics.grid, spectrum).sqrt();
                Some(spectrum::mean(store.physics.grid, spectrum))
                    .filter(|mean| mean.abs() > 0.5 * size)
                    .unwrap_or(size)
            }
            _ => 1.0,
        };
        Self {
            atoms,
            levels: store.atoms.all.iter().map(level).collect(),
            cells,
            tau: store.noises.iter().map(|noise| noise.tau).reduce(f64::min),
        }
    }

    /// Whether every function is followed through these times, in a part of the domain.
    fn is_plain_in(&self, times: Interval, part: [Interval; 3]) -> bool {
        let mut ranges: Vec<Interval> = Vec::with_capacity(self.atoms.len());
        for (_, form, arguments, needs) in &self.atoms {
            let range = |atom: usize| {
                self.atoms
                    .binary_search_by_key(&atom, |own| own.0)
                    .map_or(Interval::of(&[self.levels[atom]]), |place| ranges[place])
            };
            let of_term = |(term, &coefficient): (&Vec<usize>, &f64)| {
                let powers =
                    term.chunk_by(|a, b| a == b).map(|same| range(same[0]).power(Interval::of(&[same.len() as f64])));
                powers.fold(Interval::of(&[coefficient]), |product, power| product.with(power, |a, b| a * b))
            };
            let sum = |polynomial: &Polynomial| {
                polynomial.0.iter().map(of_term).fold(Interval::of(&[0.0]), |sum, term| sum.with(term, |a, b| a + b))
            };
            let arguments: Vec<_> = arguments.iter().map(sum).collect();
            if needs.clock && !is_followed(*form, &arguments, needs.is_uniform()) {
                return false;
            }
            ranges.push(match *form {
                Form::Function(function) => arguments[0].function(function),
                Form::Binary(Binary::Power) => arguments[0].power(arguments[1]),
                Form::Binary(_) if arguments[0].crosses_the_cut(arguments[1]) => Interval::of(&[-PI, PI]),
                Form::Binary(function) => arguments[0].with(arguments[1], |a, b| function.of(a, b)),
                Form::Bracket => arguments[0],
                Form::Clock => times,
                Form::Place(axis) => part[axis],
            });
        }
        true
    }

    /// Whether a step from a time is plain. A part of the domain that leaves a doubt is tried at its centre, and then halved.
    pub fn is_plain(&self, start: f64, step: f64) -> bool {
        let (times, mut parts) =
            (Interval::of(&[start, start + step]), VecDeque::from([[Interval::of(&[0.0, 1.0]); 3]]));
        for _ in 0..MOST_BOXES {
            let Some(part) = parts.pop_front() else { break };
            if self.is_plain_in(times, part) {
                continue;
            }
            let centre = part.map(|side| Interval::of(&[0.5 * (side.low + side.high)]));
            if !self.is_plain_in(times, centre) {
                return false;
            }
            let open = (0..3).filter(|&axis| part[axis].width() > self.cells[axis]);
            if let Some(axis) = open.max_by(|&a, &b| part[a].width().total_cmp(&part[b].width())) {
                parts.extend([part[axis].low, part[axis].high].map(|end| {
                    let mut half = part;
                    half[axis] = Interval::of(&[end, centre[axis].low]);
                    half
                }));
            }
        }
        self.tau.is_none_or(|tau| step <= tau)
    }

    /// The first of a `step` and its halves that is plain from a time, or is no longer than `least`.
    pub fn plain_step(&self, start: f64, mut step: f64, least: f64) -> f64 {
        while step > least && !self.is_plain(start, step) {
            step *= 0.5;
        }
        step
    }

    /// The start of the first of some equal steps that is not plain.
    pub fn first_rough(&self, start: f64, step: f64, steps: u64) -> Option<f64> {
        if self.is_plain(start, step * steps as f64) {
            return None;
        } else if steps <= 1 {
            return Some(start);
        }
        let half = steps / 2;
        self.first_rough(start, step, half).or_else(|| self.first_rough(start + step * half as f64, step, steps - half))
    }
}
