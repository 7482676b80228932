//! Windows, triads and pictures.

use crate::support::*;

#[test]
fn the_automatic_window_is_within_one_iteration_of_the_best() {
    let folder = Folder::new();
    folder.save("waves.npy", "(3, 64)", waves_on(64));
    let all = [1.0, 0.3, 0.1, 0.03, 0.01, 0.001];
    for (state, epsilons) in [("", &all[..]), ("--initial waves.npy --wave-speed 1.5", &all[..5])] {
        for (coarse, slice) in [("paper", 0.05), ("paper", 0.1), ("averaged", 0.05), ("averaged", 0.1)] {
            for epsilon in epsilons {
                let case = format!("{state} --coarse {coarse} --coarse-step {slice} --epsilon {epsilon} --threads 1");
                let iterations =
                    |window: &str| folder.run(&format!("{case} --window {window}"))["iterations"].as_u64().unwrap();
                let best = (-3..7)
                    .map(|step| iterations(&(slice * 2f64.powf(f64::from(step) / 2.0)).to_string()))
                    .min()
                    .unwrap();
                assert!(iterations("auto") <= best + 1, "{case}");
            }
        }
    }
}

#[test]
fn the_scan_finds_the_independent_models_best_windows() {
    let folder = Folder::new();
    let scan = folder.report("window --coarse-step 0.1 --nodes 80 --epsilons 1,0.1").0;
    for (row, (window, distance)) in [(0.1, 4e-6), (0.2, 1e-5)].into_iter().enumerate() {
        let near = |key: &str, expected: f64| {
            (scan["rows"][row]["rules"][0][key].as_f64().unwrap() / expected).ln().abs() < 0.4
        };
        assert!(near("window", window) && near("distance", distance), "{}", scan["rows"][row]);
    }
    let serial = folder.states("--serial");
    for window in [0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0] {
        let gap =
            distance(&folder.states(&format!("--coarse paper --nodes 80 --iterations 3 --window {window}")), &serial);
        assert!((5e-6..2e-4).contains(&gap), "{window}: {gap}");
    }
}

#[test]
fn the_shipped_constants_are_what_the_command_fits_and_saved_ones_are_used() {
    let folder = Folder::new();
    let scan = folder.report("window --save fitted.toml").0;
    assert_eq!(text(&folder.read("fitted.toml")), include_str!("../../host/src/files/constants.toml"));
    for rule in &scan["rows"][4]["rules"].as_array().unwrap()[1..] {
        let options =
            format!("--coarse paper --coarse-step 0.05 --epsilon 0.1 --window {}", rule["rule"].as_str().unwrap());
        assert_eq!(folder.run(&options)["window"], rule["window"], "{rule}");
    }
    folder.write("mine.toml", "format = 1\n[constants]\nc1 = 1\nc2 = 1\nc3 = 0\nd1 = 0.9\nhandover = 0\n");
    let window = folder.run("--coarse paper --window simple --constants mine.toml")["window"].as_f64().unwrap();
    assert!((window - 0.3).abs() < 1e-15);
}

#[test]
fn too_few_nodes_draw_a_warning_and_the_default_does_not() {
    let folder = Folder::new();
    for coarse in ["paper --window 1", "sweep"] {
        assert!(folder.report(&format!("run --coarse {coarse} --nodes 12 --iterations 0")).1.contains("alias"));
        let log = folder.report(&format!("run --coarse {coarse} --iterations 0")).1;
        assert!(log.lines().count() == 1 && log.contains("leaves the coarse solution unchecked"), "{log}");
    }
}

#[test]
fn in_one_dimension_no_three_fast_waves_are_resonant() {
    let census = Folder::new().report("triads --grid 32").0;
    let pairs: u64 = (0..16).map(|k: u64| (31 - k) * if k == 0 { 1 } else { 2 }).sum();
    assert_eq!(census["triads"], 27 * pairs);
    let kinds: Vec<_> =
        census["resonant"].as_array().unwrap().iter().map(|kind| kind["branches"].as_str().unwrap()).collect();
    assert!(kinds.contains(&"0 + > +") && kinds.iter().all(|kind| kind.contains('0')), "{kinds:?}");
}

#[test]
fn the_spring_is_in_two_to_one_resonance() {
    let census = Folder::new().report("triads --model spring").0;
    let swings = census["resonant"].as_array().unwrap().iter().find(|kind| kind["branches"] == "+ + > +").unwrap();
    let pi = std::f64::consts::PI;
    assert_eq!(swings["strongest"][0]["frequencies"], serde_json::json!([pi, pi, 2.0 * pi]));
}

#[test]
fn pictures_have_their_labels() {
    let folder = Folder::new();
    for (command, labels) in [
        ("run --output line.nc --plot a.svg", &["time", "x", "h", "increment"][..]),
        ("run --dims 2 --grid 16 --output plane.npy --plot a.svg", &["y", "vorticity"]),
        ("run --model spring --plot a.svg", &["vz"]),
        ("plot line.nc --output a.svg", &["time", "h"]),
        ("plot plane.npy --output a.svg", &["vorticity"]),
        ("triads --dims 2 --grid 16 --plot a.svg", &["Λ", "window T0"]),
    ] {
        assert!(folder.call(command).status.success(), "{command}");
        let picture = text(&folder.read("a.svg"));
        assert!(labels.iter().all(|label| picture.contains(&format!("\n{label}\n"))), "{command}");
    }
    assert!(folder.call("plot line.nc").status.success() && folder.read("line.png").starts_with(b"\x89PNG"));
}

#[test]
fn every_figure_has_its_picture_and_its_table() {
    let folder = Folder::new();
    let pictures = text(&folder.call("figures --out figures").stdout);
    assert_eq!(pictures.lines().count(), 8);
    for picture in pictures.lines() {
        assert!(folder.read(picture).starts_with(b"\x89PNG"));
        let rows = text(&folder.read(&picture.replace(".png", ".csv"))).lines().count();
        assert!(if picture.contains("h-time") { rows == 1 + 2 * 11 } else { rows > 40 }, "{picture}");
    }
}
