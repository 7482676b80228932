//! Whole slices in f32, in the frame of the waves.
//!
//! Plain f32 rounds the linear flow the same way in every step, so its phases drift. Here the state is never multiplied up
//! step by step. With `z` the amplitudes at the start of a *run* of steps, the state is
//!
//! ```text
//! u(t) = W(t) (V(t) z + d(t))
//! ```
//!
//! `W(t)` turns the waves and `V(t)` damps them, and both come from a table that is rounded from f64. Only `d`, the change that `N`
//! has made, is stepped. After a run, `d` is *folded* into `z` in f64. The frame only turns, so no damping takes it out of range.

mod flow;
mod tables;
mod walk;

use self::flow::change_basis;
pub(super) use self::flow::flow;
pub(super) use self::tables::Tables;
use self::tables::{MOST_SIGNALS, RUN};
use self::walk::{Stage, Walk};
use super::arithmetic::narrow;
use super::desk::{Routing, make_real};
use super::engine::Linear;
use super::places::Scene;
use super::program::Multiplier;
use super::system::{Part, Shape};
use crate::engine::layout::{Layout, Place};
use crate::engine::route::Route;
use crate::error::Error;
use crate::grid::Grid;
use crate::memory::Memory;
use crate::number::{Complex, Lane, vectorized};
use crate::time::Stepper;

/// The most amplitudes in a state. Their table of phases then takes 192 KiB.
const MOST_AMPLITUDES: usize = 1024;

/// Whether a [`MixedEngine`](super::MixedEngine) steps an equation's slices of `rk4` and `strang` wholly in f32.
pub fn suits_frame(grid: Grid, shape: Shape) -> bool {
    let [_, _, has_rest] = shape.extras;
    let is_small = shape.fields.max(shape.factors).max(shape.products) <= MOST_SIGNALS;
    is_small && !has_rest && shape.is_plain() && shape.fields * grid.whole().modes() <= MOST_AMPLITUDES
}

/// One core's states in the frame: one state, or one in each lane.
pub(super) struct Frame<N: Lane, A: Memory> {
    layout: Layout<N>,
    fields: usize,
    route: Route<N, A>,
    multiply: Multiplier<N>,
    /// For each strip: each amplitude's two registers of a step, and then each one's `z` and `d`.
    registers: A::Buffer<Complex<N>>,
    /// `z` or `d` on its way to or from the registers, laid out as states are.
    flat: A::Buffer<f32>,
}

impl<N: Lane<Scalar = f32>, A: Memory> Frame<N, A> {
    pub fn new(routing: &Routing<N>, fields: usize, batched: bool, memory: &mut A) -> Result<Self, Error> {
        let layout = Layout::new(routing.setup.physics.grid, routing.lane, batched);
        let states = if layout.batched { N::WIDTH } else { 1 };
        Ok(Self {
            layout,
            fields,
            route: routing.route(batched, memory)?,
            multiply: routing.multiply,
            registers: memory.take(4 * fields * layout.cells(), Complex::new(layout.lane, layout.lane).zero())?,
            flat: memory.take(states * layout.grid.state_len(fields), 0.0)?,
        })
    }

    /// Takes `steps` steps of `rk4` or `strang`, of the length that the tables were filled for.
    pub fn steps<L: Lane<Scalar = f64>>(
        &mut self,
        linear: &Linear<L, A>,
        tables: &Tables<N, A>,
        stepper: Stepper,
        steps: u32,
        states: &mut [f64],
    ) {
        let is_strang = stepper == Stepper::Strang;
        let stages: &[_] = if is_strang { &[Stage::Midpoint] } else { &[Stage::First, Stage::Second, Stage::Third] };
        let (grid, shape, program) = (self.layout.grid, linear.shared.shape, &*linear.shared.program);
        change_basis(linear, Part::Inverse, states);
        let mut left = steps as usize;
        while left > 0 {
            let run = left.min(RUN);
            self.open(states);
            let Self { layout, route, multiply, registers, .. } = self;
            let mut pass = |stage: Stage, step: usize| {
                let (takes, gives) = (stage != Stage::Open, stage != Stage::Close);
                let walk = Walk { tables, shape, stage, step, is_strang, batched: layout.batched, takes, gives };
                route.pass(
                    grid.dims(),
                    (takes, gives),
                    1,
                    registers,
                    &|first, registers, spectra| walk.over(first, registers, spectra),
                    &|grid, pairs, _| multiply(program, &shape, &Scene::BARE, grid, pairs),
                );
            };
            pass(Stage::Open, 0);
            for step in 0..run {
                stages.iter().for_each(|&stage| pass(stage, step));
                pass(if step + 1 < run { Stage::Last } else { Stage::Close }, step);
            }
            self.fold(tables.flow_over(run), states);
            left -= run;
        }
        change_basis(linear, Part::Basis, states);
        make_real(grid, states);
    }

    /// Where an amplitude's `z` lies in the registers. Its `d` is next to it.
    fn place(&self) -> impl Fn(usize, Place) -> usize + Copy + use<N, A> {
        let (cells, fields) = (self.layout.strip(), self.fields);
        #[inline(always)]
        move |field, (strip, cell)| 2 * fields * ((2 * strip + 1) * cells + cell) + 2 * field
    }

    /// Rounds the amplitudes to `z`.
    #[inline(never)]
    fn open(&mut self, amplitudes: &[f64]) {
        let (place, flat) = (self.place(), &mut self.flat[..amplitudes.len()]);
        let rounded = &mut *flat;
        vectorized!(self.layout.lane, {
            for (slot, &value) in rounded.iter_mut().zip(amplitudes) {
                *slot = narrow(value);
            }
        });
        let registers = &mut *self.registers;
        self.layout.load(
            self.fields,
            flat,
            #[inline(always)]
            |field, cell, value| registers[place(field, cell)] = value,
        );
    }

    /// Carries the amplitudes through a run by its linear `flow`, and adds the change that the run has left.
    #[inline(never)]
    fn fold(&mut self, flow: &[f64], amplitudes: &mut [f64]) {
        let (place, modes) = (self.place(), self.layout.grid.modes());
        let (registers, changes) = (&*self.registers, &mut self.flat[..amplitudes.len()]);
        self.layout.store(
            self.fields,
            #[inline(always)]
            |field, cell| registers[place(field, cell) + 1],
            changes,
        );
        vectorized!(self.layout.lane, {
            let rows = amplitudes.chunks_exact_mut(2 * modes).zip(changes.chunks_exact(2 * modes));
            for ((row, change), flow) in rows.zip(flow.chunks_exact(2 * modes).cycle()) {
                let (re, im) = row.split_at_mut(modes);
                for mode in 0..modes {
                    let flowed = Complex::new(flow[mode], flow[modes + mode]) * Complex::new(re[mode], im[mode]);
                    re[mode] = flowed.re + f64::from(change[mode]);
                    im[mode] = flowed.im + f64::from(change[modes + mode]);
                }
            }
        });
    }
}
