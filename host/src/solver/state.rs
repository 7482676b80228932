//! States as *words*: the bits of each number, whatever its format.

use parawave_core::number::{Precision, Real};

use super::with_scalar;

pub fn to_words<S: Real>(state: &[S]) -> Vec<u64> {
    state.iter().map(|value| value.to_word()).collect()
}

pub fn from_words<S: Real>(words: &[u64]) -> Vec<S> {
    words.iter().map(|&word| S::from_word(word)).collect()
}

pub fn encode(precision: Precision, values: &[f64]) -> Vec<u64> {
    with_scalar!(precision, values.iter().map(|&value| S::from_f64(value).to_word()).collect())
}

pub fn decode(precision: Precision, words: &[u64]) -> Vec<f64> {
    with_scalar!(precision, words.iter().map(|&word| S::from_word(word).to_f64()).collect())
}

/// Adds a state to a digest. Each step is a bijection, so one changed bit always changes the result.
pub fn digest(so_far: u64, words: &[u64]) -> u64 {
    words.iter().fold(so_far, |hash, &word| (hash ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29) ^ 1)
}
