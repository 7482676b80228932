//! A time-parallel solver for wave-dominated equations, `u_t + L u / ε + N(u) + D u = 0`.
//!
//! ```
//! use parawave::{Models, Options};
//!
//! let mut options = Options::default(); // the paper's stiff shallow-water case
//! options.epsilon = Some(0.1.into());
//! options.t_end = Some(0.8);
//!
//! let mut states = Vec::new();
//! let summary = parawave::run(&Models::standard(), &options, &mut states)?;
//!
//! assert!(summary.converged);
//! let (time, values) = &states[8]; // v1, v2 and h, on 64 points each
//! assert_eq!((*time, values.len()), (0.8, 3 * 64));
//! # Ok::<(), parawave::Error>(())
//! ```
//!
//! For an equation of your own, implement [`parawave_core::model::Model`], test it with [`check_model`],
//! and give `Models::of::<Yours>()` to [`run`] or to [`main`], which is the whole command line.

mod analysis;
mod board;
mod case;
mod check;
mod cli;
mod equation;
mod error;
mod plot;
mod random;
mod read;
mod recorder;
mod run;
mod solver;
mod spectrum;
mod summary;
mod write;

pub use case::{CoarseName, Options, Schedule, Simd, Transform, Window};
pub use check::check_model;
pub use cli::main;
pub use equation::Models;
pub use error::{Error, ErrorKind};
pub use parawave_core;
pub use run::{Observer, run};
pub use summary::Summary;
