//! The choice of a coarse propagator and a block, by counted work.
//!
//! Costs are in evaluations of `N` for one state, on a nominal machine. No real clock, core count
//! or vector width enters, so the choice is part of the case.

use parawave_core::coarse::{Average, Coarse};

use parawave_core::{Grid, Span};
use serde::{Deserialize, Serialize};

use super::{Probe, sharers, window};
use crate::CoarseName;
use crate::case::Case;
use crate::error::Result;

/// How blocks are solved until ε changes or convergence slows.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub epsilon: f64,
    /// `None` for serial steps.
    pub coarse: Option<Coarse>,
    pub block: u32,
    /// The iterations that a block should need, where that is known.
    pub expected: Option<u32>,
}

impl Plan {
    pub fn serial(epsilon: f64) -> Self {
        Self { epsilon, coarse: None, block: 1, expected: None }
    }
}

const BLOCK: u32 = 16;
const LANES: f64 = 8.0;
/// What a full vector of states costs against one state.
pub const VECTOR: f64 = 3.6;
/// The cost of turning and summing a node, against its `N`.
const NODE: f64 = 1.8;
/// Sizes of propagator. They are close where one more iteration costs less than one more size.
const RUNGS: [u32; 24] =
    [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 40, 48, 56, 64, 80, 96, 128, 160, 192, 256, 384, 512, 768, 1024];

fn coarse_cost(grid: Grid, coarse: Coarse) -> f64 {
    let in_lanes = if grid.dims() < 2 { NODE * VECTOR / LANES } else { 1.2 };
    // Handing a slice over and correcting it weighs most where `N` is cheapest.
    let handing_over = 6.0 + 128.0 / grid.modes() as f64;
    handing_over + coarse.evaluations() as f64 * if coarse.nodes() > 0 { in_lanes } else { 1.0 }
}

/// The time for one slice of a block, with two cores in 1-D and a core for each slice in 2-D.
fn slice_cost(grid: Grid, coarse: f64, fine: f64, block: u32, passes: f64) -> f64 {
    let slices = f64::from(block);
    let (sequential, check) = ((passes + 1.0) * coarse, fine / slices);
    if grid.dims() == 2 {
        // On a large grid, half of the gain goes on the threads that a serial step could have used.
        return sharers(grid).min(2) as f64 * (sequential + passes * fine / slices + check);
    }
    let shared = (sequential + passes * fine * VECTOR / LANES) / 2.0;
    shared.max(sequential) + check + (passes + 1.0) * LANES * coarse / slices
}

/// The iterations to expect of a block whose first slice has this coarse error.
///
/// Each iteration after the first counts by the chance that the one before falls short. The rates
/// are fitted to the stopping rule's estimates on the default case, from ε = 1 to 0.01.
fn iterations(error: f64, block: u32, tolerance: f64) -> f64 {
    let start = error * f64::from(block);
    let (first, later) = (f64::max(1.3e-3, 10.0 * start), f64::max(0.03, 10.0 * start));
    let shortfalls = std::iter::successors(Some(start * first / tolerance), |ratio| Some(ratio * later));
    1.0 + shortfalls.take(block as usize - 1).map(|ratio| f64::min(1.0, 0.3 * ratio * ratio.sqrt())).sum::<f64>()
}

/// A slice on which candidates are tried.
pub struct Trial<'a> {
    pub case: &'a Case,
    pub span: Span,
    pub epsilon: f64,
    pub start: &'a [f64],
}

/// The plan for the blocks from `trial` on. Errors that it measures count `caution` times.
pub fn plan(trial: &Trial, probe: &mut Probe, caution: f64, warn: &mut dyn FnMut(String)) -> Result<Plan> {
    let Trial { case, span, epsilon, start } = *trial;
    let (options, block) = (&case.options, case.options.block.unwrap_or(BLOCK));
    let coarse = match case.method.coarse {
        None => return Ok(Plan::serial(epsilon)),
        Some(CoarseName::Plain) => Coarse::Plain { substeps: options.coarse_substeps.unwrap_or(1) },
        Some(CoarseName::Paper) => Coarse::Paper(average(trial, probe, Coarse::Paper, warn)?),
        Some(CoarseName::Averaged) => Coarse::Averaged(average(trial, probe, Coarse::Averaged, warn)?),
        Some(_) => match options.nodes {
            None => return cheapest(trial, probe, caution),
            Some(nodes) => {
                let turns = window::fastest(case, start, window::ENERGETIC) * span.duration / epsilon.abs();
                window::warn_of_aliasing(nodes, (turns / std::f64::consts::PI).ceil() as u32, warn);
                Coarse::Sweep { nodes }
            }
        },
    };
    Ok(Plan { epsilon, coarse: Some(coarse), block, expected: None })
}

fn average(
    trial: &Trial,
    probe: &mut Probe,
    kind: fn(Average) -> Coarse,
    warn: &mut dyn FnMut(String),
) -> Result<Average> {
    let length = window::length(trial, probe, kind)?;
    let average = window::average(trial, length);
    let fastest = window::fastest(trial.case, trial.start, window::ENERGETIC) / trial.epsilon.abs();
    window::warn_of_aliasing(average.nodes, parawave_core::window::nodes_for(length, fastest), warn);
    Ok(average)
}

/// Tries ever dearer propagators, until the propagator alone would cost more than the best plan.
fn cheapest(trial: &Trial, probe: &mut Probe, caution: f64) -> Result<Plan> {
    let Trial { case, span, epsilon, start } = *trial;
    let (grid, stepper) = (case.physics.grid, case.timeline.stepper);
    let fine = f64::from(span.steps) * stepper.evaluations() as f64;
    let is_auto = case.method.coarse == Some(CoarseName::Auto);
    let sweeps = RUNGS.map(|rung| Coarse::Sweep { nodes: 8 * rung });
    let mut ladder: Vec<_> =
        RUNGS.iter().filter(|_| is_auto).map(|&substeps| Coarse::Plain { substeps }).chain(sweeps).collect();
    ladder.sort_by(|&a, &b| coarse_cost(grid, a).total_cmp(&coarse_cost(grid, b)));
    let blocks = case
        .options
        .block
        .map_or(if grid.modes() <= 512 { vec![BLOCK, 32, 64] } else { vec![BLOCK] }, |block| vec![block]);

    let mut best = (if case.method.may_be_serial() { fine } else { f64::INFINITY }, Plan::serial(epsilon));
    let mut truth = None;
    for coarse in ladder {
        let cost = |block, iterations| slice_cost(grid, coarse_cost(grid, coarse), fine, block, iterations);
        if blocks.iter().all(|&block| cost(block, 1.0) >= best.0) {
            break;
        }
        let truth = match &truth {
            Some(truth) => truth,
            None => truth.insert(probe.fine(stepper, span, epsilon, start)?),
        };
        let end = probe.coarse(coarse, span.duration, epsilon, start)?;
        for &block in &blocks {
            let expected = iterations(caution * probe.distance(truth, &end), block, case.method.tolerance);
            if cost(block, expected) < best.0 {
                best = (
                    cost(block, expected),
                    Plan { epsilon, coarse: Some(coarse), block, expected: Some(expected.round() as u32) },
                );
            }
        }
    }
    Ok(best.1)
}
