//! The Raspberry Pi Pico (RP2040) and Pico 2 (RP2350), whose HALs are alike.
//!
//! The link is UART0 at 115200 baud: GP0 sends and GP1 receives.

use cortex_m::asm;
use hal::Clock;
use hal::fugit::RateExtU32;
use hal::multicore::{Multicore, Stack};
use hal::uart::{DataBits, StopBits, UartConfig, UartPeripheral};
#[cfg(feature = "rp2350")]
use rp235x_hal as hal;
#[cfg(feature = "rp2040")]
use rp2040_hal as hal;

use super::{Board, This};
use crate::config::OTHER_STACK;

const CRYSTAL_HZ: u32 = 12_000_000;

#[cfg(feature = "rp2040")]
#[unsafe(link_section = ".boot2")]
#[used]
static BOOT_LOADER: [u8; 256] = rp2040_boot2::BOOT_LOADER_W25Q080;

#[cfg(feature = "rp2350")]
#[unsafe(link_section = ".start_block")]
#[used]
static IMAGE_DEFINITION: hal::block::ImageDef = hal::block::ImageDef::secure_exe();

static SECOND_STACK: Stack<{ OTHER_STACK / 4 }> = Stack::new();

/// The HAL's default clocks: 125 MHz on the RP2040 and 150 MHz on the RP2350.
fn set_up() -> Option<()> {
    let mut chip = hal::pac::Peripherals::take()?;
    let (mut watchdog, resets) = (hal::Watchdog::new(chip.WATCHDOG), &mut chip.RESETS);
    let clocks = hal::clocks::init_clocks_and_plls(
        CRYSTAL_HZ,
        chip.XOSC,
        chip.CLOCKS,
        chip.PLL_SYS,
        chip.PLL_USB,
        resets,
        &mut watchdog,
    )
    .ok()?;
    let mut sio = hal::Sio::new(chip.SIO);
    let pins = hal::gpio::Pins::new(chip.IO_BANK0, chip.PADS_BANK0, sio.gpio_bank0, resets);
    let uart = UartPeripheral::new(chip.UART0, (pins.gpio0.into_function(), pins.gpio1.into_function()), resets);
    uart.enable(UartConfig::new(115_200.Hz(), DataBits::Eight, None, StopBits::One), clocks.peripheral_clock.freq())
        .ok()?;
    let mut cores = Multicore::new(&mut chip.PSM, &mut chip.PPB, &mut sio.fifo);
    cores.cores()[1].spawn(SECOND_STACK.take()?, || crate::cores::assist(1)).ok()
}

#[hal::entry]
fn first() -> ! {
    set_up().expect("the chip starts");
    crate::start()
}

fn uart() -> &'static hal::pac::uart0::RegisterBlock {
    // SAFETY: the UART is set up, and its data and flag registers can be used from either core.
    unsafe { &*hal::pac::UART0::ptr() }
}

impl Board for This {
    fn receive() -> u8 {
        while uart().uartfr().read().rxfe().bit_is_set() {}
        uart().uartdr().read().data().bits()
    }

    fn send(byte: u8) {
        while uart().uartfr().read().txff().bit_is_set() {}
        // SAFETY: every byte is valid data.
        uart().uartdr().write(|register| unsafe { register.data().bits(byte) });
    }

    fn wake(_: usize) {
        asm::dsb();
        asm::sev();
    }

    fn sleep(_: usize) {
        asm::wfe();
    }
}
