//! The emulated boards against the host's vector path.

use serde_json::Value;

use crate::support::*;

/// Eleven slices, which no count of cores divides, and a short last one.
const SHORT: &str = "--epsilon 0.1 --t-end 1.05 --fine-step 0.02";
const METHODS: [&str; 6] = [
    "--coarse paper --window 0.2 --nodes 8",
    "--coarse averaged --window 0.2 --nodes 6",
    "--coarse sweep --nodes 10",
    "--coarse plain --coarse-substeps 2",
    "--coarse triads --cutoff 3 --fine adams --fine-order 4",
    "--coarse sweep --nodes 10 --fine etdrk4",
];

fn verify(folder: &Folder, board: &str, case: &str) -> Value {
    let (verdict, log) = folder.report(&format!("verify {board} {case}"));
    let (slices, cores) = (verdict["slices_by_core"].as_array().unwrap(), &verdict["cores"]);
    let digest = folder.digest(&format!("{case} --plan-for {cores}"));
    assert!(verdict["identical"] == true && verdict["digest"] == digest, "{board} {case}: {verdict}");
    assert!(*cores == slices.len() && slices.iter().all(|solved| solved != 0), "{board} {case}: {verdict}");
    assert!(
        log.contains("board: INFO") && verdict["stack_used"].as_u64() < verdict["image"]["stack"].as_u64(),
        "{log}{verdict}"
    );
    verdict
}

/// Returns the folder that holds `image.elf`. An image takes most of a minute to build, so each has one grid.
fn verify_every_method(board: &str, image: &str, cores: &[u32]) -> Folder {
    let folder = Folder::new();
    folder.report(&format!("boards --build --board {board} {image} --output image.elf"));
    for (method, cores) in METHODS.iter().zip(cores.iter().cycle()) {
        let board = format!("--board {board} --cores {cores} --firmware image.elf");
        let verdict = verify(&folder, &board, &format!("{SHORT} {image} {method} --block 16 --iterations 2"));
        assert_eq!(verdict["iterates"], 11 + 11 + 10);
    }
    folder
}

#[test]
fn two_cortex_m33_give_the_hosts_bits() {
    let folder = verify_every_method("qemu-an521", "--precision f32", &[2]);
    let (board, case) =
        ("--board qemu-an521 --firmware image.elf", "--precision f32 --epsilon 0.003 --t-end 0.8 --accuracy 1e-3");
    verify(&folder, board, &format!("{case} --tolerance 1e-4"));
    // Here the cores share nothing but the sums of triads.
    let alone = folder.report(&format!("verify {board} {case}")).0;
    assert!(alone["identical"] == true && alone["iterations"] == 0 && alone["iterates"] == 8, "{alone}");
    verify_every_method("qemu-an521", "--dims 2 --grid 16", &[2]);
}

#[test]
fn so_does_a_small_image_on_a_grid_that_is_no_power_of_two() {
    let case = format!("{SHORT} --precision f32 --grid 48 --coarse sweep --nodes 10 --block 16 --iterations 2");
    verify(&Folder::new(), "--board qemu-an521 --flash-kib 128", &case);
}

#[test]
fn risc_v_cores_give_the_hosts_bits() {
    let image = "--precision f32 --dims 2 --grid 16 --grid-y 32 --length-y 9";
    verify_every_method("qemu-rv32", image, &[2, 3, 8]);
    let folder = verify_every_method("qemu-rv32", "--grid 32", &[8, 2, 3]);
    // An accuracy chooses mixed precision, which an image in f64 has too.
    let chosen = "--grid 32 --epsilon 0.003 --t-end 3.2 --accuracy 1e-5";
    assert_eq!(folder.run(chosen)["precision"], "mixed");
    verify(&folder, "--board qemu-rv32 --cores 2 --firmware image.elf", chosen);
    // Adams carries its history across slices, with steps longer than they are.
    let case = "--grid 32 --epsilon 1 --coarse-step 0.005 --accuracy 1e-4 --serial";
    assert_eq!(folder.digest(&format!("--board qemu-rv32 --firmware image.elf {case}")), folder.digest(case));
}

#[test]
fn the_engines_of_eight_cores_in_mixed_precision_fit_on_the_stack() {
    verify(
        &Folder::new(),
        "--board qemu-rv32 --cores 8",
        "--precision mixed --epsilon 0.01 --t-end 0.8 --accuracy 1e-6",
    );
}

#[test]
fn mixed_precision_gives_the_hosts_bits_and_an_error_of_1e_6() {
    let folder = verify_every_method("qemu-an521", "--precision mixed", &[2]);
    let (board, case) = ("--board qemu-an521 --firmware image.elf", "--epsilon 0.005 --t-end 1.6");
    let accurate = format!("{case} --precision mixed --accuracy 1e-6");
    verify(&folder, board, &accurate);
    let truth = folder.states(&format!("{case} --serial --fine rk4 --fine-step 1e-4"));
    assert!(distance(&folder.states(&format!("{board} {accurate}")), &truth) < 1e-6);
}

#[test]
fn a_vector_unit_gives_the_hosts_bits_down_to_subnormals() {
    let folder = verify_every_method("qemu-rv32v", "--precision f32", &[2]);
    // Every mode but the mean decays through the subnormals to zero.
    let case =
        "--precision f32 --viscosity 70 --viscosity-order 2 --t-end 1.6 --fine-step 0.01 --coarse plain --iterations 2";
    verify(&folder, "--board qemu-rv32v --cores 2 --firmware image.elf", case);
}

#[test]
fn cores_without_an_fpu_give_the_hosts_bits_and_report_overflow() {
    let folder = verify_every_method("qemu-rv32-nofpu", "--precision fixed", &[3, 8, 2]);
    folder.save("huge.npy", "(3, 64)", waves_on(64).map(|value| 1e3 * value));
    let board = "--board qemu-rv32-nofpu --firmware image.elf --precision fixed";
    folder.fails(&format!("run {board} --initial huge.npy --fine-step 0.02 --serial"), 3, "overflowed");
}

#[test]
fn one_image_gives_the_hosts_bits_for_any_typed_equation() {
    let folder = verify_every_method("qemu-an521", &format!("{TYPED} --precision f32"), &[2]);
    let case = "--equation i*dt(h)+dx(h,2)+abs2(h)*h=b*h --initial h=1+cos(x)/9;b=sin(x) --grid 32 --precision f32";
    verify(&folder, "--board qemu-an521 --firmware image.elf", &format!("{case} --fine-step 0.01 --coarse plain"));
    // The board takes the controller's legs, some of which end within a slice.
    for control in ["--serial", "--step-tolerance 1e-6", "--step-tolerance 1e-6 --fine adams"] {
        let case = format!("{case} --t-end 4 --coarse-step 1 {control}");
        let verdict = folder.report(&format!("verify --board qemu-an521 --firmware image.elf {case}")).0;
        assert!(verdict["identical"] == true && verdict["digest"] == folder.digest(&case), "{case}: {verdict}");
    }
}

#[test]
fn other_models_and_microfft_give_the_hosts_bits() {
    let folder = Folder::new();
    for case in [
        "--model spring --t-end 4 --coarse averaged",
        "--model kdv --grid 32 --epsilon 10 --coarse sweep",
        "--transform microfft --epsilon 0.1 --plan-with basic",
    ] {
        verify(&folder, "--board qemu-an521 --flash-kib 128", &format!("{case} --precision f32 --fine-step 1e-3"));
    }
}

#[test]
fn an_image_of_the_first_release_still_verifies() {
    let (folder, board) =
        (Folder::copy_of(&in_project("tests/fixtures/v1")), "--board qemu-an521 --firmware an521.elf");
    let case = "--precision f32 --grid 32 --plan-with basic";
    verify(&folder, board, case);
    for options in ["", "--epsilon 0.1 --accuracy 1e-4", "--serial"] {
        let on_board = folder.digest(&format!("{board} --precision f32 --grid 32 {options}"));
        assert_eq!(on_board, folder.digest(&format!("{case} {options}")));
    }
    folder.fails(&format!("run {board} {case} --fine adams"), 2, "no etdrk4, adams or triads");
}

#[test]
fn the_standalone_forecasts_in_rust_and_c_give_the_hosts_digest() {
    let printed = run_script("examples/forecast/run");
    assert!(printed.contains("on 2 cores") && printed.matches("digest").count() == 3);
}

#[test]
fn the_default_grid_runs_in_64_kib_of_flash_and_of_ram() {
    let folder = Folder::new();
    folder.report("boards --build --board qemu-an521 --flash-kib 64 --ram-kib 64 --precision f32 --output image.elf");
    let (board, case) = ("--board qemu-an521 --firmware image.elf", "--precision f32 --block 8 --plan-with basic");
    let image = verify(&folder, board, case)["image"].clone();
    let size = |key: &str| image[key].as_u64().unwrap();
    assert!(size("flash") <= 65536 && size("static_ram") + size("stack") + size("other_stack") <= 65536, "{image}");
    assert_eq!(
        folder.digest(&format!("{board} {case} --coarse sweep --nodes 64")),
        folder.digest(&format!("{case} --coarse sweep --nodes 64"))
    );
    folder.fails(&format!("verify {board} --precision f32 --t-end 9 --block 64"), 2, "too large for the image");
    folder.fails("boards --build --board qemu-an521 --precision f32 --flash-kib 16", 1, "does not fit");
}

#[test]
fn a_bit_flipped_on_the_board_is_located() {
    let method = "--coarse sweep --block 16 --iterations 2";
    let command =
        format!("verify --board qemu-an521 --flash-kib 128 --precision f32 --grid 32 {SHORT} {method} --json");
    let output = Folder::new().command(&command).env("PARAWAVE_FLIP_BIT", "1").output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(
        text(&output.stderr).contains("iteration 1, slice 1, field h, mode [3] (real part): board "),
        "{}",
        text(&output.stderr)
    );
    let verdict: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(verdict["identical"] == false && verdict["digest"] != verdict["host_digest"]);
}

#[test]
fn a_missing_tool_comes_with_the_command_that_installs_it() {
    let folder = Folder::new();
    let output = folder.command("verify --board qemu-an521").env("PATH", "").output().unwrap();
    assert!(
        output.status.code() == Some(1) && text(&output.stderr).contains("rustup target add thumbv8m.main-none-eabihf")
    );
    folder.write("image.elf", include_bytes!("../fixtures/v1/an521.elf"));
    let mut command = folder.command("verify --board qemu-an521 --firmware image.elf");
    let output = command.env("PATH", "").env("PARAWAVE_CACHE", folder.path("cache")).output().unwrap();
    assert!(text(&output.stderr).contains("apt-get install qemu-system-arm"));
    folder.fails("verify --board qemu-an521 --firmware image.elf", 2, "--grid 32 --precision f32");
    folder.fails("verify --board qemu-rv32 --firmware image.elf", 2, "not a Parawave image");
}

#[test]
fn a_board_verifies_a_plan_on_other_samples() {
    let folder = Folder::new();
    folder.report(
        "boards --epsilon 0.02 --grid 16 --t-end 0.8 --coarse triads --precision f32 --accuracy 1e-3 --export plan.h",
    );
    let plan = "--plan plan.h --initial h=2*sin(x);u=cos(3*x);v=0";
    let report = folder.report(&format!("verify --board qemu-an521 {plan}")).0;
    assert!(report["identical"] == true && report["digest"] == folder.digest(plan), "{report}");
    let flipped =
        folder.command(&format!("verify --board qemu-an521 {plan}")).env("PARAWAVE_FLIP_BIT", "1").output().unwrap();
    assert!(flipped.status.code() == Some(1) && text(&flipped.stderr).contains("the board differs first"));
}

fn run_script(path: &str) -> String {
    let output = std::process::Command::new(in_project(path)).env("PARAWAVE", PROGRAM).output().unwrap();
    assert!(output.status.success(), "{}{}", text(&output.stdout), text(&output.stderr));
    text(&output.stdout)
}

#[test]
fn a_forecast_rolls_through_a_hundred_corrections_with_the_desktops_digest_under_each_float_abi() {
    assert_eq!(run_script("examples/rolling/run").matches("digest").count(), 3);
}

#[test]
fn no_call_of_the_c_library_takes_more_than_4_kib_of_stack() {
    assert_eq!(run_script("tests/stack/run").matches("the hook has seen the panic").count(), 5);
}
