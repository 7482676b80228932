//! Applications on samples that they were not planned for, and in rolling use.

use parawave_core::Error;
use parawave_core::models::{KleinGordon, ShallowWater};
use parawave_core::solver::{Equation, Typed};

use crate::support::*;
use crate::unit::{Exported, Unit, error, finish, measured, truth};

const SOLITONS: &str = "--equation dt(u)+u*dx(u)+0.1*dx(u,3)=0";

fn read<E: Equation>(run: &mut Unit<E>, len: usize) -> Vec<f32> {
    let mut samples = vec![0.0f32; len];
    run.samples(&mut samples).unwrap();
    samples
}

fn go_to<E: Equation>(run: &mut Unit<E>, time: f64) {
    while !run.advance_to(time).unwrap() {}
    assert_eq!(run.time(), time);
}

#[test]
fn larger_and_noisy_states_meet_the_accuracy_and_the_estimate_is_fair() {
    let (folder, case) = (Folder::new(), format!("{SOLITONS} --t-end 2"));
    let exported = Exported::new(&folder, &format!("{case} --initial u=cos(x)"));
    for (times, noise) in [(0.3, 0.0), (1.4, 0.0), (3.0, 0.0), (1.0, 0.05), (2.0, 0.02)] {
        let (samples, mut storage) = (measured(&exported.samples, times, noise), exported.storage());
        let mut run = exported.start::<Typed>(&samples, 2, &mut storage).unwrap();
        assert_eq!(finish(&mut run), Ok(()), "{times}");
        let (error, estimate) = (error(&mut run, truth(&folder, &case, "u", &samples)), run.estimate().unwrap());
        assert!(error < 1e-4 && (error / 3.0..30.0 * error).contains(&estimate), "{times}: {error:e}, {estimate:e}");
    }
}

/// The pilot and the run share both of these errors of f32, so the estimate could not show them.
#[test]
fn thousands_of_pieces_gather_no_bias_and_lose_no_weak_damping() {
    fn error_of<E: Equation>(case: &str, initial: &str, fields: &str, times: f32) -> f64 {
        let (folder, case) = (Folder::new(), format!("{case} --t-end 3 --grid 32"));
        let exported =
            Exported::new(&folder, &format!("{case} --initial {initial} --accuracy 1e-4 --serial --fine rk4"));
        let (samples, mut storage) = (measured(&exported.samples, times, 0.0), exported.storage());
        let mut run = exported.start::<E>(&samples, 2, &mut storage).unwrap();
        assert_eq!(finish(&mut run), Ok(()), "{case}");
        error(&mut run, truth(&folder, &case, fields, &samples))
    }
    let errors = [
        error_of::<ShallowWater>("--epsilon 0.004", "v1=0.2*sin(x);v2=0;h=0.5*cos(x)", "v1,v2,h", 2.0),
        error_of::<KleinGordon>("--model klein-gordon --epsilon 0.02", "a=0.5*cos(x);b=0.3*sin(2*x)", "a,b", 20.0),
    ];
    assert!(errors.iter().all(|&error| error < 5e-5), "{errors:?}");
}

#[test]
fn where_parareal_does_not_converge_the_steps_are_serial() {
    let (folder, case) = (Folder::new(), "--epsilon 0.01 --grid 32 --t-end 1.6");
    let exported = Exported::new(
        &folder,
        &format!("{case} --coarse triads --cutoff 3 --block 8 --accuracy 1e-4 --initial h=cos(x)/9;u=0;v=0"),
    );
    let (samples, mut storage) = (measured(&exported.samples, 9.0, 0.3), exported.storage());
    let mut run = exported.start::<ShallowWater>(&samples, 2, &mut storage).unwrap();
    let mut counts = Vec::new();
    while !run.advance().unwrap() {
        counts.push(run.slices());
    }
    // A block would have finished eight slices at once.
    assert!(exported.report["coarse"] == "triads" && counts.contains(&1));
    assert!(error(&mut run, truth(&folder, case, "v1,v2,h", &samples)) < 1e-4);
}

#[test]
fn a_run_that_cannot_be_right_says_why_and_takes_new_samples() {
    let folder = Folder::new();
    for (equation, end, times, endings) in [
        ("dt(u)=u^2", 0.5, 4.0, &[Error::Diverged, Error::Inaccurate][..]),
        ("dt(u)+u*dx(u)+dx(u,2)+0.02*dx(u,4)=0", 9.0, 1.0, &[Error::Inaccurate][..]),
    ] {
        let case = format!("--equation {equation} --initial u=cos(x)+sin(2*x)/3 --t-end 0.5 --budget 100000000");
        let exported = Exported::new(&folder, &case);
        let (samples, mut storage) = (measured(&exported.samples, times, 0.01), exported.storage());
        let mut run = exported.start::<Typed>(&samples, 1, &mut storage).unwrap();
        run.aim(end).unwrap();
        let ending = finish(&mut run).unwrap_err();
        assert!(endings.contains(&ending) && run.time() < end, "{equation}: {ending}");
        assert_eq!((run.blend(&exported.samples, 0.5), run.advance()), (Err(ending), Err(ending)));
        run.put(20.0, &exported.samples).unwrap();
        go_to(&mut run, 20.3);
    }
}

#[test]
fn after_its_budget_a_run_goes_on_to_the_same_bits() {
    let (folder, case) = (Folder::new(), format!("{SOLITONS} --t-end 2 --initial u=cos(x)"));
    let [ample, scant] = ["", "--budget 2000"].map(|budget| Exported::new(&folder, &format!("{case} {budget}")));
    let samples = measured(&ample.samples, 3.0, 0.0);
    let [(whole, none), (resumed, stops)] = [ample, scant].map(|exported| {
        let mut storage = exported.storage();
        let mut run = exported.start::<Typed>(&samples, 1, &mut storage).unwrap();
        let stops =
            std::iter::repeat_with(|| finish(&mut run)).take_while(|ending| *ending == Err(Error::Budget)).count();
        assert_eq!(stops as u64, run.evaluations() / exported.plan().control.unwrap().budget);
        (run.digest(), stops)
    });
    assert!(whole == resumed && none == 0 && stops > 0);
}

#[test]
fn it_goes_to_any_time_and_on_from_there() {
    let (folder, case) = (Folder::new(), "--epsilon 0.02 --grid 32 --t-start 5");
    let exported = Exported::new(&folder, &format!("{case} --t-end 6 --coarse triads --accuracy 1e-4"));
    let mut storage = exported.storage();
    let mut run = exported.start::<ShallowWater>(&exported.samples, 2, &mut storage).unwrap();
    assert_eq!(run.time(), 5.0);
    for time in [5.037, 5.0371, 5.8, 7.25] {
        go_to(&mut run, time);
        let truth = truth(&folder, &format!("{case} --t-end {time}"), "v1,v2,h", &exported.samples);
        assert!(error(&mut run, truth) < 1e-4, "{time}");
    }
    for time in [7.0, f64::NAN, f64::INFINITY] {
        assert_eq!(run.advance_to(time), Err(Error::Setting("time")));
    }
    assert_eq!(run.advance_to(7.25), Ok(true));
}

#[test]
fn new_samples_replace_the_state_or_are_blended_with_it() {
    let folder = Folder::new();
    let exported = Exported::new(&folder, &format!("{SOLITONS} --initial u=cos(x) --grid 32"));
    let mut storage = exported.storage();
    let mut run = exported.start::<Typed>(&exported.samples, 1, &mut storage).unwrap();
    go_to(&mut run, 0.5);
    let (before, estimate, new) = (read(&mut run, 32), run.estimate().unwrap(), measured(&exported.samples, -1.5, 0.0));
    assert_eq!(run.blend(&[f32::NAN; 32], 0.5), Err(Error::Sample));
    assert_eq!(run.blend(&new, 1.5), Err(Error::Setting("weight")));
    assert_eq!(run.put(0.5, &new[1..]), Err(Error::Length));
    assert_eq!(read(&mut run, 32), before);

    run.blend(&new, 0.25).unwrap();
    assert!((0.3 * estimate..3.0 * estimate).contains(&run.estimate().unwrap()));
    go_to(&mut run, 1.2);
    let blended: Vec<_> = before.iter().zip(&new).map(|(own, new)| 0.75 * own + 0.25 * new).collect();
    assert!(error(&mut run, truth(&folder, &format!("{SOLITONS} --t-end 0.7"), "u", &blended)) < 1e-4);

    run.put(-3.0, &new).unwrap();
    assert!(run.time() == -3.0 && run.estimate() < Some(1e-6));
    go_to(&mut run, -2.6);
    assert!(error(&mut run, truth(&folder, &format!("{SOLITONS} --t-end 0.4"), "u", &new)) < 1e-4);
}

#[test]
fn a_models_constants_can_be_changed() {
    let (folder, case) = (Folder::new(), "--grid 32 --t-end 0.8");
    let exported = Exported::new(&folder, &format!("{case} --epsilon 0.02 --coarse triads --accuracy 1e-4"));
    for (name, value) in [("epsilon", 0.05), ("viscosity", 0.01), ("wave-speed", 1.5)] {
        let mut storage = exported.storage();
        let mut run = exported.start::<ShallowWater>(&exported.samples, 2, &mut storage).unwrap();
        assert!(
            run.set("viscosity", -1.0).is_err() && run.set("depth", 1.0).is_err() && run.set(name, f64::NAN).is_err()
        );
        run.set(name, value).unwrap();
        go_to(&mut run, 0.8);
        let changed = format!("{case} --epsilon 0.02 --{name} {value}");
        assert!(error(&mut run, truth(&folder, &changed, "v1,v2,h", &exported.samples)) < 1e-4, "{name}");
    }
}

#[test]
fn so_can_those_of_a_typed_equation_that_enter_it_linearly() {
    let folder = Folder::new();
    let single = "dt(u)+a*u*dx(u)+b*dx(u,3)=c*dx(u,2)+d*sin(x)-e*u^3+u^2*f^2/9";
    let pair = "dt(u)+a*dx(v)=b*v-u*dx(u)+c*dx(u,2);dt(v)+dx(u)=-b*u-d*dx(u*v)-e*v*cos(x)+v/(9+f)";
    for (equation, names, initial) in [(single, "u", "u=cos(x)"), (pair, "u,v", "u=cos(x)/2;v=sin(2*x)/3")] {
        let case = |values: [f64; 5]| {
            let set: String =
                "abcde".chars().zip(values).map(|(name, value)| format!(" --set {name}={value}")).collect();
            format!("--equation {equation} --grid 32 --t-end 0.6 --set f=1{set}")
        };
        let exported = Exported::new(&folder, &format!("{} --initial {initial}", case([1.0, 0.1, 0.05, 0.5, 0.3])));
        let constants: Vec<_> = exported.plan().constants().map(|constant| constant.0).collect();
        assert_eq!(constants, ["a", "b", "c", "d", "e"], "{equation}");

        let (changed, mut storage) = ([0.7, 0.35, 0.2, -1.0, 0.0], exported.storage());
        let mut run = exported.start::<Typed>(&exported.samples, 1, &mut storage).unwrap();
        assert_eq!(run.set("f", 2.0), Err(Error::Setting("constant's name")));
        constants.iter().zip(changed).for_each(|(name, value)| run.set(name, value).unwrap());
        go_to(&mut run, 0.6);
        assert!(error(&mut run, truth(&folder, &case(changed), names, &exported.samples)) < 1e-4, "{equation}");
    }
}

#[test]
fn what_rounding_spoils_does_not_finish() {
    let folder = Folder::new();
    let unstable = "--equation dt(u)=0.05*dx(u,2)+u-u^3 --grid 32 --t-end 10 --coarse-step 1";
    let burgers = "--equation dt(u)+u*dx(u)=0.1*dx(u,2) --grid 32";
    for (case, precision, initial) in
        [(unstable, "f32", "sin(5*x)"), (burgers, "f32", "1e-43*cos(x)"), (burgers, "fixed", "1e-10*cos(x)")]
    {
        folder.report(&format!("boards {case} --initial u=sin(x) --precision {precision} --export plan.h"));
        let output = folder.command(&format!("run --plan plan.h --initial u={initial}")).output().unwrap();
        assert!(matches!(output.status.code(), Some(2 | 3)), "{initial}: {}", text(&output.stdout));
    }
}

#[test]
fn nor_does_a_small_state_that_is_lost_beside_the_terms_that_cancel_at_rest() {
    let folder = Folder::new();
    for (terms, precision, initial) in [
        ("1-exp(u)", "mixed", "1e-3"),
        ("1-exp(u)", "mixed", "1e-8"),
        ("1-exp(u)", "f32", "1e-8"),
        ("dx(exp(u))", "f32", "1e-8"),
        ("cos(u)-1", "mixed", "1e-4"),
    ] {
        let case = format!("--equation dt(u)+20*dx(u)=0.1*dx(u,2)+{terms} --grid 32 --initial u=cos(x)/2");
        folder.report(&format!("boards {case} --precision {precision} --export plan.h"));
        folder.fails(&format!("run --plan plan.h --initial u={initial}*cos(x)"), 3, "status -4");
    }
}

#[test]
fn nor_does_a_blend_that_leaves_little_but_the_error() {
    let exported = Exported::new(&Folder::new(), &format!("{SOLITONS} --initial u=cos(x) --grid 32"));
    let mut storage = exported.storage();
    let mut run = exported.start::<Typed>(&exported.samples, 1, &mut storage).unwrap();
    go_to(&mut run, 1.0);
    let opposite = measured(&read(&mut run, 32), -0.9999, 0.0);
    run.blend(&opposite, 0.5).unwrap();
    assert_eq!(run.advance(), Err(Error::Inaccurate));
}

#[test]
fn a_forcing_takes_a_tiny_state_to_the_accuracy() {
    let (folder, case) = (Folder::new(), "--equation dt(u)+u*dx(u)+2*dx(u,3)=0.1*dx(u,2)+sin(x) --grid 32");
    for (precision, accuracy) in [("mixed", 1e-6), ("f32", 1e-4)] {
        folder.report(&format!("boards {case} --initial u=cos(x) --precision {precision} --export plan.h"));
        for size in [0.0, 1e-4, 1e-20, 1e-36] {
            let report = folder.run(&format!("--plan plan.h --initial u={size:e}*cos(x)"));
            assert!(number(&report, "time_error") < accuracy, "{size}: {report}");
            assert_eq!(report["mixed_slices"] == 10, precision == "mixed");
        }
    }
}
