//! A formula of constants, as an option's value.

use parawave_core::{Grid, Physics};

use super::Setting;
use super::evaluate::Evaluator;
use super::text::Script;
use super::value::Value;
use crate::fields::Z;

/// Spells an imaginary number such as `2j` or `2i` as a product.
fn with_products(text: &str) -> String {
    let (letters, mut spelt) = (text.chars().collect::<Vec<_>>(), String::new());
    for (place, &letter) in letters.iter().enumerate() {
        let follows_a_number = spelt.ends_with(|last: char| last.is_ascii_digit() || last == '.');
        let is_unit =
            matches!(letter, 'i' | 'j') && letters.get(place + 1).is_none_or(|next| !next.is_ascii_alphanumeric());
        if is_unit && follows_a_number { spelt.push_str("*i") } else { spelt.push(letter) }
    }
    spelt
}

/// The value of a number, or of a formula of numbers, `pi`, `i` and functions.
pub fn constant(text: &str) -> Option<Z> {
    if let Ok(number) = text.trim().parse() {
        return Some(Z::new(number, 0.0));
    }
    let script = Script::parse("set", &format!("value = {}", with_products(text))).ok()?;
    let [statement] = &script.statements[..] else { return None };
    let setting = Setting::new(Physics::new(Grid::new(0, 1).ok()?));
    let is_steady = !script.reads("t") && !script.reads("eps") && !script.is_random();
    match Evaluator::new(&script, &setting, 1.0, Some(0.0)).value(&statement.right) {
        Ok(Value::Number(number)) if is_steady => Some(number),
        _ => None,
    }
}
