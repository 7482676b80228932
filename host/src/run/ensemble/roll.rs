//! The members' reports, from when each ends until all are printed. Beside an output they wait in a file that has no name.
//!
//! The file begins with a place for each member: where its report lies and its length, as two `u64`. The reports follow in the
//! order in which they came. A member that has none has no length.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Mutex;

use serde::ser::{Error as _, Serialize, SerializeSeq, Serializer};
use tempfile::SpooledTempFile;

use super::Member;
use crate::error::{Result, lock, system};
use crate::files::paths;

/// The bytes that stay in memory beside an output.
const IN_MEMORY: usize = 1 << 14;
const PLACE: u64 = size_of::<[u64; 2]>() as u64;

#[derive(Debug)]
pub struct Roll {
    file: Mutex<SpooledTempFile>,
    /// Where the next report goes.
    end: u64,
    pub count: usize,
    /// The report of a member that has sent none.
    unbegun: Member,
    /// Each member's seed. It is empty unless they differ and matter.
    seeds: Vec<u32>,
}

fn failure(error: io::Error) -> crate::Error {
    system!("cannot keep the members' reports beside the output: {error}")
}

impl Roll {
    pub fn new(count: usize, output: Option<&Path>, unbegun: Member, seeds: Vec<u32>) -> Self {
        let file = match output {
            Some(path) => tempfile::spooled_tempfile_in(IN_MEMORY, paths::folder(&paths::target(path))),
            None => tempfile::spooled_tempfile(usize::MAX),
        };
        Self { file: Mutex::new(file), end: PLACE * count as u64, count, unbegun, seeds }
    }

    pub fn set(&mut self, member: usize, report: &Member) -> Result<()> {
        let bytes = postcard::to_stdvec(report).map_err(io::Error::other).map_err(failure)?;
        let place = [self.end, bytes.len() as u64];
        self.write_at(self.end, &bytes).map_err(failure)?;
        self.end += bytes.len() as u64;
        self.write_at(PLACE * member as u64, bytemuck::bytes_of(&place)).map_err(failure)
    }

    /// Every report, in the members' order.
    pub fn reports(&self) -> impl Iterator<Item = Result<Member>> {
        (0..self.count).map(|member| {
            let report = self.get(member).map_err(failure)?;
            Ok(Member { seed: self.seeds.get(member).copied(), ..report })
        })
    }

    fn get(&self, member: usize) -> io::Result<Member> {
        let mut place = [0u64; 2];
        // The file is empty until the first report comes.
        if self.end > PLACE * self.count as u64 {
            self.read_at(PLACE * member as u64, bytemuck::bytes_of_mut(&mut place))?;
        }
        let [start, len] = place;
        if len == 0 {
            return Ok(self.unbegun.clone());
        }
        let mut bytes = vec![0; len as usize];
        self.read_at(start, &mut bytes)?;
        postcard::from_bytes(&bytes).map_err(io::Error::other)
    }

    fn write_at(&self, start: u64, bytes: &[u8]) -> io::Result<()> {
        let mut file = lock(&self.file);
        file.seek(SeekFrom::Start(start))?;
        file.write_all(bytes)
    }

    fn read_at(&self, start: u64, bytes: &mut [u8]) -> io::Result<()> {
        let mut file = lock(&self.file);
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(bytes)
    }
}

/// A list of the reports, of which one at a time is in memory.
impl Serialize for Roll {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(Some(self.count))?;
        for report in self.reports() {
            list.serialize_element(&report.map_err(S::Error::custom)?)?;
        }
        list.end()
    }
}
