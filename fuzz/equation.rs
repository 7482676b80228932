//! An equation, an initial state and a tracked formula, with `|` between. Any text must be solved for one step or refused.
#![no_main]

use parawave::parawave_core::models::Spring;
use parawave::{Models, Problem};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut parts = text.split('|');
    let (equation, initial) = (parts.next().unwrap_or_default(), parts.next().unwrap_or("u = cos(x)"));
    // Without a `=` the initial state would be a path.
    let problem =
        Problem::with_models(Models::of::<Spring>()).equation(equation).initial(format!("one = 1; {initial}"));
    let problem = parts.fold(problem, |problem, formula| problem.track("E", formula));
    if let Ok(solution) = problem.set("c", 2.0).grid(8).t_end(1e-4).fine_step(1e-4).serial().threads(1).solve() {
        assert!(solution.values.iter().all(|value| value.is_finite()));
        let mut tracked = solution.tracked.iter().flat_map(|tracked| &tracked.1);
        assert!(tracked.all(|value| value.is_finite()) || !solution.summary.warnings.is_empty());
    }
});
