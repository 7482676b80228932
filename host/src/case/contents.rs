//! What each output holds: the fields that are kept, and then the tracked formulas.

use std::sync::Arc;

use super::{Case, Options};
use crate::equation::Equation;
use crate::equation::typed::{Direct, Extent, Sample, Setting, TrackText, Tracked, Tracks};
use crate::error::{Result, ensure, input};
use crate::fields::random::Random;
use crate::fields::{AXES, Group, PARTS, spectrum};

/// What a probe adds to the start, over the size of that.
const NUDGE: f64 = 1e-3;

#[derive(Clone, Default)]
pub struct Contents {
    /// The numbers of the real fields that are kept.
    pub kept: Vec<usize>,
    pub tracks: Option<Arc<Tracks>>,
}

/// The real fields that `--keep` names, in the equation's order.
pub fn kept(options: &Options, equation: &Equation) -> Result<Vec<usize>> {
    let (fields, parts) = (equation.named_fields(), 1 + usize::from(equation.is_complex()));
    let Some(list) = &options.keep else { return Ok((0..equation.fields.len()).collect()) };
    let names: Vec<_> = list.split(',').map(str::trim).collect();
    let unknown = names.iter().find(|&name| !fields.iter().any(|field| field == name));
    if let Some(name) = unknown.filter(|_| names != ["none"]) {
        return Err(input!(
            "--keep has {name:?}, but takes the word none, or some of the fields {}: anything else is for --track",
            fields.join(", ")
        ));
    }
    Ok((0..equation.fields.len()).filter(|real| names.contains(&&*fields[real / parts])).collect())
}

/// A state near this one, with something in each of the longest waves of each field.
fn probe(case: &Case, state: &[f64]) -> Vec<f64> {
    let (grid, mut random) = (case.grid(), Random::new(1));
    let size = Some(Group::of(grid).largest(state)).filter(|&size| size > 0.0).unwrap_or(1.0);
    let along =
        |axis: usize| if axis >= grid.dims() { &[0][..] } else { &[0, 1, 2, -2, -1][..if axis == 0 { 3 } else { 5 }] };
    let rows = || along(2).iter().flat_map(|&l| along(1).iter().map(move |&j| (j, l)));
    let mut probe = state.to_vec();
    for field in probe.chunks_mut(grid.state_len(1)) {
        for waves in rows().flat_map(|(j, l)| along(0).iter().map(move |&i| [i, j, l])) {
            let [re, im] = [(); 2].map(|()| NUDGE * size * random.signed());
            if let Some(mode) = spectrum::held(grid, waves) {
                field[mode] += re;
                field[grid.modes() + mode] += im;
            }
        }
        spectrum::make_real(grid, field);
    }
    probe
}

/// Refuses a name that an output has already.
fn check_names(case: &Case, tracks: &Tracks) -> Result<()> {
    let (equation, variables) = (&case.equation, tracks.variables());
    let mut taken: Vec<String> = equation.fixed().into_iter().map(|fixed| fixed.0).collect();
    taken.extend(equation.fields.iter().chain(equation.named_fields()).cloned());
    taken.extend(["time"].iter().chain(&AXES[..case.grid().dims()]).map(|name| name.to_string()));
    if variables.iter().any(|variable| variable.extent == Extent::Spectrum) {
        ensure!(!taken.iter().any(|name| name == "k"), "--track: a spectrum lies along k, so no field can be named k");
        taken.push("k".into());
    }
    for Tracked { name, .. } in variables {
        let whole = name.strip_suffix(PARTS[0]).unwrap_or(&name);
        ensure!(name.len() <= 64, "--track: an output could not hold the name {name}: choose a shorter one");
        ensure!(
            !taken.iter().any(|other| *other == name || other == whole),
            "--track: {whole} is the name of a field or a coordinate already: choose another"
        );
        taken.push(name);
    }
    Ok(())
}

/// The tracked formulas of a case that has its start. A built-in model's take their names from the `setting`.
pub fn tracks(case: &Case, text: TrackText, setting: Setting) -> Result<Tracks> {
    let direct = match case.equation.typed() {
        Some(typed) => typed.direct(),
        None => {
            let is_free =
                |name: &str| !text.defines(name) && setting.constants.iter().all(|constant| constant.0 != name);
            let usual = ["u", "v", "eta"].map(String::from).into_iter().zip(0..);
            let usual = usual.filter(|(name, _)| case.equation.is_shallow_water() && is_free(name));
            let names = case.equation.fields.iter().cloned().zip(0..).chain(usual).collect();
            Direct::of_model(names, setting)
        }
    };
    let (timeline, state) = (&case.timeline, case.in_units(&case.start));
    let start = Sample { state: &state, time: timeline.start, epsilon: timeline.epsilon(0) };
    let probe = Sample { state: &probe(case, &state), time: timeline.start + 0.382 * timeline.duration, ..start };
    let tracks = Tracks::new(text, direct, start, probe)?;
    check_names(case, &tracks).map(|()| tracks)
}

impl Case {
    /// A stored spectrum in a file's units.
    fn in_units(&self, state: &[f64]) -> Vec<f64> {
        let fields = state.chunks(self.grid().state_len(1)).zip(&self.scales);
        let mut scaled = Vec::with_capacity(state.len());
        fields.for_each(|(field, scale)| scaled.extend(field.iter().map(|value| value / scale)));
        scaled
    }

    /// The fields that are kept, as values on the grid in a file's units.
    pub fn kept_values(&self, state: &[f64]) -> Vec<f64> {
        if self.contents.kept.len() == self.scales.len() {
            return self.values(state);
        }
        let (grid, len) = (self.grid(), self.grid().state_len(1));
        let values = |&field: &usize| {
            let stored = spectrum::synthesise(grid, &state[field * len..][..len], 1);
            stored.into_iter().map(move |value| value / self.scales[field])
        };
        self.contents.kept.iter().flat_map(values).collect()
    }

    /// The tracked variables of a stored spectrum. `doubt` is given the name of any formula that has no value, and why.
    pub fn tracked_values(&self, sample: Sample, doubt: &mut dyn FnMut(&str, String)) -> Result<Vec<f64>> {
        let Some(tracks) = &self.contents.tracks else { return Ok(Vec::new()) };
        tracks.values(Sample { state: &self.in_units(sample.state), ..sample }, doubt)
    }
}
