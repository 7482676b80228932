//! The paper's theory, and the experiments that test it.

pub mod constants;
pub mod figures;
mod fit;
mod interactions;
pub mod scan;
pub mod stiffness;
mod study;
pub mod triads;

/// `count` values from `first`, `per_doubling` of them to each factor of two.
fn geometric(first: f64, per_doubling: u32, count: u32) -> Vec<f64> {
    (0..count).map(|step| first * libm::exp2(f64::from(step) / f64::from(per_doubling))).collect()
}
