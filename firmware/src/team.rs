//! The cores as one engine, with a core where a desktop has a lane.

use parawave_core::engine::{Engine, Flow, Kernels, Nodes, Setup, Tables};
use parawave_core::memory::Arena;
use parawave_core::model::Model;
use parawave_core::number::Real;
use parawave_core::{Error, Physics, Span, Stepper, wire};

use crate::boards::{Board, This};
use crate::config::{CORES, FLIPS_A_BIT, GRID, RADIX2, Scalar};
use crate::{cores, link};

/// How a session uses the cores, and what it has counted.
#[derive(Clone, Copy, Default)]
pub struct Roster {
    pub cores: usize,
    pub solo: bool,
    pub slices: [u32; wire::CORES],
    pub ticks: u64,
    pub overlapped: u64,
    pub storage_used: usize,
    clock: u32,
}

impl Roster {
    pub fn new(cores: usize, solo: bool) -> Self {
        Self { cores, solo, ..Self::default() }
    }

    pub fn start_clock(&mut self) {
        self.clock = This::ticks();
    }

    /// Counts and returns the ticks since the last lap.
    pub fn lap(&mut self) -> u64 {
        let before = core::mem::replace(&mut self.clock, This::ticks());
        let ticks = self.clock.wrapping_sub(before).into();
        self.ticks += ticks;
        ticks
    }
}

pub struct Team<'a, 'm, M: Model> {
    /// Borrowed, because a copy of them would not fit on the stack.
    pub engines: &'a mut [Option<Engine<M, Scalar, Arena<'m>>>; CORES],
    pub roster: &'a mut Roster,
}

/// A core's index, engine and state.
type Share<'a, 'm, M> = (u32, (&'a mut Engine<M, Scalar, Arena<'m>>, &'a mut [Scalar]));
type Work<'a> = &'a (dyn Fn(&mut dyn Kernels<Scalar>, u32, &mut [Scalar]) -> Result<(), Error> + Sync);

impl<'m, M: Model> Team<'_, 'm, M> {
    const LEN: usize = GRID.state_len(M::FIELDS.len());

    /// Gives each core an engine.
    #[inline(never)]
    pub fn equip(&mut self, physics: Physics, nodes: u32, memory: &mut Arena<'m>) -> Result<(), Error> {
        let mut setup = Setup::new(physics, nodes);
        setup.radix2 = RADIX2;
        setup.pulse = Some(link::pulse);
        for engine in self.engines.iter_mut().take(self.roster.cores) {
            *engine = Some(Engine::new(&setup, Scalar::ZERO, memory)?);
        }
        Ok(())
    }

    /// Gives each of `states` to a core, with that core's engine and index.
    fn share_out(&mut self, states: &mut [Scalar], work: Work) -> Result<(), Error> {
        let count = states.len() / Self::LEN;
        let mut pairs = (0..).zip(self.engines.iter_mut().flatten().zip(states.chunks_mut(Self::LEN)));
        let mut shares: [_; CORES] = core::array::from_fn(|_| (pairs.next(), Err(Error::Length)));
        let shares = shares.get_mut(..count).ok_or(Error::Length)?;
        let run = |(share, result): &mut (Option<Share<M>>, _)| {
            if let Some((core, (engine, state))) = share {
                *result = work(*engine, *core, state);
            }
        };
        self.roster.lap();
        if self.roster.solo {
            let mut longest = 0;
            for share in shares.iter_mut() {
                run(share);
                let ticks = self.roster.lap();
                self.roster.overlapped += ticks.min(longest);
                longest = longest.max(ticks);
            }
        } else {
            cores::side_by_side(shares, &run);
        }
        shares.iter().try_for_each(|share| share.1)
    }
}

impl<M: Model> Kernels<Scalar> for Team<'_, '_, M> {
    fn state_len(&self) -> usize {
        Self::LEN
    }

    fn width(&self) -> usize {
        self.roster.cores
    }

    fn evaluations(&self) -> u64 {
        self.engines.iter().flatten().map(Kernels::evaluations).sum()
    }

    fn share(&mut self, _: usize) {}

    fn step(
        &mut self,
        tables: Tables,
        stepper: Stepper,
        span: Span,
        epsilon: f64,
        states: &mut [Scalar],
    ) -> Result<(), Error> {
        self.share_out(states, &|engine, _, state| engine.step(tables, stepper, span, epsilon, state))?;
        if tables == Tables::Fine {
            self.roster.slices.iter_mut().take(states.len() / Self::LEN).for_each(|solved| *solved += 1);
            // A deliberate fault, to show that `verify` can fail: mode 3 of the second core's last field.
            if let Some(victim) = states.get_mut(2 * Self::LEN - GRID.state_len(1) + 3).filter(|_| FLIPS_A_BIT) {
                *victim = Scalar::from_word(victim.to_word() ^ 1 << 6);
            }
        }
        Ok(())
    }

    fn flow(&mut self, flow: Flow, state: &mut [Scalar]) -> Result<(), Error> {
        self.engines[0].as_mut().ok_or(Error::Order)?.flow(flow, state)
    }

    fn nodes(&mut self, nodes: &Nodes, first: u32, states: &mut [Scalar]) -> Result<(), Error> {
        self.share_out(states, &|engine, core, state| engine.nodes(nodes, first + core, state))
    }

    fn accumulate(&self, weight: f64, rate: &mut [Scalar], sum: &mut [Scalar], base: &[Scalar]) {
        self.engines[0].iter().for_each(|engine| engine.accumulate(weight, rate, sum, base));
    }
}
