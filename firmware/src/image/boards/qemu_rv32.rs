//! QEMU's RISC-V `virt` machine, with or without an FPU.

use core::arch::asm;
use core::sync::atomic::{Ordering, fence};

use super::{Board, Register, This};
use crate::image::config::CORES;

/// A 16550.
const UART: usize = 0x1000_0000;
/// The software interrupt of each core, a word apart.
const CLINT: usize = 0x0200_0000;

fn uart(offset: usize) -> Register<u8> {
    Register((UART + offset) as *mut u8)
}

fn doorbell(core: usize) -> Register<u32> {
    Register((CLINT + 4 * core) as *mut u32)
}

/// All cores start at once. The first sets up memory, while the others wait here for it to ring.
#[unsafe(export_name = "_mp_hook")]
fn hold(core: usize) -> bool {
    // SAFETY: interrupts are globally off, so enabling this one only lets it end `wfi`.
    unsafe { asm!("csrs mie, 8") };
    while core != 0 && doorbell(core).read() == 0 {
        // SAFETY: it only waits.
        unsafe { asm!("wfi") };
    }
    fence(Ordering::SeqCst);
    core == 0
}

#[riscv_rt::entry]
fn entry(core: usize) -> ! {
    // SAFETY: it only turns the vector unit on.
    #[cfg(feature = "qemu-rv32v")]
    unsafe {
        asm!("csrs mstatus, {}", in(reg) 1 << 9)
    };
    if core != 0 {
        crate::image::assist(core)
    }
    // The FIFOs, with the receiver's trigger at 14 bytes.
    uart(2).write(0xc1);
    // QEMU offers waiting input only after a read of the data register.
    uart(0).read();
    (1..CORES).for_each(This::wake);
    extern "C" fn start() -> ! {
        crate::image::start()
    }
    // SAFETY: the linker script keeps that stack free, and nothing returns to this one.
    unsafe { asm!("la sp, _first_stack_start", "tail {}", sym start, options(noreturn)) }
}

impl Board for This {
    fn receive() -> u8 {
        while uart(5).read() & 0x01 == 0 {}
        uart(0).read()
    }

    fn send(byte: u8) {
        while uart(5).read() & 0x20 == 0 {}
        uart(0).write(byte);
    }

    fn wake(core: usize) {
        fence(Ordering::SeqCst);
        doorbell(core).write(1);
    }

    fn sleep(core: usize) {
        // SAFETY: it only waits.
        unsafe { asm!("wfi") };
        doorbell(core).write(0);
        fence(Ordering::SeqCst);
    }

    fn ticks() -> u32 {
        let count;
        // SAFETY: it only reads a counter.
        unsafe { asm!("csrr {}, minstret", out(reg) count) };
        count
    }
}
