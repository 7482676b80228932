//! `--port` through a pseudo-terminal, with an emulated board behind a link that misbehaves.
#![cfg(target_os = "linux")]

use std::io::{Read, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::sync::mpsc::{Sender, channel};
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use serialport::{SerialPort, TTYPort};

use crate::support::*;

const CASE: &str = "--grid 16 --precision f32 --epsilon 0.1 --t-end 0.5 --fine-step 0.01 --coarse sweep --nodes 8";

static IMAGE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let folder = Folder::new();
    folder.report(&format!("boards --build --board qemu-rv32 {CASE} --output image.elf"));
    folder.report(&format!("verify --board qemu-rv32 {CASE} --firmware image.elf"));
    folder.read("image.elf")
});

#[derive(Clone, Copy, PartialEq)]
enum From {
    Host,
    Board,
}

enum Fate {
    Deliver(Vec<Vec<u8>>),
    Reset,
}

/// Sends on each frame that `source` gives, between its zeros.
fn listen(mut source: impl Read + Send + 'static, from: From, frames: Sender<(From, Vec<u8>)>) {
    std::thread::spawn(move || {
        let (mut frame, mut byte) = (Vec::new(), [0]);
        while source.read_exact(&mut byte).is_ok() {
            if byte[0] != 0 {
                frame.push(byte[0]);
            } else if !frame.is_empty() && frames.send((from, std::mem::take(&mut frame))).is_err() {
                return;
            }
        }
    });
}

struct Emulator(Child);

impl Emulator {
    fn start(folder: &Folder, frames: &Sender<(From, Vec<u8>)>) -> Self {
        let home = || PathBuf::from(std::env::var_os("HOME").unwrap()).join(".cache");
        let default = || std::env::var_os("XDG_CACHE_HOME").map_or_else(home, PathBuf::from).join("parawave");
        let tools = std::env::var_os("PARAWAVE_CACHE").map_or_else(default, PathBuf::from).join("tools/env");
        let script = "[ -e \"$0\" ] && . \"$0\"; exec qemu-system-riscv32 -M virt -bios none -smp 2 -nodefaults -display none -serial stdio -kernel image.elf";
        let mut command = Command::new("bash");
        command
            .args(["-c", script])
            .arg(tools)
            .current_dir(folder.path(""))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut process = command.spawn().unwrap();
        listen(process.stdout.take().unwrap(), From::Board, frames.clone());
        Self(process)
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}

/// Verifies the case while `fault` decides the fate of each frame, given its number.
fn through(mut fault: impl FnMut(From, u32, Vec<u8>) -> Fate) -> Output {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let (folder, _turn) = (Folder::new(), ONE_AT_A_TIME.lock());
    folder.write("image.elf", &*IMAGE);
    let ((mut master, slave), (sender, frames)) = (TTYPort::pair().unwrap(), channel());
    master.set_timeout(Duration::from_secs(60)).unwrap();
    listen(master.try_clone().unwrap(), From::Host, sender.clone());
    let mut board = Emulator::start(&folder, &sender);
    let command = format!(
        "verify --board qemu-rv32 --cores 2 --firmware image.elf {CASE} --json --port {}",
        slave.name().unwrap()
    );
    let mut host = folder.command(&command).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut number = 0;
    while host.try_wait().unwrap().is_none() {
        let Ok((from, frame)) = frames.recv_timeout(Duration::from_millis(20)) else { continue };
        number += 1;
        match fault(from, number, frame) {
            Fate::Reset => board = Emulator::start(&folder, &sender),
            Fate::Deliver(frames) => {
                let sink: &mut dyn Write =
                    if from == From::Host { board.0.stdin.as_mut().unwrap() } else { &mut master };
                frames.iter().for_each(|frame| sink.write_all(&[&[0][..], frame, &[0]].concat()).unwrap());
            }
        }
    }
    host.wait_with_output().unwrap()
}

#[track_caller]
fn assert_right(output: &Output) {
    assert!(output.status.success(), "{}", text(&output.stderr));
    assert_eq!(
        serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()["digest"],
        Folder::new().digest(CASE)
    );
}

#[track_caller]
fn assert_fails(output: &Output, cause: &str) {
    assert!(output.status.code() == Some(1) && text(&output.stderr).contains(cause), "{}", text(&output.stderr));
}

#[test]
fn dropped_corrupted_repeated_and_late_frames_change_nothing() {
    for seed in 1..=3 {
        let (mut random, mut earlier, mut faults) = (random(seed), [Vec::new(), Vec::new()], 0);
        assert_right(&through(|from, _, mut frame| {
            let (dice, at) = (random() % 16, random() as usize % frame.len());
            let late = std::mem::replace(&mut earlier[from as usize], frame.clone());
            faults += u32::from(dice < 4);
            frame[at] ^= u8::from(dice == 1) << (random() % 8);
            Fate::Deliver(match dice {
                0 => vec![],
                2 => vec![frame.clone(), frame],
                3 => vec![frame, late],
                _ => vec![frame],
            })
        }));
        assert!(faults > 8);
    }
}

#[test]
fn a_reset_in_mid_run_is_survived_and_endless_resets_are_reported() {
    for at in [4, 9, 30] {
        assert_right(&through(|_, number, frame| if number == at { Fate::Reset } else { Fate::Deliver(vec![frame]) }));
    }
    assert_fails(
        &through(|_, number, frame| if number % 9 == 0 { Fate::Reset } else { Fate::Deliver(vec![frame]) }),
        "resetting",
    );
}

#[test]
fn silence_and_noise_are_reported() {
    assert_fails(&through(|_, number, frame| Fate::Deliver(if number < 12 { vec![frame] } else { vec![] })), "silent");
    assert_fails(
        &through(|from, _, frame| Fate::Deliver(if from == From::Host { vec![frame] } else { vec![vec![7; 99]; 30] })),
        "garbled",
    );
}

#[test]
fn another_protocol_version_is_reported() {
    // Version 9 with no zero byte, so that stuffing only puts the length in front.
    let mut other = vec![10, 9, 1, 1, 1, 1];
    other.extend(crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(&other[1..]).to_le_bytes());
    assert_fails(
        &through(|from, _, frame| Fate::Deliver(vec![if from == From::Board { other.clone() } else { frame }])),
        "protocol 9",
    );
}

#[test]
fn no_emulator_outlives_a_killed_host() {
    let folder = Folder::new();
    folder.write("image.elf", &*IMAGE);
    let command = format!("run --board qemu-rv32 --firmware image.elf {CASE} --t-end 1e6");
    let mut host = folder.command(&command).stderr(Stdio::piped()).spawn().unwrap();
    host.stderr.as_mut().unwrap().read_exact(&mut [0; 6]).unwrap();
    let in_folder = || {
        let processes = std::fs::read_dir("/proc").unwrap().flatten();
        processes
            .filter(|process| process.path().join("cwd").read_link().is_ok_and(|cwd| cwd == folder.path("")))
            .count()
    };
    assert_eq!(in_folder(), 2);
    host.kill().unwrap();
    host.wait().unwrap();
    assert!((0..500).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        in_folder() == 0
    }));
}
