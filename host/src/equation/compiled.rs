//! Models with their types hidden, so that the program can choose one by name.

use parawave_core::Physics;
use parawave_core::modal::{OfModel, System};
use parawave_core::model::{Mode, Model, Turn};
use parawave_core::number::Array;

use super::application::{Carrier, carry_out};
use super::engines::{Compile, Engines};
use crate::fields::Z;

type Waves = fn(&Mode, &[Turn<f64>], &[Z]) -> Vec<Z>;

/// One [`Model`]. The members are those of the trait.
#[derive(Clone, Copy)]
pub struct Compiled {
    pub name: &'static str,
    pub dims: usize,
    pub fields: &'static [&'static str],
    pub degree: usize,
    pub height: usize,
    pub mass: Option<usize>,
    pub epsilon: Option<f64>,
    pub viscosity: f64,
    pub factors: usize,
    pub parameters: &'static [(&'static str, f64)],
    pub engines: &'static dyn Engines,
    pub carrier: Carrier,
    pub system: fn(Physics) -> Box<dyn System + Send>,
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

impl Compiled {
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
            parameters: M::PARAMETERS,
            engines: &Compile::<M>(std::marker::PhantomData),
            carrier: carry_out::<M>,
            system: |physics| Box::new(OfModel::<M>::new(physics)),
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
}
