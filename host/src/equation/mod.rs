//! Built-in, Rust and typed equations behind one type, and their engines.

pub mod application;
pub mod check;
mod cohorts;
mod compiled;
mod controlled;
mod engines;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod lanes;
mod low_modes;
mod models;
#[cfg(target_arch = "x86_64")]
mod paired;
mod shelf;
mod spares;
pub mod stop;
pub mod typed;
mod worker;

use std::sync::Arc;

pub use cohorts::{Cohorts, Shareable};
pub use compiled::Compiled;
pub use controlled::{Controlled, controlled};
pub use engines::{Hardware, Scalar, Simd, Transform, sharers};
pub use low_modes::LowModes;
pub use models::Models;
use parawave_core::Physics;
use parawave_core::modal::{Shape, System};
use parawave_core::model::Model;
use parawave_core::models::ShallowWater;
pub use worker::{Coarsener, Moment, Stage, Worker};

use self::engines::Engines;
use self::typed::{Pulses, Typed};
use crate::error::Result;
use crate::fields::Group;

/// An equation on its grid, with its constants.
#[derive(Clone)]
pub struct Equation {
    pub name: &'static str,
    /// The real fields. A complex field is two of them.
    pub fields: Vec<String>,
    /// The field that plots show.
    pub height: usize,
    pub physics: Physics,
    pub form: Form,
}

#[derive(Clone)]
#[allow(clippy::large_enum_variant)] // A run has only a few.
pub enum Form {
    Compiled(Compiled),
    Typed(Arc<Typed>),
}

impl Compiled {
    /// Physical units, depths and balanced states mean something for this model alone.
    pub fn is_shallow_water(&self) -> bool {
        self.name == ShallowWater::NAME
    }

    pub fn field_names(&self) -> Vec<String> {
        self.fields.iter().map(|&field| field.into()).collect()
    }
}

impl Equation {
    pub fn of_model(model: Compiled, physics: Physics) -> Self {
        Self {
            name: model.name,
            fields: model.field_names(),
            height: model.height,
            physics,
            form: Form::Compiled(model),
        }
    }

    pub fn of_typed(typed: Typed, physics: Physics) -> Self {
        Self {
            name: typed::NAME,
            fields: typed.real_fields(),
            height: typed.height(),
            physics,
            form: Form::Typed(Arc::new(typed)),
        }
    }

    pub fn model(&self) -> Option<&Compiled> {
        if let Form::Compiled(model) = &self.form { Some(model) } else { None }
    }

    pub fn typed(&self) -> Option<&Typed> {
        if let Form::Typed(typed) = &self.form { Some(typed) } else { None }
    }

    pub fn is_shallow_water(&self) -> bool {
        self.model().is_some_and(Compiled::is_shallow_water)
    }

    /// The fixed fields, as real ones.
    pub fn fixed(&self) -> Vec<(String, Vec<f64>)> {
        self.typed().map(Typed::fixed).unwrap_or_default()
    }

    /// Whether the engine for large grids solves it.
    pub fn is_large(&self) -> bool {
        self.typed().is_some_and(Typed::is_large)
    }

    pub fn is_complex(&self) -> bool {
        self.typed().is_some_and(Typed::is_complex)
    }

    /// The equation as tables for each mode.
    pub fn system(&self, epsilon: f64) -> Result<Arc<dyn System + Send>> {
        self.system_for(epsilon, false)
    }

    /// The same, scaled for mixed precision if it `is_mixed`. A built-in model's states are scaled already.
    pub fn system_for(&self, epsilon: f64, is_mixed: bool) -> Result<Arc<dyn System + Send>> {
        match &self.form {
            Form::Compiled(model) => Ok((model.system)(self.physics).into()),
            Form::Typed(typed) => Ok(typed.tables_for(epsilon, is_mixed)?),
        }
    }

    /// The counts of its fields and of its transforms.
    pub fn shape(&self, epsilon: f64) -> Result<Shape> {
        Ok(self.system(epsilon)?.shape())
    }

    /// The highest frequency of each stored mode, times ε.
    pub fn frequencies(&self, epsilon: f64) -> Result<Vec<f64>> {
        let (physics, grid) = (&self.physics, self.physics.grid);
        match &self.form {
            Form::Compiled(model) => {
                let highest = |mode| crate::fields::largest(&(model.frequencies)(&physics.stored(mode)));
                Ok((0..grid.modes()).map(highest).collect())
            }
            Form::Typed(typed) => {
                let tables = typed.tables(epsilon)?;
                let highest = |mode| tables.rates(mode).fold(0.0, |most: f64, rate| most.max(rate.im.abs()));
                Ok((0..grid.modes()).map(highest).collect())
            }
        }
    }

    /// The least damping of each stored mode, which is zero if any of its waves grows.
    pub fn dampings(&self, epsilon: f64) -> Result<Vec<f64>> {
        let (physics, grid) = (&self.physics, self.physics.grid);
        Ok(match &self.form {
            Form::Compiled(_) => (0..grid.modes()).map(|mode| physics.damping(&physics.stored(mode))).collect(),
            Form::Typed(typed) => {
                let tables = typed.tables(epsilon)?;
                let least = |mode| tables.rates(mode).fold(f64::MAX, |least, rate| least.min(-rate.re)).max(0.0);
                (0..grid.modes()).map(least).collect()
            }
        })
    }

    /// The strongest damping of each stored mode.
    pub fn strongest_dampings(&self, epsilon: f64) -> Result<Vec<f64>> {
        let Some(typed) = self.typed() else { return self.dampings(epsilon) };
        let tables = typed.tables(epsilon)?;
        let strongest = |mode| tables.rates(mode).fold(0.0, |most: f64, rate| most.max(-rate.re));
        Ok((0..self.physics.grid.modes()).map(strongest).collect())
    }

    /// The highest rate at which the linear part makes a mode grow, or zero.
    pub fn growth(&self, epsilon: f64) -> Result<f64> {
        let Some(typed) = self.typed() else { return Ok(0.0) };
        Ok(Group::of(self.physics.grid)
            .most(typed.tables(epsilon)?.all_rates().fold(0.0, |most, rate| most.max(rate.re))))
    }

    /// Whether it has terms in `t`, or noise.
    pub fn is_timed(&self) -> bool {
        self.typed().is_some_and(Typed::is_timed)
    }

    /// What tells whether a step follows those terms, if it has any.
    pub fn pulses(&self, epsilon: f64) -> Result<Option<Arc<Pulses>>> {
        self.typed().filter(|typed| typed.is_timed()).map(|typed| Ok(typed.tables(epsilon)?.pulses.clone())).transpose()
    }

    /// Whether `N` holds a function of a field, and is no polynomial. Such a term can switch on without warning.
    pub fn has_functions(&self, epsilon: f64) -> Result<bool> {
        let tables = self.typed().map(|typed| typed.tables(epsilon)).transpose()?;
        Ok(tables.is_some_and(|tables| tables.has_functions))
    }

    /// The fields as the user names them. A complex one stands for two real ones.
    pub fn named_fields(&self) -> &[String] {
        self.typed().map_or(&self.fields, |typed| &typed.text.fields)
    }

    /// The factor that `N` lacks, if states may be scaled.
    pub fn gain(&self) -> Option<f64> {
        self.model().and_then(|model| (model.gain)(&self.physics))
    }

    /// What carries out its plans as an application does.
    pub fn carrier(&self) -> application::Carrier {
        self.model().map_or(application::carry_out::<parawave_core::solver::Typed>, |model| model.carrier)
    }

    fn engines(&self) -> &dyn Engines {
        match &self.form {
            Form::Compiled(model) => model.engines,
            Form::Typed(typed) => &**typed,
        }
    }
}
