//! A TOML case, as the options that it stands for.

use std::ffi::OsString;
use std::path::Path;

use clap::{Args, FromArgMatches};
use toml::{Spanned, Value};

use super::{Options, named, source};
use crate::error::{Error, Result, ensure, input};
use crate::files::read::small_text;

const PATHS: [&str; 7] = ["initial", "constants", "firmware", "plan", "output", "checkpoint", "plot"];

/// The first line of a usage error, which is the cause, and any list of values under it.
pub fn plain(usage: &clap::Error) -> Error {
    let text = usage.to_string();
    let cause: Vec<_> = text.lines().take_while(|line| !line.is_empty()).map(str::trim).collect();
    input!("{}", cause.join(" ").trim_start_matches("error: "))
}

/// The options that these arguments give.
pub fn options(arguments: impl IntoIterator<Item = OsString>) -> Result<Options> {
    let matches = grammar().try_get_matches_from(std::iter::once("case".into()).chain(arguments));
    matches.and_then(|matches| Options::from_arg_matches(&matches)).map_err(|usage| plain(&usage))
}

pub fn grammar() -> clap::Command {
    Options::augment_args(clap::Command::new("case"))
}

/// Fails unless there is an option of this name.
pub fn find<'a>(grammar: &'a clap::Command, name: &str) -> Result<&'a clap::Arg> {
    grammar.get_arguments().find(|argument| argument.get_long() == Some(name)).ok_or_else(|| {
        let likeness = |known: &str| strsim::jaro_winkler(&name.to_lowercase(), known);
        let nearest =
            grammar.get_arguments().filter_map(clap::Arg::get_long).max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        input!("unknown key {name:?}: the nearest is {:?}", nearest.unwrap_or_default())
    })
}

pub fn arguments(path: &Path, grammar: clap::Command) -> Result<Vec<OsString>> {
    let text = small_text(path)?;
    let table: std::collections::BTreeMap<Spanned<String>, Value> =
        toml::from_str(&text).map_err(|error| input!("{}", error.to_string().trim_end()).of(path))?;
    let mut seen = Vec::new();
    let mut arguments = Vec::new();
    for (key, value) in table {
        let line = 1 + text[..key.span().start].matches('\n').count();
        let name = key.get_ref().replace('_', "-");
        let argument = if seen.contains(&name) {
            Err(input!("{name} is set twice"))
        } else if let (Value::Table(constants), "set") = (&value, &*name) {
            let entry =
                |(name, value): (&String, &Value)| argument(&grammar, path, "set", format!("{name}={value}").into());
            constants.iter().map(entry).collect::<Result<Vec<_>>>()
        } else {
            argument(&grammar, path, &name, value).map(|argument| vec![argument])
        };
        arguments.extend(argument.map_err(|error| input!("line {line}: {error}").of(path))?.into_iter().flatten());
        seen.push(name);
    }
    Ok(arguments)
}

fn argument(grammar: &clap::Command, case: &Path, name: &str, value: Value) -> Result<Option<OsString>> {
    ensure!(
        !value.is_table(),
        "[{name}] is a table, but a case has plain keys, such as t-end = 1.0, and the one table [set]"
    );
    let known = find(grammar, name)?;
    let mut argument = OsString::from(format!("--{name}="));
    match value {
        Value::Boolean(is_set) if !known.get_action().takes_values() => {
            return Ok(is_set.then(|| format!("--{name}").into()));
        }
        _ if !known.get_action().takes_values() => return Err(input!("{name} is {value}, but must be true or false")),
        Value::String(text)
            if PATHS.contains(&name)
                && !text.is_empty()
                && !(name == "initial" && (named::NAMES.contains(&&*text) || source::is_formulas(&text))) =>
        {
            argument.push(case.parent().unwrap_or(case).join(text));
        }
        Value::String(text) => argument.push(text),
        Value::Integer(number) => argument.push(number.to_string()),
        Value::Float(number) => argument.push(number.to_string()),
        _ => return Err(input!("{name} is {value}, but must be a number or a string")),
    }
    grammar.clone().try_get_matches_from(["case".into(), argument.clone()]).map_err(|usage| plain(&usage))?;
    Ok(Some(argument))
}
