//! The bias of the way from fields to amplitudes and back.
//!
//! Each piece of the work takes that way. In f32 its two matrices are not quite each other's inverse, so every piece scales a
//! mode by the same factor. Over thousands of pieces that adds up, alike in the pilot and the run, whose gap cannot show it.

use crate::engine::{Flow, Kernels};
use crate::error::Error;
use crate::number::{Precision, Real};

/// Adds to a state of so many `fields` what that way is about to take from it. One field is its own amplitude.
#[inline(never)]
pub fn offset<S: Real>(
    kernels: &mut dyn Kernels<S>,
    fields: usize,
    state: &mut [S],
    scratch: &mut [S],
) -> Result<(), Error> {
    if S::PRECISION != Precision::F32 || fields == 1 {
        return Ok(());
    }
    scratch.copy_from_slice(state);
    kernels.flow(Flow::new(0.0, 0.0, 1.0), scratch)?;
    for (value, &returned) in state.iter_mut().zip(&*scratch) {
        *value = *value + (*value - returned);
    }
    Ok(())
}
