//! Giving a propagator its table of triads: the plan's own if it has one, and otherwise one that is built.

use super::Cores;
use crate::coarse::{NormalForm, Propagator, Triads};
use crate::error::Error;
use crate::memory::Arena;
use crate::modal::System;
use crate::number::Real;

const NO_TABLE: Error = Error::Setting("table of triads");

/// The table that is wanted, and the cores that are to share its sums.
pub struct Wanted<'w> {
    pub system: &'w dyn System,
    pub triads: &'w Triads,
    pub stored: Option<&'w [u8]>,
    pub cores: Cores,
}

impl Wanted<'_> {
    fn share<S: Real>(&self, form: Result<&mut NormalForm<S, Arena>, Error>) -> Result<(), Error> {
        form.map(|form| form.share(self.cores.fork, self.cores.count))
    }
}

/// One of the functions below. It is a pointer, so that a program links only the one that it needs.
pub type Tabulator<S> = for<'a> fn(&mut Propagator<S, Arena<'a>>, &Wanted, &mut Arena<'a>) -> Result<(), Error>;

/// Runs `work` in a frame of its own. Building a table takes much stack, which loading one must not pay for.
#[inline(never)]
fn apart<T>(work: impl FnOnce() -> T) -> T {
    work()
}

pub fn uniform<'a, S: Real, const BUILDS: bool>(
    propagator: &mut Propagator<S, Arena<'a>>,
    wanted: &Wanted,
    memory: &mut Arena<'a>,
) -> Result<(), Error> {
    match wanted.stored {
        Some(bytes) => wanted.share(propagator.load(wanted.system, wanted.triads, bytes, memory)),
        None if BUILDS => apart(|| wanted.share(propagator.prepare(wanted.system, wanted.triads, memory))),
        None => Err(NO_TABLE),
    }
}

pub fn mixed<'a, const BUILDS: bool>(
    propagator: &mut Propagator<f64, Arena<'a>>,
    wanted: &Wanted,
    memory: &mut Arena<'a>,
) -> Result<(), Error> {
    match wanted.stored {
        Some(bytes) => wanted.share(propagator.load_mixed(wanted.system, wanted.triads, bytes, memory)),
        None if BUILDS => apart(|| wanted.share(propagator.prepare_mixed(wanted.system, wanted.triads, memory))),
        None => Err(NO_TABLE),
    }
}
