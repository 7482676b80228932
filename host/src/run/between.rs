//! The states between the ends of a slice. They are side branches, in f64 on this machine, and the run never carries on from one.

use parawave_core::coarse::Coarse;
use parawave_core::number::Precision;
use parawave_core::parareal::{Block, Goal};
use parawave_core::{Span, Stepper, whole_steps};

use crate::case::{Case, Steps};
use crate::equation::Moment;
use crate::error::Result;
use crate::plan::{Leg, Trials, rounding};

/// The share of an accuracy that a branch's gaps to longer steps may come to in a slice.
const SHARE: f64 = 0.5;
const MOST_HALVINGS: u32 = 6;
/// What one halving leaves of a gap, at fourth order and at first.
const FASTEST_FALL: f64 = 1.0 / 16.0;
const SLOWEST_FALL: f64 = 0.5;

/// Equal steps through a part of a slice.
#[derive(Clone, Copy)]
pub struct Piece {
    stepper: Stepper,
    step: f64,
    /// The time from the start of the slice to the end of the piece.
    until: f64,
}

/// How the run crossed a slice.
pub enum Crossing {
    Fine(Vec<Piece>),
    /// The controller chose the steps.
    Marched(Vec<Piece>),
    /// The coarse solution was the answer.
    Coarse(Coarse),
}

impl Crossing {
    pub fn of_block(block: &Block, slice: u32) -> Self {
        let (span, stepper) = (block.span(slice), block.stepper);
        match block.coarse.filter(|_| block.goal == Goal::Iterations(0)) {
            Some(coarse) => Self::Coarse(coarse),
            None => {
                Self::Fine(vec![Piece { stepper, step: span.step() * f64::from(block.stride), until: span.duration }])
            }
        }
    }

    /// Those of all the slices that some legs cross.
    pub fn of_legs(legs: &[Leg]) -> Vec<Self> {
        let (mut all, mut pieces) = (Vec::new(), Vec::<Piece>::new());
        for leg in legs {
            for _ in 0..leg.block.slices {
                let until = pieces.last().map_or(0.0, |last| last.until) + leg.block.span(0).duration;
                pieces.push(Piece { stepper: leg.block.stepper, step: leg.step(), until });
                all.extend(leg.ends_slice.then(|| Self::Marched(std::mem::take(&mut pieces))));
            }
        }
        all
    }
}

/// A state on its way from the start of a slice to the outputs within it.
pub struct Branch {
    slice: u64,
    state: Vec<f64>,
    /// The time since the start of the slice.
    lapse: f64,
    /// The sum of the errors of the spans whose gap halving did not close, and the steps so far.
    left: f64,
    steps: f64,
}

/// How far the end of a span may be from that of longer steps, if the user has asked for an error.
fn allowed_gap(case: &Case, span: Span) -> Option<f64> {
    match case.method.steps {
        Steps::ForAccuracy(accuracy, _) => {
            Some(SHARE * accuracy * span.duration / case.timeline.slice.min(case.timeline.duration))
        }
        Steps::ForStepTolerance(tolerance, _) => Some(tolerance * f64::from(span.steps)),
        Steps::Given => None,
    }
}

/// The sum of the gaps that further halvings would show after these two, as a geometric series. A gap to a lost state is infinite.
fn gaps_to_come(before: f64, gap: f64) -> f64 {
    let ratio = if gap < before { (gap / before).clamp(FASTEST_FALL, SLOWEST_FALL) } else { SLOWEST_FALL };
    gap * ratio / (1.0 - ratio)
}

impl Branch {
    pub fn new(slice: u64, start: &[f64]) -> Self {
        Self { slice, state: start.to_vec(), lapse: 0.0, left: 0.0, steps: 0.0 }
    }

    pub fn state(&self) -> &[f64] {
        &self.state
    }

    /// The relative error that halving has left. Under a step tolerance it is zero while the steps' share covers it.
    pub fn unsettled(&self, case: &Case) -> f64 {
        match case.method.steps {
            Steps::ForStepTolerance(tolerance, _) if self.left <= tolerance * self.steps => 0.0,
            _ => self.left,
        }
    }

    /// The state at a time `elapsed` since the start of the run, by steps that are no longer than the run's own.
    pub fn reach(&mut self, case: &Case, trials: &mut Trials, crossing: &Crossing, elapsed: f64) -> Result<Vec<f64>> {
        let (start, goal) = (case.timeline.moment(self.slice), elapsed - case.timeline.elapsed(self.slice));
        let pieces = match crossing {
            Crossing::Coarse(coarse) => return trials.coarse(*coarse, goal, start, &self.state),
            Crossing::Fine(pieces) | Crossing::Marched(pieces) => pieces,
        };
        for (index, piece) in pieces.iter().enumerate() {
            let until = if index + 1 == pieces.len() { goal } else { goal.min(piece.until) };
            if until > self.lapse {
                let duration = until - self.lapse;
                let span = Span::new(duration, whole_steps(duration, piece.step).min(u32::MAX.into()) as u32);
                let at = start.after(Span::new(self.lapse, 1));
                self.state = match allowed_gap(case, span).filter(|_| matches!(crossing, Crossing::Marched(_))) {
                    Some(allowed) => self.checked(trials, piece.stepper, span, at, allowed)?,
                    None => trials.fine(piece.stepper, span, at, &self.state)?,
                };
                self.lapse = until;
                self.steps += f64::from(span.steps);
            }
        }
        Ok(self.state.clone())
    }

    /// The end of a span, by steps that are halved until they agree with twice as long ones.
    ///
    /// The run's steps vouch only for its slice ends. Adams starts afresh here, and damping may erase an error before the slice is over.
    fn checked(
        &mut self,
        trials: &mut Trials,
        stepper: Stepper,
        span: Span,
        at: Moment,
        allowed: f64,
    ) -> Result<Vec<f64>> {
        let mut steps = span.steps.div_ceil(2);
        let mut end = trials.fine(stepper, Span::new(span.duration, steps), at, &self.state)?;
        let (mut before, mut gap) = (f64::INFINITY, f64::INFINITY);
        for _ in 0..=MOST_HALVINGS {
            steps = steps.saturating_mul(2);
            let finer = trials.fine(stepper, Span::new(span.duration, steps), at, &self.state)?;
            (before, gap) = (gap, trials.distance(&finer, &end));
            end = finer;
            if gap <= allowed.max(rounding(Precision::F64, steps.into())) {
                return Ok(end);
            }
        }
        self.left += gaps_to_come(before, gap);
        Ok(end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::Options;
    use crate::equation::Models;
    use crate::observer::Relay;
    use crate::run::Request;

    #[test]
    fn gaps_to_lost_states_leave_an_infinite_error() {
        assert_eq!(gaps_to_come(f64::INFINITY, f64::INFINITY), f64::INFINITY);
        assert_eq!([gaps_to_come(12.0, 3.0), gaps_to_come(1.0, 3.0)], [1.0, 3.0]);
    }

    #[test]
    fn a_branch_tells_of_a_gap_that_halving_did_not_close() {
        let options = Options {
            equation: Some("dt(u) = 1e3*v*(u^2 + v^2); dt(v) = -1e3*u*(u^2 + v^2)".into()),
            initial: Some("u = 0.3; v = 0".into()),
            accuracy: Some(1e-9),
            ..Options::default()
        };
        let request = Request { models: &Models::standard(), options: &options, state: None };
        let case = request.case(&mut Relay::new(&mut ())).unwrap();
        let unsettled = |step| {
            let crossing = Crossing::Marched(vec![Piece { stepper: Stepper::Rk4, step, until: 0.1 }]);
            let mut branch = Branch::new(0, &case.start);
            branch.reach(&case, &mut Trials::new(&case), &crossing, 0.05).unwrap();
            branch.unsettled(&case)
        };
        assert!(unsettled(0.05) > 1e-7);
        assert_eq!(unsettled(1e-4), 0.0);
    }
}
