//! A run's states, streamed to a partial file that takes the real name once it is complete.

use std::fs::{self, File};
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use flate2::{Crc, CrcWriter};
use serde::{Deserialize, Serialize};

use super::{Format, Layout, Record, slabs};
use crate::error::{OnFile, Result, input};
use crate::files::paths::{self, hidden, partial_name};

/// How far an output had got, and the checksum of its records up to there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Mark {
    header: u64,
    records: u64,
    bytes: u64,
    crc: u32,
}

pub struct Output {
    pub layout: Layout,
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
    /// The file that holds an output's marked records, and their running checksum.
    fn find(path: &Path, mark: Mark) -> Result<(PathBuf, Crc)> {
        let partial = partial_name(path);
        let found =
            [&*partial, path].into_iter().find_map(|source| Some((source.into(), checksum(source, mark).ok()??)));
        found.ok_or_else(|| {
            input!("cannot resume: neither {} nor {} holds the output so far", partial.display(), path.display())
        })
    }

    /// Starts an output, with the records up to `resumed` if a checkpoint has them. Its path must have been claimed.
    pub fn open(layout: Layout, path: &Path, resumed: Option<Mark>, note: &mut dyn FnMut(String)) -> Result<Self> {
        let (format, partial) = (Format::of(path)?, partial_name(path));
        let header = format.header(&layout, 0).len() as u64;
        let mark = Mark { header: header + slabs::fixed_bytes(format, &layout), ..resumed.unwrap_or_default() };
        let (source, crc) = resumed.map(|mark| Self::find(path, mark)).transpose()?.unwrap_or_default();
        if source != partial && partial.symlink_metadata().is_ok() {
            note(format!("the unfinished {}", paths::set_aside(&[&partial])?));
        }
        // Records that must move go to a new file, so that an interruption loses none.
        let is_in_place = source == partial && Some(mark) == resumed;
        let draft = if is_in_place { partial.clone() } else { hidden(&partial, ".new") };
        let file = File::options().write(true).create(true).truncate(false).open(&draft).on("write", &partial)?;
        let mut output = Self {
            layout,
            format,
            path: path.into(),
            partial,
            file,
            crc,
            pending: Vec::new(),
            given: mark,
            written: mark,
        };
        let mut begin = || -> io::Result<()> {
            output.file.seek(SeekFrom::Start(header))?;
            let mut write = |bytes: Option<&[u8]>| Ok(output.file.write_all(bytes.unwrap_or_default())?);
            slabs::stream_fixed(format, &output.layout, &mut write).map_err(io::Error::other)?;
            if let Some(resumed) = resumed.filter(|_| !is_in_place) {
                let mut old = File::open(&source)?;
                old.seek(SeekFrom::Start(resumed.header)).and(output.file.seek(SeekFrom::Start(mark.header)))?;
                io::copy(&mut old.take(mark.bytes), &mut output.file)?;
            }
            output.seal()?;
            resumed.map_or(Ok(()), |_| output.file.sync_data())?;
            fs::rename(&draft, &output.partial)
        };
        begin()
            .inspect_err(|_| drop((!is_in_place).then(|| fs::remove_file(&draft))))
            .on("write", &partial_name(path))?;
        Ok(output)
    }

    /// Drops every record.
    pub fn rewind(&mut self) -> Result<()> {
        self.given = Mark { header: self.given.header, ..Mark::default() };
        (self.written, self.crc, self.pending) = (self.given, Crc::new(), Vec::new());
        self.seal().on("write", &self.partial)
    }

    pub fn mark(&self) -> Mark {
        self.given
    }

    pub fn push(&mut self, record: &Record) -> Result<()> {
        if self.layout.grid.is_slab() {
            return self.push_slabs(record);
        }
        let before = self.pending.len();
        self.format.record(&self.layout, record, &mut self.pending);
        self.crc.update(&self.pending[before..]);
        let (records, bytes) = (self.given.records + 1, self.given.bytes + (self.pending.len() - before) as u64);
        self.given = Mark { records, bytes, crc: self.crc.sum(), ..self.given };
        if self.pending.len() >= 1 << 16 { self.flush().on("write", &self.partial) } else { Ok(()) }
    }

    /// Writes every rank's part of a record as it comes. The header counts it only once it is whole.
    fn push_slabs(&mut self, record: &Record) -> Result<()> {
        let Self { layout, format, partial, file, crc, given, written, .. } = self;
        let mut len = 0;
        let mut take = |bytes: Option<&[u8]>| {
            if let Some(bytes) = bytes {
                file.seek(SeekFrom::Start(given.header + given.bytes + len))?;
                len += bytes.len() as u64;
                crc.update(bytes);
                return file.write_all(bytes);
            }
            *given = Mark { records: given.records + 1, bytes: given.bytes + len, crc: crc.sum(), ..*given };
            *written = *given;
            file.rewind()?;
            file.write_all(&format.header(layout, written.records))
        };
        slabs::stream_record(*format, layout, record, &mut |bytes| take(bytes).on("write", partial))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(self.written.header + self.written.bytes))?;
        self.file.write_all(&self.pending)?;
        self.pending.clear();
        self.written = self.given;
        self.seal()
    }

    /// Makes the file a valid one of the records written so far.
    fn seal(&mut self) -> io::Result<()> {
        // The header first, so that it never counts records that have been cut off.
        self.file.rewind()?;
        self.file.write_all(&self.format.header(&self.layout, self.written.records))?;
        self.file.set_len(self.written.header + self.written.bytes)
    }

    pub fn sync(&mut self) -> Result<()> {
        self.flush().and_then(|()| self.file.sync_data()).on("write", &self.partial)
    }

    pub fn finish(&mut self) -> Result<()> {
        self.sync()?;
        paths::rename(&self.partial, &self.path).on("write", &self.path)
    }

    /// Keeps as much as the disk will take, and says where.
    pub fn abandon(mut self) -> Option<String> {
        let is_valid = self.flush().or_else(|_| self.seal()).is_ok();
        if !is_valid || self.written.records == 0 {
            let _ = fs::remove_file(&self.partial);
            return None;
        }
        Some(format!("the {} states so far are in {}", self.written.records, self.partial.display()))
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
