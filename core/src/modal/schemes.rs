//! The steppers' work on one amplitude between two evaluations of `N`.
//!
//! `given` is the value that `N` is taken of, and the state at either end of a run of steps.

use super::estimate::{Note, Notes};
use super::table::{Entries, Run};
use super::weights::{MOST, count};
use crate::number::{Complex, Lane, Precision, Real, vectorized};
use crate::time::Stepper;

/// Registers of each amplitude, besides `given` and its rate.
pub const fn registers(stepper: Stepper) -> usize {
    match stepper {
        Stepper::Strang => 1,
        Stepper::Rk4 | Stepper::Etdrk4 => 2,
        adams => adams.order() as usize,
    }
}

/// Backward differences at a fine spacing, as sums of those at the step's: indexed `[fine][coarse]`.
pub type Refinement<S> = [[S; MOST - 2]; MOST - 2];

#[derive(Clone, Copy)]
pub enum Stage<'a, S> {
    /// Applies the flow of this weight.
    Flow(usize),
    /// Goes to the midpoint, with half the step.
    Midpoint(S),
    /// Ends the midpoint rule, with the step and the flow that follows.
    AfterMidpoint(S, usize),
    /// One of four stages, with the step over 6, 3, 2 and 1.
    Lawson(u8, [S; 4]),
    /// One of four stages.
    CoxMatthews(u8),
    /// Adams keeps a copy of the state in its first register, and then the backward differences of `N`.
    /// This takes the first rate, and predicts.
    Open,
    /// Corrects with this many differences, and then predicts if asked.
    Correct(usize, bool),
    /// Predicts, after keeping a copy of the state.
    Predict,
    /// Extends the differences' polynomial back by this many steps, to where the copy was kept, and returns there.
    Rewind(usize),
    /// Moves the copy on by a slice without `N`.
    Between(&'a Refinement<S>),
    /// Swaps the copy and `given`.
    Exchange,
    /// Takes the rate as `given`.
    Adopt,
    /// Turns by this weight, forwards or backwards.
    Turn(usize, bool),
    /// Gathers the step's own error.
    Note(Note<S>),
}

/// The amplitudes of a strip, indexed `[amplitude][cell]`.
pub struct Strip<'a, L: Lane> {
    pub given: &'a mut [Complex<L>],
    pub rate: &'a mut [Complex<L>],
    /// The registers, and after them any records of the step's error.
    pub registers: &'a mut [Complex<L>],
    pub cells: usize,
    pub batched: bool,
    /// A bit for each amplitude that turns in no mode, and so has real weights.
    pub still: u64,
}

#[inline(always)]
fn flow<L: Lane>(change: Complex<L>, u: Complex<L>) -> Complex<L> {
    u + change * u
}

/// The small changes are summed first, so that `u` is rounded once.
#[inline(always)]
fn predict<L: Lane, const B: bool>(w: Run<L, B>, u: Complex<L>, differences: &[Complex<L>]) -> Complex<L> {
    let mut change = w.get(0) * u;
    for (j, &difference) in differences.iter().enumerate() {
        change = change - w.get(j + 1) * difference;
    }
    u + change
}

impl<L: Lane> Strip<'_, L> {
    #[inline(never)]
    pub fn work(self, stepper: Stepper, stage: Stage<L::Scalar>, weights: Entries<L>) {
        if let Stage::Note(note) = stage {
            let Self { given, rate, cells, .. } = self;
            let (registers, records) = self.registers.split_at_mut(given.len() * registers(stepper));
            return Notes { given, rate, registers, records, cells }.take(stepper, note, weights);
        }
        vectorized!(self.given[0].re, {
            if L::WIDTH > 1 && self.batched {
                self.stage::<true>(stepper, stage, weights);
            } else {
                self.stage::<false>(stepper, stage, weights);
            }
        });
    }

    /// A step of Adams of this order, in its stride.
    #[inline(always)]
    fn correct_and_predict<const B: bool>(self, order: usize, weights: Entries<L>) {
        let Self { given, rate, registers, cells, still, .. } = self;
        let (lane, each) = (given[0].re, order + 2);
        let fields = given.chunks_exact_mut(cells).zip(rate.chunks_exact(cells));
        for (field, ((given, rate), registers)) in fields.zip(registers.chunks_exact_mut(cells * order)).enumerate() {
            let amplitudes = given.iter_mut().zip(rate).zip(registers.chunks_exact_mut(order)).enumerate();
            if still >> field.min(63) & 1 == 0 {
                for (cell, ((given, &rate), registers)) in amplitudes {
                    let w = weights.run::<B>(lane, cell, field * each, each);
                    *given = go_on(
                        w,
                        *given,
                        rate,
                        &mut registers[1..order],
                        #[inline(always)]
                        |weight, z| weight * z,
                    );
                }
            } else {
                for (cell, ((given, &rate), registers)) in amplitudes {
                    let w = weights.run::<B>(lane, cell, field * each, each);
                    *given = go_on(
                        w,
                        *given,
                        rate,
                        &mut registers[1..order],
                        #[inline(always)]
                        |weight, z| z * weight.re,
                    );
                }
            }
        }
    }

    #[inline(always)]
    fn stage<const B: bool>(self, stepper: Stepper, stage: Stage<L::Scalar>, weights: Entries<L>) {
        let (Self { given, rate, registers, cells, still, .. }, each) = (self, count(stepper));
        let (lane, held, fields) = (given[0].re, self::registers(stepper), given.len() / cells);
        macro_rules! each {
            ($count:expr, $held:expr, |$w:pat_param, $given:ident, $rate:pat_param, $r:pat_param| $body:expr) => {
                for field in 0..fields {
                    let amplitudes =
                        given[field * cells..][..cells].iter_mut().zip(&mut rate[field * cells..][..cells]);
                    for (cell, ($given, $rate)) in amplitudes.enumerate() {
                        let $w = weights.run::<B>(lane, cell, field * each, $count);
                        let $r = &mut registers[(field * cells + cell) * held..][..$held];
                        $body;
                    }
                }
            };
        }
        // In f32 a weak damping changes a slow amplitude by less than its last digit in a step, and would be lost. So there a
        // step's changes are summed apart, and added to the amplitude once.
        let sums_apart = L::Scalar::PRECISION == Precision::F32;
        match stage {
            Stage::Flow(weight) => each!(each, 0, |w, given, _, _| *given = flow(w.get(weight), *given)),
            Stage::Midpoint(half) => each!(0, 1, |_, given, &mut rate, r| {
                r[0] = *given;
                *given = *given - rate * lane.splat(half);
            }),
            Stage::AfterMidpoint(whole, weight) => each!(2, 1, |w, given, &mut rate, r| {
                let (change, kick) = (w.get(weight & 1), rate * lane.splat(whole));
                *given = if sums_apart { r[0] + (change * (r[0] - kick) - kick) } else { flow(change, r[0] - kick) };
            }),
            // The first register holds the step's start, and the second its change.
            Stage::Lawson(stage, [sixth, third, half, whole]) if sums_apart => {
                let (sixth, third, half, whole) =
                    (lane.splat(sixth), lane.splat(third), lane.splat(half), lane.splat(whole));
                match stage {
                    0 => each!(1, 2, |w, given, &mut rate, r| {
                        let (turn, rate) = (w.get(0) * *given, flow(w.get(0), rate));
                        (r[0], r[1]) = (*given, turn - rate * sixth);
                        *given = *given + (turn - rate * half);
                    }),
                    1 => each!(1, 2, |w, given, &mut rate, r| {
                        r[1] = r[1] - rate * third;
                        *given = flow(w.get(0), r[0]) - rate * half;
                    }),
                    2 => each!(1, 2, |w, given, &mut rate, r| {
                        let change = r[1] - rate * third;
                        r[1] = change + w.get(0) * (r[0] + change);
                        *given = flow(w.get(0), flow(w.get(0), r[0]) - rate * whole);
                    }),
                    _ => each!(0, 2, |_, given, &mut rate, r| *given = r[0] + (r[1] - rate * sixth)),
                }
            }
            Stage::Lawson(stage, [sixth, third, half, whole]) => {
                let (sixth, third, half, whole) =
                    (lane.splat(sixth), lane.splat(third), lane.splat(half), lane.splat(whole));
                match stage {
                    0 => each!(1, 2, |w, given, &mut rate, r| {
                        let (u, rate) = (flow(w.get(0), *given), flow(w.get(0), rate));
                        (r[0], r[1], *given) = (u, u - rate * sixth, u - rate * half);
                    }),
                    1 => {
                        each!(0, 2, |_, given, &mut rate, r| (r[1], *given) = (r[1] - rate * third, r[0] - rate * half))
                    }
                    2 => each!(1, 2, |w, given, &mut rate, r| {
                        (r[1], *given) = (flow(w.get(0), r[1] - rate * third), flow(w.get(0), r[0] - rate * whole));
                    }),
                    _ => each!(0, 2, |_, given, &mut rate, r| *given = r[1] - rate * sixth),
                }
            }
            // The second register gathers the result. The first holds `E u`, and then what the last stage starts from.
            Stage::CoxMatthews(0) => each!(6, 2, |w, given, &mut rate, r| {
                (r[0], r[1]) = (*given, w.get(1) * *given - w.get(3) * rate);
                *given = flow(w.get(0), *given) - w.get(2) * rate;
            }),
            Stage::CoxMatthews(1) => each!(6, 2, |w, given, &mut rate, r| {
                let (half, a) = (flow(w.get(0), r[0]), *given);
                (r[0], r[1]) = (flow(w.get(0), a) + (half - a), r[0] + (r[1] - w.get(4) * rate));
                *given = half - w.get(2) * rate;
            }),
            Stage::CoxMatthews(2) => each!(6, 2, |w, given, &mut rate, r| {
                (r[1], *given) = (r[1] - w.get(4) * rate, r[0] - w.get(2) * (rate + rate));
            }),
            Stage::CoxMatthews(_) => each!(6, 2, |w, given, &mut rate, r| *given = r[1] - w.get(5) * rate),
            Stage::Open => each!(each, held, |w, given, &mut rate, r| {
                r.fill(rate.zero());
                (r[0], r[1]) = (*given, rate);
                *given = predict(w, *given, &r[1..2]);
            }),
            Stage::Correct(known, true) if known + 1 == held => {
                let strip = Strip { given, rate, registers, cells, batched: B, still };
                // One state in vectors is how a desktop steps serially. There a constant order unrolls the differences.
                match (L::WIDTH > 1 && !B, held) {
                    (true, 5) => strip.correct_and_predict::<B>(5, weights),
                    (true, 6) => strip.correct_and_predict::<B>(6, weights),
                    (true, 7) => strip.correct_and_predict::<B>(7, weights),
                    (true, 8) => strip.correct_and_predict::<B>(8, weights),
                    _ => strip.correct_and_predict::<B>(held, weights),
                }
            }
            Stage::Correct(known, predicts) => each!(each, held, |w, given, &mut rate, r| {
                let last = shift(rate, &mut r[1..=known]);
                if let Some(slot) = r.get_mut(known + 1) {
                    *slot = last;
                }
                *given = *given - w.get(known + 1) * last;
                if predicts {
                    *given = predict(w, *given, &r[1..held.min(known + 2)]);
                }
            }),
            Stage::Predict => each!(each, held, |w, given, _, r| {
                r[0] = *given;
                *given = predict(w, *given, &r[1..]);
            }),
            Stage::Rewind(steps) => each!(0, held, |_, given, _, r| {
                for _ in 0..steps {
                    for j in 1..held - 1 {
                        r[j] = r[j] - r[j + 1];
                    }
                }
                *given = r[0];
            }),
            Stage::Between(refinement) => each!(each, held, |w, _given, _, r| {
                let mut change = w.get(0) * r[0];
                for (j, row) in refinement.iter().enumerate().take(held - 1) {
                    let mut difference = r[j + 1] * lane.splat(row[j]);
                    for (&coarse, &share) in r[j + 2..].iter().zip(&row[j + 1..]) {
                        difference = difference + coarse * lane.splat(share);
                    }
                    change = change - w.get(j + 1) * difference;
                }
                r[0] = r[0] + change;
            }),
            Stage::Exchange => each!(0, 1, |_, given, _, r| core::mem::swap(given, &mut r[0])),
            Stage::Adopt => each!(0, 0, |_, given, &mut rate, _| *given = rate),
            Stage::Note(_) => {}
            Stage::Turn(weight, forwards) => {
                for (index, given) in given.iter_mut().enumerate() {
                    let change = weights.run::<B>(lane, index % cells, weight * fields + index / cells, 1).get(0);
                    *given = flow(if forwards { change } else { change.conj() }, *given);
                }
            }
        }
    }
}

/// Brings a new value into backward differences, and returns the next higher difference.
#[inline(always)]
fn shift<L: Lane>(mut new: Complex<L>, differences: &mut [Complex<L>]) -> Complex<L> {
    for slot in differences {
        (*slot, new) = (new, new - *slot);
    }
    new
}

/// Corrects `v` and predicts the next in one walk. The corrector differs from the predictor by one more term of Newton's series.
#[inline(always)]
fn go_on<L: Lane, const B: bool>(
    w: Run<L, B>,
    v: Complex<L>,
    mut new: Complex<L>,
    differences: &mut [Complex<L>],
    times: impl Fn(Complex<L>, Complex<L>) -> Complex<L>,
) -> Complex<L> {
    let (mut change, last) = (times(w.get(0), v), w.get(differences.len() + 2));
    for (slot, weight) in differences.iter_mut().zip(w.each_from(1)) {
        change = change - times(weight.get(0), new);
        (*slot, new) = (new, new - *slot);
    }
    v + (change - times(last, new))
}
