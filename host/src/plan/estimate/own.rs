//! No estimate of the whole: only the sum of the steps' own errors.

use super::super::Trials;
use super::super::gauge::Noise;
use super::super::ledger::Ledger;
use super::super::march::Marched;
use super::super::mixing::Probe;
use super::{Estimate, Estimator, Solved};
use crate::error::Result;

pub struct OwnErrors<'a> {
    pub marched: &'a Marched,
    pub tolerance: f64,
}

impl OwnErrors<'_> {
    /// Enters the rounding of steps in mixed precision, and returns what the block adds.
    fn rounding(&self, solved: &Solved, trials: &mut Trials, ledger: &mut Ledger) -> Result<f64> {
        let Some(leg) = self.marched.legs.last().filter(|_| self.marched.is_mixed) else { return Ok(0.0) };
        let probe = Probe { gauge: solved.gauge, sizes: &ledger.sizes, stepper: leg.block.stepper, step: leg.step() };
        let (before, rates) = (ledger.mixed.total(), ledger.mixed.measure(probe, trials, [solved.start, solved.end])?);
        ledger.mixed = ledger.mixed.after(rates, self.marched.longest, solved.duration());
        Ok(ledger.mixed.total() - before)
    }
}

impl Estimator for OwnErrors<'_> {
    fn estimate(&self, solved: &Solved, trials: &mut Trials, ledger: &mut Ledger) -> Result<Estimate> {
        for (_, state) in &self.marched.states {
            solved.gauge.observe(&mut ledger.sizes, state);
        }
        ledger.steps += self.marched.steps as f64;
        let rounding = self.rounding(solved, trials, ledger)?;
        ledger.add_step_error(self.marched.step_error + rounding);
        let noise = Noise::of_the_format(solved.end.case.precision, self.tolerance, ledger.steps);
        solved.gauge.probe_coupling(&mut ledger.sizes, solved.end, trials, self.marched.longest, noise)?;
        Ok(Estimate::new())
    }
}
