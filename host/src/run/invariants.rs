//! What a model conserves.

use crate::case::Case;
use crate::fields::spectrum;

/// The energy, the mean of the conserved field and the root mean square, in the equation's own units.
/// A typed equation's energy is half its mean square.
pub fn measure(case: &Case, state: &[f64], epsilon: f64) -> [f64; 3] {
    let (equation, physics, grid) = (case.equation.model(), &case.equation.physics, case.grid());
    let state: Vec<_> = state.iter().map(|value| value * physics.amplitude).collect();
    let (mut quadratic, mut square) = (0.0, 0.0);
    for (field, mode) in (0..case.scales.len()).flat_map(|field| (0..grid.modes()).map(move |mode| (field, mode))) {
        let power = spectrum::power(grid, &state, field, mode);
        quadratic += 0.5
            * power
            * equation.map_or(1.0, |model| (model.energy_weight)(&physics.mode(grid.wavenumbers(mode)), field));
        square += power;
    }
    let Some(equation) = equation else { return [quadratic, 0.0, square.sqrt()] };
    // On twice the points, the mean of a cubic is exact.
    let values = spectrum::synthesise(grid, &state, 2);
    let (cells, mut point) = (values.len() / equation.fields.len(), Vec::new());
    let rest = (0..cells).map(|cell| {
        point.clear();
        point.extend(values[cell..].iter().step_by(cells));
        (equation.nonlinear_energy)(physics, epsilon, &point)
    });
    let mass = spectrum::coefficient(grid, &state, equation.mass.unwrap_or(0), 0).re;
    [quadratic + rest.sum::<f64>() / cells as f64, mass, square.sqrt()]
}
