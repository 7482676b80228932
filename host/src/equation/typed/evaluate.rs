//! From expressions to what they stand for: numbers, known values on the grid, or polynomials in the fields.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::sync::Arc;

use parawave_core::Grid;
use parawave_core::modal::draws::Stream;
use parawave_core::modal::{Function, Op};

use super::Setting;
use super::algebra::{Atom, Form, Operator, Refused, Source};
use super::hints::{self, OPERATORS};
use super::known::Known;
use super::numbers::{I, ONE, Pair, Unary, real};
use super::operators::SECOND_RATE;
use super::parse::{Expr, Kind, Statement};
use super::random::Amplitudes;
use super::spectral::{Modes, Spectral};
use super::symbol::Step;
use super::text::{Script, TRACK};
use super::value::{Noise, Store, Value};
use crate::error::Result;
use crate::fields::{Group, ZERO, spectrum};

/// Shorthands and brackets together.
const MOST_DEPTH: usize = 200;
const MOST_STEPS: usize = 4096;

/// The axis that a name such as `dy` or `kz` ends in.
fn axis_of(name: &str) -> usize {
    ['x', 'y', 'z'].iter().position(|&axis| name.ends_with(axis)).unwrap_or(0)
}

pub struct Evaluator<'a> {
    pub script: &'a Script,
    /// For tracked formulas: the equation, whose shorthands they may use.
    pub equation: Option<&'a Script>,
    pub setting: &'a Setting,
    pub epsilon: f64,
    /// The value of `t`, unless it is left open.
    pub time: Option<f64>,
    pub store: Store,
    /// The fields, and each shorthand once it is known. One that is being worked out has no value.
    pub names: BTreeMap<String, Option<Value>>,
    depth: usize,
}

impl<'a> Evaluator<'a> {
    pub fn new(script: &'a Script, setting: &'a Setting, epsilon: f64, time: Option<f64>) -> Self {
        let store = Store::new(setting.physics, setting.origin);
        Self { script, equation: None, setting, epsilon, time, store, names: BTreeMap::new(), depth: 0 }
    }

    fn constant(&self, name: &str) -> Option<Value> {
        self.setting.constants.iter().find(|constant| constant.0 == name).map(|constant| Value::Number(constant.1))
    }

    /// The statement that makes a name a shorthand. To a tracked formula, any other meaning of the name comes first.
    fn definition(&self, name: &str) -> Option<(&'a Script, &'a Statement)> {
        let find =
            |script: &'a Script| script.definitions().find(|known| known.0 == name).map(|known| (script, known.1));
        let is_taken = self.script.option == TRACK && self.constant(name).is_some();
        self.equation.and_then(find).or(find(self.script).filter(|_| !is_taken))
    }

    /// Does some work on an expression of a script.
    pub fn within<T>(&mut self, script: &'a Script, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (outer, depth) = (std::mem::replace(&mut self.script, script), self.depth);
        let result = work(self);
        (self.script, self.depth) = (outer, depth);
        result
    }

    fn unknown(&self, name: &str) -> String {
        let constants = self.setting.constants.iter().map(|constant| &*constant.0).chain(["pi", "eps"]);
        let shorthands =
            self.equation.into_iter().chain([self.script]).flat_map(Script::definitions).map(|known| known.0);
        let known = self.names.keys().map(String::as_str).chain(shorthands).chain(constants);
        hints::for_name(name, |field| self.names.contains_key(field), known).unwrap_or_else(|| match self.time {
            Some(_) => format!("{name} is unknown: give --set {name}=VALUE for a constant"),
            None => format!(
                "{name} is unknown: give --set {name}=VALUE for a constant, an equation with dt({name}) for a field, \
                 its values in --initial for a fixed field, or a constraint that sets it, as for a pressure"
            ),
        })
    }

    pub fn name(&mut self, name: &str, expr: &Expr) -> Result<Value> {
        let (script, grid) = (self.script, self.setting.physics.grid);
        let fault = |problem: String| script.fault(&expr.place, problem);
        if let Some(known) = self.names.get(name) {
            return known
                .clone()
                .ok_or_else(|| fault(format!("{name} is defined by itself: an equation needs dt({name})")));
        } else if let Some((own, statement)) = self.definition(name) {
            self.names.insert(name.into(), None);
            // A shorthand is the same wherever it is first used.
            let keeps_brackets = std::mem::take(&mut self.store.atoms.keeps_brackets);
            let value = self.within(own, |evaluator| evaluator.value(&statement.right));
            self.store.atoms.keeps_brackets = keeps_brackets;
            self.names.remove(name);
            return value.inspect(|value| _ = self.names.insert(name.into(), Some(value.clone())));
        }
        Ok(match (name, self.constant(name), self.setting.fixed.iter().find(|fixed| fixed.0 == name)) {
            ("pi", ..) => Value::Number(real(PI)),
            ("i", ..) => Value::Number(I),
            ("eps", ..) => Value::Number(real(self.epsilon)),
            ("t", ..) => match self.time {
                Some(time) => Value::Number(real(time)),
                None => Value::of_real(self.store.atoms.alone(Atom::Formed(Form::Clock, Vec::new())).map_err(fault)?),
            },
            ("x" | "y", ..) if grid.dims() > 0 => self.store.coordinate(axis_of(name)),
            (_, Some(constant), _) => constant,
            (.., Some(fixed)) => Value::sampled(Known::new(spectrum::own_sizes(grid), fixed.1.clone())),
            ("z", ..) if grid.dims() == 3 => self.store.coordinate(2),
            _ => return Err(fault(self.unknown(name))),
        })
    }

    /// A result, or what is wrong with it under an expression.
    fn at(&self, expr: &Expr, value: Refused<Value>) -> Result<Value> {
        value.and_then(|value| self.store.checked(value)).map_err(|problem| self.script.fault(&expr.place, problem))
    }

    pub fn value(&mut self, expr: &Expr) -> Result<Value> {
        self.depth += 1;
        if self.depth > MOST_DEPTH {
            let problem = format!("shorthands and brackets are nested deeper than the limit of {MOST_DEPTH}");
            return Err(self.script.fault(&expr.place, problem));
        }
        self.store.allows_complex = !self.store.is_direct && self.script.is_complex;
        let value = match &expr.kind {
            Kind::Number(number) => self.at(expr, Ok(Value::Number(real(*number))))?,
            Kind::Name(name) => self.name(name, expr)?,
            Kind::Sum(parts) | Kind::Product(parts) => {
                let is_sum = matches!(expr.kind, Kind::Sum(_));
                parts.iter().try_fold(
                    Value::Number(if is_sum { ZERO } else { ONE }),
                    |so_far, (is_inverse, part)| {
                        let value = self.value(part)?;
                        let joined = self.store.pair(Pair::joining(is_sum, *is_inverse), &so_far, &value);
                        self.at(part, joined)
                    },
                )?
            }
            Kind::Power(parts) => {
                let exponent = self.value(&parts[1])?;
                let base = self.argument(&parts[0], exponent.whole().is_none())?;
                let power = self.store.pair(Pair::Power, &base, &exponent);
                self.at(expr, power)?
            }
            Kind::Call(name, arguments) => {
                let value = self.call(expr, name, arguments)?;
                self.at(expr, value)?
            }
        };
        self.depth -= 1;
        Ok(value)
    }

    /// The argument of a function, whose domain may be `restricted` to values from zero up.
    fn argument(&mut self, expr: &Expr, is_restricted: bool) -> Result<Value> {
        let before = self.store.atoms.keeps_brackets;
        self.store.atoms.keeps_brackets |= is_restricted;
        let value = self.value(expr);
        self.store.atoms.keeps_brackets = before;
        value
    }

    /// Refuses a call of what is no function here, or with the wrong count of arguments.
    fn check_call(&mut self, expr: &Expr, name: &str, count: usize) -> Result<()> {
        let (script, named) = (self.script, expr.place.start..expr.place.start + name.len());
        let usage = OPERATORS.iter().find(|known| known.0 == name).map(|known| known.1);
        let Some(usage) = usage.or(Unary::named(name).map(|_| "(f)")) else {
            let is_value = self.name(name, expr).is_ok();
            let hint = if is_value { format!("write a product as {name}*(...)") } else { hints::for_function(name) };
            return Err(script.fault(&named, format_args!("{name} is not a function: {hint}")));
        };
        let problem = match (name, count, script.option == TRACK) {
            ("max", 2, _) => "write the larger of a and b as (a + b + abs(a - b))/2".into(),
            ("min", 2, _) => "write the lesser of a and b as (a + b - abs(a - b))/2".into(),
            ("random" | "noise", _, true) => format!(
                "this {name} would be another field than the equation's: give that one a name there, as in f = {name}(...), and use the name"
            ),
            ("spectrum", _, true) => {
                "write spectrum(f, ...), which can only be added to another, or be times a number".into()
            }
            ("spectrum", ..) | ("max" | "min", 1, false) => format!("{name} is for --track alone"),
            ("dt", 2, _) => SECOND_RATE.into(),
            ("dx" | "dy" | "dz", 1 | 2, _) => return Ok(()),
            _ if count == 1 + usize::from(["J", "symbol", "atan2", "noise"].contains(&name)) => return Ok(()),
            _ => format!("write {name}{usage}"),
        };
        Err(script.fault(&expr.place, problem))
    }

    fn call(&mut self, expr: &Expr, name: &str, arguments: &[Expr]) -> Result<Refused<Value>> {
        self.check_call(expr, name, arguments.len())?;
        let function = Unary::named(name);
        let of = match name {
            "random" | "noise" => return self.random(expr, arguments),
            // Where the fields have values, the other terms of an equation are what is wanted.
            "dt" if self.store.is_direct => return Ok(Ok(Value::Number(ZERO))),
            _ => self.argument(&arguments[0], matches!(function, Some(Unary::Of(Function::Sqrt | Function::Log))))?,
        };
        if name == "symbol" {
            let steps = self.steps(&arguments[1])?;
            return Ok(self.store.filter((self.script.option, expr.place.start), steps, &of));
        }
        let second = arguments.get(1).map_or(Ok(Value::Number(ONE)), |second| self.value(second))?;
        let store = &mut self.store;
        Ok(match (name, function) {
            (_, Some(function)) => store.function(function, &of),
            ("dt", _) => store.rate(&of),
            ("lap", _) => store.laplacian(&of),
            ("invlap", _) => store.apply(&Operator { inverse_laplacians: 1, ..Operator::default() }, &of),
            ("J", _) => store.jacobian(&of, &second),
            ("atan2", _) => store.pair(Pair::Atan2, &of, &second),
            ("mean", _) => store.mean(&of),
            ("max" | "min", _) => extreme(store.physics.grid, store.values(&of), name == "max"),
            _ => match second.whole() {
                Some(0) => Ok(of),
                Some(order @ 1..=32) => store.apply(&Operator::along(axis_of(name), order as u32), &of),
                Some(order @ -32..0) => store.integral(axis_of(name), order.unsigned_abs(), &of),
                _ => {
                    let problem = "the order of a derivative must be a whole number from -32 to 32";
                    return Err(self.script.fault(&arguments[1].place, problem));
                }
            },
        })
    }

    /// `random(shape)` or `noise(shape, tau)`.
    fn random(&mut self, expr: &Expr, arguments: &[Expr]) -> Result<Refused<Value>> {
        let (script, site) = (self.script, (self.script.option, expr.place.start));
        let amplitudes = match self.store.remembered.amplitudes.get(&site) {
            Some(known) => known.clone(),
            None => {
                let steps = self.steps(&arguments[0])?;
                let found = Amplitudes::new(self.setting.physics, &self.store.symbol(steps));
                Arc::new(found.map_err(|problem| script.fault(&arguments[0].place, problem))?)
            }
        };
        self.store.remembered.amplitudes.insert(site, amplitudes.clone());
        if amplitudes.is_cut_off {
            self.store
                .doubts
                .push("the shape of a random field is largest beyond the grid, which cuts it off: raise --grid".into());
        }
        let occurrence = script.occurrence(expr)?;
        let stream = Stream::new(self.setting.seed, occurrence);
        let drawn = |spectrum| Ok(Ok(Value::Spectral(Spectral::of_parts([Some(Modes::new(spectrum)), None]))));
        let Some(tau) = arguments.get(1) else { return drawn(amplitudes.steady(stream)) };
        let problem = "a correlation time must be a constant from 1e-30 to 1e30";
        let tau = (self.value(tau)?.real().filter(|tau| (1e-30..=1e30).contains(tau)))
            .ok_or_else(|| script.fault(&tau.place, problem))?;
        if let Some(time) = self.time {
            return drawn(amplitudes.at(stream, tau, time));
        } else if self.store.noises.len() == Op::MOST_NOISES {
            return Ok(Err(format!("there are more than {} noises", Op::MOST_NOISES)));
        }
        self.store.noises.push(Noise { occurrence, tau, amplitudes });
        let atom = Atom::Linear(Source::Noise(self.store.noises.len() - 1), Operator::default());
        Ok(self.store.atoms.alone(atom).map(Value::of_real))
    }

    /// The steps of a formula in the wavenumbers.
    fn steps(&mut self, expr: &Expr) -> Result<Vec<Step>> {
        let mut steps = Vec::new();
        self.compile(expr, false, &mut steps).map(|()| steps)
    }

    /// Whether a name in a symbol is a wavenumber. A shorthand was written for the user's own constant of that name, if there is one.
    fn is_wavenumber(&mut self, name: &str, is_in_shorthand: bool) -> bool {
        let is_given = self.constant(name).is_some() || self.definition(name).is_some();
        let is_field = self.names.contains_key(name) && is_in_shorthand;
        if !["k", "kx", "ky", "kz"].contains(&name) || is_field || (is_given && (is_in_shorthand || name == "kz")) {
            return false;
        }
        let doubt = || {
            format!("{name} is the wavenumber inside symbol, random and noise, and not your own {name}: rename yours")
        };
        self.store.doubts.extend(is_given.then(doubt));
        true
    }

    fn compile(&mut self, expr: &Expr, is_in_shorthand: bool, steps: &mut Vec<Step>) -> Result<()> {
        let script = self.script;
        self.depth += 1;
        if self.depth > MOST_DEPTH || steps.len() > MOST_STEPS {
            return Err(script.fault(&expr.place, "this symbol is too long, or defined by itself"));
        }
        let mut parts = |evaluator: &mut Self, parts: &[Expr], last: Step| {
            parts.iter().try_for_each(|part| evaluator.compile(part, is_in_shorthand, steps)).map(|()| steps.push(last))
        };
        let is_wavenumber = matches!(&expr.kind, Kind::Name(name) if self.is_wavenumber(name, is_in_shorthand));
        let definition = if let Kind::Name(name) = &expr.kind { self.definition(name) } else { None };
        let function = if let Kind::Call(name, _) = &expr.kind { Unary::named(name) } else { None };
        match (&expr.kind, definition, function) {
            (Kind::Name(name), ..) if is_wavenumber => {
                steps.push(if name == "k" { Step::Magnitude } else { Step::Wavenumber(axis_of(name)) });
            }
            (_, Some((own, statement)), _) => {
                self.within(own, |evaluator| evaluator.compile(&statement.right, true, steps))?
            }
            (Kind::Sum(parts) | Kind::Product(parts), ..) => {
                let is_sum = matches!(expr.kind, Kind::Sum(_));
                steps.push(Step::Number(real(f64::from(!is_sum))));
                for (is_inverse, part) in parts {
                    self.compile(part, is_in_shorthand, steps)?;
                    steps.push(Step::Binary(Pair::joining(is_sum, *is_inverse)));
                }
            }
            (Kind::Power(both), ..) => parts(self, &both[..], Step::Binary(Pair::Power))?,
            (Kind::Call(name, both), ..) if name == "atan2" && both.len() == 2 => {
                parts(self, both, Step::Binary(Pair::Atan2))?
            }
            (Kind::Call(_, one), _, Some(function)) if one.len() == 1 => parts(self, one, Step::Unary(function))?,
            (kind, ..) => {
                // A tracked formula's symbols are worked out once.
                let may_change = self.store.is_direct
                    && (matches!(kind, Kind::Name(name) if name == "t")
                        || (script.option == TRACK && matches!(kind, Kind::Call(..))));
                match self.value(expr)? {
                    Value::Number(number) if !may_change => steps.push(Step::Number(number)),
                    _ => {
                        return Err(
                            script.fault(&expr.place, "a symbol can depend only on kx, ky, kz, k and constants")
                        );
                    }
                }
            }
        }
        self.depth -= 1;
        Ok(())
    }
}

/// The largest or the least of some values.
fn extreme(grid: Grid, values: Option<Known>, is_largest: bool) -> Refused<Value> {
    let values = values
        .filter(|values| values.is_real(grid))
        .ok_or("complex values have no order: take abs, real or imag of them")?;
    let further = if is_largest { f64::max } else { f64::min };
    let own = values.values.iter().map(|value| value.re).reduce(further).unwrap_or(0.0);
    Ok(Value::Number(real(Group::of(grid).combine(own, further))))
}
