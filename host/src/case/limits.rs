//! Bounds on a run's size. They lie above real use, and are checked before anything is allocated.

use crate::error::{Result, ensure};

pub const SLICES: u64 = 1_000_000_000;
pub const STEPS: u64 = 1_000_000_000;
pub const BLOCK: u32 = 65_536;
pub const NODES: u32 = 65_536;
pub const THREADS: usize = 1024;
/// Points on an axis of a file's grid, by its dimensions.
pub const FILE_POINTS: [usize; 3] = [1, 65_537, 2049];
/// Bytes of a table, or of an array in an archive. These are read from end to end.
pub const FILE_BYTES: u64 = 8 << 30;
/// Bytes of a case file, of a file of constants or of one line of a table.
pub const TEXT_BYTES: u64 = 1 << 20;
pub const CHECKPOINT_BYTES: u64 = 256 << 20;

/// Refuses a run that needs more memory than this process can have.
pub fn check_memory(bytes: f64) -> Result<()> {
    const GIB: f64 = (1u64 << 30) as f64;
    // Looking up the limits would cost a small run a noticeable share of its time.
    let available = if bytes < GIB / 32.0 { None } else { available_memory() };
    if let Some(available) = available {
        ensure!(
            bytes <= available,
            "this run needs about {:.1} GiB of memory and {:.1} GiB is free: lower --block, --grid, --nodes or --threads",
            bytes / GIB,
            available / GIB
        );
    }
    Ok(())
}

/// The least of the free memory, the container's limit and the process's limit, where Linux tells them.
fn available_memory() -> Option<f64> {
    let sources = [
        ("/proc/meminfo", "MemAvailable:", 1024.0),
        ("/sys/fs/cgroup/memory.max", "", 1.0),
        ("/proc/self/limits", "Max address space", 1.0),
    ];
    let read = |&(file, label, unit): &(&str, &str, f64)| {
        let text = std::fs::read_to_string(file).ok()?;
        let number = text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?;
        Some(number.parse::<f64>().ok()? * unit)
    };
    sources.iter().filter_map(read).reduce(f64::min)
}
