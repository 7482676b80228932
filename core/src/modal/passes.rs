//! The order of each stepper's stages.

use super::schemes::{Refinement, Stage, registers};
use crate::engine::nodes::GROUP;
use crate::number::Real;
use crate::time::{Clock, Stepper};

/// The time of the state that `N` is next taken of, and the step that moves it.
#[derive(Clone, Copy)]
pub struct Running {
    pub clock: Clock,
    pub step: f64,
}

impl Running {
    /// One that stands still.
    pub const fn at(clock: Clock) -> Self {
        Self { clock, step: 0.0 }
    }

    /// Moves on as far as some stages carry the state.
    #[inline(never)]
    pub fn follow<S>(&mut self, stages: &[Stage<S>]) {
        for stage in stages {
            self.clock = match *stage {
                Stage::Midpoint(_) | Stage::AfterMidpoint(..) => self.clock.after(0.5 * self.step),
                Stage::Lawson(0 | 2, _) | Stage::CoxMatthews(0 | 2) => self.clock.after(0.5 * self.step),
                Stage::Open | Stage::Predict | Stage::Correct(_, true) => self.clock.after(self.step),
                Stage::Rewind(steps) => self.clock.after_steps(-self.step, steps as u64),
                _ => self.clock,
            };
        }
    }
}

/// Amplitudes at work with one stepper and one table of weights. A *pass* is all that lies between two rounds of products.
pub trait Passes<S: Real> {
    fn stepper(&self) -> Stepper;
    /// The factor that `N` lacks.
    fn gain(&self) -> f64;
    /// Sets the time of `given`, for an equation with terms in `t`.
    fn wind(&mut self, running: Running);
    /// Sets `given` from fields.
    fn load(&mut self, states: &[S]);
    /// Writes `given` as fields. The rate is lost.
    fn store(&mut self, states: &mut [S]);
    /// Writes one of the records of the step's error as fields. The rate is lost.
    fn store_record(&mut self, record: usize, state: &mut [S]);
    /// Ends one evaluation of `N` if it `takes`, does the stages, and begins the next if it `gives`.
    fn pass(&mut self, takes: bool, stages: &[Stage<S>], gives: bool);

    /// Gives Adams a past. It rehearses the first steps, and extends the polynomial through their rates backwards.
    ///
    /// That is Picard's iteration for collocation on those steps, and needs no weights of its own.
    fn start_up(&mut self) {
        if !self.stepper().is_adams() {
            return;
        }
        let known = registers(self.stepper()) - 1;
        self.pass(false, &[], true);
        self.pass(true, &[Stage::Open], true);
        for rehearsal in 0..self.stepper().rehearsals() {
            if rehearsal > 0 {
                self.pass(false, &[Stage::Predict], true);
            }
            for step in 1..known {
                let differences = if rehearsal == 0 { step } else { known };
                match step + 1 < known {
                    true => self.pass(true, &[Stage::Correct(differences, true)], true),
                    false => self.pass(true, &[Stage::Correct(differences, false), Stage::Rewind(step)], false),
                }
            }
        }
    }

    /// A sixth, a third, a half and the whole of a step, times the gain of `N`.
    fn parts_of(&self, dt: f64) -> [S; 4] {
        [6.0, 3.0, 2.0, 1.0].map(|parts| S::from_f64(dt * self.gain() / parts))
    }

    fn steps(&mut self, dt: f64, steps: u32) {
        let parts = self.parts_of(dt);
        let stepper = self.stepper();
        let first: &[_] = match stepper {
            Stepper::Strang => &[Stage::Flow(0)],
            Stepper::Rk4 | Stepper::Etdrk4 => &[],
            _ => &[Stage::Predict],
        };
        self.pass(false, first, true);
        for left in (0..steps).rev() {
            for stage in 0..stepper.evaluations() as u8 {
                let goes_on = left > 0 || u64::from(stage) + 1 < stepper.evaluations();
                let stage = match stepper {
                    Stepper::Strang if stage == 0 => Stage::Midpoint(parts[2]),
                    Stepper::Strang => Stage::AfterMidpoint(parts[3], goes_on.into()),
                    Stepper::Rk4 => Stage::Lawson(stage, parts),
                    Stepper::Etdrk4 => Stage::CoxMatthews(stage),
                    _ => Stage::Correct(registers(stepper) - 1, goes_on),
                };
                self.pass(true, &[stage], goes_on);
            }
        }
    }

    /// After one Adams step, writes the states at the first of `stride` equal parts of it. The weights are a part's.
    #[inline(never)]
    fn between(&mut self, stride: u32, len: usize, states: &mut [S]) {
        for (part, state) in states.chunks_exact_mut(len).enumerate() {
            self.pass(false, &[Stage::Between(&refinement(part, stride)), Stage::Exchange], false);
            self.store(state);
            self.pass(false, &[Stage::Exchange], false);
        }
    }

    /// Applies the flow that the weights hold.
    #[inline(always)]
    fn flow(&mut self, state: &mut [S]) {
        self.load(state);
        self.pass(false, &[Stage::Flow(0)], false);
        self.store(state);
    }

    /// Replaces a state by `W(-t) N(W(t) u)` at one of the nodes that the weights hold.
    #[inline(always)]
    fn node(&mut self, node: usize, state: &mut [S]) {
        let (group, within) = (GROUP + node / GROUP, node % GROUP);
        self.load(state);
        self.pass(false, &[Stage::Turn(group, true), Stage::Turn(within, true)], true);
        self.pass(true, &[Stage::Adopt, Stage::Turn(group, false), Stage::Turn(within, false)], false);
        self.store(state);
    }
}

/// Newton's polynomials about a step's end, differenced at the start of one of its parts.
#[inline(never)]
fn refinement<S: Real>(part: usize, stride: u32) -> Refinement<S> {
    let mut table = [[0.0; 7]; 7];
    for (back, row) in table.iter_mut().enumerate() {
        let (s, mut value) = ((part as f64 - back as f64) / f64::from(stride) - 1.0, 1.0);
        for (j, slot) in row.iter_mut().enumerate() {
            (*slot, value) = (value, value * (s + j as f64) / (j + 1) as f64);
        }
    }
    for order in 1..7 {
        for back in (order..7).rev() {
            table[back] = core::array::from_fn(|j| table[back - 1][j] - table[back][j]);
        }
    }
    table.map(|row| row.map(S::from_f64))
}
