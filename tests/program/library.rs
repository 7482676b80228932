//! The library, as a Rust user calls it.

use parawave::num_complex::Complex64;
use parawave::parawave_core::prelude::*;
use parawave::{ErrorKind, Models, Problem, State, check_model, ndarray};

use crate::support::*;

include!("../../examples/schrodinger.rs");

#[test]
fn the_manuals_model_is_sound_and_agrees_with_the_typed_equation() {
    check_model::<Schrodinger>().unwrap();
    let case = |problem: Problem| problem.length(40.0).grid(256).set("g", 0.5).accuracy(1e-9).solve().unwrap().values;
    let compiled =
        case(Problem::with_models(Models::of::<Schrodinger>()).initial("a = sech(x - 20); b = 0").epsilon(1.0));
    let typed = case(Problem::new().equation("i*dt(h) + dx(h,2)/2 + g*abs2(h)*h = 0").initial("h = sech(x - 20)"));
    assert!((compiled - typed).iter().all(|gap| gap.abs() < 1e-8));

    let unknown = Problem::with_models(Models::of::<Schrodinger>()).set("h", 1.0).solve().unwrap_err();
    assert!(unknown.kind() == ErrorKind::Input && unknown.to_string().ends_with(": it has g"), "{unknown}");
    let manual = std::fs::read_to_string(in_project("docs/models.md")).unwrap();
    assert!(manual.contains(include_str!("../../examples/schrodinger.rs")));
}

#[test]
fn a_state_from_memory_gives_the_programs_digest() {
    let (folder, values) =
        (Folder::new(), ndarray::Array::from_iter(waves_on(32)).into_shape_with_order((3, 32)).unwrap());
    folder.save("waves.npy", "(3, 32)", waves_on(32));
    let x = ndarray::Array::from_iter((0..32).map(|point| f64::from(point) / 4.0 - 4.0));
    let state = ["u", "v", "h"]
        .into_iter()
        .zip(values.rows())
        .fold(State::new().with("x", x.view()), |state, (name, row)| state.with(name, row));
    let solution = Problem::new().state(state).epsilon(0.1).solve().unwrap();
    assert_eq!(solution.summary.digest, folder.digest("--initial waves.npy --length 8 --epsilon 0.1"));
    assert_eq!((solution.values.shape(), solution.x), (&[11, 3, 32][..], x));
}

#[test]
fn a_complex_field_is_its_two_parts_joined() {
    let turning = Problem::new().equation("i*dt(h) + dx(h,2) = 0").initial("h = exp(2*i*x)").grid(16).solve().unwrap();
    let field = turning.complex_field("h").unwrap();
    assert_eq!(field.shape(), [11, 16]);
    for (place, value) in field.indexed_iter() {
        let phase = 2.0 * turning.x[place[1]] - 4.0 * turning.times[place[0]];
        assert!((value - Complex64::cis(phase)).norm() < 1e-12, "{value} at {place:?}");
    }
    let real = Problem::new().equation("dt(u) = -u").initial("u = cos(x)").solve().unwrap();
    assert!(real.complex_field("u").is_none() && turning.complex_field("g").is_none());
}

#[test]
fn a_reader_that_fails_or_miscounts_is_named() {
    let solve = |read: Result<Vec<f64>, String>| {
        let state = State::new().with_reader("u", &[16], false, move |_| read.clone());
        Problem::new().equation("dt(u) = -u").state(state).solve().unwrap_err().to_string()
    };
    assert_eq!(solve(Err("the disk is gone".into())), "initial: u cannot be read: the disk is gone");
    assert_eq!(solve(Ok(vec![0.0; 15])), "initial: u gave 15 numbers, where 16 were asked for");
}
