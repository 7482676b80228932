//! The stacks' high-water marks, by painting.

use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::{Acquire, Release};

use crate::config::{CORES, STACK};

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

const WORDS: usize = (STACK - START_UP - OWN_FRAME) / 4;

#[inline(never)]
pub fn paint(core: usize) {
    let marker = 0u32;
    let floor = &raw const marker as usize - (STACK - START_UP);
    for index in 0..WORDS {
        // SAFETY: the word lies in this core's stack, below every live frame, and no interrupt is on.
        unsafe { word(floor, index).write_volatile(PAINT) };
    }
    FLOORS[core].store(floor, Release);
}

/// An upper bound on the bytes that any core has used. It is the whole stack if that has overflowed.
pub fn deepest() -> usize {
    let floors = FLOORS.iter().map(|floor| floor.load(Acquire)).filter(|&floor| floor != 0);
    // SAFETY: the words were painted, and the other cores are asleep above them.
    let untouched =
        |floor| (0..WORDS).take_while(|&index| unsafe { word(floor, index).read_volatile() } == PAINT).count();
    STACK - 4 * floors.map(untouched).min().unwrap_or(WORDS)
}
