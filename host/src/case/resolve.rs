//! From options to a case, with each default filled in once.

use std::collections::BTreeMap;

use parawave_core::number::Precision;
use parawave_core::{Grid, Physics, Stepper};
use serde_json::{Map, Value};

use super::family::Family;
use super::members::Membership;
use super::options::spelt_constants;
use super::source::{self, Source};
use super::{
    Cadence, Case, Contents, Files, INPUT_GRID, Method, Options, Schedule, Steps, Timeline, Units, checks, contents,
    domain, method, named, restart, slabs, start, unused,
};
use crate::equation::typed::{Formulas, Setting, Text, TrackText, Typed};
use crate::equation::{Compiled, Equation, Hardware, Models, Simd, Transform};
use crate::error::{Result, ensure, input};
use crate::fields::{Edition, Group, Periodic, Z, check_memory, spectrum, spelt, sums, with_threads};
use crate::files::read::{NO_EQUATION, State, Wanted};
use crate::observer::Relay;

/// Whether the case takes the engine for large grids, which no board has. It leaves `--tables` set where that has an effect.
fn is_large(is_typed: bool, grid: Grid, options: &mut Options) -> Result<bool> {
    let is_for_boards = options.precision == Some(Precision::Fixed) || options.transform == Some(Transform::Microfft);
    let has_tables = options.tables || options.board.is_some() || options.plan.is_some();
    ensure!(
        grid.dims() < 3 || !is_for_boards,
        "--precision fixed and --transform microfft are for microcontrollers, which have no room for 3-D: use f32"
    );
    ensure!(
        grid.dims() < 3 || !has_tables,
        "a board, an exported plan and --tables cannot solve in 3-D: a microcontroller has no room for a table for each mode of a box"
    );
    let is_wide = is_typed && grid.dims() == 2 && sums::is_large(grid) && !is_for_boards;
    options.tables = is_wide && has_tables;
    Ok(grid.dims() == 3 || (is_wide && !has_tables))
}

/// Puts `--set` into a model's constants.
fn set_parameters(
    model: &Compiled,
    physics: &mut Physics,
    set: &[(String, Z)],
    may_be_in_formulas: bool,
) -> Result<()> {
    physics.parameters.iter_mut().zip(model.parameters).for_each(|(slot, default)| *slot = default.1);
    for (name, value) in set {
        match model.parameters.iter().zip(&mut physics.parameters).find(|known| known.0.0 == name) {
            Some(_) if value.im != 0.0 => {
                return Err(input!("--set {name} is complex, but {} takes a real one", model.name));
            }
            Some((_, slot)) => *slot = value.re,
            None if may_be_in_formulas => {}
            None => {
                let known: Vec<_> = model.parameters.iter().map(|known| known.0).collect();
                return Err(input!(
                    "{} has no constant {name:?} for --set: it has {}",
                    model.name,
                    if known.is_empty() { "none".into() } else { known.join(", ") }
                ));
            }
        }
    }
    Ok(())
}

/// The fields of `state` that only it gives, on the case's grid.
fn fixed_fields(text: &Text, state: &Periodic, physics: &Physics) -> Vec<(String, Vec<Z>)> {
    let (grid, size) = (physics.grid, state.sizes);
    let on_grid = |values: Vec<f64>| match size == grid.sizes() {
        true => values,
        false => spectrum::synthesise(grid, &spectrum::resample(grid, &values, size, Edition::Current), 1),
    };
    let field = |name: &String| {
        let [re, im] = state.parts(name)?.map(on_grid);
        Some((name.clone(), re.into_iter().zip(im).map(|(re, im)| Z::new(re, im)).collect()))
    };
    text.open.iter().filter(|name| grid.dims() < 3 || *name != "z").filter_map(field).collect()
}

fn timeline(options: &mut Options, schedule: &Schedule, defaults: Option<(f64, f64)>) -> Result<Timeline> {
    let start = options.t_start.unwrap_or(0.0);
    let end = *options.t_end.insert(options.end());
    options.t_start = options.t_start.filter(|&start| start != 0.0);
    let (slice, step) = defaults.unwrap_or((0.1, 2e-4));
    let slice = *options.coarse_step.get_or_insert(slice);
    if options.fine_order.is_some() {
        options.fine.get_or_insert(Stepper::Adams);
    }
    let usual = if defaults.is_some() && options.fine_step.is_none() { Stepper::Rk4 } else { Stepper::Strang };
    let (stepper, step) = match options.accuracy.or(options.step_tolerance) {
        Some(_) => (options.fine.unwrap_or(Stepper::Rk4), slice),
        None => (*options.fine.get_or_insert(usual), *options.fine_step.get_or_insert(step)),
    };
    let ordered =
        Stepper::adams(options.fine_order.unwrap_or(Stepper::Adams.order())).filter(|_| stepper == Stepper::Adams);
    checks::check_counts(end - start, slice, step)?;
    ensure!(
        start.abs() < 1e12 * slice,
        "--t-start is {start:e}, which is too far from zero to tell slices of {slice} apart"
    );
    Ok(Timeline::new(&schedule.0, [start, end], slice, step, ordered.unwrap_or(stepper)))
}

fn settings(options: &Options) -> Map<String, Value> {
    let Ok(Value::Object(mut settings)) = serde_json::to_value(options) else { return Map::new() };
    settings.retain(|key, value| {
        !value.is_null()
            && *value != Value::Bool(false)
            && (key != "plan_for" || *value != 2)
            && (key != "plan_with" || *value != "all")
    });
    settings.extend(spelt_constants(options.constants()).map(|text| ("set".into(), text.into())));
    settings
}

impl Case {
    /// A case with no state in memory and nobody to warn.
    pub fn quiet(models: &Models, options: &Options) -> Result<Self> {
        Self::new(models, options, None, Edition::Current, &mut Relay::new(&mut ()))
    }

    pub fn new(
        models: &Models,
        given: &Options,
        state: Option<&State>,
        edition: Edition,
        relay: &mut Relay,
    ) -> Result<Self> {
        checks::check(given)?;
        ensure!(
            given.members.is_none() && given.sweeps().is_empty(),
            "--members and a list in --set make an ensemble, which is for `run` without --board or --plan"
        );
        let source = Source::new(given.initial.as_deref(), state)?;
        with_threads(given.thread_count(), || Self::resolve(models, given, source, None, edition, relay))
    }

    pub(super) fn resolve(
        models: &Models,
        given: &Options,
        mut source: Source,
        member: Option<Membership>,
        edition: Edition,
        relay: &mut Relay,
    ) -> Result<Self> {
        let (mut options, mut taken) = (given.clone(), Vec::new());
        options.seed = member.and_then(|member| member.seed).or(given.seed);
        if let (Source::Values(input), Edition::Second | Edition::Current) = (&mut source, edition) {
            let recorded = input.recorded();
            taken = restart::inherit(&mut options, &recorded);
            if edition == Edition::Current {
                taken.extend(restart::inherit_control(&mut options, &recorded));
                taken.extend(restart::inherit_grid(&mut options, &recorded));
            }
            checks::check(&options).map_err(|error| error.of(input.name))?;
        }
        options.set = options.set.into_iter().collect::<BTreeMap<_, _>>().into_iter().collect();
        let (units, mut family) = (Units::new(&options)?, Family::new(models, &options)?);
        let (wanted, mut values, mut time_of_file) = (family.wanted(&options), None, None);
        ensure!(
            wanted.is_shallow_water || units.physical().is_none(),
            "--coriolis, --gravity and --depth apply to shallow-water alone"
        );
        if let Source::Values(input) = &mut source {
            let group = if matches!(family, Family::Typed(_)) { Group::launched() } else { Group::ALONE };
            let (file, time) = source::read(input, &Wanted { group, ..wanted.clone() }, &options, edition, relay)?;
            if let Some(schedule) =
                options.epsilon.as_mut().filter(|_| taken.contains(&"epsilon") && given.t_start.is_none())
            {
                *schedule = schedule.before(time.unwrap_or(f64::INFINITY)).into();
            }
            // Coordinates that were changed after the run say more than its record.
            let sides = [
                (&mut options.length, "length"),
                (&mut options.length_y, "length-y"),
                (&mut options.length_z, "length-z"),
            ];
            for ((side, name), own) in sides.into_iter().zip(file.lengths) {
                if taken.contains(&name) && side.zip(own).is_some_and(|(side, own)| (own / side - 1.0).abs() > 1e-6) {
                    *side = None;
                    taken.retain(|&other| other != name);
                }
            }
            if !taken.is_empty() {
                relay.note(format!(
                    "{} gives the settings that were left out: {}",
                    input.name.display(),
                    taken.join(", ")
                ));
            } else if options.length.or(file.lengths[0]).is_none() && file.dims > 0 {
                relay.note(format!(
                    "{} has no coordinates, so the length is the default, 2 pi: give --length if it is not",
                    input.name.display()
                ));
            }
            (values, time_of_file) = (Some(file), time);
        }
        let formulas = if let Source::Formulas(formulas) = &source { Some(formulas) } else { None };
        let tracks = TrackText::parse(&options.track)?;
        let is_in_formulas = |name: &str| {
            formulas.is_some_and(|formulas| formulas.mentions(name))
                || tracks.as_ref().is_some_and(|tracks| tracks.mentions(name))
        };
        if let Family::Typed(text) = &mut family {
            text.has_epsilon |= is_in_formulas("eps");
        }
        let dims = family.dims(models, &options, values.as_ref().map(|file| file.dims), formulas)?;
        let has_length = options.length.or(values.as_ref().and_then(|file| file.lengths[0])).is_some();
        if units.physical().is_some() && !has_length && values.is_none() {
            relay.note("the length is the default, 2 pi metres: give --length");
        }
        if member.is_some() && values.is_some() && dims > 0 {
            options.grid.get_or_insert(INPUT_GRID);
        }
        let mut physics = domain::physics(wanted.name, dims, &mut options, values.as_ref(), edition)?;
        let is_large = is_large(matches!(family, Family::Typed(_)), physics.grid, &mut options)?;
        physics.grid = slabs::own(physics.grid, is_large, &options, relay)?;
        values = values.map(|file| file.among(Group::of(physics.grid))).transpose()?;
        check_memory(8.0 * 8.0 * physics.grid.state_len(wanted.fields.len()) as f64, "this case", "lower --grid")?;

        let model = if let Family::Model(model) = &family { Some(*model) } else { None };
        let own = units.physical().filter(|_| edition != Edition::First);
        physics.viscosity_order = *options.viscosity_order.get_or_insert(4.0);
        // The paper's damping, for a flow at a tenth of the wave speed across this domain.
        let scale = own.map_or(1.0, |physical| {
            0.1 * physical.speed() * libm::pow(physics.fundamental(), 1.0 - physics.viscosity_order)
        });
        physics.viscosity = *options.viscosity.get_or_insert(scale * model.map_or(0.0, |model| model.viscosity));
        let schedule = if let Some(physical) = units.physical() {
            physics.wave_speed = physical.speed() / physical.coriolis;
            Schedule::from(1.0 / physical.coriolis)
        } else {
            let default = match &family {
                Family::Model(model) => model.epsilon,
                Family::Typed(text) => text.has_epsilon.then_some(0.01),
            };
            ensure!(
                default.is_some() || model.is_none() || options.epsilon.is_none(),
                "{} has no --epsilon",
                wanted.name
            );
            options.epsilon = default.map(|default| options.epsilon.take().unwrap_or(default.into()));
            options.wave_speed = model.map(|_| options.wave_speed.unwrap_or(1.0));
            physics.wave_speed = options.wave_speed.unwrap_or(1.0);
            options.epsilon.clone().unwrap_or(Schedule::from(1.0))
        };
        if model.is_none() && edition == Edition::Current {
            method::default_accuracy(&mut options);
        }
        let mut timeline = timeline(&mut options, &schedule, own.map(|physical| physical.slice_and_step(&physics)))?;

        let origin = domain::origin(dims, &options, values.as_ref())?;
        if options.tables && !given.tables {
            relay.note("this case holds a table for each mode, as a board does: give --tables for the same digest on a desktop");
        }
        let mut setting = Setting {
            physics,
            origin,
            constants: options.constants(),
            seed: options.seed.unwrap_or(1),
            times: [timeline.start, timeline.start + timeline.duration],
            is_for_plan: options.is_for_plan,
            fixed: Vec::new(),
            epsilon: timeline.epsilon(0),
            is_large,
            chooses_precision: options.precision.is_none(),
            spares_digits: match options.precision {
                None | Some(Precision::F64) => false,
                Some(Precision::Mixed) => !is_large || options.accuracy.is_some(),
                Some(_) => true,
            },
        };
        if let Some(formulas) = formulas {
            values = Some(source::sample(formulas, &wanted, &setting, relay)?);
        }
        let for_tracks = setting.clone();
        let equation = match family {
            Family::Model(model) => {
                set_parameters(
                    &model,
                    &mut physics,
                    &setting.constants,
                    options.set.iter().any(|constant| is_in_formulas(&constant.0)),
                )
                .map_err(|error| if wanted.is_default { input!("{error}{NO_EQUATION}") } else { error })?;
                options.model = Some(model.name.into());
                Equation::of_model(model, physics)
            }
            Family::Typed(text) => {
                for (name, _) in
                    given.set.iter().filter(|constant| !text.mentions(&constant.0) && !is_in_formulas(&constant.0))
                {
                    relay.warn(format!("--set {name} has no effect: the equation does not mention it"));
                }
                setting.fixed = values.as_ref().map(|state| fixed_fields(&text, state, &physics)).unwrap_or_default();
                let is_complex = values
                    .as_ref()
                    .is_some_and(|state| text.fields.iter().chain(&text.open).any(|name| state.is_complex(name)));
                let (model, warn) = (member.and_then(|member| member.model), &mut |warning| relay.warn(warning));
                let twin = model.and_then(|model| model.equation.typed()?.twin(&setting, is_complex, warn));
                Equation::of_typed(twin.map_or_else(|| Typed::new(text, setting, is_complex, warn), Ok)?, physics)
            }
        };
        let mut scales: Vec<_> =
            (0..equation.fields.len()).map(model.map_or((|_| 1.0) as fn(usize) -> f64, |model| model.unit)).collect();
        if let Some(physical) = units.physical() {
            scales[equation.height] = (physical.gravity / physical.depth).sqrt();
        }

        let precision = *options.precision.get_or_insert(Precision::F64);
        let transform = *options.transform.get_or_insert(Transform::Native);
        ensure!(
            transform == Transform::Native || precision == Precision::F32,
            "--transform microfft needs --precision f32"
        );
        let grid = physics.grid;
        ensure!(
            transform == Transform::Native || (grid.is_radix_two() && grid.points().max(2 * grid.rows()) <= 4096),
            "--transform microfft needs a power of two on each axis, from 16 to 4096 along x and to 2048 along y"
        );
        let cadence = Cadence::new(&options, &timeline)?;
        options.output_every = if let Cadence::Every(every) = cadence { Some(every) } else { None };
        let kept = contents::kept(&options, &equation)?;
        options.initial.get_or_insert(if matches!(source, Source::Values(_)) { "memory" } else { "gaussian" }.into());
        let mut method = Method::new(&mut options, edition, given.precision.is_some())?;
        timeline.is_timed = equation.is_timed();
        if timeline.is_timed {
            checks::check_timed(&method)?;
            // In f32, `x - t` loses digits as time goes on.
            method.may_mix &= !equation.shape(timeline.epsilon(0))?.terms.has_places;
            if let Some(time) = time_of_file.filter(|&time| time != 0.0 && given.t_start.is_none()) {
                relay.warn(format!("the initial state is of t = {time}, but the equation's t starts at 0: give --t-start {time}, or 0 if that is meant"));
            }
        }
        let is_random = formulas.is_some_and(Formulas::is_random)
            || equation.typed().is_some_and(|typed| typed.text.is_random())
            || matches!(source, Source::Named("turbulence"));
        let threads = options.thread_count();
        let mut case = Self {
            equation,
            timeline,
            method,
            precision,
            units,
            origin,
            scales,
            edition,
            is_random,
            is_member: member.is_some(),
            is_for_board: options.board.is_some() || options.plan.is_some() || options.is_for_plan,
            kept_steps: None,
            has_length,
            start: Default::default(),
            shared_digest: None,
            least_sizes: Default::default(),
            samples: Vec::new(),
            hardware: Hardware { simd: options.simd.unwrap_or(Simd::Auto), transform, threads }
                .common_to(Group::of(grid)),
            spreads_nodes: options.spread_nodes,
            files: Files::new(given, cadence, matches!(source, Source::Values(_))),
            contents: Contents { kept, tracks: None },
            settings: settings(&options),
        };
        check_memory(case.bytes(), "this case", "lower --grid, --block or --threads")?;
        given.doubts.iter().cloned().chain(unused::warnings(given, &case)).for_each(|warning| relay.warn(warning));

        let (size, is_given) = (values.as_ref().map_or(grid.sizes(), |state| state.sizes), values.is_some());
        let values = match (values, source) {
            (Some(state), _) => state.in_order(&wanted.fields, case.equation.is_complex()),
            (None, Source::Named(name)) => named::values(&case, name, options.seed.unwrap_or(1))?,
            (None, _) => Vec::new(),
        };
        if given.plan.is_some() {
            let [has, needs] = [size, grid.sizes()].map(spelt);
            ensure!(size == grid.sizes(), "--initial has {has} points, but the plan takes samples on {needs}");
            case.samples = values.iter().map(|&value| value as f32).collect();
        }
        start::fill(&mut case, values, size, is_given, relay)?;
        case.shared_digest = grid.is_slab().then(|| slabs::start_digest(&case)).transpose()?;
        if let Some(text) = tracks {
            let doubts = text.doubts(case.equation.typed().map(|typed| &typed.text), &for_tracks.constants);
            doubts.into_iter().for_each(|doubt| relay.warn(doubt));
            case.settings.insert("track".into(), text.source().into());
            case.contents.tracks = Some(contents::tracks(&case, text, for_tracks)?.into());
        }
        let could_keep = size.iter().take(dims).all(|&points| points >= Grid::LEAST_POINTS);
        if given.points() == [None; 3] && size != grid.sizes() && could_keep {
            relay.note("give --grid input to keep the points of --initial");
        }
        Ok(case)
    }

    /// Keeps the steps in a slice that a checkpoint of format 1 chose for its accuracy.
    pub fn keep_steps(&mut self, steps: u32) {
        self.timeline.fine_step = self.timeline.slice.min(self.timeline.duration) / f64::from(steps);
        self.method.steps = Steps::Given;
        self.kept_steps = Some(steps);
    }
}
