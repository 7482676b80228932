//! Memory: the core's storage on a desktop, and how much there is.

use std::ops::Range;
use std::path::Path;

use parawave_core::Error;
use parawave_core::memory::Memory;
use parawave_core::modal::large::{Lender, Parts};
use parawave_core::number::{Complex, Item, Lane};

use super::Group;
use crate::error::ensure;

#[derive(Clone)]
pub struct Heap;

impl Memory for Heap {
    type Buffer<T: Item> = Vec<T>;

    fn take<T: Item>(&mut self, len: usize, fill: T) -> Result<Vec<T>, Error> {
        let mut buffer = Vec::new();
        buffer.try_reserve_exact(len).map_err(|_| Error::Memory)?;
        ask_for_huge_pages(&mut buffer);
        buffer.resize(len, fill);
        Ok(buffer)
    }
}

impl Lender for Heap {
    fn meet(&self) {
        Group::launched().meet(0);
    }

    #[allow(unsafe_code)]
    fn trade<N: Lane>(&self, (sent, to): Parts<&[Complex<N>]>, (taken, from): Parts<&mut [Complex<N>]>) {
        let each = size_of::<Complex<N>>() / 4;
        let is_plain = size_of::<N>() == N::WIDTH * size_of::<N::Scalar>() && align_of::<N>() >= 4;
        assert!(is_plain, "a lane holds its numbers and nothing else");
        // SAFETY: each value is a run of numbers with no padding, as was just checked, and any bits are a valid number.
        let (sent, taken) = unsafe {
            (
                std::slice::from_raw_parts(sent.as_ptr().cast(), each * sent.len()),
                std::slice::from_raw_parts_mut(taken.as_mut_ptr().cast(), each * taken.len()),
            )
        };
        let in_numbers = |part: Range<usize>| each * part.start..each * part.end;
        Group::launched().trade((sent, |rank| in_numbers(to(rank))), (taken, |rank| in_numbers(from(rank))));
    }
}

const HUGE_PAGE: usize = 2 << 20;

/// Huge pages spare a large buffer most of its page faults, and its walks through the page tables.
#[allow(unsafe_code)]
fn ask_for_huge_pages<T>(buffer: &mut Vec<T>) {
    let (start, bytes) = (buffer.as_mut_ptr().cast::<u8>(), buffer.capacity() * size_of::<T>());
    let skipped = start.align_offset(HUGE_PAGE);
    if bytes.saturating_sub(skipped) >= HUGE_PAGE {
        #[cfg(target_os = "linux")]
        // SAFETY: the range lies within the buffer, and this advice leaves what it holds as it is.
        unsafe {
            libc::madvise(start.add(skipped).cast(), (bytes - skipped) / HUGE_PAGE * HUGE_PAGE, libc::MADV_HUGEPAGE);
        }
    }
}

/// These items in a vector, which has huge pages if it is large.
pub fn collect<T>(items: impl ExactSizeIterator<Item = T>) -> Vec<T> {
    let mut buffer = Vec::with_capacity(items.len());
    ask_for_huge_pages(&mut buffer);
    buffer.extend(items);
    buffer
}

/// Refuses work that needs more memory than this process can have.
pub fn check_memory(bytes: f64, what: &str, advice: &str) -> Result<(), crate::Error> {
    const GIB: f64 = (1u64 << 30) as f64;
    // Looking up the limits would cost a small run a noticeable share of its time.
    let free = if bytes < GIB / 256.0 { None } else { available(Path::new("/")) }.unwrap_or(isize::MAX as f64);
    ensure!(
        bytes <= free,
        "{what} needs about {:.2} GiB of memory and {:.2} GiB is free: {advice}",
        bytes / GIB,
        free / GIB
    );
    Ok(())
}

/// The least of the free memory, and of the room under the process's limits and each of its cgroups, where Linux tells them.
fn available(root: &Path) -> Option<f64> {
    // A system without one of these files has no such limit.
    let read = |file: &Path| std::fs::read_to_string(root.join(file)).ok();
    let number = |file: &Path, label: &str| {
        read(file)?.lines().find_map(|line| line.strip_prefix(label)?.split_whitespace().next()?.parse::<f64>().ok())
    };
    let in_use = |label| 1024.0 * number("proc/self/status".as_ref(), label).unwrap_or(0.0);
    let mut rooms = vec![number("proc/meminfo".as_ref(), "MemAvailable:").map(|kib| 1024.0 * kib)];
    for (limit, used) in [("Max address space", "VmSize:"), ("Max data size", "VmData:")] {
        rooms.push(number("proc/self/limits".as_ref(), limit).map(|limit| limit - in_use(used)));
    }
    for line in read("proc/self/cgroup".as_ref()).iter().flat_map(|text| text.lines()) {
        // Cached files give way when memory runs short, but shared memory and files in tmpfs do not.
        let (mount, limit, used, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", "memory.max", ["anon ", "shmem "], group),
            [_, kinds, group] if kinds.contains("memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes", ["total_rss ", "total_shmem "], group)
            }
            _ => continue,
        };
        for folder in Path::new(group.trim_start_matches('/')).ancestors().map(|group| Path::new(mount).join(group)) {
            let used: f64 = used.iter().filter_map(|label| number(&folder.join("memory.stat"), label)).sum();
            rooms.push(number(&folder.join(limit), "").map(|limit| limit - used));
        }
    }
    rooms.into_iter().flatten().reduce(f64::min).map(|room| room.max(0.0))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_tightest_limit_of_either_kind_of_cgroup_holds_however_deep() {
        let root = tempfile::tempdir().unwrap();
        for (file, text, room) in [
            ("proc/meminfo", "MemAvailable: 100 kB", 102_400.0),
            ("proc/self/cgroup", "4:cpu,memory:/slurm/job\n0::/user/job/step", 102_400.0),
            ("sys/fs/cgroup/user/job/step/memory.max", "max", 102_400.0),
            ("sys/fs/cgroup/user/memory.max", "9000", 9000.0),
            ("sys/fs/cgroup/user/memory.stat", "anon 1000\nfile 5000\nshmem 500\nshmem_thp 9", 7500.0),
            ("sys/fs/cgroup/memory/slurm/memory.limit_in_bytes", "7000", 7000.0),
            ("sys/fs/cgroup/memory/slurm/memory.stat", "shmem 1\ntotal_rss 100\ntotal_shmem 200", 6700.0),
            ("proc/self/limits", "Max data size  6000  unlimited  bytes", 6000.0),
            ("proc/self/status", "VmData:  1 kB", 4976.0),
        ] {
            let path = root.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).and_then(|()| std::fs::write(path, text)).unwrap();
            assert_eq!(super::available(root.path()), Some(room), "{file}");
        }
    }
}
