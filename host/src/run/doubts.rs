//! Outputs between slice ends whose error is more than that of the slice ends around them.

use parawave_core::number::Precision;
use serde::{Deserialize, Serialize};

use crate::case::{Case, Steps};
use crate::plan::state::Ledger;
use crate::plan::{Gauge, rounding};

/// Finds the outputs within one slice that are smaller than both of its ends, as where a state passes through zero.
pub struct Dips(Option<(Gauge, [f64; 2])>);

impl Dips {
    /// Only an accuracy asks for them.
    pub fn new(case: &Case, ends: [&[f64]; 2]) -> Self {
        let gauge = case.method.accuracy().map(|_| Gauge::new(case));
        Self(gauge.map(|gauge| {
            let norms = ends.map(|end| gauge.norms(end).all());
            (gauge, norms)
        }))
    }

    /// The norms of the slice's start and end over an output's, if both are the larger.
    pub fn of(&self, state: &[f64]) -> Option<[f64; 2]> {
        let (gauge, ends) = self.0.as_ref()?;
        let own = gauge.norms(state).all().max(f64::MIN_POSITIVE.sqrt());
        ends.iter().all(|&end| own < end).then(|| ends.map(|end| end / own))
    }
}

/// What may add to the error of one output within a slice.
pub struct Doubt {
    pub output: u64,
    pub slice: u64,
    /// The relative error that its branch's halvings have left.
    pub unsettled: f64,
    pub dip: Option<[f64; 2]>,
}

impl Doubt {
    pub fn is_any(&self) -> bool {
        self.unsettled != 0.0 || self.dip.is_some()
    }

    /// The output's relative error, unless that is only the rounding of the slice's ends.
    fn error(&self, ledger: &Ledger) -> Option<f64> {
        let Some([start, end]) = self.dip else { return Some(self.unsettled) };
        let error = self.unsettled + end * ledger.error_at(self.slice + 1).unwrap_or(0.0);
        (error > start.max(end) * rounding(Precision::F64, ledger.steps)).then_some(error)
    }

    /// Whether it misses what was asked for, in a block that the `ledger` has just taken. That tells of its own misses.
    pub fn miss(&self, case: &Case, ledger: &Ledger) -> Option<Miss> {
        let allowed = match case.method.steps {
            Steps::ForAccuracy(accuracy, _) if ledger.trusted > self.slice => accuracy,
            Steps::ForStepTolerance(..) => 0.0,
            _ => return None,
        };
        let error = self.error(ledger).filter(|&error| error > allowed)?;
        Some(Miss { first: self.output, count: 1, worst: error.min(f64::MAX) })
    }
}

/// The outputs that miss what was asked for, though the slice ends meet it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Miss {
    first: u64,
    count: u64,
    pub worst: f64,
}

impl Miss {
    pub fn and(self, later: Self) -> Self {
        Self { first: self.first, count: self.count + later.count, worst: self.worst.max(later.worst) }
    }

    /// The time of the output before the first, or that of the start.
    pub fn time_before(self, case: &Case) -> f64 {
        let before = self.first.checked_sub(1);
        before.map_or(case.timeline.start, |output| case.files.cadence.time(&case.timeline, output))
    }

    pub fn warning(self, case: &Case) -> String {
        let time = case.files.cadence.time(&case.timeline, self.first);
        let others = if self.count > 1 { format!(" and {} more", self.count - 1) } else { String::new() };
        format!(
            "between slice ends, the output of t = {time}{others} may have a relative error of {:.1e}, because the state is \
             near zero there or shorter steps still change it: choose a --coarse-step that ends a slice there",
            self.worst
        )
    }
}
