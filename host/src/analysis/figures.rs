//! `parawave figures`: the paper's figures from fresh runs.

use std::path::Path;

use parawave_core::coarse::{Coarse, Kernel};
use parawave_core::model::Model;
use parawave_core::models::ShallowWater;
use parawave_core::parareal::Goal;
use parawave_core::{Span, Stepper};
use rayon::prelude::*;

use super::geometric;
use super::scan::Scan;
use super::stiffness::Stiffness;
use super::study::Study;
use crate::error::{OnFile, Result};
use crate::plot::{self, Figure, Film, Panel, Scale, Series};
use crate::solver::{Probe, state, window};
use crate::{Models, Options, write};

type Draw = fn(&Models) -> Result<Figure>;

const EPSILONS: [f64; 3] = [1.0, 0.1, 0.01];
const WINDOW: Scale = Scale::Log("window T0");

pub fn draw_all(models: &Models, folder: &Path, announce: &dyn Fn(&Path)) -> Result<()> {
    models.find(Some(ShallowWater::NAME), Some(2))?;
    std::fs::create_dir_all(folder).on("create", folder)?;
    let figures: [(_, Draw); 7] = [
        ("a-iterations-2d", iterations_in_2d),
        ("b-space-time", space_time),
        ("c-coarse-error", |models| error_against_window(models, "coarse error", 0)),
        ("d-iteration-error", |models| error_against_window(models, "error after three iterations", 3)),
        ("e-mismatch-response", mismatch_response),
        ("f-best-window", |models| Ok(Scan::of_the_paper(models)?.figure())),
        ("g-work", error_against_work),
    ];
    for (name, figure) in figures {
        let picture = folder.join(name).with_extension("png");
        plot::check(&picture)?;
        let figure = figure(models)?;
        figure.save(&picture)?;
        write::whole(&picture.with_extension("csv"), &figure.csv())?;
        announce(&picture);
    }
    Ok(())
}

fn study(models: &Models, epsilon: f64, options: Options) -> Result<Study> {
    Study::new(models, &Options { epsilon: Some(epsilon.into()), ..options })
}

/// For each ε, what `measure` finds at each window of the paper's propagator.
fn by_window(
    models: &Models,
    options: &Options,
    windows: &[f64],
    measure: impl Fn(&Study, Coarse) -> Result<f64> + Sync,
) -> Result<Vec<Series>> {
    let series = |epsilon| {
        let study = study(models, epsilon, options.clone())?;
        let point = |&window: &f64| Ok((window, measure(&study, study.averaging(Coarse::Paper, window))?));
        Ok(Series::new(format!("ε = {epsilon}"), windows.par_iter().map(point).collect::<Result<Vec<_>>>()?))
    };
    EPSILONS.into_iter().map(series).collect()
}

fn iterations_in_2d(models: &Models) -> Result<Figure> {
    let options =
        Options { dims: Some(2), grid: Some(32), t_end: Some(2.0), fine_step: Some(5e-4), ..Options::default() };
    let count = |study: &Study, coarse| Ok(study.iterations(coarse)?.map_or(f64::NAN, f64::from));
    let series = by_window(models, &options, &geometric(0.0125, 2, 15), count)?;
    Ok(Figure(vec![Panel::lines(
        "iterations to 1e-7 on 32 by 32 points, 20 slices",
        WINDOW,
        Scale::Count("iterations"),
        series,
    )]))
}

fn error_against_window(models: &Models, title: &str, iterations: u32) -> Result<Figure> {
    let distance = |study: &Study, coarse| Ok(study.distances(coarse, iterations)?[iterations as usize]);
    let series = by_window(models, &Options::default(), &geometric(0.003125, 3, 31), distance)?;
    Ok(Figure(vec![Panel::lines(title, WINDOW, Scale::Log("distance from serial"), series)]))
}

/// The slow solution is the coarse one with the waves' own motion taken out.
fn space_time(models: &Models) -> Result<Figure> {
    let options = Options { t_end: Some(0.4), coarse_step: Some(0.002), block: Some(200), ..Options::default() };
    let study = study(models, 0.01, options)?;
    let (case, mut probe) = (&study.case, Probe::new(&study.case, 1)?);
    let coarse = study.solve(study.averaging(Coarse::Paper, 0.25), Goal::Iterations(0))?.iterates;
    let mut films = [(); 3].map(|()| Film::of_run(case));
    for ((slices, coarse), fine) in (1..).zip(coarse).zip(&study.truth) {
        let (time, coarse) = (case.timeline.time(slices), state::from_words(&coarse.words));
        let states = [&probe.waves(-time, study.block.epsilon, &coarse)?, &coarse, fine];
        films.iter_mut().zip(states).for_each(|(film, state)| film.push(time, &case.values(state)));
    }
    Ok(Figure(
        films
            .iter()
            .zip(["slow", "coarse", "fine"])
            .map(|(film, name)| film.space_time(format!("{name} solution, ε = 0.01")))
            .collect(),
    ))
}

/// A triad's part in Λ, against its mismatch: for the Gaussian kernel, `x² exp(-x² T0² / 200)`.
fn mismatch_response(_: &Models) -> Result<Figure> {
    let stiffness = Stiffness::new(&Default::default(), Kernel::Gaussian);
    let series = |c: f64| {
        let points = (0..=200).map(|step| f64::from(step) / 40.0);
        Series::new(format!("C = {c}"), points.map(|x| (x, x * x * stiffness.response(x * (200.0 * c).sqrt()))))
    };
    Ok(Figure(vec![Panel::lines(
        "x² exp(-C x²)",
        Scale::Linear("x"),
        Scale::Linear("value"),
        [0.5, 1.0, 2.0].map(series).into(),
    )]))
}

/// Work is evaluations of `N` along the critical path, with a core for each slice and nodes in turn.
fn error_against_work(models: &Models) -> Result<Figure> {
    let panel = |epsilon: f64| {
        let mut study = study(models, epsilon, Options { t_end: Some(1.6), ..Options::default() })?;
        let (mut probe, slices, span) =
            (Probe::new(&study.case, 1)?, f64::from(study.block.slices), study.block.span(0));
        let start = study.case.start.clone();
        let mut serial = |stepper, steps| {
            let mut state = start.clone();
            let mut next = || {
                probe
                    .fine(stepper, Span::new(span.duration, steps), epsilon, &state)
                    .inspect(|end| state.clone_from(end))
            };
            (0..study.block.slices).map(|_| next()).collect::<Result<Vec<_>>>()
        };
        let exact = serial(Stepper::Rk4, 2000)?;
        let grid = study.case.physics.grid;
        let error = |run: Vec<Vec<f64>>| {
            exact.iter().zip(run).map(|(exact, end)| grid.distance(exact, &end)).fold(0.0, f64::max)
        };
        let rk4 = [4, 8, 16, 32, 64, 128]
            .map(|steps| Ok((4.0 * slices * f64::from(steps), error(serial(Stepper::Rk4, steps)?))));
        let mut lines = vec![Series::new("serial rk4", rk4.into_iter().collect::<Result<Vec<_>>>()?)];
        lines.push(Series::new(
            "serial strang, the fine solver",
            [(2.0 * slices * f64::from(span.steps), error(study.truth.clone()))],
        ));

        let mut averaging =
            |kind| window::measured(&study.trial(), &mut probe, kind).map(|length| study.averaging(kind, length));
        let sweep = Coarse::Sweep { nodes: if epsilon < 0.1 { 64 } else { 16 } };
        let propagators =
            [averaging(Coarse::Paper)?, averaging(Coarse::Averaged)?, sweep, Coarse::Plain { substeps: 1 }];
        study.truth = exact;
        for coarse in propagators {
            let work = |k: f64| (k + 1.0) * slices * coarse.evaluations() as f64 + 2.0 * k * f64::from(span.steps);
            let distances = study
                .distances(coarse, 8)?
                .into_iter()
                .map(|distance| if distance < 1.0 { distance } else { f64::NAN });
            lines.push(Series::new(coarse.name(), (0..).map(f64::from).map(work).zip(distances)));
        }
        let work = Scale::Log("evaluations of N on the critical path");
        Ok(Panel::lines(format!("ε = {epsilon}, 16 slices"), work, Scale::Log("true error"), lines))
    };
    Ok(Figure(EPSILONS.into_par_iter().map(panel).collect::<Result<_>>()?))
}
