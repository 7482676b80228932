//! The settings that an earlier run's output carries.

use parawave_core::Stepper;
use serde_json::{Map, Value};

use super::method::{least_error, names_a_propagator};
use super::values::{INPUT_GRID, constant};
use super::{Options, Schedule};
use crate::equation::typed::Text;
use crate::fields::usual_points;

/// Fills in the options that the user left out, and returns their names.
pub fn inherit(options: &mut Options, recorded: &Map<String, Value>) -> Vec<&'static str> {
    let (number, text) =
        (|key: &str| recorded.get(key)?.as_f64(), |key: &str| recorded.get(key)?.as_str().map(String::from));
    let mut taken = Vec::new();
    let fill = |name: &'static str, slot: &mut Option<f64>| {
        if slot.is_some() {
            return None;
        }
        *slot = number(&name.replace('-', "_"));
        slot.map(|_| name)
    };
    // Another equation shares the domain and nothing else.
    let is_other = options.model.as_ref().is_some_and(|model| Some(model) != text("model").as_ref())
        || (options.equation.is_some() && text("equation").is_none());
    if options.length.is_none() {
        let has_axes = |least: f64| number("dims").is_none_or(|dims| dims >= least);
        taken.extend(fill("length-y", &mut options.length_y).filter(|_| has_axes(2.0)));
        taken.extend(fill("length-z", &mut options.length_z).filter(|_| has_axes(3.0)));
    }
    taken.extend(fill("length", &mut options.length));
    if is_other {
        return taken;
    }
    let mut take = |name: &'static str, slot: &mut Option<f64>| taken.extend(fill(name, slot));
    let is_physical = options.coriolis.or(options.gravity).or(options.depth).is_some();
    let is_scaled = options.epsilon.is_some() || options.wave_speed.is_some();
    if (number("coriolis").is_some() && !is_scaled) || (number("coriolis").is_none() && !is_physical) {
        take("coriolis", &mut options.coriolis);
        take("gravity", &mut options.gravity);
        take("depth", &mut options.depth);
        take("viscosity", &mut options.viscosity);
        take("viscosity-order", &mut options.viscosity_order);
        take("wave-speed", &mut options.wave_speed);
        if options.epsilon.is_none() && options.coriolis.is_none() {
            options.epsilon = text("epsilon_schedule")
                .or(text("epsilon"))
                .and_then(|text| text.parse().ok())
                .or(number("epsilon").map(Schedule::from));
            taken.extend(options.epsilon.as_ref().map(|_| "epsilon"));
        }
    }
    if options.model.is_none() && options.equation.is_none() {
        options.equation = text("equation");
        options.model = text("model").filter(|_| options.equation.is_none());
        taken.extend(options.equation.as_ref().map(|_| "equation").or(options.model.as_ref().map(|_| "model")));
    }
    let constants = text("set").unwrap_or_default();
    let constants: Vec<_> = constants.split(',').filter_map(|entry| constant(entry).ok()).collect();
    taken.extend((!constants.is_empty()).then_some("set"));
    let is_left_out = |name: &String| options.set.iter().all(|given| given.0 != *name);
    options.complex.0.extend(constants.iter().filter(|constant| is_left_out(&constant.0)).cloned());
    options.set.splice(0..0, constants.into_iter().map(|(name, value)| (name, value.re)));
    let is_random = |equation: &String| Text::parse(equation, &options.set).is_ok_and(|text| text.is_random());
    if options.seed.is_none() && options.equation.as_ref().is_some_and(is_random) {
        options.seed = number("seed").map(|seed| seed as u32);
        taken.extend(options.seed.map(|_| "seed"));
    }
    taken
}

/// Keeps the earlier run's points, where the default grid would have others. It returns the option's name.
pub fn inherit_grid(options: &mut Options, recorded: &Map<String, Value>) -> Option<&'static str> {
    let counts: Vec<_> = ["grid", "grid_y"].iter().filter_map(|key| recorded.get(*key)?.as_f64()).collect();
    let dims = recorded.get("dims")?.as_f64()? as usize;
    let is_usual = |&points: &f64| points == 1.0 || usual_points(points as usize, dims) as f64 == points;
    if options.grid.is_some() || counts.iter().all(is_usual) {
        return None;
    }
    options.grid = Some(INPUT_GRID);
    Some("grid")
}

/// Keeps the earlier run's accuracy or step tolerance, unless the user chose the steps. It returns the option's name.
pub fn inherit_control(options: &mut Options, recorded: &Map<String, Value>) -> Option<&'static str> {
    if options.fine_step.or(options.accuracy).or(options.step_tolerance).is_some() {
        return None;
    }
    let least = least_error(options.precision);
    let reachable = |key: &str| recorded.get(key)?.as_f64().filter(|&error| error >= least);
    options.accuracy = reachable("accuracy");
    if options.accuracy.is_some() {
        return Some("accuracy");
    }
    let is_allowed = !names_a_propagator(options) && options.fine != Some(Stepper::Strang);
    options.step_tolerance = reachable("step_tolerance").filter(|_| is_allowed);
    options.step_tolerance.map(|_| "step-tolerance")
}
