//! The picture of a run that is in a file.

use std::f64::consts::TAU;
use std::path::Path;

use parawave_core::{Grid, Physics};
use serde_json::{Map, Value};

use super::History;
use crate::equation::Models;
use crate::equation::typed::Text;
use crate::error::{Result, input};
use crate::fields::spectrum::{cells, resample, synthesise};
use crate::fields::{Edition, PARTS, Periodic, Snapshot, Stated};
use crate::files::paths::Paths;
use crate::files::picture;
use crate::files::read::{Input, Stack, Wanted};
use crate::observer::Relay;

/// What a file's fields may be.
struct Candidate {
    title: String,
    wanted: Wanted,
    height: usize,
    dims: Option<usize>,
}

/// Real fields of these names.
fn plain(fields: Vec<String>) -> Wanted {
    Wanted { name: "one field", fields, may_be_box: true, ..Wanted::default() }
}

impl History {
    /// Some fields of a file's frame, on the grid that is drawn.
    fn on_grid(&self, frame: Snapshot, fields: &[String], is_complex: bool) -> Result<Vec<f64>> {
        let grid = self.physics.grid;
        let stated = grid.sizes().map(|points| Stated { length: None, points: Some(points) });
        let state = Periodic::new(frame, stated, Edition::Current, &mut |_| ())?;
        let (values, size) = (state.in_order(fields, is_complex), state.sizes);
        Ok(if size == grid.sizes() {
            values
        } else {
            synthesise(grid, &resample(grid, &values, size, Edition::Current), 1)
        })
    }

    /// Takes from a file what that holds of the picture. `time` gives that of a record, where the file does not.
    pub fn reload(&mut self, mut input: Input, time: impl Fn(u64) -> f64) -> Result<()> {
        let path = input.name;
        match input.curves()? {
            Some(curves) => self.curves = curves,
            // The tracked fields are not in it, so the frames that the run has made must do.
            None if !self.curves.fields.is_empty() => return Ok(()),
            None => {}
        }
        let (most, tracked) = (self.most_frames(), plain(self.curves.fields.clone()));
        let mut frames =
            |wanted: &Wanted| if wanted.fields.is_empty() { Ok(Vec::new()) } else { input.frames(wanted, most) };
        let (kept, others) = (frames(&self.wanted)?, frames(&tracked)?);
        let moment = |frame: &Snapshot| frame.time.unwrap_or_else(|| time(frame.record));
        let times: Vec<_> = if kept.is_empty() { &others } else { &kept }.iter().map(moment).collect();
        let (mut kept, mut others) = (kept.into_iter(), others.into_iter());
        self.frames.clear();
        for time in times {
            let values = |frame: Option<Snapshot>, fields: &[String], is_complex: bool| {
                frame
                    .map_or(Ok(Vec::new()), |frame| self.on_grid(frame, fields, is_complex))
                    .map_err(|error| error.of(path))
            };
            let kept = values(kept.next(), &self.wanted.fields, self.is_complex)?;
            let others = values(others.next(), &tracked.fields, false)?;
            self.push(time, &kept, &others.chunks(cells(self.physics.grid)).collect::<Vec<_>>());
        }
        Ok(())
    }

    /// One for the grid of a file's `last` frame, which has no frames yet.
    fn of_frame(Candidate { title, wanted, height, .. }: Candidate, last: Snapshot) -> Result<Self> {
        let time_label = if last.time.is_some() { "time" } else { "record" };
        let state = Periodic::new(last, Default::default(), Edition::Current, &mut |_| ())?;
        let sizes @ [nx, ny, _] =
            [0, 1, 2].map(|axis| state.sizes[axis].max(state.points()[axis]).min(Grid::most_points(state.dims)));
        let mut physics = Physics::new(match state.dims {
            3 => Grid::cuboid(sizes)?,
            2 => Grid::rectangle(nx, ny)?,
            dims => Grid::new(dims, nx)?,
        });
        physics.length = state.lengths[0].unwrap_or(TAU);
        [physics.aspect, physics.aspect_z] =
            [1, 2].map(|axis| state.lengths[axis].map_or(1.0, |side| side / physics.length));
        let is_complex = wanted.fields.iter().any(|field| state.names.contains(&format!("{field}{}", PARTS[1])));
        Ok(Self { is_complex, origin: state.origin, time_label, ..Self::new(title, wanted, height, physics) })
    }
}

/// The equations that a file may be of, given its `recorded` settings and any `model` that the user named.
fn candidates(models: &Models, model: Option<&str>, recorded: &Map<String, Value>) -> Result<Vec<Candidate>> {
    let text = |key: &str| recorded.get(key).and_then(Value::as_str);
    models.find(model, None)?;
    let model = model.or(text("model").filter(|&name| models.find(Some(name), None).is_ok()));
    let mut all = Vec::new();
    if let (Some(equation), None) = (text("equation"), model) {
        let constants = text("set").unwrap_or_default().split(',');
        let set: Vec<_> =
            constants.filter_map(|entry| Some((entry.split_once('=')?.0.trim().to_string(), 0.0))).collect();
        let equation = Text::parse(equation, &set)?;
        all.push(Candidate {
            title: equation.title(),
            wanted: Wanted::of_text(&equation),
            height: equation.height(),
            dims: None,
        });
    } else {
        for known in models.all().iter().filter(|known| model.is_none_or(|model| model == known.name)) {
            let (title, wanted) = (known.name.into(), Wanted::of_model(known));
            all.push(Candidate { title, wanted, height: known.height, dims: Some(known.dims) });
        }
        let wanted = Wanted { may_be_complex: true, ..plain(vec!["u".into()]) };
        all.extend(model.is_none().then(|| Candidate { title: String::new(), wanted, height: 0, dims: None }));
    }
    if let Some(list) = text("keep") {
        for Candidate { wanted, height, .. } in &mut all {
            let is_kept = |field: &String| list.split(',').any(|name| name.trim() == field);
            let kept: Vec<_> = wanted.fields.iter().filter(|field| is_kept(field)).cloned().collect();
            *height = kept.iter().position(|field| *field == wanted.fields[*height]).unwrap_or(0);
            wanted.keep(kept);
        }
    }
    Ok(all)
}

/// The history of the first candidate that suits a file, without its frames.
fn recognise(input: &mut Input, candidates: Vec<Candidate>) -> Result<History> {
    let (curves, mut refusal) = (input.curves()?.unwrap_or_default(), None);
    for candidate in candidates {
        let tracked = plain(curves.fields.clone());
        let Some(wanted) = [&candidate.wanted, &tracked].into_iter().find(|wanted| !wanted.fields.is_empty()) else {
            let physics = Physics::new(Grid::new(1, Grid::LEAST_POINTS)?);
            return Ok(History { curves, ..History::new(candidate.title, candidate.wanted, 0, physics) });
        };
        match input.last(wanted) {
            Ok(last) if candidate.dims.is_none_or(|dims| dims == last.dims) => {
                return Ok(History {
                    curves,
                    ..History::of_frame(candidate, last).map_err(|error| error.of(input.name))?
                });
            }
            other => refusal = refusal.or(other.err()),
        }
    }
    Err(refusal.unwrap_or_else(|| input!("no model has its dimensions").of(input.name)))
}

/// `parawave plot`. Of an ensemble it draws the first member.
pub fn draw(models: &Models, model: Option<&str>, file: &Path, picture: &Path, relay: &mut Relay) -> Result<()> {
    picture::check_with_movies(picture)?;
    let stack = Stack::new(Input::open(file)?, None)?;
    stack.members.inspect(|members| relay.note(format!("the picture is of member 0, of {members}")));
    let mut input = stack.member(0);
    let candidates = candidates(models, model, &input.recorded())?;
    let mut history = recognise(&mut input, candidates)?.for_picture(picture)?;
    history.reload(input, |record| record as f64)?;
    Paths::new([None; 3], [file.into()]).spare(picture)?.into_iter().for_each(|moved| relay.warn(moved));
    history.save(&[], picture)
}
