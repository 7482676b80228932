//! Pictures. The font is built in, so they need none on the machine.

mod axis;
mod encode;
mod raster;
mod render;

use std::path::Path;

use crate::error::{Result, ensure};
use crate::files::paths;

/// Panels in rows.
pub struct Figure(pub Vec<Panel>);

/// Figures in turn, which all have the same panels.
pub struct Movie(pub Vec<Figure>);

pub struct Panel {
    pub title: String,
    pub x: Scale,
    pub y: Scale,
    pub content: Content,
}

/// An axis's label, and how it is spaced.
#[derive(Clone, Copy)]
pub enum Scale {
    Linear(&'static str),
    /// Linear, and to the same scale as a map's other axis if that is a length too.
    Length(&'static str),
    /// Linear, with ticks at whole numbers.
    Count(&'static str),
    Log(&'static str),
}

pub enum Content {
    Lines(Vec<Series>),
    Map(Map),
}

pub struct Series {
    pub name: String,
    pub points: Vec<(f64, f64)>,
}

/// Values on a grid, shown as colours.
pub struct Map {
    pub label: String,
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    /// Whether zero is the middle of a diverging colour map.
    pub is_signed: bool,
    /// Indexed `[y][x]`.
    pub values: Vec<f64>,
}

impl Series {
    pub fn new(name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { name: name.into(), points: points.into_iter().collect() }
    }
}

impl Panel {
    pub fn lines(title: impl Into<String>, x: Scale, y: Scale, series: Vec<Series>) -> Self {
        Self { title: title.into(), x, y, content: Content::Lines(series) }
    }
}

/// Fails if a picture could not be written there.
pub fn check(path: &Path) -> Result<()> {
    ensure!(
        matches!(&*paths::extension(path), "png" | "svg"),
        "the picture {} must end in .png or .svg, or in .gif for a movie of a run",
        path.display()
    );
    paths::check_writable(path)
}

pub fn is_movie(path: &Path) -> bool {
    paths::extension(path) == "gif"
}

/// The same, where a movie will do too.
pub fn check_with_movies(path: &Path) -> Result<()> {
    if is_movie(path) { paths::check_writable(path) } else { check(path) }
}

impl Movie {
    pub fn save(&self, path: &Path) -> Result<()> {
        paths::write_whole(path, &encode::gif(self)?)
    }
}

impl Figure {
    pub fn save(&self, path: &Path) -> Result<()> {
        paths::write_whole(path, &if paths::extension(path) == "svg" { encode::svg(self)? } else { encode::png(self)? })
    }

    /// Every plotted number, one point a row.
    pub fn csv(&self) -> Result<Vec<u8>, csv::Error> {
        let mut table = csv::Writer::from_writer(Vec::new());
        let (x, y) = self.0.first().map_or(("x", "y"), |panel| (panel.x.label(), panel.y.label()));
        let is_map = self.0.iter().any(|panel| matches!(panel.content, Content::Map(_)));
        table.write_record(["panel", "series", x, y].into_iter().chain(is_map.then_some("value")))?;
        for panel in &self.0 {
            let mut row = |series: &str, numbers: &[f64]| {
                let numbers =
                    numbers.iter().map(|number| if number.is_finite() { format!("{number:?}") } else { String::new() });
                // A line among maps has no value.
                let cells = [panel.title.clone(), series.into()].into_iter().chain(numbers).chain([String::new()]);
                table.write_record(cells.take(4 + usize::from(is_map)))
            };
            match &panel.content {
                Content::Lines(lines) => {
                    lines
                        .iter()
                        .try_for_each(|line| line.points.iter().try_for_each(|&(x, y)| row(&line.name, &[x, y])))?;
                }
                Content::Map(Map { label, x, y, values, .. }) => {
                    values
                        .iter()
                        .enumerate()
                        .try_for_each(|(cell, &value)| row(label, &[x[cell % x.len()], y[cell / x.len()], value]))?;
                }
            }
        }
        table.into_inner().map_err(|error| error.into_error().into())
    }
}
