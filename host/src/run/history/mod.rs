//! The picture of a run, from as few of its states as it needs.

mod panels;
mod saved;

use std::path::Path;

use parawave_core::Physics;
pub use saved::draw;

use crate::case::{Cadence, Case};
use crate::equation::typed::Extent;
use crate::error::{Result, ensure};
use crate::fields::Z;
use crate::fields::spectrum::{analyse, cells, filtered, synthesise};
use crate::files::picture::{self, Movie};
use crate::files::read::{Curves, Wanted};
use crate::files::write::Record;

/// The values that all frames hold together, which is 128 MiB.
const MOST_VALUES: usize = 1 << 24;
/// The times in a picture of space and time, and in a movie.
const MOST_TIMES: usize = 1024;
const MOVIE_TIMES: usize = 200;
/// The points along each side of a plane, in a picture and in a movie.
const MOST_POINTS: usize = 1024;
const MOVIE_POINTS: usize = 256;

/// What is drawn of one time.
struct Frame {
    time: f64,
    /// Below 2-D each field, and otherwise each field on each of the planes.
    parts: Vec<Vec<f64>>,
}

pub struct History {
    title: String,
    /// The fields that are kept.
    wanted: Wanted,
    /// The one of them that a single picture shows.
    height: usize,
    is_complex: bool,
    physics: Physics,
    origin: [f64; 3],
    time_label: &'static str,
    is_movie: bool,
    curves: Curves,
    frames: Vec<Frame>,
    /// In 3-D, the point where the planes meet.
    through: [usize; 3],
}

/// Whether this is one of at most `most` that are evenly spread from 0 up to `last`, or that last one.
fn is_picked(number: u64, last: u64, most: usize) -> bool {
    number == last || number.is_multiple_of(last.div_ceil(most as u64 - 1).max(1))
}

/// The frames that there is room for, if each has so many values.
fn most_frames(values: usize, is_movie: bool) -> usize {
    (MOST_VALUES / values.max(1)).clamp(2, if is_movie { MOVIE_TIMES } else { MOST_TIMES })
}

impl History {
    fn new(title: String, wanted: Wanted, height: usize, physics: Physics) -> Self {
        let (is_complex, origin, is_movie, curves, frames, through) = Default::default();
        Self {
            title,
            wanted,
            height,
            is_complex,
            physics,
            origin,
            time_label: "time",
            is_movie,
            curves,
            frames,
            through,
        }
    }

    pub fn of_run(case: &Case) -> Self {
        let (equation, is_complex) = (&case.equation, case.equation.is_complex());
        let (title, mut wanted) = match (equation.model(), equation.typed()) {
            (Some(model), _) => (model.name.into(), Wanted::of_model(model)),
            (_, typed) => typed.map(|typed| (typed.text.title(), Wanted::of_text(&typed.text))).unwrap_or_default(),
        };
        let parts = 1 + usize::from(is_complex);
        let kept = || case.contents.kept.iter().step_by(parts);
        wanted.keep(kept().map(|field| wanted.fields[field / parts].clone()).collect());
        wanted.is_box = case.grid().dims() == 3;
        let height = kept().position(|&field| field == equation.height).unwrap_or(0);
        let curves = case.contents.tracks.as_deref().map(Curves::of_tracks).unwrap_or_default();
        Self { is_complex, origin: case.origin, curves, ..Self::new(title, wanted, height, equation.physics) }
    }

    /// Makes it ready for a picture or a movie of this name, if it has anything to show there.
    pub fn for_picture(self, path: &Path) -> Result<Self> {
        let (is_movie, has_fields) = (picture::is_movie(path), !self.labels().is_empty());
        let has_curves = !(self.curves.numbers.is_empty() && self.curves.spectra.is_empty());
        ensure!(has_fields || has_curves, "with --keep none and no --track, there is nothing to draw");
        ensure!(
            !is_movie || (has_fields && self.physics.grid.dims() > 0),
            "a movie shows fields on a grid, and there are none: draw a .png or .svg"
        );
        Ok(Self { is_movie, ..self })
    }

    /// Whether the fields in a case's picture come from the ends of slices, and not from its outputs.
    pub fn is_by_slices(case: &Case) -> bool {
        let mut tracked = case.contents.tracks.iter().flat_map(|tracks| tracks.variables());
        matches!(case.files.cadence, Cadence::Every(_))
            && !case.is_member
            && !case.files.plot.as_deref().is_some_and(picture::is_movie)
            && tracked.all(|variable| variable.extent != Extent::Field)
    }

    /// Whether the state after this many slices is wanted, besides the last.
    pub fn takes_slice(case: &Case, slices: u64) -> bool {
        let (total, values) = (case.timeline.slices(), case.contents.kept.len() * cells(case.grid()));
        let is_due = case.grid().dims() < 2 && slices < total && is_picked(slices, total, most_frames(values, false));
        is_due && Self::is_by_slices(case)
    }

    /// The frames that it draws, at most.
    fn most_frames(&self) -> usize {
        let (dims, sizes) = (self.physics.grid.dims(), self.physics.grid.sizes());
        let plane = |[right, up, _]: &[usize; 3]| sizes[*right].min(MOVIE_POINTS) * sizes[*up].min(MOVIE_POINTS);
        match dims {
            0 | 1 => most_frames(self.labels().len() * sizes[0], self.is_movie),
            _ if self.is_movie => {
                most_frames(self.labels().len() * self.planes().iter().map(plane).sum::<usize>(), true)
            }
            _ => 1,
        }
    }

    pub fn clear(&mut self) {
        self.frames.clear();
        self.curves.clear();
    }

    fn has_vorticity(&self) -> bool {
        self.physics.grid.dims() == 2 && self.wanted.fields.starts_with(&["v1".into(), "v2".into()]) && !self.is_complex
    }

    /// The fields that are drawn: those that are kept, the tracked ones, and any vorticity.
    fn labels(&self) -> Vec<String> {
        let label = |field: &String| if self.is_complex { format!("|{field}|") } else { field.clone() };
        let kept = self.wanted.fields.iter().map(label);
        kept.chain(self.curves.fields.clone()).chain(self.has_vorticity().then(|| "vorticity".into())).collect()
    }

    /// Each plane's axes: to the right, upwards and across it.
    fn planes(&self) -> &'static [[usize; 3]] {
        let all = &[[0, 1, 2], [0, 2, 1], [1, 2, 0]];
        &all[..[0, 0, 1, 3][self.physics.grid.dims()]]
    }

    /// The points that are drawn along an axis of a plane. The last is the first again, one period on.
    fn shown(&self, axis: usize) -> impl Iterator<Item = usize> + use<> {
        let points = self.physics.grid.sizes()[axis];
        (0..points).step_by(points.div_ceil(if self.is_movie { MOVIE_POINTS } else { MOST_POINTS })).chain([points])
    }

    fn on_plane(&self, field: &[f64], [right, up, across]: [usize; 3]) -> Vec<f64> {
        let sizes @ [nx, ny, _] = self.physics.grid.sizes();
        let offset = |axis: usize, point: usize| point % sizes[axis] * [1, nx, nx * ny][axis];
        let row = |row: usize| {
            let start = offset(across, self.through[across]) + offset(up, row);
            self.shown(right).map(move |column| field[start + offset(right, column)])
        };
        self.shown(up).flat_map(row).collect()
    }

    fn vorticity(&self, velocity: &[f64]) -> Vec<f64> {
        let (grid, unit) = (self.physics.grid, self.physics.fundamental());
        let velocity = analyse(grid, velocity);
        let (v1, v2) = velocity.split_at(grid.state_len(1));
        let shear = filtered(grid, v1, |[_, j, _]| Z::new(0.0, unit * f64::from(j) / self.physics.aspect));
        let turning = filtered(grid, v2, |[i, ..]| Z::new(0.0, unit * f64::from(i)));
        let vorticity: Vec<_> = turning.iter().zip(shear).map(|(turning, shear)| turning - shear).collect();
        synthesise(grid, &vorticity, 1)
    }

    /// Takes the fields that are kept at one time, and the tracked ones.
    pub fn push(&mut self, time: f64, kept: &[f64], tracked: &[&[f64]]) {
        let (sizes @ [nx, ny, _], cells) = (self.physics.grid.sizes(), cells(self.physics.grid));
        let modulus = |field: &[f64]| field.iter().zip(&field[cells..]).map(|(re, im)| re.hypot(*im)).collect();
        let moduli: Vec<Vec<f64>> = kept.chunks(2 * cells).filter(|_| self.is_complex).map(modulus).collect();
        let vorticity = self.has_vorticity().then(|| self.vorticity(&kept[..2 * cells]));
        let mut fields: Vec<&[f64]> = kept.chunks(cells).filter(|_| !self.is_complex).collect();
        fields.extend(moduli.iter().map(Vec::as_slice).chain(tracked.iter().copied()).chain(vorticity.as_deref()));
        if self.most_frames() == 1 {
            self.frames.clear();
        }
        // The planes meet where the height is largest at first.
        if let Some(field) = fields.get(self.height).filter(|_| self.frames.is_empty()) {
            let peak = (0..cells).rev().max_by(|&a, &b| field[a].abs().total_cmp(&field[b].abs())).unwrap_or(0);
            self.through = [0, 1, 2].map(|axis| peak / [1, nx, nx * ny][axis] % sizes[axis]);
        }
        let parts = |field: &[f64]| match self.planes() {
            [] => vec![field.to_vec()],
            planes => planes.iter().map(|&plane| self.on_plane(field, plane)).collect(),
        };
        let parts = fields.into_iter().flat_map(parts).collect();
        self.frames.push(Frame { time, parts });
    }

    /// Takes what it needs of the output of this number, which a run that is told to stop may end with.
    pub fn push_output(&mut self, case: &Case, number: u64, record: &Record, is_stopped: bool) {
        let last = if is_stopped { number } else { case.files.cadence.count(&case.timeline) - 1 };
        let (mut rest, mut fields) = (&record.tracked[..], Vec::new());
        let (mut numbers, mut spectra) = (self.curves.numbers.iter_mut(), self.curves.spectra.iter_mut());
        for variable in case.contents.tracks.iter().flat_map(|tracks| tracks.variables()) {
            let values = rest.split_off(..variable.len).unwrap_or_default();
            match variable.extent {
                Extent::Number => numbers.next().into_iter().for_each(|own| own.1.push((record.time, values[0]))),
                Extent::Spectrum if is_picked(number, last, Curves::SPECTRA) => {
                    spectra.next().into_iter().for_each(|own| own.1.push((record.time, values.to_vec())))
                }
                Extent::Spectrum => {}
                Extent::Field => fields.push(values),
            }
        }
        let is_due = number == last || (self.most_frames() > 1 && is_picked(number, last, self.most_frames()));
        let is_new = self.frames.last().is_none_or(|frame| frame.time < record.time);
        if is_new && (is_stopped || (is_due && !Self::is_by_slices(case))) {
            self.push(record.time, &record.fields, &fields);
        }
    }

    pub fn save(&self, increments: &[f64], path: &Path) -> Result<()> {
        match self.is_movie {
            true => Movie(self.stills()).save(path),
            false => self.figure(increments).save(path),
        }
    }
}
