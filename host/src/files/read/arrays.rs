//! A state from named arrays, whether they are in netCDF, HDF5, NumPy's files or memory.

use serde_json::Value;

use super::axes::{Axes, own_part, sharers, sizes_of};
use super::names::{Role, Wanted, assumption, find_fields, find_one, plain_name};
use super::variable::{Source, Variable, WHOLE};
use super::whole::{self, Parted};
use super::{check_size, spread};
use crate::error::{Result, ensure, input};
use crate::fields::{Group, PARTS, Snapshot};
use crate::files::write::TRACKED;

pub struct Arrays<'a> {
    pub source: &'a mut dyn Source,
    pub variables: Vec<Variable>,
    pub wanted: &'a Wanted,
}

/// The name of a real array or of one part of a complex one, with its variable and which part it is.
type Candidate = (String, (usize, usize));

fn parts((index, variable): (usize, &Variable)) -> Vec<Candidate> {
    let parts: &[_] = if variable.is_complex { &PARTS } else { &[""] };
    parts.iter().enumerate().map(|(part, suffix)| (format!("{}{suffix}", variable.name), (index, part))).collect()
}

/// What must be said of times whose last is not the latest.
fn disorder(clock: &[f64], is_backwards: bool) -> Option<String> {
    let last = if is_backwards { clock.first()? } else { clock.last()? };
    let is_passed = clock.iter().any(|time| time > last);
    is_passed.then(|| format!("its times are out of order, and t = {last} is taken as the last: select one time"))
}

impl Arrays<'_> {
    /// Whether a field has one value for all points.
    fn is_uniform(&self, variable: &Variable) -> bool {
        variable.shape.is_empty() && !self.wanted.is_ode
    }

    /// What could be the fields.
    fn candidates(&self) -> Vec<Candidate> {
        let all = || self.variables.iter().enumerate();
        // A line named z is no field, beside arrays that could lie along it.
        let has_boxes = self.variables.iter().any(|own| own.shape.len() >= 3);
        let is_heights = |own: &Variable| has_boxes && own.shape.len() == 1 && plain_name(&own.name) == "z";
        let arrays: Vec<_> =
            all().filter(|(_, own)| !self.is_uniform(own) && !is_heights(own)).flat_map(parts).collect();

        // A lone number can be anything, such as the depth `H`. It counts only by a field's very name, where no array does.
        let names: Vec<_> = arrays.iter().map(|own| own.0.clone()).collect();
        let is_absent = |name: &str, wanted: &Wanted| matches!(find_one(&names, name, wanted), Ok(None));
        let is_lacking = |field: &str| {
            is_absent(field, self.wanted) && is_absent(&format!("{field}{}", PARTS[0]), &Wanted::default())
        };
        let counts = |own: &Variable| self.is_uniform(own) && self.wanted.spelt_as(&own.name).is_some_and(is_lacking);
        arrays.into_iter().chain(all().filter(|(_, own)| counts(own)).flat_map(parts)).collect()
    }

    /// Records of a variable, each indexed `[part][z][y][x]`.
    pub fn planes(
        &mut self,
        group: Group,
        index: usize,
        axes @ [.., time]: Axes,
        records: &[usize],
    ) -> Result<Vec<Vec<f64>>> {
        let (part, sizes @ [nx, ny, nz]) = own_part(group, &self.variables[index], axes);
        let mut planes = self.source.read_of(part, index, time, if time.is_some() { records } else { &[0] })?;
        if !axes[..3].iter().flatten().is_sorted_by(|earlier, later| earlier > later) {
            let faster = |axis: usize| (0..3).filter(move |&other| axes[other] > axes[axis]);
            let [x, y, z] = [0, 1, 2].map(|axis| faster(axis).map(|other| sizes[other]).product::<usize>());
            for plane in planes.iter_mut().flat_map(|parts| parts.chunks_exact_mut(nx * ny * nz)) {
                let stored = |cell: usize| cell % nx * x + cell / nx % ny * y + cell / (nx * ny) * z;
                let turned: Vec<_> = (0..plane.len()).map(|cell| plane[stored(cell)]).collect();
                plane.copy_from_slice(&turned);
            }
        }
        Ok(if time.is_some() { planes } else { vec![planes.swap_remove(0); records.len()] })
    }

    /// Those of these variables that are arrays, with their axes. The first speaks for them all. It fails unless they lie on one grid.
    fn common_grid(&self, fields: impl Iterator<Item = usize>) -> Result<Vec<(Variable, Axes)>> {
        let fields = fields.map(|index| &self.variables[index]).filter(|own| !self.is_uniform(own));
        let mut fields = fields.map(|own| Ok((own.clone(), self.axes(own)?))).collect::<Result<Vec<_>>>()?;
        fields.sort_by_key(|own| own.1[Role::Time as usize].is_none());
        let (first, axes) = fields.first().ok_or_else(|| {
            input!("each field is a single number, so there is no grid: give an array for one of them, or formulas")
        })?;
        let along =
            |own: &Variable, axis: Option<usize>| axis.map(|axis| (own.shape[axis], own.dimensions.get(axis).cloned()));
        for (other, own) in &fields {
            let differs = |axis: usize| match (along(first, axes[axis]), along(other, own[axis])) {
                (Some(a), Some(b)) => a.0 != b.0 || a.1.zip(b.1).is_some_and(|(a, b)| a != b),
                (a, b) => axis < 3 && a != b,
            };
            ensure!(
                !(0..4).any(differs),
                "{} and {} differ in shape or lie on different grids, as staggered fields do: interpolate to one",
                first.name,
                other.name
            );
        }
        Ok(fields)
    }

    /// The same as [`planes`](Self::planes) for a field, which has so many `cells` on this rank.
    fn field(&mut self, group: Group, index: usize, cells: usize, records: &[usize]) -> Result<Vec<Vec<f64>>> {
        if !self.is_uniform(&self.variables[index]) {
            return self.planes(group, index, self.axes(&self.variables[index])?, records);
        }
        let parts = self.source.read(index, None, &[0])?.concat();
        Ok(vec![parts.iter().flat_map(|&part| std::iter::repeat_n(part, cells)).collect(); records.len()])
    }

    fn by_name(&mut self, most: usize) -> Result<Vec<Snapshot>> {
        let (names, places): (Vec<_>, Vec<_>) = self.candidates().into_iter().unzip();
        let found = find_fields(&names, self.wanted)?;
        let fields = self.common_grid(found.iter().filter_map(|field| Some(places[field.1?].0)))?;
        let (first, axes) = fields[0].clone();
        let (sizes, times) = (sizes_of(&first, axes), axes[Role::Time as usize].map_or(1, |axis| first.shape[axis]));
        let dims = axes[..3].iter().flatten().count();
        let group = sharers(self.wanted, dims, sizes);
        check_size(group, dims, sizes, found.len() * times.min(most))?;
        let cells: usize = own_part(group, &first, axes).1.iter().product();
        ensure!(times <= 1 << 27, "it claims {times} times, and the limit is {}", 1 << 27);

        let [x, y, z] = [Role::X, Role::Y, Role::Z].map(|role| self.coordinates(&fields, role));
        let along = [x?, y?, z?];
        let is_timed = axes[Role::Time as usize].is_some();
        let clock = if is_timed { self.coordinates(&fields, Role::Time)?.0 } else { self.moment(&first)? };
        let has_points = [along[0].0.is_some(), along[1].0.is_some(), along[2].0.is_some(), clock.is_some()];
        let is_backwards = clock.as_ref().is_some_and(|clock| clock.first() > clock.last());
        let unsorted = clock.as_ref().and_then(|clock| disorder(clock, is_backwards));
        let doubts = [assumption(&found), self.unused_heights(&first, axes, has_points), unsorted];
        let assumed: Vec<_> = doubts.into_iter().flatten().collect();
        let mut stored: Vec<_> =
            spread(times, most).map(|record| if is_backwards { times - 1 - record } else { record }).collect();
        stored.sort_unstable();
        let snapshot = |&record: &usize| Snapshot {
            names: found.iter().map(|field| field.0.clone()).collect(),
            axes: along.each_ref().map(|own| own.0.clone()),
            axis_units: along.each_ref().map(|own| own.1.clone()),
            time: clock.as_ref().map(|clock| clock[record]),
            assumed: assumed.clone(),
            stacked: (times > 1 && first.dimensions.is_empty() && clock.is_none()).then_some(times),
            ..Snapshot { dims, sizes, group, record: record as u64, ..Snapshot::default() }
        };
        let mut states: Vec<_> = stored.iter().map(snapshot).collect();
        // The two parts of a complex field come from one reading.
        let (mut planes, mut last_read) = (Vec::new(), None);
        for (_, place) in &found {
            let (index, part) = place.map_or((None, 0), |place| (Some(places[place].0), places[place].1));
            if index.is_none() || index != last_read {
                planes.clear();
                planes = match index {
                    Some(index) => self.field(group, index, cells, &stored)?,
                    None => vec![vec![0.0; cells]; stored.len()],
                };
                last_read = index;
            }
            for (state, plane) in states.iter_mut().zip(&planes) {
                let own = plane.get(part * cells..(part + 1) * cells);
                state.values.extend(own.ok_or_else(|| input!("a field has too few values"))?);
                state.units.push(index.map_or(String::new(), |index| self.variables[index].units.clone()));
            }
        }
        if is_backwards {
            states.reverse();
        }
        Ok(states)
    }
}

/// The variables that are tracked formulas of the run that wrote a source.
pub fn tracked_names(source: &dyn Source) -> Vec<String> {
    let names = source.attributes().remove(TRACKED);
    names.iter().filter_map(Value::as_str).flat_map(|names| names.split(',')).map(String::from).collect()
}

/// Up to `most` of the source's times.
pub fn snapshots(source: &mut dyn Source, wanted: &Wanted, most: usize) -> Result<Vec<Snapshot>> {
    let variables = source.variables();
    let is_a_name = wanted.owns(WHOLE) || variables.iter().any(|own| wanted.owns(&own.name));
    match (&variables[..], whole::labelled(&variables).filter(|_| !is_a_name)) {
        (_, Some(index)) => by_name(&mut Parted::new(source, index, wanted)?, wanted, most),
        ([only], None) if only.name == WHOLE => whole::by_place(source, only, wanted, most),
        _ => by_name(source, wanted, most),
    }
}

fn by_name(source: &mut dyn Source, wanted: &Wanted, most: usize) -> Result<Vec<Snapshot>> {
    let (tracked, mut variables) = (tracked_names(source), source.variables());
    // A tracked formula is no fixed field or coordinate, whatever its name is.
    let is_asked = |name: &str| {
        wanted
            .fields
            .iter()
            .any(|field| name.strip_prefix(field).is_some_and(|rest| rest.is_empty() || PARTS.contains(&rest)))
    };
    for variable in variables.iter_mut().filter(|own| tracked.contains(&own.name) && !is_asked(&own.name)) {
        variable.name = format!("tracked:{}", variable.name);
    }
    Arrays { variables, source, wanted }.by_name(most)
}
