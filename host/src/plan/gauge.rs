//! How an error is measured: over all fields together, and field by field, in the units of the outputs.

use parawave_core::number::Precision;
use parawave_core::{Grid, Span, Stepper};

use super::constants::{FIELD_SLACK, LOST, RUN_NOISE, STEP_NOISE, WALK_NOISE};
use super::{Situation, Trials, pulses};
use crate::case::Case;
use crate::error::Result;
use crate::fields::{largest, spectrum};

/// The L2 norm of each field of a state or of an error. A complex field is one field.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Norms(pub Vec<f64>);

impl Norms {
    pub fn all(&self) -> f64 {
        self.0.iter().map(|norm| norm * norm).sum::<f64>().sqrt()
    }

    /// The larger of the two, field by field.
    pub fn max(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(own, other)| own.max(*other)).collect())
    }

    pub fn times(&self, factor: f64) -> Self {
        Self(self.0.iter().map(|norm| norm * factor).collect())
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(own, other)| own + other).collect())
    }
}

/// A relative error: of all fields together, and of each over its own size.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Errors {
    pub all: f64,
    pub fields: Vec<f64>,
}

impl Errors {
    /// The least accuracy that it meets.
    pub fn level(&self) -> f64 {
        self.fields.iter().fold(self.all, |level, field| level.max(field / FIELD_SLACK))
    }

    /// Rises to the other, wherever that is larger.
    pub fn raise(&mut self, other: &Self) {
        self.all = self.all.max(other.all);
        self.fields.resize(other.fields.len().max(self.fields.len()), 0.0);
        self.fields.iter_mut().zip(&other.fields).for_each(|(own, other)| *own = own.max(*other));
    }
}

/// The errors at some slice ends of a block, each after its count of slices. The block's end is the last. There are none
/// where the error is unknown.
pub type Estimate = Vec<(u32, Errors)>;

/// The least accuracy that all of these errors meet.
pub fn worst(estimate: &[(u32, Errors)]) -> f64 {
    estimate.iter().map(|(_, errors)| errors.level()).fold(0.0, f64::max)
}

/// What the states so far say of each field.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sizes {
    /// The largest distance from its initial mean.
    pub largest: Vec<f64>,
    /// The rounding that reaches it in a step, as a share of that of the whole state. Until it is measured it is all of it.
    pub coupling: Option<Vec<f64>>,
    /// What it counts as until it has grown, under terms in `t`. Otherwise this is empty.
    pub least: Vec<f64>,
}

impl Sizes {
    /// The same, with each size at most `fading` times the field's present norm, unless that changes none.
    pub fn faded(&self, norms: &Norms, fading: f64) -> Option<Self> {
        let fields = || self.largest.iter().zip(&norms.0);
        fields()
            .any(|(size, norm)| fading * norm < *size)
            .then(|| Self { largest: fields().map(|(size, norm)| size.min(fading * norm)).collect(), ..self.clone() })
    }
}

/// The part of the measure that never changes.
#[derive(Clone)]
pub struct Gauge {
    grid: Grid,
    /// Real fields in a field.
    parts: usize,
    /// For each real field: what a stored value is multiplied by in an output, and its initial mean.
    units: Vec<f64>,
    means: Vec<f64>,
    /// For each field, as [`Sizes`] has it.
    least: Vec<f64>,
}

/// The relative size of the last digit.
pub fn last_digit(precision: Precision) -> f64 {
    match precision {
        Precision::F32 => f32::EPSILON.into(),
        // Each of some hundred modes of a state of order one is rounded to 2⁻³².
        Precision::Fixed => 2e-9,
        // The state has every digit. This is what f32 adds to it in a step that changes it by a hundredth.
        Precision::Mixed => 1e-9,
        _ => f64::EPSILON,
    }
}

/// The share of a state that the rounding of so many steps may come to.
pub fn rounding(precision: Precision, steps: f64) -> f64 {
    (RUN_NOISE + WALK_NOISE * steps.sqrt()) * last_digit(precision)
}

/// A value whose square is close to overflow.
pub fn too_large(precision: Precision) -> f64 {
    match precision {
        Precision::F32 | Precision::Mixed => 1e18,
        Precision::Fixed => 1e4,
        _ => 1e150,
    }
}

/// A quotient that is zero for no error, and finite for a lost one.
fn relative(error: f64, size: f64) -> f64 {
    if error == 0.0 { 0.0 } else { (error / size).min(LOST) }
}

impl Gauge {
    pub fn new(case: &Case) -> Self {
        let (grid, parts) = (case.grid(), 1 + usize::from(case.equation.is_complex()));
        #[expect(clippy::disallowed_methods, reason = "the run meets the same error when it builds its own engine")]
        let least = case.least_sizes.get_or_init(|| pulses::least_sizes(case).unwrap_or_default());
        Self {
            grid,
            parts,
            least: least.chunks(parts).map(largest).collect(),
            units: case.scales.iter().map(|scale| scale.abs().recip()).collect(),
            means: case.start.chunks(grid.state_len(1)).map(|field| spectrum::mean(grid, field)).collect(),
        }
    }

    pub fn dims(&self) -> usize {
        self.grid.dims()
    }

    /// Gathers a square for each real field, given its index and its spectrum, into norms.
    pub fn gather(&self, state: &[f64], square: impl Fn(usize, &[f64]) -> f64) -> Norms {
        let mut squares = vec![0.0; self.units.len() / self.parts];
        for (index, (field, unit)) in state.chunks(self.grid.state_len(1)).zip(&self.units).enumerate() {
            squares[index / self.parts] += square(index, field) * unit * unit;
        }
        squares.iter_mut().for_each(|square| *square = square.sqrt());
        Norms(squares)
    }

    /// An empty state is zero.
    pub fn norms(&self, state: &[f64]) -> Norms {
        self.gather(state, |_, field| spectrum::mean_square(self.grid, field))
    }

    pub fn gap(&self, state: &[f64], other: &[f64]) -> Norms {
        self.norms(&moved(state, -1.0, other))
    }

    /// Counts a state in the sizes, and returns its norms.
    pub fn observe(&self, sizes: &mut Sizes, state: &[f64]) -> Norms {
        let moments = |field| (spectrum::mean(self.grid, field), spectrum::variance(self.grid, field));
        let moments: Vec<_> = state.chunks(self.grid.state_len(1)).map(moments).collect();
        let distances =
            self.gather(state, |index, _| (moments[index].0 - self.means[index]).powi(2) + moments[index].1);
        sizes.largest.resize(distances.0.len(), 0.0);
        sizes.least.clone_from(&self.least);
        for (size, distance) in sizes.largest.iter_mut().zip(distances.0) {
            *size = size.max(distance.min(f64::MAX));
        }
        self.gather(state, |index, _| moments[index].0.powi(2) + moments[index].1)
    }

    /// Measures how much rounding reaches each field, if one is so small that the whole state's would hide its error.
    pub fn probe_coupling(
        &self,
        sizes: &mut Sizes,
        at: Situation,
        trials: &mut Trials,
        step: f64,
        noise: Noise,
    ) -> Result<()> {
        let norms = self.norms(at.state);
        if (0..norms.0.len()).any(|field| noise.hides(&norms, sizes, field)) {
            let (span, jittered) = (Span::new(step, 1), self.jittered(at.state));
            let ends = trials.pair(Stepper::Etdrk4, at.moment(), [(span, at.state), (span, &jittered)])?;
            self.note_coupling(sizes, &norms, &ends);
        }
        Ok(())
    }

    /// A state with the last digits of every field changed.
    pub fn jittered(&self, state: &[f64]) -> Vec<f64> {
        moved(state, 2.0 * f64::EPSILON, &self.random_like(state))
    }

    /// Fields may be in any units, so a tiny one need not be noise. The `ends` of one step from a state with these `norms`,
    /// and of one from that state jittered, show the rounding that reaches each from the others.
    pub fn note_coupling(&self, sizes: &mut Sizes, norms: &Norms, ends: &[Vec<f64>; 2]) {
        let responses = self.gap(&ends[0], &ends[1]);
        let coupling = sizes.coupling.get_or_insert_with(|| vec![0.0; norms.0.len()]);
        for ((share, response), own) in coupling.iter_mut().zip(responses.0).zip(&norms.0) {
            let is_its_own = response <= STEP_NOISE * f64::EPSILON * own;
            if !is_its_own {
                *share = share.max((response / (f64::EPSILON * norms.all())).min(1.0));
            }
        }
    }

    /// White noise that is as large, in each field, as the state is.
    pub fn random_like(&self, state: &[f64]) -> Vec<f64> {
        let (mut noise, len) = (spectrum::white(self.grid, self.units.len()), self.grid.state_len(1));
        noise.chunks_mut(len).for_each(|field| spectrum::make_real(self.grid, field));
        let (wanted, found) = (self.norms(state), self.norms(&noise));
        for (index, field) in noise.chunks_mut(len * self.parts).enumerate() {
            field.iter_mut().for_each(|value| *value *= wanted.0[index] / found.0[index]);
        }
        noise
    }
}

/// The rounding that an error is measured against.
#[derive(Clone, Copy)]
pub struct Noise {
    /// The relative error that is asked for.
    wanted: f64,
    /// The share of the state that counts as rounding, and the same for one field.
    least: f64,
    share: f64,
}

impl Noise {
    /// For one step.
    pub fn of_a_step(precision: Precision, wanted: f64) -> Self {
        let least = STEP_NOISE * last_digit(precision);
        Self { wanted, least, share: least }
    }

    /// For a run of so many steps. Mixed precision has its outputs in f64, and is held to what those promise.
    pub fn of_a_run(precision: Precision, wanted: f64, steps: f64) -> Self {
        Self::of_the_format(if precision == Precision::Mixed { Precision::F64 } else { precision }, wanted, steps)
    }

    /// The rounding that so many steps leave in this format.
    pub fn of_the_format(precision: Precision, wanted: f64, steps: f64) -> Self {
        Self { wanted, least: rounding(precision, 0.0), share: rounding(precision, steps) }
    }

    /// The size of the rounding in one field of a state.
    pub fn in_field(self, sizes: &Sizes, state: &Norms, field: usize) -> f64 {
        let coupling = sizes.coupling.as_ref().and_then(|shares| shares.get(field)).unwrap_or(&1.0);
        self.share * state.0[field].max(coupling * state.all())
    }

    /// Whether a field is so small that the rounding of the whole state would hide its error.
    pub fn hides(self, state: &Norms, sizes: &Sizes, field: usize) -> bool {
        let whole = state.all();
        let is_small = (f64::MIN_POSITIVE..0.1 * whole).contains(&state.0[field]);
        is_small && FIELD_SLACK * self.wanted * sizes.largest[field] < self.share * whole
    }

    /// An error relative to a state. `before` is the norm of the state before that, whose rounding is still in it.
    ///
    /// A norm or a size counts as at least so large that its rounding is within what is wanted.
    pub fn relate(self, error: &Norms, state: &Norms, before: f64, sizes: &Sizes) -> Errors {
        let whole = state.all();
        if !whole.is_finite() || !error.all().is_finite() {
            return Errors { all: LOST, fields: vec![LOST; error.0.len()] };
        }
        let of_field = |(field, &error): (usize, &f64)| {
            let least = self.in_field(sizes, state, field) / (FIELD_SLACK * self.wanted);
            relative(error, sizes.largest[field].max(least).max(sizes.least.get(field).copied().unwrap_or(0.0)))
        };
        let at_rest = Some(largest(&sizes.least)).filter(|&least| largest(&sizes.largest) < least).unwrap_or(0.0);
        Errors {
            all: relative(error.all(), whole.max(at_rest).max(self.least * whole.max(before) / self.wanted)),
            fields: error.0.iter().enumerate().map(of_field).collect(),
        }
    }
}

/// `state + factor · by`. An empty `by` is zero.
pub fn moved(state: &[f64], factor: f64, by: &[f64]) -> Vec<f64> {
    let mut state = state.to_vec();
    state.iter_mut().zip(by).for_each(|(value, by)| *value += factor * by);
    state
}
