//! The emulated boards against the host's vector path.

use serde_json::Value;

use crate::support::*;

/// Eleven slices, which no count of cores divides, and a short last one.
const SHORT: &str = "--epsilon 0.1 --t-end 1.05 --fine-step 0.02";
const PROPAGATORS: [&str; 4] = [
    "paper --window 0.2 --nodes 8",
    "averaged --window 0.2 --nodes 6",
    "sweep --nodes 10",
    "plain --coarse-substeps 2",
];

fn verify(folder: &Folder, board: &str, case: &str) -> Value {
    let (verdict, log) = folder.report(&format!("verify {board} {case}"));
    assert!(verdict["identical"] == true && verdict["digest"] == folder.digest(case), "{board} {case}: {verdict}");
    let slices = verdict["slices_by_core"].as_array().unwrap();
    assert!(verdict["cores"] == slices.len() && slices.iter().all(|solved| solved != 0), "{board} {case}: {verdict}");
    assert!(
        log.contains("board: INFO") && verdict["stack_used"].as_u64() < verdict["image"]["stack"].as_u64(),
        "{log}{verdict}"
    );
    verdict
}

fn verify_every_propagator(board: &str, precision: &str, cores: [u32; 4]) {
    let folder = Folder::new();
    for (turn, grid) in ["--grid 32", "--grid 64", "--dims 2 --grid 16"].into_iter().enumerate() {
        let image = format!("{grid} --precision {precision}");
        folder.report(&format!("boards --build --board {board} {image} --output image.elf"));
        for (coarse, cores) in PROPAGATORS.iter().zip(cores.iter().cycle().skip(turn)) {
            let board = format!("--board {board} --cores {cores} --firmware image.elf");
            let verdict = verify(&folder, &board, &format!("{SHORT} {image} --coarse {coarse} --iterations 2"));
            assert_eq!(verdict["iterates"], 11 + 11 + 10);
        }
    }
}

#[test]
fn two_cortex_m33_give_the_hosts_bits() {
    verify_every_propagator("qemu-an521", "f32", [2; 4]);
    verify_every_propagator("qemu-an521", "f64", [2; 4]);
}

#[test]
fn risc_v_cores_give_the_hosts_bits() {
    verify_every_propagator("qemu-rv32", "f32", [2, 3, 8, 3]);
    verify_every_propagator("qemu-rv32", "f64", [8, 2, 3, 8]);
}

#[test]
fn cores_without_an_fpu_give_the_hosts_bits_and_report_overflow() {
    verify_every_propagator("qemu-rv32-nofpu", "fixed", [3, 8, 2, 2]);
    let folder = Folder::new();
    folder.save("huge.npy", "(3, 16, 16)", waves_on(256).map(|value| 1e3 * value));
    folder.fails(
        "run --board qemu-rv32-nofpu --precision fixed --initial huge.npy --fine-step 0.02 --serial",
        3,
        "overflowed",
    );
}

#[test]
fn other_models_and_microfft_give_the_hosts_bits() {
    let folder = Folder::new();
    for case in [
        "--model spring --t-end 4 --coarse averaged",
        "--model kdv --grid 32 --epsilon 10 --coarse sweep",
        "--transform microfft --epsilon 0.1",
    ] {
        verify(&folder, "--board qemu-an521", &format!("{case} --precision f32 --fine-step 1e-3"));
    }
}

#[test]
fn the_default_grid_runs_in_64_kib_of_flash_and_of_ram() {
    let folder = Folder::new();
    let (board, case) = ("--board qemu-an521 --flash-kib 64 --ram-kib 64", "--precision f32 --block 8");
    let image = verify(&folder, board, case)["image"].clone();
    let size = |key: &str| image[key].as_u64().unwrap();
    assert!(size("flash") <= 65536 && size("static_ram") + size("stack") + size("other_stack") <= 65536, "{image}");
    assert_eq!(
        folder.digest(&format!("{board} {case} --coarse sweep --nodes 64")),
        folder.digest(&format!("{case} --coarse sweep --nodes 64"))
    );
    folder.fails(&format!("verify {board} --precision f32 --t-end 9"), 2, "too large for the image");
    folder.fails("boards --build --board qemu-an521 --precision f32 --flash-kib 16", 1, "does not fit");
}

#[test]
fn a_bit_flipped_on_the_board_is_located() {
    let command = format!("verify --board qemu-an521 --precision f32 --grid 32 {SHORT} --coarse sweep --json");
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
fn the_picos_link_into_images_that_their_boot_roms_accept() {
    use object::{Object, ObjectSection};
    let folder = Folder::new();
    let section = |board: &str, precision: &str, name: &str| {
        folder.report(&format!("boards --build --board {board} --precision {precision} --output image.elf"));
        let elf = folder.read("image.elf");
        let file = object::File::parse(&*elf).unwrap();
        let section = file.section_by_name(name).unwrap();
        (section.address(), section.data().unwrap().to_vec())
    };
    let (address, loader) = section("rp2040", "fixed", ".boot2");
    let sum = crc::Crc::<u32>::new(&crc::CRC_32_MPEG_2).checksum(&loader[..252]);
    assert_eq!((address, &loader[252..]), (0x1000_0000, &sum.to_le_bytes()[..]));
    let (address, block) = section("rp2350", "f32", ".start_block");
    assert!((0x1000_0000..0x1000_1000).contains(&address) && block.starts_with(&0xffff_ded3u32.to_le_bytes()));
}

#[test]
fn a_missing_tool_comes_with_the_command_that_installs_it() {
    let folder = Folder::new();
    let output = folder.command("verify --board qemu-an521").env("PATH", "").output().unwrap();
    assert!(
        output.status.code() == Some(1) && text(&output.stderr).contains("rustup target add thumbv8m.main-none-eabihf")
    );
    folder.report("boards --build --board qemu-an521 --precision f32 --grid 32 --output image.elf");
    let mut command = folder.command("verify --board qemu-an521 --firmware image.elf");
    let output = command.env("PATH", "").env("PARAWAVE_CACHE", folder.path("cache")).output().unwrap();
    assert!(text(&output.stderr).contains("apt-get install qemu-system-arm"));
    folder.fails("verify --board qemu-an521 --firmware image.elf", 2, "--grid 32 --precision f32");
    folder.fails("verify --board qemu-rv32 --firmware image.elf", 2, "not a Parawave image");
}
