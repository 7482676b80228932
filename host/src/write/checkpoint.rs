//! A run between two blocks.
//!
//! The file is the magic, the version and the JSON's length as little-endian `u32`, the JSON,
//! the state as little-endian `u64`, and the CRC-32 of all that.

use std::io::{ErrorKind, Read};
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::Mark;
use crate::case::{Case, limits};
use crate::error::{OnFile, Result, ensure, input};
use crate::solver::Progress;

const MAGIC: &[u8] = b"parawave checkpoint\n";
const VERSION: u32 = 1;

#[derive(Clone, Serialize, Deserialize)]
pub struct Checkpoint {
    case: Map<String, Value>,
    pub output: Option<Mark>,
    pub progress: Progress,
}

fn crc(bytes: &[u8]) -> [u8; 4] {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    crc.sum().to_le_bytes()
}

/// What two runs must share for one to carry on from the other. Files count by content and not by name.
fn identity(case: &Case) -> Map<String, Value> {
    let mut identity = case.settings();
    // The end time is free, unless the error is shared out over it.
    identity.retain(|key, _| key != "t_end" || case.options.accuracy.is_some());
    identity.insert("initial".into(), json!(case.start_digest()));

    identity.entry("constants").and_modify(|constants| *constants = json!(case.method.constants));
    identity
}

impl Checkpoint {
    pub fn new(case: &Case, progress: Progress, output: Option<Mark>) -> Self {
        Self { case: identity(case), output, progress }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let json = serde_json::to_vec(self).unwrap_or_default();
        let mut bytes = [MAGIC, &VERSION.to_le_bytes(), &(json.len() as u32).to_le_bytes(), &json].concat();
        bytes.extend(self.progress.state.iter().flat_map(|word| word.to_le_bytes()));
        bytes.extend(crc(&bytes));
        bytes
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        ensure!(bytes.starts_with(MAGIC), "it is damaged, or not a checkpoint");
        let damaged = || input!("the checkpoint is damaged");
        let (checked, _) =
            bytes.split_last_chunk().filter(|(checked, sum)| crc(checked) == **sum).ok_or_else(damaged)?;
        let (version, rest) = checked.get(MAGIC.len()..).and_then(<[u8]>::split_first_chunk).ok_or_else(damaged)?;
        let version = u32::from_le_bytes(*version);
        ensure!(
            version == VERSION,
            "the checkpoint has format {version}, and this program reads {VERSION}: upgrade it"
        );
        let (len, rest) = rest.split_first_chunk().ok_or_else(damaged)?;
        let (json, state) = rest.split_at_checked(u32::from_le_bytes(*len) as usize).ok_or_else(damaged)?;
        let mut checkpoint: Self = serde_json::from_slice(json).map_err(|_| damaged())?;
        checkpoint.progress.state = state.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).collect();
        Ok(checkpoint)
    }

    /// This case's checkpoint, or `None` if there is no file.
    pub fn load(path: &Path, case: &Case) -> Result<Option<Self>> {
        let mut bytes = Vec::new();
        match std::fs::File::open(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            file => {
                file.and_then(|file| file.take(limits::CHECKPOINT_BYTES).read_to_end(&mut bytes)).on("read", path)?
            }
        };
        let checked = Self::from_bytes(&bytes).and_then(|checkpoint| checkpoint.check(case).map(|()| checkpoint));
        checked.map(Some).map_err(|error| input!("{error}. It is left untouched: name another --checkpoint").of(path))
    }

    fn check(&self, case: &Case) -> Result<()> {
        let ours = identity(case);
        if let Some(key) = ours.keys().chain(self.case.keys()).find(|&key| ours.get(key) != self.case.get(key)) {
            let [theirs, ours] = [&self.case, &ours].map(|case| case.get(key).map_or("unset".into(), Value::to_string));
            return Err(input!(
                "the checkpoint is of another case: its {} is {theirs}, not {ours}",
                key.replace('_', "-")
            ));
        }
        ensure!(self.progress.state.len() == case.start.len(), "the checkpoint is damaged");
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::tests::mutations;

    #[test]
    fn damage_is_refused_and_damage_behind_a_right_checksum_never_panics() {
        let good = include_bytes!("../../tests/fixtures/v1/run.checkpoint");
        assert!(Checkpoint::from_bytes(good).is_ok());
        for mut bytes in mutations(good) {
            assert_eq!(Checkpoint::from_bytes(&bytes).is_ok(), bytes == good);
            bytes.truncate(bytes.len().saturating_sub(4));
            bytes.extend(crc(&bytes));
            if let Ok(parsed) = Checkpoint::from_bytes(&bytes) {
                assert!(Checkpoint::from_bytes(&parsed.to_bytes()).is_ok());
            }
        }
    }
}
