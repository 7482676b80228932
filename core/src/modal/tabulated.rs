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
    values: &'a [Complex<f64>],
    program: &'a [Op],
}

impl<'a> Tabulated<'a> {
    /// A system from the values of each stored mode in turn, or `None` if their number is wrong.
    pub fn new(physics: Physics, shape: Shape, values: &'a [Complex<f64>], program: &'a [Op]) -> Option<Self> {
        let counts = [shape.fields, shape.factors, shape.products];
        let is_sound = counts.iter().all(|count| (1..256).contains(count));
        (is_sound && Some(values.len()) == shape.values().checked_mul(physics.grid.modes())).then_some(Self {
            physics,
            shape,
            values,
            program,
        })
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
        values.copy_from_slice(&self.values[mode * values.len()..][..values.len()]);
    }

    fn multiply(&self, point: &mut [f64]) {
        for op in self.program {
            op.at_point(point);
        }
        let first = self.shape.factors.max(self.shape.products);
        point.copy_within(first..first + self.shape.products, 0);
    }

    fn rows(&self) -> usize {
        Op::rows(self.program, &self.shape)
    }
}
