//! NumPy's `.npy` and `.npz`.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::ops::Range;
use std::path::Path;

use ndarray::{ArrayD, IxDyn, ShapeBuilder};
use zip::ZipArchive;

use super::FILE_BYTES;
use super::variable::{Part, Pick, Source, Variable, WHOLE};
use crate::error::{Result, ensure, input};

/// An array is read from end to end, so an ensemble's members are read ahead: in at most so many passes, of at least so many values.
const MOST_PASSES: usize = 16;
const LEAST_AHEAD: usize = 1 << 15;

/// An array of plain numbers has a header of three flat entries, so it needs no parser of Python, which nesting would slow.
struct Header {
    shape: Vec<usize>,
    is_fortran: bool,
    is_big_endian: bool,
    kind: u8,
    /// Bytes in one real number.
    size: usize,
    /// The only points that are wanted along one axis, which is counted back from the last.
    slab: Option<(usize, Range<usize>)>,
}

impl Header {
    fn read(source: &mut dyn Read, bytes: u64) -> Result<Self> {
        let damaged = || input!("its .npy header is damaged");
        let (mut start, mut length) = ([0; 8], [0; 4]);
        source.read_exact(&mut start).ok().filter(|()| start.starts_with(b"\x93NUMPY")).ok_or_else(damaged)?;
        let wide = if start[6] > 1 { 4 } else { 2 };
        let length = source
            .read_exact(&mut length[..wide])
            .map(|()| u32::from_le_bytes(length) as usize)
            .map_err(|_| damaged())?;
        ensure!(length <= 4096, "its .npy header claims {length} bytes, unlike any array of numbers");
        let mut text = vec![0; length];
        source.read_exact(&mut text).map_err(|_| damaged())?;
        let text = String::from_utf8_lossy(&text).replace('"', "'").replace(' ', "");
        let entry = |key: &str| Some(text.split_once(&format!("'{key}':"))?.1);

        let kind = entry("descr")
            .ok_or_else(damaged)?
            .strip_prefix('\'')
            .and_then(|rest| rest.split('\'').next())
            .unwrap_or("records");
        let (order, kind, size) = match *kind.as_bytes() {
            [order, kind @ b'f', size @ (b'4' | b'8')]
            | [order, kind @ (b'i' | b'u'), size @ (b'1' | b'2' | b'4' | b'8')] => (order, kind, size - b'0'),
            [order, b'c', b'8'] => (order, b'c', 4),
            [order, b'c', b'1', b'6'] => (order, b'c', 8),
            _ if kind == "records" => {
                return Err(input!(
                    "its values are records: save their columns with numpy.savez, or pass the array in Python"
                ));
            }
            _ => return Err(input!("its values are {kind}, and must be float32, float64, complex or integers")),
        };
        let shape = entry("shape").and_then(|rest| rest.strip_prefix('(')?.split_once(')')).ok_or_else(damaged)?.0;
        let shape = shape.split_terminator(',').map(|len| len.trim_end_matches('L').parse().ok());
        let shape: Vec<usize> = shape.collect::<Option<_>>().ok_or_else(damaged)?;
        let claimed: f64 = shape.iter().map(|&len| len.max(1) as f64).product();
        ensure!(claimed < 1e15, "its header claims {claimed:e} values, which no file can hold");
        let is_fortran = entry("fortran_order").ok_or_else(damaged)?.starts_with("True");
        let header = Self { shape, is_fortran, is_big_endian: order == b'>', kind, size: size.into(), slab: None };
        let needed = (header.shape.iter().product::<usize>() * header.item() + 8 + wide + length) as u64;
        ensure!(
            needed <= bytes,
            "it is cut short: the shape {:?} needs {needed} bytes, and there are {bytes}",
            header.shape
        );
        Ok(header)
    }

    fn item(&self) -> usize {
        if self.kind == b'c' { 2 * self.size } else { self.size }
    }

    fn number(&self, stored: &[u8]) -> f64 {
        let word = |word: u64, byte: &u8| word << 8 | u64::from(*byte);
        let word = if self.is_big_endian { stored.iter().fold(0, word) } else { stored.iter().rev().fold(0, word) };
        match (self.kind, self.size) {
            (b'u', _) => word as f64,
            (b'i', size) => ((word << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
            (_, 4) => f32::from_bits(word as u32).into(),
            _ => f64::from_bits(word),
        }
    }

    /// The same, of which only a `slab` is wanted.
    fn within(self, slab: &Option<(usize, Range<usize>)>) -> Self {
        Self { slab: slab.clone().map(|(axis, points)| (self.shape.len() - 1 - axis, points)), ..self }
    }

    /// The shape of what is wanted of a record of this `shape`, and the runs of its values that hold that.
    fn runs(&self, shape: &[usize]) -> (Vec<usize>, Vec<Range<usize>>) {
        let (len, mut wanted) = (shape.iter().product(), shape.to_vec());
        let Some((from_last, points)) = &self.slab else { return (wanted, std::iter::once(0..len).collect()) };
        let axis = shape.len() - 1 - from_last;
        let stride: usize = if self.is_fortran { &shape[..axis] } else { &shape[axis + 1..] }.iter().product();
        wanted[axis] = points.len();
        let run = |first: usize| first + points.start * stride..first + points.end * stride;
        (wanted, (0..len).step_by(shape[axis] * stride).map(run).collect())
    }

    /// The chosen records of the first axis, or the whole array as one.
    fn records(&self, source: &mut dyn Read, is_timed: bool, records: &[usize]) -> io::Result<Vec<Vec<f64>>> {
        let (times, inner) = if is_timed { (self.shape[0], &self.shape[1..]) } else { (1, &self.shape[..]) };
        let (len, item, (inner, runs)) = (inner.iter().product::<usize>(), self.item(), self.runs(inner));
        let room = |_| Vec::with_capacity(inner.iter().product::<usize>() * item);
        let (mut stored, mut position): (Vec<Vec<u8>>, _) = (records.iter().map(room).collect(), 0);
        let mut read = |first: usize, count: usize, bytes: &mut Vec<u8>| {
            io::copy(&mut source.take(((first - position) * item) as u64), &mut io::sink())?;
            position = first + count;
            let end = bytes.len();
            bytes.resize(end + count * item, 0);
            source.read_exact(&mut bytes[end..])
        };
        if self.is_fortran && times > 1 {
            // In Fortran's order the records are interleaved, a value at a time.
            for value in runs.into_iter().flatten() {
                stored
                    .iter_mut()
                    .zip(records)
                    .try_for_each(|(bytes, record)| read(value * times + record, 1, bytes))?;
            }
        } else {
            for (bytes, record) in stored.iter_mut().zip(records) {
                runs.iter().try_for_each(|run| read(record * len + run.start, run.len(), bytes))?;
            }
        }
        let part = |bytes: &[u8], offset: usize| -> Vec<f64> {
            let values: Vec<_> =
                bytes.chunks_exact(item).map(|value| self.number(&value[offset..][..self.size])).collect();
            if !self.is_fortran {
                return values;
            }
            let array = ArrayD::from_shape_vec(IxDyn(&inner).f(), values);
            array.expect("the runs that were read make up this shape").into_iter().collect()
        };
        Ok(stored
            .into_iter()
            .map(
                |bytes| {
                    if self.kind == b'c' {
                        [part(&bytes, 0), part(&bytes, self.size)].concat()
                    } else {
                        part(&bytes, 0)
                    }
                },
            )
            .collect())
    }

    /// The same, read on to the end, where an archive checks its CRC.
    fn checked_records(&self, source: &mut dyn Read, is_timed: bool, records: &[usize]) -> Result<Vec<Vec<f64>>> {
        let values = self.records(source, is_timed, records);
        let checked = values.and_then(|values| io::copy(source, &mut io::sink()).map(|_| values));
        checked.map_err(|error| input!("its values are damaged ({error})"))
    }

    /// The `wanted` pairs of a time and a member, in their rising order. The members lie along `axis`, and any time along the other of the first two.
    fn members(
        mut self,
        source: &mut dyn Read,
        axis: usize,
        is_timed: bool,
        wanted: &[[usize; 2]],
    ) -> Result<Vec<Vec<f64>>> {
        // The two axes are stored as one would be.
        let (members, times) = (self.shape[axis], if is_timed { self.shape.remove(1 - axis) } else { 1 });
        self.shape[0] = members * times;
        let are_members_neighbours = (axis == 0) == self.is_fortran;
        let place = |&[time, member]: &[usize; 2]| match are_members_neighbours {
            true => time * members + member,
            false => member * times + time,
        };
        self.checked_records(source, true, &wanted.iter().map(place).collect::<Vec<_>>())
    }
}

/// One array, or an archive of them.
pub struct Numpy<'a> {
    path: &'a Path,
    archive: Option<ZipArchive<BufReader<File>>>,
    variables: Vec<Variable>,
    /// What has been read ahead, by its variable, its time and its member.
    ahead: BTreeMap<[usize; 3], Vec<f64>>,
}

impl<'a> Numpy<'a> {
    pub fn open(path: &'a Path, is_archive: bool) -> Result<Self> {
        let damaged = |error| input!("the archive is damaged ({error})");
        let mut archive =
            is_archive.then(|| ZipArchive::new(BufReader::new(File::open(path)?))).transpose().map_err(damaged)?;
        let mut names = vec![WHOLE.to_string()];
        if let Some(zip) = &mut archive {
            let all =
                (0..zip.len()).map(|index| Ok(zip.by_index_raw(index)?.name()?.strip_suffix(".npy").map(String::from)));
            let all: Option<_> = all.collect::<Result<_, _>>().map_err(damaged)?;
            names = all.ok_or(input!("it is a zip file but not an .npz: save a spreadsheet as CSV"))?;
        }
        let mut numpy = Self {
            path,
            archive,
            ahead: BTreeMap::new(),
            variables: names.into_iter().map(|name| Variable { name, ..Variable::default() }).collect(),
        };
        for index in 0..numpy.variables.len() {
            let header = numpy.with_array(index, &|header, _| Ok(header));
            let variable = &mut numpy.variables[index];
            match header {
                Ok(header) => (variable.is_complex, variable.shape) = (header.kind == b'c', header.shape),
                Err(fault) => (variable.fault, variable.shape) = (Some(fault), vec![0]),
            }
        }
        Ok(numpy)
    }

    fn with_array<T>(&mut self, index: usize, work: &dyn Fn(Header, &mut dyn Read) -> Result<T>) -> Result<T> {
        let Some(zip) = &mut self.archive else {
            let mut file = BufReader::new(File::open(self.path)?);
            let bytes = file.get_ref().metadata()?.len();
            return work(Header::read(&mut file, bytes)?, &mut file);
        };
        let entry = zip.by_index(index).map_err(|error| input!("the archive is damaged ({error})"))?;
        let (bytes, mut entry) = (entry.size(), BufReader::new(entry));
        ensure!(bytes <= FILE_BYTES, "an array has {bytes} bytes, and the limit is {FILE_BYTES}");
        let done = Header::read(&mut entry, bytes).and_then(|header| work(header, &mut entry));
        done.map_err(|error| input!("array {}: {error}", self.variables[index].name))
    }
}

impl Source for Numpy<'_> {
    fn variables(&self) -> Vec<Variable> {
        self.variables.clone()
    }

    fn read_of(
        &mut self,
        Part { member, slab }: Part,
        variable: usize,
        time: Option<usize>,
        records: &[usize],
    ) -> Result<Vec<Vec<f64>>> {
        let Some(Pick { axis, index }) = member else {
            return self.with_array(variable, &|header, source| {
                header.within(&slab).checked_records(source, time.is_some(), records)
            });
        };
        let shape = &self.variables[variable].shape;
        let (members, each) = (shape[axis], shape[1 + usize::from(time.is_some())..].iter().product::<usize>());
        let ahead = if records.len() == 1 { members.div_ceil(MOST_PASSES).max(LEAST_AHEAD / each.max(1)) } else { 1 };
        if records.iter().any(|&record| !self.ahead.contains_key(&[variable, record, index])) {
            let of_record = |&record: &usize| (index..members.min(index + ahead)).map(move |member| [record, member]);
            let wanted: Vec<_> = records.iter().flat_map(of_record).collect();
            let read = self.with_array(variable, &|header, source| {
                header.within(&slab).members(source, axis, time.is_some(), &wanted)
            })?;
            self.ahead.retain(|key, _| key[0] != variable);
            self.ahead.extend(wanted.iter().map(|&[record, member]| [variable, record, member]).zip(read));
        }
        Ok(records.iter().filter_map(|&record| self.ahead.remove(&[variable, record, index])).collect())
    }
}
