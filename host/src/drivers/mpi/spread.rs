//! A coarse slice's nodes, shared among MPI ranks. The slice's owner leads and the others follow.

use parawave_core::coarse::Propagator;
use parawave_core::engine::{Flow, Kernels, Nodes, Tables};
use parawave_core::parareal::Parareal;
use parawave_core::{Error, Grid, Span, Stepper};

use super::World;
use crate::equation::Scalar;
use crate::fields::Heap;
use crate::fields::words::{from_words, to_words};

struct Spread<'a, S> {
    world: World,
    own: &'a mut dyn Kernels<S>,
    /// Nodes for each rank in one round: a multiple of any rank's lanes.
    each: usize,
}

fn evaluate<S: Scalar>(kernels: &mut dyn Kernels<S>, nodes: &Nodes, first: u32, states: &mut [S]) -> Result<(), Error> {
    let (width, len) = (kernels.width(), kernels.state_len());
    let mut chunks = (first..).step_by(width).zip(states.chunks_mut(width * len));
    chunks.try_for_each(|(first, chunk)| kernels.nodes(nodes, first, chunk))
}

impl<S: Scalar> Kernels<S> for Spread<'_, S> {
    fn state_len(&self) -> usize {
        self.own.state_len()
    }
    fn width(&self) -> usize {
        self.each * self.world.size
    }
    fn evaluations(&self) -> u64 {
        self.own.evaluations()
    }
    fn share(&mut self, threads: usize) {
        self.own.share(threads);
    }
    fn step(&mut self, tables: Tables, stepper: Stepper, span: Span, epsilon: f64, u: &mut [S]) -> Result<(), Error> {
        self.own.step(tables, stepper, span, epsilon, u)
    }
    fn flow(&mut self, flow: Flow, state: &mut [S]) -> Result<(), Error> {
        self.own.flow(flow, state)
    }
    fn accumulate(&self, weight: f64, rate: &mut [S], sum: &mut [S], base: &[S]) {
        self.own.accumulate(weight, rate, sum, base);
    }

    fn nodes(&mut self, nodes: &Nodes, first: u32, states: &mut [S]) -> Result<(), Error> {
        let (world, share) = (self.world, self.each * self.state_len());
        let helper = |index: usize| (world.rank + index) % world.size;
        for (index, states) in states.chunks(share).enumerate().skip(1) {
            let first = u64::from(first) + (index * self.each) as u64;
            let order = [nodes.start.to_bits(), nodes.spacing.to_bits(), nodes.count.into(), first];
            world.send(helper(index), &[&order[..], &to_words(states)].concat());
        }
        for (index, states) in states.chunks_mut(share).enumerate() {
            match index {
                0 => evaluate(self.own, nodes, first, states)?,
                _ => states.copy_from_slice(&from_words(&world.receive(helper(index)))),
            }
        }
        Ok(())
    }
}

/// Does this rank's coarse jobs with the others' help, and then lets them go.
pub fn lead<S: Scalar>(
    world: World,
    grid: Grid,
    own: &mut dyn Kernels<S>,
    machine: &mut Parareal<S, Heap>,
) -> Result<(), Error> {
    let block = *machine.block();
    let mut kernels = Spread { world, own, each: if grid.dims() < 2 { 16 } else { 1 } };
    let nodes = block.coarse.map_or(0, |coarse| coarse.nodes());
    let mut propagator = Propagator::new(kernels.state_len(), kernels.width(), nodes, &mut Heap)?;
    let mut buffer = vec![S::ZERO; kernels.state_len()];
    while let Some(job) = machine.coarse_job() {
        let state = machine.load(&job, &mut buffer)?;
        job.solve(&block, &mut kernels, &mut propagator, state)?;
        machine.finish(job, state)?;
    }
    (0..world.size).filter(|&rank| rank != world.rank).for_each(|rank| world.send(rank, &[0u64; 0]));
    Ok(())
}

/// Evaluates nodes for `leader` until it sends an empty message.
pub fn follow<S: Scalar>(world: World, leader: usize, own: &mut dyn Kernels<S>) -> Result<(), Error> {
    while let [start, spacing, count, first, states @ ..] = &world.receive(leader)[..] {
        let nodes = Nodes::new(f64::from_bits(*start), f64::from_bits(*spacing), *count as u32, 1.0);
        let mut states = from_words(states);
        evaluate(own, &nodes, *first as u32, &mut states)?;
        world.send(leader, &to_words(&states));
    }
    Ok(())
}
