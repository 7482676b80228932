//! Option values that are more than a number or a name.

use std::str::FromStr;

use serde::{Serialize, Serializer};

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

/// `NAME=VALUE`.
pub fn constant(text: &str) -> Result<(String, f64), &'static str> {
    let parts = text
        .split_once('=')
        .and_then(|(name, value)| Some((name.trim().to_string(), value.trim().parse::<f64>().ok()?)));
    parts
        .filter(|(name, value)| !name.is_empty() && value.is_finite())
        .ok_or("expected a name and a finite number, as in nu=0.01")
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
            Some((time.trim().parse().ok()?, value.trim().parse().ok()?))
        };
        let constant = text.trim().parse::<f64>().ok().map(Self::from);
        constant
            .or_else(|| text.split(',').map(pair).collect::<Option<_>>().map(Self))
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
            _ => Self::Given(text.parse().or(Err("expected a time, or auto, scaling, simple, full or hybrid"))?),
        })
    }
}
