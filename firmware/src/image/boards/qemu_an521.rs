//! Arm's MPS2 AN521 in QEMU: two Cortex-M33 in an SSE-200.

use cortex_m::asm;

use super::{Board, Register, This};

const UART: usize = 0x4020_0000;
const TIMER: usize = 0x5000_0000;
/// The message unit, whose interrupt wakes a core. QEMU does not sleep on `wfe`.
const MAILBOX: usize = 0x5000_3000;
const MAILBOX_INTERRUPT: u32 = 1 << 6;
const SECOND_VECTORS: usize = 0x5002_1114;
const CORES_WAITING: usize = 0x5002_1118;
const NVIC_ENABLE: usize = 0xe000_e100;
const NVIC_CLEAR_PENDING: usize = 0xe000_e280;
const CPACR: usize = 0xe000_ed88;
/// The timer runs at 20 MHz, and `-icount shift=0` gives each instruction a nanosecond.
const INSTRUCTIONS_A_TICK: u32 = 50;

fn at(address: usize) -> Register<u32> {
    Register(address as *mut u32)
}

/// With interrupts masked, a pending one ends `wfi` and runs no handler.
fn listen_to_mailbox() {
    cortex_m::interrupt::disable();
    at(NVIC_ENABLE).write(MAILBOX_INTERRUPT);
}

/// No handler ever runs, so one empty entry stands for cortex-m-rt's 480, and saves 2 KB of flash.
#[unsafe(link_section = ".vector_table.interrupts")]
#[unsafe(no_mangle)]
static __INTERRUPTS: [usize; 1] = [0];

#[repr(C, align(128))]
struct Vectors(&'static u8, extern "C" fn() -> !);

unsafe extern "C" {
    safe static _second_stack_start: u8;
}
static VECTORS: Vectors = Vectors(&_second_stack_start, second);

extern "C" fn second() -> ! {
    at(CPACR).write(0xf << 20);
    asm::dsb();
    asm::isb();
    listen_to_mailbox();
    crate::image::assist(1)
}

#[cortex_m_rt::entry]
fn first() -> ! {
    // The least baud divider, then transmit and receive.
    at(UART + 0x10).write(16);
    at(UART + 0x08).write(0b11);
    // QEMU offers waiting input only after a read of the data register.
    at(UART).read();
    at(TIMER + 0x08).write(u32::MAX);
    at(TIMER).write(1);
    listen_to_mailbox();
    at(SECOND_VECTORS).write(&raw const VECTORS as u32);
    at(CORES_WAITING).write(0);
    crate::image::start()
}

impl Board for This {
    fn receive() -> u8 {
        while at(UART + 0x04).read() & 0b10 == 0 {}
        at(UART).read() as u8
    }

    fn send(byte: u8) {
        while at(UART + 0x04).read() & 0b01 != 0 {}
        at(UART).write(byte.into());
    }

    fn wake(core: usize) {
        asm::dsb();
        at(MAILBOX + 0x10 * core + 0x04).write(1);
    }

    fn sleep(core: usize) {
        asm::wfi();
        at(MAILBOX + 0x10 * core + 0x08).write(1);
        at(NVIC_CLEAR_PENDING).write(MAILBOX_INTERRUPT);
        asm::dsb();
    }

    fn ticks() -> u32 {
        (!at(TIMER + 0x04).read()).wrapping_mul(INSTRUCTIONS_A_TICK)
    }
}
