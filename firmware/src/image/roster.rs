//! How a session uses the cores, and what it has counted.

use core::cell::Cell;
use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::Relaxed;

use parawave_core::engine::{Flow, Kernels, Nodes, Tables};
use parawave_core::number::{Lane, Real};
use parawave_core::{Clock, Error, Span, Stepper, wire};

use super::boards::{Board, This};
use super::config::{FLIPS_A_BIT, GRID, Scalar, Vector};

#[derive(Clone, Copy)]
pub struct Roster {
    pub cores: usize,
    pub slices: [u32; wire::CORES],
    pub ticks: u64,
    pub overlapped: u64,
    pub storage_used: usize,
    clock: u32,
}

struct FirstCoreOnly(Cell<Roster>);

// SAFETY: only the first core keeps the roster, and never from an interrupt.
unsafe impl Sync for FirstCoreOnly {}

static ROSTER: FirstCoreOnly = FirstCoreOnly(Cell::new(Roster::new(0)));
static IS_SOLO: AtomicBool = AtomicBool::new(false);

pub fn with<R>(change: impl FnOnce(&mut Roster) -> R) -> R {
    let mut roster = ROSTER.0.get();
    let result = change(&mut roster);
    ROSTER.0.set(roster);
    result
}

impl Roster {
    const fn new(cores: usize) -> Self {
        Self { cores, slices: [0; wire::CORES], ticks: 0, overlapped: 0, storage_used: 0, clock: 0 }
    }

    pub fn start_clock(&mut self) {
        self.clock = This::ticks();
    }

    /// Counts the ticks since the last lap, and returns all that have been counted.
    pub fn lap(&mut self) -> u64 {
        let before = core::mem::replace(&mut self.clock, This::ticks());
        self.ticks += u64::from(self.clock.wrapping_sub(before));
        self.ticks
    }
}

/// Reads the clock in the middle of a solo session's work, so that its 32 bits never wrap unseen.
pub fn keep_time() {
    // The other cores call this too, but only in a session that is not solo. They leave the roster alone.
    if IS_SOLO.load(Relaxed) {
        with(Roster::lap);
    }
}

/// Opens a session with so many cores. In a `solo` one the first core does each one's share in turn.
pub fn open(cores: usize, solo: bool) {
    IS_SOLO.store(solo, Relaxed);
    with(|roster| *roster = Roster::new(cores));
}

/// Runs tasks side by side, or in a solo session, in turn and each under the clock.
pub fn fork(tasks: &mut [&mut (dyn FnMut() + Send)]) {
    if !IS_SOLO.load(Relaxed) {
        // SAFETY: the session runs on the first core, and a panic halts.
        return unsafe { super::TEAM.fork(tasks) };
    }
    let mut longest = 0;
    let mut began = with(Roster::lap);
    for task in tasks {
        task();
        let ended = with(Roster::lap);
        let ticks = ended - began;
        began = ended;
        with(|roster| roster.overlapped += ticks.min(longest));
        longest = longest.max(ticks);
    }
}

/// An engine whose fine slices are counted.
pub struct Counted<'a>(pub &'a mut dyn Kernels<Scalar>);

impl Kernels<Scalar> for Counted<'_> {
    fn state_len(&self) -> usize {
        self.0.state_len()
    }

    fn width(&self) -> usize {
        self.0.width()
    }

    fn evaluations(&self) -> u64 {
        self.0.evaluations()
    }

    fn share(&mut self, _: usize) {}

    fn set_clock(&mut self, start: Clock) {
        self.0.set_clock(start);
    }

    fn step(
        &mut self,
        tables: Tables,
        stepper: Stepper,
        span: Span,
        epsilon: f64,
        states: &mut [Scalar],
    ) -> Result<(), Error> {
        self.0.step(tables, stepper, span, epsilon, states)?;
        let (len, lanes) = (self.state_len(), if GRID.dims() < 2 { Vector::WIDTH } else { 1 });
        if tables == Tables::Fine {
            with(|roster| (0..states.len() / len).for_each(|slice| roster.slices[slice / lanes] += 1));
            // A deliberate fault, to show that `verify` can fail: mode 3 of the second slice's last field.
            if let Some(victim) = states.get_mut(2 * len - GRID.state_len(1) + 3).filter(|_| FLIPS_A_BIT) {
                *victim = Scalar::from_word(victim.to_word() ^ 1 << 6);
            }
        }
        Ok(())
    }

    fn flow(&mut self, flow: Flow, state: &mut [Scalar]) -> Result<(), Error> {
        self.0.flow(flow, state)
    }

    fn nodes(&mut self, nodes: &Nodes, first: u32, states: &mut [Scalar]) -> Result<(), Error> {
        self.0.nodes(nodes, first, states)
    }

    fn accumulate(&self, weight: f64, rate: &mut [Scalar], sum: &mut [Scalar], base: &[Scalar]) {
        self.0.accumulate(weight, rate, sum, base);
    }
}
