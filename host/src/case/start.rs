//! The initial state, from a name or a file to a stored spectrum.

use std::path::Path;

use parawave_core::Grid;

use super::{Case, Options, named};
use crate::equation::Equation;
use crate::error::{Result, ensure, input};
use crate::read::{self, Periodic};
use crate::spectrum;

/// The state in the `--initial` file, unless that is a name.
pub fn read(family: &Equation, options: &Options, warn: &mut dyn FnMut(String)) -> Result<Option<Periodic>> {
    let Some(path) = options.initial.as_deref().filter(|path| !named::NAMES.map(Path::new).contains(path)) else {
        return Ok(None);
    };
    let is_file = path.extension().is_some() || path.exists();
    ensure!(is_file, "--initial {} is neither a file nor one of {}", path.display(), named::NAMES.join(", "));
    let snapshot = read::last(path, family)?;
    let mut warn = |warning: String| warn(format!("{}: {warning}", path.display()));
    let state = Periodic::new(snapshot, family.fields, options.length, &mut warn).map_err(|error| error.of(path))?;
    let dims = options.dims.unwrap_or(state.dims);
    ensure!(dims == state.dims, "--dims is {dims}, but {} holds a {}-D state", path.display(), state.dims);
    Ok(Some(state))
}

pub fn grid(equation: &Equation, options: &Options, file: Option<&Periodic>) -> Result<Grid> {
    let (dims, most) = (equation.dims, if equation.dims == 2 { 512 } else { 4096 });
    ensure!(dims > 0 || options.grid.is_none(), "{} is an ODE, and has no --grid", equation.name);
    let default = file.map_or(64, Periodic::points);
    let points = if dims == 0 { 1 } else { options.grid.unwrap_or(default) };
    Grid::new(dims, points)
        .or(Err(input!("--grid is {points}, but in {dims}-D must be a power of two from 16 to {most}")))
}

/// Sets the case's start, and the amplitude that keeps it of order one.
pub fn fill(case: &mut Case, file: Option<Periodic>, warn: &mut dyn FnMut(String)) -> Result<()> {
    let grid = case.physics.grid;
    let from_file = file.is_some();
    let (mut values, nx, ny) = match file {
        Some(file) => (file.values, file.nx, file.ny),
        None => (named::values(case)?, grid.points(), grid.rows()),
    };
    if case.equation.is_shallow_water() {
        check_depth(case, &values[case.equation.height * nx * ny..], nx, warn)?;
    }
    let in_units = |values: &mut [f64], scales: &[f64]| {
        for (field, scale) in values.chunks_mut(nx * ny).zip(scales) {
            field.iter_mut().for_each(|value| *value *= scale);
        }
    };
    in_units(&mut values, &case.scales);
    let largest = values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    ensure!(largest < 1e100, "the initial state reaches {largest:e}, which is too large to compute with");
    if largest > 1e-100 && (case.equation.gain)(&case.physics).is_some() {
        // A power of two, so that scaling changes no digit.
        case.physics.amplitude = libm::exp2(libm::round(libm::log2(largest)));
        in_units(&mut values, &vec![1.0 / case.physics.amplitude; case.scales.len()]);
        case.scales.iter_mut().for_each(|scale| *scale /= case.physics.amplitude);
    }
    case.start = spectrum::analyse(grid, &values, nx, ny);

    let given = values.iter().map(|value| value * value).sum::<f64>() / (nx * ny) as f64;
    let modes = (0..case.scales.len()).flat_map(|field| (0..grid.modes()).map(move |mode| (field, mode)));
    let kept: f64 = modes.map(|(field, mode)| spectrum::power(grid, &case.start, field, mode)).sum();
    let lost = (1.0 - kept / given).max(0.0);
    if (nx, ny) != (grid.points(), grid.rows()) {
        let from = if ny > 1 { format!("{nx} by {ny}") } else { nx.to_string() };
        warn(format!("resampled from {from} points to {}, which lost {lost:.1e} of the energy", grid.points()));
    } else if from_file && lost > 1e-10 {
        warn(format!("the Nyquist mode is dropped, which lost {lost:.1e} of the energy"));
    }
    Ok(())
}

fn check_depth(case: &Case, heights: &[f64], nx: usize, warn: &mut dyn FnMut(String)) -> Result<()> {
    let mean = case.options.depth.unwrap_or(case.physics.wave_speed / case.timeline.epsilon(0));
    if let Some(index) = heights.iter().position(|height| mean + height <= 0.0) {
        let place = read::place(index, nx, heights.len() / nx);
        let problem = format!("the total depth is {:.4} at {place}, and must be above zero", mean + heights[index]);
        ensure!(case.options.depth.is_none(), "{problem}: the third field is the displacement from --depth");
        warn(format!("{problem}: the mean depth is wave-speed / epsilon = {mean}"));
    }
    Ok(())
}
