use crate::support::*;

const SHORT: &str = "--epsilon 0.1 --fine-step 0.005";

const EQUATIONS: [&str; 5] = [
    "--epsilon 0.02 --t-end 3.75",
    "--epsilon 0.1 --dims 2 --grid 64 --t-end 0.3",
    "--model spring",
    TYPED,
    "--equation psi=invlap(q);dt(q)+J(psi,q)+9*dx(psi)=-q/9 --initial q=cos(x)+sin(x+2*y) --grid 16 --grid-y 32",
];

#[test]
fn threads_and_lanes_never_change_a_bit() {
    let folder = Folder::new();
    let grids = [
        "--grid 16",
        "--grid 64 --t-end 3.75",
        "--dims 2 --grid 16",
        "--dims 2 --grid 64 --t-end 0.3",
        "--model spring --t-end 2",
    ];
    for (grid, precision) in grids.iter().flat_map(|grid| ["f64", "mixed", "f32"].map(|precision| (grid, precision))) {
        for coarse in
            ["--serial", "--coarse auto", "--coarse paper", "--coarse averaged --nodes 21", "--coarse sweep --nodes 19"]
        {
            let case =
                format!("{grid} {} --precision {precision} {coarse}", if grid.contains("spring") { "" } else { SHORT });
            let scalar = folder.digest(&format!("{case} --threads 1 --simd off"));
            for machine in ["--threads 1", "--threads 2 --simd narrow", "--threads 3", "--threads 40"] {
                assert_eq!(folder.digest(&format!("{case} {machine}")), scalar, "{case} {machine}");
            }
        }
    }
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
    for (equation, precision) in
        EQUATIONS.iter().flat_map(|equation| ["f64", "mixed", "f32"].map(|precision| (equation, precision)))
    {
        for method in [
            "--fine adams --fine-step 1e-3 --serial",
            "--fine adams --fine-order 8 --fine-step 1e-3 --coarse triads --cutoff 5",
            "--fine etdrk4 --fine-step 4e-3 --coarse sweep --nodes 19",
            "--accuracy 1e-4",
            "--step-tolerance 1e-5",
        ] {
            let case = format!("{equation} --precision {precision} {method}");
            let scalar = folder.run(&format!("{case} --threads 1 --simd off"));
            for machine in ["--threads 2 --simd narrow", "--threads 5"] {
                let report = folder.run(&format!("{case} {machine}"));
                assert!(["digest", "time_error"].iter().all(|key| report[key] == scalar[key]), "{case} {machine}");
            }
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
