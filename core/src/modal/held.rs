//! The tables of weights that an engine holds, each filled again when its step changes.

use heapless::Vec;

use super::table::Table;
use super::weights::{self, exp_minus_one};
use crate::engine::layout::Layout;
use crate::engine::nodes::GROUP;
use crate::engine::{Flow, Nodes, Setup};
use crate::error::{Error, require};
use crate::memory::Memory;
use crate::number::{Complex, Lane};
use crate::time::Stepper;

type Z = Complex<f64>;

/// What a table of weights was last filled for.
#[derive(Clone, Copy, PartialEq)]
pub enum Held {
    Step(Stepper, f64, f64),
    Flow(Flow),
    Nodes(Nodes),
}

impl Held {
    /// The weights of each amplitude.
    #[inline(always)]
    fn entries(self) -> usize {
        match self {
            Self::Step(stepper, ..) => weights::count(stepper),
            Self::Flow(_) => 1,
            Self::Nodes(nodes) => GROUP + (nodes.count as usize).div_ceil(GROUP),
        }
    }
}

/// The tables of weights, by their place.
pub const FINE: usize = 0;
pub const COARSE: usize = 1;
const FLOWS: usize = 2;
pub const NODES: usize = 4;

pub struct Weights<L: Lane, A: Memory> {
    pub layout: Layout<L>,
    pub fields: usize,
    pub gain: f64,
    /// Indexed `[tile][lane][amplitude]`.
    pub rates: A::Buffer<Z>,
    /// Each with its room in entries.
    tables: Vec<(Table<L, A>, usize, Option<Held>), 5>,
    /// Which of the flows was used last.
    pub recent: usize,
}

impl<L: Lane, A: Memory> Weights<L, A> {
    /// One with no table yet, for the `rates` of so many amplitudes in each mode.
    #[inline(always)]
    pub fn new(layout: Layout<L>, fields: usize, gain: f64, rates: A::Buffer<Z>) -> Self {
        Self { layout, fields, gain, rates, tables: Vec::new(), recent: FLOWS }
    }

    /// Makes room for the tables that a set-up needs, each of so many cells.
    #[inline(always)]
    pub fn furnish<N>(&mut self, setup: &Setup<N>, cells: usize, memory: &mut A) -> Result<(), Error> {
        let fine = weights::count(setup.stepper).max(2);
        let nodes = if setup.nodes > 0 { GROUP + (setup.nodes as usize).div_ceil(GROUP) } else { 0 };
        for room in [fine, if setup.strides { fine } else { 1 }, 1, 1, nodes] {
            let table = Table::new(cells, room.saturating_mul(self.fields), memory)?;
            let _ = self.tables.push((table, room, None));
        }
        Ok(())
    }

    /// In place of [`furnish`](Self::furnish), gives it tables that have no room yet.
    #[cfg(not(target_os = "none"))]
    pub fn furnish_later(&mut self, memory: &mut A) -> Result<(), Error> {
        for _ in 0..=NODES {
            let _ = self.tables.push((Table::new(0, 0, memory)?, 0, None));
        }
        Ok(())
    }

    /// Makes room for one table when it is about to be filled.
    #[cfg(not(target_os = "none"))]
    pub fn make_room(&mut self, place: usize, wanted: Held, memory: &mut A) -> Result<(), Error> {
        if self.tables[place].1 < wanted.entries() {
            let cells = self.rates.len() / (self.fields * L::WIDTH);
            self.tables[place] = (Table::new(cells, wanted.entries() * self.fields, memory)?, wanted.entries(), None);
        }
        Ok(())
    }

    #[inline(always)]
    pub fn table(&self, place: usize) -> &Table<L, A> {
        &self.tables[place].0
    }

    /// Has each table filled afresh before its next use.
    #[inline(always)]
    pub fn forget(&mut self) {
        self.tables.iter_mut().for_each(|(_, _, held)| *held = None);
    }

    /// The place for a flow, which becomes the recent one. The one before it is kept, since a coarse slice can take two in turn.
    #[inline(always)]
    pub fn place_of(&mut self, flow: Flow) -> usize {
        if self.tables[self.recent].2 != Some(Held::Flow(flow)) {
            self.recent ^= 1;
        }
        self.recent
    }

    #[inline(always)]
    pub fn prepare_flow(&mut self, flow: Flow) -> Result<(), Error> {
        let place = self.place_of(flow);
        self.prepare(place, Held::Flow(flow))
    }

    #[inline(never)]
    pub fn prepare(&mut self, place: usize, wanted: Held) -> Result<(), Error> {
        let (table, room, held) = &mut self.tables[place];
        let each = wanted.entries();
        require(each <= *room, Error::Memory)?;
        if held.replace(wanted) == Some(wanted) {
            return Ok(());
        }
        table.entries = each * self.fields;
        let mut all = [Z::new(0.0, 0.0); weights::MOST + 1];
        for (index, rates) in self.rates.chunks_exact(self.fields).enumerate() {
            let at = (index / self.layout.breadth(), index % self.layout.breadth());
            for (field, rate) in rates.iter().enumerate() {
                match wanted {
                    Held::Step(stepper, dt, epsilon) => {
                        // The branches `±ω` have conjugate weights.
                        if field > 0 && *rate == rates[field - 1].conj() {
                            all.iter_mut().for_each(|weight| *weight = weight.conj());
                        } else {
                            let z = Z::new(rate.re * dt, rate.im * (dt / epsilon));
                            weights::fill(stepper, z, dt * self.gain, &mut all);
                        }
                        (0..each).for_each(|weight| table.set(at, field * each + weight, all[weight]));
                    }
                    Held::Flow(flow) => {
                        table.set(at, field, exp_minus_one(Z::new(rate.re * flow.damping, rate.im * flow.waves)))
                    }
                    // The turns within a group, and then each group's.
                    Held::Nodes(nodes) => (0..each).for_each(|turn| {
                        let group =
                            turn.checked_sub(GROUP).map(|group| nodes.start + (group * GROUP) as f64 * nodes.spacing);
                        let time = group.unwrap_or(turn as f64 * nodes.spacing);
                        table.set(at, turn * self.fields + field, exp_minus_one(Z::new(0.0, rate.im * time)));
                    }),
                }
            }
        }
        Ok(())
    }
}
