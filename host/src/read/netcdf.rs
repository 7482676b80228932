//! netCDF, classic and version 4.

use std::path::Path;

use netcdf_reader::{NcDimension, NcFile, NcSliceInfo, NcSliceInfoElem, NcVariable};

use super::{Snapshot, check_size, find_fields, plain_name, spread};
use crate::case::limits;
use crate::equation::Equation;
use crate::error::{Error, Result, ensure, input};

/// What the library writes where no value was ever stored.
const DEFAULT_FILL: f64 = 9.969_209_968_386_869e36;

#[derive(Clone, Copy, PartialEq)]
enum Role {
    X,
    Y,
    Time,
    Other,
}

fn damaged(error: netcdf_reader::Error) -> Error {
    input!("it cannot be read as netCDF ({error})")
}

fn role(file: &NcFile, dimension: &NcDimension) -> Role {
    let axis = file.variable(&dimension.name).ok().and_then(|variable| variable.attribute("axis")?.value.as_string());
    let of = |name: &str| match &*plain_name(name) {
        "x" | "xc" | "nx" | "lon" | "longitude" => Some(Role::X),
        "y" | "yc" | "ny" | "lat" | "latitude" => Some(Role::Y),
        "t" | "time" => Some(Role::Time),
        _ => None,
    };
    of(&dimension.name).or_else(|| of(&axis?)).unwrap_or(Role::Other)
}

/// A variable's dimension for each of x, y and time.
fn dimensions(file: &NcFile, variable: &NcVariable) -> Result<[Option<NcDimension>; 3]> {
    let mut found = [None, None, None];
    for dimension in variable.dimensions() {
        let role = match role(file, dimension) {
            Role::Other | Role::Y if dimension.size == 1 => continue,
            Role::Other if variable.ndim() == 1 => Role::X,
            role => role,
        };
        let (name, field) = (&dimension.name, variable.name());
        ensure!(
            role != Role::Other,
            "{field} has a dimension {name:?} that is not x, y or time: rename it or select from it"
        );
        ensure!(found[role as usize].replace(dimension.clone()).is_none(), "{field} has two dimensions like {name:?}");
    }
    Ok(found)
}

pub fn read(path: &Path, equation: &Equation, most: u64) -> Result<Vec<Snapshot>> {
    let file = NcFile::open(path).map_err(damaged)?;
    let variables = file.variables().map_err(damaged)?;
    let names: Vec<_> = variables.iter().map(|variable| variable.name().to_string()).collect();
    let fields: Vec<_> = find_fields(&names, equation.fields)?.into_iter().map(|index| &variables[index]).collect();
    let [x, y, _] = dimensions(&file, fields[0])?;
    let mut time = None;
    for field in &fields {
        let [own_x, own_y, own_time] = dimensions(&file, field)?;
        let same = own_x == x && own_y == y && (time.is_none() || own_time.is_none() || own_time == time);
        ensure!(same, "{} and {} lie on different grids: interpolate to one", fields[0].name(), field.name());
        time = time.or(own_time);
    }
    ensure!(x.is_some() || y.is_none(), "{} has a dimension y but no x", fields[0].name());
    let size = |dimension: &Option<NcDimension>| dimension.as_ref().map_or(1, |dimension| dimension.size);
    let (dims, nx, ny, times) = (x.iter().chain(&y).count(), size(&x), size(&y), size(&time));
    check_size(dims, nx, ny)?;
    ensure!(times <= limits::FILE_BYTES / 64, "it claims {times} times, and the limit is {}", limits::FILE_BYTES / 64);

    let coordinates = |dimension: &Option<NcDimension>| -> Result<Option<Vec<f64>>> {
        let variable = dimension.as_ref().and_then(|dimension| file.coordinate_variable(&dimension.name).ok());
        let read = |variable: &NcVariable| file.read_variable_unpacked_masked(variable.name()).map_err(damaged);
        Ok(variable.map(read).transpose()?.map(|values| values.iter().copied().collect()))
    };
    let (axes, clock) = ([coordinates(&x)?, coordinates(&y)?], coordinates(&time).unwrap_or_default());
    let backwards = clock.as_ref().is_some_and(|clock| clock.first() > clock.last());
    let snapshot = |record: u64| {
        let stored = if backwards { times - 1 - record } else { record };
        let mut values = Vec::new();
        for field in &fields {
            let select = |dimension: &NcDimension| match Some(dimension) {
                own if own == x.as_ref() || own == y.as_ref() => {
                    NcSliceInfoElem::Slice { start: 0, end: dimension.size, step: 1 }
                }
                own => NcSliceInfoElem::Index(if own == time.as_ref() { stored } else { 0 }),
            };
            let selection = NcSliceInfo { selections: field.dimensions().iter().map(select).collect() };
            let mut array = file.read_variable_slice_unpacked_masked(field.name(), &selection).map_err(damaged)?;
            let order =
                |wanted: &Option<NcDimension>| field.dimensions().iter().position(|own| Some(own) == wanted.as_ref());
            if order(&x) < order(&y) {
                array = array.reversed_axes();
            }
            ensure!(
                array.len() as u64 == nx * ny,
                "{} has {} values for {} points",
                field.name(),
                array.len(),
                nx * ny
            );
            values.extend(array.iter().map(|&value| if value == DEFAULT_FILL { f64::NAN } else { value }));
        }
        let time = clock.as_ref().and_then(|clock| clock.get(stored as usize).copied());
        Ok(Snapshot { dims, nx: nx as usize, ny: ny as usize, values, axes: axes.clone(), time, record, assumed: None })
    };
    spread(times, most).map(snapshot).collect()
}
