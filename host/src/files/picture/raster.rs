//! A map as pixels. Each is interpolated by cubics, so that a coarse grid looks as smooth as its field is.

use std::ops::Range;

use super::Map;

/// The colours of each of the two scales. A movie's palette has room for both.
pub const LEVELS: usize = 104;
/// Where a map has no value.
const BLANK: [u8; 3] = [255; 3];

/// A rectangle of a page.
pub struct Raster {
    pub corner: (usize, usize),
    pub size: (usize, usize),
    /// Red, green and blue, from the top row down.
    pub pixels: Vec<u8>,
}

/// The colours from the lowest value up.
pub fn colours(is_signed: bool, count: usize) -> Vec<[u8; 3]> {
    let colour = |share: f64| match is_signed {
        true => colorous::RED_BLUE.eval_continuous(1.0 - share).as_array(),
        false => colorous::VIRIDIS.eval_continuous(share).as_array(),
    };
    (0..count).map(|level| colour(level as f64 / (count - 1) as f64)).collect()
}

/// For each of so many pixels along an axis, the four points around it and their weights in Catmull and Rom's spline.
fn stencils(points: &[f64], pixels: usize) -> Vec<[(usize, f64); 4]> {
    let (last, extent) = (points.len() - 1, points[points.len() - 1] - points[0]);
    let stencil = |pixel: usize| {
        let place = points[0] + extent * (pixel as f64 + 0.5) / pixels as f64;
        let left = points.partition_point(|&point| point <= place).clamp(1, last.max(1)) - 1;
        let right = (left + 1).min(last);
        let s = ((place - points[left]) / (points[right] - points[left])).clamp(0.0, 1.0);
        let s = if s.is_nan() { 0.0 } else { s };
        [
            (left.saturating_sub(1), -0.5 * s * (1.0 - s) * (1.0 - s)),
            (left, 1.0 - s * s * (2.5 - 1.5 * s)),
            (right, s * (0.5 + s * (2.0 - 1.5 * s))),
            ((right + 1).min(last), -0.5 * s * s * (1.0 - s)),
        ]
    };
    (0..pixels).map(stencil).collect()
}

impl Raster {
    /// A map whose `colours` span these `levels`.
    pub fn new(map: &Map, levels: &Range<f64>, colours: &[[u8; 3]], (across, down): (Range<i32>, Range<i32>)) -> Self {
        let size = (across.len(), down.len());
        let (columns, rows) = (stencils(&map.x, size.0), stencils(&map.y, size.1));
        let mut pixels = Vec::with_capacity(3 * size.0 * size.1);
        for row in rows.iter().rev() {
            let in_column = |column: usize| -> f64 {
                row.iter().map(|(line, weight)| weight * map.values[line * map.x.len() + column]).sum()
            };
            for column in &columns {
                let value: f64 = column.iter().map(|&(column, weight)| weight * in_column(column)).sum();
                let level = (value - levels.start) / (levels.end - levels.start) * colours.len() as f64;
                pixels.extend(if level.is_nan() { BLANK } else { colours[(level as usize).min(colours.len() - 1)] });
            }
        }
        Self { corner: (across.start as usize, down.start as usize), size, pixels }
    }

    /// Copies it onto a page that is so many pixels wide.
    pub fn paste(&self, page: &mut [u8], width: usize) {
        for (line, row) in
            page.chunks_mut(3 * width).skip(self.corner.1).zip(self.pixels.chunks(3 * self.size.0.max(1)))
        {
            line[3 * self.corner.0..][..row.len()].copy_from_slice(row);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parabola_is_drawn_exactly_between_its_inner_points() {
        let points: Vec<_> = (0..9).map(f64::from).collect();
        for (pixel, stencil) in stencils(&points, 80).iter().enumerate().take(70).skip(10) {
            let value: f64 = stencil.iter().map(|&(point, weight)| weight * points[point].powi(2)).sum();
            assert!((value - (0.1 * pixel as f64 + 0.05).powi(2)).abs() < 1e-12);
        }
    }
}
