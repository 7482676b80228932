//! From a file's grid to an even, rising, periodic one.

mod layers;

use parawave_core::Grid;

use super::ruler::Ruler;
use super::{AXES, Edition, Group, PARTS, Snapshot, is_like_a_part, place, spelt};
use crate::error::{Result, ensure, input};

/// Fields on an even grid whose end point is not repeated.
pub struct Periodic {
    pub dims: usize,
    pub sizes: [usize; 3],
    pub names: Vec<String>,
    /// Each rank of a `group` has only its own points.
    pub values: Vec<f64>,
    pub group: Group,
    /// The domain's sides, where the coordinates tell them.
    pub lengths: [Option<f64>; 3],
    pub origin: [f64; 3],
}

/// The default grid's points on an axis of so many: the next power of two, within bounds. A box keeps its own.
pub fn usual_points(points: usize, dims: usize) -> usize {
    match dims {
        0 => 1,
        1 => points.clamp(16, 4096).next_power_of_two(),
        2 => points.clamp(16, 2048).next_power_of_two(),
        _ => points.max(Grid::LEAST_POINTS),
    }
}

/// What the user has said of one axis.
#[derive(Clone, Copy, Default)]
pub struct Stated {
    pub length: Option<f64>,
    pub points: Option<usize>,
}

impl Periodic {
    pub fn new(file: Snapshot, stated: [Stated; 3], edition: Edition, warn: &mut dyn FnMut(String)) -> Result<Self> {
        let Snapshot { dims, sizes, names, values, group, axes, assumed, .. } = file;
        let mut state = Self { dims, sizes, names, values, group, lengths: [None; 3], origin: [0.0; 3] };
        if let Some(index) = state.values.iter().position(|value| !value.is_finite()) {
            let before = if group.is_alone() { 0 } else { state.layer_len() * group.points(sizes[dims - 1]).start };
            let (field, place) = (&state.names[index / state.cells()], place(before + index % state.cells(), sizes));
            return Err(input!(
                "{field} is {} at {place}: a missing or fill value, where a number is needed",
                state.values[index]
            ));
        }
        assumed.into_iter().for_each(&mut *warn);
        for (axis, name) in AXES.into_iter().enumerate().take(dims) {
            let mut len = sizes[axis];
            ensure!(
                len >= 4,
                "it has {len} points along {name}, and needs 4 or more: the order is (field, [[z,] y,] x)"
            );
            let ruler = axes[axis].as_ref().map(|points| Ruler::new(name, points, len)).transpose()?;
            if ruler.is_some_and(|ruler| ruler.step < 0.0) {
                state.select(axis, (0..len).rev().collect());
            }
            if state.ends_meet(axis) && state.is_repeated(axis, ruler, stated[axis], edition, warn) {
                warn(format!("the last of the {len} points along {name} repeats the first, and is left out"));
                len -= 1;
                state.select(axis, (0..len).collect());
            }
            state.warn_of_jumps(axis, warn);
            let Some(ruler) = ruler else { continue };
            let side = ruler.length(len).0;
            ensure!((1e-30..1e30).contains(&side), "the domain's length is {side:e}, and must be from 1e-30 to 1e30");
            let square = state.lengths[0].filter(|other| (side / other - 1.0).abs() < 1e-6 + 4.0 * ruler.doubt);
            (state.lengths[axis], state.origin[axis]) = (square.or(Some(side)), ruler.first);
        }
        let is_guessed = |axis: &usize| {
            state.lengths[*axis].or(stated[*axis].length).is_none() && state.sizes[*axis] != state.sizes[0]
        };
        let options: Vec<_> = (1..dims).filter(is_guessed).map(|axis| format!("--length-{}", AXES[axis])).collect();
        if !options.is_empty() {
            let (points, shape) = (spelt(state.sizes), if dims == 2 { "square" } else { "cube" });
            warn(format!(
                "its {points} points are taken to cover a {shape}: give {} if they do not",
                options.join(" and ")
            ));
        }
        Ok(state)
    }

    /// Whether a last point that equals the first is that point again. The data tell, unless they are flat or rough there.
    fn is_repeated(
        &self,
        axis: usize,
        ruler: Option<Ruler>,
        Stated { length, points }: Stated,
        edition: Edition,
        warn: &mut dyn FnMut(String),
    ) -> bool {
        let (len, name) = (self.sizes[axis], AXES[axis]);
        let is_whole = |ruler: Ruler, steps| match length {
            Some(length) => (ruler.length(steps).0 / length - 1.0).abs() < 1e-6 + ruler.doubt,
            None => ruler.length(steps).1,
        };
        let (shorter, longer) = ruler.map_or((false, false), |ruler| (is_whole(ruler, len - 1), is_whole(ruler, len)));
        let by_count = (len - 1).is_power_of_two() || (len % 2 == 1 && !longer);
        let (kept, dropped, noise) =
            (self.roughness(axis, len), self.roughness(axis, len - 1), 1e-9 * self.group.largest(&self.values));
        if edition == Edition::First || (length.is_some() && shorter != longer) {
            return (shorter && !longer) || (by_count && edition == Edition::First);
        } else if kept.max(dropped) > noise + 8.0 * kept.min(dropped) {
            return kept > dropped;
        } else if points == Some(len) && !len.is_power_of_two() {
            return false;
        }
        let is_repeated = by_count || (shorter && !longer && !len.is_power_of_two());
        if !is_repeated && !longer && (shorter || !len.is_power_of_two()) {
            warn(format!(
                "the first and last points along {name} are equal, and both are kept: if the last is a repeat, remove it or give --length"
            ));
        }
        is_repeated
    }

    /// An axis's points, and the gap between neighbours along it.
    fn along(&self, axis: usize) -> (usize, usize) {
        (self.sizes[axis], self.sizes[..axis].iter().product())
    }

    /// The largest fourth difference across the boundary, if an axis ended after `len` points.
    fn roughness(&self, axis: usize, len: usize) -> f64 {
        if self.is_shared(axis) {
            return self.layers(|_| (0..3).chain(len - 3..len).collect()).roughness(axis, 6);
        }
        let (all, stride) = self.along(axis);
        let starts = (0..self.values.len()).step_by(all * stride).flat_map(|first| first..first + stride);
        let difference = |(start, shift): (usize, usize)| -> f64 {
            let points = (2 * len - shift..).map(|point| self.values[start + point % len * stride]);
            points.zip([1.0, -4.0, 6.0, -4.0, 1.0]).map(|(value, weight)| value * weight).sum()
        };
        let differences = starts.flat_map(|start| [(start, 2), (start, 3)]).map(difference);
        self.group.most(differences.fold(0.0, |most, next| most.max(next.abs())))
    }

    /// The points on each axis of its default grid.
    pub fn points(&self) -> [usize; 3] {
        self.sizes.map(|points| usual_points(points, self.dims))
    }

    /// Keeps these points of an axis, in this order.
    fn select(&mut self, axis: usize, points: Vec<usize>) {
        if self.is_shared(axis) {
            self.values = self.layers(|group| points[group.points(points.len())].into()).values;
            self.sizes[axis] = points.len();
            return;
        }
        let (len, inner) = self.along(axis);
        let runs = self
            .values
            .chunks(len * inner)
            .flat_map(|line| points.iter().flat_map(move |point| &line[point * inner..][..inner]));
        self.values = runs.copied().collect();
        self.sizes[axis] = points.len();
    }

    /// For each field, the largest change from each point of an axis to the next. The last is across the boundary.
    fn steps(&self, axis: usize) -> Vec<Vec<f64>> {
        let (len, stride) = self.along(axis);
        if self.is_shared(axis) {
            let with_next = |group: Group| group.points(len).chain([group.points(len).end % len]).collect();
            let joined = |steps: Vec<f64>| self.group.gather(steps[..steps.len() - 1].to_vec()).concat();
            return self.layers(with_next).steps(axis).into_iter().map(joined).collect();
        }
        let of_field = |field: &[f64]| {
            let mut steps = vec![0.0; len];
            for line in field.chunks(len * stride) {
                let runs = line.chunks(stride);
                for (step, (run, next)) in steps.iter_mut().zip(runs.clone().zip(runs.cycle().skip(1))) {
                    *step = run.iter().zip(next).fold(*step, |step: f64, (a, b)| step.max((b - a).abs()));
                }
            }
            self.group.most_of_each(steps)
        };
        self.values.chunks(self.cells()).map(of_field).collect()
    }

    /// Whether every field's last point equals its first, to rounding.
    fn ends_meet(&self, axis: usize) -> bool {
        let noise = 1e-14 * self.group.largest(&self.values);
        self.steps(axis)
            .iter()
            .all(|steps| steps[steps.len() - 1] <= noise + 1e-3 * steps[0].max(steps[steps.len() - 2]))
    }

    fn warn_of_jumps(&self, axis: usize, warn: &mut dyn FnMut(String)) {
        let noise = 1e-9 * self.group.largest(&self.values);
        for (mut steps, field) in self.steps(axis).into_iter().zip(&self.names) {
            let jump = steps.pop().unwrap_or(0.0);
            if jump > noise + 3.0 * steps.into_iter().fold(0.0, f64::max) {
                let name = AXES[axis];
                warn(format!(
                    "{field} is not periodic in {name}: it jumps by {jump:.3e} across the boundary, and will ring"
                ));
            }
        }
    }
}

impl Periodic {
    fn plane(&self, name: &str) -> Option<&[f64]> {
        self.values.chunks(self.cells()).zip(&self.names).find(|plane| plane.1 == name).map(|plane| plane.0)
    }

    pub fn is_complex(&self, name: &str) -> bool {
        (self.plane(name).is_none() || is_like_a_part(name)) && self.plane(&format!("{name}{}", PARTS[1])).is_some()
    }

    /// A field's real and imaginary parts, if it has that field.
    pub fn parts(&self, name: &str) -> Option<[Vec<f64>; 2]> {
        match self.plane(name).filter(|_| !self.is_complex(name)) {
            Some(real) => Some([real.to_vec(), vec![0.0; real.len()]]),
            None => Some([
                self.plane(&format!("{name}{}", PARTS[0]))?.to_vec(),
                self.plane(&format!("{name}{}", PARTS[1]))?.to_vec(),
            ]),
        }
    }

    /// These fields in turn, each as two parts if they are to be complex.
    pub fn in_order(&self, names: &[String], is_complex: bool) -> Vec<f64> {
        names
            .iter()
            .filter_map(|name| self.parts(name))
            .flat_map(|both| both.into_iter().take(1 + usize::from(is_complex)))
            .flatten()
            .collect()
    }
}
