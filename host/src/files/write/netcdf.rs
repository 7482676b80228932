//! The header of a netCDF file in the 64-bit offset format, after Unidata's specification. A field that is too large for that
//! takes the 64-bit data format, CDF-5, whose counts have eight bytes in place of four.
//!
//! It is written here because a resumed run reopens the file and appends records to it.

use serde_json::{Map, Value};

use super::{Layout, MEMBER};
use crate::equation::typed::Extent;
use crate::fields::spectrum;

const DIMENSIONS: u32 = 10;
const VARIABLES: u32 = 11;
const ATTRIBUTES: u32 = 12;
const CHAR: u32 = 2;
const INT: u32 = 4;
const DOUBLE: u32 = 6;

/// The most bytes in one record of a variable, in the 64-bit offset format.
const RECORD_BYTES: u64 = (1 << 32) - 4;

struct Header {
    bytes: Vec<u8>,
    is_wide: bool,
}

impl Header {
    fn tag(&mut self, tag: u32) {
        self.bytes.extend(tag.to_be_bytes());
    }

    fn count(&mut self, count: usize) {
        self.bytes.extend(&(count as u64).to_be_bytes()[if self.is_wide { 0 } else { 4 }..]);
    }

    fn text(&mut self, text: &str) {
        self.count(text.len());
        self.bytes.extend(text.as_bytes());
        self.bytes.resize(self.bytes.len().next_multiple_of(4), 0);
    }

    fn number(&mut self, kind: u32, bytes: &[u8]) {
        self.tag(kind);
        self.count(1);
        self.bytes.extend(bytes);
    }

    /// `numbers` may be NaN, which JSON cannot hold.
    fn attributes(&mut self, attributes: &Map<String, Value>, numbers: &[(&str, f64)]) {
        self.tag(ATTRIBUTES);
        self.count(attributes.len() + numbers.len());
        for (name, number) in numbers {
            self.text(name);
            self.number(DOUBLE, &number.to_be_bytes());
        }
        for (name, value) in attributes {
            self.text(name);
            if let Some(whole) = value.as_i64().and_then(|whole| i32::try_from(whole).ok()) {
                self.number(INT, &whole.to_be_bytes());
            } else if let Some(number) = value.as_f64() {
                self.number(DOUBLE, &number.to_be_bytes());
            } else {
                self.tag(CHAR);
                self.text(&value.as_str().map_or_else(|| value.to_string(), String::from));
            }
        }
    }
}

/// Whether a layout takes the 64-bit data format.
pub fn is_wide(layout: &Layout) -> bool {
    let longest = layout.tracked.iter().map(|own| layout.whole_len(own)).fold(spectrum::cells(layout.grid), usize::max);
    8 * longest as u64 * layout.member_count() as u64 > RECORD_BYTES
}

/// Everything before the first record: the header proper, the coordinates and the fixed fields. Those of an ensemble or of a slab follow it.
pub fn header(layout: &Layout, records: u64) -> Vec<u8> {
    let (is_wide, cells, count) = (is_wide(layout), spectrum::cells(layout.grid), layout.member_count());
    let mut header = Header { bytes: vec![b'C', b'D', b'F', if is_wide { 5 } else { 2 }], is_wide };
    let space = layout.coordinates();
    // Time is dimension 0, and any members are the last.
    let mut dimensions = vec![("time", 0)];
    dimensions.extend(space.iter().map(|(name, points)| (*name, points.len())));
    let member = layout.members.as_ref().map(|_| dimensions.len());
    dimensions.extend(member.map(|_| (MEMBER, count)));
    header.count(records as usize);
    header.tag(DIMENSIONS);
    header.count(dimensions.len());
    for (name, len) in dimensions {
        header.text(name);
        header.count(len);
    }
    let [time_error, grid_error, trusted_until] = layout.errors;
    let errors = [("time_error", time_error), ("grid_error", grid_error), ("trusted_until", trusted_until)];
    header.attributes(&layout.attributes(), &errors[..2 + usize::from(layout.settings.contains_key("accuracy"))]);

    let ids = |extent: Extent| {
        let along = match extent {
            Extent::Number => 0..0,
            Extent::Spectrum => space.len()..space.len() + 1,
            Extent::Field => 1..layout.grid.dims() + 1,
        };
        [0].into_iter().chain(member).chain(along).collect::<Vec<_>>()
    };
    let along_members = || layout.along_members().iter();
    let mut variables: Vec<_> = (1..).zip(&space).map(|(id, (name, points))| (*name, vec![id], points.len())).collect();
    variables.extend(member.map(|id| (MEMBER, vec![id], count)));
    variables.extend(along_members().map(|(name, _)| (&**name, Vec::from_iter(member), count)));
    variables.extend(layout.fixed.iter().map(|(name, _)| (&**name, ids(Extent::Field).split_off(1), count * cells)));
    variables.push(("time", vec![0], 1));
    variables.extend(layout.fields.iter().map(|name| (&**name, ids(Extent::Field), count * cells)));
    variables.extend(layout.tracked.iter().map(|own| (&*own.name, ids(own.extent), count * layout.whole_len(own))));
    header.tag(VARIABLES);
    header.count(variables.len());
    let mut offsets = Vec::new();
    for (name, ids, len) in variables {
        let (kind, bytes) = if member.is_some() && name == MEMBER { (INT, 4 * len) } else { (DOUBLE, 8 * len) };
        header.text(name);
        header.count(ids.len());
        ids.iter().for_each(|&id| header.count(id));
        let mut attributes = layout.describe(name);
        if member.is_some_and(|id| ids.contains(&id)) && kind == DOUBLE && along_members().all(|own| own.0 != name) {
            let names: Vec<_> = along_members().map(|own| &*own.0).collect();
            attributes.extend((!names.is_empty()).then(|| ("coordinates".into(), names.join(" ").into())));
        }
        header.attributes(&attributes, &[]);
        header.tag(kind);
        header.count(bytes);
        offsets.push((header.bytes.len(), bytes));
        header.bytes.extend([0; 8]);
    }
    let mut begin = header.bytes.len();
    for (slot, bytes) in offsets {
        header.bytes[slot..][..8].copy_from_slice(&(begin as u64).to_be_bytes());
        begin += bytes;
    }
    header.bytes.extend(space.iter().flat_map(|axis| axis.1).flat_map(|value| value.to_be_bytes()));
    header.bytes.extend(member.iter().flat_map(|_| 0..count as u32).flat_map(u32::to_be_bytes));
    let fixed = layout.fixed.iter().filter(|_| !layout.grid.is_slab());
    header.bytes.extend(along_members().chain(fixed).flat_map(|own| &own.1).flat_map(|value| value.to_be_bytes()));
    header.bytes
}

#[cfg(test)]
mod tests {
    use std::io::{Seek, SeekFrom, Write};

    use netcdf_reader::{NcFile, NcSliceInfo, NcSliceInfoElem};
    use parawave_core::{Grid, Physics};

    use super::*;

    /// The file is sparse, so it takes no room.
    #[test]
    fn fields_on_either_side_of_four_gibibytes_are_read_back_from_their_last_record() {
        for (points, version) in [(812, 2), (813, 5), (1024, 5)] {
            let grid = Grid::new(3, points).unwrap();
            let layout = Layout {
                grid,
                axes: spectrum::axes(&Physics::new(grid), [0.0; 3]),
                fields: vec!["u".into(), "v".into()],
                is_complex: false,
                tracked: Vec::new(),
                wavenumbers: Vec::new(),
                fixed: Vec::new(),
                members: None,
                is_shallow_water: false,
                is_physical: false,
                settings: Map::new(),
                errors: [f64::NAN; 3],
            };
            let (bytes, mut file) = (header(&layout, 2), tempfile::NamedTempFile::new().unwrap());
            assert_eq!(bytes[3], version);
            file.write_all(&bytes).unwrap();
            file.seek(SeekFrom::Current(2 * 8 * (1 + 2 * points.pow(3) as i64) - 8)).unwrap();
            file.write_all(&1.5f64.to_be_bytes()).unwrap();
            let selections = [1, points - 1, points - 1, points - 1].map(|index| NcSliceInfoElem::Index(index as u64));
            let corner = NcSliceInfo { selections: selections.into() };
            let read = NcFile::open(file.path()).unwrap().read_variable_slice_masked("v", &corner).unwrap();
            assert_eq!(read.iter().collect::<Vec<_>>(), [&1.5]);
        }
    }
}
