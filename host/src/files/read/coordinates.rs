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

fn is_angle(name: &str) -> bool {
    ["lon", "lat"].iter().any(|angle| plain_name(name).trim_start_matches("nav_").starts_with(angle))
}

/// Fails if the values of a coordinate cannot be the points of an axis.
fn check_line(name: &str, of: Role, line: &[f64]) -> Result<()> {
    match line {
        [_, _, ..] if of == Role::Time => ensure!(
            line.iter().all(|time| time.is_finite()),
            "{name} has a missing value, so the last time is unknown: select one time"
        ),
        [first, inner @ .., _] => ensure!(
            !inner.contains(first),
            "{name} repeats its values, as a column of a table does: give arrays that are indexed ([time,] [[z,] y,] x), or make the coordinates a DataFrame's index with set_index"
        ),
        _ => {}
    }
    Ok(())
}

impl Arrays<'_> {
    /// The place of a field's coordinates along one axis, and the count of its points there.
    fn coordinate(&self, field: &Variable, axes: Axes, of: Role) -> Result<Option<(usize, usize)>> {
        let Some(axis) = axes[of as usize] else { return Ok(None) };
        let (len, dimension) = (field.shape[axis], field.dimensions.get(axis));
        let dims = axes[..3].iter().flatten().count();
        let rank = |other: &Variable| {
            let (name, is_along) =
                (plain_name(&other.name), dimension.is_some_and(|own| other.dimensions.contains(own)));
            let is_mesh = (2..=dims).contains(&other.shape.len()) && of != Role::Time;
            let fits = other.shape == [len] || is_mesh;
            match role(&name).or_else(|| role(&other.axis)) == Some(of) && other.fault.is_none() {
                // Times can be text, and are then taken in the order that they have.
                _ if of == Role::Time && other.fault.is_some() => None,
                _ if other.fault.is_some() && AXES[of as usize] == name => Some(3),
                _ if other.shape == [len] && dimension.is_some_and(|own| plain_name(own) == name) => Some(0),
                true if fits && is_along => Some(1 + u8::from(is_angle(&name))),
                true if AXES.contains(&&*name) && (1..=dims.max(2)).contains(&other.shape.len()) => Some(3),
                true if fits && other.dimensions.is_empty() && (of == Role::Time || is_angle(&name)) => Some(4),
                _ => None,
            }
        };
        Ok(self.closest(field, rank)?.map(|index| (index, len)))
    }

    /// The coordinates of some fields along one axis, and their units. Fields that have their own must agree in them.
    pub fn coordinates(&mut self, fields: &[(Variable, Axes)], of: Role) -> Result<(Option<Vec<f64>>, String)> {
        let mut found: Option<(usize, (Vec<f64>, String))> = None;
        for (field, axes) in fields {
            let Some((index, len)) = self.coordinate(field, *axes, of)? else { continue };
            match &found {
                None => found = Some((index, self.points(index, of, len)?)),
                Some((first, points)) => ensure!(
                    *first == index || *points == self.points(index, of, len)?,
                    "its fields differ in their coordinates {} and {}: interpolate to one grid",
                    self.variables[*first].name,
                    self.variables[index].name
                ),
            }
        }
        Ok(found.map_or((None, String::new()), |(_, (line, units))| (Some(line), units)))
    }

    /// The `len` points that a coordinate gives, and their units. It may be a plain variable, or a mesh.
    fn points(&mut self, index: usize, of: Role, len: usize) -> Result<(Vec<f64>, String)> {
        let variable = self.variables[index].clone();
        variable.check()?;
        let units = if variable.units.is_empty() && is_angle(&variable.name) {
            "degrees".into()
        } else {
            variable.units.clone()
        };
        ensure!(!variable.is_complex, "the coordinate {} is complex", variable.name);
        if variable.shape.len() >= 2 {
            return Ok((self.line_of_mesh(index, of)?, units));
        }
        ensure!(variable.shape == [len], "{} has {} values for {len} points", variable.name, variable.shape[0]);
        let line = self.source.read(index, None, &[0])?.concat();
        check_line(&variable.name, of, &line)?;
        Ok((line, units))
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
    pub fn moment(&mut self, field: &Variable) -> Result<Option<Vec<f64>>> {
        let is_named = |own: &Variable| matches!(own.name.rsplit('/').next(), Some("t" | "time"));
        let is_it = |own: &Variable| own.shape.is_empty() && own.fault.is_none() && is_named(own);
        let Some(index) = self.closest(field, |own| is_it(own).then_some(0))? else { return Ok(None) };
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
