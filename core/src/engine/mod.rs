//! A model's steppers and averaging nodes, at one lane width.

mod fields;
pub(crate) mod kernels;
pub(crate) mod layout;
mod line;
mod linear;
pub(crate) mod nodes;
mod plane;
pub(crate) mod products;
pub(crate) mod route;
mod steppers;
mod stepwise;
pub(crate) mod team;
pub(crate) mod tiles;
mod workspace;

pub use fields::Engine;
pub use kernels::{Flow, Join, Kernels, Nodes, Setup, Tables};
pub use layout::has_batches;
pub use stepwise::{Origin, Stepwise};
pub use team::{Fork, Team, in_turn};
