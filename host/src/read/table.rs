//! CSV, TSV and columns of text.

use std::collections::BTreeMap;
use std::io::{self, Read};

use super::{Snapshot, check_size, find_fields, plain_name, spread, text};
use crate::case::limits;
use crate::equation::Equation;
use crate::error::{Error, Result, ensure, input};

type Open<'a> = &'a dyn Fn() -> io::Result<Box<dyn Read + 'a>>;

/// A space stands for any run of white space.
const SEPARATORS: [char; 5] = [',', ';', '\t', '|', ' '];
const COMMENTS: [char; 3] = ['#', '%', '!'];
const HEADER_WITHIN: u64 = 1000;

fn split(line: &str, separator: char) -> Vec<String> {
    let mut cells: Vec<String> = if separator == ' ' {
        line.split_whitespace().filter(|cell| !cell.starts_with(['(', '['])).map(String::from).collect()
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

struct Header {
    line: u64,
    separator: char,
    names: Vec<String>,
    /// The columns of time, x and y.
    keys: [Option<usize>; 3],
    fields: Vec<usize>,
}

/// The last line that names the fields before the numbers begin.
fn find_header(open: Open, equation: &Equation) -> Result<Header> {
    let mut header = None;
    let mut nearest: (usize, Error) =
        (1, input!("no header row names its columns: x, [y,] {}", equation.fields.join(", ")));
    text::lines(open()?, |line, text| {
        for separator in SEPARATORS {
            let names = split(text.trim_start_matches(COMMENTS), separator);
            if names.len() > 1 && names.iter().all(|cell| number(cell).is_some()) && !text.starts_with(COMMENTS) {
                return Ok(header.is_none() && line < HEADER_WITHIN);
            }
            let column = |wanted: &[&str]| names.iter().position(|name| wanted.contains(&&*plain_name(name)));
            match find_fields(&names, equation.fields) {
                Ok(fields) => {
                    let space = |name| column(&[name]).filter(|_| equation.dims > 0);
                    header = Some(Header {
                        line,
                        separator,
                        keys: [column(&["t", "time"]), space("x"), space("y")],
                        names,
                        fields,
                    });
                    break;
                }
                Err(error) => {
                    let known = equation.fields.iter().filter(|field| find_fields(&names, &[field]).is_ok()).count();
                    let score = known + usize::from(column(&["x"]).is_some());
                    if score > nearest.0 {
                        nearest = (score, input!("line {line}: {error}"));
                    }
                }
            }
        }
        Ok(line < HEADER_WITHIN)
    })?;
    header.ok_or(nearest.1)
}

/// Calls `visit` with each row's line number, its time, x and y, and its fields.
fn rows(open: Open, header: &Header, mut visit: impl FnMut(u64, [f64; 3], Vec<f64>) -> Result<()>) -> Result<()> {
    let (mut width, mut marks) = (None, [false; 2]);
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
            let value = number(cell).filter(|value| value.is_finite());
            value.ok_or_else(|| input!("line {line}, column {name}: {cell:?} is not a finite number"))
        };
        let mut keys = [0.0; 3];
        for (key, column) in keys.iter_mut().zip(header.keys) {
            *key = column.map_or(Ok(0.0), &mut cell)? + 0.0;
        }
        visit(line, keys, header.fields.iter().map(|&column| cell(column)).collect::<Result<_>>()?)?;
        Ok(true)
    })
}

pub fn read(open: Open, equation: &Equation, most: u64) -> Result<Vec<Snapshot>> {
    let header = find_header(open, equation)?;
    let mut counts = BTreeMap::new();
    rows(open, &header, |_, [time, ..], _| {
        let count = counts.entry(time.to_bits()).or_insert(0);
        *count += 1;
        ensure!(*count <= limits::FILE_POINTS[2].pow(2), "it has more rows than the largest grid has points");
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
    let mut chosen: Vec<_> = spread(times.len() as u64, most).map(|record| (record, Vec::new())).collect();
    rows(open, &header, |line, [time, x, y], fields| {
        if let Ok(slot) = chosen.binary_search_by(|(record, _)| times[*record as usize].0.total_cmp(&time)) {
            chosen[slot].1.push((line, [x, y], fields));
        }
        Ok(())
    })?;
    let snapshot = |(record, rows): (u64, Vec<Row>)| {
        let time = header.keys[0].map(|_| times[record as usize].0);
        Ok(Snapshot { time, record, ..arrange(&header, equation, rows)? })
    };
    chosen.into_iter().map(snapshot).collect()
}

type Row = (u64, [f64; 2], Vec<f64>);

/// Puts rows in the order of the grid that their coordinates span.
fn arrange(header: &Header, equation: &Equation, mut rows: Vec<Row>) -> Result<Snapshot> {
    let [xs, ys] = [0, 1].map(|axis| {
        let mut points: Vec<_> = rows.iter().map(|row| row.1[axis]).collect();
        points.sort_by(f64::total_cmp);
        points.dedup();
        points
    });
    let mut state = Snapshot { dims: equation.dims.min(1), nx: rows.len(), ny: 1, ..Snapshot::default() };
    if header.keys[1].is_some() {
        rows.sort_by(|a, b| a.1[1].total_cmp(&b.1[1]).then(a.1[0].total_cmp(&b.1[0])));
        if let Some(pair) = rows.windows(2).find(|pair| pair[0].1 == pair[1].1) {
            return Err(input!("lines {} and {} are both at x = {}", pair[0].0, pair[1].0, pair[0].1[0]));
        }
        (state.nx, state.ny, state.dims) = (xs.len(), ys.len(), 1 + usize::from(ys.len() > 1));
        let (count, nx, ny) = (rows.len(), xs.len(), ys.len());
        ensure!(count == nx * ny, "its {count} rows do not fill the grid of {nx} values of x and {ny} of y");
        state.axes = [Some(xs), Some(ys).filter(|_| ny > 1)];
    } else if equation.dims > 0 {
        ensure!(header.keys[2].is_none(), "it has a column y but no x");
        state.assumed = Some("there is no column x, so the rows are taken in order along one axis".into());
    }
    check_size(state.dims, state.nx as u64, state.ny as u64)?;
    state.values = (0..header.fields.len()).flat_map(|field| rows.iter().map(move |row| row.2[field])).collect();
    Ok(state)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Models;
    use crate::random::tests::mutations;
    use crate::read::Periodic;

    #[test]
    fn mutated_tables_never_panic_and_never_give_a_value_that_is_not_finite() {
        let equation = Models::standard().find(None, None).unwrap();
        let rows = (0..32).map(|row| format!("{};{};{},5;\"1D-3\";-2;{row}\r\n", row / 16, row / 4 % 4, row % 4));
        let seed = format!("\u{feff}# title\r\nt;y;x;U;v;eta (m)\r\n{}", rows.collect::<String>());
        let (mut accepted, mut refused) = (0, 0);
        for bytes in mutations(seed.as_bytes()) {
            let state = read(&|| Ok(Box::new(&bytes[..])), &equation, 1)
                .and_then(|mut frames| Periodic::new(frames.pop().unwrap(), equation.fields, None, &mut |_| ()));
            match state {
                Ok(state) => {
                    assert!(
                        state.values.len() == 3 * state.nx * state.ny && state.values.iter().all(|v| v.is_finite())
                    );
                    accepted += 1;
                }
                Err(_) => refused += 1,
            }
        }
        assert!(accepted > 10 && refused > 10, "{accepted} accepted, {refused} refused");
    }
}
