//! What the text of an equation means, and that it is never taken to mean something else.

use std::f64::consts::TAU;

use parawave::Problem;
use parawave::num_complex::Complex64;

use crate::support::*;

const POINTS: usize = 64;
const TIME: f64 = 0.7;

/// A formula, and its values on the grid, worked out with nothing of the program's.
#[derive(Clone)]
struct Term(String, Vec<f64>);

fn term(text: &str, value: impl Fn(f64) -> f64) -> Term {
    Term(text.into(), grid(POINTS).map(value).collect())
}

/// A Fourier multiplier, by the plain sums.
fn filtered(values: &[f64], symbol: impl Fn(f64) -> Complex64) -> Vec<f64> {
    let waves = || (1 - POINTS as i32 / 2..POINTS as i32 / 2).map(f64::from);
    let mode = |k: f64| grid(POINTS).zip(values).map(|(x, value)| value * Complex64::cis(-k * x)).sum::<Complex64>();
    let modes: Vec<_> = waves().map(|k| mode(k) * symbol(k) / POINTS as f64).collect();
    grid(POINTS).map(|x| waves().zip(&modes).map(|(k, mode)| (mode * Complex64::cis(k * x)).re).sum()).collect()
}

fn u(x: f64) -> f64 {
    0.2 + 0.3 * x.cos()
}

fn v(x: f64) -> f64 {
    0.25 * (x + 1.0).sin() - 0.1
}

fn random_term(next: &mut impl FnMut() -> u64, depth: u32) -> Term {
    if depth == 0 {
        let leaves = [
            term("u", u),
            term("v", v),
            term("u", u),
            term("sin(x - t)/3", |x| (x - TIME).sin() / 3.0),
            term("t", |_| TIME),
        ];
        return leaves[next() as usize % leaves.len()].clone();
    }
    let Term(a, first) = random_term(next, depth - 1);
    let lower = next() as u32 % depth;
    let Term(b, second) = random_term(next, lower);
    let pointwise = |text: String, of: fn(f64, f64) -> f64| {
        Term(text, first.iter().zip(&second).map(|(&a, &b)| of(a, b)).collect())
    };
    let linear = |text: String, symbol: fn(f64) -> Complex64| Term(text, filtered(&first, symbol));
    match next() % 18 {
        0 => pointwise(format!("({a}) - ({b})"), |a, b| a - b),
        1..=3 => pointwise(format!("({a})*({b})"), |a, b| a * b),
        4 => pointwise(format!("({a})/(3 + sin({b}))"), |a, b| a / (3.0 + b.sin())),
        5 => pointwise(format!("log(2 + ({a})^2)"), |a, _| (2.0 + a * a).ln()),
        6 => pointwise(format!("sqrt(cosh({a}))"), |a, _| a.cosh().sqrt()),
        7 => pointwise(format!("atan2({a}, 2 + cos({b}))"), |a, b| a.atan2(2.0 + b.cos())),
        8 => pointwise(format!("(2 + tanh({a}))^(-0.7)"), |a, _| (2.0 + a.tanh()).powf(-0.7)),
        9 => pointwise(format!("tan(atan({a})/2) + sinh({b})/2"), |a, b| (a.atan() / 2.0).tan() + b.sinh() / 2.0),
        10 => pointwise(format!("abs(sech({a}) - 2)*sign(2 + sin({b}))/2"), |a, _| (2.0 - a.cosh().recip()) / 2.0),
        11 => pointwise(format!("erf({a})"), |a, _| libm::erf(a)),
        12 | 13 => linear(format!("dx({a})"), |k| Complex64::new(0.0, k)),
        14 => linear(format!("dx({a},-1)"), |k| Complex64::new(0.0, if k == 0.0 { 0.0 } else { -1.0 / k })),
        15 => linear(format!("mean({a})"), |k| f64::from(k == 0.0).into()),
        16 => linear(format!("invlap({a})"), |k| if k == 0.0 { 0.0 } else { -1.0 / (k * k) }.into()),
        _ => linear(format!("symbol({a}, sin(k)/k)"), |k| if k == 0.0 { 1.0 } else { k.sin() / k }.into()),
    }
}

/// `u` and `v` stand still, so after a moment `w` is the formula times the length of that.
#[test]
fn random_equations_mean_what_their_text_says() {
    const MOMENT: f64 = 1.0 / 1_048_576.0;
    let mut next = random(24);
    for _ in 0..300 {
        let Term(formula, truth) = random_term(&mut next, 3);
        let problem = Problem::new().equation(&format!("dt(w) = {formula}; dt(u) = 0; dt(v) = 0")).track("f", &formula);
        let problem = problem.initial("w = 0; u = 0.2 + 0.3*cos(x); v = 0.25*sin(x + 1) - 0.1").grid(POINTS).serial();
        let problem =
            problem.t_start(TIME - MOMENT / 2.0).t_end(TIME + MOMENT / 2.0).output_times([TIME, TIME + MOMENT / 2.0]);
        let solution =
            problem.fine_step(MOMENT).threads(1).solve().unwrap_or_else(|error| panic!("{formula}: {error}"));
        let stepped = solution.field("w").unwrap().outer_iter().last().unwrap().iter().map(|w| w / MOMENT).collect();
        let tracked =
            solution.track("f").unwrap().outer_iter().next().unwrap().iter().copied().cycle().take(POINTS).collect();
        let gap = largest_gap(&[stepped, tracked], &[truth.clone(), truth]);
        assert!(gap < 1e-8, "{formula}: {gap}");
    }
}

#[test]
fn a_symbol_takes_its_limit_where_it_is_zero_over_zero() {
    let states = Folder::new().states("--equation dt(u)=dx(u,2)+u*(1-symbol(u,sin(k)/k)) --initial u=1");
    assert!((states[10][0] - 1.0).abs() < 1e-9);
}

#[test]
fn a_constant_is_not_taken_for_a_wavenumber_and_eps_reaches_the_state() {
    let folder = Folder::new();
    let states =
        folder.states("--equation D=k/2;dt(u)=-symbol(u,D*kx^2) --initial u=eps*cos(2*x) --set k=0.5 --epsilon 0.03");
    assert!((states[10][0] - 0.03 * (-1.0f64).exp()).abs() < 1e-9);
    assert!(
        folder.report("run --equation dt(u)=-symbol(u,k) --initial u=cos(x) --set k=2").1.contains("not your own k")
    );
}

#[test]
fn what_the_grid_cannot_hold_draws_a_warning() {
    for (case, warning) in [
        ("dt(u)+dx(u)=0 --initial u=cos(4*x) --length 32*pi", "too fine for the grid"),
        ("dt(u)=cos(32*x)-u --initial u=0", "too fine for the grid"),
        ("dt(u)=cos(64*x-t)-u --initial u=0", "too fine for the grid"),
        ("dt(u)+dx(u)=0 --initial u=sech(x)^2 --length 40 --grid 256", "--origin"),
    ] {
        let (_, warnings) = Folder::new().report(&format!("run --t-end 0.1 --equation {case}"));
        assert!(warnings.contains(warning), "{case}: {warnings}");
    }
    let output = Folder::new().call("run --equation dt(lap(p))=1 --initial p=cos(x)");
    assert!(text(&output.stderr).contains("mean"));
}

#[test]
fn a_trap_keeps_its_ground_state_to_spectral_accuracy() {
    let case = "--equation i*dt(h)=-dx(h,2)/2+x^2/2*h --initial h=exp(-x^2/2) --origin -10 --length 20 --t-end 2*pi --accuracy 1e-9";
    let states = Folder::new().states(case);
    let opposite: Vec<_> = states[0].iter().map(|h| -h).collect();
    assert!(distance(&states[states.len() - 1..], &[opposite]) < 1e-8);
}

#[test]
fn a_value_outside_a_domain_stops_the_run_with_the_term_the_place_and_the_time() {
    for method in ["", "--fine-step 0.001"] {
        let case = format!("run --equation dt(u)=-1;dt(v)=sqrt(u) --initial u=1.55+cos(x);v=0 --grid 16 {method}");
        let message = text(&Folder::new().fails(&case, 3, "near t = 0.55").stderr);
        assert!(message.contains("x = 3.14") && message.contains("^^^^^^^") && message.contains("sqrt"), "{message}");
    }
}

#[test]
fn options_take_formulas_and_constants_may_be_complex() {
    let folder = Folder::new();
    let (report, states) =
        solved(&folder, "--equation dt(h)=c*h --initial h=1 --set c=-1+2i --length 4*pi --t-end 1/2 --grid 8");
    let truth = (Complex64::new(-1.0, 2.0) / 2.0).exp();
    assert!(largest_gap(&[states[5][..2].into()], &[vec![truth.re, truth.im]]) < 1e-12);
    assert_eq!(number(&report, "length"), 2.0 * TAU);
}

#[test]
fn another_programs_name_draws_ours() {
    for (call, hint) in [
        ("ln(u)", "write log(f)"),
        ("dxx(u)", "write dx(f,2)"),
        ("u_x", "write dx(u)"),
        ("coshh(u)", "did you mean cosh?"),
    ] {
        Folder::new().fails(&format!("run --equation dt(u)={call} --initial u=1"), 2, hint);
    }
}
