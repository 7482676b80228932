//! A model's tables, found by probing its methods.

use core::marker::PhantomData;

use super::system::{Part, Shape, System};
use crate::grid::Physics;
use crate::model::{Model, Turn};
use crate::number::{Array, Complex, array};

type Z = Complex<f64>;
const ZERO: Z = Z::new(0.0, 0.0);

/// A [`Model`] as a [`System`].
pub struct OfModel<M> {
    physics: Physics,
    model: PhantomData<fn() -> M>,
}

impl<M: Model> OfModel<M> {
    /// The model's sizes.
    pub const SHAPE: Shape =
        Shape::new(<M::Fields<f64>>::LEN, <M::Factors<f64>>::LEN, <M::Products<f64>>::LEN, M::DEGREE);

    /// The model under these constants.
    pub const fn new(physics: Physics) -> Self {
        Self { physics, model: PhantomData }
    }
}

fn unit<V: Array<Z>>(index: usize) -> V {
    let mut vector = V::filled(ZERO);
    vector.as_mut()[index].re = 1.0;
    vector
}

fn dot(a: &[Z], b: &[Z]) -> Z {
    a.iter().zip(b).fold(ZERO, |sum, (&a, &b)| sum + a.conj() * b)
}

/// Adds an orthonormal basis of a projector's range to `vectors`, from `found` on. Returns the new count.
///
/// Taking the longest column each time keeps the others well clear of rounding.
fn add_range(columns: &mut [Z], fields: usize, vectors: &mut [Z], mut found: usize) -> usize {
    while found < fields {
        let sizes = columns.chunks(fields).map(|column| dot(column, column).re).enumerate();
        let (longest, size) = sizes.fold((0, 0.0), |best, next| if next.1 > best.1 { next } else { best });
        if size < 1e-8 {
            break;
        }
        let (vector, scale) = (&mut vectors[found * fields..][..fields], libm::sqrt(size).recip());
        vector.iter_mut().zip(&columns[longest * fields..]).for_each(|(slot, &value)| *slot = value * scale);
        for column in columns.chunks_mut(fields) {
            let overlap = dot(vector, column);
            column.iter_mut().zip(&*vector).for_each(|(value, &known)| *value = *value - overlap * known);
        }
        found += 1;
    }
    found
}

impl<M: Model> System for OfModel<M> {
    fn physics(&self) -> &Physics {
        &self.physics
    }

    fn shape(&self) -> Shape {
        Self::SHAPE
    }

    fn gain(&self) -> f64 {
        M::gain(&self.physics).unwrap_or(1.0)
    }

    /// `waves` is linear in the turns, which lays bare the projectors on the branches `+ω`, `-ω` and 0.
    fn mode(&self, mode: usize, values: &mut [Z]) {
        let Shape { fields, factors, products, .. } = Self::SHAPE;
        let mode = self.physics.mode(self.physics.grid.wavenumbers(mode));
        let (symbols, frequencies, decay) = (M::symbols(&mode), M::frequencies(&mode), -self.physics.damping(&mode));
        values.fill(ZERO);
        let (rates, rest) = values.split_at_mut(fields);
        let (basis, rest) = rest.split_at_mut(fields * fields);
        let (vectors, rest) = rest.split_at_mut(fields * fields);
        let (lift, project) = rest.split_at_mut(Self::SHAPE.place(Part::Lift).len());
        let (waves, mut found) = (frequencies.as_ref().len(), 0);
        for branch in 0..=2 * waves {
            let (wave, sign) = (branch / 2, if branch % 2 == 0 { 1.0 } else { -1.0 });
            let is_slow = wave == waves;
            // Until the end, the basis holds the projector's columns.
            for (field, column) in basis.chunks_mut(fields).enumerate() {
                let change = |cos_minus_one: f64, sin: f64| {
                    let turns = array!(M::Waves<Turn<f64>>, |other| {
                        let share = f64::from(is_slow || other == wave);
                        Turn { cos_minus_one: share * cos_minus_one, sin: share * sin }
                    });
                    M::waves::<f64>(symbols, turns, unit(field))
                };
                let (even, odd) = (change(1.0, 0.0), change(0.0, sign));
                for (row, (value, (&even, &odd))) in
                    column.iter_mut().zip(even.as_ref().iter().zip(odd.as_ref())).enumerate()
                {
                    *value = if is_slow {
                        Z::new(f64::from(row == field), 0.0) - even
                    } else {
                        (even - odd.times_i()) * 0.5
                    };
                }
            }
            let first = found;
            found = add_range(basis, fields, vectors, found);
            rates[first..found].fill(Z::new(decay, frequencies.as_ref().get(wave).map_or(0.0, |omega| sign * omega)));
        }
        for (amplitude, vector) in vectors.chunks(fields).enumerate() {
            let lifted = M::lift::<f64>(symbols, array!(M::Fields<Z>, |field| vector[field]));
            (0..factors).for_each(|factor| lift[factor * fields + amplitude] = lifted.as_ref()[factor]);
            (0..fields).for_each(|field| basis[field * fields + amplitude] = vector[field]);
        }
        for product in 0..products {
            let rate = M::project::<f64>(symbols, unit(product));
            for (amplitude, vector) in vectors.chunks(fields).enumerate() {
                project[amplitude * products + product] = dot(vector, rate.as_ref());
            }
        }
        // `W` is unitary, so the inverse is the conjugate transpose.
        vectors.iter_mut().for_each(|value| *value = value.conj());
    }

    fn multiply(&self, point: &mut [f64]) {
        let products = M::products::<f64>(array!(M::Factors<f64>, |factor| point[factor]));
        point[..Self::SHAPE.products].copy_from_slice(products.as_ref());
    }
}
