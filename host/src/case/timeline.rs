//! Where the slices lie. They end at whole multiples of the coarse step, at each change of ε, and at the end time.

use parawave_core::parareal::Block;
use parawave_core::{Clock, Span, Stepper, whole_steps};

use crate::equation::Moment;

/// A run's slices, numbered from 0. Times come from those integers, so they never drift.
#[derive(Clone)]
pub struct Timeline {
    /// The clock at the start, and the time from there to the end.
    pub start: f64,
    pub duration: f64,
    pub slice: f64,
    pub fine_step: f64,
    pub stepper: Stepper,
    /// Whether the equation reads the clock, so that blocks must carry it.
    pub is_timed: bool,
    stretches: Vec<Stretch>,
}

/// Slices with one ε.
#[derive(Clone, Copy)]
struct Stretch {
    epsilon: f64,
    first_slice: u64,
    slices: u64,
    /// The multiple of the coarse step at or before the start.
    first_tick: u64,
    /// The start and the end, where they fall between two multiples.
    start: Option<f64>,
    end: Option<f64>,
}

/// A time as a person would write it: 0.3 and not 0.30000000000000004.
pub fn as_written(time: f64) -> f64 {
    format!("{time:.14e}").parse().unwrap_or(time)
}

impl Timeline {
    pub fn new(schedule: &[(f64, f64)], [start, end]: [f64; 2], slice: f64, fine_step: f64, stepper: Stepper) -> Self {
        let in_force = schedule.partition_point(|entry| entry.0 <= start).max(1) - 1;
        let mut schedule: Vec<_> =
            schedule[in_force..].iter().map(|&(from, epsilon)| (from - start, epsilon)).collect();
        let t_end = end - start;
        schedule[0].0 = 0.0;
        // The first multiple at or after a time, and the time itself if that is not the same.
        let tick = |time: f64| {
            let tick = if time > 0.0 { whole_steps(time, slice) } else { 0 };
            let gap = tick as f64 - time / slice;
            (tick, (gap > 1e-9 + 8.0 * f64::EPSILON * tick as f64).then_some(time))
        };
        let mut stretches: Vec<Stretch> = Vec::new();
        for (index, &(from, epsilon)) in schedule.iter().enumerate().take_while(|(_, (from, _))| *from < t_end) {
            let until = schedule.get(index + 1).map_or(t_end, |next| next.0.min(t_end));
            let ((after, start), (last_tick, end)) = (tick(from), tick(until));
            let first_tick = after - u64::from(start.is_some());
            let first_slice = stretches.last().map_or(0, |stretch| stretch.first_slice + stretch.slices);
            if last_tick > first_tick {
                stretches.push(Stretch {
                    epsilon,
                    first_slice,
                    slices: last_tick - first_tick,
                    first_tick,
                    start,
                    end,
                });
            }
        }
        Self { start, duration: t_end, slice, fine_step, stepper, is_timed: false, stretches }
    }

    /// The same steps in slices that end at these times, each with its ε.
    pub fn through(&self, ends: &[(f64, f64)]) -> Self {
        let starts = std::iter::once(self.start).chain(ends.iter().map(|end| end.0));
        let schedule: Vec<_> = starts.zip(ends).map(|(start, end)| (start, end.1)).collect();
        let end = ends.last().map_or(self.start + self.duration, |end| end.0);
        // A coarse step that is longer than the run cuts no slice.
        Self::new(&schedule, [self.start, end], 2.0 * (end - self.start), self.fine_step, self.stepper)
    }

    pub fn slices(&self) -> u64 {
        self.stretches.last().map_or(0, |stretch| stretch.first_slice + stretch.slices)
    }

    /// Whether ε changes during the run.
    pub fn has_schedule(&self) -> bool {
        self.stretches.len() > 1
    }

    fn stretch(&self, slice: u64) -> &Stretch {
        &self.stretches[self.stretches.partition_point(|stretch| stretch.first_slice <= slice) - 1]
    }

    pub fn epsilon(&self, slice: u64) -> f64 {
        self.stretch(slice).epsilon
    }

    /// The moment after so many slices. Its ε is the next slice's, or the last one's.
    pub fn moment(&self, slices: u64) -> Moment {
        let clock = self.is_timed.then(|| Clock::new(self.start).after(self.elapsed(slices)));
        Moment { epsilon: self.epsilon(slices), clock }
    }

    /// A slice's start and end, and whether both are multiples of the coarse step.
    fn bounds(&self, slice: u64) -> (f64, f64, bool) {
        let stretch = self.stretch(slice);
        let index = slice - stretch.first_slice;
        let (start, end) = (stretch.start.filter(|_| index == 0), stretch.end.filter(|_| index + 1 == stretch.slices));
        let at = |index: u64| (stretch.first_tick + index) as f64 * self.slice;
        (start.unwrap_or(at(index)), end.unwrap_or(at(index + 1)), start.or(end).is_none())
    }

    pub fn elapsed(&self, slices: u64) -> f64 {
        slices.checked_sub(1).map_or(0.0, |last| self.bounds(last).1)
    }

    /// The slices from this one to the next change of ε, or to the end.
    pub fn left(&self, slice: u64) -> u64 {
        let stretch = self.stretch(slice);
        stretch.first_slice + stretch.slices - slice
    }

    /// The clock after `slices` slices.
    pub fn time(&self, slices: u64) -> f64 {
        as_written(self.start + self.elapsed(slices))
    }

    pub fn duration_of(&self, slice: u64) -> f64 {
        let (start, end, regular) = self.bounds(slice);
        if regular { self.slice } else { end - start }
    }

    /// The slices of the full length that follow one another from this one, at one ε.
    pub fn regular(&self, slice: u64) -> u64 {
        match self.bounds(slice) {
            (_, _, true) => self.left(slice) - u64::from(self.stretch(slice).end.is_some()),
            (_, _, false) => 0,
        }
    }

    /// Up to `most` slices from `first`, at one ε, in steps of at most `step`.
    pub fn block(&self, first: u64, most: u32, stepper: Stepper, step: f64) -> Block {
        let span = |duration: f64| Span::new(duration, whole_steps(duration, step).min(u32::MAX.into()) as u32);
        let slices = self.left(first).min(most.into());
        let mut block = Block::new(slices as u32, span(self.slice), self.epsilon(first), stepper);
        (block.spans[0], block.spans[1]) = (span(self.duration_of(first)), span(self.duration_of(first + slices - 1)));
        block.clock = self.moment(first).clock;
        if block.clock.is_some() && !self.has_schedule() {
            // The sum of the steps themselves, so that a slice starts at the same time in any block.
            let usual = span(self.slice);
            block.clock =
                Some(Clock::new(self.start).after_steps(usual.step(), first.saturating_mul(usual.steps.into())));
        }
        block
    }

    /// Whether a later end time would leave a block of up to `most` slices as it is.
    pub fn is_whole(&self, first: u64, most: u32) -> bool {
        let end = first + self.left(first).min(most.into());
        end < self.slices() || (end == first + u64::from(most) && self.stretch(first).end.is_none())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn times(schedule: &[(f64, f64)], t_end: f64) -> Vec<f64> {
        let timeline = Timeline::new(schedule, [0.0, t_end], 0.1, 0.01, Stepper::Strang);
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
        let timeline = Timeline::new(&[(0.0, 1.0)], [0.0, 1e7], 0.1, 0.01, Stepper::Strang);
        assert_eq!((timeline.slices(), timeline.time(99_999_999)), (100_000_000, 9_999_999.9));
        assert_eq!(timeline.block(99_999_998, 16, Stepper::Strang, 0.01).spans, [Span::new(0.1, 10); 3]);
    }
}
