//! What a run reports.

use std::collections::BTreeMap;
use std::sync::Arc;

use parawave_core::coarse::Coarse;
use parawave_core::number::Precision;
use serde::Serialize;

use super::application::Application;
use super::ensemble::Roll;
use super::progress::Progress;
use super::{Member, invariants};
use crate::case::{Case, CoarseName, Steps, name_of};
use crate::equation::sharers;
use crate::fields::words;
use crate::plan::VECTOR;

/// A run's report. Its fields are the keys of `--json`, and it displays as the text summary.
///
/// ```
/// let summary = parawave::Problem::new().solve()?.summary;
/// assert!(summary.converged && summary.warnings.is_empty() && summary.grid_error < 1e-3);
/// assert!(summary.to_string().ends_with(&summary.digest));
/// # Ok::<(), parawave::Error>(())
/// ```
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
    /// Points along x.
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
    /// The relative change in energy. Viscosity lowers it. A typed equation's energy is its mean square, and where it does
    /// not conserve that, this is NaN, which is `null` in JSON.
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
    /// The estimated largest relative L2 error of an output against exact stepping on this grid, from all causes.
    /// It is `None` where it is unknown, and never a small number for a run that has lost its trajectory.
    pub time_error: Option<f64>,
    /// The largest share, over the outputs and the fields, that the top third of the wavenumbers has of a field without its mean.
    pub grid_error: f64,
    /// Every warning.
    pub warnings: Vec<String>,
    /// What would make the run sooner, and why its error is unknown if it is.
    pub notes: Vec<String>,
    /// The domain's side along x.
    pub length: f64,
    /// Its side along y.
    pub length_y: f64,
    /// Points along y.
    pub grid_y: usize,
    /// ε at the end of the run, if the equation has one.
    pub epsilon: Option<f64>,
    /// `μ` in the damping.
    pub viscosity: f64,
    /// The order of the fine stepper, at the end of the run.
    pub fine_order: u32,
    /// The slowest block's cut-off, under `triads`.
    pub cutoff: Option<u32>,
    /// The evaluations that only estimated the error. `evaluations` includes them.
    pub check_evaluations: u64,
    /// The cores that choices were made for.
    pub plan_for: u32,
    /// Under an accuracy, the last output time up to which it is met.
    pub trusted_until: Option<f64>,
    /// Each field's estimated largest error over its own size, which is its largest L2 distance so far from its initial mean.
    pub field_errors: Option<BTreeMap<String, f64>>,
    /// The sum of the steps' own relative errors, without what the flow has made of them.
    pub step_error: Option<f64>,
    /// The slices that were solved in mixed precision. Where there are any, `precision` is `mixed`.
    pub mixed_slices: u64,
    /// Points along z.
    pub grid_z: usize,
    /// The domain's side along z.
    pub length_z: f64,
    /// The value of each tracked number at the last output.
    pub tracked: BTreeMap<String, f64>,
    /// The evaluations that reached outputs between the ends of slices. `evaluations` leaves them out, and `seconds` counts them.
    pub output_evaluations: u64,
    /// In an ensemble, each member's own report. The errors above are then the worst of any member, `evaluations` is
    /// their sum, the digest covers all members in order, and the rest is the first member's.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub members: Vec<Member>,
    /// The same in a report that is only printed, whose `members` is empty.
    #[serde(rename = "members", skip_serializing_if = "Option::is_none")]
    pub(super) roll: Option<Arc<Roll>>,
    /// Under `--plan` and `--export`: what the plan needs, and what its run tells of itself. `time_error` is then the true error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub application: Option<Application>,
    #[serde(skip)]
    pub(super) has_length: bool,
}

impl Summary {
    /// The errors that an output's header holds. One that is unknown is NaN.
    pub(super) fn stored_errors(&self) -> [f64; 3] {
        [self.time_error, Some(self.grid_error), self.trusted_until].map(|error| error.unwrap_or(f64::NAN))
    }

    pub(crate) fn new(case: &Case, progress: &Progress, seconds: f64, [ranks, threads, lanes]: [usize; 3]) -> Self {
        let (grid, slowest, work) = (case.grid(), progress.slowest.as_ref(), progress.work);
        let coarse = slowest.map(|slowest| slowest.coarse);
        let measure = |words: &[u64], slice| {
            invariants::measure(case, &words::view(case.precision, words), case.timeline.epsilon(slice))
        };
        let [energy, mass, size] = measure(&words::encode(case.precision, &case.start), 0);
        let [end_energy, end_mass, _] = measure(&progress.state, progress.slices.saturating_sub(1));
        let relative = |change: f64, size: f64| if size == 0.0 { 0.0 } else { change / size.abs() };

        let in_lanes = (VECTOR / lanes as f64).min(1.0);
        let sequential =
            work.coarse as f64 * if coarse.is_some_and(|coarse| coarse.nodes() > 0) { in_lanes } else { 1.0 };
        let load = (sequential + work.choosing as f64 + work.fine as f64 * in_lanes) / work.serial as f64;
        let block = slowest.map_or(1, |slowest| slowest.slices);
        let critical = sequential / work.serial as f64 + work.fine as f64 / work.serial as f64 / f64::from(block);
        let (physics, ledger) = (&case.equation.physics, &progress.choices.ledger);
        let (stepper, fine_step) = progress.fine.unwrap_or((case.timeline.stepper, case.timeline.fine_step));
        let triads = if let Some(Coarse::Triads(triads)) = coarse { Some(triads) } else { None };
        let has_epsilon = case.settings.contains_key("epsilon") || case.units.physical().is_some();
        let names = case.equation.named_fields();
        // A damping of order zero acts on the mean too.
        let keeps_mass = physics.viscosity == 0.0 || physics.viscosity_order > 0.0;
        let mass_field = case.equation.model().and_then(|model| model.mass).filter(|_| keeps_mass);
        let side = |key: &str| case.settings.get(key).and_then(|side| side.as_f64()).unwrap_or(physics.length);
        let mut summary = Self {
            time_error: ledger.time_error(),
            grid_error: ledger.grid,
            trusted_until: ledger.trusted_until(case),
            field_errors: ledger.peak.as_ref().map(|peak| names.iter().cloned().zip(peak.fields.clone()).collect()),
            step_error: ledger.step_error,
            mixed_slices: progress.mixed_slices,
            warnings: Vec::new(),
            notes: Vec::new(),
            length: physics.length,
            length_y: side("length_y"),
            length_z: side("length_z"),
            grid_y: grid.rows(),
            grid_z: grid.layers(),
            epsilon: has_epsilon.then(|| case.timeline.epsilon(progress.slices.saturating_sub(1))),
            viscosity: physics.viscosity,
            fine_order: stepper.order(),
            cutoff: triads.map(|triads| triads.cutoff),
            check_evaluations: work.checking,
            plan_for: case.method.cores,
            tracked: BTreeMap::new(),
            output_evaluations: 0,
            members: Vec::new(),
            roll: None,
            application: None,
            has_length: case.has_length,
            converged: progress.unconverged == 0,
            iterations: slowest.map_or(0, |slowest| slowest.iterations),
            increments: slowest.map(|slowest| slowest.increments.clone()).unwrap_or_default(),
            estimate: slowest.and_then(|slowest| slowest.estimate),
            coarse: coarse.map(|coarse| coarse.name()),
            chose_serial: coarse.is_none() && case.method.coarse.is_some(),
            window: coarse.and_then(|coarse| coarse.average()).map(|average| average.window),
            nodes: coarse.map(|coarse| coarse.nodes()).filter(|&nodes| nodes > 0),
            coarse_substeps: if let Some(Coarse::Plain { substeps }) = coarse {
                Some(substeps)
            } else {
                triads.map(|triads| triads.steps)
            },
            block,
            seconds,
            digest: format!("{:016x}", progress.digest),
            model: case.equation.name,
            dims: grid.dims(),
            grid: grid.points(),
            precision: name_of(&if progress.mixed_slices > 0 { Precision::Mixed } else { case.precision }),
            fine: if stepper.is_adams() { "adams".into() } else { name_of(&stepper) },
            fine_step,
            tolerance: case
                .method
                .tolerance
                .or(slowest.and_then(|slowest| slowest.tolerance).or(case.method.accuracy()).unwrap_or(0.0)),
            time: case.timeline.time(progress.slices),
            slices: progress.slices,
            blocks: progress.blocks,
            evaluations: work.fine + work.coarse + work.choosing + work.checking,
            coarse_evaluations: work.coarse,
            serial_evaluations: work.serial,
            mass_drift: mass_field.map(|_| relative(end_mass - mass, size)),
            energy_drift: if invariants::has_energy(case) { relative(end_energy - energy, energy) } else { f64::NAN },
            ranks,
            threads,
            lanes,
            pays_from_cores: (critical < 1.0).then(|| (load * sharers(grid) as f64) as usize + 1),
            board: None,
            slices_by_core: None,
        };
        if let Some(miss) = progress.miss {
            summary.time_error = summary.time_error.map(|error| error.max(miss.worst));
            summary.trusted_until = summary.trusted_until.map(|time| time.min(miss.time_before(case)));
        }
        summary.notes = summary.note_on_the_error(case).into_iter().chain(summary.advice(case)).collect();
        summary
    }

    /// Why a run with a given step has no `time_error`.
    pub(super) fn note_on_the_error(&self, case: &Case) -> Option<String> {
        let note = "the error in time is unknown, since no check of the flow's growth fits in a fifth of the work: \
                    step_error sums the steps' own, and --accuracy would find the whole";
        let is_unchecked = matches!(case.method.steps, Steps::Given) && self.time_error.is_none();
        (is_unchecked && self.step_error.is_some()).then(|| note.into())
    }

    fn advice(&self, case: &Case) -> Vec<String> {
        let (cores, planned) = (self.ranks * self.threads, self.plan_for as usize);
        let is_automatic = matches!(case.method.coarse, Some(CoarseName::Auto | CoarseName::Triads))
            && case.method.block.given().is_none();
        let more = (is_automatic && cores > planned).then(|| {
            format!("the choices were made for {planned} cores, and {cores} are here: give --plan-for {cores}")
        });
        let paying = match self.pays_from_cores {
            _ if self.chose_serial => {
                Some(format!("Parareal cannot pay on this case with {planned} cores, by counted work"))
            }
            _ if self.coarse.is_none() || self.iterations == 0 => None,
            None => Some("Parareal cannot pay with these settings on any number of cores: --serial is sooner".into()),
            Some(needed) => (needed > cores)
                .then(|| format!("Parareal does not pay here: by counted work it beats --serial from {needed} cores")),
        };
        paying.into_iter().chain(more).collect()
    }
}
