//! Several cores as one engine, with a core where a desktop has a lane.

use heapless::Vec;

use super::kernels::{Flow, Kernels, Nodes, Tables, count};
use crate::error::{Error, require};
use crate::number::Real;
use crate::time::{Span, Stepper};

/// Runs each task on a core of its own, and returns when all have finished.
pub type Fork = fn(&mut [&mut (dyn FnMut() + Send)]);

/// The [`Fork`] of one core.
pub fn in_turn(tasks: &mut [&mut (dyn FnMut() + Send)]) {
    tasks.iter_mut().for_each(|task| task());
}

/// Runs up to `CORES` tasks side by side.
pub(crate) fn run_all<const CORES: usize>(fork: Fork, tasks: impl Iterator<Item = impl FnMut() + Send>) {
    let mut owned: Vec<_, CORES> = Vec::new();
    for task in tasks {
        let _ = owned.push(task);
    }
    let mut lent: Vec<&mut (dyn FnMut() + Send), CORES> = Vec::new();
    for task in owned.iter_mut() {
        let _ = lent.push(task);
    }
    fork(&mut lent);
}

/// A member's work on its share of the states, given its index.
type Work<'a, T, S> = &'a (dyn Fn(&mut T, usize, &mut [S]) -> Result<(), Error> + Sync);

/// Gives each member in turn `each` numbers of `states`, and runs them side by side.
pub(crate) fn share_out<T: Send, S: Real, const CORES: usize>(
    fork: Fork,
    members: &mut [T],
    states: &mut [S],
    each: usize,
    work: Work<T, S>,
) -> Result<(), Error> {
    let mut results = [Ok(()); CORES];
    let shares = members.iter_mut().zip(states.chunks_mut(each)).zip(&mut results).enumerate();
    let tasks = shares.map(|(index, ((member, states), result))| move || *result = work(member, index, states));
    run_all::<CORES>(fork, tasks);
    results.into_iter().collect()
}

/// Up to `CORES` engines of one kind, each of which works on a core of its own.
///
/// ```
/// use parawave_core::engine::{Engine, Kernels, Setup, Team, in_turn};
/// use parawave_core::{Grid, Physics, memory::Storage, models::Kdv};
///
/// let (setup, mut storage) = (Setup::new(Physics::new(Grid::of::<1, 16>()), 0), Storage::<8192>::new());
/// let (mut memory, mut team) = (storage.arena(), Team::<_, 2>::new(in_turn));
/// for _ in 0..2 {
///     team.join(Engine::<Kdv, f32, _>::new(&setup, 0.0, &mut memory)?)?;
/// }
/// assert_eq!(team.width(), 2);
/// # Ok::<(), parawave_core::Error>(())
/// ```
pub struct Team<K, const CORES: usize> {
    members: Vec<K, CORES>,
    fork: Fork,
}

impl<K, const CORES: usize> Team<K, CORES> {
    /// A team with no members yet.
    pub const fn new(fork: Fork) -> Self {
        Self { members: Vec::new(), fork }
    }

    /// Adds the next core's engine.
    pub fn join(&mut self, engine: K) -> Result<(), Error> {
        require(self.members.push(engine).is_ok(), Error::Setting("number of cores"))
    }

    fn each<S: Real>(&mut self, states: &mut [S], work: Work<K, S>) -> Result<(), Error>
    where
        K: Kernels<S>,
    {
        require(!self.members.is_empty(), Error::Setting("number of cores"))?;
        count(states, self.state_len(), self.width())?;
        let each = self.members[0].width() * self.state_len();
        share_out::<K, S, CORES>(self.fork, &mut self.members, states, each, work)
    }
}

impl<S: Real, K: Kernels<S>, const CORES: usize> Kernels<S> for Team<K, CORES> {
    fn state_len(&self) -> usize {
        self.members.first().map_or(1, K::state_len)
    }

    fn width(&self) -> usize {
        self.members.iter().map(K::width).sum()
    }

    fn evaluations(&self) -> u64 {
        self.members.iter().map(K::evaluations).sum()
    }

    fn share(&mut self, _: usize) {}

    fn step(&mut self, tables: Tables, stepper: Stepper, span: Span, epsilon: f64, u: &mut [S]) -> Result<(), Error> {
        self.each(u, &|engine, _, u| engine.step(tables, stepper, span, epsilon, u))
    }

    fn flow(&mut self, flow: Flow, state: &mut [S]) -> Result<(), Error> {
        self.members.first_mut().ok_or(Error::Length)?.flow(flow, state)
    }

    fn nodes(&mut self, nodes: &Nodes, first: u32, states: &mut [S]) -> Result<(), Error> {
        self.each(states, &|engine, core, states| engine.nodes(nodes, first + (core * engine.width()) as u32, states))
    }

    fn accumulate(&self, weight: f64, rate: &mut [S], sum: &mut [S], base: &[S]) {
        self.members.iter().take(1).for_each(|engine| engine.accumulate(weight, rate, sum, base));
    }
}
