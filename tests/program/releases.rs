//! What earlier releases stored. Each fixture was written by its release, and is never regenerated.

use parawave_core::engine::in_turn;
use parawave_core::memory::Arena;
use parawave_core::models::ShallowWater;
use parawave_core::solver::{Cores, Equation, Plan, Run, Typed};

use crate::support::*;
use crate::unit::{Exported, finish};

fn fixtures(version: u32) -> Folder {
    Folder::copy_of(&in_project(&format!("tests/fixtures/v{version}")))
}

#[test]
fn files_of_format_1_still_open() {
    let folder = fixtures(1);
    let stored = folder.load("run.npy");
    for file in ["run.npy", "run.nc", "run.csv"] {
        let states = folder.states(&format!("--epsilon 0.1 --t-end 0.2 --fine-step 0.01 --serial --initial {file}"));
        assert!(distance(&states[..1], &stored[stored.len() - 1..]) < 1e-14, "{file}");
    }
    let resumed = folder.run("case.toml --resume --t-end 0.8");
    assert_eq!((&resumed["slices"], &folder.load("run.npy")[..5]), (&8.into(), &stored[..5]));
    assert!(distance(&folder.load("run.npy"), &folder.states("case.toml --t-end 0.8 --checkpoint other")) < 1e-12);
}

/// The digests are those that the first release gives on resuming.
#[test]
fn a_checkpoint_of_format_1_resumes_with_the_defaults_that_made_it() {
    let folder = fixtures(1);
    for (case, digest) in [
        ("accuracy.toml", "005fa5ebf50923e8"),
        ("window.toml --t-end 0.8", "7ca3a62353193a27"),
        ("physical.toml --t-end 0.8", "a580ddb4f93e3829"),
    ] {
        assert_eq!(folder.digest(&format!("{case} --resume")), digest, "{case}");
    }
}

#[test]
fn a_checkpoint_of_format_2_resumes() {
    let folder = fixtures(2);
    let (kept, report) = (folder.load("run.partial.npy"), folder.run("case.toml --resume"));
    let (resumed, exact) = (folder.load("run.npy"), folder.states("exact.toml"));
    assert!(kept.len() > 1 && kept.len() < resumed.len() && resumed[..2] == kept[..2]);
    assert!(distance(&resumed, &exact) < 1e-4 && number(&report, "time_error") < 1e-4);
}

#[test]
fn an_output_brings_its_equation_and_fixed_field() {
    let folder = fixtures(2);
    let restarted = folder.states("--initial typed.nc --t-start 0.2 --t-end 0.4 --accuracy 1e-9");
    assert!(distance(&restarted, &folder.states("typed.toml --t-end 0.4")[2..]) < 1e-8);
}

#[test]
fn a_checkpoint_of_format_3_resumes_to_a_later_end() {
    let folder = fixtures(3);
    let (kept, report) = (folder.load("run.npy"), folder.run("case.toml --resume --t-end 1"));
    let resumed = folder.load("run.npy");
    let exact = folder.states("case.toml --t-end 1 --accuracy 1e-11 --checkpoint other");
    assert_eq!((resumed.len(), &resumed[..3]), (6, &kept[..]));
    assert!(distance(&resumed, &exact) < 1e-6 && number(&report, "time_error") < 1e-6);
}

/// Starts a stored plan on two cores, in the solver that was stored with it, and finishes it.
macro_rules! finished {
    ($run:ident, $equation:ty) => {
        let mut solver = Box::new(Solver::<$equation>::new());
        let mut $run = solver.start(Plan::from_bytes(PLAN).unwrap(), &SAMPLES, Cores::new(2, in_turn)).unwrap();
        finish(&mut $run).unwrap();
    };
}

mod plan_without_tables {
    use super::*;

    // Its run builds today's table of triads, so the stored digest does not bind it.
    include!("../fixtures/v2/plan.rs");

    #[test]
    fn is_replayed_to_the_librarys_digest() {
        finished!(run, ShallowWater);
        let report = fixtures(2).run("--plan plan.rs");
        assert_eq!(report["digest"], format!("{:016x}", run.digest()));
        assert!(number(&report, "time_error") < 1e-4, "{report}");
    }
}

mod plan_with_tables {
    use super::*;

    // Its `rk4` in f32 now sums a step's changes apart, to keep a weak damping. So the stored digest does not bind it.
    include!("../fixtures/v2/tables.rs");

    #[test]
    fn is_replayed_to_the_librarys_digest() {
        finished!(run, Typed);
        let report = fixtures(2).run("--plan tables.rs");
        assert_eq!(report["digest"], format!("{:016x}", run.digest()));
        assert!(number(&report, "time_error") < 2e-6, "{report}");
    }
}

mod plan_of_format_3 {
    use super::*;

    // A typed equation under `--step-tolerance`, whose step changes within its one slice.
    include!("../fixtures/v3/plan.rs");

    #[test]
    fn runs_to_its_digest() {
        finished!(run, Typed);
        assert_eq!((PLAN[0], run.slices(), run.digest()), (3, 1, DIGEST));
    }
}

mod plan_of_format_4 {
    use super::*;

    // A typed equation under an accuracy, by Parareal, with a constant that can be changed.
    include!("../fixtures/v4/plan.rs");

    #[test]
    fn meets_its_accuracy_and_takes_a_new_constant() {
        finished!(run, Typed);
        assert_eq!((PLAN[0], run.time(), run.digest()), (4, END_TIME, DIGEST));
        assert!(run.estimate() < Some(ACCURACY) && run.set("nu", 0.1).is_ok());
    }
}

/// A run of the second release kept itself apart from its storage, and C was given 16 KiB more for it.
#[test]
fn the_storage_that_a_released_export_stated_is_still_enough() {
    fn runs_in<E: Equation>(name: &str) {
        let source = text(&fixtures(2).read(name));
        let solver = source.lines().find(|line| line.starts_with("pub type Solver")).unwrap();
        let bytes: usize = solver.rsplit(' ').next().unwrap().trim_end_matches(">;").parse().unwrap();
        let stored = Exported::read(&source, serde_json::Value::Null);
        let mut storage = vec![std::mem::MaybeUninit::uninit(); bytes + 16384];
        assert_eq!(finish(&mut stored.start::<E>(&stored.samples, 2, &mut storage).unwrap()), Ok(()), "{name}");
        let (cores, memory) = (Cores::new(2, in_turn), Arena::new(&mut storage[..bytes]));
        assert_eq!(finish(&mut Run::<E, f32, 2>::new(stored.plan(), &stored.samples, cores, memory).unwrap()), Ok(()));
    }
    runs_in::<ShallowWater>("plan.rs");
    runs_in::<Typed>("tables.rs");
}

#[test]
fn the_desktop_replays_later_plans_to_their_stored_digests() {
    for version in [3, 4] {
        let folder = fixtures(version);
        let report = folder.run("--plan plan.rs");
        assert!(text(&folder.read("plan.rs")).contains(report["digest"].as_str().unwrap()), "{version}");
        assert!(number(&report, "time_error") < 1e-2, "{report}");
    }
}
