//! The figures of error against work, and of time at equal error.

use parawave_core::coarse::{Coarse, Triads};
use parawave_core::{Span, Stepper};
use rayon::prelude::*;

use super::study::Study;
use crate::drivers::World;
use crate::error::Result;
use crate::files::picture::{Figure, Panel, Scale, Series};
use crate::observer::Relay;
use crate::plan::{Trials, window};
use crate::run::Request;
use crate::{CoarseName, Models, Options};

/// What a slice of `triads` with a cut-off at 15 costs on 64 points, in evaluations of `N`.
const TRIADS: f64 = 15.0;

/// Work is evaluations of `N` along the critical path, with a core for each slice and nodes in turn.
pub fn error_against_work(models: &Models) -> Result<Figure> {
    let panel = |epsilon: f64| {
        let mut study =
            Study::new(models, &Options { epsilon: Some(epsilon.into()), t_end: Some(1.6), ..Options::default() })?;
        let (mut trials, slices, span, grid) =
            (Trials::new(&study.case), study.block.slices, study.block.span(0), study.case.grid());
        let mut serial = |stepper, steps: u32| {
            let end = |slices: u32| {
                trials.fine(
                    stepper,
                    Span::new(span.duration * f64::from(slices), steps * slices),
                    study.case.timeline.moment(0),
                    &study.case.start,
                )
            };
            (1..=slices).map(end).collect::<Result<Vec<_>>>()
        };
        let exact = serial(Stepper::Adams8, 2000)?;
        let shown = |error: f64| if (1e-11..1.0).contains(&error) { error } else { f64::NAN };
        let error = |run: &[Vec<f64>]| {
            shown(exact.iter().zip(run).map(|(exact, end)| grid.distance(exact, end).min(1.0)).fold(0.0, f64::max))
        };
        let mut lines = Vec::new();
        for (name, stepper) in [("rk4", Stepper::Rk4), ("etdrk4", Stepper::Etdrk4), ("adams 7", Stepper::Adams7)] {
            let point =
                |steps: u32| Ok((stepper.work((steps * slices).into()) as f64, error(&serial(stepper, steps)?)));
            lines.push(Series::new(
                format!("serial {name}"),
                (2..9).map(|power| 1 << power).map(point).collect::<Result<Vec<_>>>()?,
            ));
        }
        lines.push(Series::new("serial strang", [(2.0 * f64::from(slices * span.steps), error(&study.truth))]));

        let mut averaging = |kind| study.averaging(kind, window::measured(&study.trial(), &mut trials, kind)?);
        let (sweep, triads) = (
            Coarse::Sweep { nodes: if epsilon < 0.1 { 64 } else { 16 } },
            Triads::new(15, 6.0 * epsilon / span.duration, 4),
        );
        let propagators = [
            averaging(Coarse::Paper)?,
            averaging(Coarse::Averaged)?,
            sweep,
            Coarse::Plain { substeps: 1 },
            Coarse::Triads(triads),
        ];
        study.truth = exact;
        for coarse in propagators {
            let work = |k: f64| {
                (k + 1.0)
                    * f64::from(slices)
                    * if coarse.evaluations() > 0 { coarse.evaluations() as f64 } else { TRIADS }
                    + 2.0 * k * f64::from(span.steps)
            };
            lines.push(Series::new(
                coarse.name(),
                (0..).map(f64::from).map(work).zip(study.distances(coarse, 8)?.into_iter().map(shown)),
            ));
        }
        Ok(Panel::lines(
            format!("ε = {epsilon}, 16 slices"),
            Scale::Log("evaluations of N on the critical path"),
            Scale::Log("true error"),
            lines,
        ))
    };
    Ok(Figure([1.0, 0.1, 0.01].into_par_iter().map(panel).collect::<Result<_>>()?))
}

/// The best of three runs to an error of 1e-6, on this machine.
pub fn time_against_epsilon(models: &Models) -> Result<Figure> {
    let seconds = |epsilon: f64, serial: bool| {
        let options = Options {
            epsilon: Some(epsilon.into()),
            t_end: Some(3.2),
            accuracy: Some(1e-6),
            coarse: Some(CoarseName::Auto),
            serial,
            ..Options::default()
        };
        let once = |_| {
            Ok(Request { models, options: &options, state: None }
                .run(World::ALONE, None, &mut Relay::new(&mut ()))?
                .seconds)
        };
        Ok((epsilon, (0..3).map(once).collect::<Result<Vec<_>>>()?.into_iter().fold(f64::INFINITY, f64::min)))
    };
    let series = |(name, serial): (&str, bool)| {
        let epsilons = [1.0, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5];
        Ok(Series::new(name, epsilons.into_iter().map(|epsilon| seconds(epsilon, serial)).collect::<Result<Vec<_>>>()?))
    };
    let lines =
        [("serial", true), ("Parareal, where it pays", false)].into_iter().map(series).collect::<Result<_>>()?;
    Ok(Figure(vec![Panel::lines("time to an error of 1e-6 at t = 3.2", Scale::Log("ε"), Scale::Log("seconds"), lines)]))
}
