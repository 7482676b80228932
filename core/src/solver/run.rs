//! A run in progress, as an application holds it.

use core::marker::PhantomData;

use super::forecast::Forecast;
use super::samples::Sampler;
use super::script::Script;
use super::tools::Tools;
use super::{Cores, Equation, Plan};
use crate::error::{Error, require};
use crate::memory::{Arena, Memory};
use crate::number::{Precision, Real};

const NOT_CONTROLLED: Error = Error::Setting("plan, whose steps are fixed,");

/// A run in progress. All of it lies in the storage that it was given. The [module](super) has an example.
pub struct Run<'a, M: Equation, S: Real, const CORES: usize> {
    parts: &'a mut Parts<'a, S>,
    equation: PhantomData<fn() -> M>,
}

struct Parts<'a, S: Real> {
    tools: Tools<'a, S>,
    sampler: &'a mut Sampler<'a>,
    course: Course<'a, S>,
    /// The least pieces in one call.
    pieces: u64,
}

/// Who chooses the steps: the plan, or the run.
enum Course<'a, S: Real> {
    Fixed(&'a mut Script<'a, S>),
    Controlled(&'a mut Forecast<'a, S>),
}

impl<S: Real> Course<'_, S> {
    fn state(&self) -> &[S] {
        match self {
            Self::Fixed(script) => script.state,
            Self::Controlled(forecast) => forecast.state(),
        }
    }
}

impl<'a, S: Real> Parts<'a, S> {
    #[inline(never)]
    fn course(plan: &Plan<'a>, units: &'a [f64], memory: &mut Arena<'a>) -> Result<Course<'a, S>, Error> {
        if let Some(control) = plan.control {
            return Forecast::new(plan, control, units, memory).map(Course::Controlled);
        }
        let state = memory.take(plan.physics.grid.state_len(units.len()), S::ZERO)?;
        Ok(Course::Fixed(memory.room()?.write(Script::new(plan, state))))
    }

    /// Takes `weight` of some samples into the state, and sets the clock if they have a `time`.
    fn take<T: Real>(&mut self, samples: &[T], weight: f64, time: Option<f64>) -> Result<(), Error> {
        let forecast = match &mut self.course {
            Course::Fixed(script) => return self.sampler.read(samples, script.state),
            Course::Controlled(forecast) => forecast,
        };
        let inbox = forecast.inbox();
        self.sampler.read(samples, inbox)?;
        // Samples that are all below the format's least number would pass for a state at rest.
        let is_lost = is_zero(inbox) && !is_zero(samples) && self.sampler.is_tiny(samples);
        require(!is_lost || weight < 1.0, Error::Tolerance)?;
        time.map_or(Ok(()), |time| forecast.set_clock(time, self.tools.plan.start))?;
        forecast.blend(weight, &self.tools);
        Ok(())
    }

    fn forecast(&mut self) -> Result<&mut Forecast<'a, S>, Error> {
        if let Course::Controlled(forecast) = &mut self.course { Ok(forecast) } else { Err(NOT_CONTROLLED) }
    }
}

impl<'a, M: Equation, S: Real, const CORES: usize> Run<'a, M, S, CORES> {
    /// What [`Solver::start`](super::Solver::start) does, in memory of any size.
    #[inline(never)]
    pub fn new<T: Real>(plan: Plan<'a>, samples: &[T], cores: Cores, mut memory: Arena<'a>) -> Result<Self, Error> {
        let precision = if M::IS_MIXED { Precision::Mixed } else { S::PRECISION };
        require(plan.made_for.is_none_or(|made_for| made_for == (M::NAME, precision)), Error::Unsuited)?;
        let (fields, needs) = (M::fields(&plan)?, plan.needs());
        require(plan.control.is_some() || needs.tolerance >= precision.least_tolerance(), Error::Tolerance)?;
        let (plan, units) = (memory.room()?.write(plan), memory.take(fields, 0.0)?);
        plan.is_mixed = M::IS_MIXED;
        for (field, unit) in units.iter_mut().enumerate() {
            *unit = M::unit(plan, field);
        }
        let sampler = Sampler::new(plan.physics.grid, units, &mut memory)?;
        plan.physics.amplitude = sampler.scale_for(samples, M::has_gain(plan))?;

        let cores = Cores { count: cores.count.clamp(1, CORES), ..cores };
        let engines = M::engines::<S, CORES>(plan, &needs, cores, &mut memory)?;
        let (course, room) = (Parts::course(plan, units, &mut memory)?, memory.room()?);
        let tools = Tools::new(plan, (engines, M::tabulator()?), (&needs, cores), course.state(), memory)?;
        let parts = room.write(Parts { tools, sampler, course, pieces: 1 });
        parts.take(samples, 1.0, None)?;
        Ok(Self { parts, equation: PhantomData })
    }

    /// Does one piece of the work, and returns whether the run has reached its target: the plan's end, or the time that was last asked for.
    ///
    /// Under an accuracy it has then met that, as far as it can tell. After [`Error::Budget`] a further call goes on with a new budget.
    /// After [`Error::Inaccurate`], [`Error::Tolerance`] or [`Error::Diverged`] it needs new samples.
    pub fn advance(&mut self) -> Result<bool, Error> {
        self.advance_watched(&mut |_, _, _| {})
    }

    /// The same, and shows `watcher` each slice end: the count of slices so far, the clock, and the state as it is stored.
    ///
    /// A run that goes back for shorter steps shows its slices again.
    pub fn advance_watched(&mut self, watcher: &mut dyn FnMut(u64, f64, &[S])) -> Result<bool, Error> {
        let Parts { tools, course, pieces, .. } = self.parts;
        for _ in 0..*pieces {
            let is_finished = match course {
                Course::Fixed(script) => script.advance(tools, watcher)?,
                Course::Controlled(forecast) => forecast.advance(tools, watcher)?,
            };
            if is_finished {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Makes `time` the target, which must not be past, and does one piece of the work. It needs a plan with [`Plan::control`].
    pub fn advance_to(&mut self, time: f64) -> Result<bool, Error> {
        self.aim(time)?;
        self.advance()
    }

    /// Makes `time` the target, and does no work.
    pub fn aim(&mut self, time: f64) -> Result<(), Error> {
        let start = self.parts.tools.plan.start;
        self.parts.forecast()?.aim(time, start)
    }

    /// Lets one piece make up to this many evaluations of `N` on each core. It can always make [`Plan::piece`]. No bit depends on it.
    pub fn set_piece(&mut self, evaluations: u64) {
        self.parts.pieces = (evaluations / self.parts.tools.plan.piece().max(1)).max(1);
    }

    /// Replaces the state by samples that belong to `time`. It needs a plan with [`Plan::control`].
    pub fn put<T: Real>(&mut self, time: f64, samples: &[T]) -> Result<(), Error> {
        self.parts.forecast()?;
        self.parts.take(samples, 1.0, Some(time))
    }

    /// Moves the state towards samples of the present [time](Self::time), by a `weight` from 0 to 1. It needs a plan with [`Plan::control`].
    pub fn blend<T: Real>(&mut self, samples: &[T], weight: f64) -> Result<(), Error> {
        let failure = self.parts.forecast()?.failure();
        require((0.0..=1.0).contains(&weight), Error::Setting("weight"))?;
        // No part of a forecast that has failed may live on.
        failure.filter(|_| weight < 1.0).map_or(Ok(()), Err)?;
        self.parts.take(samples, weight, None)
    }

    /// Changes a constant from the present [time](Self::time) on. It needs a plan with [`Plan::control`].
    ///
    /// A model has `epsilon`, `viscosity`, `wave-speed` and its parameters. A typed equation has [`Plan::constants`].
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        let Parts { tools, course: Course::Controlled(forecast), .. } = self.parts else { return Err(NOT_CONTROLLED) };
        forecast.set(name, value, tools)
    }

    /// The time that [`samples`](Self::samples) belong to. It goes back while a run takes shorter steps from its last samples.
    pub fn time(&self) -> f64 {
        let start = self.parts.tools.plan.start;
        match &self.parts.course {
            Course::Fixed(script) => start + script.reached.elapsed,
            Course::Controlled(forecast) => forecast.time(start),
        }
    }

    /// The run's own estimate of its relative error at the last slice end. A plan without an accuracy has none.
    pub fn estimate(&self) -> Option<f64> {
        if let Course::Controlled(forecast) = &self.parts.course { forecast.estimate() } else { None }
    }

    /// The evaluations of `N` so far, on all cores, as the budget counts them. A plan without [`Plan::control`] counts none.
    pub fn evaluations(&self) -> u64 {
        if let Course::Controlled(forecast) = &self.parts.course { forecast.evaluations } else { 0 }
    }

    /// The bytes of its storage that it has not used so far.
    pub fn spare_bytes(&self) -> usize {
        self.parts.tools.memory.remaining()
    }

    /// The slices that are finished. A target or a change of ε ends one too.
    pub fn slices(&self) -> u64 {
        match &self.parts.course {
            Course::Fixed(script) => script.reached.slices,
            Course::Controlled(forecast) => forecast.slices(),
        }
    }

    /// Their digest, which is the one that `parawave run --plan` prints for the same samples.
    pub fn digest(&self) -> u64 {
        match &self.parts.course {
            Course::Fixed(script) => script.reached.digest,
            Course::Controlled(forecast) => forecast.digest(),
        }
    }

    /// Writes the fields at the present [time](Self::time), laid out as the run's first samples were.
    pub fn samples<T: Real>(&mut self, samples: &mut [T]) -> Result<(), Error> {
        let state = self.parts.course.state();
        require(is_finite(state), Error::Diverged)?;
        self.parts.sampler.write(state, samples)
    }
}

fn is_finite<S: Real>(state: &[S]) -> bool {
    state.iter().all(|value| value.to_f64().is_finite())
}

fn is_zero<S: Real>(values: &[S]) -> bool {
    values.iter().all(|value| value.to_f64() == 0.0)
}
