//! Fork and join, on loads and stores alone: the RP2040 has no compare-and-swap.

use core::ptr::null_mut;
use core::sync::atomic::Ordering::{Acquire, Release};
use core::sync::atomic::{AtomicBool, AtomicPtr};

use crate::boards::{Board, This};
use crate::config::CORES;
use crate::stack;

type Task<'a> = &'a (dyn Fn(usize) + Sync);

/// The first core alone sets a slot, and its own core alone clears it.
static SLOTS: [AtomicPtr<Task<'static>>; CORES] = [const { AtomicPtr::new(null_mut()) }; CORES];
static RUNNING: [AtomicBool; CORES] = [const { AtomicBool::new(false) }; CORES];

/// The life of every core but the first.
#[inline(never)]
pub fn assist(core: usize) -> ! {
    stack::paint(core);
    RUNNING[core].store(true, Release);
    loop {
        // SAFETY: `side_by_side` keeps the task alive until the slot is cleared.
        if let Some(task) = unsafe { SLOTS[core].load(Acquire).as_ref() } {
            task(core);
            SLOTS[core].store(null_mut(), Release);
            This::wake(0);
        } else {
            This::sleep(core);
        }
    }
}

/// How many cores have started, counting from the first without a gap.
pub fn running() -> usize {
    1 + RUNNING[1..].iter().take_while(|running| running.load(Acquire)).count()
}

/// Works on each item on the core of its index. Only the first core calls it, with no more items than running cores.
pub fn side_by_side<T: Send>(items: &mut [T], work: &(dyn Fn(&mut T) + Sync)) {
    let (count, first) = (items.len().min(CORES), AtomicPtr::new(items.as_mut_ptr()));
    // SAFETY: each index below `count` goes to one core, so no item is borrowed twice.
    let mut task: Task = &|core| work(unsafe { &mut *first.load(Acquire).add(core) });
    let shared = (&raw mut task).cast();
    for (core, slot) in SLOTS.iter().enumerate().take(count).skip(1) {
        slot.store(shared, Release);
        This::wake(core);
    }
    if count > 0 {
        task(0);
    }
    while SLOTS.iter().any(|slot| !slot.load(Acquire).is_null()) {
        This::sleep(0);
    }
}
