//! What a march is given, and what it gives back.

use parawave_core::Stepper;
use parawave_core::number::Precision;

use super::super::Leg;
use super::super::cost::Machine;
use super::super::gauge::Gauge;
use super::stall::{Halt, Stall};
use crate::case::Timeline;
use crate::equation::Controlled;

/// What a march is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Its steps are the run's.
    Run,
    /// It is a pilot. The run takes its legs in shorter steps, and must meet this accuracy.
    Check { accuracy: f64 },
    /// It takes the run's own steps from a start that is off by a little. That shows only what the flow makes of the
    /// error so far, but it goes on showing it when the error would have filled the state.
    Scout,
}

impl Purpose {
    /// The accuracy that a pilot checks.
    pub fn accuracy(self) -> Option<f64> {
        match self {
            Self::Check { accuracy } => Some(accuracy),
            Self::Run | Self::Scout => None,
        }
    }

    pub fn is_check(self) -> bool {
        self.accuracy().is_some()
    }
}

/// What a march is asked to do.
#[derive(Clone, Copy)]
pub struct Course {
    /// Its first slice, the slices that it should cross, and the most that it may.
    pub first: u64,
    pub wanted: u32,
    pub most: u32,
    /// The evaluations after which it ends with the slice that it is in.
    pub most_work: u64,
    /// The format whose rounding counts as none.
    pub precision: Precision,
    /// Whether the run's steps are in mixed precision.
    pub is_mixed: bool,
    /// The format of the march's own steps.
    pub arithmetic: Precision,
    pub steppers: &'static [Stepper],
    /// The relative error that a step may have, and the longest step.
    pub tolerance: f64,
    pub longest: f64,
    pub purpose: Purpose,
    /// For a pilot: a field's size counts as at most this many times its present norm.
    pub fading: Option<f64>,
    /// Whether a step of the run may span several slices.
    pub may_stride: bool,
}

/// What a march works with.
pub struct Tools<'a> {
    pub timeline: &'a Timeline,
    pub gauge: &'a Gauge,
    pub machine: Machine,
    pub engine: &'a mut dyn Controlled,
    pub stall: &'a mut Stall,
    /// Is given each leg, once the march has reached the end of its slice.
    pub publish: &'a mut dyn FnMut(Leg),
}

/// What a march has done.
#[derive(Default)]
pub struct Marched {
    pub slices: u32,
    pub legs: Vec<Leg>,
    /// Whether the run's steps are in mixed precision.
    pub is_mixed: bool,
    /// Its states at the ends of rounds, each after its count of slices.
    pub states: Vec<(u32, Vec<f64>)>,
    pub steps: u64,
    pub evaluations: u64,
    /// The sum of its steps' errors, the largest of them as a tolerance, and its longest step.
    pub step_error: f64,
    pub used_tolerance: f64,
    pub longest: f64,
    /// The lowest frequency that one of its steps did not resolve.
    pub unresolved: Option<f64>,
    /// The relative size of `N`, where it first chose a stepper.
    pub change: Option<f64>,
    /// If it halted, the state that it had reached.
    pub stranded: Vec<f64>,
    /// Why it stopped within the next slice, and at what time since the run's start.
    pub halt: Option<(Halt, f64)>,
}
