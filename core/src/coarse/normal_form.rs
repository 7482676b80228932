//! The first-order normal form, which takes the average over the fast waves exactly.
//!
//! In amplitudes, `z' = (iω/ε - D) z - Σ C z1 z2`. A triad's term turns against its target at `Ω/ε`. Where that is fast,
//! integrating the term by parts leaves only a ripple `iε C z1 z2 / Ω` on `z`, and an error of order ε in the rate. So
//! with `B` the sum of the ripples and `R` the sum of the other terms, `w = z - B(z)` follows `w' = (iω/ε - D) w - R(w)`.

use super::kinds::Triads;
use super::sums::{self, Amplitudes, Summing, get, set};
use super::table::{FAR, NEAR, Table};
use crate::engine::{Flow, Fork, Kernels};
use crate::error::{Error, require};
use crate::grid::Grid;
use crate::memory::Memory;
use crate::modal::{System, exp_minus_one, make_real, narrow};
use crate::number::{Complex, Lane, Precision, Quad, Real};

/// Who does a sum.
#[derive(Clone, Copy)]
struct Summer<S> {
    sum: fn(Summing<S>),
    cores: Option<(Fork, usize)>,
}

impl<S: Real> Summer<S> {
    fn run(self, summing: Summing<S>) {
        match self.cores {
            Some((fork, cores)) => summing.share(self.sum, fork, cores),
            None => (self.sum)(summing),
        }
    }
}

/// A flow's change in `S`, and what the factor `1 + change` then lacks, as a share of itself.
fn rounded<S: Real>(change: Complex<f64>) -> [Complex<S>; 2] {
    let zero = change.zero().narrow();
    if S::PRECISION == Precision::F64 {
        return [change.narrow(), zero];
    }
    // A change of a few last digits would be rounded the same way at every step.
    let kept: Complex<S> = if change.norm_sqr() < 1e-12 { zero } else { change.narrow() };
    let (gap, factor) =
        (change - Complex::new(kept.re.to_f64(), kept.im.to_f64()), Complex::new(1.0 + change.re, change.im));
    // A mode that is damped hard has no drift to mend.
    [kept, if factor.norm_sqr() > 0.25 { (gap * factor.recip()).narrow() } else { zero }]
}

/// The table of [`Coarse::Triads`](super::Coarse::Triads), and its working space.
///
/// [`Propagator`](super::Propagator) has an example.
pub struct NormalForm<S: Real, A: Memory> {
    triads: Triads,
    table: Table<S, A>,
    grid: Grid,
    gain: f64,
    summer: Summer<S>,
    /// Each amplitude's flow over half a step, less one, and the step and ε that it is for.
    flow: A::Buffer<Amplitudes<S>>,
    flow_for: Option<(f64, f64)>,
    /// The share of an amplitude that the rounding of its flow loses each time. It is put back once a slice.
    lost: A::Buffer<Amplitudes<S>>,
    /// The amplitudes, and three registers.
    registers: A::Buffer<Amplitudes<S>>,
    /// In mixed precision: all that the triads have added to the amplitudes in this slice. Otherwise it is empty.
    added: A::Buffer<Amplitudes<S>>,
    waves: A::Buffer<S>,
}

impl<S: Real, A: Memory> NormalForm<S, A> {
    pub(super) fn new(
        system: &dyn System,
        triads: &Triads,
        table: Table<S, A>,
        is_mixed: bool,
        memory: &mut A,
    ) -> Result<Self, Error> {
        let (len, zero) = (table.modes.len(), Complex::new(Quad::ZERO, Quad::ZERO));
        Ok(Self {
            triads: *triads,
            table,
            grid: system.physics().grid,
            gain: system.gain(),
            summer: Summer { sum: |summing| summing.run(), cores: None },
            flow: memory.take(len, zero)?,
            flow_for: None,
            lost: memory.take(len, zero)?,
            registers: memory.take(4 * len, zero)?,
            added: memory.take(if is_mixed { len } else { 0 }, zero)?,
            waves: memory.take(2 * sums::waves(len), S::ZERO)?,
        })
    }

    /// Has `sum` run each sum, so that a caller can enable wider vectors for it. The bits stay the same.
    pub fn sum_with(&mut self, sum: fn(Summing<S>)) {
        self.summer.sum = sum;
    }

    /// Shares each sum among so many cores. The bits stay the same.
    pub fn share(&mut self, fork: Fork, cores: usize) {
        self.summer.cores = (cores > 1).then_some((fork, cores));
    }

    /// Hands out the table's bytes, for [`Propagator::load`](super::Propagator::load).
    pub fn write(&self, put: &mut dyn FnMut(&[u8])) {
        self.table.write(put);
    }

    pub(super) fn triads(&self) -> &Triads {
        &self.triads
    }

    /// The terms of the near and of the far triads. Each symmetric pair counts once, for half the spectrum.
    pub fn terms(&self) -> [usize; 2] {
        [NEAR, FAR].map(|sum| self.table.count(sum))
    }

    /// Sets the first register from the state's modes under the cut-off.
    fn take_amplitudes<T: Real>(&mut self, state: &[T], round: impl Fn(T) -> S) {
        let (table, modes, fields) = (&self.table.modes, self.grid.modes(), self.table.modes.fields);
        let inverses = table.matrices.chunks_exact(fields * fields).skip(1).step_by(2);
        for (place, (&[mode, _], inverse)) in table.places.iter().zip(inverses).enumerate() {
            // Rounding from f64 is dear on a board, so each value is rounded once, and added to every branch.
            for (column, field) in state.chunks_exact(2 * modes).enumerate() {
                let value = Complex::new(round(field[mode as usize]), round(field[modes + mode as usize]));
                for (branch, row) in inverse.chunks_exact(fields).enumerate() {
                    let at = table.of(place, branch);
                    let sum = if column == 0 { value.zero() } else { get(&self.registers, at) };
                    set(&mut self.registers, at, sum + row[column] * value);
                }
            }
        }
    }

    /// Turns amplitudes into fields, and hands each number to `put` with its slot in the state.
    fn give_fields<T: Real>(&self, amplitudes: &[Amplitudes<S>], state: &mut [T], put: impl Fn(&mut T, S)) {
        let (table, modes, fields) = (&self.table.modes, self.grid.modes(), self.table.modes.fields);
        let bases = table.matrices.chunks_exact(fields * fields).step_by(2);
        for (place, (&[mode, _], basis)) in table.places.iter().zip(bases).enumerate() {
            for (row, field) in basis.chunks_exact(fields).zip(state.chunks_exact_mut(2 * modes)) {
                let mut sum = Complex::new(S::ZERO, S::ZERO);
                for (branch, &entry) in row.iter().enumerate() {
                    sum = sum + entry * get(amplitudes, table.of(place, branch));
                }
                put(&mut field[mode as usize], sum.re);
                put(&mut field[modes + mode as usize], sum.im);
            }
        }
    }

    fn add_ripple(&mut self, epsilon: f64) {
        let (z, ripple) = self.registers.split_at_mut(self.flow.len());
        let (parts, ripple) = (sums::spread(z, &mut self.waves), &mut ripple[..z.len()]);
        self.summer.run(self.table.at(FAR, parts, S::from_f64(epsilon * self.gain), ripple));
        for sums in [z, &mut self.added] {
            sums.iter_mut().zip(&*ripple).for_each(|(sum, &ripple)| *sum = *sum + ripple);
        }
    }

    /// Adds `B` of a state to it. A negative ε takes it away.
    pub fn ripple(&mut self, epsilon: f64, state: &mut [S]) -> Result<(), Error> {
        require(state.len() == self.grid.state_len(self.table.modes.fields), Error::Length)?;
        self.take_amplitudes(state, |value| value);
        self.add_ripple(epsilon);
        self.give_fields(&self.registers, state, |slot, value| *slot = value);
        Ok(())
    }

    /// Lawson's `rk4` on the near triads.
    fn steps(&mut self, dt: f64, steps: u32, epsilon: f64) {
        let len = self.flow.len();
        if self.flow_for.replace((dt, epsilon)) != Some((dt, epsilon)) {
            let modes = &self.table.modes;
            for (place, rates) in modes.rates.chunks_exact(modes.fields).enumerate() {
                for (branch, rate) in rates.iter().enumerate() {
                    let change = exp_minus_one(Complex::new(rate.re * 0.5 * dt, rate.im * (0.5 * dt / epsilon)));
                    let [kept, lost] = rounded(change);
                    set(&mut self.flow, modes.of(place, branch), kept);
                    set(&mut self.lost, modes.of(place, branch), lost);
                }
            }
        }
        let (z, rest) = self.registers.split_at_mut(len);
        let (rate, rest) = rest.split_at_mut(len);
        let (turned, sum) = rest.split_at_mut(len);
        let [sixth, third, half] = [1.0 / 6.0, 1.0 / 3.0, 0.5].map(|share| Quad::ZERO.splat(S::from_f64(share)));
        let scale = S::from_f64(dt * self.gain);
        for stage in (0..steps).flat_map(|_| 0..4) {
            self.summer.run(self.table.at(NEAR, sums::spread(z, &mut self.waves), scale, rate));
            for (at, &change) in self.flow.iter().enumerate() {
                let (flow, k) = (|z: Amplitudes<S>| z + change * z, rate[at]);
                match stage {
                    0 => {
                        let (u, k) = (flow(z[at]), flow(k));
                        (turned[at], sum[at], z[at]) = (u, u - k * sixth, u - k * half);
                    }
                    1 => (sum[at], z[at]) = (sum[at] - k * third, turned[at] - k * half),
                    2 => (sum[at], z[at]) = (flow(sum[at] - k * third), flow(turned[at] - k)),
                    _ => z[at] = sum[at] - k * sixth,
                }
            }
            for ((added, &change), &k) in self.added.iter_mut().zip(self.flow.iter()).zip(&*rate) {
                let flow = |z: Amplitudes<S>| z + change * z;
                *added = match stage {
                    0 => flow(*added - k * sixth),
                    1 => *added - k * third,
                    2 => flow(*added - k * third),
                    _ => *added - k * sixth,
                };
            }
        }
        if S::PRECISION != Precision::F64 {
            let flows = Quad::ZERO.splat(S::from_f64(2.0 * f64::from(steps)));
            z.iter_mut().zip(self.lost.iter()).for_each(|(z, &lost)| *z = *z + *z * (lost * flows));
        }
    }

    /// Carries the first register across a slice.
    fn cross(&mut self, triads: &Triads, dt: f64, epsilon: f64) {
        self.add_ripple(-epsilon);
        self.steps(dt / f64::from(triads.steps), triads.steps, epsilon);
        self.add_ripple(epsilon);
    }

    fn check(&self, triads: &Triads, len: usize) -> Result<(), Error> {
        require(self.triads.has_table_of(triads), Error::Setting("table of triads"))?;
        require(len == self.grid.state_len(self.table.modes.fields), Error::Length)
    }

    pub(super) fn propagate(
        &mut self,
        kernels: &mut dyn Kernels<S>,
        triads: &Triads,
        dt: f64,
        epsilon: f64,
        u: &mut [S],
    ) -> Result<(), Error> {
        self.check(triads, u.len())?;
        self.take_amplitudes(u, |value| value);
        self.cross(triads, dt, epsilon);
        // The modes above the cut-off follow the linear flow alone.
        kernels.flow(Flow::new(dt, dt, epsilon), u)?;
        self.give_fields(&self.registers, u, |slot, value| *slot = value);
        Ok(())
    }
}

impl<A: Memory> NormalForm<f32, A> {
    /// The same slice in mixed precision: the linear flow in f64, and what the triads add to it in f32.
    pub(super) fn propagate_mixed(
        &mut self,
        kernels: &mut dyn Kernels<f64>,
        triads: &Triads,
        dt: f64,
        epsilon: f64,
        u: &mut [f64],
    ) -> Result<(), Error> {
        self.check(triads, u.len())?;
        self.take_amplitudes(u, narrow);
        self.added.fill(Complex::new(Quad::ZERO, Quad::ZERO));
        self.cross(triads, dt, epsilon);
        kernels.flow(Flow::new(dt, dt, epsilon), u)?;
        self.give_fields(&self.added, u, |slot, value| *slot += f64::from(value));
        make_real(self.grid, u);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use crate::coarse::{Coarse, Propagator, Triads};
    use crate::engine::Setup;
    use crate::grid::{Grid, Physics};
    use crate::memory::Storage;
    use crate::modal::{MixedEngine, OfModel, Products};
    use crate::models::ShallowWater;

    #[test]
    fn a_mixed_slice_leaves_each_mean_real() {
        let (physics, mut storage) = (Physics::new(Grid::of::<1, 16>()), Storage::<131072>::new());
        let (system, memory, triads) =
            (OfModel::<ShallowWater>::new(physics), &mut storage.arena(), Triads::new(7, 0.6, 2));
        let (setup, products) = (Setup::new(physics, 0), Products::of::<ShallowWater>());
        let mut engine = MixedEngine::<f64, f32, _>::new(&setup, &system, products, (0.0, 0.0), memory).unwrap();
        let mut propagator = Propagator::new(0, 0, 0, memory).unwrap();
        propagator.prepare_mixed(&system, &triads, memory).unwrap();
        let mut state: [f64; 48] = core::array::from_fn(|at| if at % 8 == 0 { 0.0 } else { 0.1 / (1 + at % 7) as f64 });
        propagator.propagate(&mut engine, &Coarse::Triads(triads), 0.1, 0.01, &mut state).unwrap();
        assert!(state[0] != 0.0 && [state[8], state[24], state[40]] == [0.0; 3]);
    }
}
