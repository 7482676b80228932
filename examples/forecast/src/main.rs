//! A forecast on two cores of QEMU's RISC-V `virt` machine, with no host. `examples/forecast/run` builds and runs it.
#![no_std]
#![no_main]

use core::fmt::{self, Write};

use parawave_firmware::Team;
use parawave_firmware::parawave_core::solver::{Cores, Plan};
use parawave_firmware::parawave_core::{self, Error, models::ShallowWater};

// `PLAN`, `SAMPLES` and the type `Solver`, from `parawave boards case.toml --export`.
include!(env!("PLAN"));

static TEAM: Team<2> = Team::new(|_| {}, |_| core::hint::spin_loop());
static mut SOLVER: Solver<ShallowWater> = Solver::new();

struct Uart;

impl Write for Uart {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        // SAFETY: this is the UART's data register.
        text.bytes().for_each(|byte| unsafe { (0x1000_0000 as *mut u8).write_volatile(byte) });
        Ok(())
    }
}

fn forecast(solver: &mut Solver<ShallowWater>) -> Result<(), Error> {
    // SAFETY: only the first core solves.
    let cores = Cores::new(2, |tasks| unsafe { TEAM.fork(tasks) });
    let (mut run, mut pieces) = (solver.start(Plan::from_bytes(PLAN)?, &SAMPLES, cores)?, 0);
    while !run.advance()? {
        pieces += 1; // A control loop would have its turn here.
    }
    let mut fields = [[0.0f32; 32]; 3];
    run.samples(fields.as_flattened_mut())?;
    let _ = writeln!(Uart, "{pieces} pieces on {} cores\nheight {}", TEAM.running(), fields[2][16]);
    let _ = writeln!(Uart, "digest {:016x}", run.digest());
    Ok(())
}

/// The first core sets up memory, and then rings for the second.
#[unsafe(export_name = "_mp_hook")]
fn hold(core: usize) -> bool {
    // SAFETY: this is the second core's software interrupt.
    while core != 0 && unsafe { (0x0200_0004 as *mut u32).read_volatile() } == 0 {}
    core == 0
}

#[riscv_rt::entry]
fn main(core: usize) -> ! {
    // SAFETY: each core has its own index, and only the first takes the solver.
    let solver = unsafe {
        if core != 0 {
            TEAM.lend(core)
        }
        (0x0200_0004 as *mut u32).write_volatile(1);
        (&raw mut SOLVER).as_mut()
    };
    while TEAM.running() < 2 {}
    exit(solver.is_some_and(|solver| forecast(solver).inspect_err(|error| _ = writeln!(Uart, "{error}")).is_ok()))
}

fn exit(is_well: bool) -> ! {
    loop {
        // SAFETY: this register ends the emulator.
        unsafe { (0x10_0000 as *mut u32).write_volatile(if is_well { 0x5555 } else { 0x1_3333 }) };
    }
}

#[panic_handler]
fn halt(_: &core::panic::PanicInfo) -> ! {
    exit(false)
}
