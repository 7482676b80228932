use std::error::Error;

use plotters::coord::Shift;
use plotters::coord::ranged1d::ValueFormatter;
use plotters::prelude::*;

use super::axis::Axis;
use super::{Content, Figure, Map, Panel, Scale, Series};
use crate::error::{Result, system};

type Drawn<'a> = Result<(), Box<dyn Error + 'a>>;
type Chart<'a, B> = ChartContext<'a, B, Cartesian2d<Axis, Axis>>;

const PANEL: (u32, u32) = (640, 500);
const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which stay distinct under colour blindness, and then a grey and an indigo.
const COLOURS: [u32; 9] = [0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x000000, 0x999999, 0x5522aa];
/// The legend's columns, and the height of a row.
const LEGEND: (usize, u32) = (3, 20);

fn size(figure: &Figure) -> (u32, u32) {
    (PANEL.0 * figure.0.len() as u32, PANEL.1)
}

pub fn png(figure: &Figure) -> Result<Vec<u8>> {
    let (width, height) = size(figure);
    let (mut pixels, mut file) = (vec![0; 3 * (width * height) as usize], Vec::new());
    draw(figure, BitMapBackend::with_buffer(&mut pixels, (width, height)), 512)?;
    let mut encoder = png::Encoder::new(&mut file, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(&pixels))
        .map_err(|error| system!("{error}"))?;
    Ok(file)
}

pub fn svg(figure: &Figure) -> Result<Vec<u8>> {
    let mut text = String::new();
    draw(figure, SVGBackend::with_string(&mut text, size(figure)), 128)?;
    // Smoothed edges would show as seams between a map's cells.
    Ok(text.replacen("<svg ", "<svg shape-rendering=\"crispEdges\" ", 1).into_bytes())
}

/// A map shows at most `cells` on each axis.
fn draw<B: DrawingBackend>(figure: &Figure, backend: B, cells: usize) -> Result<()> {
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .or(Err(system!("the built-in font is damaged")))?;
    let page = backend.into_drawing_area();
    let drawn = || -> Drawn {
        page.fill(&WHITE)?;
        for (panel, area) in figure.0.iter().zip(page.split_evenly((1, figure.0.len()))) {
            let area = area.margin(8, 8, 8, 8).titled(&panel.title, (FONT, 20))?;
            match &panel.content {
                Content::Lines(series) => lines(panel, series, &area)?,
                Content::Map(values) => map(panel, values, &area, cells)?,
            }
        }
        Ok(page.present()?)
    };
    drawn().map_err(|error| system!("cannot draw the picture: {error}"))
}

fn frame<'a, 'e, B: DrawingBackend<ErrorType: 'e>>(
    panel: &Panel,
    area: &'a DrawingArea<B, Shift>,
    x: Axis,
    y: Axis,
) -> Result<Chart<'a, B>, Box<dyn Error + 'e>> {
    let mut chart =
        ChartBuilder::on(area).margin(12).x_label_area_size(48).y_label_area_size(76).build_cartesian_2d(x, y)?;
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(panel.x.label()).y_desc(panel.y.label()).label_style((FONT, 15)).axis_desc_style((FONT, 17));
    mesh.bold_line_style(BLACK.mix(0.1)).draw()?;
    Ok(chart)
}

fn lines<'e, B: DrawingBackend<ErrorType: 'e>>(
    panel: &Panel,
    series: &[Series],
    area: &DrawingArea<B, Shift>,
) -> Drawn<'e> {
    let placed = |line: &Series| -> Vec<_> {
        line.points.iter().map(|&(x, y)| (panel.x.position(x), panel.y.position(y))).collect()
    };
    let is_shown = |point: &(f64, f64)| (point.0 + point.1).is_finite();
    let all: Vec<_> = series.iter().flat_map(placed).filter(is_shown).collect();
    let x = Axis::covering(panel.x, all.iter().map(|point| point.0), 0.04);
    let y = Axis::covering(panel.y, all.iter().map(|point| point.1), 0.05);
    // The legend goes under the axes, where it hides no data.
    let rows = series.iter().filter(|line| !line.name.is_empty()).count().div_ceil(LEGEND.0);
    let (area, legend) = area.split_vertically(area.dim_in_pixel().1.saturating_sub(LEGEND.1 * rows.min(6) as u32));
    let (mut chart, mut slots) = (frame(panel, &area, x, y)?, legend.split_evenly((rows.max(1), LEGEND.0)).into_iter());
    for (line, colour) in series.iter().zip(COLOURS.iter().cycle()) {
        let (points, [_, red, green, blue]) = (placed(line), colour.to_be_bytes());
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

/// The cells that are shown along an axis: each one's index and its two edges.
fn cells_along(points: &[f64], most: usize) -> Vec<(usize, f64, f64)> {
    let shown: Vec<_> = (0..points.len()).step_by(points.len().div_ceil(most)).collect();
    let at = |slot: usize| points[shown[slot.min(shown.len() - 1)]];
    let cell =
        |slot: usize| (shown[slot], 0.5 * (at(slot.saturating_sub(1)) + at(slot)), 0.5 * (at(slot) + at(slot + 1)));
    (0..shown.len()).map(cell).collect()
}

fn map<'e, B: DrawingBackend<ErrorType: 'e>>(
    panel: &Panel,
    map: &Map,
    area: &DrawingArea<B, Shift>,
    most: usize,
) -> Drawn<'e> {
    let (picture, bar) = area.split_horizontally(PANEL.0 - 135);
    let mirrored = map.values.iter().filter(|_| map.is_signed).map(|value| -value);
    let levels = Axis::covering(Scale::Linear(""), map.values.iter().copied().chain(mirrored), 0.0);
    let (low, extent) = (levels.range.start, levels.range.end - levels.range.start);
    let colour = |value: f64| {
        let share = (value - low) / extent;
        let (colours, share) =
            if map.is_signed { (colorous::RED_BLUE, 1.0 - share) } else { (colorous::VIRIDIS, share) };
        let (red, green, blue) = colours.eval_continuous(share).as_tuple();
        RGBColor(red, green, blue).filled()
    };
    let (columns, rows) = (cells_along(&map.x, most), cells_along(&map.y, most));
    let axis =
        |scale, cells: &[(usize, f64, f64)]| Axis::covering(scale, cells.iter().flat_map(|cell| [cell.1, cell.2]), 0.0);
    let mut chart = frame(panel, &picture, axis(panel.x, &columns), axis(panel.y, &rows))?;
    for &(row, bottom, top) in &rows {
        let cell = |&(column, left, right)| {
            Rectangle::new([(left, bottom), (right, top)], colour(map.values[row * map.x.len() + column]))
        };
        chart.draw_series(columns.iter().map(cell))?;
    }

    let ticks = levels.clone();
    let across = Axis::covering(Scale::Linear(""), [0.0, 1.0].into_iter(), 0.0);
    let mut chart = ChartBuilder::on(&bar)
        .margin_top(12)
        .margin_bottom(60)
        .margin_left(6)
        .right_y_label_area_size(88)
        .build_cartesian_2d(across, levels)?;
    chart
        .configure_mesh()
        .disable_mesh()
        .y_label_formatter(&|level| format!("  {}", ticks.format_ext(level)))
        .y_desc(&map.label)
        .label_style((FONT, 15))
        .axis_desc_style((FONT, 17))
        .draw()?;
    let level = |step: u8| low + extent * f64::from(step) / 128.0;
    chart.draw_series(
        (0..128).map(|step| Rectangle::new([(0.0, level(step)), (1.0, level(step + 1))], colour(level(step)))),
    )?;
    Ok(())
}
