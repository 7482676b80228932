//! A run's states, streamed to a partial file that takes the real name once it is complete.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use flate2::{Crc, CrcWriter};
use serde::{Deserialize, Serialize};

use super::formats::Format;
use super::{check_writable, partial_name, target};
use crate::case::Case;
use crate::error::{OnFile, Result, input, system};

/// How far an output had got, and the checksum of its records up to there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Mark {
    header: u64,
    records: u64,
    bytes: u64,
    crc: u32,
}

pub struct Output {
    format: Format,
    path: PathBuf,
    partial: PathBuf,
    file: File,
    crc: Crc,
    pending: Vec<u8>,
    /// Up to the last record given, and up to the last that reached the file.
    given: Mark,
    written: Mark,
}

impl Output {
    pub fn check(path: &Path) -> Result<()> {
        Format::of(path)?;
        check_writable(path)
    }

    /// Starts an output, with the records up to `resumed` if a checkpoint has them.
    pub fn open(case: &Case, path: &Path, resumed: Option<Mark>) -> Result<Self> {
        let (format, path) = (Format::of(path)?, target(path));
        let (partial, header) = (partial_name(&path), format.header(case, 0).len() as u64);
        let source = resumed.map(|mark| {
            let found = [&partial, &path].into_iter().find_map(|source| Some((source, checksum(source, mark).ok()??)));
            found.ok_or_else(|| {
                input!("cannot resume: neither {} nor {} holds the output so far", partial.display(), path.display())
            })
        });
        let (source, crc) = source.transpose()?.map_or((None, Crc::new()), |(source, crc)| (Some(source), crc));
        let old = source.map(File::open).transpose().on("read", &path)?;
        let mark = Mark { header, ..resumed.unwrap_or_default() };
        let in_place = source == Some(&partial) && Some(mark) == resumed;
        // Records that must move go to a new file, so that an interruption loses none.
        let moved = (old.is_some() && !in_place).then(|| partial_name(&partial));
        let mut file = claim(moved.as_ref().unwrap_or(&partial))?;
        if let (Some(mut old), Some(resumed), false) = (old, resumed, in_place) {
            let copied = old.seek(SeekFrom::Start(resumed.header)).and(file.seek(SeekFrom::Start(header)));
            copied.and_then(|_| io::copy(&mut old.take(mark.bytes), &mut file)).on("write", &partial)?;
        }
        let mut output = Self { format, path, partial, file, crc, pending: Vec::new(), given: mark, written: mark };
        output
            .seal(case)
            .and_then(|()| moved.map_or(Ok(()), |moved| fs::rename(moved, &output.partial)))
            .on("write", &output.partial)?;
        Ok(output)
    }

    pub fn mark(&self) -> Mark {
        self.given
    }

    pub fn push(&mut self, case: &Case, time: f64, values: &[f64]) -> Result<()> {
        let before = self.pending.len();
        self.format.record(case, time, values, &mut self.pending);
        self.crc.update(&self.pending[before..]);
        let (records, bytes) = (self.given.records + 1, self.given.bytes + (self.pending.len() - before) as u64);
        self.given = Mark { records, bytes, crc: self.crc.sum(), ..self.given };
        if self.pending.len() >= 1 << 16 { self.flush(case).on("write", &self.partial) } else { Ok(()) }
    }

    fn flush(&mut self, case: &Case) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(self.written.header + self.written.bytes))?;
        self.file.write_all(&self.pending)?;
        self.pending.clear();
        self.written = self.given;
        self.seal(case)
    }

    /// Makes the file a valid one of the records written so far.
    fn seal(&mut self, case: &Case) -> io::Result<()> {
        self.file.set_len(self.written.header + self.written.bytes)?;
        self.file.rewind()?;
        self.file.write_all(&self.format.header(case, self.written.records))
    }

    pub fn sync(&mut self, case: &Case) -> Result<()> {
        self.flush(case).and_then(|()| self.file.sync_data()).on("write", &self.partial)
    }

    pub fn finish(&mut self, case: &Case) -> Result<()> {
        self.sync(case)?;
        fs::rename(&self.partial, &self.path).on("write", &self.path)
    }

    /// Keeps as much as the disk will take, and says where.
    pub fn abandon(mut self, case: &Case) -> Option<String> {
        let is_valid = self.flush(case).or_else(|_| self.seal(case)).is_ok();
        if !is_valid || self.written.records == 0 {
            let _ = fs::remove_file(&self.partial);
            return None;
        }
        Some(format!("the {} states so far are in {}", self.written.records, self.partial.display()))
    }
}

/// Opens a file that no other run is writing.
fn claim(path: &Path) -> Result<File> {
    let file = File::options().write(true).create(true).truncate(false).open(path).on("write", path)?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(system!("another run is writing {}", path.display())),
        // Some cluster file systems have no locks.
        _ => Ok(file),
    }
}

/// The running checksum, if the file holds the marked records.
fn checksum(path: &Path, mark: Mark) -> io::Result<Option<Crc>> {
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(mark.header))?;
    let (mut sink, mut crc) = (CrcWriter::new(io::sink()), Crc::new());
    let bytes = io::copy(&mut BufReader::new(file).take(mark.bytes), &mut sink)?;
    crc.combine(sink.crc());
    Ok((bytes == mark.bytes && crc.sum() == mark.crc).then_some(crc))
}
