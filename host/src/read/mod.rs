//! States from users' files.

mod netcdf;
mod npy;
mod periodic;
mod table;
mod text;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use periodic::Periodic;
pub use text::small_text;

use crate::case::limits;
use crate::equation::Equation;
use crate::error::{OnFile, Result, ensure, input};

/// The fields at one time, just as the file has them.
#[derive(Debug, Default)]
pub struct Snapshot {
    pub dims: usize,
    pub nx: usize,
    pub ny: usize,
    /// Indexed `[field][y][x]`.
    pub values: Vec<f64>,
    /// The coordinates in x and y.
    pub axes: [Option<Vec<f64>>; 2],
    pub time: Option<f64>,
    /// The index of the time in the file.
    pub record: u64,
    /// Something that had to be assumed.
    pub assumed: Option<String>,
}

/// The state at a file's last time.
pub fn last(path: &Path, equation: &Equation) -> Result<Snapshot> {
    frames(path, equation, 1)?.pop().ok_or_else(|| input!("it holds no time").of(path))
}

/// Up to `most` of a file's times, evenly spread and ending with the last. The content tells the format.
pub fn frames(path: &Path, equation: &Equation, most: u64) -> Result<Vec<Snapshot>> {
    let mut magic = Vec::new();
    let is_regular = std::fs::metadata(path).on("read", path)?.is_file();
    ensure!(is_regular, "{} is not a regular file", path.display());
    File::open(path).and_then(|file| file.take(8).read_to_end(&mut magic)).on("read", path)?;
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    match &magic[..] {
        [] => Err(input!("the file is empty")),
        [0x93, b'N', b'U', b'M', ..] => npy::array(path, equation, most),
        [b'P', b'K', 3 | 5, ..] => npy::archive(path, equation, most),
        [b'C', b'D', b'F', 1..=5, ..] | [0x89, b'H', b'D', b'F', ..] => netcdf::read(path, equation, most),
        [0x1f, 0x8b, ..] => Err(input!("the file is compressed with gzip: unpack it first")),
        b"MATLAB 5" | b"MATLAB 7" => Err(input!("this is a MAT-file: save the state with ncwrite or writetable")),
        _ if matches!(&*extension, "npy" | "npz" | "nc") => {
            Err(input!("the content is not that of a .{extension} file"))
        }
        _ => table::read(&|| Ok(Box::new(File::open(path)?)), equation, most),
    }
    .map_err(|error| error.of(path))
}

fn spread(times: u64, most: u64) -> impl Iterator<Item = u64> {
    let count = times.min(most);
    (0..count).map(move |index| if count == 1 { times - 1 } else { index * (times - 1) / (count - 1) })
}

fn check_size(dims: usize, nx: u64, ny: u64) -> Result<()> {
    let most = limits::FILE_POINTS[dims] as u64;
    ensure!(nx.max(ny) <= most, "its grid has {} points on an axis, and the limit in {dims}-D is {most}", nx.max(ny));
    ensure!(nx.min(ny) > 0, "its grid has no points");
    Ok(())
}

/// A name without its case, spaces, quotes or unit.
fn plain_name(name: &str) -> String {
    let name = name.split(['(', '[']).next().unwrap_or_default();
    name.trim_matches(|letter: char| letter.is_whitespace() || "\"'\u{feff}".contains(letter)).to_lowercase()
}

/// The position in `names` of each field.
fn find_fields(names: &[String], fields: &[&str]) -> Result<Vec<usize>> {
    let find = |&field: &&str| {
        let others: &[&str] = match field {
            "v1" => &["u"],
            "v2" => &["v"],
            "h" => &["eta", "η"],
            _ => &[],
        };
        let accepted: Vec<_> =
            [field].iter().chain(others.iter().filter(|name| !fields.contains(name))).copied().collect();
        let matches = |index: &usize| accepted.iter().any(|name| plain_name(name) == plain_name(&names[*index]));
        match (0..names.len()).filter(matches).collect::<Vec<_>>()[..] {
            [index] => Ok(index),
            [] => Err(input!("it has no field {} among {:?}", accepted.join(" or "), &names[..names.len().min(12)])),
            [first, second, ..] => {
                Err(input!("both {:?} and {:?} could be {field}: keep one", names[first], names[second]))
            }
        }
    };
    fields.iter().map(find).collect()
}

/// Where a cell of one field lies, for a message.
pub fn place(cell: usize, nx: usize, ny: usize) -> String {
    if ny > 1 { format!("x index {}, y index {}", cell % nx, cell / nx) } else { format!("x index {cell}") }
}
