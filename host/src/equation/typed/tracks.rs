//! `--track`: formulas of a state, which are recorded at each output.

use std::sync::Mutex;

use super::direct::{Direct, Sample};
use super::evaluate::Evaluator;
use super::numbers::modulus;
use super::parse::{Expr, Kind, Statement};
use super::shells::Shells;
use super::text::{Script, TRACK, Text};
use super::value::Value;
use crate::error::{Result, ensure, lock};
use crate::fields::{Group, PARTS, Z, largest, spectrum};

/// An imaginary part below this share of a value is rounding.
const ROUNDING: f64 = 1e-10;

/// What a tracked formula gives at one time.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Number,
    Spectrum,
    Field,
}

/// A real variable of the outputs. A complex formula has two.
#[derive(Clone)]
pub struct Tracked {
    pub name: String,
    pub formula: String,
    pub extent: Extent,
    /// Its values at one time.
    pub len: usize,
}

/// The formulas as they were typed.
pub struct TrackText(Script);

impl TrackText {
    /// Each entry is `NAME=FORMULA`, or a name that stands for itself. The last formula for a name wins.
    pub fn parse(entries: &[String]) -> Result<Option<Self>> {
        let mut formulas: Vec<(String, String)> = Vec::new();
        for entry in entries.iter().map(|entry| entry.trim()) {
            let is_name = !entry.is_empty() && entry.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
            let script = Script::parse(TRACK, &if is_name { format!("{entry} = {entry}") } else { entry.into() })?;
            for statement in &script.statements {
                let unnamed =
                    || script.fault(&statement.left.place, "expected a name before the =, as in E = mean(u^2)");
                if script.evolves(statement) {
                    let problem = "a tracked formula cannot hold dt: write out the terms of the equation";
                    return Err(script.fault(&statement.place, problem));
                }
                let name = statement.defined().ok_or_else(unnamed)?;
                formulas.retain(|earlier| earlier.0 != name);
                formulas.push((name.into(), script.source[statement.place.clone()].into()));
            }
        }
        let source = formulas.into_iter().map(|formula| formula.1).collect::<Vec<_>>().join("; ");
        (!entries.is_empty()).then(|| Script::parse(TRACK, &source).map(Self)).transpose()
    }

    pub fn source(&self) -> &str {
        &self.0.source
    }

    pub fn defines(&self, name: &str) -> bool {
        self.0.defines(name)
    }

    /// A warning for each name that another formula reads, and that has another meaning there than its own formula gives it.
    pub fn doubts(&self, equation: Option<&Text>, constants: &[(String, Z)]) -> Vec<String> {
        let spelt =
            |script: &Script, own: &Statement| script.source[own.right.place.clone()].replace(char::is_whitespace, "");
        let is_doubtful = |&(name, own): &(&str, &Statement)| {
            let shorthand = equation
                .and_then(|text| Some((&text.script, text.script.definitions().find(|known| known.0 == name)?.1)));
            let is_taken = match shorthand {
                Some((script, theirs)) => spelt(script, theirs) != spelt(&self.0, own),
                None => {
                    constants.iter().any(|constant| constant.0 == name)
                        || equation.is_some_and(|text| text.open.iter().any(|open| open == name))
                }
            };
            let is_read = self.0.definitions().any(|other| other.0 != name && other.1.right.reads(name));
            is_taken && is_read && spelt(&self.0, own) != name
        };
        let warning = |(name, _)| {
            format!("--track: in the other formulas {name} is the case's own, and not the tracked {name}: rename that")
        };
        self.0.definitions().filter(is_doubtful).map(warning).collect()
    }

    pub fn mentions(&self, name: &str) -> bool {
        self.0.reads(name)
    }
}

/// One formula at one time.
enum Found {
    Number(Z),
    Spectrum(Vec<f64>),
    Field(Vec<Z>),
}

impl Found {
    fn extent(&self) -> Extent {
        match self {
            Self::Number(_) => Extent::Number,
            Self::Spectrum(_) => Extent::Spectrum,
            Self::Field(_) => Extent::Field,
        }
    }

    /// Its real and its imaginary parts.
    fn parts(self) -> [Vec<f64>; 2] {
        match self {
            Self::Number(number) => [vec![number.re], vec![number.im]],
            Self::Spectrum(shells) => [shells, Vec::new()],
            Self::Field(values) => values.into_iter().map(|value| (value.re, value.im)).unzip().into(),
        }
    }

    fn is_complex(&self, group: Group) -> bool {
        let values = match self {
            Self::Number(number) => std::slice::from_ref(number),
            Self::Spectrum(_) => &[],
            Self::Field(values) => values,
        };
        let imaginary = group.most(values.iter().fold(0.0, |most: f64, value| most.max(value.im.abs())));
        imaginary > 0.0 && group.all(values.iter().all(|&value| imaginary > ROUNDING * modulus(value)))
    }
}

/// The formulas of a case.
pub struct Tracks {
    script: Script,
    direct: Mutex<Direct>,
    shells: Shells,
    /// For each formula, its real variables.
    variables: Vec<Vec<Tracked>>,
}

impl Tracks {
    /// `probe` is a state like the `start` but with none of its symmetries, which shows whether a formula can be complex.
    pub fn new(TrackText(script): TrackText, direct: Direct, start: Sample, probe: Sample) -> Result<Self> {
        script.check_definitions::<Z>(&[])?;
        let (physics, dims) = (direct.setting.physics, direct.setting.physics.grid.dims());
        let constants: Vec<_> = direct.setting.constants.iter().map(|(name, value)| (name.clone(), value.re)).collect();
        let least = script.least_dims(&constants);
        ensure!(least <= dims.max(1), "--track has a formula in {least}-D, but the case is {dims}-D");
        let shells = if script.calls(&["spectrum"]) { Shells::new(&physics)? } else { Shells::default() };
        let mut tracks = Self { script, direct: Mutex::new(direct), shells, variables: Vec::new() };
        let mut variables = Vec::new();
        for (name, statement) in tracks.script.definitions() {
            let find = |sample| lock(&tracks.direct).with(&tracks.script, sample, |own| tracks.find(own, statement));
            let found = find(probe).or_else(|_| find(start))?;
            let (parts, extent): (&[_], _) =
                (if found.is_complex(Group::of(physics.grid)) { &PARTS } else { &[""] }, found.extent());
            let len = match extent {
                Extent::Number => 1,
                Extent::Spectrum => tracks.shells.wavenumbers.len(),
                Extent::Field => spectrum::own_cells(physics.grid),
            };
            let formula = &tracks.script.source[statement.right.place.clone()];
            let variable = |part| Tracked { name: format!("{name}{part}"), formula: formula.into(), extent, len };
            variables.push(parts.iter().map(variable).collect());
        }
        tracks.variables = variables;
        Ok(tracks)
    }

    pub fn variables(&self) -> Vec<Tracked> {
        self.variables.concat()
    }

    /// The middles of a spectrum's shells. There are none without a spectrum.
    pub fn wavenumbers(&self) -> &[f64] {
        &self.shells.wavenumbers
    }

    fn find(&self, evaluator: &mut Evaluator, statement: &Statement) -> Result<Found> {
        if let Some(shells) = self.spectrum(evaluator, &statement.right)? {
            let too_large = || self.script.fault(&statement.right.place, "this is not finite");
            return largest(&shells).is_finite().then_some(Found::Spectrum(shells)).ok_or_else(too_large);
        }
        let grid = evaluator.setting.physics.grid;
        let value = evaluator.value(&statement.right)?;
        if let Value::Number(number) = value {
            return Ok(Found::Number(number));
        }
        let values = evaluator.store.values(&value).map(|known| known.everywhere(spectrum::own_sizes(grid)).to_vec());
        Ok(match values.unwrap_or_default() {
            values if grid.dims() == 0 => Found::Number(values[0]),
            values => Found::Field(values),
        })
    }

    /// The shells of an expression, if it is a spectrum, a sum of them, or one of those times numbers.
    fn spectrum(&self, evaluator: &mut Evaluator, expr: &Expr) -> Result<Option<Vec<f64>>> {
        let mut sum = vec![0.0; self.shells.wavenumbers.len()];
        match &expr.kind {
            Kind::Call(name, arguments) if name == "spectrum" && !arguments.is_empty() => {
                for argument in arguments {
                    let value = evaluator.value(argument)?;
                    for (size, modes) in evaluator.store.modes_of(&value).into_iter().flatten() {
                        self.shells.add(evaluator.setting.physics.grid, size * size, &modes.spectrum, &mut sum);
                    }
                }
            }
            Kind::Sum(terms) => {
                for (is_subtracted, term) in terms {
                    let Some(shells) = self.spectrum(evaluator, term)? else { return Ok(None) };
                    let sign = if *is_subtracted { -1.0 } else { 1.0 };
                    sum.iter_mut().zip(shells).for_each(|(sum, own)| *sum += sign * own);
                }
            }
            Kind::Product(factors) => return self.multiple(evaluator, factors),
            _ => return Ok(None),
        }
        Ok(Some(sum))
    }

    /// The shells of a product, if one of its factors is a spectrum.
    fn multiple(&self, evaluator: &mut Evaluator, factors: &[(bool, Expr)]) -> Result<Option<Vec<f64>>> {
        for (place, (_, factor)) in factors.iter().enumerate().filter(|(_, (divides, _))| !divides) {
            let Some(mut shells) = self.spectrum(evaluator, factor)? else { continue };
            for (divides, other) in factors[..place].iter().chain(&factors[place + 1..]) {
                let no_number =
                    || self.script.fault(&other.place, "a spectrum can be multiplied only by a real number");
                let number = evaluator.value(other)?.real().ok_or_else(no_number)?;
                shells.iter_mut().for_each(|shell| *shell = if *divides { *shell / number } else { *shell * number });
            }
            return Ok(Some(shells));
        }
        Ok(None)
    }

    /// The values of every variable in turn. Those of a formula that has none are NaN, and `doubt` is given its name and why.
    pub fn values(&self, sample: Sample, doubt: &mut dyn FnMut(&str, String)) -> Result<Vec<f64>> {
        lock(&self.direct).with(&self.script, sample, |evaluator| {
            let mut all = Vec::new();
            for ((name, statement), variables) in self.script.definitions().zip(&self.variables) {
                let parts = match evaluator.within(evaluator.script, |own| self.find(own, statement)) {
                    Ok(found) => {
                        if variables.len() == 1 && found.is_complex(evaluator.store.group()) {
                            doubt(
                                name,
                                "has become complex, and only its real part is kept: track real and imag of it".into(),
                            );
                        }
                        found.parts()
                    }
                    Err(error) => {
                        doubt(name, format!("is NaN, since {}", error.to_string().trim_start_matches("--track: ")));
                        [vec![f64::NAN], vec![f64::NAN]]
                    }
                };
                // A field that happens to be the same everywhere comes as one number.
                for (variable, part) in variables.iter().zip(parts) {
                    all.extend(part.into_iter().cycle().take(variable.len));
                }
            }
            Ok(all)
        })
    }
}
