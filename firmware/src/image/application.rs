//! An image that runs the host's plans as an application does, so that `verify` can check them.

use parawave_core::Error;
use parawave_core::memory::{Arena, Memory};
use parawave_core::solver::{Cores, Equation, Plan, Run, status};
use parawave_core::wire::{self, Refusal, Reply, Request};

use super::block::{Inbox, Owned, next_request, note_storage, report};
use super::boards::{Board, Status, This};
use super::config::{CORES, FLIPS_A_BIT, STORAGE, Scalar};
use super::link::{self, Link};
use super::roster;
use super::session::{answer, storage};

/// Serves the host for ever.
pub fn serve<M: Equation>(model: &str) -> ! {
    // SAFETY: start-up calls this function once, and it never returns.
    let memory = unsafe { storage() };
    let mut link = Link::new();
    let mut request = next_request(&mut link);
    loop {
        let reply = match request {
            Some(Request::BeginPlan { bytes, samples, until }) => {
                match carry_out::<M>(&mut link, [bytes as usize, samples as usize], until, memory.arena()) {
                    Ok(next) => {
                        request = next;
                        continue;
                    }
                    Err(Error::Memory) => Reply::Refused(Refusal::TooLarge(STORAGE as u32)),
                    Err(_) => Reply::Refused(Refusal::Invalid),
                }
            }
            other => answer(other, model),
        };
        link.reply(reply);
        request = next_request(&mut link);
    }
}

/// Takes in the bytes of `Write`s, and returns the request that follows them.
fn receive(link: &mut Link, room: &mut [u8]) -> Owned {
    loop {
        link.reply(Reply::Done);
        let next = link.next(|request| match request {
            Some(Request::Write(offset, bytes)) => {
                room.get_mut(offset as usize..)?.get_mut(..bytes.len())?.copy_from_slice(bytes);
                Some(Request::Write(0, &[]))
            }
            other => Inbox::default().sort(other),
        });
        if !matches!(next, Some(Request::Write(..))) {
            return next;
        }
    }
}

/// Takes in a plan of so many bytes and so many samples, and runs it. It returns the first request that is no part of that.
#[inline(never)]
fn carry_out<M: Equation>(
    link: &mut Link,
    [bytes, count]: [usize; 2],
    until: Option<f64>,
    mut memory: Arena,
) -> Result<Owned, Error> {
    let samples = memory.take(count, 0.0f32)?;
    let room = memory.take(bytes.saturating_add(size_of_val(samples)), 0u8)?;
    let mut request = receive(link, room);
    if request != Some(Request::Advance) {
        return Ok(request);
    }
    let (plan, packed) = room.split_at(bytes);
    samples.iter_mut().zip(wire::unpack(packed)).for_each(|(slot, sample)| *slot = sample);
    // A deliberate fault, to show that `verify` can fail.
    if let Some(victim) = samples.last_mut().filter(|_| FLIPS_A_BIT) {
        *victim = f32::from_bits(victim.to_bits() ^ 1 << 20);
    }

    let mut cores = Cores::new(roster::with(|roster| roster.cores), roster::fork);
    cores.pulse = Some(link::pulse);
    let mut run = Run::<M, Scalar, CORES>::new(Plan::from_bytes(plan)?, samples, cores, memory)?;
    until.map_or(Ok(()), |time| run.aim(time))?;
    while request == Some(Request::Advance) {
        This::show(Status::Running);
        let (before, mut result) = (run.slices(), Ok(false));
        while run.slices() == before && result == Ok(false) {
            result = run.advance();
        }
        note_storage(run.spare_bytes());
        if result == Err(Error::Memory) {
            return Err(Error::Memory);
        }
        report(link, Reply::Reached { slices: run.slices(), digest: run.digest(), status: status(result) });
        request = next_request(link);
    }
    Ok(request)
}
