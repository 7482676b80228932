//! From values on a grid to the stored initial spectrum.

use parawave_core::number::Precision;

use super::{Case, name_of};
use crate::error::{Result, ensure};
use crate::fields::{Group, place, spectrum, spelt, sums, words};
use crate::observer::Relay;

/// Sets the case's start from values at the points of a grid of these `sizes`, and the amplitude that keeps it of order one.
pub fn fill(case: &mut Case, mut values: Vec<f64>, sizes: [usize; 3], is_given: bool, relay: &mut Relay) -> Result<()> {
    let (grid, group, cells) = (case.grid(), Group::of(case.grid()), values.len() / case.scales.len());
    if case.equation.is_shallow_water() {
        check_depth(case, &values[case.equation.height * cells..], sizes, relay)?;
    }
    let in_units = |values: &mut [f64], scales: &[f64]| {
        for (field, scale) in values.chunks_mut(cells).zip(scales) {
            field.iter_mut().for_each(|value| *value *= scale);
        }
    };
    in_units(&mut values, &case.scales);
    let largest = group.largest(&values);
    ensure!(largest < 1e100, "the initial state reaches {largest:e}, which is too large to compute with");
    if largest > 1e-100 && case.equation.gain().is_some() {
        // A power of two, so that scaling changes no digit.
        let amplitude = libm::exp2(libm::round(libm::log2(largest)));
        in_units(&mut values, &vec![1.0 / amplitude; case.scales.len()]);
        case.scales.iter_mut().for_each(|scale| *scale /= amplitude);
        case.equation.physics.amplitude = amplitude;
    }
    let mut start = spectrum::resample(grid, &values, sizes, case.edition);

    let add =
        |sum: f64, field: &[f64]| group.in_turn(sum, |sum| field.iter().fold(sum, |sum, value| sum + value * value));
    let given = values.chunks(cells).fold(0.0, add) / sizes.iter().product::<usize>() as f64;
    drop(values);
    let kept: f64 = start.chunks(grid.state_len(1)).map(|field| spectrum::mean_square(grid, field)).sum();
    let lost = (1.0 - kept / given).max(0.0);

    if let Some(typed) = case.equation.typed() {
        let removed = typed.constrain(&mut start)?;
        if removed > 0.0 {
            relay.warn(format!("the initial state breaks a constraint, and is projected to meet it, which changes it by {removed:.1e} of its size"));
        }
        if case.precision == Precision::Mixed || case.method.may_mix {
            typed.scale_for(&start, case.timeline.slice);
        }
    }
    case.start = start.into();
    if case.is_narrow() {
        check_digits(case, relay);
    }
    if sizes != grid.sizes() {
        let is_even = grid.sizes()[..grid.dims()].iter().all(|&points| points == grid.points());
        let to = if is_even { grid.points().to_string() } else { spelt(grid.sizes()) };
        relay.warn(format!("resampled from {} points to {to}, which lost {lost:.1e} of the energy", spelt(sizes)));
    } else if is_given && lost > 1e-10 {
        relay.warn(format!("the Nyquist mode is dropped, which lost {lost:.1e} of the energy"));
    }
    Ok(())
}

/// Warns of a field that is too small for the number format to hold.
fn check_digits(case: &Case, relay: &mut Relay) {
    let (held, len) = (words::rounded(case.precision, &case.start), case.grid().state_len(1));
    for ((name, field), held) in case.equation.fields.iter().zip(case.start.chunks(len)).zip(held.chunks(len)) {
        let (lost, group) = (sums::distance(case.grid(), field, held), Group::of(case.grid()));
        // A field that is only the rounding of another has no digits to lose.
        if lost > 1e-3 && group.largest(field) > 1e-14 * group.largest(&case.start) {
            let precision = name_of(&case.precision);
            relay.warn(format!(
                "--precision {precision} loses {lost:.1e} of the initial {name}, which is too small for it: \
                 use --precision f64, or other units"
            ));
        }
    }
}

impl Case {
    /// The initial state as samples in f32, which the case then starts from.
    pub fn round_start(&mut self) -> Result<()> {
        self.samples = self.values(&self.start).into_iter().map(|value| value as f32).collect();
        self.start_from_samples(None)
    }

    /// Starts from its samples. A `height` is what those of the height are multiplied by, where the units are a plan's.
    pub fn start_from_samples(&mut self, height: Option<f64>) -> Result<()> {
        let (grid, amplitude) = (self.grid(), std::mem::replace(&mut self.equation.physics.amplitude, 1.0));
        self.scales.iter_mut().for_each(|scale| *scale *= amplitude);
        self.scales[self.equation.height] *= height.unwrap_or(1.0);
        let values = self.samples.iter().copied().map(f64::from).collect();
        fill(self, values, grid.sizes(), false, &mut Relay::new(&mut ()))
    }
}

fn check_depth(case: &Case, heights: &[f64], sizes: [usize; 3], relay: &mut Relay) -> Result<()> {
    let depth = case.units.physical().map(|physical| physical.depth);
    let mean = depth.unwrap_or(case.equation.physics.wave_speed / case.timeline.epsilon(0));
    if let Some(index) = heights.iter().position(|height| mean + height <= 0.0) {
        let problem = format!(
            "the total depth is {:.4} at {}, and must be above zero",
            mean + heights[index],
            place(index, sizes)
        );
        ensure!(depth.is_none(), "{problem}: the third field is the displacement from --depth");
        relay.warn(format!("{problem}: the mean depth is wave-speed / epsilon = {mean}"));
    }
    let level = heights.iter().sum::<f64>() / heights.len() as f64;
    if depth.is_some() && level > 0.5 * mean {
        relay.warn(format!("the mean of h is {level:.4}, which looks like the total depth: h is the displacement from --depth, so subtract {mean}"));
    }
    Ok(())
}
