//! Whether all ranks were given the same work.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use serde_json::{Map, Value, json};

use super::checkpoint::{crc, difference};
use crate::case::{Case, Options};
use crate::drivers::World;
use crate::error::{Result, input, system};
use crate::files::paths::extension;

/// A file is known by so many pieces of this many bytes, spread evenly over it.
const PIECES: u64 = 256;
const PIECE: u64 = 1 << 14;

fn compare(own: Map<String, Value>, world: World) -> Result<()> {
    let texts = world.gather(&Value::from(own).to_string());
    let all: Vec<_> = texts
        .iter()
        .map(|text| serde_json::from_str(text))
        .collect::<Result<_, _>>()
        .map_err(|error| system!("a rank sent a case that cannot be read ({error})"))?;
    match all.iter().enumerate().find_map(|(rank, own)| Some((rank, difference(own, &all[0])?))) {
        Some((rank, difference)) => Err(input!("rank {rank} was given another case than rank 0: {difference}")),
        None => Ok(()),
    }
}

/// Refuses ranks that differ in the `identity` of their cases, or in what that leaves free.
pub fn check_cases(case: &Case, mut identity: Map<String, Value>, world: World) -> Result<()> {
    identity.insert("t_end".into(), case.settings["t_end"].clone());
    identity.insert("spread_nodes".into(), case.spreads_nodes.into());
    compare(identity, world)
}

/// What tells two copies of a file apart, without reading the whole of a large one.
fn fingerprint(path: &Path) -> io::Result<String> {
    let (mut file, mut bytes) = (File::open(path)?, Vec::new());
    let size = file.metadata()?.len();
    for piece in 0..PIECES {
        file.seek(SeekFrom::Start(piece * size.saturating_sub(PIECE) / (PIECES - 1)))?;
        (&mut file).take(PIECE).read_to_end(&mut bytes)?;
    }
    Ok(format!("a file of {size} bytes with the checksum {:08x}", u32::from_le_bytes(crc(&bytes))))
}

/// Refuses ranks that are to share a grid, but differ in their options or their initial file. They build one case between them, so
/// no difference would show in that.
pub fn check_options(options: &Options, world: World) -> Result<()> {
    let Value::Object(mut own) = json!(options) else { return Ok(()) };
    let file = options.initial.as_deref().filter(|path| path.is_file()).and_then(|path| fingerprint(path).ok());
    let lists =
        options.sweeps().into_iter().map(|(name, values)| (name, values.iter().map(|own| [own.re, own.im]).collect()));
    let more = [
        ("members", json!(options.members)),
        ("set", json!(options.constants().into_iter().map(|(name, own)| (name, own.re, own.im)).collect::<Vec<_>>())),
        ("lists in --set", json!(lists.collect::<Vec<(_, Vec<_>)>>())),
        ("kind of output", json!(options.output.as_deref().map(extension))),
        ("use of --checkpoint", json!(options.checkpoint.is_some())),
        ("use of --plot", json!(options.plot.is_some())),
        ("resume", json!(options.resume)),
    ];
    own.extend(
        more.into_iter().chain(file.map(|file| ("initial", file.into()))).map(|(key, value)| (key.into(), value)),
    );
    compare(own, world)
}
