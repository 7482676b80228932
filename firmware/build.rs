//! Fixes the image's model, grid, precision and memory from `PARAWAVE_*` variables, and writes its linker script.

use std::path::PathBuf;
use std::{env, fs};

fn setting(name: &str) -> Option<String> {
    println!("cargo::rerun-if-env-changed=PARAWAVE_{name}");
    env::var(format!("PARAWAVE_{name}")).ok()
}

fn number(name: &str, default: usize) -> usize {
    setting(name)
        .map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("PARAWAVE_{name} must be a whole number")))
}

fn main() {
    println!("cargo::rustc-check-cfg=cfg(mixed)");
    println!("cargo::rustc-check-cfg=cfg(runs_plans)");
    // Cargo may leave it unset where no feature is on.
    let features = env::var_os("CARGO_CFG_FEATURE").unwrap_or_default();
    let features: Vec<_> = features.to_string_lossy().split(',').map(String::from).collect();
    let boards = features.iter().filter(|name| name.starts_with("qemu") || name.starts_with("rp"));
    let Some(board) = boards.max_by_key(|name| name.len()) else { return };
    let (is_small, is_pico) = (features.iter().any(|name| name == "small"), board.starts_with("rp"));
    let (dims, points, cores) = (number("DIMS", 1), number("GRID", 64), number("CORES", 2));
    let (flash, ram) = (1024 * number("FLASH_KIB", 256), 1024 * number("RAM_KIB", 64));
    let microfft = setting("TRANSFORM").as_deref() == Some("microfft");
    let precision = setting("PRECISION");
    // An accuracy may choose mixed precision, so an image in f64 has that too where there is room.
    let is_mixed = precision.as_deref() == Some("mixed");
    let has_mixed = is_mixed || (precision.as_deref() == Some("f64") && flash >= 512 * 1024 && !is_small);
    if has_mixed {
        println!("cargo::rustc-cfg=mixed");
    }
    if setting("RUNS_PLANS").as_deref() == Some("true") {
        println!("cargo::rustc-cfg=runs_plans");
    }
    let scalar = match precision.as_deref() {
        Some("f64" | "mixed") => "f64",
        Some("fixed") => "parawave_core::number::Fixed",
        _ => "f32",
    };
    let image = match setting("MODEL").as_deref() {
        Some("equation") => "typed",
        Some("kdv") => "parawave_core::models::Kdv",
        Some("klein-gordon") => "parawave_core::models::KleinGordon",
        Some("spring") => "parawave_core::models::Spring",
        _ if dims == 2 => "parawave_core::models::ShallowWater2d",
        _ => "parawave_core::models::ShallowWater",
    };
    let grid = match dims {
        2 => format!(
            "match parawave_core::Grid::rectangle({points}, {}) {{ Ok(grid) => grid, Err(_) => panic!(\"unsupported grid\") }}",
            number("ROWS", points)
        ),
        _ => format!("parawave_core::Grid::of::<{dims}, {points}>()"),
    };
    // Four lanes need sixteen points on each axis.
    let fills_lanes = [points, number("ROWS", points)].iter().take(dims).all(|&points| points >= 16);
    let is_vector = board == "qemu-rv32v" && scalar == "f32" && !microfft && fills_lanes;
    let lane = if is_vector { "parawave_core::number::Quad<f32>" } else { scalar };
    let zero = if is_vector { "Vector::ZERO" } else { "<Scalar as parawave_core::number::Real>::ZERO" };
    // The first core's stack holds each core's engine, and `microfft` copies a signal to the stack.
    let signal = if microfft { 8 * dims * points } else { 0 };
    let signal = signal + if is_vector { 4096 } else { 0 };
    let stack = if is_small { 10 * 1024 + 1280 * cores } else { 18 * 1024 + 1536 * cores } + signal;
    let stack = stack + if has_mixed { 512 * cores } else { 0 };
    let other_stack = if is_mixed && image != "typed" { 3072 } else { 4096 } + signal;
    let stacks = stack + (cores - 1) * other_stack;
    let storage =
        ram.checked_sub(stacks + if is_pico { 2048 } else { 512 }).expect("the stacks alone do not fit in this RAM");
    let radix2 = if microfft { "Some(parawave_core::transform::Radix2::microfft(GRID))" } else { "None" };
    let config = format!(
        "pub type Scalar = {scalar};
        pub type Vector = {lane};
        pub const ZERO: Vector = {zero};
         pub const IS_ONLY_MIXED: bool = {is_mixed};
         pub const BOARD: &str = {board:?};
         pub const GRID: parawave_core::Grid = {grid};
         pub const RADIX2: Option<parawave_core::transform::Radix2<Vector>> = {radix2};
         pub const CORES: usize = {cores};
         pub const STACK: usize = {stack};
         pub const OTHER_STACK: usize = {other_stack};
         pub const STORAGE: usize = {storage};
         pub const FLIPS_A_BIT: bool = {};",
        setting("FLIP_BIT").is_some()
    );

    let script = format!("memory/{}.x", board.trim_end_matches("-nofpu").trim_end_matches('v'));
    println!("cargo::rerun-if-changed={script}");
    let sizes = format!(
        "_flash_size = {flash}; _ram_size = {ram}; _stack_size = {stack}; _other_stack_size = {other_stack};
         _storage_size = {storage}; _cores = {cores};\n"
    );
    let out = PathBuf::from(env::var("OUT_DIR").expect("cargo sets OUT_DIR"));
    for (name, text) in [
        ("config.rs", config),
        ("model.rs", format!("parawave_firmware::image!({image});")),
        ("memory.x", sizes + &fs::read_to_string(script).expect("the board has a linker script")),
    ] {
        fs::write(out.join(name), text).expect("OUT_DIR is writable");
    }
    if board == "qemu-an521" {
        // cortex-m-rt includes this list of interrupt handlers, which on a real chip comes from its HAL.
        fs::write(out.join("device.x"), "").expect("OUT_DIR is writable");
    }
    println!("cargo::rustc-link-search={}", out.display());
}
