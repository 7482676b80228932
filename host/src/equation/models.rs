use parawave_core::model::Model;
use parawave_core::models::{Kdv, KleinGordon, ShallowWater, ShallowWater2d, Spring};

use super::Compiled;
use crate::error::{Result, input};

/// The models that a program offers. The first is the default.
///
/// ```
/// use parawave::{Models, Problem, parawave_core::models::Kdv};
///
/// let solution = Problem::with_models(Models::of::<Kdv>()).grid(32).epsilon(1.0).solve()?;
/// assert_eq!(solution.summary.model, "kdv");
/// # Ok::<(), parawave::Error>(())
/// ```
#[derive(Clone)]
pub struct Models(Vec<Compiled>);

impl Models {
    /// `shallow-water` in 1-D and 2-D, `kdv`, `klein-gordon` and `spring`.
    #[inline] // So that only a program that uses these models compiles their engines.
    pub fn standard() -> Self {
        Self::of::<ShallowWater>().with::<ShallowWater2d>().with::<Kdv>().with::<KleinGordon>().with::<Spring>()
    }

    /// One model alone.
    pub fn of<M: Model>() -> Self {
        Self(vec![Compiled::of::<M>()])
    }

    /// These and one more. Models that differ in their dimensions can share a name.
    #[must_use]
    pub fn with<M: Model>(mut self) -> Self {
        self.0.push(Compiled::of::<M>());
        self
    }

    pub(crate) fn all(&self) -> &[Compiled] {
        &self.0
    }

    pub(crate) fn find(&self, name: Option<&str>, dims: Option<usize>) -> Result<Compiled> {
        let name = name.unwrap_or(self.0[0].name);
        let named: Vec<_> = self.0.iter().filter(|equation| equation.name == name).collect();
        let Some(first) = named.first() else {
            let mut names: Vec<_> = self.0.iter().map(|equation| equation.name).collect();
            names.dedup();
            return Err(input!("there is no model {name:?}: --model takes {}", names.join(", ")));
        };
        let dims = dims.unwrap_or(first.dims);
        named.iter().find(|equation| equation.dims == dims).map(|&&equation| equation).ok_or_else(|| {
            let offered: Vec<_> = named.iter().map(|equation| equation.dims.to_string()).collect();
            input!("{name} has no {dims}-D form: its --dims is {}", offered.join(" or "))
        })
    }
}
