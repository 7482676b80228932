//! The Raspberry Pi Pico (RP2040) and Pico 2 (RP2350), whose HALs are alike.
//!
//! The link is USB serial, or UART0 at 115200 baud, where GP0 sends and GP1 receives. It answers on whichever spoke last.
//! The LED on GP25 is lit while the board computes, and blinks after a failure.

use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicU32};

use cortex_m::asm;
use hal::Clock;
use hal::fugit::RateExtU32;
use hal::multicore::{Multicore, Stack};
use hal::uart::{DataBits, StopBits, UartConfig, UartPeripheral};
use parawave_core::wire::Receiver;

use super::pico_chip::{hal, microseconds};
use super::{Board, Status, This, usb};
use crate::image::config::OTHER_STACK;
use crate::image::link;

const CRYSTAL_HZ: u32 = 12_000_000;
const LED: u32 = 1 << 25;
/// The fewest microseconds between two looks at the link during a solve.
const LISTEN_EVERY: u32 = 10_000;
/// This in the watchdog's first scratch register tells start-up that the devices are running. At power-on it holds zero.
const RESTARTING: u32 = 0x7761_7665;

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
#[inline(never)]
fn start_devices() -> Option<()> {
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
    let sio = hal::Sio::new(chip.SIO);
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
    // The HAL's remedy for erratum RP2040-E5 reads the chip's revision from this block.
    #[cfg(feature = "rp2040")]
    resets.reset().modify(|_, blocks| blocks.sysinfo().clear_bit());
    usb::start(hal::usb::UsbBus::new(bus.0, bus.1, clocks.usb_clock, true, resets))
}

fn start_second_core() -> Option<()> {
    // SAFETY: nothing else holds the three devices that are used here.
    let mut chip = unsafe { hal::pac::Peripherals::steal() };
    let mut sio = hal::Sio::new(chip.SIO);
    let mut cores = Multicore::new(&mut chip.PSM, &mut chip.PPB, &mut sio.fifo);
    cores.cores()[1].spawn(SECOND_STACK.take()?, || crate::image::assist(1)).ok()
}

#[hal::entry]
fn first() -> ! {
    if swap_scratch(0) != RESTARTING {
        start_devices().expect("the chip starts");
    }
    start_second_core().expect("the second core starts");
    crate::image::start()
}

/// Puts a value in the watchdog's first scratch register, and returns what was there.
fn swap_scratch(value: u32) -> u32 {
    // SAFETY: nothing else uses this register.
    let scratch = unsafe { &*hal::pac::WATCHDOG::ptr() }.scratch0();
    let before = scratch.read().bits();
    // SAFETY: it can hold any value.
    scratch.write(|register| unsafe { register.bits(value) });
    before
}

/// Starts the program afresh, but not the devices. A reset of the chip would close the host's USB port.
fn restart() -> ! {
    // SAFETY: only the first core switches the second, which owns no device.
    let off = unsafe { &*hal::pac::PSM::ptr() }.frce_off();
    off.modify(|_, parts| parts.proc1().set_bit());
    while off.read().proc1().bit_is_clear() {}
    light(false);
    swap_scratch(RESTARTING);
    // SAFETY: the vector table is this program's. The other core has stopped, and no frame of this one is used again.
    unsafe {
        let vectors = (*cortex_m::peripheral::SCB::PTR).vtor.read();
        asm::bootload(vectors as *const u32)
    }
}

/// Empties both inputs during a solve, so that the UART's FIFO does not overrun. Only the first core may call it.
///
/// A new greeting means that the solve is abandoned. The new host will repeat it, and have its answer after the restart.
#[inline(never)]
fn watch_for_a_greeting() {
    static mut RECEIVER: Receiver = Receiver::new();
    let receiver = &raw mut RECEIVER;
    // SAFETY: only the first core comes here, and no interrupt is on.
    let receiver = unsafe { &mut *receiver };
    while let Some(byte) = from_uart().or_else(usb::receive) {
        if let Some(Ok(frame)) = receiver.push(byte)
            && link::is_new_greeting(frame)
        {
            restart();
        }
    }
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

    fn has_link() -> bool {
        sio().cpuid().read().bits() == 0
    }

    fn listen() {
        static LISTENED_AT: AtomicU32 = AtomicU32::new(0);
        let now = microseconds();
        if now.wrapping_sub(LISTENED_AT.load(Relaxed)) >= LISTEN_EVERY {
            LISTENED_AT.store(now, Relaxed);
            watch_for_a_greeting();
        }
    }

    fn beat() {
        if IS_ON_USB.load(Relaxed) { usb::beat() } else { Self::send(0) }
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
