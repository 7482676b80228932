//! Models with their types hidden, so that the program can choose one by name.

use parawave_core::Physics;
use parawave_core::model::{Mode, Model, Turn};
use parawave_core::models::{Kdv, KleinGordon, ShallowWater, ShallowWater2d, Spring};
use parawave_core::number::{Array, Complex};

use crate::error::{Result, input};
use crate::solver::Engines;

pub(crate) type Z = Complex<f64>;
type Waves = fn(&Mode, &[Turn<f64>], &[Z]) -> Vec<Z>;

/// One [`Model`]. The members are those of the trait.
#[derive(Clone, Copy)]
pub(crate) struct Equation {
    pub name: &'static str,
    pub dims: usize,
    pub fields: &'static [&'static str],
    pub degree: usize,
    pub height: usize,
    pub mass: Option<usize>,
    pub epsilon: Option<f64>,
    pub viscosity: f64,
    pub factors: usize,
    pub engines: Engines,
    pub frequencies: fn(&Mode) -> Vec<f64>,
    pub waves: Waves,
    pub lift: fn(&Mode, &[Z]) -> Vec<Z>,
    pub products: fn(&[f64]) -> Vec<f64>,
    pub project: fn(&Mode, &[Z]) -> Vec<Z>,
    pub gain: fn(&Physics) -> Option<f64>,
    pub unit: fn(usize) -> f64,
    pub initial: fn(usize, f64) -> f64,
    pub energy_weight: fn(&Mode, usize) -> f64,
    pub nonlinear_energy: fn(&Physics, f64, &[f64]) -> f64,
}

fn array<T: Copy, A: Array<T>>(values: &[T]) -> A {
    let mut array = A::filled(values[0]);
    array.as_mut().copy_from_slice(values);
    array
}

impl Equation {
    pub fn of<M: Model>() -> Self {
        Self {
            name: M::NAME,
            dims: M::DIMS,
            fields: M::FIELDS,
            degree: M::DEGREE,
            height: M::HEIGHT,
            mass: M::MASS,
            epsilon: M::EPSILON,
            viscosity: M::VISCOSITY,
            factors: <M::Factors<f64>>::LEN,
            engines: Engines::of::<M>(),
            frequencies: |mode| M::frequencies(mode).as_ref().to_vec(),
            waves: |mode, turns, u| M::waves::<f64>(M::symbols(mode), array(turns), array(u)).as_ref().to_vec(),
            lift: |mode, u| M::lift::<f64>(M::symbols(mode), array(u)).as_ref().to_vec(),
            products: |factors| M::products::<f64>(array(factors)).as_ref().to_vec(),
            project: |mode, products| M::project::<f64>(M::symbols(mode), array(products)).as_ref().to_vec(),
            gain: M::gain,
            unit: M::unit,
            initial: M::initial,
            energy_weight: M::energy_weight,
            nonlinear_energy: |physics, epsilon, u| M::nonlinear_energy(physics, epsilon, array(u)),
        }
    }

    /// Physical units, depths and balanced states mean something for this model alone.
    pub fn is_shallow_water(&self) -> bool {
        self.name == ShallowWater::NAME
    }
}

/// The models that a program offers. The first is the default.
#[derive(Clone)]
pub struct Models(Vec<Equation>);

impl Models {
    /// `shallow-water` in 1-D and 2-D, `kdv`, `klein-gordon` and `spring`.
    #[inline] // So that only a program that uses these models compiles their engines.
    pub fn standard() -> Self {
        Self::of::<ShallowWater>().with::<ShallowWater2d>().with::<Kdv>().with::<KleinGordon>().with::<Spring>()
    }

    /// One model alone.
    pub fn of<M: Model>() -> Self {
        Self(vec![Equation::of::<M>()])
    }

    /// These and one more. Models that differ in their dimensions can share a name.
    #[must_use]
    pub fn with<M: Model>(mut self) -> Self {
        self.0.push(Equation::of::<M>());
        self
    }

    pub(crate) fn all(&self) -> &[Equation] {
        &self.0
    }

    pub(crate) fn find(&self, name: Option<&str>, dims: Option<usize>) -> Result<Equation> {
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
