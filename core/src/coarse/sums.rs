//! Sums over triads, four targets at a time.
//!
//! A *quad* is four amplitudes of one branch that are neighbours along x. When one wave of a triad is held and its target
//! moves along a quad, the other wave moves with it. So a term is one wave, four neighbours and four coefficients, and
//! needs no gather. The four is part of the arithmetic on every processor, whatever its vectors.

use super::interactions::{Interactions, Triad};
use crate::error::{Error, require};
use crate::memory::Memory;
use crate::modal::Part;
use crate::number::{Complex, Lane, Quad, Real};

pub type Amplitudes<S> = Complex<Quad<S>>;

/// A coefficient this small, against the largest of its target's, is rounding.
const ROUNDING: f64 = 1e-14;
/// A term's neighbours can begin before the first amplitude, or end after the last.
const MARGIN: usize = 4;
const UNSEEN: u32 = u32::MAX;

/// Where the amplitudes lie, indexed `[branch][quad][lane]`. Each row of modes begins a quad.
pub struct Places<A: Memory> {
    /// Each mode's place among one branch's.
    modes: A::Buffer<u16>,
    fields: usize,
    quads: usize,
}

impl<A: Memory> Places<A> {
    pub fn new(all: &Interactions<A>, memory: &mut A) -> Result<Self, Error> {
        let (mut modes, mut next) = (memory.take(all.modes.len(), 0)?, 0usize);
        for (place, &mode) in modes.iter_mut().zip(all.modes.iter()) {
            next = if all.physics.grid.wavenumbers(mode as usize).0 == 0 { next.next_multiple_of(4) } else { next };
            (*place, next) = (next as u16, next + 1);
        }
        let places = Self { modes, fields: all.shape.fields, quads: next.div_ceil(4) };
        require(places.waves() <= usize::from(u16::MAX), Error::Memory).map(|()| places)
    }

    /// The quads of all branches.
    pub fn len(&self) -> usize {
        self.fields * self.quads
    }

    /// The real parts that [`Summing`] needs room for: the amplitudes, and then their mirror images.
    pub fn waves(&self) -> usize {
        8 * self.len() + MARGIN
    }

    pub fn of(&self, mode: usize, branch: usize) -> usize {
        4 * self.quads * branch + usize::from(self.modes[mode])
    }

    fn of_wave(&self, index: usize) -> usize {
        self.of(index / 2 / self.fields, index / 2 % self.fields) + index % 2 * 4 * self.len()
    }
}

/// A sum over triads for each amplitude.
pub struct Sums<S: Real, A: Memory> {
    coefficients: A::Buffer<Amplitudes<S>>,
    /// Each term's held wave, and the first of its neighbours.
    waves: A::Buffer<[u16; 2]>,
    /// Where each quad's terms begin and end.
    spans: A::Buffer<[u32; 2]>,
    /// The coefficients that are not zero.
    pub count: usize,
}

/// Visits the triads a quad of targets at a time, with the place that their term has been given, if it has one.
fn walk<A: Memory>(
    all: &Interactions<A>,
    places: &Places<A>,
    (cutoff, weighs): (u32, bool),
    is_wanted: &impl Fn(f64) -> bool,
    terms: &mut [u32],
    mut visit: impl FnMut(Triad, usize, &mut u32),
) {
    let fields = all.shape.fields;
    for (target, &mode) in all.modes.iter().enumerate() {
        if places.of(target, 0).is_multiple_of(4) {
            terms.fill(UNSEEN);
        }
        let size = |part| all.part(target, part).iter().map(|value| value.norm_sqr()).sum::<f64>();
        let least = ROUNDING * ROUNDING * size(Part::Project) * size(Part::Lift) * size(Part::Lift);
        all.each(
            all.physics.grid.wavenumbers(mode as usize),
            cutoff,
            |mismatch| weighs && is_wanted(mismatch),
            |triad| {
                if is_wanted(triad.mismatch) && (!weighs || triad.coefficient.norm_sqr() > least) {
                    let [held, other, made] = triad.waves;
                    let term = &mut terms[(held.index * fields + other.branch) * fields + made.branch];
                    visit(triad, places.of(target, made.branch), term);
                }
            },
        );
    }
}

impl<S: Real, A: Memory> Sums<S, A> {
    /// The terms of the triads within `cutoff` whose mismatch `is_wanted`, each times a `factor` of it.
    pub fn new(
        all: &Interactions<A>,
        places: &Places<A>,
        cutoff: u32,
        is_wanted: impl Fn(f64) -> bool,
        factor: impl Fn(f64) -> Complex<f64>,
        memory: &mut A,
    ) -> Result<Self, Error> {
        let mut terms = memory.take((2 * all.modes.len()).saturating_mul(all.shape.fields.pow(3)), UNSEEN)?;
        let (mut spans, mut total, mut count) = (memory.take(places.len(), [0u32; 2])?, 0u32, 0);
        walk(all, places, (cutoff, false), &is_wanted, &mut terms, |_, target, term| {
            if *term == UNSEEN {
                (*term, spans[target / 4][1]) = (0, spans[target / 4][1] + 1);
            }
        });
        for span in spans.iter_mut() {
            (*span, total) = ([total; 2], total.checked_add(span[1]).ok_or(Error::Memory)?);
        }
        let mut coefficients = memory.take(total as usize, Complex::new(Quad::ZERO, Quad::ZERO))?;
        let mut waves = memory.take(total as usize, [0; 2])?;
        walk(
            all,
            places,
            (cutoff, true),
            &is_wanted,
            &mut terms,
            |Triad { waves: [a, b, _], mismatch, coefficient }, target, term| {
                if *term == UNSEEN {
                    (*term, spans[target / 4][1]) = (spans[target / 4][1], spans[target / 4][1] + 1);
                    waves[*term as usize] =
                        [places.of_wave(a.index), places.of_wave(b.index)].map(|place| (MARGIN + place) as u16);
                    waves[*term as usize][1] -= target as u16 % 4;
                }
                let orders = if a.index == b.index { 1.0 } else { 2.0 };
                set(
                    &mut coefficients,
                    4 * *term as usize + target % 4,
                    (coefficient * factor(mismatch) * orders).narrow(),
                );
                count += 1;
            },
        );
        Ok(Self { coefficients, waves, spans, count })
    }

    /// The work of setting `sums` to `scale` times each sum at `z`. `room` has twice [`Places::waves`] numbers.
    pub fn at<'a>(
        &'a self,
        z: &'a [Amplitudes<S>],
        scale: S,
        room: &'a mut [S],
        sums: &'a mut [Amplitudes<S>],
    ) -> Summing<'a, S> {
        Summing { coefficients: &self.coefficients, waves: &self.waves, spans: &self.spans, z, scale, room, sums }
    }
}

pub fn get<S: Real>(quads: &[Amplitudes<S>], place: usize) -> Complex<S> {
    Complex::new(quads[place / 4].re.0[place % 4], quads[place / 4].im.0[place % 4])
}

pub fn set<S: Real>(quads: &mut [Amplitudes<S>], place: usize, value: Complex<S>) {
    (quads[place / 4].re.0[place % 4], quads[place / 4].im.0[place % 4]) = (value.re, value.im);
}

/// One evaluation of a table's sums, for [`NormalForm::sum_with`](super::NormalForm::sum_with).
pub struct Summing<'a, S> {
    coefficients: &'a [Amplitudes<S>],
    waves: &'a [[u16; 2]],
    spans: &'a [[u32; 2]],
    z: &'a [Amplitudes<S>],
    scale: S,
    room: &'a mut [S],
    sums: &'a mut [Amplitudes<S>],
}

impl<S: Real> Summing<'_, S> {
    /// Does it, with the instructions that the caller has enabled.
    #[inline(always)]
    pub fn run(self) {
        let (half, lane) = (self.room.len() / 2, Quad::<S>::ZERO);
        let (re, im) = self.room.split_at_mut(half);
        let im = &mut im[..half];
        for (quad, z) in self.z.iter().enumerate() {
            for (first, imaginary) in [(MARGIN + 4 * quad, z.im), (MARGIN + 4 * (quad + self.z.len()), -z.im)] {
                re[first..first + 4].copy_from_slice(&z.re.0);
                im[first..first + 4].copy_from_slice(&imaginary.0);
            }
        }
        for (sum, &[first, end]) in self.sums.iter_mut().zip(self.spans) {
            // The coefficient's two parts are summed apart, which halves the wait on each sum.
            let (mut real, mut imaginary, span) = (sum.zero(), sum.zero(), first as usize..end as usize);
            for (coefficient, &[held, other]) in self.coefficients[span.clone()].iter().zip(&self.waves[span]) {
                let (held, other) = (usize::from(held), usize::from(other));
                let others = Complex::new(lane.load(&re[other..other + 4]), lane.load(&im[other..other + 4]));
                let product = Complex::new(lane.splat(re[held]), lane.splat(im[held])) * others;
                (real, imaginary) = (real + product * coefficient.re, imaginary + product * coefficient.im);
            }
            *sum = (real + imaginary.times_i()) * lane.splat(self.scale);
        }
    }
}
