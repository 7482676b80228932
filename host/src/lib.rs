//! A time-parallel solver for wave-dominated equations, `u_t + L u / ε + N(u) + D u = 0`.
//!
//! ```
//! use parawave::Problem;
//!
//! // The paper's shallow water, to a true error of 1e-6.
//! let solution = Problem::new().epsilon(0.1).t_end(0.8).accuracy(1e-6).solve()?;
//!
//! assert_eq!(solution.values.shape(), [9, 3, 64]); // time, field, x
//! assert!(solution.summary.time_error.is_some_and(|error| error < 1e-6));
//! # Ok::<(), parawave::Error>(())
//! ```
//!
//! Type an equation of your own with [`Problem::equation`]. Or implement [`parawave_core::model::Model`], test it with
//! [`check_model`], and give `Models::of::<Yours>()` to [`Problem::with_models`] or to `main`, the whole command line.
//!
//! The features `cli`, `boards` and `netcdf4` are on by default, and `mpi` is off.

// Without the program, the commands that only it offers are never called.
#![cfg_attr(not(all(feature = "cli", feature = "boards")), allow(dead_code, unused_imports))]

// Each module uses only those above it.
mod error;

mod observer;

mod fields;

mod equation;

mod files;

mod case;

mod plan;

mod drivers;

mod run;

mod analysis;

mod library;

#[cfg(feature = "cli")]
mod cli;

pub use case::{CoarseName, INPUT_GRID, Methods, Numbers, Options, Schedule, Window};
#[cfg(feature = "cli")]
pub use cli::{main, main_with};
pub use equation::check::check_model;
pub use equation::{Models, Simd, Transform};
pub use error::{Error, ErrorKind};
pub use files::read::State;
pub use library::{Problem, Solution, run};
pub use observer::{Observer, Variable};
pub use run::application::Application;
pub use run::{Member, Summary};
pub use {ndarray, num_complex, parawave_core};
