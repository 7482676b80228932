//! Parareal with one slice a core. There is no heap and no RTOS.
//!
//! A binary crate becomes an image for its own model with one line: `parawave_firmware::image!(MyModel);`.
#![no_std]

mod boards;
mod cores;
mod link;
mod log;
mod session;
mod stack;
mod team;

mod config {
    include!(concat!(env!("OUT_DIR"), "/config.rs"));
}

#[doc(hidden)]
pub use session::lead;

/// Makes this crate the firmware for a [`Model`](parawave_core::model::Model).
#[macro_export]
macro_rules! image {
    ($model:ty) => {
        #[unsafe(no_mangle)]
        fn parawave_lead() -> ! {
            $crate::lead::<$model>()
        }
    };
}

/// What a board's first core calls once it has started the others.
fn start() -> ! {
    unsafe extern "Rust" {
        safe fn parawave_lead() -> !;
    }
    stack::paint(0);
    parawave_lead()
}

/// The core returns errors and does not panic. Should it ever, the host reports the silence.
#[panic_handler]
fn halt(_: &core::panic::PanicInfo) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
