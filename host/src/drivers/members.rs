//! The driver for members of an ensemble. Where several are due the same serial block, it is solved for all of them at once.

use std::sync::atomic::AtomicBool;

use parawave_core::modal::cohort::Crossing;
use parawave_core::number::Precision;
use parawave_core::parareal::{Block, Outcome};

use super::{Driver, Solved, World, on_host};
use crate::case::Case;
use crate::equation::{Cohorts, Equation, Hardware, Shareable, Stage};
use crate::error::Result;
use crate::fields::words::with_scalar;
use crate::plan::Leg;

/// One member's block, solved before it was asked for.
pub struct Ready {
    block: Block,
    outcome: Outcome,
    /// Its slice ends, one after another.
    ends: Vec<u64>,
}

/// The engines of some members.
pub trait Together {
    /// Solves a serial block from each of the `starts`. It has no answer for a member that shares no engine.
    fn solve(&mut self, block: &Block, starts: &[Option<&[u64]>]) -> Result<Vec<Option<Ready>>>;
}

/// The most members like this one that can share a vector.
pub fn width(case: &Case) -> usize {
    let (method, timeline) = (&case.method, &case.timeline);
    if !method.steppers().is_empty() || !(method.coarse.is_none() || method.may_be_serial()) {
        return 1;
    }
    let stage =
        Stage { is_mixed: case.precision == Precision::Mixed, ..Stage::new(timeline.stepper, timeline.epsilon(0)) };
    with_scalar!(case.precision, Cohorts::<S>::width(&case.equation, case.hardware, stage))
}

pub fn together<'a>(model: &Case, equations: Vec<&'a Equation>) -> Box<dyn Together + 'a> {
    let hardware = Hardware { threads: 1, ..model.hardware };
    with_scalar!(model.precision, Box::new(Lanes::<S> { equations, hardware, built: None, states: Vec::new() }))
}

struct Lanes<'a, S> {
    equations: Vec<&'a Equation>,
    hardware: Hardware,
    /// With the ε and the precision that they are for.
    built: Option<((f64, bool), Cohorts<S>)>,
    states: Vec<S>,
}

impl<S: Shareable> Together for Lanes<'_, S> {
    fn solve(&mut self, block: &Block, starts: &[Option<&[u64]>]) -> Result<Vec<Option<Ready>>> {
        let mut answers: Vec<_> = starts.iter().map(|_| None).collect();
        if block.coarse.is_some() || block.stride != 1 {
            return Ok(answers);
        }
        let key = (block.epsilon, block.is_mixed);
        let built = match self.built.take().filter(|built| built.0 == key) {
            Some(built) => built,
            None => (key, Cohorts::new(&self.equations, self.hardware, Stage::from(block))?),
        };
        let len = starts.iter().flatten().next().map_or(0, |start| start.len());
        for (places, cohort) in &mut self.built.insert(built).1.0 {
            if places.iter().filter(|&&place| starts[place].is_some()).count() < 2 {
                continue;
            }
            // The lane of a member that has failed, or is ahead of the others, holds zeros.
            self.states.clear();
            for &place in &*places {
                match starts[place] {
                    Some(start) => self.states.extend(start.iter().map(|&word| S::from_word(word))),
                    None => self.states.resize(self.states.len() + len, S::ZERO),
                }
            }
            let mut ends = vec![Vec::with_capacity(len * block.slices as usize); places.len()];
            for slice in 0..block.slices {
                let Block { stepper, epsilon, clock, .. } = *block;
                let crossing = Crossing { stepper, span: block.span(0), epsilon, clock, is_first: slice == 0 };
                cohort.cross(crossing, &mut self.states)?;
                ends.iter_mut().zip(self.states.chunks(len)).for_each(|(ends, end)| ends.extend_from_slice(end));
            }
            for (&place, ends) in places.iter().zip(ends).filter(|own| starts[*own.0].is_some()) {
                let outcome = Outcome::of_serial_ends(&ends, len);
                answers[place] =
                    Some(Ready { block: *block, outcome, ends: ends.into_iter().map(S::to_word).collect() });
            }
        }
        Ok(answers)
    }
}

/// One member's driver. It answers from what is `ready`, and otherwise solves the block by itself.
pub struct OfMember {
    own: Box<dyn Driver>,
    pub ready: Option<Ready>,
    /// The last block's slice ends and the length of each, if it was ready.
    ends: Option<(Vec<u64>, usize)>,
}

impl OfMember {
    pub fn new(case: &Case) -> Self {
        Self { own: on_host(case, case.hardware.threads, World::ALONE), ready: None, ends: None }
    }
}

impl Driver for OfMember {
    fn solve(&mut self, block: &Block, start: &[u64], keep_iterates: bool) -> Result<Solved> {
        self.ends = None;
        let Some(Ready { outcome, ends, .. }) = self.ready.take().filter(|ready| ready.block == *block) else {
            return self.own.solve(block, start, keep_iterates);
        };
        let last = ends[ends.len() - start.len()..].to_vec();
        self.ends = Some((ends, start.len()));
        Ok(Solved { outcome, increments: Vec::new(), probes: 0, iterates: Vec::new(), last })
    }

    fn ends(&mut self, visit: &mut dyn FnMut(u32, Vec<u64>)) -> Result<()> {
        match self.ends.take() {
            None => return self.own.ends(visit),
            Some((only, len)) if only.len() == len => visit(0, only),
            Some((ends, len)) => (0..).zip(ends.chunks(len)).for_each(|(slice, end)| visit(slice, end.to_vec())),
        }
        Ok(())
    }

    fn anticipate(&mut self, stage: Stage) {
        self.own.anticipate(stage);
    }

    fn look_ahead(&mut self, block: &Block, start: &[u64], is_over: &AtomicBool) {
        self.own.look_ahead(block, start, is_over);
    }

    fn follow(&mut self, legs: &mut dyn Iterator<Item = Leg>, start: &[u64]) -> Result<Vec<Vec<u64>>> {
        self.own.follow(legs, start)
    }

    fn is_this_machine(&self) -> bool {
        true
    }

    fn lanes(&self) -> usize {
        self.own.lanes()
    }
}
