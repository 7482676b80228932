//! An observer's states, held back while the run may still start again. All but the first few wait in a temporary file.

use std::io::{self, BufReader, Read, Seek, Write};

use tempfile::SpooledTempFile;

use crate::error::{Result, system};

/// The bytes that stay in memory.
const IN_MEMORY: usize = 1 << 20;

#[derive(Default)]
pub struct Spool {
    file: Option<SpooledTempFile>,
    records: u64,
    /// Values in each.
    len: usize,
}

fn failure(error: io::Error) -> crate::Error {
    system!("cannot hold the observer's states in {}: {error}", std::env::temp_dir().display())
}

impl Spool {
    pub fn push(&mut self, time: f64, values: &[f64]) -> Result<()> {
        let bytes: Vec<_> = [time].iter().chain(values).flat_map(|value| value.to_le_bytes()).collect();
        let file = self.file.get_or_insert_with(|| tempfile::spooled_tempfile(IN_MEMORY));
        file.write_all(&bytes).map_err(failure)?;
        self.records += 1;
        self.len = values.len();
        Ok(())
    }

    /// Shows each time and state, and forgets them.
    pub fn drain(&mut self, visit: &mut dyn FnMut(f64, &[f64])) -> Result<()> {
        let Self { file: Some(mut file), records, len } = std::mem::take(self) else { return Ok(()) };
        file.rewind().map_err(failure)?;
        let (mut reader, mut bytes) = (BufReader::new(file), vec![0; 8 * (1 + len)]);
        for _ in 0..records {
            reader.read_exact(&mut bytes).map_err(failure)?;
            let numbers: Vec<_> = bytes.as_chunks().0.iter().map(|&number| f64::from_le_bytes(number)).collect();
            visit(numbers[0], &numbers[1..]);
        }
        Ok(())
    }
}
