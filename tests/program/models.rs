use std::f64::consts::PI;

use parawave::check_model;
use parawave::parawave_core::prelude::*;

use crate::support::*;

#[test]
#[ignore = "needs published data"]
fn kdv_matches_the_published_solitons() {
    let folder = outside();
    let case = "--model kdv --initial kdv-start.npy --epsilon 400 --length 2 --fine rk4 --fine-step 5e-5";
    assert!(largest_gap(&folder.states(&format!("{case} --serial")), &folder.load("kdv.npy")) < 1e-8);
    assert!(
        distance(&folder.states(&format!("{case} --coarse plain --coarse-substeps 250")), &folder.load("kdv.npy"))
            < 1e-7
    );
}

#[test]
#[ignore = "needs published data"]
fn the_solitons_take_few_evaluations() {
    let folder = outside();
    let report =
        folder.run("--model kdv --initial kdv-start.npy --epsilon 400 --length 2 --accuracy 1e-6 --output out.npy");
    assert!(
        distance(&folder.load("out.npy"), &folder.load("kdv.npy")) < 1e-6 && number(&report, "evaluations") <= 3000.0,
        "{report}"
    );
}

/// The classical Runge-Kutta method on the second-order equations, sharing nothing with the solver.
fn spring_by_hand(slices: usize) -> States {
    let coupling = 1.2 * 4.0 * PI * PI;
    let rate = |[x, y, z, u, v, w]: [f64; 6]| {
        [
            u,
            v,
            w,
            (coupling * z - PI * PI) * x,
            (coupling * z - PI * PI) * y,
            coupling * (x * x + y * y) / 2.0 - 4.0 * PI * PI * z,
        ]
    };
    let ahead =
        |state: [f64; 6], time: f64, rate: [f64; 6]| std::array::from_fn(|field| state[field] + time * rate[field]);
    let step = |&state: &[f64; 6]| {
        let a = rate(state);
        let b = rate(ahead(state, 5e-5, a));
        let c = rate(ahead(state, 5e-5, b));
        let d = rate(ahead(state, 1e-4, c));
        Some(ahead(state, 1e-4 / 6.0, std::array::from_fn(|field| a[field] + 2.0 * (b[field] + c[field]) + d[field])))
    };
    std::iter::successors(Some([0.04, 0.0, 0.08, 0.0, 0.03427, 0.0]), step)
        .step_by(1000)
        .take(slices + 1)
        .map(Vec::from)
        .collect()
}

#[test]
fn the_spring_keeps_its_energy_and_trades_it_between_springing_and_swinging() {
    let folder = Folder::new();
    let case = "--model spring --t-end 30 --fine rk4 --fine-step 1e-3 --coarse averaged --tolerance 1e-10";
    assert!(folder.run(case)["energy_drift"].as_f64().unwrap().abs() < 1e-8);
    let states = folder.states(case);
    assert!(distance(&states, &spring_by_hand(300)) < 1e-8);
    let springing: Vec<_> = states.iter().map(|state| state[5].powi(2) + (2.0 * PI * state[2]).powi(2)).collect();
    let lowest = (0..150).min_by(|&a, &b| springing[a].total_cmp(&springing[b])).unwrap();
    assert!(
        springing[lowest] < 0.1 * springing[0] && springing[lowest..].iter().any(|&energy| energy > 0.9 * springing[0])
    );
}

#[test]
fn every_model_gets_every_propagator_and_every_format() {
    let folder = Folder::new();
    for model in ["kdv --grid 32 --epsilon 10", "klein-gordon --epsilon 0.1", "spring"] {
        let serial = folder.states(&format!("--model {model} --serial"));
        for coarse in ["auto", "paper", "averaged --window full", "sweep", "plain --coarse-substeps 20"] {
            assert!(
                distance(&folder.states(&format!("--model {model} --coarse {coarse}")), &serial) < 2e-7,
                "{model} {coarse}"
            );
        }
        for file in ["out.nc", "out.csv", "out.npy"] {
            folder.run(&format!("--model {model} --serial --t-end 0.5 --output {file}"));
            let rest = folder.states(&format!("--model {model} --serial --t-end 0.5 --initial {file}"));
            assert!(distance(&rest, &serial[5..]) < 1e-12, "{model} {file}");
        }
    }
    assert_eq!(text(&folder.call("check").stdout).matches("is sound").count(), 5);
}

/// Burgers' equation with dispersion, and one of several mistakes.
struct Faulty<const FAULT: u8>;

impl<const FAULT: u8> Model for Faulty<FAULT> {
    const NAME: &'static str = "faulty";
    const DIMS: usize = 1;
    const FIELDS: &'static [&'static str] = &["u"];
    type Fields<T: Item> = [T; 1];
    type Waves<T: Item> = [T; 1];
    type Symbols<T: Item> = [T; 1];
    type Factors<T: Item> = [T; 1];
    type Products<T: Item> = [T; 1];

    fn frequencies(mode: &Mode) -> [f64; 1] {
        [if FAULT == 1 { mode.kx * mode.kx } else { mode.kx }]
    }
    fn symbols(mode: &Mode) -> [f64; 1] {
        [mode.kx]
    }
    fn waves<L: Lane>(_: [L; 1], [turn]: [Turn<L>; 1], [u]: [Complex<L>; 1]) -> [Complex<L>; 1] {
        let change = turn.spin(u);
        [if FAULT == 1 {
            change + change + turn.spin(change)
        } else {
            change.times(if FAULT == 2 { 0.9 } else { 1.0 })
        }]
    }
    fn lift<L: Lane>(_: [L; 1], u: [Complex<L>; 1]) -> [Complex<L>; 1] {
        u
    }
    fn products<L: Lane>([u]: [L; 1]) -> [L; 1] {
        [if FAULT == 2 { u * u * u.times(L::WIDTH as f64) } else { u * u }]
    }
    fn project<L: Lane>([k]: [L; 1], [square]: [Complex<L>; 1]) -> [Complex<L>; 1] {
        [if FAULT == 1 { square * k } else { (square * k).times_i() }]
    }
    fn gain(physics: &Physics) -> Option<f64> {
        Some(physics.amplitude)
    }
}

#[test]
fn the_model_check_names_each_fault() {
    let (first, second) =
        (check_model::<Faulty<1>>().unwrap_err().to_string(), check_model::<Faulty<2>>().unwrap_err().to_string());
    for fault in ["stated frequencies", "W makes a real state complex", "`project` makes"] {
        assert!(first.contains(fault), "{first}");
    }
    for fault in ["not unitary", "not a group", "higher degree", "`gain`", "lanes and scalars"] {
        assert!(second.contains(fault) && !first.contains(fault), "{first}\n{second}");
    }
}
