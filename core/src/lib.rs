#![doc = include_str!("../README.md")]
#![no_std]

#[cfg(test)]
extern crate std;

pub mod coarse;
pub mod control;
mod digest;
pub mod engine;
mod error;
mod grid;
pub mod memory;
pub mod modal;
pub mod model;
pub mod models;
pub mod number;
pub mod parareal;
pub mod solver;
mod time;
pub mod transform;
pub mod window;
pub mod wire;

pub use digest::digest;
pub use error::Error;
pub use grid::{Grid, Physics};
pub use time::{Clock, Span, Stepper, whole_steps};

/// Everything that a [`Model`](model::Model) implementation names.
pub mod prelude {
    pub use crate::Physics;
    pub use crate::model::{Mode, Model, Turn};
    pub use crate::number::{Complex, Item, Lane};
}
