//! Ensembles: each member against its own run, and their files.

use std::ops::ControlFlow;

use parawave::{ErrorKind, Observer, Problem, Variable};
use serde_json::Value;

use crate::support::*;

const CHAOS: &str = "--equation dt(u)+u*dx(u)+dx(u,2)+nu*dx(u,4)=0 --initial u=random(exp(-k^2)) --length 30 --grid 72";
const STEPS: &str = "--fine etdrk4 --fine-step 0.025 --t-end 0.5";
/// Those with `a` above 1 blow up before the end.
const BLOWING: &str = "--equation dt(u)=a*u^2 --initial u=1 --grid 32 --fine rk4 --fine-step 0.01 --serial";

fn of_members(report: &Value, key: &str) -> Vec<Value> {
    report["members"].as_array().unwrap().iter().map(|member| member[key].clone()).collect()
}

/// One member's part of each record of a `.npy` file.
fn member(states: &States, member: usize, members: usize) -> States {
    states.iter().map(|all| all.chunks(all.len() / members).nth(member).unwrap().to_vec()).collect()
}

/// Checks some members of an ensemble against their `own` runs, and the whole on other threads and lanes.
fn check(case: &str, ensemble: &str, members: usize, own: impl Fn(usize) -> String) {
    let folder = Folder::new();
    let (report, states) = solved(&folder, &format!("{case} {ensemble} --threads 1"));
    assert_eq!(of_members(&report, "digest").len(), members);
    for index in [0, 1, members / 2, members - 1] {
        let (alone, truth) = solved(&folder, &format!("{case} {}", own(index)));
        for key in ["digest", "time_error", "step_error", "grid_error", "evaluations", "warnings"] {
            assert_eq!(report["members"][index][key], alone[key], "{key} of member {index} of {case} {ensemble}");
        }
        assert!(member(&states, index, members) == truth, "{case} {ensemble}");
    }
    for machine in ["--threads 3", "--simd narrow", "--simd off"] {
        assert_eq!(folder.digest(&format!("{case} {ensemble} {machine}")), report["digest"], "{case} {machine}");
    }
}

#[test]
fn a_member_with_its_own_seed_has_the_bits_of_its_own_run() {
    for method in [
        STEPS,
        &format!("{STEPS} --precision mixed"),
        &format!("{STEPS} --precision f32"),
        "--fine rk4 --fine-step 0.01 --t-end 0.25 --serial --precision mixed",
        "--fine strang --fine-step 0.01 --t-end 0.25 --serial --output-interval 0.07",
        "--fine adams --fine-step 0.01 --t-end 0.55 --serial",
        "--fine adams --fine-step 0.01 --t-end 0.55 --serial --precision mixed",
        "--fine rk4 --fine-step 0.01 --t-end 0.4 --coarse plain",
        "--accuracy 1e-6 --t-end 0.4",
        "--step-tolerance 1e-6 --t-end 0.4",
    ] {
        check(&format!("{CHAOS} --set nu=1 {method}"), "--members 19 --seed 5", 19, |index| {
            format!("--seed {}", 5 + index)
        });
    }
    let stirred = "--equation dt(u)+cos(x-t)*u*dx(u)=0.1*dx(u,2)+noise(exp(-k^2/9),0.3) --initial u=0 --grid 66";
    for precision in ["f64", "mixed"] {
        check(&format!("{stirred} {STEPS} --precision {precision}"), "--members 21", 21, |index| {
            format!("--seed {}", 1 + index)
        });
    }
    for model in
        ["--serial --fine-step 1e-3", "--dims 2 --grid 16 --accuracy 1e-4", "--serial --fine etdrk4 --fine-step 1e-3"]
    {
        check(&format!("--initial turbulence --epsilon 0.1 --t-end 0.2 {model}"), "--members 9", 9, |index| {
            format!("--seed {}", 1 + index)
        });
    }
}

#[test]
fn short_slices_share_a_block_and_a_blow_up_loses_none_before_it() {
    let (folder, case) = (Folder::new(), format!("{BLOWING} --coarse-step 0.01"));
    let (report, whole) = solved(&folder, &format!("{case} --set a=1 --t-end 0.4"));
    assert_eq!([&report["slices"], &report["blocks"]], [40, 3]);
    assert!((whole[40][0] * 0.6 - 1.0).abs() < 1e-8);

    // The solution 1 / (1 - 4t) ends at t = 0.25, within the second block.
    folder.fails(&format!("run {case} --set a=4 --t-end 0.4 --output alone.npy"), 3, "states so far");
    let alone = folder.load("alone.partial.npy");
    assert!((26..30).contains(&alone.len()), "{} states", alone.len());
    folder.fails(&format!("run {case} --set a=1,4,1 --t-end 0.4 --output all.npy --threads 1"), 3, "member 1");
    let [first, lost] = [0, 1].map(|index| member(&folder.load("all.npy"), index, 3));
    assert!(first == whole && lost[..alone.len()] == alone && lost[alone.len()][0].is_nan());
}

#[test]
fn a_member_with_its_own_constants_has_the_bits_of_its_own_run() {
    let values = |index: usize| [0.5 + index as f64 / 16.0, index as f64];
    let list = |which: usize| (0..18).map(|index| values(index)[which].to_string()).collect::<Vec<_>>().join(",");
    for method in ["", "--precision mixed", "--epsilon 0:1,0.25:0.5"] {
        // Without dispersion the first member's tables are real, so it cannot share a vector with the others.
        let case = format!("{} {STEPS} {method}", CHAOS.replace("=0", "+b*dx(u,3)/eps=0"));
        let own = |index| format!("--set nu={} --set b={}", values(index)[0], values(index)[1]);
        check(&case, &format!("--set nu={} --set b={}", list(0), list(1)), 18, own);
    }
}

#[test]
fn a_sweep_follows_the_exact_solution_though_only_some_of_its_values_are_complex() {
    let values = [(1.0, 0.0), (0.5, 2.0), (0.0, -1.0)].map(|(re, im)| parawave::num_complex::Complex64::new(re, im));
    let problem =
        Problem::new().equation("dt(u) = c*dx(u,2)").initial("u = cos(x)").grid(8).track("m", "mean(u*cos(x))");
    let solution = problem.sweep("c", values).solve().unwrap();
    assert_eq!(solution.swept[1], ("c_imag".to_string(), vec![0.0, 2.0, -1.0].into()));
    let u = solution.complex_field("u").unwrap();
    for (member, c) in values.into_iter().enumerate() {
        assert!((u[[10, member, 0]] - (-c).exp()).norm() < 1e-12);
        assert!((solution.track("m_imag").unwrap()[[10, member]] - 0.5 * (-c).exp().im).abs() < 1e-12);
    }
}

#[test]
fn a_stack_is_members_or_a_history_and_a_note_names_the_other() {
    let (folder, case) = (Folder::new(), "--equation dt(u)=dx(u,2)");
    let stack = || (1..=5).flat_map(|size| grid(12).map(move |x| f64::from(size) * x.cos()));
    for (shape, otherwise) in [("(5, 1, 12)", "taken as time"), ("(5, 12)", "taken as y")] {
        folder.save("stack.npy", shape, stack());
        let (alone, said) = folder.report(&format!("run {case} --initial stack.npy"));
        assert!(alone["members"].is_null() && said.contains(otherwise) && said.contains("give --members 5"), "{said}");

        let (report, said) = folder.report(&format!("run {case} --initial stack.npy --members 5 --output first.npy"));
        assert!(report["grid"] == 12 && said.contains("taken as the members: if it is time"), "{said}");
        let truth = vec![stack().map(|value| value * f64::exp(-1.0)).collect()];
        assert!(distance(&folder.load("first.npy")[10..], &truth) < 1e-12);
    }
    let again = folder.states(&format!("{case} --initial first.npy --members 5"));
    assert!(distance(&again[10..], &[stack().map(|value| value * f64::exp(-2.0)).collect()]) < 1e-12);
}

#[test]
fn an_ensembles_output_restarts_with_each_members_constants_and_seed() {
    let folder = Folder::new();
    let case = "--equation dt(u)=nu*dx(u,2)+b*noise(exp(-k^2),0.5) --initial u=cos(x) --grid 12 --set b=2 --set nu=0.1,0.5,1 --members 3 --seed 7 --accuracy 1e-9";
    let whole = folder.states(&format!("{case} --t-end 2"));
    folder.run(&format!("{case} --output half.nc --plot half.png"));
    folder.run("--initial half.nc --t-start 1 --t-end 1.5 --output more.nc");
    assert!(distance(&folder.states("--initial more.nc --t-start 1.5 --t-end 2"), &whole[15..]) < 1e-8);
    let drawn = folder.call("plot half.nc --output again.png");
    assert!(drawn.status.success() && text(&drawn.stderr).contains("member 0, of 3"));
}

#[test]
fn a_member_that_blows_up_is_named_and_the_rest_finish() {
    let folder = Folder::new();
    let arguments = format!("run {BLOWING} --set a=0.5,4,0.25,8,-1 --output run.npy --json");
    let output = folder.fails(&arguments, 3, "members 1, 3 failed, and are NaN from then on, while the rest finished");
    let (report, states) = (serde_json::from_slice(&output.stdout).unwrap(), folder.load("run.npy"));
    assert_eq!(of_members(&report, "converged"), [true, false, true, false, true]);
    assert_eq!(report["members"][4]["digest"], folder.digest(&format!("{BLOWING} --set a=-1")));
    for (index, a) in [0.5, 4.0, 0.25, 8.0, -1.0].into_iter().enumerate() {
        for (output, state) in member(&states, index, 5).iter().enumerate() {
            let exact = 1.0 / (1.0 - a * output as f64 / 10.0);
            assert!(if exact > 0.0 { (state[0] / exact - 1.0).abs() < 1e-3 } else { state[0].is_nan() });
        }
    }
    // Nor does one that cannot begin hold up the others, though it is the first.
    let ill_posed = "run --equation dt(u)=nu*dx(u,2) --set nu=-1,1 --output run.npy";
    folder.fails(ill_posed, 3, "member 0 failed");
    assert!(folder.load("run.npy")[10].chunks(64).map(|state| state[0].is_nan()).eq([true, false]));
}

#[test]
fn reports_that_waited_in_a_file_are_those_that_stayed_in_memory() {
    let rates: Vec<_> = (0..600).map(|member| if member % 40 < 2 { 4.0 } else { member as f64 / 1e3 }).collect();
    let list = rates.iter().map(f64::to_string).collect::<Vec<_>>().join(",");
    let folder = Folder::new();
    let [filed, held] = ["--output run.npy", "--threads 1"].map(|options| {
        let output =
            folder.fails(&format!("run {BLOWING} --set a={list} --json {options}"), 3, "441 and more, 30 in all");
        serde_json::from_slice::<Value>(&output.stdout).unwrap()
    });
    assert_eq!(filed["members"], held["members"]);
    assert_eq!(of_members(&filed, "converged"), rates.iter().map(|&rate| rate < 1.0).collect::<Vec<_>>());
    assert_eq!(filed["members"][599]["digest"], folder.digest(&format!("{BLOWING} --set a=0.599")));
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 1);
}

#[test]
fn like_warnings_are_one() {
    let case = "run --equation dt(u)+a*u*dx(u)=0.01*dx(u,2) --initial u=cos(x) --grid 16 --set a=0,1,1.1,1.2,0,1.3";
    let (report, said) = Folder::new().report(case);
    assert!(
        said.matches("warning").count() == 1 && said.contains("in members 1 to 3, 5, the grid is too coarse"),
        "{said}"
    );
    assert!(of_members(&report, "warnings").iter().map(|own| own.as_array().unwrap().len()).eq([0, 1, 1, 1, 0, 1]));
    assert!(Folder::new().report("run --members 2").1.contains("the members are all the same"));
}

#[test]
fn a_table_has_a_row_for_each_time_and_member() {
    let folder = Folder::new();
    folder.run("--equation dt(u)=a --initial u=0 --grid 8 --set a=1,2 --keep none --track m=mean(u) --output-times 0,1 --fine-step 0.25 --coarse-step 0.5 --output run.csv");
    assert_eq!(
        text(&folder.read("run.csv")),
        "t,member,a,m\n0.0,0,1.0,0.0\n0.0,1,2.0,0.0\n1.0,0,1.0,1.0\n1.0,1,2.0,2.0\n"
    );
    assert_eq!(folder.path("").read_dir().unwrap().count(), 1);
    folder.run("--equation dt(u)=a --initial u=0 --grid 8 --set a=1,2 --output run.csv");
    folder.fails("run --equation dt(u)=0 --initial run.csv", 2, "ensemble");
}

#[test]
fn a_resumed_ensemble_writes_the_same_file() {
    for name in ["nc", "npy", "csv"] {
        let folder = Folder::new();
        let case = format!(
            "{CHAOS} --set nu=1 --members 11 --fine etdrk4 --fine-step 0.025 --output-every 4 --track E=mean(u^2)"
        );
        let whole = folder.digest(&format!("{case} --t-end 2 --output whole.{name}"));
        folder.run(&format!("{case} --t-end 1 --output half.{name} --checkpoint saved --checkpoint-every 0"));
        folder.fails(&format!("run {case} --t-end 0.5 --checkpoint saved --resume"), 2, "past --t-end");
        folder.fails(&format!("run {case} --members 12 --checkpoint saved --resume"), 2, "its members is 11, not 12");
        // A kill can leave the last entries torn.
        let saved = folder.read("saved");
        folder.write("saved", &saved[..saved.len() - 5000]);
        assert_eq!(folder.digest(&format!("{case} --t-end 2 --checkpoint saved --resume --threads 1")), whole);
        let [whole, half] = ["whole", "half"].map(|own| folder.read(&format!("{own}.{name}")));
        // The estimates of the error in a header depend on where the run was cut.
        assert!(whole.len() == half.len() && whole[2000..] == half[2000..], "{name}");
    }
}

/// The first end is within the first block, and the second within a slice.
#[test]
fn a_member_that_has_ended_is_not_solved_again_unless_the_end_moves() {
    for end in [0.3, 1.25] {
        let case = "--equation dt(u)+u*dx(u)=0.1*dx(u,2) --initial u=0.1*random(exp(-k^2)) --grid 32 --members 3 \
                    --fine rk4 --fine-step 0.05 --serial --output-interval 0.25";
        let (folder, files) = (Folder::new(), "--output run.npy --checkpoint saved --resume");
        let whole = folder.run(&format!("{case} --t-end {end} {files}"));
        let [states, saved] = ["run.npy", "saved"].map(|name| folder.read(name));
        let (resumed, said) = folder.report(&format!("run {case} --t-end {end} {files}"));
        assert!(resumed["members"] == whole["members"] && !said.contains("warning"), "{said}");
        assert!(whole["output_evaluations"] != 0 && resumed["output_evaluations"] == 0);
        assert!(folder.read("run.npy") == states && folder.read("saved").len() == saved.len());
        folder.run(&format!("{case} --t-end 2 {files}"));
        assert!(folder.load("run.npy") == folder.states(&format!("{case} --t-end 2")));
    }
}

#[test]
fn a_finished_table_is_extended_without_a_warning_though_no_block_was_whole() {
    let case = "run --equation dt(u)=a --initial u=0 --grid 8 --set a=1,2 --fine adams --fine-step 0.005 --serial";
    let folder = Folder::new();
    for end in [0.1, 1.0] {
        let said = folder.report(&format!("{case} --t-end {end} --output run.csv --checkpoint saved --resume")).1;
        assert!(!said.contains("warning") && folder.path("").read_dir().unwrap().count() == 3, "{said}");
    }
}

#[test]
fn a_member_whose_output_is_damaged_starts_again() {
    let (folder, case) = (Folder::new(), format!("{CHAOS} --set nu=1 --members 3 --fine etdrk4 --fine-step 0.025"));
    folder.run(&format!("{case} --t-end 1 --output run.npy --checkpoint saved"));
    let mut bytes = folder.read("run.npy");
    bytes[200] ^= 1;
    folder.write("run.npy", bytes);
    assert!(folder.report(&format!("run {case} --t-end 2 --checkpoint saved --resume")).1.contains("they start again"));
    assert!(folder.load("run.npy") == folder.states(&format!("{case} --t-end 2")));
    folder.fails(&format!("run {CHAOS} --set nu=1 --checkpoint saved --resume"), 2, "of an ensemble");
}

/// The fixture is never regenerated.
#[test]
fn the_first_format_of_an_ensembles_checkpoint_resumes() {
    let folder = Folder::copy_of(&in_project("tests/fixtures/ensemble-v1"));
    let (resumed, said) =
        folder.report("run case.toml --t-end 0.4 --output run.nc --checkpoint run.checkpoint --resume");
    assert!(said.is_empty() && resumed["slices"] == 4, "{said}");
    let (carried_on, whole) = (folder.states("--initial run.nc --t-end 0.1"), folder.states("case.toml --t-end 0.4"));
    assert!(distance(&carried_on[..1], &whole[4..]) < 1e-12);
}

/// Stops at an output of one member, or else once so many slices are done.
struct Stopper(Option<f64>, u64, bool);

impl Observer for Stopper {
    fn wants_outputs(&self) -> bool {
        true
    }

    fn output(&mut self, time: f64, variables: &[Variable]) -> ControlFlow<()> {
        let member = variables.iter().find(|variable| variable.name == "member").unwrap().values[0];
        if Some(member) == self.0 && time > 0.25 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn progress(&mut self, done: u64, total: u64) {
        assert!(done <= total && total == 40);
        self.2 = done >= self.1;
    }

    fn should_stop(&mut self) -> bool {
        self.2
    }
}

#[test]
fn an_ensemble_that_is_stopped_keeps_what_it_has_and_resumes() {
    let folder = Folder::new();
    let plain = Problem::new().equation("dt(u) = nu*dx(u,2)").initial("u = cos(x)").grid(8).fine_step(0.01).serial();
    let plain = plain.sweep("nu", [1.0, 2.0, 3.0, 4.0]).threads(1);
    let seen = plain.solve_with(&mut Stopper(Some(1.0), u64::MAX, false)).unwrap();
    assert!(seen.values[[3, 1, 0, 0]].is_finite() && seen.values[[4, 1, 0, 0]].is_nan());

    let saved = plain
        .clone()
        .output(folder.path("run.nc"))
        .configure(|options| options.checkpoint = Some(folder.path("saved")));
    let (_, failure) = saved.attempt(&mut Stopper(None, 15, false), None).unwrap();
    assert_eq!(failure.unwrap().kind(), ErrorKind::Interrupted);
    assert!(folder.path("run.partial.nc").exists() && !folder.path("run.nc").exists());
    let (resumed, whole) = (saved.configure(|options| options.resume = true).solve().unwrap(), plain.solve().unwrap());
    assert!(resumed.values == whole.values && resumed.summary.digest == whole.summary.digest);
}

#[test]
fn bad_ensembles_are_refused_with_their_cause() {
    let (folder, heat) = (Folder::new(), "--equation dt(u)=a*dx(u,2)+b");
    for (options, cause) in [
        ("--set a=1,2 --set b=1,2,3", "--set a makes 2 members, but --set b makes 3"),
        ("--set a=1,2 --set b=0 --members 3", "--members makes 3 members"),
        ("--set a=1,,2 --set b=0", "a finite number"),
        ("--set a=1 --set b=0 --members 0", "--members is 0"),
        ("--set a=1,2", "b"),
        ("--set a=1,2 --set b=0 --track member=mean(u)", "coordinate member"),
        ("--set a=1 --set b=0 --members 3 --seed 4294967295", "no room"),
        ("--set a=1,2 --set b=0 --board qemu-an521", "an ensemble"),
    ] {
        folder.fails(&format!("run {heat} {options}"), 2, cause);
    }
    assert!(folder.run(&format!("{heat} --set a=1,2 --set b=0 --set a=1"))["members"].is_null());
}
