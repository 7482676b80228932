//! CSV, TSV and columns of text.

use std::collections::BTreeMap;
use std::io::{self, Read};

use super::names::{Wanted, assumption, find_fields, find_one, plain_name, unit_in};
use super::{check_size, file_points, spread, text};
use crate::error::{Error, Result, ensure, input};
use crate::fields::{Group, Snapshot, check_memory};
use crate::files::write::MEMBER;

type Open<'a> = &'a dyn Fn() -> io::Result<Box<dyn Read + 'a>>;

/// A space stands for any run of white space.
const SEPARATORS: [char; 5] = [',', ';', '\t', '|', ' '];
const COMMENTS: [char; 3] = ['#', '%', '!'];
const HEADER_WITHIN: u64 = 1000;

fn split(line: &str, separator: char) -> Vec<String> {
    let mut cells: Vec<String> = if separator == ' ' {
        // A unit in brackets belongs to the name before it.
        line.split_whitespace().fold(Vec::new(), |mut cells, word| {
            let is_open = |cell: &str| cell.contains(['(', '[']) && !cell.contains([')', ']']);
            match cells.last_mut().filter(|last| word.starts_with(['(', '[']) || is_open(last)) {
                Some(last) => last.extend([" ", word]),
                None => cells.push(word.into()),
            }
            cells
        })
    } else if line.contains('"') {
        let mut reader =
            csv::ReaderBuilder::new().has_headers(false).delimiter(separator as u8).from_reader(line.as_bytes());
        reader.records().flatten().next().unwrap_or_default().iter().map(String::from).collect()
    } else {
        line.split(separator).map(String::from).collect()
    };
    cells.truncate(cells.iter().rposition(|cell| !cell.trim().is_empty()).map_or(0, |last| last + 1));
    cells
}

fn number(cell: &str) -> Option<f64> {
    let cell = cell.trim().trim_matches('"');
    cell.parse().ok().or_else(|| cell.replace(['D', 'd'], "e").replace(',', ".").replace('−', "-").parse().ok())
}

/// Whether a number could be a whole one with commas between its thousands.
fn is_grouped(cell: &str) -> bool {
    let mut groups = cell.trim_matches('"').trim_start_matches(['-', '+']).split(',');
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0') && is_digits(first))
        && groups.all(|group| group.len() == 3 && is_digits(group))
}

struct Header {
    line: u64,
    separator: char,
    names: Vec<String>,
    /// The columns of time, x and y, and one that may be z.
    keys: [Option<usize>; 3],
    z: Option<usize>,
    fields: Vec<(String, Option<usize>)>,
    /// Each column's, from its name or from a row of units under it.
    units: Vec<String>,
}

/// The last line that names the fields before the numbers begin.
fn find_header(open: Open, wanted: &Wanted) -> Result<Header> {
    let (mut header, mut has_members): (Option<Header>, _) = (None, false);
    let mut nearest: (usize, Error) =
        (1, input!("no header row names its columns: x, [y,] {}", wanted.fields.join(", ")));
    text::lines(open()?, |line, text| {
        if let Some(header) = header.as_mut().filter(|header| header.line + 1 == line) {
            let cells = split(text.trim_start_matches(COMMENTS), header.separator);
            if (2..=header.names.len()).contains(&cells.len()) && cells.iter().all(|cell| number(cell).is_none()) {
                let units =
                    cells.iter().map(|cell| unit_in(&format!("({}", cell.trim().trim_start_matches(['(', '[']))));
                header
                    .units
                    .iter_mut()
                    .zip(units)
                    .filter(|(own, _)| own.is_empty())
                    .for_each(|(own, unit)| *own = unit);
            }
        }
        for separator in SEPARATORS {
            let names = split(text.trim_start_matches(COMMENTS), separator);
            if names.len() > 1 && names.iter().all(|cell| number(cell).is_some()) && !text.starts_with(COMMENTS) {
                return Ok(header.is_none() && line < HEADER_WITHIN);
            }
            let column = |known: &[&str]| {
                names.iter().position(|name| known.contains(&&*plain_name(name)) && !wanted.owns(name))
            };
            match find_fields(&names, wanted) {
                // One word of a title can pass for a lone field.
                Ok(_)
                    if separator == ' '
                        && text.contains(&SEPARATORS[..4])
                        && names.iter().any(|name| name.contains(&SEPARATORS[..4]))
                        && column(&["x"]).is_none() => {}
                Ok(fields) => {
                    has_members = names.starts_with(&["t".into(), MEMBER.into()]);
                    let space = |name| column(&[name]).filter(|_| !wanted.is_ode);
                    header = Some(Header {
                        line,
                        separator,
                        units: names.iter().map(|name| unit_in(name)).collect(),
                        keys: [column(&["t", "time"]), space("x"), space("y")],
                        z: space("z").filter(|_| wanted.may_be_box),
                        names,
                        fields,
                    });
                    break;
                }
                Err(error) => {
                    let known = wanted
                        .fields
                        .iter()
                        .filter(|field| !matches!(find_one(&names, field, wanted), Ok(None)))
                        .count();
                    let score = known + usize::from(column(&["x"]).is_some());
                    if score > nearest.0 {
                        nearest = (score, input!("line {line}: {error}"));
                    }
                }
            }
        }
        Ok(line < HEADER_WITHIN)
    })?;
    ensure!(!has_members, "it is a table of an ensemble, which starts only from a .nc, .npy or .npz file");
    header.ok_or(nearest.1)
}

/// Calls `visit` with each row's line number, its time, x, y and z, and its fields.
fn rows(open: Open, header: &Header, mut visit: impl FnMut(u64, [f64; 4], Vec<f64>) -> Result<()>) -> Result<()> {
    let (mut width, mut marks) = (None, [false; 2]);
    // The first number whose comma could mark thousands, and whether another's cannot.
    let (mut grouped, mut has_decimal_comma) = (None, false);
    text::lines(open()?, |line, text| {
        let cells = split(text, header.separator);
        let is_units = width.is_none() && cells.iter().all(|cell| number(cell).is_none());
        // A row that begins with a spreadsheet's error, such as #DIV/0!, is no comment.
        let is_row = cells.len() >= header.names.len().max(2)
            && cells[1..].iter().any(|cell| number(cell).is_some())
            && cells[0].trim().chars().nth(1).is_some_and(|second| second.is_ascii_uppercase());
        if line <= header.line || cells.is_empty() || is_units || (text.trim_start().starts_with(COMMENTS) && !is_row) {
            return Ok(true);
        }
        // R leaves its column of row names out of the header. So do aligned columns from pandas.
        let is_indexed =
            cells.len() == header.names.len() + 1 && number(&cells[0]).is_some_and(|first| first.fract() == 0.0);
        let skip = *width.get_or_insert(usize::from(is_indexed));
        let (found, wanted) = (cells.len(), header.names.len() + skip);
        let fits = found == wanted || (found < wanted && header.separator != ' ');
        ensure!(
            fits,
            "line {line} has {found} cells, and the header on line {} has {}",
            header.line,
            header.names.len()
        );
        let mut cell = |column: usize| {
            let (cell, name) = (cells.get(column + skip).map_or("", |cell| cell.trim()), header.names[column].trim());
            marks = [marks[0] || cell.contains('.'), marks[1] || cell.contains(',')];
            ensure!(
                marks != [true; 2],
                "line {line}: {cell:?} is ambiguous, as the numbers have both points and commas"
            );
            if cell.contains(',') {
                has_decimal_comma |= !is_grouped(cell);
                grouped.get_or_insert_with(|| (line, cell.to_string()));
            }
            let value = number(cell).filter(|value| value.is_finite());
            value.ok_or_else(|| input!("line {line}, column {name}: {cell:?} is not a finite number"))
        };
        // A column z can be anything at all in 2-D.
        let z = header.z.and_then(|column| number(cells.get(column + skip)?)).filter(|z| z.is_finite());
        let mut keys = [0.0, 0.0, 0.0, z.unwrap_or(0.0) + 0.0];
        for (key, column) in keys.iter_mut().zip(header.keys) {
            *key = column.map_or(Ok(0.0), &mut cell)? + 0.0;
        }
        visit(
            line,
            keys,
            header.fields.iter().map(|field| field.1.map_or(Ok(0.0), &mut cell)).collect::<Result<_>>()?,
        )?;
        Ok(true)
    })?;
    match grouped.filter(|_| !has_decimal_comma) {
        Some((line, cell)) => Err(input!(
            "line {line}: {cell:?} is ambiguous, as its comma could mark thousands or decimals: save it with neither, or with points"
        )),
        None => Ok(()),
    }
}

pub fn read(open: Open, wanted: &Wanted, most: usize) -> Result<Vec<Snapshot>> {
    let header = find_header(open, wanted)?;
    let mut counts = BTreeMap::new();
    rows(open, &header, |_, [time, ..], _| {
        let count = counts.entry(time.to_bits()).or_insert(0);
        *count += 1;
        ensure!(*count <= file_points(3).pow(3), "it has more rows than the largest grid has points");
        Ok(())
    })?;
    let mut times: Vec<_> = counts.into_iter().map(|(bits, count)| (f64::from_bits(bits), count)).collect();
    times.sort_by(|a, b| a.0.total_cmp(&b.0));
    ensure!(!times.is_empty(), "there are no rows under the header on line {}", header.line);
    if let Some((time, count)) = times.iter().find(|time| time.1 != times[0].1) {
        return Err(input!(
            "time {time} has {count} rows and time {} has {}: is it cut short?",
            times[0].0,
            times[0].1
        ));
    }
    let row = size_of::<Row>() + 16 * header.fields.len();
    check_memory(
        (2 * row * times[0].1 * times.len().min(most)) as f64,
        "reading it",
        "save it on a coarser grid, or as netCDF",
    )?;
    let mut chosen: Vec<_> = spread(times.len(), most).map(|record| (record, Vec::new())).collect();
    rows(open, &header, |line, [time, x, y, z], fields| {
        if let Ok(slot) = chosen.binary_search_by(|(record, _)| times[*record].0.total_cmp(&time)) {
            chosen[slot].1.push((line, [x, y, z], fields));
        }
        Ok(())
    })?;
    let snapshot = |(record, rows): (usize, Vec<Row>)| {
        let time = header.keys[0].map(|_| times[record].0);
        Ok(Snapshot { time, record: record as u64, ..arrange(&header, wanted, rows)? })
    };
    chosen.into_iter().map(snapshot).collect()
}

type Row = (u64, [f64; 3], Vec<f64>);

/// Puts rows in the order of the grid that their coordinates span.
fn arrange(header: &Header, wanted: &Wanted, mut rows: Vec<Row>) -> Result<Snapshot> {
    let points = |rows: &[Row], axis: usize| {
        let mut points: Vec<_> = rows.iter().map(|row| row.1[axis]).collect();
        points.sort_by(f64::total_cmp);
        points.dedup();
        points
    };
    let (xs, ys) = (points(&rows, 0), points(&rows, 1));
    // It is a box if z tells rows apart that x and y do not.
    let is_box = header.z.is_some() && ys.len() > 1 && rows.len() > xs.len() * ys.len();
    rows.iter_mut().filter(|_| !is_box).for_each(|row| row.1[2] = 0.0);
    let zs = points(&rows, 2);

    let unit = |column: Option<usize>| column.map(|column| header.units[column].clone()).unwrap_or_default();
    let mut state = Snapshot {
        dims: usize::from(!wanted.is_ode),
        sizes: [rows.len(), 1, 1],
        assumed: assumption(&header.fields).into_iter().collect(),
        ..Snapshot::default()
    };
    (state.names, state.units) = header.fields.iter().map(|(name, column)| (name.clone(), unit(*column))).unzip();
    state.axis_units = [header.keys[1], header.keys[2], header.z].map(unit);
    if header.keys[1].is_some() {
        rows.sort_by(|a, b| a.1[2].total_cmp(&b.1[2]).then(a.1[1].total_cmp(&b.1[1])).then(a.1[0].total_cmp(&b.1[0])));
        if let Some(pair) = rows.windows(2).find(|pair| pair[0].1 == pair[1].1) {
            let (advice, [first, second]) =
                ("only columns named t, x, y and then z tell rows apart", [pair[0].0, pair[1].0]);
            return Err(input!("lines {first} and {second} are both at x = {}: {advice}", pair[0].1[0]));
        }
        let (count, nx, ny, nz) = (rows.len(), xs.len(), ys.len(), zs.len());
        (state.sizes, state.dims) = ([nx, ny, nz], 1 + usize::from(ny > 1) + usize::from(nz > 1));
        let layers = if nz > 1 { format!(", in {nz} layers") } else { String::new() };
        ensure!(
            Some(count) == (nx * ny).checked_mul(nz),
            "its {count} rows do not fill the grid of {nx} values of x and {ny} of y{layers}"
        );
        state.axes = [Some(xs), Some(ys).filter(|_| ny > 1), Some(zs).filter(|_| nz > 1)];
    } else if !wanted.is_ode {
        ensure!(header.keys[2].is_none(), "it has a column y but no x");
        state.assumed.push("there is no column x, so the rows are taken in order along one axis".into());
    }
    check_size(Group::ALONE, state.dims, state.sizes, header.fields.len())?;
    state.values = (0..header.fields.len()).flat_map(|field| rows.iter().map(move |row| row.2[field])).collect();
    Ok(state)
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::fields::Periodic;
    use crate::fields::random::tests::mutations;

    #[test]
    fn mutated_tables_never_panic_and_never_give_a_value_that_is_not_finite() {
        let wanted =
            Wanted { fields: ["v1", "v2", "h"].map(String::from).into(), is_shallow_water: true, ..Wanted::default() };
        let rows = (0..32).map(|row| format!("{};{};{},5;\"1D-3\";-2;{row}\r\n", row / 16, row / 4 % 4, row % 4));
        let seed = format!("\u{feff}# title\r\nt;y;x;U;v;eta (m)\r\n{}", rows.collect::<String>());
        let (mut accepted, mut refused) = (0, 0);
        for bytes in mutations(seed.as_bytes()) {
            let state = read(&|| Ok(Box::new(&bytes[..])), &wanted, 1).and_then(|mut frames| {
                Periodic::new(frames.pop().unwrap(), Default::default(), Default::default(), &mut |_| ())
            });
            match state {
                Ok(state) => {
                    assert!(
                        state.values.len() == 3 * state.sizes[0] * state.sizes[1]
                            && state.values.iter().all(|v| v.is_finite())
                    );
                    accepted += 1;
                }
                Err(_) => refused += 1,
            }
        }
        assert!(accepted > 10 && refused > 10, "{accepted} accepted, {refused} refused");
    }
}
