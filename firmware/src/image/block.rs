//! One block: taking it in, solving it an iteration at a time, and showing its ends.

use parawave_core::coarse::{Coarse, Propagator};
use parawave_core::engine::Kernels;
use parawave_core::memory::{Arena, Memory};
use parawave_core::modal::{Op, Shape, System, Tabulated};
use parawave_core::number::{Complex, Real};
use parawave_core::parareal::{Block, Goal, Parareal};
use parawave_core::wire::{self, CHUNK, HAS_ALL_TERMS, Refusal, Reply, Request};
use parawave_core::{Error, Physics};

use super::boards::{Board, Status, This};
use super::config::{GRID, IS_ONLY_MIXED, STORAGE, Scalar};
use super::engines::{Builder, HAS_ALL_METHODS, Order};
use super::link::Link;
use super::roster::{self, Counted, Roster};
use super::stack;

/// A request, less the bytes that it borrowed from the link.
pub type Owned = Option<Request<'static>>;

/// Where the parts of a block go as they arrive.
#[derive(Default)]
pub struct Inbox<'a> {
    start: &'a mut [Scalar],
    values: &'a mut [Complex<f64>],
    program: &'a mut [Op],
}

fn mixed(mut block: Block) -> Block {
    block.is_mixed = true;
    block
}

impl Inbox<'_> {
    /// Any part that it takes comes back as an empty `Write`.
    pub fn sort(&mut self, request: Option<Request>) -> Owned {
        match request? {
            Request::Write(offset, bytes) => {
                let target = self.start.get_mut(offset as usize..)?.get_mut(..bytes.len() / size_of::<Scalar>())?;
                target.iter_mut().zip(wire::unpack(bytes)).for_each(|(slot, number)| *slot = number);
            }
            Request::Table(offset, bytes) if HAS_ALL_METHODS => {
                let target = self.values.get_mut(offset as usize / 2..)?.get_mut(..bytes.len() / 16)?;
                target
                    .iter_mut()
                    .flat_map(|value| [&mut value.re, &mut value.im])
                    .zip(wire::unpack(bytes))
                    .for_each(|(slot, number)| *slot = number);
            }
            Request::Program(place, op) if HAS_ALL_METHODS => *self.program.get_mut(place as usize)? = op,
            Request::Hello { cores, solo } => return Some(Request::Hello { cores, solo }),
            Request::Begin(physics, block) => return Some(Request::Begin(physics, block)),
            Request::BeginWith(physics, block, extras) => return Some(Request::BeginWith(physics, block, extras)),
            Request::BeginMixed(physics, block, extras) if cfg!(mixed) => {
                return Some(Request::BeginWith(physics, mixed(block), extras));
            }
            Request::BeginLater(physics, mut block, mut extras, later)
                if HAS_ALL_TERMS && (cfg!(mixed) || !later.is_mixed) =>
            {
                block.is_mixed = later.is_mixed;
                block.clock = later.clock;
                extras.typed.as_mut()?.0.terms = later.terms;
                return Some(Request::BeginWith(physics, block, extras));
            }
            Request::HasAllTerms if HAS_ALL_TERMS => return Some(Request::HasAllTerms),
            Request::CanMix if cfg!(mixed) => return Some(Request::CanMix),
            Request::BeginPlan { bytes, samples, until } if cfg!(runs_plans) => {
                return Some(Request::BeginPlan { bytes, samples, until });
            }
            Request::Advance => return Some(Request::Advance),
            Request::Read { slice, offset } => return Some(Request::Read { slice, offset }),
            Request::Counts => return Some(Request::Counts),
            Request::Abilities => return Some(Request::Abilities),
            _ => return None,
        }
        Some(Request::Write(0, &[]))
    }
}

pub fn next_request(link: &mut Link) -> Owned {
    link.next(|request| Inbox::default().sort(request))
}

/// A block that the host has announced.
#[derive(Clone, Copy)]
pub struct Begun {
    physics: Physics,
    block: Block,
    typed: Option<(Shape, u32)>,
}

impl Begun {
    /// What a request begins, if that is on this image's grid.
    pub fn of(request: Owned) -> Option<Self> {
        let begun = match request? {
            Request::Begin(physics, block) => Self { physics, block, typed: None },
            Request::BeginWith(mut physics, mut block, extras) => {
                physics.aspect = extras.aspect;
                block.stride = extras.stride;
                Self { physics, block, typed: extras.typed }
            }
            _ => return None,
        };
        (begun.physics.grid == GRID).then_some(begun)
    }

    /// Whether the engine and the tables of this block serve the next. A typed equation is sent anew with each.
    fn is_like(&self, next: &Self) -> bool {
        let needs = |block: Block| {
            (block.stepper, block.coarse, block.stride, block.is_mixed, block.goal == Goal::Iterations(0))
        };
        HAS_ALL_METHODS
            && self.typed.is_none()
            && self.physics == next.physics
            && needs(self.block) == needs(next.block)
    }
}

/// Answers requests, from the one in hand on, until one begins a block.
pub type Idle<'a> = &'a dyn Fn(&mut Link, Owned) -> Begun;

/// Takes in the parts of a block, and returns the request that follows them.
fn receive(link: &mut Link, inbox: &mut Inbox) -> Owned {
    loop {
        link.reply(Reply::Done);
        match link.next(|request| inbox.sort(request)) {
            Some(Request::Write(..)) => {}
            Some(Request::Advance) => break,
            other => return other,
        }
    }
    This::show(Status::Running);
    roster::with(Roster::start_clock);
    Some(Request::Advance)
}

/// Solves a block, and all those after it that its engine serves. Returns the first that needs another.
#[inline(never)]
pub fn serve(
    link: &mut Link,
    build: Builder,
    fields: usize,
    mut begun: Begun,
    idle: Idle,
    mut memory: Arena,
) -> Result<Begun, Error> {
    let is_sound = |shape: Shape| [shape.fields, shape.factors, shape.products].iter().all(|&count| count < 256);
    let typed = if HAS_ALL_METHODS { begun.typed.filter(|typed| is_sound(typed.0)) } else { None };
    let len = GRID.state_len(typed.map_or(fields, |typed| typed.0.fields));
    let mut inbox = Inbox { start: memory.take(len, Scalar::ZERO)?, ..Inbox::default() };
    if let Some((shape, ops)) = typed {
        inbox.values = memory.take(shape.values().saturating_mul(GRID.modes()), Complex::new(0.0, 0.0))?;
        inbox.program = memory.take(ops as usize, Op::Fill(0, 0.0))?;
    }
    let request = receive(link, &mut inbox);
    if request != Some(Request::Advance) {
        return Ok(idle(link, request));
    }
    let Inbox { start, values, program } = inbox;
    let typed = match typed {
        Some((shape, _)) if HAS_ALL_METHODS => {
            Tabulated::new(begun.physics, shape, values, program).zip(Some(&*program))
        }
        _ => None,
    };
    let (first, cores) = (begun, roster::with(|roster| roster.cores));
    build(
        &Order { physics: first.physics, block: first.block, typed },
        &mut memory,
        &mut |kernels, system, memory| {
            let mut propagator = propagator(&first.block, kernels, system, memory)?;
            let mut request = Some(Request::Advance);
            loop {
                if request == Some(Request::Advance) {
                    request = match begun.block.coarse {
                        Some(_) => iterate(link, &begun.block, start, kernels, &mut propagator, &mut memory.lend())?,
                        None => chain(link, &begun.block, start, kernels, &mut memory.lend())?,
                    };
                }
                begun = idle(link, request);
                if !first.is_like(&begun) || cores != roster::with(|roster| roster.cores) {
                    return Ok(());
                }
                request = receive(link, &mut Inbox { start, ..Inbox::default() });
            }
        },
    )?;
    Ok(begun)
}

/// Counts all storage as used but for these bytes.
pub fn note_storage(spare: usize) {
    roster::with(|roster| roster.storage_used = roster.storage_used.max(STORAGE - spare));
}

/// Ends a stretch of work with its reply.
pub fn report(link: &mut Link, reply: Reply) {
    roster::with(Roster::lap);
    let is_sound = stack::deepest().is_some();
    This::show(if is_sound { Status::Idle } else { Status::Failed });
    link.reply(if is_sound { reply } else { Reply::Refused(Refusal::StackOverflow) });
}

/// Answers `Read`s, and returns the first other request.
fn show<'a>(link: &mut Link, end: &dyn Fn(u32) -> Option<&'a [Scalar]>) -> Result<Owned, Error> {
    loop {
        let request = next_request(link);
        let Some(Request::Read { slice, offset }) = request else { return Ok(request) };
        let numbers = end(slice).and_then(|end| end.get(offset as usize..)).ok_or(Error::Length)?;
        link.reply(Reply::Data(wire::pack(numbers, &mut [0; CHUNK])));
    }
}

fn chain(
    link: &mut Link,
    block: &Block,
    start: &[Scalar],
    kernels: &mut dyn Kernels<Scalar>,
    memory: &mut Arena,
) -> Result<Owned, Error> {
    let states = memory.take(start.len().saturating_mul(block.slices.max(1) as usize), Scalar::ZERO)?;
    states[..start.len()].copy_from_slice(start);
    note_storage(memory.remaining());
    let (outcome, len) = (block.chain(kernels, states)?, kernels.state_len());
    roster::with(|roster| roster.slices[0] += block.slices);
    // A host of version 1 reads the one iterate before it asks for the outcome.
    let mut reply = Reply::Iterated { iteration: 1, previous_increment: None };
    loop {
        report(link, reply);
        match show(link, &|slice| states.chunks(len).nth(slice as usize))? {
            Some(Request::Advance) => reply = Reply::Finished { outcome, increment: None, probes: 0 },
            other => return Ok(other),
        }
        roster::with(Roster::start_clock);
    }
}

#[inline(never)]
fn iterate(
    link: &mut Link,
    block: &Block,
    start: &[Scalar],
    kernels: &mut dyn Kernels<Scalar>,
    propagator: &mut Propagator<Scalar, Arena>,
    memory: &mut Arena,
) -> Result<Owned, Error> {
    let width = kernels.width();
    let buffer = memory.take(start.len(), Scalar::ZERO)?;
    let mut machine = Parareal::new(block, GRID, start, 0..block.slices, memory)?;
    note_storage(memory.remaining());
    defmt::info!("{} slices, {} at a time, in {} bytes", block.slices, width, STORAGE - memory.remaining());
    loop {
        let reply = advance(&mut machine, &mut Counted(kernels), propagator, buffer)?;
        report(link, reply);
        match show(link, &|slice| machine.end(slice))? {
            Some(Request::Advance) => This::show(Status::Running),
            other => return Ok(other),
        }
        roster::with(Roster::start_clock);
    }
}

/// The room and the table that a block's coarse propagator needs. All cores share the sums of triads.
#[inline(never)]
fn propagator<'m>(
    block: &Block,
    kernels: &dyn Kernels<Scalar>,
    system: Option<&dyn System>,
    memory: &mut Arena<'m>,
) -> Result<Propagator<Scalar, Arena<'m>>, Error> {
    let nodes = block.coarse.map_or(0, |coarse| coarse.nodes());
    let len = if nodes > 0 { kernels.state_len() } else { 0 };
    let mut propagator = Propagator::new(len, kernels.width(), nodes, memory)?;
    if let (true, Some(Coarse::Triads(triads)), Some(system)) = (HAS_ALL_METHODS, &block.coarse, system) {
        let cores = roster::with(|roster| roster.cores);
        if block.is_mixed {
            #[cfg(mixed)]
            propagator.prepare_mixed(system, triads, memory)?.share(roster::fork, cores);
        } else if !IS_ONLY_MIXED {
            propagator.prepare(system, triads, memory)?.share(roster::fork, cores);
        }
    }
    Ok(propagator)
}

/// Runs until an iteration's ends are ready for the host to read, or the block is finished.
fn advance(
    machine: &mut Parareal<Scalar, Arena>,
    team: &mut dyn Kernels<Scalar>,
    propagator: &mut Propagator<Scalar, Arena>,
    buffer: &mut [Scalar],
) -> Result<Reply<'static>, Error> {
    let shown = machine.measures().map(|_| machine.iteration());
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
                machine.work(job, team, propagator, buffer)?;
            }
        }
    }
}
