//! One grid shared among MPI ranks.
#![cfg(feature = "mpi")]

use serde_json::Value;

use crate::ranks::{launch, run};
use crate::support::*;

/// Vorticity on the least grid in 2-D that ranks can share. Its 67 columns fill no whole vectors.
const PLANE: &str = "--equation dt(q)+J(invlap(q),q)=0.01*lap(q) --grid 133 --grid-y 126";
const EDDIES: &str = "--initial q=random(exp(-k^2/8))";
const BOX: &str = "--equation dt(u)+u*dx(u)+v*dy(u)+w*dz(u)-v/eps+dx(p)=0.05*lap(u);\
                   dt(v)+u*dx(v)+v*dy(v)+w*dz(v)+u/eps+dy(p)=0.05*lap(v);\
                   dt(w)+u*dx(w)+v*dy(w)+w*dz(w)+dz(p)=0.05*lap(w);dx(u)+dy(v)+dz(w)=0 \
                   --initial u=sin(x)*cos(y)*cos(z)+0.1*cos(x);v=-cos(x)*sin(y)*cos(z);w=0.2*sin(x+y)";
/// A cheap equation in a box.
const WAVES: &str =
    "--equation dt(u)+u*dx(u)+dx(lap(u))/eps=0 --initial u=cos(x)+0.5*sin(x+y-z)+0.2*cos(2*x+z) --grid 10";

/// A report without what depends on the machine.
fn result(mut report: Value) -> Value {
    for key in ["seconds", "ranks", "threads", "lanes", "notes", "pays_from_cores"] {
        report.as_object_mut().unwrap().remove(key);
    }
    report["warnings"].as_array_mut().unwrap().retain(|own| !own.to_string().contains("without MPI ranks"));
    report
}

/// Checks that some groups of so many ranks give the report and the output of one process, and returns that report.
#[track_caller]
fn same_on(folder: &Folder, case: &str, kind: &str, launches: &[(u32, u32)]) -> Value {
    let alone = result(folder.run(&format!("{case} --output alone.{kind}")));
    for (index, (groups, ranks)) in launches.iter().enumerate() {
        let threads = 1 + index % 2;
        let options = format!("{case} --space-ranks {ranks} --threads {threads} --output among.{kind}");
        assert_eq!(result(run(folder, groups * ranks, &options)), alone, "{options} in {groups} groups");
        assert!(folder.read(&format!("among.{kind}")) == folder.read(&format!("alone.{kind}")), "{options}");
    }
    alone
}

#[test]
fn one_to_five_slabs_have_one_digest() {
    let all = [1, 2, 3, 4, 5].map(|ranks| (1, ranks));
    let steps = "--fine rk4 --fine-step 0.02 --t-end 0.2";
    same_on(&Folder::new(), &format!("{PLANE} {EDDIES} {steps}"), "nc", &all);
    same_on(&Folder::new(), &format!("{BOX} --grid 22 --grid-y 9 --grid-z 13 --epsilon 0.5 {steps}"), "npy", &all);
}

#[test]
fn slabs_make_the_choices_of_one_process() {
    let folder = Folder::new();
    for choices in [
        "--accuracy 1e-7 --epsilon 0:0.5,0.2:0.02 --output-interval 0.13",
        "--accuracy 1e-4 --epsilon 0.5 --precision f32",
        "--step-tolerance 1e-5 --epsilon 0.5 --precision mixed",
        "--fine adams --fine-step 1e-3 --epsilon 0.5 --simd narrow",
        "--fine etdrk4 --fine-step 1e-3 --epsilon 0.5 --simd off --serial",
    ] {
        same_on(&folder, &format!("{BOX} --grid 12 --t-end 0.4 {choices}"), "nc", &[(1, 2), (1, 3)]);
    }
    // Only scaled tables keep these within the range of f32.
    let tiny = "--equation dt(q)+1e30*J(invlap(q),q)=0 --initial q=1e-30*(cos(5*x+y)+sin(y)) --grid 136";
    same_on(&folder, &format!("{tiny} --fine rk4 --fine-step 0.02 --t-end 0.1 --precision mixed"), "npy", &[(1, 3)]);
}

#[test]
fn groups_of_slabs_share_the_slices_of_parareal() {
    let folder = Folder::new();
    for coarse in [
        "--coarse plain --coarse-substeps 20 --epsilon 1",
        "--coarse sweep --nodes 40 --epsilon 1 --spread-nodes",
        "--coarse averaged --window full --nodes 40 --epsilon 1",
        "--coarse triads --cutoff 3 --epsilon 0.05",
        "--coarse triads --epsilon 0.05 --precision mixed --tolerance 1e-6",
    ] {
        let case = format!("{WAVES} --fine rk4 --fine-step 1e-3 --coarse-step 0.02 --t-end 0.12 {coarse}");
        let report = same_on(&folder, &case, "npy", &[(2, 2), (1, 3)]);
        assert!(report["iterations"].as_u64() > Some(0) && report["coarse"].is_string(), "{coarse}");
    }
}

#[test]
fn slabs_take_formulas_noise_and_tracks() {
    let folder = Folder::new();
    let forced = "--equation dt(u)+(2+cos(z))*dx(u)+u*dy(u)=0.1*lap(u)+noise(exp(-k^2),0.1)+exp(-9*(z-3)^2)*cos(x-t)+0.3-mean(u^2) \
                  --initial u=0 --grid 10 --grid-z 14 --accuracy 1e-4 --t-end 0.2 \
                  --track e=mean(u^2);top=max(abs(dz(u)));m=mean(exp(u));s=spectrum(u);f=z*dx(u);root=mean(sqrt(0.05-u))";
    for kind in ["nc", "csv"] {
        same_on(&folder, forced, kind, &[(1, 4)]);
    }
    let complex =
        "--equation i*dt(u)+lap(u)+abs(u)^2*u=0 --dims 3 --grid 9 --grid-z 8 --fine rk4 --fine-step 0.01 --t-end 0.1";
    same_on(&folder, complex, "npy", &[(1, 4)]);
    same_on(
        &folder,
        &format!("{BOX} --grid 8 --epsilon 1 --t-end 0.1 --track p2=mean(p^2) --keep none"),
        "csv",
        &[(1, 2)],
    );
}

#[test]
fn each_rank_reads_its_own_part_of_a_file() {
    let folder = Folder::new();
    let equation = "--equation dt(u)+c*dx(u)=0.1*lap(u) --fine rk4 --fine-step 0.02 --t-end 0.1";
    folder.run(&format!("{equation} --initial c=2+cos(z);u=sin(x+z)*cos(y) --grid 12 --grid-z 15 --output first.nc"));
    for grid in ["", "--grid 22", "--grid 8 --grid-z 9"] {
        same_on(&folder, &format!("{equation} --initial first.nc {grid}"), "nc", &[(1, 3), (1, 4)]);
    }
    // The last point along z repeats the first, and the last time counts.
    let turn = |point: usize, points: usize| (point as f64 * std::f64::consts::TAU / points as f64).sin();
    let value = |at: usize| turn(at % 8, 8) * turn(at / 64 % 13, 12) + turn(at / 8 % 8, 8) * (at / 832) as f64;
    folder.save("times.npy", "(2, 1, 13, 8, 8)", (0..2 * 13 * 64).map(value));
    let report = same_on(&folder, &format!("{equation} --set c=1 --dims 3 --initial times.npy"), "npy", &[(1, 4)]);
    assert_eq!(report["grid_z"], 12);
}

#[test]
fn a_checkpoint_of_slabs_resumes_on_any_number_of_ranks() {
    let folder = Folder::new();
    let case = format!("{BOX} --grid 12 --epsilon 0.5 --fine rk4 --fine-step 1e-3 --serial --track e=mean(u^2)");
    let files = "--checkpoint-every 0 --resume";
    for (ranks, groups, end) in [(3, 1, 0.3), (1, 1, 0.6), (2, 2, 0.9), (5, 1, 1.2)] {
        let alone = folder.run(&format!("{case} --t-end {end} {files} --output alone.nc --checkpoint alone"));
        let options =
            format!("{case} --t-end {end} {files} --output among.nc --checkpoint among --space-ranks {ranks}");
        assert_eq!(result(run(&folder, ranks * groups, &options)), result(alone));
        assert!(folder.read("among.nc") == folder.read("alone.nc"));
    }
    let mut damaged = folder.read("among");
    let middle = damaged.len() / 2;
    damaged[middle] ^= 1;
    folder.write("among", &damaged);
    let output = launch(&folder, 2, &format!("{case} --t-end 2 {files} --checkpoint among --space-ranks 2"));
    assert!(
        output.status.code() == Some(2) && text(&output.stderr).contains("damaged") && folder.read("among") == damaged
    );
}

#[test]
fn groups_of_slabs_share_the_members_of_an_ensemble() {
    let folder = Folder::new();
    let case = "--equation dt(u)+(2+cos(z))*u*dx(u)=nu*lap(u) --initial u=0.1*random(exp(-k^2)) --grid 10 --members 5 \
                --set nu=0.1,0.2,0.3,0.4,0.5 --fine rk4 --fine-step 0.01 --serial --track s=spectrum(u);f=dz(u)";
    for kind in ["nc", "npy", "csv"] {
        same_on(&folder, &format!("{case} --t-end 0.3"), kind, &[(2, 2), (1, 3)]);
    }
    for (ranks, groups, end) in [(2, 2, 0.1), (1, 1, 0.2), (3, 1, 0.3)] {
        let files = format!("--output resumed.nc --checkpoint saved --resume --space-ranks {ranks}");
        let report = run(&folder, ranks * groups, &format!("{case} --t-end {end} {files}"));
        assert!(!report["notes"].to_string().contains("start again"));
    }
    assert!(folder.read("resumed.nc") == folder.read("alone.nc"));

    let growing = "--equation dt(u)=a*u^2 --initial u=1+0*z --grid 8 --set a=0,4,0 --space-ranks 2 --output grown.npy";
    let failed = launch(&folder, 4, growing);
    assert!(failed.status.code() == Some(3) && text(&failed.stderr).matches("member 1 failed").count() == 1);
    assert!(folder.load("grown.npy")[10][1024..].iter().all(|&value| value == 1.0));
}

#[test]
fn a_failure_of_one_slab_stops_all_with_one_message() {
    let folder = Folder::new();
    folder.save("hole.npy", "(1, 12, 8, 8)", (0..768).map(|at| if at == 700 { f64::NAN } else { 0.0 }));
    for (options, code, cause) in [
        ("--equation dt(u)=lap(u) --dims 3 --initial hole.npy", 2, "x index 4, y index 7, z index 10"),
        ("--equation dt(u)=lap(u) --initial u=sqrt(5-z) --grid 8", 2, "outside its domain"),
        ("--equation dt(9*u+dx(u,2))=dz(u) --initial u=cos(z) --grid 8", 2, "cannot be solved for at kx = 3"),
        ("--equation dt(u)=u^2 --initial u=2+cos(z) --grid 8 --fine rk4 --fine-step 0.01", 3, "t = "),
        ("--equation dt(u)=-1/sqrt(u) --initial u=1.1+cos(z) --grid 8 --fine rk4 --fine-step 0.01", 3, "sqrt"),
        (&format!("{WAVES} --output no/out.nc"), 1, "no/out.nc"),
        (&format!("{WAVES} --plot run.png"), 2, "parawave plot"),
    ] {
        let output = launch(&folder, 4, &format!("{options} --space-ranks 2"));
        let message = text(&output.stderr);
        assert!(output.status.code() == Some(code) && message.contains(cause), "{options}: {message}");
        assert_eq!(message.matches("error: ").count(), 1, "{options}: {message}");
    }
    for (ranks, options, cause) in [(3, "--space-ranks 2", "must divide"), (6, "--space-ranks 6", "enough for 5")] {
        let output = launch(&folder, ranks, &format!("{WAVES} {options}"));
        assert!(output.status.code() == Some(2) && text(&output.stderr).contains(cause), "{}", text(&output.stderr));
    }
    folder.fails(&format!("run {WAVES} --space-ranks 2"), 2, "mpirun -n 2");
}

#[test]
fn a_blow_up_leaves_the_checkpoint_and_the_output_of_one_process() {
    let case = "--equation dt(u)=u^2 --initial u=2+cos(z) --grid 8 --fine rk4 --fine-step 0.01 --serial \
                --checkpoint-every 1000 --checkpoint saved --output run.nc";
    let folder = Folder::new();
    let left = || ["saved", "run.partial.nc"].map(|name| folder.read(name));
    folder.fails(&format!("run {case}"), 3, "states so far");
    let alone = left();
    assert_eq!(launch(&folder, 3, &format!("{case} --space-ranks 3")).status.code(), Some(3));
    assert!(left() == alone);
}

#[test]
fn ranks_that_would_build_one_case_from_two_are_refused() {
    let (folder, case) = (Folder::new(), "--equation dt(u)=dz(u,2) --t-end 0.1 --space-ranks 2 --initial");
    folder.save("zero.npy", "(1, 8, 8, 8)", [0.0; 512]);
    folder.save("one.npy", "(1, 8, 8, 8)", [1.0; 512]);
    for (other, cause) in [
        ("one.npy", "checksum"),
        ("zero.npy --members 2", "members"),
        ("zero.npy --output run.nc", "output"),
        ("zero.npy --checkpoint saved", "checkpoint"),
        ("zero.npy --track E=mean(u)", "track"),
        ("zero.npy --keep none", "keep"),
        ("zero.npy --output-times 0.05", "output-times"),
    ] {
        let output = launch(&folder, 1, &format!("{case} zero.npy : -n 1 {PROGRAM} run {case} {other}"));
        let message = text(&output.stderr);
        assert!(
            output.status.code() == Some(2) && message.contains("another case") && message.contains(cause),
            "{message}"
        );
    }
}

#[test]
fn a_grid_that_cannot_be_shared_stays_whole_with_a_warning() {
    let (folder, case) = (Folder::new(), "--equation dt(q)+J(invlap(q),q)=0.01*lap(q) --t-end 0.2");
    folder.run(&format!("{case} {EDDIES} --grid 32 --output first.nc"));
    for more in ["", "--members 3"] {
        let case = format!("{case} --initial first.nc {more}");
        let among = run(&folder, 3, &format!("{case} --space-ranks 3"));
        assert!(among["digest"] == folder.digest(&case) && among["warnings"].to_string().contains("whole grid"));
    }
}
