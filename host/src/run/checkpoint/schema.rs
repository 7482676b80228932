//! How format 3 stores the planner's choices.
//!
//! These types are the format. The planner's own may change freely, as long as the two conversions here follow them.

use parawave_core::Stepper;
use parawave_core::coarse::Coarse;
use serde::{Deserialize, Serialize};

use crate::plan::{self, Choices, state};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Control {
    pub epsilon: Option<f64>,
    pub strategy: Option<Strategy>,
    pub setbacks: u32,
    pub trust: Trust,
    pub stepping: Option<(Stepper, f64)>,
    pub amplification: Option<f64>,
    pub nonlinear: f64,
    pub pace: Option<Pace>,
    pub budget: Option<Budget>,
    pub recovery: Recovery,
    pub errors: Errors,
    pub sums: Sums,
    pub tracker: Tracker,
    #[serde(default)]
    pub mixed: Mixed,
}

/// The rounding of mixed precision, and whether the run has left it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Mixed {
    /// All of it, and the part that lasts.
    rates: Option<[f64; 2]>,
    walk: f64,
    drift: f64,
    is_left: bool,
}

/// The states that follow the JSON: the two parts of a serial run's error, and the tracker's.
pub type Vectors = [Vec<f64>; 3];

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Strategy {
    Serial,
    Parareal(Plan),
    CheckedParareal(Plan),
    CoarseAlone(Plan),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Plan {
    pub coarse: Coarse,
    pub block: u32,
    pub expected: Option<u32>,
    pub paying: Option<u32>,
    pub left_out: f64,
    #[serde(default)]
    pub is_mixed: bool,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Trust {
    #[default]
    Theory,
    Measured {
        contraction: f64,
        age: u32,
    },
    Withdrawn,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Pace {
    stepper: Stepper,
    step: f64,
    last_step: f64,
    error: Option<f64>,
    stiffness: f64,
    instability: f64,
    highest: u32,
    patience: u64,
    work: u64,
    interval: u64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Budget {
    tolerance: f64,
    #[serde(rename = "first")]
    loosest: Option<f64>,
    steered_at: u64,
    error_then: f64,
    peak_since: f64,
    steady_until: u64,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Recovery {
    pub phase: Phase,
    pub rung: Rung,
    pub restarts: u32,
    pub reached: Option<(u64, f64)>,
    pub blew_up_at: Option<f64>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Phase {
    #[default]
    Holding,
    Scouting {
        slices: u64,
        error: f64,
    },
    Missed,
    OutOfReach,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Rung {
    #[default]
    Any,
    Serial,
    Etdrk4,
    Rk4,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Errors {
    /// Of all fields, and of each.
    pub peak: Option<(f64, Vec<f64>)>,
    pub latest: f64,
    pub worst: (f64, u64),
    pub trusted: u64,
    pub step_error: Option<f64>,
    pub steps: f64,
    pub sizes: Vec<f64>,
    pub coupling: Option<Vec<f64>>,
    pub shares: [f64; 2],
    pub has_adams: bool,
    pub is_among_waves: Option<bool>,
    pub unresolved: Option<f64>,
    pub grid: f64,
    pub variations: Vec<f64>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sums {
    pub stepping: f64,
    pub iterating: f64,
    pub rounding: f64,
    pub ripple: f64,
    pub level: f64,
    /// An offset and a rate.
    pub growth: Option<[f64; 2]>,
    #[serde(default)]
    pub drift: Option<f64>,
    pub first_rate: Option<f64>,
    pub directions: Vec<f64>,
    pub angle: f64,
    pub typical: f64,
    pub expected_rounding: f64,
    pub swamped: f64,
    pub credit: f64,
    pub misses_waves: bool,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Tracker {
    #[default]
    Unstarted,
    Nudged {
        error: f64,
    },
    Companion {
        time_behind: f64,
        steps_behind: u64,
        ratio: f64,
        sum: f64,
        run_sum: f64,
        own_sum: f64,
        growth: f64,
    },
    Unaffordable,
    Diverged,
}

/// Builds the type of the same name on the other side, from the named fields and any others that are spelt out.
macro_rules! alike {
    ($from:expr => $($to:ident)::+ { $($field:ident),* } $(, $other:ident: $value:expr)*) => {
        $($to)::+ { $($field: Clone::clone(&$from.$field),)* $($other: $value,)* }
    };
}

impl Control {
    pub fn store(choices: &Choices) -> (Self, Vectors) {
        let (ledger, recovery) = (&choices.ledger, choices.recovery);
        let plan = |plan: state::Plan| alike!(plan => Plan { coarse, block, expected, paying, left_out, is_mixed });
        let strategy = choices.strategy.map(|strategy| match strategy {
            state::Strategy::Serial => Strategy::Serial,
            state::Strategy::Parareal(own) => Strategy::Parareal(plan(own)),
            state::Strategy::CheckedParareal(own) => Strategy::CheckedParareal(plan(own)),
            state::Strategy::CoarseAlone(own) => Strategy::CoarseAlone(plan(own)),
        });
        let trust = match choices.trust {
            state::Trust::Theory => Trust::Theory,
            state::Trust::Measured { contraction, age } => Trust::Measured { contraction, age },
            state::Trust::Withdrawn => Trust::Withdrawn,
        };
        let phase = match recovery.phase {
            state::Phase::Holding => Phase::Holding,
            state::Phase::Scouting { slices, error } => Phase::Scouting { slices, error },
            state::Phase::Missed => Phase::Missed,
            state::Phase::OutOfReach => Phase::OutOfReach,
        };
        let rung = match recovery.rung {
            state::Rung::Any => Rung::Any,
            state::Rung::Serial => Rung::Serial,
            state::Rung::Etdrk4 => Rung::Etdrk4,
            state::Rung::Rk4 => Rung::Rk4,
        };
        let (tracker, tracked) = match &ledger.tracker {
            state::Tracker::Unstarted => (Tracker::Unstarted, Vec::new()),
            state::Tracker::Nudged(nudge, error) => (Tracker::Nudged { error: *error }, nudge.0.clone()),
            state::Tracker::Companion(own) => (
                alike!(own => Tracker::Companion { time_behind, steps_behind, ratio, sum, run_sum, own_sum, growth }),
                own.state.clone(),
            ),
            state::Tracker::Unaffordable => (Tracker::Unaffordable, Vec::new()),
            state::Tracker::Diverged => (Tracker::Diverged, Vec::new()),
        };
        let control = alike!(choices => Self { epsilon, setbacks, amplification, nonlinear },
            strategy: strategy,
            trust: trust,
            tracker: tracker,
            mixed: alike!(ledger.mixed => Mixed { walk, drift },
                rates: ledger.mixed.rates.map(|rates| [rates.all, rates.lasting]),
                is_left: choices.has_left_mixed),
            stepping: choices.stepping.map(|stepping| (stepping.stepper, stepping.step)),
            pace: choices.pace.map(|pace| {
                alike!(pace => Pace { stepper, step, last_step, error, stiffness, instability, highest, patience, work, interval })
            }),
            budget: choices.budget.map(|budget| alike!(budget => Budget { tolerance, loosest, steady_until },
                steered_at: budget.steered.slices,
                error_then: budget.steered.error,
                peak_since: budget.steered.peak)),
            recovery: alike!(recovery => Recovery { restarts, reached, blew_up_at }, phase: phase, rung: rung),
            errors: alike!(ledger => Errors { latest, worst, trusted, step_error, steps, grid, variations },
                peak: ledger.peak.clone().map(|peak| (peak.all, peak.fields)),
                sizes: ledger.sizes.largest.clone(),
                coupling: ledger.sizes.coupling.clone(),
                shares: ledger.deviation.shares,
                has_adams: ledger.deviation.has_adams,
                is_among_waves: ledger.deviation.is_among_waves,
                unresolved: ledger.deviation.unresolved),
            sums: alike!(ledger.sums => Sums {
                    stepping, iterating, rounding, ripple, level, first_rate, directions, angle, typical, expected_rounding,
                    swamped, credit, misses_waves
                },
                drift: ledger.sums.growth.and_then(|growth| growth.drift),
                growth: ledger.sums.growth.map(|growth| [growth.offset, growth.rate])));
        (control, [ledger.deviation.stepping.clone(), ledger.deviation.other.clone(), tracked])
    }

    pub fn restore(&self, [stepping, other, tracked]: Vectors) -> Choices {
        let (errors, recovery) = (&self.errors, self.recovery);
        let plan = |plan: Plan| alike!(plan => state::Plan { coarse, block, expected, paying, left_out, is_mixed });
        let strategy = self.strategy.map(|strategy| match strategy {
            Strategy::Serial => state::Strategy::Serial,
            Strategy::Parareal(own) => state::Strategy::Parareal(plan(own)),
            Strategy::CheckedParareal(own) => state::Strategy::CheckedParareal(plan(own)),
            Strategy::CoarseAlone(own) => state::Strategy::CoarseAlone(plan(own)),
        });
        let trust = match self.trust {
            Trust::Theory => state::Trust::Theory,
            Trust::Measured { contraction, age } => state::Trust::Measured { contraction, age },
            Trust::Withdrawn => state::Trust::Withdrawn,
        };
        let phase = match recovery.phase {
            Phase::Holding => state::Phase::Holding,
            Phase::Scouting { slices, error } => state::Phase::Scouting { slices, error },
            Phase::Missed => state::Phase::Missed,
            Phase::OutOfReach => state::Phase::OutOfReach,
        };
        let rung = match recovery.rung {
            Rung::Any => state::Rung::Any,
            Rung::Serial => state::Rung::Serial,
            Rung::Etdrk4 => state::Rung::Etdrk4,
            Rung::Rk4 => state::Rung::Rk4,
        };
        let tracker = match self.tracker {
            Tracker::Unstarted => state::Tracker::Unstarted,
            Tracker::Nudged { error } => state::Tracker::Nudged(state::Nudge(tracked), error),
            Tracker::Companion { time_behind, steps_behind, ratio, sum, run_sum, own_sum, growth } => {
                let own = state::Companion {
                    state: tracked,
                    time_behind,
                    steps_behind,
                    ratio,
                    sum,
                    run_sum,
                    own_sum,
                    growth,
                };
                state::Tracker::Companion(own)
            }
            Tracker::Unaffordable => state::Tracker::Unaffordable,
            Tracker::Diverged => state::Tracker::Diverged,
        };
        let ledger = alike!(errors => state::Ledger { latest, worst, trusted, step_error, steps, grid, variations },
            recent: Vec::new(),
            tracker: tracker,
            mixed: alike!(self.mixed => state::Rounding { walk, drift },
                rates: self.mixed.rates.map(|[all, lasting]| state::Rates { all, lasting })),
            peak: errors.peak.clone().map(|(all, fields)| state::Errors { all, fields }),
            sizes: state::Sizes { largest: errors.sizes.clone(), coupling: errors.coupling.clone(), least: Vec::new() },
            deviation: state::Deviation { stepping, other, shares: errors.shares, has_adams: errors.has_adams, is_among_waves: errors.is_among_waves, unresolved: errors.unresolved },
            sums: alike!(self.sums => state::Sums {
                    stepping, iterating, rounding, ripple, level, first_rate, directions, angle, typical, expected_rounding,
                    swamped, credit, misses_waves
                },
                growth: self.sums.growth.map(|[offset, rate]| state::Growth { offset, rate, drift: self.sums.drift })));
        alike!(self => Choices { epsilon, setbacks, amplification, nonlinear },
            strategy: strategy,
            trust: trust,
            ledger: ledger,
            has_left_mixed: self.mixed.is_left,
            stepping: self.stepping.map(|(stepper, step)| plan::Stepping { stepper, step }),
            pace: self.pace.map(|pace| {
                alike!(pace => state::Pace { stepper, step, last_step, error, stiffness, instability, highest, patience, work, interval })
            }),
            budget: self.budget.map(|budget| alike!(budget => state::Budget { tolerance, loosest, steady_until },
                steered: state::Reading { slices: budget.steered_at, error: budget.error_then, peak: budget.peak_since })),
            recovery: alike!(recovery => state::Recovery { restarts, reached, blew_up_at }, phase: phase, rung: rung))
    }
}
