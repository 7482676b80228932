#![cfg(unix)]

use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::support::*;

const CASE: &str = "--epsilon 0:0.1,7.03:0.05 --t-end 60.05 --fine-step 1e-3 --output-every 3";

fn saved_slices(folder: &Folder) -> u64 {
    let bytes = if folder.path("saved").exists() { folder.read("saved") } else { Vec::new() };
    let mut values = serde_json::Deserializer::from_slice(bytes.get(28..).unwrap_or_default()).into_iter();
    values.next().map_or(0, |json: Result<serde_json::Value, _>| json.unwrap()["progress"]["slices"].as_u64().unwrap())
}

fn unbroken(file: &str) -> (serde_json::Value, Vec<u8>) {
    let folder = Folder::new();
    (folder.digest(&format!("{CASE} --output {file}")), folder.read(file))
}

#[test]
fn a_run_killed_at_seeded_moments_resumes_to_the_same_bytes() {
    for (seed, file) in [(1, "out.nc"), (2, "out.npy"), (3, "out.csv")] {
        let (folder, mut random) = (Folder::new(), random(seed));
        let command = format!("{CASE} --output {file} --checkpoint saved --checkpoint-every 0 --resume");
        for _ in 0..12 {
            let mut run = folder.command(&format!("run {command}")).stdout(Stdio::null()).spawn().unwrap();
            while saved_slices(&folder) == 0 {
                assert!(run.try_wait().unwrap().is_none_or(|status| status.success()));
            }
            std::thread::sleep(Duration::from_micros(random() % 25_000));
            run.kill().unwrap();
            assert!(matches!(run.wait().unwrap().code(), None | Some(0)));
        }
        let (saved, mut states) = (saved_slices(&folder), Vec::new());
        let problem = parawave::Problem::new().configure(|options| {
            (options.epsilon, options.t_end) = ("0:0.1,7.03:0.05".parse().ok(), Some(60.05));
            (options.fine_step, options.output_every, options.resume) = (Some(1e-3), Some(3), true);
            (options.output, options.checkpoint) = (Some(folder.path(file)), Some(folder.path("saved")));
        });
        let summary = problem.run(&mut states).unwrap();
        // The observer sees only the states that this run computes.
        assert!(states.len() as u64 <= summary.slices - saved + 1, "{file}: {} after {saved}", states.len());
        assert!((summary.digest.into(), folder.read(file)) == unbroken(file), "{file}");
    }
}

/// A shell's background job ignores Ctrl-C, and its children inherit that. This undoes it.
#[allow(unsafe_code)]
fn heed_interrupts(command: &mut Command) -> &mut Command {
    // SAFETY: `signal` may be called between `fork` and `exec`.
    unsafe {
        command.pre_exec(|| {
            libc::signal(libc::SIGINT, libc::SIG_DFL);
            Ok(())
        })
    }
}

#[test]
fn a_signal_saves_the_run() {
    for signal in ["-TERM", "-INT"] {
        let folder = Folder::new();
        let command = "--serial --output out.npy --checkpoint saved --checkpoint-every 1000 --resume";
        let mut endless = folder.command(&format!("run {command} --t-end 1e6"));
        let run = heed_interrupts(&mut endless).stderr(Stdio::piped()).spawn().unwrap();
        while folder.path("out.partial.npy").metadata().map_or(0, |file| file.len()) < 1 << 16 {
            std::thread::sleep(Duration::from_millis(2));
        }
        assert!(Command::new("kill").args([signal, &run.id().to_string()]).status().unwrap().success());
        let output = run.wait_with_output().unwrap();
        assert!(output.status.code() == Some(130) && text(&output.stderr).contains("--resume"));
        folder.fails(&format!("run {command} --t-end 1"), 2, "past --t-end");
        let end = format!("--t-end {}", folder.load("out.partial.npy").len() / 10 + 1);
        folder.run(&format!("{command} {end}"));
        assert!(folder.load("out.npy") == folder.states(&format!("--serial {end}")));
    }
}

#[test]
fn a_finished_run_can_be_extended() {
    let folder = Folder::new();
    for end in ["0.03", "0.1", "7.03", "12.84", "20", "60.05", "60.05"] {
        folder.run(&format!("{CASE} --t-end {end} --output out.nc --checkpoint saved --resume"));
    }
    // The estimate of the error rests on samples at each end that the run has had.
    let [extended, whole] = [folder.read("out.nc"), unbroken("out.nc").1].map(|mut bytes| {
        let estimate = bytes.windows(10).position(|name| name == b"time_error").unwrap() + 20;
        bytes.drain(estimate..estimate + 8);
        bytes
    });
    assert!(extended == whole);
}

/// A limit on the size of files makes writes fail as a full disk does.
#[test]
fn a_full_disk_loses_nothing() {
    let folder = Folder::new();
    let command = format!("{CASE} --output out.npy --checkpoint saved --checkpoint-every 0 --resume");
    for blocks in [1, 100, 200] {
        let script = format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" run {command}");
        let output = Command::new("bash").args(["-c", &script, PROGRAM]).current_dir(folder.path("")).output().unwrap();
        assert!(
            output.status.code() == Some(1) && text(&output.stderr).contains("cannot write"),
            "{}",
            text(&output.stderr)
        );
    }
    assert!(!folder.path("out.npy").exists() && folder.load("out.partial.npy").len() > 100);
    assert!((folder.digest(&command), folder.read("out.npy")) == unbroken("out.npy"));
}

#[test]
fn a_damaged_or_foreign_checkpoint_is_refused_and_left_alone() {
    let folder = Folder::new();
    let command = "run --serial --checkpoint saved";
    assert!(folder.call(&format!("{command} --output out.npy")).status.success());
    let good = folder.read("saved");
    let mut flipped = good.clone();
    flipped[good.len() / 2] ^= 4;
    for (bytes, options, cause) in [
        (&flipped[..], "--resume", "saved: the checkpoint is damaged"),
        (&good[..99], "--resume", "damaged"),
        (b"my thesis", "", "not a checkpoint"),
        (&good, "--resume --epsilon 0.5", "its epsilon is 0.01, not 0.5"),
        (&good, "--initial vortex", "another case"),
        (&good, "--resume --output other.npy", "holds the output so far"),
    ] {
        folder.write("saved", bytes);
        folder.fails(&format!("{command} {options}"), 2, cause);
        assert_eq!(folder.read("saved"), bytes);
    }
}
