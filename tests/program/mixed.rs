//! Mixed precision: how near it stays to f64, and when it is chosen.

use serde_json::Value;

use crate::support::*;

const FLOW: &str = "--equation psi=invlap(q);dt(q)+J(psi,q)=0.02*lap(q)-0.1*q-4*cos(4*y) \
                    --initial q=-4*cos(4*y)+0.5*cos(x)+0.3*sin(2*x+y) --grid 64";

/// The distance of a case in this precision from the same in f64.
fn rounding(folder: &Folder, case: &str, precision: &str) -> f64 {
    let states = |precision| folder.states(&format!("{case} --precision {precision}"));
    distance(&states(precision), &states("f64"))
}

#[test]
fn whole_slices_in_f32_keep_the_digits_that_plain_f32_loses() {
    let folder = Folder::new();
    for (epsilon, steps) in [(1.0, 6), (0.1, 17), (0.01, 89), (0.001, 500)] {
        let case =
            format!("--epsilon {epsilon} --t-end 12.8 --serial --fine rk4 --fine-step {}", 0.1 / f64::from(steps));
        let (mixed, plain) = (rounding(&folder, &case, "mixed"), rounding(&folder, &case, "f32"));
        assert!((1e-9..2e-7).contains(&mixed) && plain > 10.0 * mixed, "{case}: {mixed} {plain}");
    }
}

#[test]
fn so_does_every_stepper_and_propagator_on_every_kind_of_equation() {
    let folder = Folder::new();
    let equations = [
        "--epsilon 0.05",
        "--epsilon 0.05 --dims 2 --grid 16 --t-end 0.4",
        "--epsilon 0.05 --dims 2 --grid 64 --t-end 0.2",
        "--model klein-gordon --epsilon 0.05",
        "--model spring",
        TYPED,
        // A fixed field, a forcing, stiff damping, a function, and a linear part that has no eigenvectors.
        "--equation i*dt(h)+dx(h,2)+abs2(h)*h=b*h --initial h=1+cos(x)/9;b=sin(x) --grid 32",
        "--equation dt(u)+u*dx(u)=-dx(u,4)+sin(x) --initial u=0",
        "--equation dt(u)=v;dt(v)=dx(u,2)-sin(u) --initial u=cos(x);v=0",
    ];
    for equation in equations {
        for method in [
            "--serial",
            "--serial --fine etdrk4",
            "--serial --fine adams",
            "--fine rk4 --coarse sweep --nodes 16 --iterations 2",
        ] {
            let case = format!("{equation} {method} --fine-step 1e-3");
            let gap = rounding(&folder, &case, "mixed");
            assert!(gap > 0.0 && gap < 3e-7, "{case}: {gap}");
        }
    }
    let triads = "--fine rk4 --fine-step 1e-3 --coarse triads --cutoff 16 --theta 6 --block 8 --t-end 3.2";
    for iterations in [0, 2] {
        let gap = rounding(&folder, &format!("{triads} --iterations {iterations}"), "mixed");
        assert!(gap > 0.0 && gap < 3e-7, "{iterations}: {gap}");
    }
}

#[test]
fn units_do_not_change_its_digits() {
    let folder = Folder::new();
    for (size, time) in [(1e-35, 1.0), (1e30, 1e-20), (1e-12, 1e25)] {
        let equation = format!(
            "--equation dt(u)*{time:e}+u*dx(u)/{size:e}+0.1*dx(u,3)+u^3/{size:e}^2={size:e}*sin(u/{size:e}) --initial u={size:e}*cos(x) --grid 32"
        );
        let times = format!("--t-end {time:e} --coarse-step {:e} --fine-step {:e}", time / 4.0, time / 400.0);
        for fine in ["rk4", "adams"] {
            let case = format!("{equation} {times} --serial --fine {fine}");
            let gap = rounding(&folder, &case, "mixed");
            assert!(gap > 0.0 && gap < 3e-7, "{case}: {gap}");
        }
    }
}

#[test]
fn an_accuracy_chooses_it_among_fast_waves_and_ends_near_the_error_asked() {
    let folder = Folder::new();
    for (epsilon, step) in [(0.01, 2e-4), (0.001, 5e-5)] {
        let case = format!("--epsilon {epsilon} --t-end 12.8");
        let truth = folder.states(&format!("{case} --serial --fine rk4 --fine-step {step}"));
        let (report, run) = solved(&folder, &format!("{case} --accuracy 1e-6"));
        assert!(report["precision"] == "mixed" && report["mixed_slices"] == 128, "{report}");
        let error = distance(&run, &truth);
        assert!((4e-7..1e-6).contains(&error) && number(&report, "time_error") > 0.7 * error, "{error} {report}");
        for options in ["--accuracy 1e-8", "--accuracy 1e-6 --precision f64", "--fine rk4 --fine-step 2e-4"] {
            let report = folder.run(&format!("--epsilon {epsilon} {options}"));
            assert!(report["precision"] == "f64" && report["mixed_slices"] == 0, "{options}: {report}");
        }
    }
}

/// With a core for each slice, a probe or a second iteration takes as long as a whole block.
#[test]
fn a_plan_for_a_board_solves_each_slice_once() {
    let (folder, case) = (Folder::new(), "--epsilon 0.001 --t-end 12.8");
    let truth = folder.states(&format!("{case} --serial --fine rk4 --fine-step 5e-5"));
    for cores in [2, 8] {
        let (report, run) = solved(&folder, &format!("{case} --accuracy 1e-6 --precision mixed --plan-for {cores}"));
        let solving = number(&report, "evaluations") - number(&report, "check_evaluations");
        assert!(report["iterations"] == 1 && solving < 1.01 * number(&report, "serial_evaluations"), "{report}");
        let error = distance(&run, &truth);
        assert!((4e-7..1e-6).contains(&error), "{error} {report}");
    }
}

#[test]
fn a_run_goes_back_to_f64_where_the_rounding_stops_fitting() {
    let (folder, case) = (Folder::new(), "--epsilon 0.01 --t-end 24");
    let truth = folder.states(&format!("{case} --serial --fine rk4 --fine-step 8e-5"));
    let (report, run) = solved(&folder, &format!("{case} --accuracy 1e-6"));
    assert!((1.0..240.0).contains(&number(&report, "mixed_slices")), "{report}");
    assert!(distance(&run, &truth) < 1e-6 && report["warnings"] == Value::Array(Vec::new()), "{report}");
}

#[test]
fn a_step_tolerance_chooses_it_where_the_transforms_are_most_of_the_work() {
    let (folder, case) = (Folder::new(), format!("{FLOW} --t-end 2"));
    let truth = folder.states(&format!("{case} --serial --fine etdrk4 --fine-step 1e-3"));
    for (control, precision, within) in [
        ("--accuracy 1e-4", "f64", 1e-4),
        ("--step-tolerance 1e-5", "mixed", 1e-3),
        ("--step-tolerance 1e-9", "f64", 1e-7),
    ] {
        let (report, run) = solved(&folder, &format!("{case} {control}"));
        assert!(report["precision"] == precision && distance(&run, &truth) < within, "{control}: {report}");
    }
}

/// A field varies by a millionth of its mean, so f32 rounds away most of what `N` does to it.
#[test]
fn terms_that_cancel_rule_it_out_or_draw_a_warning() {
    let folder = Folder::new();
    let tracer = "--equation dt(w)+J(invlap(w),w)=0.005*lap(w);dt(T)+J(invlap(w),T)=0.005*lap(T)+T*(1-T) \
                  --initial w=sin(x)*cos(y)+cos(2*x+y);T=1-1e-6*(2+cos(x)) --t-end 1 --coarse-step 0.5 --step-tolerance 1e-6";
    let (free, double) = (folder.run(tracer), folder.run(&format!("{tracer} --precision f64")));
    assert_eq!(free["digest"], double["digest"]);
    assert!(number(&free, "evaluations") < 1.3 * number(&double, "evaluations"), "{free} {double}");

    let case = "--equation dt(u)=0.1*dx(u,2)+u*(1-u) --initial u=1-1e-6*(2+cos(x)) --t-end 5 --precision mixed";
    for control in ["--accuracy 1e-4", "--serial --fine rk4 --fine-step 0.002"] {
        let report = folder.run(&format!("{case} {control}"));
        assert!(report["warnings"].to_string().contains("rounding in mixed"), "{control}: {report}");
    }
}

#[test]
fn a_seed_may_grow_and_a_forcing_may_fill_an_empty_field() {
    let folder = Folder::new();
    for case in [
        "dt(u)=0.1*dx(u,2)+20*u-20*u^7 --initial u=1e-7*(2+cos(x))",
        "dt(u)+u*dx(u)=0.1*dx(u,2)+sin(x);dt(c)+u*dx(c)=0.1*dx(c,2) --initial u=1e-30*cos(x);c=cos(x)",
        "dt(u)=-dx(u);dt(v)=dx(u);dt(w)=v^3-dx(w) --initial u=1e-20*cos(x);v=0;w=0",
    ] {
        let gap = rounding(&folder, &format!("--equation {case} --serial --fine rk4 --fine-step 0.002"), "mixed");
        assert!(gap < 1e-6, "{case}: {gap}");
    }
}

#[test]
fn a_run_that_was_stopped_in_its_first_block_still_chooses_it() {
    struct AtOnce(std::sync::Arc<std::sync::atomic::AtomicBool>);
    impl parawave::Observer for AtOnce {
        fn stop_flag(&self) -> Option<std::sync::Arc<std::sync::atomic::AtomicBool>> {
            Some(self.0.clone())
        }
    }
    let folder = Folder::new();
    let path = folder.path("saved").to_str().unwrap().to_string();
    let keywords = [("epsilon", "0.001"), ("t_end", "6.4"), ("accuracy", "1e-6"), ("checkpoint", &path)];
    let problem = parawave::Problem::new().parse(None, &keywords.map(|(key, value)| (key.to_string(), value))).unwrap();
    assert!(problem.run(&mut AtOnce(std::sync::Arc::new(true.into()))).is_err() && folder.path("saved").exists());
    let case = "--epsilon 0.001 --t-end 6.4 --accuracy 1e-6";
    let resumed = folder.run(&format!("{case} --checkpoint saved --resume"));
    assert!(resumed["precision"] == "mixed" && resumed["digest"] == folder.digest(case), "{resumed}");
}

#[test]
fn a_resumed_run_has_the_bits_of_a_whole_one() {
    let folder = Folder::new();
    let case = "--precision mixed --fine rk4 --fine-step 1e-3 --coarse triads --block 8";
    let whole = folder.digest(&format!("{case} --t-end 3.2"));
    folder.run(&format!("{case} --t-end 1.6 --checkpoint run.checkpoint"));
    let resumed = folder.run(&format!("{case} --t-end 3.2 --checkpoint run.checkpoint --resume"));
    assert!(resumed["digest"] == whole && resumed["mixed_slices"] == 32, "{resumed}");
    folder.fails(&format!("run {} --checkpoint run.checkpoint --resume", case.replace("mixed", "f64")), 2, "precision");
}

#[test]
fn a_start_from_rest_does_not_make_the_rounding_look_large() {
    let case =
        "--equation dt(u)+u*dx(u)+dx(u,3)/eps=sin(x) --initial u=0 --grid 32 --t-end 2 --fine rk4 --fine-step 5e-5";
    let report = Folder::new().run(&format!("{case} --precision mixed"));
    assert!(number(&report, "time_error") < 2e-5 && report["warnings"] == serde_json::json!([]), "{report}");
}

#[test]
fn a_block_stands_if_the_other_errors_leave_room_for_its_rounding() {
    let (folder, case) = (Folder::new(), "--epsilon 0.007 --t-end 12.8");
    // The rounding of this one block is estimated at 5.2e-8, and its share of the accuracy is 4.9e-8.
    let (report, states) = solved(&folder, &format!("{case} --accuracy 3.8e-7 --block 128"));
    assert_eq!(report["mixed_slices"], 128);
    assert!(distance(&states, &folder.states(&format!("{case} --accuracy 1e-9 --serial"))) < 3.8e-7);
}
