//! One module a board. Each starts its cores, and implements [`Board`] for [`This`].
//!
//! The first core goes on to `start`, and each other one to `assist`.

#[cfg(feature = "pico")]
mod pico;
#[cfg(feature = "pico")]
mod pico_chip;
#[cfg(feature = "qemu-an521")]
mod qemu_an521;
#[cfg(feature = "qemu-rv32")]
mod qemu_rv32;
#[cfg(feature = "pico")]
mod usb;

/// The board that the image is for.
pub struct This;

#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    Idle,
    Running,
    Failed,
}

pub trait Board {
    /// Waits for a byte from the host.
    fn receive() -> u8;
    /// Sends a byte.
    fn send(byte: u8);
    /// Whether the calling core may use the link during a solve. Only then does it call `listen` and `beat`.
    fn has_link() -> bool {
        true
    }
    /// Attends to the host during a solve. It is called after every evaluation, so it must be quick.
    fn listen() {}
    /// Sends a zero as a sign of life.
    fn beat() {
        Self::send(0);
    }
    /// Shows the state, where the board has a light.
    fn show(_: Status) {}
    /// Ends that core's `sleep`, or its next one.
    fn wake(core: usize);
    /// Rests the calling core until it is woken. It may return early.
    fn sleep(core: usize);
    /// A wrapping count of instructions, where an emulator keeps one.
    fn ticks() -> u32 {
        0
    }
}

/// A device's register.
#[cfg(any(feature = "qemu-an521", feature = "qemu-rv32"))]
struct Register<T>(*mut T);

#[cfg(any(feature = "qemu-an521", feature = "qemu-rv32"))]
impl<T> Register<T> {
    fn read(self) -> T {
        // SAFETY: registers are made only from addresses in the board's memory map.
        unsafe { self.0.read_volatile() }
    }

    fn write(self, value: T) {
        // SAFETY: as for `read`.
        unsafe { self.0.write_volatile(value) }
    }
}
