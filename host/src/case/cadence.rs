//! When outputs are due. They never move a slice or a step.

use std::ops::Range;

use super::timeline::as_written;
use super::{Options, Timeline, limits};
use crate::error::{Result, ensure};

/// A run's outputs are numbered from 0.
#[derive(Clone)]
pub enum Cadence {
    /// The start, each end of so many slices, and the end of the run.
    Every(u64),
    /// The start, each multiple of this time after it, and the end of the run.
    Interval(f64),
    /// These times, and no others.
    Listed(Vec<f64>),
}

/// An output that is this close to a slice's end is that end.
fn slack(timeline: &Timeline) -> f64 {
    1e-9 * timeline.slice.min(timeline.duration) + 4.0 * f64::EPSILON * (timeline.start.abs() + timeline.duration)
}

impl Cadence {
    pub fn new(options: &Options, timeline: &Timeline) -> Result<Self> {
        let (start, end, slack) = (timeline.start, timeline.time(timeline.slices()), slack(timeline));
        if let Some(times) = options.output_times.as_ref().map(|times| &times.0) {
            ensure!(!times.is_empty(), "--output-times is empty");
            let is_rising = times.is_sorted_by(|earlier, later| later - earlier > 2.0 * slack);
            ensure!(is_rising, "the times in --output-times must rise, each by more than {:.0e}", 2.0 * slack);
            for time in [times[0], times[times.len() - 1]] {
                let is_inside = (-slack..=timeline.duration + slack).contains(&(time - start));
                ensure!(is_inside, "--output-times has {time:?}, but the run is from t = {start:?} to {end:?}");
            }
            return Ok(Self::Listed(times.clone()));
        }
        let Some(interval) = options.output_interval else { return Ok(Self::Every(options.output_every.unwrap_or(1))) };
        ensure!(
            interval > 2.0 * slack && timeline.duration / interval <= limits::SLICES as f64,
            "--output-interval is {interval:?}, which is too short for a run to t = {end:?}"
        );
        Ok(Self::Interval(interval))
    }

    /// The count of outputs before the end of so many slices, and the count up to and with it. An end of the run that is an
    /// output only because it is the end does not count, since a longer run would not have it.
    fn counts(&self, timeline: &Timeline, slices: u64) -> [u64; 2] {
        let (elapsed, slack) = (timeline.elapsed(slices), slack(timeline));
        let limits = [elapsed - slack, elapsed + slack];
        match self {
            Self::Every(every) => [slices.div_ceil(*every), slices / every + 1],
            Self::Interval(interval) => limits.map(|limit| (limit / interval).ceil() as u64),
            Self::Listed(times) => {
                limits.map(|limit| times.partition_point(|time| time - timeline.start < limit) as u64)
            }
        }
    }

    /// The output at the end of so many slices, if there is one.
    pub fn at(&self, timeline: &Timeline, slices: u64) -> Option<u64> {
        let [before, with] = self.counts(timeline, slices);
        (with > before).then_some(before)
    }

    /// The outputs between the two ends of a slice.
    pub fn within(&self, timeline: &Timeline, slice: u64) -> Range<u64> {
        match slice < timeline.slices() {
            true => self.counts(timeline, slice)[1]..self.counts(timeline, slice + 1)[0],
            false => 0..0,
        }
    }

    /// The output that is due at the end of the run only because it is the end.
    pub fn closing(&self, timeline: &Timeline) -> Option<u64> {
        let [before, with] = self.counts(timeline, timeline.slices());
        (with == before && !matches!(self, Self::Listed(_))).then_some(with)
    }

    pub fn count(&self, timeline: &Timeline) -> u64 {
        self.counts(timeline, timeline.slices())[1] + u64::from(self.closing(timeline).is_some())
    }

    /// The time from the start of the run to an output.
    pub fn elapsed(&self, timeline: &Timeline, output: u64) -> f64 {
        match self {
            Self::Every(every) => timeline.elapsed(output.saturating_mul(*every).min(timeline.slices())),
            Self::Interval(interval) => (output as f64 * interval).min(timeline.duration),
            Self::Listed(times) => times[(output as usize).min(times.len() - 1)] - timeline.start,
        }
    }

    /// The clock at an output.
    pub fn time(&self, timeline: &Timeline, output: u64) -> f64 {
        match self {
            Self::Listed(times) => times[(output as usize).min(times.len() - 1)],
            _ => as_written(timeline.start + self.elapsed(timeline, output)),
        }
    }

    /// The clock at the last output up to the end of so many slices, or at the start if there is none.
    pub fn last_time(&self, timeline: &Timeline, slices: u64) -> f64 {
        self.counts(timeline, slices)[1].checked_sub(1).map_or(timeline.start, |output| self.time(timeline, output))
    }
}

#[cfg(test)]
mod tests {
    use parawave_core::Stepper;

    use super::*;

    /// The times of the outputs as a run meets them, each with whether it is a slice's end.
    fn met(cadence: Cadence, ends: [f64; 2]) -> Vec<(f64, bool)> {
        let timeline = Timeline::new(&[(ends[0], 1.0)], ends, 0.1, 0.01, Stepper::Rk4);
        let mut met = Vec::new();
        for slices in 0..=timeline.slices() {
            met.extend(cadence.at(&timeline, slices).map(|output| (output, true)));
            met.extend(cadence.within(&timeline, slices).map(|output| (output, false)));
        }
        met.extend(cadence.closing(&timeline).map(|output| (output, true)));
        assert!(met.iter().map(|own| own.0).eq(0..cadence.count(&timeline)));
        met.into_iter().map(|(output, is_end)| (cadence.time(&timeline, output), is_end)).collect()
    }

    #[test]
    fn each_output_is_met_once_and_in_order() {
        assert_eq!(met(Cadence::Every(2), [0.0, 0.25]), [(0.0, true), (0.2, true), (0.25, true)]);
        assert_eq!(met(Cadence::Interval(0.15), [1.0, 1.4]), [(1.0, true), (1.15, false), (1.3, true), (1.4, true)]);
        assert_eq!(met(Cadence::Interval(9.0), [0.0, 0.3]), [(0.0, true), (0.3, true)]);
        let listed = Cadence::Listed(vec![0.01, 0.02, 0.3]);
        assert_eq!(met(listed, [0.0, 0.5]), [(0.01, false), (0.02, false), (0.3, true)]);
        assert_eq!(met(Cadence::Interval(0.1), [0.0, 1e4]).iter().filter(|own| own.1).count(), 100_001);
    }
}
