//! A Pico's USB serial port, polled by the first core alone. [`start`] comes before any other call.
//!
//! Its state lies in the section `.kept`, which start-up leaves alone. So the port stays open when the program restarts.

use core::cell::{RefCell, RefMut};
use core::mem::MaybeUninit;

use heapless::{Deque, Vec};
use usb_device::bus::UsbBusAllocator;
use usb_device::prelude::*;
use usbd_serial::{CdcAcmClass, USB_CLASS_CDC};

use super::pico_chip::hal::usb::UsbBus;
use super::pico_chip::{await_usb_frame, is_usb_packet_waiting, microseconds};

/// The numbers that Raspberry Pi's SDK gives each chip's serial port, which systems know.
const IDENTITY: UsbVidPid = UsbVidPid(0x2e8a, if cfg!(feature = "rp2040") { 0x000a } else { 0x0009 });
/// After so many microseconds without room, nobody is reading, and a packet of an answer is dropped.
const PATIENCE: u32 = 100_000;
/// The fewest microseconds between two signs of life. On the RP2040 each can cost a millisecond.
const BEAT: u32 = 100_000;
/// One less than a full packet, so that each packet ends its transfer.
const PACKET: usize = 63;

struct Port {
    device: UsbDevice<'static, UsbBus>,
    serial: CdcAcmClass<'static, UsbBus>,
    received: Deque<u8, 64>,
    unsent: Vec<u8, PACKET>,
    last_beat: u32,
}

#[unsafe(link_section = ".kept.bus")]
static mut BUS: MaybeUninit<UsbBusAllocator<UsbBus>> = MaybeUninit::uninit();
#[unsafe(link_section = ".kept.port")]
static mut PORT: MaybeUninit<RefCell<Port>> = MaybeUninit::uninit();

pub fn start(bus: UsbBus) -> Option<()> {
    let (bus_place, port_place) = (&raw mut BUS, &raw mut PORT);
    // SAFETY: the chip has only one bus to give, so this runs once, and nothing refers to either place yet.
    let (bus_place, port_place) = unsafe { (&mut *bus_place, &mut *port_place) };
    let bus = &*bus_place.write(UsbBusAllocator::new(bus));
    let serial = CdcAcmClass::new(bus, 64);
    let device = UsbDeviceBuilder::new(bus, IDENTITY)
        .strings(&[StringDescriptors::default().product("Parawave")])
        .ok()?
        .max_packet_size_0(64)
        .ok()?
        .device_class(USB_CLASS_CDC)
        .build();
    port_place.write(RefCell::new(Port { device, serial, received: Deque::new(), unsent: Vec::new(), last_beat: 0 }));
    Some(())
}

fn port() -> RefMut<'static, Port> {
    let place = &raw const PORT;
    // SAFETY: see the module's comment. No interrupt is on.
    unsafe { (*place).assume_init_ref() }.borrow_mut()
}

/// Offers the host a packet, unless it has yet to take the last one.
fn offer(serial: &mut CdcAcmClass<UsbBus>, packet: &[u8]) -> bool {
    if is_usb_packet_waiting(serial.write_ep().address().index()) {
        return false;
    }
    await_usb_frame();
    serial.write_packet(packet).is_ok()
}

pub fn receive() -> Option<u8> {
    let Port { device, serial, received, .. } = &mut *port();
    if received.is_empty() {
        device.poll(&mut [serial]);
        let mut bytes = [0; 64];
        let len = serial.read_packet(&mut bytes).unwrap_or(0);
        bytes[..len].iter().for_each(|&byte| _ = received.push_back(byte));
    }
    received.pop_front()
}

/// Bytes wait for a full packet, or for the zero that ends a frame.
pub fn send(byte: u8) {
    let Port { device, serial, unsent, .. } = &mut *port();
    let _ = unsent.push(byte);
    if byte == 0 || unsent.is_full() {
        let began = microseconds();
        while !offer(serial, unsent) && microseconds().wrapping_sub(began) < PATIENCE {
            device.poll(&mut [serial]);
        }
        unsent.clear();
    }
}

/// Sends a zero if one is due. It never waits for a reader.
pub fn beat() {
    let Port { serial, last_beat, .. } = &mut *port();
    let now = microseconds();
    if now.wrapping_sub(*last_beat) >= BEAT {
        *last_beat = now;
        offer(serial, &[0]);
    }
}
