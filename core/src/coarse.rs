//! The coarse propagators `G`.
//!
//! Nodes are evaluated as many at a time as the [`Kernels`] allow, and always summed one by one in
//! their own order. So the bits are the same however the nodes were shared out.

use serde::{Deserialize, Serialize};

use crate::engine::{Flow, Kernels, Nodes, Tables};
use crate::error::{Error, require};
use crate::memory::Memory;
use crate::number::Real;
use crate::{Span, Stepper};

/// The weight function of an average, on `0 < s < 1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Kernel {
    /// `exp(-50 (s - 1/2)²)`.
    Gaussian,
    /// `exp(-1 / (s (1 - s)))`.
    Bump,
}

impl Kernel {
    /// The weight at `s`, before normalising.
    pub fn density(self, s: f64) -> f64 {
        libm::exp(match self {
            Self::Gaussian => -50.0 * (s - 0.5) * (s - 0.5),
            Self::Bump => -1.0 / (s * (1.0 - s)),
        })
    }
}

/// An average of `N` over the fast waves.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Average {
    /// The window `T0`, in units of time.
    pub window: f64,
    /// `M`. The `M - 1` interior nodes are evaluated.
    pub nodes: u32,
    /// The weights.
    pub kernel: Kernel,
}

impl Average {
    /// An average over `window` with `nodes` nodes.
    pub const fn new(window: f64, nodes: u32, kernel: Kernel) -> Self {
        Self { window, nodes, kernel }
    }
}

/// A coarse propagator and its settings.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Coarse {
    /// The paper's: a midpoint step of the average over a window that looks ahead.
    Paper(Average),
    /// One `rk4` step of the average over a centred window.
    Averaged(Average),
    /// Three Picard sweeps of the midpoint rule, in the frame of the waves.
    Sweep {
        /// Nodes across the slice.
        nodes: u32,
    },
    /// Standard Parareal: a few `rk4` steps of `N` itself.
    Plain {
        /// Steps across the slice.
        substeps: u32,
    },
}

const SWEEPS: usize = 3;

impl Coarse {
    /// The name, as `--coarse` takes it.
    pub const fn name(&self) -> &'static str {
        match self {
            Self::Paper(_) => "paper",
            Self::Averaged(_) => "averaged",
            Self::Sweep { .. } => "sweep",
            Self::Plain { .. } => "plain",
        }
    }

    /// The average, if there is one.
    pub const fn average(&self) -> Option<Average> {
        match *self {
            Self::Paper(average) | Self::Averaged(average) => Some(average),
            _ => None,
        }
    }

    /// `M`, or zero for a propagator without nodes.
    pub const fn nodes(&self) -> u32 {
        match *self {
            Self::Paper(Average { nodes, .. }) | Self::Averaged(Average { nodes, .. }) | Self::Sweep { nodes } => nodes,
            Self::Plain { .. } => 0,
        }
    }

    /// Evaluations of `N` in one slice.
    pub const fn evaluations(&self) -> u64 {
        match *self {
            Self::Paper(average) => 2 * (average.nodes as u64).saturating_sub(1),
            Self::Averaged(average) => 4 * (average.nodes as u64).saturating_sub(1),
            Self::Sweep { nodes } => SWEEPS as u64 * nodes as u64,
            Self::Plain { substeps } => 4 * substeps as u64,
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        require(self.evaluations() > 0, Error::Setting("number of nodes or substeps"))?;
        require(self.average().is_none_or(|a| a.window >= 0.0 && a.window.is_finite()), Error::Setting("window"))
    }
}

/// Working space for any [`Coarse`] propagator.
pub struct Propagator<S: Real, A: Memory> {
    len: usize,
    /// Three states: the sums of the sweeps, or the stages of a step.
    registers: A::Buffer<S>,
    averager: Averager<S, A>,
}

struct Averager<S: Real, A: Memory> {
    /// The states of the nodes that are evaluated together.
    chunk: A::Buffer<S>,
    weights: A::Buffer<f64>,
    weighted_for: Option<(u32, Kernel)>,
}

impl<S: Real, A: Memory> Propagator<S, A> {
    /// Room for states of `len` numbers, kernels of this `width`, and averages of up to `nodes` nodes.
    pub fn new(len: usize, width: usize, nodes: u32, memory: &mut A) -> Result<Self, Error> {
        let chunk = memory.take(len.saturating_mul(width), S::ZERO)?;
        let averager = Averager { chunk, weights: memory.take(nodes as usize, 0.0)?, weighted_for: None };
        Ok(Self { len, registers: memory.take(len.saturating_mul(3), S::ZERO)?, averager })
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
        require(fits, Error::Length)?;
        let (damp, finish) = (Flow::new(0.0, 0.5 * dt, epsilon), Flow::new(dt, 0.5 * dt, epsilon));
        let (first, rest) = self.registers.split_at_mut(len);
        let (second, third) = rest.split_at_mut(len);
        let averager = &mut self.averager;
        match *coarse {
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
