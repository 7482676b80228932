//! The engine for large grids, against the one that holds a table for each mode.

use crate::support::*;

const GRID: &str = "--grid 136 --grid-y 125 --length-y 5 --t-end 0.02 --coarse-step 0.01";
const WAVE: &str = "cos(x+0.4*pi*y)+sin(3*x-0.8*pi*y)/2";

fn equations() -> Vec<String> {
    [
        "dt(q)+J(invlap(q),q)+dx(invlap(q))/eps=0.01*lap(q)+sin(2*x) --initial q=WAVE",
        "dt(u)+u*dx(u)+v*dy(u)+(dx(h)-v)/eps=0;dt(v)+u*dx(v)+v*dy(v)+(dy(h)+u)/eps=0;\
         dt(h)+dx((h-b)*u)+dy((h-b)*v)+(dx(u)+dy(v))/eps=0 --initial u=0;v=sin(x);h=WAVE;b=cos(x) --epsilon 0.5",
        "i*dt(h)+lap(h)/20+abs2(h)*h=0 --initial h=WAVE",
        "dt(u)=v;dt(v)=lap(u)-sin(u) --initial u=WAVE;v=0 --viscosity 1e-6",
        "dt(u-lap(u))+symbol(dx(u),1/(1+k))+u*dy(u)=0 --initial u=WAVE",
        "lap(psi)-psi=q-cos(x);dt(q)+J(psi,q)+dx(psi)=0 --initial q=WAVE",
        "dt(u)+u*dx(u)+v*dy(u)-v+dx(p)=0;dt(v)+u*dx(v)+v*dy(v)+u+dy(p)=0;dx(u)+dy(v)=0 --initial u=WAVE;v=0",
    ]
    .map(|equation| format!("--equation {} {GRID}", equation.replace("WAVE", WAVE)))
    .into()
}

#[test]
fn both_engines_agree_on_every_kind_of_equation_with_every_stepper() {
    let folder = Folder::new();
    for (equation, stepper) in equations().iter().zip(["rk4", "etdrk4", "strang", "adams"].iter().cycle()) {
        let case = format!("{equation} --serial --fine {stepper} --fine-step 0.002");
        let [large, tabled] = ["", "--tables"].map(|engine| folder.states(&format!("{case} {engine}")));
        assert!(distance(&large, &tabled) < 1e-12, "{case}: {:e}", distance(&large, &tabled));
        for (precision, limit) in [("mixed", 1e-6), ("f32", 1e-5)] {
            let narrow = folder.states(&format!("{case} --precision {precision}"));
            assert!(distance(&narrow, &large) < limit, "{case} in {precision}: {:e}", distance(&narrow, &large));
        }
    }
}

#[test]
fn threads_and_lanes_never_change_a_bit() {
    let folder = Folder::new();
    let tall =
        "--equation dt(u)+u*dz(u)+dx(u,3)=0.1*lap(u)-u^3 --initial u=cos(x+z)+sin(y) --t-end 0.02 --coarse-step 0.01";
    let cases =
        [equations().swap_remove(0), format!("{tall} --grid 37 --grid-y 18 --grid-z 27"), format!("{tall} --grid 9")];
    for (case, precision) in cases.iter().flat_map(|case| ["f64", "mixed", "f32"].map(|precision| (case, precision))) {
        for method in ["--fine rk4 --fine-step 0.005", "--accuracy 1e-4", "--fine-step 0.005 --coarse sweep --nodes 3"]
        {
            let options = format!("{case} {method} --precision {precision}");
            let machines = ["--threads 1 --simd off", "--threads 2", "--threads 3 --simd narrow"];
            let digests = machines.map(|machine| folder.digest(&format!("{options} {machine}")));
            assert!(digests.iter().all(|digest| *digest == digests[0]), "{options}: {digests:?}");
        }
    }
}

/// On three threads the pilot and the run take turns with one engine. On fewer each has its own.
#[test]
fn an_engine_that_the_pilot_shares_gives_the_bits_of_two() {
    let folder = Folder::new();
    let flow = format!("--equation dt(q)+J(invlap(q),q)=1e-4*lap(q) --initial q={WAVE} --grid 160 --length-y 5");
    for (method, stepper) in [("--t-end 1 --accuracy 1e-4", "rk4"), ("--t-end 4 --accuracy 1e-9", "adams")] {
        let options = format!("run {flow} {method} --serial --precision f64");
        let [apart, shared] = [2, 3].map(|threads| folder.report(&format!("{options} --threads {threads}")).0);
        assert!(shared["fine"] == stepper && number(&shared, "blocks") > 1.0, "{shared}");
        for key in ["digest", "time_error", "evaluations"] {
            assert_eq!(apart[key], shared[key], "{options}");
        }
    }
}

#[test]
fn a_short_run_has_a_fair_sum_of_errors_for_little_work_and_warns_of_a_long_step() {
    let folder = Folder::new();
    let case =
        format!("--equation dt(q)+J(invlap(q),q)=0.01*lap(q) --initial q={WAVE} {GRID} --t-end 0.6 --coarse-step 0.2");
    let truth = folder.states(&format!("{case} --fine rk4 --fine-step 0.002"));
    for (step, checks) in [(0.04, 28), (0.01, 24)] {
        let (report, run) = solved(&folder, &format!("{case} --fine rk4 --fine-step {step}"));
        let share = number(&report, "step_error") / distance(&run, &truth);
        assert!((0.5..5.0).contains(&share) && report["check_evaluations"] == checks, "{share}: {report}");
        assert!(report["warnings"].as_array().unwrap().is_empty(), "{report}");
    }
    let brief = format!("{case} --t-end 0.075 --coarse-step 0.05 --fine rk4 --fine-step");
    let ((report, run), truth) = (solved(&folder, &format!("{brief} 0.005")), folder.states(&format!("{brief} 0.001")));
    let share = number(&report, "step_error") / distance(&run, &truth);
    assert!((0.5..2.0).contains(&share) && report["check_evaluations"] == 4, "{share}: {report}");
    // This flow fades, so nearly all of the error is made early.
    let (_, said) = folder.report(&format!("run {case} --fine strang --fine-step 0.2 --t-end 4"));
    assert!(said.contains("the steps' own come to"), "{said}");
}

#[test]
fn mixed_precision_takes_a_fifth_transform_for_its_digits_under_an_accuracy_or_with_tables() {
    let (folder, case) = (Folder::new(), equations().swap_remove(0));
    let truth = folder.states(&format!("{case} --accuracy 1e-10"));
    for method in ["--accuracy 1e-7", "--tables --fine rk4 --fine-step 2e-4"] {
        let options = format!("{case} --precision mixed {method}");
        let (report, _) = folder.report(&format!("check {options}"));
        assert_eq!(number(&report, "transforms_up") + number(&report, "transforms_down"), 5.0);
        assert!(distance(&folder.states(&options), &truth) < 1e-7, "{method}");
    }
}
