//! The longest waves of a grid that ranks share, as a small whole grid on every rank. Triads join any two of them.

use std::sync::Arc;

use parawave_core::engine::{Flow, Kernels, Nodes, Tables};
use parawave_core::modal::{Shape, System};
use parawave_core::number::Real;
use parawave_core::{Error, Grid, Physics, Span, Stepper};

use crate::error::Result;
use crate::fields::{Group, Z, ZERO, spectrum};

pub struct LowModes {
    /// The slab, and the physics of the small grid.
    slab: Grid,
    physics: Physics,
    /// The modes of the small grid that this rank has, each with its place in the slab.
    own: Vec<[usize; 2]>,
    equation: Arc<dyn System + Send>,
    /// Each mode's values.
    values: Vec<Z>,
}

impl LowModes {
    /// Those up to a cut-off, unless the equation's grid is whole.
    pub fn new(equation: &Arc<dyn System + Send>, cutoff: u32) -> Result<Option<Self>> {
        let (mut physics, slab) = (*equation.physics(), equation.physics().grid);
        if !slab.is_slab() {
            return Ok(None);
        }
        let reach =
            [1.0, physics.aspect, physics.aspect_z].map(|aspect| (f64::from(cutoff) * aspect).min(1e6) as usize);
        let sizes = [0, 1, 2].map(|axis| (2 * reach[axis] + 1).max(Grid::LEAST_POINTS + 1).min(slab.sizes()[axis]));
        physics.grid = if slab.dims() == 3 { Grid::cuboid(sizes)? } else { Grid::rectangle(sizes[0], sizes[1])? };
        let held = |mode: usize| Some([mode, spectrum::held(slab, physics.grid.waves(mode))?]);
        let own = (0..physics.grid.modes()).filter_map(held).collect();
        let mut low = Self { slab, physics, own, equation: equation.clone(), values: Vec::new() };

        let each = equation.shape().values();
        let of_mode = |&[small, own]: &[usize; 2]| {
            let mut values = vec![ZERO; each];
            equation.mode(own, &mut values);
            (small, values.into_iter().map(|value| [value.re, value.im]).collect::<Vec<_>>())
        };
        let mut all = Group::of(slab).gather(low.own.iter().map(of_mode).collect::<Vec<_>>()).concat();
        all.sort_by_key(|mode| mode.0);
        low.values = all.into_iter().flat_map(|mode| mode.1).map(|[re, im]| Z::new(re, im)).collect();
        Ok(Some(low))
    }

    /// For each number of a small state that this rank has: its place there, and in a state of the slab.
    fn places(&self) -> impl Iterator<Item = [usize; 2]> {
        let (small, slab) = (self.physics.grid.modes(), self.slab.modes());
        let of_part = move |part: usize| self.own.iter().map(move |own| [part * small + own[0], part * slab + own[1]]);
        (0..2 * self.shape().fields).flat_map(of_part)
    }

    /// The small state, from every rank's part of the whole.
    pub fn gather<S: Real>(&self, state: &[S]) -> Vec<S> {
        let own: Vec<_> = self.places().map(|[small, own]| (small, state[own].to_word())).collect();
        let mut small = vec![S::ZERO; self.physics.grid.state_len(self.shape().fields)];
        for (place, word) in Group::of(self.slab).gather(own).into_iter().flatten() {
            small[place] = S::from_word(word);
        }
        small
    }

    /// Has `propagate` carry the small state across a slice. The other modes take only the linear flow that it asks for.
    pub fn propagate<S: Real>(
        &self,
        kernels: &mut dyn Kernels<S>,
        state: &mut [S],
        propagate: impl FnOnce(&mut dyn Kernels<S>, &mut [S]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut small = self.gather(state);
        propagate(&mut Flowing { low: self, kernels, state }, &mut small)?;
        self.places().for_each(|[place, own]| state[own] = small[place]);
        Ok(())
    }
}

impl System for LowModes {
    fn physics(&self) -> &Physics {
        &self.physics
    }

    fn shape(&self) -> Shape {
        self.equation.shape()
    }

    fn gain(&self) -> f64 {
        self.equation.gain()
    }

    fn mode(&self, mode: usize, values: &mut [Z]) {
        values.copy_from_slice(&self.values[mode * values.len()..][..values.len()]);
    }

    fn multiply(&self, point: &mut [f64]) {
        self.equation.multiply(point);
    }

    fn rows(&self) -> usize {
        self.equation.rows()
    }
}

/// An engine for the small state that has only the linear flow, which it takes from that of the whole.
struct Flowing<'a, S> {
    low: &'a LowModes,
    kernels: &'a mut dyn Kernels<S>,
    state: &'a mut [S],
}

impl<S: Real> Kernels<S> for Flowing<'_, S> {
    fn state_len(&self) -> usize {
        self.low.physics.grid.state_len(self.low.shape().fields)
    }
    fn width(&self) -> usize {
        1
    }
    fn evaluations(&self) -> u64 {
        self.kernels.evaluations()
    }
    fn share(&mut self, threads: usize) {
        self.kernels.share(threads);
    }
    fn step(&mut self, _: Tables, _: Stepper, _: Span, _: f64, _: &mut [S]) -> Result<(), Error> {
        Err(Error::Order)
    }
    fn nodes(&mut self, _: &Nodes, _: u32, _: &mut [S]) -> Result<(), Error> {
        Err(Error::Order)
    }
    fn accumulate(&self, weight: f64, rate: &mut [S], sum: &mut [S], base: &[S]) {
        self.kernels.accumulate(weight, rate, sum, base);
    }

    fn flow(&mut self, flow: Flow, small: &mut [S]) -> Result<(), Error> {
        self.kernels.flow(flow, self.state)?;
        small.copy_from_slice(&self.low.gather(self.state));
        Ok(())
    }
}
