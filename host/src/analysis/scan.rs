//! `parawave window`: the best window by a scan, beside what each rule predicts.

use std::fmt;
use std::path::Path;

use parawave_core::coarse::Coarse;
use parawave_core::window::{Constants, scaling};
use rayon::prelude::*;
use serde::Serialize;

use super::fit::{Point, fit};
use super::study::{Kind, Study};
use crate::error::{Result, ensure};
use crate::files::picture::{self, Figure, Panel, Scale, Series};
use crate::files::{constants, paths};
use crate::plan::stiffness::{Stiffness, geometric, minimiser};
use crate::plan::{Trials, window};
use crate::{CoarseName, Models, Options};

const EPSILONS: [f64; 9] = [1.0, 0.5, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02, 0.01];
const RULES: [&str; 6] = ["measured", "scaling", "simple", "full", "hybrid", "auto"];

#[derive(Serialize)]
struct Outcome {
    rule: &'static str,
    window: f64,
    /// From the serial solution, after the scan's iterations.
    distance: f64,
    /// To reach the tolerance.
    iterations: Option<u32>,
    /// The bound's factor, up to a constant.
    q: f64,
}

#[derive(Serialize)]
struct Row {
    epsilon: f64,
    /// The fewest iterations that any scanned window needs.
    fewest_iterations: Option<u32>,
    rules: Vec<Outcome>,
}

#[derive(Serialize)]
pub struct Scan {
    coarse: &'static str,
    coarse_step: f64,
    iterations: u32,
    /// Whether the constants come from this scan. That takes three values of ε.
    fitted: bool,
    constants: Constants,
    rows: Vec<Row>,
}

pub fn command(models: &Models, options: &Options, epsilons: &[f64], save: Option<&Path>) -> Result<Scan> {
    options.plot.as_deref().map_or(Ok(()), picture::check)?;
    save.map_or(Ok(()), paths::check_writable)?;
    let has_own = options.epsilon.is_some()
        || options.coriolis.is_some()
        || models.find(options.model.as_deref(), None)?.epsilon.is_none();
    let epsilons = if !epsilons.is_empty() || has_own { epsilons } else { &EPSILONS };
    ensure!(save.is_none() || epsilons.len() >= 3, "--save needs three or more --epsilons to fit the constants to");
    let scan = Scan::new(models, options, epsilons)?;
    save.map_or(Ok(()), |path| constants::save(path, scan.constants))?;
    options.plot.as_ref().map_or(Ok(()), |path| scan.figure().save(path))?;
    Ok(scan)
}

impl Scan {
    pub fn of_the_paper(models: &Models) -> Result<Self> {
        Self::new(models, &Options::default(), &EPSILONS)
    }

    /// With no `epsilons`, it scans the case's own.
    fn new(models: &Models, options: &Options, epsilons: &[f64]) -> Result<Self> {
        let kind: Kind = if options.coarse == Some(CoarseName::Averaged) { Coarse::Averaged } else { Coarse::Paper };
        let has_window = !matches!(options.coarse, Some(CoarseName::Sweep | CoarseName::Plain | CoarseName::Triads));
        ensure!(has_window, "--coarse must be paper or averaged here: the others have no window");
        let (slice, iterations) = (options.coarse_step.unwrap_or(0.05), options.iterations.unwrap_or(3).min(64));
        let schedules: Vec<_> = epsilons
            .iter()
            .map(|&epsilon| Some(epsilon.into()))
            .chain(epsilons.is_empty().then(|| options.epsilon.clone()))
            .collect();
        let study = |epsilon| Study::new(models, &Options { epsilon, coarse_step: Some(slice), ..options.clone() });
        let studies = schedules.into_par_iter().map(study).collect::<Result<Vec<_>>>()?;
        let (stiffness, unit) = (Stiffness::of(&studies[0].case)?, window::time_unit(&studies[0].case));

        let attempt = |study: &Study, window: f64| -> Result<_> {
            let coarse = study.averaging(kind, window)?;
            Ok((window, study.distances(coarse, iterations)?[iterations as usize], study.iterations(coarse)?))
        };
        let (mut points, mut fewest) = (Vec::new(), Vec::new());
        for study in &studies {
            let tried = geometric(slice / 8.0, 4, 33)
                .into_par_iter()
                .map(|window| attempt(study, window))
                .collect::<Result<Vec<_>>>()?;
            let (best, epsilon) = (
                tried.iter().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(slice, |best| best.0),
                study.block.epsilon.abs(),
            );
            points.push(Point {
                epsilon: epsilon / unit,
                best: best / unit,
                curve: stiffness.curve(slice / unit, epsilon / unit),
            });
            fewest.push(tried.iter().filter_map(|tried| tried.2).min());
        }
        let (fitted, scaled) = (points.len() >= 3, slice / unit);
        let constants = if fitted { fit(&points, scaled) } else { studies[0].case.method.constants };

        let row = |((study, point), fewest_iterations): ((&Study, &Point), _)| {
            let (epsilon, auto) =
                (point.epsilon, window::measured(&study.trial(), &mut Trials::new(&study.case), kind)? / unit);
            let full = minimiser(&point.curve, &constants, scaled, epsilon);
            let windows = [
                point.best,
                scaling(scaled, epsilon),
                constants.simple(scaled, epsilon),
                full,
                constants.hybrid(scaled, epsilon),
                auto,
            ];
            let outcome = |(rule, length): (_, f64)| {
                let (window, distance, iterations) = attempt(study, length * unit)?;
                Ok(Outcome {
                    rule,
                    window,
                    distance,
                    iterations,
                    q: constants.factor(scaled, epsilon, length, stiffness.at(length, epsilon)),
                })
            };
            Ok(Row {
                epsilon: study.block.epsilon,
                fewest_iterations,
                rules: RULES.into_iter().zip(windows).map(outcome).collect::<Result<_>>()?,
            })
        };
        let rows = studies.par_iter().zip(&points).zip(fewest).map(row).collect::<Result<_>>()?;
        Ok(Self {
            coarse: studies[0].averaging(kind, slice)?.name(),
            coarse_step: slice,
            iterations,
            fitted,
            constants,
            rows,
        })
    }

    pub fn figure(&self) -> Figure {
        let series = |rule: usize| {
            Series::new(RULES[rule], self.rows.iter().map(|row| (row.epsilon.abs(), row.rules[rule].window)))
        };
        let title = format!("best window and the rules: {}, ΔT = {}", self.coarse, self.coarse_step);
        Figure(vec![Panel::lines(
            title,
            Scale::Log("ε"),
            Scale::Log("window T0"),
            (0..RULES.len()).map(series).collect(),
        )])
    }
}

impl fmt::Display for Scan {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let count = |iterations: Option<u32>| iterations.map_or("-".into(), |count| count.to_string());
        writeln!(
            f,
            "{}, coarse step {}. The distance is after {} iterations.",
            self.coarse, self.coarse_step, self.iterations
        )?;
        for row in &self.rows {
            writeln!(
                f,
                "\nepsilon {:<10}{:>10}{:>11}{:>11}{:>12}",
                row.epsilon, "window", "distance", "q", "iterations"
            )?;
            for Outcome { rule, window, distance, iterations, q } in &row.rules {
                writeln!(f, "  {rule:16}{window:>10.3e}{distance:>11.1e}{q:>11.1e}{:>12}", count(*iterations))?;
            }
            writeln!(f, "  {:48}{:>12}", "fewest in the scan", count(row.fewest_iterations))?;
        }
        let Constants { c1, c2, c3, d1, handover, .. } = self.constants;
        let source = if self.fitted { "fitted" } else { "given" };
        write!(
            f,
            "\n{source} constants: C1 = {c1}, C2 = {c2}, C3 = {c3}, D1 = {d1}, hand-over below epsilon = {handover}"
        )
    }
}
