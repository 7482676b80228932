//! Option values that are more than a number or a name.

use std::str::FromStr;

use clap::{ArgMatches, Args, Command, FromArgMatches};
use serde::{Serialize, Serializer};

use crate::equation::typed;
use crate::fields::Z;

/// A setting that the planner chooses unless it is given.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Choice<T> {
    Auto,
    Given(T),
}

impl<T> From<Option<T>> for Choice<T> {
    fn from(given: Option<T>) -> Self {
        given.map_or(Self::Auto, Self::Given)
    }
}

impl<T> Choice<T> {
    pub fn given(self) -> Option<T> {
        if let Self::Given(value) = self { Some(value) } else { None }
    }

    pub fn or(self, chosen: T) -> T {
        self.given().unwrap_or(chosen)
    }
}

/// A real number, or a formula of constants such as `2*pi`.
pub fn number(text: &str) -> Result<f64, &'static str> {
    let value = typed::constant(text).filter(|value| value.im == 0.0);
    value.map(|value| value.re).ok_or("expected a number, or a formula of numbers, pi and functions, such as 2*pi")
}

/// The items of a list, which commas part outside brackets.
fn items(text: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0;
    text.split(move |letter| {
        depth += i32::from(letter == '(') - i32::from(letter == ')');
        letter == ',' && depth == 0
    })
}

/// Numbers, as `--origin` and `--output-times` take them.
///
/// ```
/// let origin: parawave::Numbers = "-pi, 0".parse().unwrap();
/// assert_eq!(origin, [-std::f64::consts::PI, 0.0].into_iter().collect());
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Numbers(pub(crate) Vec<f64>);

impl FromIterator<f64> for Numbers {
    fn from_iter<I: IntoIterator<Item = f64>>(numbers: I) -> Self {
        Self(numbers.into_iter().collect())
    }
}

impl FromStr for Numbers {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        items(text)
            .map(number)
            .collect::<Result<_, _>>()
            .or(Err("expected numbers or formulas with commas between, such as 0,pi/2"))
    }
}

impl Serialize for Numbers {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.0.iter().map(|number| format!("{number:?}")).collect::<Vec<_>>().join(","))
    }
}

/// `NAME=VALUE`, whose value may be complex.
pub fn constant(text: &str) -> Result<(String, Z), &'static str> {
    let parts = text.split_once('=').and_then(|(name, value)| Some((name.trim().to_string(), typed::constant(value)?)));
    parts
        .filter(|(name, value)| !name.is_empty() && value.re.is_finite() && value.im.is_finite())
        .ok_or("expected a name and a finite number, as in nu=0.01, c=2*pi or b=1+2i, or a list of them")
}

/// The same with its values, and whether those are a list. A list of one value ends in a comma.
fn constant_or_list(text: &str) -> Result<(String, Vec<Z>, bool), &'static str> {
    let (name, list) = text.split_once('=').unwrap_or((text, ""));
    let values = items(list.trim_end().strip_suffix(',').unwrap_or(list));
    let values = values.map(|value| constant(&format!("{name}={value}")).map(|own| own.1));
    Ok((name.trim().into(), values.collect::<Result<_, _>>()?, items(list).count() > 1))
}

/// Its name and the real part of its first value. [`Complex`] keeps the rest.
pub fn real_constant(text: &str) -> Result<(String, f64), &'static str> {
    constant_or_list(text).map(|(name, values, _)| (name, values[0].re))
}

/// The constants as `--set` gave them, and the lists among them. The released list holds only the real parts of first values.
#[derive(Clone, Debug, Default)]
pub struct Complex(pub Vec<(String, Z)>, pub Vec<(String, Vec<Z>)>);

impl FromArgMatches for Complex {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut constants = Self::default();
        constants.update_from_arg_matches(matches).map(|()| constants)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        let given = matches.get_raw("set").into_iter().flatten();
        for (name, values, is_list) in given.filter_map(|text| constant_or_list(text.to_str()?).ok()) {
            self.0.push((name.clone(), values[0]));
            self.1.retain(|sweep| sweep.0 != name);
            self.1.extend(is_list.then_some((name, values)));
        }
        Ok(())
    }
}

impl Args for Complex {
    fn augment_args(command: Command) -> Command {
        command
    }

    fn augment_args_for_update(command: Command) -> Command {
        command
    }
}

/// As the points on an axis, it stands for those of the initial state. It is `--grid input`.
pub const INPUT_GRID: usize = usize::MAX;

/// A count of points, or `input`.
pub fn points(text: &str) -> Result<usize, &'static str> {
    match text {
        "input" => Ok(INPUT_GRID),
        _ => text.parse().ok().filter(|&points| points != INPUT_GRID).ok_or("expected a whole number, or input"),
    }
}

/// ε through a run: the times from which each value holds.
///
/// ```
/// let constant: parawave::Schedule = "0:0.1".parse().unwrap();
/// assert_eq!(constant, 0.1.into());
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule(pub(crate) Vec<(f64, f64)>);

impl Schedule {
    /// The value in force just before `time`.
    pub(crate) fn before(&self, time: f64) -> f64 {
        self.0[self.0.partition_point(|entry| entry.0 < time).max(1) - 1].1
    }
}

impl From<f64> for Schedule {
    fn from(epsilon: f64) -> Self {
        Self(vec![(0.0, epsilon)])
    }
}

impl FromStr for Schedule {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let pair = |entry: &str| {
            let (time, value) = entry.split_once(':')?;
            Some((number(time).ok()?, number(value).ok()?))
        };
        let constant = number(text).ok().map(Self::from);
        constant
            .or_else(|| items(text).map(pair).collect::<Option<_>>().map(Self))
            .ok_or("expected a number, or a schedule of time:value pairs such as 0:1,0.5:0.1")
    }
}

impl Serialize for Schedule {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if let [(_, epsilon)] = self.0[..] {
            return serializer.serialize_f64(epsilon);
        }
        let entries: Vec<_> = self.0.iter().map(|(time, value)| format!("{time:?}:{value:?}")).collect();
        serializer.serialize_str(&entries.join(","))
    }
}

/// The averaging window, or the rule that gives it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Window {
    /// Measured on the first slices.
    Auto,
    /// `ΔT / ε^0.2`.
    Scaling,
    /// `sqrt(D1 ΔT / (C2 + C3 ε))`.
    Simple,
    /// The minimiser of the paper's bound.
    Full,
    /// `Simple`, handing over to `Scaling` at small ε.
    Hybrid,
    /// This length of time.
    #[serde(untagged)]
    Given(f64),
}

impl FromStr for Window {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(match text {
            "auto" => Self::Auto,
            "scaling" => Self::Scaling,
            "simple" => Self::Simple,
            "full" => Self::Full,
            "hybrid" => Self::Hybrid,
            _ => Self::Given(number(text).or(Err("expected a time, or auto, scaling, simple, full or hybrid"))?),
        })
    }
}
