//! What the members' reports come to: the whole's report, like warnings as one, and the failure. It takes one at a time.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Member;
use crate::error::{Error, ErrorKind};
use crate::run::Summary;

/// The runs of members that a message names.
const MOST_RUNS: usize = 12;

/// Some members, in rising order.
#[derive(Default)]
struct Subset {
    /// Their first runs of neighbours, and one more than a message names if there are more.
    runs: Vec<Range<usize>>,
    count: usize,
}

impl Subset {
    fn add(&mut self, member: usize) {
        self.count += 1;
        let is_full = self.runs.len() > MOST_RUNS;
        match self.runs.last_mut() {
            Some(run) if run.end == member => run.end += 1,
            _ if is_full => {}
            _ => self.runs.push(member..member + 1),
        }
    }

    fn first(&self) -> usize {
        self.runs[0].start
    }

    /// As in `members 0 to 3, 7`.
    fn named(&self, all: usize) -> String {
        let spelt = |run: &Range<usize>| match run.len() {
            1 => run.start.to_string(),
            2 => format!("{}, {}", run.start, run.end - 1),
            _ => format!("{} to {}", run.start, run.end - 1),
        };
        let list = self.runs.iter().take(MOST_RUNS).map(spelt).collect::<Vec<_>>().join(", ");
        match self.count {
            1 => format!("member {list}"),
            count if count == all => format!("all {all} members"),
            count if self.runs.len() > MOST_RUNS => format!("members {list} and more, {count} in all"),
            _ => format!("members {list}"),
        }
    }
}

/// A warning without its numbers. Two are alike if they agree in this.
fn kind(warning: &str) -> String {
    let is_number = |word: &&str| word.trim_matches(['(', ')', ',', ':', ';', '.']).parse::<f64>().is_ok();
    warning.split(' ').filter(|word| !is_number(word)).collect::<Vec<_>>().join(" ")
}

/// Warnings of one kind.
struct Alike {
    kind: String,
    first: String,
    /// Whether all who have one have the first, figures and all.
    is_same: bool,
    members: Subset,
}

pub struct Tally {
    /// The report of the whole so far, but for its digest.
    whole: Summary,
    digest: u64,
    count: usize,
    warnings: Vec<Alike>,
    failed: Subset,
    first_cause: Option<String>,
}

impl Tally {
    /// It builds on the report of the first member.
    pub fn new(base: Summary) -> Self {
        let whole = Summary {
            converged: true,
            time_error: Some(0.0),
            step_error: Some(0.0),
            grid_error: 0.0,
            field_errors: base.field_errors.map(|errors| errors.into_keys().map(|name| (name, 0.0)).collect()),
            trusted_until: None,
            evaluations: 0,
            tracked: BTreeMap::new(),
            notes: Vec::new(),
            ..base
        };
        Self { whole, digest: 0, count: 0, warnings: Vec::new(), failed: Subset::default(), first_cause: None }
    }

    /// Takes the next member's report.
    pub fn add(&mut self, report: &Member) {
        self.add_figures(report);
        self.add_warnings(&report.warnings);
        if let Some(cause) = &report.error {
            self.failed.add(self.count);
            self.first_cause.get_or_insert_with(|| cause.clone());
        }
        self.count += 1;
    }

    fn add_figures(&mut self, report: &Member) {
        // An error is known only if every member's is.
        let worse = |so_far: Option<f64>, own: Option<f64>| Some(so_far?.max(own.filter(|_| report.error.is_none())?));
        let of_field = |(name, so_far): (String, f64)| {
            let own = report.field_errors.as_ref()?.get(&name).copied();
            Some((name, worse(Some(so_far), own)?))
        };
        let whole = &mut self.whole;
        whole.converged &= report.converged;
        whole.time = whole.time.max(report.time);
        whole.time_error = worse(whole.time_error, report.time_error);
        whole.step_error = worse(whole.step_error, report.step_error);
        whole.grid_error = whole.grid_error.max(report.grid_error);
        whole.field_errors = whole.field_errors.take().and_then(|errors| errors.into_iter().map(of_field).collect());
        whole.trusted_until = whole.trusted_until.into_iter().chain(report.trusted_until).reduce(f64::min);
        whole.evaluations += report.evaluations;
        self.digest = parawave_core::digest(self.digest, [u64::from_str_radix(&report.digest, 16).unwrap_or(0)]);
    }

    fn add_warnings(&mut self, warnings: &[String]) {
        let kinds: Vec<_> = warnings.iter().map(|warning| kind(warning)).collect();
        for (kind, warning) in kinds.iter().zip(warnings) {
            if self.warnings.iter().all(|known| known.kind != *kind) {
                let (kind, first) = (kind.clone(), warning.clone());
                self.warnings.push(Alike { kind, first, is_same: true, members: Subset::default() });
            }
        }
        for alike in self.warnings.iter_mut().filter(|alike| kinds.contains(&alike.kind)) {
            alike.members.add(self.count);
            alike.is_same &= warnings.contains(&alike.first);
        }
    }

    /// One warning for each kind that the members have, but for those that were `told` already.
    pub fn warnings(&self, told: &[String]) -> Vec<String> {
        let told: Vec<_> = told.iter().map(|warning| kind(warning)).collect();
        let gathered = |Alike { first, is_same, members, .. }: &Alike| {
            let example =
                if *is_same { String::new() } else { format!(" (the figures are member {}'s)", members.first()) };
            format!("in {}, {first}{example}", members.named(self.count))
        };
        self.warnings.iter().filter(|alike| !told.contains(&alike.kind)).map(gathered).collect()
    }

    /// The failure of an ensemble in which some members did not reach the end.
    pub fn failure(&self) -> Option<Error> {
        let (cause, failed) = (self.first_cause.as_ref()?, &self.failed);
        let names = failed.named(self.count);
        let (verb, whose) =
            if failed.count == 1 { ("is", String::new()) } else { ("are", format!("in member {}, ", failed.first())) };
        let rest = if failed.count < self.count { ", while the rest finished" } else { "" };
        let message = format!("{names} failed, and {verb} NaN from then on{rest}: {whose}{cause}");
        Some(Error::new(ErrorKind::Diverged, message))
    }

    /// The report of the whole, without the members' own.
    pub fn summary(self) -> Summary {
        Summary { digest: format!("{:016x}", self.digest), ..self.whole }
    }
}
