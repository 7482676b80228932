//! What an ensemble reports of each member.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::observer::Observer;
use crate::run::Summary;
use crate::run::progress::Progress;

/// The report of one member of an ensemble. Each field is what the [`Summary`] of that member's own run has.
///
/// ```
/// let forced = parawave::Problem::new().equation("dt(u) = -u + random(exp(-k))").initial("u = 0");
/// let members = forced.clone().members(3).solve()?.summary.members;
/// let alone = forced.configure(|options| options.seed = members[2].seed).solve()?.summary;
/// assert_eq!(members[2].digest, alone.digest);
/// # Ok::<(), parawave::Error>(())
/// ```
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Member {
    /// A hash of the bits of every slice-end spectrum.
    pub digest: String,
    /// Its seed, where the seeds differ and matter.
    pub seed: Option<u32>,
    /// Whether it reached the end, with every block within the tolerance.
    pub converged: bool,
    /// Why it did not reach the end, if it did not.
    pub error: Option<String>,
    /// The time reached.
    pub time: f64,
    /// The estimated largest relative error of an output, unless it is unknown.
    pub time_error: Option<f64>,
    /// The largest share of a field in the top third of the wavenumbers.
    pub grid_error: f64,
    /// The sum of the steps' own relative errors.
    pub step_error: Option<f64>,
    /// Each field's estimated largest error over its own size.
    pub field_errors: Option<BTreeMap<String, f64>>,
    /// Under an accuracy, the last output time up to which it is met.
    pub trusted_until: Option<f64>,
    /// Evaluations of `N`, in all.
    pub evaluations: u64,
    /// The value of each tracked number at its last output.
    pub tracked: BTreeMap<String, f64>,
    /// Every warning.
    pub warnings: Vec<String>,
}

impl Member {
    pub(super) fn new(summary: &Summary, error: Option<String>) -> Self {
        Self {
            digest: summary.digest.clone(),
            seed: None,
            converged: summary.converged,
            error,
            time: summary.time,
            time_error: summary.time_error,
            grid_error: summary.grid_error,
            step_error: summary.step_error,
            field_errors: summary.field_errors.clone(),
            trusted_until: summary.trusted_until,
            evaluations: summary.evaluations,
            tracked: summary.tracked.clone(),
            warnings: summary.warnings.clone(),
        }
    }

    /// One that took no step.
    pub(super) fn unsolved(model: &Case, error: String, warnings: Vec<String>) -> Self {
        let (time, digest) = (model.timeline.start, format!("{:016x}", 0));
        Self {
            digest,
            error: Some(error),
            time,
            trusted_until: model.method.accuracy().map(|_| time),
            warnings,
            ..Self::default()
        }
    }
}

/// Keeps the notes that it is told.
#[derive(Default)]
pub struct Notes(pub Vec<String>);

impl Observer for Notes {
    fn log(&mut self, _: &str, line: &str) {
        self.0.push(line.into());
    }
}

/// The report of a case that has taken no step.
pub fn of_nothing(case: &Case) -> Summary {
    Summary::new(case, &Progress::new(case), 0.0, [1; 3])
}
