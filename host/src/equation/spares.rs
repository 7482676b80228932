//! Idle engines for the trials of an ensemble's members that have one and the same equation, in 1-D.
//!
//! A member's trials are a few short solves, which cost less than an engine and its weights. All members try the same
//! few steps, so each engine is kept with the step that it last took.

use std::sync::Mutex;
use std::thread::{self, ThreadId};

use super::engines::Order;
use super::shelf::Stocked;
use crate::error::lock;

/// The engines of one kind that a thread keeps. A sample takes three lengths of step, and a companion one more.
const MOST: usize = 5;

struct Spare {
    engine: Stocked<f64>,
    step: Option<f64>,
    /// The thread in whose cache it lies.
    thread: ThreadId,
}

/// The one that has waited longest comes first.
#[derive(Default)]
pub struct Spares(Mutex<Vec<Spare>>);

impl Spares {
    /// A fit engine, with the step that it last took: the one that is `wanted`, if one is. There is none while there is room for another.
    pub fn take(&self, wanted: Option<f64>, is_fit: impl Fn(&Order) -> bool) -> Option<(Stocked<f64>, Option<f64>)> {
        let (mut spares, thread) = (lock(&self.0), thread::current().id());
        let fit =
            || (0..spares.len()).filter(|&place| spares[place].thread == thread && is_fit(&spares[place].engine.0));
        let ready = fit().rfind(|&place| wanted.is_none() || spares[place].step == wanted);
        let place = ready.or_else(|| fit().next().filter(|_| fit().count() >= MOST))?;
        let Spare { engine, step, .. } = spares.remove(place);
        Some((engine, step))
    }

    pub fn put(&self, engine: Stocked<f64>, step: Option<f64>) {
        lock(&self.0).push(Spare { engine, step, thread: thread::current().id() });
    }
}
