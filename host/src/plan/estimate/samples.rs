//! The error of a run, as a sum over samples of its steps' errors.
//!
//! A few steps are compared with shorter ones at the ends of blocks. That is cheap enough for Parareal. It sees nothing
//! between two samples, and nothing of what the flow makes of an error, so it serves an accuracy only where waves dominate.

use parawave_core::Stepper;
use parawave_core::coarse::Coarse;
use parawave_core::number::Precision;
use parawave_core::parareal::{Block, Goal};

use super::super::aliasing::Aliasing;
use super::super::constants::{DOUBTFUL_TIME, DRIFT_WORK, LOST, MILD, SAMPLING, SHORT_RUN};
use super::super::cost::Machine;
use super::super::gauge::{Errors, Noise, Norms, last_digit};
use super::super::ledger::Ledger;
use super::super::mixing::Probe;
use super::super::sample::{self, Growth, Sample};
use super::super::stepping::sampled;
use super::super::{Scales, Situation, Stepping, Trials, drift, triads};
use super::brief::Brief;
use super::{Estimate, Estimator, Solved};
use crate::error::Result;

/// Relative errors, summed over the blocks so far.
#[derive(Clone, Default)]
pub struct Sums {
    /// Those of the steps, of Parareal's distance from them, and of rounding.
    pub stepping: f64,
    pub iterating: f64,
    pub rounding: f64,
    /// The part of `stepping` that does not grow with time.
    pub ripple: f64,
    /// The least accuracy that the sums meet, in the worst field.
    pub level: f64,
    /// The latest sample, and the rate of the first.
    pub growth: Option<Growth>,
    pub first_rate: Option<f64>,
    /// The largest share of a sample's error that has been in each field.
    pub directions: Vec<f64>,
    /// The angle that the waves have turned by, their latest frequency, and the rounding to expect of that.
    pub angle: f64,
    pub typical: f64,
    pub expected_rounding: f64,
    /// The largest rate so far at which f32 has dropped small changes. A sample can fall in a lull.
    pub swamped: f64,
    /// Evaluations that samples may still take.
    pub credit: f64,
    pub misses_waves: bool,
}

impl Sums {
    pub fn total(&self) -> f64 {
        self.stepping + self.iterating + self.rounding
    }

    /// Takes in the share of a sample's error that is in each field.
    pub fn note_directions(&mut self, shares: impl ExactSizeIterator<Item = f64>) {
        self.directions.resize(shares.len(), 0.0);
        self.directions.iter_mut().zip(shares).for_each(|(most, share)| *most = most.max(share));
    }
}

pub struct Samples<'a> {
    pub block: &'a Block,
    /// Whether the coarse solution is the answer.
    pub is_alone: bool,
    /// The block's distance from serial steps, unless it is unknown.
    pub distance: Option<f64>,
    /// What the flow is expected to multiply the block's errors by.
    pub amplification: f64,
    /// The ledger with the block's samples in it, if they have been taken.
    pub measured: Option<Ledger>,
}

impl Samples<'_> {
    /// The growth of the error at a state, from a sample that suits a run of this time. It measures the drift unless one is kept.
    fn sample(
        &self,
        at: Situation,
        trials: &mut Trials,
        scales: &Scales,
        (time, kept_drift): (f64, Option<f64>),
        sums: &mut Sums,
    ) -> Result<Growth> {
        let block = self.block;
        if let (Some(Coarse::Triads(triads)), true) = (block.coarse, self.is_alone) {
            return triads::residual(at, trials, scales, triads);
        }
        let step = block.span(block.slices / 2).step();
        // A short run cannot pay for the usual samples. Where `etdrk4` resolves the waves, one step errs as any other does.
        let is_short = block.coarse.is_none() && time / step < SHORT_RUN;
        let is_even = block.stepper == Stepper::Etdrk4 && scales.fastest * step <= MILD;
        let steps = if is_short && is_even { 1 } else { sampled(block.stepper, time / step) };
        let Sample { mut growth, directions, hides_drift } =
            sample::growth(at, trials, scales, block.stepper, step, steps)?;
        let aliasing = Aliasing::new(at, std::slice::from_ref(scales), Stepping { stepper: block.stepper, step })?;
        growth = growth.plus(aliasing.of_step(step));
        if hides_drift {
            // A measure of it is rough, so a new one counts half.
            let mut measure = || drift::rate(at, trials, scales, block.stepper, step);
            growth.drift = Some(match (kept_drift, sums.growth.and_then(|growth| growth.drift)) {
                (Some(kept), _) => kept,
                (None, Some(known)) => 0.5 * (known + measure()?),
                (None, None) => measure()?,
            });
        }
        sums.misses_waves |= sample::misses_the_waves(scales, step);
        sums.note_directions(directions.into_iter());
        Ok(growth)
    }

    /// The evaluations that the block earns for samples.
    fn credit(&self) -> f64 {
        let block = self.block;
        match block.goal {
            // A slice of the coarse solution costs about as much as ten evaluations.
            Goal::Iterations(0) => f64::from(block.slices),
            _ if block.coarse.is_none() => SAMPLING[0] * block.serial_work() as f64,
            _ => SAMPLING[1 + usize::from(block.is_mixed)] * block.serial_work() as f64,
        }
    }

    /// The growth of the error at the block's start and at its end. It takes new samples if they are due.
    fn growths(&self, solved: &Solved, trials: &mut Trials, ledger: &mut Ledger) -> Result<[Growth; 2]> {
        let (block, case, sums) = (self.block, solved.end.case, &mut ledger.sums);
        let timeline = &case.timeline;
        let has_new_epsilon = solved.first > 0 && timeline.epsilon(solved.first - 1) != block.epsilon;
        let is_new = has_new_epsilon && case.method.accuracy().is_none();
        let known = sums.growth.filter(|_| !is_new);
        // The drift is dear, so a desktop measures it again only after much work. A board does not pay for the host's trials.
        let work = |slices: u64| slices * block.serial_work() / u64::from(block.slices) / DRIFT_WORK;
        let is_drift_due = work(solved.first + u64::from(block.slices)) > work(solved.first);
        let is_drift_due = is_drift_due && known.is_some_and(|known| known.drift.is_some());
        if let Some(known) = known.filter(|_| !solved.is_last() && !is_drift_due && sums.credit <= 0.0) {
            return Ok([known; 2]);
        }

        // A schedule can change ε in every slice, so a sample must be as short as the time that it speaks for.
        let time = if is_new { timeline.left(solved.first) as f64 * timeline.slice } else { timeline.duration };
        let scales = solved.end.scales(trials, block.stepper)?;
        sums.typical = scales.typical;
        if case.precision == Precision::F32 && block.goal != Goal::Iterations(0) {
            let swamped = scales.instant.swamped(case.grid(), block.span(0).step(), last_digit(case.precision));
            sums.swamped = sums.swamped.max(swamped);
        }
        let first = match known {
            Some(known) => known,
            None => self.sample(solved.start, trials, &scales, (time, None), sums)?,
        };
        let renews_drift = known.is_some() && !solved.is_last() && (is_drift_due || !Machine::new(case).is_desktop);
        let kept_drift = first.drift.filter(|_| !renews_drift);
        let mut last = self.sample(solved.end, trials, &scales, (time, kept_drift), sums)?;
        if solved.is_last() && last.slope() * solved.duration() > 1e20 {
            // A blow-up after the end of the run is none of its business.
            last = first;
        }
        if !block.stepper.is_modal() && first.rate * solved.duration() < 1.0 {
            // A ripple that the steps got wrong has shifted the slow motion for good, so a lull is believed only slowly.
            last.rate = last.rate.max(0.9 * first.rate);
        }
        let noise = Noise::of_a_run(case.precision, case.method.accuracy().unwrap_or(DOUBTFUL_TIME), ledger.steps);
        solved.gauge.probe_coupling(&mut ledger.sizes, solved.end, trials, block.span(0).step(), noise)?;
        Ok([first, last])
    }

    /// The rounding that the block adds.
    fn rounding(&self, solved: &Solved, ledger: &mut Ledger) -> f64 {
        let (block, slices) = (self.block, f64::from(self.block.slices));
        let angle = ledger.sums.typical * solved.duration();
        let (steps, angle) = match (block.goal, block.coarse) {
            // The phases do not drift within a slice, since the normal form puts back what its flows lose.
            (Goal::Iterations(0), Some(Coarse::Triads(triads))) if solved.end.case.is_narrow() => {
                (slices * f64::from(8 + 4 * triads.steps), angle.min(8.0 * slices))
            }
            (Goal::Iterations(0), _) => (8.0 * slices, angle),
            _ => ((block.serial_work() / block.stepper.evaluations()) as f64, angle),
        };
        let sums = &mut ledger.sums;
        ledger.steps += steps;
        sums.angle += angle;
        let before = sums.expected_rounding;
        sums.expected_rounding = before.max(sample::rounding(solved.end, ledger.steps, sums.angle));
        sums.expected_rounding - before + sums.swamped * solved.duration()
    }

    /// The rounding that f32 adds to a block in mixed precision. It is measured where there `is_new` sample.
    fn mixed_rounding(&self, solved: &Solved, trials: &mut Trials, ledger: &mut Ledger, is_new: bool) -> Result<f64> {
        let (block, before) = (self.block, ledger.mixed.total());
        if !block.is_mixed {
            return Ok(0.0);
        }
        let step = block.span(block.slices / 2).step();
        let probe = Probe { gauge: solved.gauge, sizes: &ledger.sizes, stepper: block.stepper, step };
        let rates = match ledger.mixed.rates.filter(|_| !is_new) {
            Some(rates) => rates,
            None => ledger.mixed.measure(probe, trials, [solved.start, solved.end])?,
        };
        // Without fine steps, the walk is one of slices.
        let step = if block.goal == Goal::Iterations(0) { block.span(0).duration } else { step };
        ledger.mixed = ledger.mixed.after(rates, step, solved.duration());
        Ok(ledger.mixed.total() - before)
    }

    /// Adds the block to the sums.
    pub fn add(&self, solved: &Solved, trials: &mut Trials, ledger: &mut Ledger) -> Result<()> {
        match &self.measured {
            Some(measured) => ledger.clone_from(measured),
            None => self.measure(solved, trials, ledger)?,
        }
        ledger.sums.iterating += self.amplification * trials.spread * self.distance.unwrap_or(0.0);
        let level = spread_out(ledger.sums.total(), solved, ledger).level();
        ledger.sums.level = ledger.sums.level.max(level);
        Ok(())
    }

    /// Adds the errors of its steps and of its rounding.
    pub fn measure(&self, solved: &Solved, trials: &mut Trials, ledger: &mut Ledger) -> Result<()> {
        solved.gauge.observe(&mut ledger.sizes, solved.end.state);
        let (before, for_precision) = (trials.evaluations, trials.for_precision);
        ledger.sums.credit += self.credit();
        let brief = Brief { block: self.block, solved, trials, sums: &mut ledger.sums };
        let ([first, last], of_f32) = match brief.growths()? {
            Some(growths) => (growths, 0.0),
            None => {
                let growths = self.growths(solved, trials, ledger)?;
                (growths, self.mixed_rounding(solved, trials, ledger, trials.evaluations > before)?)
            }
        };
        ledger.sums.credit -= (trials.evaluations - before) as f64;
        // Parareal in mixed precision has a share of its own, which allows for the measure of the rounding.
        if self.block.coarse.is_none() {
            ledger.sums.credit -= (trials.for_precision - for_precision) as f64;
        }
        let ripple = (last.offset.max(first.offset) - ledger.sums.ripple).max(0.0);
        let stepping = ripple + 0.5 * (first.slope() + last.slope()) * solved.duration();
        let rounding = self.rounding(solved, ledger) + of_f32;
        ledger.add_step_error(stepping);

        let sums = &mut ledger.sums;
        sums.stepping += self.amplification * stepping;
        sums.rounding += self.amplification * rounding;
        sums.ripple += ripple;
        sums.first_rate.get_or_insert(first.slope());
        sums.growth = Some(last);
        Ok(())
    }
}

/// A relative error of all fields, with what it comes to in each if it lies as the samples' errors have.
pub fn spread_out(error: f64, solved: &Solved, ledger: &Ledger) -> Errors {
    let case = solved.end.case;
    let state = solved.gauge.norms(solved.end.state);
    // Rounding does not lie as they do, and within one field it counts as none.
    let stepping = (error - ledger.sums.rounding).max(0.0).max(ledger.sums.stepping.min(error));
    let directions = (0..state.0.len()).map(|field| ledger.sums.directions.get(field).unwrap_or(&1.0));
    let norms = Norms(directions.map(|share| share * stepping * state.all()).collect());
    let noise = Noise::of_a_run(case.precision, case.method.accuracy().unwrap_or(DOUBTFUL_TIME), ledger.steps);
    Errors { all: error.min(LOST), ..noise.relate(&norms, &state, 0.0, &ledger.sizes) }
}

impl Estimator for Samples<'_> {
    fn estimate(&self, solved: &Solved, trials: &mut Trials, ledger: &mut Ledger) -> Result<Estimate> {
        self.add(solved, trials, ledger)?;
        // What a pilot measured of earlier blocks stays as it was.
        let error = ledger.sums.total() + ledger.deviation.shares.iter().sum::<f64>();
        let is_known = self.distance.is_some() || self.is_alone;
        Ok(is_known.then(|| (solved.slices, spread_out(error, solved, ledger))).into_iter().collect())
    }
}
