//! `parawave boards --export`: a case's plan and tables as constants, for an application that solves it alone.

use std::path::Path;

use parawave_core::coarse::{Coarse, Propagator, Triads};
use parawave_core::memory::Memory;
use parawave_core::number::{Item, Precision, Real};
use parawave_core::parareal::{Block, Goal};
use parawave_core::solver::{Plan, Table};

use crate::case::{Case, Options};
use crate::drivers::board::Target;
use crate::drivers::{self, Driver, Solved, World};
use crate::equation::Transform;
use crate::error::{Result, ensure};
use crate::fields::Heap;
use crate::fields::words::with_scalar;
use crate::files::paths;
use crate::observer::Relay;
use crate::plan::Leg;
use crate::run::{Request, Summary, execute};

/// What the C library keeps in the storage besides the run's buffers.
const C_RUN_BYTES: usize = 16384;

/// The host's driver, and the blocks that the run has kept, each with its count.
struct Noting {
    host: Box<dyn Driver>,
    latest: Option<Block>,
    blocks: Vec<(Block, u64)>,
    /// The places of those that end within a slice.
    unfinished: Vec<u32>,
}

impl Noting {
    fn note(&mut self, block: Block, ends_slice: bool) {
        let place = self.blocks.len() as u32;
        let follows_whole = self.unfinished.last().is_none_or(|last| last + 1 < place);
        match self.blocks.last_mut() {
            Some((last, count)) if *last == block && ends_slice && follows_whole => *count += 1,
            _ => self.blocks.push((block, 1)),
        }
        if !ends_slice {
            self.unfinished.push(place);
        }
    }
}

impl Driver for Noting {
    fn solve(&mut self, block: &Block, start: &[u64], keep_iterates: bool) -> Result<Solved> {
        self.latest = Some(*block);
        self.host.solve(block, start, keep_iterates)
    }

    fn ends(&mut self, visit: &mut dyn FnMut(u32, Vec<u64>)) -> Result<()> {
        self.latest.into_iter().for_each(|block| self.note(block, true));
        self.host.ends(visit)
    }

    fn keep(&mut self, legs: &[Leg], _: &[Vec<u64>]) {
        Leg::joined(legs.iter().copied()).into_iter().for_each(|leg| self.note(leg.block, leg.ends_slice));
    }

    fn restart(&mut self) {
        self.unfinished.clear();
        self.blocks.clear();
    }
}

/// The heap, and the bytes that an arena would need for what has been taken.
struct Tally(usize);

impl Memory for Tally {
    type Buffer<T: Item> = Vec<T>;

    fn take<T: Item>(&mut self, len: usize, fill: T) -> Result<Vec<T>, parawave_core::Error> {
        self.0 += len * size_of::<T>() + align_of::<T>();
        Heap.take(len, fill)
    }
}

/// Triads, and the bytes of their table.
type Stored = (Triads, Vec<u8>);

/// The tables of the blocks' triads, and the storage that loading them takes at each change.
fn tables_of_triads<S: Real>(case: &Case, blocks: &[(Block, u64)]) -> Result<(Vec<Stored>, usize)> {
    let (mut tables, mut tally) = (Vec::<Stored>::new(), Tally(0));
    let (mut builder, mut loader) =
        (Propagator::<S, _>::new(0, 0, 0, &mut Heap)?, Propagator::<S, _>::new(0, 0, 0, &mut tally)?);
    for (block, _) in blocks {
        let Some(Coarse::Triads(triads)) = &block.coarse else { continue };
        let (system, mut bytes) = (case.equation.system(block.epsilon)?, Vec::new());
        builder.prepare(&*system, triads, &mut Heap)?.write(&mut |part| bytes.extend(part));
        loader.load(&*system, triads, &bytes, &mut tally)?;
        if !tables.iter().any(|known| known.0.has_table_of(triads)) {
            tables.push((*triads, bytes));
        }
    }
    Ok((tables, tally.0.next_multiple_of(1024)))
}

/// The plan's bytes, and the storage that it needs.
fn plan<S: Real>(case: &Case, Noting { blocks, unfinished, .. }: &Noting) -> Result<(Vec<u8>, usize)> {
    let (equation, epsilon, (triads, loading)) =
        (&case.equation, case.timeline.epsilon(0), tables_of_triads::<S>(case, blocks)?);
    let typed = equation.typed().map(|typed| typed.tables(epsilon)).transpose()?;
    let values = typed.iter().flat_map(|typed| &typed.values);
    let values: Vec<_> = values.flat_map(|value| [value.re, value.im]).flat_map(f64::to_le_bytes).collect();
    let mut tables: Vec<_> = triads.iter().map(|(triads, bytes)| Table::Triads(*triads, bytes)).collect();
    if let Some(typed) = &typed {
        tables.push(Table::Equation(typed.shape, &values));
        tables.extend(typed.program.iter().copied().map(Table::Op));
    }
    tables.extend(unfinished.iter().copied().map(Table::Unfinished));
    let stored = values.len() + triads.iter().map(|table| table.1.len()).sum::<usize>();
    let mut room = vec![0; 256 * (blocks.len() + tables.len() + 1) + stored];
    let height = case.units.physical().map_or(1.0, |physical| (physical.gravity / physical.depth).sqrt());
    let bytes = Plan::write(equation.name, case.precision, equation.physics, height, &tables, blocks, &mut room)?;
    let storage =
        Plan::from_bytes(bytes)?.bytes(equation.system(epsilon)?.shape(), size_of::<S>(), case.method.cores as usize);
    Ok((bytes.to_vec(), storage + loading))
}

fn listed(items: impl Iterator<Item = String>, each: usize) -> String {
    items.collect::<Vec<_>>().chunks(each).map(|line| format!("    {},\n", line.join(", "))).collect()
}

fn source(case: &Case, summary: &Summary, noting: &Noting, samples: &[f32], is_c: bool) -> Result<String> {
    let (bytes, storage) = with_scalar!(case.precision, plan::<S>(case, noting))?;
    let (cores, block) = (case.method.cores, noting.blocks.iter().map(|entry| entry.0.slices).max().unwrap_or(1));
    let scalar = match case.precision {
        Precision::F32 => "f32",
        Precision::Fixed => "parawave_core::number::Fixed",
        _ => "f64",
    };
    let Summary { model, precision, slices, fine, digest, grid, .. } = summary;
    let about = format!(
        "Written by `parawave boards --export`: {model} in {precision}, {slices} slices of {fine}, coarse {}, for {cores} cores.",
        summary.coarse.unwrap_or("none")
    );
    let (count, bytes) = (samples.len(), listed(bytes.iter().map(|byte| format!("{byte:#04x}")), 16));
    let samples = listed(samples.iter().map(|sample| format!("{sample:e}{}", if is_c { "f" } else { "" })), 6);
    Ok(match is_c {
        true => format!(
            "/* {about} */\n#include <stdint.h>\n\n#define PARAWAVE_STORAGE_BYTES {}\n#define PARAWAVE_SAMPLE_COUNT {count}\n\
             /* The digest of a run from `parawave_initial`. */\n#define PARAWAVE_DIGEST 0x{digest}ull\n\n\
             static const uint8_t parawave_plan[] = {{\n{bytes}}};\n\nstatic const float parawave_initial[] = {{\n{samples}}};\n",
            storage + C_RUN_BYTES
        ),
        false => format!(
            "// {about}\n\n/// The solver that the plan needs, for its model or `solver::Typed`.\n\
             pub type Solver<M> = parawave_core::solver::Solver<M, {scalar}, {grid}, {block}, {cores}, {storage}>;\n\n\
             /// For `Plan::from_bytes`.\npub static PLAN: &[u8] = &[\n{bytes}];\n\n\
             /// The case's initial state.\n#[allow(dead_code)]\npub static SAMPLES: [f32; {count}] = [\n{samples}];\n\n\
             /// The digest of a run from `SAMPLES`.\n#[allow(dead_code)]\npub const DIGEST: u64 = 0x{digest};\n"
        ),
    })
}

/// Solves the case here, from samples in f32 as an application has them, and writes down the blocks that it took.
pub fn export(request: Request, path: &Path, relay: &mut Relay) -> Result<Summary> {
    let (given, extension) = (request.options, paths::extension(path));
    ensure!(extension == "rs" || extension == "h", "--export {} must end in .rs or .h", path.display());
    ensure!(
        given.precision != Some(Precision::Mixed),
        "an application has no mixed precision: export with --precision f32 or f64, or solve with --board"
    );
    paths::check_writable(path)?;
    let cores = given.board.as_ref().map(|_| Target::new(given)).transpose()?.map(|target| target.cores as u32);
    // An application has the engine of one precision.
    let precision = given.precision.or(Some(Precision::F64));
    let options = &Options { plan_for: given.plan_for.or(cores), precision, ..given.clone() };
    let mut case = Request { options, ..request }.case(relay)?;
    ensure!(
        case.hardware.transform == Transform::Native && !options.resume,
        "--export cannot be used with --transform microfft or --resume"
    );
    ensure!(
        case.method.cores as usize <= parawave_core::wire::CORES,
        "--export plans for at most {} cores",
        parawave_core::wire::CORES
    );
    let samples = case.round_start()?;

    super::check_engine(&case)?;
    let host = drivers::on_host(&case, case.hardware.threads, World::ALONE);
    let mut noting = Noting { host, latest: None, blocks: Vec::new(), unfinished: Vec::new() };
    let (summary, _) = execute(&case, World::ALONE, Some(&mut noting), false, relay)?;
    let (blocks, least) = (&noting.blocks, case.precision.least_tolerance());
    let is_reachable = |block: &Block| !matches!(block.goal, Goal::Converge { tolerance, .. } | Goal::Trusting { tolerance, .. } if tolerance < least);
    ensure!(
        blocks.iter().all(|entry| is_reachable(&entry.0)),
        "this --precision cannot reach a --tolerance below {least:e}"
    );
    let is_typed = case.equation.typed().is_some();
    ensure!(
        is_typed || blocks.iter().all(|entry| entry.0.stepper.is_modal() == blocks[0].0.stepper.is_modal()),
        "the plan mixes rk4 with exponential steppers, and an application has room for one engine: give --fine"
    );
    ensure!(
        !is_typed || blocks.iter().all(|entry| entry.0.epsilon == blocks[0].0.epsilon),
        "an application holds a typed equation's tables for one epsilon: export each stretch of the schedule apart"
    );
    paths::write_whole(path, source(&case, &summary, &noting, &samples, extension == "h")?.as_bytes())?;
    Ok(summary)
}
