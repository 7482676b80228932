//! A file's fields where ranks share them, each with a run of the slowest axis.

use super::Periodic;
use crate::error::{Result, ensure};
use crate::fields::spectrum::own_points;
use crate::fields::{AXES, Group};

impl Periodic {
    /// This rank's points.
    pub(super) fn cells(&self) -> usize {
        own_points(self.group, self.dims, self.sizes).iter().map(|points| points.len()).product()
    }

    /// Whether each rank has only a part of an axis.
    pub(super) fn is_shared(&self, axis: usize) -> bool {
        !self.group.is_alone() && axis + 1 == self.dims
    }

    /// The points of a *layer*: all that have one index on the slowest axis.
    pub(super) fn layer_len(&self) -> usize {
        self.along(self.dims - 1).1
    }

    /// The fields on the layers that each rank is `wanting`, from whichever ranks have those. They are this rank's alone.
    pub(super) fn layers(&self, wanting: impl Fn(Group) -> Vec<usize>) -> Self {
        let (group, len, layer) = (self.group, self.sizes[self.dims - 1], self.layer_len());
        let (own, wanted) = (group.points(len), wanting(group));
        let taken = group.deal(|other, sent| {
            for point in wanting(other).into_iter().filter(|point| own.contains(point)) {
                self.values
                    .chunks(self.cells())
                    .for_each(|field| sent.extend(&field[(point - own.start) * layer..][..layer]));
            }
        });
        let (mut values, mut taken) = (vec![0.0; taken.len()], taken.chunks(layer));
        for owner in group.each().map(|owner| owner.points(len)) {
            for place in (0..wanted.len()).filter(|&place| owner.contains(&wanted[place])) {
                for (field, taken) in values.chunks_mut(wanted.len() * layer).zip(&mut taken) {
                    field[place * layer..][..layer].copy_from_slice(taken);
                }
            }
        }
        let mut sizes = self.sizes;
        sizes[self.dims - 1] = wanted.len();
        Self { sizes, values, group: Group::ALONE, names: self.names.clone(), ..*self }
    }

    /// The same with only this rank's points among those of a `group`, which is its own or has one rank.
    pub fn among(mut self, group: Group) -> Result<Self> {
        if group == self.group {
            return Ok(self);
        }
        let (len, layer, ranks) = (self.sizes[self.dims - 1], self.layer_len(), group.ranks);
        if group.is_alone() {
            self.values = self.layers(|_| (0..len).collect()).values;
        } else {
            let (own, name) = (group.points(len), AXES[self.dims - 1]);
            ensure!(
                2 * ranks <= len,
                "--space-ranks is {ranks}, but the {len} points of --initial along {name} are enough for {}",
                len / 2
            );
            let fields = self.values.chunks(len * layer);
            self.values = fields.flat_map(|field| &field[own.start * layer..own.end * layer]).copied().collect();
        }
        Ok(Self { group, ..self })
    }
}
