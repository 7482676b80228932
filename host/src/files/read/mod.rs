//! States from users' files, and from memory.
//!
//! Each kind of container only describes its arrays, as `variable` lays down. `conventions`, `labels`, `axes`, `coordinates`
//! and `arrays` then say what they mean. A table has no arrays, so it has its own way.

mod arrays;
mod axes;
mod conventions;
mod coordinates;
mod curves;
#[cfg(feature = "netcdf4")]
mod hdf5;
mod labels;
mod memory;
mod names;
mod netcdf;
mod npy;
mod stack;
mod table;
mod text;
mod variable;
mod whole;

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Mutex;

pub use curves::Curves;
pub use memory::State;
pub use names::{NO_EQUATION, Wanted};
use parawave_core::Grid;
use serde_json::{Map, Value};
pub use stack::{Stack, Unnamed};
pub use text::small_text;

use self::conventions::Decoded;
use self::variable::Source;
use crate::error::{OnFile, Result, ensure, input, lock};
use crate::fields::{Group, Snapshot, check_memory};

/// Bytes of a table, or of an array in an archive. These are read from end to end.
const FILE_BYTES: u64 = 8 << 30;
/// Bytes of a case file, of a file of constants or of one line of a table.
const TEXT_BYTES: u64 = 1 << 20;

/// An open file, or a state in memory.
pub struct Input<'a> {
    /// What messages call it.
    pub name: &'a Path,
    /// `None` for a table.
    source: Option<Box<dyn Source + 'a>>,
    /// Where its last state is kept, if all members of an ensemble start from that.
    shared: Option<&'a Mutex<Option<Snapshot>>>,
}

fn source(path: &Path) -> Result<Option<Box<dyn Source + '_>>> {
    let mut magic = Vec::new();
    File::open(path)?.take(8).read_to_end(&mut magic)?;
    let extension = super::paths::extension(path);
    Err(match &magic[..] {
        [0x93, b'N', b'U', b'M', ..] => return Ok(Some(Box::new(Decoded::new(npy::Numpy::open(path, false)?)))),
        [b'P', b'K', 3 | 5, ..] => return Ok(Some(Box::new(Decoded::new(npy::Numpy::open(path, true)?)))),
        [0x89, b'H', b'D', b'F', ..] if cfg!(not(feature = "netcdf4")) => {
            input!(
                "this is netCDF-4 or HDF5, which this build leaves out: save it as classic netCDF, or open it with xarray in Python"
            )
        }
        [b'C', b'D', b'F', 1..=5, ..] | [0x89, b'H', b'D', b'F', ..] => {
            return Ok(Some(Box::new(Decoded::new(netcdf::Netcdf::open(path)?))));
        }
        [] => input!("the file is empty"),
        [0x1f, 0x8b, ..] => input!("the file is compressed with gzip: unpack it first"),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => input!("the file is compressed with zstd: unpack it first"),
        [0xfd, b'7', b'z', b'X', ..] | [b'B', b'Z', b'h', _, 0x31, 0x41, ..] => {
            input!("the file is compressed with xz or bzip2: unpack it first")
        }
        [b'G', b'R', b'I', b'B', ..] => input!("this is GRIB, which cannot be read: convert it with `cdo -f nc copy`"),
        [0x0e, 0x03, 0x13, 0x01, ..] => input!("this is HDF4, which cannot be read: convert it to netCDF"),
        [0x80, 2..=5, ..] => input!("this is a Python pickle: save the state with numpy.savez"),
        b"MATLAB 5" | b"MATLAB 7" => input!("this is a MAT-file: save the state with ncwrite or writetable"),
        _ if matches!(&*extension, "npy" | "npz" | "nc") => input!("the content is not that of a .{extension} file"),
        _ => return Ok(None),
    })
}

impl<'a> Input<'a> {
    /// The content tells the format.
    pub fn open(path: &'a Path) -> Result<Self> {
        let kind = std::fs::metadata(path).on("read", path)?;
        let is_zarr = [".zgroup", ".zarray", "zarr.json"].iter().any(|mark| path.join(mark).exists());
        ensure!(
            !is_zarr,
            "{} is a Zarr store: open it in Python, as parawave.run(initial=xarray.open_zarr(PATH)), or save it as netCDF",
            path.display()
        );
        ensure!(kind.is_file(), "{} is not a regular file", path.display());
        Ok(Self { name: path, source: source(path).map_err(|error| error.of(path))?, shared: None })
    }

    pub fn of_state(state: &'a State) -> Self {
        Self { name: "initial".as_ref(), source: Some(Box::new(Decoded::new(state))), shared: None }
    }

    /// The settings of the run that wrote it, if one did.
    pub fn recorded(&mut self) -> Map<String, Value> {
        let Some(source) = &mut self.source else { return Map::new() };
        let mut settings = source.attributes();
        if !settings.contains_key("parawave_format") {
            return Map::new();
        }
        stack::add_own_settings(&mut **source, &mut settings);
        settings
    }

    /// The tracked formulas of the run that wrote it, if it is of a format that names them.
    pub fn curves(&mut self) -> Result<Option<Curves>> {
        self.source.as_mut().map_or(Ok(None), |source| Curves::read(&mut **source)).map_err(|error| error.of(self.name))
    }

    /// The state at the last time.
    pub fn last(&mut self, wanted: &Wanted) -> Result<Snapshot> {
        if let Some(known) = self.shared.and_then(|shared| lock(shared).clone()) {
            return Ok(known);
        }
        let last = self.frames(wanted, 1)?.pop().ok_or_else(|| input!("it holds no time").of(self.name))?;
        self.shared.inspect(|shared| *lock(shared) = Some(last.clone()));
        Ok(last)
    }

    /// Up to `most` times, evenly spread and ending with the last.
    pub fn frames(&mut self, wanted: &Wanted, most: usize) -> Result<Vec<Snapshot>> {
        match &mut self.source {
            Some(source) => arrays::snapshots(&mut **source, wanted, most),
            None => table::read(&|| Ok(Box::new(File::open(self.name)?)), wanted, most),
        }
        .map_err(|error| error.of(self.name))
    }
}

fn spread(times: usize, most: usize) -> impl Iterator<Item = usize> {
    let count = times.min(most);
    (0..count).map(move |index| if count == 1 { times - 1 } else { index * (times - 1) / (count - 1) })
}

/// The most points on an axis of a file's grid. It may repeat its first point at the end.
fn file_points(dims: usize) -> usize {
    Grid::most_points(dims) + usize::from(dims > 0)
}

/// Checks a grid, and the memory for this rank's part of `planes` fields on it, before they are read.
fn check_size(group: Group, dims: usize, sizes: [usize; 3], planes: usize) -> Result<()> {
    let (most, longest) = (file_points(dims), sizes.into_iter().max().unwrap_or(0));
    ensure!(longest <= most, "its grid has {longest} points on an axis, and the limit in {dims}-D is {most}");
    ensure!(!sizes.contains(&0), "its grid has no points");
    // As stored, as numbers, and rearranged.
    check_memory(
        3.0 * 8.0 * sizes.iter().product::<usize>() as f64 * planes as f64 / group.ranks as f64,
        "reading it",
        "save it on a coarser grid",
    )
}
