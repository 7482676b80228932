//! Work on a large grid's values, shared among threads in pieces whose bits do not depend on which thread takes them.

use std::cell::Cell;
use std::sync::Mutex;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Result, lock, system};

thread_local! {
    /// The threads that this one may share its pieces among.
    static ALLOWED: Cell<usize> = const { Cell::new(1) };
}

/// Does `work` with leave to share its pieces among so many threads.
pub fn with_threads<R>(threads: usize, work: impl FnOnce() -> R) -> R {
    let before = ALLOWED.replace(threads);
    let result = work();
    ALLOWED.set(before);
    result
}

/// A pool of its own for each job, since the global one does not survive a `fork`.
pub fn pool(threads: usize, on_start: impl Fn() + Send + Sync + 'static) -> Result<ThreadPool> {
    let on_start = move |_| {
        ALLOWED.set(threads);
        on_start();
    };
    let built = ThreadPoolBuilder::new().num_threads(threads).start_handler(on_start).build();
    built.map_err(|error| system!("cannot start {threads} threads ({error}): lower --threads"))
}

/// Does `work` on each piece of `len` items, with its index.
///
/// It starts threads of its own. One of a pool's takes up other jobs while it waits, and those could need a lock that it holds.
pub fn in_pieces<T: Send>(items: &mut [T], len: usize, work: impl Fn(usize, &mut [T]) + Sync) {
    let threads = ALLOWED.get().min(items.len().div_ceil(len));
    if threads < 2 {
        return items.chunks_mut(len).enumerate().for_each(|(index, piece)| work(index, piece));
    }
    let pieces = Mutex::new(items.chunks_mut(len).enumerate());
    let drain = || std::iter::from_fn(|| lock(&pieces).next()).for_each(|(index, piece)| work(index, piece));
    std::thread::scope(|scope| {
        // Where a thread cannot be started, the others do its share.
        (1..threads).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, drain)));
        drain();
    });
}
