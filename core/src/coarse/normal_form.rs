//! The first-order normal form, which takes the average over the fast waves exactly.
//!
//! In amplitudes, `z' = (iω/ε - D) z - Σ C z1 z2`. A triad's term turns against its target at `Ω/ε`. Where that is fast,
//! integrating the term by parts leaves only a ripple `iε C z1 z2 / Ω` on `z`, and an error of order ε in the rate. So
//! with `B` the sum of the ripples and `R` the sum of the other terms, `w = z - B(z)` follows `w' = (iω/ε - D) w - R(w)`.

use super::interactions::{Interactions, Triad};
use super::kinds::Triads;
use crate::engine::{Flow, Kernels};
use crate::error::{Error, require};
use crate::memory::Memory;
use crate::modal::{Part, System, exp_minus_one};
use crate::number::{Complex, Real};

/// A coefficient this small, against the largest of its target's, is rounding.
const ROUNDING: f64 = 1e-14;

#[derive(Clone, Copy)]
struct Term<S> {
    coefficient: Complex<S>,
    waves: [u16; 2],
}

/// A sum over triads for each amplitude.
struct Sums<S: Real, A: Memory> {
    terms: A::Buffer<Term<S>>,
    /// Where each amplitude's terms begin and end.
    spans: A::Buffer<[u32; 2]>,
}

impl<S: Real, A: Memory> Sums<S, A> {
    /// The terms of the triads within `cutoff` that `factor` gives a factor for.
    fn new(
        all: &Interactions<A>,
        cutoff: u32,
        factor: impl Fn(f64) -> Option<Complex<f64>>,
        memory: &mut A,
    ) -> Result<Self, Error> {
        let (grid, fields) = (all.physics.grid, all.shape.fields);
        let targets = || all.modes.iter().map(|&mode| grid.wavenumbers(mode as usize));
        let mut spans = memory.take(all.modes.len() * fields, [0u32; 2])?;
        for k in targets() {
            all.each(k, cutoff, false, |triad| {
                spans[triad.waves[2].index / 2][1] += u32::from(factor(triad.mismatch).is_some())
            });
        }
        let mut count = 0u32;
        for span in spans.iter_mut() {
            (*span, count) = ([count; 2], count.checked_add(span[1]).ok_or(Error::Memory)?);
        }
        let mut terms =
            memory.take(count as usize, Term { coefficient: Complex::new(S::ZERO, S::ZERO), waves: [0; 2] })?;
        for (place, k) in targets().enumerate() {
            let size = |part| all.part(place, part).iter().map(|value| value.norm_sqr()).sum::<f64>();
            let least = ROUNDING * ROUNDING * size(Part::Project) * size(Part::Lift) * size(Part::Lift);
            all.each(k, cutoff, true, |Triad { waves: [a, b, c], mismatch, coefficient }| {
                if let Some(factor) = factor(mismatch).filter(|_| coefficient.norm_sqr() > least) {
                    let (end, orders) = (&mut spans[c.index / 2][1], if a.index == b.index { 1.0 } else { 2.0 });
                    let waves = [a.index as u16, b.index as u16];
                    terms[*end as usize] = Term { coefficient: (coefficient * factor * orders).narrow(), waves };
                    *end += 1;
                }
            });
        }
        Ok(Self { terms, spans })
    }

    fn count(&self) -> usize {
        self.spans.iter().map(|[first, end]| (end - first) as usize).sum()
    }

    /// `scale` times each sum. `waves` is room for the amplitudes and their mirror images.
    #[inline(never)]
    fn at(&self, z: &[Complex<S>], scale: S, waves: &mut [Complex<S>], sums: &mut [Complex<S>]) {
        for (pair, &z) in waves.chunks_exact_mut(2).zip(z) {
            (pair[0], pair[1]) = (z, z.conj());
        }
        for (sum, &[first, end]) in sums.iter_mut().zip(self.spans.iter()) {
            // The coefficient's two parts are summed apart, which halves the shuffles and the wait on each sum.
            let (mut real, mut imaginary) = (sum.zero(), sum.zero());
            for &Term { coefficient, waves: [a, b] } in &self.terms[first as usize..end as usize] {
                let product = waves[usize::from(a)] * waves[usize::from(b)];
                (real, imaginary) = (real + product * coefficient.re, imaginary + product * coefficient.im);
            }
            *sum = (real + imaginary.times_i()) * scale;
        }
    }
}

/// The table of [`Coarse::Triads`](super::Coarse::Triads), and its working space.
pub struct NormalForm<S: Real, A: Memory> {
    triads: Triads,
    all: Interactions<A>,
    gain: f64,
    near: Sums<S, A>,
    far: Sums<S, A>,
    /// Each amplitude's flow over half a step, less one, and the step and ε that it is for.
    flow: A::Buffer<Complex<S>>,
    flow_for: Option<(f64, f64)>,
    /// The amplitudes, three registers, and twice the room for waves.
    registers: A::Buffer<Complex<S>>,
}

impl<S: Real, A: Memory> NormalForm<S, A> {
    /// Bytes in one term of the table.
    pub const TERM: usize = size_of::<Term<S>>();

    pub(super) fn new(system: &dyn System, triads: &Triads, memory: &mut A) -> Result<Self, Error> {
        let all = Interactions::new(system, triads.cutoff, memory)?;
        let (amplitudes, zero) = (all.modes.len() * all.shape.fields, Complex::new(S::ZERO, S::ZERO));
        let is_near = |mismatch: f64| mismatch.abs() <= triads.near;
        Ok(Self {
            triads: *triads,
            gain: system.gain(),
            near: Sums::new(&all, u32::MAX, |mismatch| is_near(mismatch).then_some(Complex::new(1.0, 0.0)), memory)?,
            far: Sums::new(
                &all,
                triads.ripple,
                |mismatch| (!is_near(mismatch)).then(|| Complex::new(0.0, mismatch.recip())),
                memory,
            )?,
            flow: memory.take(amplitudes, zero)?,
            flow_for: None,
            registers: memory.take(6 * amplitudes, zero)?,
            all,
        })
    }

    pub(super) fn triads(&self) -> &Triads {
        &self.triads
    }

    /// The terms of the near and of the far triads. Each symmetric pair counts once, for half the spectrum.
    pub fn terms(&self) -> [usize; 2] {
        [self.near.count(), self.far.count()]
    }

    /// Sets the first register from the state's modes under the cut-off, or the other way.
    fn convert(&mut self, part: Part, state: &mut [S]) {
        let (fields, modes) = (self.all.shape.fields, self.all.physics.grid.modes());
        for (place, (&mode, z)) in self.all.modes.iter().zip(self.registers.chunks_exact_mut(fields)).enumerate() {
            let at = |field: usize| 2 * field * modes + mode as usize;
            for (row, entries) in self.all.part(place, part).chunks_exact(fields).enumerate() {
                let value = |column| {
                    if part == Part::Basis {
                        z[column]
                    } else {
                        Complex::new(state[at(column)], state[at(column) + modes])
                    }
                };
                let sum = entries
                    .iter()
                    .enumerate()
                    .fold(z[0].zero(), |sum, (column, entry)| sum + entry.narrow() * value(column));
                match part {
                    Part::Basis => Complex { re: state[at(row)], im: state[at(row) + modes] } = sum,
                    _ => z[row] = sum,
                }
            }
        }
    }

    fn add_ripple(&mut self, epsilon: f64) {
        let (z, rest) = self.registers.split_at_mut(self.flow.len());
        let (ripple, waves) = rest.split_at_mut(z.len());
        self.far.at(z, S::from_f64(epsilon * self.gain), waves, ripple);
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
            let rates = (0..self.all.modes.len()).flat_map(|place| self.all.part(place, Part::Rates));
            for (flow, rate) in self.flow.iter_mut().zip(rates) {
                *flow = exp_minus_one(Complex::new(rate.re * 0.5 * dt, rate.im * (0.5 * dt / epsilon))).narrow();
            }
        }
        let (z, rest) = self.registers.split_at_mut(len);
        let (rate, rest) = rest.split_at_mut(len);
        let (turned, rest) = rest.split_at_mut(len);
        let (sum, waves) = rest.split_at_mut(len);
        let [sixth, third, half, step] = [1.0 / 6.0, 1.0 / 3.0, 0.5, dt * self.gain].map(S::from_f64);
        for stage in (0..steps).flat_map(|_| 0..4) {
            self.near.at(z, step, waves, rate);
            for (at, &change) in self.flow.iter().enumerate() {
                let (flow, k) = (|z: Complex<S>| z + change * z, rate[at]);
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
