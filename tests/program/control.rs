//! `--accuracy` and `--step-tolerance` on flows that settle, grow, are chaotic or blow up.

use serde_json::Value;

use crate::support::*;

const CHAOS: &str = "--equation dt(u)+u*dx(u)+dx(u,2)+dx(u,4)=0 --initial u=cos(x/16)*(1+sin(x/16)) \
                     --length 100.53096491487338 --grid 256 --coarse-step 10";
const SETTLING: &str = "--equation dt(u)+u*dx(u)=0.2*dx(u,2)+sin(x) --initial u=0";
const UNSTABLE: &str = "--equation i*dt(h)+dx(h,2)/2+abs2(h)*h=0 --initial h=1+1e-4*cos(x) --t-end 40";

fn warnings(report: &Value) -> Vec<&str> {
    report["warnings"].as_array().unwrap().iter().map(|warning| warning.as_str().unwrap()).collect()
}

/// The report and the states of a run.
fn exact(folder: &Folder, case: &str, step: f64) -> States {
    folder.states(&format!("{case} --serial --fine etdrk4 --fine-step {step}"))
}

/// The states from the first output on, since a relative error needs a state that is not zero.
fn later(states: &States) -> &[Vec<f64>] {
    &states[1..]
}

#[test]
fn an_error_that_decays_before_the_end_still_counts() {
    let (folder, case) = (Folder::new(), format!("{SETTLING} --t-end 50"));
    let truth = exact(&folder, &case, 1e-3);
    for method in ["", "--fine rk4", "--fine adams", "--coarse plain --coarse-substeps 4", "--plan-with basic"] {
        let (report, run) = solved(&folder, &format!("{case} {method} --accuracy 1e-8"));
        let (error, estimate) = (distance(later(&run), later(&truth)), number(&report, "time_error"));
        assert!(error < 1e-8 && error / 3.0 < estimate && estimate < 1e-8, "{method}: {error} {report}");
        assert!(warnings(&report).is_empty() && report["trusted_until"] == 50.0, "{report}");
    }
}

#[test]
fn an_unstable_flow_is_solved_again_until_it_meets_the_accuracy() {
    let folder = Folder::new();
    let truth = exact(&folder, UNSTABLE, 2e-4);
    for wanted in [1e-2, 1e-4] {
        let (report, run) = solved(&folder, &format!("{UNSTABLE} --accuracy {wanted}"));
        assert!(distance(&run, &truth) < wanted && warnings(&report).is_empty(), "{report}");
    }
}

/// A delayed pitchfork. `u` falls as low as 1e-18, and the time of its return depends on every digit that it had there.
#[test]
fn a_field_that_fades_and_returns_is_followed() {
    let folder = Folder::new();
    for (turn, slice, method, wanted) in
        [(7, 2.0, "", 1e-4), (9, 1.0, "", 1e-3), (7, 1.0, "--fine rk4", 1e-3), (5, 0.5, "--fine strang", 1e-3)]
    {
        let equation = format!("--equation dt(s)=1;dt(u)=(s-{turn})*u-u^3 --initial s=0;u=0.5 --grid 16");
        let case = format!("{equation} --t-end {} --coarse-step {slice}", 2 * turn + 4);
        let (report, run) = solved(&folder, &format!("{case} {method} --accuracy {wanted}"));
        let error = distance(&run, &exact(&folder, &case, 5e-4));
        assert!(error < wanted && warnings(&report).is_empty(), "{case} {method}: {error} {report}");
    }
}

/// Van der Pol is stiff, the prey of Lotka and Volterra all but dies out, and Rössler has its errors in one direction.
#[test]
fn an_accuracy_that_a_short_step_reaches_is_met() {
    let folder = Folder::new();
    let rossler = "dt(a)=-b-c;dt(b)=a+0.2*b;dt(c)=0.2+c*(a-5.7) --coarse-step 1";
    for (case, wanted) in [
        ("dt(a)=b;dt(b)=50*(1-a^2)*b-a --initial a=2;b=0 --t-end 120 --coarse-step 2", 1e-3),
        ("dt(a)=a*(3-b);dt(b)=b*(a-1) --initial a=15;b=0.5 --t-end 40 --coarse-step 0.5", 1e-8),
        (&format!("{rossler} --initial a=1;b=2;c=0.1 --t-end 150"), 1e-6),
        (&format!("{rossler} --initial a=-2.45;b=-2.77;c=0.1 --t-end 143"), 1.7e-6),
        (&format!("{rossler} --initial a=-3.79;b=-1.76;c=0.1 --t-end 113"), 1.8e-6),
    ] {
        let case = format!("--grid 16 --equation {case}");
        let (report, run) = solved(&folder, &format!("{case} --accuracy {wanted}"));
        let error =
            distance(&run, &folder.states(&format!("{case} --serial --fine adams --fine-order 6 --fine-step 2e-4")));
        assert!(error < wanted && warnings(&report).is_empty(), "{case}: {error} {report}");
    }
}

#[test]
fn chaos_is_given_up_early_and_holds_until_the_time_that_is_reported() {
    let folder = Folder::new();
    let (report, run) = solved(&folder, &format!("{CHAOS} --t-end 2000 --accuracy 1e-4"));
    let (trusted, warned) = (number(&report, "trusted_until"), warnings(&report));
    assert!((50.0..300.0).contains(&trusted) && report["time_error"].is_null(), "{report}");
    assert!(warned.len() == 1 && warned[0].contains(&format!("not met after t = {trusted}")), "{report}");
    // Steps of 0.1 take 80,000.
    assert!(number(&report, "evaluations") < 100_000.0, "{report}");
    let truth = exact(&folder, &format!("{CHAOS} --t-end {trusted}"), 0.005);
    assert!(distance(&run[..truth.len()], &truth) < 1e-4);
}

/// `rk4` would need hundreds of times the steps, whose rounding the flow would magnify past the accuracy.
#[test]
fn no_new_pass_is_begun_that_rounding_would_undo() {
    let start = "u=0.29*cos(pi*x/25+5.4)+0.34*cos(2*pi*x/25+2.43)+0.47*cos(3*pi*x/25+2.34)";
    let case = format!("--equation dt(u)+u*dx(u)+dx(u,2)+dx(u,4)=0 --initial {start} --length 50 --grid 128");
    let report = Folder::new().run(&format!("{case} --t-end 340 --coarse-step 5.8 --fine rk4 --accuracy 3.1e-4"));
    assert!(number(&report, "evaluations") < 300_000.0 && warnings(&report).len() == 1, "{report}");
}

/// A block's first step has none behind it, and among waves its estimate is then a hundredth of the next one's.
#[test]
fn the_first_step_of_a_block_does_not_lengthen_the_next() {
    let report = Folder::new().run("--epsilon 0.01 --t-end 12.8 --serial --fine rk4 --accuracy 1e-6");
    // Equal steps that reach this accuracy take 60,000, and the pilot half as many again.
    assert!(number(&report, "evaluations") < 150_000.0, "{report}");
}

#[test]
fn with_a_given_step_a_lost_trajectory_has_no_small_error() {
    let folder = Folder::new();
    let lost = folder.run(&format!("{CHAOS} --t-end 2000 --fine etdrk4 --fine-step 0.02"));
    assert!(lost["time_error"].is_null() && warnings(&lost)[0].contains("lost its trajectory"), "{lost}");

    // Here the check still follows the growth, which is most of the error.
    let case = format!("{CHAOS} --t-end 120");
    let (report, run) = solved(&folder, &format!("{case} --serial --fine etdrk4 --fine-step 0.01"));
    let error = distance(&run, &exact(&folder, &case, 0.002));
    assert!((error / 3.0..30.0 * error).contains(&number(&report, "time_error")), "{error} {report}");
    assert!(number(&report, "time_error") > 10.0 * number(&report, "step_error"), "{report}");

    let unchecked = folder.run(&format!("{CHAOS} --t-end 20 --serial --fine etdrk4 --fine-step 0.1"));
    assert!(unchecked["time_error"].is_null() && number(&unchecked, "step_error") > 0.0, "{unchecked}");
    assert!(unchecked["notes"][0].as_str().unwrap().contains("a fifth of the work") && warnings(&unchecked).is_empty());
}

#[test]
fn a_step_tolerance_takes_one_pass_and_finds_the_limit_of_stability() {
    let folder = Folder::new();
    let case = in_project("examples/gallery/kolmogorov.toml");
    let text = std::fs::read_to_string(case).unwrap();
    let kept: Vec<_> = text.lines().filter(|line| !line.starts_with("accuracy") && !line.starts_with("plot")).collect();
    folder.write("case.toml", kept.join("\n"));
    let report = folder.run("case.toml --grid 64 --t-end 30 --step-tolerance 1e-5");
    assert!(number(&report, "evaluations") <= 3200.0 && report["check_evaluations"] == 0, "{report}");
    assert!(report["time_error"].is_null() && report["trusted_until"].is_null(), "{report}");
    assert!(!warnings(&report).iter().any(|warning| warning.contains("in time")), "{report}");

    let case = format!("{CHAOS} --t-end 20");
    let truth = exact(&folder, &case, 0.005);
    for method in ["", "--fine rk4", "--fine adams", "--precision f32"] {
        let (report, run) = solved(&folder, &format!("{case} {method} --step-tolerance 1e-5"));
        assert!(distance(&run, &truth) < number(&report, "step_error"), "{method}: {report}");
        assert!(number(&report, "step_error") < 1e-5 * number(&report, "evaluations"), "{method}: {report}");
    }
}

#[test]
fn each_field_is_held_to_its_own_size_in_any_units() {
    let (folder, burgers) = (Folder::new(), "dt(u)+u*dx(u)=0.05*dx(u,2)");
    let truth = exact(&folder, &format!("--equation {burgers} --initial u=sin(x) --grid 256 --t-end 2"), 2e-4);
    for other in ["1e5", "1e5+cos(x)", "1e19*cos(x)", "1e-19*cos(x)", "0"] {
        let case = format!("--equation {burgers};dt(p)+dx(p)=0 --initial u=sin(x);p={other} --grid 256 --t-end 2");
        let (report, run) = solved(&folder, &format!("{case} --accuracy 1e-6"));
        let own: Vec<_> = run.iter().map(|state| state[..256].to_vec()).collect();
        let (error, estimate) = (distance(&own, &truth), number(&report["field_errors"], "u"));
        assert!(error < 1e-5 && (error / 3.0..1e-5).contains(&estimate), "{other}: {error} {report}");
        assert!(warnings(&report).is_empty() && number(&report, "evaluations") < 4000.0, "{other}: {report}");
    }
}

#[test]
fn a_field_that_is_only_rounding_stalls_nothing() {
    let equation = "dt(u)+u*dx(u)=0.2*dx(u,2);dt(v)=dx(u^2)-2*u*dx(u)";
    let report = Folder::new().run(&format!("--equation {equation} --initial u=sin(x);v=0 --accuracy 1e-8"));
    assert!(warnings(&report).is_empty() && number(&report, "evaluations") < 2000.0, "{report}");
}

#[test]
fn the_unit_of_time_changes_no_choice() {
    let folder = Folder::new();
    let [slow, fast] = [2f64.powi(-20), 2f64.powi(30)].map(|rate| {
        let case = format!("--equation dt(u)={rate}*(0.1*dx(u,2)-u*dx(u)) --initial u=sin(x)");
        solved(&folder, &format!("{case} --t-end {} --coarse-step {}", 2.0 / rate, 0.125 / rate))
    });
    assert!(slow.0["evaluations"] == fast.0["evaluations"] && distance(&slow.1, &fast.1) < 1e-12, "{}", slow.0);
}

#[test]
fn the_grid_is_judged_field_by_field_without_the_mean_or_the_start() {
    let folder = Folder::new();
    let is_coarse = |options: &str| warnings(&folder.run(options)).iter().any(|warning| warning.contains("--grid"));
    assert!(is_coarse("--equation dt(u)+(u-300)*dx(u)=0 --initial u=300+sin(x) --t-end 3"));
    assert!(is_coarse("--equation dt(u)+u*dx(u)=0;dt(p)+dx(p)=0 --initial u=sin(x);p=1e6*cos(x) --t-end 3"));
    assert!(!is_coarse("--equation dt(u)=dx(u,2) --initial u=sin(x)+sin(30*x)"));
}

#[test]
fn a_blow_up_has_its_time_and_nothing_else_is_one() {
    let folder = Folder::new();
    for method in ["--accuracy 1e-6", "--step-tolerance 1e-7", "--accuracy 1e-6 --fine adams"] {
        folder.fails(&format!("run --equation dt(u)=1+u^2 --initial u=0 --t-end 2 {method}"), 3, "near t = 1.5708");
    }
    let growth = "run --equation dt(u)=u --initial u=1 --grid 16 --t-end 100 --coarse-step 10";
    for (format, time) in [("f32", "88.72"), ("f32 --step-tolerance 1e-4", "88.72"), ("fixed", "21.48")] {
        folder.fails(&format!("{growth} --precision {format}"), 3, &format!("near t = {time}"));
    }
    let runaway = "--equation dt(a)=a;dt(u)=a*v;dt(v)=-a*u --initial a=1;u=1;v=0 --grid 16 --t-end 60";
    folder.fails(&format!("run {runaway} --step-tolerance 1e-4"), 3, "grows without bound");
    for (case, last, within) in [
        ("dt(u)=-1 --initial u=1", 0.0, 1e-12),
        ("dt(u)=u^2 --initial u=1 --t-end 0.999", 1000.0, 1e-3),
        ("dt(u)=u^2 --initial u=1 --t-end 0.9999 --accuracy 1e-2", 1e4, 100.0),
        ("dt(u)=-1e15*u^2 --initial u=1", 1e-15, 1e-21),
        ("dt(s)=1;dt(u)=20*exp(-400*(s-5.5)^2) --initial s=0;u=1 --t-end 100", 1.0 + std::f64::consts::PI.sqrt(), 1e-4),
        ("dt(u)=u^2-u^3 --initial u=0.001 --t-end 2000 --coarse-step 100", 1.0, 1e-6),
        ("dt(s)=1;dt(u)=cos(80*pi*s) --initial s=0;u=1", 1.0, 1e-6),
    ] {
        let (report, run) = solved(&folder, &format!("--grid 16 --equation {case}"));
        let found = run.concat().pop().unwrap();
        assert!((found - last).abs() < within && warnings(&report).is_empty(), "{case}: {found} {report}");
    }
}

#[test]
fn waves_that_a_step_would_alias_are_followed() {
    let folder = Folder::new();
    let case = "--equation i*dt(h)+1000*dx(h,2)+abs2(h)*h=0 --initial h=0.2*cos(x)+0.1*i*sin(2*x) --grid 16 --t-end 2";
    let truth = exact(&folder, case, 2e-5);
    for method in ["--accuracy 1e-2 --serial", "--step-tolerance 1e-3"] {
        assert!(distance(&solved(&folder, &format!("{case} {method}")).1, &truth) < 1e-2, "{method}");
    }
}

/// Adams resonates with a fast mode in the run's steps, and not in the pilot's.
#[test]
fn an_error_in_waves_that_the_steps_do_not_resolve_counts_for_more() {
    let folder = Folder::new();
    for (amplitude, epsilon, end, wanted) in
        [(1, 0.7, 5, 1e-6), (2, 0.3, 2, 1e-4), (1, 1.0, 5, 1e-8), (1, 2.0, 5, 1e-8)]
    {
        let case = format!("{TYPED} --initial u={amplitude}*cos(x) --epsilon {epsilon} --t-end {end}");
        let error = distance(&folder.states(&format!("{case} --accuracy {wanted}")), &exact(&folder, &case, 5e-5));
        assert!(error < wanted, "{case}: {error}");
    }
}

#[test]
fn a_linear_equation_takes_long_steps_and_owns_up_to_its_rounding() {
    let (folder, case) = (Folder::new(), "--equation dt(u)+dx(u,3)/eps=0 --initial u=cos(3*x) --grid 16 --t-end 10");
    let [fast, faster] = [1e-6, 1e-10].map(|epsilon| folder.run(&format!("{case} --epsilon {epsilon}")));
    assert!(number(&fast, "evaluations") < 2000.0 && warnings(&fast).is_empty(), "{fast}");
    assert!(number(&faster, "evaluations") < 2000.0 && warnings(&faster)[0].contains("rounding"), "{faster}");

    let tiny = folder.run("--equation dt(u)+dx(u)=0 --initial u=1e-50*cos(x) --precision f32");
    assert!(warnings(&tiny)[0].contains("too small") && tiny["trusted_until"] == 0.0, "{tiny}");
}

#[test]
fn with_a_given_step_a_fields_error_does_not_depend_on_its_units() {
    let folder = Folder::new();
    let [small, tiny] = [1e-6, 1e-20].map(|unit| {
        let case = format!("--equation dt(v)=0;dt(u)=u-u^2/{unit:e} --initial v=1;u={unit:e}/2 --grid 16");
        warnings(&folder.run(&format!("{case} --t-end 2 --coarse-step 0.5 --fine-step 0.5"))).concat()
    });
    assert!(small.contains("the step is") && tiny.contains("the step is"), "{small} and {tiny}");
}

#[test]
fn a_typed_equation_has_an_accuracy_by_default_which_an_extension_and_a_restart_keep() {
    let folder = Folder::new();
    assert_eq!(folder.digest(SETTLING), folder.digest(&format!("{SETTLING} --accuracy 1e-6")));
    let in_f32 = format!("{SETTLING} --precision f32");
    assert_eq!(folder.digest(&in_f32), folder.digest(&format!("{in_f32} --accuracy 1e-4")));
    assert!(folder.run(&format!("{SETTLING} --fine rk4"))["trusted_until"].is_null());

    for end in [0.25, 1.0, 6.05, 12.0] {
        let report = folder.run(&format!("{SETTLING} --t-end {end} --output out.npy --checkpoint saved --resume"));
        let truth = exact(&folder, &format!("{SETTLING} --t-end {end}"), 1e-3);
        assert!(report["trusted_until"] == end && distance(later(&folder.load("out.npy")), later(&truth)) < 1e-6);
    }
    for control in ["--accuracy 1e-9", "--step-tolerance 1e-7"] {
        folder.run(&format!("{SETTLING} {control} --output first.nc"));
        assert_eq!(folder.digest("--initial first.nc"), folder.digest(&format!("--initial first.nc {control}")));
    }
    assert!(folder.run("--initial first.nc --fine-step 0.01")["fine_step"] == 0.01);
}

/// Each run is stopped after every block, and so resumes from every state that the planner can be in.
#[test]
fn a_run_resumes_to_the_same_bits_from_any_block() {
    struct OneBlock;
    impl parawave::Observer for OneBlock {
        fn should_stop(&mut self) -> bool {
            true
        }
    }
    for case in [
        format!("{UNSTABLE} --accuracy 1e-3"),
        format!("{CHAOS} --t-end 600 --accuracy 1e-3"),
        format!("{CHAOS} --t-end 600 --step-tolerance 1e-5"),
        format!("{CHAOS} --t-end 100 --fine etdrk4 --fine-step 0.02 --serial"),
        format!("{SETTLING} --t-end 8 --precision f32 --accuracy 3e-5"),
        format!("{SETTLING} --t-end 8 --coarse plain --coarse-substeps 4 --accuracy 1e-7"),
        "--epsilon 0.01 --t-end 12.8 --accuracy 1e-6 --precision f64".into(),
        "--epsilon 0.002 --t-end 25.6 --accuracy 1e-6".into(),
        "--t-end 6.4".into(),
    ] {
        let folder = Folder::new();
        let pair = |pair: &[&str]| (pair[0][2..].replace('-', "_"), pair.get(1).unwrap_or(&"true").to_string());
        let mut keywords: Vec<_> = words(&case).chunks(2).map(pair).collect();
        keywords.push(("checkpoint".into(), folder.path("saved").to_str().unwrap().into()));
        keywords.push(("resume".into(), "true".into()));
        let problem = parawave::Problem::new().parse(None, &keywords).unwrap();
        let (stops, summary) = (0..200).find_map(|stops| Some((stops, problem.run(&mut OneBlock).ok()?))).unwrap();
        let (resumed, whole) = (serde_json::json!(summary), folder.run(&case));
        for key in ["digest", "time_error", "step_error", "trusted_until", "field_errors", "grid_error", "evaluations"]
        {
            assert!(stops > 0 && resumed[key] == whole[key], "{case}: {key} after {stops}: {resumed} {whole}");
        }
    }
}

#[test]
fn an_observer_sees_each_state_once_though_the_run_starts_again() {
    let (mut states, problem) = (Vec::new(), parawave::Problem::new().grid(256).t_end(40.0).accuracy(1e-3));
    let problem = problem.equation("i*dt(h) + dx(h,2)/2 + abs2(h)*h = 0").initial("h = 1 + 1e-4*cos(x)");
    let solution = problem.solve_with(&mut states).unwrap();
    assert!(solution.summary.evaluations > 2 * solution.summary.serial_evaluations);
    assert!(states.iter().map(|state| state.0).eq(solution.times));
    assert!(states.into_iter().flat_map(|state| state.1).eq(solution.values));
}

#[test]
fn a_drift_is_reported_only_of_what_is_conserved() {
    let folder = Folder::new();
    let drift = |case: &str| folder.run(&format!("--t-end 0.5 --equation {case}"))["energy_drift"].as_f64();
    for conserving in [
        "dt(u)+u*dx(u)+dx(u,3)=0 --initial u=cos(x)",
        "i*dt(h)+dx(h,2)+abs2(h)*h=0 --initial h=cos(x)",
        "dt(q)+J(invlap(q),q)=0 --initial q=cos(x)+sin(2*y) --grid 32",
    ] {
        assert!(drift(conserving).is_some_and(|drift| drift.abs() < 1e-5), "{conserving}");
    }
    for other in [
        "dt(u)=v;dt(v)=dx(u,2) --initial u=cos(3*x);v=0",
        "dt(u)=dx(u,2) --initial u=cos(x)",
        "dt(u)+dx(u,3)=sin(x) --initial u=cos(x)",
        "dt(u)+dx(u)=u^2 --initial u=cos(x)",
    ] {
        assert_eq!(drift(other), None, "{other}");
    }
    assert!(folder.run("--viscosity-order 0")["mass_drift"].is_null());
}

#[test]
fn auto_costs_little_more_than_serial_steps_where_parareal_cannot_pay() {
    let case = "--dims 2 --grid 128 --epsilon 0.01 --initial turbulence --t-end 0.5 --accuracy 1e-4";
    let folder = Folder::new();
    let [auto, serial] = ["", "--serial"].map(|how| number(&folder.run(&format!("{case} {how}")), "evaluations"));
    assert!(auto < 1.1 * serial, "{auto} against {serial}");
}

#[test]
fn parareal_counts_the_drift_of_its_steps_and_the_ripples_that_it_leaves_out() {
    let folder = Folder::new();
    let bbm = "--equation dt(u-dx(u,2))+dx(u)/eps+3*u*dx(u)=0 --initial u=0.9*cos(x+1)+0.1*sin(3*x)";
    let pair = "--equation dt(u)=v/eps-dx(u*v);dt(v)=(dx(u,2)-u)/eps-u^2 --viscosity 1e-4 \
                --initial u=0.7*cos(x+2)+0.3*sin(3*x);v=0.7*cos(x)+0.1*sin(2*x)";
    let slow = "--wave-speed 0.3 --initial v1=0.2*cos(x)+0.2*sin(3*x);v2=0.5*cos(x+1)+0.1*sin(2*x);h=0.5*cos(x+1)";
    for (problem, epsilon, end, accuracy) in [(bbm, 3e-3, 25, 1e-4), (pair, 3e-4, 6, 5e-7), (slow, 3e-3, 25, 1e-4)] {
        let case = format!("{problem} --grid 32 --epsilon {epsilon} --t-end {end}");
        let (report, states) = solved(&folder, &format!("{case} --accuracy {accuracy}"));
        let error = distance(&states, &folder.states(&format!("{case} --serial --accuracy 3e-9")));
        assert!(report["coarse"] == "triads" && error < accuracy, "{error:e}: {report}");
    }
}

/// Three waves of wavenumber 2 turn against the sixth mode by a whole circle in a step of 0.1 / 215.
#[test]
fn parareal_keeps_its_step_clear_of_an_aliased_quartet() {
    let folder = Folder::new();
    let equation = "dt(p)=q/eps;dt(q)=(dx(p,2)-2*p)/eps+0.16*p^2-p^3";
    let case =
        format!("--equation {equation} --initial p=0.0075;q=-0.16*sin(2*x) --grid 32 --epsilon 0.001 --t-end 3.2");
    let truth = folder.states(&format!("{case} --serial --accuracy 3e-9"));
    assert!(
        distance(&folder.states(&format!("{case} --serial --fine rk4 --fine-step {}", 0.1 / 215.0)), &truth) > 1e-5
    );
    for accuracy in [6e-7, 5e-7, 1e-6] {
        let (report, states) = solved(&folder, &format!("{case} --accuracy {accuracy}"));
        assert!(report["coarse"].is_string() && distance(&states, &truth) < accuracy, "{report}");
    }
}

/// Each case has hundreds of short slices, and so many chances to measure `N` in a lull or to trust one iteration wrongly.
#[test]
fn long_runs_of_standing_waves_meet_their_accuracy() {
    let folder = Folder::new();
    for (a, b, options, accuracy) in [
        ("0.31*cos(x+5.9)+0.35*cos(2*x+1.4)", "0.16*cos(3*x+1.6)+0.12*cos(4*x+4.7)", "", 1e-5),
        (
            "0.31*cos(x+5.9)+0.35*cos(2*x+1.4)",
            "0.16*cos(3*x+1.6)+0.12*cos(4*x+4.7)",
            "--precision mixed --plan-for 8",
            3e-4,
        ),
        (
            "0.5*cos(3*x+0.9)+0.65*cos(4*x+3.3)",
            "cos(3*x+4.9)+0.53*cos(4*x+0.1)",
            "--precision mixed --plan-for 8",
            1e-4,
        ),
    ] {
        let case = format!(
            "--model klein-gordon --initial a={a};b={b} --grid 32 --epsilon 0.002 --t-end 20 --coarse-step 0.02"
        );
        let truth = folder.states(&format!("{case} --serial --fine rk4 --fine-step 1e-4"));
        let (report, states) = solved(&folder, &format!("{case} {options} --accuracy {accuracy}"));
        assert!(report["coarse"] == "triads" && distance(&states, &truth) < accuracy, "{report}");
    }
}

const SHEAR: &str = "--equation p=invlap(w);dt(w)+J(p,w)=0.016*lap(w) --grid 132 --t-end 1.55 --coarse-step 0.31 \
                     --initial w=4*cos(2*y)+2.8e-4*(0.66*cos(3*(x-y)+0.4)*sin(x)+0.46*cos(3*(x+y)+2.71))";

/// Steps near 0.05 magnify the rounding in the finest modes, while steps twice as long damp it.
#[test]
fn a_run_that_is_less_stable_than_its_pilot_is_noticed() {
    let folder = Folder::new();
    let truth = exact(&folder, SHEAR, 0.005);
    for wanted in [3e-8, 6e-8, 1e-7, 2e-7] {
        let (report, run) = solved(&folder, &format!("{SHEAR} --accuracy {wanted}"));
        let error = distance(&run, &truth);
        assert!(error < wanted && error < 1.5 * number(&report, "time_error"), "{wanted}: {error} {report}");
    }
}

/// A smooth flow lets the pilot take unstable steps, since it has only the rounding of f64 to magnify.
#[test]
fn rounding_that_unstable_steps_magnify_is_met_with_shorter_ones() {
    let folder = Folder::new();
    for case in [
        "--equation dt(u)+u*dx(u)=0.002*dx(u,2) --initial u=3+0.1*sin(x) --grid 512 --t-end 0.5",
        "--equation dt(q)+J(invlap(q),q)=0.002*lap(q) --initial q=4*cos(x)+3*sin(2*y)+cos(x+y) --grid 64 --t-end 0.5",
        "--equation dt(u)+u*dz(u)+u*dx(u)=0.01*lap(u) --initial u=3+0.2*sin(x+z)*cos(y) --grid 32 --t-end 1 --coarse-step 0.25",
    ] {
        let truth = folder.states(&format!("{case} --accuracy 1e-8"));
        for (precision, wanted) in [("mixed", 1e-2), ("mixed", 1e-4), ("f32", 1e-4)] {
            let (report, run) = solved(&folder, &format!("{case} --precision {precision} --accuracy {wanted}"));
            assert!(distance(&run, &truth) < wanted && warnings(&report).is_empty(), "{case}: {report}");
        }
    }
}

#[test]
fn a_flow_on_a_large_grid_takes_rk4_where_its_damping_is_mild() {
    let folder = Folder::new();
    let flow = "--equation p=invlap(w);dt(w)+J(p,w)=nu*lap(w) --initial w=cos(x)*sin(2*y)+sin(3*x+y) --grid 132";
    for (nu, stepper) in [(1e-4, "rk4"), (0.1, "etdrk4")] {
        let case = format!("{flow} --set nu={nu}");
        let (report, run) = solved(&folder, &format!("{case} --accuracy 1e-6"));
        assert!(distance(&run, &exact(&folder, &case, 0.005)) < 1e-6, "{report}");
        assert!(report["fine"] == stepper && number(&report, "evaluations") < 300.0, "{report}");
    }
}

/// `v` falls into balance at once and then follows `u`. Both leave an error in `u` that only halves with a long step.
#[test]
fn a_stiff_field_that_starts_out_of_balance_keeps_the_accuracy() {
    let folder = Folder::new();
    let reaction = "--equation dt(u)=0.01*lap(u)+u*(1-u)-u*v;dt(v)=D*lap(v)+30*u^2-v \
                    --initial u=0.5+0.4*sin(x)*cos(2*y);v=0 --grid 24 --t-end 0.5";
    for (diffusivity, wanted, method) in [(2000, 3e-7, ""), (300, 1e-5, ""), (2000, 3e-7, "--fine etdrk4")] {
        let case = format!("{reaction} --set D={diffusivity}");
        let (report, run) = solved(&folder, &format!("{case} --accuracy {wanted} {method}"));
        let error = distance(&run, &solved(&folder, &format!("{case} --accuracy 1e-11")).1);
        assert!(error < wanted && error < 1.5 * number(&report, "time_error"), "{wanted}: {error} {report}");
    }
}
