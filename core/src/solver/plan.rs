use crc::{CRC_32_ISO_HDLC, Crc, NoTable};
use serde::{Deserialize, Serialize};

use super::forecast;
use crate::coarse::Triads;
use crate::error::{Error, require};
use crate::grid::{ANY_GRID, Physics};
use crate::modal::{Op, Shape};
use crate::number::Precision;
use crate::parareal::{Block, Goal};
use crate::time::Stepper;

/// A header, and then entries. Format 2 has tables and the count of entries between them. Format 3 adds [`Table::Unfinished`].
/// Format 4 adds the tables after that, and ends with a checksum.
const FORMAT: u8 = 4;
const CHECKSUM: Crc<u32, NoTable> = Crc::<u32, NoTable>::new(&CRC_32_ISO_HDLC);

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
    /// The clock at the start, if it is not zero.
    Start(f64),
    /// The run chooses its own steps, and the plan's one block is only a first guess.
    Control(Control),
    /// Under control: the time since the start from which ε has this value. These come in order.
    Epsilon(f64, f64),
    /// The name and the value of a typed equation's constant that may be changed. Its slopes follow.
    Constant(&'a str, f64),
    /// The change for each unit of that constant in some of each mode's values: the first, their count, and little-endian f64s.
    Slope(u32, u32, &'a [u8]),
    /// The same for the constant of the operation at this place.
    OpSlope(u32, f64),
    /// Under control: the size of the terms that `N` has even at rest, as in `1 - exp(u)`. Their rounding does not shrink with the state.
    AtRest(f64),
}

/// What a run that chooses its own steps is held to.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Control {
    /// The relative error that is allowed at each slice end. Without one, only each step's own error is held.
    pub accuracy: Option<f64>,
    /// The relative error of one step: a first guess under an accuracy, and otherwise the limit.
    pub tolerance: f64,
    /// The time that a forecast is planned to span.
    pub duration: f64,
    /// The most evaluations of `N` in such a forecast.
    pub budget: u64,
}

impl Control {
    /// A forecast of this `duration` to an `accuracy`, within a `budget` of evaluations.
    pub const fn new(accuracy: f64, duration: f64, budget: u64) -> Self {
        Self { accuracy: Some(accuracy), tolerance: accuracy, duration, budget }
    }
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
    /// The clock at the start.
    pub start: f64,
    /// What the run is held to. With it, the first block is a guess at the method. Without it, the blocks are carried out as they are.
    pub control: Option<Control>,
    /// The model and the precision that the choices were made for.
    pub made_for: Option<(&'a str, Precision)>,
    /// Whether its blocks are in mixed precision.
    pub(super) is_mixed: bool,
    /// With the constants that they hold for.
    tables: (&'a [u8], Physics),
    first: Entry,
    rest: &'a [u8],
    /// The place of the first among the plan's entries.
    place: u32,
}

/// The most that any of a plan's blocks asks for.
pub struct Needs {
    /// The slices of a block of Parareal, or zero if there is none.
    pub slices: u32,
    /// The slices in one step of Adams.
    pub stride: u32,
    pub nodes: u32,
    /// The stepper that needs the most room, and whether others need another kind of engine.
    pub stepper: Stepper,
    pub has_both_kinds: bool,
    pub tolerance: f64,
    pub piece: u64,
}

/// The table that some bytes begin with, or the mark that there are no more. One copy of this code saves much flash.
#[inline(never)]
fn take_table<'a>(bytes: &mut &'a [u8]) -> Result<Option<Table<'a>>, Error> {
    let (table, rest) = postcard::take_from_bytes(bytes).or(Err(Error::Damaged))?;
    *bytes = rest;
    Ok(table)
}

/// The same for an entry.
#[inline(never)]
fn take_entry(bytes: &mut &[u8]) -> Result<Entry, Error> {
    let (entry, rest) = postcard::take_from_bytes(bytes).or(Err(Error::Damaged))?;
    *bytes = rest;
    Ok(entry)
}

fn tables_in(mut bytes: &[u8]) -> impl Iterator<Item = Table<'_>> {
    core::iter::from_fn(move || take_table(&mut bytes).ok()?)
}

impl<'a> Plan<'a> {
    /// One block, `count` times over.
    pub const fn new(physics: Physics, block: Block, count: u64) -> Self {
        Self {
            physics,
            height: 1.0,
            start: 0.0,
            control: None,
            made_for: None,
            is_mixed: false,
            tables: (&[], physics),
            first: (block, block.stride, count),
            rest: &[],
            place: 0,
        }
    }

    /// The plan in these bytes.
    #[inline(never)]
    pub fn from_bytes(bytes: &'a [u8]) -> Result<Self, Error> {
        let damaged = Error::Damaged;
        let bytes = match (bytes.first(), bytes.split_last_chunk()) {
            (Some(1..FORMAT), _) => bytes,
            (Some(&format), Some((body, &sum))) if CHECKSUM.checksum(body) == u32::from_le_bytes(sum) => {
                require(format == FORMAT, Error::Unsuited).map(|()| body)?
            }
            _ => return Err(damaged),
        };
        let (Header { format, model, precision, physics, aspect, height }, mut bytes) =
            postcard::take_from_bytes(bytes).or(Err(damaged))?;
        let (tables, mut count) = (if format > 1 { bytes } else { &[] }, None);
        if format > 1 {
            while take_table(&mut bytes)?.is_some() {}
            let (entries, rest) = postcard::take_from_bytes(bytes).or(Err(damaged))?;
            count = Some(entries);
            bytes = rest;
        }
        let first = take_entry(&mut bytes)?;
        let (rest, mut found) = (bytes, 1usize);
        while !bytes.is_empty() {
            take_entry(&mut bytes)?;
            found += 1;
        }
        require(count.is_none_or(|count: usize| count == found), damaged)?;
        require(ANY_GRID || physics.grid.is_radix_two(), Error::Unsuited)?;
        let physics = Physics { aspect, ..physics };
        let (block, stride, count): Entry = first;
        let mut plan = Self::new(physics, Block { stride, ..block }, count);
        plan.height = height;
        plan.made_for = Some((model, precision));
        plan.is_mixed = precision == Precision::Mixed;
        plan.tables.0 = tables;
        plan.rest = rest;
        for table in tables_in(tables) {
            match table {
                Table::Start(time) => plan.start = time,
                Table::Control(control) => plan.control = Some(control),
                _ => {}
            }
        }
        Ok(plan)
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
        let header = Header { format: FORMAT, model, precision, physics, aspect: physics.aspect, height };
        let mut len = postcard::to_slice(&header, bytes).or(Err(Error::Memory))?.len();
        for table in tables {
            len += postcard::to_slice(&Some(table), &mut bytes[len..]).or(Err(Error::Memory))?.len();
        }
        len += postcard::to_slice(&(None::<Table>, blocks.len()), &mut bytes[len..]).or(Err(Error::Memory))?.len();
        for &(block, count) in blocks {
            len += postcard::to_slice(&(block, block.stride, count), &mut bytes[len..]).or(Err(Error::Memory))?.len();
        }
        let sum = CHECKSUM.checksum(&bytes[..len]).to_le_bytes();
        bytes.get_mut(len..len + sum.len()).ok_or(Error::Memory)?.copy_from_slice(&sum);
        Ok(&bytes[..len + sum.len()])
    }

    /// Its tables, unless its constants have been changed.
    pub(super) fn tables(&self) -> impl Iterator<Item = Table<'a>> + use<'a> {
        let (bytes, physics) = self.tables;
        tables_in(if physics == (Physics { amplitude: physics.amplitude, ..self.physics }) { bytes } else { &[] })
    }

    /// Whether the block that was taken off it last ends a slice.
    pub(super) fn ends_slice(&self) -> bool {
        !tables_in(self.tables.0).any(|table| matches!(table, Table::Unfinished(place) if place == self.place))
    }

    /// The same equation in any precision, with serial steps under `control`. `guess` has the slice, the stepper and the first step.
    pub const fn serial(mut self, control: Control, guess: Block) -> Self {
        self.made_for = None;
        self.is_mixed = false;
        self.control = Some(control);
        self.first = (guess, 1, 1);
        self.rest = &[];
        self
    }

    /// Each of its blocks, with the time that it takes up in all its repeats.
    pub fn stretches(&self) -> impl Iterator<Item = (Block, f64)> + use<'a> {
        self.entries().map(|(block, _, count)| {
            let duration: f64 = (0..block.slices).map(|slice| block.span(slice).duration).sum();
            (block, duration * count as f64)
        })
    }

    /// Under control: each change of ε, after the time since the start.
    pub(super) fn schedule(&self) -> impl Iterator<Item = (f64, f64)> + use<'a> {
        tables_in(self.tables.0)
            .filter_map(|table| if let Table::Epsilon(from, epsilon) = table { Some((from, epsilon)) } else { None })
    }

    /// See [`Table::AtRest`].
    pub(super) fn at_rest(&self) -> f64 {
        self.tables().find_map(|table| if let Table::AtRest(size) = table { Some(size) } else { None }).unwrap_or(0.0)
    }

    /// The names of a typed equation's constants that may be changed, with their values.
    pub fn constants(&self) -> impl Iterator<Item = (&'a str, f64)> + use<'a> {
        self.tables()
            .filter_map(|table| if let Table::Constant(name, value) = table { Some((name, value)) } else { None })
    }

    /// A typed equation's shape.
    pub fn shape(&self) -> Option<Shape> {
        self.equation().map(|(shape, _)| shape)
    }

    /// The most evaluations of `N` that one core makes in the least piece of a run.
    pub fn piece(&self) -> u64 {
        self.needs().piece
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
        let (mut first, mut rest) = (Some(self.first), self.rest);
        core::iter::from_fn(move || first.take().or_else(|| take_entry(&mut rest).ok()))
    }

    /// Its blocks, without their repeats.
    pub fn blocks(&self) -> impl Iterator<Item = Block> + use<'a> {
        let is_mixed = self.is_mixed;
        self.entries().map(move |(block, stride, _)| Block { stride, is_mixed, ..block })
    }

    /// Takes the next block off it.
    #[inline(never)]
    pub(super) fn pop(&mut self) -> Option<Block> {
        while self.first.2 == 0 {
            self.first = take_entry(&mut self.rest).ok()?;
            self.place += 1;
        }
        self.first.2 -= 1;
        Some(Block { stride: self.first.1, is_mixed: self.is_mixed, ..self.first.0 })
    }

    /// What its blocks need room for.
    #[inline(never)]
    pub(super) fn needs(&self) -> Needs {
        let first = self.first.0.stepper;
        let mut needs = Needs {
            slices: 0,
            stride: 1,
            nodes: 0,
            stepper: first,
            has_both_kinds: false,
            tolerance: f64::INFINITY,
            piece: 1,
        };
        let room = |stepper: Stepper| (stepper.is_adams(), stepper.is_modal(), stepper.order());
        for block in self.blocks() {
            let steps = block.spans.iter().map(|span| span.steps).fold(0, u32::max);
            let fine = if self.control.is_some() { forecast::piece(&block) } else { block.stepper.work(steps.into()) };
            needs.piece = needs.piece.max(fine);
            needs.stride = needs.stride.max(block.stride);
            needs.has_both_kinds |= block.stepper.is_modal() != first.is_modal();
            if room(block.stepper) > room(needs.stepper) {
                needs.stepper = block.stepper;
            }
            if let Some(coarse) = block.coarse {
                needs.slices = needs.slices.max(block.slices);
                needs.nodes = needs.nodes.max(coarse.nodes());
                needs.piece = needs.piece.max(coarse.evaluations());
            }
            if let Goal::Converge { tolerance, .. } | Goal::Trusting { tolerance, .. } = block.goal {
                needs.tolerance = needs.tolerance.min(tolerance);
            }
        }
        needs
    }

    /// Storage that is enough for it, on `cores`, with a model of this shape and numbers of `scalar` bytes.
    ///
    /// Each change of [`Triads`](crate::coarse::Triads) takes room for a table besides, stored or not. `parawave boards --export` counts those,
    /// and the tables of [`Mixed`](super::Mixed) precision, which this leaves out too.
    pub fn bytes(&self, shape: Shape, scalar: usize, cores: usize) -> usize {
        let (grid, Shape { fields, factors, products, degree, .. }) = (self.physics.grid, shape);
        let (field, needs) = (grid.state_len(1) * scalar, self.needs());
        let [parareal, stride, nodes] = [needs.slices, needs.stride, needs.nodes].map(|count| count as usize);
        // In fields' worth: a core's transforms, the tables of nodes, the engine's own tables and registers, and the slices.
        let rows = self.program().map(|op| Op::rows(&[op], &shape)).fold(factors + products, usize::max);
        let route = (rows + 2) * (degree.max(2) + 1) * grid.dims().max(1) / 2 + 4;
        // On other grids than powers of two, a transform's length is rounded up by a third or less on each axis.
        let route = if ANY_GRID && !grid.is_radix_two() { 2 * route } else { route };
        let turns = if nodes > 0 { (17 + nodes / 16) * fields } else { 0 };
        let engines = match self.control.is_some()
            || self.equation().is_some()
            || self.blocks().any(|block| block.stepper.is_modal())
        {
            true => shape.values() + 25 * fields + turns + cores * (13 * fields + route),
            false => cores * (9 * fields + turns + route),
        };
        let slices = fields * (3 * parareal + stride.max(cores) + cores + 10);
        ((engines + slices) * field
            + 2 * size_of::<Op>() * self.program().count()
            + 8 * nodes
            + 9 * parareal
            + 96 * (grid.points() + grid.rows())
            + 32 * grid.modes()
            + 32 * shape.values()
            + super::OWN_BYTES
            + super::CORE_BYTES * crate::wire::CORES
            + 1024)
            .next_multiple_of(1024)
    }
}
