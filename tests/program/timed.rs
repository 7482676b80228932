//! Terms in `t`, and randomness.

use std::f64::consts::PI;

use parawave::Problem;

use crate::support::*;

const SWAYING: &str = "--equation dt(u)+(1+cos(3*t))*dx(u)=0 --initial u=exp(sin(x)) --grid 32";
const STIRRED: &str = "--equation dt(u)+u*dx(u)+dx(u,3)/eps=noise(exp(-(k-3)^2),0.3)+sin(x-t) --initial u=0.3*random(exp(-k^2/4)) --grid 32";

/// `value(t, x)` at some times.
fn exact(times: impl IntoIterator<Item = f64>, points: usize, value: impl Fn(f64, f64) -> f64) -> States {
    times.into_iter().map(|time| grid(points).map(|x| value(time, x)).collect()).collect()
}

fn tenths(start: f64, count: u32) -> impl Iterator<Item = f64> {
    (0..=count).map(move |slice| start + 0.1 * f64::from(slice))
}

fn swayed(t: f64, x: f64) -> f64 {
    (x - t - (3.0 * t).sin() / 3.0).sin().exp()
}

#[test]
fn advection_at_a_speed_that_changes_meets_each_accuracy() {
    let truth = exact(tenths(0.0, 30), 32, swayed);
    for (accuracy, method) in [
        (1e-4, ""),
        (1e-9, ""),
        (1e-7, "--fine adams"),
        (1e-6, "--coarse sweep"),
        (1e-6, "--coarse plain"),
        (1e-5, "--precision mixed"),
    ] {
        let error =
            distance(&Folder::new().states(&format!("{SWAYING} --t-end 3 --accuracy {accuracy} {method}")), &truth);
        assert!(error < accuracy, "{error} for {accuracy} {method}");
    }
}

#[test]
fn each_stepper_keeps_its_order() {
    let truth = exact(tenths(0.0, 10), 32, swayed);
    for (stepper, order, step) in
        [("strang", 2, 0.002), ("rk4", 4, 0.01), ("etdrk4", 4, 0.01), ("adams --fine-order 5", 5, 0.004)]
    {
        let error = |step: f64| {
            distance(&Folder::new().states(&format!("{SWAYING} --serial --fine {stepper} --fine-step {step}")), &truth)
        };
        let found = (error(step) / error(step / 2.0)).log2();
        assert!(found > f64::from(order) - 0.3, "{stepper}: {found}");
    }
}

#[test]
fn a_forced_heat_equation_starts_at_its_own_time() {
    let case = "--equation dt(u)=dx(u,2)+cos(t)*sin(x) --initial u=(cos(t)+sin(t))/2*sin(x) --grid 16 --t-start 1000 --t-end 1002";
    let truth = exact(tenths(1000.0, 20), 16, |t, x| 0.5 * (t.cos() + t.sin()) * x.sin());
    assert!(largest_gap(&Folder::new().states(&format!("{case} --accuracy 1e-8")), &truth) < 1e-8);
}

/// By Floquet's theory the even solution is `-cosh(rate π)` after one period, which Verlet's steps find here.
#[test]
fn mathieus_equation_grows_at_its_rate() {
    let problem =
        Problem::new().equation("dt(u) = v; dt(v) = -(1 - 2*q*cos(2*t))*u").set("q", 0.05).initial("u = 1; v = 0");
    let solution =
        problem.grid(8).output_times([100.0 * PI, 120.0 * PI]).coarse_step(1.0).accuracy(1e-6).solve().unwrap();
    let u = solution.field("u").unwrap();
    let rate = (u[[1, 0]] / u[[0, 0]]).ln() / (20.0 * PI);
    let (step, mut place, mut speed) = (PI / 1e6, 1.0, 0.0);
    for middle in (0..1_000_000).map(|count| step * (f64::from(count) + 0.5)) {
        place += 0.5 * step * speed;
        speed -= step * (1.0 - 0.1 * (2.0 * middle).cos()) * place;
        place += 0.5 * step * speed;
    }
    assert!((rate - f64::acosh(-place) / PI).abs() < 3e-8 && (rate - 0.025).abs() < 1e-5, "{rate}");
}

#[test]
fn a_kink_and_an_antikink_pass_through_each_other() {
    let initial =
        "g = 1/sqrt(1 - 0.25); s = sinh(g*t/2); c = cosh(g*x)/2; u = 4*atan(s/c); v = 2*g*cosh(g*t/2)*c/(c^2 + s^2)";
    let problem =
        Problem::new().equation("dt(u) = v; dt(v) = dx(u,2) - sin(u)").initial(initial).t_start(-4.0).t_end(4.0);
    let solution = problem
        .length(60.0)
        .grid(768)
        .configure(|options| options.origin = "-30".parse().ok())
        .accuracy(1e-7)
        .solve()
        .unwrap();
    let (u, g) = (solution.field("u").unwrap(), 0.75f64.sqrt().recip());
    let truth: Vec<_> = solution.x.iter().map(|x| 4.0 * (2.0 * (2.0 * g).sinh() / (g * x).cosh()).atan()).collect();
    assert!(distance(&[u.outer_iter().last().unwrap().iter().copied().collect()], &[truth]) < 1e-7);
    assert_eq!(solution.summary.warnings, [""; 0]);
}

#[test]
fn a_short_pulse_is_not_stepped_over() {
    let case = "--equation dt(u)=exp(-((t-0.537)/1e-4)^2)/(1e-4*sqrt(pi))*cos(x) --initial u=cos(x) --grid 8";
    let folder = Folder::new();
    assert!((folder.states(case)[10][0] - 2.0).abs() < 2e-6);
    assert!(folder.report(&format!("run {case} --fine-step 0.01")).1.contains("may pass over it"));
}

#[test]
fn adams_gets_past_a_pulse_and_a_fixed_field_can_place_one() {
    let case = "--equation dt(u)=exp(-((t-b)/0.002)^2)/(0.002*sqrt(pi))*cos(x) --grid 8";
    for rest in ["--initial u=cos(x) --set b=0.737 --fine adams", "--initial u=cos(x);b=0.737"] {
        let (report, states) = solved(&Folder::new(), &format!("{case} {rest}"));
        assert!((states[10][0] - 2.0).abs() < 2e-6 && number(&report, "evaluations") < 2e4, "{report}");
    }
}

#[test]
fn the_jump_of_a_sawtooth_is_crossed() {
    for (rate, accuracy) in [(20.0, 1e-4), (3.0, 1e-6), (13.0, 1e-4), (7.0, 1e-6)] {
        let case =
            format!("--equation dt(u)=atan2(sin({rate}*t),cos({rate}*t))*sin(x) --initial u=cos(x) --grid 8 --t-end 2");
        let truth = exact(tenths(0.0, 20), 8, |t, x| {
            x.cos() + (rate * t).sin().atan2((rate * t).cos()).powi(2) / (2.0 * rate) * x.sin()
        });
        assert!(distance(&Folder::new().states(&format!("{case} --accuracy {accuracy}")), &truth) < accuracy);
    }
}

#[test]
fn a_flow_stays_at_rest_under_a_force_that_its_pressure_balances() {
    let equation = "dt(u)+dx(p)=cos(x+2*y-t);dt(v)+dy(p)=2*cos(x+2*y-t);dx(u)+dy(v)=0";
    let (report, states) = solved(&Folder::new(), &format!("--equation {equation} --initial u=0;v=0 --grid 16"));
    assert!(states[10].iter().all(|value| value.abs() < 1e-12) && number(&report, "evaluations") < 2e4, "{report}");
}

#[test]
fn a_propagator_that_cannot_take_them_says_why() {
    let folder = Folder::new();
    for coarse in ["paper", "averaged", "triads"] {
        folder.fails(&format!("run {SWAYING} --coarse {coarse}"), 2, "cannot take terms in t or noise, because");
    }
    folder.fails(&format!("boards --export plan.h {SWAYING}"), 2, "cannot hold t, noise");
}

#[test]
fn one_digest_on_any_threads_and_lanes_and_across_a_resume() {
    for method in ["--fine rk4 --fine-step 0.002 --coarse sweep --block 4", "--fine adams --fine-step 0.002 --serial"] {
        let (folder, case) = (Folder::new(), format!("{STIRRED} --epsilon 0.5 {method}"));
        let digest = folder.digest(&format!("{case} --t-end 3.2 --threads 1 --simd off"));
        assert_eq!(folder.digest(&format!("{case} --t-end 3.2 --threads 3")), digest);
        assert_ne!(folder.digest(&format!("{case} --t-end 3.2 --seed 2")), digest);
        folder.run(&format!("{case} --t-end 1.6 --checkpoint half"));
        assert_eq!(folder.digest(&format!("{case} --t-end 3.2 --checkpoint half --resume")), digest);
    }
}

#[test]
fn a_board_has_the_same_bits() {
    let case = format!("{STIRRED} --epsilon 0.5 --t-start 5 --t-end 5.4 --fine rk4 --fine-step 0.01 --coarse sweep");
    let (verdict, _) = Folder::new().report(&format!("verify --board qemu-an521 {case}"));
    assert_eq!(verdict["identical"], true, "{verdict}");
}

/// One tracked field of an equation that does nothing, at some times.
fn drawn(formula: &str, points: usize, times: &[f64]) -> Vec<Vec<f64>> {
    let problem =
        Problem::new().equation(&format!("f = {formula}; dt(u) = f*dx(u) + 0*dy(u)")).initial("u = 0").grid(points);
    let solution = problem
        .track("g", "f")
        .output_times(times.iter().copied())
        .fine_step(0.1)
        .serial()
        .t_end(400.0)
        .solve()
        .unwrap();
    solution.track("g").unwrap().outer_iter().map(|field| field.iter().copied().collect()).collect()
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    (values.len() as f64).recip() * values.sum::<f64>()
}

#[test]
fn a_random_field_has_a_mean_square_of_one_and_the_same_large_scales_on_a_finer_grid() {
    let [coarse, fine] = [16, 32].map(|points| drawn("random(exp(-k^2))", points, &[0.0]).remove(0));
    assert!(mean(coarse.iter().copied()).abs() < 1e-14 && (mean(coarse.iter().map(|f| f * f)) - 1.0).abs() < 1e-13);
    let thinned: Vec<_> = fine.chunks(32).step_by(2).flat_map(|row| row.iter().copied().step_by(2)).collect();
    assert!(largest_gap(&[thinned], &[coarse]) < 1e-12);
}

#[test]
fn noise_has_a_mean_square_of_one_at_every_phase_and_forgets_in_its_time() {
    let times: Vec<_> = (0..1600).map(|quarter| 0.25 * f64::from(quarter)).collect();
    let fields = drawn("noise(exp(-(k - 3)^2), 1)", 16, &times);
    let product = |first: usize, lag: usize| mean(fields[first].iter().zip(&fields[first + lag]).map(|(a, b)| a * b));
    for phase in 0..4 {
        assert!((mean((phase..1600).step_by(4).map(|first| product(first, 0))) - 1.0).abs() < 0.05);
    }
    let correlation = |lag: usize| mean((0..1500).map(|first| product(first, lag)));
    for lag in [1, 4, 16] {
        assert!((correlation(lag) - (-(0.25 * lag as f64).powi(2)).exp()).abs() < 0.05);
    }
}
