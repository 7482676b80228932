//! Times, counted in slices so that they never drift and whole slices are all alike.

use crate::error::{Error, require};

/// A time within this share of a slice of its end counts as that end.
const ROUNDING: f64 = 1e-9;
/// Beyond this many slices the clock cannot tell parts of one apart.
const MOST_SLICES: f64 = 1e12;

/// A time since a plan's start: whole slices, and the time since the last of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Moment {
    pub tick: i64,
    pub into: f64,
}

impl Moment {
    pub fn of(elapsed: f64, slice: f64) -> Result<Self, Error> {
        let slices = elapsed / slice;
        require(slices.abs() < MOST_SLICES, Error::Setting("time"))?;
        let rounding = ROUNDING + 8.0 * f64::EPSILON * slices.abs();
        let tick = libm::floor(slices + rounding);
        let into = if slices - tick > rounding { elapsed - tick * slice } else { 0.0 };
        Ok(Self { tick: tick as i64, into })
    }

    /// The end of so many slices, counting the one that it is in.
    pub fn after(self, slices: u32) -> Self {
        Self { tick: self.tick + i64::from(slices), into: 0.0 }
    }

    /// The time from an earlier moment to this one.
    pub fn since(self, earlier: Self, slice: f64) -> f64 {
        (self.tick - earlier.tick) as f64 * slice + (self.into - earlier.into)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_within_rounding_of_a_slice_end_is_that_end() {
        for (elapsed, tick) in [(0.1 + 0.2, 3), (0.3, 3), (0.0, 0), (-0.2, -2), (1e8 + 0.1, 1_000_000_001)] {
            assert_eq!(Moment::of(elapsed, 0.1), Ok(Moment { tick, into: 0.0 }));
        }
        let between = Moment::of(0.25, 0.1).unwrap();
        assert!(between.tick == 2 && (between.after(1).since(between, 0.1) - 0.05).abs() < 1e-16);
        assert!(Moment::of(f64::NAN, 0.1).is_err() && Moment::of(1e30, 0.1).is_err());
    }
}
