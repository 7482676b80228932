//! Everything that one block hands to the next.

use std::collections::BTreeMap;
use std::sync::Arc;

use parawave_core::Stepper;
use parawave_core::coarse::Coarse;
use parawave_core::parareal::{Block, Goal};
use serde::{Deserialize, Serialize};

use super::doubts::Miss;
use crate::case::Case;
use crate::drivers::Solved;
use crate::fields::words;
use crate::plan::Choices;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Progress {
    pub slices: u64,
    pub blocks: u64,
    pub digest: u64,
    /// Blocks that were stopped short of the tolerance.
    pub unconverged: u64,
    /// The block that took the most iterations.
    pub slowest: Option<Slowest>,
    pub work: Work,
    /// The latest stepper and step that were not given.
    pub fine: Option<(Stepper, f64)>,
    /// The slices that were solved in mixed precision.
    #[serde(default)]
    pub mixed_slices: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub miss: Option<Miss>,
    /// In a checkpoint, the bits of each tracked number at the last output.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tracked: Option<BTreeMap<String, u64>>,
    #[serde(skip)]
    pub choices: Choices,
    #[serde(skip)]
    pub state: Arc<Vec<u64>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Slowest {
    pub coarse: Coarse,
    pub slices: u32,
    pub iterations: u32,
    pub increments: Vec<f64>,
    pub estimate: Option<f64>,
    pub tolerance: Option<f64>,
}

impl Slowest {
    pub fn of(block: &Block, solved: &Solved) -> Option<Self> {
        let tolerance = if let Goal::Converge { tolerance, .. } | Goal::Trusting { tolerance, .. } = block.goal {
            Some(tolerance)
        } else {
            None
        };
        let (iterations, estimate, increments) =
            (solved.outcome.iterations, solved.outcome.estimate, solved.increments.clone());
        Some(Self { coarse: block.coarse?, slices: block.slices, iterations, increments, estimate, tolerance })
    }
}

/// Evaluations of `N`.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Work {
    pub fine: u64,
    pub coarse: u64,
    pub choosing: u64,
    /// Samples and companions.
    pub checking: u64,
    /// What a serial run of the same slices takes.
    pub serial: u64,
}

impl Work {
    pub fn count(&mut self, block: &Block, solved: &Solved) {
        let (fine, iterations) =
            (|slice| block.stepper.work(block.span(slice).steps.into()), solved.outcome.iterations);
        let Some(coarse) = block.coarse else { return self.fine += block.serial_work() };
        // Slice `n` is exact after `n + 1` iterations, the last of which needs no coarse solve.
        for slice in 0..block.slices {
            self.fine += u64::from(iterations.min(slice + 1)) * fine(slice);
            self.coarse += u64::from(1 + iterations.min(slice)) * coarse.evaluations();
        }
        self.fine += u64::from(solved.probes) * fine(block.slices / 2);
    }
}

impl Progress {
    pub fn new(case: &Case) -> Self {
        Self {
            state: words::encode(case.precision, &case.start).into(),
            choices: Choices::new(case),
            ..Self::default()
        }
    }

    /// The start again. The work that was lost still counts.
    pub fn restarted(&self, case: &Case) -> Self {
        Self { work: Work { serial: 0, ..self.work }, ..Self::new(case) }
    }
}
