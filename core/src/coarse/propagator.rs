//! One slice of any coarse propagator.
//!
//! Nodes are evaluated as many at a time as the [`Kernels`] allow, and always summed one by one in
//! their own order. So the bits are the same however the nodes were shared out.

use super::kinds::{Average, Coarse, Kernel, SWEEPS, Triads};
use super::normal_form::NormalForm;
use super::table::Table;
use crate::engine::{Flow, Kernels, Nodes, Tables};
use crate::error::{Error, require};
use crate::memory::Memory;
use crate::modal::System;
use crate::number::Real;
use crate::time::{Span, Stepper};

/// Working space for any [`Coarse`] propagator.
///
/// ```
/// use parawave_core::coarse::{Coarse, Propagator, Triads};
/// use parawave_core::engine::{Engine, Setup};
/// use parawave_core::{Grid, Physics, memory::Storage, modal::OfModel, models::Kdv};
///
/// let (physics, mut storage) = (Physics::new(Grid::of::<1, 16>()), Storage::<16384>::new());
/// let (mut memory, triads) = (storage.arena(), Triads::new(7, 0.5, 1));
/// let mut engine = Engine::<Kdv, f64, _>::new(&Setup::new(physics, 0), 0.0, &mut memory)?;
/// let mut propagator = Propagator::new(16, 1, 0, &mut memory)?;
/// propagator.prepare(&OfModel::<Kdv>::new(physics), &triads, &mut memory)?;
/// let mut state = [0.0; 16];
/// state[1] = 0.5; // u = cos x
/// propagator.propagate(&mut engine, &Coarse::Triads(triads), 0.1, 0.001, &mut state)?;
/// assert!(state[2].abs() < 1e-3 && state[2] != 0.0);
/// # Ok::<(), parawave_core::Error>(())
/// ```
pub struct Propagator<S: Real, A: Memory> {
    len: usize,
    /// Three states: the sums of the sweeps, or the stages of a step.
    registers: A::Buffer<S>,
    averager: Averager<S, A>,
    normal_form: Form<S, A>,
    /// Set with the table, so that a program without one links none of its code.
    by_triads: Option<ByTriads<S, A>>,
}

/// The table of triads that is in hand.
enum Form<S: Real, A: Memory> {
    None,
    Uniform(NormalForm<S, A>),
    Mixed(NormalForm<f32, A>),
}

const NO_TABLE: Error = Error::Setting("table of triads");

type ByTriads<S, A> = fn(&mut Form<S, A>, &mut dyn Kernels<S>, &Triads, f64, f64, &mut [S]) -> Result<(), Error>;

struct Averager<S: Real, A: Memory> {
    /// The states of the nodes that are evaluated together.
    chunk: A::Buffer<S>,
    weights: A::Buffer<f64>,
    weighted_for: Option<(u32, Kernel)>,
}

impl<S: Real, A: Memory> Propagator<S, A> {
    /// Room for states of `len` numbers, kernels of this `width`, and averages of up to `nodes` nodes.
    ///
    /// `plain` and `triads` need none of it, so for them all three can be zero.
    pub fn new(len: usize, width: usize, nodes: u32, memory: &mut A) -> Result<Self, Error> {
        let chunk = memory.take(len.saturating_mul(width), S::ZERO)?;
        let averager = Averager { chunk, weights: memory.take(nodes as usize, 0.0)?, weighted_for: None };
        Ok(Self {
            len,
            registers: memory.take(len.saturating_mul(3), S::ZERO)?,
            averager,
            normal_form: Form::None,
            by_triads: None,
        })
    }

    /// Builds the table that [`Coarse::Triads`] needs, unless it is the one in hand.
    pub fn prepare(
        &mut self,
        system: &dyn System,
        triads: &Triads,
        memory: &mut A,
    ) -> Result<&mut NormalForm<S, A>, Error> {
        self.hold(system, triads, memory, |memory| Table::new(system, triads, memory))
    }

    /// As [`prepare`](Self::prepare), from what [`NormalForm::write`] gave for the same system, triads and precision.
    pub fn load(
        &mut self,
        system: &dyn System,
        triads: &Triads,
        bytes: &[u8],
        memory: &mut A,
    ) -> Result<&mut NormalForm<S, A>, Error> {
        self.hold(system, triads, memory, |memory| Table::read(system, bytes, memory))
    }

    fn hold(
        &mut self,
        system: &dyn System,
        triads: &Triads,
        memory: &mut A,
        table: impl FnOnce(&mut A) -> Result<Table<S, A>, Error>,
    ) -> Result<&mut NormalForm<S, A>, Error> {
        if !matches!(&self.normal_form, Form::Uniform(form) if form.triads().has_table_of(triads)) {
            self.normal_form = Form::None;
            self.normal_form = Form::Uniform(NormalForm::new(system, triads, table(memory)?, false, memory)?);
        }
        self.by_triads = Some(|form, kernels, triads, dt, epsilon, u| match form {
            Form::Uniform(form) => form.propagate(kernels, triads, dt, epsilon, u),
            _ => Err(NO_TABLE),
        });
        if let Form::Uniform(form) = &mut self.normal_form { Ok(form) } else { Err(NO_TABLE) }
    }

    /// Carries `u` across a slice of length `dt`.
    pub fn propagate(
        &mut self,
        kernels: &mut dyn Kernels<S>,
        coarse: &Coarse,
        dt: f64,
        epsilon: f64,
        u: &mut [S],
    ) -> Result<(), Error> {
        coarse.check()?;
        let len = self.len;
        let fits = u.len() == len && kernels.state_len() == len && self.averager.chunk.len() >= kernels.width() * len;
        require(fits || coarse.nodes() == 0, Error::Length)?;
        let (damp, finish) = (Flow::new(0.0, 0.5 * dt, epsilon), Flow::new(dt, 0.5 * dt, epsilon));
        let (first, rest) = self.registers.split_at_mut(len);
        let (second, third) = rest.split_at_mut(len);
        let averager = &mut self.averager;
        match *coarse {
            Coarse::Triads(triads) => {
                self.by_triads.ok_or(NO_TABLE)?(&mut self.normal_form, kernels, &triads, dt, epsilon, u)
            }
            Coarse::Plain { substeps } => {
                kernels.step(Tables::Coarse, Stepper::Rk4, Span::new(dt, substeps), epsilon, u)
            }
            Coarse::Paper(average) => {
                let nodes = averager.prepare(&average, 0.0, epsilon)?;
                let (change, midpoint) = (first, second);
                kernels.flow(damp, u)?;
                averager.change(kernels, &nodes, dt, u, change)?;
                midpoint.copy_from_slice(u);
                subtract(midpoint, 0.5, change);
                averager.change(kernels, &nodes, dt, midpoint, change)?;
                subtract(u, 1.0, change);
                kernels.flow(finish, u)
            }
            Coarse::Averaged(average) => {
                let nodes = averager.prepare(&average, 0.5, epsilon)?;
                let (half, change, stage, result) = (Flow::new(0.5 * dt, 0.5 * dt, epsilon), first, second, third);
                averager.change(kernels, &nodes, dt, u, change)?;
                kernels.flow(half, change)?;
                kernels.flow(half, u)?;
                result.copy_from_slice(u);
                for (weight, reach) in [(1.0 / 6.0, 0.5), (1.0 / 3.0, 0.5), (1.0 / 3.0, 1.0)] {
                    subtract(result, weight, change);
                    stage.copy_from_slice(u);
                    subtract(stage, reach, change);
                    if reach == 1.0 {
                        kernels.flow(half, stage)?;
                    }
                    averager.change(kernels, &nodes, dt, stage, change)?;
                }
                u.copy_from_slice(result);
                kernels.flow(half, u)?;
                subtract(u, 1.0 / 6.0, change);
                Ok(())
            }
            Coarse::Sweep { nodes: count } => {
                let spacing = dt / f64::from(count);
                let nodes = Nodes::new(0.5 * spacing, spacing, count, epsilon);
                let mut sums: [_; SWEEPS] = [first, second, third];
                sums.iter_mut().for_each(|sum| sum.fill(S::ZERO));
                kernels.flow(damp, u)?;
                // A node depends only on earlier ones, so each chunk goes through all the sweeps in turn.
                for first in (0..count).step_by(kernels.width()) {
                    let chunk = averager.spread(u, kernels.width().min((count - first) as usize));
                    for sum in &mut sums {
                        kernels.nodes(&nodes, first, chunk)?;
                        chunk.chunks_exact_mut(len).for_each(|rate| kernels.accumulate(spacing, rate, sum, u));
                    }
                }
                subtract(u, 1.0, sums[SWEEPS - 1]);
                kernels.flow(finish, u)
            }
        }
    }
}

impl<A: Memory> Propagator<f64, A> {
    /// As [`prepare`](Self::prepare), for mixed precision. The table is in f32.
    pub fn prepare_mixed(
        &mut self,
        system: &dyn System,
        triads: &Triads,
        memory: &mut A,
    ) -> Result<&mut NormalForm<f32, A>, Error> {
        self.hold_mixed(system, triads, memory, |memory| Table::aligned(system, triads, memory))
    }

    /// As [`load`](Self::load), for mixed precision.
    pub(crate) fn load_mixed(
        &mut self,
        system: &dyn System,
        triads: &Triads,
        bytes: &[u8],
        memory: &mut A,
    ) -> Result<&mut NormalForm<f32, A>, Error> {
        self.hold_mixed(system, triads, memory, |memory| Table::read(system, bytes, memory))
    }

    fn hold_mixed(
        &mut self,
        system: &dyn System,
        triads: &Triads,
        memory: &mut A,
        table: impl FnOnce(&mut A) -> Result<Table<f32, A>, Error>,
    ) -> Result<&mut NormalForm<f32, A>, Error> {
        if !matches!(&self.normal_form, Form::Mixed(form) if form.triads().has_table_of(triads)) {
            self.normal_form = Form::None;
            let mut table = table(memory)?;
            table.drop_empty_parts();
            self.normal_form = Form::Mixed(NormalForm::new(system, triads, table, true, memory)?);
        }
        self.by_triads = Some(|form, kernels, triads, dt, epsilon, u| match form {
            Form::Mixed(form) => form.propagate_mixed(kernels, triads, dt, epsilon, u),
            _ => Err(NO_TABLE),
        });
        if let Form::Mixed(form) = &mut self.normal_form { Ok(form) } else { Err(NO_TABLE) }
    }
}

impl<S: Real, A: Memory> Averager<S, A> {
    fn prepare(&mut self, average: &Average, shift: f64, epsilon: f64) -> Result<Nodes, Error> {
        let (count, m) = (average.nodes - 1, f64::from(average.nodes));
        let weights = self.weights.get_mut(..count as usize).ok_or(Error::Memory)?;
        if self.weighted_for.replace((count, average.kernel)) != Some((count, average.kernel)) {
            for (node, weight) in weights.iter_mut().enumerate() {
                *weight = average.kernel.density((node + 1) as f64 / m);
            }
            let total: f64 = weights.iter().sum();
            weights.iter_mut().for_each(|weight| *weight /= total);
        }
        Ok(Nodes::new(average.window * (1.0 / m - shift), average.window / m, count, epsilon))
    }

    fn spread(&mut self, u: &[S], copies: usize) -> &mut [S] {
        let chunk = &mut self.chunk[..copies * u.len()];
        chunk.chunks_exact_mut(u.len()).for_each(|copy| copy.copy_from_slice(u));
        chunk
    }

    /// Sets `sum` to `dt` times the average of `N` at `u`.
    fn change(
        &mut self,
        kernels: &mut dyn Kernels<S>,
        nodes: &Nodes,
        dt: f64,
        u: &[S],
        sum: &mut [S],
    ) -> Result<(), Error> {
        sum.fill(S::ZERO);
        for first in (0..nodes.count).step_by(kernels.width()) {
            let copies = kernels.width().min((nodes.count - first) as usize);
            kernels.nodes(nodes, first, self.spread(u, copies))?;
            for (rate, weight) in self.chunk.chunks_exact_mut(u.len()).zip(&self.weights[first as usize..][..copies]) {
                kernels.accumulate(dt * weight, rate, sum, u);
            }
        }
        Ok(())
    }
}

fn subtract<S: Real>(u: &mut [S], factor: f64, change: &[S]) {
    let factor = S::from_f64(factor);
    u.iter_mut().zip(change).for_each(|(u, &change)| *u = *u - factor * change);
}
