//! The first core's answers to the host.

use parawave_core::Error;
use parawave_core::memory::Storage;
use parawave_core::number::{Lane, Precision, Real};
use parawave_core::wire::{HAS_ALL_TERMS, Refusal, Reply, Request};

use super::block::{self, Begun, Owned, next_request};
use super::boards::{Board, Status, This};
use super::config::{BOARD, CORES, GRID, IS_ONLY_MIXED, RADIX2, STACK, STORAGE, Scalar, Vector};
use super::engines::{Builder, HAS_ALL_METHODS};
use super::link::Link;
use super::roster::{self, Roster};
use super::{TEAM, stack};

/// All RAM that is left over.
///
/// # Safety
///
/// It may be taken once.
pub unsafe fn storage() -> &'static mut Storage<STORAGE> {
    static mut MEMORY: Storage<STORAGE> = Storage::new();
    let memory = &raw mut MEMORY;
    // SAFETY: the caller has the only reference.
    unsafe { &mut *memory }
}

/// Serves the host for ever.
pub fn serve(model: &str, build: Builder, fields: usize) -> ! {
    // SAFETY: start-up calls this function once, and it never returns.
    let memory = unsafe { storage() };
    let mut link = Link::new();
    let until_a_block = |link: &mut Link, mut request: Owned| loop {
        match Begun::of(request) {
            Some(begun) => return begun,
            None => link.reply(answer(request, model)),
        }
        request = next_request(link);
    };
    let mut next = None;
    loop {
        let begun = next.take().unwrap_or_else(|| {
            let request = next_request(&mut link);
            until_a_block(&mut link, request)
        });
        match block::serve(&mut link, build, fields, begun, &until_a_block, memory.arena()) {
            Ok(begun) => next = Some(begun),
            Err(error) => {
                This::show(Status::Failed);
                defmt::error!("the block was refused: {}", error);
                let refusal = if error == Error::Memory { Refusal::TooLarge(STORAGE as u32) } else { Refusal::Invalid };
                link.reply(Reply::Refused(refusal));
            }
        }
    }
}

/// The answer to a request that is no part of a block.
pub fn answer(request: Owned, model: &str) -> Reply<'_> {
    match request {
        Some(Request::Hello { cores, solo }) => {
            let cores = usize::from(cores).clamp(1, if solo { CORES } else { TEAM.running() });
            roster::open(cores, solo);
            This::show(Status::Idle);
            defmt::debug!("{} bytes of storage, and {} of stack", STORAGE, STACK);
            Reply::Image {
                board: BOARD,
                model,
                grid: GRID,
                precision: if IS_ONLY_MIXED { Precision::Mixed } else { Scalar::PRECISION },
                microfft: RADIX2.is_some(),
                cores: cores as u8,
            }
        }
        Some(Request::Abilities) => {
            Reply::Abilities { all_methods: HAS_ALL_METHODS, storage: STORAGE as u32, lanes: Vector::WIDTH as u8 }
        }
        Some(Request::CanMix) if cfg!(mixed) => Reply::Done,
        Some(Request::HasAllTerms) if HAS_ALL_TERMS => Reply::Done,
        Some(Request::Counts) => {
            let Roster { slices, storage_used, ticks, overlapped, .. } = roster::with(|roster| *roster);
            Reply::Counts {
                slices,
                stack_used: stack::deepest().unwrap_or(STACK) as u32,
                storage_used: storage_used as u32,
                ticks,
                overlapped,
            }
        }
        _ => Reply::Refused(Refusal::Invalid),
    }
}
