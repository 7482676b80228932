//! Real numbers for each stored mode. Those that are constant take no room, and those that are alike share it.

use super::algebra::Refused;
use super::mirrors::{Mirrors, Values};
use crate::fields::{Group, in_pieces};

/// The pieces that the modes are cut into for threads.
const PIECES: usize = 64;
/// Two tables that differ by this share of each value are the same but for rounding.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// A number for each mode, as a constant times one of the tables, or as the constant alone.
#[derive(Clone, Copy, PartialEq)]
pub struct Plane {
    pub scale: f64,
    pub table: Option<u16>,
}

impl Plane {
    pub fn at(self, tables: &[Vec<f64>], mode: usize) -> f64 {
        self.table.map_or(self.scale, |table| self.scale * tables[usize::from(table)][mode])
    }
}

/// The values of some modes in turn. They are stored only once one differs from the first.
#[derive(Clone, Default)]
struct Run {
    first: f64,
    values: Vec<f64>,
}

impl Run {
    /// Takes the value after so many others, in a run of `len`.
    fn push(&mut self, before: usize, len: usize, value: f64) {
        if before == 0 {
            self.first = value;
        } else if !self.values.is_empty() {
            self.values.push(value);
        } else if value != self.first {
            self.values.reserve_exact(len);
            self.values.resize(before, self.first);
            self.values.push(value);
        }
    }
}

/// Each real and imaginary part of the values, for these modes.
fn runs(modes: std::ops::Range<usize>, of_mode: Values) -> Refused<Vec<Run>> {
    let (mut runs, mut values, len) = (Vec::new(), Vec::new(), modes.len());
    for (before, mode) in modes.enumerate() {
        values.clear();
        of_mode(mode, &mut values)?;
        runs.resize(2 * values.len(), Run::default());
        for ([re, im], value) in runs.as_chunks_mut().0.iter_mut().zip(&values) {
            // Adding zero turns a negative zero positive, so that a table has the same bits wherever its runs begin.
            re.push(before, len, value.re + 0.0);
            im.push(before, len, value.im + 0.0);
        }
    }
    Ok(runs)
}

/// How many of the parts vary, in a sample of so many modes.
pub fn varying(modes: usize, of_mode: Values) -> Refused<usize> {
    let sample = runs(0..PIECES, &|index, values| of_mode(index * (modes - 1) / (PIECES - 1), values))?;
    Ok(sample.iter().filter(|run| !run.values.is_empty()).count())
}

/// The tables, and each value's real and imaginary plane.
pub type Tabulated = (Vec<Vec<f64>>, Vec<[Plane; 2]>);

/// `None` if a part that the sample of the `mirrors` never showed is not zero everywhere.
pub fn tabulate(mirrors: &Mirrors, of_mode: Values) -> Refused<Option<Tabulated>> {
    let (count, group) = (mirrors.count(), Group::of(mirrors.grid));
    let range = |piece: usize| piece * count / PIECES.min(count)..(piece + 1) * count / PIECES.min(count);
    let mut pieces = vec![Ok(Vec::new()); PIECES.min(count)];
    in_pieces(&mut pieces, 1, |piece, slot| {
        slot[0] = runs(range(piece), &|index, values| of_mode(mirrors.stored(index), values))
    });
    let mut pieces = pieces.into_iter().collect::<Refused<Vec<_>>>()?;

    let (mut tables, mut planes) = (Vec::new(), Vec::new());
    for part in 0..pieces[0].len() {
        let runs: Vec<_> = pieces.iter_mut().map(|piece| std::mem::take(&mut piece[part])).collect();
        let (first, signs) = (group.first(runs[0].first), mirrors.of_part(part));
        let is_constant = group.all(runs.iter().all(|run| run.values.is_empty() && run.first == first));
        if is_constant && (first == 0.0 || signs == [1.0; 2]) {
            planes.push(Plane { scale: first, table: None });
            continue;
        } else if signs.contains(&0.0) {
            return Ok(None);
        }
        let mut table = Vec::with_capacity(count);
        for (piece, run) in runs.into_iter().enumerate() {
            table.extend(run.values);
            table.resize(range(piece).end, run.first);
        }
        planes.push(shared(group, &mut tables, (table, signs)));
    }
    let tables = tables.into_iter().map(|(table, signs)| mirrors.unfolded(table, signs)).collect();
    Ok(Some((tables, planes.as_chunks().0.to_vec())))
}

/// A table, with its signs in the mirrors.
type Folded = (Vec<f64>, [f64; 2]);

/// The plane of a table, which joins the others unless it is one of them or its opposite.
fn shared(group: Group, tables: &mut Vec<Folded>, table: Folded) -> Plane {
    for (index, known) in (0..).zip(&*tables).filter(|known| known.1.1 == table.1) {
        for scale in [1.0, -1.0] {
            let is_alike = |(known, own): (&f64, &f64)| (scale * known - own).abs() <= ROUNDING * own.abs();
            if group.all(known.0.iter().zip(&table.0).all(is_alike)) {
                return Plane { scale, table: Some(index) };
            }
        }
    }
    tables.push(table);
    Plane { scale: 1.0, table: Some(tables.len() as u16 - 1) }
}
