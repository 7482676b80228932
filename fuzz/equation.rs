//! An equation, then `|`, then an initial state. Any text must be solved for one step or refused.
#![no_main]

use parawave::parawave_core::models::Spring;
use parawave::{Models, Problem};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (equation, initial) = text.split_once('|').unwrap_or((text, "u = cos(x)"));
    // Without a `=` the initial state would be a path.
    let problem =
        Problem::with_models(Models::of::<Spring>()).equation(equation).initial(format!("one = 1; {initial}"));
    if let Ok(solution) = problem.set("c", 2.0).grid(16).t_end(1e-4).serial().threads(1).solve() {
        assert!(solution.values.iter().all(|value| value.is_finite()));
    }
});
