//! The order of the stages when steps are taken one by one, each with its error.

use super::arithmetic::Arithmetic;
use super::desk::Work;
use super::engine::{FINE, ModalEngine};
use super::estimate::{END, ERROR, Note, Shares};
use super::schemes::{Stage, registers};
use crate::engine::{Kernels, Origin, Stepwise};
use crate::error::{Error, require};
use crate::memory::Memory;
use crate::number::{Lane, Real};
use crate::time::{Span, Stepper};

/// Where an engine stands between two calls.
#[derive(Clone, Copy)]
pub struct Stance {
    stepper: Stepper,
    step: f64,
    /// The length of the step whose `g1` the records keep as the past, if there is one.
    past: Option<f64>,
    /// Whether a step has been taken since `begin`.
    has_stepped: bool,
    /// Whether the last step ended a slice.
    is_between_slices: bool,
}

impl<L: Lane, A: Memory, P: Arithmetic<L>> Work<'_, L, A, P> {
    /// One step of `rk4` or `etdrk4`, whose first rate has been set aside.
    fn runge_kutta(&mut self, stance: Stance, ends_slice: bool, state: &mut [L::Scalar]) {
        let parts = self.parts_of(stance.step);
        let stage = |number| match stance.stepper {
            Stepper::Rk4 => Stage::Lawson(number, parts),
            _ => Stage::CoxMatthews(number),
        };
        let past = if stance.has_stepped { Some(stance.step) } else { stance.past };
        let shares = Shares::after(past.map(|past| past / stance.step));
        let first = [Stage::Note(Note::Remember), Stage::Note(Note::First(shares)), stage(0)];
        self.pass(false, &first[usize::from(!stance.has_stepped)..], true);
        self.pass(true, &[Stage::Note(Note::Middle(shares)), stage(1)], true);
        self.pass(true, &[Stage::Note(Note::Middle(shares)), stage(2)], true);
        self.pass(true, &[Stage::Note(Note::Last), stage(3)], !ends_slice);
        if ends_slice {
            // A slice starts from the fields, and the way there and back rounds.
            self.store(state);
            self.load(state);
            self.pass(false, &[], true);
        }
        self.pass(true, &[Stage::Note(Note::End(shares, parts[0]))], false);
        if !ends_slice {
            self.store(state);
        }
    }

    fn strang(&mut self, stance: Stance, state: &mut [L::Scalar]) {
        let [_, _, half, whole] = self.parts_of(stance.step);
        self.pass(false, &[Stage::Flow(0)], true);
        self.pass(true, &[Stage::Note(Note::Euler), Stage::Midpoint(half)], true);
        self.pass(true, &[Stage::Note(Note::Midpoint(whole)), Stage::AfterMidpoint(whole, 0)], false);
        self.store(state);
    }

    fn adams(&mut self, stance: Stance, steps: u32, ends_slice: bool, state: &mut [L::Scalar]) {
        let known = registers(self.stepper) - 1;
        let is_predicted = stance.has_stepped && !stance.is_between_slices;
        self.pass(false, if is_predicted { &[] } else { &[Stage::Predict] }, true);
        for _ in 1..steps {
            self.pass(true, &[Stage::Correct(known, true)], true);
        }
        self.pass(true, &[Stage::Note(Note::Predicted), Stage::Correct(known, !ends_slice)], false);
        self.store_record(END, state);
    }
}

impl<L: Lane, A: Memory, const CORES: usize, P: Arithmetic<L>> Stepwise<L::Scalar> for ModalEngine<L, A, CORES, P> {
    fn begin(
        &mut self,
        stepper: Stepper,
        step: f64,
        epsilon: f64,
        state: &[L::Scalar],
        origin: Origin,
    ) -> Result<(), Error> {
        require(state.len() == self.state_len(), Error::Length)?;
        self.prepare(FINE, stepper, Span::new(step, 1), epsilon)?;
        let last = self.stance.filter(|last| last.stepper == stepper && last.has_stepped);
        let (past, knows_rate, note) = match (origin, last) {
            (Origin::Onward, Some(last)) => (Some(last.step), last.is_between_slices, Some(Note::Remember)),
            (Origin::Again, Some(last)) => (last.past, false, None),
            _ => (None, false, Some(Note::Forget)),
        };
        self.stance = Some(Stance { stepper, step, past, has_stepped: false, is_between_slices: false });

        let mut work = self.alone(FINE, stepper);
        if !matches!(stepper, Stepper::Rk4 | Stepper::Etdrk4) {
            work.load(state);
            work.start_up();
            self.evaluations += stepper.work(0);
            return Ok(());
        }
        let notes = note.map(Stage::Note);
        if knows_rate {
            work.pass(false, notes.as_slice(), false);
        } else {
            work.load(state);
            work.pass(false, notes.as_slice(), true);
            work.pass(true, &[Stage::Note(Note::Hold)], false);
            self.evaluations += 1;
        }
        Ok(())
    }

    fn advance(
        &mut self,
        steps: u32,
        ends_slice: bool,
        state: &mut [L::Scalar],
        error: &mut [L::Scalar],
    ) -> Result<(), Error> {
        let stance = self.stance.ok_or(Error::Order)?;
        require(state.len() == self.state_len() && error.len() == state.len(), Error::Length)?;
        require(steps == 1 || (steps > 1 && stance.stepper.is_adams()), Error::Setting("number of steps"))?;
        let mut work = self.alone(FINE, stance.stepper);
        match stance.stepper {
            Stepper::Strang => work.strang(stance, state),
            Stepper::Rk4 | Stepper::Etdrk4 => work.runge_kutta(stance, ends_slice, state),
            _ => work.adams(stance, steps, ends_slice, state),
        }
        work.store_record(ERROR, error);
        self.evaluations += u64::from(steps) * stance.stepper.evaluations();
        let past = if stance.has_stepped { Some(stance.step) } else { stance.past };
        self.stance = Some(Stance { past, has_stepped: true, is_between_slices: ends_slice, ..stance });
        Ok(())
    }

    fn lower_error(&mut self, error: &mut [L::Scalar]) -> Result<(), Error> {
        let stance = self.stance.filter(|stance| stance.stepper.is_adams()).ok_or(Error::Order)?;
        require(error.len() == self.state_len(), Error::Length)?;
        let mut work = self.alone(FINE, stance.stepper);
        work.pass(false, &[Stage::Note(Note::LowerOrder)], false);
        work.store_record(ERROR, error);
        Ok(())
    }

    fn rate(&mut self, state: &mut [L::Scalar]) -> Result<(), Error> {
        require(state.len() == self.state_len(), Error::Length)?;
        self.stance = None;
        self.evaluations += 1;
        let mut work = self.alone(FINE, Stepper::Rk4);
        let gain = L::Scalar::from_f64(work.shared.gain);
        work.load(state);
        work.pass(false, &[], true);
        work.pass(true, &[Stage::Adopt], false);
        work.store(state);
        state.iter_mut().for_each(|value| *value = *value * gain);
        Ok(())
    }
}
