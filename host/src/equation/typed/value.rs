//! What an expression stands for, and the store that its numbers refer to.

use std::collections::BTreeMap;
use std::sync::Arc;

use parawave_core::Physics;

use super::algebra::{Operator, Polynomial, Refused};
use super::atoms::Atoms;
use super::formula::{Formula, Node};
use super::known::Known;
use super::numbers::{Wavenumbers, is_finite, real};
use super::random::Amplitudes;
use super::spectral::Spectral;
use super::symbol::Symbol;
use crate::fields::{AXES, Group, Z, spectrum};

#[derive(Clone)]
pub enum Value {
    Number(Z),
    /// Values at the grid's points.
    Known(Known, Formula),
    Spectral(Spectral),
    /// The real and the imaginary part of what depends on the fields or on the time.
    Fields([Polynomial; 2]),
}

impl Value {
    /// Values that no formula gives.
    pub fn sampled(known: Known) -> Self {
        Self::Known(known.clone(), Formula::new(Node::Sampled(known)))
    }

    pub fn of_real(polynomial: Polynomial) -> Self {
        Self::Fields([polynomial, Polynomial::default()])
    }

    /// Its value, if it is a real number.
    pub fn real(&self) -> Option<f64> {
        if let Self::Number(Z { re, im: 0.0 }) = *self { Some(re) } else { None }
    }

    pub fn whole(&self) -> Option<i32> {
        self.real().map(|number| number as i32).filter(|&whole| self.real() == Some(whole.into()))
    }
}

/// One `noise` of an equation.
#[derive(Clone)]
pub struct Noise {
    pub occurrence: u8,
    pub tau: f64,
    pub amplitudes: Arc<Amplitudes>,
}

/// A call, by its text's option and its place there.
pub type Site = (&'static str, usize);

/// What a tracked formula would otherwise work out again at each output.
#[derive(Default)]
pub struct Remembered {
    /// A symbol's number, and which of its parts are not zero.
    pub symbols: BTreeMap<Site, (usize, [bool; 2])>,
    pub amplitudes: BTreeMap<Site, Arc<Amplitudes>>,
    pub multipliers: BTreeMap<Operator, Arc<Vec<Z>>>,
}

pub struct Store {
    pub physics: Physics,
    pub origin: [f64; 3],
    pub atoms: Atoms,
    /// Spectra.
    pub known: Vec<Vec<f64>>,
    pub symbols: Vec<Symbol>,
    pub noises: Vec<Noise>,
    pub remembered: Remembered,
    /// Whether the fields have values, as in a tracked formula. Their roughness is then none of its business.
    pub is_direct: bool,
    /// Whether a formula that the grid does not resolve is taken at the padded points.
    pub keeps_formulas: bool,
    /// Whether a real value may have a complex root or logarithm, and whether one has left a function's domain.
    pub allows_complex: bool,
    pub is_outside: bool,
    /// The reasons for a warning.
    pub doubts: Vec<String>,
}

impl Store {
    pub fn new(physics: Physics, origin: [f64; 3]) -> Self {
        let (atoms, known, symbols, noises, remembered, doubts) = Default::default();
        let [is_direct, keeps_formulas, allows_complex, is_outside] = [false; 4];
        Self {
            physics,
            origin,
            atoms,
            known,
            symbols,
            noises,
            remembered,
            is_direct,
            keeps_formulas,
            allows_complex,
            is_outside,
            doubts,
        }
    }

    pub fn group(&self) -> Group {
        Group::of(self.physics.grid)
    }

    pub fn wavenumbers(&self, waves: [i32; 3]) -> Wavenumbers {
        let mode = self.physics.mode_with(waves);
        [mode.kx, mode.ky, mode.kz]
    }

    /// Wavenumbers for a message.
    pub fn shown(&self, [kx, ky, kz]: Wavenumbers) -> String {
        let in_z = if self.physics.grid.dims() == 3 { format!(", kz = {kz}") } else { String::new() };
        format!("kx = {kx}, ky = {ky}{in_z}")
    }

    /// Where one of some values lies, for a message. It is empty if they are the same everywhere.
    pub fn place(&self, known: &Known, index: usize) -> String {
        let (point, axes) = (known.point_on(self.physics.grid, index), spectrum::axes(&self.physics, self.origin));
        let along = |axis: usize| format!("{} = {:?}", AXES[axis], rounded(axes[axis][point[axis]]));
        let coordinates: Vec<_> = (0..3).filter(|&axis| known.sizes[axis] > 1).map(along).collect();
        if coordinates.is_empty() { String::new() } else { format!(" at {}", coordinates.join(", ")) }
    }

    pub fn symbols_at(&self, k: Wavenumbers) -> Vec<[Z; 2]> {
        self.symbols.iter().map(|symbol| symbol.parts(k)).collect()
    }

    pub fn coordinate(&self, axis: usize) -> Value {
        let (first, len) =
            (spectrum::own_corner(self.physics.grid)[axis], spectrum::own_sizes(self.physics.grid)[axis]);
        let points = &spectrum::axes(&self.physics, self.origin)[axis][first..][..len];
        let values = Known::along(axis, points.iter().copied().map(real).collect());
        Value::Known(values, Formula::new(Node::Coordinate(axis)))
    }

    /// Its values at the grid's points, unless it holds fields or the time.
    pub fn values(&self, value: &Value) -> Option<Known> {
        match value {
            Value::Number(number) => Some(Known::uniform(*number)),
            Value::Known(known, _) => Some(known.clone()),
            Value::Spectral(spectral) => Some(spectral.values(self.physics.grid)),
            Value::Fields(_) => None,
        }
    }

    pub fn checked(&self, value: Value) -> Refused<Value> {
        match &value {
            Value::Number(number) if !is_finite(*number) => Err("this is not a finite number".into()),
            Value::Known(known, _) => {
                let own =
                    known.values.iter().position(|&value| !is_finite(value)).map(|index| self.place(known, index));
                self.group()
                    .combine(own, Option::or)
                    .map_or(Ok(value), |place| Err(format!("this is not finite{place}")))
            }
            _ => Ok(value),
        }
    }
}

/// A number with the digits that a message needs.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}
