//! The picture of a run, from as few of its states as it needs.

use std::f64::consts::TAU;
use std::path::Path;

use parawave_core::{Grid, Physics};

use crate::case::Case;
use crate::equation::Models;
use crate::equation::typed::{self, Text};
use crate::error::{Result, input};
use crate::fields::spectrum::{analyse, axes, cells, filtered, resample, synthesise};
use crate::fields::{AXES, Edition, PARTS, Periodic, Stated, Z};
use crate::files::paths::Paths;
use crate::files::picture::{self, Content, Figure, Map, Panel, Scale, Series};
use crate::files::read::{Input, Wanted};

/// The times in a picture of space and time. A large grid has fewer, so that they hold no more than 128 MiB.
fn most_frames(grid: Grid) -> usize {
    ((1 << 24) / grid.points()).min(1024)
}

pub struct History {
    title: String,
    wanted: Wanted,
    /// The one of the wanted fields that a single picture shows.
    height: usize,
    is_complex: bool,
    physics: Physics,
    origin: [f64; 3],
    time_label: &'static str,
    /// Each field, or its modulus if it is complex. In 1-D, the height alone.
    frames: Vec<(f64, Vec<f64>)>,
}

impl History {
    pub fn of_run(case: &Case) -> Self {
        let (equation, is_complex) = (&case.equation, case.equation.is_complex());
        let (title, wanted) = match (equation.model(), equation.typed()) {
            (Some(model), _) => (model.name.into(), Wanted::of_model(model)),
            (_, typed) => typed.map(|typed| (typed.text.title(), Wanted::of_text(&typed.text))).unwrap_or_default(),
        };
        let wanted = Wanted { is_box: case.grid().dims() == 3, ..wanted };
        let height = equation.height / (1 + usize::from(is_complex));
        Self {
            title,
            wanted,
            height,
            is_complex,
            physics: equation.physics,
            origin: case.origin,
            time_label: "time",
            frames: Vec::new(),
        }
    }

    /// Whether the state after this many slices is wanted, besides the last.
    pub fn takes(case: &Case, slices: u64) -> bool {
        let total = case.timeline.slices();
        case.grid().dims() < 2
            && slices < total
            && slices.is_multiple_of(total.div_ceil(most_frames(case.grid()) as u64))
    }

    pub fn clear(&mut self) {
        self.frames.clear();
    }

    fn cells(&self) -> usize {
        cells(self.physics.grid)
    }

    pub fn push(&mut self, time: f64, values: &[f64]) {
        let cells = self.cells();
        let moduli = || {
            values
                .chunks(2 * cells)
                .flat_map(|field| field.iter().zip(&field[cells..]).map(|(re, im)| re.hypot(*im)))
                .collect()
        };
        let values: Vec<_> = if self.is_complex { moduli() } else { values.to_vec() };
        self.frames.push((
            time,
            if self.physics.grid.dims() == 1 { values[self.height * cells..][..cells].to_vec() } else { values },
        ));
    }

    /// Takes the frames from a file. `time` gives that of a record, where the file does not.
    pub fn reload(&mut self, path: &Path, time: impl Fn(u64) -> f64) -> Result<()> {
        self.clear();
        let grid = self.physics.grid;
        for frame in Input::open(path)?.frames(&self.wanted, if grid.dims() < 2 { most_frames(grid) } else { 1 })? {
            let time = frame.time.unwrap_or_else(|| time(frame.record));
            let stated = grid.sizes().map(|points| Stated { length: None, points: Some(points) });
            let state = Periodic::new(frame, stated, Edition::Current, &mut |_| ()).map_err(|error| error.of(path))?;
            let (values, size) = (state.in_order(&self.wanted.fields, self.is_complex), state.sizes);
            let is_same = size == grid.sizes();
            self.push(
                time,
                &if is_same { values } else { synthesise(grid, &resample(grid, &values, size, Edition::Current), 1) },
            );
        }
        Ok(())
    }

    fn label(&self, field: usize) -> String {
        if self.is_complex { format!("|{}|", self.wanted.fields[field]) } else { self.wanted.fields[field].clone() }
    }

    fn map(&self, label: String, [x, y]: [Vec<f64>; 2], values: Vec<f64>) -> Content {
        let (least, most) =
            values.iter().fold((0.0f64, 0.0f64), |(least, most), &value| (least.min(value), most.max(value)));
        let is_signed = label == "vorticity" || f64::min(-least, most) > 0.2 * f64::max(-least, most);
        Content::Map(Map { label, x, y, is_signed, values })
    }

    /// The height against space and time, in 1-D.
    pub fn space_time(&self, title: String) -> Panel {
        let (times, values) = (
            self.frames.iter().map(|frame| frame.0).collect(),
            self.frames.iter().flat_map(|frame| &frame.1).copied().collect(),
        );
        let [x, ..] = axes(&self.physics, self.origin);
        Panel {
            title,
            x: Scale::Linear("x"),
            y: Scale::Linear(self.time_label),
            content: self.map(self.label(self.height), [x, times], values),
        }
    }

    fn planes(&self, time: f64, values: &[f64]) -> Vec<Panel> {
        let (grid, cells, unit) = (self.physics.grid, self.cells(), self.physics.fundamental());
        let shown = if self.wanted.name == typed::NAME {
            0..self.wanted.fields.len().min(3)
        } else {
            self.height..self.height + 1
        };
        let mut planes: Vec<_> =
            shown.map(|field| (self.label(field), values[field * cells..][..cells].to_vec())).collect();
        if self.wanted.fields.starts_with(&["v1".into(), "v2".into()]) && !self.is_complex {
            let velocity = analyse(grid, &values[..2 * cells]);
            let (v1, v2) = velocity.split_at(grid.state_len(1));
            let (shear, turning) = (
                filtered(grid, v1, |[_, j, _]| Z::new(0.0, unit * f64::from(j) / self.physics.aspect)),
                filtered(grid, v2, |[i, ..]| Z::new(0.0, unit * f64::from(i))),
            );
            let vorticity: Vec<_> = turning.iter().zip(shear).map(|(turning, shear)| turning - shear).collect();
            planes.push(("vorticity".into(), synthesise(grid, &vorticity, 1)));
        }
        let [x, y, _] = axes(&self.physics, self.origin);
        let panel = |(label, values): (String, _)| Panel {
            title: format!("{label} at {} {time}", self.time_label),
            x: Scale::Linear("x"),
            y: Scale::Linear("y"),
            content: self.map(label, [x.clone(), y.clone()], values),
        };
        planes.into_iter().map(panel).collect()
    }

    /// One field on three planes, one across each axis, which meet where it is largest.
    fn sections(&self, time: f64, values: &[f64]) -> Vec<Panel> {
        let (sizes @ [nx, ny, _], points) = (self.physics.grid.sizes(), axes(&self.physics, self.origin));
        let (field, strides) = (&values[self.height * self.cells()..][..self.cells()], [1, nx, nx * ny]);
        let peak = (0..field.len()).rev().max_by(|&a, &b| field[a].abs().total_cmp(&field[b].abs())).unwrap_or(0);
        let section = |[right, up, across]: [usize; 3]| {
            let level = peak / strides[across] % sizes[across];
            let row = |row: usize| {
                field[level * strides[across] + row * strides[up]..].iter().step_by(strides[right]).take(sizes[right])
            };
            let (label, values) = (self.label(self.height), (0..sizes[up]).flat_map(row).copied().collect());
            Panel {
                title: format!(
                    "{label} at {} = {:.3}, {} {time}",
                    AXES[across], points[across][level], self.time_label
                ),
                x: Scale::Linear(AXES[right]),
                y: Scale::Linear(AXES[up]),
                content: self.map(label, [points[right].clone(), points[up].clone()], values),
            }
        };
        [[0, 1, 2], [0, 2, 1], [1, 2, 0]].map(section).into()
    }

    pub fn figure(&self, increments: &[f64]) -> Figure {
        let (title, fields) = (&self.title, self.wanted.fields.len());
        let mut panels = match (self.physics.grid.dims(), &self.frames[..]) {
            (3, [.., (time, values)]) => self.sections(*time, values),
            (2, [.., (time, values)]) => self.planes(*time, values),
            (1, [(_, values)]) => {
                let [x, ..] = axes(&self.physics, self.origin);
                vec![Panel::lines(
                    title,
                    Scale::Linear("x"),
                    Scale::Linear("value"),
                    vec![Series::new(self.label(self.height), x.into_iter().zip(values.iter().copied()))],
                )]
            }
            (1, _) => vec![self.space_time(title.clone())],
            (_, frames) => {
                let history = |field: usize| {
                    Series::new(self.label(field), frames.iter().map(|(time, values)| (*time, values[field])))
                };
                let lines = |first: usize| (first..fields.min(first + 3)).map(history).collect();
                (0..fields)
                    .step_by(3)
                    .map(|first| {
                        Panel::lines(title, Scale::Linear(self.time_label), Scale::Linear("value"), lines(first))
                    })
                    .collect()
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

/// `parawave plot`. It returns what it has to say of an input that it moved aside.
pub fn draw(models: &Models, model: Option<&str>, file: &Path, picture: &Path) -> Result<Option<String>> {
    picture::check(picture)?;
    let mut input = Input::open(file)?;
    let recorded = input.recorded();
    let text = |key: &str| recorded.get(key).and_then(|value| value.as_str());
    models.find(model, None)?;
    let model = model.or(text("model").filter(|&name| models.find(Some(name), None).is_ok()));
    let named = models.all().iter().filter(|known| model.is_none_or(|model| model == known.name));
    let mut candidates: Vec<_> =
        named.map(|model| (model.name.to_string(), Wanted::of_model(model), model.height, Some(model.dims))).collect();
    if let (Some(equation), None) = (text("equation"), model) {
        let set: Vec<_> = text("set")
            .unwrap_or_default()
            .split(',')
            .filter_map(|entry| Some((entry.split_once('=')?.0.trim().to_string(), 0.0)))
            .collect();
        let equation = Text::parse(equation, &set)?;
        candidates = vec![(equation.title(), Wanted::of_text(&equation), equation.height(), None)];
    } else if model.is_none() {
        let wanted = Wanted {
            name: "one field",
            fields: vec!["u".into()],
            may_be_complex: true,
            may_be_box: true,
            ..Wanted::default()
        };
        candidates.push((String::new(), wanted, 0, None));
    }
    let mut refusal = None;
    for (title, wanted, height, dims) in candidates {
        let last = match input.last(&wanted) {
            Ok(last) if dims.is_none_or(|dims| dims == last.dims) => last,
            other => {
                refusal = refusal.or(other.err());
                continue;
            }
        };
        let time_label = if last.time.is_some() { "time" } else { "record" };
        let state =
            Periodic::new(last, Default::default(), Edition::Current, &mut |_| ()).map_err(|error| error.of(file))?;
        let sizes @ [nx, ny, _] =
            [0, 1, 2].map(|axis| state.sizes[axis].max(state.points()[axis]).min(Grid::most_points(state.dims)));
        let mut physics = Physics::new(match state.dims {
            3 => Grid::cuboid(sizes)?,
            2 => Grid::rectangle(nx, ny)?,
            dims => Grid::new(dims, nx)?,
        });
        physics.length = state.lengths[0].unwrap_or(TAU);
        [physics.aspect, physics.aspect_z] =
            [1, 2].map(|axis| state.lengths[axis].map_or(1.0, |side| side / physics.length));
        let is_complex = state.names.iter().any(|name| name.ends_with(PARTS[1]) && !wanted.fields.contains(name));
        let mut history = History {
            title,
            wanted,
            height,
            is_complex,
            physics,
            origin: state.origin,
            time_label,
            frames: Vec::new(),
        };
        history.reload(file, |record| record as f64)?;
        let moved = Paths::new([None; 3], [file.into()]).spare(picture)?;
        return history.figure(&[]).save(picture).map(|()| moved);
    }
    Err(refusal.unwrap_or_else(|| input!("no model has its dimensions").of(file)))
}
