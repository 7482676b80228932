//! The nominal machine that choices are made for.
//!
//! Costs are in evaluations of `N` for one state. No real clock, core count or vector width enters, so a choice is part
//! of the case. `benches/constants.py` measures the constants.

use parawave_core::Stepper;
use parawave_core::coarse::Coarse;
use parawave_core::engine::has_batches;
use parawave_core::number::Precision;

use super::constants::{
    AMPLITUDES, BOARD_MODES, LANES, MIXED_BOARD_BLOCK, MIXED_LANES, MIXED_TERM, NODE, TERM, UNSHARED, VECTOR, WAKING,
    WEIGHT,
};
use crate::case::Case;
use crate::equation::sharers;
use crate::fields::spectrum;

#[derive(Clone, Copy)]
pub struct Machine {
    pub cores: u32,
    /// Slices in a vector. A precision that the user chose for a board is planned as for one, which has none.
    pub lanes: u32,
    /// The threads that can share one step.
    sharers: u32,
    modes: f64,
    /// The size of `N`, in points times passes of a transform.
    size: f64,
    pub is_desktop: bool,
    /// Whether a state's numbers are in f64.
    is_wide: bool,
    is_mixed: bool,
    is_typed: bool,
    dims: usize,
}

impl Machine {
    pub fn new(case: &Case) -> Self {
        let grid = case.grid().whole();
        let is_desktop = match case.precision {
            Precision::Mixed => grid.modes() > BOARD_MODES,
            precision => precision == Precision::F64,
        };
        let points = spectrum::cells(grid) as f64 * 1.5f64.powi(grid.dims() as i32);
        Self {
            cores: case.method.cores,
            lanes: if is_desktop && has_batches(grid) && !case.equation.is_timed() { LANES } else { 1 },
            sharers: sharers(grid) as u32,
            modes: grid.modes() as f64,
            size: 200.0 + (1 + grid.dims()) as f64 * case.scales.len() as f64 * points * libm::log2(points),
            is_desktop,
            is_mixed: false,
            is_wide: !case.is_narrow(),
            is_typed: case.equation.typed().is_some(),
            dims: grid.dims(),
        }
    }

    /// The same for fine slices in mixed precision, or not.
    pub fn with_mixing(self, is_mixed: bool) -> Self {
        Self { lanes: if is_mixed && self.lanes > 1 { MIXED_LANES } else { self.lanes }, is_mixed, ..self }
    }

    /// What an evaluation costs with its share of a step. Each weight of a stepper adds to it, and for a compiled model so
    /// does the change to amplitudes. Both weigh less beside the transforms of 2-D.
    pub fn evaluation(self, stepper: Stepper) -> f64 {
        let weights = if stepper.is_adams() { WEIGHT * f64::from(stepper.order()) } else { 0.0 };
        let change = if stepper.is_modal() && !self.is_typed { AMPLITUDES } else { 0.0 };
        1.0 + (weights + change) * if self.dims >= 2 { 0.55 } else { 1.0 }
    }

    /// Scalar arithmetic costs twice as much where `N` itself fills a vector.
    pub fn terms(self, terms: f64) -> f64 {
        let share = match (self.is_desktop, self.is_mixed) {
            (true, false) => 1.0,
            (true, true) => MIXED_TERM,
            (false, _) => 0.5,
        };
        share * terms * TERM / self.size
    }

    /// The same for the sums of a slice, which a board's cores share.
    pub fn sums(self, terms: f64) -> f64 {
        let share = if self.is_desktop { 1.0 } else { UNSHARED + (1.0 - UNSHARED) / f64::from(self.cores) };
        share * self.terms(terms)
    }

    pub fn coarse(self, coarse: Coarse) -> f64 {
        let in_lanes = if self.lanes > 1 { NODE * VECTOR / f64::from(LANES) } else { 1.2 };
        // Handing a slice over and correcting it weighs most where `N` is cheapest.
        2.0 + 32.0 / self.modes + coarse.evaluations() as f64 * if coarse.nodes() > 0 { in_lanes } else { 1.0 }
    }

    /// Whether all cores can share one step. Parareal then cannot win, since it takes every step at least once.
    pub fn shares_a_step(self) -> bool {
        self.cores <= self.sharers
    }

    /// A serial slice. One that is `checked` has a run with longer steps beside it.
    pub fn serial(self, fine: f64, is_checked: bool) -> f64 {
        match self.cores - u32::from(is_checked) {
            0 => 1.8 * fine,
            cores => fine / f64::from(cores.min(self.sharers)),
        }
    }

    /// One slice of a block, after `passes` iterations and `probes` fine solves that check them.
    pub fn parareal(self, coarse: f64, fine: f64, block: u32, passes: f64, probes: f64) -> f64 {
        let (slices, at_once) = (f64::from(block), self.cores * self.lanes);
        let round = |slices: u32| if slices > self.cores && self.lanes > 1 { VECTOR } else { f64::from(slices.min(1)) };
        let pass = fine * (f64::from(block / at_once) * round(at_once) + round(block % at_once)) / slices;
        // Where a pass takes several rounds, the other cores work while one corrects.
        let exposed = if block > at_once && self.cores > 1 { 0.7 } else { 1.0 };
        let waking = if self.is_desktop { WAKING / self.size } else { 0.0 };
        // Mixed precision has few rounds in a pass, so it shows that the cores do not end the last one together.
        let waiting = waking + if self.is_mixed && block > at_once { 0.5 * VECTOR * fine } else { 0.0 };
        let sequential = (passes + 1.0) * coarse;
        (passes * pass + exposed * sequential).max(sequential) + (probes * fine + passes * waiting) / slices
    }

    /// The block of a coarse solution alone. A board builds its table for each, so it is as long as RAM allows.
    pub fn block_alone(self, len: usize) -> u32 {
        let longest = self.blocks(len).pop().unwrap_or(16);
        if self.is_desktop { longest } else { longest.max(((1 << 13) / len as u32).min(32)) }
    }

    /// The sizes of block that are worth weighing, for states of `len` numbers.
    pub fn blocks(self, len: usize) -> Vec<u32> {
        let unit = self.cores * self.lanes;
        let most = match (self.is_desktop, self.is_wide) {
            (true, _) => ((1 << 25) / len as u32).clamp(16, 128.max(unit)),
            (false, true) => MIXED_BOARD_BLOCK.max(unit),
            (false, false) => 16.max(4 * unit),
        };
        let mut blocks: Vec<_> = [1, 2, 4, 8, 16]
            .into_iter()
            .map(|rounds| (rounds * unit).min(most))
            .chain([8, 16, 32].map(|block: u32| block.min(most)))
            .filter(|&block| block > 2)
            .collect();
        blocks.sort_unstable();
        blocks.dedup();
        blocks
    }
}
