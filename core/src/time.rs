use serde::{Deserialize, Serialize};

/// A time-stepping scheme. All treat the linear terms exactly.
///
/// ```
/// use parawave_core::Stepper;
///
/// assert_eq!(Stepper::Rk4.work(100), 400);
/// assert_eq!((Stepper::Adams7.order(), Stepper::Adams7.work(100)), (7, 126));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Stepper {
    /// Strang splitting around the midpoint rule: order 2.
    Strang,
    /// Lawson's integrating-factor Runge-Kutta: order 4.
    Rk4,
    /// Cox and Matthews' exponential Runge-Kutta: order 4.
    Etdrk4,
    /// An exponential Adams predictor and corrector, whose order is left open. It steps as `Adams6`.
    Adams,
    /// Adams of order 4.
    Adams4,
    /// Adams of order 5.
    Adams5,
    /// Adams of order 6.
    Adams6,
    /// Adams of order 7.
    Adams7,
    /// Adams of order 8.
    Adams8,
}

impl Stepper {
    /// Adams of this order, if there is one.
    pub const fn adams(order: u32) -> Option<Self> {
        match order {
            4..=8 => Some([Self::Adams4, Self::Adams5, Self::Adams6, Self::Adams7, Self::Adams8][order as usize - 4]),
            _ => None,
        }
    }

    /// Evaluations of `N` in one step.
    pub const fn evaluations(self) -> u64 {
        match self {
            Self::Strang => 2,
            Self::Rk4 | Self::Etdrk4 => 4,
            _ => 1,
        }
    }

    /// The order of accuracy.
    pub const fn order(self) -> u32 {
        match self {
            Self::Strang => 2,
            Self::Rk4 | Self::Etdrk4 | Self::Adams4 => 4,
            Self::Adams5 => 5,
            Self::Adams | Self::Adams6 => 6,
            Self::Adams7 => 7,
            Self::Adams8 => 8,
        }
    }

    /// The power of the step by which the estimate of a step's own error grows.
    pub const fn estimate_order(self) -> u32 {
        // Each estimate is the error of one step of a scheme whose order is one less.
        self.order()
    }

    /// Whether it is Adams of any order.
    pub const fn is_adams(self) -> bool {
        self.evaluations() == 1
    }

    /// Whether it needs a [`ModalEngine`](crate::modal::ModalEngine).
    pub const fn is_modal(self) -> bool {
        !matches!(self, Self::Strang | Self::Rk4)
    }

    /// Evaluations of `N` in `steps` steps from a lone state, the start-up included.
    pub const fn work(self, steps: u64) -> u64 {
        let start_up = if self.is_adams() { 1 + self.rehearsals() * (self.order() - 2) } else { 0 };
        start_up as u64 + steps * self.evaluations()
    }

    /// How many times Adams tries its first steps. The first try gives order 3, and each further one gains an order.
    pub(crate) const fn rehearsals(self) -> u32 {
        self.order() - 2
    }
}

/// A slice's length, and the number of equal steps that cross it.
///
/// ```
/// use parawave_core::{Span, whole_steps};
///
/// assert_eq!(Span::new(0.1, whole_steps(0.1, 0.03) as u32).steps, 4);
/// ```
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

    /// The length of one step.
    #[inline]
    pub fn step(self) -> f64 {
        self.duration / f64::from(self.steps)
    }
}

/// Whether this build's engines take every term of a typed equation. A compact one for a microcontroller leaves out those
/// that [`Op::is_basic`](crate::modal::Op::is_basic) does not name, unless it has the feature `all-terms`.
pub(crate) const ALL_TERMS: bool = !cfg!(all(feature = "compact", target_os = "none")) || cfg!(feature = "all-terms");

/// A time, held as the sum of two numbers so that steps add up without rounding.
///
/// It never drifts, and it reads the same however the steps were grouped into calls.
///
/// ```
/// use parawave_core::Clock;
///
/// let one_by_one = (0..10).fold(Clock::new(0.0), |clock, _| clock.after(0.1));
/// assert_eq!(one_by_one, Clock::new(0.0).after_steps(0.1, 10));
/// assert_eq!(one_by_one.time(), 1.0);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Clock {
    rounded: f64,
    rest: f64,
}

/// A sum, and what its rounding has left out (Knuth's two-sum).
fn exact_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let part_of_b = sum - a;
    (sum, (a - (sum - part_of_b)) + (b - part_of_b))
}

impl Clock {
    /// One that was never set. A term that reads it is not a number.
    pub const UNSET: Self = Self::new(f64::NAN);

    /// One that shows this time.
    pub const fn new(time: f64) -> Self {
        Self { rounded: time, rest: 0.0 }
    }

    /// The number that is nearest to its time.
    pub const fn time(self) -> f64 {
        self.rounded
    }

    /// The same after a duration, which may be negative.
    #[must_use]
    pub fn after(self, duration: f64) -> Self {
        let (sum, left_out) = exact_sum(self.rounded, duration);
        let (rounded, rest) = exact_sum(sum, left_out + self.rest);
        Self { rounded, rest }
    }

    /// The same after so many equal steps.
    #[must_use]
    pub fn after_steps(self, step: f64, steps: u64) -> Self {
        let product = step * steps as f64;
        self.after(product).after(libm::fma(step, steps as f64, -product))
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
