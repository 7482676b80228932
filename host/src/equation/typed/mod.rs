//! Equations and initial states that users type.
//!
//! Text is parsed, evaluated to polynomials, split into its linear part and its products, and tabulated for each mode.

mod algebra;
mod arithmetic;
mod at_rest;
mod atoms;
mod breaches;
mod constraints;
mod direct;
mod evaluate;
mod fluxes;
mod forms;
mod formula;
mod hints;
mod initial;
mod keeping;
mod known;
mod linear;
mod matrix;
mod mirrors;
mod numbers;
mod numeric;
mod operators;
mod parse;
mod planes;
mod products;
mod program;
mod pulses;
mod random;
mod scaling;
mod shells;
mod slopes;
mod sparse;
mod spectral;
mod symbol;
mod system;
mod tables;
mod text;
mod tracks;
mod understood;
mod value;

use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

pub use direct::{Direct, Sample};
pub use initial::{Formulas, Sampled};
pub use numeric::constant;
use parawave_core::Physics;
pub use pulses::Pulses;
pub use slopes::Adjustable;
pub use tables::Tables;
pub use text::Text;
pub use tracks::{Extent, TrackText, Tracked, Tracks};

use self::keeping::Unkept;
use self::matrix::Matrix;
use self::system::{Equations, doubts_at, whole};
use super::shelf::Shelf;
use super::spares::Spares;
use crate::error::{Result, lock};
use crate::fields::{PARTS, Z, check_memory};

/// What reports and images call a typed equation.
pub const NAME: &str = parawave_core::solver::Typed::NAME;

/// What the names in a text can stand for.
#[derive(Clone)]
pub struct Setting {
    pub physics: Physics,
    pub origin: [f64; 3],
    pub constants: Vec<(String, Z)>,
    pub seed: u32,
    /// The clock at the start and at the end.
    pub times: [f64; 2],
    /// Values at the grid's points.
    pub fixed: Vec<(String, Vec<Z>)>,
    /// At the start.
    pub epsilon: f64,
    /// Whether the engine for large grids is to solve it.
    pub is_large: bool,
    /// Whether the rounding of its products matters more than their count of transforms.
    pub spares_digits: bool,
    /// Whether the precision is left to the planner. Mixed precision then has tables of its own, which spare digits.
    pub chooses_precision: bool,
    /// Whether it is for an exported plan, which holds every formula in the coordinates as a fixed field.
    pub is_for_plan: bool,
}

impl Setting {
    /// One with no constant and no fixed field.
    pub fn new(physics: Physics) -> Self {
        Self {
            physics,
            origin: [0.0; 3],
            constants: Vec::new(),
            seed: 1,
            times: [0.0; 2],
            fixed: Vec::new(),
            epsilon: 1.0,
            is_large: false,
            spares_digits: false,
            chooses_precision: false,
            is_for_plan: false,
        }
    }
}

/// An equation on its grid.
pub struct Typed {
    pub text: Text,
    setting: Setting,
    is_complex: bool,
    /// Whether its initial state was complex, and the warnings that its text drew.
    was_given_complex: bool,
    doubts: Vec<String>,
    /// Whether each fixed field is real.
    real_fixed: Vec<bool>,
    /// The latest tables, and their ε.
    latest: Mutex<(f64, Arc<Tables>)>,
    /// For mixed precision: the run's start and the length of a slice, and the latest tables that were scaled for them.
    sizes: OnceLock<(Vec<f64>, f64)>,
    scaled: Mutex<Option<(f64, Arc<Tables>)>>,
    unkept: Arc<Vec<Unkept>>,
    unbalanced: Option<Matrix>,
    /// Whether it has terms in `t`, or noise.
    is_timed: bool,
    pub shelf: Shelf<f64>,
    /// What it shares with its twins, and for a twin the tables that those engines are for.
    spares: Arc<Spares>,
    shared: Option<Arc<Tables>>,
    /// The time that its first tables took, which counts in a run's.
    pub tabulating: Duration,
}

fn tabulate(text: &Text, setting: &Setting, epsilon: f64, is_complex: bool) -> Result<(Tables, Equations)> {
    let equations = Equations::new(text, setting, epsilon, is_complex)?;
    if equations.is_ill_posed() {
        return Err(whole(
            text,
            "the linear part is ill-posed, since ever shorter waves grow ever faster: check the sign of the highest derivative, or add --viscosity",
        ));
    }
    // Each of three engines keeps a copy.
    let check = |bytes: f64| check_memory(4.0 * bytes, "this equation", "lower --grid");
    let tables = if setting.is_large {
        Tables::sparse(&equations, epsilon, &|bytes| check(bytes).map_err(|error| error.to_string()))
    } else {
        check(16.0 * (tables::shape(&equations).values() * setting.physics.grid.modes()) as f64)?;
        Tables::new(&equations, epsilon)
    };
    Ok((tables.map_err(|problem| whole(text, &problem))?, equations))
}

impl Typed {
    /// `was_given_complex` says whether the initial state is complex.
    pub fn new(text: Text, setting: Setting, was_given_complex: bool, warn: &mut dyn FnMut(String)) -> Result<Self> {
        let is_used = |(name, value): &(String, Z)| value.im != 0.0 && text.mentions(name);
        let is_complex = was_given_complex || text.mentions("i") || setting.constants.iter().any(is_used);
        let began = Instant::now();
        let (tables, equations) = tabulate(&text, &setting, setting.epsilon, is_complex)?;
        let (terms, [start, end]) = (tables.shape.terms, setting.times);
        let doubts: Vec<_> = if terms.has_clock && terms.has_places {
            let times = [start, start + 0.382 * (end - start), end];
            times.into_iter().flat_map(|time| doubts_at(&text, &setting, time, is_complex)).take(1).collect()
        } else {
            equations.store.doubts.to_vec()
        };
        doubts.iter().cloned().for_each(warn);
        let latest = Mutex::new((setting.epsilon, Arc::new(tables)));
        let (sizes, scaled, shelf) = Default::default();
        let is_real =
            |fixed: &(String, Vec<Z>)| equations.store.group().all(fixed.1.iter().all(|value| value.im == 0.0));
        Ok(Self {
            real_fixed: setting.fixed.iter().map(is_real).collect(),
            unkept: equations.unkept().into(),
            doubts,
            was_given_complex,
            unbalanced: equations.unbalanced(),
            is_timed: terms.has_clock,
            latest,
            sizes,
            scaled,
            shelf,
            spares: Arc::default(),
            shared: None,
            text,
            setting,
            is_complex,
            tabulating: began.elapsed(),
        })
    }

    /// The same text for another member of an ensemble, with these very tables. There is none if that member's would differ.
    pub fn twin(&self, setting: &Setting, was_given_complex: bool, warn: &mut dyn FnMut(String)) -> Option<Self> {
        let own = &self.setting;
        let constants = own.constants.iter().zip(&setting.constants);
        let is_alike = constants.clone().all(|(own, other)| own == other || !self.text.mentions(&own.0))
            && (own.seed == setting.seed || !self.text.is_random())
            && (own.physics, own.origin, &own.fixed) == (setting.physics, setting.origin, &setting.fixed)
            && self.was_given_complex == was_given_complex;
        if !is_alike {
            return None;
        }
        self.doubts.iter().cloned().for_each(warn);
        let latest = lock(&self.latest).clone();
        Some(Self {
            text: self.text.clone(),
            setting: setting.clone(),
            doubts: self.doubts.clone(),
            real_fixed: self.real_fixed.clone(),
            latest: Mutex::new(latest.clone()),
            sizes: OnceLock::new(),
            scaled: Mutex::default(),
            unkept: self.unkept.clone(),
            unbalanced: self.unbalanced.clone(),
            shelf: Shelf::default(),
            spares: self.spares.clone(),
            shared: Some(latest.1.clone())
                .filter(|_| own.physics.grid.dims() == 1 && !own.is_large && latest.0 == own.epsilon),
            tabulating: Duration::ZERO,
            ..*self
        })
    }

    /// The engines that it shares with its twins, if it has their tables at this ε and in this precision.
    pub(super) fn spares(&self, epsilon: f64, is_mixed: bool) -> Option<Arc<Spares>> {
        let shared = self.shared.as_ref()?;
        Arc::ptr_eq(shared, &self.tables_for(epsilon, is_mixed).ok()?).then(|| self.spares.clone())
    }

    pub fn is_complex(&self) -> bool {
        self.is_complex
    }

    pub fn is_timed(&self) -> bool {
        self.is_timed
    }

    /// What works out formulas of its states.
    pub fn direct(&self) -> Direct {
        Direct::of_text(&self.text, self.setting.clone(), self.is_complex)
    }

    pub fn is_large(&self) -> bool {
        self.setting.is_large
    }

    /// The memory of an engine for large grids, if it takes one. Unless it `is_simple`, that has room for every stepper.
    pub fn large_engine_bytes(&self, is_simple: bool) -> Option<f64> {
        let tables = lock(&self.latest).1.clone();
        let (sparse, shape, grid) = (tables.sparse.as_ref()?, tables.shape, self.setting.physics.grid);
        let (copies, weights) = if is_simple { (3, 2) } else { (12, 13) };
        let padding = (shape.degree.max(2) + 1) as f64 / 2.0;
        let complex = (copies * shape.fields + weights * sparse.classes()) as f64
            + padding * shape.factors.max(shape.products) as f64;
        Some((16.0 * complex + 8.0 * sparse.tables_in_terms() as f64) * grid.modes() as f64)
    }

    pub fn has_epsilon(&self) -> bool {
        self.text.has_epsilon
    }

    pub fn height(&self) -> usize {
        self.text.height() * (1 + usize::from(self.is_complex))
    }

    pub fn real_fields(&self) -> Vec<String> {
        self.in_parts(&self.text.fields)
    }

    /// Names as real ones: two for each, if the fields are complex.
    fn in_parts(&self, names: &[String]) -> Vec<String> {
        let parts: &[_] = if self.is_complex { &PARTS } else { &[""] };
        names.iter().flat_map(|field| parts.iter().map(move |part| format!("{field}{part}"))).collect()
    }

    /// The fixed fields, as real ones.
    pub fn fixed(&self) -> Vec<(String, Vec<f64>)> {
        let parts = |((name, values), &is_real): (&(String, Vec<Z>), &bool)| {
            let (re, im) = values.iter().map(|value| (value.re, value.im)).unzip();
            match is_real {
                true => vec![(name.clone(), re)],
                false => PARTS.map(|part| format!("{name}{part}")).into_iter().zip([re, im]).collect(),
            }
        };
        self.setting.fixed.iter().zip(&self.real_fixed).flat_map(parts).collect()
    }

    /// Gives mixed precision the sizes that it scales by.
    pub fn scale_for(&self, start: &[f64], slice: f64) {
        self.sizes.get_or_init(|| (start.to_vec(), slice));
    }

    /// The tables, scaled for mixed precision if it `is_mixed`.
    pub fn tables_for(&self, epsilon: f64, is_mixed: bool) -> Result<Arc<Tables>> {
        let Some((start, slice)) = self.sizes.get().filter(|_| is_mixed) else { return self.tables(epsilon) };
        let mut scaled = lock(&self.scaled);
        let latest = match scaled.take().filter(|latest| latest.0 == epsilon) {
            Some(latest) => latest,
            None => {
                // Only in 2-D does the form with the fewest transforms take two derivatives of the products.
                let tables = if self.setting.chooses_precision && self.setting.physics.grid.dims() == 2 {
                    let setting = Setting { spares_digits: true, ..self.setting.clone() };
                    Arc::new(tabulate(&self.text, &setting, epsilon, self.is_complex)?.0)
                } else {
                    self.tables(epsilon)?
                };
                (epsilon, scaling::rescaled(&tables, start, *slice).map_or(tables, Arc::new))
            }
        };
        Ok(scaled.insert(latest).1.clone())
    }

    pub fn tables(&self, epsilon: f64) -> Result<Arc<Tables>> {
        let mut latest = lock(&self.latest);
        if latest.0 != epsilon {
            *latest = (epsilon, Arc::new(tabulate(&self.text, &self.setting, epsilon, self.is_complex)?.0));
        }
        Ok(latest.1.clone())
    }
}
