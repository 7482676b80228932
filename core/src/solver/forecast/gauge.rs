//! The sizes of states and of errors, in the units of the samples. The long sums are in f32, which a board has in hardware.

use crate::digest::digest;
use crate::error::Error;
use crate::grid::Grid;
use crate::memory::{Arena, Memory};
use crate::number::{Complex, Precision, Real};

/// A field's error over its own size may be this many times the accuracy.
const FIELD_SLACK: f64 = 10.0;
/// An error of this many last digits of the whole state counts as none in any one field.
const NOISE: f64 = 64.0;
/// A state is jittered by this many last digits of each field.
const JITTER: f64 = 8.0;
/// The least number that `N` sees in mixed precision, 2⁻¹⁰⁰.
const LEAST_MIXED: f64 = 1.0 / (1u128 << 100) as f64;
/// Frequencies are sorted into this many bands below the highest, two for each halving.
const BANDS: usize = 32;

/// The relative size of a number format's last digit, in a state of order one.
pub const fn last_digit(precision: Precision) -> f64 {
    match precision {
        Precision::F32 => f32::EPSILON as f64,
        // Each of some hundred modes is rounded to 2⁻³².
        Precision::Fixed => 2e-9,
        // Only what `N` adds is rounded to f32. With this the pilot's jitter is what a turnover or two leave.
        Precision::Mixed => f32::EPSILON as f64 / 16.0,
        _ => f64::EPSILON,
    }
}

/// What is remembered of a field since the last samples.
#[derive(Clone, Copy, Default)]
pub struct History {
    /// Its mean then, and its largest distance from that mean.
    mean: f64,
    size: f64,
}

/// The frequencies in a state, in radians in a unit of time.
pub struct Waves {
    /// The root of their mean square.
    pub typical: f64,
    /// The highest, once the weakest have been left out.
    pub fastest: f64,
}

pub struct Gauge<'a> {
    grid: Grid,
    /// What each field's samples are multiplied by on the way in.
    units: &'a [f64],
    is_mixed: bool,
    /// Each mode's highest frequency at ε = 1, and its least damping.
    rates: &'a mut [[f32; 2]],
    /// The largest number of a recent state, and what stored numbers are multiplied by so that their squares fit in f32.
    largest: f64,
    scale: f64,
}

impl<'a> Gauge<'a> {
    pub fn new(grid: Grid, units: &'a [f64], is_mixed: bool, memory: &mut Arena<'a>) -> Result<Self, Error> {
        Ok(Self { grid, units, is_mixed, rates: memory.take(grid.modes(), [0.0; 2])?, largest: 0.0, scale: 1.0 })
    }

    /// The arithmetic of a run whose states are in `S`.
    pub fn precision<S: Real>(&self) -> Precision {
        if S::PRECISION == Precision::F64 && self.is_mixed { Precision::Mixed } else { S::PRECISION }
    }

    /// Takes note of each mode's rates.
    pub fn tabulate<'r>(&mut self, rates: impl Fn(usize) -> &'r [Complex<f64>]) {
        for (mode, slot) in self.rates.iter_mut().enumerate() {
            let frequency = rates(mode).iter().fold(0.0, |most: f64, rate| most.max(rate.im.abs()));
            let damping = rates(mode).iter().fold(f64::MAX, |least, rate| least.min(-rate.re));
            *slot = [frequency as f32, damping as f32];
        }
    }

    /// Suits the scale to states like this one.
    #[inline(never)]
    pub fn rescale<S: Real>(&mut self, state: &[S]) {
        let largest = state.iter().fold(0.0, |most: f64, value| most.max(value.to_f64().abs()));
        let least = if S::PRECISION == Precision::F32 { 1e-36 } else { 1e-300 };
        self.largest = largest;
        self.scale = if largest == 0.0 { 1.0 } else { largest.max(least).recip() };
    }

    /// Scales numbers and rounds them to f32.
    fn narrow<S: Real>(&self) -> impl Fn(S) -> f32 {
        let (scale, in_f32) = (self.scale, self.scale as f32);
        move |value| match S::PRECISION {
            Precision::F32 => value.to_f64() as f32 * in_f32,
            _ => (value.to_f64() * scale) as f32,
        }
    }

    /// A column with kx > 0 also stands for its mirror image.
    fn weight(&self, index: usize) -> f32 {
        if index.is_multiple_of(self.grid.columns()) { 1.0 } else { 2.0 }
    }

    /// A field's mean, and the L2 norm of the rest of it. They are in the units of the samples, up to a factor that all fields share.
    #[inline(never)]
    fn measure<S: Real>(&self, state: &[S], field: usize) -> (f64, f64) {
        let (values, narrow) = (&state[self.grid.state_len(field)..][..self.grid.state_len(1)], self.narrow());
        let mut sum = 0.0;
        for (index, &value) in values.iter().enumerate().skip(1) {
            sum += self.weight(index) * narrow(value) * narrow(value);
        }
        let unit = self.units[field];
        (values[0].to_f64() / unit, f64::from(libm::sqrtf(sum)) / self.scale / unit.abs())
    }

    /// The root of the sum of two squares, which stay in range.
    fn join(&self, a: f64, b: f64) -> f64 {
        let (a, b) = (a * self.scale, b * self.scale);
        libm::sqrt(a * a + b * b) / self.scale
    }

    fn norm<S: Real>(&self, state: &[S], field: usize) -> f64 {
        let (mean, rest) = self.measure(state, field);
        self.join(mean, rest)
    }

    /// The norm of all fields together.
    pub fn whole<S: Real>(&self, state: &[S]) -> f64 {
        (0..self.units.len()).fold(0.0, |sum, field| self.join(sum, self.norm(state, field)))
    }

    /// Begins the fields' histories at a state.
    pub fn begin<S: Real>(&self, state: &[S], histories: &mut [History]) {
        for (field, history) in histories.iter_mut().enumerate() {
            let (mean, size) = self.measure(state, field);
            *history = History { mean, size };
        }
    }

    /// Adds a state to the fields' histories.
    pub fn observe<S: Real>(&self, state: &[S], histories: &mut [History]) {
        for (field, history) in histories.iter_mut().enumerate() {
            let (mean, rest) = self.measure(state, field);
            history.size = history.size.max(self.join(mean - history.mean, rest));
        }
    }

    /// The least accuracy that an `error` in a state meets, in all fields together and in each. It is NaN if either is lost.
    ///
    /// `wanted` tells how large a field must be for its error to be more than rounding.
    #[inline(never)]
    pub fn level<S: Real>(&self, error: &[S], state: &[S], histories: &[History], wanted: f64) -> f64 {
        let whole = self.whole(state);
        let least_size = NOISE * last_digit(self.precision::<S>()) / wanted * whole;
        let (mut all, mut worst) = (0.0, 0.0f64);
        for (field, history) in histories.iter().enumerate() {
            let own = self.norm(error, field);
            all = self.join(all, own);
            worst = worst.max(own / least_size.max(FIELD_SLACK * history.size));
        }
        match (all + whole).is_finite() {
            true if all == 0.0 => 0.0,
            true => worst.max(all / whole),
            false => f64::NAN,
        }
    }

    /// The frequencies of a state. The fastest waves are left out while together they are a `negligible` share of it.
    #[inline(never)]
    pub fn waves<S: Real>(&self, state: &[S], epsilon: f64, negligible: f64) -> Waves {
        let (modes, narrow, epsilon) = (self.grid.modes(), self.narrow(), epsilon.abs());
        let top = self.rates.iter().fold(f32::MIN_POSITIVE, |most, rates| most.max(rates[0]));
        // A float's exponent and its first binary digit count half octaves.
        let band_of = |frequency: f32| (((top.to_bits() >> 22) - (frequency.to_bits() >> 22)) as usize).min(BANDS - 1);
        // Each band's energy and its highest frequency.
        let mut bands = [[0.0f32; 2]; BANDS];
        let (mut all, mut moment) = (0.0, 0.0);
        for (mode, &[frequency, damping]) in self.rates.iter().enumerate() {
            let parts = state.iter().skip(mode).step_by(modes);
            let energy = self.weight(mode) * parts.map(|&part| narrow(part) * narrow(part)).sum::<f32>();
            all += energy;
            // A mode that is damped faster than it turns is no wave.
            if frequency > (damping * epsilon as f32).max(0.0) {
                let band = &mut bands[band_of(frequency)];
                *band = [band[0] + energy, band[1].max(frequency)];
                moment += energy * (frequency / top) * (frequency / top);
            }
        }
        let mut left = (negligible * negligible) as f32 * all;
        let fastest = bands.iter().find_map(|&[energy, frequency]| {
            left -= energy;
            (left < 0.0).then_some(frequency)
        });
        let typical = if all > 0.0 { top * libm::sqrtf(moment / all) } else { 0.0 };
        Waves { typical: f64::from(typical) / epsilon, fastest: f64::from(fastest.unwrap_or(0.0)) / epsilon }
    }

    /// The rounding to expect of `steps` steps in which the waves turn by `angle`: a random walk, and a drift of the phases.
    ///
    /// In mixed precision `angle` is the relative change that `N` has made, and the drift is that of its constants.
    pub fn rounding<S: Real>(&self, steps: f64, angle: f64) -> f64 {
        // The least number of a format is its last digit in a state that is small enough.
        let precision = self.precision::<S>();
        let least = if precision == Precision::Mixed { LEAST_MIXED } else { S::from_word(1).to_f64() };
        let least = if self.largest > 0.0 { least / self.largest } else { 0.0 };
        let of_the_digits = match precision {
            Precision::Mixed => 0.25 * f64::from(f32::EPSILON) * angle,
            Precision::Fixed => 0.05 * last_digit(S::PRECISION) * steps,
            floating => 0.25 * last_digit(floating) * (2.0 * libm::sqrt(steps) + angle),
        };
        of_the_digits + 4.0 * least * libm::sqrt(steps)
    }

    /// Changes each number of a state by a `share` of what rounding might, up or down as if at random.
    #[inline(never)]
    pub fn jitter<S: Real>(&self, state: &mut [S], share: f64) {
        let len = self.grid.state_len(1);
        for field in 0..self.units.len() {
            let size = self.norm(state, field) * self.units[field].abs() / libm::sqrt(2.0 * len as f64);
            let change = S::from_f64(share * JITTER * last_digit(self.precision::<S>()) * size);
            for (index, value) in state[field * len..][..len].iter_mut().enumerate() {
                let is_up = digest(field as u64, [index as u64, 0]) >> 63 == 0;
                *value = if is_up { *value + change } else { *value - change };
            }
        }
    }
}
