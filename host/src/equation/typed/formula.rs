//! A formula in the coordinates, kept beside its values so that it can be taken between the grid's points too.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};
use std::sync::Arc;

use parawave_core::{Grid, Physics};

use super::known::Known;
use super::numbers::{Pair, Unary, is_finite, modulus, real};
use crate::fields::{AXES, Group, Z, spectrum};

/// A longer formula is known by its values alone.
const MOST_NODES: usize = 2048;
/// The share of a cell by which points are moved. It is irrational, so that no wave can hide from both sets.
const SHIFT: f64 = 0.381_966_011_250_105;
/// Below this relative error between the points, the grid resolves a formula.
const RESOLVED: f64 = 1e-8;
/// A formula with this error is in doubt, and a smaller one is where the top third of the wavenumbers does not show it.
const DOUBTFUL: f64 = 1e-2;
const HIDDEN: f64 = 1e-6;
const JUMP: f64 = 1e-3;

pub enum Node {
    Number(Z),
    Coordinate(usize),
    Sampled(Known),
    Unary(Unary, Formula),
    Binary(Pair, Formula, Formula),
}

#[derive(Clone)]
pub struct Formula {
    pub node: Arc<Node>,
    /// Its count of nodes, or zero if it has no coordinate.
    nodes: usize,
}

/// Points along one axis: a `shift` of a cell on from the grid's, and through a point on the other axes.
#[derive(Clone, Copy)]
struct Line<'a> {
    physics: &'a Physics,
    origin: [f64; 3],
    axis: usize,
    through: [f64; 3],
    shift: f64,
}

impl Line<'_> {
    fn points(self) -> usize {
        self.physics.grid.sizes()[self.axis]
    }

    fn coordinate(self, axis: usize, point: usize) -> f64 {
        let cells = if axis == self.axis { point as f64 + self.shift } else { self.through[axis] };
        self.origin[axis] + cells * spectrum::sides(self.physics)[axis] / self.physics.grid.sizes()[axis] as f64
    }
}

/// The Fourier series through some values, a `shift` of a cell on, and the mean square of its top third.
fn interpolated(values: &[Z], shift: f64) -> (Vec<Z>, f64) {
    let Ok(grid) = Grid::new(1, values.len()) else { return (values.to_vec(), 0.0) };
    let parts: [fn(&Z) -> f64; 2] = [|value| value.re, |value| value.im];
    let mut top = 0.0;
    let [re, im] = parts.map(|part| {
        if values.iter().all(|value| part(value) == 0.0) {
            return vec![0.0; values.len()];
        }
        let modes = spectrum::analyse(grid, &values.iter().map(part).collect::<Vec<_>>());
        top += spectrum::top_third(grid, &modes);
        let turn = |[waves, ..]: [i32; 3]| Z::cis(TAU * f64::from(waves) * shift.fract() / values.len() as f64);
        spectrum::synthesise(grid, &spectrum::filtered(grid, &modes, turn), 1)
    });
    (re.into_iter().zip(im).map(|(re, im)| Z::new(re, im)).collect(), top)
}

/// How far a formula is from the Fourier series of its values, along one axis. All sizes are relative to its variation.
#[derive(Clone, Copy, Default)]
pub struct Misfit {
    axis: usize,
    error: f64,
    top_third: f64,
    /// From one end of the axis to the other.
    jump: f64,
}

impl Misfit {
    pub fn is_resolved(self) -> bool {
        self.error <= RESOLVED
    }

    /// What is wrong with the formula, if anything is.
    pub fn flaw(self) -> Option<String> {
        let (axis, error) = (AXES[self.axis], self.error);
        if error > JUMP && self.jump > error {
            return Some(format!(
                "is not smooth and periodic: it is cut by the boundary in {axis}, and will ring: move the domain with --origin, or change --length"
            ));
        }
        (error > DOUBTFUL.min(HIDDEN.max(10.0 * self.top_third))).then(|| {
            format!("is too fine for the grid along {axis}, whose points miss {error:.1e} of it: raise --grid, or make it smooth and periodic")
        })
    }
}

impl Formula {
    pub fn new(node: Node) -> Self {
        let nodes = match &node {
            Node::Coordinate(_) => 1,
            Node::Unary(_, inner) if inner.nodes > 0 => inner.nodes + 1,
            Node::Binary(_, first, second) if first.nodes + second.nodes > 0 => first.nodes + second.nodes + 2,
            _ => 0,
        };
        Self { node: Arc::new(node), nodes }
    }

    /// That of a node which has these values.
    pub fn with_values(node: Node, values: &Known) -> Self {
        Some(Self::new(node))
            .filter(|own| (1..=MOST_NODES).contains(&own.nodes))
            .unwrap_or_else(|| Self::new(Node::Sampled(values.clone())))
    }

    fn on(&self, line: Line) -> Vec<Z> {
        let points = 0..line.points();
        match &*self.node {
            Node::Number(number) => vec![*number; line.points()],
            Node::Coordinate(axis) => points.map(|point| real(line.coordinate(*axis, point))).collect(),
            Node::Sampled(known) => {
                let at =
                    |point| [0, 1, 2].map(|axis| if axis == line.axis { point } else { line.through[axis] as usize });
                interpolated(&known.at_points(line.physics.grid, points.map(at)), line.shift).0
            }
            Node::Unary(function, inner) => inner.on(line).into_iter().map(|value| function.of(value)).collect(),
            Node::Binary(pair, first, second) => {
                first.on(line).into_iter().zip(second.on(line)).map(|(first, second)| pair.of(first, second)).collect()
            }
        }
    }

    /// Its misfit on some lines along an axis, of which the first goes through a `peak`.
    fn misfit_along(&self, line: Line, peak: Z) -> Misfit {
        let (sizes, dims) = (line.physics.grid.sizes(), line.physics.grid.dims());
        let elsewhere = |share: f64| Line {
            through: [0, 1, 2].map(|axis| (share * (axis + 1) as f64).fract() * sizes[axis] as f64),
            ..line
        };
        let lines = [line, elsewhere(SHIFT), elsewhere(FRAC_1_SQRT_2)];
        let (mut error, mut top, mut jump, mut variation) = (0.0, 0.0, 0.0f64, 0.0);
        for line in lines.into_iter().take(if dims > 1 { 3 } else { 1 }) {
            let [given, between, beyond] =
                [0.0, SHIFT, line.points() as f64].map(|shift| self.on(Line { shift, ..line }));
            if !given.iter().chain(&between).all(|&value| is_finite(value)) {
                continue;
            }
            let (series, top_third) = interpolated(&given, SHIFT);
            let share = (line.points() as f64).recip();
            let mean = given.iter().fold(real(0.0), |sum, &value| sum + value * share);
            error += share * between.iter().zip(series).map(|(&own, series)| (own - series).norm_sqr()).sum::<f64>();
            variation += share * between.iter().map(|&own| (own - mean).norm_sqr()).sum::<f64>();
            top += top_third;
            jump = jump.max(modulus(beyond[0] - given[0]));
        }
        // A variation at the level of rounding is none.
        let size = variation.sqrt().max(1e-5 * modulus(peak)).max(1e-150);
        Misfit { axis: line.axis, error: error.sqrt() / size, top_third: top.sqrt() / size, jump: jump / size }
    }

    /// Its worst misfit, given its `values`. There is none where only those are known.
    pub fn misfit(&self, values: &Known, physics: &Physics, origin: [f64; 3]) -> Misfit {
        let larger = |a: &(usize, &Z), b: &(usize, &Z)| a.1.norm_sqr().total_cmp(&b.1.norm_sqr());
        let Some((index, &peak)) = values.values.iter().enumerate().max_by(larger).filter(|_| self.nodes > 0) else {
            return Misfit::default();
        };
        let own = (values.point_on(physics.grid, index), [peak.re, peak.im]);
        let size = |[re, im]: [f64; 2]| re * re + im * im;
        let (point, [re, im]) = Group::of(physics.grid).combine(own, |a, b| if size(a.1) > size(b.1) { a } else { b });
        let peak = Z::new(re, im);
        let line = |axis| Line { physics, origin, axis, through: point.map(|point| point as f64), shift: 0.0 };
        let misfits = (0..3).filter(|&axis| values.sizes[axis] > 1).map(|axis| self.misfit_along(line(axis), peak));
        misfits.max_by(|a, b| a.error.total_cmp(&b.error)).unwrap_or_default()
    }
}
