//! Random numbers that depend on a seed, a wave and a time alone, so that every grid, thread and board draws the same.
//!
//! A *noise* has one draw for each wave at each *knot*, and the knots are half a correlation time `τ` apart. Between them it is
//! their sum under the weights `exp(-2 (s / τ)²)`, at a distance `s`. Its correlation is then `exp(-(s / τ)²)`.

use core::f64::consts::TAU;

use crate::number::Complex;

/// The knots that a noise is summed over. The next would have a weight of 1e-14.
pub const KNOTS: usize = 16;
/// The knot of a field that does not change.
pub const STEADY: i64 = i64::MIN;

/// The draws of one random field.
#[derive(Clone, Copy)]
pub struct Stream(u64);

/// One round of SplitMix64, from a state and a counter.
fn mixed(state: u64, counter: u64) -> u64 {
    let word = state.wrapping_add(counter.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

/// Uniform, above 0 and up to 1.
fn uniform(word: u64) -> f64 {
    ((word >> 11) + 1) as f64 / (1u64 << 53) as f64
}

impl Stream {
    /// That of a seed, and of one of the random fields in a text.
    pub fn new(seed: u32, occurrence: u8) -> Self {
        Self(mixed(mixed(0, seed.into()), occurrence.into()))
    }

    /// A complex Gaussian with a mean square of 1, by Box and Muller's method. Opposite waves have conjugate draws.
    #[inline(never)]
    pub fn draw(self, waves: [i32; 3], knot: i64) -> Complex<f64> {
        let is_mirrored = waves < [0; 3];
        let own = if is_mirrored { waves.map(|count| -count) } else { waves };
        let of_wave = own.into_iter().fold(self.0, |state, count| mixed(state, i64::from(count).cast_unsigned()));
        let state = mixed(of_wave, knot.cast_unsigned());
        let size = libm::sqrt(-libm::log(uniform(mixed(state, 0))));
        let value = Complex::cis(TAU * uniform(mixed(state, 1))) * size;
        if is_mirrored { value.conj() } else { value }
    }
}

/// The first of the knots that a noise is summed over at a time.
pub fn first_knot(time: f64, tau: f64) -> i64 {
    (libm::floor(2.0 * time / tau) as i64).wrapping_sub(KNOTS as i64 / 2 - 1)
}

/// The weights of those knots. Their squares add up to 1.
#[inline(never)]
pub fn weights(time: f64, tau: f64) -> [f64; KNOTS] {
    let knots = 2.0 * time / tau;
    let from_first = knots - libm::floor(knots) + (KNOTS / 2 - 1) as f64;
    let weights = core::array::from_fn(|knot| {
        let distance = from_first - knot as f64;
        libm::exp(-0.5 * distance * distance)
    });
    let size = libm::sqrt(weights.iter().map(|weight: &f64| weight * weight).sum());
    weights.map(|weight| weight / size)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn noise(wave: i32, time: f64) -> Complex<f64> {
        let (stream, first) = (Stream::new(1, 0), first_knot(time, 0.4));
        let terms = (first..).zip(weights(time, 0.4)).map(|(knot, weight)| stream.draw([wave, 0, 0], knot) * weight);
        terms.fold(Complex::new(0.0, 0.0), |sum, term| sum + term)
    }

    #[test]
    fn a_noise_has_the_stated_correlation_at_any_time() {
        for (time, lag) in [(0.0, 0.0), (0.13, 0.0), (-7.31, 0.2), (5.0, 0.4), (0.07, 0.8)] {
            let products = (1..=4000).map(|wave| (noise(wave, time) * noise(wave, time + lag).conj()).re);
            let (found, stated) = (products.sum::<f64>() / 4000.0, libm::exp(-(lag / 0.4) * (lag / 0.4)));
            assert!((found - stated).abs() < 0.05, "{time} {lag}: {found}");
        }
    }

    #[test]
    fn a_noise_has_no_jump_at_a_knot() {
        assert!((noise(3, 0.2 + 1e-13) - noise(3, 0.2 - 1e-13)).norm_sqr() < 1e-22);
    }
}
