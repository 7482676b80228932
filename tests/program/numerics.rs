use crate::support::*;

#[test]
fn every_reference_case_is_reproduced() {
    let folder = Folder::copy_of(&in_project("tests/reference"));
    let cases: serde_json::Map<_, _> = serde_json::from_slice(&folder.read("cases.json")).unwrap();
    assert_eq!(cases.len(), 12);
    for (name, options) in cases {
        let gap = largest_gap(&folder.states(options.as_str().unwrap()), &folder.load(&format!("{name}.npy")));
        assert!(gap < 1e-10, "{name}: {gap}");
    }
}

/// The independent model's distances, which are given to one digit.
#[test]
fn convergence_follows_the_independent_model() {
    let folder = Folder::new();
    for (epsilon, coarse, distances) in [
        (1.0, "paper --window 0.1 --nodes 80", &[6e-3, 6e-4, 7e-5, 8e-6, 9e-7, 1e-7, 1e-8][..]),
        (1.0, "averaged --window 0.1 --nodes 65", &[2e-4, 8e-7, 3e-9]),
        (0.1, "paper --window 0.2 --nodes 80", &[5e-2, 6e-3, 5e-4, 4e-5, 4e-6, 4e-7, 6e-8]),
        (0.1, "averaged --window 0.2 --nodes 65", &[2e-2, 8e-4, 2e-5, 5e-7, 1e-8]),
        (0.1, "sweep --nodes 16", &[2e-4, 1e-6, 6e-9]),
        (0.01, "paper --window 1 --nodes 80", &[1e-2, 3e-3, 4e-4, 1e-4, 2e-5, 4e-6, 8e-7]),
        (0.01, "averaged --window 0.1 --nodes 65", &[9e-3, 3e-4, 4e-6, 2e-7, 4e-9]),
        (0.01, "sweep --nodes 64", &[5e-5, 4e-8]),
        (0.01, "sweep --nodes 16", &[3e-3, 8e-4, 3e-4, 9e-5, 2e-5]),
    ] {
        let case = format!("--epsilon {epsilon} --t-end 1.6");
        let serial = folder.states(&format!("{case} --serial"));
        for (k, expected) in distances.iter().enumerate() {
            let found = distance(&folder.states(&format!("{case} --coarse {coarse} --iterations {k}")), &serial);
            assert_eq!(format!("{found:.0e}"), format!("{expected:.0e}"), "{case} {coarse} after {k}: {found}");
        }
    }
}

#[test]
fn the_papers_case_reaches_single_precision_in_six_iterations() {
    let folder = Folder::new();
    let parareal = folder.states("--coarse paper --window 1 --nodes 80 --iterations 6");
    assert!(distance(&parareal, &folder.states("--serial")) < 1.2e-7);
}

#[test]
#[ignore = "needs published data"]
fn the_polvani_flow_comes_out_right() {
    let folder = outside();
    let case = "--initial polvani.npy --coriolis 351.85837720205683 --gravity 24.999999254941958 --depth 1 --length 1 \
                --viscosity 0 --t-end 0.008 --coarse-step 0.001 --fine-step 1e-5 --output end.npy";
    assert_eq!(folder.run(case)["converged"], true);
    assert!(largest_gap(&folder.load("end.npy")[8..], &folder.load("polvani-end.npy")) < 1e-6);
}

#[test]
fn mass_is_conserved_and_so_is_energy_without_viscosity() {
    let folder = Folder::new();
    for case in ["--dims 1", "--dims 2 --grid 32"] {
        let case =
            format!("{case} --epsilon 0.1 --t-end 0.3 --viscosity 0 --fine rk4 --fine-step 1e-3 --coarse averaged");
        let masses: Vec<f64> =
            folder.states(&case).iter().map(|state| state[2 * state.len() / 3..].iter().sum()).collect();
        assert!(masses.iter().all(|mass| (mass / masses[0] - 1.0).abs() < 1e-14), "{masses:?}");
        assert!(folder.run(&case)["energy_drift"].as_f64().unwrap().abs() < 1e-7);
    }
    assert!(folder.run("--serial")["energy_drift"].as_f64().unwrap() < -1e-3);
}

#[test]
fn f32_and_fixed_point_stay_close_to_f64() {
    let folder = Folder::new();
    let double = folder.states("--serial");
    for options in ["--precision f32", "--precision f32 --transform microfft", "--precision fixed"] {
        let gap = distance(&folder.states(options), &double);
        assert!(gap > 0.0 && gap < 1e-4, "{options}: {gap}");
    }
}

/// A mirror image in y swaps the sign of the rotation.
#[test]
fn physical_units_scale_the_equations_and_allow_a_negative_coriolis_parameter() {
    let folder = Folder::new();
    let scaled = |factors: [f64; 3], state: Vec<f64>| -> Vec<_> {
        (0..).zip(state).map(|(index, value)| value * factors[index / 64]).collect()
    };
    let (slow, southern) = ([1e-3, 1e-3, 2e-3], [1e-3, -1e-3, 2e-3]);
    folder.save("plain.npy", "(3, 64)", waves_on(64));
    let plain = folder.states("--initial plain.npy --epsilon 0.1 --wave-speed 2 --viscosity 0 --serial");
    for (f, factors) in [(0.01, slow), (-0.01, southern)] {
        folder.save("metres.npy", "(3, 64)", scaled(factors, waves_on(64).collect()));
        let units =
            format!("--coriolis {f} --gravity 0.01 --depth 0.04 --t-end 1000 --coarse-step 100 --fine-step 0.2");
        let expected: States = plain.iter().map(|state| scaled(factors, state.clone())).collect();
        for (method, tolerance) in
            [("--serial", 1e-11), ("--coarse paper --window hybrid", 1e-7), ("--precision fixed", 1e-4)]
        {
            let gap =
                distance(&folder.states(&format!("--initial metres.npy {units} --viscosity 0 {method}")), &expected);
            assert!(gap < tolerance, "{f} {method}: {gap}");
        }
    }
}

#[test]
fn an_end_time_between_steps_is_reached_exactly() {
    let folder = Folder::new();
    let uneven = folder.states("--epsilon 1 --t-end 0.4567 --fine rk4 --fine-step 0.003");
    let whole = folder.states("--epsilon 1 --t-end 0.4567 --coarse-step 0.4567 --fine rk4 --fine-step 0.001 --serial");
    assert_eq!(uneven.len(), 6);
    assert!(distance(&uneven[5..], &whole[1..]) < 1e-7);
}

#[test]
fn rounding_adds_no_step_and_no_slice() {
    let report = Folder::new().run("--serial --t-end 0.21 --coarse-step 0.07 --fine-step 0.01");
    assert_eq!((&report["slices"], &report["serial_evaluations"]), (&3.into(), &42.into()));
}

#[test]
fn energy_in_the_nyquist_mode_is_dropped_and_reported() {
    let folder = Folder::new();
    folder.save("clean.npy", "(3, 64)", waves_on(64));
    folder.save("rough.npy", "(3, 64)", (0..).zip(waves_on(64)).map(|(point, value)| value + [0.25, -0.25][point % 2]));
    assert!(folder.report("run --initial rough.npy").1.contains("Nyquist"));
    assert!(
        distance(&folder.states("--initial rough.npy --serial"), &folder.states("--initial clean.npy --serial"))
            < 1e-13
    );
}

#[test]
fn a_state_of_zeros_converges_and_stays_zero() {
    let folder = Folder::new();
    folder.save("zero.npy", "(3, 32)", [0.0; 96]);
    for coarse in ["auto", "paper", "averaged", "sweep", "plain"] {
        let report = folder.run(&format!("--initial zero.npy --coarse {coarse} --output out.npy"));
        assert_eq!((&report["converged"], &report["energy_drift"]), (&true.into(), &0.0.into()));
        assert!(folder.load("out.npy").concat().iter().all(|&value| value == 0.0));
    }
}

#[test]
fn a_failed_run_exits_3_and_says_what_to_change() {
    let folder = Folder::new();
    folder.save("huge.npy", "(3, 64)", waves_on(64).map(|value| 300.0 * value));
    let unstable = "run --initial huge.npy --fine-step 0.01 --threads 4";
    for options in ["--serial", "--coarse auto", "--precision f32"] {
        folder.fails(&format!("{unstable} {options}"), 3, "smaller --fine-step");
    }
    folder.fails(&format!("{unstable} --precision fixed"), 3, "overflowed");
    folder.fails(&format!("{unstable} --coarse plain --iterations 2"), 3, "blew up between t = ");
    let output = folder.fails("run --coarse paper --max-iterations 2 --json", 3, "--max-iterations");
    let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((&report["converged"], &report["iterations"]), (&false.into(), &2.into()));
}

#[test]
fn a_schedule_is_its_parts_in_turn_each_with_its_own_window() {
    let folder = Folder::new();
    folder.run("--epsilon 1 --t-end 0.55 --serial --output first.npy");
    let second = folder.states("--epsilon 0.01 --t-end 0.45 --coarse-step 0.05 --serial --initial first.npy");
    let schedule = "--epsilon 0:1,0.55:0.01 --coarse paper --window scaling";
    assert!(distance(&folder.states(schedule)[11..], &second[9..]) < 2e-7);
    let window = folder.run("--epsilon 0:1,0.1:0.01 --coarse paper --window scaling")["window"].as_f64().unwrap();
    assert!((window - 0.1 / 0.01f64.powf(0.2)).abs() < 1e-15);
}
