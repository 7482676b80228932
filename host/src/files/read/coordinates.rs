//! Which array gives the points along an axis.

use super::arrays::Arrays;
use super::axes::{Axes, last_axes, own_part, sharers, sizes_of};
use super::check_size;
use super::names::{Role, plain_name, role};
use super::variable::Variable;
use crate::error::{Result, ensure};
use crate::fields::AXES;

/// The share of a mesh's spacing by which its lines may differ.
const MESH_SLACK: f64 = 1e-2;

/// Whether some coordinates are those of a `line`, where each is so many places after the one before it.
fn repeats(line: &[f64], step: usize, mesh: &[f64]) -> bool {
    let spacing = (line[line.len() - 1] - line[0]).abs() / line.len() as f64;
    let is_on_it =
        |(cell, point): (usize, &f64)| (point - line[cell / step % line.len()]).abs() <= MESH_SLACK * spacing;
    mesh.iter().enumerate().all(is_on_it)
}

impl Arrays<'_> {
    /// A field's coordinates along one axis, and their units. They may be a plain variable, or a mesh.
    pub fn coordinates(&mut self, field: &Variable, axes: Axes, of: Role) -> Result<(Option<Vec<f64>>, String)> {
        let Some(axis) = axes[of as usize] else { return Ok((None, String::new())) };
        let (len, dimension) = (field.shape[axis], field.dimensions.get(axis));
        let dims = axes[..3].iter().flatten().count();
        let is_angle = |name: &str| {
            ["lon", "lat"].iter().any(|angle| plain_name(name).trim_start_matches("nav_").starts_with(angle))
        };
        let rank = |other: &Variable| {
            let (name, is_along) =
                (plain_name(&other.name), dimension.is_some_and(|own| other.dimensions.contains(own)));
            let is_mesh = (2..=dims).contains(&other.shape.len()) && of != Role::Time;
            let fits = other.shape == [len] || is_mesh;
            match role(&name).or_else(|| role(&other.axis)) == Some(of) && other.fault.is_none() {
                // Times can be text, and are then taken in the order that they have.
                _ if of == Role::Time && other.fault.is_some() => None,
                _ if other.shape == [len] && dimension.is_some_and(|own| plain_name(own) == name) => Some(0),
                true if fits && is_along => Some(1 + u8::from(is_angle(&name))),
                true if AXES.contains(&&*name) && (1..=dims.max(2)).contains(&other.shape.len()) => Some(3),
                true if fits && other.dimensions.is_empty() && (of == Role::Time || is_angle(&name)) => Some(4),
                _ => None,
            }
        };
        let best = self.labels().filter_map(|(index, other)| Some((rank(other)?, index))).min();
        let Some((_, index)) = best else { return Ok((None, String::new())) };
        let variable = self.variables[index].clone();
        let units = if variable.units.is_empty() && is_angle(&variable.name) {
            "degrees".into()
        } else {
            variable.units.clone()
        };
        ensure!(!variable.is_complex, "the coordinate {} is complex", variable.name);
        if variable.shape.len() >= 2 {
            return Ok((Some(self.line_of_mesh(index, of)?), units));
        }
        ensure!(variable.shape == [len], "{} has {} values for {len} points", variable.name, variable.shape[0]);
        Ok((self.source.read(index, None, &[0])?.pop(), units))
    }

    /// The coordinates along one axis, from an array that has them for every point.
    fn line_of_mesh(&mut self, index: usize, of: Role) -> Result<Vec<f64>> {
        let (mesh, axis) = (self.variables[index].clone(), of as usize);
        let by_place = last_axes(mesh.shape.len(), mesh.shape.len(), None);
        let mut axes = if mesh.dimensions.is_empty() { by_place } else { self.axes(&mesh)? };
        axes[Role::Time as usize] = None;
        let space = axes[..3].iter().flatten().count();
        let group = sharers(self.wanted, space, sizes_of(&mesh, axes));
        check_size(group, mesh.shape.len(), sizes_of(&mesh, by_place), 1)?;
        let sizes = own_part(group, &mesh, axes).1;
        let step = sizes[..axis].iter().product();
        let points = self.planes(group, index, axes, &[0])?.swap_remove(0);

        let own: Vec<_> = points.iter().copied().step_by(step).take(sizes[axis]).collect();
        let (lines, is_shared_out) = (group.gather(own.clone()), axis + 1 == space);
        let line = if is_shared_out { &own } else { &lines[0] };
        ensure!(
            group.all(repeats(line, step, &points)),
            "{} must change only along the {} axis, and it is not the same on every line: transpose a mesh that is indexed [x][y], and interpolate a curved one",
            mesh.name,
            AXES[axis]
        );
        Ok(if is_shared_out { lines.concat() } else { line.clone() })
    }

    /// The time of a state that has no such axis, if a lone number gives it.
    pub fn moment(&mut self) -> Result<Option<Vec<f64>>> {
        let is_it = |own: &Variable| own.shape.is_empty() && own.fault.is_none() && ["t", "time"].contains(&&*own.name);
        let Some((index, _)) = self.labels().find(|(_, own)| is_it(own)) else { return Ok(None) };
        Ok(self.source.read(index, None, &[0])?.pop())
    }

    /// What to say of an array that looks like the heights of a field's unnamed axis, and that nothing has used.
    pub fn unused_heights(&self, field: &Variable, axes: Axes, has_points: [bool; 4]) -> Option<String> {
        let is_heights = |other: &&Variable| {
            other.shape.len() == 1 && ["z", "depth", "lev", "level", "height"].contains(&&*plain_name(&other.name))
        };
        let heights =
            self.labels().map(|(_, own)| own).find(is_heights).filter(|_| self.wanted.may_be_box && !has_points[2])?;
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
}
