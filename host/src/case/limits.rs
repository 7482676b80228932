//! Bounds on a run's size. They lie above real use, and are checked before anything is allocated.

pub const SLICES: u64 = 1_000_000_000;
pub const STEPS: u64 = 1_000_000_000;
pub const BLOCK: u32 = 65_536;
pub const NODES: u32 = 65_536;
pub const MEMBERS: u32 = 1_000_000;
pub const THREADS: usize = 1024;

/// The most modes of a typed equation in 2-D that has a table for each mode, as boards do: those of 128 by 128 points.
pub const SMALL_MODES: usize = 8192;
