//! What a model conserves.

use parawave_core::Stepper;
use parawave_core::engine::Flow;

use crate::case::Case;
use crate::equation::typed::Sample;
use crate::equation::{Hardware, Stage, Transform, Worker};
use crate::error::Result;
use crate::fields::{Group, spectrum, sums};

/// Whether the equation has the energy that [`measure`] gives. A model declares its own.
pub fn has_energy(case: &Case) -> bool {
    case.equation.model().is_some() || conserves_the_mean_square(case).unwrap_or(false)
}

/// A warning, if the equations have driven the `last` state off a constraint by more than rounding does.
pub fn warning_of_a_constraint(case: &Case, last: &[f64]) -> Option<String> {
    let breach = case.equation.typed()?.breach(last);
    (breach > if case.is_narrow() { 1e-3 } else { 1e-6 }).then(|| {
        format!(
            "the equations have driven {breach:.1e} of the state off a constraint, in modes such as the mean that its name cannot reach: \
             the name ignores that part, so write it with invlap or symbol if that is meant"
        )
    })
}

/// A warning, if the state after so many slices leaves a typed equation without a solution.
pub fn warning_of_the_mean(case: &Case, slices: u64, state: &[f64]) -> Option<String> {
    let (time, epsilon) = (case.timeline.time(slices), case.timeline.epsilon(slices));
    case.equation.typed()?.warning_of_the_mean(Sample { state, time, epsilon })
}

/// Tries a random state. The linear flow must keep its length, and `N` must be at right angles to it.
fn conserves_the_mean_square(case: &Case) -> Result<bool> {
    let (grid, timeline, epsilon) = (case.grid(), &case.timeline, case.timeline.epsilon(0));
    if timeline.is_timed || Group::of(grid).largest(&case.equation.dampings(epsilon)?) * timeline.duration > 1e-9 {
        return Ok(false);
    }
    let (mut state, size) = (spectrum::white(grid, case.scales.len()), (case.state_len() as f64).sqrt().recip());
    state.iter_mut().for_each(|value| *value *= size);
    state.chunks_mut(grid.state_len(1)).for_each(|field| spectrum::make_real(grid, field));
    let product = |a: &[f64], b: &[f64]| spectrum::mean_product(grid, a, b);

    let mut worker =
        Worker::<f64>::estimating(&case.equation, Hardware { transform: Transform::Native, ..case.hardware });
    let kernels = worker.kernels(Stage::new(Stepper::Etdrk4, epsilon))?;
    let (mut flowed, mut rate) = (state.clone(), state.clone());
    kernels.flow(Flow::new(timeline.duration, timeline.duration, epsilon), &mut flowed)?;
    kernels.stepwise().ok_or(parawave_core::Error::Order)?.rate(&mut rate)?;
    let square = product(&state, &state);
    let keeps_length = (product(&flowed, &flowed) / square - 1.0).abs() < 1e-9;
    Ok(keeps_length && product(&state, &rate).abs() <= 1e-12 * (square * product(&rate, &rate)).sqrt())
}

/// The energy, the mean of the conserved field and the root mean square, in the equation's own units.
/// A typed equation's energy is half its mean square.
pub fn measure(case: &Case, state: &[f64], epsilon: f64) -> [f64; 3] {
    let (equation, physics, grid) = (case.equation.model(), &case.equation.physics, case.grid());
    let state: Vec<_> = state.iter().map(|value| value * physics.amplitude).collect();
    let square: f64 = state.chunks(grid.state_len(1)).map(|field| spectrum::mean_square(grid, field)).sum();
    let Some(equation) = equation else { return [0.5 * square, 0.0, square.sqrt()] };
    let energy = |field: usize, mode: usize| {
        0.5 * spectrum::power(grid, &state, field, mode) * (equation.energy_weight)(&physics.stored(mode), field)
    };
    let quadratic = sums::total(
        grid,
        (0..case.scales.len()).flat_map(|field| (0..grid.modes()).map(move |mode| energy(field, mode))),
    );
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
