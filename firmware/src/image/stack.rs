//! The stacks' high-water marks, by painting.

use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::{Acquire, Release};

use super::config::{CORES, OTHER_STACK, STACK};

const PAINT: u32 = 0xc5ac_ce55;
/// More than start-up has used when it calls `paint`.
const START_UP: usize = 768;
/// More than the frame of `paint` itself.
const OWN_FRAME: usize = 128;

/// The lowest painted address of each stack.
static FLOORS: [AtomicUsize; CORES] = [const { AtomicUsize::new(0) }; CORES];

fn word(floor: usize, index: usize) -> *mut u32 {
    (floor + 4 * index) as *mut u32
}

const fn size(core: usize) -> usize {
    if core == 0 { STACK } else { OTHER_STACK }
}

const fn words(core: usize) -> usize {
    (size(core) - START_UP - OWN_FRAME) / 4
}

#[inline(never)]
pub fn paint(core: usize) {
    let marker = 0u32;
    let floor = &raw const marker as usize - (size(core) - START_UP);
    for index in 0..words(core) {
        // SAFETY: the word lies in this core's stack, below every live frame, and no interrupt is on.
        unsafe { word(floor, index).write_volatile(PAINT) };
    }
    FLOORS[core].store(floor, Release);
}

/// An upper bound on the bytes that any core has used, or `None` if a stack has overflowed.
pub fn deepest() -> Option<usize> {
    let mut floors = FLOORS.iter().map(|floor| floor.load(Acquire)).enumerate().filter(|&(_, floor)| floor != 0);
    floors.try_fold(0, |deepest, (core, floor)| {
        // SAFETY: the words were painted, and the other cores are asleep above them.
        let untouched =
            (0..words(core)).take_while(|&index| unsafe { word(floor, index).read_volatile() } == PAINT).count();
        (untouched > 0).then_some(deepest.max(size(core) - 4 * untouched))
    })
}
