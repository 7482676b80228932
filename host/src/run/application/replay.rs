//! `parawave run --plan`: what a unit computes from some samples, and how wrong that is.

use std::path::Path;
use std::time::Instant;

use parawave_core::number::Precision;
use parawave_core::parareal::Block;
use parawave_core::solver::{Control, Plan, STACK_BYTES, Typed, status};
use parawave_core::{Span, Stepper};

use super::Application;
use super::source::Source;
use crate::case::{Case, Options, name_of};
use crate::drivers::World;
use crate::equation::application::{Carried, End, Errand};
use crate::equation::stop;
use crate::error::{Error, ErrorKind, Result, ensure, input};
use crate::fields::{Edition, words};
use crate::observer::Relay;
use crate::plan::{Choices, Planner};
use crate::run::recorder::Recorder;
use crate::run::{Kept, Request, Summary};

/// The accuracy of the finer run, over the plan's, and the least that f64 reaches with ease.
const FINER: f64 = 0.01;
const FINEST: f64 = 1e-12;
/// The error that a plan without an accuracy may have before it draws a warning, as any run with given steps may.
const DOUBTFUL: f64 = 1e-3;
/// The finer run's budget, in evaluations times modes, unless so many times the unit's own work is more.
const PATIENCE: u64 = 1 << 28;
const MORE_WORK: u64 = 400;

/// A plan, and a case that has the samples that it is to solve.
pub struct Unit {
    pub case: Case,
    pub bytes: Vec<u8>,
    /// A time to go to in place of the plan's end.
    pub until: Option<f64>,
}

/// Why an application stopped at a time, and what to do. The advice depends on whether it `is_planned`: on the case's own samples.
pub fn failure(error: parawave_core::Error, time: f64, is_planned: bool) -> Error {
    use parawave_core::Error::{Budget, Diverged, Inaccurate, Tolerance};
    let advice = match error {
        Budget if !is_planned => {
            "see whether `parawave run` meets the accuracy in this precision, and if so export with a larger --budget"
        }
        Budget => "raise --budget, ask for less, or lower --t-end",
        Inaccurate | Tolerance => "export with a looser --accuracy, an earlier --t-end or --precision f64",
        Diverged => "see whether `parawave run` solves these samples",
        _ => return error.into(),
    };
    let code = status(Err(error));
    Error::new(
        ErrorKind::Diverged,
        format!("an application stops at t = {time} with status {code}, since {error}: {advice}"),
    )
}

/// An equation that has these fields and nothing else. The plan's tables are what is solved.
fn stand_in(fields: &[String], is_complex: bool) -> String {
    let rate = if is_complex { "0*i" } else { "0" };
    fields.iter().map(|field| format!("dt({field}) = {rate}")).collect::<Vec<_>>().join("; ")
}

/// The options of a case that reads samples and writes outputs as the plan lays them out.
fn options(given: &Options, plan: &Plan, source: &Source) -> Result<Options> {
    let ((model, precision), physics) = (plan.made_for.ok_or(parawave_core::Error::Damaged)?, plan.physics);
    let mut options = Options { precision: Some(precision), serial: true, is_for_plan: true, ..given.clone() };
    if model == Typed::NAME {
        let count = plan.shape().ok_or(parawave_core::Error::Damaged)?.fields;
        let numbered = || (1..=count).map(|number| format!("u{number}")).collect();
        let (fields, is_complex) =
            source.fields.clone().unwrap_or((if count == 1 { vec!["u".into()] } else { numbered() }, false));
        options.equation = Some(stand_in(&fields, is_complex));
    } else {
        options.model = Some(model.into());
    }
    let (dims, duration) = (physics.grid.dims(), plan.stretches().map(|stretch| stretch.1).sum());
    options.dims = Some(dims).filter(|&dims| dims > 0);
    options.grid = options.dims.map(|_| physics.grid.points());
    options.length = options.dims.map(|_| physics.length);
    options.grid_y = (dims == 2).then_some(physics.grid.rows());
    options.length_y = (dims == 2).then_some(physics.length * physics.aspect);
    let duration = plan.control.map_or(duration, |control| control.duration);
    options.t_start = Some(plan.start);
    options.t_end.get_or_insert(plan.start + duration);
    options.coarse_step = Some(duration);
    options.fine_step = Some(duration);
    Ok(options)
}

/// Refuses the options that a plan fixes.
fn check(given: &Options) -> Result<()> {
    let allowed = ["plan", "initial", "seed", "t_end", "output_every", "keep"];
    let Ok(serde_json::Value::Object(settings)) = serde_json::to_value(given) else { return Ok(()) };
    let is_given = |value: &serde_json::Value| !value.is_null() && *value != false;
    if let Some((name, _)) = settings.iter().find(|(name, value)| is_given(value) && !allowed.contains(&&***name)) {
        return Err(input!("--plan fixes the equation and the method, so it takes no --{}", name.replace('_', "-")));
    }
    ensure!(given.checkpoint.is_none(), "--plan takes no --checkpoint, since an application has none");
    Ok(())
}

impl Unit {
    /// The plan in a file, with the samples that were asked for, or else its own.
    pub fn read(request: Request, path: &Path, relay: &mut Relay) -> Result<Self> {
        let given = request.options;
        check(given)?;
        let source = Source::read(path)?;
        let plan = Plan::from_bytes(&source.bytes).map_err(|error| input!("{error}").of(path))?;
        ensure!(given.t_end.is_none() || plan.control.is_some(), "this plan's steps are fixed, so it takes no --t-end");
        let mut options = options(given, &plan, &source)?;
        let has_own_samples = given.initial.is_none() && request.state.is_none();
        if let (true, Some(equation)) = (has_own_samples, &options.equation) {
            options.initial = Some(equation.replace("dt(", "").replace(')', "").into());
        }
        let mut case = Case::new(request.models, &options, request.state, Edition::Current, relay)?;
        if has_own_samples {
            ensure!(
                case.samples.len() == source.samples.len(),
                "the samples in {} do not suit its plan",
                path.display()
            );
            case.samples = source.samples;
        }
        let is_real = plan.shape().is_none_or(|shape| shape.fields == case.equation.fields.len());
        ensure!(is_real, "--initial is complex, but the plan's fields are real");
        let are_finite = case.samples.iter().all(|sample| sample.is_finite());
        ensure!(are_finite || !has_own_samples, "a sample in {} is not a finite number", path.display());
        ensure!(are_finite, "--initial is too large for samples in f32");
        let amplitude = std::mem::replace(&mut case.equation.physics, plan.physics).amplitude;
        case.equation.physics.amplitude = amplitude;
        case.start_from_samples(Some(plan.height))?;
        // An output must not claim the settings of the stand-in.
        let kept = [
            "plan",
            "model",
            "dims",
            "grid",
            "grid_y",
            "length",
            "length_y",
            "precision",
            "t_start",
            "t_end",
            "output_every",
            "keep",
        ];
        case.settings.retain(|name, _| kept.contains(&&**name));
        case.method.cores = parawave_core::wire::CORES as u32;
        Ok(Self { case, bytes: source.bytes, until: given.t_end })
    }

    fn carry(
        &self,
        plan: Plan,
        precision: Precision,
        stops: &[(f64, Option<f64>)],
        relay: &mut Relay,
    ) -> Result<Carried> {
        let (case, should_stop) = (&self.case, &mut || relay.observer.should_stop());
        let cores = case.method.cores as usize;
        let mut errand = Errand { plan, precision, samples: &case.samples, cores, stops, keeps: true, should_stop };
        let carried = case.equation.carrier()(&mut errand)?;
        if carried.ending == Ok(false) { Err(stop::interrupted()) } else { Ok(carried) }
    }

    /// Runs the plan as an application does.
    pub fn carry_out(&self, relay: &mut Relay) -> Result<Carried> {
        let stops: Vec<_> = self.until.map(|time| (time, None)).into_iter().collect();
        self.carry(Plan::from_bytes(&self.bytes)?, self.case.precision, &stops, relay)
    }

    /// The largest relative error of the slice ends, against the same equation with far shorter steps in f64.
    fn true_error(&self, plan: Plan, carried: &Carried, relay: &mut Relay) -> Result<Option<f64>> {
        let Some(last) = carried.ends.last() else { return Ok(None) };
        let wanted = plan.control.map_or(if self.case.is_narrow() { 1e-5 } else { 1e-8 }, |control| {
            control.accuracy.unwrap_or(control.tolerance)
        });
        let (duration, budget) = (last.time - plan.start, PATIENCE / self.case.grid().modes() as u64);
        let control = Control::new((FINER * wanted).max(FINEST), duration, budget.max(MORE_WORK * carried.evaluations));
        let mut epsilon = epsilon_at(&plan, plan.start);
        let guess = Block::new(1, Span::new(2.0 * duration, 1 << 10), epsilon, Stepper::Etdrk4);
        let stop = |end: &End| {
            let before = std::mem::replace(&mut epsilon, epsilon_at(&plan, end.time));
            (end.time, Some(epsilon).filter(|&epsilon| epsilon != before))
        };
        let stops: Vec<_> = carried.ends.iter().map(stop).collect();
        // A new pass skips the stops that it had passed, so the tolerance is tightened until none is needed.
        let mut finer = plan.serial(control, guess);
        for _ in 0..4 {
            let truth = self.carry(finer, Precision::F64, &stops, relay)?;
            if truth.ending.is_err() {
                return Ok(None);
            } else if truth.ends.len() == carried.ends.len() {
                let errors =
                    truth.ends.iter().zip(&carried.ends).map(|(truth, end)| self.distance(&truth.state, &end.state));
                return Ok(Some(errors.fold(0.0, f64::max)));
            }
            finer.control.iter_mut().for_each(|control| control.tolerance *= FINER);
        }
        Ok(None)
    }

    /// The relative distance of two states, in the units of the samples.
    fn distance(&self, truth: &[f64], state: &[f64]) -> f64 {
        let each = self.case.grid().state_len(1);
        let in_units = |state: &[f64]| -> Vec<f64> {
            state.iter().enumerate().map(|(index, value)| value / self.case.scales[index / each]).collect()
        };
        let distance = self.case.grid().distance(&in_units(truth), &in_units(state));
        if distance.is_nan() { f64::INFINITY } else { distance }
    }

    /// Runs the plan, records its slice ends, and reports on it. The outputs go into any `kept`.
    pub fn replay(&self, kept: Option<&mut Kept>, relay: &mut Relay) -> Result<Summary> {
        let (plan, mut case, began) = (Plan::from_bytes(&self.bytes)?, self.case.clone(), Instant::now());
        super::super::storage::check(&case.files)?;
        let carried = self.carry_out(relay)?;
        let seconds = began.elapsed().as_secs_f64();
        let true_error = self.true_error(plan, &carried, relay)?;
        if !carried.ends.is_empty() {
            let ends: Vec<_> = carried.ends.iter().map(|end| (end.time, epsilon_at(&plan, end.time))).collect();
            case.timeline = case.timeline.through(&ends);
        }

        let (mut recorder, mut progress) = Recorder::start(&case, World::ALONE, kept, relay)?;
        let mut planner = Planner::new(&case, Choices::new(&case));
        for (slices, end) in (1..).zip(&carried.ends) {
            planner.choices.ledger.watch_grid(&case, &planner.gauge, &end.state);
            recorder.record(slices, None, &end.state, relay)?;
            progress.state = words::encode(case.precision, &end.state).into();
            progress.slices = slices;
        }
        progress.digest = carried.digest();
        progress.mixed_slices = if case.precision == Precision::Mixed { progress.slices } else { 0 };
        progress.choices.ledger.grid = planner.choices.ledger.grid;
        progress.choices.ledger.warning_of_the_grid().into_iter().for_each(|warning| relay.warn(warning));

        let mut summary = Summary::new(&case, &progress, seconds, [1; 3]);
        describe(&mut summary, &plan, &carried, true_error);
        let allowed = plan.control.map_or(Some(DOUBTFUL), |control| control.accuracy);
        match (true_error, allowed.filter(|_| carried.ending.is_ok())) {
            (Some(error), Some(allowed)) if error > allowed => {
                relay.warn(format!("an application finishes with an error of {error:.1e} on these samples, which is more than {allowed:e}"));
            }
            (None, Some(_)) => relay.warn("the true error is unknown, since a finer run in f64 did not finish"),
            _ => {}
        }
        let (last, released) = (words::decode(case.precision, &progress.state), recorder.release(relay));
        let ending = carried.ending.map_err(|error| failure(error, carried.time, false));
        let finished = ending.and(released).and_then(|()| recorder.finish(&last, &summary, relay));
        recorder.close(finished, summary, relay).result()
    }
}

/// The ε of a plan's block in the slice that ends at a time. A schedule under control is the run's own affair.
fn epsilon_at(plan: &Plan, time: f64) -> f64 {
    let (mut end, mut epsilon) = (plan.start, 1.0);
    for (block, duration) in plan.stretches() {
        end += duration;
        epsilon = block.epsilon;
        if end >= time - 1e-9 * duration {
            break;
        }
    }
    epsilon
}

/// Puts a plan's method and its run into a report.
fn describe(summary: &mut Summary, plan: &Plan, carried: &Carried, true_error: Option<f64>) {
    let accuracy = plan.control.and_then(|control| control.accuracy);
    if let Some((block, _)) = plan.stretches().max_by(|a, b| a.1.total_cmp(&b.1)) {
        summary.fine = if block.stepper.is_adams() { "adams".into() } else { name_of(&block.stepper) };
        summary.fine_order = block.stepper.order();
        summary.fine_step = block.span(block.slices / 2).step();
        summary.coarse = block.coarse.map(|coarse| coarse.name());
        summary.block = block.slices;
    }
    summary.converged = carried.ending.is_ok();
    summary.chose_serial = false;
    summary.evaluations = carried.evaluations;
    summary.time_error = true_error;
    summary.field_errors = None;
    summary.trusted_until =
        accuracy.zip(true_error).filter(|(accuracy, error)| error <= accuracy).map(|_| summary.time);
    summary.notes.clear();
    if summary.model == Typed::NAME {
        summary.energy_drift = f64::NAN;
    }
    summary.application = Some(Application {
        status: status(carried.ending),
        accuracy,
        estimate: carried.estimate,
        true_error,
        budget: plan.control.map(|control| control.budget),
        piece_evaluations: plan.piece(),
        storage_bytes: carried.storage,
        stack_bytes: STACK_BYTES,
    });
}

/// `parawave run --plan`.
pub fn replay(request: Request, path: &Path, kept: Option<&mut Kept>, relay: &mut Relay) -> Result<Summary> {
    Unit::read(request, path, relay)?.replay(kept, relay)
}
