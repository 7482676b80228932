//! The panels of a run's picture.

use super::{Frame, History};
use crate::fields::spectrum::{axes, sides};
use crate::fields::{AXES, largest};
use crate::files::picture::{Content, Figure, Map, Panel, Scale, Series};

/// A shell with less than this share of the largest holds only rounding, and is left out.
const FAINTEST: f64 = 1e-24;

/// A time with the digits that a title needs.
fn short(time: f64) -> f64 {
    format!("{time:.7e}").parse().unwrap_or(time)
}

impl History {
    /// Whether a part of the frames goes well to both sides of zero.
    fn signs(&self, part: usize) -> bool {
        let values = self.frames.iter().flat_map(|frame| &frame.parts[part]);
        let (least, most) = values.fold((0.0f64, 0.0f64), |(least, most), &value| (least.min(value), most.max(value)));
        f64::min(-least, most) > 0.2 * f64::max(-least, most)
    }

    /// One field against space and time, in 1-D.
    fn space_time_of(&self, field: usize, title: String) -> Panel {
        let ([x, ..], label) = (axes(&self.physics, self.origin), self.labels().swap_remove(field));
        let y = self.frames.iter().map(|frame| frame.time).collect();
        let values = self.frames.iter().flat_map(|frame| &frame.parts[field]).copied().collect();
        let content = Content::Map(Map { label, x, y, is_signed: self.signs(field), values });
        Panel { title, x: Scale::Linear("x"), y: Scale::Linear(self.time_label), content }
    }

    /// The same of the height.
    pub fn space_time(&self, title: String) -> Panel {
        self.space_time_of(self.height, title)
    }

    fn plane(&self, frame: &Frame, part: usize, label: String, is_signed: bool) -> Panel {
        let [right, up, across] = self.planes()[part % self.planes().len()];
        let (sides, sizes) = (sides(&self.physics), self.physics.grid.sizes());
        let at = |axis: usize, point: usize| self.origin[axis] + point as f64 * sides[axis] / sizes[axis] as f64;
        let [x, y] = [right, up].map(|axis| self.shown(axis).map(|point| at(axis, point)).collect());
        let level = match self.physics.grid.dims() {
            3 => format!("{} = {:.3}, ", AXES[across], at(across, self.through[across])),
            _ => String::new(),
        };
        Panel {
            title: format!("{label} at {level}{} {}", self.time_label, short(frame.time)),
            x: Scale::Length(AXES[right]),
            y: Scale::Length(AXES[up]),
            content: Content::Map(Map { label, x, y, is_signed, values: frame.parts[part].clone() }),
        }
    }

    /// Every field at each of the times.
    pub(super) fn stills(&self) -> Vec<Figure> {
        let (labels, planes) = (self.labels(), self.planes().len().max(1));
        let is_signed = |part: usize| labels[part / planes] == "vorticity" || self.signs(part);
        let signs: Vec<_> = (0..labels.len() * planes).map(is_signed).collect();
        let panel = |frame: &Frame, part: usize| {
            let label = labels[part / planes].clone();
            if self.physics.grid.dims() > 1 {
                return self.plane(frame, part, label, signs[part]);
            }
            let [x, ..] = axes(&self.physics, self.origin);
            let line = Series::new("", x.into_iter().zip(frame.parts[part].iter().copied()));
            let title = format!("{label} at {} {}", self.time_label, short(frame.time));
            Panel::lines(title, Scale::Linear("x"), Scale::Linear("value"), vec![line])
        };
        self.frames.iter().map(|frame| Figure((0..signs.len()).map(|part| panel(frame, part)).collect())).collect()
    }

    /// An ODE's fields against time, three to a panel.
    fn courses(&self) -> Vec<Panel> {
        let course = |field: usize| self.frames.iter().map(move |frame| (frame.time, frame.parts[field][0]));
        let labels: Vec<_> = self.labels().into_iter().enumerate().collect();
        let panel = |three: &[(usize, String)]| {
            let lines = three.iter().map(|(field, label)| Series::new(label, course(*field))).collect();
            Panel::lines(&self.title, Scale::Linear(self.time_label), Scale::Linear("value"), lines)
        };
        labels.chunks(3).map(panel).collect()
    }

    fn tracked(&self) -> impl Iterator<Item = Panel> {
        let number = |(name, points): &(String, Vec<(f64, f64)>)| {
            // An axis has too few digits for the drift of a number that is all but conserved.
            let first = points.first().map_or(0.0, |point| point.1);
            let changes = || points.iter().map(|&(time, value)| (time, value - first));
            let (title, label, line) = match changes().all(|change| change.1.abs() < 1e-3 * first.abs()) {
                true => (format!("{name}, from {first:.6e}"), "change", Series::new("", changes())),
                false => (name.clone(), "value", Series::new("", points.clone())),
            };
            Panel::lines(title, Scale::Linear("time"), Scale::Linear(label), vec![line])
        };
        let shells = |(time, shells): &(f64, Vec<f64>)| {
            let least = FAINTEST * largest(shells);
            let shown = shells.iter().map(|&shell| if shell > least { shell } else { f64::NAN });
            Series::new(format!("time {}", short(*time)), self.curves.wavenumbers.iter().copied().zip(shown))
        };
        let spectra = self.curves.spectra.iter().map(move |(name, times)| {
            Panel::lines(name, Scale::Log("k"), Scale::Log("in each shell"), times.iter().map(shells).collect())
        });
        self.curves.numbers.iter().map(number).chain(spectra)
    }

    pub(super) fn figure(&self, increments: &[f64]) -> Figure {
        let mut panels = match (self.physics.grid.dims(), self.frames.len()) {
            (0, _) => self.courses(),
            (1, 2..) => (0..self.labels().len()).map(|field| self.space_time_of(field, self.title.clone())).collect(),
            _ => self.stills().pop().map_or(Vec::new(), |still| still.0),
        };
        panels.extend(self.tracked());
        if !increments.is_empty() {
            let history = Series::new("", (1..).map(f64::from).zip(increments.iter().copied()));
            let title = "convergence of the slowest block";
            panels.push(Panel::lines(title, Scale::Count("iteration"), Scale::Log("increment"), vec![history]));
        }
        Figure(panels)
    }
}
