//! Which variables may say something about a field's axes. A file with groups can have an `x` in each.

use super::arrays::Arrays;
use super::names::without_unit;
use super::variable::Variable;
use crate::error::{Result, input};

/// The groups that a variable is in, from the outermost.
fn groups(variable: &Variable) -> Vec<&str> {
    let mut groups: Vec<_> = without_unit(&variable.name).split('/').collect();
    groups.pop();
    groups
}

/// How a label is related to a field, the closest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kinship {
    Attached,
    /// In the field's own group, or so many levels above it.
    Above(usize),
    Elsewhere,
}

impl Arrays<'_> {
    /// The variables that may say something about an axis, with their places. A field never does, whatever it is named.
    pub fn labels(&self) -> impl Iterator<Item = (usize, &Variable)> {
        self.variables.iter().enumerate().filter(|(_, own)| !self.wanted.owns(&own.name))
    }

    /// There is none to a label in another group that is attached to that group's own arrays.
    fn kinship(&self, field: &Variable, label: &Variable) -> Option<Kinship> {
        let (of_field, of_label) = (groups(field), groups(label));
        let has_it = |other: &Variable| other.scales.contains(&label.name) && groups(other) == of_label;
        if field.scales.contains(&label.name) {
            Some(Kinship::Attached)
        } else if of_field.starts_with(&of_label) {
            Some(Kinship::Above(of_field.len() - of_label.len()))
        } else {
            (!self.variables.iter().any(has_it)).then_some(Kinship::Elsewhere)
        }
    }

    /// The place of the label that is closest to a field, among those that have a `rank`. The lowest rank settles a tie.
    pub fn closest(&self, field: &Variable, rank: impl Fn(&Variable) -> Option<u8>) -> Result<Option<usize>> {
        let judge = |(index, label)| rank(label).and_then(|rank| Some(((self.kinship(field, label)?, rank), index)));
        let judged: Vec<_> = self.labels().filter_map(judge).collect();
        let Some(&(best, index)) = judged.iter().min() else { return Ok(None) };
        let label = &self.variables[index];
        let mut equals = judged.iter().filter(|own| own.0 == best).map(|own| &self.variables[own.1]);
        match equals.find(|other| best.0 == Kinship::Elsewhere && groups(other) != groups(label)) {
            Some(other) => Err(input!(
                "both {} and {} could be a coordinate of {}: attach one as a dimension scale, or move it to the same group",
                label.name,
                other.name,
                field.name
            )),
            None => Ok(Some(index)),
        }
    }
}
