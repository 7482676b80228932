//! Where the initial state comes from.

use std::path::Path;

use ndarray::ArrayView;
use parawave_core::Physics;

use super::{Options, named};
use crate::equation::typed::{Formulas, Sampled, Setting};
use crate::error::{Result, ensure};
use crate::fields::{Edition, Group, Periodic, Snapshot, Stated, Z, slowest_first, spectrum, units};
use crate::files::read::{Input, State, Wanted};
use crate::observer::Relay;

pub enum Source<'a> {
    Named(&'static str),
    Formulas(Formulas),
    Values(Input<'a>),
}

/// Whether the text of `--initial` is meant as formulas. A path can hold `=` too, as in `eps=0.1/run.nc`.
pub fn is_formulas(text: &str) -> bool {
    let is_like_a_file =
        [".nc", ".npy", ".npz", ".csv", ".tsv", ".h5", ".txt"].iter().any(|end| text.to_lowercase().ends_with(end));
    text.contains('=') && !is_like_a_file
}

impl<'a> Source<'a> {
    pub fn new(initial: Option<&'a Path>, state: Option<&'a State>) -> Result<Self> {
        ensure!(
            initial.is_none() || state.is_none(),
            "a state in memory takes the place of --initial: give only one of them"
        );
        let Some(path) = initial else {
            return Ok(state.map_or(Self::Named("gaussian"), |state| Self::Values(Input::of_state(state))));
        };
        if let Some(name) = named::NAMES.into_iter().find(|name| Path::new(name) == path) {
            return Ok(Self::Named(name));
        } else if let Some(text) = path.to_str().filter(|text| is_formulas(text) && !path.exists()) {
            return Formulas::parse(text).map(Self::Formulas);
        }
        let is_file = path.extension().is_some() || path.exists();
        ensure!(
            is_file,
            "--initial {} is neither a file, formulas nor one of {}",
            path.display(),
            named::NAMES.join(", ")
        );
        Input::open(path).map(Self::Values)
    }
}

/// What to say of a first axis that could as well be an ensemble's members.
fn note_on_a_stack(snapshot: &Snapshot, wanted: &Wanted, options: &Options) -> Option<String> {
    let [nx, ny, _] = snapshot.sizes;
    let is_y_stated = wanted.needs_y || snapshot.axes[1].is_some() || options.dims.or(options.implied_dims()).is_some();
    let (len, taken) = match snapshot.stacked {
        Some(times) => (times, "time, so only the last state is solved"),
        None if snapshot.dims == 2 && nx != ny && wanted.fields.len() == 1 && !is_y_stated => (ny, "y"),
        None => return None,
    };
    Some(format!("its axis of {len} is taken as {taken}: give --members {len} if those are the members of an ensemble"))
}

/// The last state of a file, in metres and seconds if the case is, with the time that it is of.
pub fn read(
    input: &mut Input,
    wanted: &Wanted,
    options: &Options,
    edition: Edition,
    relay: &mut Relay,
) -> Result<(Periodic, Option<f64>)> {
    let (mut snapshot, path) = (input.last(wanted)?, input.name);
    let (time, mut said) = (snapshot.time, Vec::new());
    note_on_a_stack(&snapshot, wanted, options).inspect(|note| relay.note(format!("{}: {note}", path.display())));
    if edition != Edition::First && options.coriolis.is_some() {
        units::to_si(&mut snapshot, &mut |note| relay.note(format!("{}: {note}", path.display())))
            .map_err(|error| error.of(path))?;
    }
    let mut units = snapshot.axis_units[..snapshot.dims].iter().filter(|units| !units.is_empty());
    if let Some((first, other)) = units.next().and_then(|first| Some((first, units.find(|&own| own != first)?))) {
        said.extend(
            options
                .coriolis
                .is_none()
                .then(|| format!("its axes are in {first} and in {other}, and are taken as they are")),
        );
    }
    let (lengths, points) = ([options.length, options.length_y, options.length_z], options.points());
    let stated = [0, 1, 2].map(|axis| Stated { length: lengths[axis], points: points[axis] });
    let state =
        Periodic::new(snapshot, stated, edition, &mut |warning| said.push(warning)).map_err(|error| error.of(path))?;
    said.iter().for_each(|warning| relay.warn(format!("{}: {warning}", path.display())));
    let dims = options.dims.unwrap_or(state.dims);
    ensure!(dims == state.dims, "--dims is {dims}, but {} holds a {}-D state", path.display(), state.dims);
    Ok((state, time))
}

/// Formulas at the grid's points. Their names are matched to the fields as a file's are.
pub fn sample(formulas: &Formulas, wanted: &Wanted, setting: &Setting, relay: &mut Relay) -> Result<Periodic> {
    let Physics { grid, .. } = setting.physics;
    let (shape, mut state) = (slowest_first(spectrum::own_sizes(grid), grid.dims()), State::new());
    let group = Group::of(grid);
    let is_known = |name: &str| {
        let usual: &[_] = if wanted.is_shallow_water { &["u", "v", "eta"] } else { &[] };
        usual.contains(&name) || wanted.fields.iter().chain(&wanted.fixed).any(|known| known.eq_ignore_ascii_case(name))
    };
    for Sampled { name, values, flaw } in formulas.sample(setting, &mut |doubt| relay.warn(doubt))? {
        flaw.filter(|_| is_known(&name)).into_iter().for_each(|flaw| relay.warn(format!("the initial {name} {flaw}")));
        let Ok(view) = ArrayView::from_shape(&shape[..], &values) else { continue };
        let parts: &[fn(&Z) -> f64] = &[|value| value.re, |value| value.im];
        let count = 1 + usize::from(group.any(values.iter().any(|value| value.im != 0.0)));
        state = state.with_parts(&name, parts[..count].iter().map(|part| view.map(part)).collect());
    }
    let wanted = &Wanted { is_box: grid.dims() == 3, ..wanted.clone() };
    let Snapshot { dims, names, values, assumed, .. } = Input::of_state(&state).last(wanted)?;
    for name in formulas.unread().filter(|name| !is_known(name)) {
        relay.warn(format!("{name} in --initial has no effect: the equation has no such field"));
    }
    assumed.into_iter().for_each(|assumed| relay.note(format!("--initial: {assumed}")));
    Ok(Periodic { dims, sizes: grid.sizes(), names, values, group, lengths: [None; 3], origin: setting.origin })
}
