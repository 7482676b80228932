//! The passes over a large state.

use heapless::Vec;

use super::super::arithmetic::Arithmetic;
use super::super::desk::{keep_fed, make_real};
use super::super::noise::{Drawn, Owner};
use super::super::passes::{Passes, Running};
use super::super::schemes::{Stage, Strip, registers};
use super::super::system::Part;
use super::super::weights::count;
use super::engine::LargeEngine;
use super::sector::{Sector, Shared};
use super::terms::Map;
use super::tiling::{CHUNK, Row};
use super::{Lender, MOST_SHARES, each};
use crate::number::{Complex, Lane, vectorized};
use crate::time::Stepper;
use crate::transform::ahead::{Ahead, Extent};

/// The most real and imaginary parts of the fields in a state.
pub const MOST_PARTS: usize = 32;

/// An engine at work with one stepper, and with the weights at one place.
pub struct Work<'a, L: Lane, A: Lender, P: Arithmetic<L>> {
    pub engine: &'a mut LargeEngine<L, A, P>,
    pub place: usize,
    pub stepper: Stepper,
}

/// One pass, as each strip sees it.
struct Pass<'a, L: Lane, A: Lender> {
    shared: &'a Shared<L, A>,
    place: usize,
    stepper: Stepper,
    /// The copies of each amplitude.
    copies: usize,
    takes: bool,
    stages: &'a [Stage<'a, L::Scalar>],
    gives: bool,
    /// Whether `given` lives in scratch space, because no later pass needs it. That spares a third of the memory's traffic.
    is_fleeting: bool,
    /// After the first round, the products that come in are fed to the factors.
    round: u8,
    drawn: Option<&'a Drawn<L, A>>,
}

impl<L: Lane, A: Lender> Pass<'_, L, A> {
    /// Of the stages of `rk4`, only the first reads `given`.
    fn reads_given(&self) -> bool {
        matches!(self.stages, [Stage::Lawson(0, _)])
    }

    /// Does one of a sector's strips, a chunk at a time.
    fn strip<P: Arithmetic<L>>(
        &self,
        sector: &mut Sector<L, A>,
        scratch: &mut [Row<L>],
        strip: usize,
        spectra: &mut [Complex<P::Lane>],
    ) {
        let (shape, tiling) = (self.shared.shape, &self.shared.tiling);
        let signals = shape.factors.max(shape.products);
        let (halves, scratch) = scratch.split_at_mut(tiling.halves * signals);
        for chunk in 0..tiling.chunks() {
            let cells = chunk * CHUNK..tiling.outer.min((chunk + 1) * CHUNK);
            if self.takes {
                let products = spectra.chunks_exact(tiling.outer).take(shape.products);
                take::<L, P>(products.map(|signal| &signal[cells.clone()]), halves, signals);
            }
            for (half, rows) in (sector.halves.start + strip * tiling.halves..).zip(halves.chunks_exact_mut(signals)) {
                self.chunk(sector, (half, chunk), rows, scratch);
            }
            if self.gives {
                let factors = spectra.chunks_exact_mut(tiling.outer).take(shape.factors);
                give::<L, P>(halves, signals, factors.map(|signal| &mut signal[cells.clone()]));
            }
        }
    }

    /// Takes the products from `spectra`, does the stages, and leaves the factors there.
    fn chunk(
        &self,
        sector: &mut Sector<L, A>,
        (half, chunk): (usize, usize),
        spectra: &mut [Row<L>],
        scratch: &mut [Row<L>],
    ) {
        let (shared, copies, first) = (self.shared, self.copies, (half * self.shared.tiling.chunks() + chunk) * CHUNK);
        let add_noises = |part: Part, rows: &mut [Row<L>]| {
            if let Some((noises, drawn)) = shared.noises.as_ref().zip(self.drawn) {
                noises.add(&shared.shape, part, drawn, first..first + CHUNK, rows.as_flattened_mut());
            }
        };
        let (chunk, place) = shared.chunk((&sector.halves, &sector.tables), half, chunk);
        let (fields, [is_unextended, is_unshared]) = (shared.shape.fields, shared.skips);
        let weights = sector.weights.table(self.place);
        // The `given` rows of all amplitudes come first, and then their registers.
        let (next, first_needed) = (place + 1, if self.is_fleeting && !self.reads_given() { fields } else { 0 });
        let of_state = sector.values.get(next * fields * copies + first_needed..(next + 1) * fields * copies);
        let next = [
            Extent::of(of_state.unwrap_or_default()),
            Extent::within(&sector.tables, next, chunk.tables.len()),
            weights.extent(next, CHUNK),
        ];
        let ahead = &mut Ahead::of(&next);
        let (mut given, registers) = sector.values[place * fields * copies..][..fields * copies].split_at_mut(fields);
        let (rates, scratch) = scratch.split_at_mut(fields);
        let (fleeting, scratch) = scratch.split_at_mut(fields);
        let (sources, fed) = scratch.split_at_mut(shared.sources);
        if self.is_fleeting {
            if self.reads_given() {
                fleeting.copy_from_slice(given);
            }
            given = fleeting;
        }
        if self.round > 0 {
            keep_fed(&shared.program, self.round, spectra[..shared.shape.products].as_flattened_mut(), CHUNK);
            chunk.apply(shared.map(Map::Feed), spectra, fed, false, ahead);
            spectra[..fed.len()].copy_from_slice(fed);
        } else if self.takes {
            let terms = if is_unshared { &mut *rates } else { &mut sources[..fields] };
            chunk.apply(shared.map(Map::Project), spectra, terms, false, ahead);
            if !is_unshared {
                chunk.apply(shared.map(Map::Share), sources, rates, false, ahead);
            }
            if !shared.map(Map::Rest).is_empty() {
                chunk.apply(shared.map(Map::Rest), given, rates, true, ahead);
            }
            add_noises(Part::Drive, rates);
        }
        let amplitudes = given.iter_mut().zip(registers.chunks_exact_mut(copies - 1)).zip(rates);
        for (((given, registers), rate), &class) in amplitudes.zip(shared.classes.iter()) {
            ahead.fetch(shared.lane, size_of::<Row<L>>());
            let weights = weights.from(place * CHUNK).skip(usize::from(class) * count(self.stepper));
            let registers = registers.as_flattened_mut();
            for &stage in self.stages {
                // A table of turns has an entry for each class in each of them.
                let stage = match stage {
                    Stage::Turn(turn, forwards) => Stage::Turn(turn * sector.weights.fields, forwards),
                    stage => stage,
                };
                Strip { given, rate, registers, cells: CHUNK, batched: false, still: 0 }.work(
                    self.stepper,
                    stage,
                    weights,
                );
            }
        }
        if self.gives {
            if !is_unextended {
                chunk.apply(shared.map(Map::Extend), given, sources, false, ahead);
            }
            let sources = if is_unextended { &*given } else { &*sources };
            chunk.apply(shared.map(Map::Lift), sources, &mut spectra[..shared.shape.factors], self.round > 0, ahead);
            add_noises(Part::Stir, spectra);
        }
    }
}

/// Copies some cells of each signal to the rows of each half, of which each has so many `rows`. Dead cells become zero.
#[inline(never)]
fn take<'a, L: Lane, P: Arithmetic<L>>(
    signals: impl Iterator<Item = &'a [Complex<P::Lane>]>,
    halves: &mut [Row<L>],
    rows: usize,
) {
    let zero = halves[0][0].zero();
    vectorized!(zero.re, {
        let (first, second) = halves.split_at_mut(rows);
        for (row, signal) in signals.enumerate() {
            for cell in 0..CHUNK {
                let values = if cell < signal.len() { P::halves(signal[cell], zero.re) } else { [zero; 2] };
                first[row][cell] = values[0];
                if P::Lane::WIDTH > L::WIDTH {
                    second[row][cell] = values[1];
                }
            }
        }
    });
}

/// The inverse of [`take`].
#[inline(never)]
fn give<'a, L: Lane, P: Arithmetic<L>>(
    halves: &[Row<L>],
    rows: usize,
    signals: impl Iterator<Item = &'a mut [Complex<P::Lane>]>,
) {
    vectorized!(halves[0][0].re, {
        for (row, signal) in signals.enumerate() {
            let (first, second) = (&halves[row], &halves[halves.len() - rows + row]);
            for (slot, (&first, &second)) in signal.iter_mut().zip(first.iter().zip(second)) {
                *slot = P::whole([first, second], slot.re);
            }
        }
    });
}

impl<L: Lane, A: Lender, P: Arithmetic<L>> Work<'_, L, A, P> {
    /// Writes one copy of the amplitudes as fields. Each thread takes some chunks of every strip, which are neighbours in the state.
    fn store_copy(&mut self, copy: usize, state: &mut [L::Scalar]) {
        let (copies, join) = (self.engine.copies(self.stepper), self.engine.join());
        let LargeEngine { shared, sectors, scratch, .. } = &mut *self.engine;
        let (shared, sectors, tiling, fields) = (&*shared, &*sectors, shared.tiling, shared.shape.fields);
        let (grid, mut tasks) = (tiling.grid(), Vec::<_, MOST_SHARES>::new());
        let mut left: Vec<_, MOST_PARTS> = state.chunks_exact_mut(grid.modes()).collect();
        for (share, scratch) in scratch.iter_mut().enumerate() {
            let chunks = tiling.share_of(share, tiling.chunks());
            let [first, end] = [chunks.start, chunks.end]
                .map(|chunk| (chunk * CHUNK).min(tiling.outer) * tiling.inner * grid.columns());
            let parts: Vec<_, MOST_PARTS> =
                left.iter_mut().filter_map(|part| part.split_off_mut(..end - first)).collect();
            let _ = tasks.push((scratch, chunks, first, parts));
        }
        each(join, &mut tasks, &|_, (scratch, chunks, first, parts)| {
            let halves = || sectors.iter().flat_map(|sector| sector.halves.clone().map(move |half| (sector, half)));
            for (index, (sector, half)) in chunks.clone().flat_map(|index| halves().map(move |half| (index, half))) {
                let ((chunk, place), half) =
                    (shared.chunk((&sector.halves, &sector.tables), half, index), tiling.half(half));
                let (values, (rows, amplitudes)) =
                    (&sector.values[place * fields * copies..], scratch.split_at_mut(fields));
                let amplitudes = match copy.checked_sub(1) {
                    Some(register) => {
                        let own = values[fields + register..].iter().step_by(copies - 1).take(fields);
                        amplitudes.iter_mut().zip(own).for_each(|(slot, own)| *slot = *own);
                        &*amplitudes
                    }
                    None => values,
                };
                chunk.apply(shared.map(Map::Basis), amplitudes, rows, false, &mut Ahead::of(&[]));
                for (row, [re, im]) in rows.iter().zip(parts.as_chunks_mut().0) {
                    tiling.write(&half, index, row, *first, [re, im]);
                }
            }
        });
        drop((tasks, left));
        make_real(grid, state);
    }
}

impl<L: Lane, A: Lender, P: Arithmetic<L>> Passes<L::Scalar> for Work<'_, L, A, P> {
    fn stepper(&self) -> Stepper {
        self.stepper
    }

    fn gain(&self) -> f64 {
        1.0
    }

    fn wind(&mut self, running: Running) {
        self.engine.running = running;
    }

    fn load(&mut self, state: &[L::Scalar]) {
        let (copies, join) = (self.engine.copies(self.stepper), self.engine.join());
        let LargeEngine { shared, sectors, scratch, .. } = &mut *self.engine;
        let (shared, tiling, fields) = (&*shared, shared.tiling, shared.shape.fields);
        let mut tasks: Vec<_, MOST_SHARES> = sectors.iter_mut().zip(scratch).collect();
        each(join, &mut tasks, &|_, (sector, scratch)| {
            let rows = &mut scratch[..fields];
            for (index, half) in
                (0..tiling.chunks()).flat_map(|index| sector.halves.clone().map(move |half| (index, half)))
            {
                let ((chunk, place), half) =
                    (shared.chunk((&sector.halves, &sector.tables), half, index), tiling.half(half));
                for (row, field) in rows.iter_mut().zip(state.chunks_exact(tiling.grid().state_len(1))) {
                    tiling.read(&half, index, field, row);
                }
                let given = &mut sector.values[place * fields * copies..][..fields];
                chunk.apply(shared.map(Map::Inverse), rows, given, false, &mut Ahead::of(&[]));
            }
        });
    }

    fn store(&mut self, state: &mut [L::Scalar]) {
        self.store_copy(0, state);
    }

    fn store_record(&mut self, record: usize, state: &mut [L::Scalar]) {
        self.store_copy(1 + registers(self.stepper) + record, state);
    }

    fn pass(&mut self, takes: bool, stages: &[Stage<L::Scalar>], gives: bool) {
        let (copies, join) = (self.engine.copies(self.stepper), self.engine.join());
        let LargeEngine { shared, sectors, scratch, route, setup, records, running, drawn, .. } = &mut *self.engine;
        let rounds = shared.shape.terms.rounds;
        let is_fleeting = matches!(stages, [Stage::Lawson(0..3, _)])
            && *records == 0
            && rounds == 0
            && shared.map(Map::Rest).iter().all(|term| term.from.is_none());
        running.follow(stages);
        let time = running.clock.time();
        if let Some((noises, drawn)) = shared.noises.as_ref().zip(drawn.as_mut()) {
            noises.prepare(&shared.program, drawn, gives.then_some(time), Owner::of_one_state);
        }
        let (place, stepper, drawn) = (self.place, self.stepper, drawn.as_ref());
        let mut own: Vec<_, MOST_SHARES> = sectors.iter_mut().zip(scratch).collect();
        for round in 0..=if gives { rounds } else { 0 } {
            let (takes, stages) = if round == 0 { (takes, stages) } else { (true, &[][..]) };
            let pass = Pass { shared, place, stepper, copies, takes, stages, gives, is_fleeting, round, drawn };
            route.pass((takes, gives), time, join, &mut own, &|(sector, scratch), strip, spectra| {
                pass.strip::<P>(sector, scratch, strip, spectra);
            });
        }
        if let Some(pulse) = setup.pulse.filter(|_| gives) {
            pulse();
        }
    }
}
