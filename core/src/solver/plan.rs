use serde::{Deserialize, Serialize};

use crate::coarse::Triads;
use crate::error::{Error, require};
use crate::grid::Physics;
use crate::modal::{Op, Shape};
use crate::number::Precision;
use crate::parareal::Block;

/// A header, and then entries. Format 2 has tables and the count of entries between them. Format 3 adds [`Table::Unfinished`].
const FORMAT: u8 = 3;

/// A block, its stride, and how many times it comes.
type Entry = (Block, u32, u64);

#[derive(Serialize, Deserialize)]
struct Header<'a> {
    format: u8,
    model: &'a str,
    precision: Precision,
    physics: Physics,
    aspect: f64,
    height: f64,
}

/// What the desktop has worked out, so that an application need not.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Table<'a> {
    /// What [`NormalForm::write`](crate::coarse::NormalForm::write) gives for these triads.
    Triads(Triads, &'a [u8]),
    /// A typed equation's values for each mode, as little-endian f64s.
    Equation(Shape, &'a [u8]),
    /// The next operation of its products.
    Op(Op),
    /// The block at this place among the plan's ends within a slice, which the next block carries on.
    Unfinished(u32),
}

/// A case's constants, its tables and its blocks. `parawave boards --export` writes one with the desktop's choices, as bytes.
///
/// The [module](super) has an example.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Plan<'a> {
    /// The equation's constants. The amplitude comes from the samples. Changing another sets the plan's tables aside.
    pub physics: Physics,
    /// What the model's height is multiplied by on the way in: `sqrt(g/H)` in physical units.
    pub height: f64,
    /// The model and the precision that the choices were made for.
    pub(super) made_for: Option<(&'a str, Precision)>,
    /// With the constants that they hold for.
    tables: (&'a [u8], Physics),
    first: Entry,
    rest: &'a [u8],
    /// The place of the first among the plan's entries.
    place: u32,
}

fn tables_in(mut bytes: &[u8]) -> impl Iterator<Item = Table<'_>> {
    core::iter::from_fn(move || {
        let table: Option<Table>;
        (table, bytes) = postcard::take_from_bytes(bytes).ok()?;
        table
    })
}

impl<'a> Plan<'a> {
    /// One block, `count` times over.
    pub const fn new(physics: Physics, block: Block, count: u64) -> Self {
        Self {
            physics,
            height: 1.0,
            made_for: None,
            tables: (&[], physics),
            first: (block, block.stride, count),
            rest: &[],
            place: 0,
        }
    }

    /// The plan in these bytes.
    pub fn from_bytes(bytes: &'a [u8]) -> Result<Self, Error> {
        let damaged = Error::Setting("plan");
        require(matches!(bytes.first(), Some(1..=FORMAT)), Error::Setting("plan's format"))?;
        let (Header { format, model, precision, physics, aspect, height }, mut bytes) =
            postcard::take_from_bytes(bytes).or(Err(damaged))?;
        let (tables, mut count) = (if format > 1 { bytes } else { &[] }, None);
        while format > 1 && count.is_none() {
            let table: Option<Table>;
            (table, bytes) = postcard::take_from_bytes(bytes).or(Err(damaged))?;
            if table.is_none() {
                (count, bytes) =
                    postcard::take_from_bytes(bytes).map(|(count, rest)| (Some(count), rest)).or(Err(damaged))?;
            }
        }
        let (first, rest) = postcard::take_from_bytes(bytes).or(Err(damaged))?;
        let (mut left, mut found) = (rest, 1usize);
        while !left.is_empty() {
            (left, found) = (postcard::take_from_bytes::<Entry>(left).or(Err(damaged))?.1, found + 1);
        }
        require(count.is_none_or(|count: usize| count == found), damaged)?;
        let physics = Physics { aspect, ..physics };
        Ok(Self {
            physics,
            height,
            made_for: Some((model, precision)),
            tables: (tables, physics),
            first,
            rest,
            place: 0,
        })
    }

    /// Writes a plan of tables and of blocks, each with its count, into the front of `bytes`, and returns that part.
    pub fn write<'b>(
        model: &str,
        precision: Precision,
        physics: Physics,
        height: f64,
        tables: &[Table],
        blocks: &[(Block, u64)],
        bytes: &'b mut [u8],
    ) -> Result<&'b [u8], Error> {
        // A plan takes the oldest format that can hold it, so that more libraries read it.
        let format = if tables.iter().any(|table| matches!(table, Table::Unfinished(_))) { FORMAT } else { 2 };
        let header = Header { format, model, precision, physics, aspect: physics.aspect, height };
        let mut len = postcard::to_slice(&header, bytes).or(Err(Error::Memory))?.len();
        for table in tables {
            len += postcard::to_slice(&Some(table), &mut bytes[len..]).or(Err(Error::Memory))?.len();
        }
        len += postcard::to_slice(&(None::<Table>, blocks.len()), &mut bytes[len..]).or(Err(Error::Memory))?.len();
        for &(block, count) in blocks {
            len += postcard::to_slice(&(block, block.stride, count), &mut bytes[len..]).or(Err(Error::Memory))?.len();
        }
        Ok(&bytes[..len])
    }

    fn tables(&self) -> impl Iterator<Item = Table<'a>> + use<'a> {
        let (bytes, physics) = self.tables;
        tables_in(if physics == (Physics { amplitude: physics.amplitude, ..self.physics }) { bytes } else { &[] })
    }

    /// Whether the block that was taken off it last ends a slice.
    pub(super) fn ends_slice(&self) -> bool {
        !tables_in(self.tables.0).any(|table| matches!(table, Table::Unfinished(place) if place == self.place))
    }

    pub(super) fn triads(&self, wanted: &Triads) -> Option<&'a [u8]> {
        self.tables().find_map(|table| match table {
            Table::Triads(triads, bytes) if triads.has_table_of(wanted) => Some(bytes),
            _ => None,
        })
    }

    pub(super) fn equation(&self) -> Option<(Shape, &'a [u8])> {
        self.tables()
            .find_map(|table| if let Table::Equation(shape, values) = table { Some((shape, values)) } else { None })
    }

    pub(super) fn program(&self) -> impl Iterator<Item = Op> + use<'a> {
        self.tables().filter_map(|table| if let Table::Op(op) = table { Some(op) } else { None })
    }

    fn entries(&self) -> impl Iterator<Item = Entry> + use<'a> {
        core::iter::successors(Some((self.first, self.rest)), |entry| postcard::take_from_bytes(entry.1).ok())
            .map(|entry| entry.0)
    }

    /// Its blocks, without their repeats.
    pub fn blocks(&self) -> impl Iterator<Item = Block> + use<'a> {
        self.entries().map(|(block, stride, _)| Block { stride, ..block })
    }

    /// Takes the next block off it.
    pub(super) fn pop(&mut self) -> Option<Block> {
        while self.first.2 == 0 {
            (self.first, self.rest) = postcard::take_from_bytes(self.rest).ok()?;
            self.place += 1;
        }
        self.first.2 -= 1;
        Some(Block { stride: self.first.1, ..self.first.0 })
    }

    /// The most slices in a block of Parareal, and in a block that Adams steps through.
    pub(super) fn longest(&self) -> [usize; 2] {
        let most = |is_counted: fn(&Block) -> bool| {
            self.blocks().filter(is_counted).map(|block| block.slices as usize).max().unwrap_or(0)
        };
        [most(|block| block.coarse.is_some()), most(|block| block.coarse.is_none() && block.stepper.is_adams())]
    }

    pub(super) fn nodes(&self) -> u32 {
        self.blocks().filter_map(|block| Some(block.coarse?.nodes())).max().unwrap_or(0)
    }

    /// Storage that is enough for it, on `cores`, with a model of this shape and numbers of `scalar` bytes.
    ///
    /// Each change of [`Triads`](crate::coarse::Triads) takes room for a table besides, stored or not. `parawave boards --export` counts those.
    pub fn bytes(&self, shape: Shape, scalar: usize, cores: usize) -> usize {
        let (grid, Shape { fields, factors, products, degree, .. }) = (self.physics.grid, shape);
        let (field, [parareal, serial], nodes) = (grid.state_len(1) * scalar, self.longest(), self.nodes() as usize);
        // In fields' worth: a core's transforms, the tables of nodes, the engine's own tables and registers, and the slices.
        let rows = self.program().map(|op| Op::rows(&[op], &shape)).fold(factors + products, usize::max);
        let route = (rows + 2) * (degree.max(2) + 1) * grid.dims().max(1) / 2 + 4;
        let turns = if nodes > 0 { (17 + nodes / 16) * fields } else { 0 };
        let engines = match self.equation().is_some() || self.blocks().any(|block| block.stepper.is_modal()) {
            true => shape.values() + 25 * fields + turns + cores * (10 * fields + route),
            false => cores * (9 * fields + turns + route),
        };
        let slices = fields * (3 * parareal + serial.max(cores) + cores + 5);
        ((engines + slices) * field
            + 2 * size_of::<Op>() * self.program().count()
            + 8 * nodes
            + 9 * parareal
            + 96 * (grid.points() + grid.rows())
            + 32 * grid.modes()
            + 1024)
            .next_multiple_of(1024)
    }
}
