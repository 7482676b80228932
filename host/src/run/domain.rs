//! Whether a run was lost because a value left a function's domain, and if so in which term, where and when.
//!
//! The engine shows only that its numbers are lost. So the last state that it had is carried on by ever longer steps of Euler's,
//! and the equation's text is worked out at each end.

use parawave_core::number::Precision;
use parawave_core::parareal::Block;
use parawave_core::{Clock, Span, Stepper};

use crate::case::Case;
use crate::equation::typed::Sample;
use crate::equation::{Hardware, Moment, Transform, controlled};
use crate::error::{Error, ErrorKind, Result};
use crate::fields::Group;
use crate::plan::Trials;

/// The tries, each of which reaches twice as far as the last.
const TRIES: i32 = 30;

/// Whether the equation has a term that could leave its domain.
fn has_domains(case: &Case, epsilon: f64) -> Result<bool> {
    Ok(case.equation.is_timed() || case.equation.has_functions(epsilon)?)
}

/// The fault within a time `reach` of a state, if there is one.
pub fn beyond(case: &Case, sample: Sample, reach: f64, advice: &str) -> Result<Option<Error>> {
    let (Some(typed), epsilon) = (case.equation.typed(), sample.epsilon) else { return Ok(None) };
    if !has_domains(case, epsilon)? {
        return Ok(None);
    }
    let hardware = Hardware { transform: Transform::Native, threads: 1, ..case.hardware };
    let moment = Moment { epsilon, clock: Some(Clock::new(sample.time)) };
    let mut rate = controlled(&case.equation, hardware, Precision::F64).rate(moment, sample.state)?;
    if !Group::of(case.grid()).is_finite(&rate) {
        rate.fill(0.0);
    }
    let (mut inspector, mut trials) = (typed.inspector(), Trials::new(case));
    for lapse in [0.0].into_iter().chain((-TRIES..=0).map(|power| libm::scalbn(reach, power))) {
        let kicked: Vec<_> = sample.state.iter().zip(&rate).map(|(value, rate)| value - lapse * rate).collect();
        let (state, time) = (&trials.flow(lapse, lapse, epsilon, &kicked)?, sample.time + lapse);
        if let Some(fault) = inspector.fault(Sample { state, time, epsilon }) {
            let (fault, time) = (fault.to_string(), format!("{time:.5e}").parse().unwrap_or(time));
            let (cause, term) = fault.split_once('\n').unwrap_or((&fault, ""));
            let cause = cause.trim_start_matches("--equation: ");
            return Ok(Some(Error::new(
                ErrorKind::Diverged,
                format_args!("near t = {time:?}, {cause}{advice}\n{term}"),
            )));
        }
    }
    Ok(None)
}

/// The fault in a block that begins after `first` slices, found by taking its steps again one by one.
pub fn within(case: &Case, first: u64, block: &Block, start: &[f64]) -> Result<Option<Error>> {
    if !has_domains(case, block.epsilon)? {
        return Ok(None);
    }
    let stepper = if block.stepper.is_adams() { Stepper::Etdrk4 } else { block.stepper };
    let (mut trials, mut state, epsilon) = (Trials::new(case), start.to_vec(), block.epsilon);
    let mut clock = Clock::new(case.timeline.time(first));
    let spans = (0..block.slices).map(|slice| block.span(slice));
    for step in spans.flat_map(|span| std::iter::repeat_n(span.step(), span.steps as usize)) {
        let next = trials.fine(stepper, Span::new(step, 1), Moment { epsilon, clock: Some(clock) }, &state)?;
        if !Group::of(case.grid()).is_finite(&next) {
            let advice = ", unless the steps are too long and --accuracy would keep it inside";
            return beyond(case, Sample { state: &state, time: clock.time(), epsilon }, 2.0 * step, advice);
        }
        (state, clock) = (next, clock.after(step));
    }
    Ok(None)
}
