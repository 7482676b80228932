//! Files of constants for the window rules. The shipped one is what `parawave window --save` writes.

use std::path::Path;
use std::sync::LazyLock;

use parawave_core::window::Constants;
use serde::{Deserialize, Serialize};

use crate::error::{OnFile, Result, ensure, input};
use crate::files::read::small_text;

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: u32,
    constants: Constants,
}

fn parse(text: &str) -> Result<Constants> {
    let File { format, constants } =
        toml::from_str(text).map_err(|error| input!("{}", error.to_string().trim_end()))?;
    ensure!(format == VERSION, "it has format {format}, and this program reads {VERSION}");
    let Constants { c1, c2, c3, d1, handover, .. } = constants;
    let are_sound = [c1, c2 + c3, d1].iter().all(|value| (1e-30..1e30).contains(value))
        && [c2, c3, handover].iter().all(|&value| value >= 0.0);
    ensure!(are_sound, "c1, d1 and c2 + c3 must be positive, and no constant negative");
    Ok(constants)
}

pub fn load(path: Option<&Path>) -> Result<Constants> {
    static SHIPPED: LazyLock<Result<Constants>> = LazyLock::new(|| parse(include_str!("constants.toml")));
    path.map_or_else(|| SHIPPED.clone(), |path| parse(&small_text(path)?).map_err(|error| error.of(path)))
}

pub fn save(path: &Path, constants: Constants) -> Result<()> {
    let text = toml::to_string(&File { format: VERSION, constants }).on("write", path)?;
    super::paths::write_whole(path, format!("# Fitted by `parawave window`.\n{text}").as_bytes())
}
