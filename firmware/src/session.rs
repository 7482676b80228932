//! The first core: it answers the host, and drives the core's Parareal machine.

use parawave_core::coarse::Propagator;
use parawave_core::engine::Kernels;
use parawave_core::memory::{Arena, Memory, Storage};
use parawave_core::model::Model;
use parawave_core::number::Real;
use parawave_core::parareal::{Block, Parareal};
use parawave_core::wire::{self, CHUNK, Refusal, Reply, Request};
use parawave_core::{Error, Physics};

use crate::config::{BOARD, CORES, GRID, RADIX2, STACK, STORAGE, Scalar};
use crate::link::Link;
use crate::team::{Roster, Team};
use crate::{cores, stack};

/// A request, less the bytes that it borrowed from the link.
type Owned = Option<Request<'static>>;

fn owned(request: Option<Request>, start: &mut [Scalar]) -> Owned {
    Some(match request? {
        Request::Write(offset, bytes) => {
            let target = start.get_mut(offset as usize..)?.get_mut(..bytes.len() / size_of::<Scalar>())?;
            target.iter_mut().zip(wire::unpack(bytes)).for_each(|(slot, number)| *slot = number);
            Request::Write(offset, &[])
        }
        Request::Hello { cores, solo } => Request::Hello { cores, solo },
        Request::Begin(physics, block) => Request::Begin(physics, block),
        Request::Advance => Request::Advance,
        Request::Read { slice, offset } => Request::Read { slice, offset },
        Request::Counts => Request::Counts,
        _ => return None,
    })
}

/// Serves the host for ever.
pub fn lead<M: Model>() -> ! {
    const { assert!(M::DIMS == GRID.dims(), "the model and the grid differ in their dimensions") };
    static mut MEMORY: Storage<STORAGE> = Storage::new();
    let memory = &raw mut MEMORY;
    // SAFETY: start-up calls this function once, and it never returns.
    let memory = unsafe { &mut *memory };
    let (mut link, mut roster, mut pending) = (Link::new(), Roster::default(), None);
    loop {
        let reply = match pending.take().unwrap_or_else(|| link.next(|request| owned(request, &mut []))) {
            Some(Request::Hello { cores, solo }) => {
                roster = Roster::new(usize::from(cores).clamp(1, if solo { CORES } else { cores::running() }), solo);
                defmt::debug!("{} bytes of storage, and {} of stack", STORAGE, STACK);
                let (precision, microfft) = (Scalar::PRECISION, RADIX2.is_some());
                Reply::Image {
                    board: BOARD,
                    model: M::NAME,
                    grid: GRID,
                    precision,
                    microfft,
                    cores: roster.cores as u8,
                }
            }
            Some(Request::Begin(physics, block)) if physics.grid == GRID => {
                match serve_block::<M>(&mut link, &mut roster, physics, &block, memory.arena()) {
                    Ok(request) => {
                        pending = Some(request);
                        continue;
                    }
                    Err(Error::Memory) => Reply::Refused(Refusal::TooLarge(STORAGE as u32)),
                    Err(error) => {
                        defmt::error!("the block was refused: {}", error);
                        Reply::Refused(Refusal::Invalid)
                    }
                }
            }
            Some(Request::Counts) => Reply::Counts {
                slices: roster.slices,
                stack_used: stack::deepest().unwrap_or(STACK) as u32,
                storage_used: roster.storage_used as u32,
                ticks: roster.ticks,
                overlapped: roster.overlapped,
            },
            _ => Reply::Refused(Refusal::Invalid),
        };
        link.reply(reply);
    }
}

/// Answers a `Begin` and all that concerns its block. Returns the first request that does not.
#[inline(never)]
fn serve_block<M: Model>(
    link: &mut Link,
    roster: &mut Roster,
    physics: Physics,
    block: &Block,
    mut memory: Arena,
) -> Result<Owned, Error> {
    let nodes = block.coarse.map_or(0, |coarse| coarse.nodes());
    let mut engines = [const { None }; CORES];
    let mut team = Team::<M> { engines: &mut engines, roster };
    team.equip(physics, nodes, &mut memory)?;
    let (len, width) = (team.state_len(), team.width());
    let mut propagator = Propagator::new(len, width, nodes, &mut memory)?;
    let buffer = memory.take(len * width, Scalar::ZERO)?;
    let mut request = Some(Request::Write(0, &[]));
    while let Some(Request::Write(..)) = request {
        link.reply(Reply::Done);
        request = link.next(|request| owned(request, &mut buffer[..len]));
    }
    let mut machine = Parareal::new(block, GRID, &buffer[..len], 0..block.slices, &mut memory)?;
    team.roster.storage_used = team.roster.storage_used.max(STORAGE - memory.remaining());
    if block.coarse.is_some() {
        defmt::info!("{} slices on {} cores, in {} bytes", block.slices, width, STORAGE - memory.remaining());
    }
    loop {
        let mut bytes = [0; CHUNK];
        let reply = match request {
            Some(Request::Advance) => {
                team.roster.start_clock();
                let reply = advance(&mut machine, &mut team, &mut propagator, buffer)?;
                team.roster.lap();
                if stack::deepest().is_some() { reply } else { Reply::Refused(Refusal::StackOverflow) }
            }
            Some(Request::Read { slice, offset }) => {
                let numbers = machine.end(slice).and_then(|end| end.get(offset as usize..)).ok_or(Error::Length)?;
                Reply::Data(wire::pack(numbers, &mut bytes))
            }
            other => return Ok(other),
        };
        link.reply(reply);
        request = link.next(|request| owned(request, &mut []));
    }
}

/// Runs until an iteration's ends are ready for the host to read, or the block is finished.
fn advance(
    machine: &mut Parareal<Scalar, Arena>,
    team: &mut dyn Kernels<Scalar>,
    propagator: &mut Propagator<Scalar, Arena>,
    buffer: &mut [Scalar],
) -> Result<Reply<'static>, Error> {
    let (block, shown) = (*machine.block(), machine.measures().map(|_| machine.iteration()));
    loop {
        let increment = machine.increments().last().copied();
        if let Some(outcome) = machine.outcome() {
            return Ok(Reply::Finished { outcome, increment, probes: machine.probes() });
        }
        match machine.measures() {
            Some(measures) if shown == Some(machine.iteration()) => machine.judge(measures)?,
            Some(_) => return Ok(Reply::Iterated { iteration: machine.iteration(), previous_increment: increment }),
            None => {
                let job = machine.coarse_job().or_else(|| machine.fine_job(team.width() as u32)).ok_or(Error::Order)?;
                let states = machine.load(&job, buffer)?;
                job.solve(&block, team, propagator, states)?;
                machine.finish(job, states)?;
            }
        }
    }
}
