//! What differs between the Picos: the HAL, the clock and some USB registers.

#[cfg(feature = "rp2350")]
pub use rp235x_hal as hal;
#[cfg(feature = "rp2040")]
pub use rp2040_hal as hal;

pub fn microseconds() -> u32 {
    #[cfg(feature = "rp2040")]
    let timer = hal::pac::TIMER::ptr();
    #[cfg(feature = "rp2350")]
    let timer = hal::pac::TIMER0::ptr();
    // SAFETY: reading the raw count changes nothing.
    unsafe { &*timer }.timerawl().read().bits()
}

/// Whether the host has yet to take the packet on this IN endpoint.
pub fn is_usb_packet_waiting(endpoint: usize) -> bool {
    #[cfg(feature = "rp2040")]
    let buffers = hal::pac::USBCTRL_DPRAM::ptr();
    #[cfg(feature = "rp2350")]
    let buffers = hal::pac::USB_DPRAM::ptr();
    // SAFETY: reading a buffer's state changes nothing.
    unsafe { &*buffers }.ep_buffer_control(2 * endpoint).read().available_0().bit_is_set()
}

/// Waits until a frame has just begun on the bus, as one does each millisecond.
///
/// Erratum RP2040-E15: a packet that is offered in the last fifth of a frame can hang the controller.
#[cfg(feature = "rp2040")]
pub fn await_usb_frame() {
    /// After so many microseconds the bus has no frames.
    const PATIENCE: u32 = 1100;
    // SAFETY: reading the frame's number only clears an interrupt that is not in use.
    let frame = || unsafe { &*hal::pac::USBCTRL_REGS::ptr() }.sof_rd().read().bits();
    let first = frame();
    let began = microseconds();
    while frame() == first && microseconds().wrapping_sub(began) < PATIENCE {}
}

/// The RP2350 can offer a packet at any time.
#[cfg(feature = "rp2350")]
pub fn await_usb_frame() {}
