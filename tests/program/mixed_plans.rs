//! Applications in mixed precision.

use parawave_core::Error;
use parawave_core::models::{Kdv, ShallowWater};
use parawave_core::solver::{Equation, Mixed, Typed};

use crate::support::*;
use crate::unit::{Exported, error, finish, measured, save_samples, truth};

const WATER: &str = "--epsilon 0.005 --grid 32 --t-end 0.8";
const AMPLE: &str = "--budget 10000000";

/// Exports a case, and holds forecasts from its own samples and from harder ones to 1e-6.
fn meets_1e_6<E: Equation>(case: &str, method: &str, names: &str) -> Exported {
    let folder = Folder::new();
    let exported = Exported::in_precision("mixed", &folder, &format!("{case} {method} {AMPLE}"));
    let peak = exported.samples.iter().fold(0.0f32, |peak, sample| peak.max(sample.abs()));
    for (times, noise, cores) in [(1.0, 0.0, 1), (1.5, 0.002 * peak, 2)] {
        let (samples, mut storage) = (measured(&exported.samples, times, noise), exported.storage());
        let mut run = exported.start_in::<Mixed<E>, f64>(&samples, cores, &mut storage).unwrap();
        assert_eq!(finish(&mut run), Ok(()), "{case} {method}");
        assert!(times != 1.0 || format!("{:016x}", run.digest()) == exported.report["digest"], "{case} {method}");
        let (error, estimate) = (error(&mut run, truth(&folder, case, names, &samples)), run.estimate().unwrap());
        assert!(error < 1e-6 && (error / 3.0..30.0 * error).contains(&estimate), "{case}: {error:e}, {estimate:e}");
    }
    exported
}

#[test]
fn a_forecast_meets_1e_6_in_the_frame_by_parareal_and_with_n_alone() {
    assert_eq!(meets_1e_6::<ShallowWater>(WATER, "--serial", "v1,v2,h").report["fine"], "rk4");
    assert_eq!(
        meets_1e_6::<ShallowWater>(WATER, "--coarse triads --accuracy 1e-6", "v1,v2,h").report["coarse"],
        "triads"
    );
    let stiff = "--equation dt(u)+u*dx(u)=0.1*dx(u,2) --grid 32";
    assert_eq!(
        meets_1e_6::<Typed>(stiff, "--initial u=sin(x) --fine etdrk4 --accuracy 1e-6", "u").report["fine"],
        "etdrk4"
    );
}

#[test]
fn a_typed_equation_keeps_its_digits_in_any_units() {
    let tiny = "--equation dt(u)+a*u*dx(u)+0.1*dx(u,3)=0 --set a=1e20 --grid 32";
    assert_eq!(meets_1e_6::<Typed>(tiny, "--initial u=1e-20*cos(x)", "u").plan().constants().count(), 0);
}

#[test]
fn it_rolls_on_in_bounded_pieces_and_takes_a_new_constant() {
    let (folder, equation) = (Folder::new(), "--equation dt(u)+a*u*dx(u)+dx(u,3)=0 --grid 16");
    let exported =
        Exported::in_precision("mixed", &folder, &format!("{equation} --set a=1 --initial u=cos(x) {AMPLE}"));
    let mut storage = exported.storage();
    let mut run = exported.start_in::<Mixed<Typed>, f64>(&exported.samples, 1, &mut storage).unwrap();
    // The same steps are taken before and after the change, so stale tables would show.
    for (value, start) in [(1.0, 0.0), (1.01, 2.0)] {
        run.set("a", value).unwrap();
        run.put(start, &exported.samples).unwrap();
        loop {
            let (before, is_finished) = (run.evaluations(), run.advance_to(start + 0.73).unwrap());
            assert!(run.evaluations() - before <= exported.plan().piece());
            if is_finished {
                break;
            }
        }
        let case = format!("{equation} --set a={value} --t-end 0.73");
        assert!(error(&mut run, truth(&folder, &case, "u", &exported.samples)) < 1e-6, "{value}");
    }
}

#[test]
fn given_steps_have_the_digest_of_a_run_on_the_desktop() {
    let folder = Folder::new();
    for method in ["--serial --fine adams", "--serial --fine rk4", "--coarse triads --iterations 1"] {
        let case = format!("--model kdv --epsilon 1 --grid 16 --t-end 0.8 --fine-step 0.004 {method}");
        let exported = Exported::in_precision("mixed", &folder, &format!("{case} --initial u=cos(x)"));
        let mut storage = exported.storage();
        let mut run = exported.start_in::<Mixed<Kdv>, f64>(&exported.samples, 2, &mut storage).unwrap();
        assert_eq!(finish(&mut run), Ok(()));
        save_samples(&folder, "u", &exported.samples);
        let on_the_desktop = folder.digest(&format!("{case} --precision mixed --initial samples.csv"));
        assert_eq!(format!("{:016x}", run.digest()), on_the_desktop, "{method}");
    }
}

#[test]
fn an_export_never_chooses_it_and_a_solver_takes_no_other_precision() {
    let (folder, case) = (Folder::new(), "--grid 32 --epsilon 0.003 --t-end 3.2 --accuracy 1e-5");
    assert_eq!(folder.run(case)["precision"], "mixed");
    assert_eq!(folder.report(&format!("boards {case} {AMPLE} --export plan.h")).0["precision"], "f64");

    let [double, mixed] =
        ["f64", "mixed"].map(|precision| Exported::in_precision(precision, &folder, "--grid 16 --epsilon 1"));
    assert!(text(&folder.read("plan.rs")).contains("solver::Mixed<M>, f64"));
    let (samples, mut storage) = (&mixed.samples, mixed.storage());
    assert_eq!(double.start_in::<Mixed<ShallowWater>, f64>(samples, 1, &mut storage).err(), Some(Error::Unsuited));
    assert_eq!(mixed.start_in::<ShallowWater, f64>(samples, 1, &mut storage).err(), Some(Error::Unsuited));
    assert_eq!(mixed.start_in::<Mixed<ShallowWater>, f32>(samples, 1, &mut storage).err(), Some(Error::Unsuited));
}
