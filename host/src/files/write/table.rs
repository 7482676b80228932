//! An output as CSV. It has a row for each point and time, or for each time if it holds no field.

use std::io::Write;

use super::{Layout, MEMBER, Record};
use crate::equation::typed::{Extent, Tracked};
use crate::fields::AXES;

pub fn is_by_points(layout: &Layout) -> bool {
    let has_fields =
        !layout.fields.is_empty() || layout.tracked.iter().any(|variable| variable.extent == Extent::Field);
    has_fields || layout.grid.dims() == 0
}

pub fn header(layout: &Layout) -> Vec<u8> {
    let mut names = vec!["t".to_string()];
    if let Some(members) = &layout.members {
        names.push(MEMBER.into());
        names.extend(members.coordinates.iter().map(|along| along.0.clone()));
    }
    if is_by_points(layout) {
        names.extend(AXES[..layout.grid.dims()].iter().map(|axis| axis.to_string()));
        names.extend(layout.fields.iter().chain(layout.fixed.iter().map(|fixed| &fixed.0)).cloned());
    }
    for Tracked { name, extent, .. } in &layout.tracked {
        match extent {
            Extent::Spectrum if is_by_points(layout) => {}
            Extent::Spectrum => names.extend(layout.wavenumbers.iter().map(|k| format!("{name}[k={k:?}]"))),
            // A restart must not take it for a field, or for a fixed one.
            _ if is_by_points(layout) => names.push(format!("tracked:{name}")),
            _ => names.push(name.clone()),
        }
    }
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(names).expect("one row fits in memory");
    writer.into_inner().expect("one row fits in memory")
}

fn row<'a>(keys: &str, values: impl Iterator<Item = &'a f64>, bytes: &mut Vec<u8>) {
    bytes.extend(keys.as_bytes());
    values.for_each(|value| _ = write!(bytes, ",{value:?}"));
    bytes.push(b'\n');
}

pub fn record(layout: &Layout, record: &Record, member: Option<usize>, bytes: &mut Vec<u8>) {
    let mut keys = format!("{:?}", record.time);
    if let Some((member, members)) = member.zip(layout.members.as_ref()) {
        keys += &format!(",{member}");
        keys.extend(members.coordinates.iter().map(|along| format!(",{:?}", along.1[member])));
    }
    if !is_by_points(layout) {
        return row(&keys, record.tracked.iter(), bytes);
    }
    let (cells, [x, y, z]) = (layout.cells(), &layout.axes);
    let tracked: Vec<_> = layout.split(&record.tracked).filter(|own| own.0.extent != Extent::Spectrum).collect();
    for (cell, whole) in (0..cells).zip(layout.cells_before()..) {
        let place = [x[whole % x.len()], y[whole / x.len() % y.len()], z[whole / (x.len() * y.len())]];
        let fields =
            record.fields.iter().skip(cell).step_by(cells).chain(layout.fixed.iter().map(|fixed| &fixed.1[cell]));
        let tracked = tracked.iter().map(|(_, values)| &values[cell % values.len()]);
        row(&keys, place[..layout.grid.dims()].iter().chain(fields).chain(tracked), bytes);
    }
}
