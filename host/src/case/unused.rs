//! Options that were given, and would change nothing.

use super::{Case, CoarseName, Options, Window};

/// A warning for each. `given` are the user's own options.
pub fn warnings(given: &Options, case: &Case) -> Vec<String> {
    use CoarseName::{Auto, Averaged, Paper, Plain, Sweep, Triads};
    let (equation, method, dims) = (&case.equation, &case.method, case.grid().dims());
    let under = |names: &[CoarseName]| method.coarse.is_some_and(|coarse| names.contains(&coarse));
    let is_serial = method.coarse.is_none();
    let propagator = match (given.serial, is_serial) {
        (true, _) => "with --serial",
        (false, true) => "with --step-tolerance",
        (false, false) => "with this --coarse",
    };
    let has_speed = equation.typed().is_none() && !["kdv", "klein-gordon", "spring"].contains(&equation.name);
    let has_rule = matches!(method.window, Window::Simple | Window::Full | Window::Hybrid);
    let has_choices = method.accuracy().is_some() || under(&[Auto, Sweep, Triads]);
    let table = [
        ("coarse", given.coarse.is_some_and(|coarse| coarse != Auto) && is_serial, propagator),
        ("block", given.block.is_some() && is_serial, propagator),
        ("tolerance", given.tolerance.is_some() && is_serial, propagator),
        ("iterations", given.iterations.is_some() && is_serial, propagator),
        ("max-iterations", given.max_iterations.is_some() && is_serial, propagator),
        ("window", given.window.is_some() && !under(&[Paper, Averaged]), propagator),
        ("kernel", given.kernel.is_some() && !under(&[Paper, Averaged]), propagator),
        ("nodes", given.nodes.is_some() && !under(&[Paper, Averaged, Sweep]), propagator),
        ("coarse-substeps", given.coarse_substeps.is_some() && !under(&[Plain, Triads]), propagator),
        ("cutoff", given.cutoff.is_some() && !under(&[Triads]), propagator),
        ("theta", given.theta.is_some() && !under(&[Triads]), propagator),
        ("constants", given.constants.is_some() && !has_rule, "without --window simple, full or hybrid"),
        ("fine-order", given.fine_order.is_some() && !case.timeline.stepper.is_adams(), "without --fine adams"),
        ("plan-for", given.plan_for.is_some() && !has_choices, "where nothing is chosen automatically"),
        ("seed", given.seed.is_some() && !case.is_random, "without random, noise or --initial turbulence"),
        ("wave-speed", given.wave_speed.is_some() && !has_speed, "on this equation"),
        (
            "epsilon",
            given.epsilon.is_some() && equation.typed().is_some_and(|typed| !typed.has_epsilon()),
            "on an equation without eps",
        ),
        ("origin", given.origin.is_some() && dims == 0, "on an ODE"),
        ("spread-nodes", given.spread_nodes && equation.is_timed(), "on an equation with terms in t"),
        ("length", given.length.is_some() && dims == 0, "on an ODE"),
        (
            "viscosity",
            given.viscosity.is_some_and(|mu| mu > 0.0) && dims == 0 && equation.physics.viscosity_order > 0.0,
            "on an ODE",
        ),
        (
            "viscosity-order",
            given.viscosity_order.is_some() && equation.physics.viscosity == 0.0,
            "without --viscosity",
        ),
        ("grid-y", given.grid_y.is_some() && dims < 2, "outside 2-D and 3-D"),
        ("length-y", given.length_y.is_some() && dims < 2, "outside 2-D and 3-D"),
        ("grid-z", given.grid_z.is_some() && dims < 3, "outside 3-D"),
        ("length-z", given.length_z.is_some() && dims < 3, "outside 3-D"),
        ("checkpoint-every", given.checkpoint_every.is_some() && given.checkpoint.is_none(), "without --checkpoint"),
        ("flash-kib", given.flash_kib.is_some() && given.board.is_none(), "without --board"),
        ("ram-kib", given.ram_kib.is_some() && given.board.is_none(), "without --board"),
    ];
    let least = case.precision.least_tolerance();
    let unreachable =
        given.tolerance.filter(|&tolerance| tolerance < least && !is_serial && given.iterations.is_none());
    let futile = unreachable.map(|_| {
        format!(
            "--tolerance is below the {least:e} that this --precision can reach, \
             so Parareal will cost more than --serial"
        )
    });
    table
        .into_iter()
        .filter(|row| row.1)
        .map(|(name, _, reason)| format!("--{name} has no effect {reason}"))
        .chain(futile)
        .collect()
}
