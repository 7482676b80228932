//! What goes into a plan's bytes.

use parawave_core::coarse::{Coarse, Propagator, Triads};
use parawave_core::number::{Precision, Real};
use parawave_core::parareal::Block;
use parawave_core::solver::{Control, Plan, Table};

use crate::case::Case;
use crate::equation::typed::Adjustable;
use crate::error::Result;
use crate::fields::words::with_scalar;
use crate::fields::{Heap, Z};

/// More than any one table or block takes, apart from its numbers.
const ENTRY_BYTES: usize = 256;

/// A case's blocks with their counts, and the tables that they need.
pub struct Contents<'a> {
    case: &'a Case,
    pub blocks: Vec<(Block, u64)>,
    triads: Vec<(Triads, Vec<u8>)>,
    pub typed: Option<Adjustable>,
}

fn bytes_of(values: &[Z]) -> Vec<u8> {
    values.iter().flat_map(|value| [value.re, value.im]).flat_map(f64::to_le_bytes).collect()
}

fn tables_of_triads<S: Real>(case: &Case, blocks: &[(Block, u64)]) -> Result<Vec<(Triads, Vec<u8>)>> {
    let (mut tables, mut builder) = (Vec::<(Triads, _)>::new(), Propagator::<S, _>::new(0, 0, 0, &mut Heap)?);
    let (is_mixed, mut mixed_builder) = (case.precision == Precision::Mixed, Propagator::new(0, 0, 0, &mut Heap)?);
    for (block, _) in blocks {
        let Some(Coarse::Triads(triads)) = block.coarse else { continue };
        if !tables.iter().any(|known| known.0.has_table_of(&triads)) {
            let (system, mut bytes) = (case.equation.system_for(block.epsilon, is_mixed)?, Vec::new());
            let put = &mut |part: &[u8]| bytes.extend(part);
            match is_mixed {
                true => mixed_builder.prepare_mixed(&*system, &triads, &mut Heap)?.write(put),
                false => builder.prepare(&*system, &triads, &mut Heap)?.write(put),
            }
            tables.push((triads, bytes));
        }
    }
    Ok(tables)
}

impl<'a> Contents<'a> {
    pub fn new(case: &'a Case, blocks: Vec<(Block, u64)>) -> Result<Self> {
        let is_mixed = case.precision == Precision::Mixed;
        let triads = with_scalar!(case.precision, tables_of_triads::<S>(case, &blocks))?;
        // Neither triads nor the frame of the waves have a place for linear terms in `N`, and fixed steps cannot follow a change.
        let allows_rest = triads.is_empty() && !is_mixed && !case.method.steppers().is_empty();
        let epsilon = case.timeline.epsilon(0);
        let typed = case.equation.typed().map(|typed| typed.adjustable(epsilon, allows_rest, is_mixed));
        Ok(Self { case, blocks, triads, typed: typed.transpose()? })
    }

    /// The plan. Under `control` its one block is a first guess.
    pub fn bytes(&self, control: Option<Control>) -> Result<Vec<u8>> {
        let (case, timeline) = (self.case, &self.case.timeline);
        let mut tables: Vec<_> = self.triads.iter().map(|(triads, bytes)| Table::Triads(*triads, bytes)).collect();
        tables.extend((timeline.start != 0.0).then_some(Table::Start(timeline.start)));
        tables.extend(control.map(Table::Control));
        let mut slice = timeline.left(0);
        while control.is_some() && slice < timeline.slices() {
            tables.push(Table::Epsilon(timeline.elapsed(slice), timeline.epsilon(slice)));
            slice += timeline.left(slice);
        }

        let constants = self.typed.iter().filter(|_| control.is_some()).flat_map(|typed| &typed.constants);
        let values = self.typed.as_ref().map(|typed| bytes_of(&typed.tables.values)).unwrap_or_default();
        let slopes: Vec<Vec<_>> =
            constants.clone().map(|slopes| slopes.parts.iter().map(|part| bytes_of(&part.1)).collect()).collect();
        if let Some(Adjustable { tables: typed, .. }) = &self.typed {
            tables.push(Table::Equation(typed.shape, &values));
            tables.extend(typed.program.iter().copied().map(Table::Op));
            let at_rest = typed.size_at_rest();
            tables.extend((control.is_some() && at_rest > 0.0).then_some(Table::AtRest(at_rest)));
        }
        for (constant, bytes) in constants.zip(&slopes) {
            tables.push(Table::Constant(&constant.name, constant.value));
            for ((place, _), bytes) in constant.parts.iter().zip(bytes) {
                tables.push(Table::Slope(place.start as u32, place.len() as u32, bytes));
            }
            tables.extend(constant.operations.iter().map(|&(place, slope)| Table::OpSlope(place, slope)));
        }

        let stored = |table: &Table| match table {
            Table::Triads(_, bytes) | Table::Equation(_, bytes) | Table::Slope(_, _, bytes) => bytes.len(),
            Table::Constant(name, _) => name.len(),
            _ => 0,
        };
        let entries = self.blocks.len() + tables.len() + 1;
        let mut room = vec![0; ENTRY_BYTES * entries + tables.iter().map(stored).sum::<usize>()];
        let height = case.units.physical().map_or(1.0, |physical| (physical.gravity / physical.depth).sqrt());
        let (name, physics) = (case.equation.name, case.equation.physics);
        Ok(Plan::write(name, case.precision, physics, height, &tables, &self.blocks, &mut room)?.to_vec())
    }
}
