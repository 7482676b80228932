//! The image that serves a host over a link.

mod application;
mod block;
mod boards;
mod engines;
mod link;
mod log;
mod roster;
mod session;
mod stack;

mod config {
    include!(concat!(env!("OUT_DIR"), "/config.rs"));
}

use boards::{Board, Status, This};
use parawave_core::model::Model;
use parawave_core::solver::{Equation, Mixed, Typed};

use crate::Team;

static TEAM: Team<{ config::CORES }> = Team::new(This::wake, This::sleep);

/// Serves the host for ever, with one model.
pub fn lead<M: Model>() -> ! {
    const { assert!(M::DIMS == config::GRID.dims(), "the model and the grid differ in their dimensions") };
    if cfg!(runs_plans) {
        serve_plans::<M>(M::NAME)
    }
    session::serve(M::NAME, engines::of_model::<M>, M::FIELDS.len())
}

/// Serves the host for ever, with whatever equation it sends.
pub fn lead_typed() -> ! {
    if cfg!(runs_plans) {
        serve_plans::<Typed>(Typed::NAME)
    }
    session::serve(Typed::NAME, engines::of_tables, 0)
}

fn serve_plans<E: Equation>(name: &str) -> ! {
    if config::IS_ONLY_MIXED { application::serve::<Mixed<E>>(name) } else { application::serve::<E>(name) }
}

/// What a board's first core calls once it has started the others.
fn start() -> ! {
    unsafe extern "Rust" {
        safe fn parawave_lead() -> !;
    }
    stack::paint(0);
    parawave_lead()
}

/// The life of every other core.
#[inline(never)]
fn assist(core: usize) -> ! {
    stack::paint(core);
    // SAFETY: each board starts each core once, under its own index.
    unsafe { TEAM.lend(core) }
}

/// The core returns errors and does not panic. Should it ever, the host reports the silence.
#[panic_handler]
fn halt(_: &core::panic::PanicInfo) -> ! {
    loop {
        This::show(Status::Failed);
    }
}
