//! Option values that are more than a number or a name.

use std::str::FromStr;

use serde::{Serialize, Serializer};

/// ε through a run: the times from which each value holds.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule(pub(crate) Vec<(f64, f64)>);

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
