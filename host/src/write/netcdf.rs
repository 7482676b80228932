//! The header of a netCDF file in the 64-bit offset format, after Unidata's specification.
//!
//! It is written here because a resumed run reopens the file and appends records to it.

use serde_json::{Value, json};

use super::formats::{VERSION, coordinates};
use crate::case::Case;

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

    fn attributes(&mut self, attributes: &[(&str, Value)]) {
        self.words(&[ATTRIBUTES, attributes.len() as u32]);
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

/// Everything before the first record: the header proper, and the coordinates in space.
pub fn header(case: &Case, records: u64) -> Vec<u8> {
    let grid = case.physics.grid;
    let mut header = Header(b"CDF\x02".to_vec());
    let space = &["y", "x"][2 - grid.dims()..];
    header.words(&[records as u32, DIMENSIONS, 1 + space.len() as u32]);
    for (name, len) in [("time", 0)].into_iter().chain(space.iter().map(|&name| (name, grid.points()))) {
        header.text(name);
        header.words(&[len as u32]);
    }

    let settings = case.settings();
    let mut attributes = vec![
        ("Conventions", json!("CF-1.8")),
        ("source", json!(concat!("parawave ", env!("CARGO_PKG_VERSION")))),
        ("parawave_format", json!(VERSION)),
        ("initial_digest", json!(case.start_digest())),
    ];

    attributes.extend(case.options.constants.as_ref().map(|_| ("constants_values", json!(case.method.constants))));
    attributes.extend(settings.iter().map(|(name, value)| (&**name, value.clone())));
    header.attributes(&attributes);

    let axis = |name: &str| vec![("long_name", json!(name)), ("axis", json!(name[..1].to_uppercase()))];
    let mut variables: Vec<_> =
        (1..).zip(space).map(|(id, &name)| (name, vec![id], grid.points(), axis(name))).collect();
    variables.push(("time", vec![0], 1, axis("time")));
    for &field in case.equation.fields {
        let long_name = match field {
            "v1" => "velocity in x",
            "v2" => "velocity in y",
            "h" if case.options.depth.is_some() => "surface displacement (eta)",
            "h" => "height",
            other => other,
        };
        let ids = (0..=space.len() as u32).collect();
        variables.push((field, ids, grid.points() * grid.rows(), vec![("long_name", json!(long_name))]));
    }
    header.words(&[VARIABLES, variables.len() as u32]);
    let mut offsets = Vec::new();
    for (name, ids, len, attributes) in &variables {
        header.text(name);
        header.words(&[ids.len() as u32]);
        header.words(ids);
        header.attributes(attributes);
        header.words(&[DOUBLE, 8 * *len as u32, 0, 0]);
        offsets.push((header.0.len() - 8, 8 * len));
    }
    let mut begin = header.0.len();
    for (slot, bytes) in offsets {
        header.0[slot..][..8].copy_from_slice(&(begin as u64).to_be_bytes());
        begin += bytes;
    }
    header.0.extend(coordinates(case).repeat(space.len()).into_iter().flat_map(f64::to_be_bytes));
    header.0
}
