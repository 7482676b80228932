//! Values on a grid, with their coordinates and units, and the way between them and spectra.

mod fourier;
pub mod group;
mod heap;
mod periodic;
pub mod random;
mod resample;
mod ruler;
mod snapshot;
pub mod spectrum;
pub mod sums;
mod threads;
pub mod units;
pub mod words;

pub use group::{Group, packed, unpacked};
pub use heap::{Heap, check_memory, collect};
pub use periodic::{Periodic, Stated, usual_points};
pub use snapshot::{AXES, Snapshot, place, slowest_first, spelt};
pub use threads::{in_pieces, pool, with_threads};

/// A complex number.
pub type Z = parawave_core::number::Complex<f64>;
/// The endings of a complex field's two real ones.
pub const PARTS: [&str; 2] = ["_real", "_imag"];

/// Whether a field is named as a part of another would be. What has that name may then be that part.
pub fn is_like_a_part(name: &str) -> bool {
    PARTS.iter().any(|part| name.ends_with(part))
}

pub const ZERO: Z = Z { re: 0.0, im: 0.0 };

/// Whose defaults and rules of reading hold. A checkpoint resumes under those that it was made with.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Edition {
    /// Those of format 1.
    First,
    /// Those of format 2. A typed equation takes the paper's scheme, and a restart does not keep an accuracy.
    Second,
    #[default]
    #[serde(rename = "Third")]
    Current,
}

pub fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, value| largest.max(value.abs()))
}
