//! The planner: it proposes each block, and reviews it once it is solved.

use parawave_core::parareal::Block;

use super::budget::Budget;
use super::estimate::{Estimator, Solved};
use super::gauge::{Estimate, Gauge};
use super::ledger::Ledger;
use super::march::Pace;
use super::preview::Preview;
use super::recovery::{Recovery, Tries};
use super::serial::Marcher;
use super::strategy::{Strategy, Trust};
use super::{Situation, Stepping, Trials, mixing};
use crate::case::Case;
use crate::equation::Stage;
use crate::error::Result;

/// Everything that one block's choices hand to the next.
#[derive(Clone, Default)]
pub struct Choices {
    /// The ε of the last block, and the strategy that still holds for it.
    pub epsilon: Option<f64>,
    pub strategy: Option<Strategy>,
    /// How many times a plan of Parareal has disappointed at this ε.
    pub setbacks: u32,
    pub trust: Trust,
    /// For Parareal under an accuracy: the steps, the factor on a block's errors, and the rate of `N`.
    pub stepping: Option<Stepping>,
    pub amplification: Option<f64>,
    pub nonlinear: f64,
    /// For serial steps under the controller, once they have begun.
    pub pace: Option<Pace>,
    pub budget: Option<Budget>,
    pub recovery: Recovery,
    /// Whether the run has gone back from mixed precision to f64.
    pub has_left_mixed: bool,
    pub ledger: Ledger,
}

impl Choices {
    pub fn new(case: &Case) -> Self {
        Self { ledger: Ledger::new(case, &Gauge::new(case)), ..Self::default() }
    }

    /// What a run keeps when it starts again.
    pub fn restarted(&self, case: &Case) -> Self {
        let mut fresh = Self { budget: self.budget, recovery: self.recovery, ..Self::new(case) };
        fresh.ledger.sizes.coupling.clone_from(&self.ledger.sizes.coupling);
        fresh.setbacks = self.setbacks;
        fresh.has_left_mixed = self.has_left_mixed;
        fresh
    }
}

/// What is to be solved next.
pub enum Proposal {
    /// A block for the driver, and whether a later end time would leave it as it is.
    Block { block: Block, is_whole: bool },
    /// Serial steps under the controller, which [`Planner::march`] takes. If they are `followed`, the driver must take the
    /// legs that it leaves, and the driver's slice ends are the result.
    March { is_followed: bool },
}

/// Has the driver get ready for a stage that is likely to come. It runs on another thread, beside the planner's trials.
pub type Anticipate<'a> = &'a (dyn Fn(Stage) + Sync);

pub struct Planner<'a> {
    pub(super) case: &'a Case,
    pub gauge: Gauge,
    pub trials: Trials,
    pub choices: Choices,
    pub(super) tries: Tries,
    pub(super) marcher: Marcher,
    pub(super) preview: Option<Preview>,
    /// Whether an accuracy is to be met by `rk4` in the frame of the waves, unless that fails.
    pub(super) keeps_to_frame: bool,
    /// Given steps are known to blow up within so many slices. Until one has, it is zero.
    pub(super) lost_within: u64,
}

impl<'a> Planner<'a> {
    pub fn new(case: &'a Case, choices: Choices) -> Self {
        let (gauge, trials) = (Gauge::new(case), Trials::new(case));
        let keeps_to_frame = mixing::keeps_to_frame(case);
        Self {
            case,
            gauge,
            trials,
            choices,
            tries: Tries::default(),
            marcher: Marcher::default(),
            preview: None,
            keeps_to_frame,
            lost_within: 0,
        }
    }

    /// Goes back to the start of the run, with what has been learnt.
    pub fn restart(&mut self) {
        self.choices = self.choices.restarted(self.case);
        // The pass may have failed by its rounding.
        self.choices.has_left_mixed = true;
        self.tries = Tries::default();
        self.marcher.restart();
    }

    /// The steps of a block for the driver: the user's, or those that an accuracy has chosen.
    pub(super) fn stepping(&self) -> Stepping {
        let timeline = &self.case.timeline;
        self.choices.stepping.unwrap_or(Stepping { stepper: timeline.stepper, step: timeline.fine_step })
    }

    /// The strategy after `first` slices. It is chosen afresh where ε has changed.
    fn strategy(
        &mut self,
        at: Situation,
        first: u64,
        anticipate: Anticipate,
        warn: &mut dyn FnMut(String),
    ) -> Result<Strategy> {
        if self.choices.epsilon.replace(at.epsilon).is_some_and(|before| before != at.epsilon) {
            self.choices.strategy = None;
            self.choices.setbacks = 0;
            self.choices.trust = Trust::Theory;
            self.choices.stepping = None;
        }
        let strategy = match self.choices.strategy {
            Some(strategy) => strategy,
            None => self.choose(at, first, anticipate, warn)?,
        };
        self.choices.strategy = Some(strategy);
        Ok(strategy)
    }

    /// The block that [`propose`](Self::propose) is about to give, if that is a serial one of given steps.
    pub fn foresee(&mut self, first: u64, state: &[f64], warn: &mut dyn FnMut(String)) -> Result<Option<Block>> {
        let is_serial = self.case.method.steppers().is_empty()
            && self.strategy(Situation::new(self.case, first, state), first, &|_| {}, warn)? == Strategy::Serial;
        Ok(is_serial.then(|| self.given_serial_block(first).0))
    }

    /// What to solve after `first` slices, from their end.
    pub fn propose(
        &mut self,
        first: u64,
        state: &[f64],
        anticipate: Anticipate,
        warn: &mut dyn FnMut(String),
    ) -> Result<Proposal> {
        let at = Situation::new(self.case, first, state);
        match self.strategy(at, first, anticipate, warn)? {
            Strategy::Serial if self.case.method.steppers().is_empty() => {
                let (block, is_whole) = self.given_serial_block(first);
                Ok(Proposal::Block { block, is_whole })
            }
            Strategy::Parareal(plan) => self.parareal_block(at, first, &plan),
            Strategy::CheckedParareal(plan) if self.is_checking() => self.checked_block(at, first, &plan),
            Strategy::CoarseAlone(plan) => Ok(self.coarse_block(first, &plan)),
            Strategy::Serial | Strategy::CheckedParareal(_) => {
                self.marcher.is_mixed = self.mixes_march(at)?;
                Ok(Proposal::March { is_followed: self.is_followed() })
            }
        }
    }

    /// The ledger as it would be with a block in it, and the block's estimate.
    pub(super) fn assess(
        &mut self,
        estimator: &dyn Estimator,
        (first, slices): (u64, u32),
        states: [&[f64]; 2],
    ) -> Result<(Ledger, Estimate)> {
        let solved = Solved::new(self.case, &self.gauge, (first, slices), states);
        let mut ledger = self.choices.ledger.clone();
        let estimate = estimator.estimate(&solved, &mut self.trials, &mut ledger)?;
        ledger.enter(first, &estimate, self.case.method.accuracy());
        // How rounding couples the fields holds for the next try too.
        self.choices.ledger.sizes.coupling.clone_from(&ledger.sizes.coupling);
        Ok((ledger, estimate))
    }

    /// Moves past a block.
    pub(super) fn accept(&mut self, ledger: Ledger) {
        self.choices.ledger = ledger;
        self.tries = Tries::default();
    }
}
