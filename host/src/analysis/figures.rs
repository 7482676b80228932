//! `parawave figures`: the paper's figures from fresh runs.

use std::path::Path;

use parawave_core::coarse::{Coarse, Kernel};
use parawave_core::model::Model;
use parawave_core::models::ShallowWater;
use parawave_core::parareal::Goal;
use rayon::prelude::*;

use super::scan::Scan;
use super::speed::{error_against_work, time_against_epsilon};
use super::study::Study;
use crate::error::{OnFile, Result};
use crate::fields::words;
use crate::files::paths;
use crate::files::picture::{self, Figure, Panel, Scale, Series};
use crate::plan::Trials;
use crate::plan::stiffness::{Stiffness, geometric};
use crate::run::history::History;
use crate::{Models, Options};

type Draw = fn(&Models) -> Result<Figure>;

const EPSILONS: [f64; 3] = [1.0, 0.1, 0.01];
const WINDOW: Scale = Scale::Log("window T0");

pub fn draw_all(models: &Models, folder: &Path, announce: &dyn Fn(&Path) -> Result<()>) -> Result<()> {
    models.find(Some(ShallowWater::NAME), Some(2))?;
    std::fs::create_dir_all(folder).on("create", folder)?;
    let figures: [(_, Draw); 8] = [
        ("a-iterations-2d", iterations_in_2d),
        ("b-space-time", space_time),
        ("c-coarse-error", |models| error_against_window(models, "coarse error", 0)),
        ("d-iteration-error", |models| error_against_window(models, "error after three iterations", 3)),
        ("e-mismatch-response", mismatch_response),
        ("f-best-window", |models| Ok(Scan::of_the_paper(models)?.figure())),
        ("g-work", error_against_work),
        ("h-time", time_against_epsilon),
    ];
    for (name, figure) in figures {
        let picture = folder.join(name).with_extension("png");
        picture::check(&picture)?;
        let figure = figure(models)?;
        figure.save(&picture)?;
        let table = picture.with_extension("csv");
        paths::write_whole(&table, &figure.csv().on("write", &table)?)?;
        announce(&picture)?;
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
        let point = |&window: &f64| Ok((window, measure(&study, study.averaging(Coarse::Paper, window)?)?));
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
    let (case, mut trials) = (&study.case, Trials::new(&study.case));
    let coarse = study.solve(study.averaging(Coarse::Paper, 0.25)?, Goal::Iterations(0))?.iterates;
    let mut histories = [(); 3].map(|()| History::of_run(case));
    for ((slices, coarse), fine) in (1..).zip(coarse).zip(&study.truth) {
        let (time, coarse) = (case.timeline.time(slices), words::from_words(&coarse.words));
        let states = [&trials.flow(-time, 0.0, study.block.epsilon, &coarse)?, &coarse, fine];
        histories.iter_mut().zip(states).for_each(|(history, state)| history.push(time, &case.values(state), &[]));
    }
    Ok(Figure(
        histories
            .iter()
            .zip(["slow", "coarse", "fine"])
            .map(|(history, name)| history.space_time(format!("{name} solution, ε = 0.01")))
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
