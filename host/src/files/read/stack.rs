//! An input that may hold a state for each member of an ensemble. It is opened once, and each member sees its own part.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Mutex;

use serde_json::{Map, Value};

use super::Input;
use super::names::{Role, Wanted, plain_name, role};
use super::variable::{Part, Pick, Source, Variable, WHOLE};
use crate::error::{Result, ensure, lock};
use crate::fields::{PARTS, Snapshot, Z};
use crate::files::write::{MEMBER, SEEDS, SWEPT};

/// What tells the members of an array whose axes have no names.
pub struct Unnamed {
    /// The count that was asked for, if one was.
    pub members: Option<usize>,
    pub wanted: Wanted,
    /// The dimensions that a state may have.
    pub dims: RangeInclusive<usize>,
}

impl Unnamed {
    /// The axis of so many `members` in one of some arrays. It is the first, or it follows time.
    fn axis(&self, members: usize, array: &Variable, all: &[Variable]) -> Option<usize> {
        let len_of = |of: Role| {
            let mut labels = all.iter().filter(|own| !self.wanted.owns(&own.name));
            labels.find(|own| own.shape.len() == 1 && role(&own.name) == Some(of)).map(|own| own.shape[0])
        };
        let is_coordinate =
            ["x", "y", "z", "t", "time"].contains(&&*plain_name(&array.name)) && !self.wanted.owns(&array.name);
        let is_space = |space: &[usize]| self.dims.contains(&space.len());
        match array.shape[..] {
            [_, count, fields, ref space @ ..]
                if array.name == WHOLE && (count, fields) == (members, self.wanted.fields.len()) && is_space(space) =>
            {
                Some(1)
            }
            [count, fields, ref space @ ..]
                if array.name == WHOLE && (count, fields) == (members, self.wanted.fields.len()) && is_space(space) =>
            {
                Some(0)
            }
            [count, ref space @ ..] if array.name == WHOLE => {
                (count == members && self.wanted.fields.len() == 1 && is_space(space)).then_some(0)
            }
            // A coordinate, as a line or as a mesh.
            _ if is_coordinate && *self.dims.end() > 0 => None,
            [count, _] if len_of(Role::Y) == Some(count) => None,
            [times, count, ref space @ ..]
                if len_of(Role::Time) == Some(times) && count == members && is_space(space) =>
            {
                Some(1)
            }
            [count, ref space @ ..] if count == members && space.len() >= *self.dims.start() => Some(0),
            _ => None,
        }
    }
}

pub struct Stack<'a> {
    pub name: &'a Path,
    /// `None` for a table.
    source: Option<Mutex<Box<dyn Source + 'a>>>,
    attributes: Map<String, Value>,
    /// Each variable as one member has it, and its axis of members if it has one.
    variables: Vec<Variable>,
    axes: Vec<Option<usize>>,
    /// Their count, unless all start from one state. That is then kept here once it is read.
    pub members: Option<usize>,
    shared: Mutex<Option<Snapshot>>,
    /// Whether only its length has told the axis of the members.
    pub is_guessed: bool,
}

impl<'a> Stack<'a> {
    pub fn new(Input { name, source, .. }: Input<'a>, unnamed: Option<Unnamed>) -> Result<Self> {
        let all = source.as_ref().map(|source| source.variables()).unwrap_or_default();
        let is_field = |own: &Variable| unnamed.as_ref().is_some_and(|unnamed| unnamed.wanted.owns(&own.name));
        let is_line = |own: &Variable| own.dimensions.is_empty() && own.shape.len() == 1;
        let listed = all.iter().find(|own| is_line(own) && plain_name(&own.name) == MEMBER && !is_field(own));
        let count = listed.map(|listed| listed.shape[0]).or(unnamed.as_ref().and_then(|unnamed| unnamed.members));
        let axis = |variable: &Variable| match variable.dimensions.is_empty() {
            true => unnamed.as_ref()?.axis(count?, variable, &all),
            false => variable.dimensions.iter().position(|dimension| plain_name(dimension) == MEMBER),
        };
        let axes: Vec<_> = all.iter().map(axis).collect();
        let is_guessed =
            listed.is_none() && all.iter().zip(&axes).any(|(own, axis)| axis.is_some() && own.dimensions.is_empty());

        if let Some(listed) = listed.filter(|_| unnamed.is_some()) {
            ensure!(
                axes.iter().any(Option::is_some),
                "{}: member has {} values, but no array has so many on its first axis: give t too, if the members follow time",
                name.display(),
                listed.shape[0]
            );
        }

        let (mut variables, mut members) = (all, None);
        for (variable, axis) in variables.iter_mut().zip(&axes).filter_map(|(own, axis)| Some((own, (*axis)?))) {
            let len = variable.shape[axis];
            let first = *members.get_or_insert(len);
            ensure!(
                len == first,
                "{}: {} has {len} members, and another array has {first}",
                name.display(),
                variable.name
            );
            *variable = std::mem::take(variable).without_axis(axis);
        }
        let attributes = source.as_ref().map(|source| source.attributes()).unwrap_or_default();
        Ok(Self {
            name,
            source: source.map(Mutex::new),
            attributes,
            variables,
            axes,
            members,
            shared: Mutex::default(),
            is_guessed,
        })
    }

    /// What one member reads.
    pub fn member(&self, member: usize) -> Input<'_> {
        let source = self.source.as_ref().map(|_| Box::new(One { stack: self, member }) as Box<dyn Source>);
        Input { name: self.name, source, shared: self.members.is_none().then_some(&self.shared) }
    }

    /// Each member's value of a coordinate, if the run that wrote it gave them one.
    pub fn along_members(&self, name: &str) -> Option<Vec<Z>> {
        let is_ours = self.attributes.contains_key("parawave_format");
        (0..self.members.filter(|_| is_ours)?).map(|member| number(&mut One { stack: self, member }, name)).collect()
    }

    /// The constants that the run that wrote it swept.
    pub fn swept(&self) -> Vec<String> {
        swept(&self.attributes)
    }
}

fn swept(attributes: &Map<String, Value>) -> Vec<String> {
    attributes
        .get(SWEPT)
        .and_then(Value::as_str)
        .into_iter()
        .flat_map(|names| names.split(','))
        .map(String::from)
        .collect()
}

/// A variable that is a single number, whole or in two parts.
fn number(source: &mut dyn Source, name: &str) -> Option<Z> {
    let variables = source.variables();
    let mut read = |name: &str| {
        let index = variables.iter().position(|own| own.name == name && own.shape.is_empty())?;
        source.read(index, None, &[0]).ok()?.pop()
    };
    let parts = read(name)
        .or_else(|| Some([read(&format!("{name}{}", PARTS[0]))?, read(&format!("{name}{}", PARTS[1]))?].concat()))?;
    Some(Z::new(*parts.first()?, parts.get(1).copied().unwrap_or(0.0)))
}

/// Adds one member's own seed and constants to the `settings` of its ensemble.
pub(super) fn add_own_settings(source: &mut dyn Source, settings: &mut Map<String, Value>) {
    if let Some(seed) = number(source, SEEDS) {
        settings.insert("seed".into(), seed.re.into());
    }
    for name in swept(settings) {
        if let Some(Z { re, im }) = number(source, &name) {
            let others = settings.get("set").and_then(Value::as_str).unwrap_or_default();
            settings.insert("set".into(), format!("{others}, {name}={re:?}{im:+?}i").into());
        }
    }
}

struct One<'a, 'b> {
    stack: &'a Stack<'b>,
    member: usize,
}

impl Source for One<'_, '_> {
    fn variables(&self) -> Vec<Variable> {
        self.stack.variables.clone()
    }

    fn attributes(&self) -> Map<String, Value> {
        self.stack.attributes.clone()
    }

    fn read_of(
        &mut self,
        Part { slab, .. }: Part,
        variable: usize,
        time: Option<usize>,
        records: &[usize],
    ) -> Result<Vec<Vec<f64>>> {
        let member = self.stack.axes[variable].map(|axis| Pick { axis, index: self.member });
        let stored = |axis: usize| axis + usize::from(member.is_some_and(|member| member.axis <= axis));
        let part = Part { member, slab: slab.map(|(axis, points)| (stored(axis), points)) };
        let source = self.stack.source.as_ref().ok_or(parawave_core::Error::Order)?;
        lock(source).read_of(part, variable, time.map(stored), records)
    }
}
