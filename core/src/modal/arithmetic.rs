//! The lanes that `N` is evaluated on: those of the state, or lanes of f32 under a state in f64.

use core::marker::PhantomData;

use crate::engine::layout::Layout;
use crate::engine::route::{Multiply, Pointwise, Route};
use crate::memory::Memory;
use crate::number::{Complex, Lane, vectorized};

/// One pass over a desk's strips.
pub struct Pass<'a, L: Lane> {
    pub layout: Layout<L>,
    /// Whether it ends one evaluation of `N`, and whether it begins the next.
    pub takes: bool,
    pub gives: bool,
    pub threads: usize,
    /// The factors and the products.
    pub up: usize,
    pub down: usize,
    /// The values of all strips, and how many each has.
    pub values: &'a mut [Complex<L>],
    pub strip: usize,
    pub work: Pointwise<'a, L>,
}

/// No other crate can name it, so it is free to change.
pub trait Arithmetic<L: Lane>: 'static {
    /// The lanes of the transforms and the products.
    type Lane: Lane;
    /// Whether each strip ends with room for a copy of its spectra.
    const COPIES_SPECTRA: bool;

    fn pass<A: Memory>(route: &mut Route<Self::Lane, A>, pass: Pass<L>, multiply: Multiply<Self::Lane>);

    /// The first and the last lanes of a value of `N`, on the lanes of the state. They are the same if it has no more.
    fn halves(value: Complex<Self::Lane>, lane: L) -> [Complex<L>; 2];
    /// The inverse of [`halves`](Self::halves).
    fn whole(halves: [Complex<L>; 2], lane: Self::Lane) -> Complex<Self::Lane>;
}

/// `N` on the lanes of the state.
pub enum Uniform {}

impl<L: Lane> Arithmetic<L> for Uniform {
    type Lane = L;
    const COPIES_SPECTRA: bool = false;

    #[inline(always)]
    fn pass<A: Memory>(route: &mut Route<L, A>, pass: Pass<L>, multiply: Multiply<L>) {
        route.pass(pass.layout.grid.dims(), (pass.takes, pass.gives), pass.threads, pass.values, pass.work, multiply);
    }

    #[inline(always)]
    fn halves(value: Complex<L>, _: L) -> [Complex<L>; 2] {
        [value; 2]
    }

    #[inline(always)]
    fn whole([value, _]: [Complex<L>; 2], _: L) -> Complex<L> {
        value
    }
}

/// `N` alone on lanes `N` of f32. They are as many as those of the state, or twice as many.
pub struct Narrowed<N>(PhantomData<N>);

/// The value in f32. Anything below 2⁻¹⁰¹ becomes zero, so that a damped mode is never a slow subnormal.
#[inline(always)]
pub fn narrow(value: f64) -> f32 {
    // The last digit of this number is 2⁻¹⁰⁰, and a sum with it has no finer one.
    const COARSENING: f64 = 1.5 / (1u64 << 48) as f64;
    (value + COARSENING - COARSENING) as f32
}

/// Where the two vectors of f64 lie that share the `k`-th vector of f32: at `k * stride`, and `gap` further on.
#[derive(Clone, Copy)]
struct Pairing {
    stride: usize,
    gap: usize,
}

impl<L: Lane<Scalar = f64>, N: Lane<Scalar = f32>> Arithmetic<L> for Narrowed<N> {
    type Lane = N;
    const COPIES_SPECTRA: bool = true;

    fn pass<A: Memory>(route: &mut Route<N, A>, pass: Pass<L>, multiply: Multiply<N>) {
        let Pass { layout, takes, gives, threads, up, down, values, strip, work } = pass;
        let (dims, cells) = (layout.grid.dims(), layout.strip());
        let ratio = if layout.breadth() > 1 { N::WIDTH / L::WIDTH } else { layout.halves() };
        // In 2-D and among members a vector of f32 spans neighbouring strips, and otherwise neighbouring cells.
        let pairing = match dims == 2 || layout.halves() > 1 {
            true => Pairing { stride: 1, gap: (ratio - 1) * strip },
            false => Pairing { stride: ratio, gap: ratio - 1 },
        };
        let (narrow_cells, copy) = (cells / pairing.stride, strip - up.max(down) * cells);
        let converting = |first: usize, strips: &mut [Complex<L>], spectra: &mut [Complex<N>]| {
            if takes {
                widen_all(&spectra[..down * narrow_cells], pairing, &mut strips[copy..]);
            }
            for (index, strip) in strips.chunks_exact_mut(strip).enumerate() {
                let (registers, spectra) = strip.split_at_mut(copy);
                work(ratio * first + index * cells, registers, spectra);
            }
            if gives {
                narrow_all(&strips[copy..], pairing, &mut spectra[..up * narrow_cells]);
            }
        };
        route.pass(dims, (takes, gives), threads, values, &converting, multiply);
    }

    #[inline(always)]
    fn halves(value: Complex<N>, lane: L) -> [Complex<L>; 2] {
        let (re, im) = (widen_vector(value.re, lane), widen_vector(value.im, lane));
        [Complex::new(re[0], im[0]), Complex::new(re[1], im[1])]
    }

    #[inline(always)]
    fn whole([first, second]: [Complex<L>; 2], lane: N) -> Complex<N> {
        Complex::new(narrow_vectors([first.re, second.re], lane), narrow_vectors([first.im, second.im], lane))
    }
}

#[inline(always)]
fn widen_vector<L: Lane<Scalar = f64>, N: Lane<Scalar = f32>>(vector: N, lane: L) -> [L; 2] {
    let (mut singles, mut doubles) = ([0.0; 16], [0.0; 16]);
    vector.store(&mut singles);
    for index in 0..N::WIDTH {
        doubles[index] = f64::from(singles[index]);
    }
    [lane.load(&doubles), lane.load(&doubles[N::WIDTH - L::WIDTH..])]
}

#[inline(always)]
fn narrow_vectors<L: Lane<Scalar = f64>, N: Lane<Scalar = f32>>([first, second]: [L; 2], lane: N) -> N {
    let (mut singles, mut doubles) = ([0.0; 16], [0.0; 16]);
    second.store(&mut doubles[N::WIDTH - L::WIDTH..]);
    first.store(&mut doubles);
    for index in 0..N::WIDTH {
        singles[index] = narrow(doubles[index]);
    }
    lane.load(&singles)
}

#[inline(never)]
fn widen_all<L, N>(spectra: &[Complex<N>], Pairing { stride, gap }: Pairing, copy: &mut [Complex<L>])
where
    L: Lane<Scalar = f64>,
    N: Lane<Scalar = f32>,
{
    let lane = copy[0].re;
    vectorized!(lane, {
        for (index, value) in spectra.iter().enumerate() {
            let [first, second] = Narrowed::<N>::halves(*value, lane);
            // Without a gap only the first half is in use, so it goes last.
            copy[index * stride + gap] = second;
            copy[index * stride] = first;
        }
    });
}

#[inline(never)]
fn narrow_all<L, N>(copy: &[Complex<L>], Pairing { stride, gap }: Pairing, spectra: &mut [Complex<N>])
where
    L: Lane<Scalar = f64>,
    N: Lane<Scalar = f32>,
{
    vectorized!(copy[0].re, {
        for (index, slot) in spectra.iter_mut().enumerate() {
            *slot = Narrowed::<N>::whole([copy[index * stride], copy[index * stride + gap]], slot.re);
        }
    });
}
