use serde::{Deserialize, Serialize};

/// A time-stepping scheme. Both treat the linear terms exactly.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Stepper {
    /// Strang splitting around the midpoint rule: order 2.
    Strang,
    /// Lawson's integrating-factor Runge-Kutta: order 4.
    Rk4,
}

impl Stepper {
    /// Evaluations of `N` in one step.
    pub const fn evaluations(self) -> u64 {
        match self {
            Self::Strang => 2,
            Self::Rk4 => 4,
        }
    }
}

/// A slice's length, and the number of equal steps that cross it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Span {
    /// The length in time.
    pub duration: f64,
    /// The number of steps.
    pub steps: u32,
}

impl Span {
    /// `steps` equal steps across `duration`.
    pub const fn new(duration: f64, steps: u32) -> Self {
        Self { duration, steps }
    }
}

/// How many steps of at most `step` cover `duration`: at least one.
///
/// A ratio within rounding of an integer is that integer. Any other is rounded up.
pub fn whole_steps(duration: f64, step: f64) -> u64 {
    let ratio = duration / step;
    // Wide enough for a duration that is itself the difference of two late times.
    let rounding = 1e-9 + 8.0 * f64::EPSILON * ratio;
    (libm::ceil(ratio - rounding) as u64).max(1)
}

#[cfg(test)]
mod tests {
    use super::whole_steps;

    #[test]
    fn rounding_never_adds_a_step_and_no_step_is_too_long() {
        assert_eq!(whole_steps(0.07, 0.01), 7);
        assert_eq!(whole_steps(0.1 + 0.2, 0.1), 3);
        assert_eq!(whole_steps(0.3, 0.1), 3);
        assert_eq!(whole_steps(0.300_001, 0.1), 4);
        assert_eq!(whole_steps(1e-30, 0.1), 1);
        assert_eq!(whole_steps(1e8 + 0.1, 0.1), 1_000_000_001);
    }
}
