use crate::error::Result;
use crate::{Models, Observer, Options, Summary};
pub fn run(_: &Models, _: &Options, _: &mut dyn Observer) -> Result<Summary> {
    Err(crate::error::input!("boards are not available yet"))
}
pub use run as verify;
pub use run as build;
pub use run as measure;
pub type List = String;
