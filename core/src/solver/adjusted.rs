//! A typed equation whose constants can be changed, where they enter it linearly.

use super::{Plan, Table};
use crate::error::Error;
use crate::grid::Physics;
use crate::modal::{Op, Shape, System, Tabulated};
use crate::number::Complex;

/// A plan's equation, plus each constant's change times its slopes.
pub struct Adjusted<'a> {
    pub planned: Tabulated<'a>,
    pub plan: &'a Plan<'a>,
    /// For each of the plan's constants, its value less the planned one.
    pub changes: &'a mut [f64],
}

impl<'a> Adjusted<'a> {
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        let mut constants = self.plan.constants().zip(self.changes.iter_mut());
        let ((_, planned), change) = constants.find(|((known, _), _)| *known == name).ok_or(super::NO_CONSTANT)?;
        *change = value - planned;
        Ok(())
    }

    /// Visits the slopes of each constant that has changed, with its change.
    fn each_slope(&self, visit: &mut dyn FnMut(Table<'a>, f64)) {
        if self.changes.iter().all(|&change| change == 0.0) {
            return;
        }
        let (mut changes, mut change) = (self.changes.iter(), 0.0);
        for table in self.plan.tables() {
            match table {
                Table::Constant(..) => change = changes.next().copied().unwrap_or(0.0),
                slope if change != 0.0 => visit(slope, change),
                _ => {}
            }
        }
    }

    /// Writes the program of products under the present constants.
    pub fn write_program(&self, program: &mut [Op]) {
        program.iter_mut().zip(self.plan.program()).for_each(|(slot, op)| *slot = op);
        self.each_slope(&mut |table, change| {
            if let Table::OpSlope(place, slope) = table
                && let Some(constant) = program.get_mut(place as usize).and_then(Op::constant)
            {
                *constant += change * slope;
            }
        });
    }
}

impl System for Adjusted<'_> {
    fn physics(&self) -> &Physics {
        self.planned.physics()
    }

    fn shape(&self) -> Shape {
        self.planned.shape()
    }

    fn gain(&self) -> f64 {
        self.planned.gain()
    }

    fn mode(&self, mode: usize, values: &mut [Complex<f64>]) {
        self.planned.mode(mode, values);
        self.each_slope(&mut |table, change| {
            let Table::Slope(first, count, bytes) = table else { return };
            let slopes = bytes.as_chunks::<8>().0.as_chunks::<2>().0.iter().skip(mode.saturating_mul(count as usize));
            for (value, &[re, im]) in values.iter_mut().skip(first as usize).zip(slopes).take(count as usize) {
                *value = *value + Complex::new(f64::from_le_bytes(re), f64::from_le_bytes(im)) * change;
            }
        });
    }

    /// These are the planned products. Only triads ask for them, and a run drops its triads when a constant changes.
    fn multiply(&self, point: &mut [f64]) {
        self.planned.multiply(point);
    }

    fn rows(&self) -> usize {
        self.planned.rows()
    }
}
