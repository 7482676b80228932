//! The method, the first guess and the budget of a plan whose run chooses its own steps.
//!
//! Each is found by running the application's own code on the planned state.

use parawave_core::parareal::{Block, Goal};
use parawave_core::solver::{Control, Plan};
use parawave_core::{Error, Span, Stepper, whole_steps};

use super::contents::Contents;
use crate::case::{Case, Steps, limits};
use crate::equation::application::{Carried, Errand};
use crate::equation::stop;
use crate::error::Result;
use crate::fields::random::Random;
use crate::observer::Relay;
use crate::plan::keeps_to_frame;

/// A first guess should leave the planned state's estimate within this share of the accuracy, so that states like it need no second pass.
const ROOM: f64 = 0.6;
/// The guesses that are tried. Each has a quarter of the last one's error.
const GUESSES: i32 = 7;
/// The most evaluations of a try, before any has finished, in evaluations times modes.
const PATIENCE: u64 = 1 << 33;
/// The budget is so many times the work on a hard state: twice the planned one, with noise of this share of its peak.
const MARGIN: u64 = 4;
const NOISE: f64 = 0.05;
/// It lies between so many times the work on the planned state.
const BUDGET: [u64; 2] = [32, 2048];
/// Parareal must promise to take less than this share of the time of serial steps.
const PAYING: f64 = 0.85;

/// A plan, and how its run went on the planned state.
pub struct Tuned<'a> {
    pub contents: Contents<'a>,
    pub control: Control,
    pub carried: Carried,
}

impl Tuned<'_> {
    /// The evaluations on the busiest core, were they shared evenly.
    pub fn cost(&self, cores: u32) -> f64 {
        let block = self.contents.blocks[0].0;
        let share = if block.coarse.is_some() { PAYING * f64::from(cores.min(block.slices)) } else { 1.0 };
        let is_finished = self.carried.ending.is_ok();
        if is_finished { self.carried.evaluations as f64 / share } else { f64::INFINITY }
    }
}

/// Runs a plan from some samples.
pub fn try_out(case: &Case, bytes: &[u8], samples: &[f32], relay: &mut Relay) -> Result<Carried> {
    let (plan, cores, should_stop) =
        (Plan::from_bytes(bytes)?, case.method.cores as usize, &mut || relay.observer.should_stop());
    let mut errand = Errand { plan, precision: case.precision, samples, cores, stops: &[], keeps: false, should_stop };
    let carried = case.equation.carrier()(&mut errand)?;
    if carried.ending == Ok(false) { Err(stop::interrupted()) } else { Ok(carried) }
}

/// The steppers that an application can control, of those that the case allows. `etdrk4` stands in for Adams.
pub fn steppers(case: &Case) -> Vec<Stepper> {
    let allowed = case.method.steppers();
    let fourth: Vec<_> = [Stepper::Etdrk4, Stepper::Rk4].into_iter().filter(|own| allowed.contains(own)).collect();
    match allowed {
        [Stepper::Strang] => allowed.to_vec(),
        _ if keeps_to_frame(case) => vec![Stepper::Rk4],
        _ if fourth.is_empty() => vec![Stepper::Etdrk4],
        _ => fourth,
    }
}

/// A first guess of serial steps.
pub fn serial(case: &Case, stepper: Stepper) -> Block {
    let timeline = &case.timeline;
    Block::new(1, Span::new(timeline.slice, 16), timeline.epsilon(0), stepper)
}

/// A first guess of Parareal, from a block that the desktop took.
pub fn parareal(case: &Case, taken: &Block, slices: u32) -> Option<Block> {
    let (slice, step) = (case.timeline.slice, taken.span(taken.slices / 2).step());
    let stepper = if steppers(case).contains(&taken.stepper) { taken.stepper } else { steppers(case)[0] };
    // Steps of equal work. A coarse solution that was the whole answer had none.
    let is_stepped = taken.goal != Goal::Iterations(0);
    let steps =
        if is_stepped { whole_steps(slice, step) * taken.stepper.evaluations() / stepper.evaluations() } else { 8 };
    let block = Block::new(slices, Span::new(slice, steps.clamp(1, limits::STEPS) as u32), taken.epsilon, stepper);
    Some(block.with_coarse(taken.coarse?, Goal::Iterations(1)))
}

/// Tries ever tighter guesses, and returns the loosest that has room to spare. It gives up beyond `most` evaluations.
pub fn tune<'a>(case: &'a Case, guess: Block, most: Option<u64>, relay: &mut Relay) -> Result<Tuned<'a>> {
    let (wanted, guesses) = match case.method.steps {
        Steps::ForStepTolerance(tolerance, _) => (tolerance, 1),
        _ => (case.method.accuracy().unwrap_or(1.0), GUESSES),
    };
    let mut control =
        Control::new(wanted, case.timeline.duration, most.unwrap_or(PATIENCE / case.grid().modes() as u64));
    control.accuracy = case.method.accuracy();
    let (mut contents, mut best) = (Contents::new(case, vec![(guess, 1)])?, None::<(Block, Control, Carried)>);
    for tighter in 0..guesses {
        let factor = libm::exp2(-2.0 * f64::from(tighter));
        let steps = f64::from(guess.span(0).steps) / libm::pow(factor, f64::from(guess.stepper.order()).recip());
        let block = &mut contents.blocks[0].0;
        block.spans = [Span::new(guess.span(0).duration, steps.ceil() as u32); 3];
        let block = *block;
        control.tolerance = factor * wanted;
        let carried = try_out(case, &contents.bytes(Some(control))?, &case.samples, relay)?;

        // A pass that had to be repeated costs more than a tighter guess would have.
        let is_repeated = carried.marks.windows(2).any(|pair| pair[1].slices <= pair[0].slices && pair[1].status == 0);
        let has_room = carried.estimate.is_none_or(|estimate| estimate <= ROOM * wanted);
        let is_final = (carried.ending.is_ok() && has_room && !is_repeated)
            || matches!(carried.ending, Err(Error::Budget | Error::Diverged));
        let rank = |carried: &Carried| (carried.ending.is_err(), carried.evaluations);
        if (is_final && carried.ending.is_ok()) || best.as_ref().is_none_or(|best| rank(&carried) < rank(&best.2)) {
            best = Some((block, control, carried));
        }
        if is_final {
            break;
        }
    }
    let (block, control, carried) = best.ok_or(Error::Order)?;
    contents.blocks[0].0 = block;
    Ok(Tuned { contents, control, carried })
}

/// A budget that is enough for much harder states than the planned one.
pub fn budget(case: &Case, tuned: &Tuned, relay: &mut Relay) -> Result<u64> {
    let [least, most] = BUDGET.map(|times| times * tuned.carried.evaluations);
    let peak = case.samples.iter().fold(0.0f32, |peak, sample| peak.max(sample.abs()));
    let mut chance = Random::new(1);
    // Even noise with that standard deviation.
    let mut noise = || (3f64.sqrt() * NOISE * chance.signed()) as f32 * peak;
    let hard: Vec<_> = case.samples.iter().map(|sample| 2.0 * (sample + noise())).collect();
    let mut control = tuned.control;
    control.budget = most / MARGIN;
    let carried = try_out(case, &tuned.contents.bytes(Some(control))?, &hard, relay);
    match carried {
        Err(error) if error.kind() == crate::ErrorKind::Interrupted => Err(error),
        carried => Ok(carried.map_or(least, |carried| (MARGIN * carried.evaluations).clamp(least, most))),
    }
}
