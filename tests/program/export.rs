//! Exported plans, carried out as an application does, and replayed on the desktop.

use parawave_core::Error;
use parawave_core::models::{Kdv, ShallowWater};
use parawave_core::solver::{Equation, Plan, Typed};
use serde_json::Value;

use crate::support::*;
use crate::unit::{Exported, finish, save_samples};

/// Checks the digest in just the storage that the export asks for, and returns the report.
pub fn carry_out<E: Equation>(folder: &Folder, case: &str, cores: usize) -> Value {
    let exported = Exported::new(folder, &format!("{case} --plan-for {cores}"));
    let mut storage = exported.storage();
    let mut run = exported.start::<E>(&exported.samples, cores, &mut storage).unwrap();
    assert_eq!(finish(&mut run), Ok(()), "{case}");
    assert_eq!(format!("{:016x}", run.digest()), exported.report["digest"], "{case}");
    exported.report.clone()
}

#[test]
fn every_flat_equation_of_the_gallery_runs_from_its_tables_with_the_desktops_bits() {
    let folder = Folder::new();
    let methods = ["--serial", "--coarse sweep --nodes 8 --iterations 2 --fine rk4", "--coarse plain --iterations 1"];
    for example in in_project("examples/gallery").read_dir().unwrap().flatten() {
        folder.write("case.toml", std::fs::read_to_string(example.path()).unwrap().replace("\naccuracy", "\n#"));
        if text(&folder.read("case.toml")).contains("dz(") {
            folder.fails("boards case.toml --export plan.h", 2, "cannot solve in 3-D");
            continue;
        }
        if text(&folder.read("case.toml")).contains("noise(") {
            folder.fails("boards case.toml --export plan.h", 2, "cannot hold t, noise");
            continue;
        }
        let case = "case.toml --t-end 0.04 --coarse-step 0.01 --fine-step 0.002";
        for (method, cores) in methods.into_iter().zip([1, 8, 2]) {
            let report = carry_out::<Typed>(&folder, &format!("{case} {method}"), cores);
            assert!(number(&report, "time_error") < 1e-3, "{report}");
        }
    }
}

#[test]
fn given_steps_have_the_digest_of_a_run_on_the_desktop() {
    let folder = Folder::new();
    for method in ["--serial --fine adams", "--serial --fine rk4", "--coarse triads --iterations 1", "--coarse paper"] {
        let case = format!("--model kdv --epsilon 1 --grid 16 --t-end 0.8 --fine-step 0.004 {method}");
        let exported = Exported::new(&folder, &format!("{case} --initial u=cos(x)"));
        save_samples(&folder, "u", &exported.samples);
        assert_eq!(
            exported.report["digest"],
            folder.digest(&format!("{case} --precision f32 --initial samples.csv")),
            "{method}"
        );
    }
}

#[test]
fn the_application_follows_a_step_tolerance_and_a_schedule() {
    let folder = Folder::new();
    let case = "--equation dt(u)+u*dx(u)=0.1*dx(u,2)-300*u^3 --initial u=sin(x) --t-end 4 --coarse-step 1";
    for control in
        ["", "--step-tolerance 1e-6", "--step-tolerance 1e-6 --fine adams", "--step-tolerance 1e-5 --fine rk4"]
    {
        let report = carry_out::<Typed>(&folder, &format!("{case} {control}"), 2);
        assert!(number(&report, "time_error") < 1e-4, "{report}");
        assert_eq!(report["application"]["estimate"].is_null(), !control.is_empty());
    }
    let schedule = "--epsilon 0:0.1,0.45:0.02,0.8:0.3 --t-start 0.25 --t-end 1.23 --grid 32";
    carry_out::<ShallowWater>(&folder, &format!("{schedule} --output unit.npy"), 2);
    let truth = folder.states(&format!("{schedule} --accuracy 1e-8"));
    assert!(distance(&folder.load("unit.npy"), &truth) < 1e-4);
}

#[test]
fn no_bit_depends_on_the_cores_or_on_the_size_of_a_piece() {
    let folder = Folder::new();
    for case in ["--epsilon 0.01 --grid 32 --t-end 0.95 --coarse triads", "--epsilon 0.3 --grid 32 --coarse plain"] {
        let exported = Exported::new(&folder, &format!("{case} --accuracy 1e-3 --plan-for 8"));
        assert!(exported.report["coarse"].is_string(), "{}", exported.report);
        for (cores, piece) in [(1, 0), (3, 100), (8, 1 << 20)] {
            let mut storage = exported.storage();
            let mut run = exported.start::<ShallowWater>(&exported.samples, cores, &mut storage).unwrap();
            run.set_piece(piece);
            let most = piece.max(exported.plan().piece()) * cores as u64;
            loop {
                let (before, is_finished) = (run.evaluations(), run.advance().unwrap());
                // A coarse slice of triads is charged, and makes no evaluation.
                assert!(run.evaluations() - before <= most || case.contains("triads"), "{case}");
                if is_finished {
                    break;
                }
            }
            assert_eq!(format!("{:016x}", run.digest()), exported.report["digest"], "{case}");
        }
    }
}

#[test]
fn stored_triads_serve_given_steps_on_any_number_of_cores() {
    let folder = Folder::new();
    for cores in [1, 3, 8] {
        let alone = "--epsilon 0.001 --t-end 1.6 --coarse triads --iterations 0 --fine-step 1e-3";
        assert_eq!(carry_out::<ShallowWater>(&folder, alone, cores)["coarse"], "triads");
        carry_out::<Typed>(&folder, &format!("{TYPED} --coarse triads --fine-step 0.01 --iterations 1"), cores);
    }
}

#[test]
fn a_schedule_has_a_table_of_triads_for_each_epsilon_but_a_typed_equation_has_one_epsilon() {
    let folder = Folder::new();
    let case = "--epsilon 0:0.1,0.4:0.05,0.8:0.1 --t-end 1.2 --grid 32 --coarse triads --fine-step 0.01 --iterations 1";
    assert!(number(&carry_out::<ShallowWater>(&folder, case, 2), "time_error") < 1e-2);
    let typed = "--equation dt(u)+u*dx(u)+dx(u,3)/eps=0 --initial u=cos(x)";
    folder.fails(&format!("boards {case} {typed} --export typed.h"), 2, "one epsilon");
    assert!(!folder.path("typed.h").exists());
}

#[test]
fn every_damaged_or_foreign_plan_is_refused_with_its_own_status() {
    let exported = Exported::new(&Folder::new(), "--grid 16 --epsilon 1");
    for bit in 0..8 * exported.bytes.len() {
        let mut damaged = exported.bytes.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert_eq!(Plan::from_bytes(&damaged).err(), Some(Error::Damaged), "bit {bit}");
    }
    for len in 0..exported.bytes.len() {
        assert_eq!(Plan::from_bytes(&exported.bytes[..len]).err(), Some(Error::Damaged), "{len} bytes");
    }
    let mut storage = exported.storage();
    assert_eq!(exported.start::<Kdv>(&exported.samples, 1, &mut storage).err(), Some(Error::Unsuited));
    assert_eq!(exported.start::<ShallowWater>(&exported.samples, 1, &mut storage[..999]).err(), Some(Error::Memory));
    for lost in [f32::NAN, f32::INFINITY] {
        let samples = [&[lost], &exported.samples[1..]].concat();
        assert_eq!(exported.start::<ShallowWater>(&samples, 1, &mut storage).err(), Some(Error::Sample));
    }
}

#[test]
fn an_export_keeps_to_the_ram_or_says_what_it_needs() {
    let (folder, case) =
        (Folder::new(), "--epsilon 0.01 --grid 32 --t-end 3.2 --accuracy 1e-3 --plan-for 4 --coarse triads");
    let bytes =
        |ram: &str| number(&Exported::new(&folder, &format!("{case} {ram}")).report["application"], "storage_bytes");
    assert!(bytes("") > 48.0 * 1024.0 && bytes("--ram-kib 64") + 4.0 * 4096.0 <= 64.0 * 1024.0);
    folder.fails(&format!("boards {case} --precision f32 --ram-kib 20 --export small.h"), 2, "KiB of RAM");
    assert!(!folder.path("small.h").exists());
    folder.fails("boards --prefix a*/b --export small.h", 2, "--prefix");
}

#[test]
fn the_desktop_replays_a_unit_and_finds_its_true_error() {
    let (folder, equation) = (Folder::new(), "--equation dt(u)+u*dx(u)+0.1*dx(u,3)=0 --t-end 2");
    let exported = Exported::new(&folder, &format!("{equation} --initial u=cos(x)"));
    let samples: Vec<_> = exported.samples.iter().map(|sample| 2.5 * sample).collect();
    let rows: String = samples.iter().map(|sample| format!("{sample}\n")).collect();
    folder.write("unit.csv", format!("u\n{rows}"));
    let mut storage = exported.storage();
    let mut run = exported.start::<Typed>(&samples, 2, &mut storage).unwrap();
    assert_eq!(finish(&mut run), Ok(()));

    let (report, states) = solved(&folder, "--plan plan.rs --initial unit.csv");
    let error = distance(&states, &folder.states(&format!("{equation} --initial unit.csv --accuracy 1e-9")));
    assert_eq!(report["digest"], format!("{:016x}", run.digest()));
    assert_eq!(report["application"]["estimate"].as_f64(), run.estimate());
    assert!(error < 1e-4 && (number(&report, "time_error") / error - 1.0).abs() < 0.2, "{error:e}: {report}");
    assert_eq!(folder.digest("--plan plan.rs"), exported.report["digest"]);

    folder.fails("run --plan plan.rs --accuracy 1e-3", 2, "takes no --accuracy");
    folder.fails("run --plan unit.csv", 2, "is not a plan");
    folder.write("short.csv", "u\n1\n2\n3\n4\n5\n6\n7\n8\n");
    folder.fails("run --plan plan.rs --initial short.csv", 2, "takes samples on 64");
    Exported::new(&folder, &format!("{equation} --initial u=cos(x) --budget 2000"));
    folder.fails("run --plan plan.rs --initial unit.csv", 3, "budget of work ran out");
}

#[test]
fn a_replay_warns_where_fixed_steps_are_wrong() {
    let folder = Folder::new();
    Exported::new(
        &folder,
        "--equation dt(u)+u*dx(u)+0.1*dx(u,3)=0 --t-end 2 --initial u=cos(x)/4 --fine rk4 --fine-step 0.1 --serial",
    );
    assert_eq!(folder.run("--plan plan.rs")["warnings"], serde_json::json!([]));
    let report = folder.run("--plan plan.rs --initial u=0.7*cos(x)");
    assert!(report["warnings"].to_string().contains("finishes with an error of"), "{report}");
}
