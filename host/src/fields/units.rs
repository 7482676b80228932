//! Lengths and speeds as people spell them, in metres and seconds.

use super::{AXES, Snapshot};
use crate::error::{Result, ensure};

fn metres(name: &str) -> Option<f64> {
    let name = name.replace("meter", "metre");
    Some(match name.strip_suffix('s').unwrap_or(&name) {
        "m" | "metre" => 1.0,
        "km" | "kilometre" => 1e3,
        "dm" | "decimetre" => 0.1,
        "cm" | "centimetre" => 1e-2,
        "mm" | "millimetre" => 1e-3,
        "ft" | "foot" | "feet" => 0.3048,
        "nmi" | "nauticalmile" => 1852.0,
        _ => return None,
    })
}

fn seconds(name: &str) -> Option<f64> {
    Some(match name {
        "s" | "sec" | "second" | "seconds" => 1.0,
        "min" | "minute" => 60.0,
        "h" | "hr" | "hour" => 3600.0,
        "d" | "day" => 86400.0,
        _ => return None,
    })
}

/// The unit's size, and whether it is a speed.
fn parse(units: &str) -> Option<(f64, bool)> {
    let text = units.to_lowercase().replace("⁻¹", "-1").replace('−', "-").replace("per", "/");
    let text: String = text.chars().filter(|letter| !" ._*^·{}$".contains(*letter)).collect();
    let speed = |(length, time): (&str, &str)| Some(metres(length)? / seconds(time)?);
    let speed = match text.strip_suffix("-1") {
        _ if matches!(&*text, "kn" | "kt" | "kts" | "knot" | "knots") => Some(1852.0 / 3600.0),
        Some(product) => (1..product.len()).filter_map(|at| product.split_at_checked(at)).find_map(speed),
        None => text.split_once('/').and_then(speed),
    };
    speed.map(|size| (size, true)).or_else(|| Some((metres(&text)?, false)))
}

fn convert(name: &str, units: &str, is_speed: bool, values: &mut [f64], note: &mut dyn FnMut(String)) -> Result<()> {
    let (plain, wanted) = (units.trim().to_lowercase(), if is_speed { "m s-1" } else { "m" });
    ensure!(
        !["deg", "°", "rad"].iter().any(|angle| plain.starts_with(angle)),
        "{name} is in degrees or another angle ({units}), and the plane needs lengths: project the grid to metres"
    );
    if matches!(&*plain, "" | "1" | "-" | "none" | "unknown") {
        return Ok(());
    }
    let size = parse(units).filter(|unit| unit.1 == is_speed).map(|unit| unit.0);
    ensure!(size.is_some(), "{name} is in {units:?}, which is not a known unit like {wanted}: convert or rename it");
    if let Some(size) = size.filter(|&size| size != 1.0) {
        values.iter_mut().for_each(|value| *value *= size);
        note(format!("{name} is converted from {units} to {wanted}"));
    }
    Ok(())
}

/// Brings a state of shallow water to metres and seconds.
pub fn to_si(state: &mut Snapshot, note: &mut dyn FnMut(String)) -> Result<()> {
    for ((points, units), name) in state.axes.iter_mut().zip(&state.axis_units).zip(AXES) {
        points.as_mut().map_or(Ok(()), |points| convert(name, units, false, points, note))?;
    }
    let mut fields = state.values.chunks_mut(state.sizes.iter().product()).zip(&state.units).zip(&state.names);
    fields.try_for_each(|((values, units), name)| convert(name, units, name != "h", values, note))
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn the_usual_spellings_are_known() {
        for speed in ["m/s", "m s-1", "m s^-1", "m s**-1", "m.s-1", "meter second-1", "metres per second", "m s⁻¹"] {
            assert_eq!(parse(speed), Some((1.0, true)), "{speed}");
        }
        assert_eq!(["KM", "kilometers", "cm"].map(parse), [1e3, 1e3, 1e-2].map(|size| Some((size, false))));
        assert_eq!(["cm/s", "km h-1"].map(parse), [1e-2, 1e3 / 3600.0].map(|size| Some((size, true))));
        assert_eq!(["m2 s-1", "Pa", "m/"].map(parse), [None; 3]);
    }
}
