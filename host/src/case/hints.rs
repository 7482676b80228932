//! What a user may have meant by an option that there is not.

/// Other programs' names for options, without their hyphens, and what to give here.
const ELSEWHERE: [(&[&str], &str); 12] = [
    (
        &["dt", "step", "timestep", "h", "maxstep", "stepsize"],
        "--fine-step for the length of a step, --accuracy to have it chosen, or --output-interval for the time between outputs",
    ),
    (&["n", "nx", "points", "npoints", "numpoints", "resolution", "modes", "size"], "--grid"),
    (&["ny"], "--grid-y"),
    (&["nz"], "--grid-z"),
    (&["l", "lx", "domain", "extent", "domainextent"], "--length, with --origin for its first point"),
    (&["ly"], "--length-y"),
    (&["t", "tf", "tmax", "tfinal", "tstop", "time", "duration", "until", "stopsimtime", "tspan"], "--t-end"),
    (&["tol", "rtol", "atol", "error"], "--accuracy"),
    (&["u0", "y0", "ic", "init", "state"], "--initial"),
    (&["teval", "times", "saveat"], "--output-times"),
    (&["method", "stepper", "scheme", "solver"], "--fine"),
    (&["eps"], "--epsilon"),
];

/// What to give in place of a name that other programs have.
pub fn from_elsewhere(name: &str) -> Option<&'static str> {
    let name = name.to_lowercase().replace(['-', '_'], "");
    ELSEWHERE.iter().find(|known| known.0.contains(&&*name)).map(|known| known.1)
}

/// The option that a name is most like, if it could be a slip of the fingers or the start of it.
pub fn nearest<'a>(name: &str, options: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.to_lowercase();
    let likeness = |known: &str| strsim::jaro_winkler(&name, known);
    let is_near = |known: &&str| name.len() > 3 && likeness(known) > 0.8;
    options.filter(is_near).max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

/// How to give a name as a constant. `spelt` is that in the user's own syntax.
pub fn as_constant(name: &str, spelt: &str) -> String {
    let damping = if ["nu", "mu"].contains(&name) { ", or --viscosity for the built-in damping" } else { "" };
    format!("for a constant of the equation give {spelt}{damping}")
}
