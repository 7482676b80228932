//! Where the slices lie. They end at whole multiples of the coarse step, at each change of ε, and at the end time.

use parawave_core::parareal::Block;
use parawave_core::{Span, Stepper, whole_steps};

/// A run's slices, numbered from 0. Times come from those integers, so they never drift.
#[derive(Clone)]
pub struct Timeline {
    pub slice: f64,
    pub fine_step: f64,
    pub stepper: Stepper,
    eras: Vec<Era>,
}

/// A stretch with one ε.
#[derive(Clone, Copy)]
struct Era {
    epsilon: f64,
    first_slice: u64,
    slices: u64,
    /// The multiple of the coarse step at or before the start.
    first_tick: u64,
    /// The start and the end, where they fall between two multiples.
    start: Option<f64>,
    end: Option<f64>,
}

impl Timeline {
    pub fn new(schedule: &[(f64, f64)], t_end: f64, slice: f64, fine_step: f64, stepper: Stepper) -> Self {
        // The first multiple at or after a time, and the time itself if that is not the same.
        let tick = |time: f64| {
            let tick = if time > 0.0 { whole_steps(time, slice) } else { 0 };
            let gap = tick as f64 - time / slice;
            (tick, (gap > 1e-9 + 8.0 * f64::EPSILON * tick as f64).then_some(time))
        };
        let mut eras: Vec<Era> = Vec::new();
        for (index, &(from, epsilon)) in schedule.iter().enumerate().take_while(|(_, (from, _))| *from < t_end) {
            let until = schedule.get(index + 1).map_or(t_end, |next| next.0.min(t_end));
            let ((after, start), (last_tick, end)) = (tick(from), tick(until));
            let first_tick = after - u64::from(start.is_some());
            let first_slice = eras.last().map_or(0, |era| era.first_slice + era.slices);
            if last_tick > first_tick {
                eras.push(Era { epsilon, first_slice, slices: last_tick - first_tick, first_tick, start, end });
            }
        }
        Self { slice, fine_step, stepper, eras }
    }

    pub fn with_step(&self, fine_step: f64) -> Self {
        Self { fine_step, ..self.clone() }
    }

    pub fn slices(&self) -> u64 {
        self.eras.last().map_or(0, |era| era.first_slice + era.slices)
    }

    fn era(&self, slice: u64) -> &Era {
        &self.eras[self.eras.partition_point(|era| era.first_slice <= slice) - 1]
    }

    pub fn stiffest(&self) -> f64 {
        self.eras.iter().map(|era| era.epsilon).fold(f64::INFINITY, f64::min)
    }

    pub fn epsilon(&self, slice: u64) -> f64 {
        self.era(slice).epsilon
    }

    /// A slice's start and end, and whether both are multiples of the coarse step.
    fn bounds(&self, slice: u64) -> (f64, f64, bool) {
        let era = self.era(slice);
        let index = slice - era.first_slice;
        let (start, end) = (era.start.filter(|_| index == 0), era.end.filter(|_| index + 1 == era.slices));
        let at = |index: u64| (era.first_tick + index) as f64 * self.slice;
        (start.unwrap_or(at(index)), end.unwrap_or(at(index + 1)), start.or(end).is_none())
    }

    /// The time after `slices` slices, as a person would write it: 0.3 and not 0.30000000000000004.
    pub fn time(&self, slices: u64) -> f64 {
        let time = slices.checked_sub(1).map_or(0.0, |last| self.bounds(last).1);
        format!("{time:.14e}").parse().unwrap_or(time)
    }

    pub fn span_of(&self, duration: f64) -> Span {
        Span::new(duration, whole_steps(duration, self.fine_step) as u32)
    }

    fn span(&self, slice: u64) -> Span {
        let (start, end, regular) = self.bounds(slice);
        self.span_of(if regular { self.slice } else { end - start })
    }

    /// Up to `most` slices from `first`, at one ε.
    pub fn block(&self, first: u64, most: u32) -> Block {
        let era = self.era(first);
        let slices = (era.first_slice + era.slices - first).min(most.into());
        let mut block = Block::new(slices as u32, self.span_of(self.slice), era.epsilon, self.stepper);
        (block.spans[0], block.spans[1]) = (self.span(first), self.span(first + slices - 1));
        block
    }

    /// Whether a later end time would leave this block as it is.
    pub fn is_whole(&self, first: u64, most: u32) -> bool {
        let end = first + u64::from(self.block(first, most).slices);
        end < self.slices() || (end == first + u64::from(most) && self.era(first).end.is_none())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn times(schedule: &[(f64, f64)], t_end: f64) -> Vec<f64> {
        let timeline = Timeline::new(schedule, t_end, 0.1, 0.01, Stepper::Strang);
        (1..=timeline.slices()).map(|slices| timeline.time(slices)).collect()
    }

    #[test]
    fn slices_end_on_the_grid_at_changes_and_at_the_end() {
        assert_eq!(times(&[(0.0, 1.0)], 0.1 + 0.2), [0.1, 0.2, 0.3]);
        assert_eq!(times(&[(0.0, 1.0)], 0.25), [0.1, 0.2, 0.25]);
        assert_eq!(times(&[(0.0, 1.0)], 1e-12), [1e-12]);
        assert_eq!(times(&[(0.0, 1.0), (0.12, 2.0), (0.15, 3.0), (9.0, 4.0)], 0.3), [0.1, 0.12, 0.15, 0.2, 0.3]);
    }

    #[test]
    fn time_does_not_drift_over_a_long_run() {
        let timeline = Timeline::new(&[(0.0, 1.0)], 1e7, 0.1, 0.01, Stepper::Strang);
        assert_eq!((timeline.slices(), timeline.time(99_999_999)), (100_000_000, 9_999_999.9));
        assert_eq!(timeline.block(99_999_998, 16).spans, [Span::new(0.1, 10); 3]);
    }
}
