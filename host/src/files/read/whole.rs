//! One array that holds all the fields.

use serde_json::{Map, Value};

use super::axes::{last_axes, own_part, sharers, sizes_of};
use super::names::{Wanted, role};
use super::variable::{Part, Source, Variable, WHOLE};
use super::{check_size, spread};
use crate::error::{Result, ensure, input};
use crate::fields::{PARTS, Snapshot};

/// Up to `most` times of an array that is indexed `([time,] field, [[z,] y,] x)`.
pub fn by_place(source: &mut dyn Source, variable: &Variable, wanted: &Wanted, most: usize) -> Result<Vec<Snapshot>> {
    let (Variable { shape, is_complex, .. }, Wanted { name, fields, .. }) = (variable, wanted);
    variable.check()?;
    ensure!(!is_complex || wanted.may_be_complex, "its values are complex, and the fields of {name} are real");
    let (least, most_dims, spelt) = match wanted {
        Wanted { is_ode: true, .. } => (0, 0, ""),
        Wanted { is_box: true, .. } => (3, 3, ", z, y, x"),
        Wanted { may_be_box: true, .. } => (1, 3, ", [[z,] y,] x"),
        _ => (1, 2, ", [y,] x"),
    };
    let is_space = |space: &[usize]| (least..=most_dims).contains(&space.len());
    let (is_timed, space) = match &shape[..] {
        [_, count, space @ ..] if *count == fields.len() && is_space(space) => (true, space),
        [count, space @ ..] if *count == fields.len() && is_space(space) => (false, space),
        // Three axes of one field could as well be times in 2-D.
        space if fields.len() == 1 && is_space(space) && (space.len() < 3 || wanted.is_box) => (false, space),
        _ => {
            let (count, list) = (fields.len(), fields.join(", "));
            let hint = if count == 1 && shape.len() == 3 && most_dims == 3 {
                ": give --dims 3 if it is a box, or --members if it is an ensemble"
            } else if shape.len() > 2 {
                ": give --members if it is an ensemble"
            } else {
                ""
            };
            return Err(input!("its shape is {shape:?}, but {name} needs ([time,] {count}{spelt}), for {list}{hint}"));
        }
    };
    let (dims, axes) = (space.len(), last_axes(shape.len(), space.len(), None));
    let sizes = sizes_of(variable, axes);
    let group = sharers(wanted, dims, sizes);
    let records: Vec<_> = spread(if is_timed { shape[0] } else { 1 }, most).collect();
    let parts: &[_] = if *is_complex { &PARTS } else { &[""] };
    let names: Vec<_> =
        parts.iter().flat_map(|part| fields.iter().map(move |field| format!("{field}{part}"))).collect();
    check_size(group, dims, sizes, names.len() * records.len())?;
    let snapshot = |(values, &record): (Vec<f64>, &usize)| Snapshot {
        dims,
        sizes,
        values,
        group,
        names: names.clone(),
        record: record as u64,
        stacked: Some(shape[0]).filter(|&times| is_timed && times > 1),
        ..Snapshot::default()
    };
    let part = own_part(group, variable, axes).0;
    Ok(source.read_of(part, 0, is_timed.then_some(0), &records)?.into_iter().zip(&records).map(snapshot).collect())
}

/// A source whose array of all fields has named dimensions, as if each field had an array of its own.
pub struct Parted<'a> {
    source: &'a mut dyn Source,
    /// The others, and then the fields.
    variables: Vec<Variable>,
    /// The array's place in the source, its description, and its axis of fields if there are several.
    index: usize,
    whole: Variable,
    axis: Option<usize>,
    others: usize,
}

/// The place of an array of all fields, if names or coordinates say what its axes are.
pub fn labelled(variables: &[Variable]) -> Option<usize> {
    let says_more = |own: &Variable| variables.len() > 1 || own.dimensions.iter().any(|name| role(name).is_some());
    variables.iter().position(|own| own.name == WHOLE && !own.dimensions.is_empty() && says_more(own))
}

impl<'a> Parted<'a> {
    pub fn new(source: &'a mut dyn Source, index: usize, wanted: &Wanted) -> Result<Self> {
        let (mut variables, count) = (source.variables(), wanted.fields.len());
        let whole = variables.remove(index);
        let has_role = |name: &String| {
            role(name).is_some() || variables.iter().any(|own| own.name == *name && role(&own.axis).is_some())
        };
        let axis = whole.dimensions.iter().zip(&whole.shape).position(|(name, &len)| len == count && !has_role(name));
        ensure!(
            axis.is_some() || count == 1,
            "its dimensions are {}, and none of them holds the {count} fields {}",
            whole.dimensions.join(", "),
            wanted.fields.join(", ")
        );
        let (others, field) = (variables.len(), axis.into_iter().fold(whole.clone(), Variable::without_axis));
        variables.extend(wanted.fields.iter().map(|name| Variable { name: name.clone(), ..field.clone() }));
        Ok(Self { source, variables, index, whole, axis, others })
    }
}

impl Source for Parted<'_> {
    fn variables(&self) -> Vec<Variable> {
        self.variables.clone()
    }

    fn attributes(&self) -> Map<String, Value> {
        self.source.attributes()
    }

    fn read_of(&mut self, part: Part, index: usize, time: Option<usize>, records: &[usize]) -> Result<Vec<Vec<f64>>> {
        let Some(field) = index.checked_sub(self.others) else {
            return self.source.read_of(part, index + usize::from(index >= self.index), time, records);
        };
        let Some(axis) = self.axis else { return self.source.read_of(part, self.index, time, records) };
        let stored = |own: usize| own + usize::from(own >= axis);
        let part = Part { member: None, slab: part.slab.map(|(own, points)| (stored(own), points)) };
        let time = time.map(stored);
        // The fields take turns, each with a run of this many numbers.
        let run = part.ranges(&self.whole.shape, time, 0)[axis + 1..].iter().map(ExactSizeIterator::len).product();
        let own =
            |all: Vec<f64>| all.chunks(run).skip(field).step_by(self.whole.shape[axis]).flatten().copied().collect();
        Ok(self.source.read_of(part, self.index, time, records)?.into_iter().map(own).collect())
    }
}
