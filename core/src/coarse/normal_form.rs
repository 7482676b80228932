//! The first-order normal form, which takes the average over the fast waves exactly.
//!
//! In amplitudes, `z' = (iω/ε - D) z - Σ C z1 z2`. A triad's term turns against its target at `Ω/ε`. Where that is fast,
//! integrating the term by parts leaves only a ripple `iε C z1 z2 / Ω` on `z`, and an error of order ε in the rate. So
//! with `B` the sum of the ripples and `R` the sum of the other terms, `w = z - B(z)` follows `w' = (iω/ε - D) w - R(w)`.

use super::interactions::Interactions;
use super::kinds::Triads;
use super::sums::{Amplitudes, Places, Summing, Sums, get, set};
use crate::engine::{Flow, Kernels};
use crate::error::{Error, require};
use crate::memory::Memory;
use crate::modal::{Part, System, exp_minus_one};
use crate::number::{Complex, Lane, Quad, Real};

/// The table of [`Coarse::Triads`](super::Coarse::Triads), and its working space.
///
/// [`Propagator`](super::Propagator) has an example.
pub struct NormalForm<S: Real, A: Memory> {
    triads: Triads,
    all: Interactions<A>,
    places: Places<A>,
    gain: f64,
    near: Sums<S, A>,
    far: Sums<S, A>,
    sum: fn(Summing<S>),
    /// Each amplitude's flow over half a step, less one, and the step and ε that it is for.
    flow: A::Buffer<Amplitudes<S>>,
    flow_for: Option<(f64, f64)>,
    /// The amplitudes, and three registers.
    registers: A::Buffer<Amplitudes<S>>,
    waves: A::Buffer<S>,
}

impl<S: Real, A: Memory> NormalForm<S, A> {
    pub(super) fn new(system: &dyn System, triads: &Triads, memory: &mut A) -> Result<Self, Error> {
        let all = Interactions::new(system, triads.cutoff, memory)?;
        let (places, zero) = (Places::new(&all, memory)?, Complex::new(Quad::ZERO, Quad::ZERO));
        let is_near = |mismatch: f64| mismatch.abs() <= triads.near;
        let ripple = |mismatch: f64| Complex::new(0.0, mismatch.recip());
        Ok(Self {
            triads: *triads,
            gain: system.gain(),
            near: Sums::new(&all, &places, u32::MAX, is_near, |_| Complex::new(1.0, 0.0), memory)?,
            far: Sums::new(&all, &places, triads.ripple, |mismatch| !is_near(mismatch), ripple, memory)?,
            sum: |summing| summing.run(),
            flow: memory.take(places.len(), zero)?,
            flow_for: None,
            registers: memory.take(4 * places.len(), zero)?,
            waves: memory.take(2 * places.waves(), S::ZERO)?,
            places,
            all,
        })
    }

    /// Has `sum` run each sum, so that a caller can enable wider vectors for it. The bits stay the same.
    pub fn sum_with(&mut self, sum: fn(Summing<S>)) {
        self.sum = sum;
    }

    pub(super) fn triads(&self) -> &Triads {
        &self.triads
    }

    /// The terms of the near and of the far triads. Each symmetric pair counts once, for half the spectrum.
    pub fn terms(&self) -> [usize; 2] {
        [self.near.count, self.far.count]
    }

    /// Sets the first register from the state's modes under the cut-off, or the other way.
    fn convert(&mut self, part: Part, state: &mut [S]) {
        let (fields, modes) = (self.all.shape.fields, self.all.physics.grid.modes());
        let (z, zero) = (&mut *self.registers, Complex::new(S::ZERO, S::ZERO));
        for (place, &mode) in self.all.modes.iter().enumerate() {
            let at = |field: usize| 2 * field * modes + mode as usize;
            for (row, entries) in self.all.part(place, part).chunks_exact(fields).enumerate() {
                let value = |column| match part {
                    Part::Basis => get(z, self.places.of(place, column)),
                    _ => Complex::new(state[at(column)], state[at(column) + modes]),
                };
                let sum =
                    entries.iter().enumerate().fold(zero, |sum, (column, entry)| sum + entry.narrow() * value(column));
                match part {
                    Part::Basis => Complex { re: state[at(row)], im: state[at(row) + modes] } = sum,
                    _ => set(z, self.places.of(place, row), sum),
                }
            }
        }
    }

    fn add_ripple(&mut self, epsilon: f64) {
        let (z, ripple) = self.registers.split_at_mut(self.flow.len());
        (self.sum)(self.far.at(z, S::from_f64(epsilon * self.gain), &mut self.waves, ripple));
        z.iter_mut().zip(ripple).for_each(|(z, ripple)| *z = *z + *ripple);
    }

    /// Adds `B` of a state to it. A negative ε takes it away.
    pub fn ripple(&mut self, epsilon: f64, state: &mut [S]) -> Result<(), Error> {
        require(state.len() == self.all.physics.grid.state_len(self.all.shape.fields), Error::Length)?;
        self.convert(Part::Inverse, state);
        self.add_ripple(epsilon);
        self.convert(Part::Basis, state);
        Ok(())
    }

    /// Lawson's `rk4` on the near triads.
    fn steps(&mut self, dt: f64, steps: u32, epsilon: f64) {
        let len = self.flow.len();
        if self.flow_for.replace((dt, epsilon)) != Some((dt, epsilon)) {
            for place in 0..self.all.modes.len() {
                for (branch, rate) in self.all.part(place, Part::Rates).iter().enumerate() {
                    let change = exp_minus_one(Complex::new(rate.re * 0.5 * dt, rate.im * (0.5 * dt / epsilon)));
                    set(&mut self.flow, self.places.of(place, branch), change.narrow());
                }
            }
        }
        let (z, rest) = self.registers.split_at_mut(len);
        let (rate, rest) = rest.split_at_mut(len);
        let (turned, sum) = rest.split_at_mut(len);
        let [sixth, third, half] = [1.0 / 6.0, 1.0 / 3.0, 0.5].map(|share| Quad::ZERO.splat(S::from_f64(share)));
        for stage in (0..steps).flat_map(|_| 0..4) {
            (self.sum)(self.near.at(z, S::from_f64(dt * self.gain), &mut self.waves, rate));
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
        }
    }

    pub(super) fn propagate(
        &mut self,
        kernels: &mut dyn Kernels<S>,
        triads: &Triads,
        dt: f64,
        epsilon: f64,
        u: &mut [S],
    ) -> Result<(), Error> {
        require(self.triads.has_table_of(triads), Error::Setting("table of triads"))?;
        require(u.len() == self.all.physics.grid.state_len(self.all.shape.fields), Error::Length)?;
        self.convert(Part::Inverse, u);
        self.add_ripple(-epsilon);
        self.steps(dt / f64::from(triads.steps), triads.steps, epsilon);
        self.add_ripple(epsilon);
        // The modes above the cut-off follow the linear flow alone.
        kernels.flow(Flow::new(dt, dt, epsilon), u)?;
        self.convert(Part::Basis, u);
        Ok(())
    }
}
