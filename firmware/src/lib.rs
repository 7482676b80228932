//! Parareal with one slice a core. There is no heap and no RTOS.
//!
//! An application keeps its own entry point, panic handler and logger, and lends its other cores to a [`Team`].
//!
//! With a board's feature, a binary crate becomes the image that serves a host, in one line:
//! `parawave_firmware::image!(MyModel);`.
#![no_std]

#[cfg(feature = "hooks")]
#[doc(hidden)]
pub mod hooks;
#[cfg(feature = "image")]
mod image;
mod team;

#[cfg(feature = "image")]
#[doc(hidden)]
pub use image::{lead, lead_typed};
pub use parawave_core;
pub use team::Team;

/// Makes this crate the firmware for a [`Model`](parawave_core::model::Model), or with `typed`, for any typed equation.
#[macro_export]
macro_rules! image {
    (typed) => {
        #[unsafe(no_mangle)]
        fn parawave_lead() -> ! {
            $crate::lead_typed()
        }
    };
    ($model:ty) => {
        #[unsafe(no_mangle)]
        fn parawave_lead() -> ! {
            $crate::lead::<$model>()
        }
    };
}
