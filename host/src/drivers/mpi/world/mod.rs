//! The ranks of a run. Without MPI there is one, and nothing is ever sent.

#[cfg(feature = "mpi")]
mod link;

use parawave_core::Grid;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result, ensure, system};
use crate::fields::{Group, packed, unpacked};

/// The most bytes in one message. MPI counts them in 32 bits.
const PIECE: usize = 1 << 30;

#[derive(Clone, Copy)]
pub struct World {
    pub rank: usize,
    pub size: usize,
    /// Whether it has only one rank of each group that shares a grid: those that have the same slab.
    #[cfg_attr(not(feature = "mpi"), allow(dead_code))]
    is_across_groups: bool,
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
    .find_map(|(rank, size)| Some(World::new(number(rank)?, number(size)?)))
    .filter(|world| world.size > 1)
}

impl World {
    pub const ALONE: Self = Self::new(0, 1);

    const fn new(rank: usize, size: usize) -> Self {
        Self { rank, size, is_across_groups: false }
    }

    /// Has each run of so many ranks form a group, which can share a grid.
    pub fn form_groups(self, ranks: usize) -> Result<()> {
        let (size, all) = (self.size, self.gather(&ranks));
        ensure!(all.iter().all(|&own| own == ranks), "the ranks were given different values of --space-ranks");
        if ranks > 1 {
            ensure!(
                size > 1,
                "--space-ranks is {ranks}, which needs an MPI launcher, as in `mpirun -n {ranks} parawave run`"
            );
            ensure!(
                size.is_multiple_of(ranks),
                "--space-ranks is {ranks}, but must divide the {size} ranks that were launched"
            );
            self.split(ranks);
        }
        Ok(())
    }

    /// The ranks that have the same part of a grid as this one, and so share its slices or its members.
    pub fn alike_in(self, grid: Grid) -> Self {
        let ranks = Group::of(grid).ranks;
        Self { rank: self.rank / ranks, size: self.size / ranks, is_across_groups: ranks > 1 }
    }

    /// Every rank's value, in order.
    pub fn gather<T: Serialize + DeserializeOwned>(self, own: &T) -> Vec<T> {
        let bytes = packed(own);
        let all = if self.size == 1 { vec![bytes] } else { self.gather_bytes(&bytes) };
        all.iter().map(|bytes| unpacked(bytes)).collect()
    }

    /// Sends a value of any size to one rank.
    pub fn post(self, to: usize, value: &impl Serialize) {
        let bytes = packed(value);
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
        self.settle(Some(own))
    }

    /// The same for some work in which the ranks of a group may meet. A member of an ensemble has only its group to agree with.
    pub fn together<T>(self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let group = Group::launched();
        if self.size == 1 { group.together(work) } else { self.settle(group.attempt(work)) }
    }

    /// A rank that has no result of its own has abandoned its work, because another failed.
    fn settle<T>(self, own: Option<Result<T>>) -> Result<T> {
        let own_failure = own.as_ref().and_then(|own| own.as_ref().err()).map(Error::packed);
        let failures = if self.size == 1 { Vec::new() } else { self.gather(&own_failure) };
        match failures.into_iter().enumerate().find_map(|(rank, failure)| Some((rank, failure?))) {
            Some((0, failure)) => Err(Error::unpacked(failure)),
            Some((rank, (kind, message))) => Err(Error::unpacked((kind, format!("on rank {rank}: {message}")))),
            None => own.unwrap_or_else(|| Err(parawave_core::Error::Order.into())),
        }
    }

    /// For a failure in mid-pass, when the other ranks are waiting on this one and cannot be told.
    pub fn or_abort<T>(self, own: Result<T>) -> Result<T> {
        #[cfg(feature = "mpi")]
        if let (Err(error), 2..) = (&own, self.size) {
            link::abort(error);
        }
        own
    }

    /// The same for what came from another rank, which is never there unless there are several.
    pub fn heard<T>(self, own: Result<T>) -> T {
        self.or_abort(own).expect("a failure among several ranks ends them all")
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
                work(world, Err(crate::error::input!("{refusal}")))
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

    fn split(self, _: usize) {}
}
