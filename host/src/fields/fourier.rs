//! A complex transform of any length. It stands on the core's, so its bits are the same on every machine.
//!
//! Bluestein's identity `2jk = j² + k² - (k - j)²` makes any length a convolution with a chirp, which a padded
//! transform of power-of-two length does.

use std::cell::RefCell;
use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use parawave_core::transform::Fourier;

use super::{Edition, Heap, Z, ZERO};

/// A thread keeps so many of its latest transforms, up to this length. To set up a short one costs more than to use it.
const MOST_KEPT: usize = 4;
const LONGEST_KEPT: usize = 8192;

thread_local!(static KEPT: RefCell<Vec<Arc<AnyLength>>> = const { RefCell::new(Vec::new()) });

pub struct AnyLength {
    len: usize,
    way: Way,
}

enum Way {
    /// With the place of each point.
    Direct(Fourier<f64, Heap>, Vec<usize>),
    /// With `exp(-πi j² / len)`, and the transform of its conjugate.
    Chirp(Fourier<f64, Heap>, Vec<Z>, Vec<Z>),
    /// The roots of unity, for a plain sum.
    Sum(Vec<Z>),
}

impl AnyLength {
    /// The fastest, for an axis of a run's own grid.
    pub fn of_grid(len: usize) -> Arc<Self> {
        KEPT.with_borrow_mut(|kept| {
            kept.iter().find(|known| known.len == len).cloned().unwrap_or_else(|| {
                let new = Arc::new(Self::fastest(len));
                kept.splice(0..0, (len <= LONGEST_KEPT).then(|| new.clone()));
                kept.truncate(MOST_KEPT);
                new
            })
        })
    }

    fn fastest(len: usize) -> Self {
        let Ok(fourier) = Fourier::new(len, &mut Heap) else { return Self::indirect(len, Edition::Current) };
        let places = (0..len).map(|point| fourier.position(point)).collect();
        Self { len, way: Way::Direct(fourier, places) }
    }

    /// One for an axis that is resampled to a grid's `own` points. A checkpoint knows its start by those bits, so they must
    /// stay as its edition had them.
    pub fn new(len: usize, own: usize, edition: Edition) -> Arc<Self> {
        if len == own || len.is_power_of_two() { Self::of_grid(len) } else { Self::indirect(len, edition).into() }
    }

    fn indirect(len: usize, edition: Edition) -> Self {
        let padded = (2 * len).next_power_of_two();
        let way = if let Some(Ok(fourier)) =
            (len > 4 && edition != Edition::First).then(|| Fourier::new(padded, &mut Heap))
        {
            let chirp: Vec<_> =
                (0..len as u64).map(|j| Z::cis(-PI * (j * j % (2 * len as u64)) as f64 / len as f64)).collect();
            let mut filter = vec![ZERO; padded];
            for (j, value) in chirp.iter().enumerate() {
                let value = value.conj() * (padded as f64).recip();
                (filter[j], filter[(padded - j) % padded]) = (value, value);
            }
            fourier.up(&mut filter);
            Way::Chirp(fourier, chirp, filter)
        } else {
            Way::Sum((0..len).map(|j| Z::cis(-TAU * j as f64 / len as f64)).collect())
        };
        Self { len, way }
    }

    /// `Σ_j values_j exp(-2πi jk / len)` at each of the wavenumbers.
    pub fn transform(&self, values: impl Iterator<Item = Z>, wavenumbers: impl Iterator<Item = i32>) -> Vec<Z> {
        // No wavenumber is below `-len`.
        let wavenumbers = wavenumbers.map(|k| if k < 0 { k + self.len as i32 } else { k } as usize);
        match &self.way {
            Way::Direct(fourier, places) => {
                let mut buffer = vec![ZERO; self.len];
                values.zip(places).for_each(|(value, &place)| buffer[place] = value);
                fourier.down(&mut buffer);
                wavenumbers.map(|k| buffer[k]).collect()
            }
            Way::Chirp(fourier, chirp, filter) => {
                let mut buffer: Vec<_> = values.zip(chirp).map(|(value, &chirp)| value * chirp).collect();
                buffer.resize(filter.len(), ZERO);
                fourier.up(&mut buffer);
                buffer.iter_mut().zip(filter).for_each(|(value, &filter)| *value = *value * filter);
                fourier.down(&mut buffer);
                wavenumbers.map(|k| buffer[k] * chirp[k]).collect()
            }
            Way::Sum(roots) => {
                let values: Vec<_> = values.collect();
                wavenumbers
                    .map(|k| (0..self.len).fold(ZERO, |sum, j| sum + values[j] * roots[j * k % self.len]))
                    .collect()
            }
        }
    }

    /// The first `count` modes of each real row. Where a transform is dear, two rows share one.
    pub fn of_rows(&self, rows: &[f64], count: usize) -> Vec<Vec<Z>> {
        let (len, count, mut modes) = (self.len, count as i32, Vec::new());
        for rows in rows.chunks(if matches!(self.way, Way::Chirp(..)) { 2 * len } else { len }) {
            let (first, second) = rows.split_at(len);
            if second.is_empty() {
                modes.push(self.transform(first.iter().map(|&value| Z::new(value, 0.0)), 0..count));
                continue;
            }
            let both =
                self.transform(first.iter().zip(second).map(|(&a, &b)| Z::new(a, b)), (0..count).flat_map(|k| [k, -k]));
            modes.push(both.chunks(2).map(|pair| (pair[0] + pair[1].conj()) * 0.5).collect());
            modes.push(both.chunks(2).map(|pair| (pair[1].conj() - pair[0]).times_i() * 0.5).collect());
        }
        modes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fields::random::Random;

    #[test]
    fn every_way_gives_the_plain_sum() {
        for (len, own) in [(5, 16), (17, 17), (100, 128), (100, 100), (255, 256), (360, 360)] {
            let mut random = Random::new(len as u64);
            let rows: Vec<_> = (0..3 * len).map(|_| random.signed()).collect();
            let [fast, plain] =
                [AnyLength::new(len, own, Edition::Current), AnyLength::indirect(len, Edition::First).into()]
                    .map(|way| way.of_rows(&rows, len / 2).concat());
            assert!(
                fast.len() == plain.len() && fast.iter().zip(plain).all(|(&a, b)| (a - b).norm_sqr() < 1e-24),
                "{len}"
            );
        }
    }
}
