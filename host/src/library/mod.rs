//! What a Rust program calls.

mod problem;
mod solution;

pub use problem::Problem;
pub use solution::Solution;

use crate::drivers::World;
use crate::error::Result;
use crate::observer::Relay;
use crate::run::Request;
use crate::{Models, Observer, Options, Summary};

/// Does what `parawave run` does with these options, on this machine's threads or on the board that they name.
///
/// [`Problem`] does the same, and returns the states too.
pub fn run(models: &Models, options: &Options, observer: &mut dyn Observer) -> Result<Summary> {
    Request { models, options, state: None }.run(World::ALONE, None, &mut Relay::new(observer))
}
