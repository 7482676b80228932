//! An ensemble's output. Members finish in any order, so the file is laid out whole and full of NaN, and each fills in its own places.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;

use super::{Format, Layout, Record, netcdf, table};
use crate::equation::typed::Extent;
use crate::fields::spectrum;

/// The bytes that may wait for their neighbours before they are written.
const MOST_PENDING: usize = 1 << 16;

/// One variable in a record. A `.npy` file has all the fields as one.
struct Column {
    /// The bytes before its first member, and each member's values.
    offset: u64,
    len: usize,
    /// Bytes that are still to be written, and where in the file they go.
    pending: Vec<u8>,
    place: u64,
}

pub struct Sheet {
    pub layout: Layout,
    /// That of each rank that shares the grid. A *slab* is one of these, by its number, and has only its own points of a record.
    pub slabs: Vec<Layout>,
    /// `.nc` or `.npy`.
    format: Format,
    file: File,
    columns: Vec<Column>,
    records: u64,
    /// The bytes before the first record, and in each.
    start: u64,
    stride: u64,
}

impl Sheet {
    /// One whose records are not yet placed.
    fn new(layout: Layout, format: Format, file: File) -> Self {
        let (cells, tracked) = (spectrum::cells(layout.grid), layout.tracked.iter().map(|own| layout.whole_len(own)));
        let (lens, mut stride) = match format {
            Format::Npy => (vec![layout.fields.len() * cells], 0),
            _ => (layout.fields.iter().map(|_| cells).chain(tracked).collect(), 8),
        };
        let mut columns = Vec::new();
        for len in lens {
            columns.push(Column { offset: stride, len, pending: Vec::new(), place: 0 });
            stride += 8 * (len * layout.member_count()) as u64;
        }
        Self { slabs: layout.slabs(), layout, format, file, columns, records: 0, start: 0, stride }
    }

    /// The bytes of all members' fixed fields, which lie just before the records.
    fn fixed_bytes(&self) -> u64 {
        let fixed = if self.format == Format::Npy { 0 } else { self.layout.fixed.len() };
        8 * (fixed * self.layout.member_count() * spectrum::cells(self.layout.grid)) as u64
    }

    /// Writes a file that has these times, and NaN for every value. So a disk that is too small shows before any work is done.
    pub fn create(
        layout: Layout,
        format: Format,
        path: &Path,
        times: impl ExactSizeIterator<Item = f64>,
    ) -> io::Result<Self> {
        let file = File::options().read(true).write(true).create(true).truncate(true).open(path)?;
        let mut sheet = Self { records: times.len() as u64, ..Self::new(layout, format, file) };
        let header = format.header(&sheet.layout, sheet.records);
        sheet.start = header.len() as u64 + sheet.fixed_bytes();
        let blanks = if format == Format::Npy { f64::NAN.to_le_bytes() } else { f64::NAN.to_be_bytes() }
            .repeat(MOST_PENDING / 8);
        let mut writer = BufWriter::with_capacity(MOST_PENDING, &sheet.file);
        let blank = |writer: &mut dyn Write, bytes: u64| {
            (0..bytes)
                .step_by(MOST_PENDING)
                .try_for_each(|done| writer.write_all(&blanks[..(bytes - done).min(MOST_PENDING as u64) as usize]))
        };
        writer.write_all(&header)?;
        blank(&mut writer, sheet.fixed_bytes())?;
        let before = sheet.columns[0].offset;
        for time in times {
            writer.write_all(&time.to_be_bytes()[..before as usize])?;
            blank(&mut writer, sheet.stride - before)?;
        }
        writer.flush()?;
        drop(writer);
        Ok(sheet)
    }

    /// The file of an earlier run of the same ensemble, which may have had another end time.
    pub fn reopen(layout: Layout, format: Format, path: &Path) -> io::Result<Self> {
        let mut sheet = Self::new(layout, format, File::open(path)?);
        let len = sheet.file.metadata()?.len();
        sheet.records = match format {
            Format::Npy => len.saturating_sub(format.header(&sheet.layout, 0).len() as u64) / sheet.stride,
            _ => {
                let mut start = [0; 12];
                sheet.file.read_exact(&mut start)?;
                let count = &start[4..if netcdf::is_wide(&sheet.layout) { 12 } else { 8 }];
                count.iter().fold(0, |count, &byte| count << 8 | u64::from(byte))
            }
        };
        sheet.start =
            len.checked_sub(sheet.records.saturating_mul(sheet.stride)).ok_or(io::ErrorKind::UnexpectedEof)?;
        Ok(sheet)
    }

    fn place(&self, column: &Column, member: usize, number: u64) -> u64 {
        self.start + number * self.stride + column.offset + 8 * (member * column.len) as u64
    }

    fn fixed_place(&self, field: usize, member: usize, slab: usize) -> u64 {
        let before = (field * self.layout.member_count() + member) * spectrum::cells(self.layout.grid);
        self.start - self.fixed_bytes() + 8 * (before + self.slabs[slab].cells_before()) as u64
    }

    /// The values that a point has side by side: two in a `.npy` file of complex fields, and otherwise one.
    fn parts(&self) -> usize {
        1 + usize::from(self.format == Format::Npy && self.layout.is_complex)
    }

    /// The fields and then the tracked variables that a record has. A `.npy` file has none of the latter.
    pub fn variables(&self) -> usize {
        self.layout.fields.len() + if self.format == Format::Npy { 0 } else { self.layout.tracked.len() }
    }

    /// Whether each slab has its own points of a variable. They all have the whole of any other.
    pub fn is_by_points(&self, variable: usize) -> bool {
        variable
            .checked_sub(self.layout.fields.len())
            .is_none_or(|own| self.layout.tracked[own].extent == Extent::Field)
    }

    /// Where a slab's values of a variable lie, and their count, with those of any other part among them.
    fn run(&self, (member, number): (usize, u64), variable: usize, slab: usize) -> (u64, usize) {
        let (own, parts) = (&self.slabs[slab], self.parts());
        let (column, fields_before) = if self.format == Format::Npy { (0, variable / parts) } else { (variable, 0) };
        let place = self.place(&self.columns[column], member, number);
        if !self.is_by_points(variable) {
            return (place, self.columns[column].len);
        }
        let before = fields_before * spectrum::cells(own.grid) + own.cells_before();
        (place + 8 * (parts * before) as u64, parts * own.cells())
    }

    fn write_at(mut file: &File, place: u64, bytes: &[u8]) -> io::Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        file.seek(SeekFrom::Start(place))?;
        file.write_all(bytes)
    }

    fn read_at(&mut self, place: u64, len: usize) -> io::Result<Vec<f64>> {
        let mut bytes = vec![0; 8 * len];
        self.file.seek(SeekFrom::Start(place))?;
        self.file.read_exact(&mut bytes)?;
        let number = if self.format == Format::Npy { f64::from_le_bytes } else { f64::from_be_bytes };
        Ok(bytes.as_chunks().0.iter().copied().map(number).collect())
    }

    /// Sets a slab of one output of one member.
    pub fn set(&mut self, (member, number): (usize, u64), slab: usize, record: &Record) -> io::Result<()> {
        let mut bytes = Vec::with_capacity(8 * (1 + record.fields.len() + record.tracked.len()));
        self.format.record(&self.slabs[slab], record, &mut bytes);
        let mut rest = &bytes[self.columns[0].offset as usize..];
        if self.slabs.len() > 1 {
            let mut runs = (0..self.variables()).step_by(self.parts()).map(|own| self.run((member, number), own, slab));
            return runs.try_for_each(|(place, len)| {
                Self::write_at(&self.file, place, rest.split_off(..8 * len).unwrap_or_default())
            });
        }
        for index in 0..self.columns.len() {
            let place = self.place(&self.columns[index], member, number);
            let column = &mut self.columns[index];
            let own = rest.split_off(..8 * column.len).unwrap_or_default();
            if place != column.place + column.pending.len() as u64 || column.pending.len() + own.len() > MOST_PENDING {
                Self::write_at(&self.file, column.place, &column.pending)?;
                column.pending.clear();
                column.place = place;
            }
            match own.len() > MOST_PENDING {
                true => Self::write_at(&self.file, place, own)?,
                false => column.pending.extend(own),
            }
        }
        Ok(())
    }

    /// Sets a slab of one member's fixed fields.
    pub fn set_fixed(&mut self, member: usize, slab: usize, values: &[f64]) -> io::Result<()> {
        for (field, values) in
            values.chunks(self.slabs[slab].cells()).enumerate().filter(|_| self.format != Format::Npy)
        {
            let bytes: Vec<_> = values.iter().flat_map(|value| value.to_be_bytes()).collect();
            Self::write_at(&self.file, self.fixed_place(field, member, slab), &bytes)?;
        }
        Ok(())
    }

    /// A slab's values of one variable, in one output of one member.
    pub fn values(&mut self, output: (usize, u64), variable: usize, slab: usize) -> io::Result<Vec<f64>> {
        let ((place, len), parts) = (self.run(output, variable, slab), self.parts());
        Ok(self.read_at(place, len)?.into_iter().skip(variable % parts).step_by(parts).collect())
    }

    /// A slab of one output of one member, with no time.
    pub fn get(&mut self, output: (usize, u64), slab: usize) -> io::Result<Record> {
        let mut fields = Vec::new();
        for variable in 0..self.variables() {
            fields.extend(self.values(output, variable, slab)?);
        }
        let tracked = fields.split_off(self.slabs[slab].record_lens()[0]);
        Ok(Record { time: f64::NAN, fields, tracked })
    }

    /// Writes what is pending, and the errors that the layout has now.
    pub fn flush(&mut self) -> io::Result<()> {
        for column in &mut self.columns {
            Self::write_at(&self.file, column.place, &column.pending)?;
            column.pending.clear();
        }
        Self::write_at(&self.file, 0, &self.format.header(&self.layout, self.records))
    }

    pub fn sync(&mut self) -> io::Result<()> {
        self.flush()?;
        self.file.sync_data()
    }

    /// Writes it all as CSV, by time and then by member.
    pub fn write_table(&mut self, path: &Path, times: impl Iterator<Item = f64>) -> io::Result<()> {
        let (mut file, mut layouts, mut bytes) = (File::create(path)?, self.slabs.clone(), table::header(&self.layout));
        let slabs = if table::is_by_points(&self.layout) { layouts.len() } else { 1 };
        for (number, time) in (0..).zip(times) {
            for (member, slab) in
                (0..self.layout.member_count()).flat_map(|member| (0..slabs).map(move |slab| (member, slab)))
            {
                let (layout, cells) = (&mut layouts[slab], self.slabs[slab].cells());
                for (field, fixed) in layout.fixed.iter_mut().enumerate() {
                    fixed.1 = self.read_at(self.fixed_place(field, member, slab), cells)?;
                }
                table::record(layout, &Record { time, ..self.get((member, number), slab)? }, Some(member), &mut bytes);
                layout.fixed.iter_mut().for_each(|fixed| fixed.1 = Vec::new());
                if bytes.len() > MOST_PENDING {
                    file.write_all(&bytes)?;
                    bytes.clear();
                }
            }
        }
        file.write_all(&bytes)?;
        file.sync_data()
    }
}
