//! Sums over triads, four targets at a time.
//!
//! A *quad* is four amplitudes of one branch that are neighbours along x. When one wave of a triad is held and its target
//! moves along a quad, the other wave moves with it. So a term is one wave, four neighbours and four coefficients, and
//! needs no gather. The four is part of the arithmetic on every processor, whatever its vectors.

use heapless::Vec;

use crate::engine::Fork;
use crate::number::{Complex, Lane, Precision, Quad, Real};

pub type Amplitudes<S> = Complex<Quad<S>>;

/// A term's neighbours can begin before the first amplitude.
pub const MARGIN: usize = 4;
/// The most cores that share a sum.
const CORES: usize = 8;
/// Fewer terms than this are not worth waking a core for.
const LEAST_SHARE: u32 = 8;

pub fn get<S: Real>(quads: &[Amplitudes<S>], place: usize) -> Complex<S> {
    Complex::new(quads[place / 4].re.0[place % 4], quads[place / 4].im.0[place % 4])
}

pub fn set<S: Real>(quads: &mut [Amplitudes<S>], place: usize, value: Complex<S>) {
    (quads[place / 4].re.0[place % 4], quads[place / 4].im.0[place % 4]) = (value.re, value.im);
}

/// The waves of so many quads, as [`spread`] lays them out.
pub const fn waves(quads: usize) -> usize {
    8 * quads + MARGIN
}

/// Returns the real and the imaginary parts of the amplitudes, each followed by their mirror images.
pub fn spread<'a, S: Real>(z: &[Amplitudes<S>], room: &'a mut [S]) -> [&'a [S]; 2] {
    let (re, im) = room.split_at_mut(waves(z.len()));
    let [(own_re, mirror_re), (own_im, mirror_im)] =
        [&mut *re, &mut *im].map(|part| part[MARGIN..].as_chunks_mut().0.split_at_mut(z.len()));
    for (z, (own, mirror)) in z.iter().zip(own_re.iter_mut().zip(own_im).zip(mirror_re.iter_mut().zip(mirror_im))) {
        (*own.0, *own.1, *mirror.0, *mirror.1) = (z.re.0, z.im.0, z.re.0, (-z.im).0);
    }
    [re, im]
}

#[inline(always)]
fn side_by_side<V: Lane>(lane: V, first: Quad<V::Scalar>, second: Quad<V::Scalar>) -> V {
    lane.load([first.0, second.0].as_flattened())
}

#[inline(always)]
fn halves<V: Lane>(vector: V) -> [Quad<V::Scalar>; 2] {
    let mut values = [[V::Scalar::ZERO; 4]; 2];
    vector.store(values.as_flattened_mut());
    [Quad(values[0]), Quad(values[1])]
}

#[inline(always)]
fn swapped<V: Lane>(vector: V) -> V {
    let [first, second] = halves(vector);
    side_by_side(vector, second, first)
}

/// The parts of a sum's coefficients that count. Waves of a system that is symmetric under reflection need only one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Coefficients {
    Complex,
    Real,
    Imaginary,
}

impl Coefficients {
    /// The one part of a coefficient that counts.
    #[inline(always)]
    fn part<S>(self, coefficient: &Amplitudes<S>) -> &Quad<S> {
        if self == Self::Real { &coefficient.re } else { &coefficient.im }
    }

    /// A sum over those parts, from its terms with the held wave's real part and with its imaginary one.
    #[inline(always)]
    fn sum<S: Real>(self, by_real: Amplitudes<S>, by_imaginary: Amplitudes<S>) -> Amplitudes<S> {
        let sum = by_real + by_imaginary.times_i();
        if self == Self::Real { sum } else { sum.times_i() }
    }
}

/// One evaluation of a table's sums, for [`NormalForm::sum_with`](super::NormalForm::sum_with).
pub struct Summing<'a, S> {
    pub(super) kind: Coefficients,
    pub(super) coefficients: &'a [Amplitudes<S>],
    pub(super) waves: &'a [[u16; 2]],
    pub(super) spans: &'a [[u32; 2]],
    pub(super) parts: [&'a [S]; 2],
    pub(super) scale: S,
    pub(super) sums: &'a mut [Amplitudes<S>],
}

impl<S: Real> Summing<'_, S> {
    /// Does it, with the instructions that the caller has enabled.
    #[inline(always)]
    pub fn run(self) {
        // Only mixed precision has sums of one part, and its tables are in f32.
        if S::PRECISION == Precision::F32 && self.kind != Coefficients::Complex {
            return self.run_one_part();
        }
        let ([re, im], lane) = (self.parts, Quad::<S>::ZERO);
        let im = &im[..re.len()];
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

    #[inline(always)]
    fn run_one_part(self) {
        let ([re, im], lane) = (self.parts, Quad::<S>::ZERO);
        let im = &im[..re.len()];
        for (sum, &[first, end]) in self.sums.iter_mut().zip(self.spans) {
            let (mut by_real, mut by_imaginary, span) = (sum.zero(), sum.zero(), first as usize..end as usize);
            for (coefficient, &[held, other]) in self.coefficients[span.clone()].iter().zip(&self.waves[span]) {
                let (held, other) = (usize::from(held), usize::from(other));
                let others = Complex::new(lane.load(&re[other..other + 4]), lane.load(&im[other..other + 4]));
                let weighted = others * *self.kind.part(coefficient);
                by_real = by_real + weighted * lane.splat(re[held]);
                by_imaginary = by_imaginary + weighted * lane.splat(im[held]);
            }
            *sum = self.kind.sum(by_real, by_imaginary) * lane.splat(self.scale);
        }
    }

    /// The same sums, with a quad's real and imaginary parts side by side in a vector of eight lanes.
    #[inline(always)]
    pub fn run_on_eight<V: Lane<Scalar = S>>(self, lane: V) {
        const { assert!(V::WIDTH == 8, "a quad's two parts fill eight lanes") };
        if self.kind != Coefficients::Complex {
            return self.run_one_part_on_eight(lane);
        }
        let ([re, im], quad) = (self.parts, Quad::<S>::ZERO);
        let im = &im[..re.len()];
        let signs = side_by_side(lane, quad.splat(S::from_f64(-1.0)), quad.splat(S::from_f64(1.0)));
        for (sum, &[first, end]) in self.sums.iter_mut().zip(self.spans) {
            let (mut straight, mut crossed, span) = (lane.zero(), lane.zero(), first as usize..end as usize);
            for (coefficient, &[held, other]) in self.coefficients[span.clone()].iter().zip(&self.waves[span]) {
                let (held, other) = (usize::from(held), usize::from(other));
                let others = side_by_side(lane, quad.load(&re[other..other + 4]), quad.load(&im[other..other + 4]));
                let product = lane.splat(re[held]) * others + lane.splat(im[held]) * (signs * swapped(others));
                let coefficient = side_by_side(lane, coefficient.re, coefficient.im);
                straight = straight + product * coefficient;
                crossed = crossed + product * swapped(coefficient);
            }
            let ([re_by_re, im_by_im], [re_by_im, im_by_re]) = (halves(straight), halves(crossed));
            let (real, imaginary) = (Complex::new(re_by_re, im_by_re), Complex::new(re_by_im, im_by_im));
            *sum = (real + imaginary.times_i()) * quad.splat(self.scale);
        }
    }

    #[inline(always)]
    fn run_one_part_on_eight<V: Lane<Scalar = S>>(self, lane: V) {
        let ([re, im], quad) = (self.parts, Quad::<S>::ZERO);
        let im = &im[..re.len()];
        for (sum, &[first, end]) in self.sums.iter_mut().zip(self.spans) {
            let (mut by_real, mut by_imaginary, span) = (lane.zero(), lane.zero(), first as usize..end as usize);
            for (coefficient, &[held, other]) in self.coefficients[span.clone()].iter().zip(&self.waves[span]) {
                let (held, other, part) = (usize::from(held), usize::from(other), *self.kind.part(coefficient));
                let others = side_by_side(lane, quad.load(&re[other..other + 4]), quad.load(&im[other..other + 4]));
                let weighted = others * side_by_side(lane, part, part);
                by_real = by_real + weighted * lane.splat(re[held]);
                by_imaginary = by_imaginary + weighted * lane.splat(im[held]);
            }
            let ([a, b], [c, d]) = (halves(by_real), halves(by_imaginary));
            *sum = self.kind.sum(Complex::new(a, b), Complex::new(c, d)) * quad.splat(self.scale);
        }
    }

    /// Gives each core about as many terms. One core does the whole of a quad, so the bits are the same.
    pub(super) fn share(self, sum: fn(Summing<S>), fork: Fork, cores: usize) {
        let terms = |span: &[u32; 2]| span[1] - span[0];
        let mut left: u32 = self.spans.iter().map(terms).sum();
        let cores = (cores.min(CORES) as u32).min(left / LEAST_SHARE);
        if cores < 2 {
            return sum(self);
        }
        let (Self { kind, coefficients, waves, mut spans, parts, scale, mut sums }, mut tasks) =
            (self, Vec::<_, CORES>::new());
        for sharers in (1..=cores).rev() {
            let (share, mut taken, mut quads) = (left / sharers, 0, 0);
            while quads < spans.len() && (quads == 0 || taken + terms(&spans[quads]) / 2 <= share) {
                (taken, quads) = (taken + terms(&spans[quads]), quads + 1);
            }
            let (own_spans, own_sums);
            ((own_spans, spans), (own_sums, sums)) = (spans.split_at(quads), sums.split_at_mut(quads));
            left -= taken;
            let _ = tasks.push(move || {
                sum(Summing { kind, coefficients, waves, spans: own_spans, parts, scale, sums: own_sums })
            });
        }
        fork(&mut tasks.iter_mut().map(|task| task as &mut (dyn FnMut() + Send)).collect::<Vec<_, CORES>>());
    }
}
