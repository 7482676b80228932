//! A run that chooses its own steps, and measures its own error.
//!
//! It carries two solutions. The *pilot* takes the steps that the controller allows, and the *run* takes each of those in two
//! halves. Neither is reset to the other, so their gap is a multiple of the run's error, whatever the flow has made of it. That is
//! Richardson's global extrapolation. Where the error passes the accuracy, both go back to the last samples with shorter steps.

mod bias;
mod blocks;
mod clock;
mod gauge;
mod rounds;
mod steps;
mod strides;

use core::f64::consts::PI;

use self::blocks::InBlock;
use self::clock::Moment;
use self::gauge::{Gauge, History, last_digit};
pub use self::rounds::piece;
use self::rounds::{Rounds, refinement};
use self::steps::Leg;
use self::strides::Stride;
use super::tools::{Tools, Watcher};
use super::{Control, Plan};
use crate::control::{Controller, root};
use crate::digest::digest;
use crate::engine::Origin;
use crate::error::{Error, require};
use crate::memory::{Arena, Memory};
use crate::number::{Precision, Real};
use crate::parareal::Block;

/// The gap is taken as this many times the run's error. It would be 15 at order 4, but long steps lose some of their order, and
/// rounding is as large in the run as in the pilot.
const GAP_RATIO: f64 = 3.0;
/// A new pass aims at this share of the accuracy. Its tolerance is at most half of the last, and at least a 64th.
const AIM: f64 = 0.4;
const TIGHTENING: [f64; 2] = [1.0 / 64.0, 0.5];
/// The most new passes for one time. Parareal has the first two passes.
const MOST_RESTARTS: u32 = 6;
const PARAREAL_RESTARTS: u32 = 1;
/// No step is asked for less error than this share of its last digit.
const LEAST_TOLERANCE: f64 = 1e-3;
/// New samples loosen a tightened tolerance by this much.
const EASING: f64 = 2.0;
/// A step that lets a wave turn far loses what `N` does to it, and so does a step of half the length. So the pilot's step lets none turn
/// by more than this, but for the fastest while they are this share of the accuracy.
const MOST_TURN: f64 = PI;
const NEGLIGIBLE: f64 = 0.3;

/// What is known of the two solutions, beside their states.
#[derive(Clone, Copy, Default)]
struct Record {
    moment: Moment,
    slices: u64,
    digest: u64,
    /// The run's error at the last slice end.
    estimate: f64,
    /// The sum of Parareal's distances from serial steps, the run's steps, and the sum of [`Forecast::drifting`] over time.
    iterating: f64,
    steps: f64,
    angle: f64,
}

/// The two solutions at one time.
struct Point<'a, S> {
    run: &'a mut [S],
    pilot: &'a mut [S],
    histories: &'a mut [History],
    record: Record,
}

impl<'a, S: Real> Point<'a, S> {
    fn new(len: usize, fields: usize, memory: &mut Arena<'a>) -> Result<Self, Error> {
        let (run, pilot) = (memory.take(len, S::ZERO)?, memory.take(len, S::ZERO)?);
        Ok(Self { run, pilot, histories: memory.take(fields, History::default())?, record: Record::default() })
    }

    fn copy(&mut self, other: &Self) {
        self.run.copy_from_slice(other.run);
        self.pilot.copy_from_slice(other.pilot);
        self.histories.copy_from_slice(other.histories);
        self.record = other.record;
    }
}

/// What the next piece belongs to.
enum Stage {
    /// Nothing is in hand.
    Between,
    Leg(Leg),
    Stride(Stride),
    Block(InBlock),
    /// Only new samples let it go on.
    Failed(Error),
}

pub struct Forecast<'a, S: Real> {
    control: Control,
    /// The method, with the run's steps in a slice under the first tolerance.
    guess: Block,
    gauge: Gauge<'a>,
    /// See [`Table::AtRest`](super::Table::AtRest).
    at_rest: f64,
    now: Point<'a, S>,
    /// Where the last samples or constants were put in. A new pass starts there.
    origin: Point<'a, S>,
    /// The end of the pilot's step or block until it is kept, and an error.
    trial: &'a mut [S],
    error: &'a mut [S],
    stage: Stage,
    /// The time that is wanted, as a moment and as it was given.
    target: (Moment, f64),
    /// An ε that takes the place of the plan's.
    epsilon: Option<f64>,
    may_iterate: bool,
    /// The error that a step of the pilot may have, the largest that one has had in this pass, and the step that it wishes for.
    tolerance: f64,
    used: f64,
    wish: f64,
    controller: Controller,
    after: Origin,
    /// New passes and evaluations since the target was set, and all evaluations.
    restarts: u32,
    spent: u64,
    pub evaluations: u64,
}

fn check(control: &Control, guess: &Block) -> Result<(), Error> {
    let positive = |value: f64| value > 0.0 && value.is_finite();
    let limits = [control.accuracy.unwrap_or(1.0), control.tolerance, control.duration];
    require(limits.into_iter().all(positive), Error::Setting("accuracy, tolerance or duration"))?;
    require(!guess.stepper.is_adams(), Error::Setting("stepper"))?;
    Block { slices: 1, ..*guess }.check()
}

impl<'a, S: Real> Forecast<'a, S> {
    /// One that has no samples yet, within the arena.
    #[inline(never)]
    pub fn new(plan: &Plan, control: Control, units: &'a [f64], memory: &mut Arena<'a>) -> Result<&'a mut Self, Error> {
        let (grid, guess) = (plan.physics.grid, plan.blocks().next().ok_or(Error::Damaged)?);
        check(&control, &guess)?;
        let len = grid.state_len(units.len());
        Ok(memory.room()?.write(Self {
            control,
            guess,
            gauge: Gauge::new(grid, units, guess.is_mixed, memory)?,
            at_rest: plan.at_rest(),
            now: Point::new(len, units.len(), memory)?,
            origin: Point::new(len, units.len(), memory)?,
            trial: memory.take(len, S::ZERO)?,
            error: memory.take(len, S::ZERO)?,
            stage: Stage::Between,
            target: (Moment::of(control.duration, guess.span(0).duration)?, plan.start + control.duration),
            epsilon: None,
            may_iterate: false,
            tolerance: control.tolerance,
            used: 0.0,
            wish: 0.0,
            controller: Controller::new(),
            after: Origin::Fresh,
            restarts: 0,
            spent: 0,
            evaluations: 0,
        }))
    }

    fn slice(&self) -> f64 {
        self.guess.span(0).duration
    }

    /// Only a state in f64 can be mixed, so no other precision has any of that code.
    fn precision(&self) -> Precision {
        self.gauge.precision::<S>()
    }

    /// Whether steps go in the frame of the waves. There they give no error of their own, which a step tolerance needs of each.
    fn is_in_frame(&self, tools: &Tools<S>) -> bool {
        let is_open = self.precision() == Precision::Mixed && self.control.accuracy.is_some();
        is_open && tools.engines.is_in_frame(self.guess.stepper)
    }

    /// The error that the run is held to.
    fn wanted(&self) -> f64 {
        self.control.accuracy.unwrap_or(self.control.tolerance)
    }

    pub fn state(&self) -> &[S] {
        self.now.run
    }

    /// Room for new samples, which [`blend`](Self::blend) then takes. The piece in hand is given up.
    pub fn inbox(&mut self) -> &mut [S] {
        if !matches!(self.stage, Stage::Failed(_)) {
            self.stage = Stage::Between;
        }
        self.trial
    }

    pub fn slices(&self) -> u64 {
        self.now.record.slices
    }

    pub fn digest(&self) -> u64 {
        self.now.record.digest
    }

    pub fn estimate(&self) -> Option<f64> {
        self.control.accuracy.map(|_| self.now.record.estimate)
    }

    /// The clock, given that at the plan's start.
    pub fn time(&self, start: f64) -> f64 {
        let (moment, (target, time)) = (self.now.record.moment, self.target);
        if moment == target { time } else { start + moment.since(Moment::default(), self.slice()) }
    }

    /// Sets the time that is wanted, on a clock that began at `start`.
    pub fn aim(&mut self, time: f64, start: f64) -> Result<(), Error> {
        let target = Moment::of(time - start, self.slice())?;
        if target != self.target.0 {
            require(target >= self.now.record.moment, Error::Setting("time"))?;
            self.inbox();
            self.restarts = 0;
            self.spent = 0;
        }
        self.target = (target, time);
        Ok(())
    }

    /// Sets the clock, for samples that are to replace the state. A target that it passes moves with it.
    pub fn set_clock(&mut self, time: f64, start: f64) -> Result<(), Error> {
        let moment = Moment::of(time - start, self.slice())?;
        self.now.record.moment = moment;
        if moment >= self.target.0 {
            self.target = (moment, time);
        }
        Ok(())
    }

    /// Why the run can go on only from a whole new state, if that is so.
    pub fn failure(&self) -> Option<Error> {
        if let Stage::Failed(error) = self.stage { Some(error) } else { None }
    }

    /// Takes `weight` of the state in the inbox, and the rest of its own. The errors so far shrink with that rest.
    #[inline(never)]
    pub fn blend(&mut self, weight: f64, tools: &Tools<S>) {
        let (share, rest, record) = (S::from_f64(weight), 1.0 - weight, &mut self.now.record);
        for state in [&mut *self.now.run, &mut *self.now.pilot] {
            for (value, &new) in state.iter_mut().zip(&*self.trial) {
                *value = if weight == 1.0 { new } else { *value + share * (new - *value) };
            }
        }
        record.iterating *= rest;
        record.angle *= rest;
        record.steps *= rest * rest;
        self.gauge.rescale(self.now.run);
        self.gauge.begin(self.now.run, self.now.histories);
        if let Some(accuracy) = self.control.accuracy {
            // The two solutions could round alike by chance. With this the gap shows what the flow makes of rounding.
            self.gauge.jitter(self.now.pilot, weight);
            self.measure(accuracy);
        }
        self.tolerance = self.control.tolerance.min(EASING * self.tolerance);
        self.set_origin(tools);
    }

    /// Changes one of the equation's constants from now on.
    #[inline(never)]
    pub fn set(&mut self, name: &str, value: f64, tools: &mut Tools<S>) -> Result<(), Error> {
        require(value.is_finite(), Error::Setting("constant"))?;
        if name == "epsilon" && tools.plan.equation().is_none() {
            require(value.is_normal(), Error::Setting("epsilon"))?;
            self.epsilon = Some(value);
        } else {
            tools.engines.set(name, value)?;
        }
        // A table of triads holds for the planned constants alone.
        if self.guess.coarse.is_some_and(|coarse| coarse.evaluations() == 0) {
            self.guess.coarse = None;
        }
        if self.failure().is_none() {
            self.set_origin(tools);
        }
        Ok(())
    }

    fn set_origin(&mut self, tools: &Tools<S>) {
        self.gauge.tabulate(|mode| tools.engines.rates(mode));
        self.origin.copy(&self.now);
        self.may_iterate = self.guess.coarse.is_some() && self.control.accuracy.is_some();
        self.restarts = 0;
        self.spent = 0;
        self.begin_pass();
    }

    fn begin_pass(&mut self) {
        let stepper = self.guess.stepper;
        let tightened = root(self.tolerance / self.control.tolerance, stepper.order());
        self.wish = self.guess.span(0).step() * f64::from(refinement(stepper)) * tightened;
        self.used = 0.0;
        self.controller = Controller::new();
        self.after = Origin::Fresh;
        self.stage = Stage::Between;
    }

    /// Does the least piece of the work, and returns whether the target has been reached.
    #[inline(never)]
    pub fn advance(&mut self, tools: &mut Tools<S>, watcher: Watcher<S>) -> Result<bool, Error> {
        match self.stage {
            Stage::Failed(error) => return Err(error),
            Stage::Between if self.now.record.moment == self.target.0 => {
                // A blend that has shrunk the state can leave too large an error in it.
                return if self.now.record.estimate <= self.wanted() {
                    Ok(true)
                } else {
                    self.fail(Error::Inaccurate).map(|()| false)
                };
            }
            Stage::Between => self.choose(tools)?,
            Stage::Leg(leg) if self.is_in_frame(tools) => self.open_stride(leg),
            Stage::Leg(leg) => self.step(leg, tools, watcher)?,
            Stage::Stride(stride) if self.is_in_frame(tools) => self.stride(stride, tools, watcher)?,
            Stage::Stride(_) => return Err(Error::Order),
            Stage::Block(_) => self.iterate(tools, watcher)?,
        }
        Ok(false)
    }

    /// The present ε, and the moment up to which it holds and is wanted.
    fn stretch(&self, plan: &Plan) -> Result<(f64, Moment), Error> {
        let (mut epsilon, target) = (self.epsilon.unwrap_or(self.guess.epsilon), self.target.0);
        for (from, next) in plan.schedule().filter(|_| self.epsilon.is_none()) {
            let change = Moment::of(from, self.slice())?;
            if change > self.now.record.moment {
                return Ok((epsilon, if change < target { change } else { target }));
            }
            epsilon = next;
        }
        Ok((epsilon, target))
    }

    /// Begins a block of Parareal where whole slices lie ahead, and otherwise serial steps.
    fn choose(&mut self, tools: &mut Tools<S>) -> Result<(), Error> {
        let ((epsilon, until), now) = (self.stretch(tools.plan)?, self.now.record.moment);
        self.gauge.rescale(self.now.run);
        let waves = self.gauge.waves(self.now.run, epsilon, NEGLIGIBLE * self.wanted());
        let step = self.wish.min(MOST_TURN / waves.fastest);
        let drifting = self.drifting(waves.typical, tools)?;
        let slices = (until.tick - now.tick).min(self.guess.slices.into()) as u32;
        if self.may_iterate && now.into == 0.0 && slices > 2 && epsilon == self.guess.epsilon {
            return self.open_block(slices, step, drifting, tools);
        }
        let end = if now.after(1) < until { now.after(1) } else { until };
        self.open_leg(end, step, epsilon, drifting, tools)
    }

    /// The relative rate of what is rounded the same way in every step: the `waves`, or in mixed precision `N`, and the terms that
    /// `N` has at rest.
    #[inline(never)]
    fn drifting(&mut self, waves: f64, tools: &mut Tools<S>) -> Result<f64, Error> {
        let is_mixed = self.precision() == Precision::Mixed;
        if self.control.accuracy.is_none() || (!is_mixed && self.at_rest == 0.0) {
            return Ok(waves);
        }
        self.charge(1)?;
        self.error.copy_from_slice(self.now.run);
        tools.engines.kernels().stepwise().ok_or(Error::Order)?.rate(self.error)?;
        self.gauge.rescale(self.error);
        let change = self.gauge.whole(self.error);
        self.gauge.rescale(self.now.run);
        // A state that a forcing starts from rest counts as what it will be at the slice's end.
        let size = self.gauge.whole(self.now.run).max(change * self.slice());
        let relative = |rate: f64| if size > 0.0 { rate / size } else { 0.0 };
        Ok(relative(self.at_rest) + if is_mixed { relative(change) } else { waves })
    }

    /// Counts evaluations that are about to be made. After the budget has run out once, it starts afresh.
    fn charge(&mut self, evaluations: u64) -> Result<(), Error> {
        let span = self.target.0.since(self.origin.record.moment, self.slice());
        let forecasts = crate::whole_steps(span, self.control.duration);
        if self.spent > 0 && self.spent + evaluations > self.control.budget.saturating_mul(forecasts) {
            self.spent = 0;
            return Err(Error::Budget);
        }
        self.spent += evaluations;
        self.evaluations += evaluations;
        Ok(())
    }

    fn fail(&mut self, error: Error) -> Result<(), Error> {
        self.stage = Stage::Failed(error);
        Err(error)
    }

    /// Takes the run's state as a slice end.
    fn pass(&mut self, start: f64, watcher: Watcher<S>) {
        let record = &mut self.now.record;
        record.digest = digest(record.digest, self.now.run.iter().map(|value| value.to_word()));
        record.slices += 1;
        watcher(self.slices(), self.time(start), self.now.run);
    }

    /// Estimates the run's error, and returns the part of it that is rounding.
    #[inline(never)]
    fn measure(&mut self, accuracy: f64) -> f64 {
        let Point { run, pilot, histories, record } = &mut self.now;
        for (gap, (&own, &other)) in self.error.iter_mut().zip(run.iter().zip(&**pilot)) {
            *gap = own - other;
        }
        self.gauge.rescale(pilot);
        let stepping = self.gauge.level(self.error, run, histories, accuracy) / GAP_RATIO;
        let rounding = self.gauge.rounding::<S>(record.steps, record.angle);
        record.estimate = if stepping.is_nan() { f64::INFINITY } else { stepping + record.iterating + rounding };
        rounding
    }

    /// Holds the run's error against the accuracy, and begins a new pass if it is too large.
    fn review(&mut self) -> Result<(), Error> {
        self.stage = Stage::Between;
        let Some(accuracy) = self.control.accuracy else { return Ok(()) };
        if self.measure(accuracy) > accuracy {
            self.fail(Error::Tolerance)
        } else if self.now.record.estimate > accuracy {
            self.restart(accuracy)
        } else {
            Ok(())
        }
    }

    fn restart(&mut self, accuracy: f64) -> Result<(), Error> {
        let (record, from) = (self.now.record, self.origin.record.moment);
        let done = record.moment.since(from, self.slice()) / self.target.0.since(from, self.slice());
        let factor = (AIM * accuracy * done / record.estimate).clamp(TIGHTENING[0], TIGHTENING[1]);
        // Where the waves or the slices set the steps, their errors were less than they might have been.
        let binding = if self.used > 0.0 && !self.may_iterate { self.used.min(self.tolerance) } else { self.tolerance };
        let least = LEAST_TOLERANCE * last_digit(self.precision());
        if self.restarts == MOST_RESTARTS || self.tolerance <= least {
            return self.fail(Error::Inaccurate);
        }
        self.tolerance = (factor * binding).max(least);
        self.may_iterate &= self.restarts < PARAREAL_RESTARTS;
        self.restarts += 1;
        self.now.copy(&self.origin);
        self.begin_pass();
        Ok(())
    }
}
