use std::process::Command;

use serde_json::Value;

use crate::support::*;

const SHORT: &str = "--epsilon 0.1 --fine-step 0.005";

const EQUATIONS: [&str; 5] = [
    "--epsilon 0.02 --t-end 3.75",
    "--epsilon 0.1 --dims 2 --grid 64 --t-end 0.3",
    "--model spring",
    TYPED,
    "--equation psi=invlap(q);dt(q)+J(psi,q)+9*dx(psi)=-q/9 --initial q=cos(x)+sin(x+2*y) --grid 16 --grid-y 32",
];

/// Each of some problems in each precision, with each of some methods.
fn in_all_ways(problems: &[String], methods: &[&str]) -> Vec<String> {
    let ways = || ["f64", "mixed", "f32"].into_iter().flat_map(|own| methods.iter().map(move |method| (own, method)));
    let case = |problem, (precision, method)| format!("{problem} --precision {precision} {method}");
    problems.iter().flat_map(|problem| ways().map(move |way| case(problem, way))).collect()
}

fn with_the_papers_steps() -> Vec<String> {
    let grids = ["--grid 16", "--grid 64 --t-end 3.75", "--dims 2 --grid 16", "--dims 2 --grid 64 --t-end 0.3"];
    let mut problems = Vec::from(grids.map(|grid| format!("{grid} {SHORT}")));
    problems.push("--model spring --t-end 2".into());
    let methods =
        ["--serial", "--coarse auto", "--coarse paper", "--coarse averaged --nodes 21", "--coarse sweep --nodes 19"];
    in_all_ways(&problems, &methods)
}

fn with_other_steps() -> Vec<String> {
    let methods = [
        "--fine adams --fine-step 1e-3 --serial",
        "--fine adams --fine-order 8 --fine-step 1e-3 --coarse triads --cutoff 5",
        "--fine etdrk4 --fine-step 4e-3 --coarse sweep --nodes 19",
        "--accuracy 1e-4",
        "--step-tolerance 1e-5",
    ];
    in_all_ways(&EQUATIONS.map(String::from), &methods)
}

#[test]
fn threads_and_lanes_never_change_a_bit() {
    let folder = Folder::new();
    for case in with_the_papers_steps() {
        let scalar = folder.digest(&format!("{case} --threads 1 --simd off"));
        for machine in ["--threads 1", "--threads 2 --simd narrow", "--threads 3", "--threads 40"] {
            assert_eq!(folder.digest(&format!("{case} {machine}")), scalar, "{case} {machine}");
        }
    }
}

#[test]
#[ignore = "scripts/platforms builds the program for 64-bit Arm, and runs this"]
fn emulated_neon_gives_this_machines_bits() {
    let (folder, emulated) = (Folder::new(), std::env::var("PARAWAVE_ON_ARM").unwrap());
    let on_arm = |case: &str| {
        let line = format!("{emulated} run {case} --json");
        let output = Command::new(words(&line)[0]).args(&words(&line)[1..]).output().unwrap();
        serde_json::from_slice::<Value>(&output.stdout).unwrap_or_else(|_| panic!("{case}: {}", text(&output.stderr)))
    };
    // Two lanes of f64 are NEON's, so the vectors are in use.
    assert_eq!(on_arm(SHORT)["lanes"], 2);
    let wide = [
        "--equation dt(q)+J(invlap(q),q)=0 --initial q=cos(x)+sin(x+2*y) --grid 135 --t-end 0.02",
        "--equation dt(u)+u*dz(u)=0.1*lap(u) --initial u=cos(x+z)+sin(y) --grid 15 --t-end 0.02",
        "--equation dt(u)+u*dx(u)=0.1*dx(u,2) --initial u=random(exp(-k^2)) --members 5 --t-end 0.1",
    ];
    let wide = in_all_ways(&wide.map(String::from), &["--fine etdrk4 --fine-step 0.01"]);
    // An emulator is slow, so 32² stands for 64², and each of two threads takes every other case.
    let cases = [with_the_papers_steps(), with_other_steps(), wide].concat();
    let compare = |case: &String| {
        let case = case.replace("--dims 2 --grid 64", "--dims 2 --grid 32");
        let (ours, theirs) = (folder.run(&case), on_arm(&case));
        assert!(["digest", "time_error"].iter().all(|key| ours[key] == theirs[key]), "{case}: {ours} {theirs}");
    };
    std::thread::scope(|scope| {
        scope.spawn(|| cases.iter().skip(1).step_by(2).for_each(compare));
        cases.iter().step_by(2).for_each(compare);
    });
}

#[test]
fn work_ahead_leaves_no_trace_in_a_report() {
    let folder = Folder::new();
    // One block whose probe passes, one whose first probe fails, and blocks that follow one another.
    for (case, iterations) in
        [("--epsilon 0.01", 2), ("--epsilon 0.01 --cutoff 13 --block 128", 3), ("--epsilon 0.01 --block 32", 2)]
    {
        let reports = [1, 2, 3].map(|threads| {
            let mut report = folder.run(&format!("{case} --t-end 12.8 --accuracy 1e-6 --threads {threads}"));
            for key in ["seconds", "threads", "notes"] {
                report[key].take();
            }
            report
        });
        assert_eq!(reports[0]["iterations"], iterations, "{case}");
        assert!(reports.iter().all(|report| *report == reports[0]), "{case}: {reports:?}");
    }
}

#[test]
fn nor_do_they_with_exponential_steppers_triads_an_accuracy_or_a_typed_equation() {
    let folder = Folder::new();
    for case in with_other_steps() {
        let scalar = folder.run(&format!("{case} --threads 1 --simd off"));
        for machine in ["--threads 2 --simd narrow", "--threads 5"] {
            let report = folder.run(&format!("{case} {machine}"));
            assert!(["digest", "time_error"].iter().all(|key| report[key] == scalar[key]), "{case} {machine}");
        }
    }
}

#[test]
fn as_many_iterations_as_slices_gives_the_serial_bits() {
    let folder = Folder::new();
    for case in [
        "--t-end 0.1",
        "--t-end 0.03",
        "--t-end 1.25",
        "--t-end 1.7 --precision f32",
        "--precision fixed",
        "--precision mixed",
        "--dims 2 --grid 16",
    ] {
        let serial = folder.digest(&format!("{SHORT} {case} --serial"));
        for method in [
            "paper --iterations 17",
            "plain --block 7 --iterations 7",
            "sweep --block 1",
            "averaged --block 3 --iterations 3",
        ] {
            assert_eq!(folder.digest(&format!("{SHORT} {case} --coarse {method}")), serial, "{case} {method}");
        }
    }
    assert_ne!(
        folder.digest(&format!("{SHORT} --coarse paper --iterations 3")),
        folder.digest(&format!("{SHORT} --serial"))
    );
}

#[test]
fn nor_does_a_block_that_begins_while_the_last_is_under_review() {
    let folder = Folder::new();
    for case in [
        // A last slice that is short, a change of ε, a tight accuracy, and the coarse solution alone.
        "--epsilon 0.001 --t-end 4.85 --accuracy 1e-6 --block 8",
        "--epsilon 0:0.002,1.6:0.001 --t-end 4 --accuracy 1e-6 --block 8 --coarse triads",
        "--epsilon 0.001 --t-end 3.2 --accuracy 2e-7 --block 8",
        "--epsilon 0.001 --t-end 6.4 --accuracy 1e-3 --block 8",
    ] {
        let alone = folder.run(&format!("{case} --threads 1"));
        assert!(alone["blocks"].as_u64() > Some(2) && alone["chose_serial"] == false, "{alone}");
        for threads in [2, 2, 5] {
            assert_eq!(folder.digest(&format!("{case} --threads {threads}")), alone["digest"], "{case}");
        }
    }
}
