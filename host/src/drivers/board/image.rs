//! A firmware image: building one, and what it holds.

use std::path::{Path, PathBuf};
use std::process::{Output, Stdio};
use std::{fmt, fs};

use object::read::elf::{ElfFile32, ProgramHeader};
use object::{Object, ObjectSymbol};
use parawave_core::number::Precision;
use serde::Serialize;

use super::catalogue::{Board, CORTEX_M33};
use super::{Target, tools};
use crate::case::{Case, name_of};
use crate::error::{OnFile, Result, ensure, input, system};
use crate::observer::Observer;

/// With less flash than this, an image leaves out `etdrk4`, `adams` and `triads`.
const SMALL_KIB: u32 = 512;
/// With less than this, it is not worth trying to optimise it for speed.
const TINY_KIB: u32 = 96;
/// LLVM thinks these vectors dearer than they are, and would pair them up with shuffles.
const VECTOR_FLAGS: &str = " -Ctarget-feature=+zve32f,+zvl128b -Cllvm-args=-riscv-v-vector-bits-max=128 \
    -Cllvm-args=-slp-max-vf=4 -Cllvm-args=-slp-threshold=-100";
/// LLVM's usual order for a Cortex-M33 spills much of a transform's leaf. This one spills little, but slows fixed point and builds for size.
const FEWER_SPILLS: &str = " -Cllvm-args=-pre-RA-sched=list-ilp";

pub struct Image {
    pub elf: Vec<u8>,
    pub size: Size,
}

/// Bytes.
#[derive(Clone, Copy, Serialize)]
pub struct Size {
    pub flash: u64,
    /// All RAM but the stacks. Most of it is the storage that blocks are given.
    pub static_ram: u64,
    pub storage: u64,
    /// The first core's, and each other core's.
    pub stack: u64,
    pub other_stack: u64,
    pub cores: u64,
    pub flash_limit: u64,
    pub ram_limit: u64,
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { flash, static_ram, storage, stack, other_stack, cores, flash_limit, ram_limit } = self;
        let others = cores.saturating_sub(1);
        write!(
            f,
            "flash {flash} of {flash_limit} bytes; RAM {ram_limit}: static {static_ram} ({storage} of it for blocks), stacks {stack} + {others} x {other_stack}"
        )
    }
}

impl Image {
    fn read(path: &Path, board: &Board) -> Result<Self> {
        ensure!(
            fs::metadata(path).on("read", path)?.len() < 1 << 28,
            "{} is too large to be a firmware image",
            path.display()
        );
        let elf = fs::read(path).on("read", path)?;
        let foreign = || input!("{} is not a Parawave image for {}", path.display(), board.name);
        let file = ElfFile32::<object::LittleEndian>::parse(&*elf).map_err(|_| foreign())?;
        if (file.architecture() == object::Architecture::Arm) != board.target.starts_with("thumb") {
            return Err(foreign());
        }
        let symbol = |name: &str| file.symbol_by_name(name).map(|symbol| symbol.address()).ok_or_else(foreign);
        let loaded =
            file.elf_program_headers().iter().filter(|segment| segment.p_type(file.endian()) == object::elf::PT_LOAD);
        let flash = loaded.map(|segment| u64::from(segment.p_filesz(file.endian()))).sum();
        let (stack, other_stack, cores) = (symbol("_stack_size")?, symbol("_other_stack_size")?, symbol("_cores")?);
        let data = symbol("__ebss")
            .or_else(|_| symbol("_ebss"))?
            .saturating_sub(symbol("__sdata").or_else(|_| symbol("_sdata"))?);
        // The Picos keep their second stack among the statics.
        let static_ram = data.saturating_sub(if board.emulator.is_none() { other_stack } else { 0 });
        let (storage, flash_limit, ram_limit) =
            (symbol("_storage_size")?, symbol("_flash_size")?, symbol("_ram_size")?);
        Ok(Self { size: Size { flash, static_ram, storage, stack, other_stack, cores, flash_limit, ram_limit }, elf })
    }

    /// The image as a Pico's boot ROM takes it over USB: blocks of 512 bytes, each with a page of flash.
    pub fn uf2(&self, board: &Board) -> Result<Vec<u8>> {
        const FLASH: u32 = 0x1000_0000;
        const HAS_FAMILY: u32 = 0x2000;
        const HAS_TAGS: u32 = 0x8000;
        const ABSOLUTE_FAMILY: u32 = 0xe48b_ff57;
        const LAST_PAGE: u32 = 0x10ff_ff00;
        const IGNORE_TAG: u32 = 0x9957_e304;
        fn block(header: [u32; 6], data: &[u8]) -> Vec<u8> {
            let mut block = [0x0a32_4655, 0x9e5d_5157].map(u32::to_le_bytes).concat();
            block.extend(header.map(u32::to_le_bytes).as_flattened());
            block.extend(data);
            block.resize(508, 0);
            block.extend(0x0ab1_6f30u32.to_le_bytes());
            block
        }
        let family: u32 = match board.name {
            "rp2040" => 0xe48b_ff56,
            "rp2350" => 0xe48b_ff59,
            name => return Err(input!("a .uf2 is for the Picos, and {name} takes an .elf")),
        };
        let (file, mut flash) =
            (ElfFile32::<object::LittleEndian>::parse(&*self.elf).map_err(|error| input!("{error}"))?, Vec::new());
        for segment in
            file.elf_program_headers().iter().filter(|segment| segment.p_type(file.endian()) == object::elf::PT_LOAD)
        {
            let (start, bytes) = (
                segment.p_paddr(file.endian()).wrapping_sub(FLASH) as usize,
                segment.data(file.endian(), &*self.elf).map_err(|()| input!("a segment lies outside the image"))?,
            );
            ensure!(
                bytes.is_empty() || start + bytes.len() <= 1024 * board.flash_kib as usize,
                "the image does not lie in the flash of {}",
                board.name
            );
            if !bytes.is_empty() {
                flash.resize(flash.len().max((start + bytes.len()).next_multiple_of(256)), 0);
                flash[start..][..bytes.len()].copy_from_slice(bytes);
            }
        }
        let mut uf2 = Vec::new();
        if board.name == "rp2350" {
            // Erratum RP2350-E10: if the flash has a partition table, the A2 ROM needs an absolute block first.
            // It claims to be one of two, so that the ROM does not reboot after it. Its tag has later ROMs skip it.
            let data = [&[0xef; 256][..], &IGNORE_TAG.to_le_bytes()].concat();
            uf2 = block([HAS_FAMILY | HAS_TAGS, LAST_PAGE, 256, 0, 2, ABSOLUTE_FAMILY], &data);
        }
        let pages = flash.len() as u32 / 256;
        for (index, page) in (0..).zip(flash.chunks(256)) {
            uf2.extend(block([HAS_FAMILY, FLASH + 256 * index, 256, index, pages, family], page));
        }
        Ok(uf2)
    }

    /// The image that `--firmware` names, or a fresh one for the case.
    pub fn for_case(case: &Case, target: &Target, observer: &mut dyn Observer) -> Result<Self> {
        let board = target.board;
        let source = match &target.firmware {
            Some(elf) if !elf.is_dir() => return Self::read(elf, board),
            Some(own_crate) => own_crate.clone(),
            None => tools::firmware_source()?,
        };
        let grid = case.grid();
        let settings = [
            ("MODEL", case.equation.name.into()),
            ("DIMS", grid.dims().to_string()),
            ("GRID", grid.points().to_string()),
            ("PRECISION", name_of(&case.precision)),
            ("TRANSFORM", name_of(&case.hardware.transform)),
            ("ROWS", grid.rows().to_string()),
            ("FLASH_KIB", target.flash.to_string()),
            ("RAM_KIB", target.ram.to_string()),
            ("CORES", board.cores.to_string()),
            ("RUNS_PLANS", target.runs_plans.to_string()),
        ];
        let mut cargo = tools::cargo_build(board.target, observer)?;
        cargo.envs(settings.map(|(name, value)| (format!("PARAWAVE_{name}"), value)));
        cargo.env_remove("CARGO_ENCODED_RUSTFLAGS");
        let needs_all = case.equation.typed().is_some() || case.precision == Precision::Mixed || target.runs_plans;
        let is_small = target.flash < SMALL_KIB && !needs_all;
        cargo.args(is_small.then_some("--features=parawave-firmware/small"));
        cargo.args((is_small && !grid.is_radix_two()).then_some("--features=parawave-firmware/any-grid"));
        cargo.env("CARGO_INCREMENTAL", "0").env("DEFMT_LOG", std::env::var_os("DEFMT_LOG").unwrap_or("info".into()));
        cargo.args([
            "--message-format=json-render-diagnostics",
            "--features",
            &format!("parawave-firmware/{}", board.name),
        ]);
        cargo
            .arg("--manifest-path")
            .arg(source.join("Cargo.toml"))
            .arg("--target-dir")
            .arg(tools::cache().join("firmware"));

        observer.log("build", &format!("{} for {}", super::describe(case), board.name));
        let _only_one = tools::exclusive("firmware")?;
        // The fastest that fits.
        let mut misfit = String::new();
        for level in ["3", "s", "z"].into_iter().skip(usize::from(target.flash < TINY_KIB)) {
            let output = cargo
                .env("CARGO_PROFILE_RELEASE_OPT_LEVEL", level)
                .env("RUSTFLAGS", rust_flags(board, case.precision, level))
                .stdin(Stdio::null())
                .output()
                .on("run cargo for", &source)?;
            if let Some(elf) = executable(&output) {
                let image = Self::read(&elf, board)?;
                observer.log("build", &image.size.to_string());
                return Ok(image);
            }
            let log = String::from_utf8_lossy(&output.stderr);
            let line = log
                .lines()
                .find(|line| line.contains("not fit"))
                .ok_or_else(|| system!("the firmware did not build:\n{}", log.trim_end()))?;
            misfit = line.rsplit("error: ").next().unwrap_or(line).trim().into();
            if !misfit.contains("FLASH") {
                break;
            }
        }
        Err(system!("the image does not fit {}: {misfit}", board.name))
    }
}

fn rust_flags(board: &Board, precision: Precision, level: &str) -> String {
    // cortex-m-rt's script includes the memory map, and on RISC-V the memory map includes riscv-rt's.
    let script = if board.target.starts_with("thumb") { "link.x" } else { "memory.x" };
    let tuning = match (board.name, board.target, precision, level) {
        ("qemu-rv32v", ..) => VECTOR_FLAGS,
        (_, CORTEX_M33, Precision::F32 | Precision::Mixed, "3") => FEWER_SPILLS,
        _ => "",
    };
    format!("-Clink-arg=-T{script} -Clink-arg=-Tdefmt.x -Clink-arg=--nmagic -Clink-arg=--icf=all{tuning}")
}

/// What Cargo has built, if it succeeded.
fn executable(output: &Output) -> Option<PathBuf> {
    let path =
        |line: &str| Some(PathBuf::from(serde_json::from_str::<serde_json::Value>(line).ok()?["executable"].as_str()?));
    String::from_utf8_lossy(&output.stdout).lines().rev().find_map(path).filter(|_| output.status.success())
}
