//! A formula of constants, as an option's value.

use parawave_core::{Grid, Physics};

use super::Setting;
use super::evaluate::Evaluator;
use super::text::Script;
use super::value::Value;
use crate::fields::Z;

/// Spells an imaginary number such as `2j` or `2i` as a product in brackets, so that it stays one number.
fn with_products(text: &str) -> String {
    let (letters, mut spelt) = (text.chars().collect::<Vec<_>>(), String::new());
    for (place, &letter) in letters.iter().enumerate() {
        let is_unit =
            matches!(letter, 'i' | 'j') && letters.get(place + 1).is_none_or(|next| !next.is_ascii_alphanumeric());
        let is_number = |start: &usize| {
            let rest = &spelt[*start..];
            rest.starts_with(|first: char| first.is_ascii_digit() || first == '.') && rest.parse::<f64>().is_ok()
        };
        // No number is longer, and the longest that ends here is the one.
        let starts = spelt.char_indices().rev().take(if is_unit { 64 } else { 0 }).map(|own| own.0);
        match starts.filter(is_number).last() {
            Some(start) => spelt.replace_range(start.., &format!("({}*i)", &spelt[start..])),
            None => spelt.push(letter),
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_imaginary_number_is_one_number() {
        for (text, re, im) in [("1/2i", 0.0, -0.5), ("2j^2", -4.0, 0.0), ("3-2.5e-1i", 3.0, -0.25), ("2*i", 0.0, 2.0)] {
            assert_eq!(constant(text), Some(Z::new(re, im)), "{text}");
        }
    }
}
