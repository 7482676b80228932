use super::program::Op;
use super::system::{Shape, System};
use crate::grid::Physics;
use crate::number::Complex;

/// A [`System`] that is all data, as a typed equation is.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Tabulated<'a> {
    physics: Physics,
    shape: Shape,
    values: Values<'a>,
    program: &'a [Op],
}

#[derive(Clone, Copy)]
enum Values<'a> {
    Numbers(&'a [Complex<f64>]),
    /// Little-endian, so that they can stay in flash at any alignment.
    Bytes(&'a [[[u8; 8]; 2]]),
}

impl<'a> Tabulated<'a> {
    /// A system from the values of each stored mode in turn, or `None` if their number is wrong.
    pub fn new(physics: Physics, shape: Shape, values: &'a [Complex<f64>], program: &'a [Op]) -> Option<Self> {
        Self { physics, shape, values: Values::Numbers(values), program }.checked(values.len())
    }

    pub(crate) fn of_bytes(physics: Physics, shape: Shape, bytes: &'a [u8], program: &'a [Op]) -> Option<Self> {
        let values = bytes.as_chunks().0.as_chunks().0;
        Self { physics, shape, values: Values::Bytes(values), program }.checked(values.len())
    }

    fn checked(self, len: usize) -> Option<Self> {
        let (shape, modes) = (self.shape, self.physics.grid.modes());
        let is_sound = [shape.fields, shape.factors, shape.products].iter().all(|count| (1..256).contains(count));
        let is_sound = is_sound && Op::terms(self.program) == shape.terms;
        (is_sound && Some(len) == shape.values().checked_mul(modes)).then_some(self)
    }
}

impl System for Tabulated<'_> {
    fn physics(&self) -> &Physics {
        &self.physics
    }

    fn shape(&self) -> Shape {
        self.shape
    }

    fn gain(&self) -> f64 {
        1.0
    }

    fn mode(&self, mode: usize, values: &mut [Complex<f64>]) {
        let place = mode * values.len()..(mode + 1) * values.len();
        match self.values {
            Values::Numbers(numbers) => values.copy_from_slice(&numbers[place]),
            Values::Bytes(bytes) => {
                for (value, &[re, im]) in values.iter_mut().zip(&bytes[place]) {
                    *value = Complex::new(f64::from_le_bytes(re), f64::from_le_bytes(im));
                }
            }
        }
    }

    fn multiply(&self, point: &mut [f64]) {
        Op::run(self.program, &self.shape, point);
    }

    fn rows(&self) -> usize {
        Op::rows(self.program, &self.shape)
    }
}
