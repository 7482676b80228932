//! An initial state's formulas.

use std::sync::Arc;

use super::Setting;
use super::evaluate::Evaluator;
use super::text::Script;
use super::value::Value;
use crate::error::Result;
use crate::fields::{Z, check_memory, spectrum};

pub struct Formulas {
    script: Script,
}

/// One formula's values at the grid's points, and what is wrong with it there.
pub struct Sampled {
    pub name: String,
    pub values: Vec<Z>,
    pub flaw: Option<String>,
}

impl Formulas {
    pub fn parse(source: &str) -> Result<Self> {
        let script = Script::parse("initial", source)?;
        match script.statements.iter().find(|statement| statement.defined().is_none()) {
            Some(statement) => {
                Err(script.fault(&statement.left.place, "expected a field's name before the =, as in u = cos(x)"))
            }
            None => Ok(Self { script }),
        }
    }

    pub fn mentions(&self, name: &str) -> bool {
        self.script.reads(name)
    }

    pub fn defines(&self, name: &str) -> bool {
        self.script.defines(name)
    }

    pub fn is_random(&self) -> bool {
        self.script.is_random()
    }

    /// The fewest dimensions that they need.
    pub fn least_dims(&self, constants: &[(String, f64)]) -> usize {
        let is_given = self.defines("z") || constants.iter().any(|constant| constant.0 == "z");
        if self.mentions("z") && !is_given { 3 } else { self.script.least_dims(constants) }
    }

    /// The names that no other formula uses.
    pub fn unread(&self) -> impl Iterator<Item = &str> {
        self.script.definitions().map(|known| known.0).filter(|name| !self.mentions(name))
    }

    pub fn sample(&self, setting: &Setting, warn: &mut dyn FnMut(String)) -> Result<Vec<Sampled>> {
        self.script.check_definitions(&setting.constants)?;
        let mut evaluator = Evaluator::new(&self.script, setting, setting.epsilon, Some(setting.times[0]));
        let sizes = spectrum::own_sizes(setting.physics.grid);
        let cells = sizes.iter().product::<usize>();
        check_memory(48.0 * (cells * self.script.statements.len()) as f64, "--initial", "lower --grid")?;
        let mut all = Vec::new();
        for (name, statement) in self.script.definitions() {
            let value = evaluator.name(name, &statement.left)?;
            let flaw = match &value {
                Value::Known(known, formula) => formula.misfit(known, &setting.physics, setting.origin).flaw(),
                _ => None,
            };
            let values = evaluator.store.values(&value).map(|known| Arc::unwrap_or_clone(known.everywhere(sizes)));
            all.push(Sampled { name: name.into(), values: values.unwrap_or_default(), flaw });
        }
        evaluator.store.doubts.into_iter().for_each(|doubt| warn(format!("in the initial state, {doubt}")));
        Ok(all)
    }
}
