use std::f64::consts::TAU;

use crate::error::{Result, ensure};

/// Evenly spaced coordinates.
#[derive(Clone, Copy)]
pub struct Ruler {
    pub first: f64,
    pub step: f64,
    /// The relative error that their rounding leaves in a length.
    pub doubt: f64,
}

impl Ruler {
    pub fn new(name: &str, points: &[f64], len: usize) -> Result<Self> {
        ensure!(points.len() == len, "{name} has {} values for {len} points", points.len());
        let (first, extent) = (points[0], points[len - 1] - points[0]);
        let step = extent / (len - 1) as f64;
        ensure!(
            step.is_normal(),
            "{name} neither rises nor falls along its axis: the fields are indexed (y, x) or (z, y, x), so transpose any that are not"
        );
        let off = |index: usize| ((points[index] - first) / step - index as f64).abs();
        let worst = (0..len).max_by(|&a, &b| off(a).total_cmp(&off(b))).unwrap_or(0);
        let expected = first + worst as f64 * step;
        ensure!(off(worst) < 0.02, "the grid is uneven: {name} is {} at index {worst}, not {expected}", points[worst]);
        Ok(Self { first: first.min(first + extent), step, doubt: 4.0 * off(worst) / (len - 1) as f64 + 1e-15 })
    }

    /// The length of `steps` steps, as the simplest number that the coordinates allow, and whether it is a simple one.
    pub fn length(&self, steps: usize) -> (f64, bool) {
        let length = self.step.abs() * steps as f64;
        let rounded = |value: f64, digits: usize| format!("{value:.digits$e}").parse().unwrap_or(value);
        let turns = [(TAU, 0), (TAU * rounded(length / TAU, 1), 1)];
        let mut candidates = turns.into_iter().chain((0..16).map(|digits| (rounded(length, digits), digits)));
        let fit = candidates.find(|(candidate, _)| (candidate / length - 1.0).abs() <= self.doubt);
        fit.map_or((length, false), |(length, digits)| (length, digits < 2))
    }
}
