//! States as *words*: the bits of each number, whatever its format.

use parawave_core::number::{Precision, Real};

/// Evaluates an expression with `S` standing for a precision's number type.
macro_rules! with_scalar {
    ($precision:expr, $body:expr) => {
        match $precision {
            parawave_core::number::Precision::F32 => {
                type S = f32;
                $body
            }
            parawave_core::number::Precision::Fixed => {
                type S = parawave_core::number::Fixed;
                $body
            }
            _ => {
                type S = f64;
                $body
            }
        }
    };
}
pub(crate) use with_scalar;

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

/// The values as a number format holds them.
pub fn rounded(precision: Precision, values: &[f64]) -> Vec<f64> {
    decode(precision, &encode(precision, values))
}

pub fn digest(so_far: u64, words: &[u64]) -> u64 {
    parawave_core::digest(so_far, words.iter().copied())
}
