use gardner::Gardner;
use parawave::{Models, Options};

/// Exact dealiasing keeps the integral of `u²`, even on a grid too coarse for the state.
#[test]
fn the_model_is_sound_and_its_cubic_term_is_dealiased() {
    parawave::check_model::<Gardner>().unwrap();
    let mut options = Options::default();
    (options.grid, options.accuracy) = (Some(16), Some(1e-10));
    let mut states = Vec::new();
    let summary = parawave::run(&Models::of::<Gardner>(), &options, &mut states).unwrap();
    assert!(summary.converged && summary.energy_drift.abs() < 1e-9, "{summary}");
    assert!((states[10].1[8] - states[0].1[8]).abs() > 0.1);
}

#[test]
fn a_board_gives_the_hosts_bits() {
    let options =
        "verify --board qemu-an521 --firmware firmware --precision f32 --grid 32 --fine-step 2e-3 --coarse sweep";
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_gardner")).args(options.split(' ')).output().unwrap();
    assert!(output.stdout.starts_with(b"identical"), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn without_the_mpi_feature_a_launcher_is_refused_with_one_message() {
    let output = concat!(env!("CARGO_TARGET_TMPDIR"), "/never.nc");
    let launcher = "--allow-run-as-root --oversubscribe --mca oob_tcp_if_include lo -n 2".split(' ');
    let program = [env!("CARGO_BIN_EXE_gardner"), "run", "--output", output];
    let refusal = std::process::Command::new("mpirun").args(launcher).args(program).output().unwrap();
    assert_eq!(
        (refusal.status.code(), String::from_utf8_lossy(&refusal.stderr).matches("without MPI").count()),
        (Some(2), 1)
    );
    assert!(!std::path::Path::new(output).exists());
}
