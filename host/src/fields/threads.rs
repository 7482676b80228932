//! Work on a large grid's values, shared among threads in pieces whose bits do not depend on which thread takes them.

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Result, system};

/// A pool of its own for each job, since the global one does not survive a `fork`.
pub fn pool(threads: usize, on_start: impl Fn() + Send + Sync + 'static) -> Result<ThreadPool> {
    let built = ThreadPoolBuilder::new().num_threads(threads).start_handler(move |_| on_start()).build();
    built.map_err(|error| system!("cannot start {threads} threads ({error}): lower --threads"))
}

/// Does `work` on each piece of `len` items, with its index. Within a pool, the pool's threads share the pieces.
pub fn in_pieces<T: Send>(items: &mut [T], len: usize, work: impl Fn(usize, &mut [T]) + Sync) {
    if items.len() > len && rayon::current_thread_index().is_some() {
        items.par_chunks_mut(len).enumerate().for_each(|(index, piece)| work(index, piece));
    } else {
        items.chunks_mut(len).enumerate().for_each(|(index, piece)| work(index, piece));
    }
}
