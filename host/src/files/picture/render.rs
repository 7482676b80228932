//! The axes, the lines and the text of a figure.

use std::error::Error;
use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::ranged1d::ValueFormatter;
use plotters::prelude::*;

use super::axis::Axis;
use super::raster::{self, Raster};
use super::{Content, Figure, Map, Panel, Scale, Series};
use crate::error::{Result, system};

type Drawn<'a, T = ()> = Result<T, Box<dyn Error + 'a>>;
type Chart<'a, B> = ChartContext<'a, B, Cartesian2d<Axis, Axis>>;

const PANEL: (u32, u32) = (640, 500);
const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which stay distinct under colour blindness, and then a grey and an indigo.
pub const COLOURS: [u32; 9] =
    [0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x000000, 0x999999, 0x5522aa];
/// The legend's columns, and the height of a row.
const LEGEND: (usize, u32) = (3, 20);

/// The room to the left of a plot, below it, and on its other sides, and that of a colour bar with its numbers.
const LEFT: u32 = 76;
const BELOW: u32 = 48;
const MARGIN: u32 = 12;
const BAR: u32 = 100;
/// A domain that is longer than this many times its width is drawn as if it were not.
const MOST_ASPECT: f64 = 12.0;

/// The rows and the columns of panels.
fn arrangement(figure: &Figure) -> (usize, usize) {
    let count = figure.0.len().max(1);
    let columns = if count == 4 { 2 } else { count.min(3) };
    (count.div_ceil(columns), columns)
}

pub fn size(figure: &Figure) -> (u32, u32) {
    let (rows, columns) = arrangement(figure);
    (PANEL.0 * columns as u32, PANEL.1 * rows as u32)
}

/// The points of a line, where they lie on a panel's axes.
fn placed(panel: &Panel, line: &Series) -> Vec<(f64, f64)> {
    line.points.iter().map(|&(x, y)| (panel.x.position(x), panel.y.position(y))).collect()
}

fn is_shown(point: &(f64, f64)) -> bool {
    (point.0 + point.1).is_finite()
}

/// For each panel, the axis of its lines' values or of its map's colours. It covers all the frames, so that a movie keeps still.
pub fn levels(frames: &[Figure]) -> Vec<Axis> {
    let positions = |panel: &Panel| -> Vec<f64> {
        match &panel.content {
            Content::Lines(series) => {
                series.iter().flat_map(|line| placed(panel, line)).filter(is_shown).map(|point| point.1).collect()
            }
            Content::Map(map) if map.is_signed => map.values.iter().flat_map(|&value| [value, -value]).collect(),
            Content::Map(map) => map.values.clone(),
        }
    };
    let axis = |(place, first): (usize, &Panel)| {
        let all = frames.iter().flat_map(|frame| positions(&frame.0[place]));
        match first.content {
            Content::Lines(_) => Axis::covering(first.y, all, 0.05),
            Content::Map(_) => Axis::covering(Scale::Linear(""), all, 0.0),
        }
    };
    frames.iter().take(1).flat_map(|first| &first.0).enumerate().map(axis).collect()
}

/// Draws all but the maps' pixels, which it returns. A scale has so many `colours`.
pub fn draw<B: DrawingBackend>(figure: &Figure, levels: &[Axis], colours: usize, backend: B) -> Result<Vec<Raster>> {
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .or(Err(system!("the built-in font is damaged")))?;
    let (page, mut rasters) = (backend.into_drawing_area(), Vec::new());
    let mut drawn = || -> Drawn {
        page.fill(&WHITE)?;
        for ((panel, levels), area) in figure.0.iter().zip(levels).zip(page.split_evenly(arrangement(figure))) {
            let area = area.margin(8, 8, 8, 8);
            match &panel.content {
                Content::Lines(series) => lines(panel, series, levels, &area.titled(&panel.title, (FONT, 20))?)?,
                Content::Map(values) => {
                    rasters.extend(map(panel, values, levels, &raster::colours(values.is_signed, colours), &area)?)
                }
            }
        }
        Ok(page.present()?)
    };
    drawn().map_err(|error| system!("cannot draw the picture: {error}"))?;
    Ok(rasters)
}

/// The ticks that fit on an axis of so many pixels, if each needs this `room`.
fn ticks(pixels: u32, room: u32) -> usize {
    (pixels / room).max(3) as usize
}

fn frame<'a, 'e, B: DrawingBackend<ErrorType: 'e>>(
    panel: &Panel,
    area: &'a DrawingArea<B, Shift>,
    x: Axis,
    y: Axis,
) -> Result<Chart<'a, B>, Box<dyn Error + 'e>> {
    let mut chart = ChartBuilder::on(area)
        .margin(MARGIN)
        .x_label_area_size(BELOW)
        .y_label_area_size(LEFT)
        .build_cartesian_2d(x, y)?;
    let (width, height) = chart.plotting_area().dim_in_pixel();
    let mut mesh = chart.configure_mesh();
    mesh.x_labels(ticks(width, 50)).y_labels(ticks(height, 30));
    mesh.x_desc(panel.x.label()).y_desc(panel.y.label()).label_style((FONT, 15)).axis_desc_style((FONT, 17));
    mesh.bold_line_style(BLACK.mix(0.1)).draw()?;
    Ok(chart)
}

fn lines<'e, B: DrawingBackend<ErrorType: 'e>>(
    panel: &Panel,
    series: &[Series],
    levels: &Axis,
    area: &DrawingArea<B, Shift>,
) -> Drawn<'e> {
    let all = series.iter().flat_map(|line| placed(panel, line)).filter(is_shown);
    let (x, y) = (Axis::covering(panel.x, all.map(|point| point.0), 0.04), levels.clone());
    // The legend goes under the axes, where it hides no data.
    let rows = series.iter().filter(|line| !line.name.is_empty()).count().div_ceil(LEGEND.0);
    let (area, legend) = area.split_vertically(area.dim_in_pixel().1.saturating_sub(LEGEND.1 * rows.min(6) as u32));
    let (mut chart, mut slots) = (frame(panel, &area, x, y)?, legend.split_evenly((rows.max(1), LEGEND.0)).into_iter());
    for (line, colour) in series.iter().zip(COLOURS.iter().cycle()) {
        let (points, [_, red, green, blue]) = (placed(panel, line), colour.to_be_bytes());
        let colour = RGBColor(red, green, blue);
        let runs = points.split(|point| !is_shown(point)).map(|run| PathElement::new(run, colour.stroke_width(2)));
        chart.draw_series(runs)?;
        let marked = points.iter().filter(|point| is_shown(point) && points.len() <= 40);
        chart.draw_series(marked.map(|&point| Circle::new(point, 3, colour.filled())))?;
        if !line.name.is_empty()
            && let Some(slot) = slots.next()
        {
            slot.draw(&PathElement::new([(24, 9), (42, 9)], colour.stroke_width(3)))?;
            slot.draw(&Text::new(&*line.name, (48, 2), (FONT, 15)))?;
        }
    }
    Ok(())
}

/// The width and the height of a map that has this much room. Two lengths are drawn to one scale.
fn shape(panel: &Panel, [x, y]: [&Axis; 2], (width, height): (u32, u32)) -> (u32, u32) {
    let (Scale::Length(_), Scale::Length(_)) = (panel.x, panel.y) else { return (width, height) };
    let aspect = ((x.range.end - x.range.start) / (y.range.end - y.range.start)).clamp(1.0 / MOST_ASPECT, MOST_ASPECT);
    (width.min((f64::from(height) * aspect).round() as u32), height.min((f64::from(width) / aspect).round() as u32))
}

/// Draws a map's title, its axes and those of its colour bar. It returns the pixels of the map and of the bar.
fn map<'e, B: DrawingBackend<ErrorType: 'e>>(
    panel: &Panel,
    map: &Map,
    levels: &Axis,
    colours: &[[u8; 3]],
    area: &DrawingArea<B, Shift>,
) -> Drawn<'e, [Raster; 2]> {
    let x = Axis::covering(panel.x, map.x.iter().copied(), 0.0);
    let y = Axis::covering(panel.y, map.y.iter().copied(), 0.0);
    // Above the map are the title, and then the bar's label.
    let (title, label, (across, down)) = (26, 14, area.dim_in_pixel());
    let room = (across - LEFT - 2 * MARGIN - BAR, down - title - label - BELOW - 2 * MARGIN);
    let (width, height) = shape(panel, [&x, &y], room);
    let area = area.margin((room.1 - height) / 2, 0, 0, 0);
    area.titled(&panel.title, (FONT, 20))?;
    let (left, top) = ((room.0 - width) / 2, title + label);
    let picture = area.clone().shrink((left, top), (LEFT + width + 2 * MARGIN, height + BELOW + 2 * MARGIN));
    let pixels = frame(panel, &picture, x, y)?.plotting_area().get_pixel_range();

    let corner = (left + LEFT + width + 2 * MARGIN, top + MARGIN);
    area.draw(&Text::new(&*map.label, (corner.0 as i32, corner.1 as i32 - 24), (FONT, 17)))?;
    let bar = area.shrink(corner, (BAR, height.max(80)));
    let unit = Axis::covering(Scale::Linear(""), [0.0, 1.0].into_iter(), 0.0);
    let mut chart =
        ChartBuilder::on(&bar).right_y_label_area_size(BAR - 18).build_cartesian_2d(unit, levels.clone())?;
    let number = |level: &f64| format!("  {}", levels.format_ext(level));
    let mut mesh = chart.configure_mesh();
    mesh.disable_mesh()
        .y_labels(ticks(height.max(80), 30))
        .y_label_formatter(&number)
        .label_style((FONT, 15))
        .draw()?;
    let Range { start, end } = levels.range;
    let values: Vec<_> = (0..=64).map(|step| start + (end - start) * f64::from(step) / 64.0).collect();
    let scale = Map { label: String::new(), x: vec![0.0], y: values.clone(), is_signed: map.is_signed, values };
    let parts = [(map, pixels), (&scale, chart.plotting_area().get_pixel_range())];
    Ok(parts.map(|(map, pixels)| Raster::new(map, &levels.range, colours, pixels)))
}
