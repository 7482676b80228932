//! What an ensemble reports: of each member, and of them all.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::error::{Error, ErrorKind};
use crate::observer::Observer;
use crate::run::Summary;
use crate::run::progress::Progress;

/// The runs of members that a message names.
const MOST_RUNS: usize = 12;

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

/// The report of the whole, from that of the first member.
pub fn of_all(base: Summary, members: Vec<Member>) -> Summary {
    // An error is known only if every member's is.
    let worst = |error: &dyn Fn(&Member) -> Option<f64>| {
        members
            .iter()
            .try_fold(0.0, |worst: f64, member| Some(worst.max(error(member).filter(|_| member.error.is_none())?)))
    };
    let of_field =
        |name: &String| Some((name.clone(), worst(&|member| member.field_errors.as_ref()?.get(name).copied())?));
    let digests = members.iter().map(|member| u64::from_str_radix(&member.digest, 16).unwrap_or(0));
    Summary {
        converged: members.iter().all(|member| member.converged),
        digest: format!("{:016x}", parawave_core::digest(0, digests)),
        time: members.iter().map(|member| member.time).fold(base.time, f64::max),
        time_error: worst(&|member| member.time_error),
        step_error: worst(&|member| member.step_error),
        grid_error: members.iter().map(|member| member.grid_error).fold(0.0, f64::max),
        field_errors: base.field_errors.as_ref().and_then(|errors| errors.keys().map(of_field).collect()),
        trusted_until: members.iter().filter_map(|member| member.trusted_until).reduce(f64::min),
        evaluations: members.iter().map(|member| member.evaluations).sum(),
        tracked: BTreeMap::new(),
        notes: Vec::new(),
        members,
        ..base
    }
}

/// Some of so many members, as in `members 0 to 3, 7`.
fn named(some: &[usize], all: usize) -> String {
    let runs: Vec<_> = some.chunk_by(|earlier, later| earlier + 1 == *later).collect();
    let spelt = |run: &&[usize]| match run {
        [first, _, .., last] => format!("{first} to {last}"),
        few => few.iter().map(usize::to_string).collect::<Vec<_>>().join(", "),
    };
    let list = runs.iter().take(MOST_RUNS).map(spelt).collect::<Vec<_>>().join(", ");
    match some.len() {
        1 => format!("member {list}"),
        count if count == all => format!("all {all} members"),
        count if runs.len() > MOST_RUNS => format!("members {list} and more, {count} in all"),
        _ => format!("members {list}"),
    }
}

/// A warning without its numbers. Two are alike if they agree in this.
fn kind(warning: &str) -> String {
    let is_number = |word: &&str| word.trim_matches(['(', ')', ',', ':', ';', '.']).parse::<f64>().is_ok();
    warning.split(' ').filter(|word| !is_number(word)).collect::<Vec<_>>().join(" ")
}

/// One warning for each kind that the members have, but for those that were `told` already.
pub fn gathered_warnings(members: &[Member], told: &[String]) -> Vec<String> {
    let told: Vec<_> = told.iter().map(|warning| kind(warning)).collect();
    let mut kinds: Vec<(String, &String, Vec<usize>)> = Vec::new();
    for (member, warning) in
        members.iter().enumerate().flat_map(|(member, own)| own.warnings.iter().map(move |own| (member, own)))
    {
        let own = kind(warning);
        match kinds.iter_mut().find(|known| known.0 == own) {
            Some((.., some)) => some.extend(Some(member).filter(|member| some.last() != Some(member))),
            None if told.contains(&own) => {}
            None => kinds.push((own, warning, vec![member])),
        }
    }
    let gathered = |(_, first, some): (String, &String, Vec<usize>)| {
        let is_same = some.iter().all(|&member| members[member].warnings.contains(first));
        let example = if is_same { String::new() } else { format!(" (the figures are member {}'s)", some[0]) };
        format!("in {}, {first}{example}", named(&some, members.len()))
    };
    kinds.into_iter().map(gathered).collect()
}

/// The failure of an ensemble in which some members did not reach the end.
pub fn failure(members: &[Member]) -> Option<Error> {
    let failed: Vec<_> = (0..members.len()).filter(|&member| members[member].error.is_some()).collect();
    let (first, names) = (*failed.first()?, named(&failed, members.len()));
    let (verb, whose) = if failed.len() == 1 { ("is", String::new()) } else { ("are", format!("in member {first}, ")) };
    let rest = if failed.len() < members.len() { ", while the rest finished" } else { "" };
    let cause = members[first].error.as_ref()?;
    Some(Error::new(ErrorKind::Diverged, format!("{names} failed, and {verb} NaN from then on{rest}: {whose}{cause}")))
}
