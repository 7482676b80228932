//! From a file's grid to an even, rising, periodic one.

use std::f64::consts::TAU;

use super::{Snapshot, place};
use crate::error::{Result, ensure, input};

/// Fields on an even grid whose end point is not repeated.
pub struct Periodic {
    pub dims: usize,
    pub nx: usize,
    pub ny: usize,
    pub values: Vec<f64>,
    /// The domain's side, if the coordinates tell it.
    pub length: Option<f64>,
}

/// Evenly spaced coordinates.
#[derive(Clone, Copy)]
struct Ruler {
    first: f64,
    step: f64,
    /// The relative error that their rounding leaves in a length.
    doubt: f64,
}

impl Ruler {
    fn new(name: &str, points: &[f64], len: usize) -> Result<Self> {
        ensure!(points.len() == len, "{name} has {} values for {len} points", points.len());
        let (first, extent) = (points[0], points[len - 1] - points[0]);
        let step = extent / (len - 1) as f64;
        ensure!(step.is_normal(), "{name} neither rises nor falls along its axis: the fields are indexed (y, x)");
        let off = |index: usize| ((points[index] - first) / step - index as f64).abs();
        let worst = (0..len).max_by(|&a, &b| off(a).total_cmp(&off(b))).unwrap_or(0);
        let expected = first + worst as f64 * step;
        ensure!(off(worst) < 0.02, "the grid is uneven: {name} is {} at index {worst}, not {expected}", points[worst]);
        Ok(Self { first: first.min(first + extent), step, doubt: 4.0 * off(worst) / (len - 1) as f64 + 1e-15 })
    }

    /// The length of `steps` steps, as the simplest number that the coordinates allow, and whether it is a simple one.
    fn length(&self, steps: usize) -> (f64, bool) {
        let length = self.step.abs() * steps as f64;
        let rounded = |value: f64, digits: usize| format!("{value:.digits$e}").parse().unwrap_or(value);
        let turns = [(TAU, 0), (TAU * rounded(length / TAU, 1), 1)];
        let mut candidates = turns.into_iter().chain((0..16).map(|digits| (rounded(length, digits), digits)));
        let fit = candidates.find(|(candidate, _)| (candidate / length - 1.0).abs() <= self.doubt);
        fit.map_or((length, false), |(length, digits)| (length, digits < 2))
    }
}

impl Periodic {
    pub fn new(file: Snapshot, fields: &[&str], length: Option<f64>, warn: &mut dyn FnMut(String)) -> Result<Self> {
        let Snapshot { dims, nx, ny, values, axes, assumed, .. } = file;
        if let Some(index) = values.iter().position(|value| !value.is_finite()) {
            let (field, place) = (fields[index / (nx * ny)], place(index % (nx * ny), nx, ny));
            return Err(input!(
                "{field} is {} at {place}: a missing or fill value, where a number is needed",
                values[index]
            ));
        }
        assumed.into_iter().for_each(&mut *warn);
        let mut state = Self { dims, nx, ny, values, length: None };
        for (axis, name) in ["x", "y"].into_iter().enumerate().take(dims) {
            let mut len = [nx, ny][axis];
            ensure!(len >= 4, "it has {len} points along {name}, and needs 4 or more: the order is (field, [y,] x)");
            let ruler = axes[axis].as_ref().map(|points| Ruler::new(name, points, len)).transpose()?;
            if ruler.is_some_and(|ruler| ruler.step < 0.0) {
                state.select(axis, (0..len).rev().collect());
            }
            if state.ends_meet(axis) {
                let is_whole = |ruler: Ruler, steps| match length {
                    Some(length) => (ruler.length(steps).0 / length - 1.0).abs() < 1e-6 + ruler.doubt,
                    None => ruler.length(steps).1,
                };
                match ruler.map_or((false, false), |ruler| (is_whole(ruler, len - 1), is_whole(ruler, len))) {
                    (shorter, longer)
                        if (shorter && !longer) || (len - 1).is_power_of_two() || (len % 2 == 1 && !longer) =>
                    {
                        warn(format!("the last of the {len} points along {name} repeats the first, and is left out"));
                        len -= 1;
                        state.select(axis, (0..len).collect());
                    }
                    (_, false) if !len.is_power_of_two() => {
                        warn(format!(
                            "the first and last points along {name} are equal, and both are kept: remove a repeat"
                        ));
                    }
                    _ => {}
                }
            }
            state.warn_of_jumps(axis, fields, warn);
            let Some(ruler) = ruler else { continue };
            if ruler.first.abs() > 1e-3 * ruler.step.abs() {
                warn(format!("{name} starts at {}, which becomes 0", ruler.first));
            }
            let side = ruler.length(len).0;
            let other = *state.length.get_or_insert(side);
            let is_square = (side / other - 1.0).abs() < 1e-6 + 4.0 * ruler.doubt;
            ensure!(is_square, "the domain is {other} by {side}, and must be square");
            ensure!((1e-30..1e30).contains(&side), "the domain's length is {side:e}, and must be from 1e-30 to 1e30");
        }
        if state.length.is_none() && dims == 2 && state.nx != state.ny {
            warn(format!("its {} by {} points are taken to cover a square", state.nx, state.ny));
        }
        Ok(state)
    }

    /// The points on each axis of the smallest grid that holds it, or of the largest that there is.
    pub fn points(&self) -> usize {
        let most = [1, 4096, 512][self.dims];
        self.nx.max(self.ny).next_power_of_two().max(16).min(most)
    }

    /// Keeps these points of an axis, in this order.
    fn select(&mut self, axis: usize, points: Vec<usize>) {
        let (outer, inner) = if axis == 0 { (self.nx, 1) } else { (self.nx * self.ny, self.nx) };
        let runs = self
            .values
            .chunks(outer)
            .flat_map(|line| points.iter().flat_map(move |point| &line[point * inner..][..inner]));
        self.values = runs.copied().collect();
        *(if axis == 0 { &mut self.nx } else { &mut self.ny }) = points.len();
    }

    /// For each field, the largest change from each point of an axis to the next. The last is across the boundary.
    fn steps(&self, axis: usize) -> impl Iterator<Item = Vec<f64>> {
        let (len, stride) = if axis == 0 { (self.nx, 1) } else { (self.ny, self.nx) };
        self.values.chunks(self.nx * self.ny).map(move |field| {
            let mut steps = vec![0.0; len];
            for (cell, value) in field.iter().enumerate() {
                let point = cell / stride % len;
                let next = if point + 1 == len { cell - point * stride } else { cell + stride };
                steps[point] = f64::max(steps[point], (field[next] - value).abs());
            }
            steps
        })
    }

    /// Whether every field's last point equals its first, to rounding.
    fn ends_meet(&self, axis: usize) -> bool {
        let noise = 1e-14 * self.values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
        self.steps(axis).all(|steps| steps[steps.len() - 1] <= noise + 1e-3 * steps[0].max(steps[steps.len() - 2]))
    }

    fn warn_of_jumps(&self, axis: usize, fields: &[&str], warn: &mut dyn FnMut(String)) {
        let noise = 1e-9 * self.values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
        for (mut steps, field) in self.steps(axis).zip(fields) {
            let jump = steps.pop().unwrap_or(0.0);
            if jump > noise + 3.0 * steps.into_iter().fold(0.0, f64::max) {
                let name = ["x", "y"][axis];
                warn(format!(
                    "{field} is not periodic in {name}: it jumps by {jump:.3e} across the boundary, and will ring"
                ));
            }
        }
    }
}
