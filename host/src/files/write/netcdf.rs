//! The header of a netCDF file in the 64-bit offset format, after Unidata's specification.
//!
//! It is written here because a resumed run reopens the file and appends records to it.

use serde_json::{Map, Value};

use super::Layout;

const DIMENSIONS: u32 = 10;
const VARIABLES: u32 = 11;
const ATTRIBUTES: u32 = 12;
const CHAR: u32 = 2;
const INT: u32 = 4;
const DOUBLE: u32 = 6;

struct Header(Vec<u8>);

impl Header {
    fn words(&mut self, words: &[u32]) {
        self.0.extend(words.iter().flat_map(|word| word.to_be_bytes()));
    }

    fn text(&mut self, text: &str) {
        self.words(&[text.len() as u32]);
        self.0.extend(text.as_bytes());
        self.0.resize(self.0.len().next_multiple_of(4), 0);
    }

    /// `numbers` may be NaN, which JSON cannot hold.
    fn attributes(&mut self, attributes: &Map<String, Value>, numbers: &[(&str, f64)]) {
        self.words(&[ATTRIBUTES, (attributes.len() + numbers.len()) as u32]);
        for (name, number) in numbers {
            self.text(name);
            self.words(&[DOUBLE, 1]);
            self.0.extend(number.to_be_bytes());
        }
        for (name, value) in attributes {
            self.text(name);
            if let Some(whole) = value.as_i64().and_then(|whole| i32::try_from(whole).ok()) {
                self.words(&[INT, 1, whole as u32]);
            } else if let Some(number) = value.as_f64() {
                self.words(&[DOUBLE, 1]);
                self.0.extend(number.to_be_bytes());
            } else {
                self.words(&[CHAR]);
                self.text(&value.as_str().map_or_else(|| value.to_string(), String::from));
            }
        }
    }
}

/// Everything before the first record: the header proper, the coordinates in space and the fixed fields.
pub fn header(layout: &Layout, records: u64) -> Vec<u8> {
    let mut header = Header(b"CDF\x02".to_vec());
    let space = &[("y", &layout.axes[1]), ("x", &layout.axes[0])][2 - layout.grid.dims()..];
    header.words(&[records as u32, DIMENSIONS, 1 + space.len() as u32]);
    for (name, len) in [("time", 0)].into_iter().chain(space.iter().map(|(name, points)| (*name, points.len()))) {
        header.text(name);
        header.words(&[len as u32]);
    }
    let [time_error, grid_error, trusted_until] = layout.errors;
    let errors = [("time_error", time_error), ("grid_error", grid_error), ("trusted_until", trusted_until)];
    header.attributes(&layout.attributes(), &errors[..2 + usize::from(layout.settings.contains_key("accuracy"))]);

    let (all, cells): (Vec<_>, _) = ((0..=space.len() as u32).collect(), layout.grid.points() * layout.grid.rows());
    let mut variables: Vec<_> =
        (1..).zip(space).map(|(id, (name, points))| (*name, &all[id..=id], points.len())).collect();
    variables.extend(layout.fixed.iter().map(|(name, _)| (&**name, &all[1..], cells)));
    variables.push(("time", &all[..1], 1));
    variables.extend(layout.fields.iter().map(|name| (&**name, &all[..], cells)));
    header.words(&[VARIABLES, variables.len() as u32]);
    let mut offsets = Vec::new();
    for (name, ids, len) in variables {
        header.text(name);
        header.words(&[ids.len() as u32]);
        header.words(ids);
        header.attributes(&layout.describe(name), &[]);
        header.words(&[DOUBLE, 8 * len as u32, 0, 0]);
        offsets.push((header.0.len() - 8, 8 * len));
    }
    let mut begin = header.0.len();
    for (slot, bytes) in offsets {
        header.0[slot..][..8].copy_from_slice(&(begin as u64).to_be_bytes());
        begin += bytes;
    }
    let steady = space.iter().map(|axis| axis.1).chain(layout.fixed.iter().map(|fixed| &fixed.1));
    header.0.extend(steady.flatten().flat_map(|value| value.to_be_bytes()));
    header.0
}
