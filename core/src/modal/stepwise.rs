//! The order of the stages when steps are taken one by one, each with its error.

use super::estimate::{END, ERROR, Note, Shares};
use super::held::FINE;
use super::passes::{Passes, Running};
use super::schemes::{Stage, registers};
use super::stepping::Stepping;
use crate::engine::{Origin, Stepwise};
use crate::error::{Error, require};
use crate::number::Real;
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

/// One step of `rk4` or `etdrk4`, whose first rate has been set aside.
fn runge_kutta<S: Real>(work: &mut impl Passes<S>, stance: Stance, ends_slice: bool, state: &mut [S]) {
    let parts = work.parts_of(stance.step);
    let stage = |number| match stance.stepper {
        Stepper::Rk4 => Stage::Lawson(number, parts),
        _ => Stage::CoxMatthews(number),
    };
    let past = if stance.has_stepped { Some(stance.step) } else { stance.past };
    let shares = Shares::after(past.map(|past| past / stance.step));
    let first = [Stage::Note(Note::Remember), Stage::Note(Note::First(shares)), stage(0)];
    work.pass(false, &first[usize::from(!stance.has_stepped)..], true);
    work.pass(true, &[Stage::Note(Note::Middle(shares)), stage(1)], true);
    work.pass(true, &[Stage::Note(Note::Middle(shares)), stage(2)], true);
    work.pass(true, &[Stage::Note(Note::Last), stage(3)], !ends_slice);
    if ends_slice {
        // A slice starts from the fields, and the way there and back rounds.
        work.store(state);
        work.load(state);
        work.pass(false, &[], true);
    }
    work.pass(true, &[Stage::Note(Note::End(shares, parts[0]))], false);
    if !ends_slice {
        work.store(state);
    }
}

fn strang<S: Real>(work: &mut impl Passes<S>, stance: Stance, state: &mut [S]) {
    let [_, _, half, whole] = work.parts_of(stance.step);
    work.pass(false, &[Stage::Flow(0)], true);
    work.pass(true, &[Stage::Note(Note::Euler), Stage::Midpoint(half)], true);
    work.pass(true, &[Stage::Note(Note::Midpoint(whole)), Stage::AfterMidpoint(whole, 0)], false);
    work.store(state);
}

fn adams<S: Real>(work: &mut impl Passes<S>, stance: Stance, steps: u32, ends_slice: bool, state: &mut [S]) {
    let known = registers(stance.stepper) - 1;
    let is_predicted = stance.has_stepped && !stance.is_between_slices;
    work.pass(false, if is_predicted { &[] } else { &[Stage::Predict] }, true);
    for _ in 1..steps {
        work.pass(true, &[Stage::Correct(known, true)], true);
    }
    work.pass(true, &[Stage::Note(Note::Predicted), Stage::Correct(known, !ends_slice)], false);
    work.store_record(END, state);
}

impl<S: Real, E: Stepping<S>> Stepwise<S> for E {
    fn begin(&mut self, stepper: Stepper, step: f64, epsilon: f64, state: &[S], origin: Origin) -> Result<(), Error> {
        require(state.len() == self.state_len(), Error::Length)?;
        self.prepare(FINE, stepper, Span::new(step, 1), epsilon)?;
        let last = self.stance().filter(|last| last.stepper == stepper && last.has_stepped);
        let (past, knows_rate, note) = match (origin, last) {
            (Origin::Onward, Some(last)) => (Some(last.step), last.is_between_slices, Some(Note::Remember)),
            (Origin::Again, Some(last)) => (last.past, false, None),
            _ => (None, false, Some(Note::Forget)),
        };
        *self.stance() = Some(Stance { stepper, step, past, has_stepped: false, is_between_slices: false });

        let is_runge_kutta = matches!(stepper, Stepper::Rk4 | Stepper::Etdrk4);
        *self.tally() += if is_runge_kutta { u64::from(!knows_rate) } else { stepper.work(0) };
        let running = Running { clock: self.start(), step };
        let (mut work, notes) = (self.work(FINE, stepper), note.map(Stage::Note));
        work.wind(running);
        if !is_runge_kutta {
            work.load(state);
            work.start_up();
        } else if knows_rate {
            work.pass(false, notes.as_slice(), false);
        } else {
            work.load(state);
            work.pass(false, notes.as_slice(), true);
            work.pass(true, &[Stage::Note(Note::Hold)], false);
        }
        Ok(())
    }

    fn advance(&mut self, steps: u32, ends_slice: bool, state: &mut [S], error: &mut [S]) -> Result<(), Error> {
        let stance = self.stance().ok_or(Error::Order)?;
        require(state.len() == self.state_len() && error.len() == state.len(), Error::Length)?;
        require(steps == 1 || (steps > 1 && stance.stepper.is_adams()), Error::Setting("number of steps"))?;
        let mut work = self.work(FINE, stance.stepper);
        match stance.stepper {
            Stepper::Strang => strang(&mut work, stance, state),
            Stepper::Rk4 | Stepper::Etdrk4 => runge_kutta(&mut work, stance, ends_slice, state),
            _ => adams(&mut work, stance, steps, ends_slice, state),
        }
        work.store_record(ERROR, error);
        drop(work);
        *self.tally() += u64::from(steps) * stance.stepper.evaluations();
        let past = if stance.has_stepped { Some(stance.step) } else { stance.past };
        *self.stance() = Some(Stance { past, has_stepped: true, is_between_slices: ends_slice, ..stance });
        Ok(())
    }

    fn lower_error(&mut self, error: &mut [S]) -> Result<(), Error> {
        let stance = self.stance().filter(|stance| stance.stepper.is_adams()).ok_or(Error::Order)?;
        require(error.len() == self.state_len(), Error::Length)?;
        let mut work = self.work(FINE, stance.stepper);
        work.pass(false, &[Stage::Note(Note::LowerOrder)], false);
        work.store_record(ERROR, error);
        Ok(())
    }

    fn rate(&mut self, state: &mut [S]) -> Result<(), Error> {
        require(state.len() == self.state_len(), Error::Length)?;
        *self.stance() = None;
        *self.tally() += 1;
        let running = Running::at(self.start());
        let mut work = self.work(FINE, Stepper::Rk4);
        work.wind(running);
        let gain = S::from_f64(work.gain());
        work.load(state);
        work.pass(false, &[], true);
        work.pass(true, &[Stage::Adopt], false);
        work.store(state);
        state.iter_mut().for_each(|value| *value = *value * gain);
        Ok(())
    }
}
