//! The HAL and the clock of either Pico.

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
