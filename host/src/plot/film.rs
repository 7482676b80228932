//! The picture of a run, from as few of its states as it needs.

use std::f64::consts::TAU;
use std::path::Path;

use parawave_core::Grid;

use super::{Content, Figure, Map, Panel, Scale, Series};
use crate::case::Case;
use crate::equation::{Equation, Models, Z};
use crate::error::{Result, input};
use crate::read::{self, Periodic};
use crate::spectrum::{analyse, filtered, synthesise};

const MOST_FRAMES: u64 = 1024;

pub struct Film {
    equation: Equation,
    nx: usize,
    length: f64,
    time_label: &'static str,
    frames: Vec<(f64, Vec<f64>)>,
}

impl Film {
    pub fn of_run(case: &Case) -> Self {
        let (nx, length) = (case.physics.grid.points(), case.physics.length);
        Self { equation: case.equation, nx, length, time_label: "time", frames: Vec::new() }
    }

    /// Whether the state after this many slices is wanted, besides the last.
    pub fn takes(case: &Case, slices: u64) -> bool {
        let total = case.timeline.slices();
        case.equation.dims < 2 && slices < total && slices.is_multiple_of(total.div_ceil(MOST_FRAMES))
    }

    pub fn push(&mut self, time: f64, values: &[f64]) {
        let kept = if self.equation.dims == 1 { &values[self.equation.height * self.nx..][..self.nx] } else { values };
        self.frames.push((time, kept.to_vec()));
    }

    /// Takes the frames from a file. `time` gives that of a record, where the file does not.
    pub fn reload(&mut self, path: &Path, time: impl Fn(u64) -> f64) -> Result<()> {
        self.frames.clear();
        for frame in read::frames(path, &self.equation, if self.equation.dims < 2 { MOST_FRAMES } else { 1 })? {
            let time = frame.time.unwrap_or_else(|| time(frame.record));
            let state =
                Periodic::new(frame, self.equation.fields, None, &mut |_| ()).map_err(|error| error.of(path))?;
            let grid = Grid::new(state.dims, self.nx)?;
            let is_same = (state.nx, state.ny) == (grid.points(), grid.rows());
            let resampled = || synthesise(grid, &analyse(grid, &state.values, state.nx, state.ny), self.nx);
            self.push(time, &if is_same { state.values.clone() } else { resampled() });
        }
        Ok(())
    }

    fn points(&self) -> Vec<f64> {
        (0..self.nx).map(|point| point as f64 * self.length / self.nx as f64).collect()
    }

    /// The height against space and time, in 1-D.
    pub fn space_time(&self, title: String) -> Panel {
        let (label, y) =
            (self.equation.fields[self.equation.height].into(), self.frames.iter().map(|frame| frame.0).collect());
        let map = Map {
            label,
            x: self.points(),
            y,
            values: self.frames.iter().flat_map(|frame| &frame.1).copied().collect(),
        };
        Panel { title, x: Scale::Linear("x"), y: Scale::Linear(self.time_label), content: Content::Map(map) }
    }

    fn planes(&self, time: f64, values: &[f64]) -> Vec<Panel> {
        let (fields, cells) = (self.equation.fields, self.nx * self.nx);
        let mut planes = vec![(fields[self.equation.height], values[self.equation.height * cells..][..cells].to_vec())];
        if let (["v1", "v2", ..], Ok(grid)) = (fields, Grid::new(2, self.nx)) {
            let (velocity, unit) = (analyse(grid, &values[..2 * cells], self.nx, self.nx), TAU / self.length);
            let (v1, v2) = velocity.split_at(grid.state_len(1));
            let (shear, turning) =
                (filtered(grid, v1, |_, j| Z::new(0.0, unit * j)), filtered(grid, v2, |i, _| Z::new(0.0, unit * i)));
            let vorticity: Vec<_> = turning.iter().zip(shear).map(|(turning, shear)| turning - shear).collect();
            planes.push(("vorticity", synthesise(grid, &vorticity, self.nx)));
        }
        let panel = |(label, values): (&str, _)| Panel {
            title: format!("{label} at {} {time}", self.time_label),
            x: Scale::Linear("x"),
            y: Scale::Linear("y"),
            content: Content::Map(Map { label: label.into(), x: self.points(), y: self.points(), values }),
        };
        planes.into_iter().map(panel).collect()
    }

    pub fn figure(&self, increments: &[f64]) -> Figure {
        let (title, fields) = (self.equation.name.to_string(), self.equation.fields);
        let mut panels = match (self.equation.dims, &self.frames[..]) {
            (2, [.., (time, values)]) => self.planes(*time, values),
            (1, [(_, values)]) => {
                let profile = Series::new("", self.points().into_iter().zip(values.iter().copied()));
                vec![Panel::lines(
                    title,
                    Scale::Linear("x"),
                    Scale::Linear(fields[self.equation.height]),
                    vec![profile],
                )]
            }
            (1, _) => vec![self.space_time(title)],
            (_, frames) => {
                let history = |field: usize| {
                    Series::new(fields[field], frames.iter().map(|(time, values)| (*time, values[field])))
                };
                let lines = |first: usize| (first..fields.len().min(first + 3)).map(history).collect();
                let panel =
                    |first| Panel::lines(&title, Scale::Linear(self.time_label), Scale::Linear("value"), lines(first));
                (0..fields.len()).step_by(3).map(panel).collect()
            }
        };
        if !increments.is_empty() {
            let history = Series::new("", (1..).map(f64::from).zip(increments.iter().copied()));
            panels.push(Panel::lines(
                "convergence of the slowest block",
                Scale::Count("iteration"),
                Scale::Log("increment"),
                vec![history],
            ));
        }
        Figure(panels)
    }
}

/// `parawave plot`.
pub fn saved_run(models: &Models, model: Option<&str>, file: &Path, picture: &Path) -> Result<()> {
    super::check(picture)?;
    models.find(model, None)?;
    let candidates = models.all().iter().filter(|equation| model.is_none_or(|model| model == equation.name));
    let mut attempts: Vec<_> = Vec::new();
    for equation in candidates {
        match read::last(file, equation) {
            Ok(last) if last.dims == equation.dims => {
                let time_label = if last.time.is_some() { "time" } else { "record" };
                let state = Periodic::new(last, equation.fields, None, &mut |_| ()).map_err(|error| error.of(file))?;
                let nx = state.points();
                let mut film = Film {
                    equation: *equation,
                    nx,
                    length: state.length.unwrap_or(TAU),
                    time_label,
                    frames: Vec::new(),
                };
                film.reload(file, |record| record as f64)?;
                return film.figure(&[]).save(picture);
            }
            Ok(_) => {}
            Err(error) => attempts.push(error),
        }
    }
    Err(attempts.into_iter().next().unwrap_or_else(|| input!("no model has its dimensions").of(file)))
}
