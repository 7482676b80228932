//! An ensemble's checkpoint: a list of entries that grows at its end, so that no more than a few members are ever in memory.
//!
//! The file is the magic, the version as a little-endian `u32`, and the entries. An entry is its key as a `u32`, the length of
//! its body as a `u64`, the body, and the CRC-32 of all three. The first has the key `HEAD`, and is JSON. A member's key is its
//! number, and its last entry counts: the three `u64` of its mark, and then a single run's checkpoint.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::news::{Mark, Saved};
use crate::error::{OnFile, Result, ensure, input};
use crate::files::paths::{self, hidden};
use crate::run::checkpoint::{MAGIC, OF_AN_ENSEMBLE, crc, untouched};

const VERSION: u32 = 1;
/// The keys of the first entry, and of an empty last one that says that the ensemble reached its end.
const HEAD: u32 = u32::MAX;
const FINISHED: u32 = u32::MAX - 1;
/// The bytes before an entry's body, and those after it.
const BEFORE: usize = 12;
const AFTER: usize = 4;

#[derive(Clone, Serialize, Deserialize)]
pub struct Head {
    pub case: Map<String, Value>,
    pub output_path: Option<String>,
}

pub struct Log {
    path: PathBuf,
    file: File,
    pub head: Head,
    pub is_finished: bool,
    /// Where each member's last entry begins, and its length. One that has none has no length.
    places: Vec<(u64, u64)>,
    /// The bytes in the file, and those that are still to be added to it.
    len: u64,
    pub pending: Vec<u8>,
}

fn entry(key: u32, body: &[&[u8]]) -> Vec<u8> {
    let len: usize = body.iter().map(|part| part.len()).sum();
    let mut bytes = [&key.to_le_bytes()[..], &(len as u64).to_le_bytes(), &body.concat()].concat();
    bytes.extend(crc(&bytes));
    bytes
}

/// The key and the body of the next entry, unless it is damaged or longer than the bytes that are `left`.
fn next_entry(source: &mut impl Read, left: u64) -> Option<(u32, Vec<u8>)> {
    let mut start = [0; BEFORE];
    source.read_exact(&mut start).ok()?;
    let (key, len) = start.split_first_chunk()?;
    let len = Some(u64::from_le_bytes(*len.first_chunk()?)).filter(|&len| len < left)?;
    let mut bytes = start.to_vec();
    source.take(len + AFTER as u64).read_to_end(&mut bytes).ok()?;
    let (checked, _) = bytes.split_last_chunk().filter(|(checked, sum)| crc(checked) == **sum)?;
    Some((u32::from_le_bytes(*key), checked.get(BEFORE..)?.into()))
}

impl Log {
    /// The head of the checkpoint in a file, and a reader that stands after it.
    fn open(path: &Path) -> Result<Option<(Head, BufReader<File>)>> {
        let mut reader = match File::open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => BufReader::new(file.on("read", path)?),
        };
        let (len, mut start) = (reader.get_ref().metadata().on("read", path)?.len(), Vec::new());
        (&mut reader).take(OF_AN_ENSEMBLE.len() as u64 + 4).read_to_end(&mut start).on("read", path)?;
        let mut head = || {
            ensure!(!start.starts_with(MAGIC), "the checkpoint is of a single run, and this is an ensemble");
            let version = start.strip_prefix(OF_AN_ENSEMBLE).and_then(<[u8]>::first_chunk);
            let version = u32::from_le_bytes(*version.ok_or(input!("it is damaged, or not a checkpoint"))?);
            ensure!(
                version == VERSION,
                "the checkpoint has format {version}, and this program reads {VERSION}: upgrade it"
            );
            let json = next_entry(&mut reader, len).filter(|entry| entry.0 == HEAD);
            json.and_then(|entry| serde_json::from_slice(&entry.1).ok()).ok_or(input!("the checkpoint is damaged"))
        };
        let head = head().map_err(|error| untouched(error, path))?;
        Ok(Some((head, reader)))
    }

    pub fn head(path: &Path) -> Option<Head> {
        Some(Self::open(path).ok()??.0)
    }

    /// The checkpoint in a file, or `None` if there is no file. What follows a damaged entry, as a kill can leave one, is left out.
    pub fn read(path: &Path, members: usize) -> Result<Option<Self>> {
        let Some((head, mut reader)) = Self::open(path)? else { return Ok(None) };
        let (whole, mut len) =
            (reader.get_ref().metadata().on("read", path)?.len(), reader.stream_position().on("read", path)?);
        let (mut places, mut is_finished) = (vec![(0, 0); members], false);
        while let Some((key, body)) = next_entry(&mut reader, whole - len) {
            let own = (BEFORE + body.len() + AFTER) as u64;
            places.get_mut(key as usize).into_iter().for_each(|place| *place = (len, own));
            is_finished = key == FINISHED;
            len += own;
        }
        Ok(Some(Self {
            path: path.into(),
            file: reader.into_inner(),
            head,
            is_finished,
            places,
            len,
            pending: Vec::new(),
        }))
    }

    /// Replaces a file, in one step, by a checkpoint with the entries that an `earlier` one has not forgotten.
    pub fn create(path: &Path, head: Head, members: usize, earlier: Option<&Self>) -> Result<Self> {
        let draft = hidden(path, ".new");
        let write = || -> io::Result<_> {
            let file = File::options().read(true).write(true).create(true).truncate(true).open(&draft)?;
            let (mut writer, mut places) = (BufWriter::new(file), vec![(0, 0); members]);
            let start = [OF_AN_ENSEMBLE, &VERSION.to_le_bytes(), &entry(HEAD, &[&serde_json::to_vec(&head)?])].concat();
            writer.write_all(&start)?;
            let mut len = start.len() as u64;
            for (member, place) in places.iter_mut().enumerate() {
                let Some((mut source, (from, own @ 1..))) = earlier.map(|log| (&log.file, log.places[member])) else {
                    continue;
                };
                source.seek(SeekFrom::Start(from))?;
                io::copy(&mut source.take(own), &mut writer)?;
                *place = (len, own);
                len += own;
            }
            let file = writer.into_inner()?;
            file.sync_all()?;
            paths::rename(&draft, path).map(|()| (file, places, len))
        };
        let (file, places, len) = write().inspect_err(|_| drop(std::fs::remove_file(&draft))).on("write", path)?;
        Ok(Self { path: path.into(), file, head, is_finished: false, places, len, pending: Vec::new() })
    }

    pub fn is_empty(&self) -> bool {
        self.places.iter().all(|place| place.1 == 0)
    }

    /// A member's last entry in the file.
    pub fn get(&mut self, member: usize) -> Result<Option<Saved>> {
        let (place, len @ 1..) = self.places[member] else { return Ok(None) };
        self.file.seek(SeekFrom::Start(place)).on("read", &self.path)?;
        let read = |(_, mut body): (u32, Vec<u8>)| {
            let [records, fields, tracked] = body.as_chunks().0.first_chunk()?.map(u64::from_le_bytes);
            Some(Saved { mark: Mark { records, fields, tracked }, checkpoint: body.split_off(size_of::<Mark>()) })
        };
        let saved = next_entry(&mut self.file, len).and_then(read);
        saved.map(Some).ok_or_else(|| untouched(input!("the checkpoint is damaged"), &self.path))
    }

    pub fn forget(&mut self, member: usize) {
        self.places[member] = (0, 0);
    }

    pub fn add(&mut self, member: usize, Saved { mark, checkpoint }: &Saved) {
        let mark = [mark.records, mark.fields, mark.tracked].map(u64::to_le_bytes);
        let entry = entry(member as u32, &[mark.as_flattened(), checkpoint]);
        self.places[member] = (self.len + self.pending.len() as u64, entry.len() as u64);
        self.pending.extend(entry);
    }

    /// Writes what is pending. Once most of the file is out of date, it is written afresh.
    pub fn save(&mut self, is_finished: bool) -> Result<()> {
        self.append()?;
        if self.len > 3 * self.places.iter().map(|place| place.1).sum::<u64>() + (1 << 16) {
            *self = Self::create(&self.path, self.head.clone(), self.places.len(), Some(self))?;
        }
        if is_finished {
            self.pending = entry(FINISHED, &[]);
            self.append()?;
        }
        Ok(())
    }

    fn append(&mut self) -> Result<()> {
        self.file.seek(SeekFrom::Start(self.len)).on("write", &self.path)?;
        self.file.write_all(&self.pending).and_then(|()| self.file.sync_data()).on("write", &self.path)?;
        self.len += std::mem::take(&mut self.pending).len() as u64;
        Ok(())
    }
}
