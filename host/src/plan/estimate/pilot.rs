//! The error of a run, from its gap to a second solution with longer steps.
//!
//! The *pilot* marches ahead under the controller, and the run takes each of its legs again in shorter steps. Both make
//! errors of the same shape, and the flow does the same to both. So at any time their gap is a known multiple of the run's
//! error. This is Richardson's global extrapolation.

use std::borrow::Cow;

use parawave_core::number::Precision;

use super::super::constants::{AMONG_WAVES, GAP_IN_MANY_MODES, GAP_RATIO, GAP_WITH_ADAMS, LOST, NUDGE, UPSET};
use super::super::gauge::{Gauge, Noise, Norms, moved};
use super::super::ledger::Ledger;
use super::super::march::{Linear, Marched, Purpose};
use super::super::{Trials, sample};
use super::{Estimate, Estimator, Solved};
use crate::error::Result;
use crate::fields::{Z, spectrum};

/// A run's error as two states, each empty while it is zero.
#[derive(Clone, Default)]
pub struct Deviation {
    /// The error of serial steps in f64.
    pub stepping: Vec<f64>,
    /// The run less those steps: the rounding of another precision, or what Parareal leaves.
    pub other: Vec<f64>,
    /// Their relative sizes, at the worst slice end of the last block.
    pub shares: [f64; 2],
    /// Whether Adams has taken any of the steps, and whether waves dominate the flow, once that is known.
    pub has_adams: bool,
    pub is_among_waves: Option<bool>,
    /// The lowest frequency that a step of the pilot has not resolved.
    pub unresolved: Option<f64>,
}

impl Deviation {
    /// The pilot's distance from the run, over the run's error.
    fn ratio(&self, purpose: Purpose, linear: &Linear, gauge: &Gauge, state: &[f64]) -> f64 {
        if purpose.is_check() {
            return match (self.is_among_waves, self.has_adams) {
                (Some(true), _) => GAP_IN_MANY_MODES,
                (Some(false), false) if linear.is_gentle_flow => GAP_IN_MANY_MODES,
                (_, false) => GAP_RATIO,
                (_, true) => GAP_WITH_ADAMS,
            };
        }
        let (error, state) = (gauge.norms(&self.stepping), gauge.norms(state));
        let largest = error.0.iter().zip(state.0).filter(|field| field.1 > 0.0).map(|(error, norm)| error / norm);
        (NUDGE / largest.fold(0.0, f64::max)).min(GAP_RATIO)
    }

    /// Where serial steps in f64 stand, for a run at `state`.
    pub fn twin(&self, state: &[f64]) -> Vec<f64> {
        moved(state, -1.0, &self.other)
    }

    /// Where the pilot stands, for a run at `state`.
    pub fn pilot(&self, purpose: Purpose, linear: &Linear, gauge: &Gauge, state: &[f64]) -> Vec<f64> {
        let (mut pilot, ratio) = (self.twin(state), self.ratio(purpose, linear, gauge, state));
        pilot.iter_mut().zip(&self.stepping).for_each(|(value, error)| *value += ratio * error);
        pilot
    }
}

/// The pilot less the run in one real field, with each mode times its weight.
///
/// Under damping a shorter step can be the less stable one. The run then magnifies its rounding, and all of the gap is its error.
/// So a mode in which the run holds far more than the pilot has the weight `in_full`, if that is given.
fn weighted_gap([run, pilot]: [&[f64]; 2], weights: &[f64], in_full: Option<f64>) -> Vec<f64> {
    let (modes, mut gap) = (weights.len(), vec![0.0; run.len()]);
    let (re, im) = gap.split_at_mut(modes);
    let [run, pilot] = [run, pilot].map(|field| field[..modes].iter().zip(&field[modes..]));
    for (((re, im), &weight), (run, pilot)) in re.iter_mut().zip(im).zip(weights).zip(run.zip(pilot)) {
        let [run, pilot] = [run, pilot].map(|(&re, &im)| Z::new(re, im));
        let is_upset = run.norm_sqr() > UPSET * UPSET * pilot.norm_sqr();
        let weight = if is_upset { in_full.unwrap_or(weight) } else { weight };
        *re = (pilot.re - run.re) * weight;
        *im = (pilot.im - run.im) * weight;
    }
    gap
}

pub struct Pilot<'a> {
    pub purpose: Purpose,
    pub accuracy: f64,
    pub marched: &'a Marched,
    pub linear: &'a Linear,
    /// The slice ends of the run, as far as they are known: every one, or only the last.
    pub ends: &'a [Cow<'a, [f64]>],
    /// Those of the pilot's legs in f64, where that is not how the run was solved.
    pub twin: Option<&'a [Cow<'a, [f64]>]>,
    /// The distance that Parareal has left between the run and its own serial steps.
    pub unconverged: f64,
}

impl Estimator for Pilot<'_> {
    fn estimate(&self, solved: &Solved, trials: &mut Trials, ledger: &mut Ledger) -> Result<Estimate> {
        let (gauge, case) = (solved.gauge, solved.end.case);
        let exact = self.twin.unwrap_or(self.ends);
        ledger.deviation.has_adams |= self.marched.legs.iter().any(|leg| leg.block.stepper.is_adams());
        if !self.linear.has_waves() {
            ledger.deviation.is_among_waves.get_or_insert(false);
        }
        if let (None, Some(change)) = (ledger.deviation.is_among_waves, self.marched.change) {
            let is_among_waves =
                case.grid().dims() > 0 && solved.start.frequencies()?.typical() >= AMONG_WAVES * change;
            ledger.deviation.is_among_waves = Some(is_among_waves);
        }
        if self.purpose.is_check() {
            let lowest = ledger.deviation.unresolved.into_iter().chain(self.marched.unresolved);
            ledger.deviation.unresolved = lowest.reduce(f64::min);
        }
        let ratio = ledger.deviation.ratio(self.purpose, self.linear, gauge, solved.start.state);
        let noise = |steps| Noise::of_a_run(case.precision, self.accuracy, steps);

        let work: u64 = self.marched.legs.iter().map(|leg| leg.work() / leg.block.stepper.evaluations()).sum();
        ledger.steps += work as f64;
        let checked_share = if self.purpose.is_check() { (ratio + 1.0).recip() } else { 1.0 };
        ledger.add_step_error(checked_share * self.marched.step_error);
        let mut sizes = ledger.sizes.clone();
        gauge.observe(&mut sizes, solved.end.state);
        gauge.probe_coupling(&mut sizes, solved.end, trials, self.marched.longest, noise(ledger.steps))?;
        ledger.sizes.coupling = sizes.coupling;

        // The pilot and the run round alike, so the gap shows too little of that.
        let angle = self.linear.mean_frequency(solved.end.state) * solved.duration();
        let rounding = |steps, angle| sample::rounding_in(Precision::F64, steps, angle);
        ledger.sums.rounding += rounding(ledger.steps, angle) - rounding(ledger.steps - work as f64, 0.0);
        let (unseen, of_parareal) =
            (ledger.sums.total() + self.unconverged, ledger.sums.stepping + ledger.sums.iterating);
        let (mut estimate, mut worst) = (Estimate::new(), -1.0);
        let mut state_before = gauge.norms(solved.start.state).all();
        let unresolved = ledger.deviation.unresolved.unwrap_or(f64::INFINITY);
        // In waves that the steps do not resolve, the run may be as wrong as the pilot, so there more of the gap counts.
        // Damping that they do not resolve costs them order, so there the multiple is the usual one at most.
        let most = if self.purpose.is_check() { ratio } else { 1.0 };
        let is_among_waves = ledger.deviation.is_among_waves == Some(true);
        let weights = self.linear.excess_over(unresolved, [most, if is_among_waves { 1.0 } else { most / GAP_RATIO }]);
        let (grid, in_full) = (case.grid(), (gauge.dims() >= 2).then_some(most));
        let mut error_before = gauge.gather(&ledger.deviation.stepping, |_, error| {
            let mut error = error.to_vec();
            for part in error.chunks_mut(weights.len()) {
                part.iter_mut().zip(&weights).for_each(|(value, weight)| *value *= weight);
            }
            spectrum::mean_square(grid, &error)
        });
        for (slices, pilot) in &self.marched.states {
            let run = &exact[*slices as usize - 1];
            let gap = gauge.gather(run, |index, run| {
                let pilot = &pilot[index * run.len()..][..run.len()];
                spectrum::mean_square(grid, &weighted_gap([run, pilot], &weights, in_full))
            });
            let error_after = gap.times(ratio.recip());
            // Between two meetings with the pilot, the error is taken as the larger of those two.
            let error_between = error_before.max(&error_after);
            for slice in estimate.len()..*slices as usize {
                let stepping = if slice + 1 == *slices as usize { &error_after } else { &error_between };
                let own = (slice + self.ends.len()).checked_sub(exact.len()).filter(|_| self.twin.is_some());
                let other = own.map(|own| gauge.gap(&self.ends[own], &exact[slice]));
                let state = gauge.observe(&mut ledger.sizes, &exact[slice]);
                let relate = |error: &Norms| noise(ledger.steps).relate(error, &state, state_before, &ledger.sizes);
                let mut errors = other.as_ref().map_or_else(|| relate(stepping), |other| relate(&stepping.plus(other)));
                if errors.level() > worst {
                    worst = errors.level();
                    ledger.deviation.shares =
                        [relate(stepping).level(), other.map_or(0.0, |other| relate(&other).level())];
                }
                errors.all = (errors.all + unseen).min(LOST);
                errors.fields.iter_mut().for_each(|error| *error += of_parareal);
                estimate.push((slice as u32 + 1, errors));
                state_before = state.all();
            }
            error_before = error_after;
        }

        if let (Some((_, pilot)), Some(exact)) = (self.marched.states.last(), exact.last()) {
            ledger.deviation.stepping.clear();
            ledger.deviation.stepping.extend(pilot.iter().zip(&**exact).map(|(pilot, exact)| (pilot - exact) / ratio));
            ledger.deviation.other = self.twin.map(|_| moved(solved.end.state, -1.0, exact)).unwrap_or_default();
        }
        Ok(estimate)
    }
}
