//! From expressions to what they stand for: numbers, known values on the grid, or polynomials in the fields.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use super::Setting;
use super::algebra::{Operator, Refused};
use super::known::Known;
use super::numbers::{self, I, ONE, Step, Symbol, real};
use super::parse::{Expr, Kind};
use super::text::{FUNCTIONS, Script, nearest};
use super::value::{SECOND_RATE, Store, Value};
use crate::error::Result;
use crate::fields::spectrum;

/// Shorthands and brackets together.
const MOST_DEPTH: usize = 200;
const MOST_STEPS: usize = 4096;

/// The axis that a name such as `dy` or `kz` ends in.
fn axis_of(name: &str) -> usize {
    ['x', 'y', 'z'].iter().position(|&axis| name.ends_with(axis)).unwrap_or(0)
}

pub struct Evaluator<'a> {
    pub script: &'a Script,
    pub setting: &'a Setting,
    pub epsilon: f64,
    pub store: Store,
    /// The fields, and each shorthand once it is known. One that is being worked out has no value.
    pub names: BTreeMap<String, Option<Value>>,
    depth: usize,
}

impl<'a> Evaluator<'a> {
    pub fn new(script: &'a Script, setting: &'a Setting, epsilon: f64) -> Self {
        Self { script, setting, epsilon, store: Store::new(setting.physics), names: BTreeMap::new(), depth: 0 }
    }

    /// Whether a name is a constant or a shorthand of the user's.
    fn is_given(&self, name: &str) -> bool {
        self.setting.constants.iter().any(|constant| constant.0 == name) || self.script.defines(name)
    }

    fn unknown(&self, name: &str) -> String {
        let constants = self.setting.constants.iter().map(|constant| &*constant.0).chain(["pi", "eps"]);
        let known = self
            .names
            .keys()
            .map(String::as_str)
            .chain(self.script.definitions().map(|known| known.0))
            .chain(constants);
        let derivative = name.split_once('_').filter(|(field, axes)| {
            self.names.contains_key(*field)
                && ["x", "y", "z", "t"].iter().any(|axis| !axes.is_empty() && axes.replace(axis, "").is_empty())
        });
        match (derivative, nearest(name, known)) {
            _ if name == "t" => "a coefficient cannot depend on t: \
                 for a value that changes in steps, use eps and a schedule in --epsilon"
                .into(),
            _ if ["k", "kx", "ky", "kz"].contains(&name) => {
                format!("{name} is a wavenumber only inside symbol(f, ...): for a constant, give --set {name}=VALUE")
            }
            (Some((field, axes)), _) if axes.len() == 1 => format!("{name} is unknown: write d{axes}({field})"),
            (Some((field, axes)), _) => format!("{name} is unknown: write d{}({field},{})", &axes[..1], axes.len()),
            (_, Some(nearest)) => {
                format!("{name} is unknown: did you mean {nearest}? Otherwise give --set {name}=VALUE")
            }
            _ => format!(
                "{name} is unknown: give --set {name}=VALUE for a constant, an equation with dt({name}) for a field, \
                 its values in --initial for a fixed field, or a constraint that sets it, as for a pressure"
            ),
        }
    }

    pub fn name(&mut self, name: &str, expr: &Expr) -> Result<Value> {
        let (script, setting) = (self.script, self.setting);
        if let Some(known) = self.names.get(name) {
            return known.clone().ok_or_else(|| {
                script.fault(&expr.place, format_args!("{name} is defined by itself: an equation needs dt({name})"))
            });
        } else if let Some((_, statement)) = script.definitions().find(|known| known.0 == name) {
            self.names.insert(name.into(), None);
            let value = self.value(&statement.right)?;
            self.names.insert(name.into(), Some(value.clone()));
            return Ok(value);
        }
        let constant = setting.constants.iter().find(|constant| constant.0 == name);
        let grid = setting.physics.grid;
        let coordinate = |axis: usize| {
            let points = &spectrum::axes(&setting.physics, setting.origin)[axis];
            Value::Known(Known::along(axis, points.iter().copied().map(real).collect()))
        };
        Ok(match (name, constant, setting.fixed.iter().find(|fixed| fixed.0 == name)) {
            ("pi", ..) => Value::Number(real(PI)),
            ("i", ..) => Value::Number(I),
            ("eps", ..) => Value::Number(real(self.epsilon)),
            ("x" | "y", ..) if grid.dims() > 0 => coordinate(usize::from(name == "y")),
            (_, Some(constant), _) => Value::Number(real(constant.1)),
            (.., Some(fixed)) => Value::Known(Known::new(grid.sizes(), fixed.1.clone())),
            ("z", ..) if grid.dims() == 3 => coordinate(2),
            _ => return Err(script.fault(&expr.place, self.unknown(name))),
        })
    }

    pub fn value(&mut self, expr: &Expr) -> Result<Value> {
        let script = self.script;
        let at = |expr: &Expr, value: Refused<Value>| {
            value.and_then(Value::checked).map_err(|problem| script.fault(&expr.place, problem))
        };
        self.depth += 1;
        if self.depth > MOST_DEPTH {
            return Err(script.fault(
                &expr.place,
                format_args!("shorthands and brackets are nested deeper than the limit of {MOST_DEPTH}"),
            ));
        }
        let value = match &expr.kind {
            Kind::Number(number) => at(expr, Ok(Value::Number(real(*number))))?,
            Kind::Name(name) => self.name(name, expr)?,
            Kind::Sum(terms) => terms.iter().try_fold(Value::Number(real(0.0)), |sum, (is_negative, term)| {
                let value = self.value(term)?;
                at(term, self.store.add(&sum, if *is_negative { -1.0 } else { 1.0 }, &value))
            })?,
            Kind::Product(factors) => factors.iter().try_fold(Value::Number(ONE), |product, (divides, factor)| {
                let value = self.value(factor)?;
                at(
                    factor,
                    if *divides { self.store.divide(&product, &value) } else { self.store.multiply(&product, &value) },
                )
            })?,
            Kind::Power(parts) => {
                let (base, exponent) = (self.value(&parts[0])?, self.value(&parts[1])?);
                at(expr, self.store.power(&base, &exponent))?
            }
            Kind::Call(name, arguments) => {
                let value = self.call(expr, name, arguments)?;
                at(expr, value)?
            }
        };
        self.depth -= 1;
        Ok(value)
    }

    fn call(&mut self, expr: &Expr, name: &str, arguments: &[Expr]) -> Result<Refused<Value>> {
        let (script, named) = (self.script, expr.place.start..expr.place.start + name.len());
        let usage = match (name, arguments.len()) {
            ("dt", 2) => return Ok(Err(SECOND_RATE.into())),
            ("dx" | "dy" | "dz", 1 | 2) | ("J" | "symbol", 2) => None,
            ("dx" | "dy" | "dz", _) => Some("(f) or with an order, as in dx(f,3)"),
            ("J", _) => Some("(a, b)"),
            ("symbol", _) => Some("(f, formula in kx, ky, kz and k)"),
            (_, count) if FUNCTIONS.contains(&name) => (count != 1).then_some("(f)"),
            _ => {
                let hint = nearest(name, FUNCTIONS)
                    .map_or(format!("the functions are {}", FUNCTIONS.join(", ")), |nearest| {
                        format!("did you mean {nearest}?")
                    });
                let hint =
                    if self.name(name, expr).is_ok() { format!("write a product as {name}*(...)") } else { hint };
                return Err(script.fault(&named, format_args!("{name} is not a function: {hint}")));
            }
        };
        if let Some(usage) = usage {
            return Ok(Err(format!("write {name}{usage}")));
        }
        let of = self.value(&arguments[0])?;
        let store = &mut self.store;
        Ok(match name {
            "dt" => store.rate(&of),
            "dx" | "dy" | "dz" => match arguments
                .get(1)
                .map_or(Ok(Value::Number(ONE)), |order| self.value(order))?
                .whole()
                .filter(|order| (0..=32).contains(order))
            {
                Some(0) => Ok(of),
                Some(order) => self.store.apply(&Operator::along(axis_of(name), order as u32), &of),
                None => {
                    return Err(script
                        .fault(&arguments[1].place, "the order of a derivative must be a whole number from 0 to 32"));
                }
            },
            "lap" => store.laplacian(&of),
            "invlap" => store.apply(&Operator { inverse_laplacians: 1, ..Operator::default() }, &of),
            "J" => {
                let second = self.value(&arguments[1])?;
                self.store.jacobian(&of, &second)
            }
            "symbol" => {
                let mut symbol = Symbol::default();
                self.compile(&arguments[1], &mut symbol)?;
                self.store.filter(symbol, &of)
            }
            _ => store.function(name, &of),
        })
    }

    /// Adds the steps of a formula in the wavenumbers.
    fn compile(&mut self, expr: &Expr, symbol: &mut Symbol) -> Result<()> {
        let script = self.script;
        self.depth += 1;
        if self.depth > MOST_DEPTH || symbol.0.len() > MOST_STEPS {
            return Err(script.fault(&expr.place, "this symbol is too long, or defined by itself"));
        }
        match &expr.kind {
            Kind::Name(name) if name == "k" => symbol.0.push(Step::Magnitude),
            Kind::Name(name) if name == "kx" || name == "ky" || (name == "kz" && !self.is_given(name)) => {
                symbol.0.push(Step::Wavenumber(axis_of(name)))
            }
            Kind::Name(name) if script.definitions().any(|known| known.0 == name) => script
                .definitions()
                .filter(|known| known.0 == name)
                .try_for_each(|known| self.compile(&known.1.right, symbol))?,
            Kind::Sum(parts) | Kind::Product(parts) => {
                let is_sum = matches!(expr.kind, Kind::Sum(_));
                symbol.0.push(Step::Number(real(f64::from(!is_sum))));
                for (is_inverse, part) in parts {
                    self.compile(part, symbol)?;
                    symbol.0.push(Step::Binary(match (is_sum, is_inverse) {
                        (true, false) => |a, b| a + b,
                        (true, true) => |a, b| a - b,
                        (false, false) => |a, b| a * b,
                        (false, true) => numbers::divide,
                    }));
                }
            }
            Kind::Power(parts) => {
                parts.iter().try_for_each(|part| self.compile(part, symbol))?;
                symbol.0.push(Step::Binary(numbers::power));
            }
            Kind::Call(name, arguments) if arguments.len() == 1 && numbers::function(name).is_some() => {
                self.compile(&arguments[0], symbol)?;
                symbol.0.extend(numbers::function(name).map(Step::Unary));
            }
            _ => match self.value(expr)? {
                Value::Number(number) => symbol.0.push(Step::Number(number)),
                _ => return Err(script.fault(&expr.place, "a symbol can depend only on kx, ky, kz, k and constants")),
            },
        }
        self.depth -= 1;
        Ok(())
    }
}
