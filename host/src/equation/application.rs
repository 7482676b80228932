//! A plan, carried out here by the very code that an application runs.

use std::mem::MaybeUninit;

use parawave_core::engine::in_turn;
use parawave_core::memory::Arena;
use parawave_core::number::{Precision, Real};
use parawave_core::solver::{Cores, Equation, Mixed, Plan, Run, status};
use parawave_core::{Error, wire};

use crate::fields::words::with_scalar;

/// Pieces between two looks at whether to stop.
const PIECES: u32 = 256;
/// The storage of a first try, which doubles until it is enough.
const FIRST_BYTES: usize = 1 << 20;
const MOST_BYTES: usize = 1 << 32;

/// Storage is stated in multiples of this, with room for the C library's handle and for aligning it.
const STORAGE_UNIT: usize = 256;
const HANDLE_BYTES: usize = 32;

pub struct Errand<'a> {
    pub plan: Plan<'a>,
    pub precision: Precision,
    pub samples: &'a [f32],
    pub cores: usize,
    /// The times to go to in turn, each with the ε that holds on the way if it changes. With none it goes to the plan's end.
    pub stops: &'a [(f64, Option<f64>)],
    /// Whether the states at the slice ends are wanted.
    pub keeps: bool,
    pub should_stop: &'a mut dyn FnMut() -> bool,
}

/// A slice's end.
pub struct End {
    pub time: f64,
    pub state: Vec<f64>,
}

/// Where a run stood after a piece that changed its count of slices, or ended it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mark {
    pub slices: u64,
    pub digest: u64,
    pub status: i8,
}

pub struct Carried {
    /// `Ok(false)` if it was stopped.
    pub ending: Result<bool, Error>,
    pub marks: Vec<Mark>,
    pub ends: Vec<End>,
    pub time: f64,
    pub estimate: Option<f64>,
    pub evaluations: u64,
    /// The bytes of storage that are enough for it. A 32-bit core needs no more.
    pub storage: usize,
}

impl Carried {
    pub fn digest(&self) -> u64 {
        self.marks.last().map_or(0, |mark| mark.digest)
    }
}

/// Carries out an errand for one kind of equation. It fails if the run cannot begin.
pub type Carrier = fn(&mut Errand) -> Result<Carried, Error>;

pub fn carry_out<E: Equation>(errand: &mut Errand) -> Result<Carried, Error> {
    let mut bytes = FIRST_BYTES;
    loop {
        let mut storage = Box::new_uninit_slice(bytes);
        let done = match errand.precision {
            Precision::Mixed => within::<Mixed<E>, f64>(errand, &mut storage),
            precision => with_scalar!(precision, within::<E, S>(errand, &mut storage)),
        };
        let is_short = matches!(done, Err(Error::Memory) | Ok(Carried { ending: Err(Error::Memory), .. }));
        if !is_short || bytes >= MOST_BYTES {
            return done;
        }
        bytes *= 2;
    }
}

fn within<E: Equation, S: Real>(errand: &mut Errand, storage: &mut [MaybeUninit<u8>]) -> Result<Carried, Error> {
    let (bytes, cores) = (storage.len(), Cores::new(errand.cores, in_turn));
    let mut run = Run::<E, S, { wire::CORES }>::new(errand.plan, errand.samples, cores, Arena::new(storage))?;
    let (mut marks, mut ends) = (Vec::new(), Vec::new());
    let mut watcher = |slices: u64, time: f64, state: &[S]| {
        let state = if errand.keeps { state.iter().map(|value| value.to_f64()).collect() } else { Vec::new() };
        ends.truncate(slices as usize - 1);
        ends.push(End { time, state });
    };
    let mut go = |run: &mut Run<E, S, { wire::CORES }>| {
        loop {
            for _ in 0..PIECES {
                let (before, result) = (run.slices(), run.advance_watched(&mut watcher));
                if run.slices() != before || result != Ok(false) {
                    marks.push(Mark { slices: run.slices(), digest: run.digest(), status: status(result) });
                }
                if result? {
                    return Ok(true);
                }
            }
            if (errand.should_stop)() {
                return Ok(false);
            }
        }
    };
    let mut ending = if errand.stops.is_empty() { go(&mut run) } else { Ok(true) };
    for &(time, epsilon) in errand.stops {
        if ending == Ok(true) {
            let set = epsilon.map_or(Ok(()), |epsilon| run.set("epsilon", epsilon));
            ending = set.and_then(|()| run.aim(time)).and_then(|()| go(&mut run));
        }
    }
    ends.truncate(run.slices() as usize);
    let (time, estimate, evaluations) = (run.time(), run.estimate(), run.evaluations());
    let storage = (bytes - run.spare_bytes() + HANDLE_BYTES).next_multiple_of(STORAGE_UNIT);
    Ok(Carried { ending, marks, ends, time, estimate, evaluations, storage })
}
