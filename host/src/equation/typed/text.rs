//! An equation or an initial state as it was typed: its statements, its names, and messages that point into it.

use std::ops::Range;

use super::parse::{Expr, Kind, Statement, statements};
use crate::error::{Error, Result, ensure, input};

/// The option of tracked formulas.
pub const TRACK: &str = "track";
pub const RESERVED: [&str; 6] = ["x", "y", "t", "pi", "i", "eps"];
const RANDOM: [&str; 2] = ["random", "noise"];
const MOST_BYTES: usize = 16_384;
pub const MOST_FIELDS: usize = 8;

/// Parsed statements.
#[derive(Clone)]
pub struct Script {
    /// The option that gave it.
    pub option: &'static str,
    pub source: String,
    pub statements: Vec<Statement>,
    /// Whether it holds `i`.
    pub is_complex: bool,
}

impl Script {
    pub fn parse(option: &'static str, source: &str) -> Result<Self> {
        ensure!(source.len() <= MOST_BYTES, "--{option} has {} bytes, and the limit is {MOST_BYTES}", source.len());
        let mut script = Self { option, source: source.into(), statements: Vec::new(), is_complex: false };
        script.statements = statements(source).map_err(|(place, problem)| script.fault(&place, problem))?;
        ensure!(!script.statements.is_empty(), "--{option} is empty");
        script.is_complex = script.reads("i");
        Ok(script)
    }

    /// An error with carets under a place.
    pub fn fault(&self, place: &Range<usize>, problem: impl std::fmt::Display) -> Error {
        let (before, rest) = self.source.split_at_checked(place.start).unwrap_or((&self.source, ""));
        let (before, rest) = (before.rsplit('\n').next().unwrap_or_default(), rest.lines().next().unwrap_or_default());
        let shown = |letter: char| if letter.is_control() { ' ' } else { letter };
        let before: String = before.chars().skip(before.chars().count().saturating_sub(60)).map(shown).collect();
        let marked = rest.char_indices().take_while(|letter| letter.0 < place.len()).count().clamp(1, 60);
        let rest: String = rest.chars().take(70).map(shown).collect();
        input!(
            "--{}: {problem}\n  | {before}{rest}\n  | {}{}",
            self.option,
            " ".repeat(before.chars().count()),
            "^".repeat(marked)
        )
    }

    /// Visits every expression but the names that statements define.
    pub fn visit<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr) -> bool) {
        for statement in &self.statements {
            statement.defined().is_none().then(|| statement.left.visit(visit));
            statement.right.visit(visit);
        }
    }

    fn count(&self, is_counted: impl Fn(&Expr) -> bool) -> usize {
        let mut count = 0;
        self.visit(&mut |expr| {
            count += usize::from(is_counted(expr));
            true
        });
        count
    }

    /// Whether a name is read. A function of that name is another thing.
    pub fn reads(&self, wanted: &str) -> bool {
        self.count(|expr| matches!(&expr.kind, Kind::Name(name) if name == wanted)) > 0
    }

    pub fn calls(&self, wanted: &[&str]) -> bool {
        self.count(|expr| expr.calls(wanted)) > 0
    }

    pub fn is_random(&self) -> bool {
        self.calls(&RANDOM)
    }

    /// The number of a random field, which its draws depend on. Those of an initial state have numbers of their own.
    pub fn occurrence(&self, call: &Expr) -> Result<u8> {
        let earlier = self.count(|expr| expr.calls(&RANDOM) && expr.place.start < call.place.start);
        match i8::try_from(earlier) {
            Ok(earlier) => Ok(earlier as u8 + if self.option == "equation" { 0 } else { 128 }),
            Err(_) => Err(self.fault(&call.place, "there are more than 128 random fields")),
        }
    }

    pub fn defines(&self, name: &str) -> bool {
        self.definitions().any(|known| known.0 == name)
    }

    /// The fewest dimensions that its derivatives, its wavenumbers and `y` need. `z` can be another name, so it does not count.
    pub fn least_dims(&self, constants: &[(String, f64)]) -> usize {
        let is_given = |name: &str| self.defines(name) || constants.iter().any(|constant| constant.0 == name);
        let has_wavenumber =
            |name: &str| self.reads(name) && !is_given(name) && (self.calls(&["symbol"]) || self.is_random());
        if self.calls(&["dz"]) || has_wavenumber("kz") {
            return 3;
        }
        1 + usize::from(self.reads("y") || self.calls(&["dy", "J"]) || has_wavenumber("ky"))
    }

    /// Whether a statement has a time derivative, in itself or in a shorthand that it uses.
    pub fn evolves(&self, statement: &Statement) -> bool {
        let (mut pending, mut followed) = (vec![&statement.left, &statement.right], Vec::new());
        while let Some(expr) = pending.pop() {
            match &expr.kind {
                Kind::Call(name, _) if name == "dt" => return true,
                Kind::Name(name) if !followed.contains(&name) => {
                    followed.push(name);
                    pending.extend(self.definitions().filter(|known| known.0 == name).map(|known| &known.1.right));
                }
                _ => pending.extend(expr.parts()),
            }
        }
        false
    }

    /// The statements that are no shorthands: those that `evolve`, or else the constraints.
    pub fn equations(&self, evolve: bool) -> Vec<&Statement> {
        self.statements.iter().filter(|own| own.defined().is_none() && self.evolves(own) == evolve).collect()
    }

    /// The shorthands, each with its statement.
    pub fn definitions(&self) -> impl Iterator<Item = (&str, &Statement)> {
        self.statements.iter().filter_map(|statement| Some((statement.defined()?, statement)))
    }

    /// Refuses a name that is defined twice, or that means something else.
    pub fn check_definitions<T>(&self, constants: &[(String, T)]) -> Result<()> {
        for (index, (name, statement)) in self.definitions().enumerate() {
            let problem = match name {
                _ if RESERVED.contains(&name) => "has a fixed meaning: choose another name",
                _ if constants.iter().any(|constant| constant.0 == name) => "is also given by --set: keep one",
                _ if self.definitions().take(index).any(|earlier| earlier.0 == name) => "is defined twice: keep one",
                _ => continue,
            };
            return Err(self.fault(&statement.left.place, format_args!("{name} {problem}")));
        }
        let reserved = constants.iter().find(|constant| RESERVED.contains(&&*constant.0));
        reserved.map_or(Ok(()), |(name, _)| {
            Err(input!(
                "--set cannot change {name}, which has a fixed meaning{}",
                if name == "eps" { ": give --epsilon" } else { "" }
            ))
        })
    }
}

/// An equation's text, with its names sorted out.
#[derive(Clone)]
pub struct Text {
    pub(super) script: Script,
    /// The names under `dt`, in order.
    pub fields: Vec<String>,
    /// The names that only an initial state or a constraint can give.
    pub open: Vec<String>,
    pub least_dims: usize,
    pub constraints: usize,
    /// Whether it reads `eps`, or the case's other formulas do.
    pub has_epsilon: bool,
}

impl Text {
    pub fn parse(source: &str, constants: &[(String, f64)]) -> Result<Self> {
        let script = Script::parse("equation", source)?;
        script.check_definitions(constants)?;
        let is_free = |name: &str| !RESERVED.contains(&name) && constants.iter().all(|constant| constant.0 != name);
        // The free names in an expression, through any shorthands.
        let gather = |expr: &Expr, found: &mut Vec<String>| {
            let (mut pending, mut followed) = (vec![expr], Vec::new());
            while let Some(expr) = pending.pop() {
                match &expr.kind {
                    Kind::Name(name) => match script.definitions().find(|known| known.0 == name) {
                        Some((name, _)) if followed.contains(&name) => {}
                        Some((name, statement)) => {
                            followed.push(name);
                            pending.push(&statement.right);
                        }
                        None if is_free(name) && !found.contains(name) => found.push(name.clone()),
                        None => {}
                    },
                    // The wavenumbers in a symbol are no fields.
                    Kind::Call(name, arguments) if name == "symbol" => pending.extend(arguments.first()),
                    Kind::Call(_, arguments) if expr.calls(&RANDOM) => pending.extend(arguments.get(1)),
                    _ => pending.extend(expr.parts().into_iter().rev()),
                }
            }
        };
        let (mut fields, mut all) = (Vec::new(), Vec::new());
        script.visit(&mut |expr| {
            if matches!(&expr.kind, Kind::Call(name, _) if name == "dt") {
                gather(expr, &mut fields);
            }
            true
        });
        script
            .statements
            .iter()
            .filter(|statement| statement.defined().is_none())
            .flat_map(|statement| [&statement.left, &statement.right])
            .for_each(|side| gather(side, &mut all));
        all.retain(|name| !fields.contains(name));
        if fields.is_empty() {
            let mut under_dt = None;
            script.visit(&mut |expr| {
                under_dt =
                    under_dt.or(constants.iter().find(|constant| expr.calls(&["dt"]) && expr.reads(&constant.0)));
                true
            });
            if let Some((name, _)) = under_dt {
                return Err(input!(
                    "--set {name} makes a constant of what stands under dt: give a field's start in --initial"
                ));
            }
            return Err(script.fault(
                &script.statements[0].place,
                "there is no field: write its time derivative as in dt(u) + u*dx(u) = 0",
            ));
        }
        ensure!(fields.len() <= MOST_FIELDS, "--equation has {} fields, and the limit is {MOST_FIELDS}", fields.len());
        if let Some(name) = fields.iter().chain(&all).find(|&name| name == "time" || name.len() > 64) {
            return Err(input!("--equation: an output could not hold a field named {name}: choose another name"));
        }
        let (least_dims, constraints) = (script.least_dims(constants), script.equations(false).len());
        ensure!(constraints <= MOST_FIELDS, "--equation has {constraints} constraints, and the limit is {MOST_FIELDS}");
        Ok(Self { least_dims, constraints, has_epsilon: script.reads("eps"), fields, open: all, script })
    }

    pub fn mentions(&self, name: &str) -> bool {
        self.script.reads(name)
    }

    pub fn is_random(&self) -> bool {
        self.script.is_random()
    }

    /// Whether `z` can only be the coordinate, given the names that the initial state has.
    pub fn needs_z(&self, is_given: impl Fn(&str) -> bool) -> bool {
        let unknown: Vec<_> = self.open.iter().filter(|name| !is_given(name)).collect();
        unknown.len() > self.constraints && unknown.iter().any(|name| *name == "z")
    }

    pub fn shorthands(&self) -> Vec<String> {
        self.script.definitions().map(|known| known.0.into()).collect()
    }

    /// The field that a single picture shows.
    pub fn height(&self) -> usize {
        self.fields.iter().position(|name| name == "h" || name == "eta").unwrap_or(0)
    }

    /// Enough of it to head a picture.
    pub fn title(&self) -> String {
        let first = self.script.statements.iter().find(|statement| statement.defined().is_none());
        let words: Vec<_> =
            first.map_or("", |statement| &self.script.source[statement.place.clone()]).split_whitespace().collect();
        let line = words.join(" ");
        if line.chars().count() > 48 { line.chars().take(47).chain(['…']).collect() } else { line }
    }
}
