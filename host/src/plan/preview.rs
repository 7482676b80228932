//! A block's samples, taken while its probe is still out.
//!
//! A probe is one fine solve, so it leaves all other threads idle. If it passes, the block ends where it does now. The
//! review takes a preview up only in that case, so no bit and no count depends on it.

use parawave_core::parareal::Block;

use super::Planner;
use super::estimate::Solved;
use super::ledger::Ledger;
use super::strategy::Strategy;
use super::trials::Tally;

pub struct Preview {
    /// The block's end, and the ledger and the trials' tally once that is sampled.
    end: Vec<f64>,
    ledger: Ledger,
    tally: Tally,
}

impl Planner<'_> {
    /// Whether the review of a block would begin with samples. On a large grid they would need an engine of their own.
    pub fn has_preview(&self) -> bool {
        let is_sampled = matches!(self.choices.strategy, Some(Strategy::Parareal(_)));
        is_sampled && self.case.method.accuracy().is_some() && !self.case.equation.is_large()
    }

    /// Samples a block after `first` slices, as if it ended at `end`. A failure is met again in the review.
    pub fn preview(&mut self, first: u64, block: &Block, [start, end]: [&[f64]; 2]) {
        let (samples, before) = (self.samples(block, None), self.trials.tally());
        let solved = Solved::new(self.case, &self.gauge, (first, block.slices), [start, end]);
        let mut ledger = self.choices.ledger.clone();
        let measured = samples.measure(&solved, &mut self.trials, &mut ledger);
        self.preview = measured.ok().map(|()| Preview { end: end.to_vec(), ledger, tally: self.trials.tally() });
        self.trials.set_tally(before);
    }
}

impl Preview {
    /// The ledger with the samples in it, and the tally, if the block did end at `end`.
    pub(super) fn of(self, end: &[f64]) -> Option<(Ledger, Tally)> {
        let bits = |value: &f64| value.to_bits();
        self.end.iter().map(bits).eq(end.iter().map(bits)).then_some((self.ledger, self.tally))
    }
}
