//! Every run says how wrong it is.

use serde_json::Value;

use crate::support::*;

fn warns(report: &Value, of: &str) -> bool {
    report["warnings"].as_array().unwrap().iter().any(|warning| warning.as_str().unwrap().contains(of))
}

/// The report of a run, and its true error.
fn judged(folder: &Folder, case: &str, method: &str, exact: &str) -> (Value, f64) {
    let report = folder.run(&format!("{case} {method} --output run.npy"));
    let reference = folder.run(&format!("{case} --serial {exact} --output exact.npy"));
    assert!(!warns(&reference, "the error in time"), "the reference is not to be trusted: {reference}");
    (report, distance(&folder.load("run.npy"), &folder.load("exact.npy")))
}

#[test]
fn a_given_step_has_its_error_estimated_for_a_fifth_of_the_work() {
    let folder = Folder::new();
    for (case, method) in [
        ("", ""),
        ("", "--serial"),
        ("--epsilon 1 --t-end 6.4", "--serial --fine-step 1e-3"),
        ("--epsilon 0.1 --t-end 12.8", "--serial --fine etdrk4 --fine-step 5e-3"),
        ("--epsilon 0.1 --t-end 12.8", "--serial --fine adams --fine-step 5e-4"),
        ("--epsilon 0.1 --t-end 3.2 --dims 2 --grid 16", "--serial --fine rk4 --fine-step 1e-3"),
    ] {
        let (report, error) = judged(&folder, case, method, "--fine adams --fine-step 1e-4");
        assert!(
            (error / 3.0..30.0 * error).contains(&number(&report, "time_error")),
            "{case} {method}: {error} {report}"
        );
        assert!(number(&report, "check_evaluations") <= 0.2 * number(&report, "serial_evaluations"), "{report}");
    }
    assert_eq!(folder.report("run").1, "");

    // Here no check of the growth fits, and these flows hardly magnify errors.
    for (case, method) in [
        ("--epsilon 0.1 --t-end 12.8", "--serial --fine adams --fine-step 2.5e-3"),
        ("--epsilon 0.1 --t-end 3.2 --dims 2 --grid 16", "--serial --fine rk4 --fine-step 2e-3"),
    ] {
        let (report, error) = judged(&folder, case, method, "--fine adams --fine-step 1e-4");
        assert!((error / 3.0..30.0 * error).contains(&number(&report, "step_error")), "{case}: {error} {report}");
        assert!(number(&report, "check_evaluations") <= 0.1 * number(&report, "serial_evaluations"), "{report}");
        assert!(report["time_error"].is_null(), "{report}");
    }
}

#[test]
fn a_step_that_misses_the_waves_or_is_unstable_draws_a_warning() {
    let folder = Folder::new();
    let solitons = "--model kdv --initial u=cos(pi*x) --grid 512 --epsilon 400 --length 2";
    for (case, method, exact, cause) in [
        ("--epsilon 1e-4", "", "--fine rk4 --fine-step 4e-6", "misses the fast waves"),
        (solitons, "--serial --fine rk4 --fine-step 5e-4", "--fine etdrk4 --fine-step 2e-4", "smaller --fine-step"),
    ] {
        let (report, error) = judged(&folder, case, method, exact);
        assert!(
            error > 5e-4
                && warns(&report, cause)
                && error.min(1.0) < 10.0 * report["time_error"].as_f64().unwrap_or(number(&report, "step_error")),
            "{error} {report}"
        );
    }
}

#[test]
fn a_coarse_solution_that_nothing_checks_draws_a_warning() {
    let (case, method) = ("--epsilon 0.1 --t-end 0.8", "--coarse plain --iterations 0");
    let (report, error) = judged(&Folder::new(), case, method, "--fine rk4 --fine-step 1e-3");
    assert!(error > 1e-2 && report["time_error"].is_null() && warns(&report, "is unknown"), "{error} {report}");
}

#[test]
fn the_grids_error_is_the_size_of_the_top_third() {
    let folder = Folder::new();
    let report = folder.run(r#"--equation dt(u)+dx(u)=0 --initial "u = 4*cos(21*x) + 3*sin(22*x)" --grid 64"#);
    assert!((number(&report, "grid_error") - 0.6).abs() < 1e-12 && warns(&report, "raise --grid"), "{report}");
    assert!(warns(&folder.run("--epsilon 1 --viscosity 0 --t-end 8 --accuracy 1e-6"), "grid"));
}

#[test]
fn accuracy_covers_rounding_tolerances_and_long_runs() {
    let (folder, exact) = (Folder::new(), "--fine adams --fine-order 8 --fine-step 1e-3");
    for (method, wanted) in [("--coarse averaged", 1e-6), ("--fine strang", 1e-4)] {
        let (report, error) =
            judged(&folder, "--model spring --t-end 500", &format!("{method} --accuracy {wanted}"), exact);
        assert!(error < wanted && !warns(&report, ""), "{method}: {error} {report}");
    }
    let (report, error) = judged(&folder, "--model spring --t-end 300", "--precision f32 --accuracy 2e-5", exact);
    assert!(
        error < 2e-5 || (warns(&report, "rounding in f32") && error < 3.0 * number(&report, "time_error")),
        "{error} {report}"
    );
}

/// The slow drift of the first mode is under half of its last digit in each step, so f32 never makes it.
#[test]
fn changes_too_small_for_f32_are_owned_up_to() {
    let (case, exact) = ("--model kdv --grid 32 --epsilon 0.0012 --t-end 3.2", "--fine rk4 --fine-step 1e-5");
    let (report, error) = judged(&Folder::new(), case, "--precision f32 --plan-for 2 --accuracy 7.7e-4", exact);
    assert!(error < 7.7e-4 || warns(&report, "rounding in f32"), "{error} {report}");
    assert!(error < 1.5 * number(&report, "time_error"), "{error} {report}");
}

/// Adams starts afresh in each block, and here that error is gone by the block's end.
#[test]
fn accuracy_covers_an_error_that_damping_soon_erases() {
    let (folder, equation) = (Folder::new(), "--equation dt(u)+u*dx(u)+dx(u,2)+dx(u,4)=0");
    let case = format!("{equation} --initial u=sin(pi*x/10) --length 20 --grid 128 --t-end 10");
    assert!(judged(&folder, &case, "--accuracy 1e-6", "--fine etdrk4 --fine-step 2e-3").1 < 1e-6);
}

#[test]
fn frequent_output_does_not_shorten_the_step() {
    let folder = Folder::new();
    let [usual, frequent] = [0.1, 0.001].map(|slice| {
        number(&folder.run(&format!("--epsilon 1 --t-end 3.2 --accuracy 1e-6 --coarse-step {slice}")), "evaluations")
    });
    assert!(frequent < 2.0 * usual, "{frequent} against {usual}");
}

#[test]
fn an_option_without_an_effect_draws_a_warning() {
    let folder = Folder::new();
    for (options, unused) in [
        ("--serial --block 8", "--block"),
        ("--seed 2", "--seed"),
        ("--coarse plain --nodes 8", "--nodes"),
        ("--checkpoint-every 1", "--checkpoint-every"),
        ("--spread-nodes", "--spread-nodes"),
    ] {
        assert!(
            warns(&folder.run(&format!("--epsilon 1 --t-end 0.2 {options}")), &format!("{unused} has no effect")),
            "{options}"
        );
    }
}
