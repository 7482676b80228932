//! A state from named arrays, whether they are in netCDF, HDF5, NumPy's files or memory.

use std::ops::Range;

use serde_json::{Map, Value};

use super::names::{Role, Wanted, assumption, find_fields, plain_name, role};
use super::{check_size, spread};
use crate::error::{Error, Result, ensure, input};
use crate::fields::spectrum::own_points;
use crate::fields::{AXES, Group, PARTS, Snapshot};
use crate::files::write::{MEMBER, TRACKED};

/// The name of an array that holds all the fields. It is the one that NumPy gives.
pub const WHOLE: &str = "arr_0";

#[derive(Clone, Debug, Default)]
pub struct Variable {
    pub name: String,
    pub shape: Vec<usize>,
    /// Empty if they have no names.
    pub dimensions: Vec<String>,
    pub is_complex: bool,
    pub units: String,
    /// Its attribute `axis`.
    pub axis: String,
    /// Why it cannot be read, which matters only if it is needed.
    pub fault: Option<Error>,
}

pub trait Source: Send {
    fn variables(&self) -> Vec<Variable>;
    fn attributes(&self) -> Map<String, Value> {
        Map::new()
    }
    /// For each of the rising `records` along the axis `time`: the real parts in C order, and then any imaginary ones.
    fn read(&mut self, variable: usize, time: Option<usize>, records: &[usize]) -> Result<Vec<Vec<f64>>> {
        self.read_of(Part::default(), variable, time, records)
    }
    /// The same, of only a `part` of each record.
    fn read_of(&mut self, part: Part, variable: usize, time: Option<usize>, records: &[usize])
    -> Result<Vec<Vec<f64>>>;
}

/// One index along one axis of an array.
#[derive(Clone, Copy)]
pub struct Pick {
    pub axis: usize,
    pub index: usize,
}

#[derive(Clone, Default)]
pub struct Part {
    /// One member of an ensemble.
    pub member: Option<Pick>,
    /// An axis in space, and one rank's points along it.
    pub slab: Option<(usize, Range<usize>)>,
}

/// Which of a variable's axes is x, y, z and time.
type Axes = [Option<usize>; 4];

fn sizes_of(variable: &Variable, axes: Axes) -> [usize; 3] {
    [0, 1, 2].map(|axis| axes[axis].map_or(1, |own| variable.shape[own]))
}

/// The axes in space as the last of so many, with x at the end.
fn last_axes(rank: usize, space: usize, time: Option<usize>) -> Axes {
    let [x, y, z] = [1, 2, 3].map(|from_end| (space >= from_end).then(|| rank - from_end));
    [x, y, z, time]
}

/// The ranks that share a state of these sizes. Each needs two points of the slowest axis, though the last may be a repeat.
fn sharers(wanted: &Wanted, dims: usize, sizes: [usize; 3]) -> Group {
    if dims >= 2 && sizes[dims - 1] > 2 * wanted.group.ranks { wanted.group } else { Group::ALONE }
}

/// This rank's part of a variable that has these axes, and its sizes.
fn own_part(group: Group, variable: &Variable, axes: Axes) -> (Part, [usize; 3]) {
    let dims = axes[..3].iter().flatten().count();
    let points = own_points(group, dims, sizes_of(variable, axes));
    let slab = (!group.is_alone()).then(|| Some((axes[dims - 1]?, points[dims - 1].clone()))).flatten();
    (Part { member: None, slab }, points.map(|points| points.len()))
}

struct Arrays<'a> {
    source: &'a mut dyn Source,
    variables: Vec<Variable>,
    wanted: &'a Wanted,
}

impl Arrays<'_> {
    fn named(&self, name: &str) -> Option<usize> {
        self.variables.iter().position(|variable| plain_name(&variable.name) == plain_name(name))
    }

    fn axes(&self, variable: &Variable) -> Result<Axes> {
        let Variable { name, shape, dimensions, .. } = variable;
        variable.fault.clone().map_or(Ok(()), Err)?;
        if dimensions.is_empty() {
            return self.axes_by_place(variable);
        }
        let is_box = self.wanted.is_box;
        let declared = |dimension: &str| {
            role(&self.variables[self.named(dimension)?].axis).filter(|&own| is_box || own != Role::Z)
        };
        let claimed = |dimension: &str| role(dimension).or_else(|| declared(dimension));
        let has = |role: Role| dimensions.iter().any(|dimension| claimed(dimension) == Some(role));
        let (has_x, may_have_z) = (self.wanted.is_ode || has(Role::X), self.wanted.may_be_box && has(Role::Y));
        let of = |dimension: &str| claimed(dimension).filter(|&own| own != Role::Z || may_have_z);
        let unknown =
            dimensions.iter().zip(shape).filter(|(dimension, len)| of(dimension).is_none() && **len > 1).count();
        let mut axes = [None; 4];
        for (axis, (dimension, &len)) in dimensions.iter().zip(shape).enumerate() {
            let role = match of(dimension) {
                None | Some(Role::Y | Role::Z) if len == 1 => continue,
                None if plain_name(dimension) == MEMBER => {
                    return Err(input!(
                        "{name} has {len} members, and an ensemble is for `run` without --board or --plan: select one member"
                    ));
                }
                None if !has_x && unknown == 1 => Role::X,
                None if is_box && may_have_z && !has(Role::Z) && unknown == 1 => Role::Z,
                None if self.wanted.may_be_box && claimed(dimension) == Some(Role::Z) => {
                    return Err(input!("{name} has a dimension {dimension:?} but no y: name it y for a flow in 2-D"));
                }
                None => {
                    let (z, boxed) =
                        if may_have_z && !is_box { (", z", ", or give --dims 3 if it is z") } else { ("", "") };
                    return Err(input!(
                        "{name} has a dimension {dimension:?} that is not x, y{z} or time: rename it, to member for an ensemble, or select from it{boxed}"
                    ));
                }
                Some(role) => role,
            };
            ensure!(axes[role as usize].replace(axis).is_none(), "{name} has two dimensions like {dimension:?}");
        }
        ensure!(axes[0].is_some() || axes[1].is_none(), "{name} has a dimension y but no x");
        ensure!(axes[1].is_some() || axes[2].is_none(), "{name} has a dimension z but only one y: name it y for 2-D");
        Ok(axes)
    }

    /// Unnamed axes are `([time,] [[z,] y,] x)`. The arrays `t`, `y` and `z` tell which the first is.
    fn axes_by_place(&self, Variable { name, shape, .. }: &Variable) -> Result<Axes> {
        let len = |is_it: &dyn Fn(&str) -> bool| {
            self.variables
                .iter()
                .find(|other| other.shape.len() == 1 && is_it(&plain_name(&other.name)))
                .map(|other| other.shape[0])
        };
        let (rank, times, rows) =
            (shape.len(), len(&|name| matches!(name, "t" | "time" | "sim_time")), len(&|name| name == "y"));
        let (most, space) = if self.wanted.may_be_box { (4, "[[z,] y,] x") } else { (3, "[y,] x") };
        ensure!(rank <= most, "the shape of {name} is {shape:?}, but must be ([time,] {space})");
        let has_four =
            self.variables.iter().any(|other| other.shape.len() == 4 && self.wanted.fields.contains(&other.name));
        let is_layered = |first: usize| len(&|name| name == "z") == Some(first) && first > 1 && times != Some(first);
        let is_timed = match (rank, times) {
            (4, _) => true,
            (3, _) => !(self.wanted.may_be_box && (self.wanted.is_box || has_four || is_layered(shape[0]))),
            (1, Some(_)) => self.wanted.is_ode,
            (2, Some(times)) => times > 1 || shape[0] == 1,
            _ => false,
        };
        let is_history =
            rank == 3 && !is_timed && !has_four && times == Some(shape[0]) && len(&|name| name == "z").is_none();
        ensure!(!is_history, "the first axis of {name} fits t, but a box needs it to be z: give z, or leave t out");
        if let Some(times) = times.filter(|_| is_timed) {
            ensure!(
                times == shape[0],
                "t has {times} values, and the shape of {name} is {shape:?}: the first axis must be time"
            );
            ensure!(
                rank != 2 || times == 1 || rows != Some(times),
                "the first axis of {name} could be t or y: leave one of them out"
            );
        }
        Ok(last_axes(rank, rank - usize::from(is_timed), is_timed.then_some(0)))
    }

    /// Records of a variable, each indexed `[part][z][y][x]`.
    fn planes(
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

    /// A field's coordinates along one axis, and their units. They may be a plain variable, or a mesh.
    fn coordinates(&mut self, field: &Variable, axes: Axes, of: Role) -> Result<(Option<Vec<f64>>, String)> {
        let Some(axis) = axes[of as usize] else { return Ok((None, String::new())) };
        let (len, dimension) = (field.shape[axis], field.dimensions.get(axis));
        let dims = axes[..3].iter().flatten().count();
        let is_angle = |name: &str| {
            ["lon", "lat"].iter().any(|angle| plain_name(name).trim_start_matches("nav_").starts_with(angle))
        };
        let rank = |other: &Variable| {
            let (name, is_along) =
                (plain_name(&other.name), dimension.is_some_and(|own| other.dimensions.contains(own)));
            let is_field =
                self.wanted.fields.iter().chain(&self.wanted.fixed).any(|field| *field == other.name) && of != Role::Z;
            let is_mesh = (2..=dims).contains(&other.shape.len()) && of != Role::Time;
            let fits = other.shape == [len] || is_mesh;
            match role(&name).or_else(|| role(&other.axis)) == Some(of) && !is_field && other.fault.is_none() {
                _ if other.shape == [len] && dimension.is_some_and(|own| plain_name(own) == name) => Some(0),
                true if fits && is_along => Some(1 + u8::from(is_angle(&name))),
                true if AXES.contains(&&*name) && (1..=dims.max(2)).contains(&other.shape.len()) => Some(3),
                true if fits && other.dimensions.is_empty() && (of == Role::Time || is_angle(&name)) => Some(4),
                _ => None,
            }
        };
        let best = self.variables.iter().enumerate().filter_map(|(index, other)| Some((rank(other)?, index))).min();
        let Some((_, index)) = best else { return Ok((None, String::new())) };
        let variable = self.variables[index].clone();
        let units = if variable.units.is_empty() && is_angle(&variable.name) {
            "degrees".into()
        } else {
            variable.units.clone()
        };
        if let rank @ 2.. = variable.shape.len() {
            let mut own =
                if variable.dimensions.is_empty() { last_axes(rank, rank, None) } else { self.axes(&variable)? };
            own[Role::Time as usize] = None;
            let (space, axis) = (own[..3].iter().flatten().count(), (of as usize).min(2));
            let group = sharers(self.wanted, space, sizes_of(&variable, own));
            check_size(group, rank, sizes_of(&variable, last_axes(rank, rank, None)), 1)?;
            let sizes = own_part(group, &variable, own).1;
            let (step, len) = (sizes[..axis].iter().product(), sizes[axis]);
            let mesh = self.planes(group, index, own, &[0])?.swap_remove(0);
            let lines: Vec<Vec<_>> = group.gather(mesh.into_iter().step_by(step).take(len).collect());
            return Ok((Some(lines[..if axis + 1 == space { lines.len() } else { 1 }].concat()), units));
        }
        ensure!(variable.shape == [len], "{} has {} values for {len} points", variable.name, variable.shape[0]);
        Ok((self.source.read(index, None, &[0])?.pop(), units))
    }

    /// What to say of an array that looks like the heights of a field's unnamed axis, and that nothing has used.
    fn unused_heights(&self, field: &Variable, axes: Axes, has_points: [bool; 4]) -> Option<String> {
        let is_heights = |other: &&Variable| {
            other.shape.len() == 1 && ["z", "depth", "lev", "level", "height"].contains(&&*plain_name(&other.name))
        };
        let heights = self.variables.iter().find(is_heights).filter(|_| self.wanted.may_be_box && !has_points[2])?;
        let fits = |role: &usize| {
            !has_points[*role] && axes[*role].is_some_and(|axis| field.shape[axis].abs_diff(heights.shape[0]) <= 1)
        };
        let (role, name) = ((1..4).rev().find(fits).filter(|_| field.dimensions.is_empty())?, &heights.name);
        Some(match role {
            3 => format!(
                "the first axis of {} is taken as time, and {name} is not used: give --dims 3 for a box",
                field.name
            ),
            _ => format!("{name} is not used as a coordinate: name it {} if it is that", AXES[role]),
        })
    }

    fn by_name(&mut self, most: usize) -> Result<Vec<Snapshot>> {
        // A lone number, such as the depth `H`, is no field of a PDE.
        let fields = self.variables.iter().enumerate().filter(|(_, own)| self.wanted.is_ode || !own.shape.is_empty());
        // Nor is a line named z, beside arrays that could lie along it.
        let has_boxes = self.variables.iter().any(|own| own.shape.len() >= 3);
        let fields = fields.filter(|(_, own)| !(has_boxes && own.shape.len() == 1 && plain_name(&own.name) == "z"));
        let (names, places): (Vec<_>, Vec<_>) = fields
            .flat_map(|(index, own)| {
                let parts: &[_] = if own.is_complex { &PARTS } else { &[""] };
                parts.iter().enumerate().map(move |(part, suffix)| (format!("{}{suffix}", own.name), (index, part)))
            })
            .unzip();
        let found = find_fields(&names, self.wanted)?;
        let mut chosen = Vec::new();
        for variable in found.iter().filter_map(|field| field.1).map(|place| &self.variables[places[place].0]) {
            chosen.push((variable.clone(), self.axes(variable)?));
        }
        let (first, axes) =
            chosen.iter().find(|own| own.1[Role::Time as usize].is_some()).unwrap_or(&chosen[0]).clone();
        let along =
            |own: &Variable, axis: Option<usize>| axis.map(|axis| (own.shape[axis], own.dimensions.get(axis).cloned()));
        for (other, own) in &chosen {
            let differs = |axis: usize| match (along(&first, axes[axis]), along(other, own[axis])) {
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
        let (sizes, times) = (sizes_of(&first, axes), axes[Role::Time as usize].map_or(1, |axis| first.shape[axis]));
        let dims = axes[..3].iter().flatten().count();
        let group = sharers(self.wanted, dims, sizes);
        check_size(group, dims, sizes, found.len() * times.min(most))?;
        let cells: usize = own_part(group, &first, axes).1.iter().product();
        ensure!(times <= 1 << 27, "it claims {times} times, and the limit is {}", 1 << 27);

        let [x, y, z] = [Role::X, Role::Y, Role::Z].map(|role| self.coordinates(&first, axes, role));
        let along = [x?, y?, z?];
        let clock = self.coordinates(&first, axes, Role::Time).unwrap_or_default().0;
        let has_points = [along[0].0.is_some(), along[1].0.is_some(), along[2].0.is_some(), clock.is_some()];
        let assumed = assumption(&found).or(self.unused_heights(&first, axes, has_points));
        let is_backwards = clock.as_ref().is_some_and(|clock| clock.first() > clock.last());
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
        let (mut states, mut chosen): (Vec<_>, _) = (stored.iter().map(snapshot).collect(), chosen.into_iter());
        for (_, place) in &found {
            let (planes, part, units) = match place.and_then(|place| Some((places[place], chosen.next()?))) {
                Some(((index, part), (variable, axes))) => {
                    (self.planes(group, index, axes, &stored)?, part, variable.units)
                }
                None => (vec![vec![0.0; cells]; stored.len()], 0, String::new()),
            };
            for (state, plane) in states.iter_mut().zip(planes) {
                state
                    .values
                    .extend(plane.get(part * cells..(part + 1) * cells).ok_or(input!("a field has too few values"))?);
                state.units.push(units.clone());
            }
        }
        if is_backwards {
            states.reverse();
        }
        Ok(states)
    }

    /// One array, `([time,] field, [[z,] y,] x)`.
    fn whole(&mut self, most: usize) -> Result<Vec<Snapshot>> {
        let (Variable { shape, is_complex, fault, .. }, Wanted { name, fields, .. }) =
            (&self.variables[0], self.wanted);
        fault.clone().map_or(Ok(()), Err)?;
        ensure!(!is_complex || self.wanted.may_be_complex, "its values are complex, and the fields of {name} are real");
        let (least, most_dims, spelt) = match self.wanted {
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
            space if fields.len() == 1 && is_space(space) && (space.len() < 3 || self.wanted.is_box) => (false, space),
            _ => {
                let (count, list) = (fields.len(), fields.join(", "));
                let hint = if count == 1 && shape.len() == 3 && most_dims == 3 {
                    ": give --dims 3 if it is a box, or --members if it is an ensemble"
                } else if shape.len() > 2 {
                    ": give --members if it is an ensemble"
                } else {
                    ""
                };
                return Err(input!(
                    "its shape is {shape:?}, but {name} needs ([time,] {count}{spelt}), for {list}{hint}"
                ));
            }
        };
        let (dims, axes) = (space.len(), last_axes(shape.len(), space.len(), None));
        let sizes = sizes_of(&self.variables[0], axes);
        let group = sharers(self.wanted, dims, sizes);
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
        let part = own_part(group, &self.variables[0], axes).0;
        Ok(self
            .source
            .read_of(part, 0, is_timed.then_some(0), &records)?
            .into_iter()
            .zip(&records)
            .map(snapshot)
            .collect())
    }
}

/// The variables that are tracked formulas of the run that wrote a source.
pub fn tracked_names(source: &dyn Source) -> Vec<String> {
    let names = source.attributes().remove(TRACKED);
    names.iter().filter_map(Value::as_str).flat_map(|names| names.split(',')).map(String::from).collect()
}

/// Up to `most` of the source's times.
pub fn snapshots(source: &mut dyn Source, wanted: &Wanted, most: usize) -> Result<Vec<Snapshot>> {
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
    let mut arrays = Arrays { variables, source, wanted };
    if matches!(&arrays.variables[..], [only] if only.name == WHOLE) {
        arrays.whole(most)
    } else {
        arrays.by_name(most)
    }
}
