//! What `--coarse auto`, the stopping rule and `--accuracy` promise.

use crate::support::*;

#[test]
fn a_converged_block_is_within_its_tolerance() {
    let folder = Folder::new();
    folder.save("waves.npy", "(3, 64)", waves_on(64));
    let states =
        ["", "--initial waves.npy", "--model klein-gordon", "--dims 2 --grid 16", "--wave-speed 0.5 --viscosity 0"];
    for (state, epsilon) in states.iter().flat_map(|state| [1.0, 0.1, 0.01].map(|epsilon| (state, epsilon))) {
        let case = format!("{state} --epsilon {epsilon} --t-end 1.6 --fine-step 1e-3");
        let serial = folder.states(&format!("{case} --serial"));
        for coarse in ["auto", "paper", "averaged", "sweep", "plain --coarse-substeps 24"] {
            for tolerance in [1e-4, 1e-7, 1e-10] {
                let gap =
                    distance(&folder.states(&format!("{case} --coarse {coarse} --tolerance {tolerance}")), &serial);
                assert!(gap <= tolerance, "{case} {coarse}: {gap} > {tolerance}");
            }
        }
    }
}

#[test]
fn auto_succeeds_wherever_serial_does() {
    let folder = Folder::new();
    for case in [
        "--epsilon 1e-4",
        "--epsilon 1 --coarse-step 2 --t-end 20 --fine-step 2e-3",
        "--model kdv --epsilon 50 --t-end 6 --coarse-step 0.3",
        "--precision f32 --tolerance 1e-9 --t-end 3",
        "--tolerance 1e-17",
    ] {
        assert_eq!(folder.run(case)["converged"], true);
        assert!(distance(&folder.states(case), &folder.states(&format!("{case} --serial"))) < 1e-6, "{case}");
    }
}

/// Wasted work shows here without a clock.
#[test]
fn the_standard_cases_take_a_known_number_of_evaluations() {
    let folder = Folder::new();
    let cases = [
        "",
        "--serial",
        "--t-end 12.8 --epsilon 1",
        "--t-end 12.8 --epsilon 0.1",
        "--t-end 12.8",
        "--t-end 12.8 --accuracy 1e-6",
    ];
    let counts = cases.map(|case| folder.run(case)["evaluations"].as_u64().unwrap());
    assert_eq!(counts, [11_462, 11_784, 138_562, 156_944, 145_812, 110_392]);
    // Two evaluations measure the rate of `N`.
    let by_hand = 2 + 10 * 158 + (10 + 9) * 1000 + (9 + 8) * 158;
    let report = folder.run("--coarse paper --window 1 --nodes 80 --iterations 2");
    assert_eq!(number(&report, "evaluations") - number(&report, "check_evaluations"), f64::from(by_hand));
    let solitons = "--model kdv --initial u=cos(pi*x) --grid 512 --epsilon 400 --length 2 --accuracy 1e-6";
    assert!(number(&folder.run(solitons), "evaluations") < 3000.0);
}

#[test]
fn accuracy_is_met_without_many_times_the_work() {
    let folder = Folder::new();
    for case in [
        "--epsilon 1",
        "--epsilon 0.01",
        "--epsilon 0:1,2:0.02",
        "--model kdv --grid 32 --epsilon 100",
        "--epsilon 1 --fine strang",
    ] {
        let exact = folder.states(&format!("{case} --t-end 6.4 --serial --fine rk4 --fine-step 1e-4"));
        for wanted in [1e-5, 1e-8] {
            let error = distance(&folder.states(&format!("{case} --t-end 6.4 --accuracy {wanted}")), &exact);
            assert!(error <= wanted && error > wanted / 100.0, "{case}: {error} for {wanted}");
        }
    }
}

#[test]
fn the_summary_says_when_parareal_cannot_pay() {
    let folder = Folder::new();
    let summary = |options: &str| text(&folder.call(&format!("run --threads 2 {options}")).stdout);
    let plane = "--dims 2 --grid 128 --epsilon 1 --t-end 0.4 --fine-step 1e-3";
    assert!(summary(&format!("{plane} --coarse plain --coarse-substeps 4")).contains("beats --serial from"));
    assert!(summary(plane).contains("cannot pay on this case with 2 cores"));
    assert!(
        summary("--threads 6").contains("give --plan-for 6")
            && !summary("--threads 6 --plan-for 6").contains("--plan-for")
    );
    assert!(summary("--coarse averaged --fine-step 0.01").contains("cannot pay"));
    assert!(summary("--fine rk4 --fine-step 0.005").contains("cannot pay on this case"));
    assert!(!summary("--epsilon 1 --t-end 6.4").contains("note"));
}
