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
    /// The member's digest before those, and with them.
    digests: [u64; 2],
}

/// Where a member stands.
#[derive(Clone, Copy)]
pub struct Start<'a> {
    pub state: &'a [u64],
    pub digest: u64,
}

/// Adds each member's state to its digest. Each word of one must wait for the last, so eight members go side by side.
fn add_digests<S: Shareable>(digests: &mut [u64], states: &[S]) {
    let len = states.len() / digests.len();
    for (digests, states) in digests.chunks_mut(8).zip(states.chunks(8 * len)) {
        let places: [usize; 8] = std::array::from_fn(|place| place.min(digests.len() - 1));
        let (mut eight, states) =
            (places.map(|place| digests[place]), places.map(|place| &states[place * len..][..len]));
        for index in 0..len {
            for (digest, state) in eight.iter_mut().zip(states) {
                *digest = parawave_core::digest(*digest, [state[index].to_word()]);
            }
        }
        digests.copy_from_slice(&eight[..digests.len()]);
    }
}

/// The engines of some members.
pub trait Together {
    /// Solves a serial block from each of the `starts`. It has no answer for a member that shares no engine.
    fn solve(&mut self, block: &Block, starts: &[Option<Start>]) -> Result<Vec<Option<Ready>>>;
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
    fn solve(&mut self, block: &Block, starts: &[Option<Start>]) -> Result<Vec<Option<Ready>>> {
        let mut answers: Vec<_> = starts.iter().map(|_| None).collect();
        if block.coarse.is_some() || block.stride != 1 {
            return Ok(answers);
        }
        let key = (block.epsilon, block.is_mixed);
        let built = match self.built.take().filter(|built| built.0 == key) {
            Some(built) => built,
            None => (key, Cohorts::new(&self.equations, self.hardware, Stage::from(block))?),
        };
        let len = starts.iter().flatten().next().map_or(0, |start| start.state.len());
        for (places, cohort) in &mut self.built.insert(built).1.0 {
            if places.iter().filter(|&&place| starts[place].is_some()).count() < 2 {
                continue;
            }
            // The lane of a member that has failed, or is ahead of the others, holds zeros.
            self.states.clear();
            for &place in &*places {
                match starts[place] {
                    Some(start) => self.states.extend(start.state.iter().map(|&word| S::from_word(word))),
                    None => self.states.resize(self.states.len() + len, S::ZERO),
                }
            }
            let mut ends: Vec<_> = places.iter().map(|_| Vec::with_capacity(len * block.slices as usize)).collect();
            let mut digests: Vec<_> = places.iter().map(|&place| starts[place].map_or(0, |own| own.digest)).collect();
            for slice in 0..block.slices {
                let Block { stepper, epsilon, clock, .. } = *block;
                let crossing = Crossing { stepper, span: block.span(0), epsilon, clock, is_first: slice == 0 };
                cohort.cross(crossing, &mut self.states)?;
                ends.iter_mut().zip(self.states.chunks(len)).for_each(|(ends, end)| ends.extend_from_slice(end));
                add_digests(&mut digests, &self.states);
            }
            for ((&place, ends), with_ends) in places.iter().zip(ends).zip(digests) {
                let Some(Start { digest, .. }) = starts[place] else { continue };
                let outcome = pulp::Arch::new().dispatch(
                    #[inline(always)]
                    || Outcome::of_serial_ends(&ends, len),
                );
                let ends = ends.into_iter().map(S::to_word).collect();
                answers[place] = Some(Ready { block: *block, outcome, ends, digests: [digest, with_ends] });
            }
        }
        Ok(answers)
    }
}

/// One member's driver. It answers from what is `ready`, and otherwise solves the block by itself.
pub struct OfMember {
    own: Box<dyn Driver>,
    pub ready: Option<Ready>,
    /// The last block, if it was ready.
    last: Option<Ready>,
}

impl OfMember {
    pub fn new(case: &Case) -> Self {
        Self { own: on_host(case, case.hardware.threads, World::ALONE), ready: None, last: None }
    }
}

impl Driver for OfMember {
    fn solve(&mut self, block: &Block, start: &[u64], keep_iterates: bool) -> Result<Solved> {
        self.last = self.ready.take().filter(|ready| ready.block == *block);
        let Some(Ready { outcome, ends, .. }) = &self.last else { return self.own.solve(block, start, keep_iterates) };
        let last = ends[ends.len() - start.len()..].to_vec();
        Ok(Solved { outcome: *outcome, increments: Vec::new(), probes: 0, iterates: Vec::new(), last })
    }

    fn ends(&mut self, visit: &mut dyn FnMut(u32, &[u64])) -> Result<()> {
        let Some(Ready { block, ends, .. }) = self.last.take() else { return self.own.ends(visit) };
        (0..).zip(ends.chunks(ends.len() / block.slices as usize)).for_each(|(slice, end)| visit(slice, end));
        Ok(())
    }

    fn digest_of_ends(&self, so_far: u64) -> Option<u64> {
        self.last.as_ref().filter(|last| last.digests[0] == so_far).map(|last| last.digests[1])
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
