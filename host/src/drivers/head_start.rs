//! The first coarse slices of the next block, solved while the last block is still under review.
//!
//! They are taken up only if the block that comes would have solved the very same, so they never change a bit.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use parawave_core::coarse::Propagator;
use parawave_core::engine::Kernels;
use parawave_core::parareal::{Block, Parareal};

use crate::equation::Scalar;
use crate::error::Result;
use crate::fields::Heap;
use crate::fields::words::from_words;

pub struct HeadStart<S> {
    /// The block that was expected, and its start.
    block: Block,
    start: Vec<u64>,
    ends: Vec<Vec<S>>,
}

impl<S: Scalar> HeadStart<S> {
    pub fn new(block: &Block, start: &[u64]) -> Self {
        Self { block: *block, start: start.to_vec(), ends: Vec::new() }
    }

    /// Solves up to `most` coarse slices, and stops early once the review `is_over`.
    pub fn run(
        &mut self,
        kernels: &mut dyn Kernels<S>,
        propagator: &mut Propagator<S, Heap>,
        most: u32,
        is_over: &AtomicBool,
    ) -> Result<()> {
        let (block, mut state) = (&self.block, from_words(&self.start));
        let Some(coarse) = &block.coarse else { return Ok(()) };
        for slice in (0..block.slices.min(most)).take_while(|_| !is_over.load(Relaxed)) {
            block.set_clock(slice, kernels);
            propagator.propagate(kernels, coarse, block.span(slice).duration, block.epsilon, &mut state)?;
            self.ends.push(state.clone());
        }
        Ok(())
    }

    /// Gives a new machine, which begins at `start`, those slices that it would have solved in the same way.
    pub fn hand_to(self, machine: &mut Parareal<S, Heap>, start: &[u64]) -> Result<()> {
        let (expected, block) = (self.block, *machine.block());
        let method = |block: Block| (block.coarse, block.stepper, block.epsilon, block.is_mixed);
        if start != self.start || method(block) != method(expected) {
            return Ok(());
        }
        for (slice, end) in (0..block.slices).zip(&self.ends) {
            if block.span(slice).duration != expected.span(slice).duration
                || block.clock_at(slice) != expected.clock_at(slice)
            {
                break;
            }
            let job = machine.coarse_job().ok_or(parawave_core::Error::Order)?;
            machine.finish(job, end)?;
        }
        Ok(())
    }
}
