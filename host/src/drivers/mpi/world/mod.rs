//! The ranks of a run. Without MPI there is one, and nothing is ever sent.

use std::io::Write;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, ErrorKind, Result, system};

/// The most bytes in one message. MPI counts them in 32 bits.
const PIECE: usize = 1 << 30;

#[derive(Clone, Copy)]
pub struct World {
    pub rank: usize,
    pub size: usize,
}

/// The rank and size that an MPI launcher gave this process.
fn launched() -> Option<World> {
    let number = |name: &str| std::env::var(name).ok()?.parse().ok();
    // `srun` starts independent tasks too. Only those with a process manager are ranks of one job.
    let is_managed = ["PMIX_RANK", "PMI_FD"].iter().any(|name| std::env::var_os(name).is_some());
    [
        ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
        ("PMI_RANK", "PMI_SIZE"),
        ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ]
    .into_iter()
    .take(if is_managed { 3 } else { 2 })
    .find_map(|(rank, size)| Some(World { rank: number(rank)?, size: number(size)? }))
    .filter(|world| world.size > 1)
}

impl World {
    pub const ALONE: Self = Self { rank: 0, size: 1 };

    /// Every rank's value, in order.
    pub fn gather<T: Serialize + DeserializeOwned>(self, own: &T) -> Vec<T> {
        let bytes = postcard::to_stdvec(own).unwrap_or_default();
        let all = if self.size == 1 { vec![bytes] } else { self.gather_bytes(&bytes) };
        all.iter().filter_map(|bytes| postcard::from_bytes(bytes).ok()).collect()
    }

    /// Sends a value of any size to one rank.
    pub fn post(self, to: usize, value: &impl Serialize) {
        let bytes = postcard::to_stdvec(value).unwrap_or_default();
        // A piece that is not full is the last.
        (0..=bytes.len()).step_by(PIECE).for_each(|first| self.send(to, &bytes[first..bytes.len().min(first + PIECE)]));
    }

    /// Waits for a value that a rank has posted.
    pub fn collect<T: DeserializeOwned>(self, from: usize) -> Result<T> {
        let (mut bytes, mut pieces) = (self.receive::<u8>(from), 1);
        while bytes.len() == pieces * PIECE {
            bytes.extend(self.receive::<u8>(from));
            pieces += 1;
        }
        postcard::from_bytes(&bytes).map_err(|error| system!("rank {from} sent what this one cannot read ({error})"))
    }

    /// A rank's own result, unless any rank failed: then all return the first failure.
    pub fn agree<T>(self, own: Result<T>) -> Result<T> {
        if self.size == 1 {
            return own;
        }
        let failure = own.as_ref().err().map(|error| (error.kind() as u8, error.to_string()));
        let Some((rank, (kind, message))) =
            self.gather(&failure).into_iter().enumerate().find_map(|(rank, failure)| Some((rank, failure?)))
        else {
            return own;
        };
        let message = if rank > 0 { format!("on rank {rank}: {message}") } else { message };
        Err(Error::new(ErrorKind::of_code(kind), message))
    }

    /// For a failure in mid-pass, when the other ranks are waiting on this one and cannot be told.
    pub fn or_abort<T>(self, own: Result<T>) -> Result<T> {
        if let (Err(error), 2..) = (&own, self.size) {
            let _ = writeln!(std::io::stderr(), "error: on rank {}: {error}", self.rank);
            self.abort(error.kind() as i32);
        }
        own
    }
}

#[cfg(feature = "mpi")]
mod link {
    use mpi::datatype::PartitionMut;
    use mpi::topology::SimpleCommunicator;
    use mpi::traits::*;

    use super::{World, launched};
    use crate::error::{Result, system};

    impl World {
        /// Calls `work` with the ranks that this process was launched among.
        pub fn join<T>(work: impl FnOnce(Self, Result<()>) -> T) -> T {
            let Some(launched) = launched() else { return work(Self::ALONE, Ok(())) };
            match mpi::initialize_with_threading(mpi::Threading::Serialized) {
                Some((universe, level)) if level >= mpi::Threading::Serialized && universe.world().size() > 1 => work(
                    Self { rank: universe.world().rank() as usize, size: universe.world().size() as usize },
                    Ok(()),
                ),
                _ => work(
                    launched,
                    Err(system!(
                        "MPI did not join the ranks with thread support: use the launcher of the MPI that parawave was built with"
                    )),
                ),
            }
        }

        pub fn send<T: Equivalence>(self, to: usize, words: &[T]) {
            SimpleCommunicator::world().process_at_rank(to as i32).send(words);
        }

        pub fn receive<T: Equivalence>(self, from: usize) -> Vec<T> {
            SimpleCommunicator::world().process_at_rank(from as i32).receive_vec().0
        }

        /// A rank whose message is waiting, if one is.
        pub fn caller(self) -> Option<usize> {
            SimpleCommunicator::world().any_process().immediate_probe().map(|status| status.source_rank() as usize)
        }

        pub fn broadcast<T: Equivalence + Default + Clone>(self, root: usize, mut values: Vec<T>) -> Vec<T> {
            if self.size > 1 {
                let (world, mut len) = (SimpleCommunicator::world(), values.len());
                world.process_at_rank(root as i32).broadcast_into(&mut len);
                values.resize(len, T::default());
                world.process_at_rank(root as i32).broadcast_into(&mut values[..]);
            }
            values
        }

        pub(super) fn gather_bytes(self, own: &[u8]) -> Vec<Vec<u8>> {
            let (world, mut lens) = (SimpleCommunicator::world(), vec![0; self.size]);
            world.all_gather_into(&(own.len() as i32), &mut lens[..]);
            let starts: Vec<_> = lens.iter().scan(0, |end, len| Some(std::mem::replace(end, *end + len))).collect();
            let mut all = vec![0; lens.iter().sum::<i32>() as usize];
            world.all_gather_varcount_into(own, &mut PartitionMut::new(&mut all[..], &lens[..], &starts[..]));
            starts.iter().zip(lens).map(|(&start, len)| all[start as usize..][..len as usize].to_vec()).collect()
        }

        pub(super) fn abort(self, code: i32) {
            SimpleCommunicator::world().abort(code)
        }
    }
}

/// With one rank there is nobody to talk to, so only `join` and `broadcast` are reached.
#[cfg(not(feature = "mpi"))]
impl World {
    pub fn join<T>(work: impl FnOnce(Self, Result<()>) -> T) -> T {
        let refusal = "this parawave was built without MPI, and each rank would repeat the whole run: \
                       install it with `cargo install --path host --features mpi`";
        match launched() {
            Some(world) => {
                // A launcher kills every rank once one has failed, so the others give the first time to speak.
                std::thread::sleep(std::time::Duration::from_secs(world.rank.min(1) as u64));
                work(world, Err(Error::new(ErrorKind::Input, refusal)))
            }
            None => work(Self::ALONE, Ok(())),
        }
    }

    pub fn broadcast<T>(self, _: usize, values: Vec<T>) -> Vec<T> {
        values
    }

    pub fn send<T>(self, _: usize, _: &[T]) {}

    pub fn caller(self) -> Option<usize> {
        None
    }

    pub fn receive<T>(self, _: usize) -> Vec<T> {
        Vec::new()
    }

    fn gather_bytes(self, own: &[u8]) -> Vec<Vec<u8>> {
        vec![own.to_vec()]
    }

    fn abort(self, _: i32) {}
}
