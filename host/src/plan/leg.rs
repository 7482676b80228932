//! Runs of equal steps, as the controller leaves them, and how to take them again without it.

use parawave_core::parareal::Block;

use crate::equation::{Scalar, Stage, Worker};
use crate::error::Result;

/// Equal steps through whole slices, or through a part of one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Leg {
    /// A serial block. For a part of a slice it has one slice, as long as that part.
    pub block: Block,
    /// Whether it ends where a slice does.
    pub ends_slice: bool,
    /// Whether it carries the leg before it on, with the same steps and with the past that Adams has kept.
    pub is_carried_on: bool,
}

impl Leg {
    /// Evaluations of `N`.
    pub fn work(&self) -> u64 {
        self.block.serial_work() - if self.is_carried_on { self.block.stepper.work(0) } else { 0 }
    }

    /// The same steps, in mixed precision or not.
    pub fn with_mixing(mut self, is_mixed: bool) -> Self {
        self.block.is_mixed = is_mixed;
        self
    }

    /// The length of a step.
    pub fn step(&self) -> f64 {
        self.block.span(0).step() * f64::from(self.block.stride)
    }

    /// The same steps, with each leg that is carried on joined to the one before it.
    pub fn joined(legs: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut joined: Vec<Self> = Vec::new();
        for leg in legs {
            match joined.last_mut().filter(|_| leg.is_carried_on) {
                Some(last) => last.block.slices += leg.block.slices,
                None => joined.push(leg),
            }
        }
        joined
    }
}

/// Takes each leg as it comes, on up to `threads`, and returns the slices' ends.
///
/// While there is no telling how many legs will come, one of those threads is left to the march.
pub fn follow<S: Scalar>(
    worker: &mut Worker<S>,
    threads: usize,
    mut legs: impl Iterator<Item = Leg>,
    start: Vec<S>,
) -> Result<Vec<Vec<S>>> {
    // The next leg starts from the last of the `ends`, unless it has a state that is none of them.
    let (len, mut ends, mut state) = (start.len(), Vec::<Vec<S>>::new(), Some(start));
    while let Some(Leg { block, ends_slice, is_carried_on }) = legs.next() {
        let kernels = worker.kernels(Stage::from(&block))?;
        let is_marching = legs.size_hint().1.is_none();
        kernels.share((threads - usize::from(is_marching)).max(1));
        let mut states = state.take().or_else(|| ends.last().cloned()).unwrap_or_default();
        states.resize(len * block.slices as usize, S::ZERO);
        if is_carried_on {
            kernels.chain_on(block.stepper, block.span(0), block.stride, block.epsilon, &mut states)?;
        } else {
            kernels.chain(block.stepper, block.span(0), block.stride, block.epsilon, &mut states)?;
        }
        match (ends_slice, block.slices) {
            (false, _) => state = Some(states),
            (true, 1) => ends.push(states),
            (true, _) => ends.extend(states.chunks(len).map(<[S]>::to_vec)),
        }
    }
    worker.shelve();
    Ok(ends)
}
