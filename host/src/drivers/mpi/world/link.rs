//! The calls to MPI itself.

use std::io::Write;
use std::ops::Range;
use std::sync::OnceLock;

use mpi::datatype::{Partition, PartitionMut};
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::*;

use super::{World, launched};
use crate::error::{Error, Result, system};
use crate::fields::Group;
use crate::fields::group::Link;

/// Some of the job's ranks.
struct Ranks(SimpleCommunicator);

// SAFETY: it holds only a handle, which MPI lets any thread use at the level of thread support that `join` requires.
#[allow(unsafe_code)]
unsafe impl Send for Ranks {}
// SAFETY: as above. Threads take turns with MPI.
#[allow(unsafe_code)]
unsafe impl Sync for Ranks {}

static ACROSS_GROUPS: OnceLock<Ranks> = OnceLock::new();

pub fn abort(error: &Error) -> ! {
    let world = SimpleCommunicator::world();
    let _ = writeln!(std::io::stderr(), "error: on rank {}: {error}", world.rank());
    world.abort(error.kind() as i32)
}

/// Every rank's bytes in turn.
fn gather(ranks: &SimpleCommunicator, own: &[u8], lens: &[usize]) -> Vec<u8> {
    let lens: Vec<_> = lens.iter().map(|&len| len as i32).collect();
    let starts: Vec<_> = lens.iter().scan(0, |end, len| Some(std::mem::replace(end, *end + len))).collect();
    let mut all = vec![0; lens.iter().sum::<i32>() as usize];
    ranks.all_gather_varcount_into(own, &mut PartitionMut::new(&mut all[..], lens, starts));
    all
}

impl Link for Ranks {
    fn gather_pairs(&self, own: [u64; 2]) -> Vec<[u64; 2]> {
        let mut all = vec![[0; 2]; self.0.size() as usize];
        self.0.all_gather_into(&own[..], all.as_flattened_mut());
        all
    }

    fn gather(&self, own: &[u8], lens: &[usize]) -> Vec<u8> {
        gather(&self.0, own, lens)
    }

    fn trade(&self, (sent, to): (&[u32], &[Range<usize>]), (taken, from): (&mut [u32], &[Range<usize>])) {
        let counted = |parts: &[Range<usize>]| -> (Vec<_>, Vec<_>) {
            parts.iter().map(|part| (part.len() as i32, part.start as i32)).unzip()
        };
        let (to, from) = (counted(to), counted(from));
        self.0
            .all_to_all_varcount_into(&Partition::new(sent, to.0, to.1), &mut PartitionMut::new(taken, from.0, from.1));
    }

    fn send(&self, to: usize, bytes: &[u8]) {
        self.0.process_at_rank(to as i32).send(bytes);
    }

    fn receive(&self, from: usize) -> Vec<u8> {
        self.0.process_at_rank(from as i32).receive_vec().0
    }

    fn abort(&self, error: Error) -> ! {
        abort(&error)
    }
}

impl World {
    /// Calls `work` with the ranks that this process was launched among.
    pub fn join<T>(work: impl FnOnce(Self, Result<()>) -> T) -> T {
        let Some(launched) = launched() else { return work(Self::ALONE, Ok(())) };
        match mpi::initialize_with_threading(mpi::Threading::Serialized) {
            Some((universe, level)) if level >= mpi::Threading::Serialized && universe.world().size() > 1 => {
                work(Self::new(universe.world().rank() as usize, universe.world().size() as usize), Ok(()))
            }
            _ => work(
                launched,
                Err(system!(
                    "MPI did not join the ranks with thread support: use the launcher of the MPI that parawave was built with"
                )),
            ),
        }
    }

    pub(super) fn split(self, ranks: usize) {
        let alike_in = |color: usize| SimpleCommunicator::world().split_by_color(Color::with_value(color as i32));
        if let (Some(group), Some(across)) = (alike_in(self.rank / ranks), alike_in(self.rank % ranks)) {
            Group { rank: self.rank % ranks, ranks }.launch(Box::new(Ranks(group)));
            ACROSS_GROUPS.get_or_init(|| Ranks(across));
        }
    }

    fn with<T>(self, work: impl FnOnce(&SimpleCommunicator) -> T) -> T {
        match ACROSS_GROUPS.get().filter(|_| self.is_across_groups) {
            Some(ranks) => work(&ranks.0),
            None => work(&SimpleCommunicator::world()),
        }
    }

    pub fn send<T: Equivalence>(self, to: usize, words: &[T]) {
        self.with(|ranks| ranks.process_at_rank(to as i32).send(words));
    }

    pub fn receive<T: Equivalence>(self, from: usize) -> Vec<T> {
        self.with(|ranks| ranks.process_at_rank(from as i32).receive_vec().0)
    }

    /// A rank whose message is waiting, if one is.
    pub fn caller(self) -> Option<usize> {
        self.with(|ranks| ranks.any_process().immediate_probe().map(|status| status.source_rank() as usize))
    }

    pub fn broadcast<T: Equivalence + Default + Clone>(self, root: usize, mut values: Vec<T>) -> Vec<T> {
        if self.size > 1 {
            let mut len = values.len();
            self.with(|ranks| ranks.process_at_rank(root as i32).broadcast_into(&mut len));
            values.resize(len, T::default());
            for piece in values.chunks_mut(super::PIECE) {
                self.with(|ranks| ranks.process_at_rank(root as i32).broadcast_into(piece));
            }
        }
        values
    }

    pub(super) fn gather_bytes(self, own: &[u8]) -> Vec<Vec<u8>> {
        let mut lens = vec![0; self.size];
        self.with(|ranks| ranks.all_gather_into(&own.len(), &mut lens[..]));
        let mut all = &self.with(|ranks| gather(ranks, own, &lens))[..];
        lens.into_iter().map(|len| all.split_off(..len).unwrap_or_default().to_vec()).collect()
    }
}
