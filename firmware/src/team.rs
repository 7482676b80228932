//! Fork and join, on loads and stores alone: the RP2040 has no compare-and-swap.

use core::ptr::null_mut;
use core::sync::atomic::Ordering::{Acquire, Release};
use core::sync::atomic::{AtomicBool, AtomicPtr};

type Task<'a> = &'a mut (dyn FnMut() + Send);

/// Up to `CORES` cores, of which the first hands out work and the others are lent.
///
/// ```
/// use parawave_firmware::{Team, parawave_core::solver::Cores};
///
/// static TEAM: Team<2> = Team::new(|_| {}, |_| core::hint::spin_loop());
///
/// // SAFETY: only the first core solves. The second calls `TEAM.lend(1)`.
/// let cores = Cores::new(2, |tasks| unsafe { TEAM.fork(tasks) });
/// ```
pub struct Team<const CORES: usize> {
    /// The first core alone sets a slot, and its own core alone clears it.
    slots: [AtomicPtr<Task<'static>>; CORES],
    lent: [AtomicBool; CORES],
    wake: fn(usize),
    sleep: fn(usize),
}

impl<const CORES: usize> Team<CORES> {
    /// `sleep(core)` rests the calling core, and may return early. `wake(core)` ends that core's sleep, or its next one.
    pub const fn new(wake: fn(usize), sleep: fn(usize)) -> Self {
        Self {
            slots: [const { AtomicPtr::new(null_mut()) }; CORES],
            lent: [const { AtomicBool::new(false) }; CORES],
            wake,
            sleep,
        }
    }

    /// Gives the calling core to the team for good, under an index from 1 up.
    ///
    /// # Safety
    ///
    /// No other core may use the same index.
    pub unsafe fn lend(&self, core: usize) -> ! {
        self.lent[core].store(true, Release);
        loop {
            // SAFETY: `fork` keeps the task alive, and leaves it alone, until the slot is cleared.
            if let Some(task) = unsafe { self.slots[core].load(Acquire).as_mut() } {
                task();
                self.slots[core].store(null_mut(), Release);
                (self.wake)(0);
            } else {
                (self.sleep)(core);
            }
        }
    }

    /// How many cores are ready, counting from the first without a gap.
    pub fn running(&self) -> usize {
        1 + self.lent.iter().skip(1).take_while(|lent| lent.load(Acquire)).count()
    }

    /// Runs each task on the core of its index, and any that have no core on this one.
    ///
    /// # Safety
    ///
    /// Only the first core may call it, and not from a task or an interrupt. No task may unwind.
    pub unsafe fn fork(&self, tasks: &mut [Task]) {
        let Some((own, others)) = tasks.split_first_mut() else { return };
        let (lent, spare) = others.split_at_mut(others.len().min(self.running() - 1));
        for (core, task) in (1..).zip(lent) {
            self.slots[core].store(core::ptr::from_mut(task).cast(), Release);
            (self.wake)(core);
        }
        own();
        spare.iter_mut().for_each(|task| task());
        while self.slots.iter().any(|slot| !slot.load(Acquire).is_null()) {
            (self.sleep)(0);
        }
    }
}
