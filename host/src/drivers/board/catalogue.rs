//! The boards.

use std::fmt;

use serde::Serialize;

use crate::error::{Result, input};

#[derive(Serialize)]
pub struct Board {
    pub name: &'static str,
    pub processor: &'static str,
    pub target: &'static str,
    /// The most. Every board has at least two.
    pub cores: usize,
    pub flash_kib: u32,
    pub ram_kib: u32,
    /// Every board computes in all four. The first is its fastest.
    pub precisions: [&'static str; 4],
    /// QEMU's program and arguments, for an emulated board.
    #[serde(rename = "emulated", serialize_with = "is_some")]
    pub emulator: Option<&'static str>,
}

fn is_some<S: serde::Serializer>(emulator: &Option<&str>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bool(emulator.is_some())
}

const WITH_FPU: [&str; 4] = ["f32", "mixed", "fixed", "f64"];
const WITHOUT_FPU: [&str; 4] = ["fixed", "f32", "mixed", "f64"];
pub const CORTEX_M33: &str = "thumbv8m.main-none-eabihf";

static BOARDS: [Board; 6] = [
    Board {
        name: "qemu-an521",
        processor: "Cortex-M33",
        target: CORTEX_M33,
        cores: 2,
        flash_kib: 4096,
        ram_kib: 4096,
        precisions: WITH_FPU,
        emulator: Some("qemu-system-arm -M mps2-an521 -global sse-200.CPU0_FPU=on -global sse-200.CPU0_DSP=on"),
    },
    Board {
        name: "qemu-rv32",
        processor: "RV32IMAFC",
        target: "riscv32imafc-unknown-none-elf",
        cores: 8,
        flash_kib: 4096,
        ram_kib: 8192,
        precisions: WITH_FPU,
        emulator: Some("qemu-system-riscv32 -M virt -bios none"),
    },
    Board {
        name: "qemu-rv32-nofpu",
        processor: "RV32IMAC",
        target: "riscv32imac-unknown-none-elf",
        cores: 8,
        flash_kib: 4096,
        ram_kib: 8192,
        precisions: WITHOUT_FPU,
        emulator: Some("qemu-system-riscv32 -M virt -bios none -cpu rv32,f=off,d=off"),
    },
    Board {
        name: "qemu-rv32v",
        processor: "RV32 Zve32f",
        target: "riscv32imafc-unknown-none-elf",
        cores: 8,
        flash_kib: 4096,
        ram_kib: 8192,
        precisions: WITH_FPU,
        emulator: Some("qemu-system-riscv32 -M virt -bios none -cpu rv32,v=true,vlen=128,vext_spec=v1.0"),
    },
    Board {
        name: "rp2350",
        processor: "Cortex-M33",
        target: CORTEX_M33,
        cores: 2,
        flash_kib: 4096,
        ram_kib: 512,
        precisions: WITH_FPU,
        emulator: None,
    },
    Board {
        name: "rp2040",
        processor: "Cortex-M0+",
        target: "thumbv6m-none-eabi",
        cores: 2,
        flash_kib: 2048,
        ram_kib: 256,
        // Its multiplier has no upper half, so a 64-bit product costs more than a float in software.
        precisions: ["f32", "mixed", "fixed", "f64"],
        emulator: None,
    },
];

pub fn find(name: Option<&str>) -> Result<&'static Board> {
    BOARDS.iter().find(|board| Some(board.name) == name).ok_or_else(|| {
        let problem = name.map_or("a board is needed".into(), |name| format!("there is no board {name:?}"));
        input!("{problem}: --board takes {}", BOARDS.each_ref().map(|board| board.name).join(", "))
    })
}

/// `parawave boards`.
#[derive(Serialize)]
pub struct List {
    boards: &'static [Board],
}

pub const LIST: List = List { boards: &BOARDS };

impl fmt::Display for List {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "{:17}{:12}{:8}{:>9}{:>9}  {:28}runs",
            "board", "processor", "cores", "flash KiB", "RAM KiB", "precisions, fastest first"
        )?;
        for board in self.boards {
            let cores = if board.cores > 2 { format!("2 to {}", board.cores) } else { "2".into() };
            let runs =
                if board.emulator.is_some() { "in QEMU" } else { "over --port (run in an emulator, not on hardware)" };
            let (name, processor, precisions) = (board.name, board.processor, board.precisions.join(", "));
            write!(
                f,
                "\n{name:17}{processor:12}{cores:8}{:>9}{:>9}  {precisions:28}{runs}",
                board.flash_kib, board.ram_kib
            )?;
        }
        Ok(())
    }
}
