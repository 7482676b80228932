//! An ensemble's checkpoint: a list of entries that grows at its end, so that no more than a few members are ever in memory.
//!
//! The file is the magic, the version as a little-endian `u32`, and the entries. An entry is its key as a `u32`, the length of
//! its body as a `u64`, the body, and the CRC-32 of all three. The first has the key `HEAD`, and is JSON. A member's key is its
//! number, and its last entry counts: the three `u64` of its mark, and then a single run's checkpoint.
//!
//! A later end time would change a last block that the end cuts short. So a member's end after such a block has a key of its own,
//! which is its number plus the count of members. That entry counts instead, for as long as the head's `schedule` is the run's.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use flate2::{Crc, CrcReader};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::news::{Mark, Saved};
use crate::error::{Error, OnFile, Result, ensure, input};
use crate::files::paths::{self, hidden};
use crate::run::checkpoint::{MAGIC, OF_AN_ENSEMBLE, crc, untouched};

const VERSION: u32 = 1;
/// The keys of the first entry, and of an empty last one that says that the ensemble reached its end.
const HEAD: u32 = u32::MAX;
const FINISHED: u32 = u32::MAX - 1;
/// The bytes before an entry's body, and those after it.
const BEFORE: usize = 12;
const AFTER: usize = 4;
/// The bytes of a member's entry before its checkpoint.
const BEFORE_CHECKPOINT: u64 = (BEFORE + size_of::<Mark>()) as u64;

#[derive(Clone, Serialize, Deserialize)]
pub struct Head {
    pub case: Map<String, Value>,
    pub output_path: Option<String>,
    /// A hash of the end time and of the outputs' times.
    #[serde(default)]
    pub schedule: String,
}

pub struct Log {
    path: PathBuf,
    file: File,
    pub head: Head,
    pub is_finished: bool,
    /// Where each key's last entry begins, and its length. One that has none has no length.
    places: Vec<(u64, u64)>,
    /// The bytes in the file, and those that are still to be added to it.
    len: u64,
    pub pending: Vec<u8>,
    /// The length and the checksum of a checkpoint that is coming in pieces. Those go straight to their place in the next entry.
    pieces: (u64, Crc),
}

fn entry(key: u32, body: &[&[u8]]) -> Vec<u8> {
    let len: usize = body.iter().map(|part| part.len()).sum();
    let mut bytes = [&key.to_le_bytes()[..], &(len as u64).to_le_bytes(), &body.concat()].concat();
    bytes.extend(crc(&bytes));
    bytes
}

fn bytes_of(mark: Mark) -> Vec<u8> {
    [mark.records, mark.fields, mark.tracked].map(u64::to_le_bytes).concat()
}

fn mark_in(body: &[u8]) -> Option<Mark> {
    let [records, fields, tracked] = body.as_chunks().0.first_chunk()?.map(u64::from_le_bytes);
    Some(Mark { records, fields, tracked })
}

/// Copies the next entry's `body`, and returns its key and that body's length, unless it is damaged.
fn next_entry(source: &mut impl Read, body: &mut dyn Write) -> Option<(u32, u64)> {
    let (mut source, mut start, mut end) = (CrcReader::new(source), [0; BEFORE], [0; AFTER]);
    source.read_exact(&mut start).ok()?;
    let (key, len) = start.split_first_chunk()?;
    let len = u64::from_le_bytes(*len.first_chunk()?);
    io::copy(&mut (&mut source).take(len), body).ok()?;
    let sum = source.crc().sum().to_le_bytes();
    source.read_exact(&mut end).ok()?;
    (end == sum).then_some((u32::from_le_bytes(*key), len))
}

impl Log {
    /// The head of the checkpoint in a file, and a reader that stands after it.
    fn open(path: &Path) -> Result<Option<(Head, BufReader<File>)>> {
        let mut reader = match File::open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => BufReader::new(file.on("read", path)?),
        };
        let (mut start, mut json) = (Vec::new(), Vec::new());
        (&mut reader).take(OF_AN_ENSEMBLE.len() as u64 + 4).read_to_end(&mut start).on("read", path)?;
        let mut head = || {
            ensure!(!start.starts_with(MAGIC), "the checkpoint is of a single run, and this is an ensemble");
            let version = start.strip_prefix(OF_AN_ENSEMBLE).and_then(<[u8]>::first_chunk);
            let version = u32::from_le_bytes(*version.ok_or(input!("it is damaged, or not a checkpoint"))?);
            ensure!(
                version == VERSION,
                "the checkpoint has format {version}, and this program reads {VERSION}: upgrade it"
            );
            let entry = next_entry(&mut reader, &mut json).filter(|entry| entry.0 == HEAD);
            entry.and_then(|_| serde_json::from_slice(&json).ok()).ok_or(input!("the checkpoint is damaged"))
        };
        let head = head().map_err(|error| untouched(error, path))?;
        Ok(Some((head, reader)))
    }

    pub fn head(path: &Path) -> Option<Head> {
        Some(Self::open(path).ok()??.0)
    }

    /// The checkpoint in a file, or `None` if there is no file. What follows a damaged entry, as a kill can leave one, is left out.
    pub fn read(path: &Path, members: usize, schedule: &str) -> Result<Option<Self>> {
        let Some((head, mut reader)) = Self::open(path)? else { return Ok(None) };
        let mut len = reader.stream_position().on("read", path)?;
        let (mut places, mut is_finished) = (vec![(0, 0); 2 * members], false);
        while let Some((key, body)) = next_entry(&mut reader, &mut io::sink()) {
            let own = body + (BEFORE + AFTER) as u64;
            places.get_mut(key as usize).into_iter().for_each(|place| *place = (len, own));
            is_finished = key == FINISHED;
            len += own;
        }
        if head.schedule != schedule {
            places[members..].fill((0, 0));
        }
        Ok(Some(Self {
            path: path.into(),
            file: reader.into_inner(),
            head,
            is_finished,
            places,
            len,
            pending: Vec::new(),
            pieces: Default::default(),
        }))
    }

    /// Replaces a file, in one step, by a checkpoint with the entries that an `earlier` one has not forgotten.
    pub fn create(path: &Path, head: Head, members: usize, earlier: Option<&Self>) -> Result<Self> {
        let draft = hidden(path, ".new");
        let write = || -> io::Result<_> {
            let file = File::options().read(true).write(true).create(true).truncate(true).open(&draft)?;
            let (mut writer, mut places) = (BufWriter::new(file), vec![(0, 0); 2 * members]);
            let start = [OF_AN_ENSEMBLE, &VERSION.to_le_bytes(), &entry(HEAD, &[&serde_json::to_vec(&head)?])].concat();
            writer.write_all(&start)?;
            let mut len = start.len() as u64;
            for (key, place) in places.iter_mut().enumerate() {
                let Some((mut source, (from, own @ 1..))) = earlier.map(|log| (&log.file, log.places[key])) else {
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
        Ok(Self {
            path: path.into(),
            file,
            head,
            is_finished: false,
            places,
            len,
            pending: Vec::new(),
            pieces: Default::default(),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.places.iter().all(|place| place.1 == 0)
    }

    fn members(&self) -> usize {
        self.places.len() / 2
    }

    fn key(&self, member: usize, is_end: bool) -> usize {
        if is_end { self.members() + member } else { member }
    }

    pub fn has_end(&self, member: usize) -> bool {
        self.places[self.key(member, true)].1 > 0
    }

    /// That of the entry that counts.
    fn place(&self, member: usize) -> (u64, u64) {
        self.places[self.key(member, self.has_end(member))]
    }

    /// A member's last entry in the file.
    pub fn get(&mut self, member: usize) -> Result<Option<Saved>> {
        let (place, 1..) = self.place(member) else { return Ok(None) };
        self.file.seek(SeekFrom::Start(place)).on("read", &self.path)?;
        let mut body = Vec::new();
        let mark = next_entry(&mut self.file, &mut body).and_then(|_| mark_in(&body)).ok_or_else(|| self.damaged())?;
        Ok(Some(Saved { mark, is_end: self.has_end(member), checkpoint: body.split_off(size_of::<Mark>()) }))
    }

    fn damaged(&self) -> Error {
        untouched(input!("the checkpoint is damaged"), &self.path)
    }

    fn read_at(&mut self, place: u64, len: u64) -> Result<Vec<u8>> {
        let mut bytes = vec![0; len as usize];
        self.file.seek(SeekFrom::Start(place)).and_then(|_| self.file.read_exact(&mut bytes)).on("read", &self.path)?;
        Ok(bytes)
    }

    /// Only the mark of a member's last entry.
    pub fn mark(&mut self, member: usize) -> Result<Option<Mark>> {
        let (place, len @ 1..) = self.place(member) else { return Ok(None) };
        let start = self.read_at(place, len.min(BEFORE_CHECKPOINT))?;
        mark_in(&start[BEFORE..]).map(Some).ok_or_else(|| self.damaged())
    }

    /// The size of its checkpoint, and at `most` so many of those bytes from the `first` on.
    pub fn piece(&mut self, member: usize, first: u64, most: usize) -> Result<(u64, Vec<u8>)> {
        let (place, len) = self.place(member);
        let size = len.saturating_sub(BEFORE_CHECKPOINT + AFTER as u64);
        Ok((size, self.read_at(place + BEFORE_CHECKPOINT + first, size.saturating_sub(first).min(most as u64))?))
    }

    pub fn forget(&mut self, member: usize) {
        for key in [self.key(member, false), self.key(member, true)] {
            self.places[key] = (0, 0);
        }
    }

    pub fn add(&mut self, member: usize, Saved { mark, is_end, checkpoint }: &Saved) {
        let key = self.key(member, *is_end);
        let entry = entry(key as u32, &[&bytes_of(*mark), checkpoint]);
        self.places[key] = (self.len + self.pending.len() as u64, entry.len() as u64);
        self.pending.extend(entry);
    }

    fn write_at(&mut self, place: u64, bytes: &[u8]) -> Result<()> {
        self.file.seek(SeekFrom::Start(place)).and_then(|_| self.file.write_all(bytes)).on("write", &self.path)
    }

    /// Takes the next bytes of a checkpoint that is too large to hold. Nothing may be pending.
    pub fn add_piece(&mut self, bytes: &[u8]) -> Result<()> {
        let place = self.len + BEFORE_CHECKPOINT + self.pieces.0;
        self.pieces.0 += bytes.len() as u64;
        self.pieces.1.update(bytes);
        self.write_at(place, bytes)
    }

    /// Makes those pieces a member's entry.
    pub fn close_pieces(&mut self, member: usize, saved: &Saved) -> Result<()> {
        let key = self.key(member, saved.is_end);
        let ((len, of_pieces), mark, mut crc) = (std::mem::take(&mut self.pieces), bytes_of(saved.mark), Crc::new());
        let start = [&(key as u32).to_le_bytes()[..], &(mark.len() as u64 + len).to_le_bytes(), &mark].concat();
        crc.update(&start);
        crc.combine(&of_pieces);
        self.write_at(self.len + BEFORE_CHECKPOINT + len, &crc.sum().to_le_bytes())?;
        self.write_at(self.len, &start)?;
        self.places[key] = (self.len, BEFORE_CHECKPOINT + len + AFTER as u64);
        self.len += self.places[key].1;
        Ok(())
    }

    /// Writes what is pending. Once most of the file is out of date, it is written afresh.
    pub fn save(&mut self, is_finished: bool) -> Result<()> {
        self.append()?;
        if self.len > 3 * self.places.iter().map(|place| place.1).sum::<u64>() + (1 << 16) {
            *self = Self::create(&self.path, self.head.clone(), self.members(), Some(self))?;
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
