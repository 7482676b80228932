//! Each stepper's weights for one amplitude, as functions of `z = dt A`.
//!
//! `φ_0 = exp z` and `φ_(k+1) = (φ_k - 1/k!) / z`. Each is within a few roundings of the larger of itself and `1/k!`.

use crate::model::Turn;
use crate::number::Complex;
use crate::time::Stepper;

type Z = Complex<f64>;

/// The functions `φ` that the highest order needs.
pub const MOST: usize = 9;

const INVERSE_FACTORIAL: [f64; 36] = {
    let (mut values, mut k) = ([1.0; 36], 1);
    while k < values.len() {
        values[k] = values[k - 1] / k as f64;
        k += 1;
    }
    values
};

/// `exp z - 1`, which keeps the digits of a short step.
pub fn exp_minus_one(z: Z) -> Z {
    let (turn, growth) = (Turn::through(z.im), libm::expm1(z.re));
    Z::new(turn.cos_minus_one + growth * (1.0 + turn.cos_minus_one), turn.sin * (1.0 + growth))
}

/// `φ_0 - 1`, and then `φ_1` to `φ_8`.
///
/// The recurrence loses `k!/|z|^k` going up and the inverse going down. Both are near one at `|z| = 4`.
fn phi(z: Z) -> [Z; MOST] {
    let real = |k: usize| Z::new(INVERSE_FACTORIAL[k], 0.0);
    let (size, mut phi) = (z.norm_sqr(), [z; MOST]);
    if size < 16.0 {
        // Enough terms of the series that the next is below rounding.
        let last = if size < 0.04 {
            18
        } else if size < 1.0 {
            23
        } else {
            35
        };
        let mut value = real(last);
        for k in (1..last).rev() {
            value = value * z + real(k);
            if k < MOST {
                phi[k] = value;
            }
        }
        phi[0] = value * z;
    } else {
        let inverse = z.recip();
        phi[0] = exp_minus_one(z);
        phi[1] = phi[0] * inverse;
        for k in 2..MOST {
            phi[k] = (phi[k - 1] - real(k - 1)) * inverse;
        }
    }
    phi
}

/// `m!` times the coefficient of `s^m` in Newton's polynomial `s (s + 1) … (s + j - 1) / j!`, indexed `[j][m]`.
const NEWTON: [[f64; MOST - 1]; MOST - 1] = {
    let (mut table, mut j) = ([[0.0; MOST - 1]; MOST - 1], 1);
    table[0][0] = 1.0;
    while j < MOST - 1 {
        let mut m = 1;
        while m <= j {
            table[j][m] = ((j - 1) as f64 * table[j - 1][m] + m as f64 * table[j - 1][m - 1]) / j as f64;
            m += 1;
        }
        j += 1;
    }
    table
};

pub const fn count(stepper: Stepper) -> usize {
    match stepper {
        Stepper::Rk4 => 1,
        Stepper::Strang => 2,
        Stepper::Etdrk4 => 6,
        adams => adams.order() as usize + 2,
    }
}

/// Writes the first [`count`] of `weights`. `step` is `dt` times the gain of `N`.
pub fn fill(stepper: Stepper, z: Z, step: f64, weights: &mut [Z; MOST + 1]) {
    match stepper {
        Stepper::Rk4 => weights[0] = exp_minus_one(z * 0.5),
        Stepper::Strang => [weights[0], weights[1]] = [exp_minus_one(z * 0.5), exp_minus_one(z)],
        Stepper::Etdrk4 => of_etdrk4(z, step, weights),
        adams => of_adams(adams.order() as usize, z, step, weights),
    }
}

// These two have frames of their own, which keeps a board's stack shallow.
#[inline(never)]
fn of_etdrk4(z: Z, step: f64, weights: &mut [Z; MOST + 1]) {
    let [half_change, half, ..] = phi(z * 0.5);
    weights[0] = half_change;
    weights[2] = half * (0.5 * step);
    let [change, one, two, three, ..] = phi(z);
    weights[1] = change;
    weights[3] = (one - two * 3.0 + three * 4.0) * step;
    weights[4] = (two - three * 2.0) * (2.0 * step);
    weights[5] = (three * 4.0 - two) * step;
}

/// The weight of the `j`-th backward difference is the integral of Newton's polynomial against the flow.
#[inline(never)]
fn of_adams(order: usize, z: Z, step: f64, weights: &mut [Z; MOST + 1]) {
    let phi = phi(z);
    weights[0] = phi[0];
    for (j, row) in NEWTON.iter().enumerate().take(order) {
        weights[j + 1] = (0..=j).fold(z.zero(), |sum, m| sum + phi[m + 1] * row[m]) * step;
    }
    // The corrector's last weight, carried through the next step.
    weights[order + 1] = weights[order] + phi[0] * weights[order];
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn at_zero_the_weights_are_those_of_adams_and_bashforth() {
        let classical = [1.0, 1.0 / 2.0, 5.0 / 12.0, 3.0 / 8.0, 251.0 / 720.0, 95.0 / 288.0, 19087.0 / 60480.0];
        let mut weights = [Z::new(0.0, 0.0); MOST + 1];
        fill(Stepper::Adams8, Z::new(0.0, 0.0), 1.0, &mut weights);
        for (weight, classical) in weights[1..].iter().zip(classical) {
            assert!((weight.re - classical).abs() < 1e-15 && weight.im == 0.0);
        }
    }

    #[test]
    fn phi_has_no_jump_where_its_method_changes() {
        for (size, turn) in [0.2, 1.0, 4.0].into_iter().flat_map(|size| (0..16).map(move |turn| (size, turn))) {
            let z = Z::cis(f64::from(turn) * 0.4) * size;
            for (k, (a, b)) in phi(z * (1.0 - 4e-16)).into_iter().zip(phi(z * (1.0 + 4e-16))).enumerate() {
                let scale = libm::sqrt(a.norm_sqr()).max(INVERSE_FACTORIAL[k]);
                assert!(libm::sqrt((a - b).norm_sqr()) < 2e-14 * scale, "φ_{k} at {z:?}");
            }
        }
    }
}
