//! A plan as source code in C or Rust.

use parawave_core::number::Precision;

use super::source::{COMPLEX, FIELDS};
use crate::case::Case;
use crate::error::{Result, ensure};
use crate::run::Summary;

pub fn check_prefix(prefix: &str) -> Result<()> {
    let is_name = prefix.starts_with(|first: char| first.is_ascii_lowercase())
        && prefix.chars().all(|each| each.is_ascii_lowercase() || each.is_ascii_digit() || each == '_');
    ensure!(is_name, "--prefix is {prefix:?}, but must be a lower-case letter and then such letters, digits or _");
    Ok(())
}

fn listed(items: impl Iterator<Item = String>, each: usize) -> String {
    items.collect::<Vec<_>>().chunks(each).map(|line| format!("    {},\n", line.join(", "))).collect()
}

pub struct Exported<'a> {
    pub case: &'a Case,
    /// Of its run from the case's own samples.
    pub summary: &'a Summary,
    pub bytes: &'a [u8],
    /// The most slices in a block.
    pub block: u32,
    pub prefix: Option<&'a str>,
}

impl Exported<'_> {
    /// Two lines. The names of fields are letters and digits, so they cannot end a comment.
    fn about(&self) -> [String; 2] {
        let Summary { model, precision, slices, fine, coarse, plan_for, .. } = self.summary;
        let (equation, coarse) = (&self.case.equation, coarse.unwrap_or("none"));
        let case = format!("{model} in {precision}, {slices} slices of {fine}, coarse {coarse}, for {plan_for} cores");
        let kind = if equation.is_complex() { COMPLEX } else { "" };
        [
            format!("Written by `parawave boards --export`: {case}."),
            format!("{FIELDS}{}{kind}.", equation.named_fields().join(", ")),
        ]
    }

    /// Each figure's meaning, its name, its type in Rust and its value.
    fn figures(&self) -> Vec<(&'static str, &'static str, &'static str, String)> {
        let (summary, mut figures) = (self.summary, Vec::new());
        let Some(needs) = &summary.application else { return figures };
        let mut add = |meaning, name, kind, value: Option<String>| {
            figures.extend(value.map(|value| (meaning, name, kind, value)))
        };
        let text = |number: u64| Some(number.to_string());
        add("The storage of a run.", "STORAGE_BYTES", "usize", text(needs.storage_bytes as u64));
        add(
            "The stack that is enough for any call, on each core.",
            "STACK_BYTES",
            "usize",
            text(needs.stack_bytes as u64),
        );
        add(
            "The most evaluations on one core in the least piece.",
            "PIECE_EVALUATIONS",
            "u64",
            text(needs.piece_evaluations),
        );
        add("The most evaluations in one forecast.", "BUDGET_EVALUATIONS", "u64", needs.budget.and_then(text));
        add(
            "The relative error of a finished forecast.",
            "ACCURACY",
            "f64",
            needs.accuracy.map(|accuracy| format!("{accuracy:e}")),
        );
        add("The clock at the plan's end.", "END_TIME", "f64", Some(format!("{:e}", summary.time)));
        add("The values in one set of samples.", "SAMPLE_COUNT", "usize", text(self.case.samples.len() as u64));
        add("The digest of a run from the samples below.", "DIGEST", "u64", Some(format!("0x{}", summary.digest)));
        figures
    }

    fn lists(&self, ending: &str) -> [String; 2] {
        let bytes = listed(self.bytes.iter().map(|byte| format!("{byte:#04x}")), 16);
        [bytes, listed(self.case.samples.iter().map(|sample| format!("{sample:e}{ending}")), 6)]
    }

    pub fn in_c(&self) -> String {
        let (prefix, [case, fields], [bytes, samples]) =
            (self.prefix.unwrap_or("parawave"), self.about(), self.lists("f"));
        let define = |(meaning, name, _, value): (&str, &str, _, String)| {
            let ending = if name == "DIGEST" { "ull" } else { "" };
            format!("/* {meaning} */\n#define {}_{name} {value}{ending}\n", prefix.to_uppercase())
        };
        let figures: String = self.figures().into_iter().map(define).collect();
        format!(
            "/* {case}\n * {fields} */\n#include <stdint.h>\n\n{figures}\n\
             static const uint8_t {prefix}_plan[] = {{\n{bytes}}};\n\n\
             static const float {prefix}_initial[] = {{\n{samples}}};\n"
        )
    }

    pub fn in_rust(&self) -> String {
        let ([case, fields], [bytes, samples]) = (self.about(), self.lists(""));
        let constant = |(meaning, name, kind, value)| {
            format!("/// {meaning}\n#[allow(dead_code)]\npub const {name}: {kind} = {value};\n")
        };
        let figures: String = self.figures().into_iter().map(constant).collect();
        let scalar = match self.case.precision {
            Precision::F32 => "f32",
            Precision::Fixed => "parawave_core::number::Fixed",
            _ => "f64",
        };
        let equation = if self.case.precision == Precision::Mixed { "parawave_core::solver::Mixed<M>" } else { "M" };
        let (Summary { grid, plan_for: cores, application, .. }, block, count) =
            (self.summary, self.block, self.case.samples.len());
        let storage = application.as_ref().map_or(0, |needs| needs.storage_bytes);
        let items = format!(
            "/// The solver that the plan needs, for its model or `solver::Typed`.\n\
             pub type Solver<M> = parawave_core::solver::Solver<{equation}, {scalar}, {grid}, {block}, {cores}, {storage}>;\n\n{figures}\n\
             /// For `Plan::from_bytes`.\npub static PLAN: &[u8] = &[\n{bytes}];\n\n\
             /// The case's initial state.\n#[allow(dead_code)]\npub static SAMPLES: [f32; {count}] = [\n{samples}];\n"
        );
        // A raw name stays a name even where it is one of Rust's own words.
        let module = |prefix| format!("pub mod r#{prefix} {{\n#[allow(unused_imports)]\nuse super::*;\n\n{items}}}\n");
        format!("// {case}\n// {fields}\n\n{}", self.prefix.map_or(items.clone(), module))
    }
}
