//! The checkpoint of a grid that ranks share. It has the bytes of one process's, which pass through the first rank a few rows at a time.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;

use flate2::{CrcReader, CrcWriter};
use parawave_core::Grid;

use super::schema::{Control, Vectors};
use super::{Checkpoint, MAGIC, check_magic, damaged, untouched};
use crate::error::{OnFile, Result};
use crate::fields::Group;
use crate::fields::group::{gather_rows, scatter_rows};
use crate::fields::words::from_words;
use crate::files::paths;

/// The bytes before the state in a checkpoint of this `size`.
fn read_head(source: &mut dyn Read, size: u64) -> Result<Vec<u8>> {
    let mut head = Vec::new();
    source.take(MAGIC.len() as u64 + 8).read_to_end(&mut head)?;
    check_magic(&head)?;
    let len = head.last_chunk().map(|&len| u64::from(u32::from_le_bytes(len)));
    source.take(len.filter(|&len| len < size).ok_or_else(damaged)?).read_to_end(&mut head)?;
    Ok(head)
}

/// A file and its size, unless there is none.
fn open(path: &Path) -> Result<Option<(File, u64)>> {
    match File::open(path).and_then(|file| file.metadata().map(|about| (file, about.len()))) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        file => file.map(Some).on("read", path),
    }
}

impl Checkpoint {
    /// What a file says of its run. Only reading the states too would show all damage.
    pub fn read_without_states(path: &Path) -> Result<Option<Self>> {
        open(path)?.map(|(mut file, size)| Ok(Self::from_head(&read_head(&mut file, size)?)?.0)).transpose()
    }

    /// The checkpoint in a file, with this rank's slab of its states. Only the first rank reads the file.
    pub fn load(grid: Grid, path: &Path) -> Result<Option<Self>> {
        if !grid.is_slab() {
            return Self::read(path);
        }
        let (file, size) = if Group::of(grid).is_first() { open(path)? } else { None }.unzip();
        let Some(size) = Group::of(grid).first(size) else { return Ok(None) };
        let mut source: Box<dyn Read> = file.map_or(Box::new(io::empty()), |file| Box::new(file));
        Self::scatter(grid, &mut source, size).map(Some).map_err(|error| untouched(error, path))
    }

    /// Deals out the `size` bytes that the first rank's `source` has. A checkpoint of another grid is left without its states.
    pub fn scatter(grid: Grid, source: &mut dyn Read, size: u64) -> Result<Self> {
        let (group, mut source) = (Group::of(grid), CrcReader::new(source));
        let head = group.first(if group.is_first() { read_head(&mut source, size)? } else { Vec::new() });
        let checkpoint = Self::from_head(&head)?.0;
        let words = size.saturating_sub(head.len() as u64 + 4) as usize / 8;
        let len = checkpoint.vectors.into_iter().try_fold(words, usize::checked_sub).ok_or_else(damaged)?;
        if !checkpoint.vectors.iter().chain([&len]).all(|len| len.is_multiple_of(grid.whole().state_len(1))) {
            return Ok(checkpoint);
        }

        let mut next = |len: usize| scatter_rows(grid, len, |bytes| source.read_exact(bytes).map_err(|_| damaged()));
        let (state, mut vectors) = (next(len)?, Vectors::default());
        for (vector, len) in vectors.iter_mut().zip(checkpoint.vectors) {
            *vector = from_words(&next(len)?);
        }
        let (sum, mut rest) = (source.crc().sum().to_le_bytes(), Vec::new());
        source.take(8).read_to_end(&mut rest)?;
        if group.first(rest == sum) { checkpoint.with_states(state, vectors) } else { Err(damaged()) }
    }

    /// Writes it to a file in one step. Of the ranks that share a grid, only the first writes.
    pub fn save(&self, grid: Grid, path: &Path) -> Result<()> {
        match grid.rank() {
            (_, 1) => paths::write_whole(path, &self.to_bytes()),
            (0, _) => paths::write_whole_by(path, |file| self.gather(grid, file).map_err(io::Error::other)),
            _ => self.gather(grid, &mut io::sink()),
        }
    }

    /// Writes the bytes of the whole grid's checkpoint to the first rank's `sink`.
    pub fn gather(&self, grid: Grid, sink: &mut dyn Write) -> Result<()> {
        let (mut sink, vectors) = (CrcWriter::new(sink), Control::store(&self.progress.choices).1);
        let whole = self.vectors.map(|len| len / grid.columns() * grid.whole().columns());
        sink.write_all(&Self { vectors: whole, ..self.clone() }.head())?;
        for words in [&self.progress.state[..]].into_iter().chain(vectors.iter().map(|own| bytemuck::cast_slice(own))) {
            gather_rows(grid, words, |bytes| Ok(sink.write_all(bytes)?))?;
        }
        let sum = sink.crc().sum();
        Ok(sink.write_all(&sum.to_le_bytes())?)
    }
}
