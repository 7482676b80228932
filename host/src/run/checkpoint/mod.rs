//! A run between two blocks.
//!
//! The file is the magic, the version and the JSON's length as little-endian `u32`, the JSON,
//! the state and any parts of its error as little-endian `u64`, and the CRC-32 of all that.

mod migrate;
mod schema;
mod slabs;

use std::io::{ErrorKind, Read};
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use self::migrate::Earlier;
use self::schema::{Control, Vectors};
use super::progress::Progress;
use crate::case::Case;
use crate::error::{OnFile, Result, ensure, input};
use crate::fields::words::{from_words, to_words};
use crate::fields::{Edition, check_memory};
use crate::files::write::Mark;

pub const MAGIC: &[u8] = b"parawave checkpoint\n";
/// What an ensemble's checkpoint begins with in its place.
pub const OF_AN_ENSEMBLE: &[u8] = b"parawave ensemble\n";
const VERSION: u32 = 3;

#[derive(Clone, Serialize, Deserialize)]
pub struct Checkpoint {
    case: Map<String, Value>,
    #[serde(default = "first")]
    pub edition: Edition,
    /// Whether its run reached the end.
    #[serde(default)]
    pub is_finished: bool,
    pub output: Option<Mark>,
    pub output_path: Option<String>,
    pub progress: Progress,
    /// The steps in a slice that a run of format 1 chose for its accuracy, and keeps.
    #[serde(default)]
    pub given_steps: Option<u32>,
    #[serde(default)]
    control: Control,
    /// The numbers in each of the vectors that follow the state.
    #[serde(default)]
    vectors: [usize; 3],
}

fn first() -> Edition {
    Edition::First
}

fn damaged() -> crate::Error {
    input!("the checkpoint is damaged")
}

fn check_magic(bytes: &[u8]) -> Result<()> {
    ensure!(!bytes.starts_with(OF_AN_ENSEMBLE), "the checkpoint is of an ensemble, and this is a single run");
    ensure!(bytes.starts_with(MAGIC), "it is damaged, or not a checkpoint");
    Ok(())
}

/// How a checkpoint names a case's output.
pub fn output_path(case: &Case) -> Option<String> {
    Some(std::path::absolute(case.files.output.as_ref()?).ok()?.to_str()?.into())
}

pub fn crc(bytes: &[u8]) -> [u8; 4] {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    crc.sum().to_le_bytes()
}

/// What two runs must share for one to carry on from the other. Files count by content and not by name.
pub fn identity(case: &Case) -> Map<String, Value> {
    let mut identity = case.settings.clone();
    // The end time is free, but for a run of format 1 whose steps were chosen for it.
    if case.edition != Edition::First || !identity.contains_key("accuracy") {
        identity.shift_remove("t_end");
    }
    identity.insert("initial".into(), json!(case.start_digest()));

    identity.entry("constants").and_modify(|constants| *constants = json!(case.method.constants));
    identity
}

pub fn untouched(error: crate::Error, path: &Path) -> crate::Error {
    input!("{error}. It is left untouched: name another --checkpoint").of(path)
}

/// The first setting in which two identities differ, with its two values.
pub fn difference(theirs: &Map<String, Value>, ours: &Map<String, Value>) -> Option<String> {
    let key = ours.keys().chain(theirs.keys()).find(|&key| ours.get(key) != theirs.get(key))?;
    let [theirs, ours] = [theirs, ours].map(|case| case.get(key).map_or("unset".into(), Value::to_string));
    Some(format!("its {} is {theirs}, not {ours}", key.replace('_', "-")))
}

impl Checkpoint {
    pub fn new(case: &Case, progress: Progress, output: Option<Mark>) -> Self {
        let output_path = output_path(case);
        let (control, vectors) = Control::store(&progress.choices);
        Self {
            case: identity(case),
            edition: case.edition,
            is_finished: false,
            output,
            output_path,
            progress,
            given_steps: case.kept_steps,
            control,
            vectors: vectors.map(|vector| vector.len()),
        }
    }

    /// The bytes before the state.
    fn head(&self) -> Vec<u8> {
        let json = serde_json::to_vec(self).expect("every key of a checkpoint is text");
        [MAGIC, &VERSION.to_le_bytes(), &(json.len() as u32).to_le_bytes(), &json].concat()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = self.head();
        let vectors = to_words(&Control::store(&self.progress.choices).1.concat());
        bytes.extend(self.progress.state.iter().chain(&vectors).flat_map(|word| word.to_le_bytes()));
        bytes.extend(crc(&bytes));
        bytes
    }

    /// One without its states, and the bytes that follow its head.
    fn from_head(bytes: &[u8]) -> Result<(Self, &[u8])> {
        let (version, rest) = bytes.get(MAGIC.len()..).and_then(<[u8]>::split_first_chunk).ok_or_else(damaged)?;
        let version = u32::from_le_bytes(*version);
        ensure!(
            (1..=VERSION).contains(&version),
            "the checkpoint has format {version}, and this program reads up to {VERSION}: upgrade it"
        );
        let (len, rest) = rest.split_first_chunk().ok_or_else(damaged)?;
        let (json, state) = rest.split_at_checked(u32::from_le_bytes(*len) as usize).ok_or_else(damaged)?;
        let unreadable = |error| input!("the checkpoint is damaged ({error})");
        let mut checkpoint: Self = serde_json::from_slice(json).map_err(unreadable)?;
        if version < VERSION {
            let earlier = Earlier::read(json).map_err(unreadable)?;
            checkpoint.control = earlier.control(checkpoint.case.get("accuracy").and_then(Value::as_f64));
            checkpoint.given_steps = earlier.given_steps();
            checkpoint.vectors = earlier.vectors();
            if checkpoint.edition != Edition::First {
                checkpoint.case.shift_remove("t_end");
            }
        }
        Ok((checkpoint, state))
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        check_magic(bytes)?;
        let (checked, _) =
            bytes.split_last_chunk().filter(|(checked, sum)| crc(checked) == **sum).ok_or_else(damaged)?;
        let (checkpoint, state) = Self::from_head(checked)?;
        let mut words: Vec<_> = state.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).collect();
        let mut vectors = <[Vec<f64>; 3]>::default();
        for (vector, len) in vectors.iter_mut().zip(checkpoint.vectors).rev() {
            *vector = from_words(&words.split_off(words.len().checked_sub(len).ok_or_else(damaged)?));
        }
        checkpoint.with_states(words, vectors)
    }

    fn with_states(mut self, state: Vec<u64>, vectors: Vectors) -> Result<Self> {
        if vectors.iter().any(|vector| !vector.is_empty() && vector.len() != state.len()) {
            return Err(damaged());
        }
        self.vectors = vectors.each_ref().map(Vec::len);
        self.progress.choices = self.control.restore(vectors);
        self.progress.state = state.into();
        Ok(self)
    }

    /// The checkpoint in a file, or `None` if there is no file.
    pub fn read(path: &Path) -> Result<Option<Self>> {
        let size = match std::fs::metadata(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            file => file.on("read", path)?.len(),
        };
        let (mut file, mut bytes) = (std::fs::File::open(path).on("read", path)?, Vec::new());
        (&mut file).take(MAGIC.len() as u64).read_to_end(&mut bytes).on("read", path)?;
        if bytes == MAGIC {
            check_memory(3.0 * size as f64, "reading the checkpoint", "name another --checkpoint")?;
            file.read_to_end(&mut bytes).on("read", path)?;
        }
        Self::from_bytes(&bytes).map(Some).map_err(|error| untouched(error, path))
    }

    /// Where a case carries on from, if this checkpoint at `path` suits it.
    pub fn resumed(&self, case: &Case, path: &Path) -> Result<Progress> {
        self.check(case).map_err(|error| untouched(error, path))?;
        let Some(last) = self.progress.slices.checked_sub(1) else {
            // A run that has started again keeps what it has learnt.
            let choices = self.progress.choices.restarted(case);
            return Ok(Progress { choices, work: self.progress.work, ..Progress::new(case) });
        };
        let fits = last < case.timeline.slices() && case.timeline.is_whole(last, 1);
        ensure!(fits, "{} has {} slices, which is past --t-end", path.display(), last + 1);
        Ok(self.progress.clone())
    }

    pub fn check(&self, case: &Case) -> Result<()> {
        if let Some(difference) = difference(&self.case, &identity(case)) {
            return Err(input!("the checkpoint is of another case: {difference}"));
        }
        ensure!(self.progress.state.len() == case.start.len(), "the checkpoint is damaged");
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fields::random::tests::mutations;

    #[test]
    fn damage_is_refused_and_damage_behind_a_right_checksum_never_panics() {
        let good = include_bytes!("../../../../tests/fixtures/v1/run.checkpoint");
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
