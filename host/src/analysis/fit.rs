//! The window rules' constants, by least squares on the logarithm of the window.

use parawave_core::window::Constants;

use crate::plan::stiffness::{geometric, minimiser};

/// A measured best window, and Λ at its ε.
pub struct Point {
    pub epsilon: f64,
    pub best: f64,
    pub curve: Vec<(f64, f64)>,
}

pub fn residual(points: &[Point], rule: impl Fn(&Point) -> f64) -> f64 {
    points.iter().map(|point| libm::log(rule(point) / point.best)).map(|miss| miss * miss).sum()
}

fn least(candidates: impl IntoIterator<Item = Constants>, cost: impl Fn(&Constants) -> f64) -> Constants {
    let costed = candidates.into_iter().map(|constants| (cost(&constants), constants));
    costed.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(Constants::new(1.0, 1.0, 0.0, 1.0, 0.0), |best| best.1)
}

/// Only ratios matter, so `C2` is one. The simple and full rules share `C3`, and are fitted together.
pub fn fit(points: &[Point], slice: f64) -> Constants {
    let rounded = |value: f64| format!("{value:.2e}").parse().unwrap_or(value);
    let candidates = [0.0].into_iter().chain(geometric(1.0 / 8.0, 2, 28)).flat_map(|c3| {
        let logarithms =
            points.iter().map(|point| libm::log(point.best * point.best * (1.0 + c3 * point.epsilon) / slice));
        let d1 = libm::exp(logarithms.sum::<f64>() / points.len() as f64);
        geometric(1e-4, 4, 120)
            .into_iter()
            .map(move |c1| Constants::new(rounded(c1), 1.0, rounded(c3), rounded(d1), 0.0))
    });
    let fitted = least(candidates, |constants| {
        residual(points, |point| constants.simple(slice, point.epsilon))
            + residual(points, |point| minimiser(&point.curve, constants, slice, point.epsilon))
    });
    let handovers = [0.0].into_iter().chain(points.iter().map(|point| point.epsilon));
    let candidates = handovers.map(|handover| Constants::new(fitted.c1, fitted.c2, fitted.c3, fitted.d1, handover));
    least(candidates, |constants| residual(points, |point| constants.hybrid(slice, point.epsilon)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn constants_are_recovered_from_their_own_windows() {
        let (truth, slice) = (Constants::new(1.0, 1.0, 8.0, 0.4, 0.0), 0.05);
        let point = |epsilon| {
            let best = truth.simple(slice, epsilon);
            Point { epsilon, best, curve: vec![(best, 1.0)] }
        };
        let fitted = fit(&[1.0, 0.3, 0.1, 0.01].map(point), slice);
        assert_eq!((fitted.c3, fitted.d1, fitted.handover), (8.0, 0.4, 0.0));
    }
}
