//! Idle engines of a large grid. One is most of a run's memory, so the planner's trials, its pilot and the driver take turns with it.

use std::sync::Mutex;

use parawave_core::engine::Kernels;

use super::engines::Order;
use crate::error::lock;

/// An engine, with what it was built for.
pub type Stocked<S> = (Order, Box<dyn Kernels<S>>);

pub struct Shelf<S>(Mutex<Vec<Stocked<S>>>);

impl<S> Default for Shelf<S> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<S> Shelf<S> {
    pub fn put(&self, engine: Stocked<S>) {
        lock(&self.0).push(engine);
    }

    /// One that is fit. If there is none, those of the same precision make room for a new one.
    pub fn take(&self, is_mixed: bool, is_fit: impl Fn(&Order) -> bool) -> Option<Stocked<S>> {
        let mut engines = lock(&self.0);
        let found = engines.iter().position(|engine| is_fit(&engine.0)).map(|place| engines.swap_remove(place));
        engines.retain(|engine| found.is_some() || engine.0.is_mixed != is_mixed);
        found
    }

    pub fn clear(&self) {
        lock(&self.0).clear();
    }
}
