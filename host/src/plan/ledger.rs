//! A run's errors, by cause.

use parawave_core::parareal::Goal;
use serde::{Deserialize, Serialize};

use super::companion::Deviation;
use super::sample::Growth;
use crate::case::{Case, name_of};

/// With a given step, a run is quiet up to this error in time.
const DOUBTFUL_TIME: f64 = 1e-3;
/// A top third of this size means that the modes beyond the grid would change the picture.
const DOUBTFUL_GRID: f64 = 1e-2;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Ledger {
    /// Whether it has been kept from the start. A checkpoint of format 1 has none.
    pub is_complete: bool,
    /// Summed over the blocks without a companion: the steps, Parareal's distance from them, and rounding.
    pub stepping: f64,
    pub iterating: f64,
    pub rounding: f64,
    /// The part of `stepping` that does not grow with time.
    pub ripple: f64,
    /// The sizes of `deviation`.
    pub measured: [f64; 2],
    #[serde(skip)]
    pub deviation: Deviation,
    /// The latest sample.
    pub growth: Option<Growth>,
    /// The largest sum so far.
    pub largest: f64,
    pub grid: f64,
    /// The steps so far, the angle and the latest frequency of the waves, and the rounding to expect of those.
    pub steps: f64,
    pub angle: f64,
    pub typical: f64,
    pub expected_rounding: f64,
    /// The largest rate so far at which f32 has dropped small changes. A sample can fall in a lull.
    #[serde(default)]
    pub swamped: f64,
    /// Evaluations that samples may still take.
    pub credit: f64,
    pub misses_waves: bool,
    /// The first sample's rate.
    pub first_rate: Option<f64>,
}

impl Ledger {
    pub fn summed(&self) -> f64 {
        self.stepping + self.iterating
    }

    pub fn total(&self) -> f64 {
        self.summed() + self.rounding + self.measured[0] + self.measured[1]
    }

    pub fn time_error(&self) -> Option<f64> {
        self.is_complete.then_some(self.largest)
    }

    /// What the user should change, if the result is not to be trusted.
    pub fn warnings(&self, case: &Case) -> Vec<String> {
        let (error, accuracy, precision) = (self.largest, case.method.accuracy(), name_of(&case.precision));
        let (stepping, rounding) = (self.stepping + self.measured[0], self.rounding + self.measured[1]);
        let has_grown = self.first_rate.zip(self.growth).is_some_and(|(first, last)| last.rate > 1e3 * first);
        let is_rounding = rounding > stepping.max(self.iterating);
        let (ask_less, step_less) = ("ask for less, or for a shorter run", "give --accuracy, or a smaller --fine-step");
        let cause = match accuracy {
            _ if is_rounding && precision == "f64" => format!("rounding adds up over so many steps: {ask_less}"),
            _ if is_rounding => format!("rounding in {precision} adds up over this run: use --precision f64"),
            _ if self.iterating > stepping => {
                "Parareal's errors add up over the blocks: lower --tolerance, or allow more iterations".into()
            }
            Some(_) => format!("the flow magnifies errors faster than shorter steps can make up for: {ask_less}"),
            None if self.misses_waves => format!("the step misses the fast waves: {step_less}"),
            None if has_grown => format!("the step is unstable, or too long for what the flow has become: {step_less}"),
            None => format!("the step is too long: {step_less}"),
        };
        let mut warnings = Vec::new();
        match accuracy {
            _ if !self.is_complete && case.method.goal == Goal::Iterations(0) => warnings.push(
                "the error in time is unknown, because --iterations 0 leaves the coarse solution unchecked: \
                 leave that option out"
                    .into(),
            ),
            Some(accuracy) if error > accuracy => warnings.push(format!(
                "--accuracy {accuracy:e} is not met, and the error is about {error:.1e}, because {cause}"
            )),
            None if error > DOUBTFUL_TIME => {
                warnings.push(format!("the error in time is about {error:.1e}, because {cause}"))
            }
            _ => {}
        }
        if self.grid > DOUBTFUL_GRID {
            warnings.push(format!(
                "the grid is too coarse: the top third of its wavenumbers holds {:.1e} of the state, \
                 so raise --grid, or damp them with --viscosity",
                self.grid
            ));
        }
        warnings
    }
}
