//! Stepping in the amplitudes of the linear part's eigenvectors, where any function of that part is one complex number.
//!
//! An equation reaches this engine as a [`System`]: tables for each mode, and a way to form the products. So one copy
//! of the code gives every [`Model`](crate::model::Model) `etdrk4` and `adams`, and gives a typed equation every stepper.

mod arithmetic;
#[cfg(not(target_os = "none"))]
#[doc(hidden)]
pub mod cohort;
mod desk;
#[doc(hidden)]
pub mod draws;
mod engine;
mod estimate;
mod frame;
mod functions;
mod held;
#[cfg(not(target_os = "none"))]
#[doc(hidden)]
pub mod large;
mod mixed;
mod noise;
mod of_model;
mod passes;
mod places;
mod program;
mod retune;
mod schemes;
mod stepping;
mod stepwise;
mod system;
mod table;
mod tabulated;
mod weights;

pub(crate) use arithmetic::narrow;
pub(crate) use desk::make_real;
pub use engine::ModalEngine;
pub use frame::suits_frame;
pub use functions::{Binary, Function};
pub use mixed::MixedEngine;
pub use of_model::OfModel;
pub use program::{Op, Products};
pub(crate) use retune::Retune;
pub use system::{Part, Shape, System, Terms};
pub use tabulated::Tabulated;
pub(crate) use weights::exp_minus_one;
