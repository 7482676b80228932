//! The choice of a coarse propagator and a block, by counted work.

use parawave_core::coarse::{Average, Coarse};
use parawave_core::window::nodes_for;

use super::constants::{
    BLOCK, BLUR, CONTRACTION, ENERGETIC, LEAK, LEAST_COARSE_ERROR, MARGIN, MENDED, RIPPLES_ADDING_UP, THETA, TRYING,
    UNTRIED,
};
use super::cost::Machine;
use super::scales::Tail;
use super::triads::{self, Table};
use super::{Scales, Trial, Trials, window};
use crate::case::{CoarseName, Methods};
use crate::error::{Result, ensure};

/// Sizes of propagator. They are close where one more iteration costs less than one more size.
const RUNGS: [u32; 24] =
    [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 40, 48, 56, 64, 80, 96, 128, 160, 192, 256, 384, 512, 768, 1024];

/// The iterations to expect of a block whose coarse solution has the error `start`, which the first multiplies by
/// `first` and each later one by `later`. Each iteration after the first counts by the chance that the one before falls short.
fn iterations(start: f64, [first, later]: [f64; 2], block: u32, tolerance: f64) -> f64 {
    let shortfalls = std::iter::successors(Some(start * first / tolerance), |ratio| Some(ratio * later));
    1.0 + shortfalls.take(block as usize - 1).map(|ratio| f64::min(1.0, 0.5 * ratio.powi(4))).sum::<f64>()
}

/// A coarse propagator, and the slices in a block.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plan {
    pub coarse: Coarse,
    pub block: u32,
    /// The iterations that a block should need, and the most at which it would still beat serial steps, where those are known.
    pub expected: Option<u32>,
    pub paying: Option<u32>,
    /// The relative size of the modes that `triads` leaves out.
    pub left_out: f64,
    /// Whether it was chosen for mixed precision.
    pub is_mixed: bool,
}

impl Plan {
    pub fn new(coarse: Coarse, block: u32) -> Self {
        Self { coarse, block, expected: None, paying: None, left_out: 0.0, is_mixed: false }
    }
}

/// What a plan is weighed by.
pub struct Terms<'a> {
    pub scales: &'a Scales,
    /// The cost of a slice of a serial run.
    pub serial: f64,
    /// Whether the near triads should reach every mode. The flow shifts the frequencies of those that they leave out, and each
    /// iteration then magnifies whatever little those hold.
    pub needs_every_mode: bool,
    /// The slices that the plan is for.
    pub slices: u64,
    /// The tolerance of a block of so many slices, if the precision can reach it.
    pub tolerance: &'a dyn Fn(u32) -> Option<f64>,
    /// Coarse errors count this many times.
    pub caution: f64,
    /// Whether mixed precision has been chosen.
    pub is_mixed: bool,
}

/// The plan for the blocks from `trial` on. There is none if serial steps are cheaper.
pub fn plan(trial: &Trial, terms: &Terms, trials: &mut Trials, warn: &mut dyn FnMut(String)) -> Result<Option<Plan>> {
    let (at, method) = (trial.at, &trial.at.case.method);
    let mut average = |kind: fn(Average) -> Coarse| -> Result<Coarse> {
        let average = window::average(at, window::length(trial, trials, kind)?)?;
        window::warn_of_aliasing(average.nodes, nodes_for(average.window, at.frequencies()?.bound(ENERGETIC)), warn);
        Ok(kind(average))
    };
    let coarse = match (method.coarse, method.nodes.given()) {
        (None, _) => return Ok(None),
        (Some(CoarseName::Plain), _) => Coarse::Plain { substeps: method.substeps.or(1) },
        (Some(CoarseName::Paper), _) => average(Coarse::Paper)?,
        (Some(CoarseName::Averaged), _) => average(Coarse::Averaged)?,
        (Some(CoarseName::Sweep), Some(nodes)) => {
            let turns = terms.scales.fastest * trial.span.duration;
            window::warn_of_aliasing(nodes, (turns / std::f64::consts::PI).ceil() as u32, warn);
            Coarse::Sweep { nodes }
        }
        _ => return Weighing::new(trial, terms).cheapest(trials),
    };
    Ok(Some(Plan::new(coarse, method.block.or(BLOCK))))
}

struct Weighing<'a> {
    trial: &'a Trial<'a>,
    terms: &'a Terms<'a>,
    machine: Machine,
    /// Each size of block, with its tolerance.
    blocks: Vec<(u32, f64)>,
    /// The cost of a serial slice, and of a slice under the best plan so far.
    serial: f64,
    cost: f64,
    best: Option<Plan>,
}

impl<'a> Weighing<'a> {
    fn new(trial: &'a Trial, terms: &'a Terms) -> Self {
        let (machine, method) = (Machine::new(trial.at.case).with_mixing(terms.is_mixed), &trial.at.case.method);
        let sizes = method.block.given().map_or_else(|| machine.blocks(trial.at.case.state_len()), |block| vec![block]);
        let tolerance = |block| (terms.tolerance)(block).or((!method.may_be_serial()).then_some(1e-14));
        let blocks = sizes.into_iter().filter_map(|block| Some((block, tolerance(block)?))).collect();
        let serial = if method.may_be_serial() {
            machine.serial(terms.serial, method.accuracy().is_some())
        } else {
            f64::INFINITY
        };
        Self { trial, terms, machine, blocks, serial, cost: MARGIN * serial, best: None }
    }

    fn slices(&self, block: u32) -> u32 {
        self.terms.slices.min(block.into()) as u32
    }

    fn cost_of(&self, coarse: f64, block: u32, passes: f64, probes: f64) -> f64 {
        self.machine.parareal(
            coarse,
            self.trial.stepper.work(self.trial.span.steps.into()) as f64 * self.machine.evaluation(self.trial.stepper),
            self.slices(block),
            passes,
            probes,
        )
    }

    fn could_win(&self, coarse: f64, probes: f64) -> bool {
        self.blocks.iter().any(|&(block, _)| self.cost_of(coarse, block, 1.0, probes) < self.cost)
    }

    /// Takes a plan that needs so many `passes`, if it is the cheapest so far. A slice costs `cost`, and its propagator `coarse`.
    ///
    /// The count of passes is only a guess until a block has been solved. So a plan must still beat serial steps if its first
    /// block takes one more, which rules Parareal out where it gains little and the run is too short to learn from.
    fn offer(&mut self, plan: Plan, coarse: f64, passes: f64, cost: f64) {
        let pass = self.cost_of(coarse, plan.block, 2.0, 0.0) - self.cost_of(coarse, plan.block, 1.0, 0.0);
        let first_block = f64::from(self.slices(plan.block)) / self.terms.slices as f64;
        if cost < self.cost && cost + pass * first_block <= self.serial {
            let paying = self.serial.is_finite().then(|| (passes + (self.serial - cost) / pass) as u32);
            self.cost = cost;
            self.best = Some(Plan { expected: Some(passes.round() as u32), paying, ..plan });
        }
    }

    fn cheapest(mut self, trials: &mut Trials) -> Result<Option<Plan>> {
        let (at, method) = (self.trial.at, &self.trial.at.case.method);
        if method.coarse == Some(CoarseName::Triads) {
            ensure!(
                triads::is_possible(at)?,
                "--coarse triads needs a purely quadratic N with no forcing or fixed field: use --coarse auto"
            );
            self.weigh_triads(trials, true)?;
            return Ok(self.best);
        }
        if method.coarse == Some(CoarseName::Auto)
            && method.methods == Methods::All
            && self.could_win(8.0, 0.0)
            && triads::is_possible(at)?
        {
            self.weigh_triads(trials, false)?;
        }
        self.climb(trials)?;
        Ok(self.best)
    }

    /// The table is dear to build, so it is weighed by what theory expects of it. A block that disappoints raises the caution.
    fn weigh_triads(&mut self, trials: &mut Trials, is_forced: bool) -> Result<()> {
        let (at, &Terms { scales, caution, slices, .. }) = (self.trial.at, self.terms);
        // Waves that are hardly faster than `N` let energy pass the cut-off within a block. With slower ones no iteration gains.
        let blur = (BLUR * (scales.nonlinear / scales.typical).powi(2)).min(1.0);
        if !is_forced && blur == 1.0 && self.serial.is_finite() {
            return Ok(());
        }
        // The modes that hold the energy now are the fewest that a table could need.
        let loosest = self.blocks.iter().map(|block| block.1).fold(0.0, f64::max);
        let least = Table::new(self.machine, at, scales, &at.wavenumbers(), THETA, 2.0 * loosest);
        let is_hopeful = least.fits() && self.could_win(least.slice + 0.5 * least.building / slices as f64, 0.0);
        if !is_forced && !is_hopeful {
            return Ok(());
        }
        let (wavenumbers, thetas) =
            (triads::wavenumbers(at, trials, scales, self.trial.stepper)?, triads::thetas(at, scales));
        // A table that is to need one iteration must have more of the ripples.
        let sizes = [(0.25, true), (0.5, true), (1.0, true), (2.0, true), (0.5, false), (2.0, false)];
        let shapes = || thetas.iter().flat_map(|&theta| sizes.map(|(leeway, is_once)| (theta, leeway, is_once)));
        let ratio = scales.nonlinear / scales.typical;
        for ((block, tolerance), (theta, leeway, is_once)) in
            self.blocks.clone().into_iter().flat_map(|block| shapes().map(move |shape| (block, shape)))
        {
            let mut table = Table::new(self.machine, at, scales, &wavenumbers, theta, leeway * tolerance / caution);
            if is_forced {
                table = table.shrunk(at, scales, &wavenumbers, theta)?;
            }
            let adding_up = if is_once { RIPPLES_ADDING_UP * f64::from(self.slices(block)) } else { 1.0 };
            table = table.with_short_ripple(at, scales, &wavenumbers, leeway * tolerance / caution / adding_up);
            if self.terms.needs_every_mode {
                table = table.with_every_mode(at, scales, &wavenumbers);
            }
            let start = (caution.sqrt().sqrt()
                * triads::drift(at, scales, theta)
                * self.trial.span.duration
                * f64::from(self.slices(block)))
            .min(1.0);
            let left_out = triads::left_out(&wavenumbers, table.triads, ratio, self.slices(block));
            let with = |contraction: f64| {
                let first = contraction * start + LEAK * left_out / start.max(1e-300) + blur;
                iterations(start, [first, f64::max(0.01, 4.0 * start) + blur], self.slices(block).max(1), tolerance)
            };
            // The first block has no measured contraction to trust, and may iterate a second time only to learn it.
            // It then probes after both iterations. With a core for each slice, a probe takes as long as an iteration.
            let passes = with(CONTRACTION);
            let unlearnt = with(2.0 * UNTRIED).min(2.0) - passes;
            let learning = unlearnt.max(0.0) * f64::from(self.slices(block)) / slices as f64;
            if table.fits() {
                let probes = 2.0 * learning + if passes < 1.5 { 0.3 } else { 1.0 };
                let cost = self.cost_of(table.slice, block, passes + learning, probes) + table.building / slices as f64;
                let plan = Plan { left_out, ..Plan::new(Coarse::Triads(table.triads), block) };
                self.offer(plan, table.slice, passes, cost);
            }
        }
        self.shorten_ripple(&wavenumbers);
        Ok(())
    }

    /// Where a second iteration comes anyway, it mends what the smallest ripples leave. So the best table can do without those.
    fn shorten_ripple(&mut self, wavenumbers: &Tail) {
        let (at, &Terms { scales, caution, .. }) = (self.trial.at, self.terms);
        let Some(plan @ Plan { coarse: Coarse::Triads(own), expected: Some(2..), .. }) = self.best else { return };
        let Some(&(_, tolerance)) = self.blocks.iter().find(|size| size.0 == plan.block) else { return };
        let short = triads::with_short_ripple(own, at, scales, wavenumbers, MENDED * tolerance / caution);
        let left_out = triads::left_out(wavenumbers, short, scales.nonlinear / scales.typical, self.slices(plan.block));
        self.best = Some(Plan { coarse: Coarse::Triads(short), left_out, ..plan });
    }

    /// The iterations that a block needs, if its propagator has this error in a slice.
    fn passes(&self, coarse: Coarse, error: f64, block: u32, tolerance: f64) -> f64 {
        // An average's error is the ripple, which does not add up. The rates are those of the default case.
        let start = error * if coarse.average().is_some() { 3.0 } else { f64::from(self.slices(block)) };
        let rates = [f64::max(1.3e-3, 10.0 * start), f64::max(0.03, 10.0 * start)];
        iterations(start, rates, self.slices(block).max(1), tolerance)
    }

    /// Whether a propagator would lose even with the least error that it can have. Where `N` is faster than the waves, its rate
    /// tells that error, and a trial on a long slice would cost as much as a short run.
    fn is_hopeless(&self, coarse: Coarse, cost: f64) -> bool {
        let (&Scales { typical, nonlinear, .. }, slice) = (self.terms.scales, self.trial.span.duration);
        let change = nonlinear * slice;
        let least = match coarse {
            Coarse::Plain { substeps } => LEAST_COARSE_ERROR * change * (change / f64::from(substeps)).powi(2),
            _ => LEAST_COARSE_ERROR * change.powi(5),
        };
        let loses = |&(block, tolerance): &(u32, f64)| {
            self.cost_of(cost, block, self.passes(coarse, least.min(1.0), block, tolerance), 1.0) >= self.cost
        };
        typical < nonlinear && self.blocks.iter().all(loses)
    }

    /// Tries ever dearer propagators on a slice, until the propagator alone would cost more than the best plan.
    fn climb(&mut self, trials: &mut Trials) -> Result<()> {
        let (Trial { at, stepper, span }, fastest) = (*self.trial, self.terms.scales.fastest);
        let is_auto = at.case.method.coarse == Some(CoarseName::Auto);
        // Steps or nodes that are a whole wave apart cannot follow it, and need no trial.
        let follows = |count: u32| f64::from(count) * 8.0 > fastest * span.duration;
        let plain =
            RUNGS.into_iter().filter(|&rung| is_auto && follows(rung)).map(|substeps| Coarse::Plain { substeps });
        let sweeps = RUNGS
            .into_iter()
            .filter(|&rung| follows(8 * rung) || (!is_auto && rung == 1024))
            .map(|rung| Coarse::Sweep { nodes: 8 * rung });
        let averages = [32, 64, 128, 256].map(|nodes| window::resolved_by(at, fastest, nodes));
        let averages = averages
            .into_iter()
            .filter(|average| is_auto && at.clock.is_none() && self.best.is_none() && average.window < span.duration);
        let mut ladder: Vec<_> = plain.chain(sweeps).chain(averages.map(Coarse::Averaged)).collect();
        ladder.sort_by(|&a, &b| self.machine.coarse(a).total_cmp(&self.machine.coarse(b)));

        let (mut truth, before) = (None, trials.evaluations);
        for coarse in ladder {
            let (cost, spent) = (self.machine.coarse(coarse), (trials.evaluations - before) as f64);
            let trying = if truth.is_none() { stepper.work(span.steps.into()) as f64 } else { 0.0 };
            // Triads that need one iteration are not worth a trial to beat. Nor are any in mixed precision, where a trial
            // costs as much as the fine solves of several slices.
            let is_settled = self.best.is_some_and(|plan| {
                matches!(plan.coarse, Coarse::Triads(_)) && (plan.expected <= Some(1) || self.terms.is_mixed)
            });
            if is_settled
                || !self.could_win(cost, 1.0)
                || spent + trying > TRYING * self.cost * self.terms.slices as f64
            {
                break;
            }
            if is_auto && self.is_hopeless(coarse, cost) {
                continue;
            }
            let truth = match &truth {
                Some(truth) => truth,
                None => truth.insert(trials.fine(stepper, span, at.moment(), at.state)?),
            };
            let end = trials.coarse(coarse, span.duration, at.moment(), at.state)?;
            let error = self.terms.caution * trials.distance(truth, &end);
            for (block, tolerance) in self.blocks.clone() {
                let passes = self.passes(coarse, error, block, tolerance);
                self.offer(Plan::new(coarse, block), cost, passes, self.cost_of(cost, block, passes, 1.0));
            }
        }
        Ok(())
    }
}
