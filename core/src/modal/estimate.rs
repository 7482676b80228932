//! Each step's own error, gathered beside the stepper's stages at no cost in evaluations.
//!
//! A Runge-Kutta step has the rates `g1` to `g4`, and `g5` is `N` at its end, which is the next step's `g1`. With `f` the
//! weight of the last stage, its error has two parts:
//!
//! - `f (g5 - g4)` compares it with a step of third order. That sees how the state acts back on `N`.
//! - `h⁴ N''' / 384` is the error of a parabola through the rates, over half the step. That sees how `N` changes in time,
//!   even where `g5` equals `g4`, as under a forcing. `N'''` comes from the last step's `g1`, and this step's `g1`,
//!   `(g2 + g3) / 2` and `g5`.
//!
//! Adams has its corrector less its predictor. `strang` has its midpoint step less an Euler step, and the error of
//! the midpoint rule on the linear flow.

use super::table::Entries;
use super::weights::count;
use crate::number::{Complex, Lane, Real, vectorized};
use crate::time::Stepper;

/// The copies of a strip's amplitudes that estimates need: the error, `g1`, and the last step's `g1`.
pub const RECORDS: usize = 3;
/// Their places. Adams has no use for `g1`, and keeps the step's end there.
pub const ERROR: usize = 0;
pub const END: usize = 1;

/// The share of each rate in the error of a Runge-Kutta step, over `f`.
#[derive(Clone, Copy)]
pub struct Shares<S> {
    past: S,
    first: S,
    middle: S,
    end: S,
}

impl<S: Real> Shares<S> {
    /// For a step that follows one `ratio` times as long. With no step before it, only `g5 - g4` is left.
    pub fn after(ratio: Option<f64>) -> Self {
        // The third divided difference at -ratio, 0, 1/2 and 1 is h³ N''' / 6, and f is near h / 6. The sign is such that
        // the two parts add up on `u' = λ u`.
        let scale = -36.0 / 384.0;
        let difference = |ratio: f64| {
            let past = -1.0 / (ratio * (ratio + 0.5) * (ratio + 1.0));
            [past, 2.0 / ratio, -4.0 / (ratio + 0.5), 2.0 / (ratio + 1.0)]
        };
        let [past, first, middle, end] = ratio.map_or([0.0; 4], difference).map(|weight| scale * weight);
        let [past, first, middle, end] = [past, first, 0.5 * middle, 1.0 + end].map(S::from_f64);
        Self { past, first, middle, end }
    }
}

/// What is noted of a rate, before the stepper's own stage uses it.
#[derive(Clone, Copy)]
pub enum Note<S> {
    /// Forgets the last step.
    Forget,
    /// Keeps the last step's `g1` for the next estimate.
    Remember,
    /// Sets the rate aside, for the step that is to start with it.
    Hold,
    /// Takes the rate that was set aside, as `g1`.
    First(Shares<S>),
    /// `g2` or `g3`.
    Middle(Shares<S>),
    /// `g4`.
    Last,
    /// `g5`, with a sixth of the step.
    End(Shares<S>, S),
    /// The first rate of `strang`.
    Euler,
    /// Its second, with the step.
    Midpoint(S),
    /// The rate at the predicted end of an Adams step.
    Predicted,
    /// After an Adams step, replaces its error by that of one order less.
    LowerOrder,
}

/// One amplitude of one cell.
struct Amplitude<'a, L> {
    given: Complex<L>,
    rate: &'a mut Complex<L>,
    registers: &'a mut [Complex<L>],
    error: &'a mut Complex<L>,
    first: &'a mut Complex<L>,
    past: &'a mut Complex<L>,
}

/// The amplitudes of a strip of one state, as a [`Strip`](super::schemes::Strip) has them, and their records.
pub struct Notes<'a, L: Lane> {
    pub given: &'a [Complex<L>],
    pub rate: &'a mut [Complex<L>],
    pub registers: &'a mut [Complex<L>],
    pub records: &'a mut [Complex<L>],
    pub cells: usize,
}

impl<L: Lane> Notes<'_, L> {
    #[inline(never)]
    pub fn take(self, stepper: Stepper, note: Note<L::Scalar>, weights: Entries<L>) {
        let (lane, amplitudes, each) = (self.given[0].re, self.given.len(), count(stepper));
        let held = self.registers.len() / amplitudes;
        let (errors, rest) = self.records.split_at_mut(amplitudes);
        let (firsts, pasts) = rest.split_at_mut(amplitudes);
        vectorized!(lane, {
            for field in 0..amplitudes / self.cells {
                for cell in 0..self.cells {
                    let index = field * self.cells + cell;
                    let amplitude = Amplitude {
                        given: self.given[index],
                        rate: &mut self.rate[index],
                        registers: &mut self.registers[index * held..][..held],
                        error: &mut errors[index],
                        first: &mut firsts[index],
                        past: &mut pasts[index],
                    };
                    let run = weights.run::<false>(lane, cell, field * each, each);
                    amplitude.take(
                        stepper,
                        note,
                        #[inline(always)]
                        |place| run.get(place),
                    );
                }
            }
        });
    }
}

impl<L: Lane> Amplitude<'_, L> {
    /// `weight` gives the stepper's weights, as `weights.rs` orders them.
    #[inline(always)]
    fn take(self, stepper: Stepper, note: Note<L::Scalar>, weight: impl Fn(usize) -> Complex<L>) {
        let Self { given, rate, registers, error, first, past } = self;
        let (lane, is_lawson) = (given.re, stepper == Stepper::Rk4);
        match note {
            Note::Forget => *past = given.zero(),
            Note::Remember => *past = *first,
            Note::Hold => registers[0] = *rate,
            Note::First(shares) => {
                *rate = registers[0];
                *first = *rate;
                *error = *past * lane.splat(shares.past) + *first * lane.splat(shares.first);
                // Lawson's form compares rates only once the linear flow has carried them to the same time.
                if is_lawson {
                    *error = *error + weight(0) * *error;
                    *first = *first + weight(0) * *first;
                    *first = *first + weight(0) * *first;
                }
            }
            Note::Middle(shares) => *error = *error + *rate * lane.splat(shares.middle),
            Note::Last if is_lawson => *error = *error + weight(0) * *error - *rate,
            Note::Last => *error = *error - *rate,
            Note::End(shares, sixth) => {
                let sum = *error + *rate * lane.splat(shares.end);
                *error = if is_lawson { sum * lane.splat(sixth) } else { weight(5) * sum };
                registers[0] = *rate;
            }
            Note::Euler => *error = *rate,
            Note::Midpoint(step) => {
                // The first weight is near z / 2, and the midpoint rule on exp(z s) errs by z² / 24.
                let of_the_flow = weight(0) * weight(0) * *rate * lane.splat(Real::from_f64(1.0 / 6.0));
                *error = (*rate - *error + of_the_flow) * lane.splat(step);
            }
            Note::Predicted => {
                let mut difference = *rate;
                for &earlier in &registers[1..] {
                    difference = difference - earlier;
                }
                *error = weight(registers.len()) * difference;
                *first = given - *error;
            }
            Note::LowerOrder => *error = weight(registers.len() - 1) * registers[registers.len() - 1],
        }
    }
}
