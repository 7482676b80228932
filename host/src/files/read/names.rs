//! What the names in a file stand for.

use crate::equation::Compiled;
use crate::equation::typed::{self, Text};
use crate::error::{Result, input};
use crate::fields::{Group, PARTS, is_like_a_part};

/// What to add to a message that speaks of the default model, to a user who may not have meant it.
pub const NO_EQUATION: &str = "; --equation is missing, so the default model is solved";

/// The fields that an equation wants of a file.
#[derive(Clone, Default)]
pub struct Wanted {
    pub name: &'static str,
    pub fields: Vec<String>,
    /// Taken where they are found.
    pub fixed: Vec<String>,
    /// Names that could be taken for fields, and are none.
    pub shorthands: Vec<String>,
    pub is_ode: bool,
    pub is_shallow_water: bool,
    /// Whether it is shallow water only because the user named no equation and no model.
    pub is_default: bool,
    pub may_be_complex: bool,
    /// Whether the state may be in 3-D, and whether it must.
    pub may_be_box: bool,
    pub is_box: bool,
    /// Whether it cannot be in 1-D.
    pub needs_y: bool,
    /// The ranks that are each to read their own points, where the file allows.
    pub group: Group,
}

impl Wanted {
    pub fn of_text(text: &Text) -> Self {
        Self {
            name: typed::NAME,
            fields: text.fields.clone(),
            fixed: text.open.clone(),
            shorthands: text.shorthands(),
            may_be_complex: true,
            may_be_box: true,
            is_box: text.least_dims == 3,
            needs_y: text.least_dims > 1,
            ..Self::default()
        }
    }

    /// Whether a name is the very one of a field or of one of its parts. A fixed `z` may be the coordinate.
    pub fn owns(&self, name: &str) -> bool {
        let is_its = |field: &String| {
            bare(name).strip_prefix(field).is_some_and(|rest| rest.is_empty() || PARTS.contains(&rest))
        };
        self.fields.iter().chain(self.fixed.iter().filter(|&fixed| fixed != "z")).any(is_its)
    }

    /// The field that has this very name, or has it as its usual one.
    pub fn spelt_as(&self, name: &str) -> Option<&str> {
        let usual = [("u", "v1"), ("v", "v2"), ("eta", "h")].into_iter().filter(|_| self.is_shallow_water);
        let name = usual.fold(bare(name), |name, (usual, own)| if name == usual { own } else { name });
        self.fields.iter().chain(&self.fixed).map(String::as_str).find(|&field| field == name && name != "z")
    }

    /// Wants these of its fields alone.
    pub fn keep(&mut self, fields: Vec<String>) {
        self.is_shallow_water &= fields == self.fields;
        self.fields = fields;
    }

    pub fn of_model(model: &Compiled) -> Self {
        Self {
            name: model.name,
            fields: model.field_names(),
            is_ode: model.dims == 0,
            is_shallow_water: model.is_shallow_water(),
            ..Self::default()
        }
    }
}

/// A name up to a bracket or " /", where its unit begins.
pub fn without_unit(name: &str) -> &str {
    let name = name.split(['(', '[']).next().unwrap_or_default();
    name.split(" /").next().unwrap_or_default()
}

/// A name without its group, spaces, quotes or unit.
fn bare(name: &str) -> &str {
    let name = without_unit(name).rsplit('/').next().unwrap_or_default();
    name.trim_matches(|letter: char| letter.is_whitespace() || "\"'\u{feff}".contains(letter))
}

pub fn plain_name(name: &str) -> String {
    bare(name).to_lowercase()
}

/// The unit in a heading such as `x (km)`, `u [m/s]` or `x / km`.
pub fn unit_in(heading: &str) -> String {
    let unit = heading.split_once(['(', '[']).or_else(|| heading.split_once(" /")).map_or("", |parts| parts.1);
    unit.trim_matches(|letter: char| letter.is_whitespace() || ")]\"'".contains(letter)).into()
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    X,
    Y,
    Z,
    Time,
}

/// The axis that a name stands for, in the manner of ROMS, MOM, NEMO, MITgcm, Oceananigans and Dedalus too.
pub fn role(name: &str) -> Option<Role> {
    let name = plain_name(name);
    let stem = name.trim_start_matches("nav_").trim_start_matches("projection_").split('_').next().unwrap_or_default();
    let is_on = |axis: char| stem.starts_with(axis) && stem.len() <= 3;
    match stem {
        _ if name.contains("time") || matches!(stem, "t" | "nt" | "mt" | "record") => Some(Role::Time),
        "nx" | "ni" | "i" | "lon" | "longitude" => Some(Role::X),
        "ny" | "nj" | "j" | "lat" | "latitude" => Some(Role::Y),
        "nz" | "nk" => Some(Role::Z),
        "eta" if name != stem => Some(Role::Y),
        _ => [('x', Role::X), ('y', Role::Y), ('z', Role::Z)].into_iter().find(|own| is_on(own.0)).map(|own| own.1),
    }
}

/// The one place in `names` of a field. Its own spelling comes first, then its usual names, and then ocean models'.
pub fn find_one(names: &[String], field: &str, wanted: &Wanted) -> Result<Option<usize>> {
    let (usual, oceanic): (&[&str], &[&str]) = match field {
        _ if !wanted.is_shallow_water => (&[], &[]),
        "v1" => (&["u"], &["ubar", "uo", "uvel"]),
        "v2" => (&["v"], &["vbar", "vo", "vvel"]),
        _ => (&["eta", "η"], &["zeta", "ssh", "zos", "etan"]),
    };
    // The time `t` is no field `T`.
    let others = || wanted.fields.iter().chain(&wanted.fixed).map(String::as_str).chain(["x", "y", "z", "t", "time"]);
    let is_taken = |name: &str| bare(name) != field && others().any(|other| other == bare(name));
    let tiers: [&dyn Fn(&str) -> bool; 3] = [
        &|name| bare(name) == field && usual.is_empty(),
        &|name| !is_taken(name) && (bare(name).eq_ignore_ascii_case(field) || usual.contains(&&*plain_name(name))),
        &|name| oceanic.contains(&&*plain_name(name)),
    ];
    for matches in tiers {
        match (0..names.len()).filter(|&index| matches(&names[index])).collect::<Vec<_>>()[..] {
            [] => {}
            [index] => return Ok(Some(index)),
            [first, second, ..] => {
                return Err(input!("both {:?} and {:?} could be {field}: keep one", names[first], names[second]));
            }
        }
    }
    Ok(None)
}

/// Each real field, with its place in `names`. One with no place is zero.
pub fn find_fields(names: &[String], wanted: &Wanted) -> Result<Vec<(String, Option<usize>)>> {
    let mut found = Vec::new();
    for (index, field) in wanted.fields.iter().chain(&wanted.fixed).enumerate() {
        let whole = find_one(names, field, wanted)?;
        let parts = PARTS.map(|part| format!("{field}{part}"));
        let places = [find_one(names, &parts[0], &Wanted::default())?, find_one(names, &parts[1], &Wanted::default())?];
        if (whole.is_none() || is_like_a_part(field)) && places.iter().all(Option::is_some) {
            crate::error::ensure!(
                wanted.may_be_complex,
                "{field} is complex, and the fields of {} are real",
                wanted.name
            );
            found.extend(parts.into_iter().zip(places));
        } else if whole.is_some() || index < wanted.fields.len() {
            found.push((field.clone(), whole));
        }
    }
    let is_at_rest = wanted.is_shallow_water && found[..2].iter().all(|velocity| velocity.1.is_none());
    match found.iter().skip(if is_at_rest { 2 } else { 0 }).find(|field| field.1.is_none()) {
        None => Ok(found),
        Some((field, _)) => {
            let others = [("v1", " or u"), ("v2", " or v"), ("h", " or eta or η")];
            let others =
                others.iter().find(|other| other.0 == field && wanted.is_shallow_water).map_or("", |other| other.1);
            let shorthand = names.iter().find(|name| wanted.shorthands.contains(name));
            let advice = shorthand.map_or(String::from(if wanted.is_default { NO_EQUATION } else { "" }), |name| {
                format!(
                    ": {name} = … in the equation makes {name} a shorthand, so swap its sides to make {name} the field"
                )
            });
            let among: Vec<_> = names.iter().take(12).map(|name| format!("{name:?}")).collect();
            let among = if among.is_empty() { "its contents".into() } else { among.join(", ") };
            Err(input!("it has no field {field}{others} among {among}{advice}"))
        }
    }
}

/// What must be said of fields that were not found.
pub fn assumption(found: &[(String, Option<usize>)]) -> Option<String> {
    found
        .iter()
        .any(|field| field.1.is_none())
        .then(|| "it has no velocities u and v, so the water is taken to be at rest".into())
}
