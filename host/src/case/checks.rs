//! What can be said of the options before anything is read or computed.

use parawave_core::{Stepper, whole_steps};

use super::method::names_a_propagator;
use super::{CoarseName, Method, Options, Window, limits, name_of};
use crate::error::{Result, ensure, input};

/// Numbers in this range can be squared and divided by one another without overflow.
const ORDINARY: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

pub fn positive(name: &str, value: f64) -> Result<()> {
    ensure!(ORDINARY.contains(&value), "--{name} is {value:?}, but must be positive: from 1e-30 to 1e30");
    Ok(())
}

pub fn check(options: &Options) -> Result<()> {
    let window = if let Some(Window::Given(window)) = options.window { Some(window) } else { None };
    for (name, value) in [
        ("wave-speed", options.wave_speed),
        ("length", options.length),
        ("length-y", options.length_y),
        ("length-z", options.length_z),
        ("theta", options.theta),
        ("gravity", options.gravity),
        ("depth", options.depth),
        ("t-end", options.t_end.filter(|_| options.t_start.is_none())),
        ("coarse-step", options.coarse_step),
        ("fine-step", options.fine_step),
        ("accuracy", options.accuracy),
        ("step-tolerance", options.step_tolerance),
        ("tolerance", options.tolerance),
        ("window", window),
        ("output-interval", options.output_interval),
    ] {
        value.map_or(Ok(()), |value| positive(name, value))?;
    }
    for (name, value, least, most) in [
        ("viscosity", options.viscosity, 0.0, 1e30),
        ("viscosity-order", options.viscosity_order, 0.0, 32.0),
        ("fine-order", options.fine_order.map(f64::from), 4.0, 8.0),
        ("cutoff", options.cutoff.map(f64::from), 0.0, 4096.0),
        ("plan-for", options.plan_for.map(f64::from), 1.0, limits::BLOCK.into()),
        ("t-start", options.t_start, -1e30, 1e30),
        ("checkpoint-every", options.checkpoint_every, 0.0, 1e6),
        ("nodes", options.nodes.map(f64::from), 1.0, limits::NODES.into()),
        ("coarse-substeps", options.coarse_substeps.map(f64::from), 1.0, limits::STEPS as f64),
        ("members", options.members.map(f64::from), 1.0, limits::MEMBERS.into()),
        ("block", options.block.map(f64::from), 1.0, limits::BLOCK.into()),
        ("max-iterations", options.max_iterations.map(f64::from), 1.0, u32::MAX.into()),
        ("threads", options.threads.map(|threads| threads as f64), 1.0, limits::THREADS as f64),
        ("space-ranks", options.space_ranks.map(f64::from), 1.0, limits::SPACE_RANKS.into()),
        ("output-every", options.output_every.map(|every| every as f64), 1.0, limits::SLICES as f64),
    ] {
        let value = value.unwrap_or(least);
        ensure!((least..=most).contains(&value), "--{name} is {value}, but must be from {least} to {}", short(most));
    }
    let start = options.t_start.unwrap_or(0.0);
    let end = options.end();
    let longest = *ORDINARY.end();
    ensure!(end - start <= longest || end.is_nan(), "--t-end is {end:?}, but a run can last at most {longest:e}");
    ensure!(ORDINARY.contains(&(end - start)), "--t-end is {end:?}, but must come after --t-start, which is {start:?}");
    ensure!(
        options.initial.as_ref().is_none_or(|initial| !initial.as_os_str().is_empty()),
        "--initial is empty: give a file, formulas or a name"
    );
    ensure!(
        options.constants().iter().all(|constant| constant.1.re.is_finite() && constant.1.im.is_finite()),
        "the values of --set must be finite"
    );
    if let Some(schedule) = &options.epsilon {
        schedule.0.iter().try_for_each(|&(_, epsilon)| positive("epsilon", epsilon))?;
        let rising = schedule.0.is_sorted_by(|earlier, later| earlier.0 < later.0);
        ensure!(
            (schedule.0[0].0 == 0.0 || schedule.0[0].0 <= start) && rising,
            "the times in --epsilon must start at 0 and rise, as in 0:1,0.5:0.1"
        );
    }

    let f = options.coriolis.unwrap_or(1.0);
    ensure!(ORDINARY.contains(&f.abs()), "--coriolis is {f:?}, but must be a finite number other than zero");
    let physical = [options.coriolis, options.gravity, options.depth].iter().flatten().count();
    for (first, second, clash) in [
        ("coriolis", "epsilon", physical > 0 && options.epsilon.is_some()),
        ("coriolis", "wave-speed", physical > 0 && options.wave_speed.is_some()),
        ("equation", "model", options.equation.is_some() && options.model.is_some()),
        ("accuracy", "fine-step", options.accuracy.is_some() && options.fine_step.is_some()),
        ("step-tolerance", "fine-step", options.step_tolerance.is_some() && options.fine_step.is_some()),
        ("step-tolerance", "accuracy", options.step_tolerance.is_some() && options.accuracy.is_some()),
        ("output-interval", "output-every", options.output_interval.is_some() && options.output_every.is_some()),
        ("output-times", "output-every", options.output_times.is_some() && options.output_every.is_some()),
        ("output-times", "output-interval", options.output_times.is_some() && options.output_interval.is_some()),
        ("iterations", "max-iterations", options.iterations.is_some() && options.max_iterations.is_some()),
    ] {
        ensure!(!clash, "--{first} takes the place of --{second}: give only one of them");
    }
    if options.step_tolerance.is_some() {
        ensure!(
            options.serial || !names_a_propagator(options),
            "--step-tolerance steps serially, so it takes no --coarse or setting of one: leave that out, or give --accuracy"
        );
        ensure!(
            options.fine != Some(Stepper::Strang),
            "--step-tolerance needs --fine rk4, etdrk4 or adams, because strang cannot see all of its own error"
        );
    }
    ensure!(!options.resume || options.checkpoint.is_some(), "--resume needs --checkpoint FILE");
    let for_a_board = options.cores.is_some() || options.port.is_some() || options.firmware.is_some();
    ensure!(!for_a_board || options.board.is_some(), "--cores, --port and --firmware need --board NAME");
    Ok(())
}

fn short(number: f64) -> String {
    if number < 1e6 { number.to_string() } else { format!("{number:e}") }
}

pub fn check_counts(t_end: f64, slice: f64, fine_step: f64) -> Result<()> {
    for (what, long, short, most) in [
        ("slices: raise --coarse-step or lower --t-end", t_end, slice, limits::SLICES),
        ("steps in a slice: raise --fine-step or lower --coarse-step", slice, fine_step, limits::STEPS),
    ] {
        ensure!(whole_steps(long, short) <= most, "{long:?} over {short:?} is more than the limit of {most:e} {what}");
    }
    Ok(())
}

/// Refuses a propagator that cannot follow terms in `t`.
pub fn check_timed(method: &Method) -> Result<()> {
    let reason = match method.coarse {
        Some(CoarseName::Paper | CoarseName::Averaged) => {
            "it averages N over a window, which would smear them beyond the slice"
        }
        Some(CoarseName::Triads) => "its table is of an N that does not change",
        _ => return Ok(()),
    };
    let name = method.coarse.as_ref().map(name_of).unwrap_or_default();
    Err(input!("--coarse {name} cannot take terms in t or noise, because {reason}: use sweep, plain or auto"))
}
