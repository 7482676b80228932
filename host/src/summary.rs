//! What a run reports.

use std::fmt;

use parawave_core::coarse::Coarse;
use serde::Serialize;

use crate::case::{Case, name_of};
use crate::solver::{Progress, VECTOR, sharers, state};
use crate::spectrum;

/// A run's report. Its fields are the keys of `--json`, and it displays as the text summary.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// Whether every block is within the tolerance of the serial fine solution.
    pub converged: bool,
    /// The most iterations in any block.
    pub iterations: u32,
    /// That block's increments.
    pub increments: Vec<f64>,
    /// That block's estimated distance from the serial fine solution.
    pub estimate: Option<f64>,
    /// That block's coarse propagator, or `None` if the whole run was serial.
    pub coarse: Option<&'static str>,
    /// Whether `--coarse auto` found that no propagator pays, and stepped serially throughout.
    pub chose_serial: bool,
    /// That block's averaging window.
    pub window: Option<f64>,
    /// Its nodes.
    pub nodes: Option<u32>,
    /// Its substeps.
    pub coarse_substeps: Option<u32>,
    /// That block's slices.
    pub block: u32,
    /// The time spent solving, with choices and tables and without file I/O.
    pub seconds: f64,
    /// A hash of the bits of every slice-end spectrum.
    pub digest: String,
    /// The model's name.
    pub model: &'static str,
    /// Space dimensions.
    pub dims: usize,
    /// Points on each axis.
    pub grid: usize,
    /// The number format.
    pub precision: String,
    /// The fine stepper.
    pub fine: String,
    /// The longest fine step, at the end of the run.
    pub fine_step: f64,
    /// The tolerance of a block.
    pub tolerance: f64,
    /// The time reached.
    pub time: f64,
    /// Slices finished.
    pub slices: u64,
    /// Blocks finished.
    pub blocks: u64,
    /// Evaluations of `N`, in all.
    pub evaluations: u64,
    /// Those in coarse slices, which must run one after another.
    pub coarse_evaluations: u64,
    /// Those that a serial run makes.
    pub serial_evaluations: u64,
    /// The change in mass, over the initial root mean square, for a model that conserves one.
    pub mass_drift: Option<f64>,
    /// The relative change in energy. Viscosity lowers it.
    pub energy_drift: f64,
    /// MPI ranks.
    pub ranks: usize,
    /// Threads in each rank.
    pub threads: usize,
    /// Slices in a vector.
    pub lanes: usize,
    /// The cores from which this run's counted work beats `--serial`, or `None` if no number does.
    pub pays_from_cores: Option<usize>,
    /// The board that solved it.
    pub board: Option<String>,
    /// How many fine slices each of the board's cores solved.
    pub slices_by_core: Option<Vec<u32>>,
}

/// The energy, the mean of the conserved field and the root mean square, in the equation's own units.
fn invariants(case: &Case, state: &[f64], epsilon: f64) -> [f64; 3] {
    let (equation, physics, grid) = (&case.equation, &case.physics, case.physics.grid);
    let state: Vec<_> = state.iter().map(|value| value * physics.amplitude).collect();
    let (mut quadratic, mut square) = (0.0, 0.0);
    for (field, mode) in (0..equation.fields.len()).flat_map(|field| (0..grid.modes()).map(move |mode| (field, mode))) {
        let power = spectrum::power(grid, &state, field, mode);
        quadratic += 0.5 * power * (equation.energy_weight)(&physics.mode(grid.wavenumbers(mode)), field);
        square += power;
    }
    // On twice the points, the mean of a cubic is exact.
    let values = spectrum::synthesise(grid, &state, 2 * grid.points());
    let (cells, mut point) = (values.len() / equation.fields.len(), Vec::new());
    let rest = (0..cells).map(|cell| {
        point.clear();
        point.extend(values[cell..].iter().step_by(cells));
        (equation.nonlinear_energy)(physics, epsilon, &point)
    });
    let mass = spectrum::coefficient(grid, &state, equation.mass.unwrap_or(0), 0).re;
    [quadratic + rest.sum::<f64>() / cells as f64, mass, square.sqrt()]
}

impl Summary {
    pub(crate) fn new(case: &Case, progress: &Progress, seconds: f64, [ranks, threads, lanes]: [usize; 3]) -> Self {
        let (grid, slowest, work) = (case.physics.grid, progress.slowest.as_ref(), progress.work);
        let coarse = slowest.map(|slowest| slowest.coarse);
        let measure = |words: &[u64], slice| {
            invariants(case, &state::decode(case.precision, words), case.timeline.epsilon(slice))
        };
        let [energy, mass, size] = measure(&Progress::new(case).state, 0);
        let [end_energy, end_mass, _] = measure(&progress.state, progress.slices.saturating_sub(1));
        let relative = |change: f64, size: f64| if size == 0.0 { 0.0 } else { change / size.abs() };

        let in_lanes = (VECTOR / lanes as f64).min(1.0);
        let sequential =
            work.coarse as f64 * if coarse.is_some_and(|coarse| coarse.nodes() > 0) { in_lanes } else { 1.0 };
        let load = (sequential + work.choosing as f64 + work.fine as f64 * in_lanes) / work.serial as f64;
        let block = slowest.map_or(1, |slowest| slowest.slices);
        let critical = sequential / work.serial as f64 + work.fine as f64 / work.serial as f64 / f64::from(block);
        Self {
            converged: progress.unconverged == 0,
            iterations: slowest.map_or(0, |slowest| slowest.iterations),
            increments: slowest.map(|slowest| slowest.increments.clone()).unwrap_or_default(),
            estimate: slowest.and_then(|slowest| slowest.estimate),
            coarse: coarse.map(|coarse| coarse.name()),
            chose_serial: coarse.is_none() && !case.options.serial,
            window: coarse.and_then(|coarse| coarse.average()).map(|average| average.window),
            nodes: coarse.map(|coarse| coarse.nodes()).filter(|&nodes| nodes > 0),
            coarse_substeps: if let Some(Coarse::Plain { substeps }) = coarse { Some(substeps) } else { None },
            block,
            seconds,
            digest: format!("{:016x}", progress.digest),
            model: case.equation.name,
            dims: grid.dims(),
            grid: grid.points(),
            precision: name_of(&case.precision),
            fine: name_of(&case.timeline.stepper),
            fine_step: progress.fine_step(case),
            tolerance: case.method.tolerance,
            time: case.timeline.time(progress.slices),
            slices: progress.slices,
            blocks: progress.blocks,
            evaluations: work.fine + work.coarse + work.choosing,
            coarse_evaluations: work.coarse,
            serial_evaluations: work.serial,
            mass_drift: case.equation.mass.map(|_| relative(end_mass - mass, size)),
            energy_drift: relative(end_energy - energy, energy),
            ranks,
            threads,
            lanes,
            pays_from_cores: (critical < 1.0).then(|| (load * sharers(grid) as f64) as usize + 1),
            board: None,
            slices_by_core: None,
        }
    }
}

fn count(number: impl Into<u64>, noun: &str) -> String {
    let number = number.into();
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let grid = [String::new(), format!(" on {} points", self.grid), format!(" on {0} by {0} points", self.grid)];
        let (slices, blocks) = (count(self.slices, "slice"), count(self.blocks, "block"));
        writeln!(f, "case        {}{} in {}, to t = {}", self.model, grid[self.dims], self.precision, self.time)?;
        writeln!(f, "fine        {}, steps of at most {:.3e}", self.fine, self.fine_step)?;
        if let Some(coarse) = self.coarse {
            let window = self.window.map(|window| format!(", window {window:.3e}"));
            let size = self
                .nodes
                .map(|nodes| count(nodes, "node"))
                .or(self.coarse_substeps.map(|steps| count(steps, "substep")));
            writeln!(
                f,
                "coarse      {coarse}{}, {}; {slices} in {blocks}",
                window.unwrap_or_default(),
                size.unwrap_or_default()
            )?;
            let verdict = if self.converged { "converged" } else { "not converged" };
            write!(f, "result      {verdict} after {}", count(self.iterations, "iteration"))?;
            self.increments.last().map_or(Ok(()), |increment| write!(f, ", last increment {increment:.1e}"))?;
            self.estimate.map_or(Ok(()), |estimate| write!(f, ", estimated error {estimate:.1e}"))?;
            writeln!(f, " (tolerance {:e})", self.tolerance)?;
        } else {
            writeln!(f, "result      the serial fine solution, in {slices}")?;
        }
        let mass = self.mass_drift.map(|drift| format!("mass {drift:.1e}, "));
        writeln!(f, "drift       {}energy {:.1e}", mass.unwrap_or_default(), self.energy_drift)?;
        let machine = match (&self.board, &self.slices_by_core) {
            (Some(board), Some(slices)) => format!("{board}, whose cores solved {slices:?} fine slices"),
            _ if self.ranks > 1 => format!("{} ranks of {}", self.ranks, count(self.threads as u64, "thread")),
            _ => {
                format!("{}, with {} a vector", count(self.threads as u64, "thread"), count(self.lanes as u64, "slice"))
            }
        };
        writeln!(f, "time        {:.4} s on {machine}", self.seconds)?;
        match self.pays_from_cores {
            _ if self.chose_serial => {
                writeln!(
                    f,
                    "note        Parareal cannot pay on this case: a coarse slice would cost about as much as a fine one"
                )?;
            }
            _ if self.coarse.is_none() || self.iterations == 0 || self.board.is_some() => {}
            None => writeln!(
                f,
                "note        Parareal cannot pay with these settings on any number of cores: --serial is sooner"
            )?,
            Some(cores) if cores > self.ranks * self.threads => {
                writeln!(
                    f,
                    "note        Parareal does not pay here: by counted work it beats --serial from {cores} cores"
                )?;
            }
            Some(_) => {}
        }
        write!(f, "digest      {}", self.digest)
    }
}
