//! States as *words*: the bits of each number, whatever its format.

use std::borrow::Cow;

use parawave_core::Grid;
use parawave_core::number::{Precision, Real};

use super::{Group, collect};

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
    collect(state.iter().map(|value| value.to_word()))
}

/// The same in the state's own memory, where its numbers are as large as words.
pub fn into_words<S: Real>(state: Vec<S>) -> Vec<u64> {
    state.into_iter().map(S::to_word).collect()
}

pub fn from_words<S: Real>(words: &[u64]) -> Vec<S> {
    collect(words.iter().map(|&word| S::from_word(word)))
}

pub fn encode(precision: Precision, values: &[f64]) -> Vec<u64> {
    with_scalar!(precision, collect(values.iter().map(|&value| S::from_f64(value).to_word())))
}

pub fn decode(precision: Precision, words: &[u64]) -> Vec<f64> {
    with_scalar!(precision, collect(words.iter().map(|&word| S::from_word(word).to_f64())))
}

/// The same, with no copy of words that are f64 already.
pub fn view(precision: Precision, words: &[u64]) -> Cow<'_, [f64]> {
    match precision {
        Precision::F32 | Precision::Fixed => decode(precision, words).into(),
        _ => bytemuck::cast_slice(words).into(),
    }
}

/// The values as a number format holds them.
pub fn rounded(precision: Precision, values: &[f64]) -> Vec<f64> {
    decode(precision, &encode(precision, values))
}

/// The digest of a large grid's state. Each column has its own first, so that ranks can share the work.
pub fn digest_by_columns(grid: Grid, so_far: u64, words: &[u64]) -> u64 {
    let mut columns = vec![0; grid.columns()];
    for row in words.chunks_exact(grid.columns()) {
        columns.iter_mut().zip(row).for_each(|(own, &word)| *own = parawave_core::digest(*own, [word]));
    }
    digest(so_far, &Group::of(grid).gather(columns).concat())
}

pub fn digest(so_far: u64, words: &[u64]) -> u64 {
    parawave_core::digest(so_far, words.iter().copied())
}
