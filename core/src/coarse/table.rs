//! The table of triads: all that the normal form needs to know of an equation.

use super::interactions::{Interactions, Triad, count_within, square};
use super::kinds::Triads;
use super::sums::{self, Amplitudes, Coefficients, MARGIN, Summing, set};
use crate::error::{Error, require};
use crate::memory::{Arena, Memory};
use crate::modal::{Part, System};
use crate::number::{Complex, Precision, Quad, Real};

/// A coefficient this small, against the largest of its target's, is rounding.
const ROUNDING: f64 = 1e-14;
/// The same for one part of all of a sum's coefficients in f32, against the other part.
const EMPTY: f32 = 1e-10;
const UNSEEN: u32 = u32::MAX;

/// The two sums: the near triads' terms, and the far ones' ripples.
pub const NEAR: usize = 0;
pub const FAR: usize = 1;

/// The modes under the cut-off. Their amplitudes are indexed `[branch][quad][lane]`, and each row of modes begins a quad.
pub struct Modes<S: Real, A: Memory> {
    pub fields: usize,
    /// In one branch.
    pub quads: usize,
    /// Each mode's place in a state, and among one branch's amplitudes.
    pub places: A::Buffer<[u32; 2]>,
    pub rates: A::Buffer<Complex<f64>>,
    /// Each mode's [`Part::Basis`] and [`Part::Inverse`].
    pub matrices: A::Buffer<Complex<S>>,
}

impl<S: Real, A: Memory> Modes<S, A> {
    pub fn empty(count: usize, fields: usize, memory: &mut A) -> Result<Self, Error> {
        Ok(Self {
            fields,
            quads: 0,
            places: memory.take(count, [0; 2])?,
            rates: memory.take(count * fields, Complex::new(0.0, 0.0))?,
            matrices: memory.take(2 * count * fields * fields, Complex::new(S::ZERO, S::ZERO))?,
        })
    }

    fn new<W: Real>(all: &Interactions<Arena, W>, memory: &mut A) -> Result<Self, Error> {
        let (count, mut next) = (all.modes.len(), 0u32);
        let mut modes = Self::empty(count, all.shape.fields, memory)?;
        for (place, &mode) in modes.places.iter_mut().zip(all.modes.iter()) {
            next = if all.physics.grid.wavenumbers(mode as usize).0 == 0 { next.next_multiple_of(4) } else { next };
            (*place, next) = ([mode, next], next + 1);
        }
        modes.quads = next.div_ceil(4) as usize;
        let rates = (0..count).flat_map(|mode| all.part(mode, Part::Rates));
        modes.rates.iter_mut().zip(rates).for_each(|(slot, rate)| *slot = *rate);
        let entries =
            (0..count).flat_map(|mode| all.part(mode, Part::Basis).iter().chain(all.part(mode, Part::Inverse)));
        modes.matrices.iter_mut().zip(entries).for_each(|(slot, entry)| *slot = entry.narrow());
        require(sums::waves(modes.len()) <= usize::from(u16::MAX), Error::Memory).map(|()| modes)
    }

    /// The quads of all branches.
    pub fn len(&self) -> usize {
        self.fields * self.quads
    }

    pub fn of(&self, mode: usize, branch: usize) -> usize {
        4 * self.quads * branch + self.places[mode][1] as usize
    }

    fn of_wave(&self, index: usize) -> usize {
        MARGIN + self.of(index / 2 / self.fields, index / 2 % self.fields) + index % 2 * 4 * self.len()
    }
}

pub struct Table<S: Real, A: Memory> {
    pub modes: Modes<S, A>,
    /// Where each quad's terms begin and end, in one sum and then the other.
    pub spans: A::Buffer<[u32; 2]>,
    /// Each term's held wave, and the first of its neighbours.
    pub waves: A::Buffer<[u16; 2]>,
    pub coefficients: A::Buffer<Amplitudes<S>>,
    /// The parts of each sum's coefficients that count.
    kinds: [Coefficients; 2],
}

/// Visits the triads a quad of targets at a time, each with its sum, its target's place, and its term if it has been given one.
fn walk<S: Real, W: Real, A: Memory>(
    (all, modes, triads): (&Interactions<Arena, W>, &Modes<S, A>, &Triads),
    weighs: bool,
    terms: &mut [u32],
    mut visit: impl FnMut(Triad<W>, usize, usize, &mut u32),
) {
    let (fields, is_whole) = (modes.fields, triads.ripple >= triads.cutoff);
    let sum_of = |mismatch: f64| if mismatch.abs() <= triads.near { NEAR } else { FAR };
    // The two sums share their dear products, unless the far one has a cut-off of its own.
    let passes = [(u32::MAX, (!is_whole).then_some(NEAR)), (triads.ripple, Some(FAR))];
    for (target, &mode) in all.modes.iter().enumerate() {
        if modes.of(target, 0).is_multiple_of(4) {
            terms.fill(UNSEEN);
        }
        let size = |part| all.part(target, part).iter().map(|value| value.norm_sqr()).sum::<f64>();
        let least = weighs.then(|| ROUNDING * ROUNDING * size(Part::Project) * size(Part::Lift) * size(Part::Lift));
        for &(cutoff, only) in &passes[..2 - usize::from(is_whole)] {
            let is_wanted = |mismatch| only.is_none_or(|only| only == sum_of(mismatch));
            let k = all.physics.grid.waves(mode as usize);
            all.each_in_box(
                k,
                cutoff,
                |mismatch| weighs && is_wanted(mismatch),
                |triad| {
                    if is_wanted(triad.mismatch) && least.is_none_or(|least| square(triad.coefficient).to_f64() > least)
                    {
                        let ([held, other, made], sum) = (triad.waves, sum_of(triad.mismatch));
                        let term = &mut terms[2 * ((held.index * fields + other.branch) * fields + made.branch) + sum];
                        visit(triad, sum, modes.of(target, made.branch), term);
                    }
                },
            );
        }
    }
}

impl<S: Real, A: Memory> Table<S, A> {
    /// One with room for so many terms.
    pub fn empty(modes: Modes<S, A>, spans: A::Buffer<[u32; 2]>, terms: usize, memory: &mut A) -> Result<Self, Error> {
        let coefficients = memory.take(terms, Complex::new(Quad::ZERO, Quad::ZERO))?;
        Ok(Self { modes, spans, waves: memory.take(terms, [0; 2])?, coefficients, kinds: [Coefficients::Complex; 2] })
    }

    pub fn new(system: &dyn System, triads: &Triads, memory: &mut A) -> Result<Self, Error> {
        // A board that works in f32 does f64 in software.
        match S::PRECISION {
            Precision::F32 => Self::weighed_in::<f32>(system, triads, false, memory),
            _ => Self::weighed_in::<f64>(system, triads, false, memory),
        }
    }

    fn weighed_in<W: Real>(system: &dyn System, triads: &Triads, aligns: bool, memory: &mut A) -> Result<Self, Error> {
        let slots = (4 * count_within(system.physics(), triads.cutoff)).saturating_mul(system.shape().fields.pow(3));
        let bytes = Interactions::<Arena, W>::bytes(system, triads.cutoff);
        memory.with_scratch(bytes.saturating_add(slots.saturating_mul(size_of::<u32>())), |memory, scratch| {
            let all = Interactions::<Arena, W>::narrowed(system, triads.cutoff, aligns, scratch)?;
            Self::of(&all, triads, scratch.take(slots, UNSEEN)?, memory)
        })
    }

    /// `terms` has a slot for each term that a quad of targets could have.
    fn of<W: Real>(
        all: &Interactions<Arena, W>,
        triads: &Triads,
        terms: &mut [u32],
        memory: &mut A,
    ) -> Result<Self, Error> {
        let modes = Modes::new(all, memory)?;
        let (len, mut total) = (modes.len(), 0u32);
        let mut spans = memory.take(2 * len, [0u32; 2])?;
        walk((all, &modes, triads), false, terms, |_, sum, target, term| {
            spans[sum * len + target / 4][1] += u32::from(core::mem::replace(term, 0) == UNSEEN);
        });
        for span in spans.iter_mut() {
            (*span, total) = ([total; 2], total.checked_add(span[1]).ok_or(Error::Memory)?);
        }
        let mut table = Self::empty(modes, spans, total as usize, memory)?;
        let Self { modes, spans, waves, coefficients, .. } = &mut table;
        walk((all, modes, triads), true, terms, |triad, sum, target, term| {
            let (Triad { waves: [a, b, _], mismatch, coefficient }, end) =
                (triad, &mut spans[sum * len + target / 4][1]);
            if *term == UNSEEN {
                (*term, *end) = (*end, *end + 1);
                waves[*term as usize] = [modes.of_wave(a.index) as u16, (modes.of_wave(b.index) - target % 4) as u16];
            }
            let orders = if a.index == b.index { 1.0 } else { 2.0 };
            let (value, factor) =
                if sum == NEAR { (coefficient, orders) } else { (coefficient.times_i(), orders / mismatch) };
            let Complex { re, im } = value * W::from_f64(factor);
            set(coefficients, 4 * *term as usize + target % 4, Complex::new(re.to_f64(), im.to_f64()).narrow());
        });
        Ok(table)
    }

    fn spans(&self, sum: usize) -> &[[u32; 2]] {
        &self.spans[sum * self.modes.len()..][..self.modes.len()]
    }

    fn terms(&self, sum: usize) -> impl Iterator<Item = &Amplitudes<S>> {
        self.spans(sum).iter().flat_map(|span| &self.coefficients[span[0] as usize..span[1] as usize])
    }

    /// The coefficients of a sum that are not zero.
    pub fn count(&self, sum: usize) -> usize {
        let values = self.terms(sum).flat_map(|term| term.re.0.into_iter().zip(term.im.0));
        values.filter(|(re, im)| re.to_f64() != 0.0 || im.to_f64() != 0.0).count()
    }

    /// The work of setting `sums` to `scale` times a sum, at amplitudes that have been [spread](sums::spread).
    pub fn at<'a>(
        &'a self,
        sum: usize,
        parts: [&'a [S]; 2],
        scale: S,
        sums: &'a mut [Amplitudes<S>],
    ) -> Summing<'a, S> {
        let (kind, spans) = (self.kinds[sum], self.spans(sum));
        Summing { kind, coefficients: &self.coefficients, waves: &self.waves, spans, parts, scale, sums }
    }
}

impl<A: Memory> Table<f32, A> {
    /// One for mixed precision. Its eigenvectors are turned so that a sum's coefficients have one part, where they can.
    pub fn aligned(system: &dyn System, triads: &Triads, memory: &mut A) -> Result<Self, Error> {
        Self::weighed_in::<f32>(system, triads, true, memory)
    }

    /// Has each sum leave out a part of its coefficients that is only rounding. That changes the order of its operations.
    pub fn drop_empty_parts(&mut self) {
        for sum in [NEAR, FAR] {
            let (mut real, mut imaginary) = (0.0, 0.0);
            for term in self.terms(sum) {
                real += term.re.0.iter().map(|part| part.abs()).sum::<f32>();
                imaginary += term.im.0.iter().map(|part| part.abs()).sum::<f32>();
            }
            if imaginary < EMPTY * real {
                self.kinds[sum] = Coefficients::Real;
            } else if real < EMPTY * imaginary {
                self.kinds[sum] = Coefficients::Imaginary;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::{Grid, Physics};
    use crate::memory::Storage;
    use crate::modal::OfModel;
    use crate::models::ShallowWater;

    #[test]
    fn aligned_shallow_water_has_one_part_and_the_same_sums_by_it() {
        let (system, mut storage) =
            (OfModel::<ShallowWater>::new(Physics::new(Grid::of::<1, 16>())), Storage::<65536>::new());
        let mut table = Table::aligned(&system, &Triads::new(7, 0.6, 1), &mut storage.arena()).unwrap();
        let (mut z, mut waves) = ([Complex::new(Quad::ZERO, Quad::ZERO); 6], [0.0; 2 * sums::waves(6)]);
        (0..24).for_each(|place| set(&mut z, place, Complex::cis(place as f64).narrow()));
        let parts = sums::spread(&z, &mut waves);
        let sums_of = |table: &Table<f32, Arena>| {
            [NEAR, FAR].map(|sum| {
                let mut sums = z;
                table.at(sum, parts, 1.0, &mut sums).run();
                core::array::from_fn::<_, 24, _>(|place| sums::get(&sums, place))
            })
        };

        let whole = sums_of(&table);
        table.drop_empty_parts();
        assert_eq!(table.kinds, [Coefficients::Imaginary, Coefficients::Real]);
        for (whole, halved) in whole.into_iter().zip(sums_of(&table)) {
            let size: f32 = whole.into_iter().map(square).sum();
            let gap: f32 = whole.into_iter().zip(halved).map(|(whole, halved)| square(whole - halved)).sum();
            assert!(size > 1.0 && gap < 1e-13 * size, "{gap} of {size}");
        }
    }
}
