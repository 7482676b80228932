//! What is known of a run's errors.

use std::cell::LazyCell;

use parawave_core::parareal::Goal;

use super::constants::{DOUBTFUL_GRID, DOUBTFUL_TIME};
use super::estimate::{Deviation, Sums, Tracker};
use super::gauge::{Errors, Estimate, Gauge, Noise, Norms, Sizes, moved};
use super::mixing::Rounding;
use super::recovery::Phase;
use crate::case::{Case, Steps, name_of};
use crate::fields::{spectrum, words};

#[derive(Clone, Default)]
pub struct Ledger {
    /// The largest errors so far, unless the error of some slice is unknown.
    pub peak: Option<Errors>,
    /// The least accuracy that the last slice end meets, and the same for the worst one, with the slices up to it.
    pub latest: f64,
    pub worst: (f64, u64),
    /// Under an accuracy, the relative errors within the last block, each after so many slices of the run. No checkpoint needs them.
    pub recent: Vec<(u64, f64)>,
    /// The slices up to which the accuracy is met.
    pub trusted: u64,
    /// The sum of the steps' own errors, unless that of some slice is unknown.
    pub step_error: Option<f64>,
    pub steps: f64,
    pub sizes: Sizes,
    /// What each estimator carries from block to block.
    pub deviation: Deviation,
    pub sums: Sums,
    pub tracker: Tracker,
    pub mixed: Rounding,
    /// The largest share of a field in the top third of the grid, and each field's largest norm without its mean.
    pub grid: f64,
    pub variations: Vec<f64>,
}

impl Ledger {
    pub fn new(case: &Case, gauge: &Gauge) -> Self {
        let fields = vec![0.0; case.equation.named_fields().len()];
        let mut ledger = Self { peak: Some(Errors { all: 0.0, fields }), step_error: Some(0.0), ..Self::default() };
        gauge.observe(&mut ledger.sizes, &case.start);
        ledger.variations = gauge.gather(&case.start, |_, field| spectrum::variance(case.grid(), field)).0;
        if case.is_narrow() {
            let held = words::rounded(case.precision, &case.start);
            ledger.deviation.other = moved(&held, -1.0, &case.start);
        }
        ledger
    }

    /// Enters the estimate of a block that begins after `first` slices.
    pub fn enter(&mut self, first: u64, estimate: &Estimate, accuracy: Option<f64>) {
        if estimate.is_empty() {
            self.peak = None;
        }
        self.recent.clear();
        let mut is_trusted = self.trusted == first;
        for (slices, errors) in estimate {
            let slices = first + u64::from(*slices);
            self.recent.extend(accuracy.map(|_| (slices, errors.all)));
            self.latest = errors.level();
            self.peak.iter_mut().for_each(|peak| peak.raise(errors));
            if self.latest > self.worst.0 {
                self.worst = (self.latest, slices);
            }
            is_trusted &= accuracy.is_some_and(|accuracy| self.latest <= accuracy);
            if is_trusted {
                self.trusted = slices;
            }
        }
    }

    /// The relative error after so many slices, or else the next that the last block has measured.
    pub fn error_at(&self, slices: u64) -> Option<f64> {
        self.recent.iter().find(|own| own.0 >= slices).map(|own| own.1)
    }

    /// Stops measuring the error of the whole.
    pub fn give_up(&mut self) {
        self.peak = None;
        self.deviation = Deviation { shares: self.deviation.shares, ..Deviation::default() };
    }

    pub fn add_step_error(&mut self, error: f64) {
        self.step_error = self.step_error.map(|sum| sum + error);
    }

    /// Counts an output in the error of the grid. A top third at the level of rounding counts as empty.
    pub fn watch_grid(&mut self, case: &Case, gauge: &Gauge, state: &[f64]) {
        let grid = case.grid();
        let variations = gauge.gather(state, |_, field| spectrum::variance(grid, field));
        let tops = gauge.gather(state, |_, field| spectrum::top_third(grid, field));
        let noise = Noise::of_the_format(case.precision, 1.0, self.steps);
        self.variations.resize(tops.0.len(), 0.0);
        let norms = LazyCell::new(|| {
            let means = gauge.gather(state, |_, field| spectrum::mean(grid, field).powi(2));
            Norms(means.0.iter().zip(&variations.0).map(|(mean, own)| (mean * mean + own * own).sqrt()).collect())
        });
        for (field, (&top, &variation)) in tops.0.iter().zip(&variations.0).enumerate() {
            self.variations[field] = self.variations[field].max(variation);
            let share = top / self.variations[field];
            if share > self.grid && top > noise.in_field(&self.sizes, &norms, field) {
                self.grid = share;
            }
        }
    }

    pub fn time_error(&self) -> Option<f64> {
        self.peak.as_ref().map(|peak| peak.all)
    }

    /// The time of the last output up to which the accuracy is met.
    pub fn trusted_until(&self, case: &Case) -> Option<f64> {
        let is_all = self.trusted == case.timeline.slices();
        let time = if is_all {
            case.timeline.time(self.trusted)
        } else {
            case.files.cadence.last_time(&case.timeline, self.trusted)
        };
        case.method.accuracy().map(|_| time)
    }

    /// The main cause of the error, and what the user can do about it.
    fn cause(&self, case: &Case) -> String {
        let (sums, precision) = (&self.sums, name_of(&case.precision));
        let [stepping, other] = self.deviation.shares;
        let (rounding, iterating) = if precision == "f64" { (0.0, other) } else { (other, 0.0) };
        let (stepping, rounding, iterating) =
            (sums.stepping + stepping, sums.rounding + rounding, sums.iterating + iterating);
        // What a small field adds to the level is the steps' doing.
        let stepping = stepping.max(sums.level - sums.total());
        let is_rounding = rounding > stepping.max(iterating);
        let has_grown = sums.first_rate.zip(sums.growth).is_some_and(|(first, last)| last.rate > 1e3 * first);
        let is_magnified = self.time_error().zip(self.step_error).is_some_and(|(whole, own)| whole > 10.0 * own);
        let (ask_less, step_less) = ("ask for less, or for a shorter run", "give --accuracy, or a smaller --fine-step");
        let magnified = "the flow magnifies errors faster than shorter steps can make up for";
        match case.method.accuracy() {
            _ if is_rounding && precision == "f64" => format!("rounding adds up over so many steps: {ask_less}"),
            _ if is_rounding => format!("rounding in {precision} adds up over this run: use --precision f64"),
            _ if iterating > stepping => {
                "Parareal's errors add up over the blocks: lower --tolerance, or allow more iterations".into()
            }
            Some(_) if precision == "f64" => format!("{magnified}: {ask_less}"),
            Some(_) => format!("{magnified}: use --precision f64, or {ask_less}"),
            None if sums.misses_waves => format!("the step misses the fast waves: {step_less}"),
            None if is_magnified => format!("the flow magnifies the steps' errors: {step_less}"),
            None if has_grown => format!("the step is unstable, or too long for what the flow has become: {step_less}"),
            None => format!("the step is too long: {step_less}"),
        }
    }

    /// The error that misses `limit`, in words.
    fn excess(&self, case: &Case, limit: f64) -> Option<String> {
        let peak = self.peak.as_ref().filter(|peak| peak.level() > limit)?;
        let fields = case.equation.named_fields().iter().zip(&peak.fields);
        Some(match fields.max_by(|a, b| a.1.total_cmp(b.1)).filter(|_| peak.all <= limit) {
            Some((name, error)) => format!("about {error:.1e} of the size of {name}"),
            None => format!("about {:.1e}", peak.all),
        })
    }

    fn warning_of_time(&self, case: &Case, phase: Phase) -> Option<String> {
        let cause = self.cause(case);
        if self.peak.is_none() && case.method.goal == Goal::Iterations(0) && case.method.coarse.is_some() {
            let reason = "--iterations 0 leaves the coarse solution unchecked: leave that option out";
            return Some(format!("the error in time is unknown, because {reason}"));
        }
        match case.method.steps {
            Steps::ForStepTolerance(..) => None,
            Steps::ForAccuracy(accuracy, _) => {
                let missed = format!("--accuracy {accuracy:e} is not met after t = {}", self.trusted_until(case)?);
                match phase {
                    Phase::OutOfReach => Some(format!(
                        "{missed}, because {cause}. Each later step was controlled by itself, which suits statistics, \
                         and --step-tolerance does that from the start"
                    )),
                    _ => Some(format!("{missed}, and the error is {}, because {cause}", self.excess(case, accuracy)?)),
                }
            }
            Steps::Given if self.peak.is_some() => {
                Some(format!("the error in time is {}, because {cause}", self.excess(case, DOUBTFUL_TIME)?))
            }
            Steps::Given if self.tracker == Tracker::Diverged => Some(
                "the error in time is unknown, and the flow magnifies errors so much that the run may have lost its trajectory: \
                 give --accuracy to learn how far it holds, or --step-tolerance for statistics"
                    .into(),
            ),
            Steps::Given => (self.sums.level > DOUBTFUL_TIME).then(|| {
                format!("the error in time is unknown, and the steps' own come to {:.1e}, because {cause}", self.sums.level)
            }),
        }
    }

    /// What the user should change, if the result is not to be trusted.
    pub fn warnings(&self, case: &Case, phase: Phase) -> Vec<String> {
        self.warning_of_time(case, phase).into_iter().chain(self.warning_of_the_grid()).collect()
    }

    pub fn warning_of_the_grid(&self) -> Option<String> {
        (self.grid > DOUBTFUL_GRID).then(|| {
            format!(
                "the grid is too coarse: the top third of its wavenumbers holds {:.1e} of a field, \
                 so raise --grid, or damp them with --viscosity",
                self.grid
            )
        })
    }
}
