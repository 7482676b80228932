//! What an HDF5 file says that the netCDF library leaves out: the names of its axes, and its complex numbers.
//!
//! An axis is named by a label, or by a *scale*, which is a dataset of coordinates that is attached to it. That library finds
//! a scale only in the dataset's own group or above it, and otherwise guesses by the lengths.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::Path;

use hdf5_reader::group::Group;
use hdf5_reader::reference::read_object_references;
use hdf5_reader::{CompoundField, Dataset, Datatype, H5Type, Hdf5File, SliceInfo, SliceInfoElem};

use super::names::role;
use super::netcdf::damaged;
use super::variable::Variable;
use crate::error::{Result, input};

/// The names that h5py, netCDF, MATLAB and others give the two parts of a complex number.
const PARTS: [[&str; 2]; 3] = [["r", "i"], ["re", "im"], ["real", "imag"]];

pub struct Hdf5(Hdf5File);

/// The real and the imaginary part of a type, if it is a complex one.
fn parts(kind: &Datatype) -> Option<[&CompoundField; 2]> {
    let Datatype::Compound { fields, .. } = kind else { return None };
    let part = |name: &str| {
        let is_float = |own: &&CompoundField| matches!(own.datatype, Datatype::FloatingPoint { size: 4 | 8, .. });
        fields.iter().filter(is_float).find(|own| own.name.eq_ignore_ascii_case(name))
    };
    PARTS.iter().filter(|_| fields.len() == 2).find_map(|[re, im]| Some([part(re)?, part(im)?]))
}

#[derive(Clone)]
struct Complex([f64; 2]);

impl H5Type for Complex {
    fn hdf5_type() -> Datatype {
        let part =
            |name: &str, byte_offset| CompoundField { name: name.into(), byte_offset, datatype: f64::hdf5_type() };
        Datatype::Compound { size: 16, fields: vec![part("r", 0), part("i", 8)] }
    }

    fn from_bytes(bytes: &[u8], kind: &Datatype) -> hdf5_reader::error::Result<Self> {
        let misfit = || hdf5_reader::error::Error::InvalidData("a complex number lacks a part".into());
        let number = |part: &CompoundField| {
            let bytes = bytes.get(part.byte_offset as usize..).ok_or_else(misfit)?;
            match part.datatype {
                Datatype::FloatingPoint { size: 4, .. } => f32::from_bytes(bytes, &part.datatype).map(f64::from),
                _ => f64::from_bytes(bytes, &part.datatype),
            }
        };
        let [re, im] = parts(kind).ok_or_else(misfit)?;
        Ok(Self([number(re)?, number(im)?]))
    }

    fn element_size(kind: &Datatype) -> usize {
        if let Datatype::Compound { size, .. } = kind { *size as usize } else { 16 }
    }
}

/// What an attribute that has a list for each axis holds for each. It has nothing where there is no such attribute.
fn for_each_axis(dataset: &Dataset, key: &str, item_bytes: usize) -> Result<Vec<Vec<u8>>> {
    let mut lists = vec![Vec::new(); dataset.ndim()];
    let Ok(attribute) = dataset.attribute(key) else { return Ok(lists) };
    for (list, entry) in lists.iter_mut().zip(attribute.raw_data.chunks_exact(dataset.vlen_reference_size())) {
        // An entry begins with its count of items, and an empty one points nowhere.
        if entry[..4] != [0; 4] {
            *list = dataset.resolve_vlen_reference_bytes(entry, item_bytes).map_err(damaged)?;
        }
    }
    Ok(lists)
}

/// The label of each axis, which may be empty.
fn labels(dataset: &Dataset) -> Result<Vec<Vec<u8>>> {
    match dataset.attribute("DIMENSION_LABELS").and_then(|attribute| attribute.read_strings()) {
        Ok(labels) if labels.len() == dataset.ndim() => Ok(labels.into_iter().map(String::into_bytes).collect()),
        // The library reads none of them if one was never set.
        _ => for_each_axis(dataset, "DIMENSION_LABELS", 1),
    }
}

fn text(dataset: &Dataset, key: &str) -> Option<String> {
    dataset.attribute(key).ok()?.read_string().ok()
}

/// The last part of a scale's path, and its attribute `NAME`. Either may be empty.
fn names_of(scale: &Dataset) -> [String; 2] {
    [scale.name().rsplit('/').next().map(String::from), text(scale, "NAME")].map(Option::unwrap_or_default)
}

/// The paths of the datasets in a group and below it, but for the `known` ones and netCDF's own means of storing a dimension.
fn paths(group: &Group, path: &str, known: &BTreeSet<&str>, visited: &mut BTreeSet<u64>) -> Result<BTreeSet<String>> {
    if !visited.insert(group.address()) {
        return Ok(BTreeSet::new());
    }
    let (groups, datasets) = group.member_names().map_err(damaged)?;
    let is_stand_in =
        |own: Dataset| text(&own, "NAME").is_some_and(|name| name.starts_with("This is a netCDF dimension"));
    let is_data = |own: &&String| !own.starts_with("_nc4_non_coord_") && !group.dataset(own).is_ok_and(is_stand_in);
    let unknown = datasets.iter().filter(|own| !known.contains(&*format!("{path}{own}")));
    let mut found: BTreeSet<_> = unknown.filter(is_data).map(|own| format!("{path}{own}")).collect();
    for own in groups {
        found.extend(paths(&group.group(&own).map_err(damaged)?, &format!("{path}{own}/"), known, visited)?);
    }
    Ok(found)
}

/// A dataset that the netCDF library has passed over. It is listed, so that a message can name the cause.
fn unread(name: String) -> Variable {
    let fault = input!(
        "{name} has a type or layout that cannot be read, such as float16 or a virtual dataset: open the file with h5py, and give that to parawave.run"
    );
    Variable { name, shape: vec![0], fault: Some(fault), ..Variable::default() }
}

/// What a file says of one axis of a dataset: its names, the best first, and the place of its scale among the variables.
type Axis = (Vec<String>, Option<usize>);

/// The name of an axis. One that tells its role comes first.
fn name_of(variable: &str, names: &[String]) -> Result<Option<String>> {
    let mut telling = names.iter().filter(|name| role(name).is_some());
    let Some(first) = telling.next() else { return Ok(names.first().cloned()) };
    match telling.find(|other| role(other) != role(first)) {
        Some(other) => Err(input!("one axis of {variable} is named both {first:?} and {other:?}")),
        None => Ok(Some(first.clone())),
    }
}

impl Hdf5 {
    /// Opens a file, and corrects what is known of its `variables`.
    pub fn open(path: &Path, variables: &mut Vec<Variable>) -> Result<Self> {
        let file = Self(Hdf5File::open(path).map_err(damaged)?);
        // netCDF stores a variable under another name if it has that of a dimension. The library has all such files right.
        let datasets: Vec<_> = variables.iter().map(|own| file.0.dataset(&own.name).ok()).collect();
        let is_scale = |dataset: &Dataset| text(dataset, "CLASS").is_some_and(|class| class == "DIMENSION_SCALE");
        let all = || datasets.iter().enumerate().filter_map(|(index, own)| Some((index, own.as_ref()?)));
        let scales: BTreeMap<_, _> = all().filter(|own| is_scale(own.1)).map(|own| (own.1.address(), own)).collect();

        for (index, dataset) in all() {
            if parts(dataset.dtype()).is_some() {
                variables[index].is_complex = true;
                variables[index].fault = None;
            }
            if !is_scale(dataset) {
                let named = file.axes(dataset, &scales).and_then(|axes| name_axes(variables, index, axes));
                variables[index].fault = variables[index].fault.take().or(named.err());
            }
        }
        let known = variables.iter().map(|variable| &*variable.name).collect();
        let others = paths(&file.0.root_group().map_err(damaged)?, "", &known, &mut BTreeSet::new())?;
        variables.extend(others.into_iter().map(unread));
        Ok(file)
    }

    /// Each axis of a dataset. There is none for an axis whose scale is a netCDF dimension without coordinates.
    fn axes(&self, dataset: &Dataset, scales: &BTreeMap<u64, (usize, &Dataset)>) -> Result<Vec<Option<Axis>>> {
        let address_bytes = self.0.superblock().offset_size;
        let labels = labels(dataset)?;
        let attached = for_each_axis(dataset, "DIMENSION_LIST", address_bytes.into())?;
        let is_bare = labels.iter().chain(&attached).all(Vec::is_empty);
        let axis = |((label, attached), &len): ((&Vec<u8>, &Vec<u8>), &u64)| {
            let attached = read_object_references(attached, address_bytes).map_err(damaged)?;
            let is_telling = |address: &&u64| {
                scales.get(address).is_some_and(|(_, own)| names_of(own).iter().any(|name| role(name).is_some()))
            };
            let scale = match attached.iter().find(is_telling).or(attached.first()) {
                Some(address) if !scales.contains_key(address) => return Ok(None),
                Some(address) => scales.get(address),
                None => is_bare.then(|| only_fit(scales, dataset, len)).flatten(),
            };
            let label = String::from_utf8_lossy(label).trim_end_matches('\0').to_string();
            let [leaf, title] = scale.map_or_else(Default::default, |(_, own)| names_of(own));
            let names = [leaf, label, title].into_iter().filter(|name| !name.is_empty());
            Ok(Some((names.collect(), scale.map(|scale| scale.0))))
        };
        labels.iter().zip(&attached).zip(dataset.shape()).map(axis).collect()
    }

    /// The real parts of some of a complex dataset, and then the imaginary ones.
    pub fn read_complex(&self, name: &str, ranges: &[Range<usize>]) -> Result<Vec<f64>> {
        let select =
            |own: &Range<usize>| SliceInfoElem::Slice { start: own.start as u64, end: own.end as u64, step: 1 };
        let selection = SliceInfo { selections: ranges.iter().map(select).collect() };
        let numbers = self.0.dataset(name).and_then(|own| own.read_slice::<Complex>(&selection)).map_err(damaged)?;
        Ok([0, 1].iter().flat_map(|&part| numbers.iter().map(move |number| number.0[part])).collect())
    }
}

/// The scale for an axis that has none attached, if the lengths leave no doubt.
fn only_fit<'a, 'b>(
    scales: &'a BTreeMap<u64, (usize, &'b Dataset)>,
    dataset: &Dataset,
    len: u64,
) -> Option<&'a (usize, &'b Dataset)> {
    let fitting = |len: u64| scales.values().filter(move |(_, own)| own.shape() == [len]);
    let is_clear =
        |&len: &u64| fitting(len).count() == 1 && dataset.shape().iter().filter(|&&own| own == len).count() == 1;
    fitting(len).next().filter(|_| dataset.shape().iter().all(is_clear))
}

/// Gives one of the `variables` the names of its axes, and has their scales lie along them.
fn name_axes(variables: &mut [Variable], index: usize, axes: Vec<Option<Axis>>) -> Result<()> {
    for (place, (names, scale)) in axes.into_iter().enumerate().filter_map(|(place, own)| Some((place, own?))) {
        let name = name_of(&variables[index].name, &names)?.unwrap_or(format!("dim_{place}"));
        if let Some(scale) = scale.map(|scale| &mut variables[scale]).filter(|scale| scale.shape.len() == 1) {
            if scale.axis.is_empty() && role(&scale.name).is_none() {
                scale.axis.clone_from(&name);
            }
            scale.dimensions = vec![name.clone()];
        }
        let attached = scale.map(|scale| variables[scale].name.clone());
        variables[index].scales.extend(attached);
        variables[index].dimensions[place] = name;
    }
    Ok(())
}
