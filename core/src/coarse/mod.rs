//! The coarse propagators `G`.

mod interactions;
mod kinds;
mod normal_form;
mod propagator;
mod stored;
mod sums;
mod table;

pub use interactions::{Interactions, Triad, Wave};
pub use kinds::{Average, Coarse, Kernel, Triads};
pub use normal_form::NormalForm;
pub use propagator::Propagator;
pub use sums::Summing;
