//! One axis type for linear and logarithmic scales, so that the drawing code exists once.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

use super::Scale;

impl Scale {
    pub fn label(self) -> &'static str {
        let (Self::Linear(label) | Self::Length(label) | Self::Count(label) | Self::Log(label)) = self;
        label
    }

    /// Where a value lies along the axis. It is not finite if the value cannot be shown.
    pub fn position(self, value: f64) -> f64 {
        if let Self::Log(_) = self { value.log10() } else { value }
    }
}

#[derive(Clone)]
pub struct Axis {
    scale: Scale,
    pub range: Range<f64>,
}

impl Axis {
    /// An axis that covers these positions, with a share of its length to spare at each end.
    pub fn covering(scale: Scale, positions: impl Iterator<Item = f64>, spare: f64) -> Self {
        let extend = |(low, high): (f64, f64), position: f64| (low.min(position), high.max(position));
        let (low, high) =
            positions.filter(|position| position.is_finite()).fold((f64::INFINITY, f64::NEG_INFINITY), extend);
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        let is_flat = high - low <= 1e-12 * high.abs().max(1e-280);
        let margin = if is_flat { if high == 0.0 { 1.0 } else { 0.5 * high.abs() } } else { spare * (high - low) };
        Self { scale, range: low - margin..high + margin }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, position: &f64, (start, end): (i32, i32)) -> i32 {
        let share = (position - self.range.start) / (self.range.end - self.range.start);
        start + (share * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let Range { start, end } = self.range;
        let mut ticks = RangedCoordf64::from(start..end).key_points(hint.max_num_points().min(8));
        match self.scale {
            _ if hint.weight().allow_light_points() => ticks.clear(),
            Scale::Log(_) if end - start < 1.0 => {
                ticks = RangedCoordf64::from(10f64.powf(start)..10f64.powf(end)).key_points(6usize);
                ticks.iter_mut().for_each(|tick| *tick = tick.log10());
            }
            Scale::Log(_) if end - start < 3.0 => {
                let decades = start.floor() as i32..=end as i32;
                ticks = decades
                    .flat_map(|decade| [1.0, 2.0, 5.0].map(|step: f64| f64::from(decade) + step.log10()))
                    .collect();
                ticks.retain(|tick| self.range.contains(tick));
            }
            Scale::Log(_) | Scale::Count(_) => ticks.retain(|tick| (tick - tick.round()).abs() < 1e-9),
            Scale::Linear(_) | Scale::Length(_) => {}
        }
        ticks
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, &position: &f64) -> String {
        let is_zero = position.abs() < 1e-9 * (self.range.end - self.range.start);
        let value = if let Scale::Log(_) = self.scale {
            10f64.powf(position)
        } else if is_zero {
            0.0
        } else {
            position
        };
        let value: f64 = format!("{value:.5e}").parse().unwrap_or(value);
        if value == 0.0 || (1e-3..1e5).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
    }
}
