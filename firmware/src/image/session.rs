//! The first core's answers to the host.

use parawave_core::Error;
use parawave_core::memory::Storage;
use parawave_core::number::{Lane, Precision, Real};
use parawave_core::wire::{Refusal, Reply, Request};

use super::block::{self, Inbox};
use super::boards::{Board, Status, This};
use super::config::{BOARD, CORES, GRID, IS_ONLY_MIXED, RADIX2, STACK, STORAGE, Scalar, Vector};
use super::engines::{Builder, HAS_ALL_METHODS};
use super::link::Link;
use super::roster::{self, Roster};
use super::{TEAM, stack};

/// Serves the host for ever.
pub fn serve(model: &str, build: Builder, fields: usize) -> ! {
    static mut MEMORY: Storage<STORAGE> = Storage::new();
    let memory = &raw mut MEMORY;
    // SAFETY: start-up calls this function once, and it never returns.
    let memory = unsafe { &mut *memory };
    let (mut link, mut pending) = (Link::new(), None);
    loop {
        let request = pending.take().unwrap_or_else(|| link.next(|request| Inbox::default().sort(request)));
        let begun = match request {
            Some(Request::Begin(physics, block)) => Some((physics, block, None)),
            Some(Request::BeginWith(mut physics, mut block, extras)) => {
                (physics.aspect, block.stride) = (extras.aspect, extras.stride);
                Some((physics, block, extras.typed))
            }
            _ => None,
        };
        let reply = match (request, begun) {
            (_, Some((physics, block, typed))) if physics.grid == GRID => {
                match block::serve(&mut link, build, fields, (physics, block), typed, memory.arena()) {
                    Ok(request) => {
                        pending = Some(request);
                        continue;
                    }
                    Err(error) => {
                        This::show(Status::Failed);
                        defmt::error!("the block was refused: {}", error);
                        Reply::Refused(if error == Error::Memory {
                            Refusal::TooLarge(STORAGE as u32)
                        } else {
                            Refusal::Invalid
                        })
                    }
                }
            }
            (Some(Request::Hello { cores, solo }), _) => {
                let cores = usize::from(cores).clamp(1, if solo { CORES } else { TEAM.running() });
                roster::with(|roster| *roster = Roster::new(cores, solo));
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
            (Some(Request::Abilities), _) => {
                Reply::Abilities { all_methods: HAS_ALL_METHODS, storage: STORAGE as u32, lanes: Vector::WIDTH as u8 }
            }
            (Some(Request::CanMix), _) if cfg!(mixed) => Reply::Done,
            (Some(Request::Counts), _) => {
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
        };
        link.reply(reply);
    }
}
