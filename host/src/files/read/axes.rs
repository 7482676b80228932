//! Which axis of an array is x, y, z or time.

use super::arrays::Arrays;
use super::conventions::is_made_up;
use super::names::{Role, Wanted, plain_name, role};
use super::variable::{Part, Variable};
use crate::error::{Result, ensure, input};
use crate::fields::Group;
use crate::fields::spectrum::own_points;
use crate::files::write::MEMBER;

/// Names of axes that hold Fourier modes.
const SPECTRAL: [&str; 6] = ["kx", "ky", "kz", "wavenumber", "freq", "frequency"];

/// Which of a variable's axes is x, y, z and time.
pub type Axes = [Option<usize>; 4];

pub fn sizes_of(variable: &Variable, axes: Axes) -> [usize; 3] {
    [0, 1, 2].map(|axis| axes[axis].map_or(1, |own| variable.shape[own]))
}

/// The axes in space as the last of so many, with x at the end.
pub fn last_axes(rank: usize, space: usize, time: Option<usize>) -> Axes {
    let [x, y, z] = [1, 2, 3].map(|from_end| (space >= from_end).then(|| rank - from_end));
    [x, y, z, time]
}

/// The ranks that share a state of these sizes. Each needs two points of the slowest axis, though the last may be a repeat.
pub fn sharers(wanted: &Wanted, dims: usize, sizes: [usize; 3]) -> Group {
    if dims >= 2 && sizes[dims - 1] > 2 * wanted.group.ranks { wanted.group } else { Group::ALONE }
}

/// This rank's part of a variable that has these axes, and its sizes.
pub fn own_part(group: Group, variable: &Variable, axes: Axes) -> (Part, [usize; 3]) {
    let dims = axes[..3].iter().flatten().count();
    let points = own_points(group, dims, sizes_of(variable, axes));
    let slab = (!group.is_alone()).then(|| Some((axes[dims - 1]?, points[dims - 1].clone()))).flatten();
    (Part { member: None, slab }, points.map(|points| points.len()))
}

impl Arrays<'_> {
    pub fn axes(&self, variable: &Variable) -> Result<Axes> {
        let Variable { name, shape, dimensions, .. } = variable;
        variable.check()?;
        if dimensions.is_empty() {
            return self.axes_by_place(variable);
        }
        let is_box = self.wanted.is_box;
        let declared = |dimension: &str| {
            let is_its = |own: &Variable| (plain_name(&own.name) == plain_name(dimension)).then_some(0);
            // If two have a claim, the search for the coordinates says so.
            let coordinate = &self.variables[self.closest(variable, is_its).ok()??];
            role(&coordinate.axis).filter(|&own| is_box || own != Role::Z)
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
                None if SPECTRAL.contains(&&*plain_name(dimension)) => {
                    return Err(input!(
                        "{name} lies along {dimension:?}, but a state is its values at points in space"
                    ));
                }
                None if !has_x && unknown == 1 => Role::X,
                None if is_box && may_have_z && !has(Role::Z) && unknown == 1 => Role::Z,
                None if self.wanted.may_be_box && claimed(dimension) == Some(Role::Z) => {
                    return Err(input!("{name} has a dimension {dimension:?} but no y: name it y for a flow in 2-D"));
                }
                None if is_made_up(dimension) => {
                    return Err(input!("axis {axis} of {name} has no name, and others have: name them all, or none"));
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
    fn axes_by_place(&self, variable @ Variable { name, shape, .. }: &Variable) -> Result<Axes> {
        let len = |names: &[&str]| -> Result<Option<usize>> {
            let is_it = |own: &Variable| own.shape.len() == 1 && names.contains(&&*plain_name(&own.name));
            Ok(self.closest(variable, |own| is_it(own).then_some(0))?.map(|index| self.variables[index].shape[0]))
        };
        let (rank, times, rows, layers) = (shape.len(), len(&["t", "time", "sim_time"])?, len(&["y"])?, len(&["z"])?);
        let (most, space) = if self.wanted.may_be_box { (4, "[[z,] y,] x") } else { (3, "[y,] x") };
        ensure!(rank <= most, "the shape of {name} is {shape:?}, but must be ([time,] {space})");
        let has_four =
            self.variables.iter().any(|other| other.shape.len() == 4 && self.wanted.fields.contains(&other.name));
        let is_layered = |first: usize| layers == Some(first) && first > 1 && times != Some(first);
        let is_timed = match (rank, times) {
            (4, _) => true,
            (3, _) => !(self.wanted.may_be_box && (self.wanted.is_box || has_four || is_layered(shape[0]))),
            (1, Some(_)) => self.wanted.is_ode,
            (2, Some(times)) => times > 1 || shape[0] == 1,
            _ => false,
        };
        let is_history = rank == 3 && !is_timed && !has_four && times == Some(shape[0]) && layers.is_none();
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
}
