//! The coarse propagators' names and settings.

use serde::{Deserialize, Serialize};

use crate::error::{Error, require};

/// The weight function of an average, on `0 < s < 1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Kernel {
    /// `exp(-50 (s - 1/2)²)`.
    Gaussian,
    /// `exp(-1 / (s (1 - s)))`.
    Bump,
}

impl Kernel {
    /// The weight at `s`, before normalising.
    pub fn density(self, s: f64) -> f64 {
        libm::exp(match self {
            Self::Gaussian => -50.0 * (s - 0.5) * (s - 0.5),
            Self::Bump => -1.0 / (s * (1.0 - s)),
        })
    }
}

/// An average of `N` over the fast waves.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Average {
    /// The window `T0`, in units of time.
    pub window: f64,
    /// `M`. The `M - 1` interior nodes are evaluated.
    pub nodes: u32,
    /// The weights.
    pub kernel: Kernel,
}

impl Average {
    /// An average over `window` with `nodes` nodes.
    pub const fn new(window: f64, nodes: u32, kernel: Kernel) -> Self {
        Self { window, nodes, kernel }
    }
}

/// The exact average of a quadratic `N`, triad by triad.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Triads {
    /// The highest `|k|` that takes part, in waves along x.
    pub cutoff: u32,
    /// The highest `|k|` in the far triads, whose ripple is a small correction.
    pub ripple: u32,
    /// A triad is near if its mismatch `|Ω|` is below this: `θ ε / ΔT`.
    pub near: f64,
    /// `rk4` steps of the near triads in a slice.
    pub steps: u32,
}

impl Triads {
    /// The same cut-off for near and far triads.
    pub const fn new(cutoff: u32, near: f64, steps: u32) -> Self {
        Self { cutoff, ripple: cutoff, near, steps }
    }

    /// Whether the two need the same table.
    pub fn has_table_of(&self, other: &Self) -> bool {
        (self.cutoff, self.ripple, self.near) == (other.cutoff, other.ripple, other.near)
    }
}

/// A coarse propagator and its settings.
///
/// ```
/// use parawave_core::coarse::{Average, Coarse, Kernel};
///
/// let coarse = Coarse::Averaged(Average::new(0.2, 65, Kernel::Gaussian));
/// assert_eq!((coarse.name(), coarse.evaluations()), ("averaged", 256));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Coarse {
    /// The paper's: a midpoint step of the average over a window that looks ahead.
    Paper(Average),
    /// One `rk4` step of the average over a centred window.
    Averaged(Average),
    /// Three Picard sweeps of the midpoint rule, in the frame of the waves.
    Sweep {
        /// Nodes across the slice.
        nodes: u32,
    },
    /// Standard Parareal: a few `rk4` steps of `N` itself.
    Plain {
        /// Steps across the slice.
        substeps: u32,
    },
    /// The first-order normal form: steps of the near triads, and the ripple of the far ones.
    #[cfg_attr(all(feature = "small", target_os = "none"), serde(skip_deserializing))]
    Triads(Triads),
}

pub(super) const SWEEPS: usize = 3;

impl Coarse {
    /// The name, as `--coarse` takes it.
    pub const fn name(&self) -> &'static str {
        match self {
            Self::Paper(_) => "paper",
            Self::Averaged(_) => "averaged",
            Self::Sweep { .. } => "sweep",
            Self::Plain { .. } => "plain",
            Self::Triads(_) => "triads",
        }
    }

    /// The average, if there is one.
    pub const fn average(&self) -> Option<Average> {
        match *self {
            Self::Paper(average) | Self::Averaged(average) => Some(average),
            _ => None,
        }
    }

    /// `M`, or zero for a propagator without nodes.
    pub const fn nodes(&self) -> u32 {
        match *self {
            Self::Paper(Average { nodes, .. }) | Self::Averaged(Average { nodes, .. }) | Self::Sweep { nodes } => nodes,
            Self::Plain { .. } | Self::Triads(_) => 0,
        }
    }

    /// Evaluations of `N` in one slice. `triads` makes none.
    pub const fn evaluations(&self) -> u64 {
        match *self {
            Self::Paper(average) => 2 * (average.nodes as u64).saturating_sub(1),
            Self::Averaged(average) => 4 * (average.nodes as u64).saturating_sub(1),
            Self::Sweep { nodes } => SWEEPS as u64 * nodes as u64,
            Self::Plain { substeps } => 4 * substeps as u64,
            Self::Triads(_) => 0,
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        if let Self::Triads(triads) = self {
            return require(triads.steps > 0 && triads.near >= 0.0, Error::Setting("number of substeps or theta"));
        }
        require(self.evaluations() > 0, Error::Setting("number of nodes or substeps"))?;
        require(self.average().is_none_or(|a| a.window >= 0.0 && a.window.is_finite()), Error::Setting("window"))
    }
}
