//! The planner's choices as formats 1 and 2 stored them, and what they are in format 3.

use parawave_core::coarse::Coarse;
use serde::Deserialize;

use super::schema::{Control, Errors, Plan, Strategy, Sums, Trust};

pub struct Earlier {
    slices: u64,
    choices: Choices,
    /// The numbers in each of the two parts of a serial run's error.
    deviation: [usize; 2],
}

#[derive(Deserialize)]
struct File<P> {
    progress: P,
    #[serde(default)]
    deviation: [usize; 2],
}

#[derive(Deserialize)]
struct Progress {
    slices: u64,
    choices: Option<Choices>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Choices {
    plan: Option<OldPlan>,
    setbacks: u32,
    steps: Option<u32>,
    /// A contraction and its age. The largest age stands for one that was withdrawn.
    trust: Option<(f64, u32)>,
    nonlinear: f64,
    ledger: Ledger,
}

#[derive(Deserialize)]
struct OldPlan {
    epsilon: f64,
    coarse: Option<Coarse>,
    block: u32,
    expected: Option<u32>,
    #[serde(default)]
    left_out: f64,
}

#[derive(Clone, Copy, Deserialize)]
struct Growth {
    offset: f64,
    rate: f64,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Ledger {
    is_complete: bool,
    stepping: f64,
    iterating: f64,
    rounding: f64,
    ripple: f64,
    measured: [f64; 2],
    growth: Option<Growth>,
    largest: f64,
    grid: f64,
    steps: f64,
    angle: f64,
    typical: f64,
    expected_rounding: f64,
    swamped: f64,
    credit: f64,
    misses_waves: bool,
    first_rate: Option<f64>,
}

impl Earlier {
    /// Format 1 keeps the choices among the other keys of the progress, and format 2 under a key of their own.
    pub fn read(json: &[u8]) -> serde_json::Result<Self> {
        let File { progress: Progress { slices, choices }, deviation } = serde_json::from_slice(json)?;
        let choices = match choices {
            Some(choices) => choices,
            None => serde_json::from_slice::<File<Choices>>(json)?.progress,
        };
        Ok(Self { slices, choices, deviation })
    }

    pub fn vectors(&self) -> [usize; 3] {
        [self.deviation[0], self.deviation[1], 0]
    }

    /// The steps in a slice that format 1 chose for its accuracy.
    pub fn given_steps(&self) -> Option<u32> {
        self.choices.steps.filter(|&steps| steps > 0)
    }

    /// A run with a given step keeps its plan, and so its bits. Its error so far took no account of the flow's growth, so it
    /// stays only as the steps' own. A run under an `accuracy` keeps its error, and chooses again how to go on.
    pub fn control(&self, accuracy: Option<f64>) -> Control {
        let (old, slices) = (&self.choices, self.slices);
        let (ledger, accuracy) = (&old.ledger, accuracy.filter(|_| self.given_steps().is_none()));
        let strategy = |old: &OldPlan| {
            let OldPlan { block, expected, left_out, .. } = *old;
            let plan =
                old.coarse.map(|coarse| Plan { coarse, block, expected, paying: None, left_out, is_mixed: false });
            plan.map_or(Strategy::Serial, Strategy::Parareal)
        };
        let trust = match old.trust {
            None => Trust::Theory,
            Some((_, u32::MAX)) => Trust::Withdrawn,
            Some((contraction, age)) => Trust::Measured { contraction, age },
        };
        let summed = ledger.stepping + ledger.iterating + ledger.rounding;
        let is_known = slices == 0 || (ledger.is_complete && accuracy.is_some());
        let errors = Errors {
            peak: is_known.then(|| (ledger.largest, Vec::new())),
            latest: summed + ledger.measured[0] + ledger.measured[1],
            worst: (ledger.largest, slices),
            trusted: if accuracy.is_some_and(|accuracy| ledger.largest <= accuracy) { slices } else { 0 },
            step_error: ledger.is_complete.then_some(ledger.stepping + ledger.measured[0]),
            steps: ledger.steps,
            shares: ledger.measured,
            grid: ledger.grid,
            ..Errors::default()
        };
        let sums = Sums {
            stepping: ledger.stepping,
            iterating: ledger.iterating,
            rounding: ledger.rounding,
            ripple: ledger.ripple,
            level: summed,
            growth: ledger.growth.map(|growth| [growth.offset, growth.rate]),
            drift: None,
            first_rate: ledger.first_rate,
            directions: Vec::new(),
            angle: ledger.angle,
            typical: ledger.typical,
            expected_rounding: ledger.expected_rounding,
            swamped: ledger.swamped,
            credit: ledger.credit,
            misses_waves: ledger.misses_waves,
        };
        Control {
            epsilon: old.plan.as_ref().map(|plan| plan.epsilon),
            strategy: old.plan.as_ref().filter(|_| accuracy.is_none()).map(strategy),
            setbacks: old.setbacks,
            nonlinear: old.nonlinear,
            trust,
            errors,
            sums,
            ..Control::default()
        }
    }
}
