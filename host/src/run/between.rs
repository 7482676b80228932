//! The states between the ends of a slice. They are side branches, in f64 on this machine, and the run never carries on from one.

use parawave_core::coarse::Coarse;
use parawave_core::parareal::{Block, Goal};
use parawave_core::{Span, Stepper, whole_steps};

use crate::case::Case;
use crate::error::Result;
use crate::plan::{Leg, Trials};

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
                all.extend(leg.ends_slice.then(|| Self::Fine(std::mem::take(&mut pieces))));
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
}

impl Branch {
    pub fn new(slice: u64, start: &[f64]) -> Self {
        Self { slice, state: start.to_vec(), lapse: 0.0 }
    }

    /// The state at a time `elapsed` since the start of the run, by steps that are no longer than the run's own.
    pub fn reach(&mut self, case: &Case, trials: &mut Trials, crossing: &Crossing, elapsed: f64) -> Result<Vec<f64>> {
        let (start, goal) = (case.timeline.moment(self.slice), elapsed - case.timeline.elapsed(self.slice));
        let pieces = match crossing {
            Crossing::Coarse(coarse) => return trials.coarse(*coarse, goal, start, &self.state),
            Crossing::Fine(pieces) => pieces,
        };
        for (index, piece) in pieces.iter().enumerate() {
            let until = if index + 1 == pieces.len() { goal } else { goal.min(piece.until) };
            if until > self.lapse {
                let duration = until - self.lapse;
                let span = Span::new(duration, whole_steps(duration, piece.step).min(u32::MAX.into()) as u32);
                self.state = trials.fine(piece.stepper, span, start.after(Span::new(self.lapse, 1)), &self.state)?;
                self.lapse = until;
            }
        }
        Ok(self.state.clone())
    }
}
