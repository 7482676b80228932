//! A state from named arrays, whether they are in netCDF, HDF5, NumPy's files or memory.

use serde_json::{Map, Value};

use super::names::{Role, Wanted, assumption, find_fields, plain_name, role};
use super::{check_size, spread};
use crate::error::{Error, Result, ensure, input};
use crate::fields::{PARTS, Snapshot};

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

pub trait Source {
    fn variables(&self) -> Vec<Variable>;
    fn attributes(&self) -> Map<String, Value> {
        Map::new()
    }
    /// For each of the rising `records` along the axis `time`: the real parts in C order, and then any imaginary ones.
    fn read(&mut self, variable: usize, time: Option<usize>, records: &[usize]) -> Result<Vec<Vec<f64>>>;
}

/// Which of a variable's axes is x, y and time.
type Axes = [Option<usize>; 3];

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
        let of = |dimension: &str| role(dimension).or_else(|| role(&self.variables[self.named(dimension)?].axis));
        let has_x = self.wanted.is_ode || dimensions.iter().any(|dimension| of(dimension) == Some(Role::X));
        let unknown =
            dimensions.iter().zip(shape).filter(|(dimension, len)| of(dimension).is_none() && **len > 1).count();
        let mut axes = [None; 3];
        for (axis, (dimension, &len)) in dimensions.iter().zip(shape).enumerate() {
            let role = match of(dimension) {
                None | Some(Role::Y) if len == 1 => continue,
                None if !has_x && unknown == 1 => Role::X,
                None => {
                    return Err(input!(
                        "{name} has a dimension {dimension:?} that is not x, y or time: rename it or select from it"
                    ));
                }
                Some(role) => role,
            };
            ensure!(axes[role as usize].replace(axis).is_none(), "{name} has two dimensions like {dimension:?}");
        }
        ensure!(axes[0].is_some() || axes[1].is_none(), "{name} has a dimension y but no x");
        Ok(axes)
    }

    /// Unnamed axes are `([time,] [y,] x)`. With two of them, the arrays `t` and `y` tell which the first is.
    fn axes_by_place(&self, Variable { name, shape, .. }: &Variable) -> Result<Axes> {
        let len = |is_it: &dyn Fn(&str) -> bool| {
            self.variables
                .iter()
                .find(|other| other.shape.len() == 1 && is_it(&plain_name(&other.name)))
                .map(|other| other.shape[0])
        };
        let (rank, times, rows) =
            (shape.len(), len(&|name| matches!(name, "t" | "time" | "sim_time")), len(&|name| name == "y"));
        ensure!(rank <= 3, "the shape of {name} is {shape:?}, but must be ([time,] [y,] x)");
        let is_timed = match (rank, times) {
            (3, _) => true,
            (1, Some(_)) => self.wanted.is_ode,
            (2, Some(times)) => times > 1 || shape[0] == 1,
            _ => false,
        };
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
        let space = rank - usize::from(is_timed);
        Ok([(space > 0).then(|| rank - 1), (space > 1).then(|| rank - 2), is_timed.then_some(0)])
    }

    /// Records of a variable, each indexed `[part][y][x]`.
    fn planes(&mut self, index: usize, [x, y, time]: Axes, records: &[usize]) -> Result<Vec<Vec<f64>>> {
        let mut planes = self.source.read(index, time, if time.is_some() { records } else { &[0] })?;
        if let Some((x, y)) = x.zip(y).filter(|(x, y)| x < y) {
            let (nx, ny) = (self.variables[index].shape[x], self.variables[index].shape[y]);
            for plane in planes.iter_mut().flat_map(|parts| parts.chunks_mut(nx * ny)) {
                let turned: Vec<_> = (0..nx * ny).map(|cell| plane[cell % nx * ny + cell / nx]).collect();
                plane.copy_from_slice(&turned);
            }
        }
        Ok(if time.is_some() { planes } else { vec![planes.swap_remove(0); records.len()] })
    }

    /// A field's coordinates along one axis, and their units. They may be a plain variable, or a mesh.
    fn coordinates(&mut self, field: &Variable, axes: Axes, of: Role) -> Result<(Option<Vec<f64>>, String)> {
        let Some(axis) = axes[of as usize] else { return Ok((None, String::new())) };
        let (len, dimension) = (field.shape[axis], field.dimensions.get(axis));
        let is_angle = |name: &str| {
            ["lon", "lat"].iter().any(|angle| plain_name(name).trim_start_matches("nav_").starts_with(angle))
        };
        let rank = |other: &Variable| {
            let (name, is_along) =
                (plain_name(&other.name), dimension.is_some_and(|own| other.dimensions.contains(own)));
            let is_field = self.wanted.fields.iter().chain(&self.wanted.fixed).any(|field| *field == other.name);
            let fits = other.shape == [len] || (other.shape.len() == 2 && of != Role::Time && axes[1].is_some());
            match role(&name).or_else(|| role(&other.axis)) == Some(of) && !is_field && other.fault.is_none() {
                _ if other.shape == [len] && dimension.is_some_and(|own| plain_name(own) == name) => Some(0),
                true if fits && is_along => Some(1 + u8::from(is_angle(&name))),
                true if ["x", "y"].contains(&&*name) && (1..=2).contains(&other.shape.len()) => Some(3),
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
        if let [rows, columns] = variable.shape[..] {
            check_size(2, columns, rows, 1)?;
            let own = if variable.dimensions.is_empty() { [Some(1), Some(0), None] } else { self.axes(&variable)? };
            let [nx, ny] = [0, 1].map(|axis| own[axis].map_or(1, |axis| variable.shape[axis]));
            let (step, len) = if of == Role::X { (1, nx) } else { (nx, ny) };
            let mesh = self.planes(index, [own[0], own[1], None], &[0])?.swap_remove(0);
            return Ok((Some(mesh.into_iter().step_by(step).take(len).collect()), units));
        }
        ensure!(variable.shape == [len], "{} has {} values for {len} points", variable.name, variable.shape[0]);
        Ok((self.source.read(index, None, &[0])?.pop(), units))
    }

    fn by_name(&mut self, most: usize) -> Result<Vec<Snapshot>> {
        // A lone number, such as the depth `H`, is no field of a PDE.
        let fields = self.variables.iter().enumerate().filter(|(_, own)| self.wanted.is_ode || !own.shape.is_empty());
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
        let (first, axes) = chosen.iter().find(|own| own.1[2].is_some()).unwrap_or(&chosen[0]).clone();
        let along =
            |own: &Variable, axis: Option<usize>| axis.map(|axis| (own.shape[axis], own.dimensions.get(axis).cloned()));
        for (other, own) in &chosen {
            let differs = |axis: usize| match (along(&first, axes[axis]), along(other, own[axis])) {
                (Some(a), Some(b)) => a.0 != b.0 || a.1.zip(b.1).is_some_and(|(a, b)| a != b),
                (a, b) => axis < 2 && a != b,
            };
            ensure!(
                !(0..3).any(differs),
                "{} and {} differ in shape or lie on different grids, as staggered fields do: interpolate to one",
                first.name,
                other.name
            );
        }
        let ([nx, ny, times], dims) =
            (axes.map(|axis| axis.map_or(1, |axis| first.shape[axis])), axes[..2].iter().flatten().count());
        check_size(dims, nx, ny, found.len() * times.min(most))?;
        ensure!(times <= 1 << 27, "it claims {times} times, and the limit is {}", 1 << 27);

        let ((x, x_units), (y, y_units)) =
            (self.coordinates(&first, axes, Role::X)?, self.coordinates(&first, axes, Role::Y)?);
        let clock = self.coordinates(&first, axes, Role::Time).unwrap_or_default().0;
        let is_backwards = clock.as_ref().is_some_and(|clock| clock.first() > clock.last());
        let mut stored: Vec<_> =
            spread(times, most).map(|record| if is_backwards { times - 1 - record } else { record }).collect();
        stored.sort_unstable();
        let snapshot = |&record: &usize| Snapshot {
            names: found.iter().map(|field| field.0.clone()).collect(),
            axes: [x.clone(), y.clone()],
            axis_units: [x_units.clone(), y_units.clone()],
            time: clock.as_ref().map(|clock| clock[record]),
            assumed: assumption(&found),
            ..Snapshot { dims, nx, ny, record: record as u64, ..Snapshot::default() }
        };
        let (mut states, mut chosen): (Vec<_>, _) = (stored.iter().map(snapshot).collect(), chosen.into_iter());
        for (_, place) in &found {
            let (planes, part, units) = match place.and_then(|place| Some((places[place], chosen.next()?))) {
                Some(((index, part), (variable, axes))) => (self.planes(index, axes, &stored)?, part, variable.units),
                None => (vec![vec![0.0; nx * ny]; stored.len()], 0, String::new()),
            };
            for (state, plane) in states.iter_mut().zip(planes) {
                state.values.extend(
                    plane.get(part * nx * ny..(part + 1) * nx * ny).ok_or(input!("a field has too few values"))?,
                );
                state.units.push(units.clone());
            }
        }
        if is_backwards {
            states.reverse();
        }
        Ok(states)
    }

    /// One array, `([time,] field, [y,] x)`.
    fn whole(&mut self, most: usize) -> Result<Vec<Snapshot>> {
        let (Variable { shape, is_complex, fault, .. }, Wanted { name, fields, is_ode, .. }) =
            (&self.variables[0], self.wanted);
        fault.clone().map_or(Ok(()), Err)?;
        ensure!(!is_complex || self.wanted.may_be_complex, "its values are complex, and the fields of {name} are real");
        let is_space = |space: &[usize]| if *is_ode { space.is_empty() } else { (1..=2).contains(&space.len()) };
        let (is_timed, space) = match &shape[..] {
            [_, count, space @ ..] if *count == fields.len() && is_space(space) => (true, space),
            [count, space @ ..] if *count == fields.len() && is_space(space) => (false, space),
            space if fields.len() == 1 && is_space(space) => (false, space),
            _ => {
                let space = if *is_ode { "" } else { ", [y,] x" };
                return Err(input!(
                    "its shape is {shape:?}, but {name} needs ([time,] {}{space}), for {}",
                    fields.len(),
                    fields.join(", ")
                ));
            }
        };
        let (dims, nx, ny) =
            (space.len(), space.last().map_or(1, |&nx| nx), if space.len() == 2 { space[0] } else { 1 });
        let records: Vec<_> = spread(if is_timed { shape[0] } else { 1 }, most).collect();
        let parts: &[_] = if *is_complex { &PARTS } else { &[""] };
        let names: Vec<_> =
            parts.iter().flat_map(|part| fields.iter().map(move |field| format!("{field}{part}"))).collect();
        check_size(dims, nx, ny, names.len() * records.len())?;
        let snapshot = |(values, &record): (Vec<f64>, &usize)| Snapshot {
            dims,
            nx,
            ny,
            values,
            names: names.clone(),
            record: record as u64,
            ..Snapshot::default()
        };
        Ok(self.source.read(0, is_timed.then_some(0), &records)?.into_iter().zip(&records).map(snapshot).collect())
    }
}

/// Up to `most` of the source's times.
pub fn snapshots(source: &mut dyn Source, wanted: &Wanted, most: usize) -> Result<Vec<Snapshot>> {
    let mut arrays = Arrays { variables: source.variables(), source, wanted };
    if matches!(&arrays.variables[..], [only] if only.name == WHOLE) {
        arrays.whole(most)
    } else {
        arrays.by_name(most)
    }
}
