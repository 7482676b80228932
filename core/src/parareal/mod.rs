//! Parareal as a state machine. It hands out jobs and takes their results, and knows nothing of who runs them.
//!
//! A driver repeats: take a [`Job`], [`load`](Parareal::load) its states, solve them, and
//! [`finish`](Parareal::finish) it. When a pass is complete it hands the [`Measures`] to
//! [`judge`](Parareal::judge). Jobs may overlap and finish in any order without changing a bit.

mod block;
mod machine;
mod stopping;

pub use block::{Block, Goal, Outcome, Verdict};
pub use machine::{Job, Parareal};
pub use stopping::Measures;
