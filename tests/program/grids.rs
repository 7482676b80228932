//! Grids that are not powers of two.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use parawave::num_complex::Complex64;
use parawave_core::models::{ShallowWater, ShallowWater2d};
use parawave_core::solver::Typed;

use crate::export::carry_out;
use crate::support::*;

type Modes = BTreeMap<(i32, i32), Complex64>;

/// A real field with every mode that the grid holds.
fn rough(nx: i32, ny: i32) -> Modes {
    let (mut next, mut modes) = (random(7), Modes::new());
    let mut draw = || (next() % 2001) as f64 / 1000.0 - 1.0;
    let (reach_x, reach_y) = ((nx - 1) / 2, (ny - 1) / 2);
    for k in (0..=reach_x).flat_map(|i| (-reach_y..=reach_y).map(move |j| (i, j))).filter(|&k| k > (0, 0)) {
        let value = Complex64::new(draw(), draw()) / f64::from(nx * ny).sqrt();
        modes.extend([(k, value), ((-k.0, -k.1), value.conj())]);
    }
    modes.insert((0, 0), Complex64::ZERO);
    modes
}

fn values(modes: &Modes, nx: i32, ny: i32) -> Vec<f64> {
    let at = |cell: i32| {
        let (x, y) = (TAU * f64::from(cell % nx) / f64::from(nx), TAU * f64::from(cell / nx) / f64::from(ny));
        modes.iter().map(|(&(i, j), value)| (value * Complex64::cis(f64::from(i) * x + f64::from(j) * y)).re).sum()
    };
    (0..nx * ny).map(at).collect()
}

fn product(first: &Modes, second: &Modes) -> Modes {
    let mut sums = Modes::new();
    for ((k, a), (l, b)) in first.iter().flat_map(|a| second.iter().map(move |b| (a, b))) {
        *sums.entry((k.0 + l.0, k.1 + l.1)).or_default() += a * b;
    }
    sums
}

/// One midpoint step of `u_t = u^degree`, by convolutions.
fn midpoint_step(u: &Modes, degree: usize, step: f64) -> Modes {
    let moved = |by: &Modes, time: f64| -> Modes {
        let power = (1..degree).fold(by.clone(), |power, _| product(&power, by));
        u.iter().map(|(k, value)| (*k, value + time * power[k])).collect()
    };
    moved(&moved(u, 0.5 * step), step)
}

#[test]
fn products_are_free_of_aliasing_on_any_grid() {
    let folder = Folder::new();
    let lines = [8, 9, 11, 12, 17, 33, 43, 48, 63, 65, 96, 100, 107, 160, 193].map(|nx| (nx, 1));
    for (nx, ny) in lines.into_iter().chain([(8, 9), (20, 11), (13, 24), (33, 18), (9, 54)]) {
        let (start, shape) = (rough(nx, ny), if ny > 1 { format!("(1, {ny}, {nx})") } else { format!("(1, {nx})") });
        folder.save("start.npy", &shape, values(&start, nx, ny));
        for degree in if ny > 1 { 2..4 } else { 2..6 } {
            let case = format!("--equation dt(u)=u^{degree} --initial start.npy --grid input --t-end 0.01");
            let run = folder.states(&format!("{case} --serial --fine strang --fine-step 0.01"));
            let truth = [values(&start, nx, ny), values(&midpoint_step(&start, degree, 0.01), nx, ny)];
            assert!(run[0].len() == truth[0].len() && distance(&run, &truth) < 1e-13, "{nx} by {ny}, {degree}");
        }
    }
}

#[test]
fn a_smooth_flow_is_the_same_on_a_grid_that_holds_every_other_point() {
    let folder = Folder::new();
    for method in ["--serial --fine rk4", "--serial --fine adams", "--coarse triads --tolerance 1e-11"] {
        let case = format!("--initial v1=0;v2=0;h=cos(x+2*y)/99 --epsilon 0.1 --t-end 0.4 --fine-step 0.01 {method}");
        let [coarse, fine] =
            ["25 --grid-y 45", "50 --grid-y 45"].map(|grid| folder.states(&format!("{case} --grid {grid}")));
        let thinned: Vec<Vec<_>> = fine.iter().map(|state| state.iter().copied().step_by(2).collect()).collect();
        assert!(distance(&coarse, &thinned) < 1e-10, "{method}");
    }
}

#[test]
fn threads_and_lanes_never_change_a_bit_on_them() {
    let folder = Folder::new();
    let vorticity = "--equation dt(q)+J(invlap(q),q)+dx(invlap(q))/eps=sin(y) --initial q=cos(x)+sin(x+2*y)";
    let grids = [
        "--grid 9".into(),
        "--grid 37".into(),
        "--grid 100 --model kdv --epsilon 900".into(),
        "--grid 125".into(),
        "--grid 4099 --t-end 0.01 --coarse-step 0.005".into(),
        "--grid 21 --grid-y 18".into(),
        "--grid 130 --grid-y 135 --t-end 0.02 --coarse-step 0.01".into(),
        format!("{vorticity} --grid 35 --grid-y 33"),
    ];
    for (grid, precision) in grids.iter().flat_map(|grid| ["f64", "mixed", "f32"].map(|precision| (grid, precision))) {
        for method in [
            "--fine rk4 --fine-step 2e-3 --coarse plain --coarse-substeps 20 --iterations 2",
            "--fine etdrk4 --fine-step 2e-3 --coarse sweep --nodes 5 --iterations 1",
            "--accuracy 1e-4",
        ] {
            let epsilon = if grid.contains("epsilon") { "" } else { "--epsilon 0.1" };
            let case = format!("{grid} {epsilon} --precision {precision} {method}");
            let scalar = folder.digest(&format!("{case} --threads 1 --simd off"));
            for machine in ["--threads 2 --simd narrow", "--threads 3"] {
                assert_eq!(folder.digest(&format!("{case} {machine}")), scalar, "{case} {machine}");
            }
        }
    }
}

#[test]
fn fast_waves_meet_an_accuracy_on_them_in_mixed_precision() {
    let folder = Folder::new();
    for grid in ["--grid 45 --t-end 6.4", "--grid 18 --grid-y 17 --t-end 0.8 --precision mixed --coarse triads"] {
        let case = format!("--epsilon 0.002 {grid}");
        let reference = case.replace(" --precision mixed --coarse triads", "");
        let truth = folder.states(&format!("{reference} --serial --fine rk4 --fine-step 1e-4"));
        let (report, run) = solved(&folder, &format!("{case} --accuracy 1e-5"));
        assert!(report["precision"] == "mixed" && report["coarse"] == "triads", "{report}");
        assert!(distance(&run, &truth) < 1e-5, "{report}");
        assert_eq!(folder.digest(&format!("{case} --accuracy 1e-5 --simd off")), report["digest"]);
    }
}

#[test]
fn a_file_keeps_its_points_on_request_and_a_restart_by_itself() {
    let folder = Folder::new();
    folder.save("start.npy", "(3, 100)", waves_on(100));
    let (usual, log) = folder.report("run --initial start.npy --t-end 0.1");
    assert!(usual["grid"] == 128 && log.contains("--grid input"), "{usual} {log}");
    let kept = folder.run("--initial start.npy --t-end 0.1 --grid input --output first.nc");
    let restarted = folder.run("--initial first.nc --t-end 0.1");
    for report in [kept, restarted] {
        assert!(report["grid"] == 100 && report["warnings"] == serde_json::json!([]), "{report}");
    }

    // Flat ends do not tell whether the last point repeats the first, but a grid of that size does.
    folder.save("flat.npy", "(1, 33)", (0..33).map(|point| libm::exp(-0.2 * f64::from(point - 16).powi(2))));
    let report = folder.run("--equation dt(u)=dx(u,2) --initial flat.npy --grid 33");
    assert!(!report["warnings"].to_string().contains("repeats"), "{report}");
    folder.save("few.npy", "(3, 6)", waves_on(6));
    folder.fails("run --initial few.npy --grid input", 2, "--grid input is 6");
}

#[test]
fn an_application_runs_on_them_in_the_storage_that_it_is_given() {
    let folder = Folder::new();
    let control = "--epsilon 0.1 --t-end 0.3 --accuracy 1e-4";
    let reports = [
        carry_out::<ShallowWater>(&folder, &format!("--grid 48 {control}"), 2),
        carry_out::<ShallowWater>(&folder, &format!("--grid 35 {control}"), 8),
        carry_out::<ShallowWater2d>(&folder, &format!("--grid 19 --grid-y 20 {control}"), 2),
        carry_out::<Typed>(&folder, &format!("--equation dt(u)+dx(u)/eps=-u^5 --grid 35 {control}"), 2),
    ];
    assert!(reports.iter().all(|report| number(report, "time_error") < 1e-4), "{reports:?}");
}
