//! MPI ranks, on shared memory.
#![cfg(feature = "mpi")]

use std::process::{Command, Output};

use crate::support::*;

pub fn launch(folder: &Folder, ranks: u32, options: &str) -> Output {
    let launcher = format!(
        "--allow-run-as-root --oversubscribe --bind-to none --mca btl self,vader --mca oob_tcp_if_include lo \
         --mca mpi_yield_when_idle 1 -n {ranks}"
    );
    let mut command = Command::new("mpirun");
    command.args(launcher.split_whitespace()).args([PROGRAM, "run", "--json"]).args(words(options));
    command.current_dir(folder.path("")).output().unwrap()
}

pub fn run(folder: &Folder, ranks: u32, options: &str) -> serde_json::Value {
    let output = launch(folder, ranks, options);
    assert!(output.status.success(), "{options}: {}", text(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn ranks_never_change_a_bit() {
    let folder = Folder::new();
    for case in [
        "--t-end 7.75 --epsilon 0.1",
        "--t-end 0.3 --coarse paper --spread-nodes",
        "--t-end 1.9 --coarse sweep --nodes 70 --precision f32 --spread-nodes",
        "--dims 2 --grid 16 --coarse averaged --epsilon 0.1 --fine-step 1e-3 --spread-nodes",
        "--dims 2 --grid 16 --coarse plain --epsilon 1 --t-end 0.4",
        "--serial",
        "--epsilon 0.002 --t-end 3.2 --accuracy 1e-6",
        "--epsilon 0.1 --accuracy 1e-6",
        "--epsilon 1 --accuracy 1e-6 --coarse plain",
        "--epsilon 0.1 --step-tolerance 1e-6",
        &format!("{TYPED} --fine adams --fine-step 1e-3 --coarse triads"),
    ] {
        let alone = folder.run(&format!("{case} --output alone.nc"));
        for ranks in [1, 2, 3, 5] {
            let among = run(&folder, ranks, &format!("{case} --threads 2 --output among.nc"));
            assert_eq!(among["ranks"], ranks);
            assert!(
                ["digest", "iterations", "increments"].iter().all(|key| among[key] == alone[key]),
                "{case} on {ranks}"
            );
            assert!(folder.read("among.nc") == folder.read("alone.nc"));
        }
    }
}

#[test]
fn members_over_ranks_have_one_digest_and_one_file() {
    let case = "--equation dt(u)+u*dx(u)=0.1*dx(u,2) --initial u=random(exp(-k^2)) --members 23 --fine etdrk4 --fine-step 0.01";
    let folder = Folder::new();
    let alone = folder.run(&format!("{case} --t-end 2 --output alone.npy"));
    for ranks in [2, 3, 5] {
        let among = run(&folder, ranks, &format!("{case} --t-end 2 --threads 2 --output among.npy"));
        assert!(among["ranks"] == ranks && among["digest"] == alone["digest"] && among["members"] == alone["members"]);
        assert!(folder.read("among.npy") == folder.read("alone.npy"));
    }
    for (ranks, end) in [(3, 1), (2, 2)] {
        run(&folder, ranks, &format!("{case} --t-end {end} --output resumed.npy --checkpoint saved --resume"));
    }
    assert!(folder.read("resumed.npy") == folder.read("alone.npy"));
    let failed = launch(&folder, 3, "--equation dt(u)=a*u^2 --initial u=1 --grid 8 --set a=0,0,0,0,0,4");
    assert!(failed.status.code() == Some(3) && text(&failed.stderr).matches("member 5 failed").count() == 1);
}

#[test]
fn a_checkpoint_resumes_on_any_number_of_ranks() {
    let (folder, case) = (Folder::new(), "--epsilon 0.1 --coarse sweep --block 8");
    for (ranks, end) in [(3, 1.0), (1, 2.0), (2, 3.0)] {
        run(&folder, ranks, &format!("{case} --t-end {end} --output out.npy --checkpoint saved --resume"));
    }
    assert!(folder.load("out.npy") == folder.states(&format!("{case} --t-end 3")));
}

#[test]
fn a_failure_stops_every_rank_with_one_message() {
    let folder = Folder::new();
    for (options, code) in
        [("--epsilon 1 --coarse plain --coarse-step 3 --t-end 30", 3), ("--output no/out.nc", 1), ("--grid 7", 2)]
    {
        let output = launch(&folder, 3, options);
        assert_eq!(
            (output.status.code(), text(&output.stderr).matches("error: ").count()),
            (Some(code), 1),
            "{options}"
        );
    }
}

#[test]
fn ranks_with_different_cases_are_refused() {
    let output = launch(&Folder::new(), 1, &format!("--epsilon 0.1 : -n 1 {PROGRAM} run --json --epsilon 0.2"));
    assert!(output.status.code() == Some(2) && text(&output.stderr).contains("epsilon"), "{}", text(&output.stderr));
}
