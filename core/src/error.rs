use core::fmt;

/// Why the core refused a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// The grid is not a supported size, or does not suit the model or the lanes.
    Grid,
    /// The caller's storage is too small.
    Memory,
    /// A buffer does not hold the number of states that the call needs.
    Length,
    /// The named setting is outside its range.
    Setting(&'static str),
    /// A driver returned a result that the Parareal machine had not asked for.
    Order,
    /// A block did not converge, or blew up.
    Diverged,
    /// The tolerance is below what rounding in this precision can reach.
    Tolerance,
    /// A plan's bytes are not those that were written.
    Damaged,
    /// A plan is for another model or precision, for a grid or a function that this build leaves out, or of a later format.
    Unsuited,
    /// A sample is not a number, or is too large to compute with.
    Sample,
    /// The budget of work ran out.
    Budget,
    /// Shorter steps did not meet the accuracy.
    Inaccurate,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Grid => f.write_str("the grid is out of range, or does not suit the model or the lanes"),
            Self::Memory => f.write_str("the storage is too small for this case"),
            Self::Length => f.write_str("a buffer has the wrong length for this grid and model"),
            Self::Setting(name) => write!(f, "the {name} is out of range"),
            Self::Diverged => f.write_str("the solution did not converge, or blew up"),
            Self::Tolerance => f.write_str("the tolerance is below what this precision can reach"),
            Self::Damaged => f.write_str("the plan is damaged"),
            Self::Unsuited => f.write_str("the plan is for another model, precision or grid, has a function that this build lacks, or is for a later release"),
            Self::Sample => f.write_str("a sample is not a number, or is too large for this precision"),
            Self::Budget => f.write_str("the budget of work ran out"),
            Self::Inaccurate => f.write_str("shorter steps did not meet the accuracy"),
            Self::Order => f.write_str("a Parareal job was returned out of turn"),
        }
    }
}

impl core::error::Error for Error {}

pub(crate) fn require(holds: bool, otherwise: Error) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(otherwise) }
}
