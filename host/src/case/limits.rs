//! Bounds on a run's size. They lie above real use, and are checked before anything is allocated.

pub const SLICES: u64 = 1_000_000_000;
pub const STEPS: u64 = 1_000_000_000;
pub const BLOCK: u32 = 65_536;
pub const NODES: u32 = 65_536;
pub const MEMBERS: u32 = 1_000_000;
pub const THREADS: usize = 1024;
pub const SPACE_RANKS: u32 = 4096;
