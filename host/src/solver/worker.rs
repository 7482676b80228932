use parawave_core::coarse::{Coarse, Propagator};
use parawave_core::engine::Kernels;

use super::{Blueprint, Engines, Heap, Scalar};
use crate::error::Result;

/// What one thread needs to do any job.
pub struct Worker<S: Scalar> {
    pub kernels: Box<dyn Kernels<S>>,
    pub propagator: Propagator<S, Heap>,
    pub buffer: Vec<S>,
    engines: Engines,
    blueprint: Blueprint,
}

impl<S: Scalar> Worker<S> {
    pub fn new(engines: Engines, mut blueprint: Blueprint) -> Result<Self> {
        // On a small grid, room for more nodes is cheaper than building the engine twice.
        let spare = if blueprint.physics.grid.modes() <= 128 { 256 } else { 0 };
        blueprint.nodes = blueprint.nodes.max(spare);
        let kernels = S::engine(&engines, &blueprint)?;
        let propagator = Propagator::new(kernels.state_len(), kernels.width(), blueprint.nodes, &mut Heap)?;
        let buffer = vec![S::ZERO; kernels.state_len() * kernels.width()];
        Ok(Self { kernels, propagator, buffer, engines, blueprint })
    }

    pub fn make_room_for(&mut self, coarse: Option<Coarse>) -> Result<()> {
        let nodes = coarse.map_or(0, |coarse| coarse.nodes());
        if nodes > self.blueprint.nodes {
            *self = Self::new(self.engines, Blueprint { nodes: nodes.next_power_of_two(), ..self.blueprint })?;
        }
        Ok(())
    }
}
