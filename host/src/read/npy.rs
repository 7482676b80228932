//! NumPy's `.npy` and `.npz`.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::{Snapshot, check_size, find_fields, plain_name, spread};
use crate::case::limits;
use crate::equation::Equation;
use crate::error::{Result, ensure, input};

/// An array whose header has been read, and whose values have not.
struct Array<R> {
    source: R,
    shape: Vec<u64>,
    fortran: bool,
    big_endian: bool,
    kind: TypeChar,
    size: usize,
}

impl<R: Read> Array<R> {
    fn new(mut source: R, bytes: u64) -> Result<Self> {
        let damaged = |error: io::Error| input!("its .npy header is damaged ({error})");
        // The header's own length is checked before the parser allocates it.
        let mut start = [0; 12];
        source.read_exact(&mut start).map_err(damaged)?;
        let wide = if start[6] > 1 { [start[10], start[11]] } else { [0, 0] };
        let length = u32::from_le_bytes([start[8], start[9], wide[0], wide[1]]);
        ensure!((2..=4096).contains(&length), "its .npy header claims {length} bytes, unlike any array of numbers");
        let mut text = vec![0; length as usize - if start[6] > 1 { 0 } else { 2 }];
        source.read_exact(&mut text).map_err(damaged)?;
        let claimed = String::from_utf8_lossy(&text).split_once("shape").map_or(1.0, |(_, shape)| {
            let shape = shape.split(')').next().unwrap_or_default().split(|letter: char| !letter.is_ascii_digit());
            shape.filter_map(|len| len.parse::<f64>().ok()).map(|len| len.max(1.0)).product()
        });
        ensure!(claimed < 1e15, "its header claims {claimed:e} values, which no file can hold");
        let header = NpyHeader::from_reader(start.chain(&text[..])).map_err(damaged)?;

        let unusable = || input!("its values are {}, and must be float32, float64 or integers", header.dtype().descr());
        let DType::Plain(kind) = header.dtype() else { return Err(unusable()) };
        let size = match (kind.type_char(), kind.size_field()) {
            (TypeChar::Float, size @ (4 | 8)) | (TypeChar::Int | TypeChar::Uint, size @ (1 | 2 | 4 | 8)) => size,
            _ => return Err(unusable()),
        };
        let shape = header.shape().to_vec();
        let needed = header.len() * size + 12 + text.len() as u64;
        ensure!(needed <= bytes, "it is cut short: the shape {shape:?} needs {needed} bytes, and there are {bytes}");
        let (fortran, big_endian) = (header.order() == Order::Fortran, kind.endianness() == Endianness::Big);
        Ok(Self { source, shape, fortran, big_endian, kind: kind.type_char(), size: size as usize })
    }

    fn value(&mut self) -> io::Result<f64> {
        let mut bytes = [0; 8];
        self.source.read_exact(&mut bytes[..self.size])?;
        if self.big_endian {
            bytes[..self.size].reverse();
        }
        let (word, unused) = (u64::from_le_bytes(bytes), 64 - 8 * self.size);
        Ok(match (self.kind, self.size) {
            (TypeChar::Float, 8) => f64::from_bits(word),
            (TypeChar::Float, _) => f32::from_bits(word as u32).into(),
            (TypeChar::Int, _) => ((word << unused) as i64 >> unused) as f64,
            _ => word as f64,
        })
    }

    /// The chosen records in C order. The first axis counts the records if `timed`, and otherwise there is one.
    fn records(mut self, timed: bool, most: u64) -> Result<Vec<(u64, Vec<f64>)>> {
        let (times, inner) = if timed { (self.shape[0], self.shape[1..].to_vec()) } else { (1, self.shape.clone()) };
        let len: u64 = inner.iter().product();
        let mut records: Vec<_> = spread(times, most).map(|time| (time, vec![0.0; len as usize])).collect();
        let chosen: Vec<_> = records.iter().map(|record| record.0).collect();
        let (count, fortran, mut position) = (chosen.len() as u64, self.fortran, 0);
        let mut read = |at: u64, fortran_cell: u64| -> io::Result<(usize, f64)> {
            io::copy(&mut (&mut self.source).take((at - position) * self.size as u64), &mut io::sink())?;
            position = at + 1;
            let (cell, _) =
                inner.iter().fold((0, fortran_cell), |(cell, rest), len| (cell * len + rest % len, rest / len));
            Ok((if fortran { cell } else { fortran_cell } as usize, self.value()?))
        };

        for step in 0..count * len {
            let (slot, index) = if fortran { (step % count, step / count) } else { (step / len, step % len) };
            let time = chosen[slot as usize];
            let at = if fortran { index * times + time } else { time * len + index };
            let (cell, value) = read(at, index).map_err(|error| input!("its values are damaged ({error})"))?;
            records[slot as usize].1[cell] = value;
        }
        // An archive checks its CRC when the end is reached.
        io::copy(&mut self.source, &mut io::sink()).map_err(|error| input!("its values are damaged ({error})"))?;
        Ok(records)
    }
}

fn snapshots(space: &[u64], records: impl FnOnce() -> Result<Vec<(u64, Vec<f64>)>>) -> Result<Vec<Snapshot>> {
    let (nx, ny) = (space.last().copied().unwrap_or(1), if space.len() == 2 { space[0] } else { 1 });
    check_size(space.len(), nx, ny)?;
    let (dims, nx, ny) = (space.len(), nx as usize, ny as usize);
    Ok(records()?
        .into_iter()
        .map(|(record, values)| Snapshot { dims, nx, ny, values, record, ..Default::default() })
        .collect())
}

pub fn array(path: &Path, equation: &Equation, most: u64) -> Result<Vec<Snapshot>> {
    let file = File::open(path)?;
    let bytes = file.metadata()?.len();
    whole_state(Array::new(BufReader::new(file), bytes)?, equation, most)
}

fn whole_state(array: Array<impl Read>, equation: &Equation, most: u64) -> Result<Vec<Snapshot>> {
    let fields = equation.fields.len() as u64;
    let (timed, space) = match (equation.dims, &array.shape[..]) {
        (0, &[count]) if count == fields => (false, vec![]),
        (0, &[_, count]) if count == fields => (true, vec![]),
        (1.., &[nx]) if fields == 1 => (false, vec![nx]),
        (1.., [_, count, space @ ..]) if *count == fields && (1..=2).contains(&space.len()) => (true, space.to_vec()),
        (1.., [count, space @ ..]) if *count == fields && (1..=2).contains(&space.len()) => (false, space.to_vec()),
        (dims, shape) => {
            let (name, names, space) =
                (equation.name, equation.fields.join(", "), if dims > 0 { ", [y,] x" } else { "" });
            return Err(input!("its shape is {shape:?}, but {name} needs ([time,] {fields}{space}), for {names}"));
        }
    };
    snapshots(&space, || array.records(timed, most))
}

type UseArray<'a> = &'a mut dyn FnMut(Array<&mut dyn Read>) -> Result<Vec<Snapshot>>;

pub fn archive(path: &Path, equation: &Equation, most: u64) -> Result<Vec<Snapshot>> {
    let damaged = |error| input!("the archive is damaged ({error})");
    let mut zip = zip::ZipArchive::new(BufReader::new(File::open(path)?)).map_err(damaged)?;
    let names = (0..zip.len()).map(|index| Ok(zip.by_index_raw(index)?.name()?.to_string()));
    let names = names.collect::<Result<Vec<_>, _>>().map_err(damaged)?;
    let names: Option<Vec<_>> = names.iter().map(|name| name.strip_suffix(".npy").map(String::from)).collect();
    let names = names.ok_or(input!("it is a zip file but not an .npz: save a spreadsheet as CSV"))?;
    let mut read = |index: usize, use_it: UseArray| {
        let entry = zip.by_index(index).map_err(damaged)?;
        let bytes = entry.size();
        ensure!(bytes <= limits::FILE_BYTES, "an array has {bytes} bytes, and the limit is {}", limits::FILE_BYTES);
        Array::new(&mut BufReader::new(entry) as &mut dyn Read, bytes)
            .and_then(use_it)
            .map_err(|error| input!("array {}: {error}", names[index]))
    };
    let indices = match find_fields(&names, equation.fields) {
        Err(_) if names.len() == 1 && names[0] == "arr_0" => {
            return read(0, &mut |all| whole_state(all, equation, most));
        }
        found => found?,
    };
    let named = |wanted: &[&str]| names.iter().position(|name| wanted.contains(&&*plain_name(name)));
    let timed = named(&["t", "time"]).is_some_and(|index| {
        let mut is_axis = false;
        let _ = read(index, &mut |array| {
            is_axis = array.shape.len() == 1;
            Ok(Vec::new())
        });
        is_axis
    });
    let mut field = |index: usize, may_be_timed: bool| {
        read(index, &mut |array| {
            let rank = array.shape.len();
            let timed = may_be_timed && (rank == 3 || (timed && rank > equation.dims.min(1)));
            let space = array.shape[usize::from(timed)..].to_vec();
            ensure!(space.len() <= 2, "its shape is {:?}, but must be ([time,] [y,] x)", array.shape);
            snapshots(&space, || array.records(timed, most))
        })
    };
    let mut states = field(indices[0], true)?;
    for &index in &indices[1..] {
        let more = field(index, true)?;
        let shape = |states: &[Snapshot]| states.last().map(|last| (last.nx, last.ny, last.record));
        ensure!(shape(&more) == shape(&states), "arrays {} and {} differ in shape", names[indices[0]], names[index]);
        states.iter_mut().zip(more).for_each(|(state, more)| state.values.extend(more.values));
    }
    for (axis, name) in ["x", "y"].into_iter().enumerate().take(states.first().map_or(0, |state| state.dims)) {
        let Some(index) = named(&[name]) else { continue };
        let Some(mesh) = field(index, false)?.pop() else { continue };
        let step = if axis == 1 && mesh.dims == 2 { mesh.nx } else { 1 };
        let len = if step > 1 { mesh.ny } else { mesh.nx };
        let points: Vec<_> = mesh.values.iter().step_by(step).take(len).copied().collect();
        states.iter_mut().for_each(|state| state.axes[axis] = Some(points.clone()));
    }
    Ok(states)
}
