//! Serial steps under the controller, through one block.
//!
//! A *march* takes steps whose own errors are within a tolerance. It leaves them as [`Leg`]s, which any driver can take again,
//! or take with shorter steps.

mod course;
mod limits;
mod linear;
mod pace;
mod round;
mod selection;
mod stall;
mod stretch;

use parawave_core::Stepper;
use parawave_core::control::Controller;
use parawave_core::engine::Origin;

pub use self::course::{Course, Marched, Purpose, Tools};
use self::limits::Limits;
pub use self::linear::Linear;
pub use self::pace::Pace;
use self::round::{Ahead, Round};
pub use self::selection::{candidates, with_rk4};
pub use self::stall::{Halt, Stall};
use super::Leg;
use super::constants::{ADAMS_WORK, ALIASING_STEPS, LEAST_WORK, SELECTING};
use super::gauge::{Noise, Norms, Sizes};
use crate::equation::Moment;
use crate::error::Result;

#[derive(Clone, Copy)]
struct StepError {
    own: f64,
    counted: f64,
}

pub struct March<'a> {
    tools: Tools<'a>,
    linear: &'a Linear,
    course: Course,
    pace: Pace,
    sizes: Sizes,
    controller: Controller,
    /// The last state that was kept, with its moment and its norms, the time since its slice began, and the legs through that time.
    state: Vec<f64>,
    moment: Moment,
    norms: Norms,
    into: f64,
    parts: Vec<Leg>,
    origin: Origin,
    /// Whether a step has been rejected since then.
    is_rejected: bool,
    limits: Limits,
    done: Marched,
}

impl<'a> March<'a> {
    pub fn new(
        tools: Tools<'a>,
        linear: &'a Linear,
        course: Course,
        pace: Pace,
        sizes: &Sizes,
        start: Vec<f64>,
    ) -> Self {
        let mut sizes = sizes.clone();
        let norms = tools.gauge.observe(&mut sizes, &start);
        Self {
            moment: tools.timeline.moment(course.first),
            tools,
            linear,
            course,
            pace,
            sizes,
            controller: Controller::new(),
            state: start,
            norms,
            into: 0.0,
            parts: Vec::new(),
            origin: Origin::Fresh,
            is_rejected: false,
            limits: Limits::default(),
            done: Marched { is_mixed: course.is_mixed, ..Marched::default() },
        }
    }

    /// Crosses the block, or as much of it as can be crossed.
    pub fn run(mut self) -> Result<(Marched, Pace)> {
        while !self.is_finished() {
            let ahead = self.ahead();
            if let Some(error) = self.pace.error.filter(|_| self.is_time_to_select(ahead)) {
                if self.pace.work >= self.pace.interval {
                    self.pace.interval = (4 * self.pace.interval).min(*SELECTING.end());
                    self.pace.work = 0;
                    self.pace.highest = (self.pace.highest + 1).min(8);
                }
                self.select(error, ahead, self.horizon())?;
                self.origin = Origin::Fresh;
                self.controller = Controller::new();
            }
            self.stretch()?;
        }
        self.count_work();
        if self.done.halt.is_some() {
            self.done.stranded = self.state;
        }
        Ok((self.done, self.pace))
    }

    fn count_work(&mut self) {
        let evaluations = self.tools.engine.take_evaluations();
        self.done.evaluations += evaluations;
        self.pace.work += evaluations;
    }

    fn slice(&self) -> u64 {
        self.course.first + u64::from(self.done.slices)
    }

    /// The time since the run's start.
    fn time(&self) -> f64 {
        self.tools.timeline.elapsed(self.slice()) + self.into
    }

    fn ahead(&self) -> Ahead {
        let (timeline, room) = (self.tools.timeline, self.course.most - self.done.slices);
        Ahead {
            rest: timeline.duration_of(self.slice()) - self.into,
            regular: if self.into == 0.0 { timeline.regular(self.slice()).min(room.into()) as u32 } else { 0 },
            is_refined: self.course.purpose.is_check(),
            may_stride: self.course.may_stride,
        }
    }

    /// The time over which the steps could stay as they are.
    fn horizon(&self) -> f64 {
        let ahead = self.ahead();
        ahead.rest * f64::from(ahead.regular.max(1))
    }

    fn block_time(&self) -> f64 {
        self.tools.timeline.slice * f64::from(self.course.wanted)
    }

    /// A block ends with a slice, once it is long enough and has enough work to be worth a new start.
    fn is_finished(&self) -> bool {
        let (Marched { slices, evaluations, .. }, course) = (&self.done, self.course);
        let least = if self.pace.stepper.is_adams() { ADAMS_WORK } else { LEAST_WORK };
        let leaves_little = 2 * (course.most - slices) < *slices;
        let is_enough = *slices >= course.wanted && *evaluations >= least && !leaves_little;
        let may_end = *slices > 0 && self.parts.is_empty();
        self.done.halt.is_some()
            || *slices == course.most
            || (may_end && (is_enough || *evaluations >= course.most_work))
    }

    /// Adams is weighed again whenever it must start anyway. A steadier stepper is weighed at ever longer intervals.
    fn is_time_to_select(&self, ahead: Ahead) -> bool {
        let pace = &self.pace;
        if self.course.steppers.len() == 1 {
            return false;
        }
        let work_ahead = self.horizon() / pace.step.min(ahead.rest) * pace.stepper.evaluations() as f64;
        pace.stepper.is_adams()
            || (!self.is_rejected && pace.work >= pace.interval && work_ahead >= ADAMS_WORK as f64 / 2.0)
    }

    /// A stepper's tolerance over the course's. It differs only for a pilot, whose errors matter only through the run's.
    fn allowance(&self, stepper: Stepper) -> f64 {
        if self.course.purpose.is_check() { selection::allowance(stepper, self.linear.is_gentle_flow) } else { 1.0 }
    }

    /// A change as a share of the state that was kept last.
    fn relate(&self, change: &Norms) -> f64 {
        let noise = Noise::of_a_step(self.course.precision, self.course.tolerance);
        noise.relate(change, &self.norms, 0.0, &self.sizes).level()
    }

    /// The relative error of the step that led to a state: by itself, and as it counts against the tolerance. There it includes
    /// what the step aliases, and a field that has faded counts by what is left of it.
    fn step_error(&self, round: &Round, error: &[f64], norms: &Norms, sizes: &Sizes) -> StepError {
        let (gauge, course) = (self.tools.gauge, self.course);
        let allowed = course.tolerance * self.allowance(round.stepper);
        let (horizon, budget) = match course.purpose.accuracy() {
            Some(accuracy) => (self.tools.timeline.duration, accuracy),
            None => (ALIASING_STEPS * round.step, allowed),
        };
        let own = gauge.norms(error);
        let aliased = self.linear.aliased(gauge, error, round.stepper, round.step, horizon);
        let with_aliasing = aliased.map(|aliased| own.plus(&aliased.times(allowed / budget)));
        let faded = course.fading.and_then(|fading| sizes.faded(norms, fading));
        // A state that passes through zero within the step is as large as it was before.
        let state = if norms.all() < self.norms.all() { &self.norms } else { norms };
        let level = |error, sizes| Noise::of_a_step(course.precision, allowed).relate(error, state, 0.0, sizes).level();
        let counted = level(with_aliasing.as_ref().unwrap_or(&own), faded.as_ref().unwrap_or(sizes));
        let is_plain = with_aliasing.is_none() && faded.is_none();
        StepError { own: if is_plain { counted } else { level(&own, sizes) }, counted }
    }

    /// The controller's step, within the limits of the course, of stability and of any pulse.
    fn wish(&self) -> f64 {
        let stiffness = self.pace.stiffness.max(self.pace.instability);
        self.plain_step(self.pace.step.min(self.longest()).min(selection::stable_step(self.pace.stepper, stiffness)))
    }
}
