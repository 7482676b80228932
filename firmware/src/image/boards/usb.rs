//! A Pico's USB serial port, polled by the first core alone.

use core::cell::RefCell;

use heapless::{Deque, Vec};
use usb_device::bus::UsbBusAllocator;
use usb_device::prelude::*;
use usbd_serial::{SerialPort, USB_CLASS_CDC};

use super::pico_chip::hal::usb::UsbBus;
use super::pico_chip::microseconds;

/// Raspberry Pi's numbers for a Pico with a serial port, which systems know.
const IDENTITY: UsbVidPid = UsbVidPid(0x2e8a, 0x000a);
/// After so many microseconds without room, nobody is reading, and bytes are dropped.
const PATIENCE: u32 = 100_000;
/// One less than a full packet, so that each packet ends its transfer.
const PACKET: usize = 63;

struct Port {
    device: UsbDevice<'static, UsbBus>,
    serial: SerialPort<'static, UsbBus>,
    received: Deque<u8, 64>,
    unsent: Vec<u8, PACKET>,
}

struct FirstCoreOnly(RefCell<Option<Port>>);

// SAFETY: see the module's comment. No interrupt is on.
unsafe impl Sync for FirstCoreOnly {}

static PORT: FirstCoreOnly = FirstCoreOnly(RefCell::new(None));

pub fn start(bus: UsbBus) -> Option<()> {
    let bus = cortex_m::singleton!(: UsbBusAllocator<UsbBus> = UsbBusAllocator::new(bus))?;
    let (serial, names) = (SerialPort::new(bus), StringDescriptors::default().product("Parawave"));
    let device = UsbDeviceBuilder::new(bus, IDENTITY)
        .strings(&[names])
        .ok()?
        .max_packet_size_0(64)
        .ok()?
        .device_class(USB_CLASS_CDC)
        .build();
    *PORT.0.borrow_mut() = Some(Port { device, serial, received: Deque::new(), unsent: Vec::new() });
    Some(())
}

pub fn receive() -> Option<u8> {
    let mut port = PORT.0.borrow_mut();
    let Port { device, serial, received, .. } = port.as_mut()?;
    if received.is_empty() {
        device.poll(&mut [serial]);
        let mut bytes = [0; 64];
        let len = serial.read(&mut bytes).unwrap_or(0);
        bytes[..len].iter().for_each(|&byte| _ = received.push_back(byte));
    }
    received.pop_front()
}

/// Bytes wait for a full packet, or for the zero that ends a frame.
pub fn send(byte: u8) {
    let mut port = PORT.0.borrow_mut();
    let Some(Port { device, serial, unsent, .. }) = port.as_mut() else { return };
    let _ = unsent.push(byte);
    if byte == 0 || unsent.is_full() {
        let (began, mut left) = (microseconds(), &unsent[..]);
        while !left.is_empty() && microseconds().wrapping_sub(began) < PATIENCE {
            device.poll(&mut [serial]);
            left = &left[serial.write(left).unwrap_or(0)..];
        }
        unsent.clear();
    }
}
