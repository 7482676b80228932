//! Telling a run that will never end from one that is only long.

use super::super::constants::{STALL_DOUBLINGS, STALL_WORK};
use crate::case::limits;

/// Why a march cannot go on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Halt {
    /// The step has shrunk to the last digit of the clock.
    Singular,
    /// The state is too large for its square to be a number.
    Overflow,
    /// The state grows without bound, and the step shrinks with it.
    Runaway,
    /// The step has settled, but is too short for the slice ever to be crossed.
    Stiff,
}

#[derive(Clone, Copy)]
struct Milestone {
    time: f64,
    norm: f64,
}

/// Where the run stood each time that its work had doubled.
#[derive(Default)]
pub struct Stall {
    steps: u64,
    milestones: Vec<Milestone>,
}

impl Stall {
    /// Counts `steps` that have led to a state of this `norm`. `rest` is the time left in the slice, and `left` in the run.
    pub fn count(&mut self, steps: u64, time: f64, norm: f64, rest: f64, left: f64) -> Option<Halt> {
        self.steps += steps;
        if self.steps < 1 << self.milestones.len() {
            return None;
        }
        self.milestones.push(Milestone { time, norm });
        if self.steps < STALL_WORK {
            return None;
        }
        let recent = &self.milestones[self.milestones.len().saturating_sub(STALL_DOUBLINGS + 1)..];
        let gains: Vec<_> = recent.windows(2).map(|pair| pair[1].time - pair[0].time).collect();
        let (earlier, latest) = (gains[gains.len() - 2], gains[gains.len() - 1]);
        // With a steady step each doubling of the work gains twice the time of the last. Under exponential growth it gains the same.
        let is_slowing = gains.windows(2).all(|pair| pair[0] > 0.0 && pair[1] < 1.25 * pair[0]);
        let is_growing = recent.windows(2).all(|pair| pair[1].norm > 1.1 * pair[0].norm);
        if is_slowing && is_growing && self.steps as f64 * libm::exp2(left / latest) > limits::STEPS as f64 {
            return Some(Halt::Runaway);
        }
        let steps_in_slice = 0.5 * self.steps as f64 * rest / latest;
        (latest < 2.5 * earlier && steps_in_slice > limits::STEPS as f64).then_some(Halt::Stiff)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How a run to t = 100 ends within a million steps, with this norm and step at each time.
    fn halt(norm: impl Fn(f64) -> f64, step: impl Fn(f64) -> f64) -> Option<Halt> {
        let (mut stall, mut time) = (Stall::default(), 0.0);
        (0..1 << 20).find_map(|_| {
            time += step(time);
            stall.count(1, time, norm(time), 1.0, 100.0 - time)
        })
    }

    #[test]
    fn only_a_run_that_cannot_end_is_halted() {
        assert_eq!(halt(f64::exp, |time| 0.01 * (-time).exp()), Some(Halt::Runaway));
        assert_eq!(halt(|_| 1.0, |_| 1e-12), Some(Halt::Stiff));
        assert_eq!(halt(f64::exp, |_| 1e-5), None);
        assert_eq!(halt(|time| time, |time| 1e-3 / (1.0 + time)), None);
        assert_eq!(halt(|_| 1.0, |time| 1e-20 + 3e-5 * time), None);
    }
}
