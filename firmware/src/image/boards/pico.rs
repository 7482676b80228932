//! The Raspberry Pi Pico (RP2040) and Pico 2 (RP2350), whose HALs are alike.
//!
//! The link is USB serial, or UART0 at 115200 baud, where GP0 sends and GP1 receives. It answers on whichever spoke last.
//! The LED on GP25 is lit while the board computes, and blinks after a failure.

use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::Relaxed;

use cortex_m::asm;
use hal::Clock;
use hal::fugit::RateExtU32;
use hal::multicore::{Multicore, Stack};
use hal::uart::{DataBits, StopBits, UartConfig, UartPeripheral};

use super::pico_chip::{hal, microseconds};
use super::{Board, Status, This, usb};
use crate::image::config::OTHER_STACK;

const CRYSTAL_HZ: u32 = 12_000_000;
const LED: u32 = 1 << 25;

static IS_ON_USB: AtomicBool = AtomicBool::new(false);
static HAS_FAILED: AtomicBool = AtomicBool::new(false);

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
    pins.gpio25.into_push_pull_output();
    #[cfg(feature = "rp2040")]
    let (timer, bus) = (hal::Timer::new(chip.TIMER, resets, &clocks), (chip.USBCTRL_REGS, chip.USBCTRL_DPRAM));
    #[cfg(feature = "rp2350")]
    let (timer, bus) = (hal::Timer::new_timer0(chip.TIMER0, resets, &clocks), (chip.USB, chip.USB_DPRAM));
    // Only its counter is needed, which runs from here on.
    let _ = timer;
    usb::start(hal::usb::UsbBus::new(bus.0, bus.1, clocks.usb_clock, true, resets))?;
    let mut cores = Multicore::new(&mut chip.PSM, &mut chip.PPB, &mut sio.fifo);
    cores.cores()[1].spawn(SECOND_STACK.take()?, || crate::image::assist(1)).ok()
}

#[hal::entry]
fn first() -> ! {
    set_up().expect("the chip starts");
    crate::image::start()
}

fn uart() -> &'static hal::pac::uart0::RegisterBlock {
    // SAFETY: the UART is set up, and its data and flag registers can be used from either core.
    unsafe { &*hal::pac::UART0::ptr() }
}

fn sio() -> &'static hal::pac::sio::RegisterBlock {
    // SAFETY: its set and clear registers can be used from either core.
    unsafe { &*hal::pac::SIO::ptr() }
}

fn light(is_lit: bool) {
    if is_lit {
        // SAFETY: the mask names one pin, which is an output.
        sio().gpio_out_set().write(|pins| unsafe { pins.bits(LED) });
    } else {
        // SAFETY: as above.
        sio().gpio_out_clr().write(|pins| unsafe { pins.bits(LED) });
    }
}

fn blink() {
    light(microseconds() & 1 << 17 != 0);
}

fn from_uart() -> Option<u8> {
    uart().uartfr().read().rxfe().bit_is_clear().then(|| uart().uartdr().read().data().bits())
}

impl Board for This {
    fn receive() -> u8 {
        loop {
            if let Some((byte, is_on_usb)) =
                from_uart().map(|byte| (byte, false)).or_else(|| Some((usb::receive()?, true)))
            {
                IS_ON_USB.store(is_on_usb, Relaxed);
                return byte;
            } else if HAS_FAILED.load(Relaxed) {
                blink();
            }
        }
    }

    fn send(byte: u8) {
        if IS_ON_USB.load(Relaxed) {
            return usb::send(byte);
        }
        while uart().uartfr().read().txff().bit_is_set() {}
        // SAFETY: every byte is valid data.
        uart().uartdr().write(|register| unsafe { register.data().bits(byte) });
    }

    /// What arrives during a solve can only be the same request again. Dropping it keeps the FIFO from overrunning.
    fn beat() {
        if sio().cpuid().read().bits() == 0 {
            while from_uart().or_else(usb::receive).is_some() {}
            Self::send(0);
        }
    }

    fn show(status: Status) {
        HAS_FAILED.store(status == Status::Failed, Relaxed);
        if status == Status::Failed { blink() } else { light(status == Status::Running) }
    }

    fn wake(_: usize) {
        asm::dsb();
        asm::sev();
    }

    fn sleep(_: usize) {
        asm::wfe();
    }
}
