//! When outputs are written, what they hold, and their pictures.

use std::ops::ControlFlow;

use parawave::{ErrorKind, Observer, Problem, Variable};

use crate::support::*;

const WAVE: &str = "--equation dt(u)+cos(t)*dx(u)=0 --initial u=exp(sin(x)) --grid 32";
const PLANE: &str = "--equation lap(psi)=q;dt(q)+J(psi,q)=0.01*lap(q) --initial q=cos(x)+sin(2*y)+cos(x+y) --grid 16";
const TRACKS: &str = "--track E=-mean(psi*q)/2 --track S=spectrum(dx(psi),dy(psi))/2 --track psi";

#[test]
fn listed_times_are_as_accurate_as_the_rest_and_change_no_step() {
    let (folder, times) = (Folder::new(), [0.0137, 0.05, 0.3, 0.31, 0.987]);
    let truth: States = times.iter().map(|t: &f64| grid(32).map(|x| (x - t.sin()).sin().exp()).collect()).collect();
    for method in
        ["--accuracy 1e-8", "--accuracy 1e-8 --coarse sweep", "--fine adams --fine-step 1e-3", "--step-tolerance 1e-10"]
    {
        let case = format!("{WAVE} --t-end 1 {method}");
        let (report, states) = solved(&folder, &format!("{case} --output-times 0.0137,0.05,0.3,0.31,0.987"));
        assert!(distance(&states, &truth) < 1e-8, "{method}");
        assert_eq!(report["digest"], folder.digest(&case));
        assert!(number(&report, "output_evaluations") > 0.0);
    }
}

#[test]
fn an_interval_among_fast_waves_meets_the_accuracy() {
    for (epsilon, accuracy) in [(1e-2, 1e-6), (1e-5, 1e-3)] {
        let (folder, case) = (Folder::new(), format!("--epsilon {epsilon} --grid 32 --t-end 0.4"));
        let states = folder.states(&format!("{case} --accuracy {accuracy} --output-interval 0.08"));
        let truth = folder.states(&format!("{case} --accuracy {} --coarse-step 0.08", accuracy / 100.0));
        assert!(distance(&states, &truth) < accuracy);
    }
}

#[test]
fn a_resumed_run_writes_the_same_file() {
    for name in ["nc", "csv"] {
        let (folder, case) = (
            Folder::new(),
            format!("{PLANE} --track E=mean(q^2) --track psi --fine-step 0.01 --serial --output-interval 0.07"),
        );
        folder.run(&format!("{case} --t-end 3.2 --output whole.{name}"));
        folder.run(&format!("{case} --t-end 1.6 --output half.{name} --checkpoint half"));
        folder.run(&format!("{case} --t-end 3.2 --output half.{name} --checkpoint half --resume --plot half.png"));
        let [whole, half] = ["whole", "half"].map(|own| folder.read(&format!("{own}.{name}")));
        // The estimates of the error in a header depend on where the run was cut.
        assert!(whole.len() == half.len() && whole[2000..] == half[2000..]);
    }
}

#[test]
fn a_run_that_resumes_after_its_last_output_reports_that_outputs_numbers() {
    for members in ["", "--set a=1,2"] {
        let case = format!(
            "--equation dt(u)=-a*u --initial u=1 --grid 8 --set a=1 {members} --fine rk4 --fine-step 0.01 --serial \
             --track m=mean(u) --output-times 0.5 --t-end 1 --checkpoint saved --resume"
        );
        let folder = Folder::new();
        for _ in 0..2 {
            let report = folder.run(&case);
            let own = if members.is_empty() { &report } else { &report["members"][0] };
            assert!((own["tracked"]["m"].as_f64().unwrap() - (-0.5f64).exp()).abs() < 1e-9, "{report}");
        }
    }
}

#[test]
fn a_resumed_picture_has_each_output_once_or_says_that_it_lacks_some() {
    for (members, enough, lacking) in [("", "nc", "--output run.csv"), ("--members 2", "csv", "")] {
        let case = format!(
            "run --equation dt(u)=-u --initial u=random(exp(-k^2)) --grid 32 {members} --fine rk4 --fine-step 0.01 --serial \
             --track E=mean(u^2) --t-end 1 --plot run.svg --checkpoint saved --resume"
        );
        let (folder, with_output) = (Folder::new(), format!("{case} --output run.{enough}"));
        let [whole, resumed] = [(); 2].map(|()| (folder.report(&with_output).1, folder.read("run.svg")));
        assert!(whole.1 == resumed.1 && !resumed.0.contains("warning"), "{}", resumed.0);
        let (folder, case) = (Folder::new(), format!("{case} {lacking}"));
        assert_eq!([(); 2].map(|()| folder.report(&case).1.contains("the picture lacks")), [false, true]);
    }
}

#[test]
fn tracked_formulas_have_their_exact_values() {
    let problem =
        Problem::new().equation("dt(u) = dx(u,2)").initial("u = 1 + 2*cos(3*x)").grid(16).t_end(0.2).keep(&[]);
    let formulas = [
        ("E", "mean(u^2)"),
        ("top", "max(u) + t"),
        ("S", "spectrum(u)"),
        ("slope", "dx(u)"),
        ("c", "mean(u*exp(3*i*(x + t)))"),
    ];
    let solution =
        formulas.iter().fold(problem, |problem, (name, formula)| problem.track(name, formula)).solve().unwrap();
    let (decay, track) = ((-1.8f64).exp(), |name| solution.track(name).unwrap());
    let found = [
        track("E")[2],
        track("top")[2],
        track("S")[[2, 0]],
        track("S")[[2, 3]],
        track("slope")[[2, 4]],
        track("c_imag")[2],
    ];
    let truth =
        [1.0 + 2.0 * decay * decay, 1.2 + 2.0 * decay, 1.0, 2.0 * decay * decay, 6.0 * decay, decay * 0.6f64.sin()];
    assert!(largest_gap(&[found.into()], &[truth.into()]) < 1e-12, "{found:?}");
    assert_eq!((solution.values.len(), solution.k[3], solution.summary.tracked["E"]), (0, 3.0, found[0]));
}

#[test]
fn a_built_in_models_fields_are_tracked_in_the_units_of_its_outputs() {
    let units = |options: &mut parawave::Options| {
        (options.coriolis, options.gravity, options.depth) = (Some(1e-4), Some(9.81), Some(100.0))
    };
    let solution =
        Problem::new().configure(units).length(1e6).t_end(1000.0).track("top", "max(h)").keep(&["h"]).solve().unwrap();
    let top = solution.field("h").unwrap().outer_iter().last().unwrap().fold(f64::MIN, |top, &h| top.max(h));
    assert!((solution.summary.tracked["top"] / top - 1.0).abs() < 1e-12 && solution.fields == ["h"]);
}

#[test]
fn an_output_with_tracked_formulas_restarts_as_one_without() {
    for name in ["nc", "csv"] {
        let folder = Folder::new();
        folder.run(&format!("{PLANE} --output plain.{name}"));
        folder.run(&format!("{PLANE} {TRACKS} --track Q=2*q --output tracked.{name}"));
        let [plain, tracked] =
            ["plain", "tracked"].map(|own| folder.digest(&format!("{PLANE} --initial {own}.{name}")));
        assert_eq!(plain, tracked);
    }
}

#[test]
fn a_table_of_numbers_has_a_row_for_each_time() {
    let folder = Folder::new();
    folder.write("case.toml", "keep = []\noutput-times = [0, 0.5, \"pi/4\"]\n[track]\nM = \"mean(h)\"\n");
    let report = folder.run("case.toml --output mass.csv");
    let table = text(&folder.read("mass.csv"));
    let mass = number(&report["tracked"], "M");
    assert!(
        table.starts_with("t,M\n0.0,") && table.ends_with(&format!("\n{:?},{mass:?}\n", std::f64::consts::FRAC_PI_4)),
        "{table}"
    );
    assert_eq!(table.lines().count(), 4);
}

#[test]
fn what_cannot_be_written_or_tracked_is_named() {
    let folder = Folder::new();
    for (options, cause) in [
        ("--output-times 0.2,0.1", "must rise"),
        ("--output-times 2 --t-end 1", "has 2.0, but the run is from t = 0.0 to 1.0"),
        ("--output-interval 0", "must be positive"),
        ("--output-interval 0.1 --output-every 2", "only one of them"),
        ("--keep v", "some of the fields u"),
        ("--keep none --output a.nc", "would hold nothing"),
        ("--keep none --track E=mean(u) --plot a.gif", "a movie shows fields"),
        ("--track u=2*u", "u is the name of a field"),
        ("--track E=mean(w)", "w is unknown"),
        ("--track E=mean(dy(u))", "the case is 1-D"),
        ("--track S=log(spectrum(u))", "can only be added to another"),
        ("--track mean(u)", "="),
        ("--track a=dt(u)", "cannot hold dt"),
        ("--set u=1", "makes a constant of what stands under dt"),
        ("--dt 0.1", "--fine-step for the length of a step"),
        ("--nu 0.1", "--set nu=VALUE"),
        ("nu=0.1", "--set nu=0.1"),
    ] {
        folder.fails(&format!("run {WAVE} {options}"), 2, cause);
    }
    let warnings = |options: &str| folder.report(&format!("run {WAVE} {options}")).1;
    assert!(warnings("--track E=mean(u) --output a.npy").contains("no place for the tracked E"));
    assert!(warnings("--set c=1 --track c=mean(u) --track b=c").contains("not the tracked c"));
    assert!(warnings("--track L=log(0.55-t)").contains("at t = 0.6, the tracked L is NaN"));
}

struct Until(f64);

impl Observer for Until {
    fn wants_outputs(&self) -> bool {
        true
    }

    fn output(&mut self, _: f64, variables: &[Variable]) -> ControlFlow<()> {
        let top = variables.iter().find(|variable| variable.name == "top").unwrap();
        if top.values[0] > self.0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

#[test]
fn an_observer_ends_a_run_and_a_failure_leaves_the_outputs_so_far() {
    let (folder, problem) = (Folder::new(), Problem::new().equation("dt(u) = u^2").initial("u = 1").grid(8).t_end(2.0));
    let problem = problem.fine_step(1e-3).serial().track("top", "max(u)").output(folder.path("run.nc"));
    let stopped = problem.solve_with(&mut Until(2.2)).unwrap();
    assert_eq!((stopped.times.len(), stopped.summary.time), (7, 0.6));
    assert!(folder.path("run.nc").exists());
    let (so_far, failure) =
        problem.configure(|options| options.coarse_step = Some(0.01)).attempt(&mut (), None).unwrap();
    assert_eq!(failure.unwrap().kind(), ErrorKind::Diverged);
    assert!((so_far.track("top").unwrap()[50] - 2.0).abs() < 1e-5 && !so_far.summary.converged);
}

/// The width and the height of each map in an SVG picture, and of each colour bar.
fn images(picture: &str) -> Vec<[f64; 2]> {
    let size = |image: &str, key: &str| image.split(key).nth(1).unwrap().split('"').next().unwrap().parse().unwrap();
    picture.split("<image").skip(1).map(|image| [size(image, "width=\""), size(image, "height=\"")]).collect()
}

#[test]
fn a_picture_has_every_field_in_its_true_shape_and_every_tracked_formula() {
    let folder = Folder::new();
    folder.run(&format!("{PLANE} {TRACKS} --length 4*pi --length-y 2*pi --output run.nc --plot run.svg"));
    assert!(folder.call("plot run.nc --output again.svg").status.success());
    for picture in ["run.svg", "again.svg"].map(|name| text(&folder.read(name))) {
        assert!(
            ["q at time 1", "psi at time 1", "\nE\n", "\nS\n", "\nk\n"].iter().all(|label| picture.contains(label))
        );
        let sizes = images(&picture);
        assert!(sizes.len() == 4 && (sizes[0][0] / sizes[0][1] - 2.0).abs() < 0.02, "{sizes:?}");
    }
}

#[test]
fn a_movie_has_a_frame_for_each_output() {
    let folder = Folder::new();
    folder.run(&format!("{PLANE} --output-interval 0.25 --output run.nc --plot plane.gif"));
    folder.run(&format!("{WAVE} --output-interval 0.25 --plot line.gif"));
    assert!(folder.call("plot run.nc --output again.gif").status.success());
    for name in ["plane.gif", "line.gif", "again.gif"] {
        let bytes = folder.read(name);
        let frames: Vec<_> =
            gif::Decoder::new(&bytes[..]).unwrap().into_iter().map(|frame| frame.unwrap().buffer).collect();
        assert!(frames.len() == 5 && frames[0] != frames[4], "{name}");
    }
}

#[test]
fn the_gallerys_stirred_flow_forms_jets_and_its_budget_closes() {
    let problem =
        Problem::new().parse(Some(&in_project("examples/gallery/jets.toml")), &[("output_interval".into(), "0.2")]);
    let solution = problem.unwrap().configure(|options| options.plot = None).t_end(200.0).solve().unwrap();
    let [energy, work, loss, zonal, shells] =
        ["energy", "work", "loss", "zonal", "shells"].map(|name| solution.track(name).unwrap());
    let (mut budget, last) = (0.0, solution.times.len() - 1);
    for output in 1..=last {
        budget += 0.1 * (work[output - 1] + work[output] - loss[output - 1] - loss[output]);
        assert!((budget - energy[output]).abs() < 0.01 * energy[last]);
        assert!((shells.outer_iter().nth(output).unwrap().sum() / energy[output] - 1.0).abs() < 1e-12);
    }
    assert!(zonal[last] > 0.5 * energy[last] && zonal[10] < 0.1 * energy[10]);
    assert_eq!(solution.summary.warnings, [""; 0]);
}

/// The solution is `cos t sin x`.
#[test]
fn an_output_that_misses_its_accuracy_near_a_zero_of_the_state_is_warned_of() {
    let (folder, case) =
        (Folder::new(), "run --equation dt(u)=-sin(t)*sin(x) --initial u=sin(x) --grid 32 --coarse-step 1");
    let (report, said) = folder.report(&format!("{case} --output-times 0.5,1.571,3 --output run.npy"));
    let error = (folder.load("run.npy")[1][8] / 1.571f64.cos() - 1.0).abs();
    assert!(error > 1e-6 && report["time_error"].as_f64().unwrap() > error, "{error}");
    assert!(said.contains("the output of t = 1.571 may") && report["trusted_until"] == 0.5, "{said}");
    assert_eq!(folder.report(&format!("{case} --output-times 0.5,1.2,3 --output run.npy")).1, "");
}

/// In the first case a fresh start of Adams errs far more than the run does. In the second, damping hides an error from the slice's end.
#[test]
fn outputs_between_slice_ends_keep_the_accuracy_of_a_march() {
    let folder = Folder::new();
    for (case, wanted) in [
        ("dt(u)=0.01*lap(u)+10*u*(1-u) --initial u=1e-3*(1.1+cos(x)) --output-interval 0.02", 1e-7),
        ("dt(u)+u*dx(u)=0.1*lap(u) --initial u=100+sin(x) --output-times 0.026,2", 1e-3),
    ] {
        let case = format!("--equation {case} --grid 64 --t-end 2");
        let truth = folder.states(&format!("{case} --serial --fine rk4 --fine-step 1e-4"));
        let error = distance(&folder.states(&format!("{case} --accuracy {wanted}")), &truth);
        assert!(error < wanted, "{case}: {error}");
    }
}
