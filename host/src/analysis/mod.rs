//! The paper's theory, and the experiments that test it.

pub mod figures;
mod fit;
pub mod scan;
mod speed;
mod study;
pub mod triads;
