//! A TOML case, as the options that it stands for.

use std::ffi::OsString;
use std::path::Path;

use clap::{Args, FromArgMatches};
use toml::{Spanned, Value};

use super::{Options, hints, named, source};
use crate::error::{Error, Result, ensure, input};
use crate::files::read::small_text;

const PATHS: [&str; 7] = ["initial", "constants", "firmware", "plan", "output", "checkpoint", "plot"];
const LISTS: [&str; 3] = ["origin", "output-times", "keep"];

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

/// Fails unless there is an option of this name. `as_constant` is how this user would give a constant of that name.
pub fn find<'a>(grammar: &'a clap::Command, name: &str, as_constant: &str) -> Result<&'a clap::Arg> {
    grammar.get_arguments().find(|argument| argument.get_long() == Some(name)).ok_or_else(|| {
        let nearest = hints::nearest(name, grammar.get_arguments().filter_map(clap::Arg::get_long));
        let constant = hints::as_constant(name, as_constant);
        match (hints::from_elsewhere(name), nearest) {
            (Some(option), _) => input!("unknown key {name:?}: give {option}; {constant}"),
            (_, Some(nearest)) => input!("unknown key {name:?}: the nearest is {nearest:?}; {constant}"),
            _ => input!("unknown key {name:?}: {constant}"),
        }
    })
}

/// A value as an option takes it: a string without its quotes, and a list with commas between.
fn spelt(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(spelt).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}

/// What to say of text that holds a character which looks like a space or like nothing, and is neither.
fn hidden_character(text: &str) -> Option<String> {
    let is_hidden = |letter: &char| {
        (letter.is_whitespace() && !letter.is_ascii())
            || matches!(letter, '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' | '\u{ad}')
    };
    let letter = text.chars().find(is_hidden)?;
    let name = match letter {
        '\u{a0}' | '\u{2007}' | '\u{202f}' => "a no-break space",
        _ if letter.is_whitespace() => "an unusual space",
        _ => "an invisible character",
    };
    Some(format!(
        "it holds {name} (U+{:04X}), as pasted text often does: delete it, or type a plain space",
        u32::from(letter)
    ))
}

/// What to say of a line that has a word processor's quotes.
fn curly_quotes(line: &str) -> Option<String> {
    line.contains(['“', '”', '‘', '’'])
        .then(|| "it holds curly quotes, as pasted text often does: type a plain \"".into())
}

/// Why a text is no TOML.
fn unparsed(text: &str, error: &toml::de::Error) -> Error {
    let before = error.span().and_then(|span| text.get(..span.start));
    let line = before.map(|before| before.matches('\n').count());
    let cause = |line: &str| hidden_character(line).or_else(|| curly_quotes(line));
    match line.and_then(|line| Some((line + 1, cause(text.lines().nth(line)?)?))) {
        Some((line, cause)) => input!("line {line}: {cause}"),
        None => input!("{}", error.to_string().trim_end()),
    }
}

pub fn arguments(path: &Path, grammar: clap::Command, warn: &mut dyn FnMut(String)) -> Result<Vec<OsString>> {
    let text = small_text(path)?;
    let table: std::collections::BTreeMap<Spanned<String>, Value> =
        toml::from_str(&text).map_err(|error| unparsed(&text, &error).of(path))?;
    if table.is_empty() {
        warn(format!("{} is empty, so every setting has its default", path.display()));
    }
    let mut seen = Vec::new();
    let mut arguments = Vec::new();
    for (key, value) in table {
        let line = 1 + text[..key.span().start].matches('\n').count();
        let name = key.get_ref().replace('_', "-");
        let argument = if seen.contains(&name) {
            Err(input!("{name} is set twice"))
        } else if let (Value::Table(entries), "set" | "track") = (&value, &*name) {
            let ending = |value: &Value| if value.is_array() && name == "set" { "," } else { "" };
            let entry = |(key, value): (&String, &Value)| format!("{key}={}{}", spelt(value), ending(value));
            let is_option =
                |key: &str| grammar.get_arguments().any(|own| own.get_long() == Some(&key.replace('_', "-")));
            let of_entry = |own: (&String, &Value)| {
                let misplaced =
                    || input!("{} stands under [{name}], and so is a part of that table: move it above", own.0);
                // No constant or tracked formula holds this sign.
                if is_option(own.0) && spelt(own.1).contains('=') {
                    return Err(misplaced());
                }
                let argument = argument(&grammar, path, &name, entry(own).into());
                argument.map_err(|error| if is_option(own.0) { misplaced() } else { error })
            };
            entries.iter().map(of_entry).collect::<Result<Vec<_>>>()
        } else if let (Value::Array(entries), "track") = (&value, &*name) {
            entries.iter().map(|own| argument(&grammar, path, &name, own.clone())).collect()
        } else {
            argument(&grammar, path, &name, value).map(|argument| vec![argument])
        };
        let placed = |error: Error| {
            let cause = text.lines().nth(line - 1).and_then(hidden_character);
            input!("line {line}: {error}").with_notes(cause.as_slice()).of(path)
        };
        arguments.extend(argument.map_err(placed)?.into_iter().flatten());
        seen.push(name);
    }
    Ok(arguments)
}

fn argument(grammar: &clap::Command, case: &Path, name: &str, value: Value) -> Result<Option<OsString>> {
    ensure!(
        !value.is_table(),
        "[{name}] is a table, but a case has plain keys, such as t-end = 1.0, and the tables [set] and [track]"
    );
    let known = find(grammar, name, "it in the table [set]")?;
    let mut argument = OsString::from(format!("--{name}="));
    match value.clone() {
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
        Value::String(text) if name == "model" && hidden_character(&text).is_some() => {
            return Err(input!("there is no such model"));
        }
        Value::String(text) => argument.push(text),
        Value::Array(items) if name == "keep" && items.is_empty() => argument.push("none"),
        Value::Array(_) if LISTS.contains(&name) => argument.push(spelt(&value)),
        Value::Integer(number) => argument.push(number.to_string()),
        Value::Float(number) => argument.push(number.to_string()),
        _ => return Err(input!("{name} is {value}, but must be a number or a string")),
    }
    grammar.clone().try_get_matches_from(["case".into(), argument.clone()]).map_err(|usage| plain(&usage))?;
    Ok(Some(argument))
}
