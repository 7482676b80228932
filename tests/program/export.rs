//! Exported plans, carried out as an application does.

use std::mem::MaybeUninit;

use parawave_core::engine::in_turn;
use parawave_core::memory::Arena;
use parawave_core::models::ShallowWater;
use parawave_core::solver::{Cores, Equation, Plan, Run, Typed};

use crate::support::*;

fn items<'a>(source: &'a str, name: &str) -> impl Iterator<Item = &'a str> {
    let list = source.split_once(&format!("static {name}")).unwrap().1.split_once("[\n").unwrap().1;
    list.split_once(']').unwrap().0.split(',').map(str::trim).filter(|item| !item.is_empty())
}

/// Checks the digest in just the storage that the export asks for, and returns the report.
fn carry_out<E: Equation>(folder: &Folder, case: &str, cores: usize) -> serde_json::Value {
    let report = folder.report(&format!("boards {case} --precision f32 --plan-for {cores} --export plan.rs")).0;
    let source = text(&folder.read("plan.rs"));
    let plan: Vec<_> = items(&source, "PLAN").map(|byte| u8::from_str_radix(&byte[2..], 16).unwrap()).collect();
    let samples: Vec<f32> = items(&source, "SAMPLES").map(|sample| sample.parse().unwrap()).collect();
    let bytes = source.split_once(">;").unwrap().0.rsplit(' ').next().unwrap().parse().unwrap();
    let (mut storage, plan) = (vec![MaybeUninit::uninit(); bytes], Plan::from_bytes(&plan).unwrap());
    let digest = Run::<E, f32, 8>::new(plan, &samples, Cores::new(cores, in_turn), Arena::new(&mut storage)).and_then(
        |mut run| {
            while !run.advance()? {}
            Ok(format!("{:016x}", run.digest()))
        },
    );
    assert_eq!(digest.as_deref(), Ok(report["digest"].as_str().unwrap()), "{case}");
    report
}

#[test]
fn every_equation_of_the_gallery_runs_from_its_tables() {
    let folder = Folder::new();
    let methods = ["--serial", "--coarse sweep --nodes 8 --iterations 2 --fine rk4", "--coarse plain --iterations 1"];
    for example in in_project("examples/gallery").read_dir().unwrap().flatten() {
        folder.write("case.toml", std::fs::read_to_string(example.path()).unwrap().replace("\naccuracy", "\n#"));
        let case = "case.toml --t-end 0.04 --coarse-step 0.01 --fine-step 0.002";
        for (method, cores) in methods.into_iter().zip([1, 8, 2]) {
            carry_out::<Typed>(&folder, &format!("{case} {method}"), cores);
        }
    }
}

#[test]
fn steps_that_change_within_a_slice_are_exported() {
    let folder = Folder::new();
    let case = "--equation dt(u)+u*dx(u)=0.1*dx(u,2)-300*u^3 --initial u=sin(x) --t-end 4 --coarse-step 1";
    for control in
        ["", "--step-tolerance 1e-6", "--step-tolerance 1e-6 --fine adams", "--step-tolerance 1e-5 --fine rk4"]
    {
        carry_out::<Typed>(&folder, &format!("{case} {control}"), 2);
        assert_eq!(items(&text(&folder.read("plan.rs")), "PLAN").next(), Some("0x03"), "{control}");
    }
    carry_out::<ShallowWater>(&folder, "--epsilon 1 --step-tolerance 1e-6 --plan-with basic", 2);
    folder.fails("boards --step-tolerance 1e-6 --fine rk4 --export plan.rs", 2, "--plan-with basic");
}

#[test]
fn stored_triads_give_the_desktops_bits_on_any_number_of_cores() {
    let folder = Folder::new();
    for cores in [1, 3, 8] {
        let alone = carry_out::<ShallowWater>(&folder, "--epsilon 0.001 --t-end 3.2 --accuracy 3e-4", cores);
        assert!(alone["coarse"] == "triads" && alone["iterations"] == 0, "{alone}");
        carry_out::<Typed>(&folder, &format!("{TYPED} --coarse triads --fine-step 0.01 --iterations 1"), cores);
    }
}

#[test]
fn a_schedule_has_a_table_of_triads_for_each_epsilon_but_a_typed_equation_has_one_epsilon() {
    let folder = Folder::new();
    let case = "--epsilon 0:0.1,0.4:0.05,0.8:0.1 --t-end 1.2 --grid 32 --coarse triads --fine-step 0.01 --iterations 1";
    carry_out::<ShallowWater>(&folder, case, 2);
    let typed = "--equation dt(u)+u*dx(u)+dx(u,3)/eps=0 --initial u=cos(x)";
    folder.fails(&format!("boards {case} {typed} --export typed.h"), 2, "one epsilon");
    assert!(!folder.path("typed.h").exists());
}
