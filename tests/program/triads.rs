//! The exact average.

use crate::support::*;

/// With 99 steps in a slice a triad turns one circle in each, and the error is nine times that with 98.
#[test]
fn an_accuracy_keeps_clear_of_steps_that_alias_a_triad() {
    let folder = Folder::new();
    let case =
        "--equation dt(u)=v/eps;dt(v)=(dx(u,2)-u)/eps+u^2-0.1*v --initial u=exp(cos(x));v=0 --epsilon 0.002 --t-end 4";
    let truth = folder.states(&format!("{case} --serial --fine rk4 --fine-step 1e-4"));
    for accuracy in [7e-5, 1e-4, 1.3e-4] {
        let error = distance(&folder.states(&format!("{case} --accuracy {accuracy}")), &truth);
        assert!(error < accuracy, "{accuracy}: {error}");
    }
}

/// Were the misses of a whole circle taken as random, an accuracy of 1e-6 would need over 4,000 steps in a slice.
#[test]
fn a_step_lies_between_the_resonances_of_listed_triads() {
    let (folder, case) = (Folder::new(), "--epsilon 1e-4 --t-end 3.2");
    let given = |steps: f64| folder.states(&format!("{case} --serial --fine rk4 --fine-step {}", 0.1 / steps));
    let truth = given(10000.0);
    assert!(distance(&given(2600.0), &truth) > 7e-6);
    for accuracy in [1e-6, 4e-6, 5e-6, 6e-6] {
        let (report, states) = solved(&folder, &format!("{case} --accuracy {accuracy}"));
        assert!(distance(&states, &truth) < accuracy, "{report}");
        assert!(0.1 / report["fine_step"].as_f64().unwrap() < 4000.0, "{report}");
    }
}

fn distances(folder: &Folder, case: &str, triads: &str) -> [f64; 3] {
    let serial = folder.states(&format!("{case} --serial"));
    [0, 1, 2].map(|k| {
        distance(
            &folder.states(&format!("{case} --coarse triads --theta 6 --block 32 {triads} --iterations {k}")),
            &serial,
        )
    })
}

/// The independent model's distances, which are given to one digit.
#[test]
fn convergence_follows_the_independent_model() {
    let folder = Folder::new();
    for (case, cutoff, steps, expected) in [
        ("--epsilon 0.1", 31, 4, [2e-3, 1e-5, 5e-8]),
        ("--epsilon 0.01", 31, 2, [6e-4, 4e-7, 2e-10]),
        ("--epsilon 0.01", 15, 4, [5e-4, 3e-7, 1e-8]),
        ("--epsilon 0.001 --fine rk4 --fine-step 5e-5", 15, 1, [5e-4, 4e-7, 4e-10]),
        ("--epsilon 0.0001 --fine rk4 --fine-step 5e-6", 15, 1, [5e-5, 4e-9, 4e-12]),
        ("--epsilon 0.01 --model kdv --fine rk4 --fine-step 2e-6", 31, 1, [1e-4, 9e-9, 1e-12]),
        ("--epsilon 0.01 --dims 2 --grid 32 --t-end 1.6", 11, 4, [1e-4, 2e-6, 2e-7]),
        ("--epsilon 0.001 --dims 2 --grid 32 --t-end 1.6 --fine rk4", 11, 4, [5e-5, 3e-7, 3e-8]),
    ] {
        let found =
            distances(&folder, &format!("--t-end 3.2 {case}"), &format!("--cutoff {cutoff} --coarse-substeps {steps}"));
        let agrees = |(found, expected): (&f64, f64)| (0.7..1.4).contains(&(found / expected));
        assert!(found.iter().zip(expected).all(agrees), "{case}: {found:?}");
    }
}

#[test]
fn the_contraction_is_in_proportion_to_epsilon() {
    let folder = Folder::new();
    folder.save("waves.npy", "(3, 32)", waves_on(32));
    for case in
        ["--initial waves.npy", "--model klein-gordon --grid 32", "--model kdv --grid 16 --initial u=cos(x)+sin(2*x)/2"]
    {
        let [slow, fast] = [1e-3, 1e-4].map(|epsilon| {
            let case = format!("{case} --epsilon {epsilon} --t-end 1.6 --fine rk4 --fine-step {}", epsilon / 50.0);
            let [coarse, first, _] = distances(&folder, &case, "--cutoff 15 --coarse-substeps 4");
            first / coarse
        });
        assert!(slow < 0.01 && (4.0..25.0).contains(&(slow / fast)), "{case}: {slow} and {fast}");
    }
}

/// Both are then Lawson's `rk4` of the same right-hand side.
#[test]
fn with_every_triad_near_the_sum_is_n_itself() {
    let folder = Folder::new();
    for (case, precision, most) in [
        ("--grid 32", "f64", 1e-14),
        ("--grid 32", "f32", 1e-5),
        ("--grid 32", "fixed", 1e-6),
        ("--dims 2 --grid 16 --grid-y 32 --length-y 9 --t-end 0.2", "f64", 1e-14),
        ("--model kdv --grid 32", "f64", 1e-13),
        ("--model klein-gordon", "f64", 1e-14),
        (r#"--equation "dt(u) + u*dx(u) + dx(u,2) + dx(u,4)/eps = 0" --initial u=cos(x) --grid 16"#, "f64", 1e-14),
    ] {
        let case = format!("{case} --epsilon 1 --precision {precision} --coarse-substeps 2 --iterations 0 --coarse");
        let gap = distance(
            &folder.states(&format!("{case} triads --theta 1e9 --cutoff 99")),
            &folder.states(&format!("{case} plain")),
        );
        assert!(gap < most, "{case}: {gap}");
    }
    let spring = "--model spring --coarse-substeps 2 --iterations 0 --coarse";
    assert!(
        distance(&folder.states(&format!("{spring} triads --theta 1e9")), &folder.states(&format!("{spring} plain")))
            < 1e-14
    );
}

#[test]
fn auto_takes_triads_for_stiff_waves_and_their_solution_alone_where_that_is_enough() {
    let folder = Folder::new();
    let report = folder.run("--epsilon 0.001 --t-end 12.8 --accuracy 1e-6");
    assert!(report["coarse"] == "triads" && report["iterations"] != 0, "{report}");

    let case = "--epsilon 1e-5 --grid 32 --t-end 0.4";
    let report = folder.run(&format!("{case} --accuracy 1e-4 --output coarse.npy"));
    let error =
        distance(&folder.load("coarse.npy"), &folder.states(&format!("{case} --serial --fine adams --fine-step 2e-7")));
    assert!(
        report["coarse"] == "triads" && report["iterations"] == 0 && number(&report, "evaluations") < 3e3,
        "{report}"
    );
    assert!(error < 1e-4 && (error / 3.0..30.0 * error).contains(&number(&report, "time_error")), "{error}: {report}");
}

#[test]
fn in_f32_a_larger_theta_lets_the_coarse_solution_stand_alone() {
    let (folder, case) = (Folder::new(), "--epsilon 0.001 --t-end 3.2");
    let report = folder.run(&format!("{case} --precision f32 --accuracy 3e-4 --output coarse.npy"));
    let error = distance(&folder.load("coarse.npy"), &folder.states(&format!("{case} --accuracy 1e-7")));
    assert!(report["coarse"] == "triads" && report["iterations"] == 0 && report["warnings"][0].is_null(), "{report}");
    assert!(error < number(&report, "time_error") && number(&report, "time_error") < 3e-4, "{error}: {report}");
}

/// The waves turn by 18,000 radians, and an f32 holds each step's turn to some 3e-8.
#[test]
fn rounding_does_not_make_the_phases_drift() {
    let folder = Folder::new();
    let case = "--epsilon 0.001 --t-end 12.8 --coarse triads --theta 72 --cutoff 9 --coarse-substeps 36 --iterations 0";
    let gap = distance(&folder.states(&format!("{case} --precision f32")), &folder.states(case));
    assert!(gap < 3e-5, "{gap}");
}

#[test]
fn energy_that_passes_the_cut_off_within_a_block_is_noticed() {
    let (folder, case) = (Folder::new(), "--model kdv --grid 32 --epsilon 0.69 --t-end 3.95");
    let exact = folder.states(&format!("{case} --serial --fine rk4 --fine-step 1e-4"));
    assert!(distance(&folder.states(&format!("{case} --accuracy 3.7e-4")), &exact) < 3.7e-4);
}

/// Each state leads to a near-resonant triad that ends just above the cut-off.
#[test]
fn energy_that_a_resonance_sends_past_the_cut_off_counts_against_the_coarse_solution() {
    let folder = Folder::new();
    let late = "--grid 15 --grid-y 11 --initial u=0.00324*cos(4*x+y+5.7);v=0.0143*cos(x+4.9)+0.0125;\
                h=0.0024*cos(5*x-2*y+2.6)+0.0164*cos(x+y+5.9)";
    let at_once = "--grid 16 --initial u=0;v=0;h=0.02*cos(x+y)+0.005*cos(5*x+2*y)+0.01";
    for (state, accuracy, options) in [(late, 1e-6, ""), (at_once, 1e-3, "--precision mixed")] {
        let case = format!("--dims 2 --epsilon 0.001 --t-end 1.5 {state}");
        let (report, states) = solved(&folder, &format!("{case} --accuracy {accuracy} {options}"));
        let error = distance(&states, &folder.states(&format!("{case} --serial --accuracy 1e-8")));
        assert!(error < accuracy && error < 2.0 * number(&report, "time_error"), "{state}: {error:e}, {report}");
    }
}

#[test]
fn the_rounding_of_triads_under_a_mean_flow_is_not_taken_on_trust() {
    let folder = Folder::new();
    let case = "--model kdv --initial u=0.402*cos(2*x)+0.45 --epsilon 0.005 --grid 32 --t-end 6 --coarse-step 0.37";
    let states = folder.states(&format!("{case} --accuracy 3e-7 --precision mixed"));
    assert!(distance(&states, &folder.states(&format!("{case} --serial --fine rk4 --fine-step 5e-6"))) < 3e-7);
}

#[test]
fn what_cannot_be_tabulated_is_refused_and_auto_does_without() {
    let folder = Folder::new();
    let cubic = r#"--equation "dt(u) + u^2*dx(u) + dx(u,3)/eps = 0" --initial u=cos(x) --grid 32"#;
    folder.fails(&format!("run {cubic} --coarse triads"), 2, "quadratic");
    assert_ne!(folder.run(&format!("{cubic} --accuracy 1e-5"))["coarse"], "triads");
    folder.fails("run --dims 2 --grid 128 --coarse triads --cutoff 60", 2, "the limit is 64");
}
