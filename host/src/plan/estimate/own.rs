//! No estimate of the whole: only the sum of the steps' own errors.

use super::super::Trials;
use super::super::gauge::Noise;
use super::super::ledger::Ledger;
use super::super::march::Marched;
use super::{Estimate, Estimator, Solved};
use crate::error::Result;

pub struct OwnErrors<'a> {
    pub marched: &'a Marched,
    pub tolerance: f64,
}

impl Estimator for OwnErrors<'_> {
    fn estimate(&self, solved: &Solved, trials: &mut Trials, ledger: &mut Ledger) -> Result<Estimate> {
        for (_, state) in &self.marched.states {
            solved.gauge.observe(&mut ledger.sizes, state);
        }
        ledger.steps += self.marched.steps as f64;
        let before = ledger.mixed.total();
        solved.add_rounding(self.marched, trials, ledger)?;
        ledger.add_step_error(self.marched.step_error + ledger.mixed.total() - before);
        let noise = Noise::of_a_run(solved.end.case.precision, self.tolerance, ledger.steps);
        solved.gauge.probe_coupling(&mut ledger.sizes, solved.end, trials, self.marched.longest, noise)?;
        Ok(Estimate::new())
    }
}
