//! The output of a grid that ranks share. Each spells out its own points, and the first rank writes them in turn.

use super::{Format, Layout, Record, table};
use crate::equation::typed::Extent;
use crate::error::Result;
use crate::fields::{Group, spectrum};

/// Takes the next bytes of a file on the first rank, or learns that there are no more.
type Take<'a> = &'a mut dyn FnMut(Option<&[u8]>) -> Result<()>;

/// The bytes of the fixed fields that follow a slab's header.
pub fn fixed_bytes(format: Format, layout: &Layout) -> u64 {
    let fields = if format == Format::Netcdf && layout.grid.is_slab() { layout.fixed.len() } else { 0 };
    8 * (fields * spectrum::cells(layout.grid)) as u64
}

pub fn stream_fixed(format: Format, layout: &Layout, take: Take) -> Result<()> {
    for (_, values) in layout.fixed.iter().filter(|_| fixed_bytes(format, layout) > 0) {
        let bytes: Vec<_> = values.iter().flat_map(|value| value.to_be_bytes()).collect();
        Group::of(layout.grid).stream_to_first(&bytes, |bytes| take(Some(bytes)))?;
    }
    Ok(())
}

/// The runs that a rank's `len` bytes of a record fall into, each with whether it is of its own points. All ranks have the others alike.
fn sections(format: Format, layout: &Layout, len: usize) -> Vec<(usize, bool)> {
    let (fields, field) = (layout.fields.len(), (8 * layout.cells(), true));
    match format {
        Format::Csv => vec![(len, table::is_by_points(layout))],
        Format::Npy if layout.is_complex => vec![(2 * field.0, true); fields / 2],
        Format::Npy => vec![field; fields],
        Format::Netcdf => {
            let tracked = layout.tracked.iter().map(|own| (8 * own.len, own.extent == Extent::Field));
            [(8, false)].into_iter().chain(vec![field; fields]).chain(tracked).collect()
        }
    }
}

/// If the first rank fails to `take` any of it, all fail.
pub fn stream_record(format: Format, layout: &Layout, record: &Record, take: Take) -> Result<()> {
    let (group, mut bytes) = (Group::of(layout.grid), Vec::new());
    format.record(layout, record, &mut bytes);
    let mut left = &bytes[..];
    for (len, is_own) in sections(format, layout, bytes.len()) {
        let section = left.split_off(..len).filter(|_| is_own || group.is_first()).unwrap_or_default();
        group.stream_to_first(section, |bytes| take(Some(bytes)))?;
    }
    group.agree(take(None))
}

/// What the other ranks have in place of the first one's [`Output`](super::Output).
pub struct Sender(Format, Layout);

impl Sender {
    pub fn open(layout: Layout, format: Format) -> Result<Self> {
        stream_fixed(format, &layout, &mut |_| Ok(()))?;
        Ok(Self(format, layout))
    }

    pub fn push(&self, record: &Record) -> Result<()> {
        stream_record(self.0, &self.1, record, &mut |_| Ok(()))
    }
}
