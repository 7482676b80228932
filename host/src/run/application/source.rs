//! A plan as source code in C or Rust, read back.

use std::path::Path;

use crate::error::{OnFile, Result, ensure, input};

/// The most bytes of a plan's source. Each of its own bytes takes six.
const MOST_BYTES: u64 = 1 << 30;
/// What comes before the names of the fields, and the mark of complex ones.
pub const FIELDS: &str = "Fields: ";
pub const COMPLEX: &str = " (complex)";

/// What a plan's source holds.
pub struct Source {
    pub bytes: Vec<u8>,
    pub samples: Vec<f32>,
    /// The names of its fields and whether they are complex. The first releases did not write them.
    pub fields: Option<(Vec<String>, bool)>,
}

/// The items of each list in a text: what stands between `= {` or `= [` at the end of a line, and the closing bracket.
fn lists(text: &str) -> Vec<Vec<&str>> {
    let (mut lists, mut open) = (Vec::new(), None::<Vec<&str>>);
    for line in text.lines().map(str::trim) {
        match &mut open {
            None => open = ["= {", "= [", "= &["].iter().any(|start| line.ends_with(start)).then(Vec::new),
            Some(_) if line.starts_with(['}', ']']) => lists.extend(open.take()),
            Some(items) => items.extend(line.split(',').map(str::trim).filter(|item| !item.is_empty())),
        }
    }
    lists
}

impl Source {
    pub fn read(path: &Path) -> Result<Self> {
        let foreign = || input!("{} is not a plan that `parawave boards --export` wrote", path.display());
        let kind = std::fs::metadata(path).on("read", path)?;
        ensure!(kind.is_file() && kind.len() < MOST_BYTES, "{}", foreign());
        let text = std::fs::read(path).on("read", path)?;
        let text = String::from_utf8_lossy(&text);
        let lists = lists(&text);
        ensure!(
            lists.len() <= 2,
            "{} holds more than one plan: give the file that each was exported to",
            path.display()
        );
        let [bytes, samples] = &lists[..] else { return Err(foreign()) };
        let byte = |item: &&str| u8::from_str_radix(item.strip_prefix("0x")?, 16).ok();
        let sample = |item: &&str| item.trim_end_matches('f').parse().ok();
        let names = text.lines().find_map(|line| Some(line.split_once(FIELDS)?.1.split_once('.')?.0));
        let fields = names.map(|names| {
            let listed = names.trim_end_matches(COMPLEX).split(", ").map(String::from).collect();
            (listed, names.ends_with(COMPLEX))
        });
        let bytes = bytes.iter().map(byte).collect::<Option<_>>().ok_or_else(foreign)?;
        Ok(Self { bytes, samples: samples.iter().map(sample).collect::<Option<_>>().ok_or_else(foreign)?, fields })
    }
}
